"""The one corrector behind `mustard correct` and the live service.

A correction is a weighted sum of the scene's term (for the code, after the receiver's Hatch filter), the C/N0 term and
the repeat term. Where the pose or the model has a sigma, the scene's term is what is to be expected. The constants are
judgements, with no data set on record.
"""

from collections.abc import Collection, Mapping

import numpy as np

from mustard.arrays import Floats, groups
from mustard.correction.calibration import SOURCES, Calibration, trusted_carrier_m
from mustard.correction.corrections import Corrections
from mustard.correction.evidence import Evidence, Expected, sketchiness_of
from mustard.correction.prefetch import Prefetch
from mustard.correction.storage import load_calibration
from mustard.correction.terms import LearntTerms
from mustard.errors import InputError, Remarks, suggestion
from mustard.expectation.expecter import Expectation, Expecter
from mustard.links import signal_numbers
from mustard.observations import Observations, Station
from mustard.prediction import Prediction, Predictor
from mustard.receiver.smoothing import Smoother
from mustard.scenario.model import Scenario
from mustard.signals import SPEED_OF_LIGHT_M_S
from mustard.sky import Sky

NONE = "none"
"""In place of the sources."""

_ASSUMED_NOISE_M = 0.15
"""Where nothing was measured, the variance is the usual elevation model: this squared, times 1 + 1 / sin²."""
_CARRIER_PER_CODE_NOISE = 0.01
"""The customary ratio, as in RTKLIB's defaults."""
_LARGEST_CYCLES = 0.49
_LOWEST_EL_DEG = 5.0
"""Below this elevation the assumed sigma stops growing."""
_UNCONFIRMED_SHARE = 0.5
"""This share of an uncalibrated prediction goes into the sigma. More makes a solver trust such signals less."""


