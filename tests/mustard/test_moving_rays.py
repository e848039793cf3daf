import numpy as np
import pytest

import mustard
from mustard.frames import angles_deg, unit_vectors
from mustard.motion.doppler import excess_rates_m_s
from mustard.prediction import Predictor
from mustard.sky import Sightings, Sky
from tests.support.loops import C, run_loops
from tests.support.motion import EQUATOR, NOON_S, table

WAVENUMBER = 2 * np.pi * 1575.42e6 / C
SATELLITE = 170.0, 25.0
WALL = {
    "shape": "polygon",
    "vertices_m": [[-900, 0, -300], [900, 0, -300], [900, 0, 300], [-900, 0, 300]],
    "material": "concrete",
}


def sky_of(poses, local):
    """Each of some directions that are fixed in the Earth's axes, given as east, north and up at the first pose."""
    epoch = np.arange(len(poses)).repeat(len(local))
    direction = (np.asarray(local) @ poses.ecef_from_local[0].T @ poses.ecef_from_scene).reshape(-1, 3)
    sightings = Sightings(epoch, *angles_deg(direction), direction, np.zeros(len(epoch), bool))
    return Sky(poses, sightings, np.arange(len(epoch)))


def wall_scene(antenna_m=(0, 0, 0), platform=None, **receiver):
    return mustard.load_scenario(
        {
            "format": 1,
            "antenna": {"pattern": "turnstile", "position_m": antenna_m},
            "receiver": {"preset": "ideal", **receiver},
            "tracing": {"diffraction": False},
            "objects": [WALL | {"fixed_to": "site"}],
            "platform": platform or {},
        }
    )


def wall_pass(tmp_path, off_course_deg, speed_m_s, **receiver):
    """Code and carrier errors over the last second of a pass that ends 8 m from the wall: run, predicted, standing."""
    off_rad, seconds = np.radians(off_course_deg), 5.0
    velocity_m_s = speed_m_s * np.array([np.cos(off_rad), np.sin(off_rad), 0])
    end_m, towards = np.array([0, -8.0, 0]), unit_vectors(*SATELLITE)
    at_the_end = mustard.trace(wall_scene(tuple(end_m)), *SATELLITE, 1575.42e6).ratio[0] - 1

    def rays_at(times_s):
        farther_m = 2 * velocity_m_s[1] * (times_s - seconds) * towards[1]
        ratio = at_the_end * np.exp(-1j * WAVENUMBER * farther_m)
        excess_m = 2 * end_m[1] * towards[1] + farther_m
        return np.column_stack([0 * excess_m, excess_m]), np.column_stack([np.ones(len(ratio)), ratio])

    times_s, code_m, phase = run_loops(rays_at, seconds, **receiver)[:, -100::4]
    rows = [(time_s, *(end_m + velocity_m_s * (time_s - seconds))) for time_s in range(7)]
    trajectory = table(tmp_path / "pass.csv", "east_m,north_m,up_m", rows)
    predictor = Predictor(wall_scene(platform={"position": {"trajectory": trajectory}, "site": EQUATOR}, **receiver))
    predicted = predictor.links(sky_of(predictor.motion.poses(NOON_S + times_s), [towards]), "G1C")
    excess_m, ratio = rays_at(times_s)
    standing = mustard.track(excess_m[:, 1:] / C, ratio[:, 1:], chip_s=1 / 1.023e6, half_spacing_s=48e-9)
    return (
        np.array([code_m, -phase / WAVENUMBER]),
        np.array([predicted.code_m, predicted.carrier_m]),
        np.array([standing.code_m, -standing.phase_rad / WAVENUMBER]),
    )


def rms(values):
    return np.sqrt(np.mean(values**2, axis=-1))


@pytest.mark.parametrize("speed_m_s", [1, 10])
@pytest.mark.parametrize("off_course_deg", [5, 20, 45, 90, -1])
def test_a_pass_by_a_wall_gives_the_errors_of_loops_run_in_time(tmp_path, off_course_deg, speed_m_s):
    run, predicted, standing = wall_pass(tmp_path, off_course_deg, speed_m_s)
    assert (rms(predicted - run) < 0.15 * rms(standing)).all()
    assert rms(predicted - run)[0] < 0.3 * rms(standing - run)[0]


def test_the_scenario_sets_the_loops(tmp_path):
    run, predicted, standing = wall_pass(tmp_path, 20, 1, coherent_s=0.005, dll_hz=4.0, pll_hz=4.0)
    assert (rms(predicted - run) < 0.15 * rms(standing)).all()


def test_a_wall_along_the_course_gives_the_errors_of_standing_still(tmp_path):
    run, predicted, standing = wall_pass(tmp_path, 0, 10)
    np.testing.assert_allclose(predicted, standing, atol=1e-3)  # over 50 m the vertical turns, and the antenna with it
    np.testing.assert_allclose(predicted, run, atol=1e-3)


PLATE = {"shape": "polygon", "vertices_m": [[-3, 2, -1], [3, 2, -1], [3, 3, 3], [-3, 3, 3]], "material": "conductor"}
GROUND = {"shape": "ground", "height_m": -2}
HUT = {"shape": "box", "min_m": [10, 0.5, -2], "max_m": [14, 9.5, 4], "fixed_to": "site"}
ORBIT = {"orbit": {"epoch": "2024-05-16T12:00:00", "semi_major_axis_m": 7e6, "inclination_deg": 50}}


