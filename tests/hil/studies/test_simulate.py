import subprocess

import numpy as np
import pytest

from mustard import load_scenario, predict
from mustard.errors import InputError
from mustard.frames import ecef_from_geodetic
from mustard.scenario.loading import shipped_scenarios
from tests.support.motion import EQUATOR, table
from tests.support.studies import WALL, columns, scenario_file, study

BRIEF = ["--hours", 2, "--step", 600]


@pytest.mark.parametrize("name", shipped_scenarios())
def test_every_shipped_scenario_runs_within_the_range_of_the_theory(name, tmp_path):
    said = study("simulate", name, *BRIEF, "-o", tmp_path)
    assert "wavelength" not in said
    assert np.nanstd(columns(tmp_path / "series.csv")["code_m"]) > 0.001


def test_the_series_is_the_prediction_for_each_direction_and_the_combination_is_the_papers(tmp_path):
    said = study("simulate", "flat-ground", *BRIEF, "--signals", "g1w,G2W", "-o", tmp_path)
    assert "48° N" in said
    p1, p2, pc = (columns(tmp_path / "series.csv", signal=name) for name in ("G1W", "G2W", "G1W+G2W"))
    expected = predict(load_scenario("flat-ground"), p2["scene_az_deg"], p2["scene_el_deg"], "G2W")
    assert p2["code_m"] == pytest.approx(expected.code_m, abs=3e-4)
    assert p2["cn0_db"] == pytest.approx(expected.cn0_db, abs=0.01)
    for name, tolerance in (("code_m", 3e-4), ("carrier_m", 3e-6)):
        assert pc[name] == pytest.approx(2.5457 * p1[name] - 1.5457 * p2[name], abs=tolerance)
    assert p1["el_deg"].min() >= 10


def test_an_objects_share_is_the_error_of_that_object_alone(tmp_path):
    east = WALL | {"name": "=east", "min_m": [6, -3, -2], "max_m": [7, 3, 4]}
    floor = {"name": "floor", "shape": "polygon", "vertices_m": [[-2, -2, 0], [2, -2, 0], [2, 2, 0], [-2, 2, 0]]}
    options = ["--hours", 12, "--step", 600, "--mask", 20]
    study(
        "simulate", scenario_file(tmp_path, east, floor, tracing={"reflections": 1}), *options, "-o", tmp_path / "both"
    )
    study("simulate", scenario_file(tmp_path, floor, tracing={"diffraction": False}), *options, "-o", tmp_path / "one")
    share = columns(tmp_path / "both/share_series.csv", object="floor", mechanism="reflection")
    alone = columns(tmp_path / "one/series.csv")
    assert np.abs(alone["code_m"]).max() > 0.02
    assert share["code_m"] == pytest.approx(alone["code_m"], abs=1e-4)
    totals = columns(tmp_path / "both/shares.csv", signal="G1C", mechanism="diffraction")
    assert set(totals["object"]) == {"all objects", "'=east", "floor"}
    assert totals["code_rms_m"].min() > 0


def test_the_ground_has_no_share_in_diffraction(tmp_path):
    study("simulate", scenario_file(tmp_path, {"name": "lawn", "shape": "ground"}, WALL), *BRIEF, "-o", tmp_path)
    totals = columns(tmp_path / "shares.csv", signal="G1C", mechanism="diffraction")
    level_m = dict(zip(totals["object"], totals["code_rms_m"], strict=True))
    assert level_m["lawn"] == 0
    assert level_m["wall"] == level_m["all objects"] > 0


def test_a_system_that_never_rises_is_not_called_blocked(tmp_path):
    said = study(
        "simulate", "flat-ground", "--hours", 0.1, "--step", 60, "--mask", 70, "--systems", "GE", "-o", tmp_path
    )
    assert "no GPS satellite rises" in said
    assert "In all, E1C has" in said


def test_the_receivers_smoothing_damps_the_code(tmp_path):
    def rms_m(smoothing_s):
        scene = scenario_file(tmp_path, {"shape": "ground"}, height_m=10, receiver={"smoothing_s": smoothing_s})
        study("simulate", scene, "--hours", 0.5, "--step", 10, "--signals", "G1C", "-o", tmp_path)
        return np.nanstd(columns(tmp_path / "series.csv")["code_m"])

    assert rms_m(300) < 0.5 * rms_m(0)