class Corrector:
    """Predicts each observation's error from directions and C/N0, never from the code or the carrier.

    It is causal and keeps its filters' state, so epoch by epoch gives the same numbers as one batch.
    A scenario with no calibration gives its prediction in full, as far as its geometry is known.
    With `use` as `["none"]` every correction is 0, and the flags and sigmas are those of the observations as they are.
    """

    def __init__(self, scenario: Scenario, use: Collection[str] = SOURCES) -> None:
        self.subtracts = list(use) != [NONE]
        use = use if self.subtracts else SOURCES
        if not use:
            raise InputError(f"at least one source of corrections is needed; choose from {', '.join(SOURCES)}")
        for source in use:
            if source == NONE:
                raise InputError(f"'{NONE}' subtracts nothing, so it goes with no source of corrections")
            if source not in SOURCES:
                raise InputError(f"'{source}' is not a source of corrections; {suggestion(source, SOURCES)}")
        sketchiness = sketchiness_of(scenario)
        # Bounces are half of a city's work. They smooth the boundaries of fringes, of which a sketch knows nothing.
        self.predictor = Predictor(scenario, bounces=sketchiness < 1 or bool(scenario.calibration))
        self.expecter = Expecter(self.predictor)
        self.prefetch = Prefetch(self.expecter)
        self._evidence = Evidence(self.predictor.antenna, sketchiness)
        self.calibration = load_calibration(scenario.calibration) if scenario.calibration else None
        if not self.calibration and "scene" not in use:
            raise InputError("only the scene can be used, as the scenario has no calibration; `mustard fit` makes one")
        self._smoother = Smoother(scenario.receiver)
        models = (self.calibration.code, self.calibration.carrier) if self.calibration else ()
        self._learnt = [LearntTerms(model, use, is_carrier=bool(place)) for place, model in enumerate(models)]
        self.remarks = Remarks()
        """What has been withheld so far."""
        self._gain = (self.calibration.record.cautious_gain if self.calibration else 1.0) * ("scene" in use)

    def warm_up(self) -> None:
        """Compile or load the kernels and sort the tracks now, so that the first epoch does not wait."""
        self.expecter.warm_up()
        for terms in self._learnt:
            terms.warm_up()

    def warnings(self, station: Station, time_s: float) -> list[str]:
        """Reasons to doubt these corrections for that station at that time."""
        if self.calibration:
            return self.calibration.record.doubts(self.predictor.scenario, station, time_s)
        if not (self.predictor.scenario.objects and self.subtracts) or self.expecter.doubt.model_sigma_m:
            return []
        return ["the scenario is not calibrated, so its prediction is subtracted in full; `mustard fit` calibrates it"]

    @property
    def mp_gains(self) -> Mapping[str, float]:
        """For a `Guard`: by signal, the share of a right correction that MP shows, where that is not all of it."""
        return self.calibration.record.mp_gains if self.calibration else {}

    def base_warnings(self, base: Station) -> list[str]:
        """Reasons to doubt these corrections in differences against that base."""
        return self.calibration.record.base_doubts(base) if self.calibration else []

    def correct(self, observations: Observations, sky: Sky) -> Corrections:
        """Corrections for these epochs, which follow those of the previous call."""
        return self.correct_traced(observations, sky, self.prefetch.predict(observations, sky))

    def correct_traced(self, observations: Observations, sky: Sky, scene: Prediction) -> Corrections:
        """As `correct`, for a caller that has had `expecter` trace these rows."""
        if observations.corrected:
            raise InputError("these observations have been corrected already; correct the originals")
        corrections = self._in_full(observations, sky, scene)
        return corrections if self.subtracts else corrections.scaled(0.0)

    def _expected(self, observations: Observations, sky: Sky, scene: Prediction) -> Expected:
        """What was traced, wherever the geometry is exact."""
        certain = np.where(scene.blocked | scene.lost | np.isfinite(scene.code_m), scene.blocked, np.nan)
        traced = Expected(scene.code_m, scene.carrier_m, np.zeros(len(sky)), np.zeros(len(sky)), certain)
        if not isinstance(scene, Expectation):
            return traced
        in_doubt = np.isfinite(scene.hidden_share)
        expected = Expected(*np.where(in_doubt, self._evidence.weigh(observations, sky, scene), traced))
        if not self.calibration:
            return expected
        # A fit has measured how far the model holds, so only the pose can still be in doubt.
        has_shifted = self.expecter.doubt.pose_sigma_m(sky.poses)[sky.epoch] > 0
        errors = Expected(*np.where(has_shifted, expected, traced))
        return errors._replace(blocked_probability=expected.blocked_probability)

    def _in_full(self, observations: Observations, sky: Sky, traced: Prediction) -> Corrections:
        scene = self._expected(observations, sky, traced)
        scene_m = self._smoother.apply(observations, scene.code_m, scene.carrier_m)
        code_m = self._gain * scene_m
        noise_m = _ASSUMED_NOISE_M * np.sqrt(1 + np.sin(np.radians(np.maximum(sky.el_deg, _LOWEST_EL_DEG))) ** -2)
        # No data have confirmed the carrier of a signal that was not calibrated.
        carrier_m = scene.carrier_m * (self.calibration is None)
        code_sigma_m = np.hypot(np.hypot(noise_m, _UNCONFIRMED_SHARE * scene_m), np.sqrt(scene.code_variance_m2))
        carrier_sigma_m = np.hypot(_CARRIER_PER_CODE_NOISE * noise_m, _UNCONFIRMED_SHARE * scene.carrier_m)
        carrier_sigma_m = np.hypot(carrier_sigma_m, np.sqrt(scene.carrier_variance_m2))
        chance = scene.blocked_probability
        corrections = Corrections(code_m, carrier_m, code_sigma_m, chance > 0.5, carrier_sigma_m, traced.lost, chance)
        if not self.calibration:
            return corrections
        code, carrier = self._learnt
        rows, code_m[rows], code_sigma_m[rows] = code.predict(observations, sky, scene_m, traced.excess_path_m)
        trusted_m = trusted_carrier_m(scene.carrier_m, traced.blocked)
        rows, error_m, sigma_m = carrier.predict(observations, sky, trusted_m, traced.excess_path_m)
        # Half a cycle more is the same phase with a slip.
        wavelength_m = SPEED_OF_LIGHT_M_S / observations.frequency_hz[rows]
        largest_m = np.fmax(_LARGEST_CYCLES * wavelength_m, 2 * np.abs(trusted_m[rows]))
        carrier_m[rows] = np.clip(error_m, -largest_m, largest_m)
        carrier_sigma_m[rows] = np.where(sigma_m > 0, sigma_m, carrier_sigma_m[rows])
        return self._within_the_loop(observations, corrections, self.calibration, scene_m)

    def _within_the_loop(
        self, observations: Observations, corrections: Corrections, calibration: Calibration, scene_m: Floats
    ) -> Corrections:
        """A last net. What the scene itself predicts has been through the loop, as a blocked signal's long path has."""
        largest_m = calibration.largest_code_errors_m[signal_numbers(observations.link)]
        beyond = (np.abs(corrections.code_m) > np.fmax(largest_m, 2 * np.abs(scene_m))) | (largest_m < 0)
        if not beyond.any():
            return corrections
        for name, rows in groups(observations.signal[beyond]):
            text = f"a correction of {name} was withheld as more than a tracking loop can err by; fit the site again"
            self.remarks.add(text, count=len(rows))
        return corrections.withheld(beyond, beyond)
