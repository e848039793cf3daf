"""Changes to how a scene is written or asked about, which must change nothing."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from benchmarks.scenes import ANTENNA_M, city
from mustard.tracing.tracer import Tracer
from tests.support.tracing import (
    bowl,
    box,
    counts,
    cylinder,
    field,
    ground,
    incident,
    objects_of,
    polygon,
    rectangle,
    scattered_sky,
    sphere,
    towards,
    tracer,
)

ANTENNA = np.array([0.3, -0.2, 1.7])
HIGHEST = {"reflections": 8, "diffractions": 2}
CASES = [*((seed, {}) for seed in range(5)), (0, {"reflections": 4}), (1, HIGHEST), (2, {"diffractions": 2})]


def clutter(seed):
    """A ground with one object of every kind around the antenna."""
    rng = np.random.default_rng(seed)
    at = [
        rng.uniform(-1, 1, 3) + np.array([6 * np.cos(angle), 6 * np.sin(angle), 2])
        for angle in rng.permutation(6) * np.pi / 3
    ]
    flat = np.array([[0, 0, 0], [3, 0, 0], [1, 1, 0], [0, 3, 0]]) @ Rotation.random(rng=rng).as_matrix()
    section = {"toward": at[3].tolist(), "half_angle_deg": 35}
    return [
        ground(material="medium-ground", roughness_m=0.01),
        box([*(at[0][:2] - 1), 0], (at[0] + 1).tolist(), heading_deg=rng.uniform(0, 90), material="brick"),
        polygon(*(at[1] + flat), material="glass"),
        sphere(at[2].tolist(), 1.0),
        sphere((0.5 * at[3]).tolist(), 3.0, section=section),
        cylinder(at[4].tolist(), (at[4] + rng.uniform(0, 2, 3)).tolist(), 0.7, material="concrete"),
        cylinder(at[5].tolist(), np.add(at[5], [0, 0, 2]).tolist(), 1.0, section=section | {"toward": at[5].tolist()}),
    ]


def placements(count, rotation, shift):
    return np.tile(np.column_stack([rotation, shift]), (count, 1, 1))


@pytest.mark.parametrize(("seed", "orders"), CASES)
def test_moving_and_turning_the_whole_scene_changes_nothing(seed, orders):
    rng, objects, sky = np.random.default_rng(seed), clutter(seed), scattered_sky(200, seed, -10)
    rotation, shift = Rotation.random(rng=rng).as_matrix(), rng.uniform(-500, 500, 3)
    moved = tracer(objects, rotation @ ANTENNA + shift, **orders).moved(placements(len(objects), rotation, shift))
    # The incident wave's phase is reckoned from the vertical, which does not turn.
    phase = np.array([np.vdot(rotation @ incident(direction), incident(rotation @ direction)) for direction in sky])
    expected = field(tracer(objects, ANTENNA, **orders), sky) @ rotation.T * phase[:, None]
    np.testing.assert_allclose(field(moved, sky @ rotation.T), expected, atol=1e-5)


def test_a_moved_object_is_as_if_written_in_its_new_place():
    turn = Rotation.from_euler("z", -30, degrees=True).as_matrix()
    before = tracer([ground(), box([-1, -2, 0], [1, 2, 3])], ANTENNA)
    at_rest = field(before, scattered_sky(100))
    moved = before.moved([np.eye(3, 4), np.column_stack([turn, [5, 1, 0]])])
    written = tracer([ground(), box([4, -1, 0], [6, 3, 3], heading_deg=30)], ANTENNA)
    np.testing.assert_allclose(field(moved, scattered_sky(100)), field(written, scattered_sky(100)), atol=1e-8)
    np.testing.assert_array_equal(field(before, scattered_sky(100)), at_rest)


@pytest.mark.parametrize(("seed", "orders"), CASES)
def test_the_order_of_the_objects_changes_nothing(seed, orders):
    objects, sky = clutter(seed), scattered_sky(200, seed, -10)
    shuffled = [objects[index] for index in np.random.default_rng(seed).permutation(len(objects))]
    fields = (field(tracer(listed, ANTENNA, **orders), sky) for listed in (shuffled, objects))
    np.testing.assert_allclose(*fields, atol=1e-9)


@pytest.mark.parametrize(("seed", "orders"), CASES)
def test_directions_together_give_what_they_give_one_by_one(seed, orders):
    traced, sky = tracer(clutter(seed), ANTENNA, **orders), scattered_sky(100, seed)
    np.testing.assert_array_equal(field(traced, sky), np.concatenate([field(traced, one[None]) for one in sky]))


def test_links_may_repeat_directions_at_different_frequencies():
    paths = tracer(clutter(0), ANTENNA).paths(scattered_sky(3, lowest_deg=10))
    links = [(2, 1.2e9), (0, 1.6e9), (2, 1.6e9), (2, 1.2e9), (2, 1.6e9), (2, 1.6e9), (1, 1.6e9)]
    together = paths.rays(*zip(*links, strict=True))
    np.testing.assert_array_equal(together.e, np.concatenate([paths.rays([index], hz).e for index, hz in links]))


def test_more_paths_than_expected_are_all_kept():
    focused = tracer([sphere([0, 0, 0], 3, section=bowl(20))], [0, 0, -1.5])
    many = focused.paths(np.tile(towards(0, 0, 1), (500, 1)))
    assert set(np.diff(many.first)) == {len(focused.paths(towards(0, 0, 1)).mechanism)}
    assert many.first[1] > 72


def test_leaving_out_hidden_faces_loses_no_path():
    """Faces that are not known to be convex are never taken to hide another."""
    objects, sky = objects_of(city(6).scenario(2)["objects"]), scattered_sky(200, lowest_deg=0)
    for options in {"reflections": 1}, {"reflections": 3, "diffraction": False}:
        pruned = Tracer(objects, ANTENNA_M, **options)
        pruned._faces["convex"] = False
        whole = pruned.moved(placements(len(objects), np.eye(3), np.zeros(3)))
        assert len(pruned._view.beams) < 0.8 * len(whole._view.beams)
        assert counts(pruned, sky) == counts(whole, sky)
        np.testing.assert_allclose(field(pruned, sky), field(whole, sky), atol=1e-8)


@pytest.mark.parametrize("orders", [{}, HIGHEST])
@pytest.mark.parametrize(
    "body",
    [
        rectangle(-1, 1, -1, 1, material="snow"),
        box([-1, -1, -1], [1, 1, 0], material={"eps_r": 1}),
        sphere([0, 0, 0], 1),
        sphere([0, 0, 0], 1, section=bowl(90)),
        cylinder([0, 0, -1], [0, 0, 0], 1, material="concrete"),
        cylinder([0, -1, 0], [0, 1, 0], 1, section=bowl(90)),
    ],
)
def test_the_field_is_bounded_with_the_antenna_on_every_surface_edge_corner_and_axis(body, orders):
    lattice = np.array(list(np.ndindex(3, 3, 3)), float) - 1
    sky = np.concatenate([towards(*point) for point in lattice if point.any()])
    for antenna_m in np.r_[lattice, 2 * lattice]:
        for objects in [body], [body, ground(height_m=-1)]:
            size = np.linalg.norm(field(tracer(objects, antenna_m, **orders), sky), axis=1)
            assert size.max() < 10, (antenna_m, sky[size.argmax()], len(objects))
