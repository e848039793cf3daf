"""Values that are reported now and then, such as a receiver's fixes, read off at any time."""

import math
from bisect import bisect_left, bisect_right

import numpy as np

from mustard.arrays import Floats
from mustard.motion import rates
from mustard.motion.rates import SAME_EPOCH_S

FRESH_S = 2.5
"""A report counts for this long either side of its time."""
_USUAL_ACCELERATION_M_S2 = 1.0


class Reports:
    """Positions or attitudes against time. With `degrees`, values go the short way round."""

    def __init__(self, kept: int | None, degrees: bool = False) -> None:
        self._kept, self._degrees = kept, degrees
        self._times_s: list[float] = []
        self._values: list[Floats] = []

    def __len__(self) -> int:
        return len(self._times_s)

    def add(self, time_s: float, value: Floats) -> None:
        """A report that is no later than others replaces them, so time may jump back."""
        earlier = bisect_left(self._times_s, time_s)
        self._times_s[earlier:], self._values[earlier:] = [time_s], [value]
        if self._kept:
            del self._times_s[: -self._kept], self._values[: -self._kept]

    def is_due(self, time_s: float, within_s: float) -> bool:
        """Whether a report for `time_s` is still to come and, going by the last two, will within `within_s`."""
        if len(self) < 2:
            return False
        age_s, step_s = time_s - self._times_s[-1], self._times_s[-1] - self._times_s[-2]
        return age_s > min(SAME_EPOCH_S, step_s / 2) and step_s - within_s <= age_s <= step_s + within_s

    def nearest(self, time_s: float) -> Floats | None:
        """None if it is stale."""
        times_s = self._times_s
        place = bisect_left(times_s, time_s)
        near = [n for n in (place - 1, place) if 0 <= n < len(times_s) and abs(times_s[n] - time_s) <= FRESH_S]
        return self._values[min(near, key=lambda n: abs(times_s[n] - time_s))] if near else None

    def at(self, time_s: float) -> Floats | None:
        """Interpolated, or carried on for at most one step past the last report; None if that is stale."""
        times_s, nearest = self._times_s, self.nearest(time_s)
        second = min(bisect_left(times_s, time_s), len(times_s) - 1)
        if nearest is None or second == 0 or times_s[second] - times_s[second - 1] > FRESH_S:
            return nearest
        change = np.nan_to_num(self._values[second] - self._values[second - 1])
        if self._degrees:
            change = (change + 180.0) % 360.0 - 180.0
        share = (time_s - times_s[second]) / (times_s[second] - times_s[second - 1])
        return np.asarray(self._values[second] + min(share, 1.0) * change)

    def latest(self, times_s: Floats, jitter: rates.Jitter | None = None) -> Floats:
        """The last report at each time or, with `jitter`, the rate that led to it; NaN where it is stale."""
        first = bisect_left(self._times_s, times_s.min() - (rates.STEPS + 1) * FRESH_S)
        recent = slice(first, bisect_right(self._times_s, times_s.max() + SAME_EPOCH_S))
        known_s, values = np.array(self._times_s[recent]), np.array(self._values[recent])
        if not len(known_s):
            return np.full((len(times_s), 3), np.nan)
        if jitter:
            values = rates.measured_rates(known_s, values, jitter, FRESH_S)
        return rates.latest(known_s, values, times_s, FRESH_S)

    def straying_m(self, time_s: float) -> float:
        """For positions: how far the platform may be from what `at` gives, through having moved since the report."""
        place = bisect_left(self._times_s, time_s)
        age_s = min(abs(time_s - near_s) for near_s in self._times_s[max(place - 1, 0) : place + 1])
        unbridged_m = 0.0
        if place == len(self) > 1:
            steps = age_s / (self._times_s[-1] - self._times_s[-2])
            unbridged_m = max(steps - 1, 0.0) * math.dist(self._values[-1], self._values[-2])
        return math.hypot(_USUAL_ACCELERATION_M_S2 * age_s**2 / 2, unbridged_m)
