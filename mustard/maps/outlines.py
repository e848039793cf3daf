"""Mending outlines, and the planes of their roofs."""

from dataclasses import replace

import numpy as np
import shapely

from mustard.arrays import Bools, Floats, Ints
from mustard.maps.buildings import Buildings, Outlines

LEAST_AREA_M2 = 0.01
_WARPED_M = 0.5
_FILLED = 0.9
"""Parts that cover this share of their building's outline are all of it."""
_SLIVER_M = 0.2
_SAME_WALL_M = 0.05
"""Seven decimals of a degree are good to 1 cm, and six to 5 cm."""


def roof_planes(points_m: Floats, face: Ints) -> tuple[Floats, Floats]:
    """By face, the centre (faces, 3) and the slope (faces, 2) of the plane that fits its points best.

    A face that is far from flat is made level.
    """

    def means(values: Floats) -> Floats:
        return np.asarray(np.bincount(face, values) / np.bincount(face))

    centre_m = np.column_stack([means(column) for column in points_m.T])
    x, y, z = np.nan_to_num(points_m - centre_m[face]).T
    xx, xy, yy, xz, yz = (means(a * b) for a, b in ((x, x), (x, y), (y, y), (x, z), (y, z)))
    slope = np.column_stack([xz * yy - yz * xy, yz * xx - xz * xy]) / np.maximum(xx * yy - xy * xy, 1e-12)[:, None]
    misfit_m = np.sqrt(means((z - slope[face, 0] * x - slope[face, 1] * y) ** 2))
    return centre_m, np.where((misfit_m < _WARPED_M)[:, None], slope, 0.0).round(9)


def with_outlines(buildings: Buildings, shapes: Outlines) -> Buildings:
    """With a block for each polygon of some area in `shapes`, which may be invalid, empty or in several pieces."""
    shapes, invalid = shapes.copy(), ~shapely.is_valid(shapes)
    shapes[invalid] = shapely.make_valid(shapes[invalid], method="structure", keep_collapsed=False)
    pieces, block = shapely.get_parts(shapes, return_index=True)
    kept = shapely.area(pieces) >= LEAST_AREA_M2
    return replace(buildings.select(block[kept]), outlines=pieces[kept])


def parts_in_place(buildings: Buildings, is_part: Bools) -> Buildings:
    """Parts take the name of the building that they lie in, and its outline keeps only what they leave uncovered."""
    parts, wholes = np.flatnonzero(is_part), np.flatnonzero(~is_part)
    if not (len(parts) and len(wholes)):
        return buildings
    outlines, building = buildings.outlines.copy(), buildings.building.copy()
    part, whole = shapely.STRtree(outlines[wholes]).query(shapely.point_on_surface(outlines[parts]), "within")
    order = np.argsort(whole, kind="stable")
    part, whole = parts[part[order]], wholes[whole[order]]
    building[part] = building[whole]
    blocks, firsts = np.unique(whole, return_index=True)
    for block, inside in zip(blocks, np.split(part, firsts[1:]), strict=False):
        within = inside[buildings.base_m[inside] < buildings.roof_m[block]]  # the others stand on its roof
        rest = outlines[block].difference(shapely.union_all(outlines[within]))
        is_filled = rest.area < (1.0 - _FILLED) * outlines[block].area
        solid_pieces = [piece for piece in shapely.get_parts(rest) if piece.area > _SLIVER_M * piece.length / 2]
        outlines[block] = shapely.MultiPolygon([] if is_filled else solid_pieces)
    return with_outlines(replace(buildings, building=building), outlines)


def walls_joined(buildings: Buildings) -> Buildings:
    """Walls that a map's rounding has left a little apart are made to touch, so that the tracer sees no edge there."""
    outlines = buildings.outlines.copy()
    these, those = buildings.index.query(outlines, "dwithin", _SAME_WALL_M)
    pairs = np.stack([these, those])[:, these > those]
    # Each round takes one neighbour of each block: the later block moves to the earlier, and then lends it its corners.
    for moved, fixed in (pairs, pairs[::-1]):
        left = np.arange(len(moved))
        while len(left):
            now = left[np.unique(moved[left], return_index=True)[1]]
            outlines[moved[now]] = shapely.snap(outlines[moved[now]], outlines[fixed[now]], _SAME_WALL_M)
            left = np.setdiff1d(left, now)
    return with_outlines(buildings, outlines)
