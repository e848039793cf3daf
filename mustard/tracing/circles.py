"""Fermat's principle on a circle: the points of reflection from spheres and cylinders, and of diffraction from rims."""

import math
from typing import NamedTuple

from mustard.jit.kernel import subkernel
from mustard.tracing.records import TYPICAL_WAVENUMBER
from mustard.tracing.transition import smoothstep
from mustard.tracing.vectors import Vector, dot, norm

_STRIDE = 0.2
"""Radians between the points tried."""


class Circle(NamedTuple):
    """A circle about the origin, with the antenna and the satellite. Angles run from `x` towards `y`."""

    x: Vector
    y: Vector
    radius_m: float
    observer: Vector
    sky: Vector


@subkernel
def radial(circle: Circle, angle: float) -> Vector:
    return math.cos(angle) * circle.x + math.sin(angle) * circle.y


@subkernel
def derivatives(circle: Circle, angle: float) -> tuple[float, float, float]:
    """The distance to the antenna, then the first and second derivatives of the path's length along the arc."""
    cos, sin = math.cos(angle), math.sin(angle)
    outward, tangent = cos * circle.x + sin * circle.y, cos * circle.y - sin * circle.x
    sight = circle.radius_m * outward - circle.observer
    distance_m = norm(sight)
    ahead = dot(sight, tangent) / distance_m
    bending = (dot(circle.sky, outward) - dot(sight, outward) / distance_m) / circle.radius_m
    return distance_m, ahead - dot(circle.sky, tangent), (1.0 - ahead * ahead) / distance_m + bending


@subkernel
def stationary_between(circle: Circle, low: float, high: float, rising: bool) -> float:
    """Newton's method, kept within two angles between which the slope rises, or falls, through 0."""
    angle = 0.5 * (low + high)
    for _ in range(60):
        if high - low < 1e-11:
            break
        _, slope, curvature = derivatives(circle, angle)
        low, high = (low, angle) if (slope > 0.0) == rising else (angle, high)
        step = slope / (curvature * circle.radius_m)
        if abs(step) < 1e-14:
            break
        angle = angle - step if low < angle - step < high else 0.5 * (low + high)
    return angle


@subkernel
def next_stationary(circle: Circle, angle: float, end: float) -> tuple[float, float]:
    """The first stationary point between two angles, or NaN, and the angle from which to look for another."""
    distance_m, slope, curvature = derivatives(circle, angle)
    while angle < end:
        before, falling, curvature_before = angle, slope <= 0.0, curvature
        angle = min(angle + _STRIDE * min(max(distance_m / circle.radius_m, 1e-6), 1.0), end)
        distance_m, slope, curvature = derivatives(circle, angle)
        if falling != (slope <= 0.0):
            return stationary_between(circle, before, angle, falling), angle
        if curvature * curvature_before < 0.0:  # the slope turns back, and may have crossed 0 twice
            turning = before + (angle - before) * curvature_before / (curvature_before - curvature)
            if falling != (derivatives(circle, turning)[1] <= 0.0):
                return stationary_between(circle, before, turning, falling), turning
    return math.nan, end


@subkernel
def caustic_fading(circle: Circle, angle: float, at_cusps: bool) -> float:
    """Falls to 0 as two rays merge at a fold caustic, where each alone would be infinite and would then vanish.

    With `at_cusps`, also where three merge into one. A ray as bent as one from a straight line never fades.
    """
    distance_m, _, curvature = derivatives(circle, angle)
    ahead, behind = derivatives(circle, angle + 1e-3)[2], derivatives(circle, angle - 1e-3)[2]
    step_m = 1e-3 * circle.radius_m
    third, fourth = (ahead - behind) / (2.0 * step_m), (ahead + behind - 2.0 * curvature) / (step_m * step_m)
    fold = math.pow(0.5 * third * third / TYPICAL_WAVENUMBER, 1 / 3)
    cusp = at_cusps * 0.5 * math.sqrt(abs(fourth) / TYPICAL_WAVENUMBER)
    slant = dot(circle.sky, radial(circle, angle + math.pi / 2))
    return smoothstep(abs(curvature) / (min(max(fold, cusp), (1.0 - slant * slant) / distance_m) + 1e-100))
