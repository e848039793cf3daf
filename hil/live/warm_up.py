"""A made-up epoch through every stage, so that compiling, imports and first calls are over before a real one."""

import numpy as np

from drivers.framing import Framer
from drivers.messages.types import Epoch
from drivers.rtcm.msm_encoder import Msm7Encoder
from drivers.streams.decoder import StreamDecoder
from drivers.streams.rewriting import corrected_frames
from drivers.ubx.navigation import encode_att, encode_pvt
from drivers.ubx.rawx import RawxEncoder
from mustard import frames, gpstime
from mustard.correction.corrections import Corrections
from mustard.correction.corrector import Corrector
from mustard.correction.guard import Guard
from mustard.delivery.slewing import CarrierSlew
from mustard.errors import Remarks
from mustard.motion.poses import Poses
from mustard.observations import Observations
from mustard.orbits.catalogue import Orbits
from mustard.orbits.nominal import nominal_ephemerides
from mustard.screening.checks import screen
from mustard.sky import look_at

_TIME_S = gpstime.from_calendar(2024, 1, 1)
_ROWS = 24


def warm_up(corrector: Corrector | None) -> None:
    """Leaves the state of `corrector` as it was."""
    observations = made_up_epoch()
    position_ecef_m, local = frames.ecef_from_geodetic([45.0], 0.0, 0.0), frames.ecef_from_local([45.0], 0.0)
    poses = Poses(observations.times_s, position_ecef_m, local, frames.local_from_scene([0.0], 1.0, 1.0))
    sky = look_at(observations, Orbits(nominal_ephemerides(_TIME_S)), poses)
    errors_m = np.zeros(_ROWS)
    screen(observations, Orbits(nominal_ephemerides(_TIME_S)), Remarks())
    CarrierSlew().follow(observations, errors_m)
    if corrector:
        corrector.warm_up()
        corrector.predictor.predict(observations, sky)
        Guard().apply(observations, Corrections(errors_m, errors_m, errors_m, observations.slip, errors_m))
    ubx = (
        encode_pvt(_TIME_S, position_ecef_m[0])
        + encode_att(_TIME_S, 0.0, 0.0, 0.0)
        + RawxEncoder().encode(observations)
    )
    for stream in (ubx, Msm7Encoder().encode(observations, errors_m, errors_m)):
        decoder = StreamDecoder(_TIME_S)
        for message in (message for frame in Framer().feed(stream) for message in decoder.decode(frame)):
            if isinstance(message, Epoch):
                corrected_frames(message, errors_m, errors_m)


def made_up_epoch() -> Observations:
    satellite = np.array([f"G{number + 1:02}" for number in range(_ROWS)])
    code_m, never = np.full(_ROWS, 2.2e7), np.zeros(_ROWS, bool)
    return Observations(
        times_s=np.array([_TIME_S]),
        epoch=np.zeros(_ROWS, np.int64),
        satellite=satellite,
        signal=np.full(_ROWS, "G1C"),
        code_m=code_m,
        phase_cycles=code_m / 0.190293672798,
        doppler_hz=np.zeros(_ROWS),
        cn0_dbhz=np.full(_ROWS, 45.0),
        slip=never,
        half_cycle=never,
    )
