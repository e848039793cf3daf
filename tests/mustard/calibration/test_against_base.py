"""Learning against a simulated base, where the true places and errors are known."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from mustard.baseline.atmosphere import carrier_errors
from mustard.baseline.differences import Base, single_differences
from mustard.baseline.errors import code_errors_m
from mustard.baseline.position import solve_place
from mustard.calibration.fitting import fit_site
from mustard.correction.corrector import Corrector
from mustard.correction.guard import Guard
from mustard.errors import InputError, Remarks
from mustard.gpstime import DAY_S
from mustard.merging import merge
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
    left_m = truth_m - between_satellites(carrier_errors(found).error_m, rover.observations, found.row)
    assert left_m.var() < 0.2 * truth_m.var()


def test_the_atmosphere_of_ten_kilometres_stays_out():
    rover, base = observed("lawn"), observed("", 9900, 150)
    rows, slant = rover.observations, 1 / np.sin(np.radians(np.maximum(rover.sky.el_deg, 15)))
    wave = np.sin(rows.time_s / 2000 + rows.satellites[1]) * (1575.42e6 / rows.frequency_hz) ** 2
    atmosphere_m = (0.012 * wave + 0.008 * np.sin(rows.time_s / 9000)) * slant
    found = differences(rover, base_of(base), with_phase(rows, atmosphere_m), off_m=2.0)
    place = solve_place(found)
    assert np.linalg.norm(place.position_ecef_m - place_of(rover)) < 3 * place.sigma_m < 0.02
    learnt_m, truth_m = (
        carrier_errors(found.from_place(place.position_ecef_m)).error_m,
        rover.multipath.carrier_m[found.row],
    )
    high = found.sine > 0.26
    assert np.std((learnt_m - truth_m)[high]) < min(0.2 * atmosphere_m[found.row][high].std(), truth_m[high].std())


def waves_m(made, amplitude_m):
    """An ionosphere with travelling waves of 7 to 37 minutes, by row."""
    rows, random = made.observations, np.random.default_rng(0)
    satellite, slant = rows.satellites[1], (1 - (0.94 * np.cos(np.radians(made.sky.el_deg))) ** 2) ** -0.5
    delay = sum(
        size * np.sin(2 * np.pi * rows.time_s / period_s / random.uniform(0.8, 1.2, 40)[satellite] + satellite)
        for size, period_s in ((0.3, 400), (0.7, 1000), (1, 2200), (1, 15_000))
    )
    return amplitude_m * delay * slant * (1575.42e6 / rows.frequency_hz) ** 2


def carrier_left_m(scenario, later):
    """The scatter between satellites of the carrier's multipath, before and after its correction."""
    rows, truth_m = later.sky.el_deg > 15, later.multipath.carrier_m
    left_m = truth_m - Corrector(scenario).correct(later.observations, later.sky).carrier_m
    return [between_satellites(one[rows], later.observations, rows).std() for one in (truth_m, left_m)]


@pytest.mark.parametrize(
    ("objects", "amplitude_m", "most_m"), [("", 0.008, 3e-4), ("", 0.02, 3e-3), ("lawn", 0.008, 2.7e-3)]
)
def test_waves_in_the_ionosphere_are_not_learnt(tmp_path, objects, amplitude_m, most_m):
    rover = observed(objects)
    rover = replace(rover, observations=with_phase(rover.observations, waves_m(rover, amplitude_m)))
    _, scenario = fitted(rover, base_of(observed("", 8000)), tmp_path)
    before_m, after_m = carrier_left_m(scenario, observed(objects, day=1))
    assert after_m < most_m
    assert not objects or after_m < 0.8 * before_m


def test_a_clean_pair_on_one_mast_is_left_nearly_alone(tmp_path):
    rover = observed("", hours=3)
    twin = Synthesiser(site(platform=at()), orbits(), GPS, 7, noise=0.5).observe(rover.observations.times_s, 2e-4)
    fit, scenario = fitted(rover, base_of(twin), tmp_path)
    later = observed("", day=1, hours=1)
    corrections = Corrector(scenario).correct(later.observations, later.sky)
    assert np.nanstd(corrections.code_m) < 0.2 * fit.outlooks["G1C"].rms_m
    assert np.nanstd(corrections.carrier_m) < 0.3 * fit.carrier_outlooks["G1C"].rms_m


