"""The guard: it watches the running multipath combination and fades out corrections that make a signal worse.

It regresses the observed multipath on the predicted, by least squares with exponential forgetting, and tests the gain
against break-even, with hysteresis. Break-even is exact; the other constants are judgements, with no data set on
record.
"""

from collections.abc import Mapping
from dataclasses import dataclass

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
_BREAK_EVEN_AGAINST_A_BASE = 0.25
"""Most of such a correction's worth is its slow part, which MP cannot see, so it goes only if little else matches."""
_MEMORY_AGAINST_A_BASE_S, _LARGEST_SAY_M = 1800.0, 1.0
"""Such corrections include bursts of tens of metres, of which one would outvote all else. Set on Rosalia's rover."""
_LEAST_JUDGED_GAIN = 0.25
"""If MP should show less of a correction than this, it cannot tell a right one from a wrong one."""
_DOUBT_TO_FADE, _DOUBT_TO_RESTORE = 1.5, 0.5
"""The gain must be this many standard errors beyond break-even. Fewer act sooner, and more often by chance."""


def break_even_gain(mp_gain: float | None) -> float:
    """Corrections do harm if the observed MP holds less than this share of them. See `Guard` for `mp_gain`."""
    if mp_gain is None:
        return _BREAK_EVEN_GAIN
    return _BREAK_EVEN_AGAINST_A_BASE * mp_gain if mp_gain >= _LEAST_JUDGED_GAIN else -np.inf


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
    """Scales each signal's corrections by a weight from 0 to 1. It judges the unscaled ones, so it sees a recovery.

    Corrections learnt against a base hold the base's multipath too, which this antenna's MP cannot show. `mp_gains` is
    the share that it should show, by signal. A signal is judged against that, and not at all if it is small.
    """

    def __init__(self, mp_gains: Mapping[str, float] | None = None) -> None:
        count = len(SIGNAL_NAMES)
        self._against_a_base = bool(mp_gains)
        self._break_even = np.array([break_even_gain((mp_gains or {}).get(name)) for name in SIGNAL_NAMES])
        self._multipath = RunningMultipath()
        self._sums = np.zeros((5, count))
        """Fading sums by signal, in independent samples: 1, observed², observed × predicted, predicted², merit²."""
        self._seen = np.zeros(count, bool)
        self._harmful = np.zeros(count, bool)
        self._weight = np.ones(count)
        self._time_s = np.nan
        self._notices: list[str] = []

    def apply(self, observations: Observations, corrections: Corrections) -> Corrections:
        """`weigh` and `learn` for each of these epochs in turn."""
        return corrections.scaled(self.learn(observations, corrections))

    def weigh(self, observations: Observations, corrections: Corrections) -> Corrections:
        """The corrections to use, at the present weights."""
        return corrections.scaled(self._weight[signal_numbers(observations.link)])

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

    def status(self) -> dict[str, SignalStatus]:
        """By signal, for those that have had a correction."""
        return {name: self._status_of(number) for number, name in enumerate(SIGNAL_NAMES) if self._seen[number]}

    def notices(self) -> list[str]:
        """A sentence for each signal that was faded out or brought back since the last call."""
        notices, self._notices = self._notices, []
        return notices

    def _tally(self, step_s: float, signal: Ints, observed_m: Floats, predicted_m: Floats) -> None:
        self._sums *= np.exp(-step_s / (_MEMORY_AGAINST_A_BASE_S if self._against_a_base else _MEMORY_S))
        if self._against_a_base:
            scale = 1 / np.sqrt(1 + (observed_m**2 + predicted_m**2) / _LARGEST_SAY_M**2)
            observed_m, predicted_m = scale * observed_m, scale * predicted_m
        share = min(step_s / _INDEPENDENT_S, 1.0)
        # Its sum is positive while the corrections do good.
        merit = predicted_m * (observed_m - self._break_even.clip(0)[signal] * predicted_m)
        terms = None, observed_m**2, observed_m * predicted_m, predicted_m**2, merit**2
        self._sums += share * np.array([np.bincount(signal, term, len(SIGNAL_NAMES)) for term in terms])

    def _decide(self, step_s: float) -> None:
        ready = np.flatnonzero((self._sums[0] >= _FEWEST_SAMPLES) & (self._sums[3] > 0))
        product, predicted, merits = self._sums[2:, ready]
        # The standard error is the sandwich kind, so that a slip of metres is in the doubt as much as in the gain.
        gain, error = product / predicted, np.sqrt(merits) / predicted
        was_harmful = self._harmful[ready]
        harmful = gain < self._break_even[ready] + np.where(was_harmful, _DOUBT_TO_RESTORE, -_DOUBT_TO_FADE) * error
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
        samples, observed, product, predicted = self._sums[:4, number]
        weight = float(self._weight[number])
        judged = samples >= _FEWEST_SAMPLES and observed > 0
        if self._harmful[number]:
            state = "fading" if weight > 0 else "off"
        else:
            state = "returning" if weight < 1 else "on" if judged else "watching"
        return SignalStatus(state, weight, float(100 * (2 * product - predicted) / observed) if judged else None)
