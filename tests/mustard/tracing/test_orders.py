"""Long sequences of interactions, and what the search leaves out."""

import itertools

import numpy as np
import pytest

import mustard
from benchmarks.scenes import ANTENNA_M, YARD, city
from mustard.errors import InputError
from mustard.frames import unit_vectors
from mustard.tracing import tracer as tracer_module
from mustard.tracing import view
from mustard.tracing.paths import Mechanism
from mustard.tracing.records import Law
from mustard.tracing.strength import orders_for
from tests.support.tracing import box, counts, field, ground, polygon, rectangle, scattered_sky, towards, tracer

FAR = 1e5
WALL = box([2, -9, 0], [2.5, 9, 3])


def faces_of(boxes):
    """The ground and each side of each box: its axis, its place on that, its outward sense and its bounds."""
    faces = [(2, 0.0, 1, np.full(3, -np.inf), np.full(3, np.inf))]
    for low, high in np.array(boxes, float):
        for axis, (place, sense) in itertools.product(range(3), ((low, -1), (high, 1))):
            faces.append((axis, place[axis], sense, low, high))
    return faces


def reflections_by_shooting(boxes, antenna_m, sky, most):
    """Faces square to the axes only flip signs, so a ray can leave the antenna for a satellite in just eight ways."""
    found = []
    for flips in itertools.product((1, -1), repeat=3):
        point, step = np.array(antenna_m, float), sky * flips
        for count in range(most + 1):
            hits = []
            for axis, place, sense, low, high in faces_of(boxes):
                distance = (place - point[axis]) / step[axis]
                at = point + distance * step
                if distance > 0 and sense * step[axis] < 0 and (at > low - 1e-9).all() and (at < high + 1e-9).all():
                    hits.append((distance, axis))
            if not hits:
                found += [count] if (step == sky).all() else []
                break
            distance, axis = min(hits)
            point, step = point + distance * step, step * np.where(np.arange(3) == axis, -1, 1)
    return sorted(found)


def test_eight_reflections_among_buildings_are_those_that_shot_rays_find():
    boxes = [([x0, y0, 0], [x1, y1, 2 * top]) for x0, x1, y0, y1, top in city(2).boxes]
    boxes += [([-40, 30, 0], [40, 35, 30]), ([-35, -30, 0], [-30, 28, 45])]
    antenna_m, sky = [0.4, -9.3, 2], scattered_sky(40, lowest_deg=5)
    paths = tracer([ground(), *(box(*one) for one in boxes)], antenna_m, reflections=8, diffraction=False).paths(sky)
    found = [sorted(part) for part in np.split((paths.objects >= 0).sum(axis=1), paths.first[1:-1])]
    assert found == [reflections_by_shooting(boxes, antenna_m, direction, 8) for direction in sky]
    assert max(map(max, filter(None, found))) >= 7


def test_a_long_path_lists_all_its_points_and_is_as_long_as_they_say():
    street = [box([-9, -FAR, 0], [-2, FAR, 20]), box([2, -FAR, 0], [9, FAR, 20])]
    paths = tracer(street, [0, 0, 1], reflections=5, diffraction=False).paths(towards(1, 0, 1))
    assert paths.objects.tolist() == [[0, 1, 0, 1, 0]]
    np.testing.assert_allclose(paths.points_m[0, :, 2], [19, 15, 11, 7, 3], atol=1e-7)
    assert paths.excess_m[0] == pytest.approx(18 * 2**0.5 - 16 / 2**0.5)
    assert paths.mechanism.tolist() == [Mechanism.DOUBLE_REFLECTION]


def test_a_satellite_behind_a_thick_wall_arrives_only_over_two_edges():
    wall, low = [box([2, -FAR, -FAR], [2.5, FAR, 3])], unit_vectors([90], [-5])
    assert np.linalg.norm(field(tracer(wall, [0, 0, 1]), low)) == 0
    assert np.linalg.norm(field(tracer(wall, [0, 0, 1], diffractions=2), low)) > 0.01
    assert counts(tracer(wall, [0, 0, 1], diffraction=False, diffractions=2), low) == [0] * 5


