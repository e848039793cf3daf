"""Paths by way of the rims of spheres' sections and of cylinders.

A rim is a wedge whose 0-face is the outside of the shell, and whose n-face is its inside or a flat cap. Its curvature
spreads the diffracted ray; that of a face moves the transition at its reflection boundary (Kouyoumjian and Pathak).
"""

import math
from typing import NamedTuple

from mustard.jit.kernel import subkernel
from mustard.tracing.blockage import is_blocked
from mustard.tracing.circles import Circle, caustic_fading, derivatives, next_stationary, radial
from mustard.tracing.curves import normal_at, reflection_spreading, spreading
from mustard.tracing.edges import edge_point_m
from mustard.tracing.path_table import Found, new_term
from mustard.tracing.records import CONTACT_M, NONE, TYPICAL_WAVENUMBER, Law, Mechanism, Scene, Shell
from mustard.tracing.routes import Route, is_lit, is_seen, path_by
from mustard.tracing.transition import smoothstep
from mustard.tracing.utd import Edge, angle_about, describe_term, faces_towards
from mustard.tracing.vectors import Vector, cross, dot, norm, unit, vector

_ASIDE_M = 3 * CONTACT_M
"""Legs are tested from this far off a rim, so that the surfaces which meet there do not stop them."""
_RING_POINTS = 8
_RING_ONLY_M = 0.1
"""Where path lengths around a rim differ by less than this it radiates as a whole; from twice this, by rays."""


class Spot(NamedTuple):
    """A point of a rim that diffracts."""

    point: Vector
    over_shell: Vector
    """Square to the rim, along the surface."""
    along_rim: Vector
    """At an end of the rim, the way that it goes on; else zero."""
    spread: complex
    """The spreading factor over that of a straight edge."""
    share: float
    law: int


@subkernel
def find_rims(scene: Scene, shell: Shell, route: Route, inside_share: float, found: Found) -> None:
    """`inside_share` is how much of the inside's reflection is carried by rays, and so has a boundary."""
    centre, middle, beside, axis = vector(shell.centre), vector(shell.middle), vector(shell.beside), vector(shell.axis)
    for rim in range((0 if shell.solid else 1) if shell.spherical else 2):
        if shell.spherical:
            hub, radius_m = (
                centre + shell.radius_m * math.cos(shell.half_angle) * middle,
                shell.radius_m * math.sin(shell.half_angle),
            )
            circle, towards = Circle(beside, axis, radius_m, route.observer - hub, route.sky), middle
        else:
            towards = (1.0 - 2.0 * rim) * axis
            hub = centre - shell.half_length_m * towards
            circle = Circle(middle, beside, shell.radius_m, route.observer - hub, route.sky)
        _find_arc(scene, shell, route, circle, hub, towards, inside_share, found)
    if shell.spherical or shell.solid:
        return
    for place in range(6):  # each straight side of a trough: its edge point, and its two ends
        sense, end = 1.0 - 2.0 * (place % 2), place // 2 - 1.0
        cos, sin = math.cos(shell.half_angle), sense * math.sin(shell.half_angle)
        foot = centre + shell.radius_m * (cos * middle + sin * beside)
        height_m = end * shell.half_length_m if end else edge_point_m(foot, axis, route.sky, route.observer)
        if abs(height_m) <= shell.half_length_m:
            over_shell = sense * (sin * middle - cos * beside)
            spot = Spot(foot + height_m * axis, over_shell, -end * axis, 1.0 + 0j, 1.0, Law.WEDGE.value)
            _diffract(scene, shell, route, spot, inside_share, found)


@subkernel
def _find_arc(
    scene: Scene,
    shell: Shell,
    route: Route,
    circle: Circle,
    hub: Vector,
    towards: Vector,
    inside_share: float,
    found: Found,
) -> None:
    """A circular rim or an arc of one, with the shell on the side `towards`.

    Its spots are the stationary points, and then the two ends of an arc, or the pieces of a ring seen from its axis.
    """
    whole = shell.spherical or shell.solid
    ring_share, last = (_ring_share(circle), math.pi) if whole else (0.0, shell.half_angle)
    # A whole circle starts at an angle where no symmetry will put a root.
    after, end = (-2.0, math.tau - 2.0) if whole else (-last, last)
    extra = (_RING_POINTS if ring_share else 0) if whole else 2
    while extra or (after < end and ring_share < 1.0):
        law, going_on = Law.WEDGE.value, 0.0
        if not extra:
            angle, after = next_stationary(circle, after, end)
        elif whole:
            angle, law, extra = math.tau * extra / _RING_POINTS, Law.RING.value, extra - 1
        else:
            going_on, extra = 3.0 - 2.0 * extra, extra - 1
            angle = -going_on * last
        if math.isnan(angle):
            break
        point, tangent = hub + circle.radius_m * radial(circle, angle), radial(circle, angle + math.pi / 2)
        normal, (distance_m, slope, curvature) = normal_at(shell, point), derivatives(circle, angle)
        sin_squared = 1.0 - (slope + dot(route.sky, tangent)) ** 2
        if law == Law.RING.value:
            spread, share = (
                1.0 + 0j,
                ring_share * circle.radius_m * math.sqrt(math.tau * sin_squared / distance_m) / _RING_POINTS,
            )
        else:
            in_phase_m = circle.radius_m * min(last, math.pi / 2) * 2.0
            least = min(math.tau * distance_m / (TYPICAL_WAVENUMBER * in_phase_m * in_phase_m), 0.25)
            spread = caustic_fading(circle, angle, True) * spreading(curvature * distance_m / sin_squared, least)
            share = 1.0 - ring_share
        spot = Spot(point, unit(towards - dot(towards, normal) * normal), going_on * tangent, spread, share, law)
        _diffract(scene, shell, route, spot, inside_share, found)


