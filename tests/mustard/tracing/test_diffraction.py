import numpy as np
import pytest
from scipy.special import jv

from mustard.frames import unit_vectors
from mustard.tracing.paths import Mechanism
from tests.support.tracing import (
    K,
    bowl,
    box,
    counts,
    cylinder,
    field,
    ground,
    incident,
    polygon,
    rectangle,
    scattered_sky,
    sphere,
    towards,
    tracer,
)

FAR = 1e5
PLATE = rectangle(-1, 1, -1, 1)
HUT = box([2, -2, 0], [6, 3, 4], material="concrete")


@pytest.mark.parametrize("el_deg", [10, 30, 75])
def test_an_edge_ray_is_as_late_as_equation_40_says(el_deg):
    height, distance, el = 1.0, 2.0, np.radians(el_deg)
    paths = tracer([rectangle(-FAR, distance, -FAR, FAR)], [0, 0, height]).paths(unit_vectors(90, el_deg))
    expected = np.hypot(height, distance) - distance * np.cos(el) + height * np.sin(el)
    assert paths.excess_m[paths.mechanism == Mechanism.EDGE].min() == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(("az_deg", "expected_m"), [(45, 1.043), (270, 4.468)])
def test_an_edge_ray_from_aside_or_behind_follows_the_general_form_of_equation_40(az_deg, expected_m):
    paths = tracer([rectangle(-FAR, 2, -FAR, FAR)], [0, 0, 1]).paths(unit_vectors(az_deg, 30))
    assert paths.excess_m[paths.mechanism == Mechanism.EDGE].min() == pytest.approx(expected_m, abs=1e-3)


@pytest.mark.parametrize("n", [0.6, 0.8, 1.2, 1.75, 1.9])
def test_two_polygons_that_share_a_side_diffract_as_the_exact_wedge(n):
    """The component along the edge, against the eigenfunction series."""

    def around(angle):
        return np.array([np.cos(angle), 0, np.sin(angle)])

    ends = np.array([[0, -FAR / 2, 0], [0, FAR / 2, 0]])
    faces = [polygon(*ends, *(ends[::-1] + FAR * around(angle))) for angle in (0, n * np.pi)]
    radius, observer, beta = 3.0, 0.35 * n * np.pi, np.radians(65)
    order = np.arange(1, 400) / n
    for source in np.linspace(0.05, 0.95, 13) * n * np.pi:
        direction = np.sin(beta) * around(source) + [0, np.cos(beta), 0]
        series = (
            4 / n * 1j**order * jv(order, K * radius * np.sin(beta)) * np.sin(order * observer) * np.sin(order * source)
        )
        delay = np.exp(-1j * K * radius * direction @ around(observer))
        along_edge = field(tracer(faces, radius * around(observer)), direction[None])[0, 1]
        assert along_edge == pytest.approx(series.sum() * delay * incident(direction)[1], abs=0.002)


def largest_step(traced, direction, across):
    """Of the field on a boundary and just either side, where the fields of single mechanisms must step."""
    near = direction + np.outer([-1e-7, 0, 1e-7], across)
    near /= np.linalg.norm(near, axis=1, keepdims=True)
    parts = [field(traced, near, lambda paths, kind=kind: paths.mechanism == kind) for kind in Mechanism]
    assert max(np.abs(part[2] - part[0]).max() for part in parts) > 0.02
    return np.abs(np.diff(field(traced, near), axis=0)).max()


