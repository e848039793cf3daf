import numpy as np
import pytest

from mustard.observations import Observations
from mustard.receiver.smoothing import Smoother
from mustard.scenario.receiver import ReceiverSetup

RECEIVER = ReceiverSetup(smoothing_s=100)


def one_track(times_s, slip_at=()):
    n = len(times_s)
    labels = np.full(n, "G05"), np.full(n, "G1C")
    return Observations(
        times_s, np.arange(n), *labels, *np.full((4, n), np.nan), np.isin(times_s, slip_at), np.zeros(n, bool)
    )


@pytest.mark.parametrize("step_s", [1, 30])
def test_a_fringe_is_damped_and_delayed_as_by_a_first_order_filter_at_any_sampling(step_s):
    times_s, rate = np.arange(0.0, 3000, step_s), 2 * np.pi / 600
    smoothed = Smoother(RECEIVER).apply(one_track(times_s), np.cos(rate * times_s), np.zeros(len(times_s)))
    expected = (np.exp(1j * rate * times_s) / (1 + 100j * rate)).real
    np.testing.assert_allclose(smoothed[times_s > 1000], expected[times_s > 1000], atol=0.008)


def test_carrier_multipath_passes_into_the_smoothed_code():
    times_s = np.arange(1000.0)
    carrier_m = 0.01 * np.sin(times_s)
    smoothed = Smoother(RECEIVER).apply(one_track(times_s), np.zeros(1000), carrier_m)
    np.testing.assert_allclose(smoothed[800:], carrier_m[800:], atol=2e-4)


def test_chunks_equal_one_batch_and_a_slip_restarts_the_filter():
    track = one_track(np.arange(50.0), slip_at=[30])
    code_m, carrier_m = np.random.default_rng(0).normal(size=(2, 50))
    whole, smoother = Smoother(RECEIVER).apply(track, code_m, carrier_m), Smoother(RECEIVER)
    parts = [smoother.apply(track.epochs(k, k + 1), code_m[k : k + 1], carrier_m[k : k + 1]) for k in range(50)]
    np.testing.assert_array_equal(np.concatenate(parts), whole)
    assert whole[30] == pytest.approx(code_m[30])
    assert whole[29] != pytest.approx(code_m[29])