@pytest.mark.parametrize(("repeats", "least", "most"), [(True, 0.85, 1.1), (False, 0.0, 0.3)])
def test_a_second_day_decides_whether_the_slow_part_repeats(tmp_path, repeats, least, most):
    def slow_m(made, day):
        since_s = made.observations.time_s - made.observations.times_s[0]
        number = np.char.lstrip(made.observations.satellite, "G").astype(int)
        return 0.5 * np.sin(since_s / 3000 + number + (0 if repeats else day * np.pi / 2))

    days, bases = ([observed("", north_m, day=day) for day in (0, 1)] for north_m in (0.0, 500))
    rover = merge(
        replace(one.observations, code_m=one.observations.code_m + slow_m(one, day)) for day, one in enumerate(days)
    )
    poses = replace(days[0].sky.poses.select(np.zeros(len(rover.times_s), int)), times_s=rover.times_s)
    base = base_of(bases[0], merge(one.observations for one in bases))
    scenario = saved(fit_site(revise(site(UNSEEN), platform={}), rover, orbits(), poses, base=base), tmp_path)
    rows = days[1].sky.el_deg > 15
    applied_m, put_m = (
        between_satellites(one[rows], days[1].observations, rows).std()
        for one in (Corrector(scenario).correct(days[1].observations, days[1].sky).code_m, slow_m(days[1], 1))
    )
    assert least <= applied_m / put_m < most


def test_a_phase_is_paired_with_its_bands_where_the_base_has_that_code_alone():
    rover, base = observed("lawn", hours=1), observed("", 500, signals=("G1C", "G2L", "G2W"), hours=1)
    rows = base.observations
    as_in_rinex_2 = replace(rows, phase_cycles=np.where(rows.signal == "G2L", np.nan, rows.phase_cycles))
    found = differences(rover, base_of(base, as_in_rinex_2))
    own = rover.observations.signal[found.row] == "G2L"
    assert np.corrcoef(carrier_errors(found).error_m[own], rover.multipath.carrier_m[found.row][own])[0, 1] > 0.6


def test_a_rough_place_that_is_a_kilometre_off_costs_nothing():
    rover = observed("lawn", hours=3)
    place = solve_place(differences(rover, base_of(observed("", 500, hours=3)), off_m=600.0))
    assert np.linalg.norm(place.position_ecef_m - place_of(rover)) < 0.003


def test_a_stated_place_serves_where_the_phases_are_too_few_to_find_one():
    rover, base = (observed("", north_m, signals=("G1C",), hours=0.05) for north_m in (0.0, 500))
    found = differences(rover, base_of(base))
    found = found.select(np.isin(found.link, np.unique(found.link[found.sine > 0.3])[:5]))
    with pytest.raises(InputError, match="no single place"):
        solve_place(found)
    assert np.linalg.norm(solve_place(found, is_stated=True).position_ecef_m - place_of(rover)) < 0.01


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
        (carrier_errors(found).error_m, rover.multipath.carrier_m),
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


@pytest.mark.parametrize(("moved_m", "hours"), [(0.04, 10), (0.15, HOURS), (5.0, 5)])
def test_a_base_that_was_moved_is_refused(moved_m, hours):
    before, after = (observed("", north_m, hours=hours) for north_m in (500, 500 + moved_m))
    found = differences(observed("lawn", hours=hours), base_of(before))
    change_m = (found.time_s >= START_S + 4 * 3600) * (found.toward @ (place_of(after) - place_of(before)))
    with pytest.raises(InputError, match=rf"was moved: from 2024-05-06 04:00 .* by {moved_m:.2f} m"):
        solve_place(replace(found, code_m=found.code_m + change_m, phase_m=found.phase_m + change_m))


def test_a_fault_in_the_bases_code_is_named_and_not_learnt(tmp_path):
    base = observed("", 500, hours=3)
    rows = base.observations
    wrong = (rows.link == rows.link[rows.epoch == 100][0]) & (abs(rows.epoch - 100) < 20)
    fit, _ = fitted(observed("lawn", hours=3), base_of(base, replace(rows, code_m=rows.code_m + 300 * wrong)), tmp_path)
    assert any("more multipath than a tracking loop can make" in remark.text for remark in fit.remarks)
    assert np.abs(fit.calibration.code.repeat_model.template_m).max() < 3
