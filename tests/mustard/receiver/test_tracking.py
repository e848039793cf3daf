from dataclasses import astuple

import numpy as np
import pytest
from scipy.integrate import quad

import mustard
from mustard.receiver.correlation import correlate, correlation_of
from tests.support.loops import run_loops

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
        ({"dll_hz": 0}, "dll_hz must be positive"),
        ({"coherent_s": 10}, "is unstable"),
        ({"pll_hz": np.nan}, "pll_hz must be positive"),
    ],
)
def test_a_bad_setting_is_named(setting, words):
    with pytest.raises(mustard.InputError, match=words):
        mustard.track([NS], [0.1], **{"chip_s": 98 * NS, "half_spacing_s": 48 * NS} | setting)


CA_CODE = {"chip_s": 1 / 1.023e6, "half_spacing_s": 48 * NS}


def random_rays(count, total=0.3):
    random = np.random.default_rng(count)
    ratio = random.rayleigh(size=count) * np.exp(2j * np.pi * random.random(count))
    return random.uniform(1, 30, count), total * ratio / np.linalg.norm(ratio), random.normal(0, 3, count)


@pytest.mark.parametrize("carrier", ["locked", "direct"])
@pytest.mark.parametrize("count", [1, 5, 60])
def test_a_vanishing_doppler_gives_the_errors_of_none(count, carrier):
    excess_m, ratio, doppler_hz = random_rays(count)
    still, zero, slow = (
        astuple(mustard.track(excess_m / C, ratio, **CA_CODE, carrier=carrier, doppler_hz=given))
        for given in (None, 0 * doppler_hz, 1e-8 * doppler_hz)
    )
    assert zero == still
    np.testing.assert_allclose(slow, still, atol=1e-6)


@pytest.mark.parametrize("count", [3, 60])
def test_several_rays_that_turn_give_the_errors_of_loops_run_in_time(count):
    excess_m, ratio, doppler_hz = random_rays(count)

    def rays_at(times_s):
        turned = np.append(1, ratio) * np.exp(2j * np.pi * np.append(0, doppler_hz) * times_s[:, None])
        return np.broadcast_to(np.append(0, excess_m), turned.shape), turned

    times_s, code_m, phase_rad = run_loops(rays_at, 6.0)[:, 300:]
    still, found = (
        mustard.track(excess_m / C, rays_at(times_s)[1][:, 1:], **CA_CODE, doppler_hz=given)
        for given in (None, doppler_hz)
    )
    assert np.sqrt(np.mean((found.code_m - code_m) ** 2)) < 0.15 * still.code_m.std()
    assert np.sqrt(np.mean((found.phase_rad - phase_rad) ** 2)) < 0.15 * still.phase_rad.std()


def test_a_quick_ray_adds_its_power_and_no_fringes():
    ratio = 0.5 * np.exp(1j * np.arange(7))[:, None]
    found = mustard.track(0.0, ratio, **CA_CODE, doppler_hz=20.0, coherent_s=0.001, dll_hz=0.1)
    np.testing.assert_allclose(found.amplitude**2, 1.25, atol=0.005)


def test_the_loops_follow_the_strongest_ray_that_they_see():
    near, far = (mustard.track(delay_s, 2j, **CA_CODE, doppler_hz=100.0) for delay_s in (20 * NS, 3000 * NS))
    assert (near.code_m, near.phase_rad) == pytest.approx((20 * NS * C, np.pi / 2))
    assert (far.code_m, far.phase_rad, far.amplitude) == pytest.approx((0, 0, 1))
