"""How much of a signal's multipath comes back when a satellite returns to the same place in the sky.

With several days the passes of one satellite are simply compared. A single day holds the evidence too: tracks of
different satellites cross some hundreds of times, and a GPS day ends with the four minutes that it began with.
Noise, smoothed or not, is independent between such a pair, and multipath is common to it.

The estimate is Bayesian: the posterior mean, on a grid, of the sill and range of an exponential correlation model. The
constants are judgements, and some may be among those tuned on NYA1 and ALGO (see the package's docstring).
"""

from dataclasses import dataclass

import numpy as np

from mustard.arrays import Bools, Floats, Ints
from mustard.correction.neighbours import Sightlines
from mustard.correction.repeat_model import Passings, Tracks

_NEAR_DEG = 0.15
"""Passes this close make a pair. A wider limit gives more pairs, each less alike."""
_SLOWEST_DEG_PER_S = 1 / 3600
"""Geostationary satellites dwell in one place, and would swamp the other pairs."""
_MOST_PAIRS = 20_000
_PAIRS_PER_DRAW = 2.5
"""Each pair is found from both of its ends, and its neighbour along the track is alike."""
_TELLING_PAIRS = 1000
"""Among this many pairs, to see no likeness means that there is none."""
_LEAST_EVIDENCE = 3.0
"""This log likelihood ratio, about 20 to 1, shows a likeness. Less would apply templates that are only noise."""
_ENOUGH_RETRACED = 2000
"""From this many pairs on one track the share is measured directly, which is noisier but needs no model."""
_OVERNIGHT = 0.93
"""Pairs within one day have the same weather, and promise a little too much for the next."""

_SHARES = np.linspace(0.0, 0.98, 50)
_REACHES_DEG = np.geomspace(0.05, 1.5, 12)
_PRIOR_SPREAD, _MOST_EXPECTED = 0.3, 0.6
"""These are the spread and the highest centre of the share's prior. A bolder prior gains more on short training where
multipath repeats, and does more harm where it does not."""
_SHARE_PER_PERSISTENCE = 3.0
"""In 30 s a satellite moves about 0.22°, which is a typical reach, so about a third of the multipath persists."""
_LAG_LOSS = 0.3
"""A receiver that smooths drags each pass's multipath along its own track, which crossing tracks do not share."""
_PARALLEL_COSINE = 0.99
"""A satellite retraces its track if the two passes run within 8° of each other."""
_DISTANCE_EDGES_DEG = np.concatenate(([0.0, 1e-9], np.linspace(0.01, _NEAR_DEG, 15)))
_CROSSINGS = 5
_LEAST_CROSSING = 0.4
"""Where fringes run one way or foliage scatters, crossing tracks may share only this much of what a retraced one does.
Set on ALGO's carrier and Rosalia's forest rover."""
_SLOW_BONUS = 0.27
"""Within one day the two of a pair lose different running means, which understates a share that persists. Set on GALB
and on simulated smoothing receivers, whose best gain was a fifth above the estimate."""
_LIKENESS_BINS = 80


@dataclass(frozen=True, eq=False)
class Pairs:
    """Samples of one signal, each with the place where another pass went by."""

    sample: Ints
    other: Passings
    apart_deg: Floats
    """The distance between the two; it is zero where a satellite retraces its own track."""
    passes: float
    """How many times a typical piece of track was recorded."""


@dataclass(frozen=True)
class Repeatability:
    share: float
    """The share of the variance that repeats."""
    reach_deg: float
    """The distance at which the likeness has fallen to 1/e."""


