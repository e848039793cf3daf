"""A position as a user types it on the command line."""

import numpy as np

from mustard.arrays import Floats
from mustard.errors import InputError
from mustard.frames import ecef_from_geodetic, geodetic_from_ecef

_HEIGHTS_M = (-500.0, 9000.0)


def read_antenna_position(text: str, option: str) -> Floats:
    """Earth-fixed metres, from `X,Y,Z` in metres or `LAT,LON,HEIGHT` in degrees and metres above the ellipsoid."""
    try:
        first, second, third = numbers = np.array(text.replace(",", " ").replace("\u2212", "-").split(), float)
    except ValueError:
        raise InputError(
            f"{option} takes X,Y,Z in metres or LAT,LON,HEIGHT, such as 47.7,16.3,750.2; not '{text}'"
        ) from None
    is_geodetic = abs(first) <= 90 and -180 <= second <= 360 and abs(third) < 1e5
    position_ecef_m = ecef_from_geodetic(first, second, third) if is_geodetic else numbers
    on_the_ground = (
        np.isfinite(numbers).all() and _HEIGHTS_M[0] < geodetic_from_ecef(position_ecef_m)[2] < _HEIGHTS_M[1]
    )
    if not (on_the_ground and numbers.any()):
        raise InputError(f"{option} {text} is no place on the ground, as X,Y,Z in metres or as LAT,LON,HEIGHT")
    return position_ecef_m
