"""The part of a face that a beam may reach: its window, a convex outline in the face's axes, as u + jv.

A window loses only what is proved to lie outside the beam or in a shadow, so no path is lost. A wall is a plane, kept
as its inward normal and how far along that it lies from the origin.
"""

import math

from mustard.arrays import Floats
from mustard.jit.kernel import subkernel
from mustard.tracing.blockage import lies_in
from mustard.tracing.bvh import inverse_of, next_leaf
from mustard.tracing.faces import distance_to_plane, height_above, point_on
from mustard.tracing.records import CONTACT_M, MOST_CORNERS, NONE, Beam, Face, Scene, Wedge, Window
from mustard.tracing.vectors import Vector, cross, dot, norm, store, vector

MOST_WALLS = 16
_SLIVER_M = 1e-6
"""A face that comes no farther than this into a beam, or out of a shadow, only touches it."""
_MARGIN_M = 0.05
"""More than the step from the end of an edge to where its legs are tested."""
_MOST_CUTS = 32


@subkernel
def _point(face: Face, corner: complex) -> Vector:
    return point_on(face, corner.real, corner.imag)


@subkernel
def _set_wall(wall: Floats, inward: Vector, point: Vector) -> None:
    inward = (1.0 / (norm(inward) + 1e-300)) * inward
    store(wall, inward)
    wall[3] = dot(inward, point)


@subkernel
def _set_side_wall(
    wall: Floats, beam: Beam, face: Face, front: Vector, side: tuple[complex, complex], wide: bool
) -> None:
    """From the beam's source through a side of an outline: around the rays of all its points, or within each one's."""
    point, step = _point(face, side[0]), side[1] - side[0]
    inward = (1.0 / math.sqrt(step.real**2 + step.imag**2)) * (step.real * vector(face.v) - step.imag * vector(face.u))
    inset_m = depth_m = 0.0
    for end in range(2):
        offset = vector(beam.source[end]) - point
        inset = dot(offset, inward) + beam.girth_m
        depth = max(-dot(offset, front) - math.copysign(beam.girth_m, inset), 1e-9)
        if end == 0 or (inset * depth_m > inset_m * depth) == wide:
            inset_m, depth_m = inset, depth
    _set_wall(wall, depth_m * inward + inset_m * front, point)


@subkernel
def set_walls(scene: Scene, beam: Beam, walls: Floats) -> int:
    """Write the walls of a beam that leaves a face, and return how many. Any other has none."""
    if not beam.count:
        return 0
    face, count = scene.faces[beam.faces[beam.count - 1]], 1
    front = beam.senses[beam.count - 1] * vector(face.normal)
    _set_wall(walls[0], front, vector(face.origin))
    for index in range(beam.corner_count):
        side = beam.corners[index], beam.corners[(index + 1) % beam.corner_count]
        if abs(side[1] - side[0]) > CONTACT_M:
            _set_side_wall(walls[count], beam, face, front, side, True)
            count += 1
    return count


@subkernel
def _line_of(face: Face, wall: Floats) -> Vector:
    """How far within the wall the face's points lie: the slopes along u and v, and the value at its origin."""
    inward = vector(wall)
    return Vector(dot(inward, vector(face.u)), dot(inward, vector(face.v)), dot(inward, vector(face.origin)) - wall[3])


@subkernel
def _within_m(line: Vector, corner: complex) -> float:
    return line.x * corner.real + line.y * corner.imag + line.z


@subkernel
def _clip(window: Window, line: Vector) -> bool:
    """Keep what lies within the line (Sutherland and Hodgman). False if that would take too many corners."""
    kept, last = 0, window.corners[window.count - 1]
    before = _within_m(line, last) - _SLIVER_M
    for index in range(window.count):
        corner = window.corners[index]
        now = _within_m(line, corner) - _SLIVER_M
        if (now > 0.0) != (before > 0.0):
            window.spare[kept] = (before * corner - now * last) * (1.0 / (before - now))
            kept += 1
        if now > 0.0:
            window.spare[kept] = corner
            kept += 1
        last, before = corner, now
    if kept > MOST_CORNERS:
        return False
    window.count = kept
    for index in range(kept):
        window.corners[index] = window.spare[index]
    return True


