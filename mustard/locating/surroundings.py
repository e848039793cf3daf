"""The faces that are fixed to the site, as they lie about a place."""

import numpy as np

from mustard.arrays import Bools, Floats, runs
from mustard.locating.residuals import LOWEST_SINE, Place
from mustard.locating.shadows import Faces
from mustard.maps.nearby import CELL_M, Cell, cell_of, neighbourhood
from mustard.meshing.pieces import pieces_of
from mustard.motion.platform import Motion
from mustard.scenario.model import Scenario
from mustard.scenario.objects import Body, Cylinder, Sphere
from mustard.tracing.facets import Facets, facets_of
from mustard.tracing.outline import triangles

_NEAR_M, _NEAR_HEIGHTS = 50.0, 2.0
"""A place is in the model if something that overtops the antenna is within the first, or so many times its height."""
_LEAST_AREA_M2 = 1e-6


class Surroundings:
    def __init__(self, scenario: Scenario, motion: Motion) -> None:
        self._site = None if motion.site_ecef_m is None else Place.at(motion.site_ecef_m)
        self._buildings = motion.buildings
        bodies = [body for body in scenario.objects if body.fixed_to == "site" and body.blocks and not body.hinge]
        bodies = [body for body in bodies if body.shape not in ("ground", "buildings")]
        self._facets = [_facets(body) for body in pieces_of(bodies, np.zeros(3)).bodies]
        self.is_empty = not (self._site and (self._facets or self._buildings))
        self._near: tuple[Cell, Faces] | None = None

    def around(self, place: Place) -> Faces | None:
        """In the place's axes; None outside the model."""
        if self.is_empty or not self._site:
            return None
        antenna_m = self._site.offset_of(place.ecef_m)
        cell = cell_of(antenna_m)
        if not self._near or self._near[0] != cell:
            self._near = cell, self._in_sight(cell, antenna_m)
        near, site_from_local = self._near[1], self._site.ecef_from_local.T @ place.ecef_from_local
        sides_m = ((near.sides_m.reshape(-1, 3) - antenna_m) @ site_from_local).reshape(-1, 2, 3)
        top_m = sides_m[..., 2].max(axis=1)
        if not ((top_m > 0) & (_distances_m(sides_m) < np.maximum(_NEAR_M, _NEAR_HEIGHTS * top_m))).any():
            return None
        return Faces(sides_m, near.first, near.normal @ site_from_local, near.solid)

    def _in_sight(self, cell: Cell, antenna_m: Floats) -> Faces:
        """In the site's axes: those that may hide a satellite from somewhere near."""
        parts = list(self._facets)
        if self._buildings and len((near := neighbourhood(self._buildings, cell)).buildings):
            turn, shift_m = near.site_from_map[:3, :3], near.site_from_map[:3, 3]
            parts.append(near.parts.facets._replace(sides_m=near.parts.facets.sides_m @ turn.T + shift_m))
        if not parts:
            return Faces(np.empty((0, 2, 3)), np.zeros(1, np.int64), np.empty((0, 3)), np.empty(0, np.bool_))
        sides_m, counts, solid = map(np.concatenate, zip(*parts, strict=True))
        first, from_here_m = np.append(0, np.cumsum(counts)), sides_m - antenna_m
        area_m2 = np.add.reduceat(np.cross(from_here_m[:, 0], from_here_m[:, 1]), first[:-1]) / 2  # Newell's method
        size_m2 = np.linalg.norm(area_m2, axis=1)
        low_m, high_m = (ends.reduceat(from_here_m[:, 0], first[:-1]) for ends in (np.minimum, np.maximum))
        apart_m = np.linalg.norm(np.maximum(np.maximum(low_m, -high_m), 0.0)[:, :2], axis=1)
        counts_here: Bools = (high_m[:, 2] + CELL_M / 2 > LOWEST_SINE * apart_m) | (apart_m < 3 * CELL_M)
        kept = np.flatnonzero(counts_here & (size_m2 > _LEAST_AREA_M2))
        first, sides = runs(first, kept)
        return Faces(sides_m[sides], first, area_m2[kept] / size_m2[kept, None], solid[kept])


def _facets(body: Body) -> Facets:
    if not isinstance(body, Sphere | Cylinder):
        return facets_of(body)
    vertices_m, corners = triangles(body)
    sides_m = vertices_m[corners[:, [0, 1, 1, 2, 2, 0]]].reshape(-1, 2, 3)
    return Facets(sides_m, np.full(len(corners), 3), np.zeros(len(corners), np.bool_))


def _distances_m(sides_m: Floats) -> Floats:
    """From the origin to each side, in plan."""
    start_m, along_m = sides_m[:, 0, :2], sides_m[:, 1, :2] - sides_m[:, 0, :2]
    share = np.clip(-np.vecdot(start_m, along_m) / (np.vecdot(along_m, along_m) + 1e-12), 0.0, 1.0)
    return np.asarray(np.linalg.norm(start_m + share[:, None] * along_m, axis=1))
