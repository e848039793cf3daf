"""Removing slow trends along arcs, by a linear filter that treats data and prediction alike.

It is local polynomial regression, with the windows joined by overlap-add under triangular weights. The constants are
judgements, with no data set on record.
"""

import numpy as np

from mustard.analysis.arcs import Arcs, changes
from mustard.arrays import Floats, Ints

_DEGREE = 3
"""A higher degree, or fewer samples to a window, follows the trend better and takes more of the ripple with it."""
_FEWEST_IN_WINDOW = 24
_SAMPLES_PER_TERM = 4
_RIDGE = 1e-12
"""This only keeps the normal equations of an empty window solvable."""


def without_trend(arcs: Arcs, along: Floats, window_s: float, fewest: int = _FEWEST_IN_WINDOW) -> Floats:
    """Subtract cubics fitted in windows that overlap by half and fade into each other. NaN is left out.

    Ripples of up to about half the window in period pass. Windows hold `fewest` samples or more, and an arc
    shorter than a window gets a lower degree, down to a straight line. One of under four samples gives NaN.
    """
    if not len(arcs):
        return along
    durations_s = np.maximum(arcs.durations_s, 1e-9)
    windows = np.minimum(durations_s / window_s, arcs.lengths / fewest)
    halves = np.maximum(np.round(2 * windows), 2).astype(np.int64)
    degree = np.clip(np.minimum(np.ceil(_DEGREE * windows), arcs.lengths // _SAMPLES_PER_TERM), 1, _DEGREE)

    # `place` counts half windows from the arc's start; a window is centred on each whole number inside the arc.
    place = (arcs.time_s - arcs.time_s[arcs.first[arcs.number]]) * (halves / durations_s)[arcs.number]
    last = (halves - 1)[arcs.number]
    half = np.minimum(place.astype(np.int64), last)
    values = arcs.without_mean(along)
    trend = np.zeros(len(along))
    for parity in (0, 1):
        centre = half + ((half + parity) & 1)
        weight = np.maximum(1.0 - np.abs(np.clip(place, 1, last) - centre), 0.0)
        first = np.flatnonzero(changes(centre) | arcs.starts)
        trend += weight * _fitted(first, place - centre, values, degree[arcs.number[first]])
    return np.where((arcs.lengths >= _SAMPLES_PER_TERM)[arcs.number], values - trend, np.nan)


def _fitted(first: Ints, x: Floats, values: Floats, degree: Floats) -> Floats:
    """The least-squares polynomial of each run of elements that starts at `first`, at each element."""
    known = np.isfinite(values)
    power, weighted = known.astype(np.float64), np.where(known, values, 0.0)
    moments, right = np.empty((len(first), 2 * _DEGREE + 1)), np.empty((len(first), _DEGREE + 1))
    for order in range(2 * _DEGREE + 1):
        moments[:, order] = np.add.reduceat(power, first)
        power *= x
        if order <= _DEGREE:
            right[:, order] = np.add.reduceat(weighted, first)
            weighted *= x
    orders = np.arange(_DEGREE + 1)
    used = orders <= degree[:, None]
    normal = moments[:, orders[:, None] + orders] * (used[:, :, None] & used[:, None, :])
    normal += _RIDGE * (1 + moments[:, :1, None]) * np.eye(_DEGREE + 1)
    terms = np.linalg.solve(normal, (right * used)[..., None])[..., 0]
    lengths = np.diff(first, append=len(x))
    fitted = np.zeros(len(x))
    for order in orders[::-1]:
        fitted = fitted * x + np.repeat(terms[:, order], lengths)
    return fitted
