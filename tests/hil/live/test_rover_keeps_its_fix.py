"""What a rover sees of the carrier while the corrections start, change and stop."""

import subprocess
from itertools import pairwise

import numpy as np
import pytest

from drivers.rinex.write_navigation import write_navigation
from drivers.rinex.write_observations import write_observations
from drivers.streams.logs import read_log
from mustard.frames import ecef_from_geodetic
from mustard.gpstime import to_datetime
from mustard.scenario.loading import load_scenario
from mustard.synthesis import DEFAULT_START_S
from tests.support.clients import wait_for
from tests.support.live import ANY, carrier_steps_m, client_of, joined, play, virtual_epochs, wall, wired
from tests.support.sites import LAWN, site

SIGNALS = "G1C", "G2L", "E1C", "E7Q"
EPOCHS = 300


def lawn(height_m):
    return site(LAWN, antenna={"position_m": [0, 0, height_m], "pattern": "patch"})


def fastest_m_s(log, played):
    """In the raw feed and in RTCM."""
    start_s = played.results[0].time_s
    return [carrier_steps_m(log.read_bytes(), feed, start_s).max() for feed in (played.raw, played.rtcm)]


def test_switching_on_in_a_real_log_makes_no_step(shared):
    log = shared / "cases/streams/carrier-steps/in.ubx"
    assert all(0.008 < rate_m_s <= 0.01 for rate_m_s in fastest_m_s(log, play(log, load_scenario("street"))))


def test_a_blocked_signal_is_followed_through_the_wrap_of_its_prediction(shared):
    """The street's blocked signals are too weak to be tracked. Those that a steel tower reflects are not."""
    log = shared / "cases/streams/carrier-steps/in.ubx"
    tower, screen = (
        {"shape": "box", "min_m": [x_m, -200, 0], "max_m": [x_m + 1, 200, height_m], "material": "conductor"}
        for x_m, height_m in ((15, 200), (-6, 15))
    )
    played = play(log, wall(objects=[tower, screen]))
    wraps = 0
    for before, now in pairwise(played.results):
        _, old, new = np.intersect1d(before.observations.link, now.observations.link, return_indices=True)
        is_wrap = np.abs(now.predicted.carrier_m[new] - before.predicted.carrier_m[old]) > 0.18
        wraps += np.count_nonzero(is_wrap & now.predicted.blocked[new] & ~now.observations.slip[new])
    assert wraps >= 3
    assert max(fastest_m_s(log, played)) <= 0.01


@pytest.fixture(scope="module")
def base():
    """The input and the feeds: uncorrected, right, wrong until the guard has faded it, and right again."""
    epochs, origin = virtual_epochs(lawn(2.3), EPOCHS, signals=SIGNALS), ecef_from_geodetic(45, 10, 102.3)
    with wired(None, guard=True, raw=ANY, rtcm=ANY, base_position_ecef_m=origin) as (service, wire, results):
        clients = client_of(service, "raw"), client_of(service, "rtcm")

        def run_to(count):
            wire.send(joined(epochs[len(results) : count]))
            wait_for(lambda: len(results) == count)

        for count, scenario in ((30, lawn(2.3)), (50, lawn(1.7)), (260, lawn(2.3))):
            run_to(count)
            states = {signal.state for signal in service.status().guard.signals.values()}
            service.installer.prepare(scenario)
        run_to(280)
        wire.hang_up()
        run_to(EPOCHS)
        assert ("off" in states, service.status().source.connections) == (True, 2)
    return joined(epochs), *(client.whole() for client in clients)


def test_the_carrier_moves_by_at_most_a_centimetre_a_second_and_no_slip_is_made(base):
    given, *feeds = base
    for feed in feeds:
        assert 0.008 < carrier_steps_m(given, feed).max() <= 0.01
        assert not read_log(feed, DEFAULT_START_S).observations.epochs(1, EPOCHS).slip.any()


def test_rtklib_keeps_its_fix_through_switch_on_a_fade_a_swap_and_a_reconnection(base, program, tmp_path):
    """With a mask of 5°, for the low satellites have the large corrections: unslewed, they cost it 21 epochs."""
    place = {"lat_deg": 45.0003, "lon_deg": 10, "height_m": 100}
    rover = read_log(joined(virtual_epochs(site(platform={"position": place}), EPOCHS, signals=SIGNALS, seed=1)))
    write_observations(tmp_path / "rover.obs", rover.observations)
    write_navigation(tmp_path / "a.nav", rover.ephemerides)
    (tmp_path / "base.rtcm3").write_bytes(base[2])
    day = f"{to_datetime(DEFAULT_START_S):%Y/%m/%d %H:%M:%S}".split()
    convert = program("convbin"), "-r", "rtcm3", "-tr", *day, "-o", "base.obs", "base.rtcm3"
    (tmp_path / "rtk.conf").write_text("pos1-navsys=9\nant2-postype=rinexhead\nout-solformat=xyz\n")
    solve = program("rnx2rtkp"), "-k", "rtk.conf", "-p", "2", "-f", "2", "-m", "5", "rover.obs", "base.obs", "a.nav"
    for command in (convert, solve):
        said = subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, text=True).stdout
    rows = np.array([line.split()[2:6] for line in said.splitlines() if not line.startswith("%")], float)[20:]
    apart_m = np.linalg.norm(rows[:, :3] - ecef_from_geodetic(45.0003, 10, 102.3), axis=1)
    print(f"{np.count_nonzero(rows[:, 3] == 1)} of {len(rows)} fixed, at most {apart_m.max():.3f} m off")
    assert rows[:, 3].tolist() == [1] * (EPOCHS - 20)
    assert apart_m.max() < 0.05