@subkernel
def _ring_share(circle: Circle) -> float:
    """1 where the whole rim is in phase, 0 where it has distinct rays: always so at the edge of its shadow."""
    distance_m = math.sqrt(dot(circle.observer, circle.observer) + circle.radius_m * circle.radius_m)
    pull = circle.sky + (1.0 / distance_m) * circle.observer
    off_axis = (dot(circle.observer, circle.x) ** 2 + dot(circle.observer, circle.y) ** 2) / distance_m**2
    size_m = circle.radius_m * circle.radius_m / distance_m
    # The first and second harmonics of the path's length around the rim.
    span_m = 2.0 * circle.radius_m * math.sqrt(dot(pull, circle.x) ** 2 + dot(pull, circle.y) ** 2) + size_m * off_axis
    return smoothstep(2.0 - span_m / min(_RING_ONLY_M, 0.5 * size_m * (1.0 - off_axis) ** 2 + 1e-100))


@subkernel
def _diffract(scene: Scene, shell: Shell, route: Route, spot: Spot, inside_share: float, found: Found) -> None:
    normal, over_shell, surface = normal_at(shell, spot.point), spot.over_shell, shell.surface
    n, normal_n = (1.5, -over_shell) if shell.solid else (2.0, -normal)
    edge = Edge(
        spot.point, cross(over_shell, normal), over_shell, normal, normal_n, n, 0.0, surface, surface, shell.blocks
    )
    if not (spot.spread and faces_towards(edge, route.sky) and faces_towards(edge, route.observer - spot.point)):
        return
    beside = spot.point + _ASIDE_M * (0.5 * (normal + normal_n) - over_shell + 0.5 * spot.along_rim)
    # A rim is no free edge if something stands on its cap.
    if shell.solid and is_blocked(scene, beside, -2.0 * _ASIDE_M * normal, 1.0, NONE, NONE):
        return
    if not (is_seen(scene, route, beside) and is_lit(scene, route, beside)):
        return
    inward = dot(spot.along_rim, edge.tangent)
    mechanism = Mechanism.CORNER.value if inward else Mechanism.EDGE.value
    path_by(scene, route, spot.point, shell.body, mechanism, spot.law, found)
    term = new_term(found)
    describe_term(term, edge, route, inward, spot.share)
    # Where the path is longest, and not shortest, the ray lies on the other side of an end.
    way = -1.0 if inward and spot.spread.imag else 1.0
    term.gain *= way * spot.spread * _grazing_fading(shell, edge, route)
    term.end_root *= way * abs(spot.spread)
    for face in range(1 if shell.solid else 2):
        mirror = reflection_spreading(
            shell, route.sky, dot(route.sky, normal), norm(route.observer - spot.point), 1.0 - 2 * face
        )
        ratio = mirror * spot.spread.conjugate()
        term.root[2 + face] *= (-1.0 if ratio.imag else 1.0) * abs(mirror) / abs(spot.spread)
    if not shell.solid:
        term.weight[3] *= inside_share


@subkernel
def _grazing_fading(shell: Shell, edge: Edge, route: Route) -> float:
    """Falls to 0 as a leg comes to graze the shell, which then hides it; but never at a boundary."""
    source, observer = angle_about(edge, route.sky), angle_about(edge, route.observer - edge.point)
    grazing = min(min(source, math.tau - source), min(observer, math.tau - observer))
    shadow, total = abs(math.pi - abs(source - observer)), source + observer
    to_boundary = min(shadow, min(abs(total - math.pi), abs(total - (2.0 * edge.n - 1.0) * math.pi)))
    penumbra = 0.5 * math.pow(2.0 / (TYPICAL_WAVENUMBER * shell.radius_m), 1 / 3)
    return smoothstep(grazing / (min(penumbra, to_boundary) + 1e-100))
