"""Faults put into a simulated recording are found from the recording alone, and a sound one is left alone."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from mustard.analysis.clock import clock_jumps
from mustard.analysis.combinations import Omission, multipath
from mustard.errors import Remarks
from mustard.frames import ecef_from_local
from mustard.motion.platform import Motion
from mustard.observations import Station
from mustard.orbits.catalogue import Orbits
from mustard.orbits.nominal import nominal_ephemerides
from mustard.screening.carriers import CarrierFaults
from mustard.screening.checks import screen
from mustard.screening.ephemerides import in_radians, reject_outvoted
from mustard.screening.running import RunningScreen
from mustard.signals import SIGNALS, SPEED_OF_LIGHT_M_S
from mustard.synthesis import Synthesiser
from tests.support.live import wall
from tests.support.stations import SITE, scene, simulate
from tests.support.tracks import START_S, changed, observe

ANGLES = ("m0", "omega0", "omega", "i0", "delta_n", "omega_dot", "idot")


@cache
def station(epochs=240, step_s=30.0):
    observations, ephemerides, _ = simulate(scene(), epochs, step_s, ("G1C", "G2W", "R1C", "R2C"), noise=1.0)
    return replace(observations, station=Station()), tuple(ephemerides)


def screened(observations, ephemerides):
    orbits, remarks = Orbits(ephemerides), Remarks()
    return screen(observations, orbits, remarks), " ".join([*map(str, remarks), *orbits.rejections]), orbits


def fullest(observations, system, count=1):
    names, satellite = observations.satellites
    return [names[n] for n in np.argsort(-np.bincount(satellite), kind="stable") if names[n][0] == system][:count]


def rms_m(observations):
    return np.sqrt(np.nanmean(multipath(observations).mp_m ** 2))


@pytest.mark.parametrize("size", [(240, 30.0), (40, 1.0)])
def test_a_sound_recording_is_left_alone(size):
    observations, ephemerides = station(*size)
    found, said, _ = screened(observations, ephemerides)
    assert (said, found.carriers, found.moving.any(), found.has_agreement) == ("", CarrierFaults(), False, True)
    assert found.observations is observations
    assert not clock_jumps(observations).drift.by_system


@pytest.mark.parametrize("header_m", [None, (6.37e6, 0.0, 0.0)])
@pytest.mark.parametrize("wrong", [1, 5])
def test_orbits_that_the_ranges_contradict_are_left_out_with_no_known_position(wrong, header_m):
    observations, ephemerides = station()
    names = fullest(observations, "G", wrong)
    spoilt = [replace(one, m0=one.m0 + 0.3) if one.satellite in names else one for one in ephemerides]
    _, said, orbits = screened(replace(observations, station=Station(position_ecef_m=header_m)), spoilt)
    assert {text.split()[3] for text in orbits.rejections} == set(names)
    assert "its ranges contradict it by" in said
    placed = np.isfinite(orbits.positions_ecef_m(observations.satellite, observations.time_s)[:, 0])
    np.testing.assert_array_equal(placed, ~np.isin(observations.satellite, names))


@pytest.mark.parametrize("offset_m", [SPEED_OF_LIGHT_M_S / 1000, 6.023e6])
def test_a_code_that_is_off_by_a_constant_costs_no_orbit(offset_m):
    observations, ephemerides = station()
    rows = observations.satellite == fullest(observations, "G")[0]
    assert screened(changed(observations, rows, code_m=observations.code_m + offset_m), ephemerides)[1] == ""


def test_orbits_of_another_hour_agree_with_nothing():
    observations, ephemerides = station()
    spoilt = [replace(one, m0=one.m0 + 0.5) for one in ephemerides if one.satellite[0] == "G"]
    assert not screened(observations, spoilt)[0].has_agreement


def test_a_record_of_another_satellite_is_outvoted_with_no_observations():
    ephemerides = nominal_ephemerides(START_S, "G", START_S + 10 * 3600)
    own, other = ([one for one in ephemerides if one.satellite == name] for name in ("G01", "G09"))
    swapped = replace(other[2], satellite="G01")
    orbits = Orbits([*ephemerides, swapped])
    reject_outvoted(orbits)
    assert [one for one in orbits.ephemerides if one.satellite == "G01"] == [*own[:2], *own[3:]]
    assert len(orbits.rejections) == 1
    orbits.add(swapped)
    assert swapped not in orbits.ephemerides


def test_angles_in_semicircles_are_converted_and_radians_are_not():
    right = [
        replace(one, **{name: math.remainder(getattr(one, name), math.tau) for name in ANGLES})
        for one in nominal_ephemerides(START_S, "GE")
    ]
    given = [
        replace(one, **{name: getattr(one, name) / math.pi for name in ANGLES}) if one.satellite[0] == "E" else one
        for one in right
    ]
    converted = in_radians(given, remarks := Remarks(), None)
    np.testing.assert_allclose(
        *([[getattr(one, name) for name in ANGLES] for one in both] for both in (converted, right))
    )
    assert ["Galileo" in remark.text for remark in remarks] == [True]


@pytest.mark.parametrize("size", [(240, 30.0), (40, 1.0)])
@pytest.mark.parametrize(
    ("systems", "drift_m_s", "wrong"), [("GR", 0.0, 1), ("GR", 0.34, 1), ("R", 0.0, 99), ("R", 0.3, 1)]
)
def test_a_wrong_glonass_channel_is_found_from_the_phase(size, systems, drift_m_s, wrong):
    observations, ephemerides = station(*size)
    observations = observations.of_systems(systems)
    quick = observations.select(np.abs(observations.doppler_hz) > 2900)
    names, right = fullest(quick, "R", wrong), dict(observations.glonass_channels)
    given = replace(
        observations,
        code_m=observations.code_m + drift_m_s * (observations.time_s - START_S),
        glonass_channels=right | {name: right[name] + 1 for name in names},
    )
    found, said, _ = screened(given, ephemerides)
    assert found.carriers.channels == {name: right[name] for name in names}
    assert f"{names[0]} is said to be on GLONASS channel {right[names[0]] + 1}" in said


@pytest.mark.parametrize("epochs", [10, 20, 40])
def test_a_walls_multipath_is_no_wrong_channel(epochs):
    observations, ephemerides, _ = simulate(wall(platform={"position": SITE}), epochs, 1.0, ("G1C", "R1C"), noise=1.0)
    assert screened(observations, ephemerides)[1] == ""


def test_a_reversed_phase_and_doppler_are_named_and_put_right():
    observations, ephemerides = station()
    given = changed(observations, observations.signal == "G2W", phase_cycles=-observations.phase_cycles)
    found, said, _ = screened(replace(given, doppler_hz=-given.doppler_hz), ephemerides)
    assert "the phase of G2W has the wrong sign" in said
    assert "the Doppler of G1C, G2W, R1C, R2C has the wrong sign" in said
    np.testing.assert_array_equal(found.observations.phase_cycles, observations.phase_cycles)
    assert not found.moving.any()


@pytest.mark.parametrize(
    ("frequency_hz", "words"),
    [(SIGNALS["G5Q"].centre_hz, "is that of band 5"), (SPEED_OF_LIGHT_M_S, "is in metres"), (5e8, "does not follow")],
)
def test_a_phase_of_another_band_is_named_and_not_used(frequency_hz, words):
    observations, ephemerides = station()
    rows = observations.signal == "G2W"
    cycles = observations.phase_cycles * frequency_hz / observations.frequency_hz
    found, said, _ = screened(changed(observations, rows, phase_cycles=cycles), ephemerides)
    assert f"the phase of G2W {words}" in said
    np.testing.assert_array_equal(np.isnan(found.observations.phase_cycles), rows)


DRIFTS = {
    "slow": (lambda since_s: 0.001 * since_s, 0.01),
    "fast": (lambda since_s: -0.9 * since_s, 0.01),
    "wandering": (lambda since_s: 40 * np.sin(since_s / 1500), 0.06),
    "sawtooth": (lambda since_s: 0.3 * (since_s % 1000), 0.08),
    "jittering": (lambda since_s: 5 * np.sin(since_s**2), 0.08),
}


@pytest.mark.parametrize("systems", ["GR", "G"])
@pytest.mark.parametrize("form", DRIFTS)
def test_a_drift_of_the_code_against_the_phase_is_taken_out(form, systems):
    (observations, _), (drift_m, tolerance) = station(), DRIFTS[form]
    rows = np.isin(observations.satellite.astype("U1"), list(systems))
    given = changed(observations, rows, code_m=observations.code_m + drift_m(observations.time_s - START_S))
    assert set(clock_jumps(given).drift.by_system) == set(systems)
    assert rms_m(given) == pytest.approx(rms_m(observations), rel=tolerance)


def test_a_drift_is_told_from_the_ionosphere_on_one_band():
    observations = station()[0].select(station()[0].signal == "G1C")
    assert not clock_jumps(observations).drift.by_system
    drifting = replace(observations, code_m=observations.code_m + 0.05 * (observations.time_s - START_S))
    assert clock_jumps(drifting).drift.rate_m_s == pytest.approx(0.05, abs=0.002)


def walk(speed_m_s, since_s=0.0):
    still, ephemerides = Motion(scene()), nominal_ephemerides(START_S, "G")
    east = ecef_from_local(SITE["lat_deg"], SITE["lon_deg"])[:, 0]

    def poses_at(times_s):
        poses, gone_m = still.poses(times_s), speed_m_s * np.maximum(times_s - START_S - since_s, 0)
        return replace(poses, position_ecef_m=poses.position_ecef_m + gone_m[:, None] * east)

    made = Synthesiser(scene(), Orbits(ephemerides), poses_at=poses_at).observe(START_S + np.arange(60.0))
    return made.observations, ephemerides


@pytest.mark.parametrize("lacking", ["doppler_hz", "phase_cycles"])
def test_a_slow_walk_is_told_from_standing_by_phase_or_doppler_alone(lacking):
    observations, ephemerides = walk(0.7, since_s=30.0)
    moving = screened(changed(observations, True, **{lacking: np.nan}), ephemerides)[0].moving
    assert (moving[:28].any(), moving[37:].all()) == (False, True)


def test_a_slower_system_keeps_its_arcs():
    observations, _ = observe({"G01": "G1C G2W", "E02": "E1C E5Q"}, count=600, step_s=1.0)
    given = observations.select((observations.satellite == "G01") | (observations.epoch % 15 == 4))
    assert len(multipath(given).arcs) == 4


def test_more_multipath_than_a_loop_can_make_is_left_out():
    observations, _ = observe({"G01": "G1C G2W", "G02": "G1C G2W"})
    rows = (observations.satellite == "G02") & (observations.signal == "G2W")
    found = multipath(changed(observations, rows, code_m=observations.code_m + 0.4 * observations.epoch))
    np.testing.assert_array_equal(found.omission == Omission.BEYOND_THE_LOOP, rows)
    np.testing.assert_array_equal(np.isnan(found.mp_m), rows)


def test_a_stream_gets_the_same_findings_once_each():
    observations, ephemerides = station(40, 1.0)
    name, right = fullest(observations, "G")[0], observations
    spoilt = [replace(one, m0=one.m0 + 0.3) if one.satellite == name else one for one in ephemerides]
    observations = changed(observations, observations.signal == "G2W", phase_cycles=-observations.phase_cycles)
    observations = replace(observations, code_m=observations.code_m + 0.5 * observations.epoch)
    running, said, levels_m = RunningScreen(Orbits(spoilt)), [], []
    for number in range(40):
        epoch = running.carriers.mended(observations.epochs(number, number + 1))
        levels_m.append(np.median(running.without_drift(epoch).code_m - right.epochs(number, number + 1).code_m))
        said += running.add(epoch)
    for words in ("wrong sign", f"ephemeris of {name}", "drifts against its phase"):
        assert sum(words in text for text in said) == 1
    np.testing.assert_array_equal(epoch.phase_cycles, right.epochs(39, 40).phase_cycles)
    assert np.ptp(levels_m[20:]) < 0.5
