"""Triangles with what the steps of the preparation ask about them: neighbours, flat facets and smooth patches."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mustard.arrays import Bools, Floats, Ints
from mustard.meshing.coplanar import leaders
from mustard.meshing.sizes import FILLET_M, NARROW_M
from mustard.meshing.topology import connected, neighbours, rounding_m, sides_of, welded

_SMOOTH = math.cos(math.radians(35.0))
"""Facets that turn by less may stand for a curve: twelve make a circle, and eight an octagon."""
_WIDEST_FACET_M = 1.0
_STANDS_OUT = 3.0
"""A facet this many times as wide as those that it runs into smoothly is a flat between curves."""


class Seams(NamedTuple):
    """Where two triangles share a side."""

    this: Ints
    that: Ints
    length_m: Floats
    smooth: Bools
    """The surface goes on with the same label and no crease."""


@dataclass(frozen=True, eq=False)
class Tessellation:
    """All but the vertices have a row for each triangle."""

    vertices_m: Floats
    triangles: Ints
    normal: Floats
    """Of its facet; out of a solid."""
    label: Ints
    """Its row among the labels of the file: a part and a material."""
    facet: Ints
    """The same for the triangles of one flat region."""
    solid: Bools

    @classmethod
    def of(cls, vertices_m: Floats, triangles: Ints, label: Ints) -> "Tessellation":
        """From triangles as a file has them."""
        vertices_m, triangles, rows, solid = welded(vertices_m, triangles, label)
        normal = vector_areas(vertices_m[triangles])
        area_m2 = np.linalg.norm(normal, axis=1)
        # Largest first, since a large triangle gives a facet the best plane.
        order = np.argsort(-area_m2, kind="stable")[: np.count_nonzero(2 * area_m2 > rounding_m(vertices_m) ** 2)]
        triangles, normal, label = triangles[order], normal[order] / area_m2[order, None], label[rows[order]]
        facet = leaders(vertices_m, triangles, normal, label)
        triangles = np.where((np.vecdot(normal, normal[facet]) < 0)[:, None], triangles[:, ::-1], triangles)
        return cls(vertices_m, triangles, normal[facet], label, facet, solid[order])

    def __len__(self) -> int:
        return len(self.triangles)

    def select(self, rows: Ints | Bools) -> "Tessellation":
        """Some of the triangles, with only their own vertices."""
        used, triangles = np.unique(self.triangles[rows], return_inverse=True)
        facet = np.unique(self.facet[rows], return_inverse=True)[1]
        return Tessellation(
            self.vertices_m[used], triangles, self.normal[rows], self.label[rows], facet, self.solid[rows]
        )

    @cached_property
    def corners_m(self) -> Floats:
        return self.vertices_m[self.triangles]

    @cached_property
    def area_m2(self) -> Floats:
        """Negative where the simplification has folded a triangle over within its facet."""
        return np.asarray(np.vecdot(vector_areas(self.corners_m), self.normal))

    @cached_property
    def side_lengths_m(self) -> Floats:
        """By row of `sides_of`."""
        start, end = sides_of(self.triangles).T
        return np.asarray(np.linalg.norm(self.vertices_m[end] - self.vertices_m[start], axis=1))

    @cached_property
    def seams(self) -> Seams:
        earlier, later = neighbours(self.triangles)
        this, that = earlier // 3, later // 3
        smooth = (np.vecdot(self.normal[this], self.normal[that]) > _SMOOTH) & (self.label[this] == self.label[that])
        return Seams(this, that, self.side_lengths_m[earlier], smooth)

    @cached_property
    def body(self) -> Ints:
        """The same for all triangles that hang together."""
        return connected(len(self), self.seams.this, self.seams.that)

    def patches(self, among: Bools, smooth: bool) -> Ints:
        """The same for those of `among` that hang together, perhaps only across smooth seams. Others stand alone."""
        this, that, _, is_smooth = self.seams
        joins = among[this] & among[that] & (is_smooth | (not smooth))
        return connected(len(self), this[joins], that[joins])

    def area_of(self, group: Ints) -> Floats:
        """For each triangle, the area of its group."""
        return np.asarray(np.bincount(group, self.area_m2)[group], np.float64)

    def facets_in(self, group: Ints) -> Ints:
        """For each triangle, how many facets its group has."""
        return np.bincount(np.unique(group << 32 | self.facet) >> 32)[group]

    def outline_m(self, group: Ints) -> Floats:
        """For each triangle, the length of its group's outline."""
        this, that, length_m, _ = self.seams
        inner, around_m = group[this] == group[that], np.bincount(np.repeat(group, 3), self.side_lengths_m)
        return np.asarray(around_m - 2 * np.bincount(group[this[inner]], length_m[inner], len(around_m)))[group]

    def width_m(self, group: Ints) -> Floats:
        """For each triangle, twice its group's area over its outline: the width of a strip, or the radius of a disc."""
        return 2 * self.area_of(group) / np.maximum(self.outline_m(group), 1e-9)

    def mean_of(self, group: Ints, values: Floats) -> Floats:
        """For each triangle, the mean of the values over its group, by area."""
        weight = np.abs(self.area_m2) + 1e-300
        return np.asarray(np.bincount(group, weight * values)[group] / np.bincount(group, weight)[group])

    @cached_property
    def facet_width_m(self) -> Floats:
        return self.width_m(self.facet)

    @cached_property
    def wide(self) -> Bools:
        """Its facet is wide enough to be a face."""
        return self.facet_width_m >= NARROW_M

    @cached_property
    def plain(self) -> Bools:
        """Its facet is a face that was meant to be flat, and not one of many that stand for a curve."""
        this, that, _, smooth = self.seams
        across = smooth & (self.facet[this] != self.facet[that])
        this, that, beside_m = (
            np.r_[this[across], that[across]],
            np.r_[that[across], this[across]],
            np.zeros(self.facet.max() + 1),
        )
        np.maximum.at(beside_m, self.facet[this], self.facet_width_m[that])
        return self.wide & (self.facet_width_m > np.minimum(_STANDS_OUT * beside_m[self.facet], _WIDEST_FACET_M))

    @cached_property
    def trim(self) -> Bools:
        """It is part of a narrow band between faces, or of a small thing on one: a fillet, a chamfer, a rim, a bolt."""
        this, that, length_m, _ = self.seams
        border = self.wide[this] != self.wide[that]
        inside, found = np.where(self.wide[this], that, this)[border], np.zeros(len(self), bool)
        for smooth in (True, False):
            patch = self.patches(~self.wide, smooth)
            found |= 2 * self.area_of(patch) < FILLET_M * np.bincount(patch[inside], length_m[border], len(self))[patch]
        return found


def vector_areas(corners_m: Floats) -> Floats:
    """Of (n, 3, 3) triangles."""
    return np.asarray(np.cross(corners_m[:, 1] - corners_m[:, 0], corners_m[:, 2] - corners_m[:, 0]) / 2)