def test_real_orbits_set_the_day_and_bring_glonass_channels(shared, tmp_path):
    nav = next((shared / "data/stations/esbc").glob("*MN*"))
    study("simulate", "flat-ground", "--nav", nav, "--systems", "R", *BRIEF, "-o", tmp_path)
    series = columns(tmp_path / "series.csv", signal="R1C")
    assert series["time"][0] == "2020-06-25T00:00:00.000"
    middle = predict(load_scenario("flat-ground"), series["scene_az_deg"], series["scene_el_deg"], "R1C")
    assert 0.001 < np.abs(series["code_m"] - middle.code_m).max() < 0.05
    with pytest.raises(InputError, match=r"the orbits cover 2020-06-2.*the study 2021-01-01"):
        study("simulate", "flat-ground", "--nav", nav, "--start", "2021-01-01", "-o", tmp_path)


def test_a_study_keeps_to_the_times_that_its_tables_cover(tmp_path):
    angles = table(tmp_path / "door.csv", "angle_deg", [(second, second) for second in (0, 10, 20, 30, 90, 100)])
    door = WALL | {"hinge": {"point_m": [3, 40, 0], "axis": [0, 0, 1], "table": angles}}
    said = study(
        "simulate", scenario_file(tmp_path, door, platform={"position": EQUATOR}), "--step", 10, "-o", tmp_path
    )
    times = sorted({time[11:19] for time in columns(tmp_path / "series.csv")["time"]})
    assert times == ["12:00:00", "12:00:10", "12:00:20", "12:00:30", "12:01:30"]
    assert "motion is unknown was left out (5 times)" in said


def test_rtklib_positions_from_the_simulated_files(program, tmp_path):
    options = ["--hours", 0.5, "--step", 60, "--systems", "GE", "--rinex"]
    study("simulate", "rooftop", *options, "-o", tmp_path)
    (tmp_path / "single.conf").write_text("pos1-ionoopt=dual-freq\npos1-tropopt=saas\npos1-frequency=l1+l2+l5\n")
    command = [program("rnx2rtkp"), "-k", "single.conf", "-p", "0", "-e", "simulated.obs", "simulated.nav"]
    lines = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stdout.splitlines()
    positions_m = np.array([line.split()[2:5] for line in lines if not line.startswith("%")], float)
    assert len(positions_m) == 30
    assert np.linalg.norm(positions_m.mean(axis=0) - ecef_from_geodetic(48, 11, 551.5)) < 1.0


def test_an_antenna_inside_a_solid_is_told_so_by_every_study(tmp_path):
    scene = scenario_file(tmp_path, WALL | {"min_m": [-3, -3, 0]})
    for command in (["simulate", *BRIEF], ["skymap", "--cell", 10], ["place", "--height", "2,3", *BRIEF]):
        said = study(*command, scene, "-o", tmp_path / "out")
        assert "inside 'wall'" in said
        assert "in view" in said
        assert "inside &#39;wall&#39;" in (tmp_path / "out/report.html").read_text()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--signals", "L1"], "unknown signal"),
        (["--signals", "G1C", "--systems", "GE"], "Galileo is among the systems"),
        (["--hours", 0], "more than 0"),
        (["--step", "nan"], "in steps of"),
        (["--step", 0.01], "the limit is"),
        (["--start", "3/4/2024"], "day/month or month/day"),
        (["--mask", 90, *BRIEF], "no satellite rises"),
        (["--systems", "J"], "no nominal constellation"),
    ],
)
def test_bad_options_are_refused_and_nothing_is_written(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        study("simulate", "flat-ground", *options, "-o", tmp_path / "out")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["right.yaml", "s.yaml"])
def test_a_row_with_no_fix_changes_nothing_but_a_note(shared, tmp_path, name):
    said = study("simulate", shared / "cases/typed/no-fix-rows" / name, "--step", 60, "-o", tmp_path)
    assert "In all, G1C has 0.657 m RMS" in said
    assert ("a row with no fix" in said) == (name == "s.yaml")


def test_a_lone_object_causes_all_of_the_error_and_a_u_blox_tracks_l2c(tmp_path):
    said = study("simulate", scenario_file(tmp_path, WALL, receiver={"preset": "u-blox"}), *BRIEF, "-o", tmp_path)
    assert "alone it would cause 100 % of the code error of G1C." in said
    assert set(columns(tmp_path / "series.csv")["signal"]) == {"G1C", "G2L", "G1C+G2L"}
