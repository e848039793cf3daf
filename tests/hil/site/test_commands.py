import subprocess

import numpy as np
import pytest

from drivers.files import read_observations, read_orbits
from hil.site.correct import Extras, correct_file
from hil.site.fit import fit_files
from mustard.errors import InputError
from mustard.scenario.loading import dump_scenario, load_scenario
from tests.support.sites import LAWN, ephemerides, record, site, wall
from tests.support.stations import read_csv, save
from tests.support.streams import ranges_m

ALL = ["scene", "cn0", "repeat"]
TRUTH = site(LAWN, wall(material="conductor"), tracing={"reflections": 1, "diffraction": True})


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    """An observation file, a navigation file and the true scene."""
    folder = tmp_path_factory.mktemp("day")
    (folder / "true.yaml").write_text(dump_scenario(TRUTH, folder))
    return *save(folder, record(TRUTH, hours=4).observations, ephemerides()), folder / "true.yaml"


def correct(day, output, source=None, **extras):
    correct_file(source or day[0], [day[1]], str(day[2]), ALL, None, output, Extras(**extras))


def column(rows, name):
    return np.array([float(row[name] or "nan") for row in rows])


def test_a_site_file_is_readable_and_works_after_its_folder_moves(cli, day, tmp_path):
    obs, nav, _ = day
    work = tmp_path / "work"
    (work / "in").mkdir(parents=True)
    (work / "in/poses.csv").write_text(
        "time,heading_deg,pitch_deg,roll_deg\n" + "".join(f"2024-05-06 {hour:02d}:00:00,0,0,0\n" for hour in range(6))
    )
    (work / "in/taped.yaml").write_text(
        "format: 1\nplatform: {attitude: {file: poses.csv}}\nantenna: {position_m: [0, 0, 2.3], pattern: survey}\n"
        "objects: [{name: lawn, shape: ground, height_m: 0.2, material: medium-ground, free: [height_m]}]\n"
    )
    done = cli("fit", obs, "--nav", nav, "--scenario", "in/taped.yaml", "-o", "sites/roof.yaml", cwd=work)
    assert "lawn: height_m" in done.stdout
    assert "G2L" in done.stdout
    moved = work.rename(tmp_path / "moved") / "sites/roof.yaml"
    assert load_scenario(moved).objects[0].height_m == pytest.approx(0, abs=0.03)
    done = cli("correct", obs, "--nav", nav, "--scenario", moved, "--use", "Scene, CN0", "-o", tmp_path / "out.rnx")
    assert "calibrat" not in done.stderr
    assert "roof.yaml: scene,cn0" in (tmp_path / "out.rnx").read_text()


def test_the_file_changes_by_what_the_csv_says(day, tmp_path):
    correct(day, tmp_path / "out.rnx", csv=tmp_path / "out.csv")
    raw, corrected = read_observations(day[0]), read_observations(tmp_path / "out.rnx")
    rows = read_csv(tmp_path / "out.csv")
    assert [row["satellite"] + row["signal"] for row in rows] == list(raw.satellite + raw.signal)
    assert np.nanstd(column(rows, "code_m")) > 0.1
    np.testing.assert_allclose(raw.code_m - corrected.code_m, np.nan_to_num(column(rows, "code_m")), atol=6e-4)
    carrier_m = (raw.phase_cycles - corrected.phase_cycles) * 299_792_458 / raw.frequency_hz
    np.testing.assert_allclose(carrier_m, np.nan_to_num(column(rows, "carrier_m")), atol=2e-4)
    assert (column(rows, "code_sigma_m") > 0).all()
    assert np.array_equal(raw.slip, corrected.slip)


def test_chunks_give_the_same_file(day, tmp_path, monkeypatch):
    correct(day, tmp_path / "whole.rnx")
    monkeypatch.setattr("hil.site.correct._ROWS_AT_ONCE", 700)
    correct(day, tmp_path / "chunks.rnx")
    assert (tmp_path / "whole.rnx").read_bytes() == (tmp_path / "chunks.rnx").read_bytes()


