"""A scene's meshes as the bodies that the tracer knows. Each file is prepared once, wherever it is placed."""

import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from pydantic import ConfigDict

from mustard.arrays import Bools, Floats, Ints
from mustard.meshing.bounding import TUBE, Round
from mustard.meshing.preparation import NOTHING, Leftovers, Prepared, as_drawn, prepared
from mustard.meshing.tessellation import Tessellation
from mustard.meshing.walls import Wall, as_sheets, nearer_skins, thin_walls
from mustard.scenario.meshes import Drawing
from mustard.scenario.objects import Body, Cutout, Cylinder, Mesh, SceneObject, Sphere

_SLOW_TRIANGLES = 50_000


class Flats(Body):
    """The flat faces of one part, as `Facets` has them."""

    model_config = ConfigDict(arbitrary_types_allowed=True)
    sides_m: Floats
    counts: Ints
    solid: Bools


class Pieces(NamedTuple):
    """The objects, among which a mesh only holds its place, and then the pieces of the meshes."""

    bodies: list[Body]
    owner: Ints
    """By body, its object."""
    part: Ints
    """By body, its place in `Scenario.part_names`."""
    part_count: int


@dataclass(frozen=True, eq=False)
class _Model:
    """A file in metres, in its own axes."""

    mesh: Tessellation
    walls: list[Wall]


def pieces_of(objects: Sequence[SceneObject], antenna_m: Floats) -> Pieces:
    bodies: list[Body] = list(objects)
    owner, part, count = list(range(len(objects))), list(range(len(objects))), len(objects)
    for index, body in enumerate(objects):
        if isinstance(body, Mesh):
            number = {name: count + place for place, name in enumerate(body.part_names)}
            labels, count = body.drawing.labels, count + len(number)
            for piece, label in _pieces(body, antenna_m):
                bodies.append(piece)
                owner.append(index)
                part.append(number.get(labels[label].part, index))
    return Pieces(bodies, np.array(owner, np.int64), np.array(part, np.int64), count)


def drawn(body: Mesh) -> Tessellation:
    """Its triangles as they are in the file, in metres and in the file's axes."""
    return _model(body.drawing, body.scale).mesh


def in_own_axes(body: Mesh, point_m: Floats) -> Floats:
    return np.asarray((point_m - body.offset_m) @ body.scene_from_file)


def leftovers(body: Mesh, antenna_m: Floats) -> Leftovers:
    return _prepared_for(body, antenna_m).leftovers


@lru_cache(maxsize=64)
def _model(drawing: Drawing, scale: float) -> _Model:
    if len(drawing.triangles) > _SLOW_TRIANGLES:
        logging.getLogger("mustard").warning(f"preparing a mesh of {len(drawing.triangles):,} triangles")
    mesh = Tessellation.of(scale * drawing.vertices, drawing.triangles, drawing.label)
    return _Model(mesh, thin_walls(mesh) if len(mesh) else [])


@lru_cache(maxsize=128)
def _prepared(model: _Model, skins: tuple[int, ...] | None, most_facets: int) -> Prepared:
    if not len(model.mesh):
        return NOTHING
    return as_drawn(model.mesh) if skins is None else prepared(as_sheets(model.mesh, model.walls, skins), most_facets)


def _prepared_for(body: Mesh, antenna_m: Floats) -> Prepared:
    model = _model(body.drawing, body.scale)
    skins = None if body.as_drawn else nearer_skins(model.mesh, model.walls, in_own_axes(body, antenna_m))
    return _prepared(model, skins, body.most_facets)


def _pieces(body: Mesh, antenna_m: Floats) -> Iterator[tuple[Body, int]]:
    """Each in scene axes, with its label."""
    faces, rounds, lips, _ = _prepared_for(body, antenna_m)
    turn, shared = body.scene_from_file, {key: getattr(body, key) for key in Body.model_fields}
    surfaces: list[dict[str, Any]] = [shared | {"material": material} for material in body.label_materials()]
    for sides_m, counts, solid, label in faces:
        placed_m = sides_m @ turn.T + body.offset_m
        yield Flats.model_construct(sides_m=placed_m, counts=counts, solid=solid, **surfaces[label]), label
    for shape in rounds:
        placed = shape._replace(ends_m=shape.ends_m @ turn.T + body.offset_m, toward=turn @ shape.toward)
        yield _round_body(placed, antenna_m, surfaces[shape.label]), shape.label
    for lip in lips:
        if share := lip.reflectivity(in_own_axes(body, antenna_m)):
            ring_m = lip.corners_m[[[0, 1], [1, 2], [2, 3], [3, 0]]] @ turn.T + body.offset_m
            surface: dict[str, Any] = {**surfaces[lip.label], "diffracts": False}
            surface["reflectivity"] *= share
            flats = Flats.model_construct(sides_m=ring_m, counts=np.array([4]), solid=np.array([lip.solid]), **surface)
            yield flats, lip.label


def _round_body(shape: Round, antenna_m: Floats, surface: dict[str, Any]) -> Sphere | Cylinder:
    (start_m, end_m), toward = shape.ends_m, shape.toward
    spherical = bool((start_m == end_m).all())
    if shape.half_angle == TUBE and not spherical:
        # A tube is a section that nearly closes. Its slit is put on the far side, where the antenna cannot see it.
        axis = (end_m - start_m) / math.dist(start_m, end_m)
        aside_m = np.cross(axis, np.cross(antenna_m - start_m, axis))
        toward = aside_m if np.linalg.norm(aside_m) > shape.radius_m else toward
    section = Cutout.model_construct(toward=tuple(toward), half_angle_deg=math.degrees(shape.half_angle))
    size: dict[str, Any] = surface | {
        "radius_m": shape.radius_m,
        "section": section if shape.half_angle < math.pi else None,
    }
    if spherical:
        return Sphere.model_construct(shape="sphere", center_m=tuple(start_m), **size)
    return Cylinder.model_construct(shape="cylinder", from_m=tuple(start_m), to_m=tuple(end_m), **size)
