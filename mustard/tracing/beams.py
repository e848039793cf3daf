"""The search over sequences of interactions, from the antenna outwards. It does not depend on the satellite.

The first beam is all that the antenna sees. Each face, edge and curved surface in a beam starts another, until the
orders are used up, the beam is hidden, or it has too little power. A satellite then has at most a few rays in each.
"""

import math
from typing import NamedTuple

from mustard.arrays import Floats, Ints
from mustard.jit.kernel import kernel, subkernel
from mustard.tracing.bvh import distance_to_box, farthest_along
from mustard.tracing.edges import opens_to, point_at, point_beside
from mustard.tracing.faces import distance_to_face, height_above, image_in
from mustard.tracing.records import CONTACT_M, IN_PLANE_M, NONE, ON_EDGE, Beam, Face, Node, Scene, Table, Wedge
from mustard.tracing.routes import inwards, is_open
from mustard.tracing.strength import Orders, edge_power, reflectance
from mustard.tracing.utd import is_square
from mustard.tracing.vectors import Vector, cross, dot, norm, store, vector
from mustard.tracing.wedges import list_wedges
from mustard.tracing.windows import (
    cut_out_shadows,
    cut_out_wedge,
    flux_through,
    longest_side_m,
    open_window,
    set_cone,
    set_walls,
    stretch_in,
)

BEAMS, WEDGES = 0, 1


class Tree(NamedTuple):
    """A full table takes further rows in its last one, and the search then stops."""

    beams: Table
    wedges: Table
    counts: Ints
    """At `BEAMS` and `WEDGES`."""
    wedges_of_face: Ints
    """(faces, 2): the first row and the end. They are `NONE` until a beam falls on the face."""
    surfaces: Table
    """At a typical frequency."""
    window: Table
    """One row of scratch, like `walls` and `shadow`."""
    walls: Floats
    shadow: Floats


class Needs(NamedTuple):
    """The share of a beam's power that each kind of thing must take to start another. Infinite if none may."""

    face: float
    edge: float
    shell: float
    last: bool
    """No face can follow the next."""


@kernel
def grow(scene: Scene, observer_m: Floats, orders: Orders, tree: Tree) -> bool:
    """Fill the tables, and say whether they were large enough."""
    root, observer = tree.beams[0], vector(observer_m)
    root.row = root.count = root.reflections = root.diffractions = 0
    root.onward = root.wedge = root.shell = NONE
    root.power, root.bounded = 1.0, False
    store(root.observer, observer)
    _radiate(root, observer, observer, observer, 0.0)
    tree.counts[BEAMS], tree.counts[WEDGES], row = 1, 0, 0
    while row < tree.counts[BEAMS]:
        needs = _needs_of(tree.beams[row], tree.wedges, orders)
        if min(needs.face, min(needs.edge, needs.shell)) < math.inf:
            _branch(scene, orders, tree, tree.beams[row], needs)
        if tree.counts[BEAMS] > len(tree.beams) or tree.counts[WEDGES] > len(tree.wedges):
            return False
        row += 1
    return True


@subkernel
def _needs_of(beam: Beam, wedges: Table, orders: Orders) -> Needs:
    left, least = orders.reflections - beam.reflections, orders.least_power / beam.power
    curved = orders.least_curved_power / beam.power
    if beam.onward == NONE:
        face = orders.least_mirrored_power / beam.power if left else math.inf
        if beam.reflections > orders.bounces:
            return Needs(face, math.inf, math.inf, left == 1)
        edge, shell = (least, curved) if beam.bounded else (0.0, 0.0)
        return Needs(face, edge if orders.diffractions else math.inf, shell, left == 1)
    least = least if beam.shell == NONE else curved
    square = beam.wedge != NONE and is_square(wedges[beam.wedge].n)
    left = min(orders.bounces - beam.reflections, left - 2 if square else left)
    diffracts = beam.wedge != NONE and not square and beam.diffractions < orders.diffractions
    return Needs(least if left > 0 else math.inf, least if diffracts else math.inf, math.inf, left == 1)


