"""Poses: where they come from, their signs, and what happens when they go stale."""

from dataclasses import replace

import numpy as np
import pytest
from pyubx2 import GET, UBXMessage

from hil.virtual.receiver import sway_deg
from mustard.frames import attitude_deg, ecef_from_geodetic
from mustard.gpstime import WEEK_S
from mustard.motion.reports import Reports
from mustard.prediction import Predictor
from mustard.synthesis import DEFAULT_SITE, DEFAULT_START_S
from tests.support.clients import wait_for
from tests.support.live import ANY, NAV_ATT, NAV_PVT, RAWX, client_of, joined, play, virtual_epochs, wall, wired
from tests.support.streams import sentence

SIGNALS = ("G1C", "E1C", "C2I", "R1C")
DECK = {"shape": "polygon", "vertices_m": [[-9e3, -9e3, 0], [9e3, -9e3, 0], [9e3, 9e3, 0], [-9e3, 9e3, 0]]}
BOW_WALL = {"shape": "polygon", "vertices_m": [[-9e3, 1, -9e3], [9e3, 1, -9e3], [9e3, 1, 9e3], [-9e3, 1, 9e3]]}
MAST = {"shape": "box", "min_m": [2, 1, 0], "max_m": [3, 4, 6]}


def aboard(*objects):
    return wall(objects=objects, platform={"attitude": "receiver"})


@pytest.fixture(scope="module")
def open_sky():
    return virtual_epochs(wall(objects=[]), 12, signals=SIGNALS)


@pytest.fixture(scope="module")
def swaying():
    return virtual_epochs(aboard(DECK, MAST), 40, signals=SIGNALS)


@pytest.fixture
def played(tmp_path):
    def run(stream, scenario, **settings):
        (tmp_path / "log.ubx").write_bytes(stream)
        return play(tmp_path / "log.ubx", scenario, **settings)

    return run


def nav_att(number, heading, pitch, roll):
    """Made by pyubx2, so that no code of ours sets the signs."""
    angles = {"heading": heading, "pitch": pitch, "roll": roll, "accHeading": 0.1, "accPitch": 0.1, "accRoll": 0.1}
    time_ms = round(1e3 * ((DEFAULT_START_S + number) % WEEK_S))
    return UBXMessage("NAV", "NAV-ATT", GET, iTOW=time_ms, **angles).serialize()


def pashr(number, heading, pitch, roll):
    return sentence(f"PASHR,1159{42 + number}.000,{heading:.2f},T,{roll:+.2f},{pitch:+.2f},+0.00,0.1,0.1,0.1,2,1")


def pqtmtar(number, heading, pitch, roll):
    return sentence(f"PQTMTAR,1,1159{42 + number}.000,4,,1.0,{pitch},{roll},{heading},0.1,0.1,0.1,21")


def hrp(number, heading, pitch, roll):
    return sentence(f"PSSN,HRP,1159{42 + number}.00,010125,{heading},{roll},{pitch},0.1,0.1,0.1,21,4,2.4,E")


def with_reports(epochs, report, *angles):
    return joined([[*frames, report(number, *angles)] for number, frames in enumerate(epochs)])


def east_north_up(result):
    az, el = np.radians(result.look_deg)
    return np.sin(az) * np.cos(el), np.cos(az) * np.cos(el), np.sin(el)


@pytest.mark.parametrize("report", [nav_att, pashr, pqtmtar, hrp])
@pytest.mark.parametrize(
    ("obstacle", "angles", "behind_it"),
    [
        # Heading east, a wall across the bow hides the east.
        (BOW_WALL, (90, 0, 0), lambda east, north, up: east),
        # Heading north with the bow 45° up, the deck hides what is more ahead than above.
        (DECK, (0, 45, 0), lambda east, north, up: north - up),
        # With the right side 45° down, the left rises and hides the low west.
        (DECK, (0, 0, 45), lambda east, north, up: -east - up),
        # Heading east, the left is north; so heading is applied before roll.
        (DECK, (90, 0, 45), lambda east, north, up: north - up),
    ],
    ids=["heading", "pitch", "roll", "heading and roll"],
)
def test_the_signs_of_heading_pitch_and_roll_are_those_of_a_ship(open_sky, played, report, obstacle, angles, behind_it):
    last = played(with_reports(open_sky[:4], report, *angles), aboard(obstacle)).results[-1]
    depth = behind_it(*east_north_up(last))
    clear = np.abs(depth) > 0.02
    assert 3 <= (depth[clear] > 0).sum() <= clear.sum() - 3
    assert last.corrections.blocked[clear].tolist() == (depth[clear] > 0).tolist()


