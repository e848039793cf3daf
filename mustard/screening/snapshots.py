"""A few hundred epochs spread through a recording, as a table by satellite, with each satellite's place."""

from dataclasses import dataclass

import numpy as np

from mustard.analysis.arcs import changes
from mustard.analysis.leading import Leading
from mustard.arrays import Floats, Ints, Labels
from mustard.observations import Observations
from mustard.orbits.catalogue import Orbits
from mustard.signals import SPEED_OF_LIGHT_M_S

_WANTED = 60
_STEPS_S = (5.0, 300.0)
"""A walker goes metres in the first. A GLONASS record, in force for half an hour, meets six of the second."""
_MOST = 3000


@dataclass(frozen=True, eq=False)
class Snapshots:
    """Arrays are (epochs, satellites), of each satellite's leading signal; NaN where there is none."""

    epoch: Ints
    times_s: Floats
    satellites: Labels
    code_m: Floats
    phase_m: Floats
    """Free of the ionosphere where there are two bands."""
    arc: Ints
    """The same number while the phase is unbroken."""
    range_rate_m_s: Floats
    """From the Doppler."""

    def states(self, orbits: Orbits, later_s: float = 0.0) -> Floats:
        """(epochs, satellites, 4): where each was when its signal left, and its clock in metres."""
        at, which = np.nonzero(np.isfinite(self.code_m))
        sent_s = self.times_s[at] + later_s - self.code_m[at, which] / SPEED_OF_LIGHT_M_S
        by_satellite = np.argsort(which, kind="stable")
        at, which, sent_s = at[by_satellite], which[by_satellite], sent_s[by_satellite]
        states = np.full((*self.code_m.shape, 4), np.nan)
        states[at, which] = orbits.states(self.satellites[which], sent_s) * (1, 1, 1, SPEED_OF_LIGHT_M_S)
        return states


def take_snapshots(observations: Observations, leading: Leading) -> Snapshots:
    epochs = _spread(observations)
    place = np.full(len(observations.times_s), -1)
    place[epochs] = np.arange(len(epochs))
    at = place[observations.epoch[leading.arcs.rows]]
    taken = np.flatnonzero(at >= 0)
    rows, (names, satellite) = leading.arcs.rows[taken], observations.satellites

    def table(values: Floats) -> Floats:
        filled = np.full((len(epochs), len(names)), np.nan)
        filled[at[taken], satellite[rows]] = values
        return filled

    return Snapshots(
        epochs,
        observations.times_s[epochs],
        np.array(names, "U3"),
        table(np.where(leading.code_m[taken] > 0, leading.code_m[taken], np.nan)),
        table(leading.phase_m[taken] + np.nan_to_num(leading.ionosphere_m[taken])),
        np.nan_to_num(table(leading.arcs.cut(leading.broken).number[taken].astype(np.float64)), nan=-1).astype(
            np.int64
        ),
        table(-observations.doppler_hz[rows] * SPEED_OF_LIGHT_M_S / observations.frequency_hz[rows]),
    )


def _spread(observations: Observations) -> Ints:
    """From each stretch of time the epoch with most rows, since some systems may be recorded less often."""
    times_s = observations.times_s
    recorded_s = len(times_s) * np.nan_to_num(observations.interval_s)
    step_s = max(float(np.clip(recorded_s / _WANTED, *_STEPS_S)), recorded_s / _MOST)
    stretch = ((times_s - times_s[0]) // step_s).astype(np.int64)
    order = np.lexsort((-np.bincount(observations.epoch, minlength=len(times_s)), stretch))
    return order[changes(stretch[order])]
