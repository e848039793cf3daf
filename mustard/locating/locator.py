"""The filter that finds the antenna in the scene, one epoch after another. It is causal and deterministic.

Doppler carries a grid of probabilities from epoch to epoch, and strengths and ranges then weigh its cells. Beside it
each epoch is solved by itself, which starts the grid and tells when it has gone astray.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from mustard.arrays import Floats
from mustard.locating.biases import Biases
from mustard.locating.grid import Grid
from mustard.locating.likelihood import direct_probability, log_likelihoods
from mustard.locating.odometry import Odometry, Step
from mustard.locating.positions import PLAIN, SCENE, Fix, Positions
from mustard.locating.residuals import Place, Residuals, residuals_at
from mustard.locating.shadows import Faces, shadows
from mustard.locating.street import Street
from mustard.locating.strengths import OPEN_SKY_QUANTILE, direct_log_odds, losses_db
from mustard.locating.surroundings import Surroundings
from mustard.motion.platform import Motion
from mustard.observations import Observations
from mustard.orbits.catalogue import Orbits
from mustard.orbits.positioning import solve_epochs
from mustard.scenario.model import Scenario
from mustard.strengths import Strengths

_NEW_AFTER_M, _NEW_AFTER_S = 7.0, 15.0
"""Multipath and the map's errors are new after so much travel, or so long a stay. An epoch counts by that share."""
_MOST_NEWS = 0.9
_FIRST_NOISE_M, _LEAST_NOISE_M, _NOISE_RATE = 1.5, 0.4, 0.2
"""Of an open-sky code. It is learnt: this is how far an independent epoch moves its logarithm."""
_NOISE_DB = 25.0
"""A code's noise is ten times as large for each such loss."""
_FEWEST_FOR_NOISE = 6
_HALF_WITHIN = 0.6
"""Half of the misfits that a solution leaves lie within this share of a sigma."""
_LASTING_M, _LASTING_NOISES = 1.1, 1.6
"""What no averaging removes: the map's own offset or, in step with the noise, the biases that look like a shift."""
_SLACK_M2 = 6.0**2
"""The biases are learnt with the position this much less sure than the grid says, or each would confirm the other."""
_INSIDE_LOG_ODDS = 4.0
_FREE_M2, _STREET_M2, _ALOFT_M2 = 1000.0**2, 1.0, 100.0**2
_FIRST_WIDENING, _FIRST_MARGIN_M2 = 4.0, 5.0**2
_LOST_M, _LONGEST_STEP_S = 50.0, 300.0
"""The grid starts again after a step that is so unsure, or so long."""
_ASTRAY_M, _ASTRAY_SIGMAS, _ASTRAY_S = 20.0, 4.0, 4.0
"""The grid starts again once the epochs' own solutions have been so far from it for so long."""
_FAR_M = 2000.0
"""Beyond this the residuals are no longer linear in the offset."""


@dataclass(frozen=True, eq=False)
class _Evidence:
    seen: Residuals
    sigma_m: Floats
    log_odds: Floats
    """Of a direct path, by the strength alone."""
    news: float