def test_a_poor_attitude_corrects_nothing_and_the_user_is_told_why(open_sky, played):
    def floating(number):
        return sentence(f"GNHPR,1159{42 + number}.00,90.0,0.0,0.0,5,16,0.00,0999")

    run = played(with_reports(open_sky[:4], floating), aboard(BOW_WALL))
    assert all("only poor ones" in result.reason for result in run.results)
    assert any("HPR was not used: its carrier ambiguities" in remark for remark in run.service.status().remarks)


def test_other_makers_traffic_passes_unharmed(open_sky, played):
    false_starts = b"\xd3\x00\x40\xb5\x62\x01\x07\x5c\x00$GP"
    foreign = [
        b"$@\x12\x34\xa7\x0f\x18\x00" + false_starts + bytes(5),  # Septentrio's SBF
        b"$R: gmm\r\n  MultipathMitigation, on, off\r\nCOM1>",
        b"\xaa\x44\x12\x1c" + false_starts,  # NovAtel's binary
        b"<OK\r\n[COM1]#BESTPOSA,COM1,0,81.0,FINESTEERING;SOL_COMPUTED*f944b004\r\n",
        b"\xaa\x44\xb5\x62" + false_starts,  # Unicore's binary
        b"$command,GNRMC 1,response: OK*1A\r\n",
        b"$PQTMCFGRCVRMODE,OK*64\r\n$PSSN,SNC,[0,379359000,1840,[1,2,0,0]]*4C\r\n",
    ]
    stream = joined([foreign[n % 7], *frames, hrp(n, 0, 0, 0), foreign[-n % 7]] for n, frames in enumerate(open_sky))
    run = played(stream, wall(objects=[]))
    assert len(run.results) == len(open_sky)
    assert run.raw == stream


def test_corrections_follow_a_rolling_turning_receiver(swaying, played):
    scenario = aboard(DECK, MAST)
    results, predictor = played(joined(swaying), scenario).results[1:], Predictor(scenario)
    for result in results:
        # The textbook's direction cosines, from north-east-down to forward-right-down.
        (ch, cp, cr), (sh, sp, sr) = (
            f(np.radians(sway_deg(np.array(result.time_s - DEFAULT_START_S)))) for f in (np.cos, np.sin)
        )
        az, el = np.radians(result.look_deg)
        north, east, down = np.cos(az) * np.cos(el), np.sin(az) * np.cos(el), -np.sin(el)
        forward = cp * ch * north + cp * sh * east - sp * down
        right = (sr * sp * ch - cr * sh) * north + (sr * sp * sh + cr * ch) * east + sr * cp * down
        below = (cr * sp * ch + sr * sh) * north + (cr * sp * sh - sr * ch) * east + cr * cp * down
        high = (result.observations.signal == "G1C") & (result.look_deg[1] > 30)  # little refraction
        seen = np.column_stack([right, forward, -below])[high]
        assert np.abs(result.sky.direction[high] - seen).max() < 1e-3
        before_deg, now_deg = sway_deg(result.time_s - DEFAULT_START_S + np.array([-1, 0]))
        place_m = result.sky.poses.position_ecef_m
        poses = predictor.motion.poses(result.time_s, place_m, now_deg, attitude_rate_deg_s=now_deg - before_deg)
        expected = predictor.links(replace(result.sky, poses=poses).select(high), "G1C")
        np.testing.assert_allclose(result.corrections.code_m[high], expected.code_m, atol=1e-4)
    assert np.nanmax(np.abs(np.concatenate([result.corrections.code_m for result in results]))) > 0.3


