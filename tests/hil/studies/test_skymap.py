import re

import numpy as np
import pytest

from mustard import load_scenario, predict
from tests.support.studies import WALL, columns, scenario_file, study


def test_the_map_is_the_prediction_at_each_cell_and_shows_the_shadow(tmp_path):
    scene = scenario_file(tmp_path, WALL)
    study("skymap", scene, "--cell", 6, "--systems", "GE", "-o", tmp_path)
    cells = columns(tmp_path / "skymap.csv", signal="E5Q")
    assert len(cells["code_m"]) == 60 * 15
    expected = predict(load_scenario(scene), cells["scene_az_deg"], cells["scene_el_deg"], "E5Q")
    tracked = np.isfinite(cells["code_m"])
    assert tracked[cells["blocked"] == 0].mean() > 0.99
    assert cells["code_m"][tracked] == pytest.approx(expected.code_m[tracked], abs=1e-4)
    due_east = cells["scene_az_deg"] == 87
    assert (cells["blocked"][due_east] == (cells["scene_el_deg"][due_east] < 53)).all()


def test_the_map_of_a_spacecraft_changes_as_its_panel_turns(tmp_path):
    def blocked_at(time):
        said = study("skymap", "spacecraft", "--cell", 5, "--time", time, "--signals", "G1C", "-o", tmp_path)
        assert "G1C" in said
        return columns(tmp_path / "skymap.csv")["blocked"].sum()

    assert blocked_at("2025-03-20 12:25") > blocked_at("2025-03-20 12:00")


def test_the_headline_and_the_worst_sector_are_the_same_at_any_cell_size(shared, tmp_path):
    house = shared / "cases/typed/house/house.yaml"
    said = {study("skymap", house, "--cell", cell, "--signals", "G1C", "-o", tmp_path) for cell in (30, 4)}
    assert len({re.search("Over the sky.*\n.*", text)[0] for text in said}) == 1
    text = said.pop()
    assert float(re.search(r"has (\S+) m RMS", text)[1]) == pytest.approx(0.69, abs=0.02)
    assert "mostly from 'garden'" in text


@pytest.fixture(scope="module")
def mast(tmp_path_factory):
    """A turnstile 5 m above a dim mirror, whose ray is 0.3 of the direct one from every direction."""
    folder = tmp_path_factory.mktemp("mast")
    antenna = {"position_m": [0, 0, 5], "pattern": "turnstile"}
    scene = scenario_file(
        folder, {"shape": "ground", "reflectivity": 0.3}, antenna=antenna, receiver={"preset": "ideal"}
    )
    return study("skymap", scene, "--cell", 2, "-o", folder), folder / "skymap.csv"


def test_an_unresolved_cell_has_the_rms_of_the_closed_form(mast):
    cells = columns(mast[1], signal="G1C", scene_az_deg="1.000")
    el = np.radians(cells["scene_el_deg"])
    cycles_in_a_cell = 10 * np.cos(el) * np.radians(2) / 0.1903
    assert (cells["resolved"] == (cycles_in_a_cell < 1 / 3)).all()
    fine = cells["resolved"] == 0
    # A locked loop's error, Δ(a cos x + a²)/(1 + 2a cos x + a²), has the mean square Δ²a²/2(1 − a²).
    assert cells["code_rms_m"][fine] == pytest.approx(10 * np.sin(el[fine]) * 0.3 / np.sqrt(2 * 0.91), rel=0.01)
    assert cells["code_rms_m"][~fine] == pytest.approx(np.abs(cells["code_m"][~fine]))
    first, second, both = (
        columns(mast[1], signal=name, scene_az_deg="1.000")["code_rms_m"][:30] for name in ("G1C", "G2W", "G1C+G2W")
    )
    assert both == pytest.approx(np.hypot(2.5457 * first, 1.5457 * second), rel=0.01)


def test_level_ground_has_no_worst_azimuth(mast):
    assert "worst at elevations 75° to 90°. " in mast[0]


def test_a_cells_rms_is_that_of_tracing_all_over_it(tmp_path):
    sign = {"shape": "polygon", "vertices_m": [[9, -3, 1], [9, 3, 1], [9, 3, 7], [9, -3, 7]]}
    scene = scenario_file(tmp_path, {"shape": "ground", "material": "wet-ground"}, sign, height_m=4)
    study("skymap", scene, "--cell", 3, "--signals", "G1C", "-o", tmp_path)
    cells = columns(tmp_path / "skymap.csv")
    near = (np.abs(cells["scene_az_deg"] - 270) < 30) & (cells["scene_el_deg"] < 40)
    az, el = (
        cells[name][near, None] + np.random.default_rng(seed).uniform(-1.5, 1.5, 100)
        for seed, name in enumerate(("scene_az_deg", "scene_el_deg"))
    )
    traced = predict(load_scenario(scene), az, el, "G1C")
    for name, errors in (("code_rms_m", traced.code_m), ("carrier_rms_m", traced.carrier_m)):
        assert np.median(np.abs(np.log(cells[name][near] / np.sqrt(np.nanmean(errors**2, axis=1))))) < 0.12


def test_each_cell_names_the_object_that_reflects_there(tmp_path):
    lawn = {"name": "lawn", "shape": "ground", "material": "dry-ground"}
    scene = scenario_file(tmp_path, lawn, WALL | {"name": "=wall"}, tracing={"diffraction": False, "reflections": 1})
    study("skymap", scene, "--cell", 6, "--signals", "G1C", "-o", tmp_path)
    west = columns(tmp_path / "skymap.csv", scene_az_deg="273.000")
    assert west["object"].tolist() == ["'=wall" if el < 53 else "lawn" for el in west["scene_el_deg"]]
