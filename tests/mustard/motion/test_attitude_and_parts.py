import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mustard.errors import InputError
from mustard.frames import attitude_deg, ecef_from_geodetic
from mustard.motion.hinges import sun_direction_ecef
from tests.support.motion import EQUATOR, NOON_S, motion_of, table

BALL = {"shape": "sphere", "center_m": [0, 10, 0], "radius_m": 1}
ORBIT = {"orbit": {"epoch": "2024-05-16T12:00:00", "semi_major_axis_m": 7e6, "inclination_deg": 60}}


def placed(motion, point_m, seconds=0.0, **reported):
    """Where a point of the first object is in scene axes."""
    return motion.placements(motion.poses(NOON_S + seconds, **reported))[0, 0] @ [*point_m, 1]


def test_a_reported_attitude_is_used_if_there_is_one_and_required_only_when_asked_for():
    def angles(motion, reported):
        return attitude_deg(motion.poses(0, [7e6, 0, 0], reported).local_from_scene[0])

    assert angles(motion_of(), None) == pytest.approx([0, 0, 0])
    assert angles(motion_of(), [30, np.nan, np.nan]) == pytest.approx([30, 0, 0])
    assert angles(motion_of(attitude="level"), [30, 5, 6]) == pytest.approx([0, 0, 0])
    assert angles(motion_of(attitude="Receiver"), [30, 5, 6]) == pytest.approx([30, 5, 6])
    assert np.isnan(angles(motion_of(attitude="receiver"), None)).all()
    assert [motion_of().needs_attitude, motion_of(attitude="receiver").needs_attitude] == [False, True]


@pytest.mark.parametrize(
    ("attitude", "heading_deg"), [("auto", 30), ({"relative_to": "lvlh", "heading_deg": 180}, 210)]
)
def test_lvlh_points_along_the_orbit_and_not_along_the_ground_track(attitude, heading_deg):
    at_the_node = motion_of(position=ORBIT, attitude=attitude).poses(NOON_S)
    assert attitude_deg(at_the_node.local_from_scene[0]) == pytest.approx([heading_deg, 0, 0], abs=1e-6)


def test_an_attitude_table_turns_the_shorter_way_through_north(tmp_path):
    file = table(tmp_path / "turn.csv", "heading_deg,pitch_deg,roll_deg", [(0, 350, 4, -7), (10, 30, 4, -7)])
    rotations = motion_of(attitude={"file": file}).poses(NOON_S + np.array([5, 10, 11])).local_from_scene
    assert attitude_deg(rotations[:2]) == pytest.approx(np.array([[10, 4, -7], [30, 4, -7]]))
    assert np.isnan(rotations[2]).all()


def test_nothing_is_placed_when_a_level_platform_only_turns_over_the_ground():
    motion = motion_of([{"shape": "ground"}, BALL])
    assert motion.placements(motion.poses([0, 1], [7e6, 0, 0], [[10, 0, 0], [np.nan, 0, 0]])) is None


def test_the_ground_stays_level_under_a_rolled_platform():
    motion = motion_of([{"shape": "ground"}, BALL], attitude={"roll_deg": 30})
    ground, ball = motion.rest_placements()
    assert ground[:, 2] == pytest.approx([-0.5, 0, np.sqrt(0.75)])  # right side down: the zenith leans to the left
    assert ball.tolist() == np.eye(3, 4).tolist()
    assert motion.placements(motion.poses(0))[0, 0] == pytest.approx(ground)


def test_an_object_fixed_to_the_site_stays_behind_as_the_platform_moves_and_turns():
    motion = motion_of([BALL | {"fixed_to": "site"}], antenna_m=(0, 1, 2), site=EQUATOR)
    antenna_ecef_m = [6378137 + 2, 4 + 1, 0]  # the origin is 4 m east of the site, and faces east
    found_m = placed(motion, [0, 10, 0], position_ecef_m=antenna_ecef_m, attitude_deg=[90, 0, 0])
    assert found_m == pytest.approx([-10, -4, 0], abs=1e-4)


def test_a_ground_fixed_to_the_site_falls_away_as_the_platform_climbs():
    motion = motion_of([{"shape": "ground", "fixed_to": "site"}], site=EQUATOR)
    assert placed(motion, [0, 0, 0], position_ecef_m=ecef_from_geodetic(0.2, 0, 30)) == pytest.approx(
        [0, 0, -30], abs=1e-4
    )


def test_objects_fixed_to_the_site_need_to_know_where_it_is():
    with pytest.raises(InputError, match=r"platform\.site"):
        placed(motion_of([BALL | {"fixed_to": "site"}]), [0, 0, 0], position_ecef_m=[7e6, 0, 0])