def test_an_epoch_waits_for_the_attitude_that_follows_it_and_the_order_is_kept(swaying, played):
    late = joined(sorted(frames, key=lambda frame: frame.startswith(NAV_ATT)) for frames in swaying)
    first, second = (played(stream, aboard(DECK, MAST)) for stream in (joined(swaying), late))
    for before, after in zip(first.results[2:], second.results[2:], strict=True):
        np.testing.assert_array_equal(after.corrections.code_m, before.corrections.code_m)
    assert second.raw.rindex(RAWX) == late.rindex(RAWX)


def test_a_live_epoch_is_sent_on_when_its_attitude_does_not_come(swaying):
    with wired(aboard(DECK, MAST), raw=ANY) as (service, wire, results):
        client = client_of(service, "raw")
        stream = joined(swaying[:5]) + joined(swaying[5:6], without=NAV_ATT)
        wire.send(stream)
        wait_for(lambda: len(client.data) == len(stream) and len(results) == 6)
    assert not results[-1].reason


def test_a_heading_alone_turns_a_level_platform(open_sky, played):
    stream = with_reports(open_sky, lambda number: sentence("GPHDT,123.4,T"))
    pose = played(stream, wall()).results[-1].pose
    np.testing.assert_allclose(attitude_deg(pose.poses.local_from_scene[0]), [123.4, 0, 0], atol=1e-9)


def test_a_stale_attitude_passes_epochs_through_and_says_why_until_it_returns(swaying, played):
    gap = joined(swaying[13:20], without=NAV_ATT)
    run = played(
        joined(swaying[:10]) + joined(swaying[10:13], without=NAV_ATT) + gap + joined(swaying[20:]), aboard(DECK)
    )
    assert [number for number, result in enumerate(run.results) if "stale: no valid NAV-ATT" in result.reason] == [
        *range(12, 20)
    ]
    assert gap in run.raw
    assert not run.results[20].reason


def test_a_scenario_that_needs_an_attitude_says_that_none_has_come(open_sky, played):
    run = played(joined(open_sky), aboard(DECK))
    assert run.raw == joined(open_sky)
    assert "no attitude yet" in run.service.status().reason
    assert any("no attitude yet" in notice for notice in run.service.status().notices)


def test_the_position_comes_from_the_scenario_then_the_receiver_then_the_codes(open_sky, played):
    site = dict(zip(("lat_deg", "lon_deg", "height_m"), DEFAULT_SITE, strict=True))
    stream = joined(open_sky[:4]) + joined(open_sky[4:], without=NAV_PVT)
    stated, free = (played(stream, wall(platform=given)).results for given in ({"position": site}, {}))
    assert {result.pose.position_source for result in stated} == {"scenario"}
    assert [result.pose.position_source for result in free] == ["receiver"] * 6 + ["code solution"] * 6
    assert np.linalg.norm(free[-1].pose.poses.position_ecef_m - ecef_from_geodetic(*DEFAULT_SITE)) < 30


def test_without_fixes_objects_fixed_to_the_site_are_placed_by_the_filter_and_its_sigma(open_sky, played):
    site = dict(zip(("lat_deg", "lon_deg", "height_m"), DEFAULT_SITE, strict=True))
    scenario = wall(objects=[MAST | {"fixed_to": "site"}], platform={"site": site})
    results = played(joined(open_sky[:4]) + joined(open_sky[4:], without=NAV_PVT), scenario).results
    assert not results[3].reason
    exact, found = results[3].pose, results[-1].pose
    assert (exact.position_source, found.position_source) == ("receiver", "scene")
    assert np.linalg.norm(found.poses.position_ecef_m - exact.poses.position_ecef_m) < 3
    assert exact.poses.position_sigma_m[0] == 0
    assert 1 < found.poses.position_sigma_m[0] < 3


def test_angles_are_interpolated_the_short_way_and_carried_on_for_one_step():
    reports = Reports(None, degrees=True)
    reports.add(10.0, np.array([350.0]))
    reports.add(11.0, np.array([10.0]))
    assert [reports.at(time_s)[0] % 360 for time_s in (10.25, 11.5, 13.0)] == pytest.approx([355, 20, 30])
    assert reports.at(13.6) is None
    reports.add(5.0, np.array([77.0]))
    assert (reports.at(5.0)[0], reports.at(11.0)) == (77.0, None)