@subkernel
def open_window(face: Face, walls: Floats, window: Window) -> None:
    """The part of the face's bounds that lies within the walls."""
    window.count = 4
    window.corners[0], window.corners[1] = complex(face.low_u, face.low_v), complex(face.high_u, face.low_v)
    window.corners[2], window.corners[3] = complex(face.high_u, face.high_v), complex(face.low_u, face.high_v)
    for index in range(len(walls)):
        if window.count:
            _clip(window, _line_of(face, walls[index]))


@subkernel
def _span_m(window: Window, line: Vector) -> tuple[float, float]:
    low_m, high_m = math.inf, -math.inf
    for index in range(window.count):
        within_m = _within_m(line, window.corners[index])
        low_m, high_m = min(low_m, within_m), max(high_m, within_m)
    return low_m, high_m


@subkernel
def _cut_out(face: Face, shadow: Floats, window: Window) -> bool:
    """Take away what lies within all these walls, if at most one of them crosses the window, which so stays convex."""
    crossing = NONE
    for index in range(len(shadow)):
        low_m, high_m = _span_m(window, _line_of(face, shadow[index]))
        if high_m < _SLIVER_M or (low_m < -_SLIVER_M and crossing != NONE):
            return False
        if low_m < -_SLIVER_M:
            crossing = index
    if crossing == NONE:
        window.count = 0
        return True
    return _clip(window, -_line_of(face, shadow[crossing]))


@subkernel
def cut_out_wedge(wedge: Wedge, face: Face, shadow: Floats, window: Window) -> None:
    """Take away what lies outside the wedge's open sector."""
    for index in range(2):
        inward = -vector(wedge.normal_n if index else wedge.normal_0)
        _set_wall(shadow[index], inward, vector(wedge.start) + CONTACT_M * inward)
        if wedge.n < 1.0:
            _cut_out(face, shadow[index : index + 1], window)
    _cut_out(face, shadow[:2], window)


@subkernel
def _cut_out_shadow(scene: Scene, beam: Beam, blocker: Face, face: Face, shadow: Floats, window: Window) -> bool:
    """Take away what one convex face hides from the whole of the beam's source."""
    count = 1 + blocker.end_side - blocker.first_side
    if not (blocker.blocks and blocker.convex and 1 < count <= MOST_WALLS - 2):
        return False
    heights_m = height_above(blocker, vector(beam.source[0])), height_above(blocker, vector(beam.source[1]))
    sense = math.copysign(1.0, heights_m[0])
    if min(sense * heights_m[0], sense * heights_m[1]) < CONTACT_M or (blocker.solid and sense < 0.0):
        return False
    front = -sense * vector(blocker.normal)
    _set_wall(shadow[0], front, vector(blocker.origin))
    behind = _span_m(window, _line_of(face, shadow[0]))[1] > _SLIVER_M
    if not behind or lies_in(face, blocker, _point(face, window.corners[0])):
        return False
    for index in range(1, count):
        side = scene.sides[blocker.first_side + index - 1]
        _set_side_wall(
            shadow[index], beam, blocker, front, (complex(side.u0, side.v0), complex(side.u1, side.v1)), False
        )
    if beam.count:  # only what is in front of the mirror casts a shadow
        mirror, facing = scene.faces[beam.faces[beam.count - 1]], beam.senses[beam.count - 1]
        if lies_in(blocker, mirror, vector(blocker.origin)) or lies_in(
            mirror, blocker, _point(mirror, beam.corners[0])
        ):
            return False
        for end in range(2):
            source = vector(beam.source[end])
            inward = sense * heights_m[end] * vector(mirror.normal) + height_above(mirror, source) * front
            _set_wall(shadow[count], facing * inward, source)
            count += 1
    return _cut_out(face, shadow[:count], window)


@subkernel
def _is_in_the_way(face: Face, start: Vector, step: Vector) -> bool:
    """Whether a step crosses the face's bounds, or all but."""
    share = distance_to_plane(face, start, step)
    offset = start + share * step - vector(face.origin)
    u, v = dot(offset, vector(face.u)), dot(offset, vector(face.v))
    outside_m = max(max(face.low_u - u, u - face.high_u), max(face.low_v - v, v - face.high_v))
    return -CONTACT_M < share < 1.0 + CONTACT_M and outside_m < CONTACT_M


