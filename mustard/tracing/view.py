"""What depends on the antenna and the scene, but not on the satellite."""

import logging
from functools import cache
from typing import NamedTuple

import numpy as np

from mustard.arrays import Floats
from mustard.jit.kernel import kernel, subkernel
from mustard.tracing.beams import BEAMS, WEDGES, Tree, grow
from mustard.tracing.curves import normal_at
from mustard.tracing.faces import contains, height_above
from mustard.tracing.records import NONE, Beam, Scene, Table, Wedge, Window
from mustard.tracing.strength import Orders
from mustard.tracing.vectors import Vector, dot, norm, store, unit, vector
from mustard.tracing.wedges import join_wedges
from mustard.tracing.windows import MOST_WALLS

_CLEARANCE_M = 1e-7
_MOST_BEAMS, _MORE_FOR_A_SIDE = 200_000, 8
"""They take 100 MB. If a search finds more, its floors of power are raised."""


class View(NamedTuple):
    observer_m: Floats
    """The antenna, nudged."""
    nudge: float
    """The antenna is moved this many metres, and each direction this many radians, in no special direction.

    That is far too little to change a field, but more than rounding. So no ray lies exactly on a boundary: a hit on a
    shared edge counts once, and optics and diffraction agree about which side of a shadow the antenna is on.
    """
    beams: Table
    cones: Floats
    """Those of the beams again, side by side, for most beams are passed over on these alone."""
    wedges: Table
    orders: Orders


def survey(scene: Scene, antenna_m: Floats, nudge: float, orders: Orders, surfaces: Table) -> View:
    observer_m, most = antenna_m.copy(), _MOST_BEAMS + _MORE_FOR_A_SIDE * len(scene.sides)
    _stand_clear(scene, observer_m, nudge)
    # Rows that are never written cost no memory.
    rows, asked = most if orders.reflections > 2 or orders.diffractions > 1 else 512 + len(scene.sides), orders
    while not grow(scene, observer_m, orders, tree := _empty_tree(rows, len(scene.faces), surfaces)):
        if rows < most:
            rows = min(4 * rows, most)
        elif orders.least_mirrored_power < 1.0:
            floors = "least_power", "least_curved_power", "least_mirrored_power"
            orders = orders._replace(**{floor: 10 * getattr(orders, floor) for floor in floors})
        else:
            rows *= 4
    if orders != asked:
        _tell_of_floor(orders.least_power)
    beams, wedges = tree.beams[: tree.counts[BEAMS]], tree.wedges[: tree.counts[WEDGES]]
    join_wedges(scene, wedges, wedges["place"].argsort(axis=None))
    return View(observer_m, nudge, beams, beams["cone"].copy(), wedges, orders)


def _empty_tree(rows: int, faces: int, surfaces: Table) -> Tree:
    tables = Beam.table(rows), Wedge.table(rows), np.zeros(2, np.int64), np.full((faces, 2), NONE)
    return Tree(*tables, surfaces, Window.table(1), *np.empty((2, MOST_WALLS, 4)))


@cache
def _tell_of_floor(least_power: float) -> None:
    logging.getLogger("mustard").warning(
        "the scene has too many ways for a wave at these orders; diffracted ones under %.1g of the incident field, "
        "RMS over the sky, are left out",
        least_power**0.5,
    )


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
