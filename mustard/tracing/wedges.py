"""Which sides of faces are real edges, and what wedge each is to the antenna.

All the faces that touch a side fan out from it like the pages of a book, and the antenna lies between two of them.
Those two are the wedge. So a seam in a flat surface or the foot of a wall is no free edge, whatever objects make it.
"""

import math
from typing import NamedTuple

from mustard.arrays import Bools, Floats
from mustard.jit.kernel import kernel, subkernel
from mustard.tracing.bvh import inverse_of, next_leaf
from mustard.tracing.faces import contains, distance_to_face, height_above, image_in, point_on
from mustard.tracing.records import CONTACT_M, IN_PLANE_M, NEAR_M, NONE, Face, Scene, Table, Wedge
from mustard.tracing.utd import is_square
from mustard.tracing.vectors import Vector, cross, dot, norm, store, unit, vector

_SAME_ANGLE = 4e-4
_NARROWEST_N = 1 / 3
"""A narrower sector is ruled by more reflections than are traced."""
_PENUMBRA = 0.1
"""In radians. The far side of a face w wide dims its edge within about √(2/kw), which is this for a few metres."""
_BOUNDLESS_M2 = 1e7
"""Faces as large as this have no far side to speak of."""


class Line(NamedTuple):
    """A side of the face `owner`."""

    start: Vector
    tangent: Vector
    length_m: float
    owner: int


class Page(NamedTuple):
    """A face, as a half-plane that starts at a line."""

    angle: float
    """About the line, from the antenna."""
    along: Vector
    face: int
    exposed: bool
    """It shows the antenna's sector a surface, and not the inside of a solid."""
    ends: bool
    """The face ends at the line."""


@kernel
def list_wedges(
    scene: Scene, observer_m: Floats, mirrors: Table, visible: Bools, reflections: int, bounces: Table, wedges: Table
) -> int:
    """Fill `wedges` as far as it goes, bounce by bounce, and return how many there are.

    `visible` comes with the faces that the antenna may see straight, and then holds those of each bounce in turn.
    """
    observer, count = vector(observer_m), 0
    for row in range(len(bounces)):
        bounce = bounces[row]
        reach_m, squares = math.inf if bounce.long_range else NEAR_M, reflections == 2 and bounce.face == NONE
        if bounce.face != NONE:
            observer = image_in(scene.faces[bounce.face], vector(observer_m))
            _mark_seen_in(scene, bounce.face, mirrors, observer, reach_m, visible)
        bounce.first_wedge = count
        for owner in range(len(scene.faces)):
            face = scene.faces[owner]
            for index in range(face.first_side, face.end_side if visible[owner] and face.diffracts else 0):
                side = scene.sides[index]
                start, end = point_on(face, side.u0, side.v0), point_on(face, side.u1, side.v1)
                line, from_m = Line(start, unit(end - start), norm(end - start), owner), 0.0
                while from_m < line.length_m - CONTACT_M:
                    to_m = _next_cut(scene, line, from_m)
                    piece = Line(start + from_m * line.tangent, line.tangent, to_m - from_m, owner)
                    wedge = wedges[min(count, len(wedges) - 1)]
                    if _describe(scene, piece, observer, visible, wedge):
                        count += wedge.distance_m < reach_m and (squares or not is_square(wedge.n))
                    from_m = to_m
        bounce.end_wedge = count
    return count


@subkernel
def _mark_seen_in(scene: Scene, bounce: int, mirrors: Table, image: Vector, reach_m: float, visible: Bools) -> None:
    for index in range(len(visible)):
        visible[index] = False
    for index in range(len(mirrors)):
        first = mirrors[index].first
        if mirrors[index].second == bounce:
            visible[first] = distance_to_face(scene.faces[first], scene.sides, image) < reach_m


@subkernel
def _next_face(scene: Scene, line: Line, leaf: int) -> int:
    """The next leaf after `leaf` with a face near the line. Faces that cast no shadow keep to their own kind."""
    inverse_step = inverse_of(line.tangent)
    while True:
        leaf = next_leaf(scene.nodes, leaf + 1, line.start, inverse_step, line.length_m)
        if leaf == NONE:
            break
        element = scene.nodes[leaf].element
        if element < len(scene.faces) and scene.faces[element].blocks == scene.faces[line.owner].blocks:
            break
    return leaf


@subkernel
def _holds(face: Face, line: Line) -> bool:
    end = line.start + line.length_m * line.tangent
    return max(abs(height_above(face, line.start)), abs(height_above(face, end))) < CONTACT_M


@subkernel
def _next_cut(scene: Scene, line: Line, from_m: float) -> float:
    """How far along the line the faces around it next change: it pierces one, or one starts or stops touching it."""
    low_m, cut_m, leaf = from_m + CONTACT_M, line.length_m, NONE
    while True:
        leaf = _next_face(scene, line, leaf)
        if leaf == NONE:
            break
        face = scene.faces[scene.nodes[leaf].element]
        if not _holds(face, line):
            at_m = -height_above(face, line.start) / dot(vector(face.normal), line.tangent)
            if low_m < at_m < cut_m - CONTACT_M and contains(face, scene.sides, line.start + at_m * line.tangent):
                cut_m = at_m
            continue
        across = cross(vector(face.normal), line.tangent)
        for index in range(face.first_side, face.end_side):
            side = scene.sides[index]
            a, b = point_on(face, side.u0, side.v0) - line.start, point_on(face, side.u1, side.v1) - line.start
            off_a, off_b = dot(a, across), dot(b, across)
            if abs(off_a) < CONTACT_M or (off_a * off_b < 0.0 and abs(off_b) >= CONTACT_M):
                share = 0.0 if abs(off_a) < CONTACT_M else off_a / (off_a - off_b)
                at_m = dot(a + share * (b - a), line.tangent)
                if low_m < at_m < cut_m - CONTACT_M:
                    cut_m = at_m
    return cut_m


