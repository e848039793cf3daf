"""Less of an RTCM 3 stream, for a radio: MSM4, a slower rate, some of the systems."""

from contextlib import suppress
from dataclasses import dataclass

from drivers.framing import message_number
from drivers.rtcm.ephemerides import EPHEMERIS_SYSTEM
from drivers.rtcm.headers import OBSERVED_SYSTEM, marked_last, read_header
from drivers.rtcm.msm import MSM_NUMBERS, as_msm4
from drivers.rtcm.station import BIASES_NUMBER
from mustard.gpstime import DAY_S, nearest

_SYSTEM_OF = OBSERVED_SYSTEM | EPHEMERIS_SYSTEM | {BIASES_NUMBER: "R"}
_ON_TIME_S = 0.015
_MOST_WAITING = 64


@dataclass(frozen=True)
class Selection:
    msm4: bool = False
    interval_s: float | None = None
    """Only the epochs at multiples of it, in GPS time."""
    systems: str | None = None
    ephemerides: bool = True

    def admits(self, frame: bytes) -> bool:
        """Whatever its time."""
        number = message_number(frame)
        is_of_others = self.systems is not None and _SYSTEM_OF.get(number, "") not in self.systems
        return not is_of_others and (self.ephemerides or number not in EPHEMERIS_SYSTEM)


class Selector:
    """Rovers wait for the message that says it is its epoch's last, so one goes on only when it is known if it is."""

    def __init__(self, selection: Selection) -> None:
        self._selection = selection
        self._waiting: list[bytes] = []
        """A message of observations that says that more follow, and the other kinds that came behind it."""
        self._levels: dict[str, tuple[float, int]] = {}
        """By system, the time and number of the last MSM. Two levels of one epoch would give its MSM4 twice."""

    def select(self, frames: list[bytes], reference_s: float | None) -> list[bytes]:
        """`reference_s` is near the stream's time."""
        if self._selection == Selection():
            return frames
        chosen: list[bytes] = []
        for frame in frames:
            if message_number(frame) not in OBSERVED_SYSTEM:
                if self._selection.admits(frame):
                    (self._waiting or chosen).append(frame)
                is_over = len(self._waiting) > _MOST_WAITING
            else:
                header = read_header(frame, reference_s)
                if kept := self._kept(frame, header.system, header.time_s):
                    chosen += self._waiting
                    self._waiting = [kept]
                is_over = not header.more_follow
            if is_over and self._waiting:
                chosen += [marked_last(self._waiting[0]), *self._waiting[1:]]
                self._waiting = []
        return chosen

    def _kept(self, frame: bytes, system: str, time_s: float) -> bytes:
        selection, number = self._selection, message_number(frame)
        is_due = not selection.interval_s or abs(nearest(time_s % DAY_S, selection.interval_s, 0.0)) < _ON_TIME_S
        if not (is_due and selection.admits(frame)):
            return b""
        if not (selection.msm4 and number in MSM_NUMBERS):
            return frame
        last_s, last_number = self._levels.get(system, (time_s, number))
        if last_s == time_s and last_number != number:
            return b""
        self._levels[system] = time_s, number
        with suppress(ValueError):
            return as_msm4(frame)
        return b""