def find_pairs(tracks: Tracks, members: Ints) -> Pairs:
    """`members` are the samples of one signal."""
    found = tracks.passings(Sightlines._make(column[members] for column in tracks.sightlines), own_only=False)
    sample, at = members[found.query], found.sample
    step_deg = np.degrees(np.linalg.norm(tracks.direction[at + 1] - tracks.direction[at], axis=1))
    retraced = (tracks.satellite[sample] == tracks.satellite[at]) & _parallel(tracks, sample, at)
    # Between samples the interpolation misses the quickest fringes, much as a step to the side does.
    between_deg = np.minimum(found.fraction, 1 - found.fraction) * step_deg / 2
    apart_deg = np.where(retraced, 0.0, np.hypot(found.across_deg, between_deg) + 1e-6)
    moving = step_deg > _SLOWEST_DEG_PER_S * (tracks.time_s[at + 1] - tracks.time_s[at])
    near = moving & (found.across_deg < _NEAR_DEG) & (apart_deg < _NEAR_DEG)
    passes = 1 + float(np.median(np.bincount(found.query[near & retraced], minlength=len(members))))
    kept = np.flatnonzero(near)
    kept = kept[:: len(kept) // _MOST_PAIRS + 1]
    return Pairs(sample[kept], Passings._make(column[kept] for column in found), apart_deg[kept], passes)


def _parallel(tracks: Tracks, sample: Ints, at: Ints) -> Bools:
    own = tracks.direction[sample + tracks.joined[sample]] - tracks.direction[sample - tracks.joined[sample - 1]]
    other = tracks.direction[at + 1] - tracks.direction[at]
    lengths = np.linalg.norm(own, axis=1) * np.linalg.norm(other, axis=1)
    return np.asarray(np.einsum("ni,ni->n", own, other) > _PARALLEL_COSINE * lengths)


def repeatability(
    first: Floats, second: Floats, apart_deg: Floats, persistence: float, crosses_well: bool = True
) -> Repeatability:
    """The posterior mean, for pairs whose correlation is share × exp(−apart / reach).

    `persistence` is the part of the variance that outlasts a receiver's tracking loop. It only centres the prior,
    for quick fringes look like noise, and a receiver that smooths makes noise look like multipath.
    Unless the error `crosses_well`, how much of it crossing tracks share is unknown too, and is integrated out.
    """
    most = 1 - _LAG_LOSS * persistence**2
    crossings = [most] if crosses_well else np.linspace(_LEAST_CROSSING, most, _CROSSINGS).tolist()
    each = np.array([_log_likelihood(first, second, apart_deg, one) for one in crossings]) / _PAIRS_PER_DRAW
    log_likelihood = each.max() + np.log(np.exp(each - each.max()).mean(axis=0) + 1e-300)
    is_shown = log_likelihood.max() >= _LEAST_EVIDENCE
    if not is_shown and (not persistence or len(first) >= _TELLING_PAIRS):
        return Repeatability(0.0, _REACHES_DEG[0])
    expected = min(_SHARE_PER_PERSISTENCE * persistence, _MOST_EXPECTED)
    log_posterior = log_likelihood - 0.5 * ((_SHARES[:, None] - expected) / _PRIOR_SPREAD) ** 2
    posterior = np.exp(log_posterior - log_posterior.max())
    share = float(np.average(_SHARES, weights=posterior.sum(axis=1)))
    share = min(share * (_OVERNIGHT + _SLOW_BONUS * persistence**2), _SHARES[-1])
    if (measured := retraced_share(first, second, apart_deg)) is not None:
        share = measured
    return Repeatability(share, float(np.exp(np.average(np.log(_REACHES_DEG), weights=posterior.sum(axis=0)))))


def retraced_share(first: Floats, second: Floats, apart_deg: Floats) -> float | None:
    """Held-out days measure the very thing that is wanted, bursts and all. None if too few pairs are on one track."""
    first, second = first[apart_deg == 0], second[apart_deg == 0]
    if len(first) < _ENOUGH_RETRACED:
        return None
    return float(np.clip(2 * first @ second / (first @ first + second @ second + 1e-30), 0.0, _SHARES[-1]))


def _log_likelihood(first: Floats, second: Floats, apart_deg: Floats, crossing: float) -> Floats:
    """By share and reach, against no correlation. Tracks that cross have only `crossing` of the share in common.

    Multipath comes in bursts, so only each pair's likeness t = 2ab / (a² + b²) is used. Whatever their scale, normal
    pairs of correlation ρ give it a density in proportion to √(1 − ρ²) / (1 − ρt).
    """
    likeness = 2 * first * second / np.maximum(first**2 + second**2, np.finfo(float).tiny)
    angle_edges = np.linspace(0.0, np.pi, _LIKENESS_BINS + 1)
    counts = np.histogram2d(apart_deg, np.arccos(np.clip(likeness, -1, 1)), (_DISTANCE_EDGES_DEG, angle_edges))[0]
    distance_deg = (_DISTANCE_EDGES_DEG[1:] + _DISTANCE_EDGES_DEG[:-1]) / 2
    common = np.exp(-distance_deg / _REACHES_DEG[:, None]) * np.where(_DISTANCE_EDGES_DEG[:-1] > 0, crossing, 1.0)
    rho = (_SHARES[:, None, None] * common)[..., None]
    log_density = 0.5 * np.log1p(-(rho**2)) - np.log1p(-rho * np.cos((angle_edges[1:] + angle_edges[:-1]) / 2))
    return np.asarray((log_density * counts).sum(axis=(2, 3)))
