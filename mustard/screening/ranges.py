"""The orbits against the codes, with no known position.

At each epoch the position is sought that most ranges agree on: random sample consensus (Fischler and Bolles, 1981) over
Bancroft's (1985) closed solution for four satellites. A satellite whose range then misses by far is not where its
orbit says.
"""

from dataclasses import dataclass

import numpy as np

from mustard.analysis.clock import MILLISECOND_M
from mustard.arrays import Bools, Floats
from mustard.orbits.catalogue import Orbits
from mustard.screening.snapshots import Snapshots

_AGREES_M = 2000.0
"""Above what the atmosphere and four satellites' geometry leave, and a thousandth of what a wrong orbit does."""
CONTRADICTS_M = 30e3
"""An orbit this far off turns a direction by 0.1°, which is the least that matters to a correction."""
_UNHEALTHY_M = 1000e3
"""The clock of a satellite that is flagged unhealthy may be off by milliseconds, and its direction still good."""
_RADII_M = (6.33e6, 4.3e7)
_GROUND_M, _ON_GROUND_M = 6.37e6, 20e3
_STEADY = 0.002
_FEWEST_AGREEING, _FEWEST_AT_A_KNOWN_PLACE = 5, 3
"""One more than a position and a clock can absorb; two more than a clock can."""
_TRIALS = (8, 200)
_HARD_EPOCHS = 16
_LORENTZ = np.array([1.0, 1.0, 1.0, -1.0])


@dataclass(frozen=True, eq=False)
class Consensus:
    position_ecef_m: Floats
    """(epochs, 3), good to a kilometre; NaN where too few ranges agree."""
    ranged: Bools
    """(epochs, satellites), like the rest: there is a code, an orbit and a clock."""
    miss_m: Floats
    """NaN where there is no position."""
    confirmed: Bools
    contradicted: Bools


