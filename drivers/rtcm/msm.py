"""MSM4 to MSM7: reading the cells of many messages at once, and changing them in place."""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from drivers.framing import RTCM_HEADER_BYTES, message_number, payload_of, rtcm_frame
from drivers.messages.locks import SlipWatch
from drivers.navbits.glonass import learn_channels
from drivers.rtcm import msm_format as msm
from mustard.arrays import Bools, Floats, Ints
from mustard.errors import Remarks
from mustard.links import (
    FIRST_LINK,
    NUMBERS,
    SATELLITE_OF,
    SIGNAL_OF,
    first_of_each,
    is_glonass,
    rows_of,
    wavelengths_m,
)
from mustard.observations import Observations

Bits = NDArray[np.uint8]

MSM_NUMBERS = frozenset(first + level for first in msm.SYSTEM_NUMBERS.values() for level in msm.LEVELS)

_FIELDS = {name: row for row, name in enumerate(msm.SATELLITE_FIELDS | msm.CELL_FIELDS)}
_WIDTHS = np.array(list((msm.SATELLITE_FIELDS | msm.CELL_FIELDS).values()))
_SYSTEM_OF = {number: system for system, number in msm.SYSTEM_NUMBERS.items()}
_SIGNAL_OF = {(name[0], number): name for name, number in msm.SIGNAL_NUMBERS.items()}
_MASKS_BYTES = 30
# Fields are read into the top of a 32-bit word, where all levels have one scale, and one value for "invalid".
_FULL_SCALE = 2.0**31
_INVALID = -(2**31)


def _lock_table_s() -> Floats:
    """The least and the most lock time, by whether the indicator is the fine one, and by its top ten bits."""
    table = np.empty((2, 2, 1024))
    for fine, (steps_ms, width) in enumerate(((msm.LOCK_STEPS_MS, 4), (msm.FINE_LOCK_STEPS_MS, 10))):
        step = np.minimum(np.arange(1024) >> 10 - width, len(steps_ms) - 1)
        bounds_s = np.array([*steps_ms, np.inf]) * 1e-3
        table[:, fine] = bounds_s[step], bounds_s[step + 1]
    return table


_LOCK_S = _lock_table_s()


class _Shape(NamedTuple):
    bits: int
    cells: Ints
    """A column for each cell: where each field starts in the frame, then the cell's link (or −1) and level."""


def _set_places(mask: int, width: int) -> list[int]:
    return [place for place, bit in enumerate(f"{mask:0{width}b}") if bit == "1"]


