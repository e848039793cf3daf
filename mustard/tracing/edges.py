"""Paths by way of a straight edge (Byun et al. section 4.3), and of the corners where it ends."""

import math

from mustard.jit.kernel import subkernel
from mustard.tracing.path_table import Found, new_term
from mustard.tracing.records import TYPICAL_WAVENUMBER, Law, Mechanism, Scene, Wedge
from mustard.tracing.routes import Route, is_lit, is_seen, path_by
from mustard.tracing.strength import FRINGE_M, Orders, fringe_share, ray_share
from mustard.tracing.transition import smoothstep
from mustard.tracing.utd import Edge, describe_term, faces_towards
from mustard.tracing.vectors import Vector, cross, dot, norm, vector

_ASIDE_M = 1e-8
"""Legs are tested from this far off an edge, so that one which runs along a face meets what stands on it."""
_INSET_M = 0.04
"""They are tested no nearer than this to its end, or they would pass through a face which meets it there."""


@subkernel
def edge_point_m(start: Vector, tangent: Vector, sky: Vector, observer: Vector) -> float:
    """How far along a line is the point where the rays in and out make equal angles with it (Keller's law)."""
    offset = observer - start
    return dot(offset, tangent) + norm(cross(offset, tangent)) * dot(sky, tangent) / norm(cross(sky, tangent))


@subkernel
def edge_at(wedge: Wedge, point: Vector, penumbra: float) -> Edge:
    axes = vector(wedge.tangent), vector(wedge.face_0), vector(wedge.normal_0), vector(wedge.normal_n)
    return Edge(
        point, axes[0], axes[1], axes[2], axes[3], wedge.n, penumbra, wedge.surface_0, wedge.surface_n, wedge.blocks
    )


@subkernel
def opens_to(wedge: Wedge, direction: Vector) -> bool:
    return faces_towards(edge_at(wedge, vector(wedge.start), 0.0), direction)


@subkernel
def point_at(wedge: Wedge, along_m: float) -> Vector:
    return vector(wedge.start) + along_m * vector(wedge.tangent)


@subkernel
def point_beside(wedge: Wedge, along_m: float) -> Vector:
    """Where the legs of a ray are tested. It is the same for a ray about to leave the edge as for the end's own."""
    inset_m = min(_INSET_M, 0.5 * wedge.length_m)
    return point_at(wedge, min(max(along_m, inset_m), wedge.length_m - inset_m)) + _ASIDE_M * vector(wedge.outward)


@subkernel
def nearest_boundary_m(wedge: Wedge, sky: Vector, sight: Vector) -> float:
    """How far `sight` leads towards the satellite, or towards its image in either face: the most of the three."""
    normal_0, normal_n = vector(wedge.normal_0), vector(wedge.normal_n)
    by_0, by_n = dot(sky, normal_0) * dot(sight, normal_0), dot(sky, normal_n) * dot(sight, normal_n)
    return dot(sky, sight) - 2.0 * min(min(by_0, by_n), 0.0)


@subkernel
def find_edge(scene: Scene, wedge: Wedge, route: Route, orders: Orders, found: Found) -> None:
    """The ray from the edge, and one from each of its ends, for a satellite in its sector."""
    beam, tangent, offset = route.before, vector(wedge.tangent), route.observer - vector(wedge.start)
    foot_m, cos, sin = dot(offset, tangent), dot(route.sky, tangent), norm(cross(route.sky, tangent))
    sight = foot_m * tangent - offset
    off_m = norm(sight)
    across_m, single = off_m * sin - nearest_boundary_m(wedge, route.sky, sight), orders.diffractions < 2
    # By way of a face with edges of its own, all but the fringe is as weak as the second diffractions there.
    fringe = single and beam.bounded
    if fringe and across_m > FRINGE_M:
        return
    for place in range(3):
        if place == 2:
            along_m, inward, end_m = foot_m + off_m * cos / sin, 0.0, 0.0
            if not beam.from_m < along_m < beam.to_m:
                continue
        elif beam.sees_end[place] and wedge.is_corner[place]:
            along_m, inward = place * wedge.length_m, 1.0 - 2.0 * place
            end_m = math.sqrt((along_m - foot_m) ** 2 + off_m * off_m) - (along_m - foot_m) * cos - off_m * sin
        else:
            continue
        share = ray_share(orders.weakest, across_m + end_m, end_m) * (fringe_share(across_m + end_m) if fringe else 1.0)
        if not share:
            continue
        beside = point_beside(wedge, along_m)
        if is_lit(scene, route, beside) and (place < 2 or is_seen(scene, route, beside)):
            # The penumbra stands in for a second diffraction, which an end never has.
            penumbra = wedge.penumbra * (1.0 if single else smoothstep(TYPICAL_WAVENUMBER * end_m))
            edge = edge_at(wedge, point_at(wedge, along_m), penumbra)
            mechanism = Mechanism.CORNER.value if inward else Mechanism.EDGE.value
            path_by(scene, route, edge.point, wedge.body, mechanism, Law.WEDGE.value, found)
            describe_term(new_term(found), edge, route, inward, share)
