"""Which cells of a grid see which satellites. Each face casts its shadow onto the grid, so no ray is followed."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter

from mustard.arrays import Bools, Floats, Ints
from mustard.jit.kernel import kernel
from mustard.locating.grid import Grid

_BLUR_M = 1.5
"""A shadow's edge is uncertain by the map's error and the Fresnel zone."""
_ZENITH = np.array([[0.0, 0.0, 1.0]])


@dataclass(frozen=True, eq=False)
class Faces:
    """Flat regions, which may be concave and have holes."""

    sides_m: Floats
    """(sides, 2, 3): start and end."""
    first: Ints
    """Face i has the sides `first[i]:first[i + 1]`."""
    normal: Floats
    solid: Bools
    """It is part of a closed body, and its normal points out."""


def shadows(faces: Faces | None, grid: Grid, toward: Floats) -> tuple[Floats, Floats]:
    """How far each cell is hidden from each direction (directions, cells), and how far it is inside a body (cells,)."""
    if not faces:
        return np.zeros((len(toward), grid.mass.size)), np.zeros(grid.mass.size)
    directions = np.concatenate([toward, _ZENITH])
    cosine = directions @ faces.normal.T
    # A ray that meets a body leaves it too. Upwards, it leaves once more than it enters only if it starts inside.
    counts = np.where(faces.solid, cosine > 0, 1).astype(np.int64)
    counts[-1] = faces.solid * np.sign(cosine[-1])
    counts[np.abs(cosine) < 1e-6] = 0
    crossings = np.zeros((len(directions), *grid.mass.shape), np.int64)
    _cast(faces.sides_m, faces.first, faces.normal, directions, counts, *grid.axes_m, crossings)
    blur = (0.0, _BLUR_M / grid.step_m[0], _BLUR_M / grid.step_m[1], 0.0)
    hidden = gaussian_filter(crossings > 0, blur, output=np.float64, mode="nearest", truncate=2.5)
    return hidden[:-1].reshape(len(toward), -1), hidden[-1].ravel()


@kernel
def _cast(
    sides_m: Floats,
    first: Ints,
    normal: Floats,
    directions: Floats,
    counts: Ints,
    east_m: Floats,
    north_m: Floats,
    up_m: Floats,
    crossings: Ints,
) -> None:
    """Add `counts[direction, face]` to each cell whose ray in that direction passes through that face."""
    flat_m = np.empty((len(sides_m), 2, 2))
    cuts_m = np.empty(len(sides_m))
    for which in range(len(directions)):
        x, y, z = directions[which, 0], directions[which, 1], directions[which, 2]
        for face in range(len(normal)):
            if not counts[which, face]:
                continue
            west, east, south, north = np.inf, -np.inf, np.inf, -np.inf
            for side in range(first[face], first[face + 1]):
                for end in range(2):
                    flat_m[side, end, 0] = sides_m[side, end, 0] - sides_m[side, end, 2] * x / z
                    flat_m[side, end, 1] = sides_m[side, end, 1] - sides_m[side, end, 2] * y / z
                west, east = min(west, flat_m[side, 0, 0]), max(east, flat_m[side, 0, 0])
                south, north = min(south, flat_m[side, 0, 1]), max(north, flat_m[side, 0, 1])
            nx, ny, nz = normal[face, 0], normal[face, 1], normal[face, 2]
            corner = first[face]
            plane_m = nx * sides_m[corner, 0, 0] + ny * sides_m[corner, 0, 1] + nz * sides_m[corner, 0, 2]
            cosine = nx * x + ny * y + nz * z
            for k in range(len(up_m)):
                back_east_m, back_north_m = up_m[k] * x / z, up_m[k] * y / z
                if north_m[-1] - back_north_m < south or north_m[0] - back_north_m > north:
                    continue
                for i in range(len(east_m)):
                    line_m = east_m[i] - back_east_m
                    if not west <= line_m <= east:
                        continue
                    cuts = 0
                    for side in range(first[face], first[face + 1]):
                        before_m, after_m = flat_m[side, 0, 0] - line_m, flat_m[side, 1, 0] - line_m
                        if (before_m > 0) != (after_m > 0):
                            rise_m = flat_m[side, 1, 1] - flat_m[side, 0, 1]
                            cuts_m[cuts] = flat_m[side, 0, 1] + rise_m * before_m / (before_m - after_m) + back_north_m
                            cuts += 1
                    for j in range(len(north_m)):
                        is_within = False
                        for cut in range(cuts):
                            is_within ^= cuts_m[cut] < north_m[j]
                        if is_within and (plane_m - nx * east_m[i] - ny * north_m[j] - nz * up_m[k]) * cosine > 0:
                            crossings[which, i, j, k] += counts[which, face]
