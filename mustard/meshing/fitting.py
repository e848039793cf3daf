"""The sphere or the cylinder through the vertices of some triangles. CAD programs put those on the true surface."""

from typing import NamedTuple

import numpy as np

from mustard.arrays import Floats
from mustard.meshing.probes import axes_about
from mustard.meshing.tessellation import Tessellation

_AXIS_STEPS = 4


class Curve(NamedTuple):
    """A whole sphere, or an endless cylinder."""

    centre_m: Floats
    axes: Floats
    """As rows; the last is a cylinder's axis."""
    radius_m: float
    spherical: bool

    def local_m(self, points_m: Floats) -> Floats:
        return np.asarray((points_m - self.centre_m) @ self.axes.T)

    def height_m(self, points_m: Floats) -> Floats:
        """How far outside it points are."""
        outward_m = self.local_m(points_m)[..., : 3 if self.spherical else 2]
        return np.asarray(np.sqrt(np.vecdot(outward_m, outward_m)) - self.radius_m)

    def misfit_m(self, patch: Tessellation) -> float:
        return float(np.abs(self.height_m(patch.vertices_m)).max())

    def sag_m(self, corners_m: Floats) -> Floats:
        """For each triangle, how far from the surface its centre and the middles of its sides come."""
        weights = np.array([[3, 3, 0], [0, 3, 3], [3, 0, 3], [2, 2, 2]]) / 6
        return np.asarray(np.abs(self.height_m(weights @ corners_m)).max(axis=1))


def fitted(patch: Tessellation, spherical: bool) -> Curve:
    """By least squares, each vertex counting for the area about it."""
    weight = np.bincount(patch.triangles.ravel(), np.repeat(np.abs(patch.area_m2), 3))
    centre_m = np.average(patch.vertices_m, axis=0, weights=weight)

    def solved(offsets_m: Floats, *more: Floats) -> tuple[Floats, float]:
        """|p|² = 2 c·p + (r² − |c|²) is linear in the centre c and in the bracket."""
        columns, root = np.column_stack([2 * offsets_m, *more, np.ones(len(weight))]), np.sqrt(weight)
        found = np.linalg.lstsq(columns * root[:, None], np.vecdot(offsets_m, offsets_m) * root)[0]
        shift_m = found[: offsets_m.shape[1]]
        return found, float(np.sqrt(max(found[-1] + shift_m @ shift_m, 0.0)))

    if spherical:
        found, radius_m = solved(patch.vertices_m - centre_m)
        return Curve(centre_m + found[:3], np.eye(3), radius_m, True)
    axes = axes_about(np.linalg.eigh((patch.normal.T * patch.area_m2) @ patch.normal)[1][:, 0])
    for step in range(_AXIS_STEPS):
        local_m = (patch.vertices_m - centre_m) @ axes.T
        # Once the centre is near, it is let drift along the axis, which tilts that.
        found, radius_m = solved(local_m[:, :2], 2 * local_m[:, :2] * local_m[:, 2:] * min(step, 1))
        centre_m, axis = centre_m + found[:2] @ axes[:2], axes[2] + found[2:4] @ axes[:2]
        axes = axes_about(axis / np.linalg.norm(axis))
    return Curve(centre_m, axes, radius_m, False)
