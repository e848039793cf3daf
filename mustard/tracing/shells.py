"""From spheres and cylinders to the table of curved surfaces."""

import math
from collections.abc import Sequence

import numpy as np

from mustard.arrays import Floats, Ints
from mustard.scenario.objects import Body, Cylinder, Sphere
from mustard.tracing.records import Shell, Table


def _square_to(axis: Floats, hint: Floats | None = None) -> Floats:
    """The unit vector square to the unit vector `axis` that is nearest to `hint`, or any one."""
    hint = np.eye(3)[np.abs(axis).argmin()] if hint is None else hint
    across = hint - (hint @ axis) * axis
    return np.asarray(across / np.linalg.norm(across))


def shell_axes(body: Sphere | Cylinder) -> tuple[Floats, Floats, Floats]:
    """Right-handed unit vectors: to the middle of the section, beside that, and along a cylinder's axis."""
    toward = np.array(body.section.toward) / math.hypot(*body.section.toward) if body.section else None
    if isinstance(body, Sphere):
        middle = np.array([0.0, 0.0, 1.0]) if toward is None else toward
        axis = _square_to(middle)
    else:
        axis = np.subtract(body.to_m, body.from_m) / math.dist(body.to_m, body.from_m)
        middle = _square_to(axis, toward)
    return middle, np.cross(axis, middle), axis


def shell_table(objects: Sequence[Body], surface_of_object: Ints) -> Table:
    """The curved surfaces of all the objects where they stand at rest."""
    curved = [(index, body) for index, body in enumerate(objects) if isinstance(body, Sphere | Cylinder)]
    shells = Shell.table(len(curved))
    for shell, (index, body) in zip(shells, curved, strict=True):
        ends = (body.center_m, body.center_m) if isinstance(body, Sphere) else (body.from_m, body.to_m)
        shell.centre, shell.half_length_m, shell.radius_m = np.mean(ends, axis=0), math.dist(*ends) / 2, body.radius_m
        shell.middle, shell.beside, shell.axis = shell_axes(body)
        shell.half_angle = math.radians(body.section.half_angle_deg) if body.section else math.pi
        shell.body, shell.surface, shell.spherical = index, surface_of_object[index], isinstance(body, Sphere)
        shell.solid, shell.blocks, shell.diffracts = not body.section, body.blocks, body.diffracts
    return shells
