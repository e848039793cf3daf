"""Paths by way of straight edges (Byun et al. section 4.3)."""

from mustard.jit.kernel import subkernel
from mustard.tracing.path_table import Found, new_term
from mustard.tracing.records import CONTACT_M, Bounce, Law, Mechanism, Scene, Table, Wedge
from mustard.tracing.routes import Route, is_lit, is_seen, meets_bounce, path_by
from mustard.tracing.transition import smoothstep
from mustard.tracing.utd import Edge, describe_term, faces_towards, is_square
from mustard.tracing.vectors import Vector, cross, dot, mirrored, norm, vector

ASIDE_M = 3 * CONTACT_M
"""Legs are tested from this far off an edge, so that the faces which meet there do not stop them."""
_INSET_M = 0.04
"""They are tested no nearer than this to its end, or that step aside would look round a face which meets it there."""
_WHOLE_M, _FRINGE_M = 0.3, 1.0
"""A fringe fades between these lengths, by which its path exceeds that of the ray whose boundary it smooths.

At the first it is down to a tenth of that ray. What lies farther out would take several times as long to trace.
"""


@subkernel
def edge_point_m(start: Vector, tangent: Vector, sky: Vector, observer: Vector) -> float:
    """How far along a line is the point where the rays in and out make equal angles with it (Keller's law)."""
    offset = observer - start
    return dot(offset, tangent) + norm(cross(offset, tangent)) * dot(sky, tangent) / norm(cross(sky, tangent))


@subkernel
def edge_at(wedge: Wedge, point: Vector) -> Edge:
    axes = vector(wedge.tangent), vector(wedge.face_0), vector(wedge.normal_0), vector(wedge.normal_n)
    surfaces = wedge.surface_0, wedge.surface_n
    return Edge(
        point, axes[0], axes[1], axes[2], axes[3], wedge.n, wedge.penumbra, surfaces[0], surfaces[1], wedge.blocks
    )


@subkernel
def point_beside(wedge: Wedge, along_m: float) -> Vector:
    """Where the legs of a ray are tested. It is the same for a ray about to leave the edge as for the end's own."""
    inset_m = min(_INSET_M, 0.5 * wedge.length_m)
    along_m = min(max(along_m, inset_m), wedge.length_m - inset_m)
    return vector(wedge.start) + along_m * vector(wedge.tangent) + ASIDE_M * vector(wedge.outward)


@subkernel
def serves(wedge: Wedge, reach_m: float, route: Route) -> bool:
    """Whether the wedge has any ray on this route."""
    return wedge.distance_m < reach_m and (route.reflections == 2 or not is_square(wedge.n))


@subkernel
def share_of(wedge: Wedge, point: Vector, route: Route) -> float:
    """How much of the ray by way of a point of the wedge counts on this route."""
    if not route.fringe:
        return 1.0
    sight = point - route.observer
    by_0, by_n = mirrored(route.sky, vector(wedge.normal_0)), mirrored(route.sky, vector(wedge.normal_n))
    detour_m = norm(sight) - max(dot(route.sky, sight), max(dot(by_0, sight), dot(by_n, sight)))
    return smoothstep((_FRINGE_M - detour_m) * (1.0 / (_FRINGE_M - _WHOLE_M)))


@subkernel
def find_edges(scene: Scene, wedges: Table, seen: Bounce, reach_m: float, route: Route, found: Found) -> None:
    for index in range(seen.first_wedge, seen.end_wedge):
        wedge = wedges[index]
        if not serves(wedge, reach_m, route):
            continue
        along_m = edge_point_m(vector(wedge.start), vector(wedge.tangent), route.sky, route.observer)
        if not 0.0 < along_m < wedge.length_m:
            continue
        edge = edge_at(wedge, vector(wedge.start) + along_m * vector(wedge.tangent))
        share = share_of(wedge, edge.point, route)
        if not (share and faces_towards(edge, route.sky) and faces_towards(edge, route.observer - edge.point)):
            continue
        beside = point_beside(wedge, along_m)
        if meets_bounce(scene, route, beside) and is_seen(scene, route, beside) and is_lit(scene, route, beside):
            path = path_by(scene, route, edge.point, wedge.body, Mechanism.EDGE.value, Law.WEDGE.value, found)
            describe_term(new_term(found, path), edge, route, 0.0, share)
