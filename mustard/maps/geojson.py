"""GeoJSON (RFC 7946, and the `crs` member of its 2008 form): each feature with polygons is a building."""

import math
from collections.abc import Iterator
from typing import Any

from mustard.maps.sheet import Face, Sheet, shell_heights
from mustard.maps.tags import folded, heights_of, is_building, is_underground, name_of

KINDS = ("FeatureCollection", "Feature", "Polygon", "MultiPolygon", "GeometryCollection")
_OTHER_THINGS = ("landuse", "leisure", "natural", "highway", "waterway", "amenity", "boundary", "building")
"""OpenStreetMap's keys for areas that are no buildings; the last is there for `building=no`."""
_IDS = ("id", "@id", "osm_id", "osm_way_id", "fid", "objectid")


def read_geojson(documents: list[Any], sheet: Sheet) -> None:
    """`documents` is the file's one object, or those of its lines."""
    sheet.crs = _crs(documents[0].get("crs"), sheet)
    for feature in _features(documents):
        properties = feature.get("properties") or {}
        tags = folded(properties | (inner if isinstance(inner := properties.get("tags"), dict) else {}))
        faces, heights = list(_faces(feature["geometry"])), heights_of(tags, sheet)
        has_height = not (math.isnan(heights.top_m) and math.isnan(heights.storeys))
        is_other = not is_building(tags) and not has_height and any(key in tags for key in _OTHER_THINGS)
        if not faces or is_other or is_underground(tags):
            sheet.note("a feature that is no polygon, no building or underground was left out")
            continue
        label = next((tags[key] for key in _IDS if key in tags), feature.get("id"))
        sheet.begin(name_of(tags, "" if label is None else f"building {label}" if str(label).isdigit() else str(label)))
        sheet.add(faces, shell_heights(faces, above_sea=True) or heights)


def _crs(member: Any, sheet: Sheet) -> str | None:
    if member is None or isinstance(member, str):
        return member
    properties = member.get("properties") or {}
    if "name" not in properties and "code" not in properties:
        sheet.note("its `crs` names no reference system, and was passed over")
        return None
    return str(properties.get("name") or f"EPSG:{properties['code']}")


def _features(objects: list[Any]) -> Iterator[Any]:
    for one in objects:
        if one["type"] == "FeatureCollection":
            yield from _features(one["features"])
        else:
            yield one if one["type"] == "Feature" else {"geometry": one}


def _faces(geometry: Any) -> Iterator[Face]:
    match geometry and geometry["type"]:
        case "Polygon":
            yield geometry["coordinates"]
        case "MultiPolygon":
            yield from geometry["coordinates"]
        case "GeometryCollection":
            for inner in geometry["geometries"]:
                yield from _faces(inner)
        case "LineString" if len(line := geometry["coordinates"]) > 3 and line[0] == line[-1]:
            yield [line]
        case None | "Point" | "MultiPoint" | "LineString" | "MultiLineString":
            pass
        case other:
            raise ValueError(f"'{str(other)[:40]}' is no geometry of GeoJSON")
