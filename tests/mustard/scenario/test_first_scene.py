import numpy as np
import pytest

import mustard
from mustard import InputError, load_scenario
from mustard.scenario.antenna import PRESETS
from mustard.scenario.loading import dump_scenario
from mustard.scenario.materials import MATERIALS
from mustard.scenario.names import ANTENNA_NAMES, MATERIAL_NAMES, RECEIVER_NAMES

HOUSE = {"name": "home", "shape": "house", "min_m": [-6, 8, 0], "max_m": [6, 16, 5]}


def scene(*objects, antenna_m=(0, 0, 2), **sections):
    return load_scenario({"format": 1, "antenna": {"position_m": antenna_m}, "objects": objects} | sections)


@pytest.mark.parametrize(
    ("keys", "ends_m"),
    [
        ({"roof_pitch_deg": 45}, [[-6, 12, 9], [6, 12, 9]]),
        ({"roof_height_m": 2, "ridge_along": "y"}, [[0, 8, 7], [0, 16, 7]]),
        ({"roof_height_m": 2, "heading_deg": 30}, [[-(27**0.5), 15, 7], [27**0.5, 9, 7]]),
    ],
)
def test_the_ridge_is_where_the_keys_put_it(keys, ends_m):
    vertices_m = scene(HOUSE | keys).objects[0].triangles()[0]
    ridge_m = vertices_m[vertices_m[:, 2] > 5.001].round(9).tolist()
    np.testing.assert_allclose(sorted(ridge_m), ends_m, atol=1e-8)


def test_a_house_with_a_nearly_flat_roof_reflects_and_blocks_as_a_box_does():
    az_deg, el_deg = np.meshgrid(np.arange(3, 360, 17), np.arange(4, 80, 7))
    house, box = (
        mustard.trace(scene(body, tracing={"diffraction": False}), az_deg, el_deg, 1575.42e6)
        for body in (HOUSE | {"roof_height_m": 0.01}, HOUSE | {"shape": "box", "material": "brick"})
    )
    assert box.blocked.any()
    np.testing.assert_allclose(house.e, box.e, atol=1e-6)


def test_a_roof_reflects_as_a_sheet_of_its_own_material_in_its_place():
    house = HOUSE | {"roof_pitch_deg": 45, "roof_material": "conductor"}
    sheet = {"shape": "polygon", "vertices_m": [[-6, 8, 5], [6, 8, 5], [6, 12, 9], [-6, 12, 9]]}
    found, expected = (
        mustard.predict(scene(body, antenna_m=(0, 4, 9), tracing={"diffraction": False}), 180, 70, "G1C", rays=True)
        for body in (house, sheet)
    )
    assert found.rays.objects[:, 0].tolist() == ["", "home: roof"]
    np.testing.assert_allclose(found.rays.ratio, expected.rays.ratio, atol=1e-6)


def test_a_house_survives_being_written_and_read(tmp_path):
    scenario = scene(HOUSE | {"roof_material": "tile", "free": ["position"]})
    (tmp_path / "s.yaml").write_text(dump_scenario(scenario, tmp_path))
    assert load_scenario(tmp_path / "s.yaml") == scenario


def test_every_everyday_name_stands_for_a_preset_and_hides_none():
    for names, presets in (
        (MATERIAL_NAMES, MATERIALS),
        (ANTENNA_NAMES, PRESETS),
        (RECEIVER_NAMES, ["u-blox", "geodetic"]),
    ):
        assert {preset for preset, _ in names.meanings.values()} <= set(presets)
        assert not set(names.meanings) & set(presets)


@pytest.mark.parametrize(
    ("typed", "preset"),
    [("u-blox ann mb 00", "patch"), ("TRM59800.00     SCIS", "choke-ring"), ("AOAD/M_T", "choke-ring")],
)
def test_an_antenna_s_name_gives_its_kind_with_one_note(typed, preset, caplog):
    assert scene(antenna={"pattern": typed}).antenna.pattern == preset
    assert caplog.text.count(f"'{typed}' is taken as '{preset}'") == 1


@pytest.mark.parametrize("typed", ["ANN-MB-00.csv", "AOAD_M_T__NONE", "patterns/ANN-MB-00"])
def test_a_missing_pattern_file_never_gives_way_to_a_preset(typed):
    with pytest.raises(InputError, match="file"):
        scene(antenna={"pattern": typed})


def test_all_mistakes_are_reported_in_one_run_and_each_once(tmp_path):
    (tmp_path / "s.yaml").write_text(
        """format: 1
antenna: {patern: patch}
receiver: ZED-F9P
objects:
  - {shape: hous, material: tilez}
  - {shape: box, min_m: [0, 0, 3], max_m: [1, 1, 1], material: concret}
  - {shape: sphere, centre_m: [0, 0, 3], radius_m: -1}
"""
    )
    with pytest.raises(InputError) as caught:
        load_scenario(tmp_path / "s.yaml")
    heading, *lines = str(caught.value).splitlines()
    assert heading == "the scenario has 8 mistakes:"
    assert [int(line.partition(", line ")[2][0]) for line in lines] == [2, 3, 5, 5, 6, 6, 7, 7]
    for words in ("{preset: ZED-F9P}", "mean 'house'", "'tilez'", "z runs from 3 to 1", "mean 'center_m'"):
        assert words in str(caught.value)
