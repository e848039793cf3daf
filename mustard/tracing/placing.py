"""Putting the objects where they are at one moment."""

import numpy as np

from mustard.arrays import Bools, Floats
from mustard.jit.kernel import kernel, subkernel
from mustard.tracing.bvh import build_hierarchy
from mustard.tracing.records import CONTACT_M, FAR_M, Node, Scene, Table


def placed(faces: Table, sides: Table, shells: Table, scene_from_object: Floats) -> Scene:
    """The scene with each object turned and shifted by its (3, 4) matrix."""
    faces, shells, bounds = _copy_of(faces), _copy_of(shells), np.empty((len(faces) + len(shells), 2, 3))
    _move(faces, shells, scene_from_object, bounds)
    nodes = Node.table(max(2 * len(bounds) - 1, 0))
    if len(nodes):
        build_hierarchy(bounds, np.arange(len(bounds)), np.empty(len(nodes), np.int64), nodes)
    return Scene(faces, sides, shells, nodes)


def blocking_only(scene: Scene, bodies: Bools) -> Scene:
    """The scene in which no other bodies cast a shadow."""
    faces, shells = _copy_of(scene.faces), _copy_of(scene.shells)
    for table in (faces, shells):
        table["blocks"] &= bodies[table["body"]]
    return scene._replace(faces=faces, shells=shells)


def _copy_of(table: Table) -> Table:
    """Copied as bytes, which is many times faster than field by field."""
    return table.view(np.uint8).copy().view(table.dtype)


@subkernel
def _transform(stored: Floats, matrix: Floats, shift: float) -> None:
    """Apply the matrix in place: to a point if `shift` is 1, to a direction if it is 0."""
    x, y, z = stored[0], stored[1], stored[2]
    for row in range(3):
        stored[row] = matrix[row, 0] * x + matrix[row, 1] * y + matrix[row, 2] * z + shift * matrix[row, 3]


@kernel
def _move(faces: Table, shells: Table, scene_from_object: Floats, bounds: Floats) -> None:
    for index in range(len(faces)):
        face = faces[index]
        matrix = scene_from_object[face.body]
        _transform(face.origin, matrix, 1.0)
        _transform(face.normal, matrix, 0.0)
        _transform(face.u, matrix, 0.0)
        _transform(face.v, matrix, 0.0)
        for axis in range(3):
            u0, u1 = face.low_u * face.u[axis], face.high_u * face.u[axis]
            v0, v1 = face.low_v * face.v[axis], face.high_v * face.v[axis]
            depth = -FAR_M * face.endless * face.normal[axis]
            bounds[index, 0, axis] = face.origin[axis] + min(u0, u1) + min(v0, v1) + min(depth, 0.0) - CONTACT_M
            bounds[index, 1, axis] = face.origin[axis] + max(u0, u1) + max(v0, v1) + max(depth, 0.0) + CONTACT_M
    for index in range(len(shells)):
        shell = shells[index]
        matrix = scene_from_object[shell.body]
        _transform(shell.centre, matrix, 1.0)
        _transform(shell.middle, matrix, 0.0)
        _transform(shell.beside, matrix, 0.0)
        _transform(shell.axis, matrix, 0.0)
        for axis in range(3):
            reach_m = shell.radius_m + shell.half_length_m * abs(shell.axis[axis]) + CONTACT_M
            bounds[len(faces) + index, 0, axis] = shell.centre[axis] - reach_m
            bounds[len(faces) + index, 1, axis] = shell.centre[axis] + reach_m
