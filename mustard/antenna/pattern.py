"""The form in which every pattern is held.

A pattern is the complex response to each hand of polarisation *over that of a turnstile*, which answers RHCP with
½(1 + cos θ) exp(−jφ) and LHCP with −½(1 − cos θ) exp(−jφ). Those factors hold the zeros that any antenna with axial
symmetry has, LHCP on the boresight and RHCP behind, so the voltage is smooth through both poles.
"""

import numpy as np
from numpy.polynomial.polynomial import polyval

from mustard.arrays import Complexes
from mustard.scenario.antenna import PRESETS
from mustard.signals import BAND_CENTRES_HZ, band_of

ZENITH_GRID_DEG = np.linspace(0.0, 180.0, 361)
TURNSTILE = 0.5 + 0.5 * np.cos(np.radians(ZENITH_GRID_DEG))[:, None] * [1.0, -1.0]
"""The size of its response (zenith angle, hand)."""

_LEAST_LIFTED = 0.002
"""Where the turnstile's response is less, within 5° of its null, a back lobe keeps that null."""

Pattern = dict[str, Complexes]
"""By band, an array (azimuth, zenith angle, hand). Azimuths divide the circle evenly from 0; RHCP comes first."""


def preset_pattern(name: str) -> Pattern:
    cos_zenith = np.cos(np.radians(ZENITH_GRID_DEG))
    gain_db = {band: polyval(cos_zenith, np.transpose(curves)).T for band, curves in PRESETS[name].items()}
    return {band: 10.0 ** (gain[None] / 20.0) + 0j for band, gain in gain_db.items()}


def with_back_lobe(patterns: Complexes, level_db: float) -> Complexes:
    """The result of `for_all_bands` with one gain behind, against the boresight's. The phases stay."""
    ahead = np.abs(patterns[:, :, :1, :1]).mean(axis=1, keepdims=True)
    behind = ahead * 10.0 ** (level_db / 20.0) / np.maximum(TURNSTILE, _LEAST_LIFTED) * np.exp(1j * np.angle(patterns))
    return np.where(ZENITH_GRID_DEG[:, None] > 90.0, behind, patterns)


def for_all_bands(pattern: Pattern) -> Complexes:
    """One array (band, azimuth, zenith angle, hand). A band that the pattern lacks takes the nearest that it has."""
    chosen = [pattern[band_of(centre_hz, pattern)] for centre_hz in BAND_CENTRES_HZ.values()]
    return np.array(np.broadcast_arrays(*chosen), order="C")
