"""Whether anything stands in a ray's way."""

from mustard.arrays import Bools, Floats
from mustard.jit.kernel import kernel, subkernel
from mustard.tracing.bvh import inverse_of, next_leaf
from mustard.tracing.curves import shell_stops
from mustard.tracing.faces import contains, height_above
from mustard.tracing.records import CONTACT_M, FAR_M, NONE, ON_EDGE, Face, Scene
from mustard.tracing.vectors import Vector, dot, vector


@subkernel
def lies_in(face: Face, other: Face, point: Vector) -> bool:
    """Whether `other` shares the plane of `face` around `point`, a point of `face`."""
    parallel = abs(dot(vector(face.normal), vector(other.normal))) > 1.0 - 1e-7
    return parallel and abs(height_above(other, point)) < CONTACT_M


@subkernel
def is_blocked(scene: Scene, start: Vector, step: Vector, reach: float, leaves: int, meets: int) -> bool:
    """Whether the ray from `start` is stopped within `reach` steps.

    It leaves one face and meets another (or `NONE`); their planes do not stop it. It is stopped at once if a face of
    lower rank covers the point where it leaves, so that faces which overlap reflect once. An end that is
    `ON_EDGE` is not stopped by the faces that meet there.
    """
    inverse_step, leaf = inverse_of(step), NONE
    while True:
        leaf = next_leaf(scene.nodes, leaf + 1, start, inverse_step, reach)
        if leaf == NONE:
            break
        element = scene.nodes[leaf].element
        if element >= len(scene.faces):
            if shell_stops(scene.shells[element - len(scene.faces)], start, step, reach):
                return True
            continue
        if element in (leaves, meets):
            continue
        face = scene.faces[element]
        if leaves > NONE and lies_in(scene.faces[leaves], face, start):
            exposed = not face.solid or dot(vector(face.normal), step) > 0.0
            if exposed and face.rank < scene.faces[leaves].rank and contains(face, scene.sides, start):
                return True
            continue
        height_m = height_above(face, start)
        if face.endless and face.blocks and height_m < -CONTACT_M:
            return True
        distance = -height_m / dot(vector(face.normal), step)
        if not (face.blocks and 0.0 < distance < reach and contains(face, scene.sides, start + distance * step)):
            continue
        end = start + reach * step
        at_start = leaves == ON_EDGE and abs(height_m) < CONTACT_M
        at_end = meets == ON_EDGE and abs(height_above(face, end)) < CONTACT_M
        if not (at_start or at_end or (meets > NONE and lies_in(scene.faces[meets], face, end))):
            return True
    return False


@kernel
def find_hidden(scene: Scene, starts_m: Floats, directions: Floats, hidden: Bools) -> None:
    """For each start, whether the sky is hidden in its direction."""
    for ray in range(len(hidden)):
        hidden[ray] = is_blocked(scene, vector(starts_m[ray]), vector(directions[ray]), FAR_M, NONE, NONE)
