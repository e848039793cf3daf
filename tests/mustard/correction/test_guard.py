from dataclasses import replace

import numpy as np
import pytest

from mustard.correction.corrector import Corrector
from mustard.correction.guard import Guard
from tests.support.sites import LAWN, record, site

MOVED = site(LAWN | {"height_m": 0.35})


def watch(guard, corrector, scenario, hour, **options):
    """Guard one hour of a site that is as `scenario` says. Returns the corrections before and after the guard."""
    recorded = record(scenario, day=hour / 24, hours=1, **{"step_s": 5.0} | options)
    predicted = corrector.correct(recorded.observations, recorded.sky)
    return predicted, guard.apply(recorded.observations, predicted)


@pytest.mark.parametrize("signals", [("G1C", "G2L"), ("G1C",)], ids=["two bands", "one band"])
def test_a_moved_reflector_is_caught_and_forgiven_once_it_is_back(signals):
    guard, corrector = Guard(), Corrector(site(LAWN))

    predicted, guarded = watch(guard, corrector, site(LAWN), 0, signals=signals)
    assert np.array_equal(guarded.code_m, predicted.code_m)
    assert guard.status()["G1C"].state == "on"
    assert guard.status()["G1C"].variance_removed_percent > 30
    assert not guard.notices()

    predicted, guarded = watch(guard, corrector, MOVED, 1, signals=signals)
    half = len(guarded.code_m) // 2
    assert not guarded.code_m[half:].any()
    assert not guarded.carrier_m[half:].any()
    assert guarded.code_sigma_m[half:].mean() > predicted.code_sigma_m[half:].mean()
    assert guard.status()["G1C"].state == "off"
    assert any("G1C worse" in notice for notice in guard.notices())

    predicted, guarded = watch(guard, corrector, site(LAWN), 2, signals=signals)
    assert np.array_equal(guarded.code_m[half:], predicted.code_m[half:])
    assert any("G1C again" in notice for notice in guard.notices())


def test_corrections_fade_and_do_not_jump():
    predicted, guarded = watch(Guard(), Corrector(site(LAWN)), MOVED, 0, step_s=2.0)
    weights = np.unique(np.round(guarded.code_m / predicted.code_m, 3))
    assert (weights[0], weights[-1]) == (0, 1)
    assert np.diff(weights).max() < 0.1


def test_only_the_signal_that_is_harmed_is_faded():
    recorded, guard = record(site(LAWN), hours=1), Guard()
    predicted = Corrector(site(LAWN)).correct(recorded.observations, recorded.sky)
    sign = np.where(recorded.observations.signal == "G2L", -1, 1)
    guard.apply(recorded.observations, replace(predicted, code_m=predicted.code_m * sign))
    assert {name: status.state for name, status in guard.status().items()} == {"G1C": "on", "G2L": "off"}


def test_slips_and_clock_jumps_raise_no_alarm():
    recorded, guard = record(site(LAWN), hours=2, step_s=10.0), Guard()
    clean = recorded.observations
    faulty = replace(
        clean,
        code_m=clean.code_m + 299_792.458 * (clean.epoch // 200),
        phase_cycles=clean.phase_cycles + 7 * (clean.epoch // 90),
        slip=clean.slip | (clean.epoch % 90 == 0),
    )
    guard.apply(faulty, Corrector(site(LAWN)).correct(faulty, recorded.sky))
    assert not guard.notices()
    assert guard.status()["G1C"].variance_removed_percent > 20


def test_weighing_then_learning_each_epoch_equals_one_batch():
    recorded, live = record(MOVED, hours=0.5), Guard()
    observations = recorded.observations
    predicted = Corrector(site(LAWN)).correct(observations, recorded.sky)
    code_m = []
    for epoch in range(len(observations.times_s)):
        part, rows = observations.epochs(epoch, epoch + 1), observations.rows_of(epoch, epoch + 1)
        own = type(predicted)(*(column[rows] for column in vars(predicted).values()))
        code_m.append(live.weigh(part, own).code_m)
        live.learn(part, own)
    assert live.notices()
    np.testing.assert_allclose(np.concatenate(code_m), Guard().apply(observations, predicted).code_m, atol=1e-12)


def test_blunders_that_dwarf_the_multipath_raise_no_alarm():
    recorded, guard = record(site(LAWN), hours=3, step_s=30.0), Guard()
    clean = recorded.observations
    predicted = Corrector(site(LAWN)).correct(clean, recorded.sky)
    code_m = clean.code_m.copy()
    for epoch in range(40, len(clean.times_s), 40):
        rows = clean.rows_of(epoch, epoch + 1)
        row = rows.start + np.abs(predicted.code_m[rows]).argmax()
        code_m[row] -= 9.0 * np.sign(predicted.code_m[row])
    guard.apply(replace(clean, code_m=code_m), predicted)
    assert not guard.notices()
