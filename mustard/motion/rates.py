"""Velocities and rates of turn from measured poses, which jitter.

A rate comes from the poses up to its epoch, so a file and a stream give the same. Jitter, unlike motion, does not keep
its direction: a rate counts only if the last three steps agree. The constants are judgements.
"""

import math
from typing import NamedTuple

import numpy as np

from mustard.arrays import Bools, Floats

STEPS = 3
SHORTEST_STEP_S = 0.5
"""Closer poses are skipped, or the noise of a quick receiver would hide its motion."""
_AGREEMENT = 0.5
"""A step may differ from the one before by this share of itself."""
SAME_EPOCH_S = 0.012
"""A receiver's raw time tag may be 9 ms off the round time that its solutions carry."""


class Jitter(NamedTuple):
    """A rate under `least` is taken for drift however steady it is, and one over `most` is never taken for jitter."""

    least: float
    most: float
    period: float | None = None


OF_POSITION_M = Jitter(0.1, math.inf)
OF_ATTITUDE_DEG = Jitter(0.05, 3.0, period=360.0)


def is_steady(rates: Floats) -> Bools:
    """For rates (steps, k, axes), the latest first. One that is unknown agrees with nothing."""
    change = np.linalg.norm(np.diff(rates, axis=0), axis=-1)
    return np.asarray((change < _AGREEMENT * np.linalg.norm(rates[:-1], axis=-1)).all(axis=0))


def latest(known_s: Floats, values: Floats, times_s: Floats, fresh_s: float) -> Floats:
    """The last of `values` at each time; NaN if that is older than `fresh_s`."""
    row = np.searchsorted(known_s, times_s + SAME_EPOCH_S, side="right") - 1
    return np.where(((row >= 0) & (times_s - known_s[row] <= fresh_s))[:, None], values[row], np.nan)


def measured_rates(known_s: Floats, values: Floats, jitter: Jitter, fresh_s: float = math.inf) -> Floats:
    """The change a second that led to each row of `values`; 0 for jitter, and NaN after a gap of over `fresh_s`."""
    before = np.searchsorted(known_s, known_s - SHORTEST_STEP_S + SAME_EPOCH_S, side="right") - 1
    step_s, change = known_s - known_s[before], values - values[before]
    if jitter.period:
        change = (change + jitter.period / 2) % jitter.period - jitter.period / 2
    step_s = np.where((before >= 0) & (step_s <= fresh_s), step_s, np.nan)[:, None]
    # An axis that is never reported, such as the roll beside a heading, does not stop the others from agreeing.
    steps = [np.nan_to_num(change) / step_s]
    for _ in range(STEPS - 1):
        steps.append(np.where(np.isnan(step_s), np.nan, steps[-1][before]))
    size = np.linalg.norm(steps[0], axis=-1)
    moves = (size > jitter.most) | ((size > jitter.least) & is_steady(np.array(steps)))
    return np.asarray(change / step_s * moves[:, None])
