"""Arcs: unbroken stretches of one signal of one satellite, and the filters that work along them.

The constants are judgements, with no data set on record.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mustard.arrays import Bools, Floats, Ints, runs
from mustard.links import system_numbers
from mustard.observations import Observations
from mustard.signals import SYSTEMS

_GAP_STEPS = 4.2
"""Three missing epochs are bridged. Bridging more keeps arcs longer, but a slip hides better in a longer gap."""
_SHORTEST_GAP_S = 10.0
_FEWEST_SAMPLES = 10
_SHORTEST_ARC_S = 60.0
"""A shorter arc loses much of its multipath with its mean; asking for more discards low, broken passes."""


@dataclass(frozen=True, eq=False)
class Arcs:
    """Arc i is `rows[first[i]:first[i + 1]]`, rows of the observations in order of time.

    Arrays "along the arcs" have one element for each of `rows`; arrays "by row" one for each observation.
    """

    rows: Ints
    first: Ints
    time_s: Floats
    """The time of each element along the arcs."""

    @classmethod
    def starting_at(cls, starts: Bools, rows: Ints, time_s: Floats) -> "Arcs":
        return cls(rows, np.append(np.flatnonzero(starts), len(rows)), time_s)

    def __len__(self) -> int:
        return len(self.first) - 1

    @cached_property
    def lengths(self) -> Ints:
        return np.diff(self.first)

    @cached_property
    def number(self) -> Ints:
        """Along the arcs: the arc that each element is in."""
        return np.repeat(np.arange(len(self)), self.lengths)

    @property
    def starts(self) -> Bools:
        """Along the arcs: whether an element is its arc's first."""
        return changes(self.number)

    @property
    def step_s(self) -> float:
        """The usual time from one element to the next; NaN if no arc has two."""
        return float(np.median(self.steps(self.time_s)[~self.starts])) if len(self.rows) > len(self) else np.nan

    @property
    def durations_s(self) -> Floats:
        return self.time_s[self.first[1:] - 1] - self.time_s[self.first[:-1]]

    def cut(self, before: Bools) -> "Arcs":
        """Start a new arc at each element marked."""
        return Arcs.starting_at(self.starts | before, self.rows, self.time_s)

    def keep(self, elements: Bools) -> "Arcs":
        """Only those elements; what remains of an arc is still one arc."""
        return Arcs.starting_at(changes(self.number[elements]), self.rows[elements], self.time_s[elements])

    def select(self, chosen: Bools) -> "Arcs":
        """Only those arcs."""
        first, elements = runs(self.first, np.flatnonzero(chosen))
        return Arcs(self.rows[elements], first, self.time_s[elements])

    def by_row(self, along: Floats, row_count: int) -> Floats:
        """Values along the arcs put back in their rows; NaN in the others."""
        values = np.full(row_count, np.nan)
        values[self.rows] = along
        return values

    def means(self, along: Floats) -> Floats:
        """Each arc's mean, leaving out NaN."""
        known = np.isfinite(along)
        totals = np.bincount(self.number, np.where(known, along, 0.0), len(self))
        return totals / np.maximum(np.bincount(self.number, known, len(self)), 1)

    def without_mean(self, along: Floats) -> Floats:
        return along - self.means(along)[self.number]

    def steps(self, along: Floats) -> Floats:
        """The change from the element before; 0 at the start of an arc."""
        step = np.diff(along, prepend=along[:1])
        step[self.first[:-1]] = 0.0
        return step

    def running_median(self, along: Floats) -> Floats:
        """The median of five elements, mirrored at the ends. It ignores spikes and keeps steps sharp."""
        a, b, c, d = (self._shifted(along, shift) for shift in (-2, -1, 1, 2))
        low = np.maximum(np.minimum(a, b), np.minimum(c, d))
        high = np.minimum(np.maximum(a, b), np.maximum(c, d))
        return np.clip(along, np.minimum(low, high), np.maximum(low, high))

    def neighbours_mean(self, along: Floats, reach: int) -> Floats:
        """The mean of the `reach` elements on either side, without the element itself."""
        place, total = np.arange(len(along)), np.concatenate(([0.0], np.cumsum(along)))
        low = np.maximum(place - reach, self.first[self.number])
        high = np.minimum(place + reach + 1, self.first[self.number + 1])
        return np.asarray((total[high] - total[low] - along) / np.maximum(high - low - 1, 1))

    def _shifted(self, along: Floats, shift: int) -> Floats:
        shifted = np.roll(along, -shift)
        start, last = self.first[:-1], self.first[1:] - 1
        for depth in range(abs(shift)):
            place = np.clip(last - depth if shift > 0 else start + depth, start, last)
            mirrored = 2 * (last if shift > 0 else start) - (place + shift)
            shifted[place] = along[np.clip(mirrored, start, last)]
        return shifted


