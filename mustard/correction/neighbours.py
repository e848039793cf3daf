"""Finding recorded samples near a direction: sums over them, and the tracks that pass by.

`sky_means` is kernel regression (Nadaraya–Watson, with a biweight kernel) shrunk towards zero, and a grid of cells is
the spatial index. The constants are judgements, but see `mustard.calibration` on the tuning of the repeat term.
"""

from typing import NamedTuple

import numpy as np

from mustard.arrays import Bools, Floats, Ints
from mustard.jit.kernel import kernel, subkernel

SAME_PASS_S = 7200.0
"""A satellite's samples nearer in time than this belong to the pass itself, and must not predict it."""

# Half-widths in azimuth and elevation: fine fringes, the rings that level ground makes, and the near field.
# A wider window averages more noise away, and more of the fringes with it.
SKY_WINDOWS_DEG = ((1.1, 0.55), (12.0, 0.4), (2.5, 1.5))
_EMPTY_SKY_SAMPLES = 3.0
"""Each sum counts this many samples of zero as well, so that a mean of few is shrunk."""
_RING_DEG, _SPOKE_DEG = 0.5, 2.0
_RINGS, _SPOKES = 361, 180
_LONGEST_HALF_STEP_DEG = 1.0
_MOST_PASSES = 32
"""This bounds the work for one direction; further passes would add little to the mean."""


class Cells(NamedTuple):
    """Samples sorted into cells of the sky, in separate layers. Cell c holds `order[first[c]:first[c + 1]]`."""

    first: Ints
    order: Ints


class Sightlines(NamedTuple):
    """Where and when satellites were seen, and in which layer of `Cells` to file or seek each."""

    layer: Ints
    az_deg: Floats
    el_deg: Floats
    satellite: Ints
    time_s: Floats


def sort_into_cells(samples: Sightlines, layers: int) -> Cells:
    ring = ((samples.el_deg + np.float64(90.0)) / _RING_DEG).astype(np.int64)
    spoke = (samples.az_deg / _SPOKE_DEG).astype(np.int64) % _SPOKES
    cell = (samples.layer.astype(np.int64) * _RINGS + ring) * _SPOKES + spoke
    counts = np.bincount(cell, minlength=layers * _RINGS * _SPOKES)
    first, order = np.concatenate(([0], np.cumsum(counts))), np.argsort(cell, kind="stable")
    return Cells(first.astype(np.int32), order.astype(np.int32))


@subkernel
def _rings(el_deg: float, reach_deg: float) -> tuple[int, int]:
    low, high = int((el_deg - reach_deg + 90.0) / _RING_DEG), int((el_deg + reach_deg + 90.0) / _RING_DEG)
    return max(low, 0), min(high + 1, _RINGS)


@subkernel
def _span(first: Ints, layer: int, ring: int, az_deg: float, reach_deg: float, wrapped: int) -> tuple[int, int]:
    """The places in `order` of one ring's cells within reach: those up to north, or those `wrapped` beyond it."""
    reach_deg = min(reach_deg, 180.0 - _SPOKE_DEG)
    low, high = int((az_deg - reach_deg + 360.0) / _SPOKE_DEG), int((az_deg + reach_deg + 360.0) / _SPOKE_DEG) + 1
    low, high = low % _SPOKES, low % _SPOKES + high - low
    start = (layer * _RINGS + ring) * _SPOKES
    if wrapped:
        return first[start], first[start + max(high - _SPOKES, 0)]
    return first[start + low], first[start + min(high, _SPOKES)]


@kernel
def sky_means(
    first: Ints, samples: Sightlines, values: Floats, queries: Sightlines, columns: Ints, wanted: Bools
) -> Floats:
    """By query, by each of its `columns` of `values`, and by window: the weighted mean over other satellites.

    `samples` and `values` are in the order of their cells. A window that is not `wanted` by a query gives zero.
    """
    means = np.zeros((columns.shape[0], columns.shape[1], len(SKY_WINDOWS_DEG)))
    for query in range(len(columns)):
        az_deg, el_deg, satellite = queries.az_deg[query], queries.el_deg[query], queries.satellite[query]
        for window in range(len(SKY_WINDOWS_DEG)):
            if not wanted[query, window]:
                continue
            wide_deg, high_deg = SKY_WINDOWS_DEG[window]
            wide_deg /= np.cos(np.radians(el_deg))
            per_wide, per_high = 1.0 / wide_deg, 1.0 / high_deg
            count = _EMPTY_SKY_SAMPLES
            lowest, highest = _rings(el_deg, high_deg)
            for ring in range(lowest, highest):
                for wrapped in range(2):
                    start, stop = _span(first, queries.layer[query], ring, az_deg, wide_deg, wrapped)
                    for at in range(start, stop):
                        across = abs(samples.az_deg[at] - az_deg)
                        across, up = min(across, 360.0 - across) * per_wide, (samples.el_deg[at] - el_deg) * per_high
                        inside = 1.0 - across * across - up * up
                        if inside > 0.0 and samples.satellite[at] != satellite:
                            count += inside * inside
                            for place in range(columns.shape[1]):
                                means[query, place, window] += inside * inside * values[at, columns[query, place]]
            for place in range(columns.shape[1]):
                means[query, place, window] /= count
    return means


@kernel
def passing_tracks(
    cells: Cells,
    samples: Sightlines,
    direction: Floats,
    joined: Bools,
    queries: Sightlines,
    towards: Floats,
    own_only: bool,
) -> tuple[Ints, Ints, Floats, Floats]:
    """Where other passes come abreast of each query: the query, the sample before that place, the fraction of the
    way to the next sample, and the distance across the track in degrees. Sample i is `joined` to sample i + 1.
    """
    found = [(0, 0, 0.0, 0.0) for _ in range(0)]
    for query in range(len(towards)):
        az_deg, el_deg = queries.az_deg[query], queries.el_deg[query]
        wide_deg = _LONGEST_HALF_STEP_DEG / np.cos(np.radians(min(abs(el_deg) + _LONGEST_HALF_STEP_DEG, 90.0)))
        full = len(found) + _MOST_PASSES
        lowest, highest = _rings(el_deg, _LONGEST_HALF_STEP_DEG)
        for ring in range(lowest, highest):
            for wrapped in range(2):
                start, stop = _span(cells.first, queries.layer[query], ring, az_deg, wide_deg, wrapped)
                for place in range(start, stop):
                    at = cells.order[place]
                    own = samples.satellite[at] == queries.satellite[query]
                    if own_only and not own:
                        continue
                    if not joined[at] or (own and abs(samples.time_s[at] - queries.time_s[query]) < SAME_PASS_S):
                        continue
                    fraction, across_deg = _abreast(direction, at, towards, query)
                    if 0.0 <= fraction < 1.0 and len(found) < full:
                        found.append((query, at, fraction, across_deg))
    return (
        np.array([match[0] for match in found]),
        np.array([match[1] for match in found]),
        np.array([match[2] for match in found]),
        np.array([match[3] for match in found]),
    )


@subkernel
def _abreast(direction: Floats, at: int, towards: Floats, query: int) -> tuple[float, float]:
    """Project a direction on the step from sample `at` to the next: how far along, and how far off in degrees."""
    along, length, distance = 0.0, 0.0, 0.0
    for axis in range(3):
        step, offset = direction[at + 1, axis] - direction[at, axis], towards[query, axis] - direction[at, axis]
        along, length, distance = along + step * offset, length + step * step, distance + offset * offset
    return along / length, np.degrees(np.sqrt(max(distance - along * along / length, 0.0)))