WET = {"material": "wet-ground"}
YARD = rectangle(-90, 90, -90, 90, **WET)
WALL = polygon([6, -9, -9], [6, 9, -9], [6, 9, 9], [6, -9, 9])
SCREEN = polygon([3, 1, -9], [3, 7, -9], [3, 7, 9], [3, 1, 9])
ROUGH_BRICK = {"material": "brick", "roughness_m": 0.01, "reflectivity": 0.8}
# objects, antenna, a direction on the boundary, and a way across it
BOUNDARIES = {
    "shadow of a sheet": ([PLATE], [0, 0, 1], [1, 0.3, -1], [1, 0, 0]),
    "reflection from a sheet": ([PLATE], [0, 0, 1], [1, 0.3, 1], [1, 0, 0]),
    "shadow through a corner": ([PLATE], [0.2, 0, 1], [0.8, 1, -1], [1, 0.4, 0]),
    "reflection at a corner": ([PLATE | ROUGH_BRICK], [0.2, 0, 1], [0.8, 1, 1], [1, 2, 0]),
    "edge point at an end": ([PLATE], [0, 0, 1], [-0.4, 3**-0.5, (2 / 3 - 0.16) ** 0.5], [0, 1, 0]),
    "shadow of a roof": ([HUT], [-1, 0, 2], [3, 1, 2], [0, 0, 1]),
    "shadow of a roof's corner": ([HUT], [-1, 0, 2], [3, 3, 2], [0, 1, 1]),
    "skew reflection at a wall's top": ([HUT | ROUGH_BRICK], [-1, 0, 1], [-3, 2, 3], [0, 0, 1]),
    "reflection at a wall's side": ([HUT], [-1, 0, 1], [-3, 3, 1], [0, 1, 0]),
    "shadow on the ground's reflection": ([HUT, ground(material="wet-ground")], [-1, 0, 2], [3, 1, 6], [0, 0, 1]),
    "double reflection at a wall's top": ([HUT, ground(material="wet-ground")], [-1, 0, 1], [-3, 1, 5], [0, 0, 1]),
    "double reflection at a wall's side": ([HUT, ground()], [-1, 0, 3], [-3, 3, 1], [0, 1, 0]),
    "shadow on a polygon's reflection": ([HUT, YARD], [-1, 0, 2], [3, 1, 6], [0, 0, 1]),
    "double reflection with a polygon, at a wall's top": ([HUT, YARD], [-1, 0, 1], [-3, 1, 5], [0, 0, 1]),
    "double reflection with a polygon, at a wall's side": ([HUT, YARD], [-1, 0, 3], [-3, 3, 1], [0, 1, 0]),
    "shadow on a pond's reflection": (
        [HUT, ground(), rectangle(-3, 1, -2, 2, material="sea-water")],
        [-1, 0, 2],
        [3, 1, 6],
        [0, 0, 1],
    ),
    "shadow on the way to a wall": ([WALL, SCREEN], [0, 0, 0], [-9, 1, 2], [0, 1, 0]),
    "shadow on the way from a wall": ([WALL, SCREEN], [0, -6, 0], [-3, 7, 1], [0, 1, 0]),
    "shadow of an edge that is seen only in the ground": (
        [ground(), box([2, -90, 2.7], [2.2, 90, 4]), box([9, -9, 0], [10, 9, 1.5])],
        [0, 0, 3.6],
        [9, 1, 5.1],
        [0, 0, 1],
    ),
    "mast's outline over a polygon": ([cylinder([0, 0, 0], [0, 0, 50], 3), YARD], [5, 0, 1], [-4, 3, 4], [0, 1, 0]),
    "rim of a pond": (
        [ground(material="dry-ground"), PLATE | {"material": "fresh-water"}],
        [0, 0, 1],
        [1, 0.2, 1],
        [1, 0, 0],
    ),
    "fold of a valley": (
        [rectangle(0, 9, -9, 9, material="glass"), polygon([0, -9, 0], [0, 9, 0], [-9, 9, 9], [-9, -9, 9])],
        [1, 0, 3],
        [-1, 1, 3],
        [1, 0, 0],
    ),
    "outline of a ball": ([sphere([0, 0, 0], 3)], [5, 0, 0], [-4, 0, 3], [0, 0, 1]),
    "outline of a rough ball": ([sphere([0, 0, 0], 3, **ROUGH_BRICK)], [5, 0, 0], [-4, 3, 0], [0, 1, 0]),
    "outline of a mast": ([cylinder([0, 0, -50], [0, 0, 50], 3)], [5, 0, 0], [-4, 3, 4], [0, 1, 0]),
    "shadow of a cap": ([cylinder([0, 0, -2], [0, 0, 0], 5)], [1, 0, 2], [2, 4, -2], [0, 0, 1]),
    "reflection at a cap's rim": (
        [cylinder([0, 0, -2], [0, 0, 0], 5, material="wood")],
        [1, 0, 2],
        [2, 4, 2],
        [0, 0, 1],
    ),
    "reflection at a mast's top": ([cylinder([0, 0, -9], [0, 0, 0], 1)], [4, 0, -2], [3, 0, 2], [0, 0, 1]),
    "reflection at a dish's rim": (
        [sphere([0, 0, 0], 5, section=bowl(np.degrees(np.arcsin(0.6))))],
        [0, 0, 0],
        [-3, 0, 4],
        [1, 0, 0],
    ),
    "reflection at a trough's side": (
        [cylinder([0, -9, 0], [0, 9, 0], 5, section=bowl(np.degrees(np.arcsin(0.6))))],
        [0, 0, 0],
        [-3, 1, 4],
        [1, 0, 0],
    ),
}


