"""The tracer of a scene wherever its objects stand, with the buildings that are near the antenna there."""

from typing import TYPE_CHECKING

import numpy as np

from mustard.arrays import Floats, Ints
from mustard.errors import InputError
from mustard.scenario.model import Scenario
from mustard.tracing.facets import NO_PARTS
from mustard.tracing.tracer import Tracer

if TYPE_CHECKING:
    from mustard.maps.buildings import Buildings
    from mustard.maps.nearby import Neighbourhood

_CELLS_KEPT = 8


class Scenery:
    """Faces are worked out once for each cell that the antenna comes to. With no map, that is once.

    Objects that stand as they did when last asked for are not placed again.
    """

    def __init__(self, scenario: Scenario, antenna_m: Floats, buildings: "Buildings | None", bounces: bool) -> None:
        self._bounces = bounces
        self._scenario, self._antenna_m, self._buildings = scenario, antenna_m, buildings
        self._maps = list(scenario.maps)
        self._as_written: dict[Neighbourhood | None, Tracer] = {}
        self._last: tuple[bytes, Tracer] | None = None

    @property
    def part_names(self) -> list[str]:
        """What `Paths.parts` counts: the objects, the parts of meshes, and then the buildings."""
        return [*self._scenario.part_names, *(self._buildings.names if self._buildings else ())]

    def tracer(self, scene_from_object: Floats | None) -> Tracer:
        """With the objects placed by (objects, 3, 4), or else as they are written."""
        if self._maps and not self._buildings:
            raise InputError("with no receiver to say where the antenna is, a map needs platform.position or site")
        key, last = b"" if scene_from_object is None else scene_from_object.tobytes(), self._last
        if last is None or last[0] != key:
            last = self._last = key, self._placed(scene_from_object)
        return last[1]

    def _placed(self, scene_from_object: Floats | None) -> Tracer:
        near = self.near(scene_from_object)
        if not (tracer := self._as_written.get(near)):
            objects, tracing, parts = self._scenario.objects, self._scenario.tracing, near.parts if near else NO_PARTS
            tracer = Tracer(
                objects,
                self._antenna_m,
                tracing.reflections,
                tracing.diffraction,
                parts,
                self._bounces,
                tracing.diffractions,
            )
            self._as_written = dict([*self._as_written.items(), (near, tracer)][-_CELLS_KEPT:])
        if scene_from_object is None:
            return tracer
        if near:
            scene_from_object = scene_from_object.copy()
            scene_from_object[self._maps] = scene_from_object[self._maps] @ near.site_from_map
        return tracer.moved(scene_from_object)

    def drawn(self, scene_from_object: Floats | None, reach_m: float) -> list[tuple[str, Floats, Ints]]:
        """The name, vertices and triangles of each near building within `reach_m` of the antenna, nearest first."""
        if not (near := self.near(scene_from_object)):
            return []
        from mustard.maps.solids import drawn_around

        placement = self._scene_from_site(scene_from_object) @ near.site_from_map
        each = drawn_around(near.buildings, self._antenna_in(placement), reach_m)
        return [(name, at_m @ placement[:, :3].T + placement[:, 3], triangles) for name, at_m, triangles in each]

    def near(self, scene_from_object: Floats | None) -> "Neighbourhood | None":
        """The buildings that count with the objects so placed."""
        if not self._buildings:
            return None
        from mustard.maps.nearby import cell_of, neighbourhood  # shapely is loaded only for a map

        return neighbourhood(self._buildings, cell_of(self._antenna_in(self._scene_from_site(scene_from_object))))

    def _scene_from_site(self, scene_from_object: Floats | None) -> Floats:
        return np.eye(3, 4) if scene_from_object is None else scene_from_object[self._maps[0]]

    def _antenna_in(self, placement: Floats) -> Floats:
        return np.asarray((self._antenna_m - placement[:, 3]) @ placement[:, :3])
