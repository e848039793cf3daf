"""RXM-RAWX, u-blox's raw measurements: reading, correcting in place, and writing."""

import math
import struct
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from drivers.framing import UBX_HEADER_BYTES, UBX_OVERHEAD_BYTES, ubx_frame
from drivers.messages.locks import LockTimer, SlipWatch, Tracking
from drivers.navbits.beidou import GEOSTATIONARY
from drivers.navbits.glonass import CHANNEL_OFFSET, learn_channels
from drivers.ubx.signals import BEIDOU, GLONASS, RAWX_SIGNALS, UNKNOWN_SLOT, identifier_table, link_table
from mustard.arrays import Bools, Floats, Ints
from mustard.errors import InputError, Remarks
from mustard.gpstime import WEEK_S, leap_seconds
from mustard.links import SATELLITE_OF, SIGNAL_OF, first_of_each, rows_of
from mustard.observations import Observations

RAWX = (0x02, 0x15)

_HEADER = struct.Struct("<dHbBBB2x")  # time of week, week, leap seconds, records, receiver status, version
_RECORD = np.dtype([
    ("code_m", "<f8"), ("phase_cycles", "<f8"), ("doppler_hz", "<f4"),
    ("gnss_id", "u1"), ("sv_id", "u1"), ("sig_id", "u1"), ("channel", "u1"), ("lock_ms", "<u2"), ("cn0_dbhz", "u1"),
    ("code_sigma", "u1"), ("phase_sigma", "u1"), ("doppler_sigma", "u1"), ("status", "u1"), ("spare", "u1"),
])  # fmt: skip
Records = NDArray[np.void]

_RECORDS_START = UBX_HEADER_BYTES + _HEADER.size
_COUNT_AT, _STATUS_AT, _VERSION_AT = UBX_HEADER_BYTES + 11, UBX_HEADER_BYTES + 12, UBX_HEADER_BYTES + 13
_LEAP_KNOWN, _CLOCK_RESET = 1, 2
_CODE_VALID, _PHASE_VALID, _HALF_RESOLVED, _HALF_TAKEN_OFF = 1, 2, 4, 8
_INVALID_SIGMA = 15
_POOREST_SIGMA = 5
"""In steps of 0.004 cycle. RTKLIB 2.4.3 discards the phases beyond it when it reads RAWX."""
_LONGEST_LOCK_MS = 64_500
_GRID_MS, _FARTHEST_TAG_MS = 50, 15
"""Up to 20 Hz, the usual rates all fall on this grid."""
_MOST_RECORDS = 255
_ABSURD = 1e12


def rawx_time_s(frame: bytes) -> float | None:
    """The epoch's tag; None while the receiver does not know the week. Raises `ValueError` for a malformed frame."""
    count, rest = divmod(len(frame) - UBX_OVERHEAD_BYTES - _HEADER.size, _RECORD.itemsize)
    if count < 0 or rest or count != frame[_COUNT_AT]:
        raise ValueError("its length does not match its number of signals")
    time_of_week_s, week = _HEADER.unpack_from(frame, UBX_HEADER_BYTES)[:2]
    if not -1 <= time_of_week_s <= WEEK_S + 1:
        raise ValueError("its time is impossible")
    return float(week * WEEK_S + time_of_week_s) if week else None


def round_tag_ms(time_s: float, step_s: float) -> int:
    """The round time that an epoch stands for, `step_s` after the last. Its tag may be 9 ms off that."""
    step_ms = 5 * round(200 * min(abs(step_s), 1.0))
    grid_ms = math.gcd(step_ms, 1000) if step_ms % _GRID_MS else _GRID_MS
    round_ms = grid_ms * round(1e3 * time_s / grid_ms)
    return round_ms if abs(round_ms - 1e3 * time_s) < _FARTHEST_TAG_MS else round(1e3 * time_s)


def is_empty(frame: bytes) -> bool:
    return not frame[_COUNT_AT]


def clock_was_reset(frame: bytes) -> bool:
    return bool(frame[_STATUS_AT] & _CLOCK_RESET)


