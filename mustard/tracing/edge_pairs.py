"""Paths by way of two straight edges, parallel or skew, with any reflections between them.

Each edge gets the term of a single one, at the distance that its transition has when the ray is held at the other.
"""

import math

from mustard.jit.kernel import subkernel
from mustard.tracing.blockage import is_blocked
from mustard.tracing.edges import edge_at, edge_point_m, nearest_boundary_m, opens_to, point_at, point_beside
from mustard.tracing.faces import image_in
from mustard.tracing.path_table import Found, new_path, new_term
from mustard.tracing.records import CONTACT_M, NONE, ON_EDGE, TYPICAL_WAVENUMBER, Beam, Law, Mechanism, Scene, Wedge
from mustard.tracing.routes import Route, add_way_in, add_way_on, inwards, is_lit, is_open, is_seen, mirrored_by
from mustard.tracing.strength import Orders, ray_share
from mustard.tracing.transition import smoothstep
from mustard.tracing.utd import describe_term
from mustard.tracing.vectors import Vector, cross, dot, norm, store, unit, vector

_LIFT = 1e-13
"""A ray along a face is turned off it by this angle, which is more than rounding and less than the nudge."""


@subkernel
def _slope(first: Wedge, sky: Vector, point: Vector, along: Vector) -> tuple[float, float]:
    """Two derivatives of the way from the satellite over the first edge to a point that moves along a line."""
    tangent, offset = vector(first.tangent), point - vector(first.start)
    away, sin, parallel = offset - dot(offset, tangent) * tangent, norm(cross(sky, tangent)), dot(along, tangent)
    nearness = 1.0 / (norm(away) + 1e-100)
    receding = dot(away, along) * nearness
    bending = sin * max(1.0 - parallel * parallel - receding * receding, 0.0) * nearness
    return sin * receding - dot(sky, tangent) * parallel, bending


@subkernel
def _second_point(first: Wedge, route: Route) -> tuple[bool, Vector]:
    """Fermat's point on the image of the second edge, if it has one.

    The path's length is convex. Newton's method runs on the cosine of the last leg with the edge, in which the slope is
    linear for parallel edges.
    """
    start, end = vector(route.after.source[0]), vector(route.after.source[1])
    along = unit(end - start)
    start, end = start + CONTACT_M * along, end - CONTACT_M * along
    low, high = dot(unit(start - route.observer), along), dot(unit(end - route.observer), along)
    if low + _slope(first, route.sky, start, along)[0] > 0.0 or high + _slope(first, route.sky, end, along)[0] < 0.0:
        return False, start
    foot = start + dot(route.observer - start, along) * along
    off_m, cos, point = norm(route.observer - foot), 0.5 * (low + high), foot
    for _ in range(60):
        sin = math.sqrt(max(1.0 - cos * cos, 1e-30))
        point = foot + off_m * cos / sin * along
        slope, bending = _slope(first, route.sky, point, along)
        low, high = (low, cos) if cos + slope > 0.0 else (cos, high)
        step = (cos + slope) / (1.0 + bending * off_m / (sin * sin * sin))
        if abs(step) < 1e-13 or high - low < 1e-13:
            break
        cos = cos - step if low < cos - step < high else 0.5 * (low + high)
    return True, point


@subkernel
def _grazed(wedge: Wedge, leg: Vector) -> Vector:
    """The normal of the wedge's face that a leg runs along from the edge, or else zero."""
    normal_0, normal_n = vector(wedge.normal_0), vector(wedge.normal_n)
    if abs(dot(leg, normal_0)) < CONTACT_M and dot(leg, vector(wedge.face_0)) > 0.0:
        return normal_0
    if abs(dot(leg, normal_n)) < CONTACT_M and dot(leg, cross(vector(wedge.tangent), normal_n)) > 0.0:
        return normal_n
    return Vector(0.0, 0.0, 0.0)


@subkernel
def _lifted(direction: Vector, normal: Vector) -> Vector:
    return unit(direction - dot(direction, normal) * normal) + _LIFT * normal


@subkernel
def _runs_over_a_surface(scene: Scene, start: Vector, leg: Vector, normal: Vector) -> bool:
    """Over a gap, a grazing ray would be diffracted twice more."""
    for quarter in range(1, 4):
        if not is_blocked(scene, start + 0.25 * quarter * leg + CONTACT_M * normal, -normal, 2 * CONTACT_M, NONE, NONE):
            return False
    return True


