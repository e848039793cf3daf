"""A stream's time. Most messages give only the time of week or of day, and the stream's own date completes it."""

from mustard.gpstime import DAY_S, WEEK_S, from_calendar, from_utc, nearest, to_utc

_EARLIEST_S, _LATEST_S = from_calendar(1995, 1, 1), from_calendar(2100, 1, 1)
_OUT_OF_TURN_S = 2.0
_FRESH_EPHEMERIS_S = 4 * 3600.0
_WITNESSES = 3


def _same_minute_of_week(a_s: float, b_s: float) -> bool:
    return abs(nearest(a_s - b_s, WEEK_S, 0.0)) < 60.0


class StreamClock:
    def __init__(self, date_s: float | None) -> None:
        self.time_s: float | None = None
        """The latest time that a message gave."""
        self.dated = False
        """The stream itself has given the week."""
        self._date_s = date_s
        self._raw_s: float | None = None
        self._time_of_week_s: float | None = None
        self._witnesses: dict[str, float] = {}

    @property
    def reference_s(self) -> float | None:
        """The stream's time, or until it has one the date given from outside."""
        return self._date_s if self.time_s is None else self.time_s

    def advance(self, time_s: float) -> float:
        """Move on to a message's time. A solution that trails the next measurements does not turn the clock back."""
        if self.time_s is None or not 0 < self.time_s - time_s < _OUT_OF_TURN_S:
            self.time_s = time_s
        return time_s

    def set(self, time_s: float, raw: bool = False) -> float:
        """A message gave a full date. While `raw` measurements give one, their week holds for other messages too."""
        if not _EARLIEST_S < time_s < _LATEST_S:
            raise ValueError("its date is impossible")
        if raw:
            self._raw_s = time_s
        elif self._raw_s is not None and _same_minute_of_week(time_s, self._raw_s):
            time_s = nearest(time_s, WEEK_S, self._raw_s)
        else:
            self._raw_s = None
        self.dated = True
        return self.advance(time_s)

    def confirm(self, time_s: float) -> None:
        """A date from a sender that may not know it: taken unless the measurements' time of week is another."""
        if self._time_of_week_s is None or _same_minute_of_week(time_s, self._time_of_week_s):
            self.set(time_s)

    def restart(self, date_s: float | None) -> None:
        """After a break of unknown length the week is open again."""
        self.dated, self._time_of_week_s = False, None
        self._witnesses.clear()
        if date_s is not None:
            self.time_s, self._date_s = None, date_s

    def of_week(self, time_of_week_s: float) -> float | None:
        """Complete a GPS time of week, and move on to it; None while there is no date."""
        self._time_of_week_s = time_of_week_s
        return None if self.reference_s is None else self.advance(nearest(time_of_week_s, WEEK_S, self.reference_s))

    def of_day(self, utc_of_day_s: float) -> float | None:
        """Complete a UTC time of day, and move on to it; None until the stream has given a time."""
        return (
            None if self.time_s is None else self.advance(from_utc(nearest(utc_of_day_s, DAY_S, to_utc(self.time_s))))
        )

    def witness(self, satellite: str, toe_s: float) -> None:
        """Take the week from ephemerides, once several agree on it and are of the present hour of the week."""
        if self.dated or self._time_of_week_s is None or not _EARLIEST_S < toe_s < _LATEST_S - WEEK_S:
            return
        self._witnesses[satellite] = toe_s
        time_s = nearest(self._time_of_week_s, WEEK_S, toe_s)
        if sum(abs(other_s - time_s) < _FRESH_EPHEMERIS_S for other_s in self._witnesses.values()) >= _WITNESSES:
            self.set(time_s)
