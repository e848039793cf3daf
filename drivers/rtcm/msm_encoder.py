"""Writes observations as MSM7."""

from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from drivers.framing import rtcm_frame
from drivers.messages.locks import LockTimer, Tracking
from drivers.navbits.glonass import CHANNEL_OFFSET, MOSCOW_AHEAD_S
from drivers.rtcm import msm_format as msm
from drivers.rtcm.msm import Bits
from mustard.arrays import Bools, Floats, Ints
from mustard.errors import Remarks
from mustard.gpstime import BEIDOU_LAG_S, DAY_S, WEEK_S, leap_seconds
from mustard.links import LINKS, NUMBERS, SATELLITE_OF, SIGNAL_OF, wavelengths_m
from mustard.observations import Observations
from mustard.signals import SPEED_OF_LIGHT_M_S

_LEVEL = 7
_SATELLITE_WIDTHS = np.array([widths[-1] for widths in msm.SATELLITE_FIELDS.values()])
_CELL_WIDTHS = np.array([widths[-1] for widths in msm.CELL_FIELDS.values()])
_LOCK_STEPS_MS = np.array(msm.FINE_LOCK_STEPS_MS)
_NO_CHANNEL = 15
_UNKNOWN_CLOCK = 0b10_11_0_000
"""Whether the clock is steered, and whether it is external, are both sent as unknown."""
_TIME_RESOLUTION_S = 5e-7

_SYSTEMS = list(msm.SYSTEM_NUMBERS)
_SYSTEM_OF = np.repeat([_SYSTEMS.index(name[0]) for name in SIGNAL_OF[::NUMBERS]], NUMBERS)
_SIGNAL_NUMBER_OF = np.repeat([msm.SIGNAL_NUMBERS.get(name, 0) for name in SIGNAL_OF[::NUMBERS]], NUMBERS)
_MASK_PLACE_OF = np.arange(LINKS) % NUMBERS - np.array([msm.FIRST_SATELLITE.get(s, 1) for s in _SYSTEMS])[_SYSTEM_OF]
_CARRIED = (_SIGNAL_NUMBER_OF > 0) & (_MASK_PLACE_OF >= 0) & (_MASK_PLACE_OF < 64)
_SENDING_ORDER = (_SYSTEM_OF * 64 + _MASK_PLACE_OF) * 64 + _SIGNAL_NUMBER_OF


class _Message(NamedTuple):
    system: str
    satellites: slice
    cells: slice
    masks: int
    mask_bits: int


class _Plan(NamedTuple):
    """How a set of links is sent. It changes only when a signal comes or goes."""

    first_cell: Ints
    """Of each satellite."""
    satellite: Ints
    """Of each cell."""
    messages: list[_Message]


def _mask(places: Iterable[int], width: int) -> int:
    return sum([1 << width - 1 - place for place in places])


