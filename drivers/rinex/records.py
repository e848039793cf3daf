"""From a block's lines to its numbers, with the place in the text of each. Every cell is checked."""

from dataclasses import dataclass

import numpy as np

from drivers.rinex import cells
from drivers.rinex.cells import BLANK, WIDTH, ZERO, Bytes
from drivers.rinex.layout import Layout
from drivers.rinex.scanning import Block
from mustard.arrays import Bools, Floats, Ints, Labels

_OLD_CELLS = 5
"""On one line of RINEX 2."""


@dataclass(frozen=True, eq=False)
class Records:
    """A record is one satellite at one epoch. Only the cells that hold a number other than zero are listed."""

    epoch: Ints
    satellite: Labels
    sound: Bools
    """By record: it could be read."""
    overlong: Bools
    """By record: it has more values than the header has types."""
    record: Ints
    """By cell, like all that follow."""
    type: Ints
    value: Floats
    """As written, with no scale factor applied."""
    lock: Bytes
    """The loss-of-lock digit; 0 if blank."""
    place: Ints
    """Its index into `offset` and `room`, which cover the blank cells too."""
    offset: Ints
    room: Ints
    """How many characters the line has from `offset` on."""


def _ragged(counts: Ints) -> tuple[Ints, Ints]:
    """For runs of these lengths laid end to end: each element's run, and its place in the run."""
    run = np.repeat(np.arange(len(counts)), counts)
    return run, np.arange(len(run)) - np.repeat(np.cumsum(counts) - counts, counts)


def _satellites(letter: Bytes, tens: Bytes, ones: Bytes) -> tuple[Labels, Bytes, Bools]:
    """Names with a blank system read as GPS and a blank digit as zero; their letters; and which are names at all."""
    letter, tens = np.where(letter == BLANK, np.uint8(ord("G")), letter), np.where(tens == BLANK, np.uint8(ZERO), tens)
    # Some writers give SBAS satellites their full numbers, 120 to 158.
    letter[(letter == ord("1")) & (tens - ord("2") < 4)] = ord("S")
    named = (letter - ord("A") < 26) & (tens - ZERO < 10) & (ones - ZERO < 10)
    characters = np.column_stack((letter, tens, ones)).astype(np.uint32)
    return characters.view("U3").ravel(), letter, named


@dataclass(frozen=True, eq=False)
class _RecordLines:
    """The lines of a block that hold values."""

    index: Ints
    record: Ints
    indent: int
    first_column: Ints
    """The place of each line's first cell among the types of its system."""
    epoch: Ints
    """By record, like `name`."""
    name: tuple[Bytes, ...]


def _record_lines(block: Block, layout: Layout) -> _RecordLines:
    epoch, place = _ragged(np.array(block.line_count, np.int64))
    index = np.array(block.first_line, np.int64)[epoch] + place
    if layout.old:
        place %= layout.lines_per_record
        name = tuple(np.frombuffer(b"".join(block.old_names), np.uint8).reshape(-1, 3).T)
        return _RecordLines(index, np.cumsum(place == 0) - 1, 0, place * _OLD_CELLS, epoch[place == 0], name)
    name = tuple(block.lines.column(column, index) for column in range(3))
    filled = np.flatnonzero((name[0] != BLANK) | (name[2] != BLANK) | (block.lines.length[index] > 3))
    name = tuple(column[filled] for column in name)
    return _RecordLines(index[filled], np.arange(len(filled)), 3, np.zeros_like(filled), epoch[filled], name)


def read_records(block: Block, layout: Layout) -> Records:
    lines = _record_lines(block, layout)
    satellite, letter, sound = _satellites(*lines.name)

    def remark(text: str, faulty: Ints) -> None:
        if len(faulty):
            number = block.lines.first_number + int(lines.index[faulty[0]])
            block.header.remarks.add(text, block.header.file, number, len(np.unique(faulty)))

    def skip(reason: str, faulty: Ints) -> None:
        remark(f"a record {reason} was skipped", faulty)
        sound[lines.record[faulty]] = False

    types_left = layout.type_count[letter][lines.record] - lines.first_column
    skip("with no readable satellite name", np.flatnonzero(~sound[lines.record]))
    skip("of a system with no types in the header", np.flatnonzero(sound[lines.record] & (types_left <= 0)))
    fitting = np.minimum(types_left, _OLD_CELLS) if layout.old else types_left

    # One more cell than the types need takes whatever else is on the line.
    start, length = block.lines.start[lines.index] + lines.indent, block.lines.length[lines.index] - lines.indent
    counts = np.minimum(-(-length // WIDTH), fitting + 1).clip(0) * sound[lines.record]
    first_cell, ramp = np.cumsum(counts) - counts, np.arange(counts.sum())
    kind = np.repeat(layout.first_type[letter][lines.record] + lines.first_column - first_cell, counts) + ramp
    ramp *= WIDTH
    offset = np.repeat(start - first_cell * WIDTH, counts) + ramp
    room = np.repeat(length + first_cell * WIDTH, counts) - ramp
    text = cells.gather(block.lines.bytes, offset, room)
    thousandths, odd = cells.parse(text)
    value = thousandths / 1000.0

    long = np.flatnonzero(counts > fitting.clip(0))
    beyond = first_cell[long] + fitting[long]
    long, overlong = long[(text[beyond] != BLANK).any(axis=1)], np.zeros_like(sound)
    skip("with more values than the header has types", long)
    overlong[lines.record[long]] = True
    odd[beyond], kind[beyond] = False, len(layout.names)
    if odd.any():
        value[odd], void, damaged = cells.parse_odd(text, odd, kind, layout.shapes)
        odd_line = np.repeat(np.arange(len(counts)), counts)[odd]
        remark("a value that overflowed its field, or NaN, was read as missing", odd_line[void])
        skip("with a damaged or incomplete number", odd_line[damaged])

    record = np.repeat(lines.record, counts)
    kept = np.flatnonzero(value != 0 if sound.all() else (value != 0) & sound[record])
    lock = text[:, cells.LOCK_COLUMN][kept] & np.uint8(0x0F)
    return Records(
        lines.epoch, satellite, sound, overlong, record[kept], kind[kept], value[kept], lock, kept, offset, room
    )
