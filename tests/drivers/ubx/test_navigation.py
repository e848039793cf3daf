"""pyubx2 reads these messages, so their expected values come from NMEA sentences or from the bytes themselves."""

import math
import struct

import numpy as np
import pymap3d
import pytest
from pyubx2 import UBXReader

from drivers.framing import ubx_frame
from drivers.messages.types import AttitudeReport, Notice, PositionReport, SatelliteView
from drivers.streams.decoder import StreamDecoder
from drivers.ubx.navigation import encode_att, encode_eoe, encode_pvt
from mustard.gpstime import WEEK_S, from_calendar
from tests.support.streams import NOON_S, decoded, frames_of, log_bytes, recorded, remarks_of, with_payload_changed

NOON_MS = round(NOON_S % WEEK_S * 1e3)
PLACE_M = np.array(pymap3d.geodetic2ecef(-33.5, -70.25, 812.0))


def angles(report):
    return report.heading_deg, report.pitch_deg, report.roll_deg


def first_frame(shared, name, identifier):
    return next(frame.data for frame in frames_of(log_bytes(shared, name)[:60_000]) if frame.data[2:4] == identifier)


@pytest.mark.parametrize(
    ("name", "utc", "lat_deg", "lon_deg", "height_m"),
    [
        # $GNGGA,213832.00,3723.69308,N,12209.08199,W,1,12,0.92,49.2,M,-30.1,M, with the date of RMC
        ("m8_att_rawx_10hz.ubx", (2019, 11, 26, 21, 38, 32), 37 + 23.69308 / 60, -122 - 9.08199 / 60, 49.2 - 30.1),
        # $GNGGA,084159.00,3203.94995,N,03446.42914,E,2,12,99.99,54.6,M,17.5,M
        ("mixed_nmea_rtcm_ubx.ubx", (2022, 2, 8, 8, 41, 59), 32 + 3.94995 / 60, 34 + 46.42914 / 60, 54.6 + 17.5),
    ],
)
def test_a_real_nav_pvt_says_what_the_receivers_gga_does(shared, name, utc, lat_deg, lon_deg, height_m):
    (report,) = decoded(first_frame(shared, name, b"\1\7"), PositionReport)
    assert report.time_s == pytest.approx(from_calendar(*utc) + 18, abs=1e-6)
    off_m = pymap3d.ecef2enu(*report.position_ecef_m, lat_deg, lon_deg, height_m)
    assert (np.abs(off_m) < (0.02, 0.02, 0.1)).all()  # the sentence's last digits


def test_a_real_nav_pvat_keeps_its_last_digit(shared):
    (report,) = decoded(first_frame(shared, "f9r_att_only.ubx", b"\1\x17"), PositionReport)
    # Longitude, latitude and height, from byte 28 of the payload: 5088a8ff 98028e1e 29430100
    assert report.position_ecef_m == pytest.approx(pymap3d.geodetic2ecef(51.2623256, -0.5732272, 82.729), abs=1e-6)
    assert (report.time_s, report.source) == (from_calendar(2026, 4, 20, 13, 48, 55) + 18, "NAV-PVAT")


@pytest.mark.parametrize(
    ("name", "expected_deg"),
    [
        # Roll, pitch and heading, from byte 8 of the payload: 45100000 41a3ffff 4f9a0101
        ("f9r_att_only.ubx", (168.82255, -0.23743, 0.04165)),
        # 00000000 79d4fbff 62b0f100; the receiver's RMC gives a course of 158.39°. The roll is given to 20°.
        ("m8_att_rawx_10hz.ubx", (158.39330, -2.73287, math.nan)),
    ],
)
def test_a_real_nav_att_keeps_its_signs_and_its_last_digit(shared, name, expected_deg):
    (report,) = decoded(first_frame(shared, name, b"\1\5"), AttitudeReport, StreamDecoder(NOON_S))
    assert angles(report) == pytest.approx(expected_deg, abs=1e-9, nan_ok=True)


def test_a_real_nav_relposned_with_no_base_is_no_attitude_and_no_fault(shared):
    decoder = StreamDecoder(NOON_S)
    assert decoded(first_frame(shared, "l1_coldstart.ubx", b"\1\x3c"), object, decoder) == []
    assert not remarks_of(decoder)


def test_a_real_nav_sat_lists_the_sky_that_the_receivers_gsv_does(shared):
    (view,) = decoded(first_frame(shared, "m8_att_rawx_10hz.ubx", b"\1\x35"), SatelliteView)
    listed = dict(zip(view.satellite, zip(view.el_deg, view.az_deg, view.cn0_dbhz, strict=True), strict=True))
    # $GPGSV,4,1,16,01,38,220,44,03,64,319,41,04,22,275,28,06,01,331,
    # $GLGSV,3,3,10,82,20,278,27,83,12,326,
    np.testing.assert_array_equal(
        [listed[name] for name in ("G01", "G03", "G06", "R18", "R19")],
        [(38, 220, 44), (64, 319, 41), (1, 331, math.nan), (20, 278, 27), (12, 326, math.nan)],
    )
    assert {"G1C", "R1C", "E1C"} <= set(view.signal)


