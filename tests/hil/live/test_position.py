"""The position that the RTCM feed announces."""

import numpy as np
import pytest

from drivers.rtcm.station import encode_position
from mustard.frames import ecef_from_geodetic
from mustard.parsing.dates import read_moment
from mustard.scenario.loading import load_scenario
from mustard.synthesis import DEFAULT_SITE
from tests.support.live import joined, play, rtcm_messages, virtual_epochs, wall

SITE_ECEF_M = ecef_from_geodetic(*DEFAULT_SITE)
HOUSE_ECEF_M = ecef_from_geodetic(34.4401083, 132.4147811, 233.2)


@pytest.fixture(scope="module")
def epochs():
    return virtual_epochs(wall(objects=[]), 25)


def announced_m(played):
    return np.array([[one.DF025, one.DF026, one.DF027] for one in rtcm_messages(played.rtcm, 1005, 1006)])


def warnings_of(played):
    """Each must stand in the status, and have been logged once."""
    status = played.service.status()
    for text in status.position.warnings:
        assert sum(text in line for line in status.notices) == 1
    return " ".join(status.position.warnings)


def test_a_fix_is_announced_only_after_a_wait_and_with_a_standing_warning(epochs, tmp_path):
    (log := tmp_path / "log.ubx").write_bytes(joined(epochs))
    played = play(log, None)
    assert [one.identity for one in rtcm_messages(played.rtcm, 1005, 1077)].index("1005") == 12
    np.testing.assert_allclose(announced_m(played), [SITE_ECEF_M] * 2, rtol=0, atol=0.02)
    assert "not surveyed" in warnings_of(played)
    assert any("announced position is 48.00000000,11.00000000" in line for line in played.service.status().notices)


def test_nothing_goes_out_ahead_of_the_sources_own_and_a_scenario_does_not_displace_it(epochs, tmp_path):
    own = encode_position(SITE_ECEF_M + 1.0, height_m=0.1)
    (log := tmp_path / "log.ubx").write_bytes(joined(epochs[:9]) + own + joined(epochs[9:]))
    played = play(log, wall(antenna={}, objects=[], platform={"position": {"ecef_m": SITE_ECEF_M.tolist()}}))
    np.testing.assert_allclose(announced_m(played), [SITE_ECEF_M + 1.0], rtol=0, atol=1e-4)
    assert "the scenario's antenna differs by 1.73 m" in warnings_of(played)


def test_no_code_solution_goes_out_ahead_of_a_real_stations_1006(shared):
    folder = shared / "cases/streams/glonass-msm4-phase-lost"
    played = play(folder / "in.rtcm3", None, date_s=read_moment("2018-07-14"), nav=(folder / "nav.rnx",))
    assert [one.identity for one in rtcm_messages(played.rtcm, 1005, 1006)] == ["1006"] * 10
    assert not warnings_of(played)


def test_a_scenario_places_a_source_that_has_names_and_no_position(shared):
    folder = shared / "cases/streams/descriptors-dropped"
    played = play(folder / "in.rtcm3", load_scenario(folder / "site.yaml"), date_s=read_moment("2012-10-14"))
    np.testing.assert_allclose(announced_m(played), [[-3607665.0, 4147868.0, 3223717.0]] * 3, rtol=0, atol=1e-4)
    assert [one.DF003 for one in rtcm_messages(played.rtcm, 1005, 1007, 1008, 1033)] == [611] * 21


@pytest.mark.parametrize("given", [False, True])
def test_the_receivers_1005_beats_the_scenario_aloud_and_base_position_beats_both(shared, given):
    folder, own_m = (
        shared / "cases/streams/stated-position-ignored",
        np.array([4444030.8028, 3085671.2349, 3366658.256]),
    )
    given_m = own_m - [0.3, 0.0, 0.4]
    played = play(
        folder / "in.ubx", load_scenario(folder / "site.yaml"), base_position_ecef_m=given_m if given else None
    )
    np.testing.assert_allclose(announced_m(played), [given_m if given else own_m] * 22, rtol=0, atol=1e-4)
    assert ("own position differs by 0.50 m" if given else "antenna differs by 1.25 m") in warnings_of(played)


def test_base_position_replaces_only_the_coordinates_of_a_1006(shared):
    log = shared / "cases/streams/legacy-only-empty/in.rtcm3"
    played = play(log, None, date_s=read_moment("2018-01-01"), base_position_ecef_m=-SITE_ECEF_M)
    old, new = (vars(rtcm_messages(data, 1006)[0]) for data in (log.read_bytes(), played.rtcm))
    assert {name for name in old if name[0] == "D" and old[name] != new[name]} == {"DF025", "DF026", "DF027"}
    np.testing.assert_allclose(announced_m(played), [-SITE_ECEF_M] * 3, rtol=0, atol=1e-4)


def test_an_origin_taken_for_the_antenna_is_warned_of_and_base_position_mends_it(shared):
    log, scenario = shared / "data/logs/f9p_hiroshima.ubx", load_scenario(shared / "cases/typed/house/surveyed.yaml")
    assert "fixes disagree with the announced position by 8." in warnings_of(play(log, scenario))
    played = play(log, scenario, base_position_ecef_m=HOUSE_ECEF_M)
    np.testing.assert_allclose(announced_m(played), [HOUSE_ECEF_M] * 4, rtol=0, atol=1e-4)
    assert "fixes disagree" not in warnings_of(played)
    assert played.service.status().position.height_m == pytest.approx(233.2, abs=1e-3)
