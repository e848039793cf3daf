"""Gathers the multiple signal messages of one epoch, and dates them."""

from typing import NamedTuple

from drivers.framing import Frame, message_number
from drivers.messages.clock import StreamClock
from drivers.messages.types import Measurements
from drivers.navbits.glonass import MOSCOW_AHEAD_S
from drivers.rtcm.msm import require_whole
from drivers.rtcm.msm_format import SYSTEM_NUMBERS
from mustard.gpstime import BEIDOU_LAG_S, DAY_S, WEEK_S, leap_seconds, nearest

_SYSTEM_OF = {number // 10: system for system, number in SYSTEM_NUMBERS.items()}
_UNKNOWN_DAY = 7
_SAME_EPOCH_S = 5e-4
_MOST_FRAMES = 64
_STATION_SILENCE_S = 30.0


class _Header(NamedTuple):
    station: int
    time_s: float
    period_s: float
    """`time_s` is GPS time within this period: a week, or for GLONASS sometimes only a day."""
    more_follow: bool


def _header(frame: bytes, reference_s: float | None) -> _Header:
    bits = int.from_bytes(frame[3:10])
    system, station, time_ms = _SYSTEM_OF[(bits >> 44) // 10], bits >> 32 & 0xFFF, bits >> 2 & 2**30 - 1
    time_s, period_s = time_ms * 1e-3, WEEK_S
    if system == "R":
        day, time_s = time_ms >> 27, (time_ms & 2**27 - 1) * 1e-3
        time_s += day * DAY_S - MOSCOW_AHEAD_S + leap_seconds(float("inf") if reference_s is None else reference_s)
        period_s = DAY_S if day == _UNKNOWN_DAY else WEEK_S
    elif time_s > WEEK_S:
        raise ValueError("its time is impossible")
    return _Header(station, time_s + BEIDOU_LAG_S * (system == "C"), period_s, bool(bits & 2))


class MsmCollector:
    """An epoch ends with the message that says it is the last, or when one of another time arrives."""

    def __init__(self, clock: StreamClock) -> None:
        self.held: list[Frame] = []
        self._clock = clock
        self._latest: _Header | None = None
        self._time_s = 0.0
        self._closed_by: int | None = None
        # Some senders mark the last message of each system, or of each level, as the last of the epoch.
        self._false_ends: set[int] = set()

    def add(self, frame: Frame) -> list[Measurements]:
        """The epochs that are now complete. Raises `ValueError` for a message that cannot be used."""
        require_whole(frame.data)
        header = _header(frame.data, self._clock.reference_s)
        since_s = self._since_latest_s(header)
        if self._latest and header.station != self._latest.station and abs(since_s) < _STATION_SILENCE_S:
            raise ValueError("it is from a second station")
        same_epoch = abs(since_s) < _SAME_EPOCH_S
        done = [] if same_epoch and len(self.held) < _MOST_FRAMES else self.finish()
        if same_epoch and self._closed_by is not None:
            self._false_ends.add(self._closed_by)
        self._latest, self._closed_by = header, None
        if (time_s := self._date(header)) is None:
            return done
        self._time_s = time_s
        self.held.append(frame)
        number = message_number(frame.data)
        if header.more_follow or number in self._false_ends:
            return done
        done += self.finish()
        self._closed_by = number
        return done

    def finish(self) -> list[Measurements]:
        if not self.held:
            return []
        self._false_ends.discard(message_number(self.held[-1].data))
        frames, self.held = tuple(self.held), []
        return [Measurements(self._time_s, frames)]

    def restart(self) -> None:
        self.held, self._latest, self._closed_by = [], None, None

    def _since_latest_s(self, header: _Header) -> float:
        if self._latest is None:
            return float("inf")
        period_s = min(header.period_s, self._latest.period_s)
        return nearest(header.time_s - self._latest.time_s, period_s, 0.0)

    def _date(self, header: _Header) -> float | None:
        if header.period_s == WEEK_S:
            return self._clock.of_week(header.time_s % WEEK_S)
        reference_s = self._clock.reference_s
        return None if reference_s is None else self._clock.advance(nearest(header.time_s, DAY_S, reference_s))
