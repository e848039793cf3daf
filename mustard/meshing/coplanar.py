"""Joining the coplanar triangles of a mesh, so that how a surface was triangulated changes nothing."""

import math

import numpy as np

from mustard.arrays import Bools, Floats, Ints
from mustard.meshing.sizes import EXACT_M
from mustard.meshing.topology import connected, neighbours, rounding_m, sides_of

_PARALLEL, _NEARLY_PARALLEL = math.cos(math.radians(0.03)), math.cos(math.radians(0.3))


def leaders(vertices_m: Floats, triangles: Ints, normal: Floats, label: Ints) -> Ints:
    """For each triangle, the first of the connected triangles that share its plane and its label."""
    corners, slack_m, each = vertices_m[triangles], rounding_m(vertices_m), np.arange(len(triangles))

    def in_plane_of(these: Ints, those: Ints) -> tuple[Bools, Bools]:
        """Exactly, and roughly."""
        offsets = corners[these] - corners[those, :1]
        heights, reach = np.abs(np.vecdot(offsets, normal[those, None])), np.sqrt(np.vecdot(offsets, offsets))
        exactly = heights < np.minimum(4 * slack_m + 1e-5 * reach, EXACT_M / 2)
        return exactly.all(axis=1), (heights < EXACT_M).all(axis=1)

    def led(joined: Bools) -> Ints:
        joined = joined & (label[smaller] == label[larger])
        region = connected(len(triangles), larger[joined], smaller[joined])
        return np.asarray(np.unique(region, return_index=True)[1][region])

    larger, smaller = (sides // 3 for sides in neighbours(triangles))
    (exactly, roughly), cos = in_plane_of(smaller, larger), np.abs(np.vecdot(normal[larger], normal[smaller]))
    # A gentle curve is flat from each triangle to the next, but not as a whole.
    leader = led(exactly & (cos > _PARALLEL))
    leader = np.where(in_plane_of(each, leader)[0], leader, each)
    # Rounding tilts slivers, and few decimals crumple a face. Both are mended where the result is flat as a whole.
    for joined, test in ((exactly, 0), (exactly | (roughly & (cos > _NEARLY_PARALLEL)), 1)):
        wider = led(joined)
        leader = np.where(np.isin(wider, wider[~in_plane_of(each, wider)[test]]), leader, wider)
    return leader


def outlines(vertices_m: Floats, triangles: Ints, facet: Ints, least_hole_m: float) -> tuple[Floats, Ints]:
    """The sides (n, 2, 3) of the facets that have an area, anticlockwise and in order; and the facet of each side.

    A hole that measures less than `least_hole_m` round is filled.
    """
    slack_m = rounding_m(vertices_m)
    region, start, end = _straightened(vertices_m, *_outer_sides(np.repeat(facet, 3), sides_of(triangles)), slack_m)
    sides_m = np.stack([vertices_m[start], vertices_m[end]], axis=1)
    _, first, place = np.unique(region, return_index=True, return_inverse=True)
    from_first_m = sides_m - sides_m[first[place], :1]
    swept = np.cross(from_first_m[:, 0], from_first_m[:, 1])
    areas = np.add.reduceat(swept, first)[place]
    ends = np.unique(region << 32 | np.array([start, end]), return_inverse=True)[1]
    ring = connected(ends.size, *ends)[ends[0]]
    is_hole = np.bincount(ring, np.vecdot(swept, areas)) < 0
    is_small = np.bincount(ring, np.linalg.norm(sides_m[:, 1] - sides_m[:, 0], axis=1)) < least_hole_m
    kept = (np.linalg.norm(areas, axis=1) > slack_m**2) & ~(is_hole & is_small)[ring]
    return sides_m[kept], region[kept]


def _outer_sides(region: Ints, sides: Ints) -> tuple[Ints, Ints, Ints]:
    """Region, start and end of the sides that do not cancel against one that runs the other way."""
    keys, same = np.unique(np.column_stack([region, np.sort(sides, axis=1)]), axis=0, return_inverse=True)
    way = np.bincount(same.ravel(), np.sign(sides[:, 1] - sides[:, 0]))
    region, low, high = keys[way != 0].T
    forward = way[way != 0] > 0
    return region, np.where(forward, low, high), np.where(forward, high, low)


def _straightened(vertices_m: Floats, region: Ints, start: Ints, end: Ints, slack_m: float) -> tuple[Ints, Ints, Ints]:
    """The same outlines with each run of sides in one line made a single side, and the sides in order."""
    starts, ends = region * len(vertices_m) + start, region * len(vertices_m) + end
    following = np.empty(len(start), np.int64)
    following[np.argsort(ends, kind="stable")] = np.argsort(starts, kind="stable")
    step = vertices_m[end] - vertices_m[start]
    span = np.linalg.norm(step + step[following], axis=1)
    bent = np.linalg.norm(np.cross(step, step[following]), axis=1) > np.minimum(2 * slack_m, 1e-4 * span) * span
    bent |= np.vecdot(step, step[following]) < 0

    rows, done, after, turns = [], [False] * len(start), following.tolist(), bent.tolist()
    for side in following[bent].tolist():
        while not done[side]:
            first, done[side] = side, True
            while not turns[side]:
                side = after[side]
            rows.append((first, side))
            side = after[side]
    runs = np.array(rows, np.int64).reshape(-1, 2)
    firsts, lasts = runs[np.bincount(region[runs[:, 0]])[region[runs[:, 0]]] >= 3].T  # a sliver has two sides left
    return region[firsts], start[firsts], end[lasts]
