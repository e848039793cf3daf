import numpy as np
import pytest

from mustard import InputError, load_scenario, predict, trace
from mustard.frames import ecef_from_geodetic

WALL = {"name": "wall", "shape": "polygon", "vertices_m": [[3, -40, -20], [3, 40, -20], [3, 40, 30], [3, -40, 30]]}
SITE = {"lat_deg": 45, "lon_deg": 10, "height_m": 100}


def scene(*objects, **sections):
    return load_scenario({"format": 1, "objects": objects, "tracing": {"diffraction": False}} | sections)


def test_the_rays_of_a_wall_are_those_of_its_image_and_add_up_to_the_field():
    wall = scene(WALL)
    rays = predict(wall, [270, 90, 270], [30, 30, 60], "G1C", rays=True).rays
    assert rays.direction.tolist() == [0, 0, 2, 2]
    assert rays.mechanism.tolist() == ["direct", "reflection"] * 2
    assert rays.objects[1].tolist() == ["wall", ""]
    np.testing.assert_allclose(rays.excess_m, [0, 27**0.5, 0, 3], atol=1e-9)
    np.testing.assert_allclose(rays.points_m[1, 0], [3, 0, 3**0.5], atol=1e-9)
    np.testing.assert_allclose([rays.az_deg[1], rays.el_deg[1]], [90, 30])
    assert rays.ratio[:2].sum() == pytest.approx(trace(wall, 270, 30, 1575.42e6).ratio[0])
    assert not len(predict(wall, np.nan, 30, "G1C", rays=True).rays.direction)


def test_a_heading_turns_the_scene_clockwise_and_broadcasts_against_the_directions():
    wall, az_deg = scene(WALL), np.array([[280.0], [300.0], [320.0]])
    turned = predict(wall, az_deg, 30, "G1C", attitude_deg=[[0, 0, 0], [40, 0, 0]])
    np.testing.assert_allclose(turned.code_m, predict(wall, az_deg - [0, 40], 30, "G1C").code_m, atol=1e-6)


def test_a_position_moves_the_antenna_against_what_is_fixed_to_the_site():
    street = scene(WALL | {"fixed_to": "site"}, platform={"site": SITE})
    east = np.array([-np.sin(np.radians(10)), np.cos(np.radians(10)), 0])
    positions_m = ecef_from_geodetic(45, 10, 100) + np.outer([0, 1], east)
    found = predict(street, 270, 60, "G1C", position_ecef_m=positions_m)
    np.testing.assert_allclose(found.excess_path_m, [3, 2], atol=1e-4)
    with pytest.raises(InputError, match="position_ecef_m is needed"):
        predict(street, 270, 60, "G1C", time_s=0)


def test_a_time_turns_a_hinge():
    hinge = {"point_m": [0, 0, 0], "axis": [0, 0, 1], "rate_deg_s": 0.01, "epoch": "1980-01-07T00:00:00"}
    door = scene(WALL | {"hinge": hinge})
    found = predict(door, 180, 60, "G1C", time_s=86400 + 9000, rays=True)
    np.testing.assert_allclose(found.rays.points_m[1, 0], [0, 3, 27**0.5], atol=1e-6)
    with pytest.raises(InputError, match="time_s is needed"):
        predict(door, 180, 60, "G1C", attitude_deg=[0, 0, 0])


@pytest.mark.parametrize(
    ("pose", "words"),
    [
        ({"attitude_deg": 30}, "3 numbers"),
        ({"position_ecef_m": [45, 10, 100]}, "inside the Earth"),
        ({"time_s": np.datetime64("2024-05-06")}, "array of numbers"),
        ({"time_s": [1, 2, 3]}, "broadcast"),
    ],
)
def test_a_pose_that_cannot_be_meant_is_refused(pose, words):
    with pytest.raises(InputError, match=words):
        predict(scene(), [0, 90], 30, "G1C", **pose)
