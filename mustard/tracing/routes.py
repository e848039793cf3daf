"""The legs of a path, which are folded at the faces of a beam."""

from typing import NamedTuple

from mustard.jit.kernel import subkernel
from mustard.tracing.blockage import is_blocked, lies_in
from mustard.tracing.faces import contains, distance_to_plane
from mustard.tracing.path_table import Found, add_point, new_path, set_point
from mustard.tracing.records import FAR_M, NONE, ON_EDGE, Beam, Mechanism, Path, Scene
from mustard.tracing.vectors import Vector, dot, mirrored, store, unit, vector


class Route(NamedTuple):
    """The satellite and the antenna as a point that scatters sees them: as images in the faces on the way."""

    sky: Vector
    observer: Vector
    before: Beam
    """Its faces bring the wave to the point."""
    after: Beam
    """Its faces take it on."""
    reflections: int
    """How many more a path may have. Only a ray that is traced has a boundary to be smoothed."""


@subkernel
def inwards(beam: Beam) -> range:
    """The places of the beam's faces in the order that the wave meets them."""
    return range(beam.count - 1, -1, -1)


@subkernel
def mirrored_by(scene: Scene, beam: Beam, direction: Vector) -> Vector:
    for place in inwards(beam):
        direction = mirrored(direction, vector(scene.faces[beam.faces[place]].normal))
    return direction


@subkernel
def is_open(
    scene: Scene, beam: Beam, places: range, start: Vector, step: Vector, reach: float, leaves: int, meets: int
) -> bool:
    """Whether a ray meets these faces of the beam in turn, and nothing else. The rest is as for `is_blocked`."""
    point, along, left, last = start, step, reach, leaves
    for thorough in (False, True):  # most rays miss a face, which is far quicker to see than what blocks them
        point, along, left, last = start, step, reach, leaves
        for place in places:
            index = beam.faces[place]
            face = scene.faces[index]
            down, in_front = distance_to_plane(face, point, along), beam.senses[place] * dot(along, vector(face.normal))
            if not (in_front < 0.0 and 0.0 < down < left and contains(face, scene.sides, point + down * along)):
                return False
            if thorough and last > NONE and lies_in(scene.faces[last], face, point):
                return False
            if thorough and is_blocked(scene, point, along, down, last, index):
                return False
            point, along, left, last = point + down * along, mirrored(along, vector(face.normal)), left - down, index
    return not is_blocked(scene, point, along, left, last, meets)


@subkernel
def is_lit(scene: Scene, route: Route, point: Vector) -> bool:
    leaves = NONE if route.before.wedge == NONE else ON_EDGE
    return is_open(scene, route.before, range(route.before.count), point, route.sky, FAR_M, leaves, NONE)


@subkernel
def is_seen(scene: Scene, route: Route, point: Vector) -> bool:
    leaves = NONE if route.before.wedge == NONE else ON_EDGE
    return is_open(scene, route.after, inwards(route.after), point, route.observer - point, 1.0, leaves, NONE)


@subkernel
def add_way_in(scene: Scene, beam: Beam, point: Vector, sky: Vector, path: Path, found: Found) -> None:
    """Begin a path with the reflections that bring the wave to the point."""
    for place in range(beam.count):
        face = scene.faces[beam.faces[place]]
        point, sky = point + distance_to_plane(face, point, sky) * sky, mirrored(sky, vector(face.normal))
        set_point(found, beam.count - 1 - place, point, face.body)
    path.point_count = beam.count


@subkernel
def add_way_on(scene: Scene, beam: Beam, point: Vector, body: int, step: Vector, path: Path, found: Found) -> None:
    """Add a point that scatters, and the reflections that follow it."""
    add_point(found, path, point, body)
    store(path.onward, unit(step))
    for place in inwards(beam):
        face = scene.faces[beam.faces[place]]
        point, step = point + distance_to_plane(face, point, step) * step, mirrored(step, vector(face.normal))
        add_point(found, path, point, face.body)


@subkernel
def path_by(scene: Scene, route: Route, point: Vector, body: int, mechanism: int, law: int, found: Found) -> Path:
    """A new path along the route and through the point."""
    path = new_path(found, route.before.row, mechanism, law)
    add_way_in(scene, route.before, point, route.sky, path, found)
    add_way_on(scene, route.after, point, body, route.observer - point, path, found)
    if mechanism == Mechanism.REFLECTION.value and path.point_count > 1:
        path.mechanism = Mechanism.DOUBLE_REFLECTION.value
    return path
