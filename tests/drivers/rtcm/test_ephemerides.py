from dataclasses import replace

import pytest
from pyrtcm import RTCMReader

from drivers.framing import message_number, rtcm_frame
from drivers.messages.types import PositionReport
from drivers.rtcm.ephemerides import encode_ephemeris
from drivers.rtcm.msm_encoder import Msm7Encoder
from drivers.rtcm.station import encode_position
from drivers.streams.decoder import StreamDecoder
from mustard.observations import Station
from mustard.orbits.ephemeris import Ephemeris
from tests.support.rtklib_streams import assert_same_ephemeris, ephemeris_key, rtklib_decodes
from tests.support.streams import NOON_S, decoded, epoch_of, frames_of, log_bytes, recorded

OEM = "oem729_msm7_eph.rtcm3"


def read_back(data, time_s, kind=Ephemeris):
    return decoded(data + Msm7Encoder().encode(epoch_of(time_s=time_s)), kind, StreamDecoder(time_s))


@pytest.mark.parametrize("number", [1019, 1042, 1044, 1045, 1046])
def test_a_real_message_is_written_again_bit_for_bit(shared, number):
    time_s = recorded(shared, OEM).observations.times_s[0]
    frames = {frame.data for frame in frames_of(log_bytes(shared, OEM)) if message_number(frame.data) == number}
    assert len(frames) >= 3
    assert {encode_ephemeris(*read_back(frame, time_s)) for frame in frames} == frames


@pytest.mark.parametrize("name", ["f9p_hiroshima.ubx", "x20_walk_4hz.ubx", OEM, "week_rollover_msm4.rtcm3"])
def test_every_ephemeris_reaches_us_and_rtklib_unchanged(shared, name):
    log = recorded(shared, name)
    time_s, data = log.observations.times_s[0], b"".join(map(encode_ephemeris, log.ephemerides))
    for ephemeris in log.ephemerides:
        (back,) = read_back(encode_ephemeris(ephemeris), time_s)
        assert back == (ephemeris if ephemeris.satellite[0] == "R" else replace(ephemeris, sent_s=None))
    ours = {ephemeris_key(e.satellite, e.toe_s, getattr(e, "sources", 0)): e for e in log.ephemerides}
    theirs = rtklib_decodes(data, "rtcm", time_s).ephemerides
    assert set(theirs) == {key for key in ours if key[0] not in ("C50", "C59", "C60")}  # beyond this RTKLIB's table
    for key, (fields, _) in theirs.items():
        assert_same_ephemeris(ours[key], fields)


def test_the_glonass_day_is_that_of_a_real_message(shared):
    frame = next(frame.data for frame in frames_of(log_bytes(shared, OEM)) if message_number(frame.data) == 1020)
    written = encode_ephemeris(*read_back(frame, recorded(shared, OEM).observations.times_s[0]))
    assert RTCMReader.parse(written).DF129 == RTCMReader.parse(frame).DF129 > 0


def test_what_does_not_fit_is_not_sent(shared):
    gps = next(ephemeris for ephemeris in recorded(shared, OEM).ephemerides if ephemeris.satellite[0] == "G")
    assert encode_ephemeris(replace(gps, crs=5000.0)) == encode_ephemeris(replace(gps, satellite="S20")) == b""
    assert encode_position([4e7, 0, 0]) == b""


@pytest.mark.parametrize(("height_m", "number"), [(None, 1005), (1.234, 1006)])
def test_the_station_position_is_read_by_pyrtcm_and_by_us(height_m, number):
    place_m = (-3551876.8287, 3887786.8598, -3586946.3873)
    frame = encode_position(place_m, 42, height_m)
    theirs = RTCMReader.parse(frame)
    assert (theirs.DF002, theirs.DF003, getattr(theirs, "DF028", None)) == pytest.approx((number, 42, height_m))
    assert pytest.approx(place_m, abs=1e-6) == (theirs.DF025, theirs.DF026, theirs.DF027)
    (report,) = read_back(frame, NOON_S, PositionReport)
    assert (report.time_s, *report.position_ecef_m) == pytest.approx((NOON_S, *place_m), abs=1e-6)


def test_the_names_are_those_that_pyrtcm_reads_and_reach_the_epochs():
    station = Station(receiver="SEPT POLARX5", antenna="ASH701945E_M    SCIS")
    frame = rtcm_frame((1033 << 12).to_bytes(3) + b"\x14ASH701945E_M    SCIS\0\0\x0cSEPT POLARX5\0\0")
    fields = vars(RTCMReader.parse(frame))
    spelled = ["".join(value for name, value in fields.items() if name.startswith(kind)) for kind in ("DF228", "DF030")]
    assert spelled == [station.receiver, station.antenna]
    assert read_back(frame, NOON_S, object)[-1].observations.station == station
