"""The position found in the scene, as files, streams and reports give it."""

import csv
import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import drivers
from drivers.messages.types import PositionReport
from drivers.rinex.write_observations import write_observations
from drivers.transport.source import source_for
from hil import load_recording
from hil.compare.plan import plan_figure
from hil.feeds.access import Endpoint
from hil.feeds.nmea import sentences
from hil.live.settings import Settings
from hil.pose_sources import OUTSIDE, GivenPose, PoseSources
from hil.site.positions import write_positions
from hil.virtual.rinex_stream import RinexStream
from mustard import InputError, load_scenario
from mustard.frames import attitude_deg, ecef_from_geodetic, ecef_from_local
from mustard.gpstime import from_calendar, from_utc
from mustard.locating.positions import Fix
from mustard.motion.platform import Motion
from tests.support.city import RADIUS_95, district, errors_m, level_distances_m
from tests.support.clients import Collector
from tests.support.live import ANY, play

AIMS_M = {"f9p": 2.5, "m8t": 3.5, "pixel4": 8.0}


@pytest.fixture(scope="module")
def urban(shared):
    return shared / "data/urban"


def recorded(urban, path, scenario=None):
    return load_recording([path], [urban / "orbits.sp3"], scenario or load_scenario(urban / "district.yaml"))


def cut(urban, path, start, stop, receiver="m8t", **station):
    part = drivers.read_observations(urban / f"{receiver}.obs.gz").epochs(start, stop)
    write_observations(path, replace(part, station=replace(part.station, **station)))
    return path


@pytest.fixture(scope="module")
def short(urban, tmp_path_factory):
    return cut(urban, tmp_path_factory.mktemp("city") / "short.obs", 70, 170)


@pytest.fixture(scope="module")
def gpsd_reads(program):
    def read(nmea):
        lines = subprocess.run([program("gpsdecode")], input=nmea, capture_output=True, check=True).stdout.splitlines()
        reports = [json.loads(line) for line in lines]
        return (
            {one["time"]: one for one in reports if one["class"] == kind and "time" in one} for kind in ("TPV", "GST")
        )

    return read


@pytest.mark.parametrize("receiver", AIMS_M)
def test_the_drive_meets_its_aim_with_an_honest_sigma(shared, urban, receiver, tmp_path):
    recording = recorded(urban, urban / f"{receiver}.obs.gz")
    write_positions(tmp_path / "found.csv", recording)
    files = (
        urban / f"{receiver}.obs.gz",
        urban / "orbits.sp3",
        urban / "truth.csv",
        "--positions",
        tmp_path / "found.csv",
    )
    scores = json.loads(subprocess.check_output([sys.executable, "-B", shared / "tools/score_drive.py", *files]))
    assert scores["positions"]["mean"] <= AIMS_M[receiver]
    found = recording.positions
    assert 0.85 <= np.mean(errors_m(urban, found) < RADIUS_95 * found.horizontal_sigma_m) <= 0.99
    assert np.array_equal(recording.poses.position_sigma_m, found.horizontal_sigma_m)
    assert level_distances_m(recording.poses.position_ecef_m, found.position_ecef_m).max() < 1e-3


