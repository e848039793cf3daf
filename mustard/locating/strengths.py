"""How weak each signal is against what this receiver shows under an open sky. Antennas differ by 10 dB and more."""

import numpy as np

from mustard.arrays import Floats
from mustard.links import SIGNAL_NAMES, signal_numbers
from mustard.locating.residuals import Residuals

_HORIZON_LOSS_DB = 9.0
"""A patch's gain falls by about this from the zenith to the horizon, as the sine of the elevation does."""
_LEVELS_DBHZ = np.arange(0.0, 80.0, 0.25)
_OPEN_SKY_QUANTILE = 0.95
_MEMORY_S = 600.0
_POOLED_S = 3.0
"""A signal borrows from all the others as much as one satellite shows in this time."""
_UNKNOWN_LOSS_DB = 6.0
_EVEN_LOSS_DB, _LOSS_SCALE_DB, _MOST_ODDS = 9.0, 3.0, 3.0
"""At the first loss a signal is as likely with a direct path as without. The log-odds change by 1 over the second,
and stay within the third: glass reflects strongly, and a bus can hide a satellite that the map shows."""


class Strengths:
    """Keeps a fading histogram of C/N0 for each signal."""

    def __init__(self) -> None:
        self._seconds = np.zeros((len(SIGNAL_NAMES), len(_LEVELS_DBHZ)))

    def losses_db(self, seen: Residuals, step_s: float) -> tuple[Floats, Floats]:
        """By row: against the open sky at the zenith, and against the open sky at the satellite's elevation."""
        by_gain_db = _HORIZON_LOSS_DB * (1 - seen.toward[:, 2])
        level_dbhz, known = seen.cn0_dbhz + by_gain_db, seen.cn0_dbhz > 0
        signals, signal = np.unique(signal_numbers(seen.link), return_inverse=True)
        level = np.searchsorted(_LEVELS_DBHZ[:-1], level_dbhz[known])
        self._seconds *= np.exp(-step_s / _MEMORY_S)
        np.add.at(self._seconds, (signals[signal[known]], level), min(step_s, 1.0))
        pooled = self._seconds.sum(axis=0)
        below = np.cumsum(self._seconds[signals] + _POOLED_S * pooled / (pooled.sum() + 1e-9), axis=1)
        open_sky_dbhz = _LEVELS_DBHZ[(below < _OPEN_SKY_QUANTILE * below[:, -1:]).sum(axis=1)]
        loss_db = np.where(known, open_sky_dbhz[signal] - level_dbhz, np.nan)
        return np.nan_to_num(loss_db, nan=_UNKNOWN_LOSS_DB) + by_gain_db, loss_db


def direct_log_odds(loss_db: Floats) -> Floats:
    """How much likelier this loss is with a direct path than without; 0 where there is no C/N0."""
    return np.nan_to_num(_MOST_ODDS * np.tanh((_EVEN_LOSS_DB - loss_db) / _LOSS_SCALE_DB / _MOST_ODDS))
