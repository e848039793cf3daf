import math

import numpy as np
import pymap3d
import pytest
from pynmeagps import NMEAReader

from drivers.messages.types import AttitudeReport, PositionReport, SatelliteView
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
    ],
)
def test_attitude_sentences(body, signs, expected):
    (report,) = told(NOON, body, decoder=StreamDecoder(pashr_signs=signs))
    found = report.time_s - NOON_S, report.heading_deg, report.pitch_deg, report.roll_deg, report.source
    assert found == pytest.approx(expected, nan_ok=True)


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
