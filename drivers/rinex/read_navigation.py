"""Reading navigation files, versions 2 to 4."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import pairwise

from drivers.compression.unpacking import Content
from drivers.rinex import labels
from drivers.rinex.navigation_fields import NEWER_MESSAGES, ephemeris_from
from drivers.time_systems import written_time_s
from mustard.errors import InputError
from mustard.orbits.ephemeris import Ephemeris

MAX_BYTES = 256 << 20
_FIELD = 19

_OLD_SYSTEMS = {"G": "R", "H": "S", "E": "E", "L": "E", "J": "J", "C": "C", "I": "I"}
"""By the letter for the type of file in RINEX 2. Type N is GPS, unless column 41 names a system as in RINEX 3."""
_NEW_START = re.compile(r"([A-Z])([ \d]\d) (\d{4}(?: [ \d]\d){4}) ([ \d]\d)")
_OLD_START = re.compile(r"([A-Z]?)([ \d]\d)((?: [ \d]\d){5})([ \d]{3}\.\d)")
_NUMERALS = re.compile(r"[-+ .0-9E]*")
_NUMBER = re.compile(r" *([-+]?\d*\.\d+)(?:E([-+]\d{2,3})|([-+]\d{3}))")
"""Fortran leaves out the letter before an exponent of three digits."""
_FIELDS, _BLANK = re.compile("." * _FIELD), " " * _FIELD
_MESSAGES = {"LNAV", "INAV", "FNAV", "FDMA", "D1", "D2", "SBAS", *NEWER_MESSAGES}


@dataclass
class _Record:
    number: int
    satellite: str
    start: re.Match[str]
    message: str
    """The kind of message, which only RINEX 4 names."""
    lines: list[str] = field(default_factory=list)


def read_navigation(content: Content) -> list[Ephemeris]:
    """Every ephemeris that can be read; the other records are counted in the content's remarks."""
    ephemerides: list[Ephemeris] = []
    newer: list[Ephemeris] = []
    for record in _records(content):
        try:
            (newer if record.message in NEWER_MESSAGES else ephemerides).append(_ephemeris(record))
        except ValueError as error:
            content.remarks.add(f"an ephemeris was skipped: {error}", content.name, record.number)
    if not (ephemerides or newer):
        for remark in content.remarks:
            if remark.file == content.name and "skipped" in remark.text:
                raise InputError(f"no ephemeris can be read: {remark.text}", content.name, remark.line)
    return ephemerides + _where_needed(newer, ephemerides, content)


def _where_needed(newer: list[Ephemeris], legacy: list[Ephemeris], content: Content) -> list[Ephemeris]:
    """The newer messages have two more rates than `KeplerEphemeris` holds, so they only fill gaps."""
    hours = {(one.satellite, one.toe_s // 3600 + step) for one in legacy for step in (-1, 0, 1)} if newer else set()
    needed = [one for one in newer if (one.satellite, one.toe_s // 3600) not in hours]
    kind = "an ephemeris of a newer kind (CNAV and the like)"
    content.remarks.add(f"{kind} gave way to a legacy one", content.name, count=len(newer) - len(needed))
    content.remarks.add(f"{kind} is used without its rates of axis and mean motion", content.name, count=len(needed))
    return needed


def _records(content: Content) -> Iterator[_Record]:
    """Records are told by their first lines, so neither their lengths nor those of unknown kinds need be known."""
    record, in_header, skipping, message, old_system, margin = None, True, False, "", "", ""
    for number, line in enumerate(content.read(MAX_BYTES).decode("latin-1").split("\n"), 1):
        line = line.rstrip("\r\x1a \t")
        if record and line.startswith(margin) and not (in_header or skipping or line.endswith(labels.VERSION)):
            record.lines.append(line)
        elif labels.VERSION in line and not line.endswith("COMMENT"):
            in_header, skipping, message, old_system = True, False, "", _old_system(line, content.name)
        elif in_header:
            in_header = labels.END not in line or line.endswith("COMMENT")
        elif line.startswith(">"):
            kind, _, message, *_ = [*line[1:].split(), "", "", ""]
            skipping = kind != "EPH" or message not in _MESSAGES
            if skipping:
                what = f"ephemerides of the kind {message[:4]}" if kind == "EPH" else f"{kind[:3]} records"
                content.remarks.add(f"{what} are not used", content.name, number)
        elif skipping or (record is None and not line):
            continue
        # RTKLIB writes Galileo and BeiDou records of version 3 under a header of version 2.12.
        elif start := _NEW_START.match(line) or (_OLD_START.match(line) if old_system else None):
            if record:
                yield record
            system = start[1] or old_system
            record = _Record(number, f"{system}{int(start[2]):02d}", start, message)
            margin = " " * (start.end() - _FIELD)
        elif line:
            content.remarks.add("a line that belongs to no ephemeris was skipped", content.name, number)
            if record:
                yield record
            record = None
    if in_header and not record:
        raise InputError(labels.NO_END, content.name)
    if record:
        yield record


def _old_system(line: str, file: str) -> str:
    """The system of a RINEX 2 file; empty for later versions, whose records name their own."""
    content = line[max(line.index(labels.VERSION) - 60, 0) :]
    found = re.search(r"(\d\.?\d*) +([A-Za-z])", content)
    if not found or not 1 <= float(found[1]) < 5:
        raise InputError("this version of RINEX is not supported; navigation files of versions 2 to 4 are", file)
    named = content[40] if re.match("[REJCIS]:", content[40:]) else "G"
    return "" if float(found[1]) >= 3 else _OLD_SYSTEMS.get(found[2].upper(), named)


def _ephemeris(record: _Record) -> Ephemeris:
    epoch_s, first = written_time_s(record.start[3], record.start[4]), record.start.end()
    rows = [record.start.string[first:].ljust(3 * _FIELD)]
    rows += [line[first - _FIELD :].ljust(4 * _FIELD) for line in record.lines]
    return ephemeris_from(record.satellite, epoch_s, _numbers(rows), record.message)


def _numbers(rows: list[str]) -> list[float | None]:
    """Fields of 19 columns; None for a blank one, and NaN for one that is damaged, cut short or off its columns."""
    text = _plain("".join(rows))
    with suppress(ValueError):
        if len(text) == (4 * len(rows) - 1) * _FIELD and _NUMERALS.fullmatch(text):
            cells = _FIELDS.findall(text)
            numbers = [None if cell == _BLANK else float(cell) for cell in cells]
            if text[_FIELD - 1 :: _FIELD].count(" ") == cells.count(_BLANK):
                return numbers
    return [number for place, row in enumerate(rows) for number in _one_by_one(_plain(row), 4 if place else 3)]


def _plain(text: str) -> str:
    return text.upper().replace("D", "E").replace("E ", "E+")


def _one_by_one(row: str, count: int) -> Iterator[float | None]:
    """The last field takes all that is left. In a line that is too long, no field after a damaged one is in place."""
    shifted = False
    for start, stop in pairwise([*range(0, count * _FIELD, _FIELD), len(row)]):
        found = _NUMBER.fullmatch(cell := row[start:stop])
        if shifted or len(cell) > _FIELD or not (found or cell == _BLANK):
            shifted = len(row) > count * _FIELD
            yield math.nan
        else:
            yield float(f"{found[1]}E{found[2] or found[3]}") if found else None