def find_consensus(snapshots: Snapshots, orbits: Orbits, stated_ecef_m: Floats | None = None) -> Consensus:
    """A stated position is one more to try, and is no help if it is wrong."""
    states = snapshots.states(orbits)
    satellite_m, range_m = states[..., :3], snapshots.code_m + states[..., 3]
    ranged = np.isfinite(range_m + satellite_m[..., 0])
    position_m, miss_m = np.full((len(ranged), 3), np.nan), np.full(ranged.shape, np.nan)
    random = np.random.default_rng(0)

    def attempt(epochs: Bools, trials_m: Floats, fewest: int) -> None:
        found_m, missed_m = _best_trial(satellite_m[epochs], range_m[epochs], trials_m)
        agreeing = (np.abs(missed_m) < _AGREES_M).sum(axis=1)
        # Among many ranges and trials a few agree by chance. A place on the ground is as good as one more that does.
        count, radius_m = ranged[epochs].sum(axis=1), np.linalg.norm(found_m, axis=1)
        beyond_chance = (agreeing > fewest) | (agreeing == count) | (np.abs(radius_m - _GROUND_M) < _ON_GROUND_M)
        held = (agreeing >= fewest) & beyond_chance & ((2 * agreeing > count) | (agreeing >= 2 * fewest))
        settled = np.flatnonzero(epochs)[held]
        position_m[settled], miss_m[settled] = found_m[held], missed_m[held]

    def at_place(place_m: Floats) -> None:
        if (epochs := np.isnan(position_m[:, 0]) & (ranged.sum(axis=1) >= _FEWEST_AT_A_KNOWN_PLACE)).any():
            attempt(epochs, _with_each_clock(place_m, satellite_m[epochs], range_m[epochs]), _FEWEST_AT_A_KNOWN_PLACE)

    if stated_ecef_m is not None:
        at_place(stated_ecef_m)
    for trials in _TRIALS:
        epochs = np.isnan(position_m[:, 0]) & (ranged.sum(axis=1) >= _FEWEST_AGREEING)
        if trials == _TRIALS[-1]:
            epochs &= np.cumsum(epochs) % (epochs.sum() // _HARD_EPOCHS + 1) == 0
        if epochs.any():
            attempt(epochs, _from_fours(satellite_m[epochs], range_m[epochs], trials, random), _FEWEST_AGREEING)
    if np.isfinite(position_m).any():
        at_place(np.nanmedian(position_m, axis=0))

    at, which = np.nonzero(np.abs(miss_m) > CONTRADICTS_M)
    off_m, contradicted = np.abs(miss_m[at, which]), np.zeros(ranged.shape, np.bool_)
    # A receiver that has yet to decode the time gets a code wrong by whole milliseconds.
    ambiguous = np.abs(off_m - np.round(off_m / MILLISECOND_M) * MILLISECOND_M) < _AGREES_M
    healthy = orbits.fit_for_ranging(snapshots.satellites[which], snapshots.times_s[at])
    contradicted[at, which] = ~ambiguous & (healthy | (off_m > _UNHEALTHY_M))
    for column in np.flatnonzero(contradicted.any(axis=0)):
        own = contradicted[:, column]
        travelled_m = np.linalg.norm(np.diff(satellite_m[own, column], axis=0), axis=1)
        # What stays the same while the satellite moves on is a fault of a clock or of the code, and turns no direction.
        if 4 * np.count_nonzero(np.abs(np.diff(miss_m[own, column])) < _STEADY * travelled_m) > len(travelled_m):
            contradicted[:, column] = False
    return Consensus(position_m, ranged, miss_m, np.abs(miss_m) <= CONTRADICTS_M, contradicted)


def _best_trial(satellite_m: Floats, range_m: Floats, trials_m: Floats) -> tuple[Floats, Floats]:
    """Of each epoch's trials (position and clock), the position that most ranges agree with, and each range's miss."""
    position_m, clock_m = trials_m[..., :3], trials_m[..., 3:]
    squares_m2 = (position_m**2).sum(axis=2)[..., None] + (satellite_m**2).sum(axis=2)[:, None]
    miss_m = range_m[:, None] - np.sqrt(np.abs(squares_m2 - 2 * position_m @ satellite_m.swapaxes(1, 2))) - clock_m
    best, each = (np.abs(miss_m) < _AGREES_M).sum(axis=2).argmax(axis=1), np.arange(len(range_m))
    return position_m[each, best], miss_m[each, best]


def _with_each_clock(place_m: Floats, satellite_m: Floats, range_m: Floats) -> Floats:
    """Trials at one place, with clocks from all through the order of those that the satellites would give."""
    clocks_m = np.sort(range_m - np.linalg.norm(satellite_m - place_m, axis=2), axis=1)
    ranks = (np.isfinite(clocks_m).sum(axis=1)[:, None] * (0.5, 0.3, 0.7, 0.1, 0.9)).astype(np.int64)
    clocks_m = np.take_along_axis(clocks_m, ranks, axis=1)
    return np.dstack([np.broadcast_to(place_m, (*clocks_m.shape, 3)), clocks_m])


def _from_fours(satellite_m: Floats, range_m: Floats, trials: int, random: np.random.Generator) -> Floats:
    """Both of Bancroft's roots for random sets of four; NaN where one is no place for a receiver."""
    points_m = np.dstack([satellite_m, range_m])
    draws = random.random((len(range_m), trials, range_m.shape[1])) + np.isnan(points_m.sum(axis=2))[:, None]
    fours_m = points_m[np.arange(len(range_m))[:, None, None], np.argpartition(draws, 3, axis=2)[..., :4]]
    fours_m = fours_m + 1e-3 * np.eye(4)  # two satellites may have been given one orbit
    right = np.stack([np.ones(fours_m.shape[:-1]), (fours_m**2 @ _LORENTZ) / 2], axis=-1)
    u, v = np.moveaxis(np.linalg.solve(fours_m, right), -1, 0)
    a, b, c = u**2 @ _LORENTZ, (u * v) @ _LORENTZ - 1, v**2 @ _LORENTZ
    root = np.sqrt(np.abs(b**2 - a * c))
    found_m = np.hstack([(((sign * root - b) / a)[..., None] * u + v) * _LORENTZ for sign in (1, -1)])
    radius_m = np.linalg.norm(found_m[..., :3], axis=2, keepdims=True)
    return np.where((radius_m > _RADII_M[0]) & (radius_m < _RADII_M[1]), found_m, np.nan)
