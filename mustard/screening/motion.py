"""Whether the antenna stands, from time-differenced carrier phase and from Doppler.

A position from the code is metres off and cannot tell a walk from standing. The change of the phases between two epochs
gives the displacement to centimetres, and the Doppler gives the velocity to centimetres a second.
"""

import numpy as np

from mustard.arrays import Bools, Floats
from mustard.atmosphere import troposphere_m
from mustard.frames import geodetic_from_ecef, sagnac_m
from mustard.orbits.catalogue import Orbits
from mustard.screening.ranges import Consensus
from mustard.screening.snapshots import Snapshots

_LEAST_STEP_M, _LEAST_SPEED_M_S = 0.5, 0.3
"""Slower is taken for standing. A slow walk is twice that speed."""
_PHASE_ERROR_M, _CREEP_M_S, _DOPPLER_ERROR_M_S = 0.02, 0.001, 0.02
"""The least error of one satellite's change of range, how fast the ionosphere and the orbit add to it, and the least
error of its rate. Set on the standing stations and the forest rover, where few satellites understate their scatter."""
_SIGMAS = 6.0
_PLAIN = 2.0
"""A motion of so many times the least needs no second witness."""
_LOWEST_SINE = 0.17
_FEWEST = 6
_LONGEST_STEP_S = 900.0
_NUDGE_S = 0.5


def moving_snapshots(snapshots: Snapshots, orbits: Orbits, consensus: Consensus) -> Bools | None:
    """By snapshot: whether the antenna has moved since the one before or is under way.

    One that cannot tell follows the last that could; None if none can.
    """
    count = len(snapshots.times_s)
    if np.isnan(consensus.position_ecef_m).all():
        return None
    states = np.where(consensus.confirmed[..., None], snapshots.states(orbits), np.nan)
    position_m = consensus.position_ecef_m
    # A position that is a kilometre off would turn the satellites' own motion into 0.15 m/s.
    toward, range_m = _model(states, position_m)
    position_m = position_m + np.nan_to_num(_solve(toward, snapshots.code_m - range_m, 5.0)[0])
    toward, range_m = _model(states, position_m)

    excess = np.full((2, count), np.nan)
    step_s = np.diff(snapshots.times_s)
    unbroken = (snapshots.arc[1:] == snapshots.arc[:-1]) & (step_s < _LONGEST_STEP_S)[:, None]
    change_m = np.diff(snapshots.phase_m, axis=0) - (range_m[1:] - _model(states[:-1], position_m[1:])[1])
    moved_m, sigma_m = _solve(toward[1:], np.where(unbroken, change_m, np.nan), _PHASE_ERROR_M + _CREEP_M_S * step_s)
    least_m = np.maximum(_LEAST_STEP_M, _SIGMAS * sigma_m)
    excess[0, 1:] = np.linalg.norm(moved_m, axis=1) / least_m
    if np.isfinite(snapshots.range_rate_m_s).any():
        rate_m_s = (_model(snapshots.states(orbits, _NUDGE_S), position_m)[1] - range_m) / _NUDGE_S
        velocity_m_s, sigma_m_s = _solve(toward, snapshots.range_rate_m_s - rate_m_s, _DOPPLER_ERROR_M_S)
        excess[1] = np.linalg.norm(velocity_m_s, axis=1) / np.maximum(_LEAST_SPEED_M_S, _SIGMAS * sigma_m_s)

    seen = np.fmax(excess[0], excess[1]) > 1
    seconded = (excess > 1).all(axis=0) | np.append(seen[1:], False) | np.append(False, seen[:-1])
    told = np.isfinite(excess).any(axis=0)
    if not told.any():
        return None
    last_told = np.maximum.accumulate(np.where(told, np.arange(count), told.argmax()))
    return np.asarray((seen & seconded) | (excess[0] > _PLAIN))[last_told]


def _model(states: Floats, position_m: Floats) -> tuple[Floats, Floats]:
    """Unit vectors towards the satellites, and their ranges with clock and troposphere; NaN for the low ones."""
    line_m = states[..., :3] - position_m[:, None]
    range_m = np.linalg.norm(line_m, axis=2)
    toward = line_m / range_m[..., None]
    sine = np.einsum("ksi,ki->ks", toward, position_m / np.linalg.norm(position_m, axis=1, keepdims=True))
    height_m = np.maximum(geodetic_from_ecef(np.nan_to_num(position_m, nan=4e6))[2], 0.0)[:, None]
    range_m += sagnac_m(states[..., :3], position_m[:, None])
    range_m += troposphere_m(height_m, np.degrees(np.arcsin(sine))) - states[..., 3]
    return toward, np.where(sine > _LOWEST_SINE, range_m, np.nan)


def _solve(toward: Floats, misfit: Floats, least_error: Floats | float) -> tuple[Floats, Floats]:
    """Each epoch's shift (3,) that explains the misfits beside a clock, and its sigma; NaN with too few of them.

    Least squares, less the worst misfit for as long as that is far beyond the `least_error` and enough are left.
    """
    used = np.isfinite(misfit + toward[..., 0])
    design = np.nan_to_num(np.dstack([-toward, np.ones(misfit.shape)]))
    misfit, each = np.nan_to_num(misfit), np.arange(len(misfit))
    for _ in range(4):
        chosen = design * used[..., None]
        inverse = np.linalg.inv(chosen.swapaxes(1, 2) @ chosen + 1e-12 * np.eye(4))
        unknowns = np.einsum("kij,kj->ki", inverse, np.einsum("ksi,ks->ki", chosen, misfit))
        left, count = np.abs(misfit - np.einsum("ksi,ki->ks", design, unknowns)) * used, used.sum(axis=1)
        if not (wild := (left.max(axis=1) > _SIGMAS * least_error) & (count > _FEWEST)).any():
            break
        used[each[wild], left.argmax(axis=1)[wild]] = False
    variance = np.maximum((left**2).sum(axis=1) / np.maximum(count - 4, 1), least_error**2)
    variance *= 1 + 8 / np.maximum(count - 4, 1) ** 2  # about as Student's t widens with few to spare
    variance *= np.einsum("kii->k", inverse[:, :3, :3])
    return np.where((count >= _FEWEST - 1)[:, None], unknowns[:, :3], np.nan), np.sqrt(np.abs(variance))