@pytest.mark.parametrize(
    ("name", "identifier"),
    [
        ("m8_att_rawx_10hz.ubx", b"\1\7"),
        ("m8_att_rawx_10hz.ubx", b"\1\5"),
        ("m8_att_rawx_10hz.ubx", b"\1\x35"),
        ("f9r_att_only.ubx", b"\1\x17"),
        ("l1_coldstart.ubx", b"\1\x3c"),
    ],
    ids=["PVT", "ATT", "SAT", "PVAT", "RELPOSNED"],
)
def test_a_payload_of_any_other_length_is_skipped_with_a_remark(shared, name, identifier):
    payload = first_frame(shared, name, identifier)[6:-2]
    for length in {*range(len(payload) + 13)} - {len(payload)}:
        decoder = StreamDecoder(NOON_S)
        assert decoded(ubx_frame(*identifier, (payload + bytes(12))[:length]), object, decoder) == []
        assert "skipped" in remarks_of(decoder)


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
    frame = ubx_frame(1, 5, struct.pack("<I4x3i3I", NOON_MS, -400_000, 200_000, 900_000, 50_000, 50_000, 0))
    (report,) = decoded(frame, AttitudeReport, StreamDecoder(NOON_S - 1e5))
    assert (report.time_s, *angles(report)) == pytest.approx((NOON_S, math.nan, 2, -4), nan_ok=True, abs=1e-4)


def baseline(version, flags):
    """The rover's antenna is 0.603 m to the north of the base's, 0.804 m to the west, and 1.005 m higher."""
    payload = bytearray(64 if version else 40)
    struct.pack_into("<B3xI3i", payload, 0, version, NOON_MS, 60, -80, -100)
    struct.pack_into("<3b", payload, 32 if version else 20, 30, -40, -50)
    struct.pack_into("<I", payload, len(payload) - 4, flags)
    return ubx_frame(1, 0x3C, bytes(payload))


@pytest.mark.parametrize(("version", "flags"), [(0, 0x37), (1, 0x137)])
def test_a_moving_baseline_gives_heading_and_pitch(version, flags):
    (report,) = decoded(baseline(version, flags), AttitudeReport, StreamDecoder(NOON_S))
    assert angles(report) == pytest.approx((360 - math.degrees(math.atan(4 / 3)), 45, math.nan), nan_ok=True)


def test_an_invalid_baseline_or_one_to_a_fixed_base_is_no_attitude():
    decoder = StreamDecoder(NOON_S)
    assert decoded(baseline(0, 0x33) + baseline(1, 0x37) + baseline(1, 0x117), object, decoder) == []
    assert "fixed base station" in remarks_of(decoder)


def test_nav_pvat_gives_the_attitude_of_the_receivers_nav_att(shared):
    reports = recorded(shared, "f9r_att_only.ubx").attitudes
    att, pvat = (
        [(one.time_s, *angles(one)) for one in reports if one.source == name] for name in ("NAV-ATT", "NAV-PVAT")
    )
    assert len(pvat) == 527
    np.testing.assert_allclose(pvat, att, rtol=0, atol=1e-5)


@pytest.mark.parametrize(("bit", "missing"), [(5, 0), (4, 1), (3, 2)])
def test_an_angle_that_nav_pvat_flags_invalid_is_missing(shared, bit, missing):
    frame = first_frame(shared, "f9r_att_only.ubx", b"\1\x17")
    changed = with_payload_changed(frame, lambda payload: payload.__setitem__(25, payload[25] ^ 1 << bit))
    (report,) = decoded(changed, AttitudeReport)
    assert np.flatnonzero(np.isnan(angles(report))).tolist() == [missing]


def test_a_poor_nav_pvat_still_gives_its_position(shared):
    frame = first_frame(shared, "f9r_att_only.ubx", b"\1\x17")
    position, notice = decoded(with_payload_changed(frame, lambda payload: struct.pack_into("<H", payload, 92, 18000)))
    assert isinstance(position, PositionReport)
    assert "NAV-PVAT was not used" in notice.text


@pytest.mark.parametrize(
    ("frame", "why"),
    [
        (baseline(0, 0x2F), "not fixed"),
        (baseline(1, 0x12F), "not fixed"),
        (with_payload_changed(baseline(1, 0x137), lambda payload: struct.pack_into("<I", payload, 52, 900_000)), "5°"),
        (ubx_frame(1, 5, struct.pack("<I4x3i3I", NOON_MS, 0, 0, 900_000, 50_000, 50_000, 18_000_000)), "5°"),
    ],
    ids=["float v0", "float v1", "fixed to 9°", "NAV-ATT to 180°"],
)
def test_a_poor_attitude_gives_way_to_a_warning(frame, why):
    (notice,) = decoded(frame, object, StreamDecoder(NOON_S))
    assert notice.level == "warning"
    assert why in notice.text


def test_the_receivers_text_becomes_a_harmless_notice():
    slow, odd = decoded(ubx_frame(4, 0, b"txbuf alloc") + ubx_frame(4, 1, b"\x1b[2J\xff"), Notice)
    assert slow.level == "error"
    assert "'txbuf alloc': the link is too slow" in slow.text
    assert odd == Notice("the receiver says '?[2J?'", "warning")
