"""From the geometry's expectation and the measured C/N0 to each signal's error, variance and chance of a shadow.

A signal has a direct path, or the scene hides it, or something does that the scene lacks. The geometry gives the odds
of these three, and the signal's loss of strength weighs in. The constants were set on the three receivers of UrbanNav's
drive in Tsim Sha Tsui (2021-05-17), for the positions of an outside solver and for sigmas that cover the errors.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mustard.antenna.model import Antenna
from mustard.arrays import Complexes, Floats
from mustard.expectation.expecter import DIRECT, Expectation
from mustard.links import LINKS
from mustard.observations import Observations
from mustard.scenario.model import Scenario
from mustard.signals import SPEED_OF_LIGHT_M_S
from mustard.sky import Sky
from mustard.strengths import Strengths

_SKETCH_M = 0.5
"""A model that is no better than this also lacks things: trees, buses, balconies. What follows allows for them."""
_HIDDEN_BY_MORE, _OPEN_AFTER_ALL = 0.1, 0.1
"""The shares of signals that are blocked though a sketch shows them open, and the other way round."""
_DETOUR_M = 10.0
"""The mean and the deviation of a blocked signal's error, where the scene has no ray for it."""
_BORNE_OUT, _LIKELY_BLOCKED = 0.7, 0.5
"""A sketch's ray is often not the one that is tracked, so only the first share of its error is subtracted, and less
below the second probability of a shadow. In full, it adds noise to clean signals and overshoots on L2C."""
_STRONG_SIGMA_M, _TENFOLD_DB = 1.0, 12.0
"""What a sketch leaves in the code of a signal as strong as at the zenith, and the loss that makes that tenfold."""
_WEAKEST_DB = 24.0
"""Errors grow no further with a greater loss."""
_CARRIER_PER_CODE = 0.005
_EVEN_LOSS_DB, _LOSS_SCALE_DB, _LOG_ODDS = 8.0, 2.5, (-2.5, 4.0)
"""At the first loss a signal is as likely with a direct path as without. The log-odds change by 1 over the second, and
stay within the third: glass reflects strongly."""
_LOSS_MEMORY_S = 4.0
"""A code's error outlasts the fade that it came with."""
_OPEN_SKY_QUANTILE = 0.85
_UNKNOWN_LOSS_DB = 6.0
_LOWEST_GAIN_DB = -15.0
_ANY_PHASE_RAD2 = np.pi**2 / 3


class Expected(NamedTuple):
    """By row, before any smoothing in the receiver; NaN where the geometry is exact, or unknown."""

    code_m: Floats
    carrier_m: Floats
    code_variance_m2: Floats
    carrier_variance_m2: Floats
    blocked_probability: Floats


def sketchiness_of(scenario: Scenario) -> float:
    """From 0 for an exact model to 1 for a sketch."""
    return min(max((body.sigma_m for body in scenario.objects), default=0.0) / _SKETCH_M, 1.0) ** 2


