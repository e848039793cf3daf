"""The legs to and from a point that scatters: straight, or one of them by way of a face that reflects it."""

from typing import NamedTuple

from mustard.jit.kernel import subkernel
from mustard.tracing.blockage import is_blocked
from mustard.tracing.faces import contains, distance_to_plane, image_in
from mustard.tracing.path_table import Found, add_point, new_path
from mustard.tracing.records import FAR_M, NONE, Mechanism, Path, Scene
from mustard.tracing.vectors import Vector, mirrored, vector


class Route(NamedTuple):
    """The satellite and the antenna as a point sees them: one of them may be an image in a face."""

    sky: Vector
    observer: Vector
    before: int
    """The face that the wave comes by, or `NONE`."""
    after: int
    """The face that it goes on by, or `NONE`."""
    reflections: int
    """How many more a path may have. Only a ray that is traced has a boundary to be smoothed."""
    fringe: bool
    """Straight edges and their ends count only near their boundaries."""


@subkernel
def route_by(scene: Scene, sky: Vector, observer: Vector, before: int, after: int, reflections: int) -> Route:
    if before != NONE:
        sky = mirrored(sky, vector(scene.faces[before].normal))
    if after != NONE:
        observer = image_in(scene.faces[after], observer)
    bounce = max(before, after)
    fringe = bounce != NONE and not scene.faces[bounce].endless
    return Route(sky, observer, before, after, reflections if bounce == NONE else reflections - 1, fringe)


@subkernel
def is_open(scene: Scene, start: Vector, step: Vector, reach: float, bounce: int) -> bool:
    """Whether a leg is clear. If `bounce` is a face, the leg must meet it, and is folded there."""
    if bounce != NONE:
        face = scene.faces[bounce]
        down = distance_to_plane(face, start, step)
        if not (0.0 < down < reach and contains(face, scene.sides, start + down * step)):
            return False
        if is_blocked(scene, start, step, down, NONE, bounce):
            return False
        start, step, reach = start + down * step, mirrored(step, vector(face.normal)), reach - down
    return not is_blocked(scene, start, step, reach, bounce, NONE)


@subkernel
def meets_bounce(scene: Scene, route: Route, point: Vector) -> bool:
    """A quick part of `is_lit`: the wave that is to reach the point by way of a face does fall on that face."""
    if route.before == NONE:
        return True
    face = scene.faces[route.before]
    down = distance_to_plane(face, point, route.sky)
    return down > 0.0 and contains(face, scene.sides, point + down * route.sky)


@subkernel
def is_lit(scene: Scene, route: Route, point: Vector) -> bool:
    return is_open(scene, point, route.sky, FAR_M, route.before)


@subkernel
def is_seen(scene: Scene, route: Route, point: Vector) -> bool:
    return is_open(scene, point, route.observer - point, 1.0, route.after)


@subkernel
def path_by(scene: Scene, route: Route, point: Vector, body: int, mechanism: int, law: int, found: Found) -> Path:
    """A new path along the route and through the point."""
    path = new_path(found, mechanism, law)
    path.before, path.after = route.before, route.after
    if route.before != NONE:
        face = scene.faces[route.before]
        add_point(path, point + distance_to_plane(face, point, route.sky) * route.sky, face.body)
    add_point(path, point, body)
    if route.after != NONE:
        face, step = scene.faces[route.after], route.observer - point
        add_point(path, point + distance_to_plane(face, point, step) * step, face.body)
    if mechanism == Mechanism.REFLECTION.value and path.objects[1] != NONE:
        path.mechanism = Mechanism.DOUBLE_REFLECTION.value
    return path