def test_correct_writes_the_positions_and_says_where_they_are_plain(urban, short, cli, tmp_path):
    options = "--nav", urban / "orbits.sp3", "--scenario", urban / "district.yaml", "-o", tmp_path / "out.obs"
    done = cli("correct", short, *options, "--positions", tmp_path / "found.csv")
    with (tmp_path / "found.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert list(rows[0])[:5] == ["time", "lat_deg", "lon_deg", "height_m", "horizontal_sigma_m"]
    assert (len(rows), rows[0]["source"], rows[-1]["source"], rows[0]["height_m"]) == (100, "scene", "plain", "5.000")
    assert float(rows[40]["east_m_s"]) < -5 > float(rows[40]["north_m_s"])  # the truth heads 229°
    assert OUTSIDE in done.stderr


def test_the_drive_replayed_live_gives_the_files_positions_and_gpsd_reads_them(urban, gpsd_reads, tmp_path):
    short = cut(urban, tmp_path / "two_bands.obs", 0, 50, "f9p")
    log, nav, clients = tmp_path / "drive.rtcm3", (urban / "orbits.sp3",), []
    log.write_bytes(b"".join(frame for burst in RinexStream([short], nav) for frame in burst.frames))

    def listen(service):
        clients.append(Collector(service.endpoints["nmea"].port))

    results = play(log, load_scenario(urban / "district.yaml"), listen, nav=nav, nmea=ANY).results
    filed = recorded(urban, short).positions
    live_m = np.concatenate([result.pose.poses.position_ecef_m for result in results])
    assert np.abs(live_m - filed.position_ecef_m).max() < 0.05
    assert [result.pose.position_source for result in results] == filed.source.tolist()
    fixes, errors = gpsd_reads(clients[0].whole())
    read_m = ecef_from_geodetic(*np.transpose([[one["lat"], one["lon"], one["altHAE"]] for one in fixes.values()]))
    assert len(read_m) >= 49
    assert np.abs(read_m - live_m[-len(read_m) :]).max() < 0.005
    assert list(errors.values())[-1]["lat"] == pytest.approx(filed.horizontal_sigma_m[-1], abs=0.02)


def test_gpsd_reads_the_southwest_the_course_the_utc_and_a_lost_fix(gpsd_reads):
    time_s, lat_deg, lon_deg = from_utc(from_calendar(2024, 12, 31, 23, 59, 57.997)), -33.99999999999, -70.5
    velocity_m_s = ecef_from_local(lat_deg, lon_deg) @ [-3, 4, 0]
    fix = Fix(time_s, ecef_from_geodetic(lat_deg, lon_deg, -12.5), velocity_m_s, 2.0, 3.0, 9, "scene", 1.1)
    sent = [fix._replace(time_s=time_s + n) for n in range(3)] + [Fix(time_s + 3), Fix(time_s + 4)]
    fixes, _ = gpsd_reads(b"".join(map(sentences, sent)))
    read = fixes["2025-01-01T00:00:00.000Z"]
    assert [read[key] for key in ("mode", "lat", "lon", "altHAE")] == pytest.approx([3, -34, -70.5, -12.5], abs=1e-8)
    assert (read["speed"], read["track"]) == pytest.approx((5, 323.1), abs=0.01)
    assert not any("lat" in one for time, one in fixes.items() if time > read["time"])


def test_nmea_beyond_this_computer_must_be_allowed():
    with pytest.raises(InputError, match=r"--nmea.*--allow-open-feeds"):
        Settings(source_for("tcp://127.0.0.1:1"), nmea=Endpoint.parse("0.0.0.0:0"))


def test_the_course_comes_from_the_doppler_when_the_receiver_reports_none(urban, short):
    poses = recorded(urban, short, district(urban, attitude="course")).poses
    assert attitude_deg(poses.local_from_scene[50])[0] == pytest.approx(229.6, abs=4)


@pytest.mark.parametrize(("north_m", "is_located"), [(0, False), (40, True)])
def test_a_standing_antenna_keeps_its_header_unless_the_scene_contradicts_it(urban, tmp_path, north_m, is_located):
    true_m = ecef_from_geodetic(22.301146289 + north_m / 110_750, 114.178988128, 5.0)
    recording = recorded(urban, cut(urban, tmp_path / "halt.obs", 400, 440, position_ecef_m=tuple(true_m)))
    assert recording.is_located == is_located
    assert (recording.poses.position_sigma_m > 1).all() == is_located
    assert (level_distances_m(recording.poses.position_ecef_m, true_m) > 30).all() == is_located


def test_a_street_that_is_typed_too_high_is_remarked_on(urban, short):
    scenario = district(urban, buildings=False, site={"lat_deg": 22.3, "lon_deg": 114.178, "height_m": 63})
    assert any("the ranges put the ground -" in remark.text for remark in recorded(urban, short, scenario).remarks)


def test_only_a_given_pose_or_a_fix_as_sure_as_rtk_comes_before_the_filter(urban):
    scenario = district(urban)
    sources, here_m = PoseSources(scenario, Motion(scenario)), ecef_from_geodetic(22.3, 114.178, 5)

    def best(time_s, sigma_m, source="scene"):
        sources.add(PositionReport(time_s, here_m + 1, "NAV-PVT", sigma_m))
        sources.take_up()
        chosen = sources.best(Fix(time_s, here_m, np.zeros(3), 2.0, 2.0, 9, source))
        return chosen.source, chosen.horizontal_sigma_m

    assert [best(1, 0.8), best(2, 0.02), best(3, 0.8, "none")] == [("scene", 2), ("receiver", 0.02), ("receiver", 0.8)]
    sources.give(GivenPose(4, here_m, 3.0, None))
    assert best(4, 0.02) == ("given", 3.0)


def test_the_plan_shows_the_buildings_and_both_tracks(urban, short):
    recording = recorded(urban, short)
    buildings, plain, ours, outside = plan_figure(recording, recording.scenario)["data"]
    assert np.isnan(buildings["x"]).sum() > 5
    assert np.nanmedian(np.hypot(plain["x"] - ours["x"], plain["y"] - ours["y"])) > 3
    assert (ours["x"][50], ours["y"][50]) == pytest.approx((-56, -229), abs=10)
    assert np.isfinite(outside["x"]).sum() == np.count_nonzero(recording.positions.source == "plain")
