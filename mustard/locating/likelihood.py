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
_CLOCKS, _CLOCK_STEP_M = 24, 1.5
_BAND_POWER = 0.6
"""The errors of one satellite's n signals are partly the same, so they count as n to this power."""


def direct_probability(hidden: Floats, log_odds: Floats) -> Floats:
    """From the map and the strength, before the ranges are looked at."""
    mapped = _DIRECT_IF_OPEN + (_DIRECT_IF_HIDDEN - _DIRECT_IF_OPEN) * hidden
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
    step_m = max(_CLOCK_STEP_M, 0.7 * float(sigma_m.min()))
    # What a cell's offset adds to all ranges alike is the clock's, so the clocks that are tried follow the cell.
    place = (toward - weight @ toward / weight.sum()) @ cells_m.T / step_m
    lowest = np.floor(place.min())
    offsets_m = (np.arange(lowest, place.max() + _CLOCKS + 1) - _CLOCKS // 2) * step_m
    direct, detoured = densities(misfit_m[:, None] + offsets_m, sigma_m[:, None])
    direct, detoured = (
        members @ np.log(direct * expit(log_odds)[:, None]),
        members @ np.log(detoured * expit(-log_odds)[:, None]),
    )
    highest = np.maximum(direct, detoured).max(axis=1, keepdims=True)
    mapped = _DIRECT_IF_OPEN + (_DIRECT_IF_HIDDEN - _DIRECT_IF_OPEN) * hidden
    return np.asarray(
        np.log(_summed(place - lowest, mapped, np.exp(direct - highest), np.exp(detoured - highest)) + 1e-300)
    )


def densities(misfit_m: Floats, sigma_m: Floats) -> tuple[Floats, Floats]:
    """Of a misfit, with a direct path and without."""
    square = (misfit_m / sigma_m) ** 2
    narrow, wide = np.exp(-square / 2), np.exp(-square / 2 / _WIDE_TIMES**2) / _WIDE_TIMES
    direct = ((1 - _WIDE_SHARE) * narrow + _WIDE_SHARE * wide) / (np.sqrt(2 * np.pi) * sigma_m)
    detoured = ndtr(misfit_m / sigma_m) * np.exp(-np.maximum(misfit_m, 0.0) / _DETOUR_M) / _DETOUR_M
    return direct + _WILD_PER_M, _NO_DETOUR * direct + (1 - _NO_DETOUR) * detoured + _WILD_PER_M


@kernel
def _summed(place: Floats, mapped: Floats, direct: Floats, detoured: Floats) -> Floats:
    """By cell: over the clocks, the sum of the product over the satellites. `place` is in the tables' columns."""
    total = np.zeros(place.shape[1])
    product = np.empty(_CLOCKS)
    for cell in range(len(total)):
        product[:] = 1.0
        for satellite in range(len(place)):
            column, chance = int(place[satellite, cell]), mapped[satellite, cell]
            part = place[satellite, cell] - column
            with_path, without = direct[satellite, column:], detoured[satellite, column:]
            for clock in range(_CLOCKS):
                below = chance * with_path[clock] + (1 - chance) * without[clock]
                above = chance * with_path[clock + 1] + (1 - chance) * without[clock + 1]
                product[clock] *= below + part * (above - below)
        for clock in range(_CLOCKS):
            total[cell] += product[clock]
    return total
