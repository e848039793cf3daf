"""`fit --base` on a real baseline, judged by RTKLIB, and the carrier of one station by a reader that is not ours."""

import json
import subprocess
import sys

import numpy as np
import pytest

from hil.site.correct import Extras, correct_file
from hil.site.fit import fit_files
from mustard.correction.storage import load_calibration
from mustard.errors import InputError
from mustard.parsing.positions import read_antenna_position

BASE = "4127831.9065,1207193.2303,4695247.5167"
ROVER_ECEF_M = 4127444.0949, 1206913.8443, 4695539.8400
"""RTKLIB's static solution."""
ALL = ["scene", "cn0", "repeat"]


def judged(shared, tool, *files):
    done = subprocess.run([sys.executable, "-B", shared / "tools" / tool, *files], capture_output=True, check=True)
    return json.loads(done.stdout)


def day(shared, number):
    folder = shared / "data/baseline"
    return [
        folder / name
        for name in (f"rover_202500{number}.crx.gz", f"base_202500{number}.crx.gz", f"202500{number}.nav.gz")
    ]


@pytest.fixture(scope="module")
def forest(shared, cli, tmp_path_factory):
    (rover, base, nav), path = day(shared, 1), tmp_path_factory.mktemp("forest") / "site.yaml"
    done = cli("fit", rover, "--base", base, "--base-position", BASE, "--nav", nav, "--systems", "G", "-o", path)
    return path, done


def test_the_place_agrees_with_rtklibs_and_nothing_is_called_a_fault(forest):
    record = load_calibration(forest[0].with_suffix(".calibration.npz")).record
    assert np.linalg.norm(np.subtract(record.position_ecef_m, ROVER_ECEF_M)) < 0.008
    assert (record.base.marker, "from the base rref" in forest[1].stdout) == ("rref", True)
    assert not any(words in forest[1].stderr for words in ("fault", "left out", "drifts", "moves"))


@pytest.mark.parametrize("onto_base", [False, True])
def test_rtklib_fixes_the_next_day(shared, program, cli, forest, tmp_path, onto_base):
    program("rnx2rtkp")
    (rover, base, nav), out = day(shared, 2), tmp_path / "out.rnx"
    done = cli(
        "correct", rover, "--nav", nav, "--scenario", forest[0], "-o", out, *["--base", base, "--onto-base"] * onto_base
    )
    assert "worse" not in done.stderr
    score = judged(shared, "score_rtk.py", *((rover, out) if onto_base else (out, base)), nav)
    assert score["right_fixes"] >= 350
    assert score["wrong_fixes"] < 0.05 * score["right_fixes"]
    assert score["median_m"] <= 2.5


def test_a_drive_is_refused(shared, tmp_path):
    urban = shared / "data/urban"
    with pytest.raises(InputError, match="moves"):
        fit_files(
            [urban / "m8t.obs.gz"],
            [urban / "orbits.sp3"],
            None,
            None,
            None,
            tmp_path / "s.yaml",
            [urban / "f9p.obs.gz"],
        )


def test_one_stations_carrier_is_corrected(shared, tmp_path):
    first, second = (
        [shared / f"data/stations/galb/{name}" for name in (f"galb{n}0.04o.gz", f"brdc{n}0.04n.gz")] for n in (346, 347)
    )
    fit_files(first[:1], first[1:], None, None, None, tmp_path / "site.yaml")
    correct_file(second[0], second[1:], str(tmp_path / "site.yaml"), ALL, None, tmp_path / "out.rnx", Extras())
    assert judged(shared, "score_carrier.py", second[0], tmp_path / "out.rnx", second[1])["G12"]["removed"] >= 8


@pytest.mark.parametrize("text", [BASE, "47.702671, 16.301670, 751.4", "47.702671 16.301670 751.4"])
def test_a_position_is_read_in_either_form(text):
    assert np.linalg.norm(read_antenna_position(text, "--base-position") - np.array(BASE.split(","), float)) < 0.5


@pytest.mark.parametrize("text", ["47.7,16.3", "47,7,16,3,751", "0,0,0", "4127.8,1207.2,4695.2", "nan,1,2", "north"])
def test_what_is_no_position_is_refused(text):
    with pytest.raises(InputError, match="--base-position"):
        read_antenna_position(text, "--base-position")
