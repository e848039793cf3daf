"""What clients of the feeds get from the service."""

import os
import select
from io import BytesIO

import numpy as np
import pytest
import serial
from pyrtcm import RTCMReader, parse_msm

from drivers.rinex.write_navigation import write_navigation
from drivers.rtcm.station import encode_position
from drivers.streams.logs import read_log
from drivers.transport.source import source_for
from hil.feeds.caster import Mount
from hil.feeds.device import SerialFeed
from hil.live.service import Service
from hil.live.settings import Settings
from mustard.frames import ecef_from_geodetic
from mustard.orbits.nominal import nominal_ephemerides
from mustard.synthesis import DEFAULT_SITE, DEFAULT_START_S
from tests.support.clients import ask, wait_for
from tests.support.live import ANY, RAWX, SFRBX, client_of, frames_of, joined, play, virtual_epochs, wall, wired

SITE_ECEF_M = ecef_from_geodetic(*DEFAULT_SITE)


@pytest.fixture(scope="module")
def epochs():
    return virtual_epochs(wall(), 20)


@pytest.fixture
def log(epochs, tmp_path):
    (tmp_path / "log.ubx").write_bytes(joined(epochs))
    return tmp_path / "log.ubx"


def messages(stream):
    return [message for _, message in RTCMReader(BytesIO(stream))]


def test_a_new_client_first_gets_the_known_ephemerides(epochs):
    with wired(wall(), raw=ANY, rtcm=ANY) as (service, wire, results):
        wire.send(joined(epochs[:15]))
        wait_for(lambda: len(results) == 15)
        raw, rtcm = client_of(service, "raw"), client_of(service, "rtcm")
        wire.send(joined(epochs[15:17]))
        wait_for(lambda: len(results) == 17)
    satellites = results[-1].observations.satellites[0]
    before, between, _ = raw.whole().split(RAWX)
    assert before.startswith(SFRBX)
    assert before.count(SFRBX) == between.count(SFRBX) == 3 * len(satellites)
    assert sorted(one.satellite for one in read_log(raw.whole()).ephemerides) == satellites
    kinds = [message.identity for message in messages(rtcm.whole())]
    assert kinds[: kinds.index("1077")] == ["1005", "1008", "1033", "1230", *["1019"] * len(satellites)]


def test_pyrtcm_reads_the_corrected_codes_from_the_msm7_feed_to_a_millimetre(log):
    played = play(log, wall())
    header, satellites, cells = parse_msm([m for m in messages(played.rtcm) if m.identity == "1077"][-1])
    rough_ms = {row["PRN"]: row["DF397"] + row["DF398"] for row in satellites}
    code_m = sorted((rough_ms[cell["CELLPRN"]] + cell["DF405"]) * 299_792.458 for cell in cells)
    last = played.results[-1]
    expected_m = np.sort(last.observations.code_m - np.nan_to_num(last.corrections.code_m))
    assert header["cells"] == len(last.observations)
    np.testing.assert_allclose(code_m, expected_m, rtol=0, atol=1e-3)


@pytest.mark.parametrize(("away_m", "adopted"), [(2.0, True), (300.0, False)])
def test_a_surveyed_position_is_passed_on_and_another_stations_is_not(log, away_m, adopted):
    log.write_bytes(encode_position(SITE_ECEF_M + away_m, station_id=7) + log.read_bytes())
    sent = messages(play(log, wall()).rtcm)
    (station,) = (message for message in sent if message.identity == "1005")
    assert {message.DF003 for message in sent if message.identity != "1019"} == {7 * adopted}
    np.testing.assert_allclose(
        [station.DF025, station.DF026, station.DF027], SITE_ECEF_M + away_m * adopted, rtol=0, atol=0.02
    )


def test_nav_gives_corrections_and_ephemerides_from_the_first_epoch(epochs, log, tmp_path):
    log.write_bytes(joined(epochs, without=SFRBX))
    write_navigation(tmp_path / "a.nav", nominal_ephemerides(DEFAULT_START_S - 86_400, "G", DEFAULT_START_S + 86_400))
    played = play(log, wall(), nav=(tmp_path / "a.nav",))
    sent = read_log(played.rtcm, DEFAULT_START_S).ephemerides
    assert not played.results[0].reason
    assert len(sent) == len(nominal_ephemerides(DEFAULT_START_S))
    assert max(abs(one.toe_s - DEFAULT_START_S) for one in sent) <= 3600


