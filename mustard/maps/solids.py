"""Blocks as the tracer's faces, and as triangles for drawing."""

from collections.abc import Iterator

import numpy as np
import shapely

from mustard.arrays import Floats, Ints
from mustard.maps.buildings import Buildings
from mustard.tracing.facets import Facets, Parts

_LOWEST_WALL_M = 0.01


def parts_of(buildings: Buildings) -> Parts:
    """A wall for each side, and a roof and a floor for each block."""
    walls_m, block = _walls_m(buildings), buildings.sides.block
    wall_sides_m = np.stack([walls_m, np.roll(walls_m, -1, axis=1)], axis=2).reshape(-1, 2, 3)
    roof_sides_m, floor_sides_m = walls_m[:, [3, 2]], walls_m[::-1, [1, 0]]
    counts, blocks = np.bincount(block, minlength=len(buildings)), np.arange(len(buildings))
    of_face = np.concatenate([block, blocks, blocks[::-1]])
    facets = Facets(
        np.concatenate([wall_sides_m, roof_sides_m, floor_sides_m]),
        np.concatenate([np.full(len(block), 4), counts, counts[::-1]]),
        np.ones(len(of_face), bool),
    )
    return Parts(facets, of_face, buildings.owner, buildings.building)


def drawn_around(buildings: Buildings, point_m: Floats, reach_m: float) -> Iterator[tuple[str, Floats, Ints]]:
    """The name, vertices and triangles of each building within `reach_m` of a point in plan, nearest first."""
    distance_m = shapely.distance(buildings.outlines, shapely.Point(point_m[:2]))
    blocks = np.argsort(distance_m, kind="stable")[: np.count_nonzero(distance_m <= reach_m)]
    for building in dict.fromkeys(buildings.building[blocks].tolist()):
        yield buildings.names[building], *_triangles(buildings.select(buildings.building == building))


def _triangles(buildings: Buildings) -> tuple[Floats, Ints]:
    """Vertices (n, 3) and triangles (m, 3) of the walls and roofs."""
    from mapbox_earcut import triangulate_float64

    walls_m, sides = _walls_m(buildings), buildings.sides
    triangles: list[Ints] = [np.add.outer(4 * np.arange(len(walls_m)), [0, 1, 2, 0, 2, 3]).ravel()]
    for rows in np.split(np.arange(len(walls_m)), np.flatnonzero(np.diff(sides.block)) + 1):
        ends = np.cumsum(np.unique(sides.ring[rows], return_counts=True)[1]).astype(np.uint32)
        triangles.append(4 * rows[triangulate_float64(sides.start_m[rows], ends)] + 3)
    return walls_m.reshape(-1, 3), np.concatenate(triangles).reshape(-1, 3)


def _walls_m(buildings: Buildings) -> Floats:
    """(sides, 4, 3): the corners, anticlockwise seen from outside, from the foot of the side's start."""
    start_m, end_m, _, block = buildings.sides
    base_m = buildings.base_m[block]
    tops_m = [np.maximum(buildings.roof_at(block, at_m), base_m + _LOWEST_WALL_M) for at_m in (end_m, start_m)]
    plan_m = np.stack([start_m, end_m, end_m, start_m], axis=1)
    return np.dstack([plan_m, np.column_stack([base_m, base_m, *tops_m])])
