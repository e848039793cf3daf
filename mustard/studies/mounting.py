"""Spots for an antenna on the surface of an object, or of a part of a mesh."""

import math

import numpy as np

from mustard.arrays import Floats
from mustard.errors import InputError, suggestion
from mustard.meshing.probes import axes_about, crossings
from mustard.scenario.model import Scenario
from mustard.scenario.objects import Mesh, SceneObject
from mustard.tracing.outline import triangles

_REFINEMENTS = 3
_LEAST_SHARE = 0.05
"""Of a grid's points that fall on a part, as far as the next grid's fineness goes."""


def surface_named(scenario: Scenario, name: str, placements: Floats | None) -> Floats:
    """The (n, 3, 3) triangles of what has this name: an object, a part as the reports call it, or a group in a file."""
    found, known = [], []
    for index, (body, title) in enumerate(zip(scenario.objects, scenario.object_names, strict=True)):
        known += [title, *(body.part_names if isinstance(body, Mesh) else ())]
        if not len(corners_m := _corners_m(body, title, name.strip().casefold())):
            continue
        if body.hinge or body.shape == "ground":
            why = "turns on a hinge, and the antenna cannot" if body.hinge else "has no bounds; give --x and --y"
            raise InputError(f"'{title}' {why}")
        place = np.eye(3, 4) if placements is None else placements[index]
        found.append(corners_m @ place[:, :3].T + place[:, 3])
    if not found:
        hint = suggestion(name, known) if known else "it has no objects"
        raise InputError(f"the scenario has no surface called '{name}'; {hint}")
    return np.concatenate(found)


def _corners_m(body: SceneObject, title: str, name: str) -> Floats:
    whole = name == title.casefold()
    if not whole and not isinstance(body, Mesh):
        return np.empty((0, 3, 3))
    vertices_m, corners = triangles(body)
    if not whole and isinstance(body, Mesh):
        corners = corners[body.labels_named(name.removeprefix(f"{title.casefold()}: "))[body.drawing.label]]
    return np.asarray(vertices_m[corners])


def spots_m(corners_m: Floats, up: Floats, count: int) -> Floats:
    """About `count` points on the triangles, in an even grid as seen from the direction `up`, each on the topmost."""
    axes = _lengthwise(corners_m.reshape(-1, 3), up)
    local_m, found = corners_m @ axes.T, np.empty((0, 3))
    low_m, size_m = local_m[..., :2].min(axis=(0, 1)), np.ptp(local_m[..., :2], axis=(0, 1))
    cells = float(count)
    for _ in range(_REFINEMENTS if size_m.min() > 1e-6 else 0):
        across = min(max(round(math.sqrt(cells * size_m[1] / size_m[0])), 1), round(cells))
        steps = [(np.arange(number) + 0.5) / number for number in (max(round(cells / across), 1), across)]
        grid_m = low_m + size_m * np.dstack(np.meshgrid(*steps)).reshape(-1, 2)
        tops_m = np.array([heights_m.max(initial=-np.inf) for heights_m in crossings(local_m, grid_m)])
        found = np.column_stack([grid_m, tops_m])[np.isfinite(tops_m)]
        if len(found) >= 0.8 * count:
            break
        cells = count / max(len(found) / len(grid_m), _LEAST_SHARE)
    return np.asarray(found @ axes)


def _lengthwise(points_m: Floats, up: Floats) -> Floats:
    """Axes about `up` that follow the sides of the smallest rectangle around the points."""
    import shapely

    axes = axes_about(up)
    outline = shapely.get_coordinates(shapely.oriented_envelope(shapely.multipoints(points_m @ axes[:2].T)))
    side = (outline[min(1, len(outline) - 1)] - outline[0]) @ axes[:2]
    along = side / np.linalg.norm(side) if side.any() else axes[0]
    return np.array([along, np.cross(up, along), up])