def changes(values: Ints | Bools) -> Bools:
    """Whether each element differs from the one before; the first does."""
    changed = np.ones(len(values), np.bool_)
    changed[1:] = values[1:] != values[:-1]
    return changed


def link_arcs(observations: Observations) -> Arcs:
    """One arc for each signal of each satellite, whatever gaps it has, in order of satellite and signal."""
    rows, starts = observations.by_link()
    return Arcs.starting_at(starts, rows, observations.times_s[observations.epoch[rows]])


def intervals_s(times_s: Floats) -> Floats:
    """The sampling interval in force at each epoch, which may change within merged files."""
    if len(times_s) < 2:
        return np.ones(len(times_s))
    steps_s = np.diff(times_s)
    whole = Arcs(np.arange(len(steps_s)), np.array([0, len(steps_s)]), times_s[1:])
    typical_s = whole.running_median(steps_s)
    return np.concatenate((typical_s[:1], typical_s))


def slower_systems_s(observations: Observations) -> Floats:
    """By place in `SYSTEMS`: the interval of one that is recorded less often than the epochs come; else 0."""
    seen = np.zeros((len(SYSTEMS), len(observations.times_s)), np.bool_)
    seen[system_numbers(observations.link), observations.epoch] = True
    slower_s = np.zeros(len(SYSTEMS))
    for number, epochs in enumerate(map(np.flatnonzero, seen)):
        if len(epochs) > 2 and np.median(np.diff(epochs)) > 1:
            slower_s[number] = np.median(np.diff(observations.times_s[epochs]))
    return slower_s


def gaps(arcs: Arcs, observations: Observations, slower_s: Floats | None = None) -> Bools:
    """Along the arcs: whether more than three epochs and 10 s are missing before an element, or the antenna moved.

    Epochs are those of the element's own system. Give the whole recording's `slower_systems_s` for a part of it.
    """
    epoch = observations.epoch[arcs.rows]
    longest_s = np.maximum(_GAP_STEPS * intervals_s(observations.times_s), _SHORTEST_GAP_S)[epoch]
    slower_s = slower_systems_s(observations) if slower_s is None else slower_s
    if slower_s.any():
        longest_s = np.maximum(longest_s, _GAP_STEPS * slower_s[system_numbers(observations.link[arcs.rows])])
    occupation = np.searchsorted(sorted(event.time_s for event in observations.events), observations.times_s, "right")
    return ((arcs.steps(arcs.time_s) > longest_s) | changes(occupation[epoch])) & ~arcs.starts


def long_enough(arcs: Arcs, times_s: Floats) -> Bools:
    """Which arcs have ten samples and a minute; less is asked of a recording that is itself short."""
    fewest = np.clip(len(times_s) // 2, 2, _FEWEST_SAMPLES)
    shortest_s = min(_SHORTEST_ARC_S, (times_s[-1] - times_s[0]) / 10) if len(times_s) else 0.0
    return np.asarray((arcs.lengths >= fewest) & (arcs.durations_s >= shortest_s))