def _records(frames: Sequence[bytes]) -> tuple[Records, Ints, Ints]:
    """The records, and for each its frame and its link (−1 if it has none)."""
    records = np.frombuffer(b"".join([frame[_RECORDS_START:-2] for frame in frames]), _RECORD)
    epoch = np.arange(len(frames)).repeat(np.array([frame[_COUNT_AT] for frame in frames], int))
    has_signal = np.array([frame[_VERSION_AT] > 0 for frame in frames], bool)[epoch]
    sig_id = np.minimum(records["sig_id"], 16) * has_signal
    return records, epoch, link_table()[np.minimum(records["gnss_id"], 8), sig_id, records["sv_id"]]


def _usable(values: NDArray[np.floating], valid: Bools) -> Floats:
    return np.where(valid & (np.abs(values) < _ABSURD) & (values != 0), values, np.nan)


def _geostationary_half_cycle(gnss_id: Ints, sv_id: Ints) -> Floats:
    """u-blox reports BeiDou's geostationary phases half a cycle off the others'; RTKLIB adds the same."""
    return np.where((gnss_id == BEIDOU) & GEOSTATIONARY[sv_id], 0.5, 0.0)


def _lock_s(lock_ms: Ints) -> tuple[Floats, Floats]:
    """The least and the most that it can mean."""
    least_s = lock_ms.astype(np.float64) * 1e-3
    return least_s, np.where(lock_ms < _LONGEST_LOCK_MS, least_s, np.inf)


def read_tracking(frame: bytes, links: Ints) -> Tracking:
    """Of these links, which the frame holds."""
    records, _, in_frame = _records([frame])
    row = rows_of(links, in_frame)
    return Tracking(*_lock_s(records["lock_ms"][row]), records["phase_sigma"][row] & 15 > _POOREST_SIGMA)


class RawxReader:
    """Reads one frame or many at a time, and follows lock from call to call."""

    def __init__(self, glonass_channels: dict[str, int], remarks: Remarks) -> None:
        self.locks = SlipWatch()
        self._channels = glonass_channels
        self._remarks = remarks

    def read(self, times_s: Floats, frames: Sequence[bytes]) -> Observations:
        """The observations of frames that `rawx_time_s` has dated."""
        records, epoch, links = self._known(*_records(frames))
        status = records["status"]
        valid_phase = (status & _PHASE_VALID > 0) & (records["phase_sigma"] & 15 != _INVALID_SIGMA)
        phase_cycles = _usable(records["phase_cycles"], valid_phase)
        has_phase = np.isfinite(phase_cycles)
        lock_s = _lock_s(records["lock_ms"])
        glonass = records["gnss_id"] == GLONASS
        learn_channels(self._channels, records["sv_id"][glonass], records["channel"][glonass])
        return Observations(
            times_s,
            epoch,
            SATELLITE_OF[links],
            SIGNAL_OF[links],
            code_m=_usable(records["code_m"], status & _CODE_VALID > 0),
            phase_cycles=phase_cycles + _geostationary_half_cycle(records["gnss_id"], records["sv_id"]),
            doppler_hz=np.where(np.isfinite(records["doppler_hz"]), records["doppler_hz"], np.nan).astype(np.float64),
            cn0_dbhz=np.where(records["cn0_dbhz"] > 0, records["cn0_dbhz"], np.nan),
            slip=self.locks.slips(links, times_s[epoch], lock_s, has_phase, status & _HALF_TAKEN_OFF),
            half_cycle=has_phase & (status & _HALF_RESOLVED == 0),
            glonass_channels=dict(self._channels),
        )

    def _known(self, records: Records, epoch: Ints, links: Ints) -> tuple[Records, Ints, Ints]:
        known = links >= 0
        if not known.all():
            kinds, counts = np.unique(records[["gnss_id", "sv_id", "sig_id"]][~known], return_counts=True)
            for kind, count in zip(kinds.tolist(), counts.tolist(), strict=True):
                self._remarks.add(_why_unknown(*kind), count=count)
            records, epoch, links = records[known], epoch[known], links[known]
        first = first_of_each(epoch, links)
        if first.all():
            return records, epoch, links
        self._remarks.add("a signal came twice in one epoch; kept the first", count=int((~first).sum()))
        return records[first], epoch[first], links[first]


def _why_unknown(gnss_id: int, sv_id: int, sig_id: int) -> str:
    if (gnss_id, sv_id) == (GLONASS, UNKNOWN_SLOT):
        return "skipped a GLONASS signal whose slot the receiver did not know yet"
    if gnss_id < 8 and (link_table()[gnss_id, :, sv_id] >= 0).any():
        return f"skipped an unknown u-blox signal (gnssId {gnss_id}, sigId {min(sig_id, 16)})"
    return f"skipped an unknown u-blox satellite (gnssId {min(gnss_id, 8)})"


