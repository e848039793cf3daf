"""Smoothing of made-up ranges, whose true codes are known exactly."""

from dataclasses import replace

import numpy as np
import pytest

from mustard.correction.corrections import Corrections
from mustard.delivery.smoothing import CarrierSmoother, Smoothing
from mustard.errors import InputError
from mustard.observations import Observations

C_M_S, HZ = 299_792_458.0, {"G1C": 1575.42e6, "G1W": 1575.42e6, "G2W": 1227.6e6}
EPOCHS, NOISE_M = 900, 0.5


def made_up(signals=("G1C", "G2W"), ionosphere_m_s=0.0):
    """Observations of eight satellites at 1 Hz, and their codes without noise."""
    epoch, number, band = (axis.ravel() for axis in np.indices((EPOCHS, 8, len(signals))))
    hz = np.array([HZ[name] for name in signals])[band]
    range_m = 2.1e7 + 1e5 * number + (number - 3) * 150.0 * epoch
    delay_m = (3 + ionosphere_m_s * (number - 3.5) / 3.5 * epoch) * (HZ["G1C"] / hz) ** 2
    none, never = np.full(len(epoch), np.nan), np.zeros(len(epoch), bool)
    code_m = range_m + delay_m + np.random.default_rng(1).normal(0, NOISE_M, len(epoch))
    names = np.array([f"G{n + 1:02}" for n in range(8)])[number], np.array(signals)[band]
    phase_cycles = (range_m - delay_m) * hz / C_M_S + 1000 * number
    times_s = 1.4e9 + np.arange(EPOCHS)
    return Observations(times_s, epoch, *names, code_m, phase_cycles, none, none, never, never), range_m + delay_m


def errors(observations, code_m=np.nan, carrier_m=np.nan):
    columns = (np.broadcast_to(value, len(observations)) for value in (code_m, carrier_m, np.nan, False))
    return Corrections(*columns)


def smoothed(observations, seconds=100.0):
    return observations.code_m - CarrierSmoother(seconds).excess_m(observations, errors(observations))


def rms(values):
    return np.sqrt(np.mean(values**2))


def test_it_is_hatchs_recursion():
    observations, _ = made_up(("G1C",))
    own = observations.satellite == "G02"
    code_m, phase_m = observations.code_m[own], observations.phase_cycles[own] * C_M_S / HZ["G1C"]
    expected_m = [code_m[0]]
    for n in range(1, EPOCHS):
        weight = 1 / min(n + 1, 60)
        expected_m.append(weight * code_m[n] + (1 - weight) * (expected_m[-1] + phase_m[n] - phase_m[n - 1]))
    np.testing.assert_allclose(smoothed(observations, 60)[own], expected_m, rtol=0, atol=1e-5)


def test_two_bands_do_not_diverge_and_one_band_is_smoothed_for_no_more_than_100_s():
    observations, true_m = made_up(ionosphere_m_s=0.004)
    late = observations.epoch > 600
    assert rms((smoothed(observations, 600) - true_m)[late]) < 0.04
    alone, smoother = observations.select(observations.signal == "G1C"), CarrierSmoother(600)
    np.testing.assert_array_equal(alone.code_m - smoother.excess_m(alone, errors(alone)), smoothed(alone, 100))
    assert smoother.by_system == {"G": Smoothing(100, False)}


def test_a_code_with_no_phase_of_its_own_uses_that_of_its_band():
    observations, true_m = made_up(("G1C", "G1W", "G2W"))
    bare = observations.signal == "G1W"
    observations.phase_cycles[bare] = np.nan
    assert rms((smoothed(observations) - true_m)[bare & (observations.epoch > 200)]) < 0.06


def test_it_follows_the_correction():
    observations, _ = made_up()
    code_m, carrier_m = np.sin(observations.epoch / 20), 0.01 * np.cos(observations.epoch / 20)
    cycles = observations.phase_cycles + carrier_m * observations.frequency_hz / C_M_S
    spoilt = replace(observations, code_m=observations.code_m + code_m, phase_cycles=cycles)
    excess_m = CarrierSmoother(100).excess_m(spoilt, errors(spoilt, code_m, carrier_m))
    np.testing.assert_allclose(spoilt.code_m - code_m - excess_m, smoothed(observations), rtol=0, atol=1e-5)


@pytest.mark.parametrize("event", ["flag", "one cycle", "77 and 60 cycles", "gap", "clock jump", "half cycle"])
def test_it_starts_again(event):
    observations, true_m = made_up()
    own, after = observations.satellite == "G03", observations.epoch >= 400
    at, first_band = own & (observations.epoch == 400), observations.signal == "G1C"
    observations = replace(
        observations,
        slip=at & (event == "flag"),
        half_cycle=own & ~after & (event == "half cycle"),
    )
    cycles = {"one cycle": first_band * 1, "77 and 60 cycles": np.where(first_band, 77, 60)}.get(event, 0)
    observations.phase_cycles[:] += own * after * cycles
    for code_m in (observations.code_m, true_m):
        code_m += after * (event == "clock jump") * C_M_S * 1e-3
    kept = ~(own & ~after & (observations.epoch > 396) & (event == "gap"))
    found_m = smoothed(observations.select(kept))
    np.testing.assert_array_equal(found_m[at[kept]], observations.code_m[at])
    assert rms((found_m - true_m[kept])[(own & (observations.epoch > 500))[kept]]) < 0.07


def test_a_slip_that_the_other_band_reports_costs_this_one_nothing():
    observations, true_m = made_up(ionosphere_m_s=0.002)
    second = observations.signal == "G2W"
    observations.phase_cycles[:] += 5 * second * (observations.epoch // 100)
    left_m = smoothed(replace(observations, slip=second & (observations.epoch % 100 == 0))) - true_m
    assert rms(left_m[~second & (observations.epoch > 200)]) < 0.05


@pytest.mark.parametrize("drift", ["0.7 m/s", "0.02 m/s", "uneven"])
def test_a_drift_of_the_code_against_the_phase_sets_no_young_arc_apart_from_the_old(drift):
    observations, true_m = made_up()
    steps_m = np.random.default_rng(2).normal(0, 5, EPOCHS) if drift == "uneven" else [float(drift[:-4])] * EPOCHS
    drift_m = np.cumsum(steps_m)[observations.epoch]
    slip = (observations.satellite == "G03") & (observations.epoch % 50 == 0)
    left_m = smoothed(replace(observations, code_m=observations.code_m + drift_m, slip=slip)) - true_m - drift_m
    left_m = left_m.reshape(EPOCHS, 8, 2)[200:]
    assert abs(left_m.mean()) < 0.05
    assert abs((left_m[:, 2] - left_m[:, 5]).mean()) < 0.06
    assert rms(left_m[:, 4] - left_m[:, 5]) < 0.1


def test_epoch_by_epoch_equals_one_batch():
    observations, _ = made_up(ionosphere_m_s=0.002)
    observations = replace(observations, code_m=observations.code_m + 0.1 * observations.epoch).epochs(0, 150)
    observations = observations.select(np.random.default_rng(3).random(len(observations)) > 0.05)
    smoother, parts = CarrierSmoother(100), [observations.epochs(n, n + 1) for n in range(150)]
    excess_m = np.concatenate([smoother.excess_m(part, errors(part)) for part in parts])
    np.testing.assert_array_equal(observations.code_m - excess_m, smoothed(observations))


@pytest.mark.parametrize("seconds", [0, -1, np.nan, np.inf])
def test_the_time_must_be_positive(seconds):
    with pytest.raises(InputError, match="--smooth must be more than 0"):
        CarrierSmoother(seconds)
