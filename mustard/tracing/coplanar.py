"""Joining the coplanar triangles of a mesh, so that how a surface was triangulated changes nothing."""

import numpy as np

from mustard.arrays import Bools, Floats, Ints
from mustard.tracing.records import CONTACT_M
from mustard.tracing.topology import neighbours, parts, rounding_m, sides_of, welded


def merge_coplanar(vertices_m: Floats, triangles: Ints) -> tuple[Floats, Ints, Bools]:
    """The sides (n, 2, 3) of the flat regions, anticlockwise and region after region; the count in each; and whether
    each bounds a solid.
    """
    slack_m, (triangles, solid) = rounding_m(vertices_m), welded(vertices_m, triangles)
    corners = vertices_m[triangles]
    normal = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    area = np.linalg.norm(normal, axis=1)
    # Largest first, since a large triangle gives a region the best plane.
    order = np.argsort(-area, kind="stable")[: np.count_nonzero(area > slack_m**2)]
    triangles, corners, normal = triangles[order], corners[order], normal[order] / area[order, None]

    leader = _leaders(triangles, corners, normal, slack_m)
    reversed_ = np.vecdot(normal, normal[leader]) < 0
    sides = sides_of(np.where(reversed_[:, None], triangles[:, ::-1], triangles))
    region, start, end = _outer_sides(np.repeat(leader, 3), sides)
    region, start, end = _straightened(vertices_m, region, start, end, slack_m)
    leaders, counts = np.unique(region, return_counts=True)
    return np.stack([vertices_m[start], vertices_m[end]], axis=1), counts, solid[order[leaders]]


def _leaders(triangles: Ints, corners: Floats, normal: Floats, slack_m: float) -> Ints:
    """For each triangle, the first of the connected triangles that share its plane."""

    def in_plane_of(these: Ints, those: Ints) -> Bools:
        heights = np.vecdot(corners[these] - corners[those, :1], normal[those, None])
        reach = np.linalg.norm(corners[these] - corners[those, :1], axis=-1)
        return np.asarray((np.abs(heights) < np.minimum(4 * slack_m + 1e-5 * reach, CONTACT_M / 2)).all(axis=1))

    larger, smaller = (sides // 3 for sides in neighbours(triangles))
    flat = in_plane_of(smaller, larger)
    label = parts(len(triangles), larger[flat], smaller[flat])
    leader, each = np.unique(label, return_index=True)[1][label], np.arange(len(triangles))
    # A gentle curve is flat from each triangle to the next, but not as a whole.
    return np.where(in_plane_of(each, leader), leader, each)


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
