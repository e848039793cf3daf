"""Which sides of faces are real edges, and what wedges they make.

All the faces that touch a side fan out from it like the pages of a book, and two neighbours make a wedge. So a seam in
a flat surface or the foot of a wall is no free edge, whatever objects make it.
"""

import math
from typing import NamedTuple

from mustard.arrays import Ints
from mustard.jit.kernel import kernel, subkernel
from mustard.tracing.blockage import is_blocked
from mustard.tracing.bvh import inverse_of, next_leaf
from mustard.tracing.faces import contains, height_above, point_on
from mustard.tracing.records import CONTACT_M, NONE, Face, Scene, Table, Wedge
from mustard.tracing.utd import is_square
from mustard.tracing.vectors import Vector, cross, dot, norm, store, unit, vector

_SAME_ANGLE = 4e-4
_SAME_CORNER_M = CONTACT_M / 10
_NARROWEST_N = 1 / 3
"""A narrower sector is ruled by more reflections than are traced."""
_EYE = 0.5
"""The sector on one side of a face is sought from this angle off it, which is less than the narrowest."""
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
    """About the line, from the eye."""
    along: Vector
    face: int
    exposed: bool
    """It shows the eye's sector a surface, and not the inside of a solid."""
    ends: bool
    """The face ends at the line."""


@subkernel
def list_wedges(scene: Scene, owner: int, wedges: Table, count: int) -> int:
    """Write the wedges of one face from the row `count` on, as far as the table goes, and return the row after them."""
    face = scene.faces[owner]
    for index in range(face.first_side, face.end_side):
        side = scene.sides[index]
        start, end = point_on(face, side.u0, side.v0), point_on(face, side.u1, side.v1)
        line, from_m = Line(start, unit(end - start), norm(end - start), owner), 0.0
        while from_m < line.length_m - CONTACT_M:
            to_m = _next_cut(scene, line, from_m)
            piece = Line(start + from_m * line.tangent, line.tangent, to_m - from_m, owner)
            for behind in range(1 if face.solid else 2):
                count += _describe(scene, piece, 1 - 2 * behind, wedges[min(count, len(wedges) - 1)])
            from_m = to_m
    return count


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
    """The first page clockwise from the eye, and the first anticlockwise."""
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
def _describe(scene: Scene, line: Line, sense: int, wedge: Wedge) -> bool:
    """Write the wedge along a line whose pages do not change, if there is one.

    With `sense` +1 it is in front of the line's face, which is its 0-face; with −1, behind what is then its n-face.
    """
    own = scene.faces[line.owner]
    to_eye = math.cos(_EYE) * cross(vector(own.normal), line.tangent) + sense * math.sin(_EYE) * vector(own.normal)
    page_0, page_n = _pages_around(scene, line, to_eye)
    page, other = (page_0, page_n) if sense > 0 else (page_n, page_0)
    face_0, face_n, rival = scene.faces[page_0.face], scene.faces[page_n.face], scene.faces[other.face]
    opening, is_free = page_0.angle + page_n.angle, other.face == line.owner
    seam = abs(opening - math.pi) < 1e-5 and face_0.surface == face_n.surface
    solved = is_square(opening / math.pi) and (face_0.conducts or face_n.conducts)
    if seam or solved or opening < _NARROWEST_N * math.pi or not (page_0.exposed and page_n.exposed):
        return False
    if page.face != line.owner or (is_free and sense < 0):
        return False
    wedge.owner = sense if other.ends and rival.diffracts and not is_free else 0
    wedge.outranked = wedge.owner != 0 and rival.rank < own.rank
    store(wedge.start, line.start)
    store(wedge.tangent, line.tangent)
    normal_0 = cross(line.tangent, page_0.along)
    store(wedge.face_0, page_0.along)
    store(wedge.normal_0, normal_0)
    store(wedge.normal_n, cross(page_n.along, line.tangent))
    store(wedge.outward, math.cos(opening / 2) * page_0.along + math.sin(opening / 2) * normal_0)
    wedge.length_m, wedge.n, wedge.blocks = line.length_m, opening / math.pi, own.blocks
    wedge.body = rival.body if wedge.outranked else own.body
    for end in range(2):
        wedge.place[end] = dot(line.start + end * line.length_m * line.tangent, Vector(0.5403, 0.2822, 0.7927))
        wedge.is_corner[end] = True
    wedge.penumbra = _PENUMBRA if min(face_0.area_m2, face_n.area_m2) < _BOUNDLESS_M2 else 0.0
    wedge.surface_0, wedge.surface_n = face_0.surface, face_n.surface
    return True


@kernel
def join_wedges(scene: Scene, wedges: Table, ends: Ints) -> None:
    """Two ends that only carry one wedge on are no corner. `ends` has twice the row, plus 0 or 1, sorted by place."""
    for index in range(len(ends)):
        a, a_end = wedges[ends[index] // 2], ends[index] % 2
        for other in range(index + 1, len(ends)):
            b, b_end = wedges[ends[other] // 2], ends[other] % 2
            if b.place[b_end] - a.place[a_end] > _SAME_CORNER_M:
                break
            a_tangent, b_tangent = vector(a.tangent), vector(b.tangent)
            point = vector(a.start) + a_end * a.length_m * a_tangent
            gap = point - vector(b.start) - b_end * b.length_m * b_tangent
            in_line = norm((1 - 2 * a_end) * a_tangent + (1 - 2 * b_end) * b_tangent)
            misfit = in_line + norm(vector(a.outward) - vector(b.outward)) + abs(a.n - b.n)
            surface_0, surface_n = (b.surface_0, b.surface_n) if a_end != b_end else (b.surface_n, b.surface_0)
            alike = a.surface_0 == surface_0 and a.surface_n == surface_n and a.blocks == b.blocks
            if not (norm(gap) < _SAME_CORNER_M and misfit < 1e-5 and alike):
                continue
            beside = point + 3 * CONTACT_M * (vector(a.outward) - a_tangent)
            if not is_blocked(scene, beside, a_tangent, 6 * CONTACT_M, NONE, NONE):  # else the edge pierces a face here
                a.is_corner[a_end] = b.is_corner[b_end] = False
