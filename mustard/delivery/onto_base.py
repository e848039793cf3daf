"""A rover's errors for the rows of its base. Added there, they cancel in the differences that RTK forms."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mustard.arrays import Bools, Floats, Ints
from mustard.correction.corrections import Corrections
from mustard.correction.corrector import Corrector
from mustard.jit.kernel import kernel
from mustard.links import LINKS, NUMBERS, SIGNAL_NAMES, SIGNAL_OF, band_links, first_of_each, signal_numbers
from mustard.motion.poses import Poses
from mustard.observations import Observations
from mustard.orbits.catalogue import Orbits
from mustard.scenario.model import Scenario
from mustard.sky import look_at

SAME_EPOCH_S = 0.02
"""A rover's epoch that is tagged this much later than the base's is still the same one. u-blox is up to 9 ms off."""
_FRESH_S = 0.6
"""For so long a standing antenna's error is taken as it was. Fringes last tens of seconds."""
_FADE_S = 10.0
"""What the rover knew beyond the direction fades with this time constant. It is a judgement."""
STANDS_FOR_S = 600.0
"""So long after its last epoch the rover is still believed to stand where it stood."""

_SAME_BAND = np.array([[one[:2] == other[:2] for other in SIGNAL_NAMES] for one in SIGNAL_NAMES])
_TIME = 2
"""A link's state is its last excess in code and in carrier, and then their time."""

Vet = Callable[[Observations, Corrections], Corrections]


@dataclass(frozen=True, eq=False)
class RoverErrors:
    """What the corrector gave for a run of the rover's epochs. Arrays are by row, in order of epoch."""

    poses: Poses
    """They have no attitude at the epochs where the antenna moves."""
    epoch: Ints
    link: Ints
    code_m: Floats
    carrier_m: Floats
    dropped: Bools

    @classmethod
    def of(cls, rover: Observations, corrections: Corrections, dropped: Bools, poses: Poses) -> "RoverErrors":
        return cls(poses, rover.epoch, rover.link, corrections.code_m, corrections.carrier_m, dropped)

    def latest(self, times_s: Floats) -> tuple[Ints, Floats]:
        """For each time the last epoch that is no later, and its age; with none the age is infinite."""
        epoch = np.searchsorted(self.poses.times_s, times_s + SAME_EPOCH_S, "right") - 1
        return epoch.clip(0), np.where(epoch < 0, np.inf, times_s - self.poses.times_s[epoch])

    def shares(self, times_s: Floats) -> Bools:
        """Whether the rover has an epoch at each time."""
        return self.latest(times_s)[1] <= _FRESH_S


class Added(NamedTuple):
    """By row of the base: what to add to it, with NaN for nothing, and whether to leave it out."""

    code_m: Floats
    carrier_m: Floats
    dropped: Bools


