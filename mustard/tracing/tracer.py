"""The tracer: a scene is prepared once, paths are found once for a direction, and fields once for each frequency."""

import copy
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from mustard.arrays import Bools, Floats, Ints
from mustard.meshing.pieces import pieces_of
from mustard.scenario.objects import SceneObject
from mustard.tracing.blockage import find_hidden
from mustard.tracing.facets import NO_PARTS, Parts, face_tables
from mustard.tracing.path_table import PATHS, TERMS, Found
from mustard.tracing.paths import Bodies, Paths
from mustard.tracing.placing import blocking_only, placed
from mustard.tracing.records import NONE, Path, Point, Term
from mustard.tracing.search import find_paths
from mustard.tracing.shells import shell_table
from mustard.tracing.strength import orders_for
from mustard.tracing.surfaces import Surfaces
from mustard.tracing.view import survey

_ROWS_IN_A_BATCH = 40_000
_TYPICAL_HZ = np.array([1.4e9])


class Tracer:
    """Finds the paths from satellites to one antenna among some objects."""

    def __init__(
        self,
        objects: Sequence[SceneObject],
        antenna_m: ArrayLike,
        reflections: int = 2,
        diffraction: bool = True,
        parts: Parts = NO_PARTS,
        bounces: bool = True,
        diffractions: int = 1,
    ) -> None:
        """Without `bounces`, a ray that is scattered is never reflected as well."""
        self._antenna_m = np.array(antenna_m, np.float64)
        self._orders = orders_for(reflections, diffractions if diffraction else 0, bounces)
        self._object_count = len(objects)
        bodies, owner, part, part_count = pieces_of(objects, self._antenna_m)
        self._surfaces = Surfaces(bodies)
        self._typical_surfaces = self._surfaces.at(_TYPICAL_HZ)[0]
        self._faces, self._sides = face_tables(bodies, self._surfaces.of_object, parts)
        self._bodies = Bodies(np.r_[owner, parts.owner, NONE], np.r_[part, part_count + parts.number, NONE])
        self._shells = shell_table(bodies, self._surfaces.of_object)
        reach_m = np.abs(self._faces["origin"]).max(initial=np.abs(self._antenna_m).max(initial=100.0))
        self._nudge = 2e-14 * float(reach_m)
        self._prepare(np.tile(np.eye(3, 4), (len(objects), 1, 1)))

    def _prepare(self, scene_from_object: Floats) -> None:
        self._scene = placed(self._faces, self._sides, self._shells, scene_from_object[self._bodies.owner[:-1]])
        self._view = survey(self._scene, self._antenna_m, self._nudge, self._orders, self._typical_surfaces)
        # A guess at the paths and terms of one direction. `paths` raises it if it proves too low.
        beams = self._view.beams
        plain, curved = np.count_nonzero(~beams["bounded"]), np.count_nonzero(beams["shell"] != NONE)
        self._rows_per_direction = np.full(2, 8.0 + 2 * plain + 6 * curved + len(beams) / 16)

    @property
    def batch_size(self) -> int:
        """How many directions to trace at once, so that their tables stay in the processor's cache."""
        return int(np.clip(_ROWS_IN_A_BATCH / self._rows_per_direction[PATHS], 1, 2048))

    def moved(self, scene_from_object: Floats) -> "Tracer":
        """The tracer with each object taken from where it was given by its (3, 4) rotation and translation."""
        moved = copy.copy(self)
        moved._prepare(np.array(scene_from_object, np.float64, order="C").reshape(self._object_count, 3, 4))
        return moved

    def paths(self, direction: ArrayLike) -> Paths:
        """The paths from (n, 3) unit vectors towards satellites. A direction that is NaN has none."""
        directions = np.array(direction, np.float64, order="C").reshape(-1, 3)
        first, blocked = np.empty(len(directions) + 1, np.int64), np.empty(len(directions), np.bool_)
        room = (self._rows_per_direction * (len(directions) + 2)).astype(np.int64)
        found = self._search(directions, first, blocked, room)
        if (found.counts > room).any():
            self._rows_per_direction[:] = np.maximum(self._rows_per_direction, 1.3 * found.counts / len(directions))
            found = self._search(directions, first, blocked, found.counts + 1)
        tables = found.paths[: first[-1]], found.points[: first[-1]], found.terms, self._view.beams, self._scene.faces
        return Paths(directions, first, blocked, *tables, self._surfaces, self._bodies)

    def hides(self, objects: Bools, start_m: Floats, direction: Floats) -> Bools:
        """Whether those objects hide the sky from these points in these directions, both (..., 3) and broadcast."""
        rays = np.array(np.broadcast_arrays(start_m, direction), np.float64, order="C")
        hidden = np.empty(rays.shape[1:-1], np.bool_)
        scene = blocking_only(self._scene, objects[self._bodies.owner[:-1]])
        find_hidden(scene, rays[0].reshape(-1, 3), rays[1].reshape(-1, 3), hidden.reshape(-1))
        return hidden

    def _search(self, directions: Floats, first: Ints, blocked: Bools, room: Ints) -> Found:
        most_points = max(self._orders.reflections, self._orders.bounces + self._orders.diffractions, 2)
        points = Point.table(room[PATHS] * most_points).reshape(room[PATHS], most_points)
        found = Found(Path.table(room[PATHS]), points, Term.table(room[TERMS]), np.zeros(2, np.int64))
        find_paths(self._scene, self._view, directions, first, blocked, found)
        return found
