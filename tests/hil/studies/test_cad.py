import numpy as np
import pytest

from hil.pages.scene import object_traces
from mustard import load_scenario
from mustard.errors import InputError
from tests.support.studies import WALL, columns, scenario_file, study

BRIEF = ["--hours", 2, "--step", 1200]


def test_the_shares_say_which_part_of_the_van_reflects(tmp_path):
    said = study("simulate", "van", *BRIEF, "-o", tmp_path)
    assert "unreliable" not in said
    assert {"van: body", "van: solar panel", "van: air conditioner"} <= set(columns(tmp_path / "shares.csv")["object"])
    assert "van: radome" in {trace["name"] for trace in object_traces(load_scenario("van"), 5.0)}


def test_place_searches_over_a_part_at_heights_above_it(tmp_path):
    study("place", "van", "--on", "Air Conditioner", "--spots", 4, "--height", "0.3,1", *BRIEF, "-o", tmp_path)
    found = columns(tmp_path / "candidates.csv")
    assert sorted(found["height_m"]) == [2.9] * 4 + [3.6] * 4
    assert np.hypot(found["x_m"] - 0.5, found["y_m"] + 1.9) == pytest.approx(0.245, abs=0.005)


def test_place_follows_a_sloping_roof_as_it_lies_under_a_turned_platform(tmp_path):
    roof = {"name": "roof", "shape": "polygon", "vertices_m": [[0, 0, 0], [4, 0, 2], [4, 2, 2], [0, 2, 0]]}
    platform = {"position": {"lat_deg": 0, "lon_deg": 0, "height_m": 0}, "attitude": {"heading_deg": 90}}
    scene = scenario_file(tmp_path, roof | {"fixed_to": "site"}, platform=platform)
    study("place", scene, "--on", "roof", "--spots", 8, *BRIEF, "-o", tmp_path)
    found = columns(tmp_path / "candidates.csv")
    assert (sorted(set(found["x_m"])), sorted(set(found["y_m"]))) == ([-1.5, -0.5], [0.5, 1.5, 2.5, 3.5])
    assert found["height_m"] == pytest.approx(found["y_m"] / 2 + 0.3)


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        (["--on", "wal"], "did you mean 'wall'"),
        (["--on", "wall", "--x", "1"], "--on chooses x and y"),
        (["--on", "wall", "--height", "-1"], "0 or more"),
        (["--on", "fence"], "no side that faces"),
        (["--on", "lawn"], "has no bounds"),
    ],
)
def test_a_surface_that_cannot_be_searched_is_refused(tmp_path, options, complaint):
    fence = {"name": "fence", "shape": "polygon", "vertices_m": [[-2, 0, 0], [-3, 5, 0], [-3, 5, 1], [-2, 0, 1]]}
    scene = scenario_file(tmp_path, WALL, fence, {"name": "lawn", "shape": "ground"})
    with pytest.raises(InputError, match=complaint):
        study("place", scene, *options, *BRIEF, "-o", tmp_path)
