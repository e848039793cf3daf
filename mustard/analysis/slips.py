"""Finding slips that the receiver did not flag, and blunders in the code.

Each limit has a floor and rises with the scatter of the neighbouring samples, so that an active ionosphere or a
noisy receiver does not cut the arcs to pieces, which would lower the RMS.

The tests are the usual ones: on the time-differenced geometry-free phase, and on steps in code minus carrier. A lower
limit finds smaller slips, and cuts more sound arcs. The limits are judgements, with no data set on record. Those named
`SCATTERS` are multiples of the local scatter.
"""

import numpy as np

from mustard.analysis.arcs import Arcs
from mustard.arrays import Bools, Floats

_REACH = 10
_CARRIER_FLOOR_M = 0.04
"""This is just under the 5.4 cm that a slip of one cycle on both L1 and L2 leaves."""
_IONOSPHERE_M_S = 0.002
"""The floor grows at this rate with the step between samples, to allow for the ionosphere."""
_CARRIER_SCATTERS = 6.0
_HALF_CYCLE_M = 0.093  # on the highest GLONASS channel
_CODE_FLOOR_M = 1.5
_CODE_SCATTERS = 6.0
_BLUNDER_FLOOR_M = 10.0
_BLUNDER_SCATTERS = 15.0
_LASTING_S = 1200.0
"""The means of this long before and after a shift are compared. Over less, slow multipath looks like a shift."""
_SHIFT_FLOOR_M = 0.6
_SHIFT_SCATTERS = 3.0
_SUDDEN_SHARE = 0.75
"""So much of a shift must show in a fifth of the time. A step shows all of it there, and a wave about half."""
_SUDDEN_PARTS = 5
_LEAST_ROOM = 1 / 3
"""A shift needs this share of `_LASTING_S` on both sides. Less finds slips nearer an arc's end, less surely."""


def carrier_jumps(arcs: Arcs, geometry_free_m: Floats) -> Bools:
    """Along the arcs: where the geometry-free phase leaves the course that the ionosphere was taking."""
    surprise_m, floor_m = _surprises_m(arcs, geometry_free_m)
    later = ~arcs.starts
    scatter_m = np.zeros(len(later))
    scatter_m[later] = arcs.keep(later).neighbours_mean(np.minimum(surprise_m, floor_m)[later], _REACH)
    return surprise_m > np.maximum(floor_m, _CARRIER_SCATTERS * scatter_m)


def carrier_holds(arcs: Arcs, geometry_free_m: Floats) -> Bools:
    """Along the arcs: where the geometry-free phase keeps its course too well for one phase to have slipped."""
    surprise_m, floor_m = _surprises_m(arcs, geometry_free_m)
    return surprise_m < np.minimum(floor_m, _HALF_CYCLE_M)


def _surprises_m(arcs: Arcs, geometry_free_m: Floats) -> tuple[Floats, Floats]:
    """How far each step is from those around it, and how far a quiet ionosphere may take it."""
    later = ~arcs.starts
    step_s, step_m = arcs.steps(arcs.time_s), arcs.steps(geometry_free_m)
    rate_m_s = np.zeros(len(later))
    rate_m_s[later] = arcs.keep(later).running_median(step_m[later] / step_s[later])
    return np.abs(step_m - rate_m_s * step_s), _CARRIER_FLOOR_M + _IONOSPHERE_M_S * step_s


def code_faults(arcs: Arcs, combination_m: Floats) -> tuple[Bools, Bools]:
    """Along the arcs: where code minus carrier moves to a new level and stays, and where it has a gross spike."""
    scatter_m = arcs.neighbours_mean(np.minimum(np.abs(arcs.steps(combination_m)), _BLUNDER_FLOOR_M), _REACH)
    level_m = arcs.running_median(combination_m)
    jumped = np.abs(arcs.steps(level_m)) > np.maximum(_CODE_FLOOR_M, _CODE_SCATTERS * scatter_m)
    blunder = np.abs(combination_m - level_m) > np.maximum(_BLUNDER_FLOOR_M, _BLUNDER_SCATTERS * scatter_m)
    return jumped, blunder


def lasting_shifts(arcs: Arcs, mp_m: Floats) -> Bools:
    """Along the arcs: each arc's clearest sudden shift of MP that lasts, which multipath's do not.

    This two-window change-point test finds the slips that the geometry-free phase hides, such as 9 cycles on L1 with
    7 on L2.
    """
    mp_m = arcs.without_mean(mp_m)
    sums, squares = (np.append(0.0, np.cumsum(mp_m**power)) for power in (1, 2))
    samples = _LASTING_S * arcs.lengths / np.maximum(arcs.durations_s, 1e-9)
    reach = np.maximum(samples, _REACH).astype(np.int64)[arcs.number]
    place, start, stop = np.arange(len(mp_m)), arcs.first[arcs.number], arcs.first[arcs.number + 1]
    room = np.minimum(place - start, stop - place) / reach
    at = np.flatnonzero(room >= 1 / _SUDDEN_PARTS)
    near = reach[at] // _SUDDEN_PARTS
    sudden_m = (sums[at + near] - 2 * sums[at] + sums[at - near]) / near
    at, sudden_m = (array[np.abs(sudden_m) > _SUDDEN_SHARE * _SHIFT_FLOOR_M] for array in (at, sudden_m))

    bounds = np.clip([at - reach[at], at, at + reach[at]], start[at], stop[at])
    mean_m, square_m2 = (np.diff(total[bounds], axis=0) / np.diff(bounds, axis=0) for total in (sums, squares))
    shift_m = (mean_m[1] - mean_m[0]) * np.sign(sudden_m)
    clarity = shift_m / np.sqrt(np.maximum((square_m2 - mean_m**2).mean(axis=0), 1e-6))
    clearest = np.full(len(arcs), _SHIFT_SCATTERS)
    np.maximum.at(clearest, arcs.number[at], clarity)
    shifted = np.zeros(len(mp_m), np.bool_)
    is_step = (shift_m > _SHIFT_FLOOR_M) & (np.abs(sudden_m) > _SUDDEN_SHARE * shift_m)
    # Near an end, the clearest place tried may only lie beside a step that is nearer still.
    shifted[at] = is_step & (clarity == clearest[arcs.number[at]]) & (room[at] >= _LEAST_ROOM)
    return shifted
