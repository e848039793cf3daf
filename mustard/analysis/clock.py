"""Millisecond jumps of the receiver's clock. They are common to all satellites, and are not slips.

A jump is a step of whole milliseconds of range, found by a majority vote of the satellites. The constants are
judgements, with no data set on record.
"""

from dataclasses import dataclass

import numpy as np

from mustard.analysis.arcs import Arcs, changes, intervals_s, link_arcs
from mustard.analysis.drift import Drifts, common_drifts
from mustard.arrays import Floats, Ints, label_keys
from mustard.observations import Observations
from mustard.signals import SPEED_OF_LIGHT_M_S

MILLISECOND_M = SPEED_OF_LIGHT_M_S / 1000
_EPOCHS_AT_ONCE = 2000
_OVERLAP = 5
_RANGE_TOLERANCE_MS = 0.1
"""This is 30 km: wide enough for a satellite's motion, and narrow enough that few wild steps look whole."""
_TAG_TOLERANCE_MS = 0.05
"""A wider tolerance would take jitter in the time tags for jumps."""
_MOST_TAG_MS = 10


@dataclass(frozen=True, eq=False)
class ClockJumps:
    """Whole milliseconds by which each quantity jumped on the way to each epoch."""

    code_ms: Ints
    code_minus_phase_ms: Ints
    tag_ms: Ints
    drift: Drifts
    """What the code gains on the phase apart from these jumps."""

    @property
    def code_offset_m(self) -> Floats:
        """By epoch: what to subtract from the code so that it does not jump against the phase."""
        return np.cumsum(self.code_minus_phase_ms, dtype=np.float64) * MILLISECOND_M

    @property
    def counts(self) -> dict[str, int]:
        """The number of jumps of each kind."""
        code, apart, tag = self.code_ms != 0, self.code_minus_phase_ms != 0, self.tag_ms != 0
        kinds = {
            "code only": code & apart,
            "phase only": apart & ~code,
            "code and phase": code & ~apart,
            "time tags only": tag & ~code & ~apart,
        }
        return {kind: int(found.sum()) for kind, found in kinds.items()}


def clock_jumps(observations: Observations, pace: float = 1.0) -> ClockJumps:
    """Find the jumps on which more than half of the satellites agree."""
    count = len(observations.times_s)
    jumps = np.zeros((2, count), np.int64)
    for start in range(0, count, _EPOCHS_AT_ONCE):
        lead, stop = min(start, _OVERLAP), start + _EPOCHS_AT_ONCE
        part = _one_signal_each(observations.epochs(start - lead, stop + _OVERLAP))
        arcs = link_arcs(part)
        apart_ms = _code_minus_phase_jumps(part, arcs)
        jumps[:, start:stop] = np.stack([_code_jumps(part, arcs), apart_ms])[:, lead : lead + _EPOCHS_AT_ONCE]
    drift = common_drifts(observations, np.cumsum(jumps[1]) * MILLISECOND_M, pace)
    return ClockJumps(jumps[0], jumps[1], _tag_jumps(observations.times_s), drift)


def _one_signal_each(observations: Observations) -> Observations:
    """For each satellite at each epoch, its first signal with both code and phase."""
    rows = np.flatnonzero(np.isfinite(observations.code_m + observations.phase_cycles))
    return observations.select(
        rows[changes(observations.epoch[rows]) | changes(label_keys(observations.satellite)[rows])]
    )


def _code_jumps(observations: Observations, arcs: Arcs) -> Ints:
    step_s = np.maximum(arcs.steps(arcs.time_s), 1e-9)
    step_m = arcs.steps(observations.code_m[arcs.rows])
    later = arcs.keep(~arcs.starts)
    step_s, step_m = step_s[~arcs.starts], step_m[~arcs.starts]
    surprise_m = step_m - later.running_median(step_m / step_s) * step_s
    adjacent = np.diff(observations.epoch[arcs.rows], prepend=0)[~arcs.starts] == 1
    return _agreed(observations, later.rows[adjacent], surprise_m[adjacent])


def _code_minus_phase_jumps(observations: Observations, arcs: Arcs) -> Ints:
    apart_m = observations.code_m - observations.phase_cycles * SPEED_OF_LIGHT_M_S / observations.frequency_hz
    arcs = arcs.keep(np.isfinite(apart_m[arcs.rows]))
    adjacent = (np.diff(observations.epoch[arcs.rows], prepend=0) == 1) & ~arcs.starts
    step_m = arcs.steps(apart_m[arcs.rows])[adjacent]
    return _agreed(observations, arcs.rows[adjacent], step_m)


def _agreed(observations: Observations, rows: Ints, step_m: Floats) -> Ints:
    epoch, step_ms = observations.epoch[rows], np.round(step_m / MILLISECOND_M)
    jumped = (step_ms != 0) & (np.abs(step_m / MILLISECOND_M - step_ms) < _RANGE_TOLERANCE_MS) & (np.abs(step_ms) < 1e6)
    votes, counts = np.unique(np.stack([epoch[jumped], step_ms[jumped].astype(np.int64)]), axis=1, return_counts=True)
    carried = 2 * counts > np.bincount(epoch, minlength=len(observations.times_s))[votes[0]]
    jumps = np.zeros(len(observations.times_s), np.int64)
    jumps[votes[0, carried]] = votes[1, carried]
    return jumps


def _tag_jumps(times_s: Floats) -> Ints:
    late_ms = np.zeros(len(times_s))
    late_ms[1:] = 1000 * (np.diff(times_s) - intervals_s(times_s)[1:])
    whole = np.round(late_ms)
    jumped = (np.abs(late_ms - whole) < _TAG_TOLERANCE_MS) & (np.abs(whole) <= _MOST_TAG_MS)
    return np.where(jumped, whole, 0).astype(np.int64)
