"""How well each cell explains an epoch: shadow matching and likelihood ranging (Groves and others), in one sum.

A satellite has a direct path or has none. The map gives the odds for each cell, and the signals' strengths weigh in.
With a direct path the codes scatter about the range; without, they are longer by a detour. The clock is summed out.
"""

import numpy as np
from scipy.special import expit, ndtr

from mustard.arrays import Floats, Ints
from mustard.jit.kernel import kernel

_DIRECT_IF_OPEN, _DIRECT_IF_HIDDEN = 0.8, 0.1
"""Maps lack trees, buses and new towers; and a signal bends some way into a shadow."""
_DETOUR_M = 40.0
_NO_DETOUR = 0.25
"""The share of signals without a direct path whose detour is too short to show."""
_WIDE_SHARE, _WIDE_TIMES = 0.15, 3.0
_WILD_PER_M = 2e-4
_CLOCKS, _CLOCK_STEP_M, _CLOCK_STEP_SIGMAS = 16, 1.5, 0.7
_BAND_POWER = 0.6
"""The errors of one satellite's n signals are partly the same, so they count as n to this power."""


def direct_probability(hidden: Floats, log_odds: Floats) -> Floats:
    """From the map and the strength, before the ranges are looked at."""
    mapped = _mapped(hidden)
    return np.asarray(expit(np.log(mapped / (1 - mapped)) + log_odds))


def log_likelihoods(
    cells_m: Floats,
    toward: Floats,
    hidden: Floats,
    satellite: Ints,
    misfit_m: Floats,
    sigma_m: Floats,
    log_odds: Floats,
) -> Floats:
    """By cell. `toward` and `hidden` are by satellite, and the last four by signal.

    The cells are reckoned from the point at which the misfits were taken, and the likeliest clock is off them.
    """
    members = (satellite == np.arange(len(toward))[:, None]).astype(np.float64)
    weight = members @ (expit(log_odds) / sigma_m**2)
    members *= members.sum(axis=1, keepdims=True) ** (_BAND_POWER - 1)
    step_m = max(_CLOCK_STEP_M, _CLOCK_STEP_SIGMAS * float(sigma_m.min()))
    # What a cell's offset adds to all ranges alike is the clock's, so the clocks that are tried follow the cell.
    place = (toward - weight @ toward / weight.sum()) / step_m @ cells_m.T
    lowest = float(np.floor(place.min()))
    offsets_m = (np.arange(lowest, place.max() + _CLOCKS + 1) - _CLOCKS // 2) * step_m
    direct, detoured = densities(misfit_m[:, None] + offsets_m, sigma_m[:, None])
    tables = members @ np.log([direct * expit(log_odds)[:, None], detoured * expit(-log_odds)[:, None]])
    direct, detoured = np.exp(tables - tables.max(axis=(0, 2), keepdims=True))
    return np.log(_summed(place, lowest, hidden, _mixed(direct, detoured, 0.0), _mixed(direct, detoured, 1.0)))


def _mixed(direct: Floats, detoured: Floats, hidden: float) -> Floats:
    return detoured + _mapped(hidden) * (direct - detoured)


def _mapped(hidden: Floats | float) -> Floats:
    return np.asarray(_DIRECT_IF_OPEN + (_DIRECT_IF_HIDDEN - _DIRECT_IF_OPEN) * hidden)


def densities(misfit_m: Floats, sigma_m: Floats) -> tuple[Floats, Floats]:
    """Of a misfit, with a direct path and without."""
    square = (misfit_m / sigma_m) ** 2
    narrow, wide = np.exp(-square / 2), np.exp(-square / 2 / _WIDE_TIMES**2) / _WIDE_TIMES
    direct = ((1 - _WIDE_SHARE) * narrow + _WIDE_SHARE * wide) / (np.sqrt(2 * np.pi) * sigma_m)
    detoured = ndtr(misfit_m / sigma_m) * np.exp(-np.maximum(misfit_m, 0.0) / _DETOUR_M) / _DETOUR_M
    return direct + _WILD_PER_M, _NO_DETOUR * direct + (1 - _NO_DETOUR) * detoured + _WILD_PER_M


@kernel
def _summed(place: Floats, lowest: float, hidden: Floats, if_open: Floats, if_hidden: Floats) -> Floats:
    """By cell: over the clocks, the sum of the product over the satellites. `place` less `lowest` is a column."""
    total, product = np.full(place.shape[1], 1e-300), np.empty(_CLOCKS)
    for cell in range(len(total)):
        for clock in range(_CLOCKS):
            product[clock] = 1.0
        for satellite in range(len(place)):
            column, shade = int(place[satellite, cell] - lowest), hidden[satellite, cell]
            part = place[satellite, cell] - lowest - column
            for clock in range(_CLOCKS):
                at, after = np.uint64(column + clock), np.uint64(column + clock + 1)  # unsigned, so that it vectorises
                below = (1 - shade) * if_open[satellite, at] + shade * if_hidden[satellite, at]
                above = (1 - shade) * if_open[satellite, after] + shade * if_hidden[satellite, after]
                product[clock] *= (1 - part) * below + part * above
        for clock in range(_CLOCKS):
            total[cell] += product[clock]
    return total
