"""The geometry of one flat face."""

import math

from mustard.jit.kernel import subkernel
from mustard.tracing.records import Face, Table
from mustard.tracing.vectors import Vector, dot, vector


@subkernel
def height_above(face: Face, point: Vector) -> float:
    return dot(vector(face.normal), point - vector(face.origin))


@subkernel
def image_in(face: Face, point: Vector) -> Vector:
    """Mirror `point` in the face's plane (Byun et al. eq. 34, with the plane's offset restored)."""
    return point - 2.0 * height_above(face, point) * vector(face.normal)


@subkernel
def distance_to_plane(face: Face, start: Vector, step: Vector) -> float:
    """The multiple of `step` that leads from `start` to the face's plane (eq. 37)."""
    return -height_above(face, start) / dot(vector(face.normal), step)


@subkernel
def point_on(face: Face, u: float, v: float) -> Vector:
    return vector(face.origin) + u * vector(face.u) + v * vector(face.v)


@subkernel
def contains(face: Face, sides: Table, point: Vector) -> bool:
    """Whether a point of the face's plane is on the face: a line from it crosses the outline an odd number of times."""
    offset = point - vector(face.origin)
    u, v = dot(offset, vector(face.u)), dot(offset, vector(face.v))
    if not (face.low_u <= u <= face.high_u and face.low_v <= v <= face.high_v):
        return False
    if face.rectangular:
        return True
    if face.circular:
        return u * u + v * v < face.high_u * face.high_u
    inside = False
    for index in range(face.first_side, face.end_side):
        side = sides[index]
        if (side.v0 > v) != (side.v1 > v) and u < side.u0 + (v - side.v0) * (side.u1 - side.u0) / (side.v1 - side.v0):
            inside = not inside
    return inside


@subkernel
def distance_to_face(face: Face, sides: Table, point: Vector) -> float:
    """In metres, to its nearest point."""
    offset, height_m = point - vector(face.origin), height_above(face, point)
    u, v = dot(offset, vector(face.u)), dot(offset, vector(face.v))
    if contains(face, sides, point):
        return abs(height_m)
    aside_m2 = (math.sqrt(u * u + v * v) - face.high_u) ** 2 if face.circular else math.inf
    for index in range(face.first_side, face.end_side):
        side = sides[index]
        start, step = Vector(side.u0 - u, side.v0 - v, 0.0), Vector(side.u1 - side.u0, side.v1 - side.v0, 0.0)
        nearest = start + min(max(-dot(start, step) / dot(step, step), 0.0), 1.0) * step
        aside_m2 = min(aside_m2, dot(nearest, nearest))
    return math.sqrt(aside_m2 + height_m * height_m)
