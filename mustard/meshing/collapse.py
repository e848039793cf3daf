"""Simplifying triangles by merging the ends of their sides, many at a time (Garland and Heckbert's quadrics, 1997).

A quadric Q gives the sum of the squared distances of a point from some planes as xᵀQx, with x = (x, y, z, 1). Each
vertex has two. One holds it exactly in the planes of the faces that stay, so a fillet's two borders merge in the line
where those meet. The other tells how far it has left the triangles that it stands for. Merging opens no hole.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mustard.arrays import Bools, Floats, Ints
from mustard.meshing.sizes import EXACT_M, FILLET_M
from mustard.meshing.tessellation import Tessellation, vector_areas
from mustard.meshing.topology import first_alike, neighbours, same_place, side_keys, sides_of

_HOLD, _PULL = 1e6, 1e-3
"""Against the triangles' planes: the weight of a face's plane, and that of the middle of the merged side."""
_BORDER_M = 0.5
"""A free border weighs as a wall of this height along it."""
_LONGER = 3.0
"""A side waits for those at its ends that are this many times shorter."""
_UPRIGHT = 0.3
"""The least cosine by which a triangle may turn."""
_MATCHING_ROUNDS, _MOST_PASSES = 3, 150


class Collapsed(NamedTuple):
    mesh: Tessellation
    rows: Ints
    """Where its triangles were before."""
    moved_m: float
    """The largest RMS distance of a vertex from the triangles that it stands for."""


def collapsed(mesh: Tessellation, free: Bools, tolerance_m: float, most: int | None = None) -> Collapsed:
    """Simplify the `free` triangles within the tolerance, and keep the others in their planes.

    With `most`, the free ones are to be traced: none may fold over, and the tolerance gives way until so few are left.
    """
    middle_m = mesh.vertices_m.mean(axis=0)
    points_m, triangles, rows = mesh.vertices_m - middle_m, mesh.triangles, np.arange(len(mesh))
    held, strayed = _quadrics(mesh, points_m, free)
    loose, moved = np.zeros((2, len(points_m)), bool)
    loose[triangles[free]] = True
    refused, worst_m, shuffler = np.empty(0, np.int64), 0.0, np.random.default_rng(0)
    for _ in range(_MOST_PASSES):
        keys = np.setdiff1d(_candidates(triangles, free[rows], loose, held), refused, assume_unique=True)
        ends = np.array([keys >> 32, keys & 0xFFFFFFFF])
        merged_m, error_m = _merged(points_m, held, strayed, ends)
        surplus = 0 if most is None else int(np.count_nonzero(free[rows])) - most
        due = _due(points_m, ends, error_m, tolerance_m, surplus)
        if not len(due):
            break
        tried = chosen = _matching(ends, shuffler.permutation(due), len(points_m))
        if most is not None:
            kept = free[rows]
            chosen = tried[
                _upright(points_m, triangles[kept], mesh.normal[rows[kept]], ends[:, tried], merged_m[tried])
            ]
        stays, goes = ends[:, chosen]
        points_m[stays], moved[stays], worst_m = merged_m[chosen], True, error_m[chosen].max(initial=worst_m)
        held[stays] += held[goes]
        strayed[stays] += strayed[goes]
        refused = refused[~np.isin(refused >> 32, stays) & ~np.isin(refused & 0xFFFFFFFF, stays)]
        refused = np.union1d(refused, keys[np.setdiff1d(tried, chosen)])
        triangles = _renamed(len(points_m), stays, goes)[triangles]
        triangles, rows = triangles[whole := _are_whole(triangles)], rows[whole]
    vertices_m = np.where(moved[:, None], points_m + middle_m, mesh.vertices_m)
    return Collapsed(*_tidied(mesh, vertices_m, triangles, rows, free, moved), float(worst_m))


def _quadrics(mesh: Tessellation, points_m: Floats, free: Bools) -> tuple[Floats, Floats]:
    """By vertex: of the planes that hold it, and of the free triangles by their areas. Borders count as planes too."""

    def summed(vertex: Ints, normal: Floats, offset_m: Floats, weight: Floats) -> Floats:
        planes = np.column_stack([normal, -offset_m]).T
        cells = [[np.bincount(vertex, weight * row * column, len(points_m)) for column in planes] for row in planes]
        return np.array(cells, np.float64).transpose(2, 0, 1)

    sides, (earlier, later) = sides_of(mesh.triangles), neighbours(mesh.triangles)
    alike = mesh.label[earlier // 3] == mesh.label[later // 3]
    # Between two faces, their own planes hold the border.
    inner = alike | ~(free[earlier // 3] & free[later // 3])
    border = np.setdiff1d(np.arange(len(sides)), np.r_[earlier[inner], later[inner]])
    length_m = mesh.side_lengths_m[border]
    outward = (
        np.cross(points_m[sides[border, 1]] - points_m[sides[border, 0]], mesh.normal[border // 3]) / length_m[:, None]
    )
    vertex = np.r_[sides[:, 0], sides[border].T.ravel()]
    normal = np.r_[np.repeat(mesh.normal, 3, axis=0), outward, outward]
    plane_m = mesh.mean_of(mesh.facet, np.vecdot(mesh.normal, points_m[mesh.triangles].mean(axis=1)))
    offset_m = np.r_[np.repeat(plane_m, 3), np.tile(np.vecdot(outward, points_m[sides[border, 0]]), 2)]
    weight = np.r_[np.repeat(np.abs(mesh.area_m2) / 3, 3), np.tile(_BORDER_M / 2 * length_m, 2)]
    soft = np.r_[np.repeat(free, 3), np.tile(free[border // 3], 2)]
    held = summed(vertex[~soft], normal[~soft], offset_m[~soft], np.ones(np.count_nonzero(~soft)))
    return held.copy(), summed(vertex[soft], normal[soft], offset_m[soft], weight[soft]).copy()


def _candidates(triangles: Ints, free: Bools, loose: Bools, held: Floats) -> Ints:
    """The keys of the sides of free triangles, and of the pieces into which merging has cut an edge between faces."""
    planes = held[:, :3, :3]
    weight = np.trace(planes, axis1=1, axis2=2)
    on_edge = loose & (weight**2 - np.einsum("nij,nij->n", planes, planes) > 1e-6 * weight**2)
    sides = sides_of(triangles)
    keys = np.sort(side_keys(sides[np.repeat(free, 3) | on_edge[sides].all(axis=1)]))
    return keys[np.diff(keys, prepend=-1) > 0]


def _merged(points_m: Floats, held: Floats, strayed: Floats, ends: Ints) -> tuple[Floats, Floats]:
    """Where the ends of each side would merge, and the RMS error there; infinite if the faces' planes do not meet."""
    hard, soft = held[ends[0]] + held[ends[1]], strayed[ends[0]] + strayed[ends[1]]
    area_m2 = np.trace(soft[:, :3, :3], axis1=1, axis2=2)
    both = _HOLD * hard[:, :3] + soft[:, :3] / area_m2[:, None, None]
    point = np.column_stack([points_m[ends].mean(axis=0), np.ones(len(area_m2))])
    point[:, :3] -= np.linalg.solve(both[..., :3] + _PULL * np.eye(3), both @ point[..., None])[..., 0]
    off_m2, error_m4 = (np.einsum("ni,nij,nj->n", point, quadric, point) for quadric in (hard, soft))
    # What is much smaller than a wavelength counts for less.
    error_m = np.sqrt(np.abs(error_m4) / (area_m2 + FILLET_M**2 / 4))
    return point[:, :3], np.where(off_m2 < (EXACT_M / 3) ** 2, error_m, np.inf)


