"""The field that each path brings to the antenna."""

import math

from mustard.arrays import Complexes, Floats, Ints
from mustard.jit.kernel import kernel, subkernel
from mustard.tracing.curved_field import from_convex, from_piece, turned
from mustard.tracing.fresnel import reflected
from mustard.tracing.records import NONE, Law, Path, Table, Term
from mustard.tracing.transition import EIGHTH_TURN, fresnel_tail, transition
from mustard.tracing.vectors import Phasor, Vector, cross, dot, mirrored, store, vector

_MOST_SIGNALS = 8
"""Of one satellite, for the search among them."""


@subkernel
def incident_field(sky: Vector) -> Phasor:
    """A unit right-handed wave from `sky`: (û_el + j û_az)/√2. At the very zenith the azimuth counts as 0."""
    level = math.sqrt(sky.x * sky.x + sky.y * sky.y)
    sin_az, cos_az = (sky.x / level, sky.y / level) if level > 0.0 else (0.0, 1.0)
    up, right = Vector(-sin_az * sky.z, -cos_az * sky.z, level), Vector(cos_az, -sin_az, 0.0)
    return math.sqrt(0.5) * (up + 1j * right)


@kernel
def find_fields(
    faces: Table,
    paths: Table,
    terms: Table,
    first_path: Ints,
    directions: Floats,
    direction_of_link: Ints,
    band_of_link: Ints,
    wavenumbers: Floats,
    surfaces: Table,
    path_of_ray: Ints,
    e: Complexes,
) -> None:
    """Fill `path_of_ray` and `e`, link after link. `wavenumbers` and the rows of `surfaces` go by band."""
    ray = 0
    for link in range(len(direction_of_link)):
        direction, band = direction_of_link[link], band_of_link[link]
        sky, wavenumber = vector(directions[direction]), wavenumbers[band]
        incident, count = incident_field(sky), first_path[direction + 1] - first_path[direction]
        back = count * _links_since_twin(direction_of_link, band_of_link, link)
        for row in range(first_path[direction], first_path[direction + 1]):
            path, path_of_ray[ray] = paths[row], row
            if back:
                store(e[ray], vector(e[ray - back]))
            else:
                field = _carried(faces, terms, path, incident, -sky, surfaces[band], wavenumber)
                store(e[ray], turned(-wavenumber * path.excess_m) * field)
            ray += 1


@subkernel
def _links_since_twin(direction_of_link: Ints, band_of_link: Ints, link: int) -> int:
    """How far back the same satellite had another signal in this band, and so the same rays; 0 if it had none."""
    for back in range(1, min(link, _MOST_SIGNALS) + 1):
        if direction_of_link[link - back] != direction_of_link[link]:
            break
        if band_of_link[link - back] == band_of_link[link]:
            return back
    return 0


@subkernel
def _carried(
    faces: Table, terms: Table, path: Path, e: Phasor, travel: Vector, surfaces: Table, wavenumber: float
) -> Phasor:
    """What the path makes of the incident field, apart from its delay."""
    onward = -vector(path.arrival)
    if path.after != NONE:
        onward = mirrored(onward, vector(faces[path.after].normal))
    if path.before != NONE:
        face = faces[path.before]
        e = reflected(e, travel, vector(face.normal), surfaces[face.surface], wavenumber)
        travel = mirrored(travel, vector(face.normal))

    if path.law == Law.MIRROR.value:
        e = reflected(e, travel, vector(path.normal), surfaces[path.surface], wavenumber)
    elif path.law >= Law.WEDGE.value:
        total = 0j * travel
        for index in range(path.first_term, path.end_term):
            total = total + diffracted(terms[index], e, travel, onward, surfaces, wavenumber)
        e = math.sqrt(wavenumber) * EIGHTH_TURN * total if path.law == Law.RING.value else total
    elif path.law >= Law.PATCH.value:
        e = from_piece(path, e, travel, onward, surfaces[path.surface], wavenumber)
    elif path.law >= Law.LIMB.value:
        e = from_convex(path, e, travel, onward, surfaces[path.surface], wavenumber)

    if path.after != NONE:
        face = faces[path.after]
        e = reflected(e, onward, vector(face.normal), surfaces[face.surface], wavenumber)
    return path.gain * e


@subkernel
def diffracted(term: Term, e: Phasor, travel: Vector, onward: Vector, surfaces: Table, wavenumber: float) -> Phasor:
    """The field at the antenna, apart from its delay, when `e` arrives along `travel` and leaves along `onward`.

    Each boundary's term carries the ray that ends at that boundary, turned about the edge. For a conductor this is the
    soft and hard coefficients; for any other surface it makes up exactly for the reflection that it replaces.
    """
    tangent, root_k = vector(term.tangent), math.sqrt(wavenumber)
    soft = hard = 0j
    for face in range(2):
        normal, surface = vector(term.normal_n if face else term.normal_0), term.surface_n if face else term.surface_0
        ray, along = reflected(e, travel, normal, surfaces[surface], wavenumber), mirrored(travel, normal)
        factor = term.weight[2 + face] * transition(root_k * term.root[2 + face])
        soft, hard = soft + factor * dot(ray, tangent), hard + factor * dot(ray, cross(tangent, along))
        if term.concave:
            normal, surface = (
                vector(term.normal_0 if face else term.normal_n),
                term.surface_0 if face else term.surface_n,
            )
            ray, along = reflected(ray, along, normal, surfaces[surface], wavenumber), mirrored(along, normal)
        else:
            ray, along = e, travel
        factor = term.weight[1 - face] * transition(root_k * term.root[1 - face])
        soft, hard = soft + factor * dot(ray, tangent), hard + factor * dot(ray, cross(tangent, along))
    scale = (
        term.gain
        * fresnel_tail(root_k * term.end_root)
        * EIGHTH_TURN.conjugate()
        * (-0.5 / (math.sqrt(math.tau) * root_k))
    )
    return scale * soft * (tangent - dot(tangent, onward) * onward) + scale * hard * cross(tangent, onward)
