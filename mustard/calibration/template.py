"""The sidereal filter's template: the part of each track's residual that should return on the next pass.

The residual goes through a Wiener filter, built on a Blackman–Tukey estimate of its spectrum with a Hann window. The
constants are judgements, and some may be among those tuned on NYA1 and ALGO (see the package's docstring).
"""

from dataclasses import dataclass

import numpy as np

from mustard.analysis.arcs import Arcs
from mustard.arrays import Floats
from mustard.calibration.regression import OUTLIER_SIGMAS, SIGNIFICANT

_LAGS = 12
"""More lags resolve the spectrum more finely, and make its estimate noisier."""
_FREQUENCIES = 128
_LOOP_S = 20.0
"""Samples this far apart are taken to share no tracking noise. A longer lag is safer, and misses quick fringes."""
_SLOW_S = 900.0
"""The running mean reaches this far each way. Farther keeps slower multipath, and more of an arc's bias."""
_SPECTRUM_FLOOR = 1e-3
"""This share of the variance keeps the estimated spectrum positive."""
_NOISE_COLOURS = np.linspace(0.5, 1.0, 26)
"""The noise's spectrum is taken as a power of the whole spectrum: 0 would be white noise, and 1 is noise shaped like
the multipath, as a receiver's smoothing makes it. A Wiener filter loses less by too high a guess than by too low."""
_WHOLE_GAIN = 0.95
"""Against a base, of the slow part and of bursts. This and the next three were set on Rosalia's forest rover."""
_BURST, _BURST_REACH = 6.0, 3
"""A burst has this many times the power of the quietest tenth, over this many samples either side."""
_TELLING_SHARE = 0.4
_DISCOUNT_SPREAD = 0.15
"""The spread of the discount's prior. A wider one follows the pairs sooner, noise included."""
_DISCOUNT_PER_SHARE = 0.6
"""The prior's mean is this times the share that repeats. More trusts the template above the day's own C/N0."""


@dataclass(frozen=True, eq=False)
class Filtered:
    values: Floats
    share: float
    """The share of a new pass's variance that subtracting the filtered values should remove."""


def _step_s(arcs: Arcs) -> float:
    return float(np.nan_to_num(arcs.step_s, nan=_LOOP_S))


def quick_part(arcs: Arcs, along: Floats) -> Floats:
    """The values less their running mean, scaled so that white noise keeps its variance.

    What is slower includes each arc's unknown mean and each satellite's own bias, which repeat, yet differ in a pair.
    """
    reach = max(round(_SLOW_S / _step_s(arcs)), 1)
    return np.asarray((along - arcs.neighbours_mean(along, reach)) / np.sqrt(1 + 0.5 / reach))


def persistence(arcs: Arcs, along: Floats) -> float:
    """The correlation between samples too far apart to share a tracking loop's noise; zero if it may be chance."""
    lag = int(np.ceil(_LOOP_S / _step_s(arcs)))
    correlation = _covariance(arcs, along, lag) / max(_covariance(arcs, along, 0), 1e-12)
    return correlation if correlation > SIGNIFICANT * np.sqrt(lag / len(along)) else 0.0


def wiener_filtered(arcs: Arcs, along: Floats, quick_noise: float, passes: float) -> Filtered:
    """The part that should repeat, given the variance of the noise in its `quick_part` and the passes averaged."""
    taper = np.cos(np.linspace(0.0, np.pi / 2, _LAGS + 2)[:-1]) ** 2
    covariance = np.array([_covariance(arcs, along, lag) for lag in range(_LAGS + 1)])
    quick = float(np.mean(quick_part(arcs, along) ** 2))
    if quick_noise >= quick:
        return Filtered(np.zeros(len(along)), 0.0)
    cosines = np.cos(np.outer((np.arange(_FREQUENCIES) + 0.5) * np.pi / _FREQUENCIES, np.arange(_LAGS + 1)))
    spectrum = np.maximum(2 * cosines @ (covariance * taper) - covariance[0], _SPECTRUM_FLOOR * covariance[0])
    noise = _noise_spectrum(spectrum, quick_noise, max(covariance[0] / quick, 1.0))
    gain = (spectrum - noise) / (spectrum - noise + noise / passes)
    taps = gain @ cosines / _FREQUENCIES
    # Zeros between the arcs keep one from leaking into the next.
    place = np.arange(len(along)) + (arcs.number + 1) * _LAGS
    spaced = np.zeros(place[-1] + _LAGS + 1)
    spaced[place] = along
    filtered = np.convolve(spaced, np.concatenate((taps[:0:-1], taps)), "same")[place]
    return Filtered(filtered, float(np.mean(gain * (spectrum - noise)) / spectrum.mean()))