@subkernel
def _branch(scene: Scene, orders: Orders, tree: Tree, beam: Beam, needs: Needs) -> None:
    walls, window, centre = tree.walls[: set_walls(scene, beam, tree.walls)], tree.window[0], vector(beam.centre)
    index, blocker = 0, NONE
    while index < len(scene.nodes):
        node = scene.nodes[index]
        counts = _may_count(node, walls, centre, needs)
        index = index + 1 if counts else node.after
        if not counts or node.element == NONE:
            continue
        if node.element >= len(scene.faces):
            _add_shell(scene, tree, beam, node.element - len(scene.faces), needs.shell)
            continue
        face = scene.faces[node.element]
        height_m = max(height_above(face, vector(beam.source[0])), height_above(face, vector(beam.source[1])))
        if face.solid and height_m + beam.girth_m < -CONTACT_M:
            continue
        reflects, diffracts = _may_reflect(face, node, centre, needs.face), face.diffracts and needs.edge < math.inf
        if not (reflects or diffracts):
            continue
        open_window(face, walls, window)
        if beam.wedge != NONE and not beam.count:
            cut_out_wedge(tree.wedges[beam.wedge], face, tree.shadow, window)
        if not window.count:
            continue
        if diffracts and needs.edge:
            distance_m = distance_to_face(face, scene.sides, centre) + 1e-100
            diffracts = edge_power(longest_side_m(window) / distance_m, distance_m) > needs.edge
        if reflects and beam.onward != NONE and not face.endless:  # most are too weak, hidden or not
            reflects = _taken_by(tree, face, centre)[0] > needs.face
        # A beam with no others after it is quicker to try for each satellite than to prove hidden.
        if beam.shell == NONE and (diffracts or (reflects and not needs.last)):
            blocker = cut_out_shadows(scene, beam, face, tree.shadow, window, blocker)
        for side in range((1 if face.solid else 2) if window.count and reflects else 0):
            _add_mirror(scene, tree, beam, node.element, 1.0 - 2.0 * side, needs.face)
        if window.count and diffracts:
            _add_edges(scene, orders, tree, beam, node.element, needs.edge)


@subkernel
def _may_count(node: Node, walls: Floats, centre: Vector, needs: Needs) -> bool:
    """Whether the box lies in the beam, and looms large enough to hold anything that does."""
    for index in range(len(walls)):
        inward = vector(walls[index])
        if dot(inward, farthest_along(node, inward)) < walls[index, 3]:
            return False
    distance_m = distance_to_box(node, centre) + 1e-100
    angle = norm(vector(node.high) - vector(node.low)) / distance_m
    return angle * angle > math.tau * min(needs.face, needs.shell) or edge_power(angle, distance_m) > needs.edge


@subkernel
def _may_reflect(face: Face, node: Node, centre: Vector, least: float) -> bool:
    """From a bound on its solid angle."""
    bounds_m2, distance_m = (face.high_u - face.low_u) * (face.high_v - face.low_v), distance_to_box(node, centre)
    looms = bounds_m2 * abs(height_above(face, centre)) >= math.pi * least * distance_m**3
    return least < math.inf and (face.endless or looms)


@subkernel
def _taken_by(tree: Tree, face: Face, centre: Vector) -> tuple[float, float]:
    """The share of a beam's power that the face sends on from its window, and its reflectance there."""
    flux = flux_through(face, tree.window[0], centre)
    kept = reflectance(tree.surfaces[face.surface], abs(dot(flux, vector(face.normal))) / (norm(flux) + 1e-100))
    return kept * norm(flux) / math.pi, kept


@subkernel
def _child_of(tree: Tree, beam: Beam) -> Beam:
    row = min(tree.counts[BEAMS], len(tree.beams) - 1)
    tree.counts[BEAMS] += 1
    tree.beams[row] = beam
    child: Beam = tree.beams[row]
    child.row = row
    return child


@subkernel
def _radiate(beam: Beam, start: Vector, end: Vector, centre: Vector, girth_m: float) -> None:
    """Give the beam its source, and let it go all ways from there."""
    store(beam.source[0], start)
    store(beam.source[1], end)
    store(beam.centre, centre)
    store(beam.cone, Vector(0.0, 0.0, 0.0))
    beam.girth_m, beam.cone[3] = girth_m, -1.0


@subkernel
def _add_mirror(scene: Scene, tree: Tree, beam: Beam, index: int, sense: float, least: float) -> None:
    face, window, start, end = scene.faces[index], tree.window[0], vector(beam.source[0]), vector(beam.source[1])
    start_m, end_m = sense * height_above(face, start) + beam.girth_m, sense * height_above(face, end) + beam.girth_m
    if max(start_m, end_m) < (IN_PLANE_M if beam.onward == NONE else CONTACT_M):
        return
    share, kept = _taken_by(tree, face, vector(beam.centre))
    if not (face.endless or share > least):
        return
    if min(start_m, end_m) < 0.0:  # only the part of the source in front of the face shines on it
        start, end = start if start_m > 0.0 else end, start + start_m / (start_m - end_m) * (end - start)
    child = _child_of(tree, beam)
    child.faces[beam.count], child.senses[beam.count] = index, sense
    child.count, child.reflections = beam.count + 1, beam.reflections + 1
    child.power, child.bounded = beam.power * kept + 1e-15, beam.bounded or not face.endless
    store(child.observer, image_in(face, vector(beam.observer)))
    _radiate(child, image_in(face, start), image_in(face, end), image_in(face, vector(beam.centre)), beam.girth_m)
    child.corner_count = window.count
    for corner in range(window.count):
        child.corners[corner] = window.corners[corner]
    set_cone(child, face)


