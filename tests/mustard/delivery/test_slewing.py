import numpy as np
import pytest

from mustard.delivery.slewing import CarrierSlew
from mustard.merging import joined_epochs
from tests.support.streams import NOON_S, epoch_of

CYCLE_M = 299_792_458 / 1575.42e6


def followed(wanted_m, step_s=1.0, slip_at=None, moves=False):
    epochs = [epoch_of("G05:1C", NOON_S + n * step_s, slip=[n == slip_at]) for n in range(len(wanted_m))]
    slew = CarrierSlew()
    live_m = [slew.follow(epoch, np.array([one]), moves)[0] for epoch, one in zip(epochs, wanted_m, strict=True)]
    np.testing.assert_array_equal(CarrierSlew().follow(joined_epochs(epochs), np.array(wanted_m), moves), live_m)
    return live_m


def test_a_slow_correction_is_applied_as_it_is():
    wanted_m = 0.03 * np.cos(np.arange(20) / 4)
    np.testing.assert_array_equal(followed(wanted_m), wanted_m)


@pytest.mark.parametrize("step_s", [0.25, 1.0])
def test_a_start_and_a_stop_are_ramps(step_s):
    applied_m = followed(np.array([np.nan, 2, 2, 2, np.nan, np.nan, np.nan]) * -0.01 * step_s, step_s)
    np.testing.assert_allclose(applied_m, np.array([np.nan, 9, 18, 20, 11, 2, np.nan]) * -1e-3 * step_s)


def test_a_wrapped_prediction_is_followed_through_its_cycles_which_stay_until_the_arc_ends():
    true_m = 0.005 * np.arange(80)
    wrapped_m = (true_m + CYCLE_M / 2) % CYCLE_M - CYCLE_M / 2
    applied_m = followed([*wrapped_m, *[np.nan] * 5, 0.02], slip_at=85)
    np.testing.assert_allclose(applied_m[:80], true_m)
    np.testing.assert_allclose(applied_m[-2:], [2 * CYCLE_M, 0.02])


def test_a_moving_antenna_has_no_limit():
    assert followed([0.0, 0.06, -0.06], moves=True) == [0.0, 0.06, -0.06]
