"""Where a scene leaves the range of the theory once its objects are placed and moving."""

from typing import TYPE_CHECKING

import numpy as np

from mustard.arrays import Floats
from mustard.motion.rotations import turned
from mustard.scenario.model import Scenario
from mustard.scenario.objects import SceneObject
from mustard.tracing import validity
from mustard.tracing.outline import triangles

if TYPE_CHECKING:
    from mustard.maps.buildings import Buildings

_MOST_MOMENTS_TRIED = 100


def warnings(
    scenario: Scenario, antenna_m: Floats, placements: Floats | None, buildings: "Buildings | None" = None
) -> list[str]:
    """`placements` is `scene_from_object` (moments, objects, 3, 4), or None if every object is as it is written."""
    names = scenario.object_names
    bodies = [body.model_copy(update={"name": name}) for body, name in zip(scenario.objects, names, strict=True)]
    if placements is None:
        return [*_seen_from(scenario, bodies, antenna_m), *_indoors(buildings, antenna_m[None])]
    # The antenna in each object's own axes, (objects, moments, 3).
    tracks_m = turned(placements[..., :3].swapaxes(-1, -2), antenna_m - placements[..., 3]).swapaxes(0, 1)
    riding = (tracks_m == antenna_m).all(axis=(1, 2))
    found = _seen_from(scenario, [bodies[index] for index in np.flatnonzero(riding)], antenna_m)
    for index in np.flatnonzero(~riding):
        if bodies[index].shape != "buildings":
            found += _along(scenario, bodies[index], tracks_m[index])
    return found + (_indoors(buildings, tracks_m[min(scenario.maps)]) if buildings else [])


def _indoors(buildings: "Buildings | None", track_m: Floats) -> list[str]:
    track_m = track_m[np.isfinite(track_m).all(axis=1)]
    if not buildings or not len((inside := buildings.holding(track_m))[0]):
        return []
    when = "" if len(np.unique(inside[0])) == len(track_m) else "at times "
    name = buildings.names[buildings.building[inside[1][0]]]
    return [f"{when}the antenna is inside the building '{name}', so no signal reaches it"]


def _seen_from(scenario: Scenario, bodies: list[SceneObject], antenna_m: Floats) -> list[str]:
    antenna = scenario.antenna.model_copy(update={"position_m": tuple(antenna_m.tolist())})
    objects = tuple(body for body in bodies if body.shape != "buildings")
    return validity.warnings(scenario.model_copy(update={"antenna": antenna, "objects": objects}))


def _along(scenario: Scenario, body: SceneObject, track_m: Floats) -> list[str]:
    """For one object, at the moments when the antenna is near it, and at the moment when it is farthest."""
    track_m = np.unique(track_m[np.isfinite(track_m).all(axis=1)].round(6), axis=0)
    if not len(track_m):
        return []
    vertices_m = triangles(body)[0]
    beyond_m = np.maximum(vertices_m.min(axis=0) - track_m, track_m - vertices_m.max(axis=0)).max(axis=1)
    if body.shape == "ground":
        beyond_m = track_m[:, 2] - body.height_m
    near = np.flatnonzero(beyond_m < validity.WAVELENGTH_M)
    moments = [*near[:: len(near) // _MOST_MOMENTS_TRIED + 1], np.argmax(beyond_m)]
    each = [_seen_from(scenario, [body], track_m[moment]) for moment in moments]
    texts = dict.fromkeys(text for found in each for text in found)
    return [text if all(text in found for found in each) else f"at times {text}" for text in texts]