@pytest.mark.parametrize("name", BOUNDARIES)
def test_the_field_is_continuous_across_a_boundary_and_exactly_on_it(name):
    objects, antenna_m, direction, across = BOUNDARIES[name]
    assert largest_step(tracer(objects, antenna_m), towards(*direction), across) < 2e-3


@pytest.mark.parametrize(
    "body", [polygon([-1, -1, 0], [2, -1, 0], [0, 0.2, 0], [-1, 2, 0]), box([-1, -1, -2], [2, 1, 0]) | ROUGH_BRICK]
)
def test_the_field_has_no_step_anywhere_around_the_sky(body):
    traced, az_deg = tracer([body], [0.3, 0.1, 1]), np.linspace(0, 360, 30001)
    for el_deg in (-35, 35):
        assert np.abs(np.diff(field(traced, unit_vectors(az_deg, el_deg)), 2, axis=0)).max() < 1e-3


def step_across(traced, direction, across):
    return np.abs(np.diff(field(traced, direction + np.outer([-1e-7, 0, 1e-7], across)), axis=0)).max()


@pytest.mark.parametrize("height_m", [1, 0.05, -0.05])
@pytest.mark.parametrize("body", [PLATE, box([-1, -1, -2], [1, 1, 0])])
def test_the_field_is_continuous_as_a_satellite_sets_behind_a_conducting_face(body, height_m):
    traced = tracer([body], [3, 0.2, height_m])
    for az_deg in (10, 100, 200, 265):
        assert step_across(traced, unit_vectors(az_deg, 0), [0, 0, 1]) < 1e-3


def folded_sheet(angle_deg):
    x, z = 3 + 5 * np.cos(np.radians(angle_deg)), 4 - 5 * np.sin(np.radians(angle_deg))
    fold = [3, -6, 4], [3, 6, 4]
    return [polygon(*fold, [3, 6, -2], [3, -6, -2]), polygon(*fold, [x, 6, z], [x, -6, z])]


def test_an_edge_that_is_hidden_right_up_to_a_corner_adds_no_step():
    e = field(tracer(folded_sheet(50), [0, 0.3, 2]), unit_vectors(np.linspace(25, 35, 10001), 19))
    assert np.abs(np.diff(e, 2, axis=0)).max() < 1e-3


def test_the_field_is_continuous_where_two_reflections_from_dielectrics_change_order():
    scene, direction = [HUT, ground(**WET)], towards(-3, 2, 2)
    assert step_across(tracer(scene, [-1, 0, 2], diffraction=False), direction, [0, 0, 1]) > 0.02
    assert step_across(tracer(scene, [-1, 0, 2]), direction, [0, 0, 1]) < 1e-3


@pytest.mark.parametrize("floor", [ground(), rectangle(-FAR, FAR, -FAR, FAR, diffracts=False)])
def test_a_mast_on_a_conductor_gives_the_field_of_a_mast_without_end_and_its_image(floor):
    sky, flip = unit_vectors(100, np.linspace(20, 35, 151)), np.array([1, 1, -1])
    endless = [cylinder([3, 0, -FAR], [3, 0, FAR], 0.5)]
    above, below = (field(tracer(endless, [0, 0.3, z]), sky) for z in (1.6, -1.6))
    image = -flip * below * np.exp(-2j * K * 1.6 * sky[:, 2:])
    standing = field(tracer([cylinder([3, 0, 0], [3, 0, FAR], 0.5), floor], [0, 0.3, 1.6]), sky)
    np.testing.assert_allclose(standing, above + image, atol=0.01)


def test_a_large_polygon_stands_in_for_the_ground():
    sky, floor = scattered_sky(300, lowest_deg=5), rectangle(-FAR, FAR, -FAR, FAR, **WET)
    endless, bounded = (field(tracer([HUT, under], [-1, 0, 2]), sky) for under in (ground(**WET), floor))
    assert np.linalg.norm(bounded - endless, axis=1).max() < 0.08