def _due(points_m: Floats, ends: Ints, error_m: Floats, tolerance_m: float, surplus: int) -> Ints:
    """The sides to merge next: the better half of those allowed, and of these the short ones."""
    ordered_m = np.sort(error_m[np.isfinite(error_m)])
    if not len(ordered_m):
        return np.empty(0, np.int64)
    allowed = max(int(np.searchsorted(ordered_m, tolerance_m, "right")) // 2, min(surplus // 2, len(ordered_m) // 3))
    limit_m = max(ordered_m[allowed], tolerance_m / 3)
    due = np.flatnonzero(error_m <= (limit_m if surplus > 0 else min(limit_m, tolerance_m)))
    length_m, shortest_m = (
        np.linalg.norm(points_m[ends[0, due]] - points_m[ends[1, due]], axis=1),
        np.full(len(points_m), np.inf),
    )
    np.minimum.at(shortest_m, ends[:, due].ravel(), np.tile(length_m, 2))
    return np.asarray(due[length_m <= _LONGER * shortest_m[ends[:, due]].min(axis=0)])


def _matching(ends: Ints, due: Ints, vertices: int) -> Ints:
    """Some of the `due` sides that share no end, the earlier ones first."""
    chosen, busy = [], np.zeros(vertices, bool)
    for _ in range(_MATCHING_ROUNDS):
        place, first = np.arange(len(due)), np.full(vertices, len(due))
        np.minimum.at(first, ends[:, due].ravel(), np.tile(place, 2))
        chosen.append(due[(first[ends[:, due]] == place).all(axis=0)])
        busy[ends[:, chosen[-1]]] = True
        due = due[~busy[ends[:, due]].any(axis=0)]
    return np.concatenate(chosen)


def _upright(points_m: Floats, triangles: Ints, normal: Floats, ends: Ints, merged_m: Floats) -> Bools:
    """Which of the merges can be made together with no triangle turning far from its `normal`."""
    allowed, watched = np.ones(ends.shape[1], bool), ends
    while watched.size:
        stays, goes = ends[:, allowed]
        after_m, near = points_m.copy(), np.isin(triangles, watched).any(axis=1)
        after_m[stays] = merged_m[allowed]
        renamed = _renamed(len(points_m), stays, goes)[triangles[near]]
        areas = vector_areas(after_m[renamed])
        folded = _are_whole(renamed) & (np.vecdot(areas, normal[near]) <= _UPRIGHT * np.linalg.norm(areas, axis=1))
        guilty = allowed & np.isin(ends, triangles[near][folded]).any(axis=0)
        allowed, watched = allowed & ~guilty, ends[:, guilty]
    return allowed


def _renamed(vertices: int, stays: Ints, goes: Ints) -> Ints:
    name = np.arange(vertices)
    name[goes] = stays
    return name


def _are_whole(triangles: Ints) -> Bools:
    return np.asarray((triangles != np.roll(triangles, 1, axis=1)).all(axis=1))


def _tidied(
    mesh: Tessellation, vertices_m: Floats, triangles: Ints, rows: Ints, free: Bools, moved: Bools
) -> tuple[Tessellation, Ints]:
    """Without free triangles that lie back to back, and with each of those that have moved a facet of its own."""
    # Vertices of one body that have come to the same place are one.
    body = np.zeros(len(vertices_m), np.int64)
    body[mesh.triangles] = mesh.body[:, None]
    place = np.where(np.isin(np.arange(len(body)), triangles), same_place(vertices_m), -1)
    changed, triangles = moved[triangles].any(axis=1), first_alike(np.column_stack([place, body]))[triangles]
    twin, areas = (
        first_alike(np.column_stack([np.sort(triangles, axis=1), free[rows]])),
        vector_areas(vertices_m[triangles]),
    )
    area_m2 = np.linalg.norm(areas, axis=1)
    kept = _are_whole(triangles) & ~(free[rows] & ((np.bincount(twin)[twin] > 1) | (area_m2 == 0.0)))
    bent = kept & free[rows] & np.isin(mesh.facet[rows], mesh.facet[rows[changed]])
    facet, normal = np.where(bent, mesh.facet.max() + 1 + rows, mesh.facet[rows]), mesh.normal[rows]
    normal[bent] = areas[bent] / area_m2[bent, None]
    columns = {"normal": normal, "label": mesh.label[rows], "facet": facet, "solid": mesh.solid[rows]}
    return replace(mesh, vertices_m=vertices_m, triangles=triangles, **columns).select(kept), rows[kept]
