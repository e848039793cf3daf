"""Made-up epochs and frames, and the recorded logs, for the tests of the stream drivers."""

from functools import cache, reduce
from operator import xor

import numpy as np

from drivers.framing import Framer, rtcm_frame, ubx_frame
from drivers.streams.decoder import StreamDecoder
from drivers.streams.logs import read_log
from mustard.gpstime import from_calendar
from mustard.observations import Observations
from mustard.signals import SPEED_OF_LIGHT_M_S

NOON_S = from_calendar(2024, 5, 8, 12)
LOGS_WITH_EPHEMERIDES = [
    "f9p_hiroshima.ubx",
    "f9p_l1l5_spirent.ubx",
    "f9p_oxford_walk.ubx",
    "l1_coldstart.ubx",
    "m8_att_rawx_10hz.ubx",
    "x20_walk_4hz.ubx",
    "oem729_msm7_eph.rtcm3",
    "week_rollover_msm4.rtcm3",
]
LOGS_WITH_OBSERVATIONS = [*LOGS_WITH_EPHEMERIDES, "f9_semu_30min_obsonly.ubx", "mixed_nmea_rtcm_ubx.ubx"]


@cache
def recorded(shared, name):
    return read_log(shared / "data/logs" / name)


def log_bytes(shared, name):
    return (shared / "data/logs" / name).read_bytes()


def frames_of(data):
    framer = Framer()
    return framer.feed(data) + framer.flush()


def decoded(data, kind=object, decoder=None):
    decoder = decoder or StreamDecoder()
    return [message for frame in frames_of(data) for message in decoder.decode(frame) if isinstance(message, kind)]


def remarks_of(holder):
    return " | ".join(map(str, holder.remarks))


def ranges_m(observations):
    """Code and carrier, in order of time, satellite and signal."""
    order = np.lexsort((observations.signal, observations.satellite, observations.epoch))
    phase_m = observations.phase_cycles * SPEED_OF_LIGHT_M_S / observations.frequency_hz
    return observations.code_m[order], phase_m[order]


def sentence(body):
    return f"${body}*{reduce(xor, body.encode()):02X}\r\n".encode()


def epoch_of(tracks="G05:1C G05:2L E11:1C R07:1C C03:2I", time_s=NOON_S, **columns):
    """Plausible measurements of these tracks; a column given by name replaces the made-up one."""
    satellite = np.array([track[:3] for track in tracks.split()], "U3")
    signal = np.array([track[0] + track[4:] for track in tracks.split()], "U3")
    number, count = np.array([int(name[1:]) for name in satellite]), len(satellite)
    channels = {name: int(name[1:]) % 14 - 7 for name in satellite.tolist() if name[0] == "R"}
    blank = Observations(
        np.array([time_s]), np.zeros(count, int), satellite, signal, *[None] * 6, glonass_channels=channels
    )
    wavelength_m = SPEED_OF_LIGHT_M_S / blank.frequency_hz
    code_m = 21e6 + 71_234.567 * number + 0.37 * np.arange(count)
    made_up = {
        "code_m": code_m,
        "phase_cycles": (code_m - 3.21) / wavelength_m,
        "doppler_hz": (number * 11.1 - 300) / wavelength_m,
        "cn0_dbhz": 30.0 + np.arange(count) % 20,
        "slip": np.zeros(count, bool),
        "half_cycle": np.zeros(count, bool),
    }
    values = {name: np.array(columns.get(name, column), column.dtype) for name, column in made_up.items()}
    return Observations(blank.times_s, blank.epoch, satellite, signal, **values, glonass_channels=channels)


def by_track(observations, column):
    return dict(
        zip(zip(observations.satellite.tolist(), observations.signal.tolist(), strict=True), column, strict=True)
    )


def with_payload_changed(frame, change):
    """A UBX or RTCM 3 frame whose payload `change` has edited in place, with a checksum that is right again."""
    ubx = frame.startswith(b"\xb5")
    payload = bytearray(frame[6:-2] if ubx else frame[3:-3])
    change(payload)
    return ubx_frame(frame[2], frame[3], bytes(payload)) if ubx else rtcm_frame(bytes(payload))


def assert_same_rows(ours, expected, **tolerances):
    """The same tracks at the same times, in any order, and the named columns equal to within their tolerance."""
    a, b = (side.select(np.lexsort((side.signal, side.satellite, side.epoch))) for side in (ours, expected))
    assert (a.satellite.tolist(), a.signal.tolist()) == (b.satellite.tolist(), b.signal.tolist())
    np.testing.assert_allclose(a.time_s, b.time_s, rtol=0, atol=1e-6)
    for name, tolerance in tolerances.items():
        np.testing.assert_allclose(1.0 * getattr(a, name), getattr(b, name), rtol=0, atol=tolerance, err_msg=name)


EXACT = dict.fromkeys(["code_m", "phase_cycles", "doppler_hz", "cn0_dbhz", "slip", "half_cycle"], 0)
