"""Subtracting errors from an observation file. Every byte but those of the changed cells stays as it is."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from drivers.compression.hatanaka import expanded
from drivers.compression.packing import write_packed
from drivers.kinds import members
from drivers.rinex import cells, labels
from drivers.rinex.cells import BLANK, Bytes
from drivers.rinex.codes import CODE, PHASE
from drivers.rinex.layout import Layout
from drivers.rinex.records import Records, read_records
from drivers.rinex.scanning import Block, Scanner
from mustard.arrays import Bools, Floats, Ints, Labels, label_keys, runs
from mustard.errors import InputError, Remarks
from mustard.merging import SAME_EPOCH_S
from mustard.observations import Observations
from mustard.signals import SPEED_OF_LIGHT_M_S


def rewrite(
    path: Path,
    output: Path,
    observations: Observations,
    code_m: Floats,
    carrier_m: Floats,
    comment: str,
    drop: Bools | None = None,
    code_sigma_m: Floats | None = None,
    notes: Sequence[str] = (),
) -> Remarks:
    """Write `path`, less these errors, to `output`, which is compressed as its name says.

    The arrays go with the rows of `observations`, as read from `path`; NaN leaves a value alone. The rows in `drop`
    are blanked. `code_sigma_m` replaces the codes' signal-strength digits. `notes` are further comments.
    The remarks are about the output.
    """
    if Path(output).exists() and Path(output).samefile(path):
        raise InputError("this is the input; choose another output", output)
    gained_slip = None if drop is None else observations.slips_carried(~drop) & ~observations.slip
    editor = _Editor(observations, code_m, carrier_m, drop, gained_slip, code_sigma_m, Remarks())
    write_packed(output, _rewritten(Path(path), editor, [labels.CORRECTED, comment, *notes]))
    return editor.remarks


def _rewritten(path: Path, editor: "_Editor", comments: list[str]) -> Iterator[bytes]:
    added = [line.encode() for comment in comments for line in labels.comment_lines(comment)]
    for count, (_, content) in enumerate(members(path, "RINEX observations", Remarks())):
        if count:
            raise InputError("this archive holds several observation files; unpack it and correct each", path)
        scanner = Scanner(expanded(content))
        for block in scanner:
            if block.header.corrected:
                raise InputError("this file has been corrected already; correct the original", path)
            lines = block.lines
            text, start = editor.edited(block), lines.start[block.start]
            if block.end_of_header is not None:
                before = lines.start[block.end_of_header] - start
                line_end = b"\r\n" if text[:before].endswith(b"\r\n") else b"\n"
                text = text[:before] + b"".join(line + line_end for line in added) + text[before:]
                _note_limits_of_rtklib(block, editor.remarks)
            yield text
        kept = "cycle-slip records (epoch flag 6) were kept as they are; RTKLIB takes them for measurements"
        editor.remarks.add(kept, count=scanner.slip_records)


def _note_limits_of_rtklib(block: Block, remarks: Remarks) -> None:
    header = block.header
    scaled = any(factor > 1 for factor in header.scales.values())
    remarks.add("the input's scale factors were kept; RTKLIB ignores them", count=scaled)
    beidou_time = header.time_system == "BDT" or (header.system == "C" and not header.time_system)
    remarks.add("the input's BeiDou time was kept; RTKLIB takes it for GPS time", count=beidou_time)


@dataclass(frozen=True)
class _Editor:
    observations: Observations
    code_m: Floats
    carrier_m: Floats
    drop: Bools | None
    gained_slip: Bools | None
    """The rows that inherit a loss of lock from a dropped one."""
    code_sigma_m: Floats | None
    remarks: Remarks

    def edited(self, block: Block) -> bytes:
        lines, layout = block.lines, block.layout
        start, stop = lines.start[block.start], min(lines.start[block.stop], len(lines.text))
        if not (layout and block.times_s and len(self.observations)):
            return lines.text[start:stop]
        records = read_records(block, layout)
        cell, row = self._rows_of(block, layout, records)
        offset, room = records.offset[records.place[cell]], records.room[records.place[cell]]
        text = cells.gather(lines.bytes, offset, room)
        before = text.view("V16").ravel().copy()
        measurement = layout.measurement[records.type[cell]]
        self._subtract(text, records.value[cell], layout.scale[records.type[cell]], measurement, row)
        self._flag(text, measurement, row)
        changed = np.flatnonzero((text.view("u8") != before.view("u8").reshape(-1, 2)).any(axis=1))
        return _with_cells(lines.bytes[start:stop], offset[changed] - start, room[changed], text[changed])

    def _rows_of(self, block: Block, layout: Layout, records: Records) -> tuple[Ints, Ints]:
        """The cells that have a row in the observations, and those rows. A repeated record finds the same rows."""
        known, times_s = self.observations, np.array(block.times_s)
        epoch = np.searchsorted(known.times_s, times_s - SAME_EPOCH_S).clip(0, len(known.times_s) - 1)
        epochs, place = np.unique(epoch, return_inverse=True)
        place[np.abs(known.times_s[epoch] - times_s) > SAME_EPOCH_S] = -1
        edges = np.searchsorted(known.epoch, np.arange(epochs[0], epochs[-1] + 2))
        first, rows = runs(edges, epochs - epochs[0])
        keys = _keys(np.repeat(np.arange(len(epochs)), np.diff(first)), known.satellite[rows]) | label_keys(
            known.signal[rows]
        )
        order = np.argsort(keys, kind="stable")
        keys = np.append(keys[order], np.iinfo(np.int64).max)
        wanted = (
            _keys(place[records.epoch], records.satellite)[records.record] | label_keys(layout.signal)[records.type]
        )
        at = np.searchsorted(keys, wanted)
        cell = np.flatnonzero(keys[at] == wanted)
        return cell, rows[order[at[cell]]]

    def _subtract(self, text: Bytes, value: Floats, scale: Ints, measurement: Ints, row: Ints) -> None:
        cycles = self.carrier_m[row] * self.observations.frequency_hz[row] / SPEED_OF_LIGHT_M_S
        error = np.select([measurement == CODE, measurement == PHASE], [self.code_m[row], cycles]) * scale
        error[~np.isfinite(error)] = 0.0
        # A column in an unusual format is believed only while it is uniform, so all of it changes if any does.
        unusual = (text[:, cells.POINT_COLUMN] != cells.POINT) & (measurement <= PHASE) & error.any()
        chosen = np.flatnonzero((np.abs(error) >= 0.0005) | unusual)
        thousandths = cells.rounded(value[chosen] - error[chosen])
        fits = (thousandths >= cells.SMALLEST) & (thousandths <= cells.LARGEST)
        self.remarks.add("a value would have overflowed its field and was left as it is", count=int((~fits).sum()))
        text[chosen[fits], : cells.NUMBER_WIDTH] = cells.formatted(thousandths[fits].astype(np.int64))

    def _flag(self, text: Bytes, measurement: Ints, row: Ints) -> None:
        if self.code_sigma_m is not None:
            code = np.flatnonzero(measurement == CODE)
            text[code, cells.STRENGTH_COLUMN] = cells.sigma_digits(self.code_sigma_m[row[code]])
        if self.drop is not None and self.gained_slip is not None:
            text[(measurement == PHASE) & self.gained_slip[row], cells.LOCK_COLUMN] |= cells.ZERO + 1
            text[self.drop[row]] = BLANK


def _keys(epoch: Ints, satellite: Labels) -> Ints:
    return epoch << 42 | label_keys(satellite) << 21


def _with_cells(text: Bytes, offset: Ints, room: Ints, new: Bytes) -> bytes:
    """The text with these cells replaced. A line that ends too soon for its new cell grows."""
    result = text.copy()
    whole = room >= cells.WIDTH
    if whole.any():
        np.ndarray(len(text) - cells.WIDTH + 1, "V16", result, strides=(1,))[offset[whole]] = (
            new[whole].view("V16").ravel()
        )
    offset, room, new = offset[~whole, None], room[~whole, None], new[~whole]
    column = np.arange(cells.WIDTH)
    inside = column < room
    result[(offset + column)[inside]] = new[inside]
    needed = ~inside & (np.cumsum(new[:, ::-1] != BLANK, axis=1)[:, ::-1] > 0)
    return np.insert(result, np.broadcast_to(offset + room, new.shape)[needed], new[needed]).tobytes()
