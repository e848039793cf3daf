"""Paths by way of the smooth surface of a sphere or a cylinder: reflected, or creeping into its shadow."""

import math

from mustard.jit.kernel import subkernel
from mustard.tracing.blockage import is_blocked
from mustard.tracing.circles import Circle, caustic_fading, next_stationary, radial, stationary_between
from mustard.tracing.curves import across_axis, normal_at, reflection_spreading, spans, spreading, within_ends_m
from mustard.tracing.edges import edge_point_m
from mustard.tracing.faces import contains, height_above, image_in
from mustard.tracing.path_table import Found
from mustard.tracing.records import CONTACT_M, FAR_M, NONE, TYPICAL_WAVENUMBER, Law, Mechanism, Path, Scene, Shell
from mustard.tracing.routes import Route, is_lit, is_open, is_seen, path_by
from mustard.tracing.transition import smoothstep
from mustard.tracing.vectors import Vector, cross, dot, mirrored, norm, store, unit, vector

SKIN_M = 1e-6
"""Legs are tested from this far off a curved surface."""
_LAST_FOCK = 6.0
"""A creeping ray has faded at this value of Fock's parameter."""


@subkernel
def section_through(shell: Shell, route: Route) -> Circle:
    """The circle that holds the rays, or their projection across a cylinder. The observer is at 0, the sky within π."""
    observer, sky = across_axis(shell, route.observer - vector(shell.centre)), unit(across_axis(shell, route.sky))
    x = unit(observer)
    return Circle(x, unit(cross(cross(x, sky - math.copysign(1.0, dot(x, sky)) * x), x)), shell.radius_m, observer, sky)


@subkernel
def raised(shell: Shell, route: Route, outward: Vector) -> Vector:
    """The point of the surface with this normal. On a cylinder, it is where the rays keep their angle to the axis."""
    point = vector(shell.centre) + shell.radius_m * outward
    if shell.spherical:
        return point
    return point + edge_point_m(point, vector(shell.axis), route.sky, route.observer) * vector(shell.axis)


@subkernel
def find_reflections_from(
    scene: Scene, shell: Shell, route: Route, limb: bool, inside_share: float, found: Found
) -> None:
    """One ray from the outside at most, and up to four from the inside of a section, scaled by `inside_share`."""
    circle = section_through(shell, route)
    to_sky = math.atan2(dot(circle.sky, circle.y), dot(circle.sky, circle.x))
    horizon = math.acos(circle.radius_m / norm(circle.observer))  # NaN from within, which fails the test below
    low, high = max(to_sky - math.pi / 2, 0.0), min(to_sky, horizon)
    if horizon > 0.0 and low <= high:
        outward = radial(circle, stationary_between(circle, low, high, True))
        _reflect(scene, shell, route, outward, 1.0, Law.LIMB.value if limb else Law.MIRROR.value, 1.0, found)
    if shell.solid or inside_share == 0.0:
        return
    after, end = to_sky + math.pi / 2, to_sky + 3 * math.pi / 2
    while after < end:
        angle, after = next_stationary(circle, after, end)
        if not math.isnan(angle):
            gain = inside_share * caustic_fading(circle, angle, False)
            _reflect(scene, shell, route, radial(circle, angle), -1.0, Law.MIRROR.value, gain, found)


@subkernel
def _reflect(
    scene: Scene, shell: Shell, route: Route, outward: Vector, side: float, law: int, gain: float, found: Found
) -> None:
    point, normal = raised(shell, route, outward), side * outward
    cos, on_shell = abs(dot(route.sky, normal)) + 1e-50, 1.0 if within_ends_m(shell, point) >= 0.0 else 0.0
    share = _end_share(scene, shell, route, point, 2.0 * cos) if law == Law.LIMB.value else on_shell
    if dot(route.observer - point, normal) <= 0.0 or share == 0.0 or not spans(shell, outward):
        return
    if is_seen(scene, route, point + SKIN_M * normal) and is_lit(scene, route, point + SKIN_M * normal):
        path = path_by(scene, route, point, shell.body, Mechanism.REFLECTION.value, law, found)
        _describe(path, shell, route, normal, point)
        path.limb_share, path.mirror_share = share, on_shell - share
        path.turn, path.gain = -2.0 * cos, gain * reflection_spreading(shell, route.sky, cos, path.distance_m, side)


