from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from mustard.calibration.parameters import adjusted, free_parameters, plane_of
from mustard.correction.corrector import Corrector
from mustard.errors import InputError
from mustard.scenario.loading import load_scenario, revise
from tests.support.sites import LAWN, fit_to, record, removed, saved, site, wall

ANTENNA_M = np.array([0, 0, 2.3])


def image_offset_m(polygon):
    """From the antenna's image in the polygon's plane to the antenna."""
    centre_m, axes = plane_of(polygon.vertices_m)
    return 2 * ((ANTENNA_M - centre_m) @ axes[2]) * axes[2]


def test_level_ground_is_found_with_no_scene_and_predicts_another_day(tmp_path):
    truth = site(LAWN | {"material": "concrete"}, antenna={"pattern": "patch"})
    fit = fit_to(record(truth, hours=12), revise(site(), antenna={"position_m": ANTENNA_M}))
    (ground,) = fit.scenario.objects
    assert (ground.shape, ground.height_m) == ("ground", pytest.approx(0, abs=0.02))
    assert removed(saved(fit, tmp_path), record(truth, day=1.5, hours=4), ["scene"]) > 0.9


def test_a_wall_and_a_tilted_plane_are_found():
    slope = {"shape": "polygon", "vertices_m": [[-90, -60, 6.2], [0, -60, -1], [0, 60, -1], [-90, 60, 6.2]]}
    truth = site(wall(skew_m=2.0, blocks=False), slope | {"material": "wet-ground", "blocks": False})
    found_m = np.array([image_offset_m(body) for body in fit_to(record(truth), site()).scenario.objects])
    for body in truth.objects:
        assert np.linalg.norm(found_m - image_offset_m(body), axis=1).min() < 0.1


def test_the_ghost_in_semi_codeless_cn0_is_not_taken_for_a_reflector():
    recorded = record(site(LAWN), hours=12, signals=("G1C", "G2W"))
    observations = recorded.observations
    ghost_db = 4 * np.cos(4 * np.pi * 5.0 * recorded.sky.direction[:, 2] / 0.2442) * (observations.signal == "G2W")
    fit = fit_to(recorded, site(), replace(observations, cn0_dbhz=observations.cn0_dbhz + ghost_db))
    assert [body.height_m for body in fit.scenario.objects] == [pytest.approx(0, abs=0.03)]


def test_with_no_cn0_the_ground_is_found_from_the_code():
    recorded = record(site(LAWN), hours=12)
    observations = replace(recorded.observations, cn0_dbhz=np.full(len(recorded.observations), np.nan))
    assert fit_to(recorded, site(), observations).scenario.objects[0].height_m == pytest.approx(0, abs=0.03)


def test_free_values_of_a_taped_scene_are_recovered(tmp_path):
    truth = site(LAWN, wall(), antenna={"lhcp_phase_deg": {"L1": 60, "L2": -40}}, receiver={"smoothing_s": 30})
    taped = site(
        LAWN | {"height_m": 0.25, "material": "concrete", "free": ["height_m", "material"]},
        wall(6.3, 0.3, free=["position", "tilt"]),
        wall(-400, name="barn", free=["position"]),
        antenna={"free": ["lhcp_phase_deg"]},
        receiver={"free": ["smoothing"]},
    )
    fit = fit_to(record(truth), taped)
    lawn, fitted_wall, barn = fit.scenario.objects
    assert lawn.height_m == pytest.approx(0, abs=0.01)
    assert lawn.material.eps_r == pytest.approx(14.3, rel=0.3)
    assert image_offset_m(fitted_wall) == pytest.approx([-12, 0, 0], abs=0.04)
    assert fit.scenario.antenna.lhcp_phase_deg == pytest.approx({"L1": 60, "L2": -40}, abs=20)
    assert 20 <= fit.scenario.receiver.signals["G1C"].smoothing_s <= 45
    assert barn == taped.objects[2]
    assert any("'barn'" in str(remark) for remark in fit.remarks)
    later = record(truth, day=1.5, hours=4)
    assert removed(taped, later) < 0 < 0.9 < removed(saved(fit, tmp_path), later, ["scene"])


def test_a_box_and_the_height_of_the_antenna_are_recovered():
    hut = {"shape": "box", "min_m": [5, -12, 0], "max_m": [9, 12, 10], "material": "concrete"}
    moved = hut | {"min_m": [5.2, -12, 0], "max_m": [9.2, 12, 10], "free": ["position"]}
    taped = site(LAWN, moved, antenna={"position_m": [0, 0, 2.5], "free": ["height_m"]})
    fitted = fit_to(record(site(LAWN, hut), hours=12), taped).scenario
    assert fitted.objects[1].min_m[0] == pytest.approx(5, abs=0.02)
    assert fitted.antenna.position_m == pytest.approx(ANTENNA_M, abs=0.02)


