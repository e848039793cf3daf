"""How strong a ray or a whole beam can be, judged before it is traced, and how weak it may be and still count.

A ray's strength is its field over the incident one. A beam's power is the mean of that squared over the sky.
"""

import math
from typing import NamedTuple

from mustard.jit.kernel import subkernel
from mustard.tracing.records import MOST_REFLECTIONS, TYPICAL_WAVENUMBER, Surface
from mustard.tracing.transition import smoothstep

_LEAST_RMS = 5e-3
_WHOLE_M, FRINGE_M = 0.3, 1.0
"""A fringe fades between these detours, at which it is down to a tenth and a twentieth of the ray that it smooths."""


class Orders(NamedTuple):
    """Where the search stops."""

    reflections: int
    diffractions: int
    bounces: int
    """The most reflections of a ray that is also scattered. With one diffraction, the edge stands for one."""
    weakest: float
    """A diffracted ray of less strength is left out. It counts in full from twice this."""
    least_power: float
    """Of a beam that meets an edge and also a second one, or a face other than the ground."""
    least_curved_power: float
    """The same where a curved surface scatters it, which is never followed by a second diffraction."""
    least_mirrored_power: float
    """Of a beam that is only reflected."""


def orders_for(reflections: int, diffractions: int, bounces: bool) -> Orders:
    """Without a second diffraction, finer floors would only add rays that are weaker than those which are missing."""
    if not (0 <= reflections <= MOST_REFLECTIONS and 0 <= diffractions <= 2):
        raise ValueError(f"a path has up to {MOST_REFLECTIONS} reflections and 2 diffractions")
    most_bounces = (reflections if diffractions == 2 else max(reflections - 1, 0)) if bounces else 0
    weakest, least_rms = (1.5e-3, _LEAST_RMS) if diffractions < 2 else (1e-4, 3e-4)
    return Orders(reflections, diffractions, most_bounces, weakest, least_rms**2, _LEAST_RMS**2, 1e-4**2)


@subkernel
def ray_share(weakest: float, detour_m: float, other_detour_m: float) -> float:
    """How much counts of a ray that turns twice: across an edge and off its cone at an end, or across two edges.

    Each turn leaves at most 1/√(1 + 4πkδ), δ being the detour that it adds: that bounds the tail of Fresnel's integral.
    """
    rate = 4.0 * math.pi * TYPICAL_WAVENUMBER
    loss = (1.0 + rate * detour_m) * (1.0 + rate * other_detour_m) * weakest * weakest
    return smoothstep(1.0 / math.sqrt(loss) - 1.0) if loss < 1.0 else 0.0


@subkernel
def fringe_share(detour_m: float) -> float:
    """For a ray that is this much longer than the one whose boundary it smooths."""
    return smoothstep((FRINGE_M - detour_m) * (1.0 / (FRINGE_M - _WHOLE_M)))


@subkernel
def edge_power(angle: float, distance_m: float) -> float:
    """Of an edge that subtends this angle. Its two fringes hold 1.1/√(kd) for each radian, and the sky has 2π."""
    return 0.18 * min(angle, math.pi) / math.sqrt(1.0 + TYPICAL_WAVENUMBER * distance_m)


@subkernel
def reflectance(surface: Surface, cos: float) -> float:
    """The share of the power that a smooth surface returns in the polarisation that it reflects best."""
    root = math.sqrt(max(abs(surface.permittivity) - 1.0, 0.0) + cos * cos)
    amplitude = surface.reflectivity * (1.0 - 2.0 * cos / (root + cos + 1e-100))
    return amplitude * amplitude
