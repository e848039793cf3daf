"""How weak each signal is against what this receiver shows under an open sky. Antennas differ by 10 dB and more."""

import numpy as np

from mustard.arrays import Floats, Ints
from mustard.links import SIGNAL_NAMES, signal_numbers

_LEVELS_DBHZ = np.arange(0.0, 80.0, 0.25)
_MEMORY_S = 600.0
_POOLED_S = 3.0
"""A signal borrows from all the others as much as one satellite shows in this time."""


class Strengths:
    """Keeps a fading histogram of C/N0 for each signal, so it takes epochs in order. Its `quantile` is the open sky."""

    def __init__(self, quantile: float) -> None:
        self._quantile = quantile
        self._seconds = np.zeros((len(SIGNAL_NAMES), len(_LEVELS_DBHZ)))

    def losses_db(self, link: Ints, level_dbhz: Floats, step_s: float) -> Floats:
        """For the rows of one epoch. Their level is the C/N0 without the antenna's gain, and may be NaN."""
        known = np.isfinite(level_dbhz)
        signals, signal = np.unique(signal_numbers(link), return_inverse=True)
        level = np.searchsorted(_LEVELS_DBHZ[:-1], level_dbhz[known])
        self._seconds *= np.exp(-step_s / _MEMORY_S)
        np.add.at(self._seconds, (signals[signal[known]], level), min(step_s, 1.0))
        pooled = self._seconds.sum(axis=0)
        below = np.cumsum(self._seconds[signals] + _POOLED_S * pooled / (pooled.sum() + 1e-9), axis=1)
        open_sky_dbhz = _LEVELS_DBHZ[(below < self._quantile * below[:, -1:]).sum(axis=1)]
        return np.asarray(open_sky_dbhz[signal] - level_dbhz)
