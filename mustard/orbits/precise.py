"""Precise orbits: samples of position and clock, joined into stretches within which they are interpolated."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mustard.arrays import Bools, Floats, Ints, Labels, label_keys
from mustard.orbits import propagation
from mustard.orbits.constants import CONSTANTS

_NAVIGATION_RADII_M = (1.5e7, 5.0e7)
_OTHER_RADII_M = (6.3e6, 5.0e8)
"""From the ground to the Moon."""
_OTHER_FORCES = 0.01
"""As a share of the central attraction. The largest, from the Earth's flattening, is 0.003 in a low orbit."""
_LEAST_MISFIT_M = 100.0
_LONGEST_ARC_RAD = 0.5


@dataclass(frozen=True, eq=False)
class PreciseSamples:
    """One row for each known position, in any order."""

    satellite: Labels
    time_s: Floats
    position_ecef_m: Floats
    clock_s: Floats
    """NaN where unknown."""
    manoeuvre: Bools
    """The orbit was changed since the satellite's previous sample."""
    interval_s: float

    def select(self, rows: Bools) -> "PreciseSamples":
        return PreciseSamples(
            self.satellite[rows], self.time_s[rows], self.position_ecef_m[rows], self.clock_s[rows],
            self.manoeuvre[rows], self.interval_s,
        )  # fmt: skip


def impossible(satellite: Labels, time_s: Floats, position_ecef_m: Floats) -> Bools:
    """The samples at which no such satellite can be, or to which none could fly from its neighbouring samples."""
    navigates = np.isin(satellite.astype("U1"), list(CONSTANTS))
    least_m, most_m = np.where(navigates[:, None], _NAVIGATION_RADII_M, _OTHER_RADII_M).T
    radius_m = np.linalg.norm(position_ecef_m, axis=1)
    wrong: Bools = (radius_m < least_m) | (radius_m > most_m)
    for name in np.unique(satellite):
        rows = np.flatnonzero((satellite == name) & ~wrong)
        rows = rows[np.argsort(time_s[rows])]
        if len(rows) > 2:
            wrong[rows] = _off_the_orbit(time_s[rows], position_ecef_m[rows])
    return wrong


def _off_the_orbit(time_s: Floats, position_ecef_m: Floats) -> Bools:
    """The samples of one satellite that fit no run of three, by Numerov's formula for a fall towards the Earth."""
    gm, earth_rate = CONSTANTS["G"][:2]
    x, y, z = position_ecef_m.T
    level = (x + 1j * y) * np.exp(1j * earth_rate * (time_s - time_s[0]))
    inertial_m = np.column_stack((level.real, level.imag, z))
    rate_squared = gm / np.linalg.norm(inertial_m, axis=1) ** 3
    gravity, step_s = -rate_squared[:, None] * inertial_m, np.diff(time_s)
    fall_m = step_s[1:, None] ** 2 * (gravity[:-2] + 10 * gravity[1:-1] + gravity[2:]) / 12
    misfit_m = np.linalg.norm(np.diff(inertial_m, 2, axis=0) - fall_m, axis=1)
    judged = (np.abs(np.diff(step_s)) < 1e-3) & (rate_squared[1:-1] * step_s[1:] ** 2 < _LONGEST_ARC_RAD**2)
    fits = judged & (misfit_m < _OTHER_FORCES * np.linalg.norm(fall_m, axis=1) + _LEAST_MISFIT_M)
    in_judged, in_fitting = (np.convolve(runs, np.ones(3)) > 0 for runs in (judged, fits))
    # SP3 also carries the tracks of things that do not fall freely.
    return in_judged & ~in_fitting & (2 * np.count_nonzero(fits) > np.count_nonzero(judged))


class PreciseTable:
    """A missing sample or a manoeuvre ends a stretch. Where the parts overlap, the last wins."""

    def __init__(self, parts: Sequence[PreciseSamples]) -> None:
        key = label_keys(np.concatenate([part.satellite for part in parts]))
        time_s = np.concatenate([part.time_s for part in parts])
        order = np.lexsort((time_s, key))
        order = order[np.append((np.diff(key[order]) != 0) | (np.diff(time_s[order]) > 1e-3), True)]
        key, self._time_s = key[order], time_s[order]
        self._samples = np.concatenate([np.c_[part.position_ecef_m, part.clock_s] for part in parts])[order]
        self._keys, first = np.unique(key, return_index=True)
        self._first = np.append(first, len(key))

        interval_s = np.concatenate([np.full(len(part.time_s), part.interval_s) for part in parts])[order]
        starts = np.concatenate([part.manoeuvre for part in parts])[order]
        starts[1:] |= np.diff(self._time_s) > 1.5 * np.maximum(interval_s[1:], interval_s[:-1])
        starts[first] = True
        edges, place = np.append(np.flatnonzero(starts), len(key)), np.cumsum(starts)
        self._stretch = np.column_stack((edges[place - 1], edges[place]))

    def fill(self, key: Ints, time_s: Floats, states: Floats) -> None:
        """Fill the rows of `states` (n, 4) that the samples cover."""
        propagation.interpolate(
            self._keys, self._first, self._time_s, self._samples, self._stretch, key, time_s, states
        )
