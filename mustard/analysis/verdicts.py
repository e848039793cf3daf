"""Multipath in words: the one scale of `compare`, `monitor` and the dashboard."""

import math
from collections.abc import Mapping
from typing import Literal, NamedTuple

Grade = Literal["good", "fair", "poor"]
GRADES: tuple[Grade, ...] = "good", "fair", "poor"
COMPASS = "north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west"


class Verdict(NamedTuple):
    up_to_m: float
    """The largest MP RMS, over all signals, that gets this verdict."""
    level: str
    grade: Grade
    """The best that reception can be at that level."""


# Rules of thumb: geodetic stations show 0.2 to 0.6 m.
_SCALE = (
    Verdict(0.3, "low", "good"),
    Verdict(0.5, "moderate", "good"),
    Verdict(1.0, "high", "fair"),
    Verdict(math.inf, "severe", "poor"),
)


def verdict(mp_rms_m: float) -> Verdict:
    return next(step for step in _SCALE if mp_rms_m <= step.up_to_m)


def beyond_the_loop(counts: Mapping[str, int]) -> list[str]:
    """The remark, if any, on so many samples of each signal."""
    named = ", ".join(f"{count} of {name}" for name, count in counts.items() if count)
    text = f"samples show more multipath than a tracking loop can make, which is a fault in the data; left out: {named}"
    return [text] if named else []