class Locator:
    """It keeps state, so give it epochs in order. If time goes back, it starts anew."""

    _place: Place | None
    """Where the antenna was last found. The grid is reckoned from it."""
    _grid: Grid | None
    _time_s: float
    _biased_m2: Floats

    def __init__(self, scenario: Scenario, motion: Motion | None = None) -> None:
        motion = motion or Motion(scenario)
        self._surroundings = Surroundings(scenario, motion)
        self._grounded_m = motion.grounded_height_m
        self._free_m2 = np.array([_FREE_M2, _FREE_M2, _FREE_M2 if self._grounded_m is None else _STREET_M2])
        self._forget()

    @property
    def has_scene(self) -> bool:
        return not self._surroundings.is_empty

    @property
    def _height_m(self) -> float | None:
        return self._street.height_m if self._street else None

    def locate(self, observations: Observations, orbits: Orbits) -> Positions:
        """The position at each epoch, from that epoch and those before it."""
        return Positions.of([self.fix(observations.epochs(n, n + 1), orbits) for n in range(len(observations.times_s))])

    def fix(self, epoch: Observations, orbits: Orbits) -> Fix:
        time_s = float(epoch.times_s[0])
        if time_s <= self._time_s:
            self._forget()
        step_s = time_s - self._time_s if np.isfinite(self._time_s) else 1.0
        if step_s > _LONGEST_STEP_S:
            self._lose()
        if not self._place and np.isfinite(rough_m := solve_epochs(epoch, orbits)[0]).all():
            self._place = Place.at(rough_m, self._height_m)
        if not self._place or not len(seen := residuals_at(self._place, epoch, orbits)):
            if step_s > _ASTRAY_S:  # the satellites may be below the horizon of the place that was last known
                self._lose()
            return Fix(time_s)
        loss_db, own_loss_db = losses_db(self._strengths, seen, step_s)
        step = self._odometry.advance(seen, loss_db, step_s)
        if self._grid and step.variance_m2[:2].max() > _LOST_M**2:
            self._lose()
            return self.fix(epoch, orbits)
        self._time_s = time_s
        news = min(step.travelled_m / _NEW_AFTER_M + step_s / _NEW_AFTER_S, _MOST_NEWS) if self._grid else _MOST_NEWS
        evidence = _Evidence(seen, self._noise_m * 10 ** (loss_db / _NOISE_DB), direct_log_odds(own_loss_db), news)
        if not (grid := self._carried(evidence, step, step_s)):
            self._forget()
            return Fix(time_s)
        faces = self._surroundings.around(self._place.lifted_to(self._grounded_m))
        self._weigh(grid, evidence, faces)
        mean_m, variance_m2 = grid.moments()
        grid.shift(-mean_m)
        axes = self._place.ecef_from_local
        self._grid, self._place = grid, Place.at(self._place.ecef_m + axes @ mean_m, self._height_m)
        lasting_m2 = max(_LASTING_M, _LASTING_NOISES * self._noise_m) ** 2
        variance_m2 += np.maximum(lasting_m2, self._biased_m2 * ([0, 0, 1] if faces else 1))  # shadows pin the plan
        sigmas_m = float(np.sqrt(variance_m2[:2].mean())), float(np.sqrt(variance_m2[2]))
        source, velocity_m_s = SCENE if faces else PLAIN, axes @ step.velocity_m_s
        return Fix(time_s, self._place.ecef_m, velocity_m_s, *sigmas_m, len(seen.satellites[0]), source, seen.hdop)

    def warm_up(self) -> None:
        """Compile the kernels, and leave the state as it is."""
        grid, toward, one = Grid(np.zeros(3), np.ones(3), True), np.eye(3)[2:], np.ones(1)
        faces = Faces(np.zeros((1, 2, 3)), np.arange(2), toward, np.ones(1, np.bool_))
        log_likelihoods(grid.cells_m, toward, shadows(faces, grid, toward)[0], np.zeros(1, np.int64), one, one, one)

    def _forget(self) -> None:
        self._strengths, self._biases = Strengths(OPEN_SKY_QUANTILE), Biases()
        self._street = None if self._grounded_m is None else Street(self._grounded_m)
        self._noise_m, self._time_s = _FIRST_NOISE_M, -np.inf
        self._lose()

    def _lose(self) -> None:
        """The place is lost, but not what was learnt of the receiver and the satellites."""
        self._odometry = Odometry(self._height_m is not None)
        self._place = self._grid = None
        self._astray_s, self._biased_m2 = 0.0, np.zeros(3)

    def _carried(self, evidence: _Evidence, step: Step, step_s: float) -> Grid | None:
        """What is believed before the epoch is weighed; None if the antenna is somewhere else altogether."""
        grid, seen, direct = self._grid, evidence.seen, expit(evidence.log_odds)
        mean_m, variance_m2 = np.zeros((2, 3))
        if grid:
            grid.shift(step.shift_m)
            grid.spread(step.variance_m2, evidence.news)
            mean_m, variance_m2 = grid.moments()
        self._biases.take(seen, mean_m, direct, step_s)
        own = self._biases.solve(seen, evidence.sigma_m, direct, mean_m, self._free_m2)
        self._biased_m2 = own.lasting_m2[:3]
        apart_m = np.linalg.norm(own.offset_m[:2] - mean_m[:2])
        if apart_m > _FAR_M:
            return None
        allowed_m = max(_ASTRAY_M, _ASTRAY_SIGMAS * np.sqrt((own.variance_m2[:2] + variance_m2[:2]).sum()))
        self._astray_s = self._astray_s + min(step_s, 1.0) if apart_m > allowed_m else 0.0
        if grid and self._astray_s <= _ASTRAY_S:
            return grid
        self._astray_s = 0.0
        first_m2 = _FIRST_WIDENING * own.variance_m2[:3] + _FIRST_MARGIN_M2
        return Grid(own.offset_m[:3], first_m2, self._height_m is not None)

    def _weigh(self, grid: Grid, evidence: _Evidence, faces: Faces | None) -> None:
        seen, sigma_m, log_odds = evidence.seen, evidence.sigma_m, evidence.log_odds
        toward, satellite = seen.satellites
        hidden, inside = shadows(faces, grid, toward)
        direct = direct_probability((hidden @ grid.mass.ravel())[satellite], log_odds)
        mean_m, variance_m2 = grid.moments()
        slack_m2 = variance_m2 + np.minimum(self._free_m2, _SLACK_M2)
        held = self._biases.solve(seen, sigma_m, direct, mean_m, slack_m2)
        misfit_m = self._biases.code_m - seen.design @ held.offset_m
        blurred_m = np.sqrt(sigma_m**2 + self._biases.variance_m2 + grid.step_m[0] ** 2 / 12)
        cells_m = grid.cells_m - held.offset_m[:3]
        fit = log_likelihoods(cells_m, toward, hidden, satellite, misfit_m, blurred_m, log_odds)
        grid.weigh(evidence.news * (fit - _INSIDE_LOG_ODDS * inside))
        self._learn(evidence, direct, mean_m, np.append(slack_m2[:2], _ALOFT_M2))

    def _learn(self, evidence: _Evidence, direct: Floats, mean_m: Floats, slack_m2: Floats) -> None:
        """The biases, the noise and the street. The height is left free, or the biases would hide a wrong one."""
        seen, news = evidence.seen, evidence.news
        solution = self._biases.solve(seen, evidence.sigma_m, direct, mean_m, slack_m2)
        self._biases.learn(seen, solution, mean_m, slack_m2, news)
        if self._street:
            self._street.learn(seen.place.height_m + solution.offset_m[2], solution.variance_m2[2], self._noise_m, news)
        if len(seen.satellites[0]) >= _FEWEST_FOR_NOISE:
            within = direct @ (np.abs(solution.misfit_m) < _HALF_WITHIN * evidence.sigma_m) / direct.sum()
            self._noise_m = max(_LEAST_NOISE_M, self._noise_m * np.exp(_NOISE_RATE * news * (0.5 - within)))
