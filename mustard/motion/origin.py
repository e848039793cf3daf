"""The path of the scene's origin, whichever way the scenario gives it."""

from typing import Protocol

import numpy as np

from mustard.arrays import Floats
from mustard.errors import Remarks
from mustard.frames import ecef_from_geodetic
from mustard.motion.spacecraft import KeplerOrbit, TleOrbit
from mustard.motion.trajectory import Trajectory
from mustard.parsing.tle import read_sets
from mustard.scenario.platform import Position, Site, TleFile


class MovingOrigin(Protocol):
    in_orbit: bool
    start_s: float
    """The epoch of the elements, or the first time in the table."""

    def state(self, times_s: Floats) -> tuple[Floats, Floats]:
        """Earth-fixed position (k, 3) and velocity (k, 3); NaN where unknown."""
        ...


def moving_origin(position: Position, site_ecef_m: Floats | None, remarks: Remarks) -> MovingOrigin | None:
    """None for a fixed point. The site is the origin of a trajectory in local axes."""
    if position.orbit:
        return KeplerOrbit(position.orbit)
    if position.tle:
        tle = position.tle
        return TleOrbit(read_sets(tle.file, tle.satellite) if isinstance(tle, TleFile) else [tle], remarks)
    return Trajectory(position.trajectory, site_ecef_m, remarks) if position.trajectory else None


def fixed_ecef_m(site: Site) -> Floats | None:
    """None for a position that moves."""
    if site.lat_deg is not None and site.lon_deg is not None:
        return ecef_from_geodetic(site.lat_deg, site.lon_deg, site.height_m or 0.0)
    return np.array(site.ecef_m) if site.ecef_m else None
