"""Where points and lines lie against (n, 3, 3) triangles."""

import numpy as np

from mustard.arrays import Floats


def axes_about(axis: Floats) -> Floats:
    """Right-handed unit vectors as rows, the last being the unit vector `axis`."""
    hint = np.eye(3)[np.abs(axis).argmin()]
    across = hint - (hint @ axis) * axis
    across /= np.linalg.norm(across)
    return np.array([across, np.cross(axis, across), axis])


def distance_to_triangles_m(corners: Floats) -> float:
    """From the origin to the nearest."""
    steps = np.roll(corners, -1, axis=1) - corners
    share = np.clip(-np.vecdot(corners, steps) / np.maximum(np.vecdot(steps, steps), 1e-300), 0.0, 1.0)
    to_sides = np.linalg.norm(corners + share[..., None] * steps, axis=-1).min()
    normals = np.cross(steps[:, 0], steps[:, 1])
    over = (np.vecdot(np.cross(corners, steps), normals[:, None]) > 0).all(axis=1)
    heights = np.abs(np.vecdot(corners[over, 0], normals[over])) / np.linalg.norm(normals[over], axis=1)
    return float(heights.min(initial=to_sides))


def solid_angle(corners: Floats) -> float:
    """From the origin: 4π from inside a closed surface, 0 from outside."""
    lengths = np.linalg.norm(corners, axis=-1)
    products = np.vecdot(corners, np.roll(corners, 1, axis=1)) * np.roll(lengths, 2, axis=1)
    return float(2 * np.arctan2(np.linalg.det(corners), lengths.prod(axis=1) + products.sum(axis=1)).sum())


def crossings(corners: Floats, points: Floats) -> list[Floats]:
    """For each of the (m, 2) points, the values of z at which the line through it along z crosses a triangle."""
    points = points + 1e-9 * np.array([0.5403, 0.8415])  # off any side that two triangles share
    x, y = np.ascontiguousarray(corners[..., :2].T)
    left, right, near, far = x.min(axis=0), x.max(axis=0), y.min(axis=0), y.max(axis=0)
    found = []
    for point in points:
        around = corners[(left <= point[0]) & (point[0] <= right) & (near <= point[1]) & (point[1] <= far)]
        flat = (around[..., :2] - point) @ np.array([1, 1j])
        weights = (np.roll(flat, -1, axis=1).conj() * np.roll(flat, -2, axis=1)).imag
        inside = (weights > 0).all(axis=1) | (weights < 0).all(axis=1)
        found.append(np.vecdot(weights[inside], around[inside, :, 2]) / weights[inside].sum(axis=1))
    return found
