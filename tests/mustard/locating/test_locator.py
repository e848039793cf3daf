"""The filter on real data, some of it spoilt. The drive's own scores are in `tests/hil/test_city.py`."""

import subprocess
from dataclasses import replace

import numpy as np
import pytest

import drivers
import mustard
from drivers.streams.logs import read_log
from mustard.frames import ecef_from_local
from mustard.gpstime import WEEK_S
from tests.support.city import RADIUS_95, district, errors_m, level_distances_m, truth_ecef_m

EPOCHS = 140


@pytest.fixture(scope="module")
def urban(shared):
    return shared / "data/urban"


@pytest.fixture(scope="module")
def drive(urban):
    return drivers.read_observations(urban / "m8t.obs.gz").epochs(0, EPOCHS)


@pytest.fixture(scope="module")
def locate(urban):
    orbits = drivers.read_orbits([urban / "orbits.sp3"])
    return lambda observations, **how: mustard.Locator(district(urban, **how)).locate(observations, orbits)


@pytest.fixture(scope="module")
def found(drive, locate):
    return locate(drive)


def test_an_epoch_owes_nothing_to_later_ones(drive, locate, found):
    assert np.array_equal(locate(drive.epochs(0, 30)).position_ecef_m, found.position_ecef_m[:30])


def test_the_position_follows_a_map_that_is_shifted_across_the_street(drive, locate):
    southwest, northeast = (locate(drive.epochs(0, 75), offset_m=[m, m, 0]) for m in (-4, 4))
    moved_m = (northeast.position_ecef_m - southwest.position_ecef_m)[25:] @ ecef_from_local(22.3, 114.178)
    assert moved_m.mean(axis=0) @ [0.5**0.5, 0.5**0.5, 0] > 2


def test_with_no_buildings_the_position_is_said_to_be_plain(drive, locate, found):
    assert set(found.source[:130]) == {"scene"}
    assert set(locate(drive.epochs(0, 20), buildings=False).source) == {"plain"}


def test_the_velocity_is_the_cars(urban, found):
    true_m_s = truth_ecef_m(urban, found.times_s + 0.5) - truth_ecef_m(urban, found.times_s - 0.5)
    assert np.linalg.norm(true_m_s, axis=1).max() > 10
    assert np.percentile(np.linalg.norm(found.velocity_ecef_m_s - true_m_s, axis=1), 80) < 0.5


@pytest.mark.parametrize(
    ("lacking", "limit_m"), [(["doppler_hz"], 6), (["doppler_hz", "phase_cycles"], 7), (["cn0_dbhz"], 6)], ids=str
)
def test_it_does_without_some_observables(urban, drive, locate, lacking, limit_m):
    found = locate(replace(drive, **{name: np.full(len(drive), np.nan) for name in lacking}))
    assert errors_m(urban, found).mean() < limit_m


def test_the_height_may_be_free(urban, drive, locate):
    found = locate(drive, on_ground=False)
    assert errors_m(urban, found).mean() < 5
    assert 0.5 < found.geodetic[2].std() < 8


def test_it_recovers_after_a_tunnel(urban, drive, locate):
    found = locate(drive.select((drive.epoch < 85) | (drive.epoch >= 115)))
    assert set(found.source[85:115]) == {"none"}
    assert np.isnan(found.position_ecef_m[85:115]).all()
    assert errors_m(urban, found)[115:].max() < 12
    assert found.horizontal_sigma_m[115] > 1.5 * found.horizontal_sigma_m[-1]


def test_it_recovers_after_30_s_with_no_epochs(urban, drive, locate):
    found = locate(drive.thinned_to((np.arange(EPOCHS) < 85) | (np.arange(EPOCHS) >= 115)))
    assert errors_m(urban, found)[85:].max() < 12


def test_gps_alone_will_do(urban, drive, locate):
    found = locate(drive.select(drive.satellite.astype("U1") == "G"))
    assert np.mean(errors_m(urban, found) < RADIUS_95 * found.horizontal_sigma_m) > 0.85
    assert errors_m(urban, found).mean() < 8


