"""The structure of an observation file: headers, events, epochs, and the lines that hold each epoch's records.

Epoch lines are found by their own look and not by counting from the last, so damage costs one epoch at most.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain, pairwise

import numpy as np

from drivers.compression.unpacking import Content
from drivers.rinex import labels
from drivers.rinex.cells import BLANK
from drivers.rinex.continuity import is_shifted
from drivers.rinex.header import Header
from drivers.rinex.layout import Layout
from drivers.rinex.lines import Lines
from drivers.time_systems import written_time_s
from mustard.errors import InputError
from mustard.observations import Event, Station

_MOST_BYTES_WITHOUT_EPOCH = 8 << 20
_MOVED_M = 0.01
_COMPARABLE_S = 300.0
"""For this long a range stays nearer to its own earlier value than to another satellite's."""

# Groups: the date to the minute, the seconds, the flag, the count.
_NEW_EPOCH = re.compile(rb"> (?:(\d{4}(?: [ \d]\d){4}) ([ \d]{2}\.[ \d]{7})| {27})  ([0-6])([ \d]{2}\d| *$)")
_LOOSE_EPOCH = re.compile(rb"> *(?:(\d{4}(?: +\d\d?){4}) +(\d\d?\.\d+))? +([0-6]) *(\d{1,3})(?: |$)")
_OLD_EPOCH = re.compile(rb"(?:((?: [ \d]\d){5}) ([ \d]{2}\.[ \d]{7})| {26})  ([0-6 ])([ \d]{2}\d| *$)")
_NEW_RECORD_LINE = re.compile(rb"[A-Z]?[ \d.*-]*")
_OLD_NAMES = re.compile(rb"(?:[A-Z ][ \d]\d|1[2-5]\d)*")
_OLD_RECORD_LINE = re.compile(rb"(?:[ \d-]{10}[ .][ \d]{3}(?:[ \d]{2}|\d?$)){0,5} *")

Mark = tuple[int, re.Match[bytes] | None]
"""A line that starts an epoch or event, or with no match a header."""


@dataclass
class Block:
    """Consecutive lines, from `start` up to `stop`, that are read by one layout."""

    lines: Lines
    start: int
    header: Header
    layout: Layout | None
    stop: int = 0
    station: Station | None = None
    """Set if the block holds the first epoch after a header."""
    end_of_header: int | None = None
    events: list[Event] = field(default_factory=list)
    times_s: list[float] = field(default_factory=list)
    restarted: list[bool] = field(default_factory=list)
    first_line: list[int] = field(default_factory=list)
    line_count: list[int] = field(default_factory=list)
    old_names: list[bytes] = field(default_factory=list)
    """RINEX 2 names an epoch's satellites on its epoch line."""


