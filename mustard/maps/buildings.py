"""The buildings of a scenario's maps, as columns."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from mustard.arrays import Bools, Floats, Ints

Outlines = NDArray[Any]
"""An array of shapely's polygons."""


class Sides(NamedTuple):
    """The sides of outlines, ring after ring. Matter lies to the left of each, so a courtyard runs clockwise."""

    start_m: Floats
    """(sides, 2)"""
    end_m: Floats
    ring: Ints
    block: Ints


@dataclass(frozen=True, eq=False)
class Buildings:
    """A row is a block: upright walls on one outline, under one flat roof. A building has one block or more.

    x and y are east and north of the site. z is the height above the site's level, which curves with the Earth.
    """

    outlines: Outlines
    base_m: Floats
    roof_m: Floats
    """At `centre_m`."""
    centre_m: Floats
    """(blocks, 2)"""
    slope: Floats
    """(blocks, 2): the roof's rise for each metre east and north."""
    building: Ints
    """A place in `names`."""
    owner: Ints
    """The map's place among the scenario's objects."""
    names: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.outlines)

    @cached_property
    def sides(self) -> Sides:
        rings, block = shapely.get_rings(shapely.orient_polygons(self.outlines), return_index=True)
        points_m, ring = shapely.get_coordinates(rings, return_index=True)
        starts = np.flatnonzero((ring[1:] == ring[:-1]) & (points_m[1:] != points_m[:-1]).any(axis=1))
        return Sides(points_m[starts], points_m[starts + 1], ring[starts], block[ring[starts]])

    @cached_property
    def index(self) -> shapely.STRtree:
        return shapely.STRtree(self.outlines)

    def roof_at(self, blocks: Ints, points_m: Floats) -> Floats:
        """The height of each block's roof over a point (..., 2)."""
        return np.asarray(self.roof_m[blocks] + np.vecdot(self.slope[blocks], points_m - self.centre_m[blocks]))

    def holding(self, points_m: Floats) -> tuple[Ints, Ints]:
        """Which of the points (n, 3) lie inside a block, and that block, as pairs."""
        point, block = self.index.query(shapely.points(points_m[:, :2]), "within")
        height_m = points_m[point, 2]
        inside = (self.base_m[block] <= height_m) & (height_m < self.roof_at(block, points_m[point, :2]))
        return point[inside], block[inside]

    def select(self, blocks: Ints | Bools) -> "Buildings":
        return replace(self, **{name: getattr(self, name)[blocks] for name in _COLUMNS})


_COLUMNS = [field.name for field in fields(Buildings) if field.name != "names"]


def joined(maps: Sequence[Buildings]) -> Buildings:
    columns = {name: np.concatenate([getattr(one, name) for one in maps]) for name in _COLUMNS}
    firsts = np.cumsum([0, *(len(one.names) for one in maps[:-1])])
    columns["building"] += np.repeat(firsts, [len(one) for one in maps])
    return Buildings(**columns, names=tuple(name for one in maps for name in one.names))