@lru_cache(maxsize=256)
def _shape_of(number: int, satellite_mask: int, signal_mask: int, cell_mask: int) -> _Shape:
    system, level = _SYSTEM_OF[number // 10 * 10], number % 10
    numbers = np.array(_set_places(satellite_mask, 64), np.int64) + msm.FIRST_SATELLITE.get(system, 1)
    names = [_SIGNAL_OF.get((system, place + 1), "") for place in _set_places(signal_mask, 32)]
    grid = len(numbers) * len(names)
    satellite, signal = np.divmod(np.array(_set_places(cell_mask, grid), np.int64), max(len(names), 1))
    first_link = np.array([FIRST_LINK.get(name, -NUMBERS) for name in names], np.int64)
    widths = _WIDTHS[:, level - msm.LEVELS[0], None]
    by_satellite = np.arange(len(_FIELDS))[:, None] < len(msm.SATELLITE_FIELDS)
    sizes = widths * np.where(by_satellite, len(numbers), len(satellite))
    ends = 8 * RTCM_HEADER_BYTES + msm.HEADER_BITS + 64 + 32 + grid + np.cumsum(sizes, axis=0)
    starts = ends - sizes + widths * np.where(by_satellite, satellite, np.arange(len(satellite)))
    links = np.maximum(first_link[signal] + numbers[satellite], -1)
    return _Shape(int(ends[-1, 0]), np.vstack([starts, links, np.full(len(links), level)]))


def _shape(frame: bytes) -> _Shape:
    bits = int.from_bytes(frame[RTCM_HEADER_BYTES : RTCM_HEADER_BYTES + _MASKS_BYTES].ljust(_MASKS_BYTES, b"\0"))
    rest = 8 * _MASKS_BYTES - msm.HEADER_BITS - 96
    satellites, signals = bits >> rest + 32 & 2**64 - 1, bits >> rest & 2**32 - 1
    grid = satellites.bit_count() * signals.bit_count()
    if grid > msm.MOST_CELLS:
        raise ValueError(f"it has more than {msm.MOST_CELLS} cells")
    return _shape_of(message_number(frame), satellites, signals, bits >> rest - grid & (1 << grid) - 1)


def require_whole(frame: bytes) -> None:
    """Raises `ValueError` unless the message holds all that its masks announce."""
    if _shape(frame).bits > 8 * (len(frame) - 3):
        raise ValueError("it is too short")


class _Cells:
    """The cells of some frames, end to end."""

    def __init__(self, frames: Sequence[bytes]) -> None:
        columns = [_shape(frame).cells for frame in frames]
        table = np.concatenate(columns, axis=1)
        self.bounds = list(accumulate(map(len, frames), initial=0))
        self.frame = np.repeat(np.arange(len(frames)), [cells.shape[1] for cells in columns])
        self.links, self.level = table[-2:]
        self.starts = table[:-2] + 8 * np.array(self.bounds)[self.frame]
        self.widths = _WIDTHS[:, self.level - msm.LEVELS[0]]
        self.data = b"".join([*frames, bytes(4)])
        at_each_byte = np.ndarray((len(self.data) - 3,), ">u4", self.data, strides=(1,))
        words = at_each_byte[self.starts >> 3].astype(np.int64) << (self.starts & 7)
        self.values = (words & -1 << 32 - self.widths).astype(np.int32)

    def bits_with(self, fields: list[int], values: Ints) -> Bits:
        """All bits of the frames, with these values in those fields of each cell."""
        starts, widths = self.starts[fields], self.widths[fields]
        bits = np.unpackbits(np.frombuffer(self.data, np.uint8))
        place = np.arange(_WIDTHS.max())
        inside = place < widths[..., None]
        bits[((starts + widths - 1)[..., None] - place)[inside]] = (values[..., None] >> place & 1)[inside]
        return bits

    def frames_of(self, bits: Bits) -> list[bytes]:
        data = np.packbits(bits).tobytes()
        return [rtcm_frame(payload_of(data[start:end])) for start, end in pairwise(self.bounds)]


def _signed(values: Ints, span: float) -> Floats:
    return np.where(values == _INVALID, np.nan, values * (span / _FULL_SCALE))


class MsmReader:
    """Reads one epoch or many at a time, and follows lock from call to call."""

    def __init__(self, glonass_channels: dict[str, int], remarks: Remarks) -> None:
        self.locks = SlipWatch()
        self._channels = glonass_channels
        self._remarks = remarks

    def read(self, times_s: Floats, epochs: Sequence[Sequence[bytes]]) -> Observations:
        """The observations of each epoch's frames. Of two levels the higher is taken."""
        cells = _Cells(
            [frame for frames in epochs for frame in sorted(frames, key=lambda f: -(message_number(f) % 10))]
        )
        epoch = np.repeat(np.arange(len(epochs)), [len(frames) for frames in epochs])[cells.frame]
        self._remarks.add("skipped an MSM signal whose number is unknown", count=int((cells.links < 0).sum()))
        keep = (cells.links >= 0) & first_of_each(epoch, cells.links)
        epoch, links, level = epoch[keep], cells.links[keep], cells.level[keep]
        values = cells.values[:, keep]
        signed = dict(zip(_FIELDS, values, strict=True))
        top_ten = dict(zip(_FIELDS, values.view(np.uint32) >> 22, strict=True))

        has_rates = level & 1 == 1
        told = has_rates & is_glonass(links)
        learn_channels(self._channels, links[told] % NUMBERS, top_ten["channel"][told] >> 6)
        wavelength_m = wavelengths_m(links, self._channels)
        whole_ms = top_ten["whole_ms"] >> 2
        rough_m = np.where(
            whole_ms == msm.NO_WHOLE_MS, np.nan, (whole_ms << 10 | top_ten["rough_ms"]) * msm.ROUGH_STEP_M
        )
        rough_m[rough_m == 0] = np.nan
        phase_m = rough_m + _signed(signed["phase"], msm.PHASE_SPAN_M)
        rate_m_s = _signed(signed["rough_rate"], 2**13) + _signed(signed["rate"], 2**14 * msm.RATE_STEP_M_S)
        phase_cycles = phase_m / wavelength_m
        has_phase = np.isfinite(phase_cycles)
        self._remarks.add(
            "skipped a GLONASS phase: MSM4 and MSM6 do not give the frequency channel, and no message 1020 had",
            count=int((np.isfinite(phase_m) & ~has_phase).sum()),
        )
        least_s, most_s = _LOCK_S[:, level // 6, top_ten["lock"]]
        return Observations(
            times_s,
            epoch,
            SATELLITE_OF[links],
            SIGNAL_OF[links],
            code_m=rough_m + _signed(signed["code"], msm.CODE_SPAN_M),
            phase_cycles=phase_cycles,
            doppler_hz=np.where(has_rates, -rate_m_s / wavelength_m, np.nan),
            cn0_dbhz=np.where(top_ten["cn0"] > 0, top_ten["cn0"] / 16, np.nan),
            slip=self.locks.slips(links, times_s[epoch], (least_s, most_s), has_phase),
            half_cycle=has_phase & (signed["half_cycle"] != 0),
            glonass_channels=dict(self._channels),
        )


def corrected_msm(
    frames: Sequence[bytes],
    links: Ints,
    code_m: Floats,
    carrier_m: Floats,
    drop: Bools,
    smoothing: Mapping[str, int] | None = None,
) -> list[bytes]:
    """The frames with these errors taken off, to the step of their own fields. Every other bit is kept.

    A dropped link's code and phase are marked invalid, as is a value that the correction pushes out of its field.
    `smoothing` has the `smoothing_bits` to declare, by system.
    """
    cells = _Cells(frames)
    row = rows_of(cells.links, links)
    fields = [_FIELDS["code"], _FIELDS["phase"]]
    widths, old = cells.widths[fields], cells.values[fields]
    errors = np.stack([np.append(code_m / msm.CODE_SPAN_M, 0), np.append(carrier_m / msm.PHASE_SPAN_M, 0)])[:, row]
    top = 1 << widths - 1
    new = (old >> 32 - widths) - np.rint(np.where(np.isfinite(errors), errors, 0) * top)
    new = np.where((old == _INVALID) | (np.abs(new) >= top) | np.append(drop, False)[row], -top, new).astype(np.int64)

    bits = cells.bits_with(fields, new)
    for frame, start in zip(frames, cells.bounds, strict=False):
        if smoothing and (declared := smoothing.get(_SYSTEM_OF[message_number(frame) // 10 * 10])):
            end = 8 * (start + RTCM_HEADER_BYTES) + msm.HEADER_BITS
            bits[end - msm.SMOOTHING_BITS : end] = np.unpackbits(np.array([declared], np.uint8))[-msm.SMOOTHING_BITS :]
    return cells.frames_of(bits)


def with_lock_at_most(frame: bytes, most_s: float) -> bytes:
    """Raises `ValueError` for a message that is not whole."""
    require_whole(frame)
    cells, field = _Cells([frame]), [_FIELDS["lock"]]
    steps_ms = msm.FINE_LOCK_STEPS_MS if message_number(frame) % 10 >= 6 else msm.LOCK_STEPS_MS
    own = cells.values[field].view(np.uint32) >> 32 - cells.widths[field]
    return cells.frames_of(cells.bits_with(field, np.minimum(own, bisect_right(steps_ms, 1e3 * most_s) - 1)))[0]


def as_msm4(frame: bytes) -> bytes:
    """The same cells in MSM4's steps, with no rates. Raises `ValueError` for a message that is not whole."""
    require_whole(frame)
    number, cells = message_number(frame), _Cells([frame])
    if number % 10 == 4:
        return frame
    values = dict(zip(_FIELDS, cells.values.astype(np.int64), strict=True))
    fields = []
    for name, (width, *_) in msm.CELL_FIELDS.items():
        value, top = values[name], 1 << width >> 1
        if name in ("code", "phase"):
            rounded = np.clip(np.rint(value / 2.0 ** (32 - width)), 1 - top, top - 1)
            fields.append((np.where(value == _INVALID, -top, rounded), width))
        elif name == "lock":
            least_ms = np.rint(1e3 * _LOCK_S[0, number % 10 // 6, value >> 22 & 1023])
            fields.append((np.searchsorted(msm.LOCK_STEPS_MS, least_ms, side="right") - 1, width))
        elif width:
            fields.append((np.minimum(np.rint((value & 2**32 - 1) / 2.0 ** (32 - width)), 2 * top - 1), width))

    old = np.unpackbits(np.frombuffer(payload_of(frame), np.uint8))
    masks = old[msm.HEADER_BITS :]
    satellites = int(masks[:64].sum())
    start = msm.HEADER_BITS + 96 + satellites * int(masks[64:96].sum())
    sizes = satellites * _WIDTHS[: len(msm.SATELLITE_FIELDS), number % 10 - msm.LEVELS[0]]
    whole_ms, _, rough_ms, *_ = np.split(old[start:], np.cumsum(sizes))
    by_cell = [_bits_of(value, width) for value, width in fields]
    new = [_bits_of(np.array([number // 10 * 10 + 4]), 12), old[12:start], whole_ms, rough_ms, *by_cell]
    return rtcm_frame(np.packbits(np.concatenate(new, axis=None)).tobytes())


def _bits_of(values: Floats | Ints, width: int) -> Bits:
    return np.unpackbits(values.astype(">i4").view(np.uint8)).reshape(-1, 32)[:, 32 - width :]
