"""Learning against a simulated base, where the true places and errors are known."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from mustard.baseline.differences import Base, single_differences
from mustard.baseline.errors import carrier_errors_m, code_errors_m
from mustard.baseline.position import solve_place
from mustard.calibration.fitting import fit_site
from mustard.correction.corrector import Corrector
from mustard.correction.guard import Guard
from mustard.errors import InputError, Remarks
from mustard.gpstime import DAY_S
from mustard.observations import Station
from mustard.orbits.catalogue import Orbits
from mustard.orbits.nominal import nominal_ephemerides
from mustard.scenario.loading import revise
from mustard.signals import SPEED_OF_LIGHT_M_S
from mustard.synthesis import Synthesiser
from tests.support.sites import LAWN, START_S, UNSEEN, saved, site, wall

GPS = ("G1C", "G2L")
HOURS = 6


@cache
def orbits():
    return Orbits(nominal_ephemerides(START_S, "GR", START_S + 2 * DAY_S))


def at(north_m=0.0, up_m=0.0):
    return {"position": {"lat_deg": 45 + north_m / 111_132, "lon_deg": 10, "height_m": 100 + up_m}}


@cache
def observed(objects="", north_m=0.0, up_m=0.0, day=0, signals=GPS, step_s=30.0, clock_s=0.0, hours=HOURS):
    bodies = {"": [], "lawn": [LAWN], "yard": [LAWN, wall(blocks=False)]}[objects]
    made = Synthesiser(site(*bodies, platform=at(north_m, up_m)), orbits(), signals, int(north_m) + day, noise=0.5)
    return made.observe(START_S + day * (DAY_S - 240) + np.arange(0, hours * 3600, step_s), clock_s)


def place_of(made):
    return made.sky.poses.position_ecef_m[0]


def base_of(made, observations=None):
    return Base(observations or made.observations, place_of(made))


def differences(rover, base, observations=None, off_m=0.0):
    return single_differences(observations or rover.observations, place_of(rover) + off_m, base, orbits(), Remarks())


def fitted(rover, base, folder, given=None, off_m=2.0):
    poses = replace(rover.sky.poses, position_ecef_m=rover.sky.poses.position_ecef_m + off_m)
    given = given or revise(site(UNSEEN), platform={})
    fit = fit_site(given, rover.observations, orbits(), poses, base=base)
    return fit, saved(fit, folder)


def between_satellites(values, observations, rows):
    """Less each signal's mean at each epoch, which a solver takes for the clock."""
    _, group = np.unique((observations.epoch * 8 + observations.signals[1])[rows], return_inverse=True)
    return values - (np.bincount(group, values) / np.bincount(group))[group]


def with_phase(observations, change_m):
    return replace(
        observations, phase_cycles=observations.phase_cycles + change_m * observations.frequency_hz / SPEED_OF_LIGHT_M_S
    )


@pytest.fixture(scope="module")
def yard(tmp_path_factory):
    return fitted(observed("yard"), base_of(observed("", 500, 80, clock_s=4e-4)), tmp_path_factory.mktemp("yard"))


def test_the_rovers_place_is_solved_to_millimetres(yard):
    assert np.linalg.norm(yard[0].place.position_ecef_m - place_of(observed("yard"))) < 0.003


def test_the_next_days_errors_are_removed_with_the_arcs_means(yard):
    later = observed("yard", day=1)
    corrections, rows = Corrector(yard[1]).correct(later.observations, later.sky), later.sky.el_deg > 10
    for truth_m, error_m, sigma_m in (
        (later.code_multipath_m, corrections.code_m, None),
        (later.multipath.carrier_m, corrections.carrier_m, corrections.carrier_sigma_m),
    ):
        before, after = (
            between_satellites(one[rows], later.observations, rows) for one in (truth_m, truth_m - error_m)
        )
        assert after.var() < 0.3 * before.var()
        assert sigma_m is None or 0.3 < np.std(after / sigma_m[rows]) < 1.5


def test_a_rover_that_is_displaced_by_two_centimetres_is_found_there(yard):
    moved, base = observed("yard", north_m=0.02, day=1, hours=1), base_of(observed("", 500, 80, day=1, hours=1))
    corrections = Corrector(yard[1]).correct(moved.observations, moved.sky)
    corrected = with_phase(moved.observations, -corrections.carrier_m)
    found_m = solve_place(differences(moved, base, corrected, off_m=1.0)).position_ecef_m
    assert np.linalg.norm(found_m - place_of(moved)) < 0.002
    assert np.linalg.norm(found_m - yard[0].place.position_ecef_m) == pytest.approx(0.02, abs=0.002)


def test_correcting_never_looks_at_the_code_or_the_carrier(yard):
    later = observed("yard", day=1, hours=1)
    spoilt = replace(
        later.observations, code_m=later.observations.code_m + 9.0, phase_cycles=-later.observations.phase_cycles
    )
    one, other = (Corrector(yard[1]).correct(given, later.sky) for given in (later.observations, spoilt))
    np.testing.assert_array_equal([one.code_m, one.carrier_m], [other.code_m, other.carrier_m])


def test_another_base_is_warned_of(yard):
    corrector, station = Corrector(yard[1]), observed("", 500, 80, clock_s=4e-4).observations.station
    assert corrector.base_warnings(station) == []
    assert "base station 'SIMULATED'" in corrector.base_warnings(Station("OTHER"))[0]
    assert (
        "stood 173 m from"
        in corrector.base_warnings(replace(station, position_ecef_m=np.add(station.position_ecef_m, 100).tolist()))[0]
    )


