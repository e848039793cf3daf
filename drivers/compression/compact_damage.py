"""Finding where a compact RINEX file is damaged.

Its values are sums of differences, so one fault spoils all that follow, and CRX2RNX takes any text for a number. Each
epoch is a line that holds what changed in the epoch line, a line for the clock, and a line for each satellite.
"""

import re
from collections import deque
from collections.abc import Iterator, Sequence
from functools import cache, lru_cache
from itertools import groupby, pairwise
from mmap import mmap
from statistics import median
from typing import NamedTuple

_FIELD = rb"(?:(?:\d&)?+-?+\d{1,15}+)?+"
_LINE = re.compile(rb"([^\r\n]*+)\r*\n")
_CLOCK = re.compile(_FIELD + rb" *\r*\n")
_HEADER_END = re.compile(rb"^.{60}END OF HEADER.*\n", re.MULTILINE)
_TYPE_COUNT = re.compile(rb"^([A-Z ]) *(\d+) .*(?:# / TYPES OF OBSERV|SYS / # / OBS TYPES)", re.MULTILINE)
_CHANGE = re.compile(rb"[^ ]+")
_DIFFERENCE = re.compile(rb"(?<![&\d-])-?(\d+)(?![&\d])")
_END = re.compile(rb"[\s\x1a]*\Z")

_LONGEST_LOSS_S = 3600.0
_SLOWEST_MM_S = 5000.0
"""Most satellites' ranges change a hundred times faster."""


class _Version(NamedTuple):
    fresh: bytes
    """Opens an epoch line that is given in full."""
    flag_column: int
    epoch: re.Pattern[bytes]
    """Groups: the date to the minute, the seconds, the count, the satellites."""


_OLD = _Version(b"&", 28, re.compile(rb" ([ \d]{14})([ \d.]{11})  [01]([ \d]{2}\d)((?:[A-Z \d][ \d]\d)*) *"))
_NEW = _Version(b">", 31, re.compile(rb"> ([ \d]{16})([ \d.]{11})  [01]([ \d]{2}\d) {0,6}((?:[A-Z][ \d]\d)*) *"))


class _Epoch(NamedTuple):
    start: int
    time_s: float | None
    """Of the month. None if the epoch breaks the format."""
    records: slice = slice(0)


def first_damage(text: mmap) -> int | None:
    """Where the first epoch starts that shows damage. The one before may hold the cause. A cut is no damage."""
    recent: deque[_Epoch] = deque(maxlen=5)
    for epoch in _epochs(text):
        if epoch.time_s is None:
            return epoch.start
        recent.append(epoch)
        if len(recent) == recent.maxlen and _follows_a_loss(text, recent):
            return recent[-2].start
    return None


def _epochs(text: mmap) -> Iterator[_Epoch]:
    """Up to the first that breaks the format. A faulty header is left to the program."""
    if not (header := _HEADER_END.search(text)):
        return
    version, at, line = _OLD if text[:1] == b"1" else _NEW, header.end(), b""
    types = _type_counts(text[:at])
    while not _END.match(text, start := at):
        if not (found := _LINE.match(text, at)):
            yield _Epoch(start, None)
            return
        change, at = found[1], found.end()
        if version is _NEW and change.startswith(b"&"):  # reserved for later use
            continue
        fresh, flag = change.startswith(version.fresh), change[version.flag_column :][:4]
        if fresh and re.fullmatch(rb"[2-6] *\d* *", flag):
            if not (event := _lines(int(flag[1:].strip() or 0)).match(text, at)):
                return
            types, at = tuple((dict(types) | dict(_type_counts(event[0]))).items()), event.end()
            continue
        line = _changed(b"" if fresh else line, change)
        try:
            time_s, runs = _announced(version.epoch.fullmatch(line), types)
            if (stop := _end_of_records(text, at, runs)) is None:
                return
        except ValueError:
            yield _Epoch(start, None)
            return
        yield _Epoch(start, time_s, slice(text.find(b"\n", at) + 1, stop))
        at = stop


TypeCounts = tuple[tuple[bytes, int], ...]
"""By a system's letter, which is blank in RINEX 2."""
Runs = list[tuple[int, int]]
"""Of consecutive records: how many types each has, and how many they are."""


def _type_counts(header: bytes) -> TypeCounts:
    return tuple((letter, int(count)) for letter, count in _TYPE_COUNT.findall(header))


def _changed(line: bytes, change: bytes) -> bytes:
    """A blank keeps the character of the line before, and `&` makes it blank."""
    result = bytearray(line.ljust(len(change)))
    for word in _CHANGE.finditer(change):
        result[word.start() : word.end()] = word[0].replace(b"&", b" ")
    return bytes(result)


def _announced(epoch: re.Match[bytes] | None, types: TypeCounts) -> tuple[float, Runs]:
    if not epoch or len(epoch[4]) != 3 * int(epoch[3]):
        raise ValueError
    *_, day, hour, minute = map(int, epoch[1].split())
    return ((24 * day + hour) * 60 + minute) * 60 + float(epoch[2]), _runs(epoch[4][::3], types)


@lru_cache(maxsize=16)
def _runs(letters: bytes, types: TypeCounts) -> Runs:
    known = dict(types)
    counts = [known.get(bytes([letter])) or known.get(b" ", 0) for letter in letters]
    if not all(0 < count < 1000 for count in counts):
        raise ValueError
    return [(count, len(list(run))) for count, run in groupby(counts)]


def _end_of_records(text: mmap, at: int, runs: Runs) -> int | None:
    """From the clock's line on. None if the file ends first."""
    for pattern, count in [(_CLOCK, 1), *((_records(types), count) for types, count in runs)]:
        lines = _lines(count).match(text, at)
        if not pattern.fullmatch(text, at, lines.end() if lines else len(text)) and at < len(text):
            raise ValueError
        if not lines:
            return None
        at = lines.end()
    return at


@cache
def _lines(count: int) -> re.Pattern[bytes]:
    return re.compile(rb"(?:.*+\n){%d}" % count)


@cache
def _records(types: int) -> re.Pattern[bytes]:
    """Lines with a field for each type, and then what changed in their flags. Either may stop early."""
    return re.compile(
        rb"(?:%s(?: %s){0,%d}+(?: [^-\0\r\n]{0,%d}+ *+)?+\r*+\n)*+" % (_FIELD, _FIELD, types - 1, 2 * types)
    )


def _follows_a_loss(text: mmap, recent: Sequence[_Epoch]) -> bool:
    """Whether whole epochs were lost before the last but one, which leaves the format intact.

    The time then jumps for good, and the differences do not, as they would across a gap in the recording.
    """
    earlier_s, usual_s, step_s, next_s = ((b.time_s or 0.0) - (a.time_s or 0.0) for a, b in pairwise(recent))
    jump_s, slack_s = abs(step_s - usual_s), usual_s / 2
    steady, undone = abs(earlier_s - usual_s) < slack_s, abs(step_s + next_s - 2 * usual_s) < slack_s
    if not steady or undone or not slack_s < jump_s < _LONGEST_LOSS_S:
        return False
    before, after = (_usual_difference(text[recent[place].records]) for place in (-3, -2))
    return 0 < after < min(10 * before, _SLOWEST_MM_S * jump_s)


def _usual_difference(records: bytes) -> float:
    """The median of each record's largest difference, which is a phase's or a code's; 0 if most start afresh."""
    largest = [
        max(map(int, _DIFFERENCE.findall(line)), default=0) for line in records.splitlines() if b"3&" not in line
    ]
    return median(largest) if 2 * len(largest) > records.count(b"\n") else 0.0
