"""Paths by way of the corners where straight edges end."""

from mustard.arrays import Floats
from mustard.jit.kernel import kernel, subkernel
from mustard.tracing.edges import ASIDE_M, edge_at, point_beside, serves, share_of
from mustard.tracing.path_table import Found, new_term
from mustard.tracing.records import CONTACT_M, NONE, Bounce, Law, Mechanism, Scene, Table, Wedge
from mustard.tracing.routes import Route, is_lit, is_seen, meets_bounce, path_by, route_by
from mustard.tracing.utd import describe_term, faces_towards
from mustard.tracing.vectors import Vector, dot, norm, store, vector

_SAME_CORNER_M = CONTACT_M / 10
_BETWEEN_BOUNCES_M = 1e7
"""This offset, far more than any scene spans, keeps the edge ends of each bounce apart from the others'."""


@kernel
def list_edge_ends(
    scene: Scene, wedges: Table, observer_m: Floats, reflections: int, bounces: Table, edge_ends: Table
) -> int:
    """Write the ends that the antenna sees, bounce by bounce, and return how many: up to two a wedge."""
    observer, count = vector(observer_m), 0
    for row in range(len(bounces)):
        bounce = bounces[row]
        route, bounce.first_edge_end = route_by(scene, observer, observer, NONE, bounce.face, reflections), count
        for end in range(2 * bounce.first_wedge, 2 * bounce.end_wedge):
            wedge, inward = wedges[end // 2], 1.0 - 2.0 * (end % 2)
            point = vector(wedge.start) + (end % 2) * wedge.length_m * vector(wedge.tangent)
            beside = point_beside(wedge, (end % 2) * wedge.length_m)
            if faces_towards(edge_at(wedge, point), route.observer - point) and is_seen(scene, route, beside):
                edge_end = edge_ends[count]
                store(edge_end.point, point)
                store(edge_end.beside, beside)
                edge_end.place = dot(point - observer, Vector(0.5403, 0.2822, 0.7927)) + _BETWEEN_BOUNCES_M * row
                edge_end.inward, edge_end.wedge = inward, end // 2
                count += 1
        bounce.stop_edge_end = count
    return count


@kernel
def join_edge_ends(wedges: Table, edge_ends: Table) -> None:
    """Gather sorted edge ends into corners. Two that only carry one wedge on are no corner, and are struck out."""
    end = 0
    while end < len(edge_ends):
        first, point, aside = end, vector(edge_ends[end].point), Vector(0.0, 0.0, 0.0)
        convex = True
        while end < len(edge_ends) and edge_ends[end].place - edge_ends[first].place < _BETWEEN_BOUNCES_M / 2:
            edge_end, wedge = edge_ends[end], wedges[edge_ends[end].wedge]
            if norm(vector(edge_end.point) - point) > _SAME_CORNER_M:
                break
            aside = aside + vector(wedge.outward)
            for other in range(first, end):
                convex &= _lies_under(wedges[edge_ends[other].wedge], edge_ends[other].inward, wedge)
                convex &= _lies_under(wedge, edge_end.inward, wedges[edge_ends[other].wedge])
                if _carries_on(wedge, edge_end.inward, wedges[edge_ends[other].wedge], edge_ends[other].inward):
                    edge_end.inward = edge_ends[other].inward = 0.0
            end += 1
        edge_ends[first].end, edge_ends[first].convex = end, convex and end > first + 1
        if edge_ends[first].convex:
            store(edge_ends[first].beside, point + ASIDE_M / (end - first) * aside)


@subkernel
def _lies_under(a: Wedge, inward: float, b: Wedge) -> bool:
    """Whether `a` leaves a corner along the convex solid that `b` is an edge of."""
    rise = max(inward * dot(vector(a.tangent), vector(b.normal_0)), inward * dot(vector(a.tangent), vector(b.normal_n)))
    return 1.0 < b.n < 1.99 and rise < 1e-4


@subkernel
def _carries_on(a: Wedge, a_inward: float, b: Wedge, b_inward: float) -> bool:
    surfaces = (b.surface_0, b.surface_n) if a_inward != b_inward else (b.surface_n, b.surface_0)
    in_line = norm(a_inward * vector(a.tangent) + b_inward * vector(b.tangent))
    misfit = in_line + norm(vector(a.outward) - vector(b.outward)) + abs(a.n - b.n)
    return misfit < 1e-5 and a.surface_0 == surfaces[0] and a.surface_n == surfaces[1] and a.blocks == b.blocks


@subkernel
def find_corners(
    scene: Scene, wedges: Table, edge_ends: Table, seen: Bounce, reach_m: float, route: Route, found: Found
) -> None:
    """One path for each corner, with a term for each of its edge ends that the satellite shines on.

    A convex corner is lit or shaded as a whole, so one test serves all its edge ends.
    """
    end = seen.first_edge_end
    while end < seen.stop_edge_end:
        first, end = end, edge_ends[end].end
        if edge_ends[first].convex and not meets_bounce(scene, route, vector(edge_ends[first].beside)):
            continue
        path, started, convex = found.paths[0], False, edge_ends[first].convex
        for index in range(first, end):
            edge_end, wedge = edge_ends[index], wedges[edge_ends[index].wedge]
            if not (edge_end.inward and serves(wedge, reach_m, route)):
                continue
            edge = edge_at(wedge, vector(edge_end.point))
            share = share_of(wedge, edge.point, route) if faces_towards(edge, route.sky) else 0.0
            if not share:
                continue
            if not (convex and started) and not is_lit(
                scene, route, vector(edge_ends[first if convex else index].beside)
            ):
                if convex:
                    break
                continue
            if not started:
                path = path_by(scene, route, edge.point, wedge.body, Mechanism.CORNER.value, Law.WEDGE.value, found)
                started = True
            describe_term(new_term(found, path), edge, route, edge_end.inward, share)
