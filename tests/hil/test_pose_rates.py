import numpy as np
import pytest

from drivers.messages.types import AttitudeReport, Course, PositionReport
from hil.pose_sources import GivenPose, PoseSources
from mustard import load_scenario
from mustard.motion.platform import Motion
from tests.support.motion import EQUATOR, NOON_S

HERE_M = np.array([6_378_137.0, 0, 0])  # x is up, y east and z north
SCENARIO = load_scenario(
    {"format": 1, "platform": {"site": EQUATOR}, "objects": [{"shape": "ground", "fixed_to": "site"}]}
)


def rates_from(reports):
    """Velocities and rates of turn at the reports' times. A stream must give those of a file."""

    def rates(sources, times_s):
        turning_deg_s = sources.attitude_rate_deg_s(times_s)
        return sources.velocity_ecef_m_s(times_s, HERE_M) if turning_deg_s is None else turning_deg_s

    file, stream, live = PoseSources(SCENARIO, Motion(SCENARIO)), PoseSources(SCENARIO, Motion(SCENARIO), 64), []
    for report in reports:
        file.add(report)
        stream.add(report)
        live.extend(rates(stream, np.array([report.time_s])))
    whole = rates(file, np.array([report.time_s for report in reports]))
    np.testing.assert_allclose(live, whole, atol=1e-12, rtol=0)
    return np.nan_to_num(whole)


def fixes(offsets_m, step_s=1.0, course=lambda time_s: None):
    times_s = NOON_S + step_s * np.arange(len(offsets_m))
    return [PositionReport(t, HERE_M + off_m, "GGA", 0, course(t)) for t, off_m in zip(times_s, offsets_m, strict=True)]


def noise(sigma, count=300):
    return np.random.default_rng(1).normal(0, sigma, (count, 3))


@pytest.mark.parametrize("step_s", [1.0, 0.1])
@pytest.mark.parametrize(
    "offsets_m",
    [noise(0.01), noise([3, 1, 1]), noise(0.3).cumsum(axis=0), noise(0) + 9 * (np.arange(300) > 99)[:, None]],
    ids=["rtk", "code", "wander", "jump"],
)
def test_fixes_that_jitter_show_no_motion(offsets_m, step_s):
    assert rates_from(fixes(offsets_m, step_s)).any(axis=1).mean() < 0.005


@pytest.mark.parametrize("step_s", [1.0, 0.1])
def test_fixes_that_move_give_their_velocity(step_s):
    found_m_s = rates_from(fixes(step_s * np.arange(40)[:, None] * [0.3, 1, -0.5] + noise(0.005, 40), step_s))
    np.testing.assert_allclose(found_m_s[15:], [[0.3, 1, -0.5]] * 25, atol=0.05)


@pytest.mark.parametrize(("reported_m_s", "expected_m_s"), [((3, -4, 1), (1, 3, -4)), ((0.04, 0.03, -0.1), (0, 0, 0))])
def test_a_reported_velocity_counts_before_that_of_the_fixes(reported_m_s, expected_m_s):
    drifting = fixes(np.arange(6)[:, None] * [0, 0.5, 0], course=lambda time_s: Course.of(time_s, *reported_m_s))
    np.testing.assert_allclose(rates_from(drifting), [expected_m_s] * 6, atol=1e-9)


def test_given_positions_bring_their_own_velocity():
    sources = PoseSources(SCENARIO, Motion(SCENARIO))
    for report in fixes(np.zeros((5, 3))):
        sources.add(report)
        sources.give(GivenPose(report.time_s, np.add(HERE_M, (0, 2 * (report.time_s - NOON_S), 0)), 0.1, None))
    sources.take_up()
    np.testing.assert_allclose(sources.velocity_ecef_m_s(np.array([NOON_S + 4]), HERE_M), [[0, 2, 0]], atol=1e-9)


@pytest.mark.parametrize(("rate_deg_s", "jitter_deg"), [(0, 0.2), (-20, 0.2), (0.5, 0.001)])
def test_reported_headings_give_the_rate_of_turn_through_north(rate_deg_s, jitter_deg):
    headings_deg = (rate_deg_s * (np.arange(60) - 30) / 10 + noise(jitter_deg, 60)[:, 0]) % 360
    reports = [AttitudeReport(NOON_S + n / 10, one, np.nan, np.nan, "HDT") for n, one in enumerate(headings_deg)]
    np.testing.assert_allclose(rates_from(reports)[15:], [[rate_deg_s, 0, 0]] * 45, rtol=0.1)
