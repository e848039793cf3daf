"""Where a scene leaves the range of the theory (Byun et al. section 4.6)."""

import math
from collections.abc import Iterator

import numpy as np

from mustard.arrays import Floats
from mustard.frames import local_from_scene
from mustard.meshing.findings import distance_to_mesh_m, mesh_faults
from mustard.meshing.probes import distance_to_triangles_m
from mustard.scenario.model import Scenario
from mustard.scenario.objects import Box, Cylinder, Ground, Mesh, SceneObject, Sphere
from mustard.tracing.outline import triangles
from mustard.tracing.shells import shell_axes

WAVELENGTH_M = 0.255
"""Of L5, the longest in use."""


def warnings(scenario: Scenario) -> list[str]:
    """A sentence for each way in which the scene, at rest, is beyond ray optics."""
    antenna_m = np.array(scenario.antenna.position_m)
    found: dict[str, list[str]] = {}
    for name, body in zip(scenario.object_names, scenario.objects, strict=True):
        for fault in _faults(body, antenna_m):
            found.setdefault(fault, []).append(f"'{name}'")
        for fault, part in mesh_faults(body, name, antenna_m) if isinstance(body, Mesh) else ():
            found.setdefault(fault, []).append(f"'{part}'")
    return [fault.format(_listed(names)) for fault, names in found.items()]


def _listed(names: list[str]) -> str:
    return ", ".join(names[:3]) + (f" and {len(names) - 3} more" if len(names) > 3 else "")


def _faults(body: SceneObject, antenna_m: Floats) -> Iterator[str]:
    distance_m = _distance_m(body, antenna_m)
    if distance_m < -1e-7 and body.blocks:
        place = "under the ground" if isinstance(body, Ground) else "inside"
        yield f"the antenna is {place} {{}}, so no signal reaches it"
    elif abs(distance_m) < WAVELENGTH_M:
        yield f"the antenna is within a wavelength ({WAVELENGTH_M} m) of {{}}; their coupling is not modelled"
    if _width_m(body) < WAVELENGTH_M:
        yield f"{{}}: smaller than a wavelength ({WAVELENGTH_M} m) across, where ray optics is unreliable"


def _width_m(body: SceneObject) -> float:
    """The middle one of an object's three extents: a sheet may be thin, but it must be wide."""
    if isinstance(body, Ground):
        return np.inf
    if isinstance(body, Box):
        return float(np.median(np.subtract(body.max_m, body.min_m)))
    if isinstance(body, Sphere | Cylinder) and not body.section:
        return 2 * body.radius_m
    vertices = triangles(body)[0]
    centred = vertices - vertices.mean(axis=0)
    return float(np.median(np.ptp(centred @ np.linalg.eigh(centred.T @ centred)[1], axis=0)))


def _distance_m(body: SceneObject, point_m: Floats) -> float:
    """From the point to the object's surface; negative inside a solid."""
    match body:
        case Ground():
            return float(point_m[2] - body.height_m)
        case Box():
            low, high = np.array(body.min_m), np.array(body.max_m)
            offset = point_m - (low + high) / 2
            if body.heading_deg:
                offset = offset @ local_from_scene(body.heading_deg, 0.0, 0.0)
            return _outside_m(np.abs(offset) - (high - low) / 2)
        case Sphere(section=None):
            return float(np.linalg.norm(point_m - body.center_m) - body.radius_m)
        case Cylinder(section=None):
            x, y, z = np.array(shell_axes(body)) @ (point_m - np.add(body.from_m, body.to_m) / 2)
            return _outside_m(
                np.array([np.hypot(x, y) - body.radius_m, abs(z) - math.dist(body.from_m, body.to_m) / 2])
            )
        case Mesh():
            return distance_to_mesh_m(body, point_m)
    vertices, faces = triangles(body)
    return distance_to_triangles_m(vertices[faces] - point_m)


def _outside_m(beyond_m: Floats) -> float:
    """Signed distance, from how far a point is beyond each of some bounds that are square to each other."""
    return float(np.linalg.norm(np.maximum(beyond_m, 0.0)) + min(beyond_m.max(), 0.0))
