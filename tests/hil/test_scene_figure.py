import numpy as np
import pytest

from hil.pages.scene import scene_figure, view_reach_m
from mustard import load_scenario
from mustard.frames import unit_vectors
from mustard.prediction import Predictor


def points_of(figure, name):
    trace = next(trace for trace in figure["data"] if trace["name"] == name)
    return np.column_stack([trace[axis] for axis in "xyz"])


def test_a_reflected_ray_is_drawn_from_the_sky_by_the_ground_to_the_antenna():
    scenario = load_scenario("flat-ground")
    figure = scene_figure(scenario, "", Predictor(scenario).tracer.paths(unit_vectors([90], [45])))
    sky, bounce, _, antenna, pen_up = points_of(figure, "reflected")
    assert [*bounce, *antenna] == pytest.approx([1, 0, 0, 0, 0, 1], abs=1e-9)
    assert (sky - bounce) / np.linalg.norm(sky - bounce) == pytest.approx(unit_vectors(90, 45))
    assert np.isnan(pen_up).all()


def test_objects_are_drawn_where_they_are_placed():
    scenario = load_scenario({"format": 1, "objects": [{"shape": "box", "min_m": [1, 0, 0], "max_m": [2, 1, 1]}]})
    quarter_turn_and_up = np.array([[[0, -1, 0, 0], [1, 0, 0, 0], [0, 0, 1, 5.0]]])
    corners = points_of(scene_figure(scenario, "", placements=quarter_turn_and_up), "box 1")
    assert [*corners.min(axis=0), *corners.max(axis=0)] == [-1, 1, 5, 0, 2, 6]


def test_the_view_reaches_objects_where_they_are_placed():
    scenario = load_scenario({"format": 1, "objects": [{"shape": "box", "min_m": [1, 1, 1], "max_m": [2, 2, 2]}]})
    placements = np.eye(3, 4)[None]
    placements[0, 0, 3] = 38.0
    assert view_reach_m(scenario, placements) == pytest.approx(1.1 * 40.0)


def labels_of(figure):
    return {one["text"]: np.array([one[axis] for axis in "xyz"]) for one in figure["layout"]["scene"]["annotations"]}


def test_north_is_to_the_left_of_a_platform_that_heads_east_and_the_bar_is_as_long_as_it_says():
    box = {"shape": "box", "min_m": [1, 0, 0], "max_m": [30, 10, 5]}
    figure = scene_figure(
        load_scenario({"format": 1, "platform": {"attitude": {"heading_deg": 90}}, "objects": [box]}), ""
    )
    _, start, end, _, _, hub, tip, *_ = points_of(figure, "north and scale")
    assert (tip - hub) / np.linalg.norm(tip - hub) == pytest.approx([-1, 0, 0], abs=1e-9)
    assert set(labels_of(figure)) == {f"{np.linalg.norm(end - start):g} m", "N", "forward", "antenna"}


def test_north_is_not_claimed_where_only_a_pose_could_tell():
    assert "N" not in labels_of(scene_figure(load_scenario("spacecraft"), ""))
