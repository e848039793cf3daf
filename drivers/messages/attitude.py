"""Whether a reported attitude is good enough to use, going by what its sender says of it."""

import math

from drivers.messages.types import AttitudeReport

POOR_DEG = 5.0
"""Turned this far, the path by a face 1 m away changes by up to 17 cm, which is nearly a whole cycle."""
DOUBT_START = "an attitude from"
NOT_FIXED = "its carrier ambiguities are not fixed, so it may be many degrees off"

Angles = tuple[float, float, float]
"""Heading, pitch and roll in degrees; NaN for what is not stated."""
UNSTATED = (math.nan, math.nan, math.nan)


def judged(source: str, time_s: float, angles: Angles, sigmas: Angles = UNSTATED, fault: str = "") -> AttitudeReport:
    """The report without its poor angles. A `fault`, or a poor heading, leaves none."""
    poor = f"is said to be uncertain by more than {POOR_DEG:g}°"
    if fault or sigmas[0] > POOR_DEG:
        why = fault or f"its heading {poor}"
        return AttitudeReport(time_s, *UNSTATED, source, f"{DOUBT_START} {source} was not used: {why}")
    pitch, roll = (math.nan if sigmas[axis] > POOR_DEG else angles[axis] for axis in (1, 2))
    left_out = " and ".join(name for name, axis in (("pitch", 1), ("roll", 2)) if sigmas[axis] > POOR_DEG)
    doubt = left_out and f"{DOUBT_START} {source} was taken as level in {left_out}, where it {poor}"
    return AttitudeReport(time_s, angles[0] % 360, pitch, roll, source, doubt)