@subkernel
def _pages_around(scene: Scene, line: Line, to_eye: Vector) -> tuple[Page, Page]:
    """The first page clockwise from the antenna, and the first anticlockwise."""
    middle, beyond_eye = line.start + 0.5 * line.length_m * line.tangent, cross(line.tangent, to_eye)
    page_0 = page_n = Page(math.inf, to_eye, line.owner, False, False)
    leaf = NONE
    while True:
        leaf = _next_face(scene, line, leaf)
        if leaf == NONE:
            break
        element = scene.nodes[leaf].element
        face = scene.faces[element]
        if not _holds(face, line):
            continue
        for sense in (-1.0, 1.0):
            along = sense * unit(cross(vector(face.normal), line.tangent))
            reach_m = _reach_m(scene, face, middle, along)
            if reach_m:
                ends = not contains(face, scene.sides, middle - reach_m * along)
                angle = math.atan2(dot(along, beyond_eye), dot(along, to_eye)) % math.tau
                # tangent × along is sense × normal, and points to larger angles.
                page_0 = _nearer(
                    scene, page_0, Page(math.tau - angle, along, element, not face.solid or sense > 0, ends)
                )
                page_n = _nearer(scene, page_n, Page(angle, along, element, not face.solid or sense < 0, ends))
    return page_0, page_n


@subkernel
def _reach_m(scene: Scene, face: Face, start: Vector, along: Vector) -> float:
    """A distance at which the face is found to run on from `start`, or 0: past any small gap, unless it is narrow."""
    if contains(face, scene.sides, start + 2.0 * CONTACT_M * along):
        return 2.0 * CONTACT_M
    near = 0.2 * CONTACT_M * along
    narrow = contains(face, scene.sides, start + near) and not contains(face, scene.sides, start - near)
    return 0.2 * CONTACT_M if narrow else 0.0


@subkernel
def _nearer(scene: Scene, old: Page, new: Page) -> Page:
    if abs(new.angle - old.angle) > _SAME_ANGLE:
        return new if new.angle < old.angle else old
    if new.exposed != old.exposed:
        return new if new.exposed else old
    return new if scene.faces[new.face].rank < scene.faces[old.face].rank else old


@subkernel
def _describe(scene: Scene, line: Line, observer: Vector, visible: Bools, wedge: Wedge) -> bool:
    """Write the wedge along a line whose pages do not change. False if there is none, or another face lists it."""
    to_eye = cross(cross(line.tangent, observer - line.start), line.tangent)
    if norm(to_eye) < CONTACT_M:
        return False
    page_0, page_n = _pages_around(scene, line, unit(to_eye))
    face_0, face_n, own = scene.faces[page_0.face], scene.faces[page_n.face], scene.faces[line.owner]
    opening = page_0.angle + page_n.angle
    seam = abs(opening - math.pi) < 1e-5 and face_0.surface == face_n.surface
    solved = is_square(opening / math.pi) and (face_0.conducts or face_n.conducts)
    # Seen exactly along a face, the edge is as much hidden as not, and a sheet's two sides give opposite fields.
    edge_on = min(page_0.angle, page_n.angle) * norm(to_eye) < IN_PLANE_M
    if seam or solved or edge_on or opening < _NARROWEST_N * math.pi or not (page_0.exposed and page_n.exposed):
        return False
    other = page_n if page_0.face == line.owner else page_0
    rival = scene.faces[other.face]
    outranked = other.ends and visible[other.face] and rival.diffracts and rival.rank < own.rank
    if outranked or line.owner not in (page_0.face, page_n.face):
        return False
    store(wedge.start, line.start)
    store(wedge.tangent, line.tangent)
    normal_0 = cross(line.tangent, page_0.along)
    store(wedge.face_0, page_0.along)
    store(wedge.normal_0, normal_0)
    store(wedge.normal_n, cross(page_n.along, line.tangent))
    store(wedge.outward, math.cos(opening / 2) * page_0.along + math.sin(opening / 2) * normal_0)
    wedge.length_m, wedge.n, wedge.body, wedge.blocks = line.length_m, opening / math.pi, own.body, own.blocks
    nearest_m = min(max(dot(observer - line.start, line.tangent), 0.0), line.length_m)
    wedge.distance_m = norm(line.start + nearest_m * line.tangent - observer)
    wedge.penumbra = _PENUMBRA if min(face_0.area_m2, face_n.area_m2) < _BOUNDLESS_M2 else 0.0
    wedge.surface_0, wedge.surface_n = face_0.surface, face_n.surface
    return True
