"""RINEX files as the RTCM 3 stream that their station would have sent."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from drivers.files import read_observations
from drivers.rtcm.ephemerides import encode_ephemeris
from drivers.rtcm.msm_encoder import Msm7Encoder
from drivers.rtcm.station import encode_date, encode_names, encode_position
from hil.live.orbit_store import OrbitStore, kind_of
from hil.virtual.player import Burst
from hil.virtual.recording import played_step_s
from mustard.errors import Remarks
from mustard.orbits.ephemeris import Ephemeris

_STATION_STEP_S = 10.0
_RENEWAL_S = 300.0
_REPEAT_S, _REPEAT_EPOCHS = 60.0, 30
"""All ephemerides go out again when both have passed, for a reader that has come back."""


class RinexStream:
    """Making one reads and checks the files. Each epoch opens with the date, which MSM itself lacks."""

    def __init__(self, paths: Sequence[Path], nav: Sequence[Path]) -> None:
        observations = read_observations(paths)
        self._store = OrbitStore(nav, observations.times_s[0], None)
        orbits, self._encoder = self._store.orbits, Msm7Encoder()
        if nav:
            orbits.require_cover(observations)
        channels = {**orbits.glonass_channels, **observations.glonass_channels}
        self._observations = replace(observations, glonass_channels=channels)
        self.remarks = Remarks([*observations.remarks, *orbits.remarks])
        self.remarks.add("the stream has no ephemerides; --nav takes a navigation file", count=not orbits.ephemerides)
        self.remarks.add("these files are corrected, and the stream cannot say so", count=observations.corrected)
        self.left_out = self._encoder.remarks
        """What MSM could not carry so far."""

    def __iter__(self) -> Iterator[Burst]:
        times_s, station = self._observations.times_s, self._observations.station
        position = [encode_position(station.position_ecef_m)] if station.position_ecef_m else []
        played_s, described_s = 0.0, -np.inf
        ephemerides = self._ephemerides(times_s.tolist())
        for epoch, (time_s, step_s) in enumerate(np.column_stack([times_s, np.diff(times_s, prepend=times_s[0])])):
            frames = [encode_date(time_s)]
            if time_s - described_s >= _STATION_STEP_S:
                frames, described_s = [*frames, *position, *encode_names(station)], time_s
            frames += [*next(ephemerides), self._encoder.encode(self._observations.epochs(epoch, epoch + 1))]
            played_s += played_step_s(step_s)
            yield Burst(played_s, list(filter(None, frames)))

    def _ephemerides(self, times_s: list[float]) -> Iterator[list[bytes]]:
        """For each epoch, the frames that are new or due again."""
        frames: dict[Ephemeris, bytes] = {}
        renewed_s, repeated_s, repeated_epoch = -np.inf, times_s[0], 0
        for epoch, time_s in enumerate(times_s):
            sent = frames
            if time_s - renewed_s >= _RENEWAL_S:
                frames = {one: sent.get(one) or encode_ephemeris(one) for one in self._in_force(time_s)}
                renewed_s = time_s
            if time_s - repeated_s >= _REPEAT_S and epoch - repeated_epoch >= _REPEAT_EPOCHS:
                sent, repeated_s, repeated_epoch = {}, time_s, epoch
            yield [] if sent is frames else [frame for one, frame in frames.items() if one not in sent]

    def _in_force(self, time_s: float) -> list[Ephemeris]:
        """Until the next renewal. A solver refuses one of Galileo's ahead of its time, so it must displace none."""
        now = self._store.current(time_s)
        served = {kind_of(one) for one in now if one.satellite[0] == "E"}
        return [*now, *(one for one in self._store.current(time_s + _RENEWAL_S) if kind_of(one) not in served)]