class Evidence:
    """It learns the receiver's strengths as it goes, so it takes epochs in order."""

    def __init__(self, antenna: Antenna, sketchiness: float) -> None:
        self._antenna, self._sketchiness = antenna, sketchiness
        self._strengths, self._time_s = Strengths(_OPEN_SKY_QUANTILE), -np.inf
        self._loss_db, self._heard_s = np.zeros(LINKS), np.full(LINKS, -np.inf)

    def weigh(self, observations: Observations, sky: Sky, scene: Expectation) -> Expected:
        hidden, sketchiness = scene.hidden_share, self._sketchiness
        rows, gain_db = np.isfinite(hidden), np.full(len(hidden), np.nan)
        gain_db[rows] = self._antenna.gain_db(sky.direction[rows], observations.frequency_hz[rows])
        gain_db = np.maximum(gain_db, _LOWEST_GAIN_DB)
        loss_db, lasting_db = self._losses_db(observations, observations.cn0_dbhz - gain_db)

        odds = np.exp(np.clip(np.nan_to_num((loss_db - _EVEN_LOSS_DB) / _LOSS_SCALE_DB), *_LOG_ODDS))
        by_scene, by_more = hidden * (1 - sketchiness * _OPEN_AFTER_ALL), (1 - hidden) * sketchiness * _HIDDEN_BY_MORE
        # Nothing but its weakness speaks for an obstacle that the scene lacks, so strength all but rules one out.
        chance = np.column_stack([1 - by_scene - by_more, by_scene * odds, by_more * odds * np.minimum(odds, 1) ** 2])
        chance /= chance.sum(axis=1, keepdims=True)

        detour_m = np.array([0.0, _DETOUR_M, _DETOUR_M])
        means_m = _in_each_case(scene.mean_code_m, detour_m)
        # A direct signal in a fade reads short. How strong a blocked one should be, no model knows.
        means_m[:, DIRECT] -= np.nan_to_num(scene.code_per_db_m[:, DIRECT] * (loss_db + scene.level_db[:, DIRECT]))
        blocked = chance[:, 1:].sum(axis=1)
        trust = 1 - sketchiness * (1 - _BORNE_OUT * np.minimum(blocked / _LIKELY_BLOCKED, 1.0))
        code_m = trust * np.vecdot(chance, means_m)
        spreads_m2 = _in_each_case(scene.code_variance_m2, detour_m**2) + (means_m - code_m[:, None]) ** 2
        weakness_db = np.minimum(np.nan_to_num(lasting_db, nan=_UNKNOWN_LOSS_DB) - gain_db, _WEAKEST_DB)
        lacking_m2 = sketchiness * (_STRONG_SIGMA_M * 10 ** (weakness_db / _TENFOLD_DB)) ** 2
        phase_rad, phase_rad2 = _phase_moments(np.vecdot(chance, _in_each_case(scene.phasor, np.array([1, 0, 0]))))
        per_rad_m = SPEED_OF_LIGHT_M_S / (2 * np.pi * observations.frequency_hz)
        carrier_m2 = phase_rad2 * per_rad_m**2 + _CARRIER_PER_CODE**2 * lacking_m2
        return Expected(
            code_m,
            -phase_rad * per_rad_m,
            np.vecdot(chance, spreads_m2) + lacking_m2,
            np.minimum(carrier_m2, _ANY_PHASE_RAD2 * per_rad_m**2),
            blocked,
        )

    def _losses_db(self, observations: Observations, level_dbhz: Floats) -> Floats:
        """(2, n), against the open sky in the same direction: now, and over the last seconds. NaN with no level."""
        losses_db = np.full((2, len(observations)), np.nan)
        rows = np.flatnonzero((observations.cn0_dbhz > 0) & np.isfinite(level_dbhz))
        for own in np.split(rows, np.flatnonzero(np.diff(observations.epoch[rows])) + 1) if len(rows) else ():
            link, time_s = observations.link[own], float(observations.times_s[observations.epoch[own[0]]])
            now_db = self._strengths.losses_db(link, level_dbhz[own], abs(time_s - self._time_s))
            kept = np.exp(-np.abs(time_s - self._heard_s[link]) / _LOSS_MEMORY_S)
            self._loss_db[link] = now_db + kept * (self._loss_db[link] - now_db)
            losses_db[:, own] = now_db, self._loss_db[link]
            self._time_s = self._heard_s[link] = time_s
        return losses_db


def _in_each_case(traced: NDArray[Any], usual: Floats) -> NDArray[Any]:
    """(n, 3), from the two cases that the scene has."""
    known = np.column_stack([traced, np.full(len(traced), np.nan)])
    return np.where(np.isnan(known), usual, known)


def _phase_moments(phasor: Complexes) -> tuple[Floats, Floats]:
    """The mean of a phase that is read within ±π, and the variance about it, as for a wrapped normal distribution."""
    angle_rad, variance = np.angle(phasor), -2 * np.log(np.clip(np.abs(phasor), 1e-3, 1 - 1e-15))
    seams_rad = np.pi * np.array([[1], [3], [5]])
    above, below = (_normal_cdf((side * angle_rad - seams_rad) / np.sqrt(variance)).sum(axis=0) for side in (1, -1))
    wrapped_rad = 2 * np.pi * (above - below)
    return angle_rad - wrapped_rad, variance + wrapped_rad**2


def _normal_cdf(x: Floats) -> Floats:
    """To 0.0002, which spares every corrector the import of scipy."""
    return np.asarray(0.5 + 0.5 * np.tanh(np.sqrt(2 / np.pi) * x * (1 + 0.044715 * x**2)))
