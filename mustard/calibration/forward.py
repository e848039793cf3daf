"""The fringes that a trial scene would make, by the real tracer.

This is the fit's forward model; its slopes are forward differences. The constants are judgements, with no data set on
record.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mustard.arrays import Complexes, Floats
from mustard.calibration.fringes import Fringes
from mustard.calibration.parameters import ANTENNA, Parameter, adjusted
from mustard.prediction import Keep, Prediction, Predictor
from mustard.scenario.model import Scenario
from mustard.sky import Sky

_DB_PER_NEPER = 20 / np.log(10)
_DEEPEST_FADE_DB = -20.0
"""Predicted fades are cut off here, or a few nulls would rule the sum of squares."""
NUDGE = 1e-3
"""The step of a finite difference, in spreads. It must shift a fringe by far less than a radian."""
_STEADY_CHANGE = 0.5
"""A wave that changes by more than this share of itself within a nudge has jumped."""


def fringe_db(predicted: Prediction) -> Floats:
    """The predicted ripple of C/N0. A shadow is no fringe: the trend filter takes it out of the data."""
    return np.where(predicted.blocked, 0.0, np.nan_to_num(np.maximum(predicted.cn0_db, _DEEPEST_FADE_DB)))


@dataclass(frozen=True)
class Forward:
    sky: Sky
    has_moving_parts: bool

    def values(self, scenario: Scenario, fringes: Fringes) -> Floats:
        """The predicted `fringes.value`."""
        predicted = self._predict(scenario, fringes, None)
        code_m = np.where(predicted.blocked, 0.0, np.nan_to_num(predicted.code_m))
        return np.where(fringes.is_code, code_m, fringe_db(predicted)) / fringes.sigma

    def wave(self, scenario: Scenario, fringes: Fringes, owner: int) -> Complexes:
        """One object's rays (for the antenna, all) over the direct one. If weak, their real part is the fringe."""
        scenario, place = self.isolated(scenario, owner)
        keep: Keep | None = None if place == ANTENNA else lambda paths: (paths.objects == place).any(axis=1)
        predicted = self._predict(scenario, fringes, keep)
        rays = np.exp(predicted.cn0_db / _DB_PER_NEPER - 1j * fringes.wavenumber * predicted.carrier_m) - 1
        rays *= np.where(fringes.is_code, predicted.excess_path_m, _DB_PER_NEPER) / fringes.sigma
        return np.where(predicted.blocked | ~(predicted.excess_path_m > 0), 0.0, np.nan_to_num(rays))

    def phase_slopes(self, scenario: Scenario, fringes: Fringes, parameters: Sequence[Parameter]) -> Floats:
        """(n, parameters): the radians by which a unit of each of one owner's parameters shifts its wave."""
        owner = parameters[0].owner
        wave = self.wave(scenario, fringes, owner)
        nudged = [self.wave(adjusted(scenario, [parameter], [NUDGE]), fringes, owner) for parameter in parameters]
        turn = np.stack(nudged, axis=1) * wave.conj()[:, None]
        # A ray that appears or vanishes within the nudge has no slope.
        steady = np.abs(turn - np.abs(wave[:, None]) ** 2) < _STEADY_CHANGE * np.abs(wave[:, None]) ** 2
        return np.where(steady, np.angle(turn), 0.0) / NUDGE

    def isolated(self, scenario: Scenario, owner: int) -> tuple[Scenario, int]:
        """The scene with only that object, if the others cannot touch its rays, and the object's place in it."""
        tracing = scenario.tracing
        interact = tracing.reflections > 1 or tracing.diffraction or any(body.blocks for body in scenario.objects)
        if owner == ANTENNA or interact:
            return scenario, owner
        return scenario.model_copy(update={"objects": (scenario.objects[owner],)}), 0

    def _predict(self, scenario: Scenario, fringes: Fringes, keep: Keep | None) -> Prediction:
        predictor = Predictor(scenario, margin_db=np.inf)  # these signals were tracked, whatever a trial scene says
        if self.has_moving_parts:
            return predictor.links(self.sky.select(fringes.row), fringes.signal, fringes.frequency_hz, keep)
        return predictor.errors(fringes.direction, fringes.signal, fringes.frequency_hz, keep)
