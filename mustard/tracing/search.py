"""All the paths from each direction."""

from mustard.arrays import Bools, Floats, Ints
from mustard.jit.kernel import kernel, subkernel
from mustard.tracing.blockage import is_blocked
from mustard.tracing.corners import find_corners
from mustard.tracing.curved import find_creeping, find_reflections_from
from mustard.tracing.edges import find_edges
from mustard.tracing.faces import distance_to_plane
from mustard.tracing.focus import find_pieces
from mustard.tracing.path_table import PATHS, Found, new_path
from mustard.tracing.records import FAR_M, NEAR_M, NONE, Bounce, Law, Mechanism, Path, Scene
from mustard.tracing.reflection import find_reflections
from mustard.tracing.rims import find_rims
from mustard.tracing.routes import Route, route_by
from mustard.tracing.vectors import Vector, dot, norm, store, unit, vector
from mustard.tracing.view import View, nudged


@kernel
def find_paths(scene: Scene, view: View, directions: Floats, first: Ints, blocked: Bools, found: Found) -> None:
    observer = vector(view.observer_m)
    for index in range(len(directions)):
        first[index], blocked[index] = found.counts[PATHS], False
        direction = vector(directions[index])
        if not dot(direction, direction) > 0.0:
            continue
        sky = nudged(direction, view.nudge)
        blocked[index] = is_blocked(scene, observer, sky, FAR_M, NONE, NONE)
        if not blocked[index]:
            new_path(found, Mechanism.DIRECT.value, Law.FREE.value)
        find_reflections(scene, view.mirrors, observer, sky, found)
        _find_scattered(scene, view, sky, view.bounces[0], False, found)  # satellite, point, antenna
        for row in range(1, len(view.bounces)):
            bounce = view.bounces[row]
            if not distance_to_plane(scene.faces[bounce.face], observer, sky) > 0.0:  # else the satellite is behind it
                _find_scattered(scene, view, sky, bounce, True, found)  # satellite, face, point, antenna
            _find_scattered(scene, view, sky, bounce, False, found)  # satellite, point, face, antenna
        for row in range(first[index], min(found.counts[PATHS], len(found.paths))):
            _measure(found.paths[row], observer, direction)
    first[len(directions)] = found.counts[PATHS]


@subkernel
def _find_scattered(scene: Scene, view: View, sky: Vector, bounce: Bounce, face_first: bool, found: Found) -> None:
    """The paths by an edge, a corner or a curved surface, with a reflection in the bounce's face before or after."""
    seen = view.bounces[0] if face_first else bounce
    route = route_by(
        scene, sky, vector(view.observer_m), bounce.face if face_first else NONE, seen.face, view.reflections
    )
    reach_m = FAR_M if bounce.long_range else NEAR_M
    find_edges(scene, view.wedges, seen, reach_m, route, found)
    find_corners(scene, view.wedges, view.edge_ends, seen, reach_m, route, found)
    if bounce.long_range:
        _find_curved(scene, route, view.diffraction, found)


@subkernel
def _find_curved(scene: Scene, route: Route, diffraction: bool, found: Found) -> None:
    for index in range(len(scene.shells)):
        shell, inside_share = scene.shells[index], 1.0
        diffracts = diffraction and shell.diffracts
        if route.reflections:
            if diffracts and not shell.solid:
                inside_share = find_pieces(scene, shell, route, found)
            find_reflections_from(scene, shell, route, diffracts and shell.blocks, inside_share, found)
        if diffracts:
            find_rims(scene, shell, route, inside_share, found)
            if shell.blocks:
                find_creeping(scene, shell, route, found)


@subkernel
def _measure(path: Path, observer: Vector, direction: Vector) -> None:
    """The arrival, and the excess over the direct path (Byun et al. eq. 38, for a plane wave).

    A creeping ray comes with what it has lost on the way to its point.
    """
    if path.objects[0] == NONE:
        store(path.arrival, direction)
        return
    first = vector(path.points_m[0])
    last = first if path.objects[1] == NONE else vector(path.points_m[1])
    path.excess_m = max(
        path.excess_m + dot(direction, observer - first) + norm(last - first) + norm(observer - last), 0.0
    )
    store(path.arrival, unit(last - observer))