@subkernel
def _add_shell(scene: Scene, tree: Tree, beam: Beam, index: int, least: float) -> None:
    shell, eye = scene.shells[index], vector(beam.centre)
    middle, axis, half_m = vector(shell.centre), vector(shell.axis), shell.half_length_m
    nearest = middle + min(max(dot(eye - middle, axis), -half_m), half_m) * axis
    distance_m = max(norm(nearest - eye), shell.radius_m)
    power = shell.radius_m / distance_m * min(2.0 * (half_m + shell.radius_m) / distance_m, math.pi) / math.pi
    if 0.5 * power > least:  # it scatters to the ground as well as to the sky
        child = _child_of(tree, beam)
        child.onward, child.shell, child.count, child.power = beam.row, index, 0, 0.5 * power * beam.power
        _radiate(child, middle - half_m * axis, middle + half_m * axis, nearest, shell.radius_m)


@subkernel
def _add_edges(scene: Scene, orders: Orders, tree: Tree, beam: Beam, index: int, least: float) -> None:
    rows, eye = tree.wedges_of_face[index], vector(beam.centre)
    if rows[0] == NONE:
        rows[0], rows[1] = tree.counts[WEDGES], list_wedges(scene, index, tree.wedges, tree.counts[WEDGES])
        tree.counts[WEDGES] = rows[1]
    for row in range(rows[0], min(rows[1], len(tree.wedges))):
        wedge = tree.wedges[row]
        from_m, to_m = stretch_in(scene.faces[index], tree.window[0], wedge)
        if not (from_m < to_m and _is_turned_to(wedge, beam, orders)):
            continue
        start, end = point_at(wedge, from_m), point_at(wedge, to_m)
        if beam.count:  # a face does not mirror an edge in its own plane
            mirror = scene.faces[beam.faces[beam.count - 1]]
            if max(abs(height_above(mirror, start)), abs(height_above(mirror, end))) < CONTACT_M:
                continue
        centre = start + norm(start - eye) / (norm(start - eye) + norm(end - eye)) * (end - start)  # halves the angle
        angle = math.atan2(norm(cross(start - eye, end - eye)), dot(start - eye, end - eye))
        power = edge_power(angle, norm(centre - eye))
        if not power > least:
            continue
        child = _child_of(tree, beam)
        child.onward, child.wedge, child.count, child.diffractions = beam.row, row, 0, beam.diffractions + 1
        child.from_m, child.to_m, child.power = from_m, to_m, power * beam.power
        _radiate(child, start, end, centre, 0.0)
        for which in range(2):
            point = point_beside(wedge, which * wedge.length_m)
            child.sees_end[which] = (
                beam.onward == NONE
                and from_m <= which * wedge.length_m <= to_m
                and is_open(scene, beam, inwards(beam), point, eye - point, 1.0, ON_EDGE, NONE)
            )


@subkernel
def _is_turned_to(wedge: Wedge, beam: Beam, orders: Orders) -> bool:
    """Whether the beam comes into the wedge's sector, and this row is the one to take if both its faces list it."""
    tangent, normal_0, normal_n = vector(wedge.tangent), vector(wedge.normal_0), vector(wedge.normal_n)
    start, end = vector(beam.source[0]) - vector(wedge.start), vector(beam.source[1]) - vector(wedge.start)
    above_0, above_n = max(dot(start, normal_0), dot(end, normal_0)), max(dot(start, normal_n), dot(end, normal_n))
    # The face that is seen more squarely is the surer to have a window.
    if wedge.owner and wedge.owner * (above_0 - above_n) < (1e-6 if wedge.outranked else -1e-6):
        return False
    if norm(cross(vector(beam.centre) - vector(wedge.start), tangent)) < CONTACT_M:
        return False
    if is_square(wedge.n) and (beam.onward != NONE or orders.reflections - beam.reflections < 2):
        return False
    if beam.onward != NONE:
        return (min(above_0, above_n) if wedge.n < 1.0 else max(above_0, above_n)) > -CONTACT_M
    # Seen exactly along a face, the edge is as much hidden as not. Only a second diffraction makes up for that.
    along_0 = abs(above_0) < IN_PLANE_M and dot(start, vector(wedge.face_0)) > 0.0
    along_n = abs(above_n) < IN_PLANE_M and dot(start, cross(tangent, normal_n)) > 0.0
    return opens_to(wedge, start) and not ((along_0 or along_n) and orders.diffractions < 2)