def test_the_receivers_delays_and_jumps_and_the_antennas_gain_change_little(drive, locate, found):
    offset_m = 299_792.458 * (drive.epoch >= 90) + 2100.0 * (drive.signal == "E1C")
    times_s = drive.times_s + 0.001 * (np.arange(EPOCHS) >= 90)
    other = locate(replace(drive, times_s=times_s, code_m=drive.code_m + offset_m, cn0_dbhz=drive.cn0_dbhz + 9))
    assert np.median(level_distances_m(other.position_ecef_m, found.position_ecef_m)) < 1
    assert level_distances_m(other.position_ecef_m, found.position_ecef_m)[60:].max() < 2


def test_it_starts_anew_when_time_goes_back(urban, drive):
    locator, orbits = mustard.Locator(district(urban)), drivers.read_orbits([urban / "orbits.sp3"])
    first, again = (locator.locate(drive.epochs(0, 10), orbits) for _ in range(2))
    assert np.array_equal(first.position_ecef_m, again.position_ecef_m)


def test_a_station_at_30_s_is_found_at_its_surveyed_place(shared):
    folder = shared / "data/stations/esbc"
    day = drivers.read_observations(next(folder.glob("*.crx*")), systems="GE").epochs(0, 120)
    found = mustard.Locator(mustard.load_scenario({"format": 1})).locate(
        day, drivers.read_orbits(list(folder.glob("*_MN.*")))
    )
    apart_m = level_distances_m(found.position_ecef_m, np.array(day.station.position_ecef_m))
    assert apart_m.mean() < 1.5
    assert (apart_m < RADIUS_95 * found.horizontal_sigma_m).all()


def test_a_walk_at_4_hz_has_the_shape_of_the_receivers_rtk_track(shared):
    log = read_log((shared / "data/logs/x20_walk_4hz.ubx").read_bytes(), None)
    walk = log.observations.epochs(250, 450)
    found = mustard.Locator(mustard.load_scenario({"format": 1})).locate(walk, mustard.Orbits(log.ephemerides))
    times_s, fixes_m = zip(*((one.time_s, one.position_ecef_m) for one in log.positions), strict=True)
    own_m = np.column_stack([np.interp(found.times_s, times_s, axis) for axis in np.transpose(fixes_m)])
    apart_m = found.position_ecef_m - own_m
    assert np.ptp(own_m, axis=0).max() > 5
    assert level_distances_m(own_m[20:], own_m[20:] + apart_m[20:] - apart_m[:-20])[40:].mean() < 0.5


def test_the_walk_lies_where_rtklib_puts_it(shared, program, tmp_path):
    """The receiver's RTK track is 7 m from both, so it can judge the shape alone."""
    path = shared / "data/logs/x20_walk_4hz.ubx"
    (tmp_path / "single.conf").write_text("pos1-ionoopt=brdc\npos1-tropopt=saas\nout-timeform=tow\n")
    convert = program("convbin"), "-r", "ubx", "-o", "walk.obs", "-n", "walk.nav", path
    solve = program("rnx2rtkp"), "-k", "single.conf", "-p", "0", "-m", "10", "-e", "walk.obs", "walk.nav"
    for command in (convert, solve):
        printed = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stdout
    week, seconds, *axes_m = np.loadtxt(printed.splitlines(), comments="%", usecols=range(5)).T
    log = read_log(path.read_bytes(), None)
    walk = log.observations.epochs(250, 450)
    found = mustard.Locator(mustard.load_scenario({"format": 1})).locate(walk, mustard.Orbits(log.ephemerides))
    theirs_m = np.column_stack([np.interp(found.times_s, week * WEEK_S + seconds, axis) for axis in axes_m])
    assert level_distances_m(found.position_ecef_m, theirs_m).mean() < 3
