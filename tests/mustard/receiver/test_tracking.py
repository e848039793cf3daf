import numpy as np
import pytest
from scipy.integrate import quad

import mustard
from mustard.receiver.correlation import correlate, correlation_of

C = 299_792_458.0
NS = 1e-9


def paper_error(delay, a, chip, spacing):
    """Equations 15 to 22 and the region that holds; `a` is α cos x. The bounds contain the error itself."""
    near, far = sorted((spacing, chip - spacing))
    middle = (chip - spacing + delay) * a / (2 + a) if spacing > chip / 2 else spacing * a
    branches = [
        (delay * a / (1 + a), -np.inf, near),
        (middle, near, far),
        ((chip + spacing - delay) * a / (2 - a), far, chip + spacing),
        (0.0, chip + spacing, np.inf),
    ]
    return next((error, n) for n, (error, low, high) in enumerate(branches, 1) if low <= delay - error <= high)


@pytest.mark.parametrize(("chip", "spacing", "alpha"), [(98, 60, 0.1), (98, 48, 0.1), (980, 48, 0.5), (98, 60, 0.7)])
def test_direct_carrier_gives_equations_15_to_22_in_all_four_regions(chip, spacing, alpha):
    delay, phase = np.meshgrid(np.linspace(0, 1.2 * (chip + spacing), 301), np.linspace(0, np.pi, 7))
    expected, region = np.vectorize(paper_error)(delay, alpha * np.cos(phase), chip, spacing)
    ratio = alpha * np.exp(1j * phase)
    loop = mustard.track(
        delay[..., None] * NS, ratio[..., None], chip_s=chip * NS, half_spacing_s=spacing * NS, carrier="direct"
    )
    assert set(region.flat) == {1, 2, 3, 4}
    np.testing.assert_allclose(loop.code_m, expected * NS * C, atol=1e-6)


def mean_error_m(carrier, alpha=0.5, excess_m=2.0):
    ratio = alpha * np.exp(2j * np.pi * np.arange(360) / 360)[:, None]
    return mustard.track(excess_m / C, ratio, chip_s=977.5 * NS, half_spacing_s=48 * NS, carrier=carrier).code_m.mean()


@pytest.mark.parametrize("alpha", [0.1, 0.5, 0.7])
def test_direct_carrier_has_the_bias_of_equation_24(alpha):
    assert mean_error_m("direct", alpha) == pytest.approx(2.0 * (1 - 1 / np.sqrt(1 - alpha**2)), abs=1e-6)


def test_a_locked_carrier_has_almost_no_bias_at_short_delay():
    assert abs(mean_error_m("locked")) < 0.003


def test_rays_are_solved_together_and_not_added_up():
    settings = {"chip_s": 977.5 * NS, "half_spacing_s": 48 * NS}
    halves = mustard.track([10 * NS, 10 * NS], [-0.3, -0.3], **settings).code_m
    assert halves == pytest.approx(10 * NS * C * -0.6 / (1 - 0.6))


def test_no_rays_give_no_error():
    loop = mustard.track(np.empty((2, 0)), np.empty((2, 0)), chip_s=98 * NS, half_spacing_s=48 * NS)
    assert (loop.code_m.tolist(), loop.phase_rad.tolist(), loop.amplitude.tolist()) == ([0, 0], [0, 0], [1, 1])


def test_a_missing_ray_gives_a_missing_result():
    loop = mustard.track([[np.nan], [1e-8]], [[0.1], [np.nan]], chip_s=98 * NS, half_spacing_s=48 * NS)
    assert np.isnan(loop.code_m).all()


@pytest.mark.parametrize("lag_chips", [0.0, 0.013, 0.6, 1.4, 25.3, 60.1])
def test_filtered_correlation_equals_the_integral_of_its_spectrum(lag_chips):
    width = 3.3
    exact = 2 * quad(lambda f: np.sinc(f) ** 2, 0, width / 2, weight="cos", wvar=2 * np.pi * lag_chips)[0]
    assert correlate(correlation_of("bpsk", width), lag_chips) == pytest.approx(exact, abs=3e-6)


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ({"modulation": "boc"}, "did you mean 'boc11'"),
        ({"carrier": "lock"}, "did you mean 'locked'"),
        ({"half_spacing_s": 48}, "between 0 and chip_s"),
        ({"bandwidth_hz": 0}, "must be positive"),
    ],
)
def test_a_bad_setting_is_named(setting, words):
    with pytest.raises(mustard.InputError, match=words):
        mustard.track([NS], [0.1], **{"chip_s": 98 * NS, "half_spacing_s": 48 * NS} | setting)
