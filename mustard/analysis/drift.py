"""A drift of the code against the phase that is common to all satellites of a system.

Phones and some receivers take the two from different clocks. The ambiguities leave each arc a constant, so this is a
two-way fixed-effects model, code minus carrier = constant(arc) + drift(epoch), solved by alternating projections.
Multipath differs between satellites, so it cannot pass for a drift; but a drift that is free at every epoch takes 1/n
of it along. So the smoothest form that explains the data is used, and on a sound receiver none.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from mustard.analysis.arcs import Arcs
from mustard.analysis.leading import leading_signals
from mustard.analysis.trends import without_trend
from mustard.arrays import Bools, Floats, Ints, medians_by
from mustard.links import system_numbers
from mustard.observations import Observations
from mustard.signals import SYSTEMS

_SLIP_M, _SLIP_SCATTERS = 3.0, 10.0
"""A step this far from the other satellites', and this many times the usual one, is the satellite's own."""
_WILD_ARC = 10.0
"""An arc with this many times the usual scatter would steer the mean."""
_FEWEST_SATELLITES = 3
_FASTEST_IONOSPHERE_M_S = 0.02
"""With fewer satellites, only a steady drift that is faster than this can be told."""
_ROUNDS = 4
_WINDOWS_S = (3600.0, 600.0)
_CLEAR_GAIN = 1.15
"""A freer form must lower the variance by this factor. None does on the stations, nor on GRACE-B."""
_CHANCE_GAIN = 10.0
"""Over the root of the number of samples, what a short recording may gain by chance."""
_NEGLIGIBLE_M = 0.02
_IONOSPHERE_WINDOW_S = 1800.0
_SIGMAS = 6.0
_DOMINANT_GAIN = 10.0
"""On one band the ionosphere drifts too, but at another rate on each satellite."""


@dataclass(frozen=True, eq=False)
class Drift:
    offset_m: Floats
    """By epoch: how far the code has run ahead of the phase."""
    rate_m_s: float
    is_steady: bool

    def __str__(self) -> str:
        return f"by {self.rate_m_s:.2g} m/s" if self.is_steady else f"unevenly, by {self.rate_m_s:.2g} m/s on average"


@dataclass(frozen=True, eq=False)
class Drifts:
    by_system: Mapping[str, Drift]
    """Empty on a sound receiver."""

    @property
    def rate_m_s(self) -> float:
        """The fastest."""
        return max((drift.rate_m_s for drift in self.by_system.values()), key=abs, default=0.0)

    @property
    def remark(self) -> str:
        each = {SYSTEMS[system]: str(drift) for system, drift in self.by_system.items()}
        how = " and ".join(f"{text} on {name}" for name, text in each.items())
        if len(set(each.values())) == 1:
            how = f"{next(iter(each.values()))} on all satellites of {', '.join(each)}"
        return how and f"the receiver's code drifts against its phase {how}; that was taken out first"

    def by_row(self, observations: Observations) -> Floats | float:
        if not self.by_system:
            return 0.0
        none = np.zeros(len(observations.times_s))
        table = np.array([self.by_system[one].offset_m if one in self.by_system else none for one in SYSTEMS])
        return np.asarray(table[system_numbers(observations.link), observations.epoch])


def common_drifts(observations: Observations, jumps_m: Floats, pace: float = 1.0) -> Drifts:
    """`jumps_m` is what is known already by epoch: the code's whole milliseconds against the phase.

    A system with too few satellites to show a drift is given that of the one with most.
    """
    leading = leading_signals(observations)
    epoch, system = observations.epoch[leading.arcs.rows], system_numbers(observations.link[leading.arcs.rows])
    one_band_m = leading.code_m - leading.phase_m - jumps_m[epoch]
    free_m, unbroken = one_band_m - 2 * leading.ionosphere_m, leading.arcs.cut(leading.broken)
    found: dict[str, Drift | None] = {}
    sizes = np.bincount(system[np.isfinite(one_band_m)], minlength=len(SYSTEMS))
    for number in np.argsort(-sizes)[: np.count_nonzero(sizes)]:
        two_bands = 2 * np.isfinite(free_m[system == number]).sum() > sizes[number]
        apart_m = free_m if two_bands else one_band_m
        own = (system == number) & np.isfinite(apart_m)
        if not found or np.median(np.bincount(epoch[own])[epoch[own]]) >= _FEWEST_SATELLITES:
            drift = _drift(unbroken.keep(own), apart_m[own], epoch[own], observations.times_s, two_bands, pace)
        else:
            drift = next(iter(found.values()))
        found[list(SYSTEMS)[number]] = drift
    return Drifts({name: drift for name, drift in found.items() if drift})


def _drift(arcs: Arcs, apart_m: Floats, epoch: Ints, times_s: Floats, two_bands: bool, pace: float) -> Drift | None:
    if len(arcs.rows) < 2 * len(arcs):
        return None
    arcs, tame, rough_m, leaps_m = _first_guess(arcs, apart_m, epoch, times_s)
    apart_m, epoch, none_m = apart_m[tame], epoch[tame], np.zeros(len(times_s))
    count = np.bincount(epoch, minlength=len(times_s))

    def variance(offset_m: Floats, detrended: bool = not two_bands) -> float:
        left_m = arcs.without_mean(apart_m - offset_m[epoch])
        left_m = without_trend(arcs, left_m, _IONOSPHERE_WINDOW_S / pace) if detrended else left_m
        return float(np.median(np.nan_to_num(left_m, nan=np.inf) ** 2)) + _NEGLIGIBLE_M**2

    drift_m = rough_m
    for _ in range(_ROUNDS):
        left_m = arcs.without_mean(apart_m - drift_m[epoch])
        drift_m = drift_m + np.bincount(epoch, left_m, len(times_s)) / np.maximum(count, 1)
    since_s = arcs.without_mean(arcs.time_s - times_s[0])
    rate_m_s = float(since_s @ arcs.without_mean(apart_m - leaps_m[epoch]) / (since_s @ since_s + 1e-9))
    line_m = leaps_m + rate_m_s * (times_s - times_s[0])

    line = Drift(line_m, rate_m_s, is_steady=not leaps_m.any())
    # The arcs must agree on the rate. Its standard error is the jackknife's, leaving out one arc at a time.
    pulls = np.bincount(arcs.number, since_s * arcs.without_mean(apart_m - line_m[epoch]))
    error_m_s = np.linalg.norm(pulls / np.maximum(since_s @ since_s - np.bincount(arcs.number, since_s**2), 1e-9))
    is_shared = leaps_m.any() or len(arcs) == 1 or abs(rate_m_s) > _SIGMAS * error_m_s
    dominates = is_shared and variance(none_m, False) > _DOMINANT_GAIN * variance(line_m, False)
    if np.median(count[epoch]) < _FEWEST_SATELLITES:
        return line if dominates and abs(rate_m_s) > _FASTEST_IONOSPHERE_M_S * pace else None

    # Leaving each satellite out of its own epoch's mean would raise what is left by n / (n − 1).
    held_out = float(np.median(count[epoch] / np.maximum(count[epoch] - 1, 1))) ** 2
    clear = _CLEAR_GAIN + _CHANCE_GAIN / np.sqrt(len(epoch))
    plain, steady = variance(none_m), variance(line_m)
    if min(plain, steady) > clear * (freest := held_out * variance(drift_m)):
        for offset_m in _smoothed(drift_m - leaps_m, times_s):
            if variance(leaps_m + offset_m) <= _CLEAR_GAIN * freest / held_out**0.5:
                return Drift(leaps_m + offset_m, rate_m_s, is_steady=False)
    return line if dominates or (is_shared and plain > clear * steady) else None


def _first_guess(arcs: Arcs, apart_m: Floats, epoch: Ints, times_s: Floats) -> tuple[Arcs, Bools, Floats, Floats]:
    """The arcs cut at slips and without wild ones, the elements that are kept, and by epoch the sum of the median
    steps and of those among them that are leaps.
    """
    later, step_s = ~arcs.starts, np.diff(times_s, prepend=times_s[0])
    rates_m_s = arcs.steps(apart_m)[later] / arcs.steps(arcs.time_s)[later]
    rate_m_s = medians_by(epoch[later], rates_m_s, len(times_s))
    rate_m_s[np.bincount(epoch[later], minlength=len(times_s)) < _FEWEST_SATELLITES] = np.nan
    usual_m_s = float(np.median(rates_m_s))
    excess_m = np.nan_to_num(rate_m_s - usual_m_s) * step_s
    rough_m = np.cumsum(usual_m_s * step_s + excess_m)

    own_m = np.abs(arcs.steps(apart_m - rough_m[epoch]))
    largest_m = max(_SLIP_M, _SLIP_SCATTERS * float(np.median(own_m[later])))
    arcs = arcs.cut(own_m > largest_m)
    scatter_m2 = arcs.means(arcs.without_mean(apart_m - rough_m[epoch]) ** 2)
    tame = (scatter_m2 <= _WILD_ARC**2 * np.median(scatter_m2[arcs.number])) & (arcs.lengths > 1)
    leaps_m = np.cumsum(np.where(np.abs(excess_m) > largest_m, excess_m, 0.0))
    return arcs.select(tame), tame[arcs.number], rough_m, leaps_m


def _smoothed(drift_m: Floats, times_s: Floats) -> Iterator[Floats]:
    """From the smoothest form to the drift as it is."""
    whole = Arcs(np.arange(len(times_s)), np.array([0, len(times_s)]), times_s)
    for window_s in _WINDOWS_S:
        yield drift_m - np.nan_to_num(without_trend(whole, drift_m, window_s))
    yield drift_m