def test_blocked_observations_are_dropped_from_both_feeds_on_request(log):
    played = play(log, wall(), drop_blocked=True)
    last = played.results[-1]
    assert 0 < last.dropped.sum() == last.corrections.blocked.sum() < len(last.dropped)
    for stream in (played.raw, played.rtcm):
        observations = read_log(stream, DEFAULT_START_S).observations
        assert set(observations.epochs(19, 20).satellite) == set(last.observations.satellite[~last.dropped])


def test_badly_affected_observations_are_dropped_on_request(log):
    played = play(log, wall(), drop_above_m=0.4)
    applied = played.results[-1].corrections
    good = np.fmax(np.abs(applied.code_m), applied.code_sigma_m) <= 0.4
    assert 0 < len(read_log(played.raw).observations.epochs(19, 20)) == good.sum() < len(good)


def test_the_guard_fades_out_a_wrong_scene_and_says_so(log):
    log.write_bytes(joined(virtual_epochs(wall(objects=[]), 120, interval_s=10.0)))
    played = play(log, wall(), guard=True)
    status, last = played.service.status(), played.results[-1]
    assert status.guard.signals["G2L"].state == "off"
    assert any("G2L" in notice and "faded" in notice for notice in status.notices)
    rows = last.observations.signal == "G2L"
    assert np.nanmax(np.abs(last.corrections.code_m[rows])) == 0 < np.nanmax(np.abs(last.predicted.code_m[rows]))


@pytest.mark.parametrize("scheme", ["tcp", "ntrip"])
def test_one_service_can_be_the_source_of_another(epochs, scheme):
    mount = Mount(password="sesame")
    with wired(wall(), rtcm=ANY, caster=ANY, mount=mount) as (first, wire, _):
        address = first.addresses["rtcm" if scheme == "tcp" else "caster"].replace(
            "ntrip://", "ntrip://mustard:sesame@"
        )
        with Service(Settings(source_for(address), wall(), date_s=DEFAULT_START_S)) as second:
            wait_for(lambda: sum(feed.clients for feed in first.status().feeds))
            wire.send(joined(epochs))
            wait_for(lambda: second.status().epochs.received == len(epochs))
            assert (second.newest.pose.position_source, second.newest.reason) == ("station message", "")
            assert "sesame" not in repr(second.status())
        wait_for(lambda: b";GPS;;;48.00;11.00;" in ask(first.endpoints["caster"].port, b"GET / HTTP/1.0\r\n\r\n"))


def test_the_pseudo_terminal_and_the_serial_port_carry_the_raw_feed(epochs, tmp_path):
    far_end, device = os.openpty()
    outputs = {"raw": ANY, "pty": tmp_path / "gnss", "serial_out": os.ttyname(device)}
    with wired(wall(), **outputs) as (service, wire, _), serial.Serial(str(tmp_path / "gnss"), timeout=100) as reader:
        client = client_of(service, "raw")
        wait_for(lambda: all(feed.clients for feed in service.status().feeds))
        wire.send(stream := joined(epochs))
        by_pty, by_serial = reader.read(len(stream)), b""
        while len(by_serial) < len(stream):
            by_serial += os.read(far_end, 1 << 16)
    assert by_pty == by_serial == client.whole() != stream
    assert not (tmp_path / "gnss").is_symlink()
    for end in (far_end, device):
        os.close(end)


def test_a_serial_port_that_is_too_slow_loses_whole_frames_and_says_so(epochs):
    far_end, device = os.openpty()
    feed = SerialFeed(os.ttyname(device), 9600)
    for frames in epochs * 20:
        feed.publish(joined([frames]))
    received = b""
    while select.select([far_end], [], [], 0.3)[0] or not feed.is_drained():
        received += os.read(far_end, 1 << 16)
    feed.close()
    assert "too slow" in feed.status.problem
    assert len(b"".join(frames_of(received))) == feed.status.published_bytes - feed.status.dropped_bytes
    assert received.endswith(joined(epochs[-1:]))
    for end in (far_end, device):
        os.close(end)
