"""Poses from a user's own estimator, the sigmas of fixes, and the heading from the course."""

import json

import numpy as np
import pymap3d
import pytest
from pyubx2 import GET, UBXMessage

import hil
import mustard
from drivers.messages.types import PositionReport
from hil.pose_sources import GivenPose, PoseSources
from hil.web import server
from mustard.frames import attitude_deg, ecef_from_geodetic
from mustard.gpstime import WEEK_S
from mustard.motion.platform import Motion
from mustard.synthesis import DEFAULT_SITE, DEFAULT_START_S
from tests.support.clients import ask, wait_for
from tests.support.live import ANY, NAV_PVT, get, get_json, joined, play, virtual_epochs, wall, wired
from tests.support.streams import decoded, sentence

HERE = dict(zip(("lat_deg", "lon_deg", "height_m"), DEFAULT_SITE, strict=True))
POSE = {"time": DEFAULT_START_S, **HERE, "horizontal_sigma_m": 0.3}
JSON = {"Content-Type": "application/json"}
SPEEDS_AND_COURSES = [(0, 10), (3, 120), (3, 130), (0.1, 300), (0.2, 20), (2, 350)]


@pytest.fixture(scope="module")
def epochs():
    return virtual_epochs(wall(), 8)


@pytest.fixture(scope="module")
def port(epochs):
    with wired(wall(), http=ANY) as (service, wire, results):
        wire.send(joined(epochs[:1]))
        wait_for(lambda: results)
        yield service.endpoints["http"].port


def post(port, pose, headers=()):
    with get(port, "/api/pose", JSON | dict(headers), "POST", json.dumps(pose)) as response:
        return response.status, response.read().decode()


def nav_pvt(number, speed_m_s, course_deg, accuracy_mm=0):
    """Made by pyubx2, so that no code of ours sets the signs."""
    east, north = (round(1e3 * speed_m_s * part(np.radians(course_deg))) for part in (np.sin, np.cos))
    when = {"iTOW": round(1e3 * ((DEFAULT_START_S + number) % WEEK_S)), "year": 2025, "month": 1, "day": 1, "hour": 12}
    fix = {"validDate": 1, "validTime": 1, "fixType": 3, "gnssFixOk": 1, "lat": 48.0, "lon": 11.0, "height": 552_000}
    return UBXMessage("NAV", "NAV-PVT", GET, **when, **fix, velE=east, velN=north, hAcc=accuracy_mm).serialize()


def gga(number, quality=1):
    return sentence(f"GNGGA,1159{42 + number}.00,4800.0,N,01100.0,E,{quality},9,1,505.0,M,47.0,M,,")


def rmc(number, speed_m_s, course_deg):
    motion = f"{speed_m_s / 0.514444:.3f},{course_deg if speed_m_s > 0.15 else ''}"
    return sentence(f"GNRMC,1159{42 + number}.00,A,4800.0,N,01100.0,E,{motion},010125,,,A") + gga(number)


def vtg(number, speed_m_s, course_deg):
    return sentence(f"GNVTG,{course_deg},T,7.0,M,{speed_m_s / 0.514444:.3f},N,{3.6 * speed_m_s:.3f},K,A") + gga(number)


def test_a_given_pose_comes_before_the_receivers_until_it_is_stale(epochs):
    with wired(wall(), http=ANY) as (service, wire, results):
        port = service.endpoints["http"].port
        pose = POSE | {"time": "2025-01-01T11:59:42Z", "lat_deg": 48.001, "heading_deg": 40, "roll_deg": -3}
        assert post(port, pose) == (200, '{"ahead_s":null}')
        wire.send(joined(epochs[:1]))
        wait_for(lambda: results)
        assert get_json(port, "/api/corrections")["pose"] == pytest.approx(
            {**HERE, "lat_deg": 48.001, "heading_deg": 40, "pitch_deg": 0, "roll_deg": -3, "horizontal_sigma_m": 0.3}
            | {"position_source": "given"}
        )
        wire.send(joined(epochs[1:]))
        wait_for(lambda: len(results) == len(epochs))
    assert [result.pose.position_source for result in results[:5]] == 3 * ["given"] + 2 * ["receiver"]
    assert "no valid given pose" in results[3].reason


@pytest.mark.parametrize(
    ("change", "status", "words"),
    [
        ({"horizontal_sigma_m": None}, 422, "go together"),
        ({"horizontal_sigma_m": -1}, 422, "horizontal_sigma_m"),
        ({"lat_deg": float("nan")}, 422, "lat_deg"),
        ({"lat_deg": True}, 422, "lat_deg"),
        ({"height_m": None}, 422, "together"),
        ({"yaw_deg": 3}, 422, "yaw_deg"),
        ({"pitch_deg": 3}, 422, "need heading_deg"),
        (dict.fromkeys(HERE) | {"ecef_m": [4200, 800, 4700]}, 422, "metres"),
        ({"time": "soon"}, 422, "soon"),
        ({"time": "2025-01-01T11:59:42"}, 409, "18.0 s before"),
        ({"time": 1735732800}, 409, "after"),
        ({"time": "x" * 20_000}, 413, "Content-Length"),
    ],
    ids=range(12),
)
def test_a_pose_that_cannot_be_right_is_refused_with_the_reason(port, change, status, words):
    found, text = post(port, POSE | change)
    assert found == status
    assert words in text


