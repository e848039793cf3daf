import math
import struct

import numpy as np
import pymap3d
import pytest
from pyubx2 import GET, UBXMessage, UBXReader

from drivers.framing import ubx_frame
from drivers.messages.types import AttitudeReport, Notice, PositionReport, SatelliteView
from drivers.streams.decoder import StreamDecoder
from drivers.ubx.navigation import encode_att, encode_eoe, encode_pvt
from mustard.gpstime import WEEK_S
from tests.support.streams import NOON_S, decoded, frames_of, log_bytes, remarks_of, with_payload_changed

NOON_MS = round(NOON_S % WEEK_S * 1e3)
PLACE_M = np.array(pymap3d.geodetic2ecef(-33.5, -70.25, 812.0))


def angles(report):
    return report.heading_deg, report.pitch_deg, report.roll_deg


def parsed(data, identifier):
    return [UBXReader.parse(frame.data) for frame in frames_of(data)[:-1] if frame.data[2:4] == identifier]


@pytest.mark.parametrize(
    ("name", "source", "identifier"),
    [("m8_att_rawx_10hz.ubx", "NAV-PVT", b"\1\7"), ("f9r_att_only.ubx", "NAV-PVAT", b"\1\x17")],
)
def test_real_positions_and_attitudes_are_those_of_pyubx2(shared, name, source, identifier):
    data = log_bytes(shared, name)[:60_000]
    positions = [report for report in decoded(data, PositionReport) if report.source == source]
    for ours, theirs in zip(positions, parsed(data, identifier), strict=True):
        assert ours.time_s % WEEK_S == pytest.approx(theirs.iTOW / 1e3, abs=1e-6)
        expected_m = pymap3d.geodetic2ecef(theirs.lat, theirs.lon, theirs.height / 1e3)
        assert ours.position_ecef_m == pytest.approx(expected_m, abs=1e-6)
    attitudes = decoded(data, AttitudeReport)
    for ours, theirs in zip(attitudes, parsed(data, b"\1\5"), strict=True):
        assert angles(ours) == pytest.approx((theirs.heading, theirs.pitch, theirs.roll))
    assert min(len(positions), len(attitudes)) >= 3


def test_written_messages_are_read_by_pyubx2():
    east = np.array(pymap3d.enu2uvw(3.0, 0.0, 1.0, -33.5, -70.25))
    pvt = UBXReader.parse(encode_pvt(NOON_S, PLACE_M, 17, east))
    assert (pvt.iTOW, pvt.day, pvt.hour, pvt.min, pvt.second) == (NOON_MS, 8, 11, 59, 42)
    assert (pvt.lat, pvt.lon, pvt.height, pvt.numSV, pvt.fixType, pvt.gnssFixOk) == (-33.5, -70.25, 812_000, 17, 3, 1)
    assert (pvt.velN, pvt.velE, pvt.velD, pvt.headMot) == (0, 3000, -1000, 90)
    att = UBXReader.parse(encode_att(NOON_S, -10.0, 2.5, math.nan))
    assert (att.heading, att.pitch, att.accRoll) == (350, 2.5, 0)
    assert UBXReader.parse(encode_eoe(NOON_S)).iTOW == NOON_MS


@pytest.mark.parametrize(("place", "value"), [(11, 0), (20, 0), (20, 2), (21, 0)])
def test_no_date_no_fix_or_a_fix_without_height_gives_no_position(place, value):
    frame = encode_pvt(NOON_S, PLACE_M)
    assert len(decoded(frame, PositionReport)) == 1
    assert decoded(with_payload_changed(frame, lambda payload: payload.__setitem__(place, value))) == []


def test_an_angle_with_accuracy_zero_is_missing():
    frame = UBXMessage(
        "NAV", "NAV-ATT", GET, iTOW=NOON_MS, roll=-4.0, pitch=2.0, heading=9.0, accRoll=0.5, accPitch=0.5
    )
    (report,) = decoded(frame.serialize(), AttitudeReport, StreamDecoder(NOON_S - 1e5))
    assert (report.time_s, *angles(report)) == pytest.approx((NOON_S, math.nan, 2, -4), nan_ok=True, abs=1e-4)


def baseline(version, flags):
    """The rover's antenna is 1.005 m to the west of the base's, and as much higher."""
    payload = bytearray(64 if version else 40)
    struct.pack_into("<B3xI3i", payload, 0, version, NOON_MS, 0, -100, -100)
    struct.pack_into("<3b", payload, 32 if version else 20, 0, -50, -50)
    struct.pack_into("<I", payload, len(payload) - 4, flags)
    return ubx_frame(1, 0x3C, bytes(payload))


@pytest.mark.parametrize(("version", "flags"), [(0, 0x37), (1, 0x137)])
def test_a_moving_baseline_gives_heading_and_pitch(version, flags):
    theirs = UBXReader.parse(baseline(version, flags))
    assert (theirs.relPosE, theirs.relPosD, theirs.isMoving, theirs.relPosValid) == (-100.5, -100.5, 1, 1)
    (report,) = decoded(baseline(version, flags), AttitudeReport, StreamDecoder(NOON_S))
    assert angles(report) == pytest.approx((270, 45, math.nan), nan_ok=True)


def test_an_invalid_baseline_or_one_to_a_fixed_base_is_no_attitude():
    decoder = StreamDecoder(NOON_S)
    assert decoded(baseline(0, 0x33) + baseline(1, 0x37) + baseline(1, 0x117), object, decoder) == []
    assert "fixed base station" in remarks_of(decoder)


def test_nav_sat_lists_the_sky_as_pyubx2_reads_it(shared):
    frame = next(
        frame.data for frame in frames_of(log_bytes(shared, "m8_att_rawx_10hz.ubx")) if frame.data[2:4] == b"\1\x35"
    )
    (view,), theirs = decoded(frame, SatelliteView), UBXReader.parse(frame)
    expected = [
        [getattr(theirs, f"{name}_{n + 1:02}") for n in range(theirs.numSvs)] for name in ("azim", "elev", "cno")
    ]
    known = np.abs(expected[1]) <= 90
    assert np.array_equal(
        np.nan_to_num([view.az_deg, view.el_deg, view.cn0_dbhz])[:, known], np.array(expected)[:, known]
    )
    assert {"G1C", "R1C", "E1C"} <= set(view.signal)


def test_the_receivers_text_becomes_a_harmless_notice():
    slow, odd = decoded(ubx_frame(4, 0, b"txbuf alloc") + ubx_frame(4, 1, b"\x1b[2J\xff"), Notice)
    assert slow.level == "error"
    assert "'txbuf alloc': the link is too slow" in slow.text
    assert odd == Notice("the receiver says '?[2J?'", "warning")
