"""A map's buildings in the tracer: the same fields as typed boxes, their names, and which of them are near."""

import numpy as np
import pymap3d
import pytest

import mustard
from mustard import frames
from mustard.correction.calibration import scene_digest
from mustard.errors import InputError
from mustard.motion.platform import Motion
from mustard.prediction import Predictor
from tests.support.maps import PLACE, degrees, feature, geojson, mapped, ring

GROUND = {"shape": "ground", "material": "concrete", "fixed_to": "site"}
AZ_DEG, EL_DEG = np.random.default_rng(1).uniform((0, 6), (360, 88), (300, 2)).T
SLAB = feature(ring(10, -20, 25, 30), name="Slab", height=18)


def ratio(scenario):
    return mustard.trace(scenario, AZ_DEG, EL_DEG, 1575.42e6).ratio


def at(predictor, east_m, north_m, up_m=2.0):
    """The placements with the antenna reported there."""
    position_m = pymap3d.enu2ecef(east_m, north_m, up_m, *PLACE.values())
    placements = predictor.motion.placements(predictor.motion.poses(0.0, position_m))
    return None if placements is None else placements[0]


@pytest.mark.parametrize("others", [[], [GROUND]])
def test_a_mapped_building_gives_the_field_of_a_box(tmp_path, others):
    box = {"shape": "box", "min_m": [10, -20, 0], "max_m": [25, 30, 18], "material": "concrete"}
    typed = {"format": 1, "platform": {"position": PLACE}, "antenna": {"position_m": [0, 0, 2]}}
    expected = ratio(mustard.load_scenario(typed | {"objects": [*others, box]}))
    assert np.abs(expected - 1).max() > 0.9
    assert ratio(mapped(tmp_path, geojson(SLAB), objects=others)) == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize("gap_m", [0.0, 0.02, -0.02])
def test_a_shared_wall_is_no_edge_and_no_mirror(tmp_path, gap_m):
    halves = feature(ring(10, -20, 25, 3), height=18), feature(ring(10, 3 + gap_m, 25, 30), height=18)
    whole, terrace = (mapped(tmp_path, geojson(*parts), objects=[GROUND]) for parts in ([SLAB], halves))
    points_m = Predictor(terrace).tracer.paths(frames.unit_vectors(AZ_DEG, EL_DEG)).points_m.reshape(-1, 3)
    assert np.count_nonzero((np.abs(points_m[:, 1] - 3) < 0.03) & (np.abs(points_m[:, 2] - 9) < 8.9)) < 3
    assert np.median(np.abs(ratio(terrace) - ratio(whole))) < 2e-3
    assert ratio(terrace) == pytest.approx(ratio(whole), abs=0.05)


def test_a_courtyard_is_open_to_the_sky(tmp_path):
    scenario = mapped(tmp_path, geojson(feature(ring(-30, -30, 30, 30), ring(-10, -10, 10, 10), height=12)))
    assert mustard.trace(scenario, [0, 90, 90], [90, 46, 44], 1575.42e6).blocked.tolist() == [False, False, True]


def test_a_ray_names_the_building_that_reflects_it(tmp_path):
    other = feature(ring(-40, 50, -30, 60), name="Shed", height=3)
    predictor = Predictor(mapped(tmp_path, geojson(other, SLAB), objects=[GROUND]))
    paths = predictor.tracer.paths(frames.unit_vectors([270], [40]))
    mirrored = np.flatnonzero(np.isclose(paths.excess_m, 20 * np.cos(np.radians(40)), atol=1e-4))
    assert [predictor.scenery.part_names[part] for part in paths.parts[mirrored, 0]] == ["Slab"]
    assert paths.objects[mirrored, 0].tolist() == [1]


