"""A long log made small enough to read whole, without ever holding more than a piece of it."""

from collections.abc import Iterable, Iterator

from drivers.framing import Frame, Framer, message_number
from drivers.messages.types import AttitudeReport, Measurements, PositionReport
from drivers.rtcm.station import DATE_NUMBER, NAME_NUMBERS, POSITION_NUMBERS
from drivers.streams.parser import Item, StreamParser
from mustard.orbits.ephemeris import Ephemeris

TAG_SLACK_S = 0.02
"""An epoch that is tagged this much early still counts from the whole second, as those of RAWX often are."""
_EPHEMERIS_STEP_S = 900.0
"""GLONASS, whose orbits last the shortest, sends a new one every half hour."""
_STATION_NUMBERS = frozenset([*POSITION_NUMBERS, *NAME_NUMBERS, DATE_NUMBER])


class Thinner:
    """Keeps the first epoch and the first report of each kind in every step from `start_s` to `end_s`.

    The frames are the receiver's own, so their lock times still tell of a slip among the epochs that were left out.
    A step that several logs hold is taken from the first.
    """

    def __init__(self, start_s: float, end_s: float, step_s: float) -> None:
        self._start_s, self._end_s, self._step_s = start_s, end_s, step_s
        self._taken: set[tuple[object, int]] = set()
        self.first_s: float | None = None
        """The time of the first epoch that was kept."""

    def thinned(self, log: Iterable[bytes], date_s: float) -> Iterator[bytes]:
        """What is kept of one log, which starts within three days of `date_s`."""
        stream, orbits_s, has_news = StreamParser(date_s, views=False), 0.0, False
        for frame in _frames(log):
            for item in stream.parse(frame):
                has_news |= isinstance(item, Ephemeris)
                yield from self._kept(item, frame)
            now_s = stream.clock.time_s or date_s
            is_on_station = frame.protocol == "rtcm" and message_number(frame.data) in _STATION_NUMBERS
            if is_on_station and self._is_first(message_number(frame.data), now_s):
                yield frame.data
            if has_news and self.first_s and now_s < self._end_s and abs(now_s - orbits_s) > _EPHEMERIS_STEP_S:
                orbits_s, has_news = now_s, False
                yield stream.broadcasts.frames(now_s)
        for held in stream.msm.finish():
            yield from self._kept(held, held.frames[-1])
        if has_news and self.first_s:
            yield stream.broadcasts.frames(stream.clock.time_s or date_s)

    def _kept(self, item: Item, frame: Frame) -> Iterator[bytes]:
        if isinstance(item, Measurements) and self._is_first(item.protocol, item.time_s):
            self.first_s = self.first_s or item.time_s
            yield from (part.data for part in item.frames)
        elif (
            isinstance(item, PositionReport | AttitudeReport)
            and frame.protocol != "rtcm"
            and self._is_first(item.source, item.time_s)
        ):
            yield frame.data

    def _is_first(self, kind: object, time_s: float) -> bool:
        time_s += TAG_SLACK_S
        key = kind, int(time_s // self._step_s)
        if key in self._taken or not self._start_s <= time_s < self._end_s:
            return False
        self._taken.add(key)
        return True


def _frames(log: Iterable[bytes]) -> Iterator[Frame]:
    framer = Framer()
    for piece in log:
        yield from framer.feed(piece)
    yield from framer.flush()
