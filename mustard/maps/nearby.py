"""Which buildings count at a place. It depends on the antenna's cell alone, so files and streams agree."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import shapely

from mustard.arrays import Floats
from mustard.frames import EARTH_RADIUS_M
from mustard.maps.buildings import Buildings
from mustard.maps.outlines import walls_joined
from mustard.maps.solids import parts_of
from mustard.tracing.facets import Parts

CELL_M, LAYER_M = 40.0, 10.0
"""The width and the height of a cell. The site is in the middle of one."""
ALWAYS_M = 60.0
LOWEST_DEG = 5.0
"""An upright wall whose top is seen lower than this neither hides nor mirrors a satellite that is higher."""

Cell = tuple[int, int, int]


@dataclass(frozen=True, eq=False)
class Neighbourhood:
    buildings: Buildings
    site_from_map: Floats
    """(4, 4): it sets them upright on the curved Earth, at the middle of the cell."""

    @cached_property
    def parts(self) -> Parts:
        return parts_of(self.buildings)


def cell_of(antenna_m: Floats) -> Cell:
    """For a point in the site's straight axes."""
    east_m, north_m, up_m = antenna_m.tolist()
    height_m = up_m + (east_m**2 + north_m**2) / (2 * EARTH_RADIUS_M)
    return round(east_m / CELL_M), round(north_m / CELL_M), max(math.floor(height_m / LAYER_M), 0)


@lru_cache(maxsize=32)
def neighbourhood(buildings: Buildings, cell: Cell) -> Neighbourhood:
    """The blocks within `ALWAYS_M` of the cell, and those that rise `LOWEST_DEG` above some point of it."""
    middle_m = CELL_M * np.array(cell[:2])
    square = shapely.box(*(middle_m - CELL_M / 2), *(middle_m + CELL_M / 2))
    top_m, index = _reaches(buildings)
    blocks = np.sort(index.query(square))
    near = shapely.distance(buildings.outlines[blocks], square) <= _reach_m(top_m[blocks] - LAYER_M * cell[2])
    return Neighbourhood(walls_joined(buildings.select(blocks[near])), _tangent_at(middle_m))


def _reach_m(rise_m: Floats) -> Floats:
    return np.maximum(ALWAYS_M, rise_m / math.tan(math.radians(LOWEST_DEG)))


@lru_cache(maxsize=4)
def _reaches(buildings: Buildings) -> tuple[Floats, shapely.STRtree]:
    """Each block's top, and an index of the rectangles in which it may count: a tower reaches far, and a shed not."""
    bounds_m = shapely.bounds(buildings.outlines)
    top_m = buildings.roof_m + np.vecdot(np.abs(buildings.slope), bounds_m[:, 2:] - bounds_m[:, :2]) / 2
    reached_m = bounds_m + _reach_m(top_m)[:, None] * [-1, -1, 1, 1]
    return top_m, shapely.STRtree(np.asarray(shapely.box(*reached_m.T)))


def _tangent_at(middle_m: Floats) -> Floats:
    from scipy.spatial.transform import Rotation

    east_m, north_m = middle_m
    placement, touching_m = np.eye(4), np.array([east_m, north_m, 0.0])
    placement[:3, :3] = Rotation.from_rotvec(np.array([-north_m, east_m, 0.0]) / EARTH_RADIUS_M).as_matrix()
    placement[:3, 3] = touching_m - placement[:3, :3] @ touching_m
    placement[2, 3] -= middle_m @ middle_m / (2 * EARTH_RADIUS_M)
    return placement
