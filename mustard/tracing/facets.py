"""From the flat parts of a scene's objects to the tables of faces and sides."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from mustard.arrays import Bools, Floats, Ints
from mustard.frames import local_from_scene
from mustard.meshing.pieces import Flats
from mustard.scenario.objects import Body, Box, Cylinder, Ground, Polygon
from mustard.scenario.outlines import distinct_vertices
from mustard.tracing.records import FAR_M, Face, Side, Table
from mustard.tracing.shells import shell_axes

_SQUARE = np.array([[-1.0, -1.0, 0.0], [1.0, -1.0, 0.0], [1.0, 1.0, 0.0], [-1.0, 1.0, 0.0]])
_CUBE = np.array([[x, y, z] for x in (False, True) for y in (False, True) for z in (False, True)])
BOX_FACES = np.array([[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]])
"""Indices into `box_corners`, anticlockwise seen from outside."""
_BOX_SIDES = np.stack([BOX_FACES, np.roll(BOX_FACES, -1, axis=1)], axis=-1).reshape(-1, 2)
_FLAGS: dict[str, Callable[[Body], bool]] = {
    "endless": lambda body: isinstance(body, Ground),
    "circular": lambda body: isinstance(body, Cylinder),
    "conducts": lambda body: body.material == "conductor",
    "blocks": lambda body: body.blocks,
    "diffracts": lambda body: body.diffracts and not isinstance(body, Ground | Cylinder),  # a rim belongs to its shell
}


class Facets(NamedTuple):
    """Flat regions, each given by its sides, which run anticlockwise about its normal (clockwise around a hole)."""

    sides_m: Floats
    """(sides, 2, 3): start and end."""
    counts: Ints
    """The number of sides of each region."""
    solid: Bools


class Parts(NamedTuple):
    """Solids that some objects are made of, as a map is of buildings, and that paths tell apart."""

    facets: Facets
    of_face: Ints
    """By region, its solid."""
    owner: Ints
    """By solid, its object."""
    number: Ints
    """By solid, what `Paths.parts` calls it, less the count of `Scenario.part_names`."""


NO_PARTS = Parts(Facets(np.empty((0, 2, 3)), np.empty(0, np.int64), np.empty(0, bool)), *np.empty((3, 0), np.int64))


def box_corners(box: Box) -> Floats:
    corners = np.where(_CUBE, box.max_m, box.min_m)
    if not box.heading_deg:
        return corners
    centre = corners.mean(axis=0)
    return np.asarray(centre + (corners - centre) @ local_from_scene(box.heading_deg, 0.0, 0.0).T)


def _ring(vertices_m: Floats, solid: bool) -> Facets:
    sides_m = np.stack([vertices_m, np.roll(vertices_m, -1, axis=0)], axis=1)
    return Facets(sides_m, np.array([len(vertices_m)]), np.array([solid]))


def _squares_around_caps(cylinder: Cylinder) -> Facets:
    square = cylinder.radius_m * _SQUARE @ np.array(shell_axes(cylinder))
    return _joined([_ring(square[::-1] + cylinder.from_m, True), _ring(square + cylinder.to_m, True)])


def _joined(parts: Sequence[Facets]) -> Facets:
    return Facets(*map(np.concatenate, zip(*parts, strict=True)))


def facets_of(body: Body) -> Facets:
    match body:
        case Ground():
            return _ring(FAR_M * _SQUARE + np.array([0.0, 0.0, body.height_m]), True)
        case Polygon():
            return _ring(distinct_vertices(np.array(body.vertices_m)), False)
        case Box():
            return Facets(box_corners(body)[_BOX_SIDES], np.full(6, 4), np.ones(6, bool))
        case Cylinder(section=None):
            return _squares_around_caps(body)
        case Flats():
            return Facets(body.sides_m, body.counts, body.solid)
    return NO_PARTS.facets


def face_tables(objects: Sequence[Body], surface_of_object: Ints, parts: Parts) -> tuple[Table, Table]:
    """The faces of all the objects where they stand at rest, and their sides. Parts are bodies after the objects."""
    each = [facets_of(body) for body in objects]
    if not len((facets := _joined([*each, parts.facets])).counts):
        return Face.table(0), Side.table(0)
    faces, sides = _flatten(facets)
    whole = np.repeat(np.arange(len(objects)), [len(one.counts) for one in each])
    owner = np.concatenate([whole, parts.owner[parts.of_face]])
    faces["body"], faces["surface"] = np.concatenate([whole, len(objects) + parts.of_face]), surface_of_object[owner]
    for flag, holds in _FLAGS.items():
        faces[flag] = np.array([holds(body) for body in objects])[owner]
    faces["rectangular"] &= ~faces["circular"]
    faces["end_side"] = np.where(faces["circular"], faces["first_side"], faces["end_side"])
    # A patch lies on top of the larger surface that holds it, whichever is listed first.
    faces["rank"][np.lexsort((faces["surface"], faces["area_m2"].astype(np.float32)))] = np.arange(len(faces))
    return faces, sides


def _flatten(facets: Facets) -> tuple[Table, Table]:
    """Each region's plane, axes and area, and its sides in those axes."""
    faces, sides = Face.table(len(facets.counts)), Side.table(len(facets.sides_m))
    end = np.cumsum(facets.counts)
    first, owner = end - facets.counts, np.repeat(np.arange(len(faces)), facets.counts)
    centre = np.add.reduceat(facets.sides_m[:, 0], first) / facets.counts[:, None]
    start, finish = (facets.sides_m[:, which] - centre[owner] for which in (0, 1))
    vector_area = np.add.reduceat(np.cross(start, finish), first) / 2  # Newell's method
    area_m2 = np.linalg.norm(vector_area, axis=1)
    normal = vector_area / area_m2[:, None]
    v = np.cross(normal, (finish - start)[first])
    v /= np.linalg.norm(v, axis=1, keepdims=True)
    faces["origin"], faces["normal"], faces["u"], faces["v"] = centre, normal, np.cross(v, normal), v
    faces["first_side"], faces["end_side"], faces["solid"], faces["area_m2"] = first, end, facets.solid, area_m2
    for axis in "uv":
        sides[f"{axis}0"], sides[f"{axis}1"] = ((ends * faces[axis][owner]).sum(axis=1) for ends in (start, finish))
        faces[f"low_{axis}"] = np.minimum.reduceat(sides[f"{axis}0"], first)
        faces[f"high_{axis}"] = np.maximum.reduceat(sides[f"{axis}0"], first)
    bounds_m2 = (faces["high_u"] - faces["low_u"]) * (faces["high_v"] - faces["low_v"])
    faces["rectangular"] = (facets.counts == 4) & (area_m2 > (1 - 1e-14) * bounds_m2)

    following = np.arange(1, len(sides) + 1)
    following[end - 1] = first
    turns_left = (np.cross(finish - start, (finish - start)[following]) * normal[owner]).sum(axis=1) >= 0
    faces["convex"] = np.logical_and.reduceat(turns_left & (finish == start[following]).all(axis=1), first)
    return faces, sides
