"""The guard: it watches the running multipath combination and fades out corrections that make a signal worse.

It regresses the observed multipath on the predicted, by least squares with exponential forgetting, and tests the gain
against break-even, with hysteresis. Break-even is exact; the other constants are judgements, with no data set on
record.
"""

from dataclasses import dataclass, replace

import numpy as np

from mustard.arrays import Floats, Ints
from mustard.correction.corrections import Corrections
from mustard.correction.running_multipath import RunningMultipath
from mustard.links import SIGNAL_NAMES, signal_numbers
from mustard.observations import Observations

_MEMORY_S = 600.0
"""A longer memory judges more surely, and notices a change later."""
_FADE_S = 30.0
"""A quicker fade ends the harm sooner, but looks more like a step to a solver."""
_INDEPENDENT_S = 30.0
"""Multipath on one link takes about this long to give a fresh sample."""
_FEWEST_SAMPLES = 12.0
"""With fewer independent samples the standard error is itself too uncertain."""
_BREAK_EVEN_GAIN = 0.5
"""If the data hold less than half of what is subtracted, subtracting it adds variance."""
_DOUBT_TO_FADE, _DOUBT_TO_RESTORE = 1.5, 0.5
"""The gain must be this many standard errors beyond break-even. Fewer act sooner, and more often by chance."""


@dataclass(frozen=True)
class SignalStatus:
    """How the corrections of one signal are doing."""

    state: str
    """`watching` (too little data yet), `on`, `fading`, `off` or `returning`."""
    weight: float
    """The share of the correction that is applied."""
    variance_removed_percent: float | None
    """What the whole correction would have removed over the last ten minutes or so."""


class Guard:
    """Scales each signal's corrections by a weight from 0 to 1. It judges the unscaled ones, so it sees a recovery."""

    def __init__(self) -> None:
        count = len(SIGNAL_NAMES)
        self._multipath = RunningMultipath()
        self._sums = np.zeros((4, count))
        """Fading sums by signal of 1, observed², observed × predicted and predicted², each in independent samples."""
        self._seen = np.zeros(count, bool)
        self._harmful = np.zeros(count, bool)
        self._weight = np.ones(count)
        self._time_s = np.nan
        self._notices: list[str] = []

    def apply(self, observations: Observations, corrections: Corrections) -> Corrections:
        """`weigh` and `learn` for each of these epochs in turn."""
        return self._scaled(corrections, self.learn(observations, corrections))

    def weigh(self, observations: Observations, corrections: Corrections) -> Corrections:
        """The corrections to use, at the present weights."""
        return self._scaled(corrections, self._weight[signal_numbers(observations.link)])

    def learn(self, observations: Observations, corrections: Corrections) -> Floats:
        """Judge unscaled corrections. Returns each row's weight as it stood before its own epoch was looked at."""
        observed_m, predicted_m = self._multipath.ripples(observations, corrections.code_m)
        signal = signal_numbers(observations.link)
        self._seen[signal[np.isfinite(corrections.code_m)]] = True
        weight = np.ones(len(observations))
        for epoch, time_s in enumerate(observations.times_s):
            rows = observations.rows_of(epoch, epoch + 1)
            weight[rows] = self._weight[signal[rows]]
            step_s = float(np.nan_to_num(abs(time_s - self._time_s)))
            self._time_s = time_s
            judged = np.isfinite(observed_m[rows])
            self._tally(step_s, signal[rows][judged], observed_m[rows][judged], predicted_m[rows][judged])
            self._decide(step_s)
        return weight

    @staticmethod
    def _scaled(corrections: Corrections, weight: Floats) -> Corrections:
        withheld_m = np.nan_to_num(corrections.code_m) * (1 - weight)
        return replace(
            corrections,
            code_m=corrections.code_m * weight,
            carrier_m=corrections.carrier_m * weight,
            code_sigma_m=np.hypot(corrections.code_sigma_m, withheld_m),
            carrier_sigma_m=np.hypot(corrections.carrier_sigma_m, np.nan_to_num(corrections.carrier_m) * (1 - weight)),
        )

    def status(self) -> dict[str, SignalStatus]:
        """By signal, for those that have had a correction."""
        return {name: self._status_of(number) for number, name in enumerate(SIGNAL_NAMES) if self._seen[number]}

    def notices(self) -> list[str]:
        """A sentence for each signal that was faded out or brought back since the last call."""
        notices, self._notices = self._notices, []
        return notices

    def _tally(self, step_s: float, signal: Ints, observed_m: Floats, predicted_m: Floats) -> None:
        self._sums *= np.exp(-step_s / _MEMORY_S)
        share = min(step_s / _INDEPENDENT_S, 1.0)
        for sums, terms in zip(
            self._sums, (None, observed_m**2, observed_m * predicted_m, predicted_m**2), strict=True
        ):
            sums += share * np.bincount(signal, terms, len(sums))

    def _decide(self, step_s: float) -> None:
        ready = np.flatnonzero((self._sums[0] >= _FEWEST_SAMPLES) & (self._sums[3] > 0))
        samples, observed, product, predicted = self._sums[:, ready]
        gain = product / predicted
        error = np.sqrt(np.maximum(observed - gain * product, 0) / (predicted * samples))
        was_harmful = self._harmful[ready]
        harmful = gain < _BREAK_EVEN_GAIN + np.where(was_harmful, _DOUBT_TO_RESTORE, -_DOUBT_TO_FADE) * error
        self._harmful[ready] = harmful
        for number in ready[harmful != was_harmful]:
            self._announce(number)
        change = min(step_s / _FADE_S, 1.0)
        self._weight = np.clip(self._weight + np.where(self._harmful, -change, change), 0.0, 1.0)

    def _announce(self, number: int) -> None:
        name = SIGNAL_NAMES[number]
        if self._harmful[number]:
            notice = f"corrections make {name} worse and are faded out; has the site changed?"
        else:
            notice = f"corrections help {name} again and are brought back"
        self._notices = [*self._notices[-len(SIGNAL_NAMES) :], notice]

    def _status_of(self, number: int) -> SignalStatus:
        samples, observed, product, predicted = self._sums[:, number]
        weight = float(self._weight[number])
        judged = samples >= _FEWEST_SAMPLES and observed > 0
        if self._harmful[number]:
            state = "fading" if weight > 0 else "off"
        else:
            state = "returning" if weight < 1 else "on" if judged else "watching"
        return SignalStatus(state, weight, float(100 * (2 * product - predicted) / observed) if judged else None)
