"""Gathers the multiple signal messages of one epoch, and dates them."""

from collections.abc import Callable
from typing import NamedTuple

from drivers.framing import Frame, message_number
from drivers.messages.clock import StreamClock
from drivers.messages.types import Measurements
from drivers.rtcm.headers import Header, read_header
from drivers.rtcm.msm import require_whole
from mustard.gpstime import BEIDOU_LAG_S, DAY_S, WEEK_S, nearest
from mustard.signals import SYSTEMS

_SAME_EPOCH_S = 5e-4
_MOST_FRAMES = 64
_STATION_SILENCE_S = 30.0
_OUT_OF_STEP_S = 2.0
_SAME_DAY_S = 600.0


class _Part(NamedTuple):
    frame: Frame
    header: Header


def _apart_s(one: Header, other: Header) -> float:
    """By the time of day, since some senders never fill in the day of GLONASS or SBAS."""
    return nearest(one.time_s - other.time_s, DAY_S, 0.0)


def _coincide(one: Header, other: Header) -> bool:
    return abs(_apart_s(one, other)) < _SAME_EPOCH_S


class _Stations:
    """Tells a stream that has changed its station, which is followed at once, from one that mixes two."""

    def __init__(self) -> None:
        self._latest: Header | None = None
        self._displaced: Header | None = None
        self._rivals: set[int] = set()

    def admit(self, header: Header) -> bool:
        latest, displaced = self._latest, self._displaced
        if latest and header.station != latest.station:
            since_s = _apart_s(header, latest)
            if abs(since_s) > _STATION_SILENCE_S:
                self._rivals.clear()
            elif (
                displaced
                and displaced.station == header.station
                and abs(_apart_s(header, displaced)) < _STATION_SILENCE_S
            ):
                self._rivals = {latest.station}
                latest = None
            elif header.station in self._rivals or since_s < _SAME_EPOCH_S:
                self._rivals.add(header.station)
                return False
            self._displaced = latest
        self._latest = header
        return True


class MsmCollector:
    """An epoch ends with the message that says it is the last, or when one of its systems comes with another time.

    Its time is that which most of its systems give. The others are left out, and `warn` is told.
    """

    def __init__(self, clock: StreamClock, warn: Callable[[str], None]) -> None:
        self.held: tuple[Frame, ...] = ()
        self._clock, self._warn = clock, warn
        self._parts: list[_Part] = []
        self._stations = _Stations()
        self._closed_by: _Part | None = None
        # Some senders mark the last message of each system, or of each level, as the last of the epoch.
        self._false_ends: set[int] = set()
        self._last_epoch: list[Header] = []
        self._doubted: set[str] = set()

    def add(self, frame: Frame) -> list[Measurements]:
        """The epochs that are now complete. Raises `ValueError` for a message that cannot be used."""
        require_whole(frame.data)
        header = read_header(frame.data, self._clock.reference_s)
        if header.system != "R" and header.time_s > WEEK_S + BEIDOU_LAG_S:
            raise ValueError("its time is impossible")
        if not self._stations.admit(header):
            raise ValueError("it is from a second station")
        done = self._finish_before(header)
        if self._closed_by and _coincide(header, self._closed_by.header):
            self._false_ends.add(message_number(self._closed_by.frame.data))
        self._closed_by = None
        if self._clock.reference_s is None:
            self._date(header)
            return done
        self._hold([*self._parts, part := _Part(frame, header)])
        if header.more_follow or message_number(frame.data) in self._false_ends:
            return done
        self._closed_by = part
        return done + self.finish()

    def finish(self) -> list[Measurements]:
        if not (parts := self._parts):
            return []
        self._false_ends.discard(message_number(self.held[-1].data))
        self._hold([])
        lead = _leading([part.header for part in parts])
        timely = [part for part in parts if _coincide(part.header, lead)]
        for part in parts:
            if not _coincide(part.header, lead):
                self._leave_out(part.header, lead)
        if self._is_out_of_step(headers := [part.header for part in timely]):
            self._leave_out(lead, self._last_epoch[0])
            return []
        self._last_epoch, self._doubted = headers, set()
        time_s = self._date(lead)
        return [] if time_s is None else [Measurements(time_s, tuple(part.frame for part in timely), lead.station)]

    def restart(self) -> None:
        self._hold([])
        self._stations, self._closed_by, self._last_epoch = _Stations(), None, []

    def _hold(self, parts: list[_Part]) -> None:
        self._parts, self.held = parts, tuple(part.frame for part in parts)

    def _finish_before(self, header: Header) -> list[Measurements]:
        """An epoch whose last message was lost. What was gathered with it and has the new time stays."""
        if not self._parts:
            return []
        if len(self._parts) >= _MOST_FRAMES or header.station != self._parts[0].header.station:
            return self.finish()
        if all(one.system != header.system or _coincide(one, header) for _, one in self._parts):
            return []
        staying = [part for part in self._parts if _coincide(part.header, header)]
        self._hold([part for part in self._parts if part not in staying])
        done = self.finish()
        self._hold(staying)
        return done

    def _is_out_of_step(self, headers: list[Header]) -> bool:
        """A system that comes by itself, far from the others' time. If it does so twice running, they have stopped."""
        system, last = headers[0].system, self._last_epoch
        is_alone = system != "G" and all(one.system == system for one in headers)
        if not (is_alone and last) or system in self._doubted or any(one.system == system for one in last):
            return False
        self._doubted.add(system)
        return abs(_apart_s(headers[0], last[0])) > _OUT_OF_STEP_S

    def _leave_out(self, header: Header, lead: Header) -> None:
        by = f"{BEIDOU_LAG_S:g} s " if round(abs(_apart_s(header, lead))) == BEIDOU_LAG_S else ""
        self._warn(
            f"{SYSTEMS[header.system]}'s time tags are {by}off the other systems', so it is not read or corrected"
        )

    def _date(self, header: Header) -> float | None:
        reference_s = self._clock.reference_s
        by_day_s = None if reference_s is None else nearest(header.time_s, DAY_S, reference_s)
        if header.period_s == DAY_S:
            return by_day_s and self._clock.advance(by_day_s)
        if header.system == "R" and by_day_s and abs(by_day_s - (self._clock.time_s or 0.0)) < _SAME_DAY_S:
            return self._clock.advance(by_day_s)
        return self._clock.of_week(header.time_s % WEEK_S)


def _leading(headers: list[Header]) -> Header:
    """One with the time of most systems; among equals, of the system whose tags are least often wrong."""
    by_system = sorted({one.system: one for one in headers}.values(), key=lambda one: "GEJICSR".index(one.system))
    if all(_coincide(one, by_system[0]) for one in by_system[1:]):
        return by_system[0]
    return max(by_system, key=lambda one: sum(_coincide(one, other) for other in by_system))
