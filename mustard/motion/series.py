"""Values against time from a table: its times, its gaps, and where a moment falls in it."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np

from mustard import gpstime
from mustard.arrays import Bools, Floats, Ints
from mustard.errors import InputError, Remarks
from mustard.parsing.dates import END_S, read_dates
from mustard.parsing.tables import NoHeaderError, Table, read_table
from mustard.scenario.platform import Series

_TIME_STEMS = ("time", "date", "gps", "utc", "unix")
# Columns of dates, and the scale that each one's name declares.
_DATE_COLUMNS = {
    "time": "", "date_time": "", "time_gps": "gps", "gps_time": "gps",
    "time_utc": "utc", "utc_time": "utc", "utc": "utc",
}  # fmt: skip
_UNIX_AT_GPS_ORIGIN_S = 315_964_800.0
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


def read_samples(
    series: Series, stems: Collection[str], values_of: Callable[[Table], Floats], remarks: Remarks
) -> Samples:
    """Read the file of `series`. `values_of` takes the columns, whose names start with `stems`, out of the table."""
    try:
        table = read_table(series.file, [*stems, *_TIME_STEMS], remarks, series.columns)
    except NoHeaderError as error:
        raise InputError(f"{error}; add one, or name the columns and their units with `columns`") from None
    times_s, values = _times_s(table, series), values_of(table)
    for row in np.flatnonzero((times_s < 0.0) | (times_s > END_S))[:1]:
        raise table.error("this time is not between 1980 and 2200; check the column's unit", row)
    table.remark_on_unused()
    rows = _usable_rows(table, times_s, values)
    steps_s = np.diff(times_s[rows])
    max_gap_s = series.max_gap_s or _USUAL_STEPS_IN_A_GAP * float(np.median(steps_s))
    ends = np.flatnonzero(steps_s > max_gap_s)
    if len(ends):
        text = f"nothing is predicted in a gap of over {max_gap_s:g} s (max_gap_s)"
        remarks.add(text, table.path, table.lines[rows[ends[0]]], len(ends))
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


def _times_s(table: Table, series: Series) -> Floats:
    """The GPS time of each row."""
    if "gps_week" in table.columns:
        return table.numbers("gps_week") * gpstime.WEEK_S + table.required("gps_tow", {"s": 1.0, "ms": 0.001})
    if "gps_time_s" in table.columns:
        return table.numbers("gps_time_s")
    if "unix_time_s" in table.columns:
        return _from_utc(table.numbers("unix_time_s") - _UNIX_AT_GPS_ORIGIN_S)
    name = next((name for name in _DATE_COLUMNS if name in table.columns), "date")
    if name not in table.columns:
        raise table.error(
            "has no column of times: time (with a date), date and time, gps_week and gps_tow_s, gps_time_s or "
            f"unix_time_s; its columns are {', '.join(table.columns)}"
        )
    parts = [table.text(part) for part in dict.fromkeys(("date", name)) if part in table.columns]
    if len(parts) > 1 and "" in parts[1]:
        raise table.error("has a date with no time", parts[1].index(""))
    dates = read_dates([" ".join(cells) for cells in zip(*parts, strict=True)], series.date_order, table.error)
    if dates.short_years:
        table.remarks.add("the last two digits of each date were taken as its year", table.path)
    named = {*dates.scales, _DATE_COLUMNS.get(name, ""), series.time_scale or ""} - {""}
    if len(named) > 1:
        raise table.error("its times are called both UTC and GPS time, in the cells, the header or time_scale")
    if not named:
        table.remarks.add("times were taken as GPS time; set time_scale to gps or utc", table.path)
    return _from_utc(dates.calendar_s) if named == {"utc"} else dates.calendar_s


def _from_utc(utc_s: Floats) -> Floats:
    return np.array([gpstime.from_utc(time_s) for time_s in utc_s.tolist()])
