"""The field of a diffracted ray, apart from its delay.

Each boundary's term carries the ray that ends at that boundary, turned about the edge. For a conductor this is the soft
and hard coefficients; for any other surface it makes up exactly for the reflection that it replaces.
"""

import math

from mustard.jit.kernel import subkernel
from mustard.tracing.fresnel import reflected, reflected_by
from mustard.tracing.records import Beam, Path, Table, Term
from mustard.tracing.transition import EIGHTH_TURN, fresnel_tail, transition, two_edge_transition
from mustard.tracing.vectors import Phasor, Vector, cross, dot, mirrored, vector


@subkernel
def _ray_ending_at(
    term: Term, boundary: int, e: Phasor, travel: Vector, surfaces: Table, wavenumber: float
) -> tuple[complex, complex]:
    """Its parts along the edge and across it."""
    on_n = boundary % 3 == 0
    for _ in range(1 if boundary >= 2 else 2 if term.concave else 0):
        normal, surface = vector(term.normal_n if on_n else term.normal_0), term.surface_n if on_n else term.surface_0
        e, travel, on_n = (
            reflected(e, travel, normal, surfaces[surface], wavenumber),
            mirrored(travel, normal),
            not on_n,
        )
    return dot(e, vector(term.tangent)), dot(e, cross(vector(term.tangent), travel))


@subkernel
def _leaving(term: Term, soft: complex, hard: complex, onward: Vector, wavenumber: float) -> Phasor:
    tangent, scale = vector(term.tangent), EIGHTH_TURN.conjugate() * (-0.5 / math.sqrt(math.tau * wavenumber))
    return scale * soft * (tangent - dot(tangent, onward) * onward) + scale * hard * cross(tangent, onward)


@subkernel
def diffracted(term: Term, e: Phasor, travel: Vector, onward: Vector, surfaces: Table, wavenumber: float) -> Phasor:
    """At the antenna, when `e` arrives along `travel` and leaves along `onward`."""
    root_k = math.sqrt(wavenumber)
    soft = hard = 0j
    for boundary in range(4):
        along, across = _ray_ending_at(term, boundary, e, travel, surfaces, wavenumber)
        factor = term.weight[boundary] * transition(root_k * term.root[boundary])
        soft, hard = soft + factor * along, hard + factor * across
    gain = term.gain * fresnel_tail(root_k * term.end_root)
    return _leaving(term, gain * soft, gain * hard, onward, wavenumber)


@subkernel
def diffracted_twice(
    faces: Table, middle: Beam, terms: Table, path: Path, e: Phasor, travel: Vector, surfaces: Table, wavenumber: float
) -> Phasor:
    """The sum over each boundary of the first edge with each of the second. `middle` has the faces between them."""
    first, second, between = terms[path.first_term], terms[path.first_term + 1], vector(path.between)
    root_k = math.sqrt(wavenumber)
    soft = hard = 0j
    for one in range(4):
        along, across = _ray_ending_at(first, one, e, travel, surfaces, wavenumber)
        ray = _leaving(first, along, across, between, wavenumber)
        ray, arriving = reflected_by(faces, middle, ray, between, surfaces, wavenumber)
        for other in range(4):
            # +1 if turning the leg between the edges leads into the light at one and into the shadow at the other.
            sense = (2 * (one % 2) - 1) * (2 * (other % 2) - 1) * (1 if other < 2 else -1)
            factor = (first.weight[one] * second.weight[other]) * two_edge_transition(
                math.copysign(root_k * first.root[one], first.weight[one]),
                math.copysign(root_k * second.root[other], second.weight[other]),
                sense * path.correlation,
            )
            along, across = _ray_ending_at(second, other, ray, arriving, surfaces, wavenumber)
            soft, hard = soft + factor * along, hard + factor * across
    return _leaving(second, soft, hard, vector(path.onward), wavenumber)