def test_an_antenna_in_the_plane_of_a_sheet_has_the_same_field_whichever_way_rounding_falls():
    above, below = (field(tracer([PLATE], [3, 0.2, z]), scattered_sky(100)) for z in (1e-9, -1e-9))
    np.testing.assert_allclose(above, below, atol=1e-6)


# Ways to write one scene.
ALIKE = {
    "a sheet in two parts": ([PLATE], [rectangle(-1, 0.3, -1, 1), rectangle(0.3, 1, -1, 1)]),
    "a sheet in three parts": ([PLATE], [rectangle(-1, 0, -1, 1), rectangle(0, 1, -1, 0.2), rectangle(0, 1, 0.2, 1)]),
    "a sheet in two triangles": (
        [PLATE],
        [polygon([-1, -1, 0], [1, -1, 0], [1, 1, 0]), polygon([-1, -1, 0], [-1, 1, 0], [1, 1, 0])],
    ),
    "a sheet given twice": ([PLATE], [PLATE, PLATE]),
    "sheets that overlap": ([PLATE], [rectangle(-1, 0.5, -1, 1), rectangle(-0.2, 1, -1, 1)]),
    "boxes that touch": ([HUT], [HUT | {"max_m": [6, 1, 4]}, HUT | {"min_m": [2, 1, 0]}]),
    "boxes that overlap": ([HUT], [HUT | {"max_m": [6, 3, 3]}, HUT | {"min_m": [2, -2, 1]}]),
    "a box in a box": ([HUT], [HUT, box([3, -1, 1], [5, 1, 3])]),
    "a box sunk in the ground": ([HUT, ground()], [HUT | {"min_m": [2, -2, -3]}, ground()]),
    "a patch like the ground": ([ground()], [ground(), PLATE]),
    "a mast in two lengths": (
        [cylinder([3, 0, -2], [3, 0, 4], 1)],
        [cylinder([3, 0, -2], [3, 0, 1], 1), cylinder([3, 0, 1], [3, 0, 4], 1)],
    ),
    "a mast sunk in the ground": (
        [cylinder([3, 0, 0], [3, 0, 4], 1), ground()],
        [cylinder([3, 0, -2], [3, 0, 4], 1), ground()],
    ),
}


@pytest.mark.parametrize(("diffractions", "within"), [(1, 1e-6), (2, 2e-3)])
@pytest.mark.parametrize("name", ALIKE)
def test_seams_and_buried_edges_do_not_diffract(name, diffractions, within):
    """The weakest pairs of edges that count depend on how the edges are divided."""
    whole, parts = (
        field(tracer(objects, [0.1, 0.4, 1.5], diffractions=diffractions), scattered_sky(300))
        for objects in ALIKE[name]
    )
    np.testing.assert_allclose(parts, whole, atol=within)


def test_the_foot_of_a_wall_does_not_diffract():
    paths = tracer([HUT, ground()], [-1, 0, 2], reflections=1).paths(scattered_sky(100, lowest_deg=0))
    heights_m = paths.points_m[paths.mechanism == Mechanism.EDGE, 0, 2]
    assert len(heights_m) > 50
    assert heights_m.min() > 0.001


def test_a_blocked_satellite_still_arrives_over_the_roof():
    paths = tracer([HUT], [-1, 0, 2]).paths(towards(3, 0, 1.5))
    assert paths.blocked.tolist() == [True]
    assert set(paths.mechanism) == {Mechanism.EDGE, Mechanism.CORNER}


def test_diffraction_can_be_turned_off_for_an_object_or_for_all():
    sky = scattered_sky(50)
    assert counts(tracer([PLATE | {"diffracts": False}], [0, 0, 1]), sky)[3:] == [0, 0]
    assert counts(tracer([PLATE, sphere([4, 0, 0], 1)], [0, 0, 1], diffraction=False), sky)[3:] == [0, 0]


@pytest.mark.parametrize("thickness_m", [0.0001, 0.0005, 0.001, 0.0015, 0.002, 0.003])
def test_a_box_of_sheet_metal_keeps_its_edges(thickness_m):
    traced = tracer([box([-1, -1, -thickness_m], [1, 1, 0])], [0, 0, 1])
    assert largest_step(traced, towards(1, 0.3, 1), [1, 0, 0]) < 2e-3
