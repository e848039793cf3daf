"""The stream's time as the station believes it, and its days, which are those of GPS time."""

from drivers.streams.thinning import TAG_SLACK_S
from mustard.gpstime import DAY_S, to_datetime

HOUR_S = 3600.0

_JUMP_S = 600.0
_WITNESSES = 3


def midnight_before(time_s: float) -> float:
    return (time_s + TAG_SLACK_S) // DAY_S * DAY_S


def day_name(time_s: float) -> str:
    return f"{to_datetime(midnight_before(time_s)):%Y-%m-%d}"


class Clock:
    """A jump counts once a few epochs in a row bear it out, so that a stray date starts no file and no fit."""

    def __init__(self) -> None:
        self.time_s: float | None = None
        self.run_s = 0.0
        """How much of the stream has gone by, without its jumps."""
        self._steps_s = 0.0, 0.0
        self._doubted_s, self._witnesses = 0.0, 0

    @property
    def reached_s(self) -> float:
        """The stream is complete up to here: a day is over with its last epoch, whether or not another follows."""
        return (self.time_s or 0.0) + min(self._steps_s) + TAG_SLACK_S

    def advance(self, time_s: float) -> bool:
        """Whether this epoch's time is believed."""
        step_s = 0.0 if self.time_s is None else time_s - self.time_s
        if abs(step_s) > _JUMP_S:
            self._witnesses = self._witnesses + 1 if abs(time_s - self._doubted_s) <= _JUMP_S else 1
            self._doubted_s, step_s = time_s, 0.0
            if self._witnesses < _WITNESSES:
                return False
        self.time_s, self._witnesses = time_s, 0
        self._steps_s = self._steps_s[1], max(step_s, 0.0)
        self.run_s += step_s
        return True