def test_the_guard_spares_a_correction_that_is_the_bases(tmp_path):
    _, scenario = fitted(observed(""), base_of(observed("yard", 500)), tmp_path)
    later, corrector = observed("", day=1, hours=1), Corrector(scenario)
    corrections = corrector.correct(later.observations, later.sky)
    assert np.nanstd(corrections.code_m) > 0.1
    assert Guard(corrector.mp_gains).learn(later.observations, corrections).min() == 1
    assert Guard().learn(later.observations, corrections).min() == 0


def test_the_guard_still_fades_it_when_the_rovers_site_has_changed(yard):
    later, corrector = observed("", day=1, hours=1), Corrector(yard[1], ["repeat"])
    assert (
        Guard(corrector.mp_gains).learn(later.observations, corrector.correct(later.observations, later.sky))[-1] == 0
    )


def test_glonass_is_learnt_through_the_biases_of_its_channels():
    rover, base = observed("lawn", signals=("R1C", "R2C")), observed("", 500, signals=("R1C", "R2C"), clock_s=3e-4)
    channel = np.array([base.observations.glonass_channels[name] for name in base.observations.satellite])
    found = differences(rover, base_of(base, with_phase(base.observations, 0.027 * channel)))
    truth_m = between_satellites(rover.multipath.carrier_m[found.row], rover.observations, found.row)
    left_m = truth_m - between_satellites(carrier_errors_m(found), rover.observations, found.row)
    assert left_m.var() < 0.2 * truth_m.var()


def test_the_atmosphere_of_ten_kilometres_stays_out():
    rover, base = observed("lawn"), observed("", 9900, 150)
    rows, slant = rover.observations, 1 / np.sin(np.radians(np.maximum(rover.sky.el_deg, 15)))
    wave = np.sin(rows.time_s / 2000 + rows.satellites[1]) * (1575.42e6 / rows.frequency_hz) ** 2
    atmosphere_m = (0.012 * wave + 0.008 * np.sin(rows.time_s / 9000)) * slant
    found = differences(rover, base_of(base), with_phase(rows, atmosphere_m), off_m=2.0)
    place = solve_place(found)
    assert np.linalg.norm(place.position_ecef_m - place_of(rover)) < 3 * place.sigma_m < 0.02
    learnt_m, truth_m = carrier_errors_m(found.from_place(place.position_ecef_m)), rover.multipath.carrier_m[found.row]
    high = found.sine > 0.26
    assert np.std((learnt_m - truth_m)[high]) < min(0.2 * atmosphere_m[found.row][high].std(), truth_m[high].std())


def test_the_two_may_differ_in_rate_time_tags_and_signals():
    rover = observed("lawn", step_s=10.0, hours=2)
    base = observed("", 500, signals=("G1C", "G2W"), clock_s=0.008, hours=2)
    tagged = Synthesiser(site(platform=at(500)), orbits(), ("G1C", "G2W"), noise=0.0).observe(
        base.observations.times_s - 0.008
    )
    found = single_differences(rover.observations, place_of(rover), base_of(tagged), orbits(), remarks := Remarks())
    assert [str(remark) for remark in remarks] == ["the rover's G2L was differenced with the base's G2W"]
    assert set(found.epoch % 3) == {0}
    for error_m, truth_m in (
        (code_errors_m(found), rover.code_multipath_m),
        (carrier_errors_m(found), rover.multipath.carrier_m),
    ):
        assert np.corrcoef(error_m, truth_m[found.row])[0, 1] > 0.6


@pytest.mark.parametrize(
    ("off_m", "words"), [(0.01, "stated place was used"), (1.0, "from its stated place, and theirs")]
)
def test_a_stated_place_is_used_if_the_phases_bear_it_out(tmp_path, off_m, words):
    rover = observed("lawn", hours=3)
    fit, _ = fitted(rover, base_of(observed("", 500, hours=3)), tmp_path, site(UNSEEN), off_m)
    assert any(words in remark.text for remark in fit.remarks)
    expected_m = place_of(rover) + (off_m if off_m < 0.05 else 0.0)
    np.testing.assert_allclose(fit.calibration.record.position_ecef_m, expected_m, rtol=0, atol=0.003)


def test_a_far_base_is_refused():
    with pytest.raises(InputError, match=r"12\.0 km away"):
        differences(observed("lawn", hours=1), base_of(observed("", 12_000, hours=1)))


def test_a_base_of_another_day_is_refused():
    with pytest.raises(InputError, match="no epoch in common"):
        differences(observed("lawn", hours=1), base_of(observed("", 500, 80, day=1, hours=1)))


def test_a_base_that_was_moved_by_a_hands_breadth_is_refused():
    before, after = observed("", 500), observed("", 500.15)
    late = before.observations.time_s > START_S + 4 * 3600
    cycles = np.where(late, after.observations.phase_cycles, before.observations.phase_cycles)
    with pytest.raises(InputError, match=r"was moved: .*0\.1\d m"):
        solve_place(differences(observed("lawn"), base_of(before, replace(before.observations, phase_cycles=cycles))))


def test_a_fault_in_the_bases_code_is_named_and_not_learnt(tmp_path):
    base = observed("", 500, hours=3)
    rows = base.observations
    wrong = (rows.link == rows.link[rows.epoch == 100][0]) & (abs(rows.epoch - 100) < 20)
    fit, _ = fitted(observed("lawn", hours=3), base_of(base, replace(rows, code_m=rows.code_m + 300 * wrong)), tmp_path)
    assert any("more multipath than a tracking loop can make" in remark.text for remark in fit.remarks)
    assert np.abs(fit.calibration.code.repeat_model.template_m).max() < 3
