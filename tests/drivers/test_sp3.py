import numpy as np
import pytest

from tests.support.navigation import circle_km, orbits_from, sp3
from tests.support.rinex import START_S, said


def errors_m(orbits, seconds, satellite="G01", lag_s=0):
    found = orbits.positions_ecef_m(np.full(len(seconds), satellite), START_S + lag_s + np.array(seconds, float))
    return np.linalg.norm(found - 1e3 * np.array([circle_km(one) for one in seconds]), axis=1)


def placed(orbits, *seconds):
    return (errors_m(orbits, seconds) < 0.05).tolist()


def test_interpolation_follows_an_exact_orbit_and_never_extrapolates(tmp_path):
    orbits = orbits_from(tmp_path, sp3())
    assert errors_m(orbits, np.arange(4000, 22000, 77)).max() < 0.002
    assert placed(orbits, -0.1, 450, 26100) == [True] * 3
    assert np.isnan(errors_m(orbits, [-2, 26102])).all()


def test_version_d_has_any_number_of_satellites_and_comments(tmp_path):
    names = [f"{system}{number:02d}" for system in "CEGR" for number in range(1, 31)]
    orbits = orbits_from(tmp_path, sp3(range(12), names, "d", comments=9))
    assert orbits.satellites == names
    assert errors_m(orbits, [5000], "R30") < 0.002


def test_version_a_has_no_letters_and_may_have_velocities(tmp_path):
    text = sp3(satellites=["  1"], version="a", time_system="ccc", change=lambda _, row: f"{row}\nV{row[1:]}")
    assert placed(orbits_from(tmp_path, text), 5000) == [True]


@pytest.mark.parametrize("missing", ["", "PG01" + f"{0:14.6f}" * 3 + " 999999.999999"])
def test_an_absent_or_zero_position_is_a_gap_for_that_satellite_only(tmp_path, missing):
    text = sp3(satellites=["G01", "G02"], change=lambda step, row: missing if (step, row[3]) == (15, "1") else row)
    orbits = orbits_from(tmp_path, text)
    assert placed(orbits, 12600, 14400) == [True, True]
    assert np.isnan(errors_m(orbits, [12700, 13500, 14300])).all()
    assert errors_m(orbits, [13000], "G02") < 0.002


def test_a_manoeuvre_is_not_bridged(tmp_path):
    orbits = orbits_from(tmp_path, sp3(change=lambda step, row: f"{row:<78}M" if step == 15 else row))
    assert placed(orbits, 12600, 13000, 13500) == [True, False, True]


def test_a_missing_clock_does_not_spoil_the_position(tmp_path):
    orbits = orbits_from(tmp_path, sp3(change=lambda step, row: row[:46] + " 999999.999999" if step == 15 else row))
    clocks_s = orbits.clocks_s(np.full(2, "G01"), START_S + np.array([13000.0, 5000.0]))
    np.testing.assert_allclose(clocks_s, [np.nan, 1e-4], atol=1e-12)
    assert placed(orbits, 13000) == [True]


@pytest.mark.parametrize(("time_system", "lag_s"), [("UTC", 18), ("TAI", -19), ("BDT", 14), ("GAL", 0)])
def test_other_time_systems_are_converted(tmp_path, time_system, lag_s):
    assert errors_m(orbits_from(tmp_path, sp3(time_system=time_system)), [5000], lag_s=lag_s) < 0.002


def test_files_join_in_any_order_but_not_across_a_gap(tmp_path):
    orbits = orbits_from(tmp_path, sp3(range(12, 25)), sp3(range(12)), sp3(range(24, 36)), sp3(range(40, 52)))
    assert placed(orbits, 10300, 21700, 33000) == [True, True, False]


def test_a_lost_epoch_line_loses_its_epoch_and_no_other(tmp_path):
    orbits = orbits_from(tmp_path, sp3().replace("*  2020  6 25  3 45  0.00000000\n", ""))
    assert placed(orbits, 12600, 13500, 14400) == [True, False, True]
    assert "a damaged line was skipped" in said(orbits)


@pytest.mark.parametrize(
    "change",
    [
        lambda row: "PG01" + " 999999.999999" * 4,
        lambda row: row[:18] + "-999999.999999" + row[32:],
        lambda row: "PG01" + f"{1:14.6f}" * 4,
        lambda row: row[:18] + f"{0:14.6f}" + row[32:],
        lambda row: row[:4] + f"{float(row[4:18]) + 20:14.6f}" + row[18:],
    ],
    ids=["all nines", "one axis of nines", "inside the Earth", "one axis zero", "20 km off"],
)
def test_an_impossible_position_is_a_gap(tmp_path, change):
    orbits = orbits_from(tmp_path, sp3(change=lambda step, row: change(row) if step == 15 else row))
    assert placed(orbits, 12600, 14400) == [True, True]
    assert np.isnan(errors_m(orbits, [12700, 13500, 14300])).all()
    assert said(orbits).endswith("an impossible position was read as missing (G01)")