@subkernel
def cut_out_shadows(scene: Scene, beam: Beam, face: Face, shadow: Floats, window: Window, blocker: int) -> int:
    """Cut until no face that hides a corner can take more. Return the last that did, to be tried first next time."""
    if blocker != NONE:
        _cut_out_shadow(scene, beam, scene.faces[blocker], face, shadow, window)
    corner = cuts = 0
    while corner < window.count and cuts < _MOST_CUTS:
        start, target = vector(beam.source[0]), _point(face, window.corners[corner])
        if beam.count:
            mirror = scene.faces[beam.faces[beam.count - 1]]
            depth_m, height_m = abs(height_above(mirror, start)), abs(height_above(mirror, target))
            start = start + depth_m / (depth_m + height_m + 1e-300) * (target - start)
        inverse_step, leaf, corner = inverse_of(target - start), NONE, corner + 1
        while True:
            leaf = next_leaf(scene.nodes, leaf + 1, start, inverse_step, 1.0)
            if leaf == NONE:
                break
            element = scene.nodes[leaf].element
            if element >= len(scene.faces) or not _is_in_the_way(scene.faces[element], start, target - start):
                continue
            if _cut_out_shadow(scene, beam, scene.faces[element], face, shadow, window):
                blocker, corner, cuts = element, 0, cuts + 1
                break
    return blocker


@subkernel
def longest_side_m(window: Window) -> float:
    longest_m2 = 0.0
    for index in range(window.count):
        step = window.corners[(index + 1) % window.count] - window.corners[index]
        longest_m2 = max(longest_m2, step.real**2 + step.imag**2)
    return math.sqrt(longest_m2) + 2.0 * _MARGIN_M


@subkernel
def stretch_in(face: Face, window: Window, wedge: Wedge) -> tuple[float, float]:
    """From where to where along it an edge of the face lies in the window."""
    offset, tangent, u, v = (
        vector(wedge.start) - vector(face.origin),
        vector(wedge.tangent),
        vector(face.u),
        vector(face.v),
    )
    start, along = complex(dot(offset, u), dot(offset, v)), complex(dot(tangent, u), dot(tangent, v))
    from_m, to_m = 0.0, wedge.length_m
    for index in range(window.count):
        side = (window.corners[(index + 1) % window.count] - window.corners[index]).conjugate()
        length_m = math.sqrt(side.real**2 + side.imag**2)
        if length_m > CONTACT_M:
            within, slope = (side * (start - window.corners[index])).imag + _MARGIN_M * length_m, (side * along).imag
            if slope >= 0.0:
                from_m = max(from_m, -within / (slope + 1e-100))
            else:
                to_m = min(to_m, -within / slope)
    return from_m, to_m


@subkernel
def flux_through(face: Face, window: Window, point: Vector) -> Vector:
    """Lambert's sum of the directions from a point through the window. For a small one, it is the solid angle long."""
    flux, last = Vector(0.0, 0.0, 0.0), _point(face, window.corners[window.count - 1]) - point
    for index in range(window.count):
        sight = _point(face, window.corners[index]) - point
        normal = cross(last, sight)
        flux, last = flux + 0.5 * math.atan2(norm(normal), dot(last, sight)) / (norm(normal) + 1e-100) * normal, sight
    return flux


@subkernel
def set_cone(beam: Beam, face: Face) -> None:
    """Around every direction in which a beam leaves its window; at most the half-space in front of the face."""
    ends, axis, least_cos = 1 if beam.onward == NONE else 2, Vector(0.0, 0.0, 0.0), 1.0
    for measuring in (False, True):
        for index in range(ends * beam.corner_count):
            sight = _point(face, beam.corners[index // ends]) - vector(beam.source[index % ends])
            nearness = 1.0 / (norm(sight) + 1e-100)
            if measuring:
                least_cos = min(least_cos, (dot(axis, sight) - 2.0 * (beam.girth_m + _MARGIN_M)) * nearness)
            else:
                axis = axis + nearness * sight
        axis = (1.0 / (norm(axis) + 1e-100)) * axis
    store(beam.cone, axis if least_cos > 0.0 else beam.senses[beam.count - 1] * vector(face.normal))
    beam.cone[3] = max(least_cos, 0.0)
