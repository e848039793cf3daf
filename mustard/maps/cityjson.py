"""CityJSON 1.0 to 2.0, and its form with a feature on each line: buildings and their parts."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from mustard.errors import InputError
from mustard.maps.sheet import Heights, Sheet
from mustard.maps.tags import folded, heights_of, name_of

_DEPTHS = {"MultiSurface": 0, "CompositeSurface": 0, "Solid": 1, "MultiSolid": 2, "CompositeSolid": 2}
"""How many lists lie between `boundaries` and a list of surfaces."""
_NO_SURFACES = ("MultiPoint", "MultiLineString", "GeometryInstance")
_RAISED_M = 2.5
"""A part that starts this far above the lowest point of its building has air or another part under it."""


def read_cityjson(documents: list[Any], sheet: Sheet) -> None:
    """The first document has the transform and the reference system, for the features that follow it too."""
    if system := (documents[0].get("metadata") or {}).get("referenceSystem"):
        sheet.crs = re.sub(r"^https?://www\.opengis\.net/def/crs/(\w+)/[^/]*/", r"\1:", str(system))
    transform = documents[0].get("transform") or {"scale": 1.0, "translate": 0.0}
    scale, shift = (np.array(transform[key], float) for key in ("scale", "translate"))
    if not np.isfinite(scale + shift).all():
        raise InputError("its `transform` holds a value that is no number", sheet.path)
    for document in documents:
        objects = document["CityObjects"]
        scaled = np.array(document["vertices"], float).reshape(-1, 3) * scale + shift
        vertices = dict(enumerate(scaled.tolist()))  # in a list, a negative index would find a vertex
        for key, one in objects.items():
            is_orphan = one["type"] == "BuildingPart" and not any(name in objects for name in one.get("parents", ()))
            if one["type"] == "Building" or is_orphan:
                _add_building(key, objects, vertices, sheet)
            elif not one["type"].startswith("Building"):
                sheet.note(f"a city object of type {one['type'][:40]} is no building, and was left out")


def _add_building(key: str, objects: Any, vertices: dict[int, list[float]], sheet: Sheet) -> None:
    tags = folded(objects[key].get("attributes") or {})
    shapes = [(part, best) for part in _family(key, objects) if (best := _best(part.get("geometry") or []))]
    # 3DBAG and others give the building a footprint, and its parts the solids.
    shapes = [(part, best) for part, best in shapes if _lod(best) >= 1] or shapes
    try:
        models = [
            [[[vertices[index] for index in ring] for ring in surface] for surface in _surfaces(best)]
            for _, best in shapes
        ]
    except KeyError as error:
        raise InputError(f"'{key}' uses vertex {error}, which the file does not hold", sheet.path) from None
    if not models:
        sheet.note("a building with no surfaces of its own was left out")
        return
    sheet.begin(name_of(tags, key))
    lows_m = [_lowest_m(faces) for faces in models]
    for (part, best), faces, low_m in zip(shapes, models, lows_m, strict=True):
        if _lod(best) < 1:
            sheet.add(faces, heights_of(tags | folded(part.get("attributes") or {}), sheet))
        else:
            bottom_m = low_m if low_m > min(lows_m) + _RAISED_M else np.nan
            shell = Heights(bottom_m=bottom_m, foot_m=min(lows_m), in_vertices=True, above_sea=True, is_shell=True)
            sheet.add(faces, shell)


def _family(key: str, objects: Any) -> Iterator[Any]:
    """A building, its parts, and theirs."""
    yield objects[key]
    for child in objects[key].get("children", ()):
        if child in objects and objects[child]["type"] == "BuildingPart":
            yield from _family(child, objects)


def _lod(geometry: Any) -> float:
    return float(geometry["lod"])


def _best(geometries: list[Any]) -> Any:
    """The finest below level 3, whose windows and eaves cost much and add nothing; but any solid before a footprint."""
    if unknown := {one["type"] for one in geometries} - {*_DEPTHS, *_NO_SURFACES}:
        raise ValueError(f"'{min(unknown)[:40]}' is no geometry of CityJSON")
    usable = [one for one in geometries if one["type"] in _DEPTHS and one["boundaries"]]
    return max(usable, key=lambda one: (_lod(one) >= 1, _lod(one) < 3, _lod(one)), default=None)


def _surfaces(geometry: Any) -> list[Any]:
    """Of a solid, those of its outer shell."""
    boundaries, depth = geometry["boundaries"], _DEPTHS[geometry["type"]]
    solids = [[boundaries]] if depth == 0 else [boundaries] if depth == 1 else boundaries
    return [surface for shells in solids for surface in shells[0]]


def _lowest_m(faces: list[Any]) -> float:
    return float(min(point[2] for face in faces for point in face[0]))
