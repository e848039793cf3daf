import math

import numpy as np
import pymap3d
import pytest
from pynmeagps import NMEAReader

from drivers.messages.types import AttitudeReport, Notice, PositionReport, SatelliteView
from drivers.streams.decoder import StreamDecoder
from drivers.ubx.rawx import RawxEncoder
from mustard.gpstime import from_calendar
from tests.support.streams import NOON_S, decoded, epoch_of, frames_of, log_bytes, recorded, remarks_of, sentence

NOON = "GPRMC,115942.00,A,,,,,,,080524,,,A"
NAN = math.nan


def told(*bodies, decoder=None):
    return decoded(b"".join(map(sentence, bodies)), object, decoder)


def test_gga_and_nav_pvt_of_one_receiver_agree(shared):
    positions = recorded(shared, "x20_walk_4hz.ubx").positions
    gga, pvt = ([report for report in positions if report.source == source] for source in ("GGA", "NAV-PVT"))
    assert len(gga) == 536
    assert max(abs(a.time_s - b.time_s) for a, b in zip(gga, pvt, strict=True)) < 0.006
    assert max(np.linalg.norm(a.position_ecef_m - b.position_ecef_m) for a, b in zip(gga, pvt, strict=True)) < 0.02


def test_gga_in_the_south_after_midnight_is_on_the_next_day():
    (report,) = told("GPZDA,235959.00,31,12,2023,,", "GNGGA,000000.50,3330.0,S,07015.0,W,1,9,1,780.0,M,32.0,M,,")
    assert isinstance(report, PositionReport)
    assert report.time_s == from_calendar(2024, 1, 1) + 18.5
    assert report.position_ecef_m == pytest.approx(pymap3d.geodetic2ecef(-33.5, -70.25, 812.0), abs=1e-6)


@pytest.mark.parametrize(
    ("body", "signs", "expected"),
    [
        ("GPHDT,123.4,T", (1, 1), (0, 123.4, NAN, NAN, "HDT")),
        ("HEHDT,360.0,T", (1, 1), (0, 0, NAN, NAN, "HDT")),
        ("GNTHS,77.5,E", (1, 1), (0, 77.5, NAN, NAN, "THS")),
        ("PASHR,115942.25,224.19,T,-01.26,+00.83,+00.00,0.1,0.1,0.2,1,0", (1, 1), (0.25, 224.19, 0.83, -1.26, "PASHR")),
        ("PASHR,115942.25,224.19,T,-01.26,+00.83,,,,,1", (-1, 1), (0.25, 224.19, -0.83, -1.26, "PASHR")),
        ("PASHR,,,T,-01.26,+00.83,,,,,1", (1, -1), (0, NAN, 0.83, 1.26, "PASHR")),
        ("PASHR,115942.25,224.19,T,-01.26,+00.83,,9.0,0.1,0.2,1,1", (1, 1), (0.25, 224.19, 0.83, NAN, "PASHR")),
    ],
)
def test_attitude_sentences(body, signs, expected):
    *_, report = told(NOON, body, decoder=StreamDecoder(pashr_signs=signs))
    found = report.time_s - NOON_S, report.heading_deg, report.pitch_deg, report.roll_deg, report.source
    assert found == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize(
    ("line", "utc", "expected"),
    [
        # Published output of receivers, and the examples of Quectel and NovAtel, with their own checksums.
        ("$GNHPR,185340.00,113.84,-01.36,000.00,4,16,0.00,0999*4A", (18, 53, 40), (113.84, -1.36, NAN)),
        (
            "$PQTMTAR,1,165034.000,4,,0.860,1.124780,1.254125,50.968541,0.254125,0.125485,0.012547,21*52",
            (16, 50, 34),
            (50.968541, 1.12478, 1.254125),
        ),
        (
            "$PQTMTAR,1,124907.000,6,,1.729,-1.316205,-0.713165,84.344437,0.146003,0.296450,0.045169,00*55",
            (12, 49, 7),
            (84.344437, -1.316205, -0.713165),
        ),
        ("$PASHR,163029.000,158.09,T,-0.30,+0.31,+0.01,0.029,0.029,0.059,1,1*3B", (16, 30, 29), (158.09, 0.31, -0.3)),
    ],
)
def test_a_makers_attitude_keeps_its_signs_and_its_own_utc(line, utc, expected):
    (report,) = decoded(sentence(NOON) + f"{line}\r\n".encode())
    assert (report.heading_deg, report.pitch_deg, report.roll_deg) == pytest.approx(expected, nan_ok=True)
    assert report.time_s == from_calendar(2024, 5, 8, *utc) + 18


