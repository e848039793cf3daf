"""The coarse grids on which a calibration keeps what varies slowly across the sky. Angles are in scene axes.

The spacings are judgements: closer knots follow more detail, each from fewer samples. They are closest at low
elevations, where multipath changes fastest. Stored calibrations depend on them.
"""

import numpy as np

from mustard.arrays import Floats, Ints

PROFILE_KNOTS_DEG = np.array([0.0, 5, 8, 12, 16, 20, 25, 30, 40, 50, 65, 90])
"""A profile is a value at each of these elevations, linear between them and level beyond."""
MAP_KNOTS_DEG = np.array([5.0, 12, 18, 25, 35, 50, 90])
MAP_AZIMUTHS = 24
MAP_NODES = len(MAP_KNOTS_DEG) * MAP_AZIMUTHS


def bracket(el_deg: Floats, knots_deg: Floats) -> tuple[Ints, Floats]:
    """The knot below each elevation, and how far the elevation is towards the next, from 0 to 1."""
    place = np.interp(el_deg, knots_deg, np.arange(len(knots_deg)))
    below = np.minimum(place.astype(np.int64), len(knots_deg) - 2)
    return below, place - below


def on_profiles(profiles: Floats, which: Ints, el_deg: Floats) -> Floats:
    """Profile number `which` at each elevation."""
    below, share = bracket(el_deg, PROFILE_KNOTS_DEG)
    return profiles[which, below] * (1 - share) + profiles[which, below + 1] * share


def map_nodes(az_deg: Floats, el_deg: Floats) -> tuple[Ints, Floats]:
    """The four nodes (n, 4) around each direction, and their bilinear weights."""
    ring, up = bracket(el_deg, MAP_KNOTS_DEG)
    spoke, around = np.divmod(az_deg * (MAP_AZIMUTHS / 360), 1.0)
    spokes = (spoke.astype(np.int64)[:, None] + (0, 1, 0, 1)) % MAP_AZIMUTHS
    weights = np.stack([(1 - up) * (1 - around), (1 - up) * around, up * (1 - around), up * around], axis=1)
    return (ring[:, None] + (0, 0, 1, 1)) * MAP_AZIMUTHS + spokes, weights