def test_the_route_is_guarded_like_the_others(port, monkeypatch):
    assert post(port, POSE)[0] == 200
    assert post(port, POSE, {"Origin": "http://elsewhere.example"})[0] == 403
    assert post(port, POSE, {"Host": "elsewhere.example"})[0] == 403
    monkeypatch.setattr(server, "REQUEST_PATIENCE_S", 0.1)
    assert ask(port, b"POST /api/pose HTTP/1.1\r\nHost: localhost\r\nContent-Length: 90\r\n\r\n{") == b""
    with wired(wall(platform={"position": HERE}), http=ANY, token="sesame") as (service, _, _):
        assert post(service.endpoints["http"].port, POSE)[0] == 401
        status, text = post(service.endpoints["http"].port, POSE, {"Authorization": "Bearer sesame"})
    assert status == 409
    assert "the scenario states the position" in text


def test_the_sigma_of_a_pose_covers_the_way_driven_since():
    sources, start_m = PoseSources(wall(), Motion(wall())), ecef_from_geodetic(*DEFAULT_SITE)
    velocity_m_s = np.array([0.0, 10.0, 0.0])
    for time_s in (0.0, 0.1):
        sources.give(GivenPose(time_s, start_m + time_s * velocity_m_s, 0.02, None))
    sources.take_up()
    assert sources.position_sigma_m(0.1) == 0.02
    off_m = np.linalg.norm(sources.position(1.0)[0] - (start_m + velocity_m_s))
    assert sources.position_sigma_m(1.0) == pytest.approx(off_m, rel=0.01)


def test_a_fix_brings_its_stated_accuracy_or_else_what_is_usual_for_its_kind():
    gst = sentence("GNGST,115942.00,9.9,,,,0.3,0.4,1.2")
    streams = [nav_pvt(0, 0, 0, 2828), nav_pvt(0, 0, 0, 2828) + gga(0), gga(0), gga(0, 4), gst + gga(0)]
    for stream, sigma_m in zip(streams, [2.0, 2.0, 3.0, 0.02, 0.354], strict=True):
        sources = PoseSources(wall(), Motion(wall()))
        for report in decoded(sentence("GPZDA,115942.00,01,01,2025,,") + stream, PositionReport):
            sources.add(report)
        assert sources.position_sigma_m(DEFAULT_START_S) == pytest.approx(sigma_m, abs=0.001)


@pytest.mark.parametrize("report", [nav_pvt, rmc, vtg])
def test_the_heading_follows_the_receivers_course_and_holds_at_a_halt(tmp_path, epochs, report):
    scenario = wall(platform={"attitude": {"relative_to": "course", "heading_deg": 5}})
    stream = [joined([epochs[n]], NAV_PVT) + report(n, *motion) for n, motion in enumerate(SPEEDS_AND_COURSES)]
    (tmp_path / "log.ubx").write_bytes(b"".join(stream))
    filed = hil.load_recording([tmp_path / "log.ubx"], scenario=scenario).poses
    assert attitude_deg(filed.local_from_scene)[1:, 0] % 360 == pytest.approx([125, 135, 135, 135, 355], abs=0.02)
    live = play(tmp_path / "log.ubx", scenario).results
    assert "has not reported moving" in live[1].reason
    turns = np.concatenate([result.pose.poses.local_from_scene for result in live])
    assert turns[3:] == pytest.approx(filed.local_from_scene[3:])


def test_poses_given_in_python_set_the_directions_and_the_sigma(tmp_path, epochs):
    (tmp_path / "log.ubx").write_bytes(joined(epochs))
    recording = hil.load_recording([tmp_path / "log.ubx"])
    given = recording.observations, recording.orbits
    position_m = pymap3d.geodetic2ecef(*DEFAULT_SITE)
    sky = mustard.sky_from(wall(), *given, position_m, np.arange(8.0), (30, 0, 0))
    assert (sky.az_deg - sky.scene_az_deg) % 360 == pytest.approx(30)
    assert sky.az_deg == pytest.approx(recording.sky.az_deg, abs=1e-3)
    assert sky.poses.position_sigma_m.tolist() == list(range(8))
    for pose, words in [
        ((DEFAULT_SITE, 1), "Earth-fixed"),
        ((position_m, -1), "0 or more"),
        ((position_m, [1]), "shape"),
    ]:
        with pytest.raises(mustard.InputError, match=words):
            mustard.sky_from(wall(), *given, *pose)
