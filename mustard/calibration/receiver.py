"""What the data say about the receiver: how long it smooths the code.

The time constant of the receiver's Hatch filter is found by a grid search. The constants are judgements, with no data
set on record.
"""

import numpy as np

from mustard.arrays import Floats
from mustard.calibration.regression import significant_weights, standardised
from mustard.calibration.training import Samples, Training
from mustard.prediction import Prediction
from mustard.receiver.smoothing import Smoother
from mustard.scenario.receiver import Correlator, ReceiverSetup

_SMOOTHINGS_S = (0.0, 5.0, 10.0, 15.0, 20.0, 30.0, 45.0, 60.0, 80.0, 100.0, 150.0, 200.0, 300.0, 600.0, 1000.0)
_HALFWAY = 0.5
"""A trial replaces the given smoothing if the data lie significantly towards it, and nearer to it."""


def fit_smoothing(receiver: ReceiverSetup, training: Training, scene: Prediction) -> ReceiverSetup:
    """Give each signal the time constant with which the scene best explains its code, if that is clearly better."""

    def smoothed(setup: ReceiverSetup) -> list[Floats]:
        code_m = np.nan_to_num(Smoother(setup).apply(training.observations, scene.code_m, scene.carrier_m))
        return [samples.arcs.without_mean(code_m[samples.arcs.rows]) for samples in training.samples.values()]

    given = smoothed(receiver)
    trials = [smoothed(ReceiverSetup(smoothing_s=smoothing_s)) for smoothing_s in _SMOOTHINGS_S]
    signals = dict(receiver.signals)
    for number, (name, samples) in enumerate(training.samples.items()):
        best = _clearly_best(samples, given[number], [trial[number] for trial in trials])
        if best is not None:
            signals[name] = signals.get(name, Correlator()).model_copy(update={"smoothing_s": _SMOOTHINGS_S[best]})
    return receiver.model_copy(update={"signals": signals}) if signals else receiver


def _clearly_best(samples: Samples, given_m: Floats, trials_m: list[Floats]) -> int | None:
    target, sigma_m = standardised(samples.lines.el_deg, samples.error_m)
    terms = np.array([given_m, *trials_m]) / sigma_m
    gains = np.maximum(terms @ target, 0.0) / np.maximum((terms**2).sum(axis=1), 1e-30)
    given, *trials = gains[:, None] * terms
    best = int(np.argmin([np.sum((target - trial) ** 2) for trial in trials]))
    weight = significant_weights((trials[best] - given)[:, None], target - given, samples.stretch, 1.0)[0]
    return best if weight > _HALFWAY else None