def test_a_far_tower_counts_and_a_far_shed_does_not_until_the_antenna_comes_near(tmp_path):
    tower, shed = (
        feature(ring(0, 900, 50, 950), name="tower", height=150),
        feature(ring(900, 0, 910, 10), name="shed", height=4),
    )
    predictor = Predictor(mapped(tmp_path, geojson(tower, shed), {"site": PLACE}))

    def near(*place_m):
        buildings = predictor.scenery.near(at(predictor, *place_m)).buildings
        return [buildings.names[number] for number in buildings.building]

    assert [near(0, 0), near(880, 0), near(0, 0, 140), near(-9000, 0)] == [["tower"], ["tower", "shed"], [], []]
    up = frames.unit_vectors([0], [8])
    assert [predictor.scenery.tracer(at(predictor, east_m, 0)).paths(up).blocked[0] for east_m in (25, -9000)] == [
        True,
        False,
    ]


def test_a_building_10_km_from_the_site_stands_upright_on_the_ground(tmp_path):
    far = feature(ring(10_010, -20, 10_030, 20), height=12)
    predictor = Predictor(mapped(tmp_path, geojson(SLAB, far), {"site": PLACE, "on_ground": True}, [GROUND]))
    tracer = predictor.scenery.tracer(at(predictor, 10_000, 0))
    assert tracer.paths(frames.unit_vectors(90, [44.7, 45.3])).blocked.tolist() == [True, False]
    paths = tracer.paths(frames.unit_vectors([270], [30]))
    assert sorted(frames.angles_deg(paths.arrival[paths.mechanism == 1])[1]) == pytest.approx([-30, 30], abs=0.01)


def test_an_antenna_within_an_outline_stands_on_that_roof(tmp_path):
    own, taller = feature(ring(-8, -8, 8, 8), name="Town hall", height=20), feature(ring(20, -50, 40, 50), height=42)
    scenario = mapped(tmp_path, geojson(own, taller), objects=[GROUND])
    assert mustard.trace(scenario, 90, [44, 46], 1575.42e6).blocked.tolist() == [True, False]
    predictor = Predictor(scenario)
    assert predictor.remarks == [
        "the antenna is within the outline of 'Town hall', so it was taken to stand 2 m above that roof, "
        "with the site 20.0 m below the origin; or state platform.site"
    ]
    paths = predictor.tracer.paths(frames.unit_vectors(270, [60, 10]))
    assert {round(height_m) for height_m in paths.points_m[paths.mechanism == 1, 0, 2]} >= {0, -20}


def test_an_antenna_inside_a_building_of_a_stated_site_gets_a_warning(tmp_path):
    scenario = mapped(tmp_path, geojson(feature(ring(-8, -8, 8, 8), name="Hall", height=20)), {"site": PLACE})
    assert Predictor(scenario).warnings() == ["the antenna is inside the building 'Hall', so no signal reaches it"]


@pytest.mark.parametrize(("roll_deg", "height_m"), [(0, 48.0), (60, 47.0)])
def test_on_ground_keeps_the_place_and_sets_the_height(tmp_path, roll_deg, height_m):
    platform = {"site": PLACE, "on_ground": True}
    motion = Motion(mapped(tmp_path, geojson(SLAB), platform, [GROUND | {"height_m": 1}]))
    lon_deg, lat_deg = degrees(300, 400)
    poses = motion.poses(
        [0.0, 1.0], [frames.ecef_from_geodetic(lat_deg, lon_deg, up_m) for up_m in (90, -5)], [0, 0, roll_deg]
    )
    found = np.transpose(frames.geodetic_from_ecef(poses.position_ecef_m))
    assert found[:, :2] == pytest.approx(np.array([[lat_deg, lon_deg]] * 2), abs=1e-9)
    assert found[:, 2] == pytest.approx(height_m, abs=1e-4)


def test_tracing_with_no_site_says_what_is_lacking(tmp_path):
    with pytest.raises(InputError, match=r"platform\.position or site"):
        ratio(mapped(tmp_path, geojson(SLAB), {}))


def test_the_digest_follows_the_content_of_the_map_and_not_its_name(tmp_path):
    texts = geojson(SLAB), geojson(SLAB), geojson(SLAB).replace("18", "19")
    first, same, other = (scene_digest(mapped(tmp_path, text)) for text in texts)
    assert first == same != other
