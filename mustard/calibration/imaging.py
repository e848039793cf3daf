"""Imaging the surroundings from the fringes, patch of sky by patch of sky.

A plane at distance h with normal n delays its ray by d·u, where d = 2hn runs from the antenna's image to the antenna
and u points at the satellite. Its fringes are therefore a plane wave over the directions, and the satellites' tracks
sample an aperture whose Fourier transform peaks at d. Two axes across a patch are transformed; the one along it,
which only the sky's curvature resolves, is stepped.

This is aperture synthesis by gridding and FFT: reflectometry's periodogram, in three dimensions. The constants are
judgements, with no data set on record.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from mustard.arrays import Bools, Floats, sums_by
from mustard.calibration.fringes import BANDS, Fringes
from mustard.frames import unit_vectors

_SHORTEST_OFFSET_M = 1.0
"""The fringes of anything nearer than half a metre are too slow to tell from the antenna's own pattern."""
_REACH_M = np.array([32.0, 48.0])
"""The largest d sought, sideways and upwards. A longer reach needs a larger transform."""
_DEPTHS_M = np.arange(0.75, 42.0, 1.5)
"""These are tried along the line of sight. Finer steps lose less of a peak, and each costs a transform."""
_PADDING = 1.5
"""Zero padding samples the peak more finely, at the cost of time."""
_BANDS_USED = 2
"""Only the fullest bands are imaged; each further one would add a little sensitivity and a transform."""
_FEWEST_IN_PATCH = 100


@dataclass(frozen=True)
class Sector:
    """A part of the sky. It runs clockwise from `az_deg` through `width_deg`."""

    az_deg: float
    width_deg: float
    low_deg: float
    high_deg: float

    def holds(self, fringes: Fringes) -> Bools:
        beside = (fringes.az_deg - self.az_deg) % 360 >= self.width_deg
        return ~beside & (fringes.el_deg >= self.low_deg) & (fringes.el_deg < self.high_deg)

    @property
    def axes(self) -> Floats:
        """Rows: sideways, upwards, and towards its middle."""
        az_deg, el_deg = self.az_deg + self.width_deg / 2, (self.low_deg + self.high_deg) / 2
        return unit_vectors([az_deg + 90, az_deg, az_deg], [0.0, el_deg + 90, el_deg])


# Patches overlap by half. Larger ones would resolve more, but a reflector would fill less of each.
PATCHES = [Sector(az, 45.0, 5.0, 30.0) for az in np.arange(0, 360, 22.5)] + [
    Sector(az, 60.0, 25.0, 55.0) for az in np.arange(0, 360, 30.0)
]


def brightest_image(fringes: Fringes, patch: Sector) -> tuple[Floats, float] | None:
    """The offset d that explains most of the patch's fringes, and that sum of squares; None with too few of them."""
    fringes = fringes.select(patch.holds(fringes))
    if len(fringes) < _FEWEST_IN_PATCH:
        return None
    cycles_per_m = fringes.direction @ patch.axes.T * (fringes.wavenumber / (2 * np.pi))[:, None]
    cell = np.round((cycles_per_m[:, :2] - cycles_per_m[:, :2].min(axis=0)) * 2 * _REACH_M).astype(np.int64)
    shape = tuple(fft.next_fast_len(int(_PADDING * size) + 1) for size in cell.max(axis=0))
    across_m = [fft.fftfreq(size) * 2 * reach_m for size, reach_m in zip(shape, _REACH_M, strict=True)]
    resolved = np.hypot(across_m[0][:, None], across_m[1]) >= _SHORTEST_OFFSET_M

    counts = np.bincount(fringes.band, minlength=len(BANDS))
    bands = [np.flatnonzero(fringes.band == band) for band in np.argsort(-counts)[:_BANDS_USED] if counts[band]]
    cells = [np.unique(np.ravel_multi_index(cell[rows].T, shape), return_inverse=True) for rows in bands]
    best = np.zeros(3), 0.0
    for depth_m in _DEPTHS_M:
        focused = fringes.value * np.exp(-2j * np.pi * depth_m * cycles_per_m[:, 2])
        power = np.zeros(shape, np.float32)
        for rows, (filled, place) in zip(bands, cells, strict=True):
            aperture = np.zeros(shape, np.complex64)
            aperture.flat[filled] = sums_by(place, focused[rows], len(filled)) * np.sqrt(2 / len(rows))
            power += np.abs(fft.fft2(aperture, overwrite_x=True)) ** 2
        power *= resolved
        side, up = np.unravel_index(power.argmax(), shape)
        if power[side, up] > best[1]:
            best = np.array([across_m[0][side], across_m[1][up], depth_m]) @ patch.axes, float(power[side, up])
    return best
