"""What a fit learns from: the code's and the carrier's error, as well as the data can measure them.

One station measures the code's by MP, which loses each arc's mean, and the carrier's by the differences between its
bands, which lose what the bands share. Against a base both are measured whole.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mustard.analysis.arcs import Arcs, link_arcs
from mustard.analysis.combinations import FEWEST_BEYOND
from mustard.analysis.trends import without_trend
from mustard.analysis.verdicts import beyond_the_loop
from mustard.arrays import Bools, Floats, Ints, groups
from mustard.baseline.atmosphere import carrier_errors
from mustard.baseline.differences import Differences
from mustard.baseline.errors import code_errors_m
from mustard.calibration.template import quick_part
from mustard.calibration.training import MASK_DEG, Samples, Training, samples_by_signal
from mustard.errors import Remark, Remarks
from mustard.links import band_links, system_numbers
from mustard.signals import LONGEST_DETOUR_M

_BRIDGED_S = 600.0
"""Against a base, a track is carried across a gap of up to this. Under forest that raised the right fixes by a third
(Rosalia, day 1 to 2), since a signal that was lost on one day is at its worst on the next."""
_CARRIER_WINDOW_S, _FEWEST_IN_WINDOW = 600.0, 16
"""Of the trend that is put down to the ionosphere. A longer one lets more of it into the template; set on ALGO."""
_BURST = 2.5
"""Where the bands' difference is this many times its usual size for minutes, it is the ionosphere's (GARL, NYA1)."""
_BURST_REACH = 10
_ACTIVE_IONOSPHERE = 3.0
"""If the ionosphere's part of three bands' differences is this many times the rest, only the rest is learnt."""


@dataclass(frozen=True, eq=False)
class Target:
    samples: dict[str, Samples]
    """By signal. A signal's place here is its number in the model."""
    as_measured: Callable[[Floats], Floats]
    """What the measurement would make of errors that are given by row."""
    is_carrier: bool
    is_whole: bool
    """The errors keep their slow part, and large ones are no outliers."""
    high_pass: Callable[[Arcs, Floats], Floats] | None = None
    """The filter along arcs that the measurement has been through, if it takes much of a term with it."""
    is_disturbed: bool = False
    """The atmosphere has a hand in what persists along an arc, so persistence is no sign of multipath."""


def station_targets(training: Training) -> tuple[Target, Target]:
    """The code's and the carrier's."""
    multipath = training.multipath
    window_s = _CARRIER_WINDOW_S / multipath.pace

    def quick(arcs: Arcs, along: Floats) -> Floats:
        return without_trend(arcs, along, window_s, _FEWEST_IN_WINDOW)

    def geometry_free_m(carrier_m: Floats) -> Floats:
        arcs = multipath.arcs.keep(multipath.partner_row[multipath.arcs.rows] >= 0)
        along = carrier_m[multipath.own_row[arcs.rows]] - carrier_m[multipath.partner_row[arcs.rows]]
        return arcs.by_row(quick(arcs, along), len(carrier_m))

    observed_m = geometry_free_m(multipath.phase_m)
    split = _BandSplit(training, observed_m)
    error_m = split.errors_m(observed_m)
    arcs = link_arcs(training.observations)
    arcs = arcs.keep(np.isfinite(error_m[arcs.rows]))
    arcs = arcs.keep(~_in_bursts(arcs, error_m[arcs.rows], training.sky.el_deg[arcs.rows], training.observations.link))
    samples = samples_by_signal(training.observations, training.sky, _cut_at_gaps(arcs, 3 * arcs.step_s), error_m)
    return (
        Target(training.samples, multipath.of, is_carrier=False, is_whole=False),
        Target(samples, lambda errors_m: split.errors_m(geometry_free_m(errors_m)), True, False, quick, True),
    )


def base_targets(training: Training, differences: Differences, remarks: Remarks) -> tuple[Target, Target]:
    observations, sky = training.observations, training.sky
    usable = ((sky.el_deg >= MASK_DEG) & np.isfinite(sky.scene_el_deg))[differences.row]
    code_m, carrier, targets = code_errors_m(differences), carrier_errors(differences), []
    beyond = usable & (np.abs(code_m) > LONGEST_DETOUR_M)
    counts = {name: len(rows) for name, rows in groups(observations.signal[differences.row[beyond]])}
    remarks.extend(map(Remark, beyond_the_loop({name: n for name, n in counts.items() if n >= FEWEST_BEYOND})))
    usable &= ~beyond
    for error_m, is_carrier in ((code_m, False), (carrier.error_m, True)):
        arcs = Arcs(differences.row, differences.arcs.first, differences.time_s).keep(usable & np.isfinite(error_m))
        by_row_m = np.full(len(observations), np.nan)
        by_row_m[differences.row] = error_m
        samples = samples_by_signal(observations, sky, _cut_at_gaps(arcs, _BRIDGED_S), by_row_m)
        is_disturbed = is_carrier and carrier.is_disturbed
        targets.append(Target(samples, lambda errors_m: errors_m, is_carrier, True, is_disturbed=is_disturbed))
    return targets[0], targets[1]


