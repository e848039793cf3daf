"""The geometry of one sphere or cylinder."""

import math

from mustard.jit.kernel import subkernel
from mustard.tracing.records import TYPICAL_WAVENUMBER, Shell
from mustard.tracing.vectors import Vector, dot, vector


@subkernel
def across_axis(shell: Shell, offset: Vector) -> Vector:
    """The part of a vector that is square to a cylinder's axis; for a sphere, all of it."""
    return offset if shell.spherical else offset - dot(offset, vector(shell.axis)) * vector(shell.axis)


@subkernel
def normal_at(shell: Shell, point: Vector) -> Vector:
    """Outward, at a point of the surface."""
    return (1.0 / shell.radius_m) * across_axis(shell, point - vector(shell.centre))


@subkernel
def spans(shell: Shell, outward: Vector) -> bool:
    """Whether the section reaches round to this normal."""
    return shell.solid or dot(outward, vector(shell.middle)) >= math.cos(shell.half_angle)


@subkernel
def within_ends_m(shell: Shell, point: Vector) -> float:
    """How far a point is from the nearer end of a cylinder; negative beyond it."""
    if shell.spherical:
        return math.inf
    return shell.half_length_m - abs(dot(point - vector(shell.centre), vector(shell.axis)))


@subkernel
def shell_stops(shell: Shell, start: Vector, step: Vector, reach: float) -> bool:
    offset, pace = across_axis(shell, start - vector(shell.centre)), across_axis(shell, step)
    nearest = -dot(offset, pace) / dot(pace, pace)
    miss = offset + nearest * pace
    inside = (shell.radius_m * shell.radius_m - dot(miss, miss)) / dot(pace, pace)
    if not (shell.blocks and inside > 0.0):
        return False
    for distance in (nearest - math.sqrt(inside), nearest + math.sqrt(inside)):
        point = start + distance * step
        if 0.0 < distance < reach and within_ends_m(shell, point) >= 0.0 and spans(shell, normal_at(shell, point)):
            return True
    return False


@subkernel
def spreading(growth: float, least: float) -> complex:
    """The amplitude of a beam whose width has grown by this factor, which counts as at least `least`.

    A negative factor means that the beam has passed through a focus, and gained a quarter of a cycle there.
    """
    return (1.0 + 0j if growth > 0.0 else 1j) * (1.0 / math.sqrt(max(abs(growth), least)))


@subkernel
def reflection_spreading(shell: Shell, sky: Vector, cos: float, distance_m: float, side: float) -> complex:
    """The spreading factor `distance_m` after a reflection from the outside (`side` 1) or the inside (−1).

    At a focus it is held to what physical optics gives for the part of the mirror that reflects in phase.
    """
    radius_m, cos = shell.radius_m, abs(cos) + 1e-100
    in_phase_m = min(2.56 * math.sqrt(math.sqrt(radius_m**3 / TYPICAL_WAVENUMBER)), 2.0 * radius_m * shell.half_angle)
    least = min(math.tau * distance_m / (TYPICAL_WAVENUMBER * in_phase_m * in_phase_m), 1.0)
    power, slant = 2.0 * side * distance_m / radius_m, across_axis(shell, sky)
    factor = spreading(1.0 + power * dot(slant, slant) / cos, least)
    return factor * spreading(1.0 + power * cos, least) if shell.spherical else factor
