"""Objects as triangles, for drawing."""

import numpy as np

from mustard.arrays import Complexes, Floats, Ints
from mustard.scenario.objects import Box, BuildingMap, Cylinder, Ground, Mesh, Polygon, SceneObject, Sphere
from mustard.scenario.outlines import distinct_vertices
from mustard.tracing.facets import BOX_FACES, box_corners
from mustard.tracing.shells import shell_axes

_STEPS = 32


def triangles(body: SceneObject, ground_reach_m: float = 20.0) -> tuple[Floats, Ints]:
    """Vertices (n, 3) and triangles (m, 3) of an object at rest. The ground is drawn as a square about the origin."""
    match body:
        case Ground():
            reach = (-ground_reach_m, ground_reach_m)
            return _grid(np.array([[[x, y, body.height_m] for x in reach] for y in reach]))
        case Polygon():
            vertices = distinct_vertices(np.array(body.vertices_m))
            return vertices, _clip_ears(vertices)
        case Box():
            return box_corners(body), BOX_FACES[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
        case Sphere():
            return _grid(_sphere_points(body))
        case Cylinder():
            return _grid(_cylinder_points(body))
        case Mesh():
            return body.triangles()
        case BuildingMap():  # which of its buildings are drawn depends on the place
            return np.empty((0, 3)), np.empty((0, 3), np.int64)


def _grid(points: Floats) -> tuple[Floats, Ints]:
    """Two triangles for each cell of a (rows, columns, 3) grid."""
    index = np.arange(points.size // 3).reshape(points.shape[:2])
    a, b, c, d = index[:-1, :-1], index[:-1, 1:], index[1:, 1:], index[1:, :-1]
    return points.reshape(-1, 3), np.stack([a, b, c, a, c, d], axis=-1).reshape(-1, 3)


def _sphere_points(sphere: Sphere) -> Floats:
    middle, beside, axis = shell_axes(sphere)
    half_angle = np.radians(sphere.section.half_angle_deg if sphere.section else 180.0)
    polar, turn = np.linspace(0, half_angle, _STEPS // 2)[:, None, None], np.linspace(0, 2 * np.pi, _STEPS + 1)[:, None]
    outward = np.cos(polar) * middle + np.sin(polar) * (np.cos(turn) * beside + np.sin(turn) * axis)
    return np.asarray(np.array(sphere.center_m) + sphere.radius_m * outward)


def _cylinder_points(cylinder: Cylinder) -> Floats:
    middle, beside, _ = shell_axes(cylinder)
    half_angle = np.radians(cylinder.section.half_angle_deg if cylinder.section else 180.0)
    turn = np.linspace(-half_angle, half_angle, _STEPS + 1)[:, None]
    ring = cylinder.radius_m * (np.cos(turn) * middle + np.sin(turn) * beside)
    start, end = np.array(cylinder.from_m), np.array(cylinder.to_m)
    wall = [start + ring, end + ring]
    return np.array(wall if cylinder.section else [start + 0 * ring, *wall, end + 0 * ring])


def _clip_ears(vertices: Floats) -> Ints:
    """Triangulate a simple polygon by cutting off, each time, a convex corner with no other vertex in it."""
    centred = vertices - vertices.mean(axis=0)
    flat: Complexes = centred @ np.linalg.svd(centred, full_matrices=False)[2][:2].T @ np.array([1, 1j])
    if (flat.conj() * np.roll(flat, -1)).imag.sum() < 0:
        flat = flat.conj()
    left, ears = list(range(len(flat))), []
    while len(left) > 2:
        corners = ([left[place - 2], left[place - 1], left[place]] for place in range(len(left)))
        ear = next((corner for corner in corners if _is_ear(flat[corner], flat[left])), left[:3])
        ears.append(ear)
        left.remove(ear[1])
    return np.array(ears)


def _is_ear(corner: Complexes, points: Complexes) -> bool:
    others = points[~np.isin(points, corner)]
    steps = np.roll(corner, -1) - corner
    inside = ((steps.conj() * (others[:, None] - corner)).imag >= -1e-12).all(axis=1)
    return bool((steps[0].conj() * steps[1]).imag > 0 and not inside.any())