def test_a_hinge_turns_right_handed_about_its_own_axis(tmp_path):
    hinge = {"point_m": [0, 8, 0], "axis": [0, 0, 2]}
    steady = motion_of([BALL | {"hinge": hinge | {"rate_deg_s": 3, "epoch": "2024-05-16 12:00"}}])
    listed = motion_of(
        [BALL | {"hinge": hinge | {"table": table(tmp_path / "a.csv", "angle_deg", [(0, 350), (45, 140)])}}]
    )
    for motion in (steady, listed):
        assert placed(motion, [0, 10, 0], 30) == pytest.approx([-2, 8, 0])
        assert motion.rest_placements() is None
    assert np.isnan(placed(listed, [0, 10, 0], 50)).all()


def test_no_other_angle_brings_a_panel_nearer_the_sun():
    motion = motion_of(
        [BALL | {"hinge": {"point_m": [0, 0, 0], "axis": [1, 0, 0], "sun_normal": [0, 0, 1]}}], position=ORBIT
    )
    poses = motion.poses(NOON_S + np.arange(0, 6000, 500))
    sun = np.einsum("kji,kj->ki", poses.ecef_from_scene, sun_direction_ecef(poses.times_s))
    normal = motion.placements(poses)[:, 0, :, 2]
    assert np.sum(normal * sun, axis=1) == pytest.approx(np.hypot(sun[:, 1], sun[:, 2]))


@pytest.mark.parametrize("attitude", ["lvlh", "course"])
def test_an_attitude_that_follows_the_motion_is_refused_at_a_fixed_site(attitude):
    with pytest.raises(InputError, match=f"attitude {attitude} needs"):
        motion_of(position=EQUATOR, attitude=attitude)


def test_angles_in_orbit_that_count_from_north_are_remarked_on():
    orbit = {"orbit": {"epoch": "2024-05-16 12:00", "semi_major_axis_m": 7e6, "inclination_deg": 50}}
    assert "relative_to: lvlh" in str(*motion_of(position=orbit, attitude={"roll_deg": 10}).remarks)
    assert not list(motion_of(position=orbit, attitude={"roll_deg": 10, "relative_to": "lvlh"}).remarks)


def test_a_yaw_is_not_taken_for_a_heading(tmp_path):
    with pytest.raises(InputError, match="clockwise from north"):
        motion_of(attitude=table(tmp_path / "imu.csv", "yaw_deg,pitch_deg,roll_deg", [(0, 1, 2, 3), (1, 1, 2, 3)]))


def test_an_attitude_of_minus_999_is_left_out(tmp_path):
    rows = [(0, 10, 0), (1, -999, 0), (2, 30, -999.9), (3, 40, 0)]
    motion = motion_of(attitude=table(tmp_path / "imu.csv", "heading_deg,pitch_deg", rows))
    assert attitude_deg(motion.poses(NOON_S + 1).local_from_scene)[0] == pytest.approx([20, 0, 0])
    assert any("no fix" in remark.text and remark.count == 2 for remark in motion.remarks)


# Heading 70°, nose up 20° and right side down 10°, as each convention's own Euler angles.
@pytest.mark.parametrize(
    ("axes", "sequence", "angles_deg"),
    [(None, "ZXY", [-70, 20, 10]), ("flu-enu", "ZYX", [20, -20, 10]), ("frd-ned", "ZYX", [70, 20, 10])],
)
@pytest.mark.parametrize(
    ("header", "order"),
    [("qw,qx,qy,qz", [3, 0, 1, 2]), ("quat_x,quat_y,quat_z,quat_w", [0, 1, 2, 3]), ("q0,q1,q2,q3", [3, 0, 1, 2])],
)
def test_a_quaternion_takes_its_order_from_the_names(tmp_path, header, order, axes, sequence, angles_deg):
    parts = Rotation.from_euler(sequence, angles_deg, degrees=True).as_quat()[order]
    file = table(tmp_path / "q.csv", header, [(-1, 0, 0, 0, 0), (0, *parts), (1, *-parts)])
    motion = motion_of(attitude={"file": file, "quaternion_axes": axes})
    assert motion.start_s == NOON_S
    assert attitude_deg(motion.poses(NOON_S + 0.5).local_from_scene)[0] == pytest.approx([70, 20, 10])
    assert any("quaternion_axes" in remark.text for remark in motion.remarks) == (axes is None)


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("q1,q2,q3,q4", "which is a quaternion's scalar"),
        ("qw,qx,qy,qz", "line 2: this quaternion's length is 2"),
        ("heading_deg,pitch_deg,roll_deg,speed", "has no quaternions"),
    ],
)
def test_a_doubtful_quaternion_is_refused(tmp_path, header, message):
    file = table(tmp_path / "q.csv", header, [(0, 1, 1, 1, 1), (1, 1, 0, 0, 0)])
    with pytest.raises(InputError, match=message):
        motion_of(attitude={"file": file, "quaternion_axes": "frd-ned"})
