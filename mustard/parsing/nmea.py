"""A file of NMEA 0183 sentences as a table: positions from GGA, dated by RMC or ZDA."""

import re
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from mustard import gpstime
from mustard.arrays import Floats
from mustard.errors import InputError, Remarks
from mustard.parsing.tables import NO_FIX, Row, Table, by_column

# After $P comes a maker's name, and PGRMC is no RMC.
_SENTENCE = re.compile(r"(\$(?!P)[A-Z]{2}(?:GGA|RMC|ZDA),[^$*\n]*)(\*[0-9A-Fa-f]{2})?")
_ANY_SENTENCE = re.compile(r"\$[A-Z]{2}(GGA|RMC|ZDA|GLL|GSV|GSA|GNS|VTG),")
_DAMAGED = "a damaged sentence was left out"
_COLUMNS = ["lat_deg", "lon_deg", "alt_m", "geoid_separation_m"]
_LONGEST_STEP_BACK_S = 600.0
_HEAD_CHARACTERS = 20_000


def is_nmea(text: str) -> bool:
    return bool(_ANY_SENTENCE.search(text, 0, _HEAD_CHARACTERS))


def nmea_table(text: str, path: Path, remarks: Remarks, first_day: date | None) -> Table:
    """`first_day` is the UTC date of the first fix, if the user states it."""
    rows: list[Row] = []
    stamps: list[tuple[float, float]] = []  # each sentence's time of day, and the start of its day or NaN for a GGA
    latest = None
    for line, sentence in _sentences(text, path, remarks):
        try:
            if sentence.msgID != "GGA":
                if day := _day_of(sentence):
                    stamps.append((_clock_s(sentence), _midnight_s(day)))
            elif not sentence.quality or "" in (sentence.lat, sentence.lon):
                remarks.add(NO_FIX, path, line)
            elif not (latest and latest.time == sentence.time and latest.talker != sentence.talker):
                cells = _position(sentence)
                stamps.append((_clock_s(sentence), np.nan))
                rows.append((line, cells))
                latest = sentence
        except (AttributeError, TypeError, ValueError):  # the parser leaves out or empties a field that it cannot read
            remarks.add(_DAMAGED, path, line)
    if not rows:
        raise InputError("has no whole GGA sentence with a fix; the others give no height", path)
    table = by_column(path, _COLUMNS, rows, remarks)
    clock_s, midnight_s = np.transpose(stamps)
    table.replace((), {"gps_time_s": _utc_s(table, clock_s, midnight_s, first_day)})
    table.time_scale = "utc"
    return table


def _sentences(text: str, path: Path, remarks: Remarks) -> Iterator[tuple[int, Any]]:
    """Checksums may be absent from a whole file. Among sentences that have them, one without was cut short."""
    from pynmeagps import VALCKSUM, VALNONE, NMEAMessageError, NMEAParseError, NMEAReader, NMEATypeError

    validate = VALCKSUM if any(found[2] for found in _SENTENCE.finditer(text)) else VALNONE
    for line, content in enumerate(text.split("\n"), 1):
        for body, checksum in _SENTENCE.findall(content):
            try:
                yield line, NMEAReader.parse((body.rstrip() + (checksum.upper() or "*ZZ")).encode(), validate=validate)
            except (NMEAMessageError, NMEAParseError, NMEATypeError):
                remarks.add(_DAMAGED, path, line)


def _position(gga: Any) -> list[str]:
    if gga.NS not in ("N", "S") or gga.EW not in ("E", "W") or gga.altUnit not in ("M", ""):
        raise ValueError
    return ["" if value == "" else f"{value:.10f}" for value in (gga.lat, gga.lon, gga.alt, gga.sep)]


def _day_of(sentence: Any) -> date | None:
    """Until it has a fix, a receiver may count from any date; ZDA has no flag for that."""
    if sentence.msgID == "RMC":
        return sentence.date if sentence.status == "A" else None
    return date(sentence.year, sentence.month, sentence.day) if (sentence.year or 0) > 2000 else None


def _clock_s(sentence: Any) -> float:
    clock = sentence.time
    return float(3600 * clock.hour + 60 * clock.minute + clock.second + clock.microsecond / 1e6)


def _midnight_s(day: date) -> float:
    return gpstime.from_calendar(day.year, day.month, day.day)


def _utc_s(table: Table, clock_s: Floats, midnight_s: Floats, first_day: date | None) -> Floats:
    """The time of each fix. The clock runs on through midnight, and takes its day from the nearest dated sentence."""
    midnights = np.append(0, np.cumsum(-np.floor((np.diff(clock_s) + _LONGEST_STEP_BACK_S) / gpstime.DAY_S)))
    running_s = clock_s + midnights * gpstime.DAY_S
    fixes, dated = np.flatnonzero(np.isnan(midnight_s)), np.flatnonzero(np.isfinite(midnight_s))
    if not len(dated):
        if not first_day:
            raise table.error("has no RMC or ZDA sentence to give the date; state the first fix's UTC `date`")
        return np.asarray(_midnight_s(first_day) + running_s[fixes])
    after = np.searchsorted(dated, fixes)
    around = dated[np.clip([after - 1, after], 0, len(dated) - 1)]
    nearest = np.choose(np.abs(running_s[around] - running_s[fixes]).argmin(axis=0), around)
    days_s = midnight_s[nearest] + (midnights[fixes] - midnights[nearest]) * gpstime.DAY_S
    if first_day and days_s[0] != _midnight_s(first_day):
        raise table.error(f"starts on {gpstime.to_datetime(days_s[0]):%Y-%m-%d}, and `date` says {first_day}")
    return np.asarray(days_s + clock_s[fixes])
