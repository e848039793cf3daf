"""The messages that describe the RTCM feed's station: the source's own, and what a rover needs beyond them."""

import math
from contextlib import suppress

import numpy as np

from drivers.framing import message_number
from drivers.rtcm import station
from drivers.rtcm.headers import station_id
from hil.feeds.position import BasePosition
from mustard.arrays import Floats
from mustard.observations import Station

STATION_NUMBERS = frozenset([*station.POSITION_NUMBERS, *station.NAME_NUMBERS, station.BIASES_NUMBER])

_STEP_S = 10.0
_PATIENCE_S, _PATIENCE_WITHOUT_RTCM_S = 35.0, 12.0
"""For the source's own position. Stations send theirs every 10 or 30 s."""
_NO_ANTENNA = "ADVNULLANTENNA"
"""The customary name for which a rover applies no offset of the phase centre."""


class StationMessages:
    def __init__(self, position: BasePosition, antenna: str) -> None:
        self.position, self._antenna = position, antenna or _NO_ANTENNA
        self.id = 0
        self.are_from_rawx = False
        """The feed's observations are our own encoding."""
        self._own: dict[int, dict[int, bytes]] = {}
        """The source's, by station and message."""
        self._own_ecef_m: dict[int, Floats] = {}
        self._latest_id: int | None = None
        self._observed_id: int | None = None
        self._ours: list[bytes] = []
        self._first_s = self._sent_s = math.nan

    @property
    def known(self) -> list[bytes]:
        return [*self._own.get(self._described_id, {}).values(), *self._ours]

    def adopt(self, frame: bytes) -> list[bytes]:
        """One of the source's, as it goes out."""
        number, sender = message_number(frame), station_id(frame)
        if number in station.POSITION_NUMBERS:
            try:
                self._own_ecef_m[sender] = np.array(station.read_position_ecef_m(frame))
            except ValueError:  # zeros, from a receiver that has yet to survey itself
                return [frame] * (self.position.given_ecef_m is None and self.position.ecef_m is None)
            if self.position.given_ecef_m is not None:
                frame = station.with_position(frame, self.position.given_ecef_m)
        self._own.setdefault(sender, {})[number], self._latest_id = frame, sender
        return [] if self._is_foreign(sender) else [frame]

    def observe(self, sender: int) -> bool:
        """The source has sent observations in RTCM. Returns whether they are of another station than before."""
        is_other = self._observed_id not in (None, sender)
        if is_other:
            self._own.pop(self.id, None)
            self._own_ecef_m.pop(self.id, None)
            self._first_s = self._sent_s = math.nan
            self.position.forget_fixes()
        self.id = self._observed_id = sender
        return is_other

    def due(self, time_s: float) -> list[bytes]:
        """Ours, for the epoch that is about to go out."""
        self._first_s = time_s if math.isnan(self._first_s) else self._first_s
        if self._is_foreign(self._described_id):
            del self._own[self._described_id], self._own_ecef_m[self._described_id]
        own_ecef_m = self._own_ecef_m.get(self._described_id)
        patience_s = _PATIENCE_S if self._own or self._observed_id is not None else _PATIENCE_WITHOUT_RTCM_S
        changed = self.position.choose(own_ecef_m, abs(time_s - self._first_s) < patience_s)
        if self.are_from_rawx and self._own.get(self._described_id):
            changed, self.id = changed or self.id != self._described_id, self._described_id
        if not changed and abs(time_s - self._sent_s) < _STEP_S - 0.02:
            return []
        self._sent_s, self._ours = time_s, self._lacking(own_ecef_m is not None)
        return self._ours

    @property
    def _described_id(self) -> int:
        """Some sources number their station otherwise in its observations."""
        return self.id if self.id in self._own or self._latest_id is None else self._latest_id

    def _is_foreign(self, sender: int) -> bool:
        """A rover's stream may hold the messages of its base, which do not describe its RAWX."""
        own_ecef_m = self._own_ecef_m.get(sender)
        return self.are_from_rawx and own_ecef_m is not None and self.position.is_elsewhere(own_ecef_m)

    def _lacking(self, has_position: bool) -> list[bytes]:
        ecef_m, own = self.position.ecef_m, self._own.get(self._described_id, {})
        frames = [] if has_position or ecef_m is None else [station.encode_position(ecef_m, self.id)]
        if self.are_from_rawx:
            names = Station(receiver="u-blox", antenna=self._antenna)
            for number in own.keys() & station.NAME_NUMBERS:
                with suppress(ValueError):
                    names = station.with_names(names, own[number])
            frames += [*station.encode_names(names, self.id), station.encode_no_biases(self.id)]
        return [frame for frame in frames if frame and message_number(frame) not in own]
