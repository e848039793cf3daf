"""`correct --onto-base` and `correct --smooth`."""

from dataclasses import replace

import numpy as np
import pytest

from drivers.files import read_observations
from drivers.rinex.write_observations import write_observations
from drivers.rtcm.msm_encoder import Msm7Encoder
from hil.commands.correct import correct
from mustard.errors import InputError
from mustard.links import LINKS
from mustard.scenario.loading import dump_scenario
from tests.support.sites import LAWN, ephemerides, record, site, wall
from tests.support.stations import read_csv, save
from tests.support.streams import ranges_m

TRUTH = site(LAWN, wall(material="conductor"), tracing={"reflections": 1, "diffraction": False})


@pytest.fixture(scope="module")
def pair():
    """A rover beside a wall and a base in the open, for a minute and a half at 1 Hz."""
    rover, base = (record(scene, hours=0.025, step_s=1.0).observations for scene in (TRUTH, site()))
    return rover, base.select(np.isin(base.epoch * LINKS + base.link, rover.epoch * LINKS + rover.link))


@pytest.fixture
def run(tmp_path):
    """Corrects these observations, and returns what was written."""

    def corrected(rover, *bases, **options):
        obs, nav = save(tmp_path, rover, ephemerides())
        (tmp_path / "site.yaml").write_text(dump_scenario(TRUTH, tmp_path))
        paths = [tmp_path / f"base{number}" for number in range(len(bases))]
        for path, base in zip(paths, bases, strict=True):
            path.write_bytes(base) if isinstance(base, bytes) else write_observations(path, base)
        options = {"base": paths, "onto_base": bool(bases)} | options
        correct(obs, str(tmp_path / "site.yaml"), tmp_path / "out.rnx", [nav], **options)
        return read_observations(tmp_path / "out.rnx")

    return corrected


def change_m(after, before):
    return np.array(ranges_m(after)) - ranges_m(before)


def test_the_differences_are_those_of_the_corrected_rover(pair, run, tmp_path):
    rover, base = pair
    taken_m = change_m(rover, run(rover))
    written = run(rover, base)
    np.testing.assert_allclose(change_m(written, base), taken_m, rtol=0, atol=2.1e-3)
    assert (taken_m.std(axis=1) > [0.2, 0.004]).all()
    assert written.corrected
    assert "USE WITH THAT ROVER ONLY" in (tmp_path / "out.rnx").read_text()


@pytest.mark.parametrize("late_s", [-0.008, 0.008])
def test_a_slower_base_with_other_tags_and_signals_gets_the_errors_of_its_band(pair, run, late_s):
    rover, base = pair
    kept = np.arange(len(base.times_s)) % 5 == 0
    other = replace(base, times_s=base.times_s + late_s, signal=np.char.replace(base.signal, "2L", "2W"))
    expected_m = change_m(rover, run(rover))[:, kept[base.epoch]]
    other = other.at_epochs(kept)
    np.testing.assert_allclose(change_m(run(rover, other), other), expected_m, rtol=0, atol=2.1e-3)


def test_where_the_rover_lacks_epochs_or_a_satellite_the_directions_give_its_errors(pair, run, capsys):
    rover, base = pair
    expected_m = change_m(rover, run(rover))
    other = replace(base, signal=np.char.replace(base.signal, "2L", "2W"))
    sparse = rover.select(rover.satellite != rover.satellite[0]).at_epochs(np.arange(len(rover.times_s)) % 30 == 0)
    np.testing.assert_allclose(change_m(run(sparse, other), other), expected_m, rtol=0, atol=3e-3)
    assert "87 of the base's 90 epochs" in capsys.readouterr().err


def test_several_bases_and_a_log_become_one_file(pair, run):
    rover, base = pair
    encoder = Msm7Encoder()
    log = b"".join(encoder.encode(base.epochs(n, n + 1)) for n in range(40, 90))
    np.testing.assert_allclose(run(rover, base.epochs(0, 40), log).code_m, run(rover, base).code_m, rtol=0, atol=2e-3)


def test_what_is_dropped_is_left_out_of_the_base(pair, run):
    rover, base = pair
    assert 0 < len(run(rover, base, drop_above=0.5)) == len(run(rover, drop_above=0.5)) < len(base)


def test_what_cannot_work_is_refused_and_nothing_is_written(pair, run, tmp_path):
    rover, base = pair
    for arguments, options, message in [
        ((rover, replace(base, times_s=base.times_s + 3600)), {}, "no epoch in common"),
        ((rover, replace(base, corrected=True)), {}, "this base has been corrected already"),
        ((replace(rover, corrected=True), base), {}, "this file has been corrected already"),
        ((rover, rover), {}, "the rover's own observations"),
        ((rover, base), {"onto_base": False}, "needs no --base"),
        ((rover,), {"onto_base": True}, "give --base FILE"),
        ((rover, base), {"smooth": 100.0}, "--smooth changes the rover's own file"),
        ((rover, base), {"sigma": True}, "--sigma changes the rover's own file"),
    ]:
        with pytest.raises(InputError, match=message):
            run(*arguments, **options)
        assert not (tmp_path / "out.rnx").exists()


def test_smoothing_takes_noise_off_the_corrected_code_and_is_declared(pair, run, tmp_path):
    rover, _ = pair
    plain = run(rover)
    assert "SMOOTH" not in (tmp_path / "out.rnx").read_text()
    smooth = run(rover, smooth=60.0, csv=tmp_path / "out.csv")
    assert "CODE SMOOTHED BY THE CARRIER OVER 60 S" in (tmp_path / "out.rnx").read_text()
    np.testing.assert_array_equal(smooth.phase_cycles, plain.phase_cycles)
    excess_m = [float(row["smoothing_m"]) for row in read_csv(tmp_path / "out.csv")]
    np.testing.assert_allclose(plain.code_m - smooth.code_m, excess_m, rtol=0, atol=1.6e-3)
    own = (rover.link == rover.link[0]) & (rover.epoch > 60)
    before_m, after_m = (np.diff(np.subtract(*ranges_m(one))[own]).std() for one in (plain, smooth))
    assert after_m < before_m / 20
