"""Values against time from a table: its times, its gaps, and where a moment falls in it."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np

from mustard.arrays import Bools, Floats, Ints
from mustard.errors import Remarks
from mustard.motion import times
from mustard.motion.fixes import leave_out_flagged
from mustard.parsing.tables import LIMIT_BYTES, NoHeaderError, Table, parse_table
from mustard.parsing.text import read_text
from mustard.scenario.platform import Series

_USUAL_STEPS_IN_A_GAP = 3.5
# Receivers tag epochs some milliseconds off the grid that a table is written on.
_TAG_TOLERANCE_S = 0.01


@dataclass(frozen=True)
class Samples:
    """Rows of values at rising times, in runs with no gap."""

    times_s: Floats
    values: Floats
    run_first: Ints
    run_last: Ints

    def run_of(self, times_s: Floats) -> tuple[Ints, Bools]:
        """The run that each time is in, and whether it is in one at all."""
        run = np.searchsorted(self.times_s[self.run_first], times_s + _TAG_TOLERANCE_S, side="right") - 1
        return run, (run >= 0) & (times_s <= self.times_s[self.run_last[run]] + _TAG_TOLERANCE_S)

    def bracket(self, times_s: Floats) -> tuple[Ints, Ints, Floats]:
        """The rows before and after each time, and how far it is from one to the other; NaN outside the runs."""
        run, inside = self.run_of(times_s)
        before = np.searchsorted(self.times_s, times_s, side="right") - 1
        before = np.minimum(np.maximum(before, self.run_first[run]), self.run_last[run])
        after = np.minimum(before + 1, self.run_last[run])
        step_s = np.where(after > before, self.times_s[after] - self.times_s[before], np.inf)
        return before, after, np.where(inside, (times_s - self.times_s[before]) / step_s, np.nan)

    def linear(self, times_s: Floats) -> Floats:
        before, after, share = self.bracket(times_s)
        return self.values[before] + share[:, None] * (self.values[after] - self.values[before])


def series_table(series: Series, stems: Collection[str], remarks: Remarks, text: str | None = None) -> Table:
    """The file of `series` as a table whose names start with `stems`. Pass its `text` if that was already read."""
    text = read_text(series.file, LIMIT_BYTES) if text is None else text
    try:
        return parse_table(text, series.file, [*stems, *times.STEMS], remarks, series.columns)
    except NoHeaderError as error:
        raise NoHeaderError(f"{error}; add one, or name the columns and their units with `columns`") from None


def samples_of(table: Table, series: Series, values_of: Callable[[Table], Floats]) -> Samples:
    """`values_of` takes its columns out of the table. It may leave rows out, whose times are then never read."""
    leave_out_flagged(table)
    values = values_of(table)
    times_s = times.times_of(table, series)
    table.remark_on_unused()
    rows = _usable_rows(table, times_s, values)
    steps_s = np.diff(times_s[rows])
    max_gap_s = series.max_gap_s or _USUAL_STEPS_IN_A_GAP * float(np.median(steps_s))
    ends = np.flatnonzero(steps_s > max_gap_s)
    if len(ends):
        text = f"nothing is predicted in a gap of over {max_gap_s:g} s (max_gap_s)"
        table.remarks.add(text, table.path, table.lines[rows[ends[0]]], len(ends))
    return Samples(times_s[rows], values[rows], np.append(0, ends + 1), np.append(ends, len(rows) - 1))


def _usable_rows(table: Table, times_s: Floats, values: Floats) -> Ints:
    """The complete rows in order of time, each time once."""
    complete = np.isfinite(times_s) & np.isfinite(values).all(axis=1)
    if not complete.all():
        line = table.lines[int(np.argmin(complete))]
        table.remarks.add("a row with an empty cell was left out", table.path, line, int(np.sum(~complete)))
    rows = np.flatnonzero(complete)
    if (np.diff(times_s[rows]) < 0).any():
        table.remarks.add("the rows were put in order of time", table.path)
        rows = rows[np.argsort(times_s[rows], kind="stable")]
    repeated = np.flatnonzero(np.diff(times_s[rows]) == 0) + 1
    for index in repeated:
        if (values[rows[index]] != values[rows[index - 1]]).any():
            earlier = table.lines[rows[index - 1]]
            raise table.error(f"has the time of line {earlier} but other values; were the seconds lost?", rows[index])
        table.remarks.add("a repeated row was left out", table.path, table.lines[rows[index]])
    rows = np.delete(rows, repeated)
    if len(rows) < 2:
        raise table.error("needs complete rows for at least two times")
    return rows
