"""The grid and the shadows on it."""

import numpy as np
import pytest

import mustard
from mustard.frames import angles_deg, ecef_from_geodetic, unit_vectors
from mustard.locating import shadows as shadowing
from mustard.locating.grid import Grid
from mustard.locating.residuals import Place
from mustard.locating.surroundings import Surroundings
from mustard.motion.platform import Motion

SITE = {"lat_deg": -33.9, "lon_deg": -70.7, "height_m": 500.0}
TOWER = {"shape": "box", "min_m": [5.3, -9.1, 0], "max_m": [20.2, 12.7, 31], "heading_deg": 20}
ARCH = {
    "shape": "polygon",
    "vertices_m": [
        [x, -15.2, z] for x, z in [(-21, 0), (-13, 0), (-13, 12), (3, 12), (3, 0), (9, 0), (9, 22), (-21, 22)]
    ],
}
CANOPY = {"shape": "polygon", "vertices_m": [[-25, 3, 8], [-2, 3, 8], [-2, 20.5, 24], [-25, 20.5, 24]]}
SILO = {"shape": "cylinder", "from_m": [-4, 14, 0], "to_m": [-4, 14, 25], "radius_m": 6}


def surroundings(*objects):
    fixed = [body | {"fixed_to": "site"} for body in objects]
    scenario = mustard.load_scenario({"format": 1, "platform": {"site": SITE}, "objects": fixed})
    return Surroundings(scenario, Motion(scenario))


def above_the_site(north_m=0.0):
    site = Place.at(ecef_from_geodetic(*SITE.values()))
    return Place.at(site.ecef_m + site.ecef_from_local @ [0, north_m, 10])


@pytest.mark.parametrize("body", [TOWER, ARCH, CANOPY, SILO], ids=lambda body: body["shape"])
def test_a_cell_is_hidden_where_the_tracer_finds_the_direct_ray_blocked(body, monkeypatch):
    monkeypatch.setattr(shadowing, "_BLUR_M", 0.01)
    random = np.random.default_rng(1)
    grid = Grid(np.array([0.3, -0.4, 0.2]), np.ones(3), on_ground=False)
    toward = unit_vectors(random.uniform(0, 360, 150), random.uniform(10, 80, 150))
    hidden, inside = shadowing.shadows(surroundings(body).around(above_the_site()), grid, toward)
    cells = random.choice(np.flatnonzero(inside == 0), 25)
    blocked = []
    for cell_m in grid.cells_m[cells] + [0, 0, 10]:
        scenario = mustard.load_scenario({"format": 1, "antenna": {"position_m": cell_m.tolist()}, "objects": [body]})
        blocked.append(mustard.trace(scenario, *angles_deg(toward), 1575.42e6).blocked)
    assert np.count_nonzero(blocked) > 30
    assert np.count_nonzero((hidden[:, cells].T > 0.5) != blocked) <= (3 if body is SILO else 0)  # it is faceted


def test_cells_are_inside_bodies_that_overlap_and_not_under_a_sheet():
    podium = {"shape": "box", "min_m": [1, 1, 0], "max_m": [29, 29, 15]}
    tower = {"shape": "box", "min_m": [9, 9, 0], "max_m": [21, 21, 90]}
    grid = Grid(np.zeros(3), np.ones(3), on_ground=True)
    faces = surroundings(podium, tower, CANOPY).around(above_the_site())
    inside = shadowing.shadows(faces, grid, np.eye(3)[2:])[1]
    east_m, north_m, _ = grid.cells_m.T
    assert np.array_equal(inside > 0.5, (np.abs(east_m - 15) < 14) & (np.abs(north_m - 15) < 14))


def test_a_place_is_outside_the_model_when_nothing_near_overtops_it():
    scene = surroundings(TOWER)
    assert scene.around(above_the_site(55))
    assert scene.around(above_the_site(80)) is None
    assert surroundings({"shape": "ground"}).around(above_the_site()) is None


@pytest.mark.parametrize("variance_m2", [0.01, 1.0, 400.0])
def test_a_grid_moves_by_any_fraction_of_a_cell_and_widens_by_no_less_than_the_variance(variance_m2):
    grid = Grid(np.zeros(3), np.full(3, 9.0), on_ground=True)
    grid.shift(np.array([10.3, -0.45, 7.0]))
    grid.spread(np.full(3, variance_m2), news=0.0)
    mean_m, after_m2 = grid.moments()
    assert mean_m == pytest.approx([10.3, -0.45, 0.0], abs=0.01)
    assert 0.95 * variance_m2 < after_m2[0] - 9.0 < 1.8 * variance_m2  # the heavy tail adds 72 %
