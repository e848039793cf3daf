"""What depends on the antenna and the scene, but not on the satellite."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mustard.arrays import Floats
from mustard.jit.kernel import kernel, subkernel
from mustard.tracing.corners import join_edge_ends, list_edge_ends
from mustard.tracing.curves import normal_at
from mustard.tracing.faces import contains, distance_to_face, height_above
from mustard.tracing.images import list_mirrors
from mustard.tracing.records import IN_PLANE_M, NONE, Bounce, EdgeEnd, Mirror, Record, Scene, Table, Wedge
from mustard.tracing.vectors import Vector, dot, norm, store, unit, vector
from mustard.tracing.visibility import mark_visible
from mustard.tracing.wedges import list_wedges

_CLEARANCE_M = 1e-7
_LARGE, _LONG_RANGE = 0.27, 5.3
"""A face needs these ratios of width to distance from the antenna to give a bounce, and a long-range one."""


class View(NamedTuple):
    observer_m: Floats
    """The antenna, nudged."""
    nudge: float
    """The antenna is moved this many metres, and each direction this many radians, in no special direction.

    That is far too little to change a field, but more than rounding. So no ray lies exactly on a boundary: a hit on a
    shared edge counts once, and optics and diffraction agree about which side of a shadow the antenna is on.
    """
    mirrors: Table
    bounces: Table
    wedges: Table
    edge_ends: Table
    """Sorted so that those of one corner are together."""
    reflections: int
    diffraction: bool


def _filled(record: type[Record], guess: int, fill: Callable[[Table], int]) -> Table:
    """The rows that a kernel writes. It returns how many it has, and runs again if the guess was too small."""
    table = record.table(guess + 1)
    count = fill(table)
    if count > len(table):
        table = record.table(count)
        fill(table)
    return table[:count]


def survey(
    scene: Scene, antenna_m: Floats, nudge: float, reflections: int, diffraction: bool, with_bounces: bool
) -> View:
    observer_m, visible = antenna_m.copy(), np.empty(len(scene.faces), np.bool_)
    _stand_clear(scene, observer_m, nudge)
    mark_visible(scene, observer_m, visible)
    guess = 4 * len(scene.faces) + 64
    mirrors = _filled(Mirror, guess, lambda rows: list_mirrors(scene, observer_m, visible, reflections, rows))
    bounces = _filled(Bounce, len(scene.faces), lambda rows: list_bounces(scene, observer_m, reflections, rows))
    bounces = bounces if with_bounces else bounces[:1]
    looked_at = bounces if diffraction else bounces[:0]
    wedges = _filled(
        Wedge, guess, lambda rows: list_wedges(scene, observer_m, mirrors, visible.copy(), reflections, looked_at, rows)
    )
    edge_ends = _filled(
        EdgeEnd, 2 * len(wedges), lambda rows: list_edge_ends(scene, wedges, observer_m, reflections, bounces, rows)
    )
    edge_ends = edge_ends.take(edge_ends["place"].argsort())
    join_edge_ends(wedges, edge_ends)
    return View(observer_m, nudge, mirrors, bounces, wedges, edge_ends, reflections, diffraction)


@subkernel
def nudged(direction: Vector, nudge: float) -> Vector:
    return unit(direction + nudge * Vector(0.3183, -0.5772, 0.7519))


@kernel
def _stand_clear(scene: Scene, observer_m: Floats, nudge: float) -> None:
    """Nudge the antenna, and lift it off any surface that it lies in: to the outside of a solid, or else upwards."""
    aside = Vector(0.2718, 0.1414, 0.9519)
    observer = vector(observer_m) + nudge * aside
    for index in range(len(scene.faces)):
        face = scene.faces[index]
        if abs(height_above(face, observer)) < _CLEARANCE_M / 2 and contains(face, scene.sides, observer):
            outward = face.solid or dot(vector(face.normal), aside) > 0.0
            observer = observer + (_CLEARANCE_M if outward else -_CLEARANCE_M) * vector(face.normal)
    for index in range(len(scene.shells)):
        shell = scene.shells[index]
        normal = normal_at(shell, observer)
        if abs(norm(normal) - 1.0) * shell.radius_m < _CLEARANCE_M / 2:
            observer = observer + (_CLEARANCE_M if shell.solid or dot(normal, aside) > 0.0 else -_CLEARANCE_M) * normal
    store(observer_m, observer)


@kernel
def list_bounces(scene: Scene, observer_m: Floats, reflections: int, bounces: Table) -> int:
    """Write the row for no face, then one for each face that looms large, and return how many."""
    observer, count = vector(observer_m), 1
    bounces[0].face, bounces[0].long_range = NONE, True
    for index in range(len(scene.faces) if reflections == 2 else 0):
        face = scene.faces[index]
        size = math.sqrt(face.area_m2) / distance_to_face(face, scene.sides, observer)
        height_m = height_above(face, observer) if face.solid else abs(height_above(face, observer))
        if size > _LARGE and face.blocks and height_m > IN_PLANE_M:
            bounces[count].face, bounces[count].long_range = index, size > _LONG_RANGE
            count += 1
    for row in range(count):
        bounces[row].first_wedge = bounces[row].end_wedge = 0
    return count
