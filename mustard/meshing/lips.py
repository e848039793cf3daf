"""Where a face runs smoothly into a round edge.

The face's reflection ends there and the cylinder's weaker one begins, which would be a step in the field. The tracer
smooths such a step at a border between two materials. So the face gets a thin lip that reflects as the cylinder does.
"""

import math
from typing import NamedTuple

import numpy as np

from mustard.arrays import Bools, Floats
from mustard.meshing.bounding import TUBE, Round
from mustard.meshing.sizes import EXACT_M
from mustard.meshing.tessellation import Tessellation

SUNK_M = EXACT_M / 5
"""A cylinder is set this far under its lips. They then hide its straight rims, which are no edges."""
_WIDTH_M = 3 * EXACT_M
_TANGENT = math.cos(math.radians(3.0))


class Lip(NamedTuple):
    corners_m: Floats
    """(4, 3), anticlockwise about `outward`, the first two on the face."""
    outward: Floats
    radius_m: float
    solid: bool
    label: int

    def reflectivity(self, antenna_m: Floats) -> float | None:
        """The cylinder's spreading factor for the ray from this line to the antenna; None from its hollow side."""
        along, offset_m = self.corners_m[1] - self.corners_m[0], antenna_m - self.corners_m[0]
        distance_m2 = float(np.sum(np.cross(offset_m, along) ** 2) / (along @ along))
        height_m = float(offset_m @ self.outward)
        return 1 / math.sqrt(1 + 2 * distance_m2 / (self.radius_m * height_m)) if height_m > 0 else None


def lips_of(shape: Round, replaced: Bools, body: Tessellation) -> list[Lip]:
    """For the faces of the body that are tangent to a cylinder's section along its rims."""
    axis = shape.ends_m[1] - shape.ends_m[0]
    if shape.half_angle >= TUBE or not axis.any():
        return []
    axis, lips, (this, that, _, smooth) = axis / np.linalg.norm(axis), [], body.seams
    beside = np.where(replaced[this], that, this)[smooth & (replaced[this] != replaced[that])]
    beside = beside[body.wide[beside]]
    for row in beside[np.unique(body.facet[beside], return_index=True)[1]]:
        shared_m = body.vertices_m[
            np.intersect1d(body.triangles[replaced], body.triangles[body.facet == body.facet[row]])
        ]
        start_m, end_m = shared_m[np.argsort(shared_m @ axis)[[0, -1]]]
        cos = float(body.normal[row] @ (start_m - shape.ends_m[0])) / shape.radius_m
        outward = math.copysign(1.0, cos) * body.normal[row]
        onward = _WIDTH_M * np.cross(outward, axis)
        if onward @ shape.toward < 0:
            start_m, end_m, onward = end_m, start_m, -onward
        if abs(cos) > _TANGENT and abs((end_m - start_m) @ axis) > _WIDTH_M and (cos > 0 or not body.solid[row]):
            corners_m = np.array([start_m, end_m, end_m + onward, start_m + onward])
            lips.append(Lip(corners_m, outward, shape.radius_m, bool(body.solid[row]), shape.label))
    return lips
