"""The report's sentences, tables and plots, held to each other and to what was put into the recording."""

import re
from dataclasses import replace

import numpy as np
import pytest

from hil.compare.findings import sentences
from mustard.gpstime import to_datetime64
from tests.support.reports import Written
from tests.support.stations import compare, read_csv, scene, simulate
from tests.support.tracks import changed

L1 = "GPS L1 C/A (G1C)"
SLIP, GAP = 100, range(150, 170)


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """A station that is noisy in the west, and one of whose satellites slips once and is lost once."""
    folder = tmp_path_factory.mktemp("agreement")
    observations, ephemerides, truth = simulate(scene(), epochs=480)
    noise_m = (-1.0) ** observations.epoch * np.where(truth.sky.az_deg // 30 == 9, 0.7, 0.05)
    high = observations.satellite[(truth.sky.el_deg > 20) & (observations.epoch >= 90) & (observations.epoch < 200)]
    names, counts = np.unique(high, return_counts=True)
    own = observations.satellite == names[counts.argmax()]
    observations = replace(observations, code_m=observations.code_m + noise_m)
    observations = changed(observations, own & (observations.epoch == SLIP), slip=True)
    observations = observations.select(~(own & np.isin(observations.epoch, GAP)))
    summary = compare(folder, observations, ephemerides, scene())
    rows = [row for row in read_csv(folder / "out/series.csv") if row["signal"] == "G1C"]
    return summary, Written(folder / "out/report.html"), rows, names[counts.argmax()], observations.times_s


def numbers(pattern, text):
    return [float(one) for one in re.search(pattern.replace("#", r"(\d+\.?\d*)"), text).groups()]


def column(rows, name):
    return np.array([float(row[name] or "nan") for row in rows])


def test_the_verdicts_range_is_that_of_the_table_and_the_bars(made):
    report = made[1]
    tabled_m = [float(row["MP RMS m"]) for row in report.table("MP RMS m").values()]
    assert numbers("from # m on .*? to # m on", report.words) == pytest.approx(sorted(tabled_m), abs=0.006)
    assert report.traces("Code multipath and noise by signal")["before"]["y"] == pytest.approx(tabled_m, abs=6e-4)


def test_the_worst_azimuth_and_elevation_are_the_plots(made):
    report = made[1]
    start_deg, *said_m = numbers(r"azimuth #° to \d+°\), where it is # m against the whole sky's # m", report.words)
    traces = report.traces("RMS against azimuth")
    own, usual = traces["observed"], traces["whole sky at the same elevations"]
    worst = np.nanargmax(own["y"] / usual["y"])
    assert own["x"][worst] - 15 == start_deg == 270
    assert [own["y"][worst], usual["y"][worst]] == pytest.approx(said_m, abs=0.006)
    low_deg, rms_m = numbers(r"worst at #° to \d+° of elevation \(# m", report.words)
    profile = report.traces("RMS against elevation")["observed"]
    assert profile["y"][profile["x"] == low_deg + 2.5] == pytest.approx([rms_m], abs=0.006)


def test_metres_before_and_after_are_the_same_in_words_table_bars_and_series(made):
    _, report, rows, *_ = made
    table = report.table("After m")
    percent, before_m, after_m = numbers("removes # % of the variance: the RMS falls from # to # m", report.words)
    assert [before_m, after_m] == [float(table["All"][name]) for name in ("Before m", "After m")]
    assert percent == pytest.approx(100 * (1 - (after_m / before_m) ** 2), abs=1)
    left_m = np.sqrt(np.nanmean((column(rows, "mp_m") - column(rows, "predicted_mp_m")) ** 2))
    drawn_m = report.traces("Code multipath and noise by signal")["after subtracting the prediction"]["y"][0]
    assert [float(table["G1C"]["After m"]), drawn_m] == pytest.approx([left_m] * 2, abs=6e-4)


def test_the_timeline_shows_the_slip_and_the_gap_where_they_were(made):
    _, report, rows, satellite, times_s = made
    traces, lane = report.traces("Availability", L1), sorted({row["satellite"] for row in rows}).index(satellite)
    assert report.table("Slips")[L1]["Slips"] == "1"
    times = to_datetime64(times_s)
    assert (np.datetime64(*traces["slips: 1"]["x"]), *traces["slips: 1"]["y"]) == (times[SLIP], lane)
    ends = np.array(traces["tracked"]["x"], "datetime64[us]")[traces["tracked"]["y"] == lane]
    assert list(ends[1:3]) == [times[GAP.start], times[GAP.stop]]


def test_tracks_and_strengths_are_those_of_the_series(made):
    _, report, rows, satellite, _ = made
    el_deg, cn0_dbhz = column(rows, "el_deg"), column(rows, "cn0_dbhz")
    median = report.traces("C/N0 against elevation", L1)["median"]
    expected = [np.median(cn0_dbhz[np.abs(el_deg - centre) < 1]) for centre in (21, 41)]
    assert median["y"][np.isin(median["x"], (21, 41))] == pytest.approx(expected, abs=0.15)
    labels = report.traces("Tracks on the sky", L1)["text"]
    at, own = labels["text"].index(satellite), [row for row in rows if row["satellite"] == satellite]
    expected = [column(own, name)[len(own) // 3] for name in ("az_deg", "el_deg")]
    assert [labels["theta"][at], 90 - labels["r"][at]] == pytest.approx(expected, abs=0.01)


def test_every_reflector_is_named_and_one_may_span_north(made):
    sectors = {0: 7.3, 90: 3.4, 120: 3.4, 180: 1.6, 330: 7.3}
    found = [{"az_from_deg": az, "az_to_deg": az + 30, "distance_m": m} for az, m in sectors.items()]
    assert sentences(made[0] | {"reflectors": found})[2] == (
        "The fringes in C/N0 point to 3 surfaces below the antenna: 7.3 m down at azimuth 330° to 30°, "
        "3.4 m down at azimuth 90° to 150° and 1.6 m down at azimuth 180° to 210°."
    )
