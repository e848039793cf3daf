"""Which faces the antenna may see. A face is left out only when it is proved hidden, so no path is ever lost."""

from mustard.arrays import Bools, Floats
from mustard.jit.kernel import kernel, subkernel
from mustard.tracing.bvh import inverse_of, next_leaf
from mustard.tracing.faces import contains, distance_to_plane, height_above, point_on
from mustard.tracing.records import CONTACT_M, NONE, Face, Scene, Table
from mustard.tracing.vectors import Vector, vector

_FINEST = 8
"""A face is examined in up to this many cells each way."""
_MARGIN_M = 10 * CONTACT_M
"""A face counts as larger by this, which takes in the rays that pass just outside its edges."""


@kernel
def mark_visible(scene: Scene, observer_m: Floats, visible: Bools) -> None:
    observer = vector(observer_m)
    for index in range(len(scene.faces)):
        face = scene.faces[index]
        turned_away = face.solid and height_above(face, observer) < 0.0
        visible[index] = not turned_away and not _is_hidden(scene, face, observer)


@subkernel
def _is_hidden(scene: Scene, face: Face, observer: Vector) -> bool:
    """Walk a quadtree over the face's bounds, going finer where no single face hides a cell."""
    low_u, low_v = face.low_u - _MARGIN_M, face.low_v - _MARGIN_M
    width, height = face.high_u + _MARGIN_M - low_u, face.high_v + _MARGIN_M - low_v
    cells, i, j = 1, 0, 0
    while True:
        corner = point_on(face, low_u + width * i / cells, low_v + height * j / cells)
        if not _cell_is_hidden(
            scene, observer, corner, width / cells * vector(face.u), height / cells * vector(face.v)
        ):
            if cells == _FINEST:
                return False
            cells, i, j = 2 * cells, 2 * i, 2 * j
            continue
        while i % 2 == 1 and j % 2 == 1:
            cells, i, j = cells // 2, i // 2, j // 2
        if cells == 1:
            return True
        i, j = (i + 1, j) if i % 2 == 0 else (i - 1, j + 1)


@subkernel
def _cell_is_hidden(scene: Scene, observer: Vector, corner: Vector, across: Vector, up: Vector) -> bool:
    """Whether one convex face hides all four corners of a rectangle, and so all of it."""
    sight = corner - observer
    inverse_step, leaf = inverse_of(sight + 0.5 * (across + up)), NONE
    while True:
        leaf = next_leaf(scene.nodes, leaf + 1, observer, inverse_step, 1.0)
        if leaf == NONE:
            break
        element = scene.nodes[leaf].element
        if element < len(scene.faces) and _hides(scene.faces[element], scene.sides, observer, sight, across, up):
            return True
    return False


@subkernel
def _hides(face: Face, sides: Table, observer: Vector, sight: Vector, across: Vector, up: Vector) -> bool:
    if not (face.blocks and face.convex):
        return False
    for corner in range(4):
        step = sight + (corner % 2) * across + (corner // 2) * up
        distance = distance_to_plane(face, observer, step)
        behind = 0.0 < distance < 1.0 and abs(height_above(face, observer + step)) > _MARGIN_M
        if not (behind and contains(face, sides, observer + distance * step)):
            return False
    return True
