"""The GPS times of a table's rows."""

import numpy as np

from mustard import gpstime
from mustard.arrays import Floats
from mustard.parsing.dates import END_S, read_dates
from mustard.parsing.tables import Table
from mustard.scenario.platform import Series

STEMS = ("time", "date", "gps", "utc", "unix", "week", "tow")
_SCALE_WORDS = {"gps", "utc"}
_UNIX_AT_GPS_ORIGIN_S = 315_964_800.0
_AHEAD_OF_UTC_S = {"utc": 0.0, "jst": 9 * 3600.0}


def times_of(table: Table, series: Series) -> Floats:
    """The scale is that which the file or the scenario states; where both do, they must agree."""
    counted = _counted_s(table)
    elapsed_s, named, usual = (counted[0], set(), counted[1]) if counted else (*_dated_s(table, series), "")
    if series.date_order and counted:
        raise table.error("has no dates written with a day and a month, so date_order cannot apply")
    named = (named | {table.time_scale, series.time_scale or ""}) - {""}
    if len(named) > 1:
        scales = " and ".join(scale.upper() for scale in sorted(named, reverse=True))
        raise table.error(f"its times are called both {scales} time, in the cells, the header or time_scale")
    if not named and not usual:
        table.remarks.add("times were taken as GPS time; set time_scale to gps or utc", table.path)
    for row in np.flatnonzero((elapsed_s < 0.0) | (elapsed_s > END_S))[:1]:
        raise table.error("this time is not between 1980 and 2200; check the column's unit", row)
    scale = named.pop() if named else usual
    if scale not in _AHEAD_OF_UTC_S:
        return elapsed_s
    return np.array([gpstime.from_utc(time_s) for time_s in (elapsed_s - _AHEAD_OF_UTC_S[scale]).tolist()])


def _counted_s(table: Table) -> tuple[Floats, str] | None:
    """Times given as numbers, in seconds since 1980-01-06, and the scale that such a count usually has."""
    for prefix, usual in (("gps_", "gps"), ("", "")):
        if f"{prefix}week" in table.columns and (prefix or "tow_s" in table.columns):
            weeks_s = table.numbers(f"{prefix}week") * gpstime.WEEK_S
            return weeks_s + table.required(f"{prefix}tow", {"s": 1.0, "ms": 0.001}), usual
    if "gps_time_s" in table.columns:
        return table.numbers("gps_time_s"), "gps"
    if "unix_time_s" in table.columns:
        return table.numbers("unix_time_s") - _UNIX_AT_GPS_ORIGIN_S, "utc"
    return None


def _dated_s(table: Table, series: Series) -> tuple[Floats, set[str]]:
    """Times given as dates, and the scales that their cells and headings name."""
    words = {name: set(name.split("_")) for name in table.columns}
    days = [name for name in words if words[name] - _SCALE_WORDS == {"date"}]
    clocks = [name for name in words if words[name] - _SCALE_WORDS in ({"time"}, {"date", "time"}) or name == "utc"]
    # A table may hold its times in several scales; the stated one is then the one to read.
    names = [
        min(found, key=lambda name: (series.time_scale not in words[name], "utc" in words[name]))
        for found in (days, clocks)
        if found
    ]
    if not names:
        raise table.error(
            "has no column of times: time (with a date), date and time, gps_week and gps_tow_s, gps_time_s or "
            f"unix_time_s; its columns are {', '.join(table.columns)}"
        )
    parts = [table.text(name) for name in names]
    if len(parts) > 1 and "" in parts[1]:
        raise table.error("has a date with no time", parts[1].index(""))
    dates = read_dates([" ".join(cells) for cells in zip(*parts, strict=True)], series.date_order, table.error)
    if dates.short_years:
        table.remarks.add("the last two digits of each date were taken as its year", table.path)
    if series.date_order and dates.own_order:
        table.remarks.add("date_order is not needed: these dates start with the year or name the month", table.path)
    return dates.calendar_s, {*dates.scales, *(word for name in names for word in words[name] & _SCALE_WORDS)}
