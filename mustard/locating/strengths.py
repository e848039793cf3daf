"""What a signal's strength says of whether it has a direct path."""

import numpy as np

from mustard.arrays import Floats
from mustard.locating.residuals import Residuals
from mustard.strengths import Strengths

OPEN_SKY_QUANTILE = 0.95

_HORIZON_LOSS_DB = 9.0
"""A patch's gain falls by about this from the zenith to the horizon, as the sine of the elevation does."""
_UNKNOWN_LOSS_DB = 6.0
_EVEN_LOSS_DB, _LOSS_SCALE_DB, _MOST_ODDS = 9.0, 3.0, 3.0
"""At the first loss a signal is as likely with a direct path as without. The log-odds change by 1 over the second,
and stay within the third: glass reflects strongly, and a bus can hide a satellite that the map shows."""


def losses_db(strengths: Strengths, seen: Residuals, step_s: float) -> tuple[Floats, Floats]:
    """By row: against the open sky at the zenith, and against the open sky at the satellite's elevation."""
    by_gain_db = _HORIZON_LOSS_DB * (1 - seen.toward[:, 2])
    loss_db = strengths.losses_db(seen.link, np.where(seen.cn0_dbhz > 0, seen.cn0_dbhz + by_gain_db, np.nan), step_s)
    return np.nan_to_num(loss_db, nan=_UNKNOWN_LOSS_DB) + by_gain_db, loss_db


def direct_log_odds(loss_db: Floats) -> Floats:
    """How much likelier this loss is with a direct path than without; 0 where there is no C/N0."""
    return np.nan_to_num(_MOST_ODDS * np.tanh((_EVEN_LOSS_DB - loss_db) / _LOSS_SCALE_DB / _MOST_ODDS))
