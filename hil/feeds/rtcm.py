"""The RTCM 3 feed: the source's own, corrected and in order; or, while it has no observations, MSM7 made from RAWX."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress

from drivers.framing import Frame, message_number
from drivers.messages.types import Epoch
from drivers.rtcm.ephemerides import EPHEMERIS_SYSTEM
from drivers.rtcm.headers import OBSERVED_SYSTEM, read_header, station_id
from drivers.rtcm.msm import MSM_NUMBERS, with_lock_at_most
from drivers.rtcm.msm_encoder import Msm7Encoder
from drivers.rtcm.msm_format import FINE_LOCK_STEPS_MS
from drivers.rtcm.selection import Selection, Selector
from drivers.rtcm.station import POSITION_NUMBERS
from drivers.ubx.rawx import read_tracking, round_tag_ms
from hil.feeds.ephemerides import EphemerisFrames
from hil.feeds.feed import Feed
from hil.feeds.station import STATION_NUMBERS, StationMessages
from mustard.arrays import Bools
from mustard.correction.corrections import Corrections
from mustard.gpstime import DAY_S, nearest
from mustard.observations import Observations
from mustard.orbits.ephemeris import Ephemeris

_OWN_SILENCE_S = 35.0
_SAME_INSTANT_S = 0.02
_SETTLING_S = 2.0
"""A receiver that sends both may happen to show its RAWX first. No rover has ambiguities to lose so soon."""
_LONGEST_OPENING_FRAMES = 64


class RtcmStream:
    def __init__(self, feeds: Sequence[Feed], station: StationMessages, selection: Selection) -> None:
        self._feeds, self.station = feeds, station
        self._selection, self._selector = selection, Selector(selection)
        self._encoder, self._ephemerides = Msm7Encoder(), EphemerisFrames()
        self.remarks = self._encoder.remarks
        self._time_s: float | None = None
        self._own_s = self._made_s = self._first_made_s = self._new_arcs_s = -math.inf
        """When observations last came as RTCM, were last and first made from RAWX, and last changed their origin."""
        self._opening: list[bytes] | None = []
        """Whose a position is shows only with the first observations. Until then it waits here, with what follows."""
        self._catch_up_is_old = self._own_is_next = False

    def look_ahead(self, frames: Sequence[Frame]) -> None:
        """Before the first epoch. A receiver's first RAWX is not encoded if its own MSM has come right behind it."""
        self._own_is_next = any(one.protocol == "rtcm" and message_number(one.data) in MSM_NUMBERS for one in frames)

    def note_frame(self, frame: bytes) -> None:
        """Each of the source's RTCM frames, as soon as it has come."""
        if message_number(frame) in EPHEMERIS_SYSTEM:
            self._ephemerides.note_own(frame)
            self._catch_up_is_old = True

    def note_epoch(self, epoch: Epoch) -> None:
        """Each of the source's, before its frames are passed on."""
        self._time_s = epoch.time_s
        if epoch.protocol == "rtcm":
            self._note_own_observations(epoch.frames[0].data)
        elif not len(epoch.observations):
            return
        elif self._own_is_next:
            self._own_is_next = False
        elif not self.station.are_from_rawx and abs(epoch.time_s - self._own_s) > _OWN_SILENCE_S:
            self.station.are_from_rawx, self._first_made_s = True, epoch.time_s
            self._new_arcs_s = epoch.time_s if math.isfinite(self._own_s) else -math.inf
        self.open()

    def open(self) -> None:
        """Stop waiting for the first observations."""
        opening, self._opening = self._opening, None
        if opening:
            self.pass_on(opening)

    def pass_on(self, frames: list[bytes]) -> None:
        """The source's RTCM frames, corrected."""
        numbers = [message_number(frame) for frame in frames]
        is_observed = any(number in OBSERVED_SYSTEM for number in numbers)
        if self._opening is not None and (self._opening or is_observed or {*numbers} & {*POSITION_NUMBERS}):
            self._opening += frames
            if is_observed or len(self._opening) > _LONGEST_OPENING_FRAMES:
                self.open()
            return
        sent, time_s = [], self._time_s
        for frame, number in zip(frames, numbers, strict=True):
            if number in STATION_NUMBERS:
                sent += self.station.adopt(frame)
                self._catch_up_is_old = True
            elif number not in OBSERVED_SYSTEM or not self._was_made(frame):
                sent.append(frame)
            if number in OBSERVED_SYSTEM and number not in MSM_NUMBERS:  # these make no epochs
                self._note_own_observations(frame)
                time_s = self._time_s or read_header(frame, None).time_s % DAY_S
        self._publish([*self._stations_due(time_s if is_observed else None), *sent])

    def make(
        self, epoch: Epoch, observations: Observations, errors: Corrections, drop: Bools, smoothing: Mapping[str, int]
    ) -> None:
        """Send an epoch that came as RAWX, unless the source has its own. `observations` are its rows, as mended."""
        if not (self.station.are_from_rawx and len(observations)):
            return
        described, encoder = self._stations_due(epoch.time_s), self._encoder
        encoder.station_id, encoder.smoothing = self.station.id, smoothing
        tag_ms, self._made_s = round_tag_ms(epoch.time_s, epoch.time_s - self._made_s), epoch.time_s
        tracking = read_tracking(epoch.frames[0].data, epoch.links)
        self._publish(
            described + encoder.frames(observations, (errors.code_m, errors.carrier_m), drop, tracking, tag_ms)
        )

    def add_ephemeris(self, ephemeris: Ephemeris) -> None:
        self._catch_up_is_old = True
        self._publish(self._ephemerides.add(ephemeris))

    def wants_ephemerides(self, time_s: float) -> bool:
        return self._ephemerides.is_repeat_due(time_s)

    def repeat_ephemerides(self, current: Sequence[Ephemeris], time_s: float) -> None:
        self._catch_up_is_old = True
        self._publish(self._ephemerides.repeat(current, time_s))

    def _note_own_observations(self, frame: bytes) -> None:
        self._own_s, station = self._time_s or 0.0, self.station
        was_made = station.are_from_rawx and self._made_s - self._first_made_s > _SETTLING_S
        if station.observe(station_id(frame)) or was_made:
            self._new_arcs_s = self._own_s
        station.are_from_rawx = self._own_is_next = False

    def _was_made(self, frame: bytes) -> bool:
        """Whether these observations have gone out already, from RAWX."""
        if self._time_s is None or abs(self._time_s - self._made_s) > _SETTLING_S:
            return False
        return abs(nearest(read_header(frame, self._time_s).time_s - self._made_s, DAY_S, 0.0)) < _SAME_INSTANT_S

    def _stations_due(self, time_s: float | None) -> list[bytes]:
        frames = [] if time_s is None else self.station.due(time_s)
        self._catch_up_is_old |= bool(frames)
        return frames

    def _with_new_arcs(self, frame: bytes) -> bytes:
        """Phases of another origin have other ambiguities, so their lock times count from the change."""
        age_s = abs((self._time_s or 0.0) - self._new_arcs_s)
        if 1e3 * age_s < FINE_LOCK_STEPS_MS[-1] and message_number(frame) in MSM_NUMBERS:
            with suppress(ValueError):
                return with_lock_at_most(frame, age_s)
        return frame

    def _publish(self, frames: list[bytes]) -> None:
        frames = self._selector.select([self._with_new_arcs(frame) for frame in frames], self._time_s)
        if data := b"".join(frames):
            ends_epoch = any(message_number(frame) in OBSERVED_SYSTEM for frame in reversed(frames))
            for feed in self._feeds:
                feed.publish(data, ends_epoch)
        if self._catch_up_is_old:
            known = filter(self._selection.admits, [*self.station.known, *self._ephemerides.known])
            self._catch_up_is_old, catch_up = False, b"".join(known)
            for feed in self._feeds:
                feed.catch_up = catch_up
