"""Which cells of a grid see which satellites. Each face casts its shadow onto the grid, so no ray is followed."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mustard.arrays import Bools, Floats, Ints
from mustard.jit.kernel import inlined, kernel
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
    east_m, north_m, up_m = grid.axes_m
    crossings = np.zeros((len(directions), len(up_m), len(east_m), len(north_m)), np.int32)
    _cast(faces.sides_m, faces.first, faces.normal, directions, counts, east_m, north_m, up_m, crossings)
    hidden = np.moveaxis(_blur(east_m) @ (crossings > 0).astype(np.float64) @ _blur(north_m).T, 1, -1)
    return hidden[:-1].reshape(len(toward), -1), hidden[-1].ravel()


def _blur(axis_m: Floats) -> Floats:
    apart = (axis_m[:, None] - axis_m) / _BLUR_M
    weights = np.where(np.abs(apart) < 4, np.exp(-(apart**2) / 2), 0.0)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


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
    crossings: NDArray[np.int32],
) -> None:
    """Add `counts[direction, face]` to each cell (direction, up, east, north) whose ray passes through that face."""
    flat_m, cuts_m = np.empty((len(sides_m), 2, 2)), np.empty(len(sides_m))
    per_m = 1 / (north_m[1] - north_m[0])
    for which in range(len(directions)):
        run_east, run_north = directions[which, 0] / directions[which, 2], directions[which, 1] / directions[which, 2]
        for face in range(len(normal)):
            if not counts[which, face]:
                continue
            start, stop = first[face], first[face + 1]
            west, east, south, north = _project(sides_m, start, stop, run_east, run_north, flat_m)
            nx, ny, nz = normal[face, 0], normal[face, 1], normal[face, 2]
            plane_m = nx * sides_m[start, 0, 0] + ny * sides_m[start, 0, 1] + nz * sides_m[start, 0, 2]
            facing = nx * run_east + ny * run_north + nz
            for k in range(len(up_m)):
                foot_east_m, foot_north_m = up_m[k] * run_east, north_m[0] - up_m[k] * run_north
                if foot_north_m > north or foot_north_m + north_m[-1] - north_m[0] < south:
                    continue
                if east_m[0] - foot_east_m > east or east_m[-1] - foot_east_m < west:
                    continue
                for i in range(len(east_m)):
                    for pair in range(_cut(flat_m, start, stop, east_m[i] - foot_east_m, cuts_m) // 2):
                        low = max(math.ceil((cuts_m[2 * pair] - foot_north_m) * per_m), 0)
                        high = min(math.ceil((cuts_m[2 * pair + 1] - foot_north_m) * per_m), len(north_m))
                        for j in range(low, high):
                            is_ahead = (plane_m - nx * east_m[i] - ny * north_m[j] - nz * up_m[k]) * facing > 0
                            crossings[which, k, i, j] += counts[which, face] * is_ahead


@inlined
def _project(
    sides_m: Floats, start: int, stop: int, run_east: float, run_north: float, flat_m: Floats
) -> tuple[float, float, float, float]:
    """Slide the sides along the rays to the height 0. Returns their bounds to the west, east, south and north."""
    west, east, south, north = np.inf, -np.inf, np.inf, -np.inf
    for side in range(start, stop):
        for end in range(2):
            flat_m[side, end, 0] = sides_m[side, end, 0] - sides_m[side, end, 2] * run_east
            flat_m[side, end, 1] = sides_m[side, end, 1] - sides_m[side, end, 2] * run_north
        west, east = min(west, flat_m[side, 0, 0]), max(east, flat_m[side, 0, 0])
        south, north = min(south, flat_m[side, 0, 1]), max(north, flat_m[side, 0, 1])
    return west, east, south, north


@inlined
def _cut(flat_m: Floats, start: int, stop: int, line_m: float, cuts_m: Floats) -> int:
    """Where the sides cross the line that is so far east, from south to north. Returns how many do."""
    count = 0
    for side in range(start, stop):
        before_m, after_m = flat_m[side, 0, 0] - line_m, flat_m[side, 1, 0] - line_m
        if (before_m > 0) != (after_m > 0):
            cut_m = flat_m[side, 0, 1] + (flat_m[side, 1, 1] - flat_m[side, 0, 1]) * before_m / (before_m - after_m)
            place = count
            while place and cuts_m[place - 1] > cut_m:
                cuts_m[place] = cuts_m[place - 1]
                place -= 1
            cuts_m[place], count = cut_m, count + 1
    return count
