"""The loops' errors averaged over the phases that the rays may have.

A normal error of σ radians leaves a ray's mean at exp(−σ²/2) of itself: its coherence. Each ray takes a few evenly
spaced phases, spread so that their mean is exactly that, in an order of its own (a lattice rule). What is linear in the
rays therefore has no error of sampling, and fades smoothly; the rest, such as which ray a loop locks on, is sampled.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mustard.arrays import Bools, Complexes, Floats, Ints
from mustard.prediction import Arrivals, settled
from mustard.receiver.tracking import Loop

_DRAWS = 11
"""A prime, so that every stride meets every step."""
_STRONGEST, _KNOWN = 6, 0.05
"""So many rays of a link are always kept. Any other adds nothing to the mean once its coherence is below the second."""
_UNSTEADY = 0.5
"""Below this share of its RMS, the prompt's mean is too weak for so few draws to give the mean of its phase."""
_LEVEL_ERROR_DB = 3.0
"""How well a measured C/N0 is known against its value in empty space. It is a judgement."""

_STEPS = (2 * np.arange(_DRAWS) - (_DRAWS - 1)) / _DRAWS
_WIDTHS_RAD = np.linspace(0.0, np.pi, 256)
_SPREADS = np.sqrt(1 - np.cos(_WIDTHS_RAD[:, None] * _STEPS).mean(axis=1))
"""By width, √(1 − coherence), which is nearly linear in it."""


class Moments(NamedTuple):
    """By link; NaN where nothing arrives."""

    mean_code_m: Floats
    code_variance_m2: Floats
    phasor: Complexes
    """The mean of exp(j × the prompt's phase)."""
    level_db: Floats
    """The mean change in C/N0."""
    code_per_db_m: Floats
    """The regression of the code's error on a measured level: both follow the cosine of a ray's phase."""


def telling(rays: Arrivals, coherence: Floats) -> tuple[Arrivals, Floats, Ints]:
    """The rays that matter, with the coherence of each, and its rank by strength within its link."""
    link = np.arange(len(rays.first) - 1).repeat(np.diff(rays.first))
    rank = np.empty(len(link), np.int64)
    rank[np.lexsort((-np.abs(rays.ratio), link))] = np.arange(len(link)) - rays.first[link]
    kept = (rank < _STRONGEST) | (coherence > _KNOWN)
    return rays.select(kept), coherence[kept], rank[kept]


def moments(rays: Arrivals, coherence: Floats, rank: Ints, blocked: Bools, loops: list[Loop], loop: Ints) -> Moments:
    draw = np.arange(_DRAWS)[:, None]
    step = (draw * (rank % (_DRAWS - 1) + 1) + rank**2) % _DRAWS
    ratio = rays.ratio * np.exp(1j * np.interp(np.sqrt(1 - coherence), _SPREADS, _WIDTHS_RAD) * _STEPS[step])
    first = np.append((rays.first[:-1] + draw * len(rank)).ravel(), ratio.size)
    excess_m, doppler_hz = np.tile(rays.excess_m, _DRAWS), np.tile(rays.doppler_hz, _DRAWS)
    drawn = Arrivals(first, excess_m, ratio.ravel(), np.tile(rays.indirect, _DRAWS), doppler_hz)
    code_m, prompt = (
        one.reshape(_DRAWS, -1) for one in settled(drawn, np.tile(blocked, _DRAWS), loops, np.tile(loop, _DRAWS))
    )
    locks = np.isfinite(code_m)
    count = locks.sum(axis=0)

    def mean(values: NDArray[Any]) -> NDArray[Any]:
        return np.asarray(values.sum(axis=0, where=locks) / count)

    with np.errstate(invalid="ignore", divide="ignore"):
        level_db = 20 * np.log10(np.abs(prompt) / np.array([one.shape.samples[0] for one in loops])[loop])
        mean_m, mean_db = mean(code_m), mean(level_db)
        off_m, off_db = code_m - mean_m, level_db - mean_db
        slope_m = mean(off_m * off_db) / (mean(off_db**2) + _LEVEL_ERROR_DB**2)
        # Where the prompt's own mean vanishes, so does its phase's, and what the draws leave of that is their noise.
        steadiness = np.abs(mean(prompt)) / np.sqrt(mean(np.abs(prompt) ** 2))
        phasor = mean(prompt / np.abs(prompt)) * np.minimum(steadiness / _UNSTEADY, 1.0)
        return Moments(mean_m, mean(off_m**2), phasor, mean_db, slope_m)
