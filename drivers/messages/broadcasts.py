"""The ephemerides that a stream has brought, and the frames that carried them."""

import math
from typing import NamedTuple

from drivers.navbits.glonass import state_from_fields
from drivers.navbits.kepler import kepler_from_fields
from drivers.navbits.layout import Fields
from mustard.errors import Remarks
from mustard.orbits.ephemeris import Ephemeris

_USEFUL_AGE_S = 6 * 3600.0
_TIMES_OF_SENDING = frozenset({"sent", "count1", "count2", "count3", "hour", "minute", "half_minute"})


class Broadcast(NamedTuple):
    """An ephemeris as it was sent. Its week or day is cut short, so it means nothing until the stream has a time."""

    satellite: str
    carrier: str
    """The kind of message: `LNAV`, `RTCM 1019`."""
    fields: Fields
    frames: bytes


class _Current(NamedTuple):
    content: list[int]
    toe_s: float
    frames: bytes


class Broadcasts:
    def __init__(self, remarks: Remarks) -> None:
        self.waiting: dict[tuple[str, str], Broadcast] = {}
        self._current: dict[tuple[str, str], _Current] = {}
        self._remarks = remarks

    def add(self, broadcast: Broadcast) -> None:
        self.waiting[broadcast.satellite, broadcast.carrier] = broadcast

    def release(self, now_s: float) -> list[Ephemeris]:
        """Date what is waiting, and return what is new of it."""
        waiting, self.waiting = self.waiting, {}
        return [ephemeris for broadcast in waiting.values() if (ephemeris := self._if_new(broadcast, now_s))]

    def _if_new(self, broadcast: Broadcast, now_s: float) -> Ephemeris | None:
        satellite, carrier, fields, frames = broadcast
        content = [value for name, value in fields.items() if name not in _TIMES_OF_SENDING]
        known = self._current.get((satellite, carrier))
        known_toe_s = known.toe_s if known and known.content == content else math.inf
        # A repeat is dated again only if the stream's time has moved far from it.
        if abs(known_toe_s - now_s) < _USEFUL_AGE_S:
            self._current[satellite, carrier] = _Current(content, known_toe_s, frames)
            return None
        try:
            ephemeris = (state_from_fields if satellite[0] == "R" else kepler_from_fields)(satellite, fields, now_s)
        except ValueError as fault:
            self._remarks.add(f"skipped an ephemeris from {carrier}: {fault}")
            return None
        self._current[satellite, carrier] = _Current(content, ephemeris.toe_s, frames)
        return None if ephemeris.toe_s == known_toe_s else ephemeris

    def frames(self, now_s: float) -> bytes:
        """Of each satellite's latest ephemeris, unless it is too old to use."""
        return b"".join([kept.frames for kept in self._current.values() if abs(kept.toe_s - now_s) < _USEFUL_AGE_S])