@lru_cache(maxsize=64)
def _plan(links_in_order: bytes) -> _Plan:
    links = np.frombuffer(links_in_order, np.int64)
    owner = _SENDING_ORDER[links] // 64
    opens = np.concatenate(([True], owner[1:] != owner[:-1]))
    first_cell, satellite = np.flatnonzero(opens), np.cumsum(opens) - 1
    bounds, systems = [*first_cell.tolist(), len(links)], (owner[first_cell] // 64).tolist()
    places, signal = (owner[first_cell] % 64).tolist(), (_SIGNAL_NUMBER_OF[links] - 1).tolist()
    pairs, messages, start = list(zip(satellite.tolist(), signal, strict=True)), [], 0
    while start < len(systems):
        system_end = start + systems[start:].count(systems[start])
        signals = sorted(set(signal[bounds[start] : bounds[system_end]]))
        stop = min(system_end, start + msm.MOST_CELLS // len(signals))
        cells, grid = slice(bounds[start], bounds[stop]), (stop - start) * len(signals)
        in_grid = [(row - start) * len(signals) + signals.index(column) for row, column in pairs[cells]]
        masks = (_mask(places[start:stop], 64) << 32 | _mask(signals, 32)) << grid | _mask(in_grid, grid)
        messages.append(_Message(_SYSTEMS[systems[start]], slice(start, stop), cells, masks, 96 + grid))
        start = stop
    return _Plan(first_cell, satellite, messages)


def _time_field(system: str, time_ms: int) -> int:
    behind_s = {"C": BEIDOU_LAG_S, "R": leap_seconds(time_ms * 1e-3) - MOSCOW_AHEAD_S}.get(system, 0.0)
    of_week_ms = (time_ms - round(1e3 * behind_s)) % round(1e3 * WEEK_S)
    day, of_day_ms = divmod(of_week_ms, round(1e3 * DAY_S))
    return day << 27 | of_day_ms if system == "R" else of_week_ms


def _signed(steps: Floats, field: str) -> Floats:
    """Rounded; the lowest value, which means "invalid", for what is missing or does not fit."""
    top = 1 << (msm.SATELLITE_FIELDS | msm.CELL_FIELDS)[field][-1] - 1
    rounded = np.rint(steps)
    return np.where(np.abs(rounded) < top, rounded, -top)


def _centres(values: Floats, strength: Floats, plan: _Plan, span: float) -> Floats:
    """For each satellite the middle of its cells' values, or if they lie more than `span` apart the strongest's."""
    low, high = np.fmin.reduceat(values, plan.first_cell), np.fmax.reduceat(values, plan.first_cell)
    middle: Floats = (low + high) / 2
    apart = high - low > span
    if not apart.any():
        return middle
    strongest = np.lexsort((-strength, np.isnan(values), plan.satellite))[plan.first_cell]
    return np.where(apart, values[strongest], middle)


def _bits(fields: list[Floats], widths: Ints) -> list[Bits]:
    """For each field, a row of bits for each of its values."""
    bits = np.unpackbits(np.array(fields).astype(">i4").view(np.uint8)).reshape(len(fields), -1, 32)
    return [field[:, 32 - width :] for field, width in zip(bits, widths.tolist(), strict=True)]


class Msm7Encoder:
    """Writes epoch after epoch. Lock times carry the slips, so one encoder must see all epochs of a stream."""

    def __init__(self, station_id: int = 0) -> None:
        self.remarks = Remarks()
        self.smoothing: Mapping[str, int] = {}
        """The `smoothing_bits` to declare, by system."""
        self.station_id = station_id
        self._timer = LockTimer()
        self._cycles_off = np.zeros(LINKS)

    def encode(
        self,
        observations: Observations,
        code_m: Floats | None = None,
        carrier_m: Floats | None = None,
        drop: Bools | None = None,
    ) -> bytes:
        """One epoch, less these errors by row (NaN is none) and without the dropped rows. No rows give no bytes."""
        return b"".join(self.frames(observations, (code_m, carrier_m), drop))

    def frames(
        self,
        observations: Observations,
        errors_m: tuple[Floats | None, Floats | None],
        drop: Bools | None,
        tracking: Tracking | None = None,
        tag_ms: int | None = None,
    ) -> list[bytes]:
        """As `encode`. With `tracking` the lock times are the receiver's, and its poor phases are left out.

        `tag_ms` is a GPS time to give the epoch in place of its own.
        """
        time_s, every = float(observations.times_s[0]), observations.link
        phase_cycles = observations.phase_cycles
        if tracking:
            phase_cycles = np.where(tracking.poor, np.nan, phase_cycles)
        withheld = np.isnan(phase_cycles) if drop is None else np.isnan(phase_cycles) | drop
        lock_s = self._timer.lock_s(every, time_s, observations.slip, tracking, withheld)
        rows = self._rows(every, drop)
        if not len(rows):
            return []
        links, time_ms = every[rows], round(time_s * 1e3)
        tag_ms = time_ms if tag_ms is None else tag_ms
        wavelength_m = wavelengths_m(links, observations.glonass_channels)
        # Another tag means another clock, and the receiver's clock is in every range.
        ahead_s = time_s - time_ms / 1e3
        ahead_m = SPEED_OF_LIGHT_M_S * (ahead_s * (abs(ahead_s) > _TIME_RESOLUTION_S) + (time_ms - tag_ms) / 1e3)
        ranges_m = [observations.code_m[rows] - ahead_m, phase_cycles[rows] * wavelength_m - ahead_m]
        for range_m, error_m in zip(ranges_m, errors_m, strict=True):
            if error_m is not None:
                np.subtract(range_m, error_m[rows], out=range_m, where=np.isfinite(error_m[rows]))
        plan = _plan(links.tobytes())
        by_satellite, by_cell = self._fields(observations, rows, links, plan, (*ranges_m, wavelength_m, lock_s[rows]))
        return self._frames(plan, tag_ms, _bits(by_satellite, _SATELLITE_WIDTHS), _bits(by_cell, _CELL_WIDTHS))

    def _rows(self, links: Ints, drop: Bools | None) -> Ints:
        """Those to send, in the order of sending."""
        carried = _CARRIED[links]
        for signal in SIGNAL_OF[links[~carried]].tolist():
            self.remarks.add(f"MSM has no number for {signal} or for its satellite; left it out")
        rows = np.flatnonzero(carried if drop is None else carried & ~drop)
        return rows[np.unique(_SENDING_ORDER[links[rows]], return_index=True)[1]]

    def _fields(
        self, observations: Observations, rows: Ints, links: Ints, plan: _Plan, columns: tuple[Floats, ...]
    ) -> tuple[list[Floats], list[Floats]]:
        code_m, phase_m, wavelength_m, lock_s = columns
        cn0_dbhz = np.fmin(np.fmax(observations.cn0_dbhz[rows], 0), 1023 / 16)
        rough = np.rint(_centres(code_m, cn0_dbhz, plan, msm.CODE_SPAN_M) / msm.ROUGH_STEP_M)
        known = (rough > 0) & (rough < msm.NO_WHOLE_MS * 1024)
        rough_m = np.where(known, rough * msm.ROUGH_STEP_M, np.nan)[plan.satellite]
        whole_ms, rough_ms = np.divmod(np.where(known, rough, msm.NO_WHOLE_MS * 1024), 1024)
        code = _signed((code_m - rough_m) * (2**19 / msm.CODE_SPAN_M), "code")
        lost = int((np.isfinite(code_m) & (code == -(2**19))).sum())
        self.remarks.add("a code was too far from its satellite's others, or from any range, for MSM", count=lost)

        fine_phase_m, moved = self._within_span(links, phase_m - rough_m, wavelength_m, observations.slip[rows])
        if moved.any():
            lock_s[moved] = self._timer.lock_s(links[moved], float(observations.times_s[0]), moved[moved])
        lock_ms = np.rint(1e3 * lock_s)
        rate_m_s = -observations.doppler_hz[rows] * wavelength_m
        rough_rate = _signed(_centres(rate_m_s, cn0_dbhz, plan, 2.0), "rough_rate")
        channel = [
            observations.glonass_channels.get(name, _NO_CHANNEL - CHANNEL_OFFSET) + CHANNEL_OFFSET
            if name[0] == "R"
            else 0
            for name in SATELLITE_OF[links[plan.first_cell]].tolist()
        ]
        return [whole_ms, np.array(channel), rough_ms, rough_rate], [
            code,
            _signed(fine_phase_m * (2**23 / msm.PHASE_SPAN_M), "phase"),
            np.searchsorted(_LOCK_STEPS_MS, lock_ms, side="right").astype(np.float64) - 1,
            observations.half_cycle[rows].astype(np.float64),
            np.rint(cn0_dbhz * 16),
            _signed((rate_m_s - rough_rate[plan.satellite]) / msm.RATE_STEP_M_S, "rate"),
        ]

    def _within_span(self, links: Ints, phase_m: Floats, wavelength_m: Floats, slip: Bools) -> tuple[Floats, Bools]:
        """A phase too far from the code is moved by whole cycles, which is a slip, and stays so moved for its arc."""
        cycles = np.where(slip, 0.0, self._cycles_off[links])
        moved = np.abs(phase_m - cycles * wavelength_m) > msm.PHASE_SPAN_M - 1.0
        self._cycles_off[links] = cycles = np.where(moved, np.rint(phase_m / wavelength_m), cycles)
        return phase_m - cycles * wavelength_m, moved

    def _frames(self, plan: _Plan, time_ms: int, by_satellite: list[Bits], by_cell: list[Bits]) -> list[bytes]:
        frames = []
        for message in plan.messages:
            body = np.concatenate(
                [bits[message.satellites] for bits in by_satellite] + [bits[message.cells] for bits in by_cell],
                axis=None,
            )
            number = msm.SYSTEM_NUMBERS[message.system] + _LEVEL
            header = (number << 12 | self.station_id) << 30 | _time_field(message.system, time_ms)
            # After the multiple-message bit come the issue of data, and clock and smoothing indicators.
            header = (header << 1 | (message is not plan.messages[-1])) << 18 | _UNKNOWN_CLOCK
            header |= self.smoothing.get(message.system, 0)
            length = msm.HEADER_BITS + message.mask_bits + len(body)
            bits = (header << message.mask_bits | message.masks) << len(body)
            bits |= int.from_bytes(np.packbits(body).tobytes()) >> -len(body) % 8
            frames.append(rtcm_frame((bits << -length % 8).to_bytes((length + 7) // 8)))
        return frames
