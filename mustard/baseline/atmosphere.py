"""Keeping the atmosphere between two antennas out of the carrier's errors.

Most of it is slow. The rest, such as the waves that travel through the ionosphere, is told from multipath by being
alike on a satellite's bands. The constants are judgements, tried on simulated delays only.
"""

from typing import NamedTuple

import numpy as np

from mustard.analysis.arcs import Arcs
from mustard.analysis.trends import without_trend
from mustard.arrays import Bools, Complexes, Floats, Ints
from mustard.baseline.differences import Differences
from mustard.baseline.errors import carrier_phasors
from mustard.links import signal_numbers

ATMOSPHERE = 3e-6
"""The usual difference of the delays at two antennas, in parts of the distance between them."""
_SLOW_S = 1800.0
"""The window of the trend that counts as slow. A longer one keeps more multipath, and more of the atmosphere."""
_SLOW_PER_QUICK = 4.0
"""A slow part of more than this many times the quick part's variance is put down to the atmosphere, at any distance."""
_UNWRAPPING_S = 30.0, 450.0
"""The neighbours' reach if it shows a disturbed ionosphere, which can turn a cycle in minutes; and otherwise."""
_WEATHER_S = 3600.0
"""The ionosphere's strength is estimated this often. Oftener follows it better, and takes more multipath for it."""
_LEAST_OWN_SHARE = 0.02
"""Of a band's variance, this much at least is its own."""
_UPPER_BANDS = 1.2
"""Their dispersion is below this. Bands on one side of it are so close that their multipath is alike too."""


class CarrierErrors(NamedTuple):
    error_m: Floats
    """Within half a cycle; NaN where there is no phase."""
    is_disturbed: bool
    """Most of what was quick is the atmosphere's, or on a single band may be."""


def carrier_errors(differences: Differences) -> CarrierErrors:
    """A part of the multipath is as slow as the atmosphere. That is kept as far as multipath can account for it: by the
    gain of a Wiener filter, whose signal is as strong as the quick part and whose noise grows with the baseline.
    """
    phasor, error_m = carrier_phasors(differences), np.full(len(differences), np.nan)
    arcs = differences.arcs.keep(np.isfinite(phasor))
    arcs = arcs.cut(arcs.steps(arcs.time_s) > _SLOW_S / 2)
    if not len(arcs):
        return CarrierErrors(error_m, False)
    phasor, differences = phasor[arcs.rows], differences.select(arcs.rows)
    metres_per_rad = differences.wavelength_m / (2 * np.pi)
    for reach_s in _UNWRAPPING_S:
        quick_rad = _quick_rad(arcs, phasor, reach_s)
        quick_m, is_disturbed = _without_ionosphere(differences, quick_rad * metres_per_rad)
        if is_disturbed:
            break
    slow_m = np.angle(phasor * np.exp(-1j * quick_rad)) * metres_per_rad

    signal = signal_numbers(differences.link)
    quick_m2, slow_m2 = (_means(signal, one**2)[signal] + 1e-12 for one in (quick_m, slow_m))
    atmosphere_m2 = np.maximum((ATMOSPHERE * differences.length_m) ** 2, slow_m2 - _SLOW_PER_QUICK * quick_m2)
    kept_m = quick_m + slow_m * quick_m2 / (quick_m2 + atmosphere_m2)
    error_m[arcs.rows] = np.angle(np.exp(1j * kept_m / metres_per_rad)) * metres_per_rad
    return CarrierErrors(error_m, is_disturbed)


def _quick_rad(arcs: Arcs, phasor: Complexes, reach_s: float) -> Floats:
    """The angle less its trend. It is unwrapped along its neighbours' mean, which a burst does not lead astray."""
    reach = round(np.nan_to_num(reach_s / arcs.step_s)) + 1
    around_rad = np.unwrap(
        np.arctan2(arcs.neighbours_mean(phasor.imag, reach), arcs.neighbours_mean(phasor.real, reach))
    )
    return np.nan_to_num(without_trend(arcs, around_rad + np.angle(phasor * np.exp(-1j * around_rad)), _SLOW_S))


def _without_ionosphere(differences: Differences, quick_m: Floats) -> tuple[Floats, bool]:
    """Less each sighting's least-squares (Wiener) estimate of it; and whether it was, or may be, the greater part.

    Its variance is the covariance of the upper bands with the lower, as far as the baseline's length allows.
    """
    sighting, dispersion = differences.sighting, differences.dispersion
    hour = np.zeros(sighting.max() + 1, np.int64)
    hour[sighting] = np.unique(differences.time_s // _WEATHER_S, return_inverse=True)[1]
    sides = dispersion < _UPPER_BANDS, dispersion >= _UPPER_BANDS
    known = np.array([np.bincount(sighting, side) > 0 for side in sides])
    delays_m = np.array([_means(sighting, quick_m / dispersion, side) for side in sides])
    most_m2, both = (ATMOSPHERE * differences.length_m) ** 2, known[0] & known[1]
    if 2 * both.sum() < len(both):
        is_disturbed = 2 * most_m2 > np.mean((quick_m / dispersion) ** 2)
    else:
        is_disturbed = 2 * min(delays_m.prod(axis=0)[both].mean(), most_m2) > np.mean(delays_m[:, both] ** 2)

    shared_m2 = _means(hour, delays_m.prod(axis=0), both).clip(0.0, most_m2)[hour]
    whole_m2 = np.array([_means(hour, one**2, used)[hour] for one, used in zip(delays_m, known, strict=True)])
    weight = known * shared_m2 / np.maximum(whole_m2 - shared_m2, _LEAST_OWN_SHARE * whole_m2 + 1e-12)
    ionosphere_m = (weight * delays_m).sum(axis=0) / (1 + weight.sum(axis=0))
    return quick_m - dispersion * ionosphere_m[sighting], bool(is_disturbed)


def _means(group: Ints, values: Floats, used: Bools | None = None) -> Floats:
    """By group; 0 for one with nothing used."""
    return np.bincount(group, values if used is None else values * used) / np.maximum(np.bincount(group, used), 1)
