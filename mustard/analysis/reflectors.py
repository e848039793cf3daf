"""How far below the antenna a reflector lies, from the fringes in C/N0.

A level reflector at distance h delays its ray by 2 h sin(elevation), so against x = 2 sin(elevation) / wavelength
the fringes of a rising or setting satellite have a frequency of h.

This is SNR interferometric reflectometry (GNSS-IR), with a gridded FFT in place of the usual Lomb–Scargle periodogram.
The constants are judgements, with no data set on record.
"""

from dataclasses import dataclass

import numpy as np

from mustard.analysis.arcs import Arcs, changes
from mustard.arrays import Floats, Ints

HIGHEST_EL_DEG = 30.0
"""Higher samples would sharpen the peak, but there the antenna rejects most of the reflection."""
_STEP_M = 0.05
DISTANCES_M = _STEP_M * np.arange(1, 501)
_GRID = 4096
_LEAST_SWEEP_DEG = 10.0
_FEWEST_SAMPLES = 20
_FEWEST_FRINGES = 3.0
"""Fewer cannot be told from the trend; asking for more loses near reflectors."""
_CLEAR_PEAK = 3.5
"""A peak must be this many times the mean amplitude. Less admits noise, and more loses weak reflectors."""
_AGREEMENT_M = 0.25
"""Sweeps agree within this distance. More allows for uneven ground, and merges distinct reflectors."""
_FEWEST_AGREEING = 4


@dataclass(frozen=True, eq=False)
class Sweeps:
    """One entry for each time that a signal rose or set."""

    row: Ints
    """The row of the observation in the middle of each sweep."""
    amplitude: Floats
    """(sweeps, DISTANCES_M), as a share of the direct signal's; NaN where the sampling cannot tell."""

    @property
    def distance_m(self) -> Floats:
        """The distance at the periodogram's peak; NaN if no peak stands clear of the rest."""
        known = np.isfinite(self.amplitude)
        amplitude = np.where(known, self.amplitude, 0.0)
        peak, each = amplitude.argmax(axis=1), np.arange(len(amplitude))
        inside = known[each, peak - 1] & np.roll(known, -1, axis=1)[each, peak]
        clear = amplitude[each, peak] * known.sum(axis=1) > _CLEAR_PEAK * amplitude.sum(axis=1)
        return np.where(inside & clear, DISTANCES_M[peak], np.nan)


def sweeps(arcs: Arcs, ripple_db: Floats, el_deg: Floats, wavelength_m: Floats) -> Sweeps:
    """Periodograms of the low stretches of `arcs`. Arrays are by row; `el_deg` includes refraction."""
    low = el_deg[arcs.rows] <= HIGHEST_EL_DEG
    arcs = arcs.cut(changes(low)).keep(low)
    arcs = arcs.cut(changes(arcs.steps(el_deg[arcs.rows]) > 0) & ~np.roll(arcs.starts, 1))
    swept_deg = np.abs(el_deg[arcs.rows[arcs.first[1:] - 1]] - el_deg[arcs.rows[arcs.first[:-1]]])
    arcs = arcs.select((swept_deg >= _LEAST_SWEEP_DEG) & (arcs.lengths >= _FEWEST_SAMPLES))
    x = 2 * np.sin(np.radians(el_deg[arcs.rows])) / wavelength_m[arcs.rows]
    amplitude = periodograms(arcs, x, 10 ** (ripple_db[arcs.rows] / 20))
    return Sweeps(arcs.rows[(arcs.first[:-1] + arcs.first[1:]) // 2], amplitude)


def periodograms(arcs: Arcs, x: Floats, along: Floats) -> Floats:
    """For each arc, the amplitude of cos(2π h x + φ) at each h of `DISTANCES_M`.

    Samples go to the nearest point of a fine grid, so that one FFT does it whatever their spacing.
    """
    cell = np.round(x * _STEP_M * _GRID).astype(np.int64) % _GRID
    gridded = np.bincount(arcs.number * _GRID + cell, arcs.without_mean(along), len(arcs) * _GRID)
    spectrum = np.fft.rfft(gridded.reshape(len(arcs), _GRID))[:, 1 : len(DISTANCES_M) + 1]
    amplitude = 2 * np.abs(spectrum) / arcs.lengths[:, None]
    span = np.abs(x[arcs.first[1:] - 1] - x[arcs.first[:-1]])
    fringes = DISTANCES_M * span[:, None]
    return np.where((fringes >= _FEWEST_FRINGES) & (2 * fringes <= arcs.lengths[:, None]), amplitude, np.nan)


def agreed_distance_m(distance_m: Floats) -> tuple[float, int] | None:
    """The distance on which a third or more of the sweeps agree, and how many do."""
    near = np.abs(distance_m[:, None] - distance_m) <= _AGREEMENT_M
    votes = near.sum(axis=1)
    if votes.max(initial=0) < max(_FEWEST_AGREEING, len(distance_m) / 3):
        return None
    return float(np.median(distance_m[near[votes.argmax()]])), int(votes.max())