def test_septentrios_attitude_brings_its_date_and_has_roll_before_pitch():
    (two,) = decoded(b"$PSSN,HRP,142657.80,061222,152.236,,-0.708,0.084,,0.181,21,2,2.400,E*23\r\n")
    assert two.time_s == pytest.approx(from_calendar(2022, 12, 6, 14, 26) + 57.8 + 18, abs=1e-6)
    assert (two.heading_deg, two.pitch_deg, two.roll_deg) == pytest.approx((152.236, -0.708, NAN), nan_ok=True)
    (three,) = told("PSSN,HRP,115942.00,080524,10.0,2.0,-3.0,0.1,0.1,0.1,12,4,2.4,E")
    assert (three.heading_deg, three.pitch_deg, three.roll_deg) == (10, -3, 2)


@pytest.mark.parametrize(
    ("body", "why"),
    [
        ("GNHPR,115942.00,113.84,-01.36,000.00,5,16,0.00,0999", "not fixed"),
        ("GPHPR,115942.00,113.84,-01.36,000.00,1,16,0.00,0999", "not fixed"),
        ("PQTMTAR,1,115942.000,5,,1.866,-20.043530,,287.599513,24.200729,,25.510031,23", "not fixed"),
        ("PQTMTAR,1,115942.000,4,,1.866,-20.0,,287.6,0.2,,25.5,23", "more than 5°"),
        ("PSSN,HRP,115942.00,080524,152.2,,-0.7,0.08,,0.18,21,1,2.4,E", "not fixed"),
        ("PSSN,HRP,115942.00,080524,152.2,1.0,-0.7,0.08,0.1,0.18,21,3,2.4,E", "not fixed"),
        ("PSSN,HRP,115942.00,080524,152.2,,-0.7,0.08,,0.18,21,5,2.4,E", "direction of travel"),
        ("PSSN,HRP,115942.00,080524,152.2,1.0,-0.7,12.0,0.1,0.18,21,8,2.4,E", "more than 5°"),
        ("PASHR,115942.00,224.19,T,-01.26,+00.83,,0.1,0.1,30.0,2,1", "more than 5°"),
        ("PASHR,115942.00,224.19,T,-01.26,+00.83,,0.1,0.1,0.1,0,0", "not aligned"),
        ("PASHR,115942.00,224.19,T,-01.26,+00.83,,,,,1,0", "not aligned"),
    ],
)
def test_a_poor_attitude_is_not_used_and_the_cause_is_said_once(body, why):
    decoder = StreamDecoder()
    (notice,) = told(NOON, body, body, decoder=decoder)
    assert isinstance(notice, Notice)
    assert why in notice.text
    assert notice.text in remarks_of(decoder)


def test_a_float_heading_does_not_slip_in_as_hdt_and_a_gyros_heading_stays():
    floating, fixed = (f"GNHPR,115942.00,10.0,0.0,0.0,{quality},16,0.00,0999" for quality in (5, 4))
    found = told(NOON, floating, "GNHDT,10,T", "GNTHS,10,A", "HEHDT,20,T", fixed, "GNHDT,30,T")
    assert [one.heading_deg for one in found if isinstance(one, AttitudeReport)] == [20, 10, 30]


