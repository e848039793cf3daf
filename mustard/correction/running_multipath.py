"""The multipath combination as a live stream allows it: epoch by epoch, with no arc mean to remove.

For a code P at frequency f, and its satellite's highest and lowest carriers Φ_h and Φ_l in metres,

    MP = P − Φ_h − k (Φ_h − Φ_l),    k = (1/f² + 1/f_h²) / (1/f_l² − 1/f_h²),    or k = 0 on a single band.

With f = f_h this is Byun et al. eq. 9, and with f = f_l eq. 10. In place of the arc's mean, a running mean m is taken
from each sample x, with the weights of a Hatch filter of time constant τ:

    m ← m + a (x − m),    x ← x − m,    a = Δt / (min(age, τ) + Δt).

The constants are judgements, with no data set on record.
"""

import numpy as np

from mustard.arrays import Bools, Floats, Ints
from mustard.links import LINKS
from mustard.observations import Observations
from mustard.signals import SPEED_OF_LIGHT_M_S

_HIGH_PASS_S = 300.0
"""This is τ. The filter runs twice, which removes the ambiguity and, on a single band, the steady drift of the
ionosphere. A longer τ keeps slower multipath, and more of the ionosphere."""
_LONGEST_GAP_S = 125.0
"""This bridges three missing epochs at 30 s."""
_LARGEST_STEP_M = 10.0
"""A larger step is taken for a slip. A lower limit would restart on strong multipath."""
_FEWEST_HZ_APART = 100e6
"""Closer bands would multiply the carriers' errors by more than about 12."""


class RunningMultipath:
    """Code minus carrier for each link, free of the ionosphere where the satellite has two bands."""

    def __init__(self) -> None:
        self._time_s = np.full(LINKS, -np.inf)
        self._carriers = np.zeros(LINKS, np.int64)
        self._age_s = np.zeros(LINKS)
        self._last_m = np.zeros(LINKS)
        self._means_m = np.zeros((LINKS, 2, 2))
        """The running means, by link and stage of the filter, of the observed and the predicted error."""

    def ripples(self, observations: Observations, predicted_m: Floats) -> tuple[Floats, Floats]:
        """The observed and predicted code error by row, through the same high-pass filter; NaN where there is none."""
        link = observations.link
        combination_m, carriers, slip = _combination(observations, link)
        pairs_m = np.stack([combination_m, predicted_m], axis=1)
        ripples_m = np.full(pairs_m.shape, np.nan)
        for epoch, time_s in enumerate(observations.times_s):
            span = observations.rows_of(epoch, epoch + 1)
            rows = span.start + np.flatnonzero(np.isfinite(pairs_m[span]).all(axis=1))
            ripples_m[rows] = self._step(time_s, link[rows], pairs_m[rows], carriers[rows], slip[rows])
        return ripples_m[:, 0], ripples_m[:, 1]

    def _step(self, time_s: float, link: Ints, pairs_m: Floats, carriers: Ints, slip: Bools) -> Floats:
        step_s = time_s - self._time_s[link]
        jump = np.abs(pairs_m[:, 0] - self._last_m[link]) > _LARGEST_STEP_M
        fresh = slip | jump | (step_s <= 0) | (step_s > _LONGEST_GAP_S) | (carriers != self._carriers[link])
        step_s = np.where(fresh, 1.0, step_s)
        age_s = np.where(fresh, 0.0, self._age_s[link] + step_s)
        # A young arc uses its plain mean, so that its first sample's noise does not linger.
        share = (step_s / (np.minimum(age_s, _HIGH_PASS_S) + step_s))[:, None]
        means_m, ripple_m = self._means_m[link], pairs_m
        for stage in range(2):
            means_m[:, stage] += share * (ripple_m - means_m[:, stage])
            ripple_m = ripple_m - means_m[:, stage]
        self._time_s[link], self._carriers[link], self._age_s[link] = time_s, carriers, age_s
        self._last_m[link], self._means_m[link] = pairs_m[:, 0], means_m
        return np.where(fresh[:, None], np.nan, ripple_m)


def _combination(observations: Observations, link: Ints) -> tuple[Floats, Ints, Bools]:
    """By row: MP, a number for its pair of carriers, and whether either of them slipped."""
    frequency_hz = observations.frequency_hz
    phase_m = observations.phase_cycles * SPEED_OF_LIGHT_M_S / frequency_hz
    names, satellite = observations.satellites
    group = observations.epoch * len(names) + satellite
    usable = np.flatnonzero(np.isfinite(phase_m) & ~observations.half_cycle)
    if not len(usable):
        return np.full(len(group), np.nan), link, observations.slip
    usable = usable[np.lexsort((link[usable], frequency_hz[usable], group[usable]))]
    low = usable[np.minimum(np.searchsorted(group[usable], group), len(usable) - 1)]
    high = usable[np.searchsorted(group[usable], group, side="right") - 1]
    two_bands = frequency_hz[high] - frequency_hz[low] > _FEWEST_HZ_APART
    spread = np.where(two_bands, frequency_hz[low] ** -2 - frequency_hz[high] ** -2, np.inf)
    ionosphere_m = (phase_m[high] - phase_m[low]) * (frequency_hz[high] ** -2 + frequency_hz**-2) / spread
    combination_m = np.where(group[low] == group, observations.code_m - phase_m[high] - ionosphere_m, np.nan)
    return combination_m, link[high] * LINKS + link[low], observations.slip[high] | observations.slip[low]
