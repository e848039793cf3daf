"""The antenna's images in the faces that it sees, and in the faces that it sees in those."""

import math

from mustard.arrays import Bools, Floats
from mustard.jit.kernel import kernel, subkernel
from mustard.tracing.bvh import farthest_along
from mustard.tracing.faces import height_above, image_in, point_on
from mustard.tracing.records import CONTACT_M, NONE, Face, Scene, Table
from mustard.tracing.vectors import Vector, cross, dot, norm, store, unit, vector

Wall = tuple[Vector, float]
"""A side of a beam: its inward normal, and how far along that it lies from the image."""


@kernel
def list_mirrors(scene: Scene, observer_m: Floats, visible: Bools, reflections: int, mirrors: Table) -> int:
    """Fill `mirrors` as far as it goes, and return how many there are."""
    observer, count = vector(observer_m), 0
    for last in range(len(scene.faces)):
        if not visible[last] or reflections == 0:
            continue
        face = scene.faces[last]
        image = image_in(face, observer)
        count = _add(scene, mirrors, count, image, last, NONE)
        if reflections == 2:
            count = _add_pairs(scene, mirrors, count, image, last)
    return count


@subkernel
def _add(scene: Scene, mirrors: Table, count: int, image: Vector, first: int, second: int) -> int:
    if count < len(mirrors):
        mirror, face = mirrors[count], scene.faces[first]
        low, high = point_on(face, face.low_u, face.low_v), point_on(face, face.high_u, face.high_v)
        to_centre, radius_m = 0.5 * (low + high) - image, 0.5 * norm(high - low) + CONTACT_M
        sin = radius_m / norm(to_centre)
        store(mirror.image, image)
        store(mirror.towards, (sin / radius_m if sin < 1.0 else 0.0) * to_centre)
        mirror.least_cos = math.sqrt(1.0 - sin * sin) if sin < 1.0 else -1.0
        mirror.first, mirror.second = first, second
    return count + 1


@subkernel
def _add_pairs(scene: Scene, mirrors: Table, count: int, image: Vector, last: int) -> int:
    """Add the faces that lie in the beam from an image through the face that makes it."""
    beam, index = _beam_through(scene.faces[last], image), 0
    while index < len(scene.nodes):
        node = scene.nodes[index]
        inside = True
        for inward, least_m in beam:
            inside &= dot(inward, farthest_along(node, inward) - image) > least_m
        index = index + 1 if inside else node.after
        if not (inside and NONE < node.element < len(scene.faces)):
            continue
        first = scene.faces[node.element]
        for inward, least_m in beam:
            inside &= dot(inward, _farthest_of(first, inward) - image) > least_m
        if inside and node.element != last and (not first.solid or height_above(first, image) > 0.0):
            count = _add(scene, mirrors, count, image_in(first, image), node.element, last)
    return count


@subkernel
def _beam_through(face: Face, image: Vector) -> tuple[Wall, Wall, Wall, Wall, Wall]:
    """The four planes from the image through the face's bounds, and the face's own."""
    low, high = point_on(face, face.low_u, face.low_v) - image, point_on(face, face.high_u, face.high_v) - image
    sense = 1.0 if height_above(face, image) < 0.0 else -1.0
    u, v = sense * vector(face.u), sense * vector(face.v)
    return (
        (sense * vector(face.normal), abs(height_above(face, image)) + 1e-6),
        (unit(cross(low, u)), -CONTACT_M),
        (unit(cross(v, low)), -CONTACT_M),
        (unit(cross(u, high)), -CONTACT_M),
        (unit(cross(high, v)), -CONTACT_M),
    )


@subkernel
def _farthest_of(face: Face, direction: Vector) -> Vector:
    """The corner of the face's bounds that lies farthest in `direction`."""
    u = face.high_u if dot(direction, vector(face.u)) > 0.0 else face.low_u
    return point_on(face, u, face.high_v if dot(direction, vector(face.v)) > 0.0 else face.low_v)