@pytest.mark.parametrize("body", ["PQTMTAR,2,115942.0,4,,1,0,0,9,1,1,1,9", "PQTMTAR,1,115942.0,4,,1,0,0,9"])
def test_a_makers_sentence_of_another_layout_is_named_in_full(body):
    decoder = StreamDecoder()
    assert told(NOON, body, decoder=decoder) == []
    assert "skipped NMEA PQTMTAR" in remarks_of(decoder)


def test_a_heading_takes_the_latest_time_though_a_solution_trails():
    data = RawxEncoder().encode(epoch_of(time_s=NOON_S + 0.1)) + sentence(NOON) + sentence("GPHDT,10,T")
    assert decoded(data, AttitudeReport)[0].time_s == NOON_S + 0.1


@pytest.mark.parametrize(
    "body",
    [
        "GPHDT,,T",
        "GNTHS,77.5,V",
        "PASHR,ACK",
        "PASHR,POS,0,9,115942.0,4717.9,N",
        "GNGGA,101154.00,,,,,0,00,99.99,,,,,,",
        "PGRMC,A,1",
        "PASHR,,,,,,,,,,0,0",
        "GNHPR,115942.00,000.0000,000.0000,000.0000,0,00,0.00,0000",
        "PQTMTAR,1,160443.350,1,,0.000,,,,,,,23",
        "PQTMTAR,1,010709.000,0,,0.000,1.985139,-0.924438,,0.003247,0.003242,,00",
        "PSSN,HRP,151647.00,270519,,,,,,,00,0,,E",
        "PSSN,SNC,[0,379359000,1840,[1,2,0,0]]",
    ],
)
def test_sentences_that_say_nothing_give_nothing(body):
    decoder = StreamDecoder()
    assert (told(NOON, body, decoder=decoder), remarks_of(decoder)) == ([], "")


@pytest.mark.parametrize(
    "body", ["GPHDT,nan,T", "GPHDT,999,T", "GPHDT,12", "GNGGA,120000,9930.0,N,07015.0,W,1,9,1,7,M,3,M,,"]
)
def test_impossible_sentences_are_counted(body):
    decoder = StreamDecoder()
    assert told(NOON, body, decoder=decoder) == []
    assert f"skipped NMEA {body[2:5]}" in remarks_of(decoder)


def test_a_date_that_is_not_valid_is_not_taken():
    decoder = StreamDecoder()
    told(NOON.replace(",A,", ",V,"), "GPZDA,000012.00,06,01,1980,,", decoder=decoder)
    assert decoder.time_s is None


def test_gsv_names_the_signals_that_rawx_has(shared):
    lists = [frame.data for frame in frames_of(log_bytes(shared, "f9p_hiroshima.ubx")) if frame.data[3:6] == b"GSV"][
        -27:
    ]
    listed = {
        (satellite, signal): cn0
        for view in decoded(b"".join(lists), SatelliteView)
        for satellite, signal, cn0 in zip(view.satellite, view.signal, view.cn0_dbhz, strict=True)
    }
    raw = recorded(shared, "f9p_hiroshima.ubx").observations.epochs(35, 36)
    assert [listed[key] for key in zip(raw.satellite, raw.signal, strict=True)] == pytest.approx(raw.cn0_dbhz, abs=1)


def test_gsv_without_a_signal_number_is_read_as_pynmeagps_reads_it():
    line = sentence("GLGSV,3,3,10,82,20,278,28,83,12,326,")
    (view,), theirs = decoded(line), NMEAReader.parse(line)
    assert (view.satellite.tolist(), view.signal.tolist()) == (["R18", "R19"], ["R1C", "R1C"])
    assert (view.az_deg[1], view.el_deg[1], view.cn0_dbhz[0]) == (theirs.az_02, theirs.elv_02, theirs.cno_01)
    assert math.isnan(view.cn0_dbhz[1])