class Transfer:
    """It is causal and keeps its state, so epoch by epoch gives the same numbers as one batch.

    A row takes the error of the rover's same link at the same epoch, or else of another signal on that band. Where the
    rover has neither, it takes what the direction alone predicts, to which it passes smoothly from the last error.
    """

    def __init__(self, scenario: Scenario, use: Collection[str], orbits: Orbits) -> None:
        self._by_direction, self._orbits = Corrector(scenario, use), orbits
        self._tracked_since_s = np.full(len(SIGNAL_NAMES), np.inf)
        self._states = np.full((LINKS, 3), np.nan)

    def warm_up(self) -> None:
        self._by_direction.warm_up()
        _bridged(self._states, np.empty(0, np.int64), np.empty(0), np.empty(0, bool), *np.empty((2, 0, 2)))

    def errors(self, base: Observations, rover: RoverErrors, vet: Vet) -> Added:
        """For these epochs, which follow those of the last call. `vet` does what was done to the rover's errors."""
        epoch, age_s = rover.latest(base.times_s)
        poses = replace(rover.poses.select(epoch), times_s=base.times_s)
        stands = (age_s <= STANDS_FOR_S) & np.isfinite(poses.local_from_scene[:, 0, 0])
        span = np.arange(*np.searchsorted(rover.epoch, (epoch[0], epoch[-1] + 1)))
        span = span[np.isin(rover.epoch[span], epoch[stands])]
        seen_s = rover.poses.times_s[rover.epoch[span]] - SAME_EPOCH_S
        np.minimum.at(self._tracked_since_s, signal_numbers(rover.link[span]), seen_s)

        row = _matching_rows(rover, span, epoch[base.epoch], base.link)
        shared = (row >= 0) & (stands & (age_s <= _FRESH_S))[base.epoch]
        own_m, dropped = np.full((len(base), 2), np.nan), np.zeros(len(base), bool)
        own_m[shared] = np.column_stack([rover.code_m[row[shared]], rover.carrier_m[row[shared]]])
        dropped[shared] = rover.dropped[row[shared]]
        by_direction_m = self._from_directions(base, poses, vet)
        by_direction_m[~stands[base.epoch]] = np.nan
        code_m, carrier_m = _bridged(self._states, base.link, base.time_s, shared, own_m, by_direction_m).T
        return Added(code_m, carrier_m, dropped)

    def _from_directions(self, base: Observations, poses: Poses, vet: Vet) -> Floats:
        """Code and carrier errors (n, 2) of the rover's signal on each row's band; NaN if it has shown none there."""
        errors_m, own = np.full((len(base), 2), np.nan), signal_numbers(base.link)
        first = np.where(_SAME_BAND, self._tracked_since_s, np.inf).argmin(axis=1)[own]
        signal = np.where(self._tracked_since_s[own] <= base.time_s, own, first)
        known = _SAME_BAND[own, signal] & (self._tracked_since_s[signal] <= base.time_s)
        if not known.any():
            return errors_m
        keys = (base.epoch * LINKS + signal * NUMBERS + base.link % NUMBERS)[known]
        keys, rows, place = np.unique(keys, return_index=True, return_inverse=True)
        unseen = replace(
            base.select(np.flatnonzero(known)[rows]),
            signal=SIGNAL_OF[keys % LINKS],
            cn0_dbhz=np.full(len(keys), np.nan),
            slip=np.zeros(len(keys), bool),
            glonass_channels={**self._orbits.glonass_channels, **base.glonass_channels},
        )
        found = vet(unseen, self._by_direction.correct(unseen, look_at(unseen, self._orbits, poses)))
        errors_m[known] = np.column_stack([found.code_m, found.carrier_m])[place]
        return errors_m


def _matching_rows(rover: RoverErrors, span: Ints, epoch: Ints, link: Ints) -> Ints:
    """Among the rover's rows in `span`: that of each epoch and link, or of the first link on its band, or −1."""
    span = span[np.lexsort((rover.link[span], rover.epoch[span]))]

    def among(theirs: Ints, wanted: Ints) -> Ints:
        single = first_of_each(rover.epoch[span], theirs)
        keys, wanted = (rover.epoch[span] * LINKS + theirs)[single], epoch * LINKS + wanted
        order = np.argsort(keys)
        at = np.searchsorted(keys[order], wanted)
        return np.where(np.append(keys[order], -1)[at] == wanted, np.append(span[single][order], -1)[at], -1)

    exact = among(rover.link[span], link)
    return np.where(exact >= 0, exact, among(band_links(rover.link[span]), band_links(link)))


@kernel
def _bridged(
    states: Floats, link: Ints, time_s: Floats, shared: Bools, own_m: Floats, by_direction_m: Floats
) -> Floats:
    """The rover's own errors. Where they stop, their excess over the direction's fades out, so that nothing steps."""
    errors_m = own_m.copy()
    for row in range(len(link)):
        state = states[link[row]]
        for kind in range(2):
            if shared[row]:
                state[_TIME], state[kind] = time_s[row], own_m[row, kind] - by_direction_m[row, kind]
            else:
                excess_m = state[kind] * np.exp(-abs(time_s[row] - state[_TIME]) / _FADE_S)
                errors_m[row, kind] = by_direction_m[row, kind] + (excess_m if np.isfinite(excess_m) else 0.0)
    return errors_m
