"""The ripple that multipath puts on the signal's strength.

This is the detrended SNR of reflectometry, kept in decibels. The constants are judgements, with no data set on record.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mustard.analysis.arcs import Arcs, gaps, link_arcs, long_enough
from mustard.analysis.trends import without_trend
from mustard.arrays import Bools, Floats, groups
from mustard.observations import Observations

CN0_WINDOW_S = 2400.0
"""A longer window keeps the slow fringes of near reflectors, and more of the antenna's pattern with them."""
# In dB-Hz, the strong end of a recording's best signal lies above the first, and of none above the second.
_STRONG_DBHZ = (28.0, 65.0)
_HIGHEST_DIGIT = 9
_STRONG_PERCENTILE = 95


@dataclass(frozen=True, eq=False)
class Strength:
    """C/N0 along its own arcs, which need no phase and are not cut by slips. Arrays are by row."""

    arcs: Arcs
    cn0_dbhz: Floats
    window_s: float

    @cached_property
    def ripple_db(self) -> Floats:
        """C/N0 less its trend, which is the antenna's gain and the satellite's power."""
        return self.of(self.cn0_dbhz)

    def of(self, cn0_db: Floats) -> Floats:
        """The ripple that this predicted change of C/N0 would show."""
        return self.arcs.by_row(without_trend(self.arcs, cn0_db[self.arcs.rows], self.window_s), len(cn0_db))


def signals_in_other_units(observations: Observations) -> list[str]:
    """The signals whose strength cannot be dB-Hz."""
    stride = len(observations) // 200_000 | 1
    signal, cn0 = observations.signal[::stride], observations.cn0_dbhz[::stride]
    known = np.isfinite(cn0)
    signal, cn0 = signal[known], cn0[known]
    low, high = _STRONG_DBHZ
    strong = {name: np.percentile(cn0[rows], _STRONG_PERCENTILE) for name, rows in groups(signal)}
    all_weak = all(value < low for value in strong.values())
    return [name for name, value in strong.items() if all_weak or not _HIGHEST_DIGIT < value <= high]


def strength(
    observations: Observations,
    usable: Bools | None = None,
    window_s: float = CN0_WINDOW_S,
    slower_s: Floats | None = None,
) -> Strength:
    """Detrended C/N0 of the `usable` rows. The caller leaves out the `signals_in_other_units`."""
    known = np.isfinite(observations.cn0_dbhz) if usable is None else np.isfinite(observations.cn0_dbhz) & usable
    arcs = link_arcs(observations)
    arcs = arcs.keep(known[arcs.rows])
    arcs = arcs.cut(gaps(arcs, observations, slower_s))
    return Strength(arcs.select(long_enough(arcs, observations.times_s)), observations.cn0_dbhz, window_s)
