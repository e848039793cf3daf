from dataclasses import replace

import numpy as np
import pytest

from drivers.files import read_observations, read_orbits
from mustard.errors import InputError
from mustard.orbits.catalogue import Orbits
from mustard.orbits.positioning import solve_epochs, solve_position


@pytest.fixture(scope="module")
def station(shared):
    stem = shared / "data/corpus/KMS300DNK_R_20221591000_01H"
    return read_observations(f"{stem}_30S_MO.crx"), read_orbits(f"{stem}_MN.rnx.gz")


def miss_m(observations, orbits):
    return np.linalg.norm(solve_position(observations, orbits) - observations.station.position_ecef_m)


def test_the_codes_of_all_systems_place_a_station_within_a_few_metres(station):
    assert miss_m(*station) < 5


@pytest.mark.parametrize("signal", ["G1C", "E1C", "C2I", "R1C"])
def test_one_epoch_of_one_signal_is_enough(station, signal):
    epoch = station[0].epochs(3, 4)
    assert miss_m(epoch.select(epoch.signal == signal), station[1]) < 25


@pytest.mark.parametrize("blunder_m", [300.0, 299_792.458])
def test_one_wrong_range_is_left_out(station, blunder_m):
    epoch = station[0].epochs(3, 4).of_systems("G")
    assert (
        miss_m(replace(epoch, code_m=epoch.code_m + blunder_m * (epoch.satellite == epoch.satellite[0])), station[1])
        < 10
    )


def test_too_few_satellites_or_senseless_codes_give_no_position(station):
    observations, orbits = station
    few = observations.select(np.isin(observations.satellite, np.unique(observations.of_systems("G").satellite)[:3]))
    noise = replace(observations, code_m=np.random.default_rng(1).uniform(2e7, 3e7, len(observations)))
    for hopeless in ((few, orbits), (noise, orbits), (observations, Orbits()), (observations.select(slice(0)), orbits)):
        assert np.isnan(solve_epochs(*hopeless)).all()
        with pytest.raises(InputError, match="no position follows from the codes"):
            solve_position(*hopeless)


def test_a_receiver_in_orbit_is_followed_to_a_few_metres(shared):
    folder = shared / "data/stations/grace"
    observations = read_observations(folder / "GRCB2080.10D").epochs(0, 600)
    truth_m = 1e3 * np.loadtxt(folder / "grcb_truth.csv", delimiter=",", usecols=(2, 3, 4), max_rows=600)
    misses_m = np.linalg.norm(solve_epochs(observations, read_orbits(folder.glob("*.EPH"))) - truth_m, axis=1)
    assert np.percentile(misses_m, 95) < 10
