"""Reading precise orbits in SP3, versions a to d."""

import math
import re
from itertools import compress

import numpy as np

from drivers.compression.unpacking import Content
from drivers.time_systems import to_gps_time, written_time_s
from mustard.errors import InputError
from mustard.orbits.precise import PreciseSamples, impossible

MAX_BYTES = 512 << 20
_NO_CLOCK_US = 999_999.0
_MANOEUVRE_COLUMN = 78

_EPOCH = re.compile(r"\*( +\d{2,4}(?: +\d\d?){4}) +(\d{0,2}\.\d+) *")
_SATELLITE = re.compile(r"P([A-Z ])([ \d]\d)")
_NUMBER = re.compile(r" *-?\d*\.\d{6,7}")
_OTHER_LINES = ("#", "+", "%", "/*", "V", "EP", "EV", "EOF")

Row = tuple[str, float, float, float, float, float, bool]


def read_sp3(content: Content) -> PreciseSamples:
    """Every known position. Each line is keyed by its own satellite, so the header's list is not needed."""
    text = content.read(MAX_BYTES).decode("latin-1")
    named = re.search(r"^%c.{7}([A-Z]{3})", text[:20_000], re.MULTILINE)
    gps_time = to_gps_time(named[1] if named else "GPS", content.name)
    rows: list[Row] = []
    time_s, seen = math.nan, set[str]()
    for number, line in enumerate(text.split("\n"), 1):
        line = line.rstrip("\r\x1a \t")
        try:
            if line.startswith("*"):
                time_s = math.nan
                seen.clear()
                time_s = gps_time(_epoch_s(line))
            elif line.startswith("P"):
                row = _row(line, time_s)
                if row[0] in seen:  # an epoch line was lost, so the time of what follows is unknown
                    time_s = math.nan
                    raise ValueError
                seen.add(row[0])
                rows.append(row)
            elif line and not line.startswith(_OTHER_LINES):
                raise ValueError
        except ValueError:
            content.remarks.add("a damaged line was skipped", content.name, number)

    known = [row for row in rows if any(row[2:5])]
    content.remarks.add("a position of zero was read as missing", content.name, count=len(rows) - len(known))
    if known:
        satellite, times_s, *axes_km = (np.array(column) for column in list(zip(*known, strict=True))[:5])
        wrong = impossible(satellite, times_s, np.column_stack(axes_km) * 1e3)
        skipped = f"an impossible position was read as missing ({' '.join(np.unique(satellite[wrong]))})"
        content.remarks.add(skipped, content.name, count=int(wrong.sum()))
        known = list(compress(known, ~wrong))
    if not known:
        raise InputError("this SP3 file holds no positions that a satellite can have", content.name)
    content.remarks.add("the file has no EOF line and may be cut short", content.name, count="EOF" not in text[-2000:])
    satellite, times_s, x_km, y_km, z_km, clock_us, manoeuvre = (
        np.array(column) for column in zip(*known, strict=True)
    )
    steps_s = np.diff(np.unique(times_s))
    return PreciseSamples(
        satellite, times_s, np.column_stack((x_km, y_km, z_km)) * 1e3, clock_us * 1e-6, manoeuvre,
        interval_s=float(np.median(steps_s)) if len(steps_s) else 0.0,
    )  # fmt: skip


def _epoch_s(line: str) -> float:
    if not (found := _EPOCH.fullmatch(line)):
        raise ValueError
    return written_time_s(found[1], found[2])


def _row(line: str, time_s: float) -> Row:
    name = _SATELLITE.match(line)
    x, y, z, clock = line[4:18], line[18:32], line[32:46], line[46:60]
    if not name or math.isnan(time_s) or len(z) < 14 or not all(map(_NUMBER.fullmatch, (x, y, z))):
        raise ValueError
    clock_us = float(clock) if len(clock) == 14 and _NUMBER.fullmatch(clock) else _NO_CLOCK_US
    return (
        f"{name[1].strip() or 'G'}{int(name[2]):02d}", time_s, float(x), float(y), float(z),
        clock_us if abs(clock_us) < _NO_CLOCK_US else math.nan, line[_MANOEUVRE_COLUMN:].startswith("M"),
    )  # fmt: skip
