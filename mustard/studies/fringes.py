"""What the rays at the centre of a cell of sky tell of the whole cell: its fringes, and the object to blame.

By Fermat's principle, a ray whose first point is r from the antenna shortens by r·δ when its source turns by δ. So the
fringes around a direction follow from its rays with no more tracing.
"""

from typing import NamedTuple

import numpy as np

from mustard.arrays import Bools, Floats, Ints
from mustard.prediction import Arrivals, Predictor, Reception, tracked
from mustard.signals import SPEED_OF_LIGHT_M_S
from mustard.studies.envelopes import excesses_m, one_ray
from mustard.studies.shares import sources

CELLS_IN_A_FRINGE = 3.0
"""A fringe that spans fewer is not resolved."""

_MOST_UNRESOLVED = 0.1
"""The share of the code error's power that such fringes may hold in a cell that counts as resolved."""
_NEGLIGIBLE = 1e-3
"""Of the power of the ray that matters most."""
_WEAK_RAY = 0.01
# A Fibonacci lattice in the unit cell.
_POINTS = (np.arange(8)[:, None] * [1, 3] % 8 + 0.5) / 8 - 0.5


class Fringes(NamedTuple):
    """By link."""

    resolved: Bools
    mean: Floats
    """(3, links): of the errors of code, carrier and C/N0 over the fringes; NaN where they are resolved."""
    variance: Floats
    blame: Ints
    """The part whose rays cause most of the code error; −1 for none."""


def fringes(predictor: Predictor, heard: Reception, frequency_hz: Floats, sides: Floats) -> Fringes:
    """`sides` (links, 2, 3) are how far the direction moves from one cell to the next, in azimuth and elevation."""
    count = len(heard.rows)
    link = np.repeat(np.arange(count), np.diff(heard.rays.first))
    harm, power = _harm(heard, link), np.nan_to_num(np.abs(heard.rays.ratio) ** 2) * heard.rays.indirect
    counts = (harm > _NEGLIGIBLE * _largest(harm, link, count)) | (power > _NEGLIGIBLE * _largest(power, link, count))
    counts |= ~heard.rays.indirect
    rays, path, link, harm = heard.rays.select(counts), heard.path[counts], link[counts], harm[counts]

    lever_m = np.nan_to_num(heard.paths.points_m[path, 0] - predictor.antenna.centre_m)
    cycles = np.einsum("rsx,rx->rs", sides[link], lever_m) * (frequency_hz[link] / SPEED_OF_LIGHT_M_S)[:, None]
    fine_harm = harm * (np.abs(cycles).max(axis=1) > 1.0 / CELLS_IN_A_FRINGE)
    resolved = np.bincount(link, fine_harm, count) <= _MOST_UNRESOLVED * np.bincount(link, harm, count)

    mean, variance = np.full((2, 3, count), np.nan)
    if not resolved.all():
        chosen = ~resolved[link]
        leading = cycles[_strongest(fine_harm, link, count)[~resolved]]
        place = (np.cumsum(~resolved) - 1)[link[chosen]]
        some = rays.select(chosen)._replace(first=np.searchsorted(place, np.arange(len(leading) + 1)))
        blocked, loop = heard.paths.blocked[heard.direction][~resolved], heard.loop[~resolved]
        errors = np.ma.masked_invalid(
            [
                tracked(
                    _turned(some, cycles[chosen], offset[place]), blocked, heard.loops, loop, frequency_hz[~resolved]
                )
                for offset in _offsets(leading)
            ]
        )
        mean[:, ~resolved], variance[:, ~resolved] = errors.mean(0).filled(np.nan), errors.var(0).filled(np.nan)
    return Fringes(resolved, mean, variance, _blame(sources(predictor, heard.paths)[path], harm, link, count))


def _harm(heard: Reception, link: Ints) -> Floats:
    """The square of the code error that each ray would cause if it were weak and alone."""
    rays, harm = heard.rays, np.zeros(len(link))
    for number, loop in enumerate(heard.loops):
        own, excess_m = np.flatnonzero((heard.loop[link] == number) & rays.indirect), excesses_m(loop)
        response_m = one_ray(loop, 1.0, excess_m, _WEAK_RAY)[0] / _WEAK_RAY
        harm[own] = (np.abs(rays.ratio[own]) * np.interp(rays.excess_m[own], excess_m, response_m)) ** 2
        if len(rays.doppler_hz):
            harm[own] /= 1.0 + (np.pi * rays.doppler_hz[own] / (2.0 * loop.averaging.dll_hz)) ** 2
    return np.nan_to_num(harm)


def _strongest(values: Floats, link: Ints, count: int) -> Ints:
    """The entry with each link's largest value; 0 for a link that has none."""
    best = np.flatnonzero(values == _largest(values, link, count))
    found = np.zeros(count, np.int64)
    found[link[best]] = best
    return found


def _largest(values: Floats, link: Ints, count: int) -> Floats:
    """For each entry, the largest value of its link."""
    largest = np.zeros(count)
    np.maximum.at(largest, link, values)
    return largest[link]


def _offsets(leading: Floats) -> Floats:
    """Points (points, links, 2) spread over each cell, in units of its sides.

    Each is moved by up to half of the leading fringe, which has `leading` cycles along the sides, so that together
    they step evenly through that fringe. Its RMS is then exact, and no beat with the grid is left.
    """
    behind = (np.arange(len(_POINTS))[:, None] / len(_POINTS) - _POINTS @ leading.T + 0.5) % 1.0 - 0.5
    return np.asarray(_POINTS[:, None] + behind[..., None] * leading / np.sum(leading**2, axis=1, keepdims=True))


def _turned(rays: Arrivals, cycles: Floats, offset: Floats) -> Arrivals:
    angle = (2.0 * np.pi * np.einsum("rs,rs->r", cycles, offset)).astype(np.float32)
    return rays._replace(ratio=rays.ratio * (np.cos(angle) + 1j * np.sin(angle)))


def _blame(parts: Ints, harm: Floats, link: Ints, count: int) -> Ints:
    ray, step = np.nonzero((parts >= 0) & (harm > 0.0)[:, None])
    blame, kinds = np.full(count, -1), parts.max(initial=0) + 1
    pairs, pair = np.unique(link[ray] * kinds + parts[ray, step], return_inverse=True)
    owner, part = np.divmod(pairs, kinds)
    blame[owner] = part[_strongest(np.bincount(pair, harm[ray]).astype(np.float64), owner, count)[owner]]
    return blame