def mp_gains(training: Training, code: Target) -> dict[str, float]:
    """By signal: the regression of the antenna's own MP on the quick part of the code's error against the base."""
    gains = {}
    for name, samples in code.samples.items():
        mp_m, arc = training.multipath.mp_m[samples.arcs.rows], training.multipath.arc[samples.arcs.rows]
        arcs = samples.arcs.cut(np.diff(arc, prepend=-1) != 0).keep(arc >= 0)
        own_m, both_m = (quick_part(arcs, along[arc >= 0]) for along in (mp_m, samples.error_m))
        gains[name] = round(float(np.clip(own_m @ both_m / (both_m @ both_m + 1e-12), 0.0, 1.0)), 3)
    return gains


def _cut_at_gaps(arcs: Arcs, longest_s: float) -> Arcs:
    return arcs.cut(arcs.steps(arcs.time_s) > longest_s)


def _in_bursts(arcs: Arcs, error_m: Floats, el_deg: Floats, link: Ints) -> Bools:
    burst = np.zeros(len(error_m), np.bool_)
    power_m2 = arcs.neighbours_mean(error_m**2, _BURST_REACH)
    cell = band_links(link[arcs.rows]) // 100 * 100 + (el_deg // 10).astype(np.int64)
    for number in np.unique(cell):
        burst[cell == number] = power_m2[cell == number] > _BURST**2 * np.median(power_m2[cell == number])
    return burst


class _BandSplit:
    """From the geometry-free phases of one satellite to each band's own error.

    A band's multipath goes with its wavelength, so the least-squares estimate, weighted by 1/λ², puts 0.38 of an
    L1 − L2 difference on L1. Under an active ionosphere its 1/f² is fitted too, which takes three bands.
    """

    def __init__(self, training: Training, geometry_free_m: Floats) -> None:
        multipath, frequency_hz = training.multipath, training.observations.frequency_hz
        rows = np.flatnonzero((multipath.own_row == np.arange(len(frequency_hz))) & (multipath.partner_row >= 0))
        # The highest band is the reference: the others are paired with it, and its own difference adds nothing.
        highest_hz = np.zeros(training.sky.sighting.max() + 1)
        np.maximum.at(highest_hz, training.sky.sighting[rows], frequency_hz[rows])
        highest_hz = highest_hz[training.sky.sighting[rows]]
        is_reference = frequency_hz[rows] > 0.95 * highest_hz
        kept = is_reference | (frequency_hz[multipath.partner_row[rows]] > 0.95 * highest_hz)
        self._count, self._rows, self._is_reference = len(frequency_hz), rows[kept], is_reference[kept]
        self._sighting = training.sky.sighting[self._rows]
        self._weight = (frequency_hz[self._rows] / highest_hz[kept]) ** 2
        self._dispersion = self._less_mean(1 / self._weight)
        self._bands = self._distinct(band_links(training.observations.link[self._rows]))
        self._fits_ionosphere = np.zeros(len(self._rows), np.bool_)

        plain_m = self._along(geometry_free_m)
        self._fits_ionosphere[:] = True
        rest_m = self._along(geometry_free_m)
        system = system_numbers(training.observations.link[self._rows])
        for number in np.unique(system):
            own = (system == number) & np.isfinite(rest_m)
            ionosphere_m, others_m = (
                np.median(np.abs(one[own])) if own.any() else 0 for one in (plain_m - rest_m, rest_m)
            )
            has_three = 2 * own.sum() > np.count_nonzero(system == number)
            self._fits_ionosphere[system == number] = has_three and ionosphere_m > _ACTIVE_IONOSPHERE * others_m

    def errors_m(self, geometry_free_m: Floats) -> Floats:
        """By row, from each row's own phase less its partner's; NaN where the bands are too few."""
        errors_m = np.full(self._count, np.nan)
        errors_m[self._rows] = self._along(geometry_free_m)
        return errors_m

    def _along(self, geometry_free_m: Floats) -> Floats:
        error_m = self._less_mean(np.where(self._is_reference, 0.0, geometry_free_m[self._rows]))
        weighted = self._weight * self._dispersion
        ionosphere = self._sums(weighted * error_m) / np.maximum(self._sums(weighted * self._dispersion), 1e-12)
        error_m -= self._fits_ionosphere * ionosphere * self._dispersion
        return np.where(self._bands >= 2 + self._fits_ionosphere, error_m, np.nan)

    def _sums(self, values: Floats) -> Floats:
        return np.asarray(np.bincount(self._sighting, values)[self._sighting], np.float64)

    def _less_mean(self, values: Floats) -> Floats:
        return values - self._sums(self._weight * values) / self._sums(self._weight)

    def _distinct(self, band: Ints) -> Floats:
        """For each row, how many bands its sighting has."""
        _, place, copies = np.unique(self._sighting << 16 | band, return_inverse=True, return_counts=True)
        return np.round(self._sums(1 / copies[place]))
