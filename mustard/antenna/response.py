"""The voltage that plane waves raise in an antenna."""

import cmath
import math
from typing import TypeVar

import numpy as np

from mustard.arrays import Complexes, Floats
from mustard.jit.kernel import kernel, subkernel

Component = TypeVar("Component", float, complex)

_SQRT_8 = math.sqrt(8.0)


@subkernel
def _nearest(centres_hz: Floats, frequency_hz: float) -> int:
    best = 0
    for band in range(1, len(centres_hz)):
        if abs(centres_hz[band] - frequency_hz) < abs(centres_hz[best] - frequency_hz):
            best = band
    return best


@subkernel
def _gains(patterns: Complexes, band: int, x: float, y: float, z: float) -> tuple[complex, complex]:
    """RHCP and LHCP response over the turnstile's towards a unit vector in antenna axes, by linear interpolation."""
    azimuths, steps = patterns.shape[1], patterns.shape[2] - 1
    down = math.acos(min(1.0, max(-1.0, z))) * (steps / math.pi)
    row = min(int(down), steps - 1)
    u = down - row
    around = (math.atan2(x, y) / math.tau + 1.0) * azimuths if azimuths > 1 else 0.0
    right = left = 0j
    for side in range(min(azimuths, 2)):
        cut = (int(around) + side) % azimuths
        weight = 1.0 - abs(int(around) + side - around)
        right += weight * ((1.0 - u) * patterns[band, cut, row, 0] + u * patterns[band, cut, row + 1, 0])
        left += weight * ((1.0 - u) * patterns[band, cut, row, 1] + u * patterns[band, cut, row + 1, 1])
    return right, left


@subkernel
def _turned(rotation: Floats, x: Component, y: Component, z: Component) -> tuple[Component, Component, Component]:
    return (
        rotation[0, 0] * x + rotation[0, 1] * y + rotation[0, 2] * z,
        rotation[1, 0] * x + rotation[1, 1] * y + rotation[1, 2] * z,
        rotation[2, 0] * x + rotation[2, 1] * y + rotation[2, 2] * z,
    )


@subkernel
def _incident(x: float, y: float, sin_el: float) -> tuple[complex, complex, complex]:
    """The unit RHCP wave from a direction, (û_el + j û_az)/√2, with azimuth 0 at the poles."""
    cos_el = math.sqrt(x * x + y * y)
    sin_az, cos_az = (x / cos_el, y / cos_el) if cos_el > 0.0 else (0.0, 1.0)
    half = math.sqrt(0.5)
    return half * complex(-sin_az * sin_el, cos_az), half * complex(-cos_az * sin_el, -sin_az), complex(half * cos_el)


@kernel
def voltages(
    patterns: Complexes,
    centres_hz: Floats,
    lead_s: Floats,
    antenna_from_scene: Floats,
    arrival: Floats,
    e: Complexes,
    frequency_hz: Floats,
    voltage: Complexes,
) -> None:
    """Fill `voltage` for fields `e` that come from `arrival`; with no rows in `e`, for unit RHCP waves.

    `lead_s` is each band's phase-centre offset in antenna axes over the speed of light.
    """
    for ray in range(len(arrival)):
        sx, sy, sz = arrival[ray, 0], arrival[ray, 1], arrival[ray, 2]
        x, y, z = _turned(antenna_from_scene, sx, sy, sz)
        if not math.isfinite(x + y + z + frequency_hz[ray]):
            voltage[ray] = complex(np.nan, np.nan)
            continue
        band = _nearest(centres_hz, frequency_hz[ray])
        right, left = _gains(patterns, band, x, y, z)
        ex, ey, ez = (e[ray, 0], e[ray, 1], e[ray, 2]) if len(e) else _incident(sx, sy, sz)
        ex, ey, ez = _turned(antenna_from_scene, ex, ey, ez)
        sin_zenith = math.sqrt(x * x + y * y)
        cos_phi, sin_phi = (x / sin_zenith, y / sin_zenith) if sin_zenith > 1e-12 else (1.0, 0.0)
        e_theta = z * (cos_phi * ex + sin_phi * ey) - sin_zenith * ez
        e_phi = cos_phi * ey - sin_phi * ex
        both = right * (1.0 + z) * (e_theta - 1j * e_phi) - left * (1.0 - z) * (e_theta + 1j * e_phi)
        voltage[ray] = both * complex(cos_phi / _SQRT_8, -sin_phi / _SQRT_8)
        early_s = lead_s[band, 0] * x + lead_s[band, 1] * y + lead_s[band, 2] * z
        if early_s != 0.0:
            voltage[ray] *= cmath.exp(1j * math.tau * frequency_hz[ray] * early_s)
