"""Where the antenna was found: at one epoch, and as columns."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mustard.arrays import Floats, Ints
from mustard.frames import geodetic_from_ecef

SCENE, PLAIN, NONE = "scene", "plain", "none"
"""Found among the objects; found with none near; not found."""
UNKNOWN = np.full(3, np.nan)


class Fix(NamedTuple):
    time_s: float
    position_ecef_m: Floats = UNKNOWN
    velocity_ecef_m_s: Floats = UNKNOWN
    horizontal_sigma_m: float = math.nan
    """Along each level axis."""
    vertical_sigma_m: float = math.nan
    satellites: int = 0
    source: str = NONE
    hdop: float = math.nan


@dataclass(frozen=True, eq=False)
class Positions:
    """The fields of `Fix`, with one row for each epoch."""

    times_s: Floats
    position_ecef_m: Floats
    velocity_ecef_m_s: Floats
    horizontal_sigma_m: Floats
    vertical_sigma_m: Floats
    satellites: Ints
    source: NDArray[np.str_]
    hdop: Floats

    @classmethod
    def of(cls, fixes: Sequence[Fix]) -> "Positions":
        return cls(*(np.array(column)[1:] for column in zip(Fix(math.nan), *fixes, strict=True)))

    def __len__(self) -> int:
        return len(self.times_s)

    @property
    def geodetic(self) -> Floats:
        """(3, epochs): latitude and longitude in degrees, and the height above the ellipsoid."""
        known, geodetic = np.isfinite(self.position_ecef_m[:, 0]), np.full((3, len(self)), np.nan)
        geodetic[:, known] = geodetic_from_ecef(self.position_ecef_m[known])
        return geodetic
