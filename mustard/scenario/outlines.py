"""Whether a list of vertices is the outline of a flat polygon."""

import numpy as np

from mustard.arrays import Complexes, Floats

_SAME_POINT_M = 1e-6
_FLAT_M = 0.002
"""Vertices typed to the millimetre lie within this of their plane."""
_FLAT_SHARE = 0.002


def distinct_vertices(vertices_m: Floats) -> Floats:
    """The vertices without repeats in a row, such as a last one that closes the ring."""
    steps = np.linalg.norm(np.roll(vertices_m, -1, axis=0) - vertices_m, axis=1)
    return np.asarray(vertices_m[steps > _SAME_POINT_M])


def check_outline(vertices_m: Floats) -> None:
    """Raise a `ValueError` that names the fault, if there is one."""
    ring = distinct_vertices(vertices_m.reshape(-1, 3))
    if len(ring) < 3:
        raise ValueError("a polygon needs at least 3 distinct vertices")
    centred = ring - ring.mean(axis=0)
    along_axes = centred @ np.linalg.svd(centred, full_matrices=False)[2].T
    _, width_m, warp_m = np.abs(along_axes).max(axis=0)
    if width_m < _SAME_POINT_M:
        raise ValueError("the vertices lie on one line, so the polygon has no area")
    if warp_m > max(_FLAT_M, _FLAT_SHARE * width_m):
        advice = "mend them or split the polygon, or for a gable roof use shape: house"
        raise ValueError(f"the vertices are up to {warp_m:.3g} m off one plane; {advice}")
    if crossing := _crossing_sides(along_axes[:, 0] + 1j * along_axes[:, 1]):
        first, second = (tuple(ring[side].tolist()) for side in crossing)
        raise ValueError(f"the sides from {first} and from {second} meet; list the vertices in order around it")


def _crossing_sides(ring: Complexes) -> tuple[int, int] | None:
    """The first two sides that cross or touch, other than end to end, of a ring of points in the complex plane."""
    step = np.roll(ring, -1) - ring
    seen = (ring - ring[:, None]) * (np.abs(step) / step)[:, None]  # [i, j]: vertex j along and beside side i
    side = np.sign(seen.imag) * (np.abs(seen.imag) > _SAME_POINT_M)
    straddles = side * np.roll(side, -1, axis=1) < 0
    touches = (side == 0) & (np.abs(seen.real - np.abs(step[:, None]) / 2) < np.abs(step[:, None]) / 2 + _SAME_POINT_M)
    own_ends = np.eye(len(ring), dtype=bool) | np.roll(np.eye(len(ring), dtype=bool), 1, axis=1)
    found = np.argwhere((straddles & straddles.T) | (touches & ~own_ends))
    return (int(found[0, 0]), int(found[0, 1])) if len(found) else None