def screen(x, top_at_0, slope=0.0):
    return polygon([x, -30, -90], [x, 30, -90], [x, 30, top_at_0 + 30 * slope], [x, -30, top_at_0 - 30 * slope])


# objects, antenna, and a direction at which a ray that one edge has diffracted ends
SECOND_BOUNDARIES = {
    "setting behind a wall's top": ([WALL], [0, 0, 2.5], [1, 0.3, 0]),
    "the same with the antenna level with it": ([WALL], [0, 0, 3], [1, 0.3, 0]),
    "setting behind a sheet": ([rectangle(2, 6, -9, 9, 3)], [0, 0, 2.5], [1, 0.3, 0]),
    "a screen behind a screen": ([screen(3, 1), screen(7, 3)], [0, 0, 0], [4, 1, 2]),
    "a skew screen behind a screen": ([screen(3, 1), screen(7, 3, 0.6)], [0, 0, 0], [4, 0, 2]),
    "a screen in a mirror": ([screen(3, 1), screen(7, 5), screen(-2, 5.5)], [0, 0, 0], [-13, 0, 4.5]),
}


@pytest.mark.parametrize("name", SECOND_BOUNDARIES)
def test_a_second_diffraction_carries_the_field_on_where_the_first_ends(name):
    objects, antenna_m, direction = SECOND_BOUNDARIES[name]
    traced = tracer(objects, antenna_m, diffractions=2)
    near = towards(*direction) + np.outer([-1e-6, 1e-6], [0, 0, 1])
    near /= np.linalg.norm(near, axis=1, keepdims=True)

    def step(keep):
        return np.linalg.norm(np.diff(field(traced, near, keep), axis=0))

    by_two_edges = step(lambda paths: paths._rows["law"] == Law.EDGE_PAIR)
    assert by_two_edges > 0.01
    assert step(None) < 0.1 * by_two_edges


def with_floors(monkeypatch, **floors):
    monkeypatch.setattr(tracer_module, "orders_for", lambda *asked: orders_for(*asked)._replace(**floors))


@pytest.mark.parametrize("blocks", [YARD, city(10)])
def test_weak_rays_are_left_out_within_the_stated_bound(monkeypatch, blocks):
    objects, sky = blocks.scenario(1)["objects"], scattered_sky(200, lowest_deg=5)
    pruned = tracer(objects, ANTENNA_M, reflections=1)
    with_floors(monkeypatch, weakest=1e-12)
    whole = tracer(objects, ANTENNA_M, reflections=1)
    assert counts(pruned, sky)[Mechanism.CORNER] < 0.5 * counts(whole, sky)[Mechanism.CORNER]
    assert np.linalg.norm(field(pruned, sky) - field(whole, sky), axis=1).max() < 0.02


def test_a_search_that_grows_too_large_raises_its_floors_and_says_so(monkeypatch, caplog):
    objects, sky = YARD.scenario(2)["objects"], scattered_sky(50, lowest_deg=5)
    whole = field(tracer(objects, ANTENNA_M, diffractions=2), sky)
    monkeypatch.setattr(view, "_MOST_BEAMS", 200)
    view._tell_of_floor.cache_clear()
    thinned = field(tracer(objects, ANTENNA_M, diffractions=2), sky)
    assert "are left out" in caplog.text
    assert 0 < np.linalg.norm(thinned - whole, axis=1).mean() < 0.05


@pytest.mark.parametrize("tracing", [{"reflections": 9}, {"diffractions": 3}, {"diffractions": True}])
def test_orders_beyond_the_search_are_refused(tracing):
    with pytest.raises(InputError, match=f"tracing.{next(iter(tracing))}"):
        mustard.load_scenario({"format": 1, "tracing": tracing})
