"""Near the focus of a dish or a trough, where rays fail: the mirror as small pieces that each radiate.

That is physical optics. A few dozen pieces are enough, because near a focus the whole mirror is nearly in phase.
"""

import math

import numpy as np

from mustard.arrays import Floats
from mustard.jit.kernel import subkernel
from mustard.tracing.curved import SKIN_M, raised
from mustard.tracing.path_table import Found
from mustard.tracing.records import Law, Mechanism, Scene, Shell
from mustard.tracing.routes import Route, is_lit, is_seen, path_by
from mustard.tracing.transition import smoothstep
from mustard.tracing.utd import detour_by
from mustard.tracing.vectors import Vector, dot, norm, store, vector

_PIECES_ONLY_M, _RAYS_ONLY_M = 0.25, 0.40
"""Of the spread of path lengths over the mirror. Between the two, both are used in proportion."""
_GRAZING = 0.1
"""A piece fades out below this cosine of incidence, so that it does not go dark all at once."""


def _dish_pieces(rings: int, spokes: int) -> Floats:
    nodes, weights = np.polynomial.legendre.leggauss(rings)
    turn = np.tile(np.arange(spokes) * math.tau / spokes, rings)
    return np.stack(
        [np.repeat((nodes + 1) / 2, spokes), np.repeat(weights / (2 * spokes), spokes), np.cos(turn), np.sin(turn)], 1
    )


_DISH = _dish_pieces(6, 12)
"""By piece: the share of the area that is nearer the middle, its own share, and the cosine and sine of its turn."""
_TROUGH = np.stack(np.polynomial.legendre.leggauss(14), axis=1)


@subkernel
def _piece(shell: Shell, route: Route, index: int) -> tuple[Vector, Vector, float]:
    """A piece's outward normal, its point, and its area (of a dish) or width (of a trough)."""
    if shell.spherical:
        depth = 1.0 - math.cos(shell.half_angle)
        cos = 1.0 - depth * _DISH[index, 0]
        aside = math.sqrt(1.0 - cos * cos) * (
            _DISH[index, 2] * vector(shell.beside) + _DISH[index, 3] * vector(shell.axis)
        )
        size = math.tau * shell.radius_m * shell.radius_m * depth * _DISH[index, 1]
    else:
        angle = shell.half_angle * _TROUGH[index, 0]
        cos, aside = math.cos(angle), math.sin(angle) * vector(shell.beside)
        size = shell.radius_m * shell.half_angle * _TROUGH[index, 1]
    outward = cos * vector(shell.middle) + aside
    return outward, raised(shell, route, outward), size


@subkernel
def _length_m(route: Route, point: Vector) -> float:
    return norm(route.observer - point) + dot(route.sky, route.observer - point)


@subkernel
def find_pieces(scene: Scene, shell: Shell, route: Route, found: Found) -> float:
    """Add a path for each piece of a section's inside, if it is near focus. Return the share that is left to rays."""
    count, shortest_m, longest_m = len(_DISH) if shell.spherical else len(_TROUGH), math.inf, -math.inf
    for index in range(count):
        length_m = _length_m(route, _piece(shell, route, count - 1 - index)[1])
        shortest_m, longest_m = min(shortest_m, length_m), max(longest_m, length_m)
        if longest_m - shortest_m >= _RAYS_ONLY_M:
            return 1.0
    share = smoothstep((_RAYS_ONLY_M - longest_m + shortest_m) / (_RAYS_ONLY_M - _PIECES_ONLY_M))
    law, axis = Law.PATCH.value if shell.spherical else Law.STRIP.value, vector(shell.axis)
    for index in range(count):
        outward, point, size = _piece(shell, route, index)
        foot, height_m = vector(shell.centre) + shell.radius_m * outward, 0.0
        if not shell.spherical:
            height_m = dot(point - foot, axis)
            point = foot + min(max(height_m, -shell.half_length_m), shell.half_length_m) * axis
        lighting = smoothstep(-dot(route.sky, outward) / _GRAZING)
        if lighting == 0.0 or dot(route.observer - point, outward) >= 0.0:
            continue
        if is_seen(scene, route, point - SKIN_M * outward) and is_lit(scene, route, point - SKIN_M * outward):
            path = path_by(scene, route, point, shell.body, Mechanism.REFLECTION.value, law, found)
            store(path.normal, -outward)
            path.surface, path.gain = shell.surface, share * lighting * size / norm(route.observer - point)
            if not shell.spherical:
                path.gain *= (
                    math.sqrt(norm(route.observer - point)) / detour_by(axis, route.sky, point - route.observer)[1]
                )
                for end in range(2):
                    end_m = (2 * end - 1) * shell.half_length_m
                    detour_m = detour_by(axis, route.sky, foot + end_m * axis - route.observer)[0]
                    path.end_roots[end] = math.copysign(math.sqrt(detour_m), end_m - height_m)
    return 1.0 - share
