import re
import tracemalloc

import numpy as np
import pytest

from hil.studies.search import read_bounds
from mustard.errors import InputError
from mustard.scenario.antenna import AntennaSetup
from mustard.studies.placement import candidates
from tests.support.motion import EQUATOR
from tests.support.studies import WALL, columns, scenario_file, study

BRIEF = ["--hours", 6, "--step", 900]


def test_a_candidates_rms_is_that_of_simulating_it(tmp_path):
    def scene(height_m):
        return scenario_file(
            tmp_path,
            WALL | {"fixed_to": "site"},
            height_m=height_m,
            platform={"position": EQUATOR, "attitude": {"heading_deg": 40}},
        )

    study("place", scene(1), "--height", "3", "--observable", "if-carrier", *BRIEF, "-o", tmp_path)
    study("simulate", scene(3), *BRIEF, "-o", tmp_path)
    found, series = columns(tmp_path / "candidates.csv"), columns(tmp_path / "series.csv", signal="G1C+G2W")
    seen = (series["blocked"] == 0) & np.isfinite(series["carrier_m"])
    assert found["rms"] == pytest.approx([np.sqrt(np.mean(series["carrier_m"][seen] ** 2))], abs=2e-6)
    assert found["lost_percent"] == pytest.approx([100 * (1 - seen.mean())])


def test_a_quiet_spot_that_sees_little_sky_does_not_win(tmp_path):
    deaf = {"reflectivity": 0, "diffracts": False}
    shelter = [WALL | deaf | {"min_m": [x, -40, 0], "max_m": [x + 1, 40, 9]} for x in (-3, 2)]
    scene = scenario_file(tmp_path, {"shape": "ground", "material": "dry-ground"}, *shelter, height_m=1)
    study("place", scene, "--x", "0,60", *BRIEF, "-o", tmp_path)
    ranked = columns(tmp_path / "candidates.csv")
    assert ranked["x_m"].tolist() == [60, 0]
    assert ranked["rms"][1] < ranked["rms"][0]
    study("place", scene, "--x", "0,60", "--lost-cost", 0, *BRIEF, "-o", tmp_path)
    assert columns(tmp_path / "candidates.csv")["x_m"].tolist() == [0, 60]


def test_over_open_ground_an_upright_choke_ring_wins(tmp_path):
    study("place", "flat-ground", "--tilt", "0:40:3", "--pattern", "patch,Choke-Ring,turnstile", *BRIEF, "-o", tmp_path)
    ranked = columns(tmp_path / "candidates.csv")
    assert len(ranked["rank"]) == 3 * (1 + 2 * 4)
    assert (ranked["pattern"][0], ranked["tilt_deg"][0]) == ("choke-ring", 0)
    assert (np.diff(ranked["score"]) >= 0).all()


def test_the_iss_study_has_the_papers_orders_of_magnitude(tmp_path):
    said = study("place", "iss-jem", "--height", "0.2,1,2,3,4", "--signals", "G1W,G2W", "--mask", 0, "-o", tmp_path)
    assert "for 1 of 5 candidates, the antenna is within a wavelength" in said
    table = columns(tmp_path / "candidates.csv")
    order = np.argsort(table["height_m"])
    assert 0.0714 < table["G1W+G2W_code_rms_m"][order[1]] < 7.14
    assert 0.00087 < table["G1W+G2W_carrier_rms_m"][order[1]] < 0.087
    assert (np.diff(table["G1W_carrier_rms_m"][order]) < 0).all()


