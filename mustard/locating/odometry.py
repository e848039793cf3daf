"""How far the antenna went between two epochs: a robust Kalman filter on Doppler and on the phases' changes.

A link with neither gives the change of its code. The changes get a clock of their own at each epoch, so the receiver's
clock may jump, and its code and phase may drift apart.
"""

from dataclasses import dataclass

import numpy as np

from mustard.arrays import Floats
from mustard.links import rows_of
from mustard.locating.residuals import Residuals

_SHIFT, _VELOCITY, _DRIFT, _PHASE_CLOCK, _CODE_CLOCK = slice(0, 3), slice(3, 6), 6, 7, 8
_STATES, _LEVEL_VELOCITY, _VERTICAL = 9, slice(3, 5), [2, 5]
_ACCELERATION_M_S2 = np.array([1.5, 1.5, 0.5])
_JERK_M_S3 = 0.7
_FIRST_SPEED_M_S = 100.0
_DRIFT_WALK_M_S, _DRIFT_JUMP_M_S = 0.2, 20.0
_FREE_CLOCK_M = 1000.0
_SLOPE, _BOUNCE_M_S = 0.03, 0.03
"""On the ground, the vertical speed is within the first times the level one, plus the second."""
_DOPPLER_M_S, _PHASE_M, _CODE_M, _CREEP_M_S = 0.025, 0.01, 1.0, 0.002
"""The errors of an open-sky signal's rate and changes. They grow as the amplitude falls."""
_REFLECTED_SHARE, _REFLECTED_DB = 0.007, 14.0
"""A reflection has another Doppler than the direct ray. The error is this share of the speed, and ten times as much
for each such loss."""
_BANDS_APART_M_S = 1.1
"""Bands whose rates differ by more follow different rays. MSM7 too may keep only the stronger one's."""
_FREEDOM = 3.0
_SLACKS = (1.0, 0.5, 0.2, 0.05, 0.0, 0.0)
"""Added to every sigma, round by round."""
_STARTS_M_S = np.array([[0, 0], [2, 0], [-2, 0], [0, 2], [0, -2], [0, 0], [4, 4], [4, -4], [-4, 4], [-4, -4]], float)
_SURPRISE = np.repeat([1.0, 16.0], 5)
"""By start: the factor on the prediction's covariance, which may have been misled."""
_HEDGE = 3.0
"""Signals of one satellite, and a link's Doppler and phase, are not independent witnesses."""
_ALIKE_S = 5.0
"""The velocity's errors are alike for about this long, so they add up faster than white noise would."""
_STANDING_SIGMAS, _STANDING_M_S = 3.0, 0.3


@dataclass(frozen=True, eq=False)
class Step:
    shift_m: Floats
    variance_m2: Floats
    """Along each axis."""
    travelled_m: float
    """0 if the antenna stood, for all that can be told."""
    velocity_m_s: Floats
    """At its end; 0 likewise."""


def _agreed_rates_m_s(seen: Residuals) -> Floats:
    """Without those that their satellite's strongest signal contradicts."""
    satellite = seen.satellites[1]
    order = np.lexsort((seen.link, -np.nan_to_num(seen.cn0_dbhz), np.isnan(seen.rate_m_s), satellite))
    strongest = order[np.diff(satellite[order], prepend=-1) != 0][satellite]
    return np.where(np.abs(seen.rate_m_s - seen.rate_m_s[strongest]) > _BANDS_APART_M_S, np.nan, seen.rate_m_s)