def test_the_ground_is_fitted_as_level_under_a_tilted_platform():
    platform = site().platform.model_dump(exclude_unset=True) | {"attitude": {"heading_deg": 40, "roll_deg": 8}}
    taped = site(LAWN | {"height_m": 0.2, "free": ["height_m"]}, platform=platform)
    fitted = fit_to(record(site(LAWN, platform=platform), hours=6), taped).scenario
    assert fitted.objects[0].height_m == pytest.approx(0, abs=0.02)


@pytest.mark.parametrize("kept", [0.0, 0.75], ids=["white", "smoothed"])
def test_pure_noise_yields_no_reflector_and_no_gain(tmp_path, kept):
    empty = site()
    recorded = record(empty)
    order, _ = recorded.observations.by_link()
    noise_m = np.empty(len(order))
    noise_m[order] = lfilter([0.4], [1, -kept], np.random.default_rng(0).normal(size=len(order)))
    fit = fit_to(recorded, empty, replace(recorded.observations, code_m=recorded.observations.code_m + noise_m))
    assert not fit.scenario.objects
    later = record(empty, day=1, hours=2)
    corrections = Corrector(saved(fit, tmp_path)).correct(later.observations, later.sky)
    assert not corrections.code_m.any()
    assert not corrections.carrier_m.any()


def test_a_scene_that_is_not_there_earns_no_gain():
    calibration = fit_to(record(site(), hours=12), site(LAWN)).calibration
    assert not calibration.code.weights.scene.any()
    assert not calibration.carrier.weights.scene.any()
    assert calibration.record.cautious_gain == 0


@pytest.mark.parametrize(
    ("body", "word"),
    [
        ({"shape": "box", "min_m": [5, 0, 0], "max_m": [5.1, 2, 2]}, "min_m"),
        ({"shape": "box", "min_m": [5, 0, 0], "max_m": [6, 2, 2]}, "heading_deg"),
        ({"shape": "sphere", "center_m": [5, 0, 2], "radius_m": 0.2}, "center_m"),
        ({"shape": "cylinder", "from_m": [5, 0, 0], "to_m": [5, 0, 4], "radius_m": 0.2}, "radius_m"),
        (wall(), "vertices_m"),
        (wall(reflectivity=0.9), "reflectivity"),
        (wall(roughness_m=0.01), "roughness_m"),
        (wall(), "material"),
    ],
)
@pytest.mark.parametrize("amount", [-2.5, 2.5])
def test_a_free_value_changes_and_stays_valid(body, word, amount):
    scenario = site(body | {"free": [word]})
    parameters = free_parameters(scenario)
    (changed,) = adjusted(scenario, parameters, [amount] * len(parameters)).objects
    assert getattr(revise(scenario, objects=[changed.model_dump()]).objects[0], word) != getattr(
        scenario.objects[0], word
    )


def test_a_word_that_cannot_be_free_is_refused_on_loading_with_its_line(tmp_path):
    path = tmp_path / "site.yaml"
    path.write_text("format: 1\nobjects:\n  - shape: ground\n    free: [heigth]\n")
    with pytest.raises(InputError, match=r"line 4.*heigth.*did you mean 'height_m'"):
        load_scenario(path)


@pytest.mark.parametrize(
    "body",
    [
        LAWN,
        wall(),
        {"shape": "box", "min_m": [5, 0, 0], "max_m": [6, 2, 2]},
        {"shape": "sphere", "center_m": [5, 0, 2], "radius_m": 0.2},
        {"shape": "cylinder", "from_m": [5, 0, 0], "to_m": [5, 0, 4], "radius_m": 0.2},
        {"shape": "mesh"},
    ],
    ids=lambda body: body["shape"],
)
def test_every_word_that_loads_as_free_has_a_parameter(body, tmp_path):
    if body["shape"] == "mesh":
        body = body | {"file": tmp_path / "sheet.obj"}
        body["file"].write_text("v 5 0 0\nv 5 1 0\nv 5 0 1\nf 1 2 3\n")

    def words(part):
        return part.model_json_schema()["properties"]["free"]["items"]["enum"]

    plain = site(body)
    for word in words(plain.objects[0]):
        assert free_parameters(site(body | {"free": [word]}))
    for word in words(plain.antenna):
        assert free_parameters(site(body, antenna={"free": [word]}))