class Scanner:
    """Yields blocks that together hold every byte of the file."""

    def __init__(self, content: Content) -> None:
        self._content = content
        self.header = Header(content.name, content.remarks)
        self._gps_time = self.header.gps_time()
        self._arriving = self._moving = self._occupying = False
        self.epochs_read = self.epochs_skipped = self.event_records = self.slip_records = 0

    def __iter__(self) -> Iterator[Block]:
        text, number, layout = b"", 1, None
        for chunk, next_chunk in pairwise(chain(filter(None, self._content.chunks()), (b"",))):
            final = not next_chunk
            lines = Lines(text + chunk, number, final)
            marks = _marks(lines)
            # The last epoch of a chunk may go on in the next.
            stop = len(lines) if final else marks.pop()[0] if marks else 0
            self._block = Block(lines, 0, self.header, layout)
            if len(tabbed := lines.tabbed[lines.tabbed < stop]):
                self._remark("a tab at the end of a line was ignored", int(tabbed[0]), len(tabbed))
            for (index, match), (end, following) in pairwise([*marks, (stop, None)]):
                if match is None:
                    yield from self._take_header(index, end)
                elif match[3] in b"2345":
                    yield from self._take_event(index, end, match[3])
                else:
                    self._take_epoch(index, end, match, last=following is None and (end < stop or final))
            yield from self._close_block(stop)
            text, number, layout = lines.text[lines.start[stop] :], number + stop, self._block.layout
            if len(text) > _MOST_BYTES_WITHOUT_EPOCH:
                raise InputError(
                    "no epoch line follows in the next 8 MB; the file is damaged", self._content.name, number
                )

    def _remark(self, text: str, index: int, count: int = 1) -> None:
        self._content.remarks.add(text, self._content.name, self._block.lines.first_number + index, count)

    def _close_block(self, index: int) -> Iterator[Block]:
        block = self._block
        if index > block.start:
            block.stop = index
            yield block
            self._block = Block(block.lines, index, self.header, block.layout)

    def _take_header(self, index: int, end: int) -> Iterator[Block]:
        lines = self._block.lines
        if index and lines[index - 1][60:].startswith(b"CRINEX"):
            joined = "a Hatanaka-compressed file was joined to a plain one; give them separately"
            raise InputError(joined, self._content.name, lines.first_number + index - 2)
        last = next((k for k in range(index, end) if _ends_header(lines[k])), None)
        if last is None and self._block.layout:
            yield from self._take_event(index - 1, end, b"4")
            return
        if last is None:
            raise InputError(labels.NO_END, self._content.name)
        yield from self._close_block(index)
        self._remark("a second header follows, as when files are joined", index, count=bool(self._block.layout))
        self.header = self._block.header = Header(self._content.name, self._content.remarks)
        self._apply(index, last + 1)
        self._block.layout, self._block.end_of_header, self._arriving = Layout(self.header), last, True
        stray = [k for k in range(last + 1, end) if lines[k].strip()]
        if stray:
            self._remark("lines that belong to no epoch were skipped", stray[0], len(stray))
            self.epochs_skipped += 1

    def _apply(self, start: int, stop: int) -> None:
        lines = self._block.lines
        for index in range(start, stop):
            self.header.take(lines[index], lines.first_number + index)
        self.header.check(lines.first_number + stop - 1)
        self._gps_time = self.header.gps_time()

    def _take_event(self, index: int, end: int, flag: bytes) -> Iterator[Block]:
        header = self.header
        self.event_records += 1
        columns, place, antenna = _columns(header), _place(header), header.antenna
        self._apply(index + 1, end)
        if _columns(header) != columns:
            yield from self._close_block(index)
            self._block.layout = Layout(header)
        moved = max(abs(a - b) for a, b in zip(place, _place(header), strict=True)) > _MOVED_M
        if flag == b"2":
            self._moving, self._occupying = True, False
            self._remark("the antenna starts to move (epoch flag 2)", index)
        elif flag == b"3" or moved or header.antenna != antenna:
            self._moving, self._occupying = self._moving and flag != b"3", True
            self._remark("a new occupation starts: another place or antenna", index, count=not self._arriving)

    def _take_epoch(self, index: int, end: int, match: re.Match[bytes], last: bool) -> None:
        block = self._block
        if block.layout is None:
            raise InputError("an epoch comes before the header", self._content.name, block.lines.first_number + index)
        if match[3] == b"6":
            self.slip_records += 1
            self._remark("cycle-slip records (epoch flag 6) were skipped", index)
            return
        try:
            time_s, count = self._gps_time(written_time_s(match[1], match[2])), int(match[4].strip() or 0)
            if block.layout.old != (match.re is _OLD_EPOCH):
                raise ValueError("its epoch line is of another RINEX version than the header")
            if block.layout.old:
                first, line_count = self._old_records(index, end, count, block.layout, time_s, last)
            else:
                first, line_count = index + 1, end - index - 1
                if line_count != count:
                    line_count = self._miscounted(index, end, count, last)
        except ValueError as error:
            self.epochs_skipped += 1
            self._remark(f"an epoch was skipped: {error}", index)
            return
        if match.re is _LOOSE_EPOCH:
            self._remark("an epoch line is off its columns and was read word by word", index)
        self._announce(time_s)
        self.epochs_read += 1
        block.times_s.append(time_s)
        block.restarted.append(match[3] == b"1")
        block.first_line.append(first)
        block.line_count.append(line_count)

    def _announce(self, time_s: float) -> None:
        """Events take effect at the next epoch, since their own date may be blank."""
        if self._arriving:
            self._block.station = self.header.station()
        elif self._occupying and not self._moving:
            self._block.events.append(Event(time_s, "occupation", self.header.station()))
        if self._moving:
            self._block.events.append(Event(time_s, "moving", self.header.station()))
        self._arriving = self._moving = self._occupying = False

    def _miscounted(self, index: int, end: int, count: int, last: bool) -> int:
        """How many lines to read of an epoch that has more or fewer than it announces."""
        lines = self._block.lines
        filled = [k for k in range(index + 1, end) if lines[k][:3].strip(b" \t\x1a")]
        if len(filled) < count:
            self._remark("the last epoch is cut short" if last else "an epoch has fewer records than announced", index)
        elif len(filled) > count:
            self._remark("an epoch has more records than announced", index)
        own = filled if len(filled) == count else filled[: _before_a_break([lines[k] for k in filled])]
        if len(own) < len(filled):
            doubtful = filled[len(own) :]
            self._remark("lines that may belong to another epoch were skipped", doubtful[0], len(doubtful))
        return own[-1] - index if own else 0

    def _old_records(
        self, index: int, end: int, count: int, layout: Layout, time_s: float, last: bool
    ) -> tuple[int, int]:
        """The first line and the number of lines of a RINEX 2 epoch. Only their order says whose the records are."""
        lines, lines_per_record = self._block.lines, layout.lines_per_record
        first = min(index + max(1, (count + 11) // 12), end)
        names = b"".join(lines[k][32:68].ljust(36) for k in range(index, first))[: 3 * count]
        wanted, found = count * lines_per_record, end - first
        if not _OLD_NAMES.fullmatch(names):
            raise ValueError("its list of satellites is damaged or cut short")
        if found < wanted and not last:
            raise ValueError("it has fewer lines than its satellites need")
        if found != wanted:
            # With the count wrong, a line that is no record may be the one that was added, or two that were joined.
            sound = next((k for k in range(first, end) if not _OLD_RECORD_LINE.fullmatch(lines[k])), end) - first
            extra = [k for k in range(first + wanted, end) if lines[k].strip(b" \t\x1a")]
            earlier = self._earlier_lines(names, lines_per_record, time_s)
            shifted = is_shifted([lines[k] for k in range(first, first + sound)], earlier)
            if found < wanted and shifted:
                raise ValueError("it has fewer lines than its satellites need")
            # An added line pushes a record's last line out of the epoch, unseen if that line is empty.
            pushed = (extra and extra[0] < first + sound) or (shifted and not earlier[-1].strip())
            if found > wanted and (sound < wanted or pushed):
                raise ValueError("it has more lines than its satellites need")
            self._remark("the last epoch is cut short", index, count=found < wanted)
            self._remark(
                "lines that belong to no epoch were skipped", first + wanted, len(extra) if last else found - wanted
            )
            found = min(sound, wanted)
        self._block.old_names.append(names[: 3 * -(-found // lines_per_record)])
        return first, found

    def _earlier_lines(self, names: bytes, lines_per_record: int, time_s: float) -> list[bytes]:
        """The lines that these satellites had in the epoch before; empty for those that had none."""
        block = self._block
        recent = block.times_s and abs(time_s - block.times_s[-1]) <= _COMPARABLE_S
        known = _split(block.old_names[-1]) if recent else []
        return [
            block.lines[block.first_line[-1] + known.index(name) * lines_per_record + k] if name in known else b""
            for name in _split(names)
            for k in range(lines_per_record)
        ]


def _before_a_break(records: list[bytes]) -> int:
    """How many lines precede a sign that an epoch line was lost: garbage, or a satellite again with other values."""
    seen: dict[bytes, bytes] = {}
    for count, line in enumerate(records):
        if not _NEW_RECORD_LINE.fullmatch(line) or seen.setdefault(line[:3], line) != line:
            return count
    return len(records)


def _split(names: bytes) -> list[bytes]:
    return [names[start : start + 3] for start in range(0, len(names), 3)]


def _marks(lines: Lines) -> list[Mark]:
    headers = lines.break_before(labels.VERSION.encode(), 60)
    marks: dict[int, re.Match[bytes] | None] = {k: None for k in headers if not lines[k][60:].startswith(b"COMMENT")}
    opening = lines.column(0)
    new, old = np.flatnonzero(opening == ord(">")), np.flatnonzero(opening == BLANK)
    # In a RINEX 2 record, column 27 holds a point unless the whole number is blank.
    old = old[lines.column(26, old) == BLANK]
    old = old[(lines.column(28, old) != BLANK) | (lines.column(18, old) == ord("."))]
    for indices, exact, loose in ((new, _NEW_EPOCH, _LOOSE_EPOCH), (old, _OLD_EPOCH, _OLD_EPOCH)):
        for index in indices.tolist():
            line = lines[index]
            match = exact.match(line) or loose.match(line)
            if match and (match[1] or match[3] in b"2345") and b"COMMENT" not in line:
                marks[index] = match
    return sorted(marks.items())


def _ends_header(line: bytes) -> bool:
    return labels.END.encode() in line and not line[60:].startswith(b"COMMENT")


def _columns(header: Header) -> str:
    return repr((header.types, header.scales, header.wavelength_factors))


def _place(header: Header) -> tuple[float, ...]:
    return header.marker_ecef_m + header.up_east_north_m