class Odometry:
    def __init__(self, on_ground: bool) -> None:
        self._on_ground = on_ground
        self._state, self._covariance = np.zeros(_STATES), np.eye(_STATES) * _FIRST_SPEED_M_S**2
        self._before: Residuals | None = None
        self._loss_before_db = np.empty(0)

    def advance(self, seen: Residuals, loss_db: Floats, step_s: float) -> Step:
        """`seen` is reckoned from where the antenna was found at the epoch before."""
        step_s = step_s if self._before else 1.0
        self._predict(step_s)
        design, measured, sigma = self._measurements(seen, loss_db, step_s)
        self._before, self._loss_before_db = seen, loss_db
        self._update(design, measured, sigma)
        shift_m, variance_m2 = self._state[_SHIFT].copy(), np.diag(self._covariance)[_SHIFT]
        distance_m = float(np.linalg.norm(shift_m))
        stands = distance_m < min(_STANDING_SIGMAS * np.sqrt(variance_m2.sum()), _STANDING_M_S * step_s)
        variance_m2 = variance_m2 * max(1.0, _ALIKE_S / step_s)
        return Step(shift_m, variance_m2, distance_m * (not stands), self._state[_VELOCITY] * (not stands))

    def _predict(self, step_s: float) -> None:
        """The acceleration is taken as constant within a step, but for a jerk that tells in long ones."""
        carry, push = np.zeros((_STATES, _STATES)), np.zeros((_STATES, 3))
        carry[_SHIFT, _VELOCITY], carry[_VELOCITY, _VELOCITY], carry[_DRIFT, _DRIFT] = step_s * np.eye(3), np.eye(3), 1
        push[_VELOCITY] = np.diag(_ACCELERATION_M_S2) * np.sqrt(step_s)
        push[_SHIFT] = push[_VELOCITY] * step_s / 2
        own = np.zeros(_STATES)
        own[_SHIFT] = np.minimum(_JERK_M_S3 * step_s**3 / 12, _ACCELERATION_M_S2 * step_s**1.5)
        own[_DRIFT], own[_PHASE_CLOCK:] = _DRIFT_WALK_M_S * np.sqrt(step_s), _FREE_CLOCK_M
        self._state = carry @ self._state
        self._covariance = carry @ self._covariance @ carry.T + push @ push.T + np.diag(own**2)

    def _measurements(self, seen: Residuals, loss_db: Floats, step_s: float) -> tuple[Floats, Floats, Floats]:
        speed_m_s = min(float(np.linalg.norm(self._state[_VELOCITY])), 15.0) + 0.3
        noise, reflected = 10 ** (loss_db / 20), _REFLECTED_SHARE * speed_m_s * 10 ** (loss_db / _REFLECTED_DB)
        rate_m_s = _agreed_rates_m_s(seen)
        parts = [(_VELOCITY, _DRIFT, rate_m_s, np.hypot(_DOPPLER_M_S * noise, reflected))]
        if before := self._before:
            row = rows_of(seen.link, before.link)
            moved_m = np.where(row >= 0, (before.toward @ before.place.offset_of(seen.place.ecef_m))[row], np.nan)
            phase_m = np.where(seen.slip, np.nan, seen.phase_m - before.phase_m[row] - moved_m)
            code_m = np.where(np.isnan(phase_m) & np.isnan(rate_m_s), seen.code_m - before.code_m[row], np.nan)
            along_m = (reflected + _CREEP_M_S) * step_s
            parts.append((_SHIFT, _PHASE_CLOCK, phase_m, np.hypot(_PHASE_M * noise, along_m)))
            parts.append((_SHIFT, _CODE_CLOCK, code_m - moved_m, np.hypot(_CODE_M * noise, along_m)))

        blocks = [np.empty((0, _STATES + 2))]
        for motion, clock, measured, sigma in parts:
            if not (known := np.isfinite(measured)).any():
                continue
            design = np.zeros((known.sum(), _STATES))
            design[:, motion], design[:, clock] = -seen.toward[known], 1.0
            jump = np.median(measured[known] - design @ self._state)
            if clock != _DRIFT or abs(jump) > _DRIFT_JUMP_M_S:
                self._state[clock] += jump
                self._covariance[clock, clock] += min(abs(jump), _FREE_CLOCK_M) ** 2
            blocks.append(np.column_stack([design, measured[known], sigma[known]]))
        if self._on_ground:
            sigma = (_SLOPE * speed_m_s + _BOUNCE_M_S) * np.array([step_s, 1.0])
            blocks.append(np.column_stack([np.eye(_STATES)[_VERTICAL], np.zeros(2), sigma]))
        table = np.concatenate(blocks)
        return table[:, :_STATES], table[:, -2], table[:, -1]

    def _update(self, design: Floats, measured: Floats, sigma: Floats) -> None:
        """Student's t by reweighting, from several starts, for reflections may agree on a wrong velocity.

        The outcomes are merged by their evidence, so a doubt between two of them shows in the covariance.
        """
        misfit, level = measured - design @ self._state, _LEVEL_VELOCITY
        pull = np.linalg.solve(self._covariance[level, level], self._covariance[level])
        change = _STARTS_M_S @ pull
        information = np.linalg.inv(self._covariance) / _SURPRISE[:, None, None]
        for slack in _SLACKS:
            square = (misfit - change @ design.T) ** 2
            weight = 1 / (sigma**2 + slack**2 + square / _FREEDOM)
            weighted = weight[:, None, :] * design.T
            normal = information + weighted @ design
            change = np.linalg.solve(normal, weighted @ misfit[:, None])[..., 0]
        square = ((misfit - change @ design.T) / sigma) ** 2
        cost = (_FREEDOM + 1) * np.log1p(square / _FREEDOM).sum(axis=1) + np.vecdot(
            change, np.vecdot(information, change[:, None])
        )
        cost += np.linalg.slogdet(normal)[1] - np.linalg.slogdet(information)[1]
        share = np.exp((cost.min() - cost) / 2 / _HEDGE)
        share /= share.sum()
        apart = change - share @ change
        covariance = np.tensordot(share, np.linalg.inv(normal), 1) + apart.T @ (share[:, None] * apart)
        self._state, self._covariance = self._state + share @ change, (covariance + covariance.T) / 2
