"""What a reader must know to trust a comparison: what was left out or repaired, and what the data cannot show."""

from collections.abc import Iterator

import numpy as np

from hil.compare.comparison import Comparison
from hil.compare.series import CARRIER, CN0, MP
from mustard.analysis.measurement import Group
from mustard.analysis.sampling import farthest_unaliased_m, looks_smoothed
from mustard.analysis.tally import whole
from mustard.analysis.verdicts import beyond_the_loop
from mustard.signals import SIGNALS

_FEWEST_FOR_NOISE = 100
_NEAR_REFLECTOR_M = 20.0
_MOST_CARRIER_MULTIPATH_M = 0.02
_COUNTED = {
    "without_phase": "observations that give no MP, because one of their two carrier phases is missing",
    "half_cycle_open": "observations that give no MP, because the receiver says that their half cycle is open",
    "blunders": "observations that give no MP, because their code has a single spike of over 10 m",
    "in_short_arcs": "observations that give no MP, because their arc is too short to have a mean",
    "false_slip_flags": "flagged losses of lock that were ignored, because the phase did not slip",
}


def caveats(comparison: Comparison) -> list[str]:
    counted = [f"{text}: {count}" for text, count in _counts(comparison) if count]
    listed = [f"{text}: {' '.join(names)}" for text, names in _lists(comparison).items() if names]
    return [*counted, *listed, *_limits(comparison)]


def impossible_samples(comparison: Comparison) -> list[str]:
    return beyond_the_loop({name: counts["beyond_the_loop"] for name, counts in comparison.results.counts.items()})


def _counts(comparison: Comparison) -> Iterator[tuple[str, int]]:
    names = ", ".join(comparison.systems_without_orbits + comparison.satellites_without_orbits)
    yield f"observations left out for lack of an orbit or a pose ({names})", sum(comparison.unplaced.values())
    for key, text in _COUNTED.items():
        yield text, sum(counts[key] for counts in comparison.results.counts.values())
    for kind, count in comparison.results.conditions.jumps.counts.items():
        yield f"millisecond jumps of the receiver's clock ({kind}), which do not break arcs", count
    if comparison.prediction:
        series = comparison.series
        unpredicted = np.isfinite(series.observed[MP]) & np.isnan(series.predicted[MP])
        text = "samples not compared, because the pose is unknown or no ray arrives in the scene"
        yield text, int(np.count_nonzero(unpredicted & series.counted))
        text = "samples that the receiver tracked although the scene hides the satellite"
        yield text, int(np.count_nonzero(series.blocked & series.counted))


def _lists(comparison: Comparison) -> dict[str, list[str]]:
    signals, samples, other_units = comparison.signals, comparison.samples, comparison.results.conditions.other_units
    noise = {
        name: whole(comparison.results.noise.sky([name], comparison.results.tallies[MP].main_group)) for name in signals
    }
    return {
        "detrended code minus carrier, which lacks slow multipath, stands in for MP on satellites with one band": [
            name for name in signals if samples(MP, name, Group.SINGLE_BAND)
        ],
        "the code looks smoothed in the receiver, which hides quick multipath; a scenario should state smoothing_s": [
            name
            for name, white in noise.items()
            if white.samples >= _FEWEST_FOR_NOISE and looks_smoothed(name, float(white.rms))
        ],
        "over 5 % of the samples, often the worst, are in arcs too short to use, so the RMS may be too low": [
            name for name in signals if 0 < samples(MP, name) < 19 * comparison.results.counts[name]["in_short_arcs"]
        ],
        "no MP, for lack of an arc of code and carrier phase": [name for name in signals if not samples(MP, name)],
        "the signal strength is not in dB-Hz, and is not analysed": other_units,
        "no C/N0, or too little to detrend": [
            name for name in signals if not samples(CN0, name) and name not in other_units
        ],
        "geostationary satellites are reported apart, as their multipath is steady and goes with the arc's mean": [
            name for name in signals if samples(MP, name, Group.GEOSTATIONARY)
        ],
        "BeiDou-2's code bias, which varies with elevation, was removed": comparison.results.biased_satellites,
    }


def _limits(comparison: Comparison) -> Iterator[str]:
    if whole(comparison.sky(CARRIER, comparison.pooled_signals)).rms > _MOST_CARRIER_MULTIPATH_M:
        yield "the geometry-free phase ripples more than multipath usually makes it; the ionosphere is probably active"
    reach_m = farthest_unaliased_m(comparison.interval_s * comparison.movement.pace, SIGNALS["G1C"].centre_hz)
    if reach_m < _NEAR_REFLECTOR_M:
        yield (
            f"at {comparison.interval_s:g} s between epochs, the L1 fringes of a reflector more than about "
            f"{reach_m:.2g} m away can be aliased: they count in the RMS, but look like noise"
        )
