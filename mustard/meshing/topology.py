"""How the triangles of a mesh are joined, and which of them enclose a solid."""

import numpy as np

from mustard.arrays import Bools, Floats, Ints
from mustard.meshing.sizes import EXACT_M

_ROUNDING = 1e-6
"""Of a coordinate, relative to the largest: most files hold 32-bit numbers or six decimals."""


def rounding_m(vertices_m: Floats) -> float:
    return min(_ROUNDING * max(float(np.abs(vertices_m).max()), 1.0), EXACT_M / 10)


def sides_of(triangles: Ints) -> Ints:
    """(3n, 2): the start and end of each side."""
    return np.stack([triangles, np.roll(triangles, -1, axis=1)], axis=-1).reshape(-1, 2)


def side_keys(sides: Ints) -> Ints:
    """A number for each side, the same whichever way it runs."""
    return np.asarray(np.minimum(*sides.T) << 32 | np.maximum(*sides.T))


def neighbours(triangles: Ints) -> tuple[Ints, Ints]:
    """Pairs of rows of `sides_of` that join the same two vertices, the earlier one first."""
    keys = side_keys(sides_of(triangles))
    order, pairs = np.argsort(keys, kind="stable"), []
    for gap in (1, 2, 3):  # more than two triangles may meet at a side
        shared = keys[order[gap:]] == keys[order[:-gap]]
        pairs.append(np.stack([order[:-gap][shared], order[gap:][shared]]))
    earlier, later = np.concatenate(pairs, axis=1)
    return earlier, later


def connected(count: int, these: Ints, those: Ints) -> Ints:
    """A number for each of `count` triangles, the same for all that are linked by way of the given pairs."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    links = coo_array((np.ones(len(these)), (these, those)), shape=(count, count))
    return np.asarray(connected_components(links, directed=False)[1], np.int64)


def members(group: Ints, chosen: Bools) -> list[Ints]:
    """The chosen rows, group by group."""
    rows = np.flatnonzero(chosen)
    rows = rows[np.argsort(group[rows], kind="stable")]
    return np.split(rows, np.flatnonzero(np.diff(group[rows])) + 1) if len(rows) else []


def first_alike(rows: Floats | Ints) -> Ints:
    """For each row of a table, the first that equals it."""
    order = np.lexsort(rows.T)
    starts = np.ones(len(rows), bool)
    starts[1:] = np.diff(rows[order], axis=0).any(axis=1)
    first = np.empty(len(rows), np.int64)
    first[order] = order[starts][np.cumsum(starts) - 1]
    return first


def same_place(vertices_m: Floats) -> Ints:
    """For each vertex, the first that differs from it only by rounding."""
    return first_alike(np.round(vertices_m / rounding_m(vertices_m)))


def welded(vertices_m: Floats, triangles: Ints, part: Ints) -> tuple[Floats, Ints, Ints, Bools]:
    """Vertices and triangles with equal ones made one; the rows that are kept; and which belong to a closed surface.

    A part that is closed by itself shares no vertex with another, so solids that touch stay solids.
    """
    triangles, owner = same_place(vertices_m)[triangles], np.zeros(len(triangles), np.int64)

    def apart(owner: Ints) -> tuple[Floats, Ints, Ints, Bools]:
        keys, own = np.unique(owner[:, None] << 32 | triangles, return_inverse=True)
        own_m, ordered = vertices_m[keys & 0xFFFFFFFF], np.sort(own, axis=1)
        rows = np.flatnonzero((first_alike(ordered) == np.arange(len(own))) & np.diff(ordered, axis=1).all(axis=1))
        wound, closed = _wound_alike(own_m, own[rows])
        return own_m, wound, rows, closed

    if part.any():
        _, _, rows, closed = apart(part)
        owner = np.where(np.isin(part, part[rows[~closed]]), 0, part + 1)
    return apart(owner)


def _wound_alike(vertices_m: Floats, triangles: Ints) -> tuple[Ints, Bools]:
    """Each triangle wound as its neighbours are, and which are of a closed surface: anticlockwise from outside."""
    count, sides, (earlier, later) = len(triangles), sides_of(triangles), neighbours(triangles)
    if not count:
        return triangles, np.zeros(0, bool)
    loose = np.bincount(np.r_[earlier, later], minlength=len(sides)) != 1
    body = connected(count, earlier // 3, later // 3)
    earlier, later = earlier[~loose[earlier]], later[~loose[earlier]]
    # Each triangle stands twice, once for either winding, and is linked to the winding of its neighbour that agrees.
    these, those = earlier // 3, later // 3 + count * (sides[earlier, 0] == sides[later, 0])
    as_is, turned = connected(
        2 * count, np.r_[these, these + count], np.r_[those, (those + count) % (2 * count)]
    ).reshape(2, -1)
    triangles = np.where((as_is > turned)[:, None], triangles[:, ::-1], triangles)
    volume = np.bincount(body, np.linalg.det(vertices_m[triangles] - vertices_m.mean(axis=0))) / 6
    closed = (np.bincount(body, loose.reshape(-1, 3).any(axis=1) | (as_is == turned)) == 0) & (np.abs(volume) > 1e-9)
    return np.where((closed & (volume < 0))[body, None], triangles[:, ::-1], triangles), closed[body]
