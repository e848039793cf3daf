"""Sums over samples by signal, group and cell of the sky. Every statistic and map comes from them.

The constants are judgements, with no data set on record.
"""

from collections.abc import Callable, Iterable

import numpy as np

from mustard.analysis.agreement import TERMS, Agreement, sums_by_cell
from mustard.analysis.measurement import Group
from mustard.arrays import Floats, Ints

CELL_DEG = (10.0, 5.0)
"""A cell's size in azimuth and elevation. Smaller cells show more detail, each from fewer samples."""
SECTOR_DEG = 30.0
AZIMUTHS_DEG = np.arange(CELL_DEG[0] / 2, 360, CELL_DEG[0])
ELEVATIONS_DEG = np.arange(CELL_DEG[1] / 2 - 90, 90, CELL_DEG[1])
SECTORS_DEG = np.arange(0, 360, SECTOR_DEG)
_LEAST_TWO_BAND_SHARE = 0.25
"""Two-band samples give the headline if they exceed this share of the single-band ones: fewer, but truer."""


class Tally:
    """The sums of one quantity, and of its prediction where there is one."""

    def __init__(self, signals: list[str]) -> None:
        self.signals = signals
        self._sums = np.zeros((len(signals), len(Group), len(AZIMUTHS_DEG), len(ELEVATIONS_DEG), TERMS))

    def cells(self, signal: Ints, group: Ints, az_deg: Floats, el_deg: Floats) -> Ints:
        across, up = (az_deg // CELL_DEG[0]).astype(np.int64), ((el_deg + 90) // CELL_DEG[1]).astype(np.int64)
        return np.asarray(np.ravel_multi_index((signal, group, across, up), self._sums.shape[:-1], mode="clip"))

    def add(self, cell: Ints, observed: Floats, predicted: Floats | None = None) -> None:
        self._sums += sums_by_cell(cell, self._sums.size // TERMS, observed, predicted).reshape(self._sums.shape)

    def main_group(self, signal: str) -> Group:
        """The group that a signal's headline figures describe: the true MP wherever there is enough of it."""
        two, single, geostationary = self._sums[self.signals.index(signal), ..., 0].sum(axis=(1, 2))
        if two > _LEAST_TWO_BAND_SHARE * single:
            return Group.TWO_BANDS
        return Group.GEOSTATIONARY if geostationary and not single else Group.SINGLE_BAND

    def pooled(self, signals: list[str]) -> list[str]:
        """Those that count in figures over all signals: not the ones seen only from geostationary satellites."""
        moving = [name for name in signals if self.main_group(name) != Group.GEOSTATIONARY]
        return moving if self.sky(moving).samples.any() else signals

    def sky(self, signals: Iterable[str], main_group: Callable[[str], Group] | None = None) -> Agreement:
        """By azimuth and elevation, over one group of each of those signals: by default its own main group."""
        sums = np.zeros(self._sums.shape[2:])
        for signal in signals:
            sums += self._sums[self.signals.index(signal), (main_group or self.main_group)(signal)]
        return Agreement(sums)

    def of_group(self, signal: str, group: Group) -> Agreement:
        return whole(self.sky([signal], lambda _: group))


def whole(sky: Agreement) -> Agreement:
    return Agreement(sky.sums.sum(axis=(0, 1)))


def by_elevation(sky: Agreement) -> Agreement:
    return Agreement(sky.sums.sum(axis=0))


def by_sector(sky: Agreement) -> Agreement:
    return Agreement(sky.sums.reshape(len(SECTORS_DEG), -1, TERMS).sum(axis=1))


def relative_rms(sky: Agreement) -> Floats:
    """By sector: its RMS over that of the whole sky at the same elevations, for some see only low satellites."""
    usual = sky.samples @ np.nan_to_num(by_elevation(sky).rms ** 2)
    usual, sectors = usual.reshape(len(SECTORS_DEG), -1).sum(axis=1), by_sector(sky)
    return np.asarray(sectors.rms * np.sqrt(sectors.samples / np.where(usual > 0, usual, np.nan)))
