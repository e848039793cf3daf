from dataclasses import astuple, replace

import numpy as np
import pytest

from mustard import load_scenario
from mustard.correction.prefetch import Prefetch, RecentSignals
from mustard.orbits.catalogue import Orbits
from mustard.orbits.nominal import nominal_ephemerides
from mustard.prediction import Predictor
from mustard.scenario.loading import revise
from mustard.sky import look_at
from mustard.synthesis import DEFAULT_START_S, synthesise

ORBITS = Orbits(nominal_ephemerides(DEFAULT_START_S))


def epoch_in(scenario):
    scenario = revise(scenario, platform={"position": {"lat_deg": 48, "lon_deg": 11}})
    made = synthesise(scenario, ORBITS, np.array([DEFAULT_START_S]))
    return Predictor(scenario), made.observations, made.sky


@pytest.mark.parametrize(
    ("kept", "late_s", "traced_again"), [(slice(None), 0, 0), (slice(3, None), 0, 3), (slice(None), 0.05, None)]
)
def test_only_what_was_not_expected_is_traced_again_and_the_numbers_are_the_same(
    monkeypatch, kept, late_s, traced_again
):
    predictor, observations, sky = epoch_in(load_scenario("yard"))
    right, prefetch = predictor.predict(observations, sky), Prefetch(predictor)
    expected = replace(
        observations.select(np.arange(len(observations))[kept][::-1]), times_s=observations.times_s + late_s
    )
    prefetch.expect(expected, look_at(expected, ORBITS, sky.poses))

    traced, predict = [], predictor.predict
    monkeypatch.setattr(predictor, "predict", lambda rows, sky: traced.append(len(rows)) or predict(rows, sky))
    np.testing.assert_array_equal(astuple(prefetch.predict(observations, sky)), astuple(right))
    assert sum(traced) == (len(observations) if traced_again is None else traced_again)


def test_a_scene_with_a_moving_part_is_never_taken_from_memory():
    hinge = {"point_m": [0, 0, 0], "axis": [0, 0, 1], "rate_deg_s": 1}
    wall = {"shape": "box", "min_m": [4, -9, -2], "max_m": [6, 9, 9], "hinge": hinge}
    predictor, observations, sky = epoch_in(load_scenario({"format": 1, "objects": [wall]}))
    prefetch = Prefetch(predictor)
    prefetch.expect(observations, replace(sky, poses=replace(sky.poses, times_s=sky.poses.times_s - 40)))
    np.testing.assert_array_equal(
        prefetch.predict(observations, sky).code_m, predictor.predict(observations, sky).code_m
    )


def test_a_signal_that_drops_out_is_expected_for_ten_seconds():
    _, whole, _ = epoch_in(load_scenario("flat-ground"))
    recent, fewer = RecentSignals(), whole.select(slice(2, None))
    recent.including(whole)
    counts = [len(recent.including(replace(fewer, times_s=whole.times_s + later_s))) for later_s in (1, 9, 11)]
    assert counts == [len(whole), len(whole), len(whole) - 2]
