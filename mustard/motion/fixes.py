"""The ways in which a logger marks a row for which it had no value."""

import numpy as np

from mustard.arrays import Bools
from mustard.parsing.tables import NO_FIX, Table, Units

_QUALITY_COLUMNS = ("q", "quality", "fix", "fix_quality", "fix_type", "fixtype", "gps_quality", "gps_fix", "valid")
_NO_QUALITY = {"0", "0.0", "0,0", "-1", "none", "no", "no fix", "no_fix", "nofix", "false", "invalid"}
_NINES = [round(10.0**digits - last, 6) for digits in range(3, 10) for last in (1.0, 0.1, 0.01, 0.001, 1e-4, 1e-6)]
_FILL = 1e15
"""Larger numbers are fill values, such as the largest float."""


def leave_out_flagged(table: Table) -> None:
    """Drop the rows whose own quality flag says that they have no fix."""
    for name in _QUALITY_COLUMNS:
        if name in table.columns:
            table.leave_out([cell.lower() in _NO_QUALITY for cell in table.text(name)], NO_FIX)


def placeholders(table: Table, stem: str, units: Units) -> Bools:
    """By row, whether a quantity is written as −999, 9999.9 or the like, in whatever unit."""
    written = table.quantity(stem, dict.fromkeys(units, 1.0))
    if written is None:
        return np.zeros(len(table.lines), np.bool_)
    return np.asarray(np.isin(np.abs(written), _NINES) | (np.abs(written) > _FILL))
