"""All the paths from each direction."""

from mustard.arrays import Bools, Floats, Ints
from mustard.jit.kernel import kernel, subkernel
from mustard.tracing.curved import find_creeping, find_reflections_from
from mustard.tracing.edge_pairs import find_edge_pair
from mustard.tracing.edges import find_edge, opens_to
from mustard.tracing.focus import find_pieces
from mustard.tracing.path_table import PATHS, Found, new_path
from mustard.tracing.records import FAR_M, MOST_REFLECTIONS, NONE, Law, Mechanism, Path, Scene, Shell, Table
from mustard.tracing.rims import find_rims
from mustard.tracing.routes import Route, add_way_in, is_open, mirrored_by
from mustard.tracing.vectors import Vector, dot, norm, store, unit, vector
from mustard.tracing.view import View, nudged


@kernel
def find_paths(scene: Scene, view: View, directions: Floats, first: Ints, blocked: Bools, found: Found) -> None:
    for index in range(len(directions)):
        first[index], blocked[index] = found.counts[PATHS], False
        direction = vector(directions[index])
        if not dot(direction, direction) > 0.0:
            continue
        blocked[index] = _find_from(scene, view, nudged(direction, view.nudge), found)
        for row in range(first[index], min(found.counts[PATHS], len(found.paths))):
            _measure(found.paths[row], found.points[row], vector(view.observer_m), direction)
    first[len(directions)] = found.counts[PATHS]


@subkernel
def _find_from(scene: Scene, view: View, sky: Vector, found: Found) -> bool:
    """Add the paths from one direction, and say whether the direct one, which is the first beam's, is missing."""
    observer, orders, wedges, blocked = vector(view.observer_m), view.orders, view.wedges, True
    for row in range(len(view.cones)):
        if dot(vector(view.cones[row]), sky) < view.cones[row, 3]:
            continue
        beam = view.beams[row]
        image = mirrored_by(scene, beam, sky)
        if beam.onward == NONE:  # the method of images (Byun et al. section 4.2)
            if is_open(scene, beam, range(beam.count), observer, image, FAR_M, NONE, NONE):
                path = new_path(found, row, min(beam.count, Mechanism.DOUBLE_REFLECTION.value), Law.FREE.value)
                add_way_in(scene, beam, observer, image, path, found)
                blocked = blocked and row > 0
            continue
        after = view.beams[beam.onward]
        # No higher order can be asked for, so there an edge keeps its faces' terms: that is truer, though not smooth.
        least_left = 1 if orders.reflections == MOST_REFLECTIONS and beam.shell == NONE else 0
        route = Route(
            image, vector(after.observer), beam, after, max(orders.reflections - beam.reflections, least_left)
        )
        if beam.shell != NONE:
            _find_curved(scene, scene.shells[beam.shell], route, orders.diffractions > 0, found)
        elif not opens_to(wedges[beam.wedge], image):
            continue
        elif after.onward == NONE:
            find_edge(scene, wedges[beam.wedge], route, orders, found)
        else:
            find_edge_pair(
                scene, wedges[beam.wedge], wedges[after.wedge], route, view.beams[after.onward], orders, found
            )
    return blocked


@subkernel
def _find_curved(scene: Scene, shell: Shell, route: Route, diffraction: bool, found: Found) -> None:
    diffracts, inside_share = diffraction and shell.diffracts, 1.0
    if route.reflections:
        if diffracts and not shell.solid:
            inside_share = find_pieces(scene, shell, route, found)
        find_reflections_from(scene, shell, route, diffracts and shell.blocks, inside_share, found)
    if diffracts:
        find_rims(scene, shell, route, inside_share, found)
        if shell.blocks:
            find_creeping(scene, shell, route, found)


@subkernel
def _measure(path: Path, points: Table, observer: Vector, direction: Vector) -> None:
    """The arrival, and the excess over the direct path (Byun et al. eq. 38, for a plane wave).

    A creeping ray comes with what it has lost on the way to its point.
    """
    if not path.point_count:
        store(path.arrival, direction)
        return
    last = vector(points[0].at_m)
    excess_m = path.excess_m + dot(direction, observer - last)
    for place in range(1, path.point_count):
        excess_m, last = excess_m + norm(vector(points[place].at_m) - last), vector(points[place].at_m)
    path.excess_m = max(excess_m + norm(observer - last), 0.0)
    store(path.arrival, unit(last - observer))