def slow_part(arcs: Arcs, along: Floats) -> Floats:
    """The running mean, with outliers cut back."""
    return arcs.neighbours_mean(np.clip(along, -OUTLIER_SIGMAS, OUTLIER_SIGMAS), max(round(_SLOW_S / _step_s(arcs)), 1))


def whole_template(arcs: Arcs, along: Floats, quick_share: float, slow_share: float | None, passes: float) -> Filtered:
    """For errors against a base, which keep their slow part, and whose large values are real.

    Crossing tracks average different parts of the sky, so only a second day can measure the `slow_share` that repeats.
    Without one, the slow part is taken to, having no receiver noise in it and the atmosphere kept out. So are bursts
    far above the quietest stretches, which noise cannot be, if the pairs show that the quick part repeats at all. The
    rest is Wiener-filtered.
    """
    clipped, slow = np.clip(along, -OUTLIER_SIGMAS, OUTLIER_SIGMAS), slow_part(arcs, along)
    if slow_share is None:
        slow_gain = slow_share = _WHOLE_GAIN
    else:
        slow_gain = passes * slow_share / (1 + (passes - 1) * slow_share)
    noise = (1 - quick_share) * np.mean(quick_part(arcs, clipped - slow) ** 2) if quick_share else np.inf
    quick = wiener_filtered(arcs, clipped - slow, noise, passes)
    power = (along - slow) ** 2
    power = (power + 2 * _BURST_REACH * arcs.neighbours_mean(power, _BURST_REACH)) / (1 + 2 * _BURST_REACH) + 1e-12
    trust = np.maximum(1 - _BURST * np.percentile(power, 10) / power, 0.0) * min(quick_share / _TELLING_SHARE, 1.0)
    values = (1 - trust) * quick.values + trust * _WHOLE_GAIN * (along - slow) + slow_gain * slow
    removed = slow_gain * slow_share * np.mean(slow**2) + quick.share * np.mean((clipped - slow) ** 2)
    return Filtered(values, min(float(removed / np.mean(clipped**2)), _WHOLE_GAIN**2))


def _covariance(arcs: Arcs, along: Floats, lag: int) -> float:
    count = max(len(along) - lag, 0)
    return float((along[lag:] * along[:count]) @ (arcs.number[lag:] == arcs.number[:count]) / len(along))


def _noise_spectrum(spectrum: Floats, quick_noise: float, whole_over_quick: float) -> Floats:
    """The whitest noise that nowhere exceeds the whole spectrum. The redder it is, the more of it is slow."""
    for colour in _NOISE_COLOURS:
        noise = spectrum**colour / np.mean(spectrum**colour) * quick_noise * whole_over_quick**colour
        if (noise <= spectrum).all():
            break
    return np.asarray(np.minimum(noise, spectrum))


def cn0_discount(residual: Floats, cn0_change: Floats, share: float) -> float:
    """How much of a change in the C/N0 term, between two passes along one track, is only the noise of C/N0.

    It is ridge regression towards a prior mean: the discount d minimises

        |residual + d × cn0_change|² + precision × (d − prior)²,

    where `residual` is what the other pass's template leaves of a sample. The better a signal repeats, the less of
    such a change can be multipath, which gives the prior.
    """
    prior = _DISCOUNT_PER_SHARE * share
    precision = max(float(np.mean(residual**2)), 1e-12) / _DISCOUNT_SPREAD**2 if len(residual) else 1.0
    discount = (prior * precision - cn0_change @ residual) / (precision + cn0_change @ cn0_change)
    return float(np.clip(discount, 0.0, 1.0)) if share else 0.0