def test_local_processes_and_a_cluster_give_the_results_of_one_process(tmp_path):
    distributed = pytest.importorskip("distributed")
    command = ["place", "spacecraft", "--height", "0.4:1:3", "--hours", 1, "--step", 300]
    study(*command, "--jobs", 1, "-o", tmp_path / "one")
    study(*command, "--jobs", 2, "-o", tmp_path / "two")
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        study(*command, "--cluster", cluster.scheduler_address, "-o", tmp_path / "cluster")
    assert len({(tmp_path / name / "candidates.csv").read_text() for name in ("one", "two", "cluster")}) == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--height", "1-3"], "--height takes a list"),
        (["--x", "0:1:2.5"], "--x takes a list"),
        (["--x", "0:1:200", "--y", "0:1:200"], "40000 candidates"),
        (["--tilt", "-10:10"], "a tilt is from 0"),
        (["--tilt-az", "0,90"], "need a tilt"),
        (["--height", "1e9"], "position_m"),
        (["--pattern", "chokering"], "did you mean 'choke-ring'"),
        (["--observable", "if-code", "--signals", "G1C"], "needs two signals"),
        (["--observable", "carier"], "did you mean 'carrier'"),
        (["--max-error", "0"], "more than 0"),
    ],
)
def test_bad_bounds_are_refused(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        study("place", "flat-ground", *BRIEF, *options, "-o", tmp_path)


def test_a_step_aside_over_open_ground_is_not_advised_and_a_better_antenna_is(tmp_path):
    said = study("place", "flat-ground", "--x", "-1,0,1", *BRIEF, "-o", tmp_path)
    assert "No candidate is clearly better" in said
    assert columns(tmp_path / "candidates.csv")["x_m"][0] == 0
    assert "No candidate is" in study("place", "flat-ground", "--pattern", "turnstile", *BRIEF, "-o", tmp_path)
    said = study("place", "flat-ground", "--height", "0.1,1", *BRIEF, "-o", tmp_path)
    assert "better, mainly by less multipath" in said
    assert "Its figures are doubtful" in said


def test_a_gain_that_comes_from_more_sky_is_called_so(tmp_path):
    scene = scenario_file(tmp_path, WALL | {"reflectivity": 0, "diffracts": False})
    assert "mainly by losing fewer satellites" in study("place", scene, "--height", "2,8", *BRIEF, "-o", tmp_path)


def test_too_large_a_grid_is_refused_before_it_is_built():
    bounds = read_bounds({"x": None, "y": None, "z": None, "tilt": "0:90:3000", "az": "0:359:3000"}, None)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="that is 8997001 candidates"):
            candidates(AntennaSetup(), bounds)
        assert tracemalloc.get_traced_memory()[1] < 10e6
    finally:
        tracemalloc.stop()


def test_the_largest_back_lobe_over_a_mirror_is_that_of_the_closed_form(tmp_path):
    antenna = {"position_m": [0, 0, 2], "pattern": "turnstile"}
    scene = scenario_file(tmp_path, {"shape": "ground"}, antenna=antenna, receiver={"preset": "ideal"})
    options = ["--signals", "G1C", *BRIEF, "-o", tmp_path]
    study("simulate", scene, *options)
    sin_el = np.sin(np.radians(columns(tmp_path / "series.csv")["scene_el_deg"]))
    # A weak ray, Δ longer, causes Δ a cos kΔ; a is the back lobe over the turnstile's gain of (1 + sin el) / 2.
    per_lobe_m = 4 * sin_el * np.cos(2 * np.pi * 4 * sin_el / 0.190294) * 2 / (1 + sin_el)
    said = study("place", scene, "--height", "2", "--max-error", 0.02, *options)
    level_db = float(re.search(r"largest back lobe that meets it is (\S+) dB", said)[1])
    assert level_db == pytest.approx(20 * np.log10(0.02 / np.sqrt(np.mean(per_lobe_m**2))) - 0.1, abs=0.12)
    assert "0.02 m RMS is met by none of the 1 candidates" in said


def test_no_back_lobe_helps_against_a_wall_and_any_will_do_in_empty_space(tmp_path):
    options = ["--height", "2", "--max-error", 0.01, "--hours", 2, "--step", 900, "-o", tmp_path]
    assert "no back lobe meets it" in study("place", scenario_file(tmp_path, WALL), *options)
    assert "any back lobe meets it" in study("place", scenario_file(tmp_path), *options)


def test_the_words_name_both_gains_and_the_one_setting_that_matters(tmp_path):
    wall = WALL | {"min_m": [3, -400, 0], "max_m": [4, 400, 6]}
    said = study("place", scenario_file(tmp_path, wall), "--height", "2,12", "--y", "0,1", *BRIEF, "-o", tmp_path)
    assert "it has less multipath, and loses fewer satellites" in said
    assert "Only the height matters" in said
