"""The field that each path brings to the antenna."""

import math

from mustard.arrays import Complexes, Floats, Ints
from mustard.jit.kernel import kernel, subkernel
from mustard.tracing.curved_field import from_convex, from_piece, turned
from mustard.tracing.edge_field import diffracted, diffracted_twice
from mustard.tracing.fresnel import reflected, reflected_by
from mustard.tracing.records import Law, Path, Table
from mustard.tracing.transition import EIGHTH_TURN
from mustard.tracing.vectors import Phasor, Vector, store, vector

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
    beams: Table,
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
                field = _carried(faces, beams, terms, path, incident, -sky, surfaces[band], wavenumber)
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
    faces: Table, beams: Table, terms: Table, path: Path, e: Phasor, travel: Vector, surfaces: Table, wavenumber: float
) -> Phasor:
    """What the path makes of the incident field, apart from its delay."""
    e, travel = reflected_by(faces, beams[path.beam], e, travel, surfaces, wavenumber)
    if path.law == Law.FREE.value:
        return e
    after, onward = beams[beams[path.beam].onward], vector(path.onward)
    if path.law == Law.MIRROR.value:
        e = reflected(e, travel, vector(path.normal), surfaces[path.surface], wavenumber)
    elif path.law == Law.EDGE_PAIR.value:
        e, after = diffracted_twice(faces, after, terms, path, e, travel, surfaces, wavenumber), beams[after.onward]
    elif path.law >= Law.WEDGE.value:
        e = diffracted(terms[path.first_term], e, travel, onward, surfaces, wavenumber)
        e = math.sqrt(wavenumber) * EIGHTH_TURN * e if path.law == Law.RING.value else e
    elif path.law >= Law.PATCH.value:
        e = from_piece(path, e, travel, onward, surfaces[path.surface], wavenumber)
    else:
        e = from_convex(path, e, travel, onward, surfaces[path.surface], wavenumber)
    return path.gain * reflected_by(faces, after, e, onward, surfaces, wavenumber)[0]
