"""The antenna's position from the codes alone, good to a few metres on two bands and about ten on one."""

from dataclasses import dataclass

import numpy as np

from mustard.arrays import Floats, Ints, factorise
from mustard.errors import InputError
from mustard.frames import EARTH_RADIUS_M, sagnac_m
from mustard.observations import Observations
from mustard.orbits.catalogue import Orbits
from mustard.signals import SPEED_OF_LIGHT_M_S

_SAMPLES = (60, 3000)
"""How many epochs are tried; the larger number is for a log in which ephemerides are scarce."""
_ROUNDS, _ROUGH_ROUNDS = 12, 5
_EPOCHS_AT_A_TIME = 500
_OUTLIER_M = 60.0
_GLONASS_WEIGHT = 0.1
"""A receiver delays each of its channels differently, by metres."""
_SEPARATE_BANDS_HZ = 2e8
_ZENITH_DELAY_M, _SCALE_HEIGHT_M = 2.4, 8000.0


@dataclass(frozen=True)
class _Ranges:
    """One for each satellite at each epoch, in order of epoch, with the satellite's clock taken out."""

    epoch: Ints
    system: Ints
    satellite_ecef_m: Floats
    range_m: Floats
    weight: Floats


def solve_position(observations: Observations, orbits: Orbits) -> Floats:
    """Earth-fixed metres (3,): the median over epochs spread through the record. One epoch is enough."""
    count = len(observations.times_s)
    if observations.events:  # only the first occupation
        count = int(np.searchsorted(observations.times_s, observations.events[0].time_s)) or count
    for samples in _SAMPLES:
        kept = np.zeros(len(observations.times_s), bool)
        kept[: count : count // samples + 1] = True
        positions = solve_epochs(observations.at_epochs(kept), orbits)
        if np.isfinite(positions).any():
            return np.asarray(np.nanmedian(positions, axis=0))
        if count < samples:
            break
    raise InputError(
        "no position follows from the codes: no epoch has four satellites with orbits and clocks that agree"
    )


def solve_epochs(observations: Observations, orbits: Orbits) -> Floats:
    """Earth-fixed metres (epochs, 3), each from its own codes; NaN where they are too few or disagree."""
    positions = np.full((len(observations.times_s), 3), np.nan)
    for start in range(0, len(positions), _EPOCHS_AT_A_TIME):
        ranges = _ranges(observations.epochs(start, start + _EPOCHS_AT_A_TIME), orbits)
        if len(ranges.epoch):
            positions[start + np.unique(ranges.epoch)] = _solve(ranges)
    return positions


def _ranges(observations: Observations, orbits: Orbits) -> _Ranges:
    """Free of the ionosphere where a satellite has two bands."""
    part = observations.select((observations.code_m > 0) & (observations.frequency_hz > 0))
    part = part.select(orbits.fit_for_ranging(part.satellite, part.time_s) & (part.satellite.astype("U1") != "S"))
    sighting = part.epoch * len(part.satellites[0]) + part.satellites[1]
    order = np.lexsort((-part.frequency_hz, sighting))
    starts = np.diff(sighting[order], prepend=-1) != 0
    high, low = order[starts], order[np.roll(starts, -1)]

    code_m = part.code_m - SPEED_OF_LIGHT_M_S * orbits.group_delays_s(part.satellite, part.signal, part.time_s)
    high_hz, low_hz, spread_m = part.frequency_hz[high], part.frequency_hz[low], code_m[low] - code_m[high]
    paired = (high_hz - low_hz > _SEPARATE_BANDS_HZ) & (np.abs(spread_m) < 100.0)
    code_m = code_m[high] - spread_m * paired * low_hz**2 / np.where(paired, high_hz**2 - low_hz**2, 1.0)

    satellite, sent_s = part.satellite[high], part.time_s[high] - code_m / SPEED_OF_LIGHT_M_S
    states = orbits.states(satellite, sent_s - orbits.clocks_s(satellite, sent_s))
    known = np.isfinite(states).all(axis=1)
    system, range_m = satellite[known].astype("U1"), (code_m + SPEED_OF_LIGHT_M_S * states[:, 3])[known]
    weight = np.where(system == "R", _GLONASS_WEIGHT, 1.0)
    return _Ranges(part.epoch[high][known], factorise(system)[1], states[known, :3], range_m, weight)


def _solve(ranges: _Ranges) -> Floats:
    """Least squares from the Earth's centre, with a clock for each system: (k, 3) for the epochs that have ranges."""
    _, first, epoch = np.unique(ranges.epoch, return_index=True, return_inverse=True)
    clocks = np.eye(ranges.system.max() + 1)[ranges.system]
    unknowns = np.zeros((len(first), 3 + clocks.shape[1]))
    used = np.ones(len(epoch), bool)
    for count in range(_ROUNDS):
        direction, range_m, weight = _model(ranges, unknowns[epoch, :3], rough=count < _ROUGH_ROUNDS)
        design, weight = np.hstack((-direction, clocks)), weight * used
        misfit_m = ranges.range_m - range_m - (clocks * unknowns[epoch, 3:]).sum(axis=1)
        normal = np.add.reduceat((weight[:, None] * design)[:, :, None] * design[:, None, :], first)
        inverse = np.linalg.inv(normal + 1e-9 * np.eye(design.shape[1]))  # a system may be absent from an epoch
        step = np.einsum("kij,kj->ki", inverse, np.add.reduceat(design * (weight * misfit_m)[:, None], first))
        unknowns += step
        spare = (
            np.add.reduceat(used, first, dtype=int)
            - 3
            - (np.add.reduceat(clocks * used[:, None], first) > 0).sum(axis=1)
        )
        # Each residual is scaled up by the share of an error that the solution would have absorbed.
        freedom = 1 - weight * (np.einsum("nij,nj->ni", inverse[epoch], design) * design).sum(axis=1)
        excess = np.abs(misfit_m - (design * step[epoch]).sum(axis=1)) * np.sqrt(weight / freedom.clip(1e-3))
        worst = np.maximum.reduceat(excess, first)
        if count >= _ROUGH_ROUNDS:
            outlier = (excess == worst[epoch]) & (excess > _OUTLIER_M) & (spare[epoch] > 1)
            if count > _ROUGH_ROUNDS and not outlier.any() and np.abs(step).max() < 1.0:
                break
            used &= ~outlier

    dilution = np.sqrt(np.abs(np.einsum("kii->k", inverse[:, :3, :3])))
    settled = (np.abs(step[:, :3]).max(axis=1) < 1.0) & (worst <= _OUTLIER_M) & (spare >= 0) & (dilution < 50)
    settled &= np.linalg.norm(unknowns[:, :3], axis=1) > 6.3e6
    return np.where(settled[:, None], unknowns[:, :3], np.nan)


def _model(ranges: _Ranges, position_ecef_m: Floats, rough: bool) -> tuple[Floats, Floats, Floats]:
    """Directions, expected ranges and weights. While the position is rough, elevation means nothing."""
    satellite = ranges.satellite_ecef_m
    line_m = satellite - position_ecef_m
    range_m = np.linalg.norm(line_m, axis=1)
    direction = line_m / range_m[:, None]
    if rough:
        return direction, range_m, np.ones(len(range_m))
    range_m += sagnac_m(satellite, position_ecef_m)
    radius_m = np.linalg.norm(position_ecef_m, axis=1) + 1e-9
    sin_el = ((direction * position_ecef_m).sum(axis=1) / radius_m).clip(0.03)
    height_m = radius_m - EARTH_RADIUS_M * (1 - (position_ecef_m[:, 2] / radius_m) ** 2 / 298.257)
    range_m += _ZENITH_DELAY_M * np.exp(-height_m.clip(0) / _SCALE_HEIGHT_M) * 1.001 / np.sqrt(0.002001 + sin_el**2)
    return direction, range_m, ranges.weight * sin_el**2 / (0.1 + sin_el**2)
