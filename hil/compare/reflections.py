"""Reflector distance by azimuth, from the periodograms of all satellites that rose or set."""

from dataclasses import dataclass

import numpy as np

from hil.compare.series import Series
from mustard.analysis.reflectors import DISTANCES_M, Sweeps, agreed_distance_m
from mustard.analysis.tally import AZIMUTHS_DEG, CELL_DEG, SECTOR_DEG, SECTORS_DEG
from mustard.arrays import Floats

# Tracking P(Y) without the code mixes the two bands' strengths, which shows a ghost reflector.
_SEMI_CODELESS = [f"G{band}{letter}" for band in "12" for letter in "PWYDN"]


@dataclass(frozen=True)
class Reflector:
    """A level surface on which a sector's sweeps agree."""

    az_from_deg: float
    az_to_deg: float
    distance_m: float
    sweeps_agreeing: int
    sweeps: int


@dataclass(frozen=True, eq=False)
class Reflections:
    """One entry for each rising or setting of a signal."""

    az_deg: Floats
    sweeps: Sweeps

    @classmethod
    def of(cls, series: Series, parts: list[Sweeps]) -> "Reflections":
        row = np.concatenate([np.empty(0, np.int64), *(part.row for part in parts)])
        amplitude = np.concatenate([np.empty((0, len(DISTANCES_M))), *(part.amplitude for part in parts)])
        trusted = ~np.isin(series.observations.signal[row], _SEMI_CODELESS)
        if trusted.any():
            row, amplitude = row[trusted], amplitude[trusted]
        return cls(series.az_deg[row].astype(np.float64), Sweeps(row, amplitude))

    @property
    def mean_amplitude(self) -> Floats:
        """(AZIMUTHS_DEG, DISTANCES_M); NaN where no sweep tells."""
        member = (self.az_deg // CELL_DEG[0] == np.arange(len(AZIMUTHS_DEG))[:, None]).astype(np.float64)
        count = member @ np.isfinite(self.sweeps.amplitude)
        return np.asarray(member @ np.nan_to_num(self.sweeps.amplitude) / np.where(count > 0, count, np.nan))

    @property
    def reflectors(self) -> list[Reflector]:
        found, distance_m = [], self.sweeps.distance_m
        for start_deg in SECTORS_DEG.tolist():
            within = distance_m[(self.az_deg >= start_deg) & (self.az_deg < start_deg + SECTOR_DEG)]
            if agreed := agreed_distance_m(within):
                found.append(Reflector(start_deg, start_deg + SECTOR_DEG, round(agreed[0], 2), agreed[1], len(within)))
        return found