@subkernel
def _end_share(wedge: Wedge, point: Vector, distance_m: float) -> float:
    """No corner takes over where the ray leaves an end, so it fades over the last of its Fresnel zone."""
    along_m, share = dot(point - vector(wedge.start), vector(wedge.tangent)), 1.0
    for end in range(2):
        if wedge.is_corner[end]:
            share *= smoothstep(abs(along_m - end * wedge.length_m) * math.sqrt(TYPICAL_WAVENUMBER / distance_m))
    return share


@subkernel
def find_edge_pair(
    scene: Scene, first: Wedge, second: Wedge, route: Route, last: Beam, orders: Orders, found: Found
) -> None:
    """`route` is that of the first edge, whose sector holds the satellite. `last` has the faces after the second."""
    exists, image = _second_point(first, route)
    along_m = edge_point_m(vector(first.start), vector(first.tangent), route.sky, image)
    if not (exists and route.before.from_m < along_m < route.before.to_m):
        return
    point, other, middle = point_at(first, along_m), image, route.after
    for place in inwards(middle):
        other = image_in(scene.faces[middle.faces[place]], other)
    leg, sight = image - point, vector(last.observer) - other
    back, leg_m, sight_m = -mirrored_by(scene, middle, leg), norm(leg), norm(sight)
    if not leg_m > CONTACT_M:
        return

    lift, other_lift, share = _grazed(first, leg), _grazed(second, back), 1.0
    if norm(lift) or norm(other_lift):
        # Both terms hold the face's reflection, so the ray counts half. But a sheet has one on each side.
        is_sheet, other_is_sheet = first.n > 1.999, second.n > 1.999
        if dot(lift, other_lift) < 0.0 and (is_sheet or other_is_sheet):
            lift, other_lift = (-lift, other_lift) if is_sheet else (lift, -other_lift)
        if dot(lift, other_lift) < 0.99 or not (middle.count or _runs_over_a_surface(scene, point, leg, lift)):
            return
        share = 1.0 if is_sheet and other_is_sheet else 0.5
    leaving, coming = _lifted(leg, lift), _lifted(back, other_lift)
    if not (opens_to(first, leaving) and opens_to(second, coming)):
        return

    # The cosine of the angle between the edges, seen along the leg.
    turning = mirrored_by(scene, middle, unit(cross(vector(first.tangent), leaving)))
    aligned = dot(turning, unit(cross(coming, vector(second.tangent))))
    correlation = aligned * math.sqrt(sight_m / (leg_m + sight_m))
    freedom = 1.0 - correlation * correlation
    first_m, second_m, onward = freedom * (leg_m + sight_m), freedom * sight_m, unit(sight)
    detour_m = first_m * (1.0 - nearest_boundary_m(first, route.sky, -leaving))
    share *= ray_share(orders.weakest, detour_m, second_m * (1.0 - nearest_boundary_m(second, coming, -onward)))
    share *= _end_share(first, point, first_m) * _end_share(second, other, second_m)
    beside = point_beside(first, along_m)
    other_beside = point_beside(second, dot(other - vector(second.start), vector(second.tangent)))
    if not (
        share > 0.0
        and is_lit(scene, route, beside)
        and is_open(scene, middle, inwards(middle), point + 1e-8 * lift, leg, 1.0, ON_EDGE, ON_EDGE)
        and is_seen(scene, Route(coming, vector(last.observer), middle, last, 0), other_beside)
    ):
        return

    path = new_path(found, route.before.row, Mechanism.EDGE.value, Law.EDGE_PAIR.value)
    add_way_in(scene, route.before, point, route.sky, path, found)
    add_way_on(scene, middle, point, first.body, leg, path, found)
    add_way_on(scene, last, other, second.body, sight, path, found)
    store(path.between, leaving)
    path.correlation, path.gain = correlation, share * math.sqrt(freedom)
    origin = Vector(0.0, 0.0, 0.0)  # far from it, rounding would undo the lift
    for which in range(2):
        wedge, sky, observer = (second, coming, second_m * onward) if which else (first, route.sky, first_m * leaving)
        alone = Route(sky, observer, middle, last, orders.reflections)
        describe_term(new_term(found), edge_at(wedge, origin, 0.0), alone, 0.0, 1.0)