def moving_scenes(tmp_path):
    climb = table(tmp_path / "p.csv", "east_m,north_m,up_m", [(t, 2 * t, t, 0.5 * t) for t in range(3)])
    drive = table(tmp_path / "d.csv", "east_m,north_m,up_m", [(t, 2 * t, t, 0) for t in range(3)])
    tumble = table(tmp_path / "a.csv", "heading_deg,pitch_deg,roll_deg", [(t, 25 * t, 4 * t, -6 * t) for t in range(3)])
    swing = table(tmp_path / "h.csv", "angle_deg", [(t, 15 * t) for t in range(3)])
    hinge = {"point_m": [3, 2, 0], "axis": [0, 0.2, 1]}
    travelling = {"position": {"trajectory": climb}, "site": EQUATOR}
    return {
        "vehicle": ([HUT, PLATE, GROUND | {"fixed_to": "site"}], travelling),
        "on a riding ground": ([HUT, GROUND], {"position": {"trajectory": drive}, "site": EQUATOR}),
        "turning": ([HUT, PLATE, GROUND], {"position": EQUATOR, "attitude": tumble}),
        "door": ([PLATE | {"hinge": hinge | {"table": swing}}, GROUND], {"position": EQUATOR}),
        "all at once": (
            [HUT | {"hinge": hinge | {"table": swing}}, PLATE | {"hinge": hinge | {"table": swing}}],
            travelling | {"attitude": tumble},
        ),
        "spacecraft": ([PLATE], {"position": ORBIT}),
        "solar array": ([PLATE | {"hinge": hinge | {"sun_normal": [0, 1, 0]}}], {"position": ORBIT}),
    }


@pytest.mark.parametrize(
    "name", ["vehicle", "on a riding ground", "turning", "door", "all at once", "spacecraft", "solar array"]
)
def test_each_path_lengthens_at_the_derivative_of_its_traced_excess(tmp_path, name):
    objects, platform = moving_scenes(tmp_path)[name]
    antenna = {"position_m": [0.5, -0.7, 0.3], "pattern": "patch"}
    predictor = Predictor(
        mustard.load_scenario({"format": 1, "antenna": antenna, "objects": objects, "platform": platform})
    )
    step_s, local = 2.0**-12, unit_vectors(np.arange(7, 360, 45), 31.0)
    sky = sky_of(predictor.motion.poses(NOON_S + 1.25 + step_s * np.arange(-1, 2)), local)
    before, now, after = (predictor.paths(sky.select(sky.epoch == epoch)) for epoch in range(3))
    poses = sky.poses.select([1])
    velocities = predictor.motion.velocities(poses, predictor.motion.placements(poses), predictor.antenna.centre_m)
    rates_m_s = excess_rates_m_s(now, predictor.scenario.objects, velocities, np.zeros(len(local), int))

    def by_route(paths):
        """Paths come in no fixed order, so each is matched by its direction and its points."""
        keys = [
            np.column_stack(
                [np.repeat(local, np.diff(p.first), 0), np.nan_to_num(p.points_m).reshape(len(p.objects), -1)]
            )
            for p in (now, paths)
        ]
        return paths.excess_m[np.abs(keys[0][:, None] - keys[1]).sum(axis=2).argmin(axis=1)]

    expected_m_s = (by_route(after) - by_route(before)) / (2 * step_s)
    assert np.abs(expected_m_s).max() > 1e-3
    np.testing.assert_allclose(rates_m_s, expected_m_s, atol=5e-5 + 2e-3 * np.abs(expected_m_s).max())


def test_a_site_that_stands_has_no_doppler():
    predictor = Predictor(wall_scene((0, -8, 0), {"position": EQUATOR, "attitude": {"heading_deg": 30}}))
    poses = predictor.motion.poses(NOON_S + np.arange(3))
    assert predictor.motion.velocities(poses, predictor.motion.placements(poses), predictor.antenna.centre_m) is None


def test_a_vehicle_that_follows_its_course_turns_at_the_rate_of_its_bend(tmp_path):
    rows = [(t, 20 * np.sin(0.2 * t), 20 * np.cos(0.2 * t), 0) for t in range(6)]
    position = {"trajectory": table(tmp_path / "bend.csv", "east_m,north_m,up_m", rows)}
    motion = Predictor(wall_scene(platform={"position": position, "site": EQUATOR, "attitude": "course"})).motion
    np.testing.assert_allclose(
        motion.poses(NOON_S + np.array([2, 2.5])).turning_ecef_rad_s, [[-0.2, 0, 0]] * 2, atol=1e-5
    )


@pytest.mark.parametrize("speed_m_s", [0, 1])
def test_a_trajectory_that_jitters_within_its_sigma_stands(tmp_path, speed_m_s):
    noise_m = np.random.default_rng(0).normal(0, [0.01, 0.01, 0.02], (200, 3))
    rows = [(n / 10, *(noise_m[n] + (speed_m_s * n / 10, 0, 0))) for n in range(200)]
    series = {"file": table(tmp_path / "rtk.csv", "east_m,north_m,up_m", rows), "horizontal_sigma_m": 0.01}
    motion = Predictor(wall_scene(platform={"position": {"trajectory": series}, "site": EQUATOR})).motion
    moves = motion.poses(NOON_S + np.arange(20, 200) / 10).velocity_ecef_m_s.any(axis=1)
    assert moves.mean() == pytest.approx(speed_m_s, abs=0.01)