@pytest.mark.parametrize("option", [{"drop_blocked": True}, {"drop_above_m": 1.0}])
def test_unfit_observations_can_be_dropped(day, tmp_path, option):
    correct(day, tmp_path / "out.rnx", csv=tmp_path / "out.csv", **option)
    rows = read_csv(tmp_path / "out.csv")
    large = np.fmax(np.abs(column(rows, "code_m")), column(rows, "code_sigma_m")) > 1.0
    unfit = column(rows, "blocked") == 1 if "drop_blocked" in option else large
    assert 0 < unfit.mean() < 0.6
    assert np.array_equal(column(rows, "dropped") == 1, unfit)
    assert len(read_observations(tmp_path / "out.rnx")) == np.count_nonzero(~unfit)


def test_a_corrected_file_is_neither_corrected_again_nor_fitted(day, tmp_path):
    correct(day, tmp_path / "once.rnx")
    with pytest.raises(InputError, match="corrected already"):
        correct(day, tmp_path / "twice.rnx", tmp_path / "once.rnx")
    with pytest.raises(InputError, match="fit the original"):
        fit_files([tmp_path / "once.rnx"], [day[1]], None, None, None, tmp_path / "site.yaml")
    assert [path.name for path in tmp_path.iterdir()] == ["once.rnx"]


def test_no_input_is_ever_written_over(day, tmp_path):
    before = [path.read_bytes() for path in day]
    for path in day:
        with pytest.raises(InputError, match="one of the inputs"):
            correct(day, path)
        with pytest.raises(InputError, match="one of the inputs"):
            correct(day, tmp_path / "out.rnx", csv=path)
        with pytest.raises(InputError, match="one of the inputs"):
            fit_files([day[0]], [day[1]], str(day[2]), None, None, path)
    assert [path.read_bytes() for path in day] == before
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("limit_m", "message"), [(1e-6, "every observation"), (-1.0, "more than 0")])
def test_a_failure_leaves_the_old_output(day, tmp_path, limit_m, message):
    (tmp_path / "out.rnx").write_text("old")
    with pytest.raises(InputError, match=message):
        correct(day, tmp_path / "out.rnx", csv=tmp_path / "out.csv", drop_above_m=limit_m)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"out.rnx": "old"}


def test_a_log_becomes_rinex_that_rtklib_positions_from(shared, program, tmp_path):
    log = shared / "data/logs/f9p_oxford_walk.ubx"
    correct_file(log, [], "flat-ground", ALL, None, tmp_path / "walk.obs", Extras(tmp_path / "walk.csv", sigma=True))
    assert (tmp_path / "walk.obs").read_text().startswith("     3.04")
    raw, corrected = read_observations(log), read_observations(tmp_path / "walk.obs")
    assert len(corrected) == len(raw)
    rows = sorted(read_csv(tmp_path / "walk.csv"), key=lambda row: (row["time"], row["satellite"], row["signal"]))
    changes_m = np.subtract(ranges_m(raw), ranges_m(corrected))
    for change_m, name, step_m in zip(changes_m, ("code_m", "carrier_m"), (6e-4, 2e-4), strict=True):
        measured = np.isfinite(change_m)
        error_m = np.nan_to_num(column(rows, name))[measured]
        assert np.abs(error_m).max() > 10 * step_m
        np.testing.assert_allclose(change_m[measured], error_m, rtol=0, atol=step_m)
    assert len(read_orbits(tmp_path / "walk.nav").satellites) > 15
    solved = subprocess.run([program("rnx2rtkp"), "-p", "0", "walk.obs", "walk.nav"], cwd=tmp_path, capture_output=True)
    assert sum(not line.startswith(b"%") for line in solved.stdout.splitlines()) > 80
