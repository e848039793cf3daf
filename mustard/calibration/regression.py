"""The statistics that the fits share: profiles against elevation, and least squares with a test of significance.

Outliers are winsorised. Weights are chosen by backward elimination on cluster-robust standard errors, and shrunk by 1 −
1/t², as in the non-negative garrote. The constants are judgements, with no data set on record.
"""

import numpy as np

from mustard.arrays import Floats, Ints
from mustard.correction.grids import PROFILE_KNOTS_DEG, bracket

OUTLIER_SIGMAS = 4.0
"""Values are clipped here. A lower limit resists blunders better, and cuts into real bursts of multipath."""
SIGNIFICANT = 3.5
"""A weight needs this many standard errors. A fit tries some hundred, and none should pass by chance; a higher bar
would lose weak, real terms."""
_FEWEST_AT_KNOT = 30.0
"""With this many independent values a knot's RMS is good to about 13 %."""
_FEWEST_STRETCHES = 8
"""With fewer clusters the standard errors are too uncertain, and every weight is zero."""
_SMALLEST_SIGMA = 1e-4


def mean_profile(el_deg: Floats, values: Floats) -> Floats:
    """The mean around each knot. A knot with few values takes its neighbours'."""
    below, share = bracket(el_deg, PROFILE_KNOTS_DEG)
    knots, weights = np.concatenate([below, below + 1]), np.concatenate([1 - share, share])
    count = np.bincount(knots, weights, len(PROFILE_KNOTS_DEG))
    total = np.bincount(knots, weights * np.tile(values, 2), len(PROFILE_KNOTS_DEG))
    filled = count >= min(_FEWEST_AT_KNOT, count.max())
    return np.asarray(np.interp(PROFILE_KNOTS_DEG, PROFILE_KNOTS_DEG[filled], total[filled] / count[filled]))


def at_elevation(profile: Floats, el_deg: Floats) -> Floats:
    return np.interp(el_deg, PROFILE_KNOTS_DEG, profile)


def sigma_profile(el_deg: Floats, values: Floats) -> Floats:
    """The RMS against elevation, with outliers cut back."""
    squares = values**2
    for _ in range(2):
        variance = mean_profile(el_deg, squares)
        squares = np.minimum(squares, OUTLIER_SIGMAS**2 * at_elevation(variance, el_deg))
    return np.maximum(np.sqrt(mean_profile(el_deg, squares)), _SMALLEST_SIGMA)


def standardised(el_deg: Floats, values: Floats) -> tuple[Floats, Floats]:
    """The values in units of their sigma at that elevation, with outliers cut back, and that sigma."""
    sigma = at_elevation(sigma_profile(el_deg, values), el_deg)
    return np.clip(values / sigma, -OUTLIER_SIGMAS, OUTLIER_SIGMAS), sigma


def significant_weights(
    terms: Floats, target: Floats, stretch: Ints, largest: float, needed: float = SIGNIFICANT
) -> Floats:
    """Least-squares weights of the terms (n, k), but zero for any that is not positive by `needed` sigmas.

    Neighbouring samples are alike, so the standard errors come from how far whole stretches disagree (the sandwich
    estimate for clustered data). A weight near the threshold is shrunk.
    """
    weights = np.zeros(terms.shape[1])
    active = np.flatnonzero(np.abs(terms).max(axis=0, initial=0.0) > 1e-9)
    distinct, stretch = np.unique(stretch, return_inverse=True)
    while len(active) and len(distinct) >= _FEWEST_STRETCHES:
        chosen = terms[:, active]
        inverse = np.linalg.pinv(chosen.T @ chosen, hermitian=True)
        fitted = inverse @ (chosen.T @ target)
        residual = target - chosen @ fitted
        pulls = inverse @ np.array([np.bincount(stretch, term * residual) for term in chosen.T])
        # A term that lives in one stretch fits it exactly and leaves no disagreement, so the plain error is a floor.
        variance = np.maximum((pulls**2).sum(axis=1), np.diag(inverse) * np.mean(residual**2))
        certainty = fitted / np.sqrt(variance + np.finfo(float).tiny)
        if certainty.min() >= needed:
            weights[active] = np.minimum(fitted * (1 - certainty**-2), largest)
            break
        active = np.delete(active, certainty.argmin())
    return weights
