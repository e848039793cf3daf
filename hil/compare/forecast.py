"""A scenario's raw errors for a recording. The second pass turns them into combinations."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np

from hil.compare.series import Column, unknown_column
from hil.recording.loading import Recording
from mustard.analysis.sampling import aliased_power
from mustard.arrays import Bools
from mustard.errors import Remarks
from mustard.observations import Observations
from mustard.scenario.model import Scenario
from mustard.signals import SIGNALS
from mustard.sky import Sky

if TYPE_CHECKING:
    from mustard.correction.calibration import Record

_ALIASED_SHARE = 0.1

Kind = Literal["scene", "calibrated"]


@dataclass(frozen=True, eq=False)
class RangeErrors:
    code_m: Column
    carrier_m: Column


@dataclass(frozen=True, eq=False)
class Forecast:
    """By row; NaN where nothing is predicted."""

    scene: RangeErrors
    """As written, after the receiver's smoothing."""
    calibrated: RangeErrors | None
    """What `correct` would subtract, if the scenario is a site file."""
    cn0_db: Column
    blocked: Bools
    record: "Record | None"
    """What a site file was fitted to."""


def prediction_kind(scenario: Scenario | None) -> Kind | None:
    """What a scenario offers: a calibrated correction, a bare scene, or nothing but the platform's motion."""
    if scenario is not None and scenario.calibration:
        return "calibrated"
    return "scene" if scenario is not None and scenario.objects else None


class Forecaster:
    """Takes epochs in order: smoothing and the corrector keep state."""

    def __init__(self, scenario: Scenario, recording: Recording, remarks: Remarks) -> None:
        # The tracer is slow to import, and most comparisons have no scene.
        from mustard.correction.corrector import Corrector
        from mustard.prediction import Predictor
        from mustard.receiver.smoothing import Smoother

        observations, count = recording.observations, len(recording.observations)
        self._corrector = Corrector(scenario) if scenario.calibration else None
        self._predictor = self._corrector.predictor if self._corrector else Predictor(scenario)
        self._smoother, self._remarks = Smoother(scenario.receiver), remarks
        self._power = np.zeros(2)
        # Nothing below the mask is in an arc, but a smoothing receiver and the corrector remember it.
        smooths = any(scenario.receiver.channel(SIGNALS[name]).smoothing_s for name in observations.signals[0])
        self._traces_all = smooths or bool(self._corrector)
        calibration = self._corrector.calibration if self._corrector else None
        self._forecast = Forecast(
            RangeErrors(unknown_column(count), unknown_column(count)),
            RangeErrors(unknown_column(count), unknown_column(count)) if self._corrector else None,
            unknown_column(count),
            np.zeros(count, np.bool_),
            calibration.record if calibration else None,
        )
        doubts = self._corrector.warnings(observations.station, observations.times_s[0]) if self._corrector else []
        known = {str(remark) for remark in remarks}
        for text in dict.fromkeys((*doubts, *self._predictor.remarks)):
            remarks.add(text, count=text not in known)

    def add(self, rows: slice, part: Observations, sky: Sky, above_mask: Bools, selected: Bools) -> None:
        needed, forecast = above_mask | self._traces_all, self._forecast
        traced, at = part.select(needed), rows.start + np.flatnonzero(needed)
        scene = (self._corrector.expecter if self._corrector else self._predictor).predict(traced, sky.select(needed))
        forecast.scene.code_m[at] = self._smoother.apply(traced, scene.code_m, scene.carrier_m)
        forecast.scene.carrier_m[at] = scene.carrier_m
        forecast.cn0_db[at] = scene.cn0_db
        forecast.blocked[at] = scene.blocked
        if self._corrector and forecast.calibrated:
            # What has no correction passes through, which is a correction of zero.
            corrections = self._corrector.correct_traced(part, sky, scene)
            forecast.calibrated.code_m[rows] = np.nan_to_num(corrections.code_m)
            forecast.calibrated.carrier_m[rows] = np.nan_to_num(corrections.carrier_m)
        self._power += aliased_power(self._predictor, part, sky, selected)

    def finish(self) -> Forecast:
        aliased, total = self._power
        if aliased > _ALIASED_SHARE * total > 0:
            self._remarks.add(
                f"the sampling aliases the scene's fringes: {100 * aliased / total:.0f} % of the predicted multipath "
                "power turns by over half a cycle between epochs, so trust the RMS there more than the correlation"
            )
        return self._forecast
