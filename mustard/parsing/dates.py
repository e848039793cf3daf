"""Dates and times as people and spreadsheets spell them."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from mustard import gpstime
from mustard.arrays import Floats
from mustard.errors import InputError

END_S = gpstime.from_calendar(2200, 1, 1)
"""A later time is taken for a mistake."""

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_WEEKDAYS = {"mon", "tue", "wed", "thu", "fri", "sat", "sun"}
_CLOCK = re.compile(
    r"(?P<date>.*?)(?:[ ,t_]+|^)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r" *(?P<half>[ap](?=\.?m))?(?:\.?m\.?)? *(?P<zone>z|utc|gmt|gpst?)?(?:(?P<hours>[+-]\d\d):?(?P<minutes>\d\d)?)?"
)
_COMPACT = re.compile(r"^(\d{4})(\d\d)(\d\d)(?:[t _]?(\d\d)(\d\d)(\d\d))?(?!\d)")

Fault = Callable[[str, int], InputError]
"""Makes the error for a message about a row."""


@dataclass(frozen=True)
class Dates:
    """Seconds since 1980-01-06 as the calendar counts them, and for each the scale that it names: utc, gps or none."""

    calendar_s: Floats
    scales: list[str]
    short_years: bool
    own_order: bool
    """Whether every date shows its order itself, by a year in front or a month's name."""


def read_dates(cells: Sequence[str], order: str | None, fault: Fault) -> Dates:
    """Read a column. `order` is `dmy` or `mdy`; with None it must be plain from the column as a whole."""
    days, clocks_s, scales = zip(*(_split(cell, row, fault) for row, cell in enumerate(cells)), strict=True)
    first_rows = {day: row for row, day in reversed(list(enumerate(days)))}
    # Dates with points have the day first, unless the user says otherwise.
    readings = [
        {day: _midnight_s(day, order or ("dmy" if "." in day else tried)) for day in first_rows}
        for tried in ([order] if order else ["dmy", "mdy"])
    ]
    readings.sort(key=lambda reading: list(reading.values()).count(None))
    best = readings[0]
    if unread := [first_rows[day] for day in best if best[day] is None]:
        raise fault(f"'{cells[min(unread)]}' is not a date since 1980 such as 2024-05-06 12:00:00", min(unread))
    if None not in readings[-1].values() and readings[-1] != best:
        row = min(first_rows[day] for day in best if best[day] != readings[-1][day])
        raise fault(f"'{cells[row]}' could be day/month or month/day; write the year first, or set date_order", row)
    short_years = any(not re.search(r"\d{4}", day) for day in first_rows)
    own_order = all(re.search(r"^\d{4}|" + "|".join(_MONTHS), day) for day in first_rows)
    return Dates(np.array([best[day] for day in days], np.float64) + clocks_s, list(scales), short_years, own_order)


def read_moment(text: str) -> float:
    """The GPS time of one date that a user typed. It is GPS time unless it names UTC or a zone."""
    dates = read_dates([text], None, lambda message, _: InputError(message.removesuffix(", or set date_order")))
    calendar_s = float(dates.calendar_s[0])
    return gpstime.from_utc(calendar_s) if dates.scales[0] == "utc" else calendar_s


def _split(cell: str, row: int, fault: Fault) -> tuple[str, float, str]:
    """The text of the day, the seconds into it (in UTC if a zone is named), and the scale that is named."""
    text = _COMPACT.sub(_spelled_out, cell.strip().lower())
    found = _CLOCK.fullmatch(text)
    if not found:
        return text, 0.0, ""
    hour, minute, second = int(found["hour"]), int(found["minute"]), float((found["second"] or "0").replace(",", "."))
    if hour > (12 if found["half"] else 24) or minute > 59 or second >= 61:
        raise fault(f"'{cell}' is not a time of day", row)
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"] == "p")
    clock_s = 3600.0 * hour + 60.0 * minute + second
    if found["hours"]:
        clock_s -= 3600.0 * int(found["hours"]) + 60.0 * int(found["hours"][0] + (found["minutes"] or "0"))
    zone = found["zone"] or found["hours"] or ""
    return found["date"], clock_s, "gps" if zone.startswith("gps") else zone and "utc"


def _spelled_out(compact: re.Match[str]) -> str:
    """`20240506` with its separators, and with a time of day unless one follows."""
    form = "{}-{}-{}" if not compact[4] and ":" in compact.string else "{}-{}-{} {}:{}:{}"
    return form.format(*compact.groups("00"))


def _midnight_s(text: str, order: str) -> float | None:
    """The start of the day in `text`, or None if it is no date when read in this order."""
    parts = re.findall(r"\d+|[^\W\d_]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text))
    parts = [part for part in parts if part[:3] not in _WEEKDAYS]
    if len(parts) != 3 or ":" in text:
        return None
    if parts[0].isdigit() and len(parts[0]) == 4:
        year, month, day = parts
    elif parts[0].isalpha() or (order == "mdy" and parts[1].isdigit()):
        month, day, year = parts
    else:
        day, month, year = parts
    try:
        century = 0 if len(year) > 2 else 1900 if int(year) >= 80 else 2000
        month_number = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
        midnight_s = gpstime.from_calendar(century + int(year), month_number, int(day))
    except (ValueError, OverflowError):
        return None
    return midnight_s if 0.0 <= midnight_s < END_S else None


def optional_moment(text: str | None) -> float | None:
    """The GPS time of an option, such as `--date`, that may be left out."""
    return None if text is None else read_moment(text)
