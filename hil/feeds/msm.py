"""The RTCM 3 stream that a base station sends: MSM7 at each epoch, with its position and the ephemerides."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import lru_cache

import numpy as np

from drivers.framing import message_number, payload_of, rtcm_frame
from drivers.rtcm.ephemerides import encode_ephemeris
from drivers.rtcm.msm_encoder import Msm7Encoder
from drivers.rtcm.station import NAME_NUMBERS, POSITION_NUMBERS, encode_position, read_position_ecef_m
from hil.feeds.feed import Feed
from mustard.arrays import Bools, Floats
from mustard.correction.corrections import Corrections
from mustard.observations import Observations
from mustard.orbits.broadcast import is_fnav
from mustard.orbits.ephemeris import Ephemeris

_STATION_STEP_S = 10.0
_EPHEMERIS_STEP_S = 60.0
_LEAST_MOVE_M = 10.0
"""A rover takes each change of the base's position into its own, so a receiver's wandering fix is not passed on."""
_GLONASS_BIASES = 1230
_STATION_NUMBERS = *POSITION_NUMBERS, *NAME_NUMBERS, _GLONASS_BIASES
"""Each of these starts with its number and the station's, 12 bits each."""

_encoded = lru_cache(maxsize=512)(encode_ephemeris)


def kind_of(ephemeris: Ephemeris) -> tuple[str, bool]:
    """A newer ephemeris replaces one of the same kind. Galileo sends two, and a solver may use either."""
    return ephemeris.satellite, is_fnav(ephemeris)


class MsmStream:
    def __init__(self, feeds: Sequence[Feed]) -> None:
        self._feeds = feeds
        self._encoder = Msm7Encoder()
        self.remarks = self._encoder.remarks
        self._ephemerides: dict[tuple[str, bool], bytes] = {}
        self._sources_own: dict[int, bytes] = {}
        self._position_ecef_m = self._stated_ecef_m = np.full(3, np.nan)
        self._is_stations_own = False
        """The observations came as MSM, from the station that the source's station messages describe."""
        self._station_sent_s = self._ephemerides_sent_s = -np.inf

    def adopt(self, frame: bytes) -> None:
        """Take over the source's RTCM frame if it describes the station: a surveyed position beats any of ours."""
        number = message_number(frame)
        if number not in _STATION_NUMBERS:
            return
        as_ours = rtcm_frame((number << 12).to_bytes(3) + payload_of(frame)[3:])
        with suppress(ValueError):
            if number in POSITION_NUMBERS:
                self._stated_ecef_m = np.array(read_position_ecef_m(frame))
            if self._sources_own.get(number) != as_ours:
                self._sources_own[number], self._station_sent_s = as_ours, -np.inf

    def add_ephemeris(self, ephemeris: Ephemeris) -> None:
        self._ephemerides[kind_of(ephemeris)] = frame = _encoded(ephemeris)
        self._renew_catch_up()
        self._publish(frame)

    def wants_ephemerides(self, time_s: float) -> bool:
        return abs(time_s - self._ephemerides_sent_s) >= _EPHEMERIS_STEP_S

    def repeat_ephemerides(self, current: Sequence[Ephemeris], time_s: float) -> None:
        self._ephemerides = {kind_of(ephemeris): _encoded(ephemeris) for ephemeris in current}
        self._ephemerides_sent_s = time_s
        self._renew_catch_up()
        self._publish(b"".join(self._ephemerides.values()))

    def declare_smoothing(self, bits_by_system: Mapping[str, int]) -> None:
        self._encoder.smoothing = bits_by_system

    def send(self, observations: Observations, errors: Corrections, drop: Bools, position_ecef_m: Floats) -> None:
        """One epoch, corrected. The antenna's position is NaN if unknown."""
        time_s, station = float(observations.times_s[0]), b""
        self._is_stations_own = observations.station.position_ecef_m is not None
        if np.isfinite(position_ecef_m[0]) and not self._is_near(position_ecef_m):
            self._position_ecef_m, self._station_sent_s = position_ecef_m, -np.inf
        if abs(time_s - self._station_sent_s) >= _STATION_STEP_S:
            station, self._station_sent_s = self._station(), time_s
            self._renew_catch_up()
        measurements = self._encoder.encode(observations, errors.code_m, errors.carrier_m, drop)
        self._publish(station + measurements, ends_epoch=True)

    def _is_near(self, position_ecef_m: Floats) -> bool:
        return bool(np.linalg.norm(position_ecef_m - self._position_ecef_m) < _LEAST_MOVE_M)

    def _station(self) -> bytes:
        """A rover's stream may hold the messages of its base, which do not describe these observations."""
        if self._is_stations_own or self._is_near(self._stated_ecef_m):
            return b"".join(self._sources_own.values())
        return encode_position(self._position_ecef_m) if np.isfinite(self._position_ecef_m[0]) else b""

    def _renew_catch_up(self) -> None:
        catch_up = self._station() + b"".join(self._ephemerides.values())
        for feed in self._feeds:
            feed.catch_up = catch_up

    def _publish(self, data: bytes, ends_epoch: bool = False) -> None:
        if data:
            for feed in self._feeds:
                feed.publish(data, ends_epoch)