@subkernel
def _end_share(scene: Scene, shell: Shell, route: Route, point: Vector, turn: float) -> float:
    """What an outline adds to optics fades across a cylinder's end: to half there, and to nothing a Fresnel zone on.

    The fading is the sharper the nearer the ray is to the outline, for there it must make up for a sharp shadow.
    """
    if shell.spherical:
        return 1.0
    distance_m, slant = norm(route.observer - point), norm(across_axis(shell, route.sky))
    width_m = distance_m / slant * min(math.sqrt(math.tau / (TYPICAL_WAVENUMBER * distance_m)), turn)
    beside, share = point + SKIN_M * normal_at(shell, point), 1.0
    for sense in (-1.0, 1.0):
        out = sense * vector(shell.axis)
        within_m = shell.half_length_m - dot(point - vector(shell.centre), out)
        lost = smoothstep(0.5 - 0.5 * within_m / width_m)
        if 0.0 < lost < 1.0 and is_blocked(
            scene, beside + (within_m - 2 * CONTACT_M) * out, out, 4 * CONTACT_M, NONE, NONE
        ):
            lost = 1.0 if within_m < 0.0 else 0.0  # this end stands on something
        share -= lost
    return share


@subkernel
def _describe(path: Path, shell: Shell, route: Route, normal: Vector, point: Vector) -> None:
    slant = across_axis(shell, route.sky)
    store(path.normal, normal)
    path.surface, path.distance_m = shell.surface, norm(route.observer - point)
    path.radius_m = shell.radius_m / dot(slant, slant)


@subkernel
def find_creeping(scene: Scene, shell: Shell, route: Route, found: Found) -> None:
    """The rays that graze the outline, follow the surface and leave it for the antenna: one round each side."""
    circle, slant = section_through(shell, route), norm(across_axis(shell, route.sky))
    to_sky = math.atan2(dot(circle.sky, circle.y), dot(circle.sky, circle.x))
    horizon = math.acos(circle.radius_m / norm(circle.observer))
    for sense in (1.0, -1.0):
        arc = (to_sky if sense > 0 else math.tau - to_sky) - math.pi / 2 - horizon
        fading = smoothstep(_LAST_FOCK - arc * math.pow(0.5 * TYPICAL_WAVENUMBER * shell.radius_m * slant, 1 / 3))
        if not (arc > 0.0 and fading > 0.0):
            continue
        touching, leaving = radial(circle, sense * (horizon + arc)), radial(circle, sense * horizon)
        last, climb = raised(shell, route, leaving), arc / slant * (route.sky - across_axis(shell, route.sky))
        first = last + shell.radius_m * (touching - leaving + climb)
        halfway = radial(circle, sense * (horizon + arc / 2))
        fading *= _end_share(scene, shell, route, last, arc * slant)
        if not (fading > 0.0 and spans(shell, touching) and spans(shell, halfway) and spans(shell, leaving)):
            continue
        if is_seen(scene, route, last + SKIN_M * leaving) and _is_lit_on(
            scene, shell, route, first + SKIN_M * touching
        ):
            path = path_by(scene, route, last, shell.body, Mechanism.EDGE.value, Law.CREEPING.value, found)
            _describe(path, shell, route, touching, last)
            store(path.leaving_normal, leaving)
            path.turn, path.gain, path.mixing = arc * slant, fading, 0.0
            path.excess_m = shell.radius_m * arc / slant - dot(route.sky, first - last)
            if shell.spherical:  # the rays close in on the axis of the shadow
                growth = math.cos(arc) - path.distance_m / shell.radius_m * math.sin(arc)
                least = 1.0 / (math.pi * TYPICAL_WAVENUMBER * shell.radius_m * min(arc, 1.0))
                path.gain *= spreading(growth, min(least, 1.0))
                path.mixing = 0.5 * (1.0 - smoothstep(abs(growth) / min(8.0 * least, 1.0)))


@subkernel
def _is_lit_on(scene: Scene, shell: Shell, route: Route, point: Vector) -> bool:
    """Where a mast stands square on a face, a ray may reflect as it creeps: it first touches its image."""
    if route.before.count and not shell.spherical:
        face = scene.faces[route.before.faces[0]]
        normal = vector(face.normal)
        behind = height_above(face, point) * height_above(face, route.observer) < 0.0
        if behind and abs(dot(normal, vector(shell.axis))) > 0.9999 and contains(face, scene.sides, point):
            rest, sky = range(1, route.before.count), mirrored(route.sky, normal)
            return is_open(scene, route.before, rest, image_in(face, point), sky, FAR_M, NONE, NONE)
    return is_lit(scene, route, point)