def corrected_rawx(frame: bytes, links: Ints, code_m: Floats, phase_cycles: Floats, drop: Bools) -> bytes:
    """The frame with these errors taken off its valid values, and without the dropped links. The rest is kept."""
    records, _, in_frame = _records([frame])
    # numpy copies and selects records field by field; as plain bytes it is many times quicker.
    raw, row = records.view(np.uint8).reshape(-1, _RECORD.itemsize).copy(), rows_of(in_frame, links)
    records = raw.ravel().view(_RECORD)
    for name, error, valid in (("code_m", code_m, _CODE_VALID), ("phase_cycles", phase_cycles, _PHASE_VALID)):
        values, error = records[name], np.concatenate((error, [np.nan]))[row]
        np.subtract(
            values, error, out=values, where=np.isfinite(error) & (records["status"] & valid > 0) & (values != 0)
        )
    kept = raw[~np.append(drop, False)[row]] if drop.any() else raw
    header = frame[UBX_HEADER_BYTES:_COUNT_AT] + bytes([len(kept)]) + frame[_STATUS_AT:_RECORDS_START]
    return ubx_frame(*RAWX, header + kept.tobytes())


class RawxEncoder:
    """Writes epoch after epoch as a receiver would, with lock times that carry the slips."""

    def __init__(self) -> None:
        self._timer = LockTimer()

    def encode(self, observations: Observations, clock_reset: bool = False) -> bytes:
        """One epoch, whose signals must be among `RAWX_SIGNALS`."""
        time_s, links = float(observations.times_s[0]), observations.link
        gnss_id, sig_id, sv_id = identifier_table()[links].T
        _require_encodable(observations, gnss_id >= 0)
        has_code, has_phase = np.isfinite(observations.code_m), np.isfinite(observations.phase_cycles)
        phase_cycles = observations.phase_cycles - _geostationary_half_cycle(gnss_id, sv_id)
        records = np.zeros(len(links), _RECORD)
        records["gnss_id"], records["sig_id"], records["sv_id"] = gnss_id, sig_id, sv_id
        records["code_m"] = np.where(has_code, observations.code_m, 0.0)
        records["phase_cycles"] = np.where(has_phase, phase_cycles, 0.0)
        records["doppler_hz"] = np.where(np.isfinite(observations.doppler_hz), observations.doppler_hz, 0.0)
        records["cn0_dbhz"] = np.fmin(np.fmax(np.rint(observations.cn0_dbhz), 0), 255)
        records["channel"][gnss_id == GLONASS] = [
            observations.glonass_channels.get(name, 0) + CHANNEL_OFFSET
            for name in observations.satellite[gnss_id == GLONASS].tolist()
        ]
        lock_ms = np.rint(1e3 * self._timer.lock_s(links, time_s, observations.slip))
        records["lock_ms"] = np.minimum(lock_ms, _LONGEST_LOCK_MS)
        # Nominal deviations (0.32 m, 0.004 cycle, 0.06 Hz): RTKLIB discards a phase whose deviation is large.
        records["code_sigma"], records["doppler_sigma"] = 5, 5
        records["phase_sigma"] = np.where(has_phase, 1, _INVALID_SIGMA)
        resolved = has_phase & ~observations.half_cycle
        records["status"] = has_code * _CODE_VALID + has_phase * _PHASE_VALID + resolved * _HALF_RESOLVED
        week, time_of_week_s = divmod(time_s, WEEK_S)
        status = _LEAP_KNOWN | clock_reset * _CLOCK_RESET
        header = _HEADER.pack(round(time_of_week_s, 6), int(week), leap_seconds(time_s), len(records), status, 1)
        return ubx_frame(*RAWX, header + records.tobytes())


def _require_encodable(observations: Observations, known: Bools) -> None:
    if not known.all():
        row = int(np.argmin(known))
        raise InputError(
            f"RAWX cannot carry {observations.signal[row]} of {observations.satellite[row]}; "
            f"u-blox receivers track {', '.join(sorted(RAWX_SIGNALS))}"
        )
    if len(known) > _MOST_RECORDS:
        raise InputError(f"RAWX holds at most {_MOST_RECORDS} signals in an epoch, not {len(known)}")
