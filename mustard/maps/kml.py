"""KML 2.2 and 2.3: each placemark with polygons or closed lines is a building."""

import math
import re
from xml.etree.ElementTree import Element

from mustard.errors import InputError
from mustard.maps.sheet import Face, Heights, Ring, Sheet, shell_heights
from mustard.maps.tags import folded, heights_of, name_of

_ABOVE_SEA = {"absolute": True, "relativetoground": False, "relativetoseafloor": False}
"""In the other modes, and with none, the shape lies on the ground and its altitudes count for nothing."""
_CLAMPED = ("", "clamptoground", "clamptoseafloor")
_CLOSED_DEG = 3e-5
"""A line drawn by hand that ends this near its start, some 3 m, is meant as a ring."""
_SPACED_COMMA = re.compile(r"\s+,\s*|,\s+")


def read_kml(root: Element, sheet: Sheet) -> None:
    sheet.crs = "OGC:CRS84"
    sheet.note("a link to another file was not followed", len(root.findall(".//{*}NetworkLink")))
    sheet.note("a COLLADA model was left out; export it for `shape: mesh`", len(root.findall(".//{*}Model")))
    for placemark in root.iterfind(".//{*}Placemark"):
        shapes = [(face, _mode(shape, sheet)) for shape in _shapes(placemark) if (face := _face(shape, sheet))]
        if not shapes:
            continue
        data = {one.get("name", ""): _text(one, "value") for one in placemark.iterfind(".//{*}Data")}
        data |= {one.get("name", ""): one.text or "" for one in placemark.iterfind(".//{*}SimpleData")}
        tags = folded(data)
        sheet.begin(_text(placemark, "name") or name_of(tags, placemark.get("id", "")))
        tagged = heights_of(tags, sheet)
        for mode in dict.fromkeys(mode for _, mode in shapes):
            _add([face for face, its_mode in shapes if its_mode == mode], mode, tagged, sheet)


def _add(faces: list[Face], mode: tuple[str, bool], tagged: Heights, sheet: Sheet) -> None:
    altitudes, is_extruded = mode
    is_raised = altitudes in _ABOVE_SEA and any(point[2] for face in faces for point in face[0])
    if is_raised and not is_extruded and (shell := shell_heights(faces, _ABOVE_SEA[altitudes])):
        sheet.add(faces, shell)
    elif is_raised and (is_extruded or (math.isnan(tagged.top_m) and math.isnan(tagged.storeys))):
        sheet.note("an outline in the air that is not extruded was taken for a roof", not is_extruded)
        sheet.add(faces, Heights(in_vertices=True, above_sea=_ABOVE_SEA[altitudes]))
    else:
        sheet.add(faces, tagged)


def _shapes(parent: Element) -> list[Element]:
    shapes = []
    for child in parent:
        kind = child.tag.rpartition("}")[2]
        if kind == "MultiGeometry":
            shapes += _shapes(child)
        elif kind in ("Polygon", "LinearRing", "LineString"):
            shapes.append(child)
    return shapes


def _mode(shape: Element, sheet: Sheet) -> tuple[str, bool]:
    """The altitude mode, and whether the shape is extruded."""
    altitudes = _text(shape, "altitudeMode")
    if altitudes.lower() not in (*_ABOVE_SEA, *_CLAMPED):
        raise InputError(f"'{altitudes[:40]}' is no altitudeMode of KML", sheet.path)
    return altitudes.lower(), _text(shape, "extrude").lower() in ("1", "true")


def _face(shape: Element, sheet: Sheet) -> Face | None:
    if shape.tag.endswith("Polygon"):
        rings = [*shape.iterfind("{*}outerBoundaryIs/{*}LinearRing"), *shape.iterfind("{*}innerBoundaryIs/*")]
        return [_ring(ring, sheet) for ring in rings]
    ring = _ring(shape, sheet)
    if shape.tag.endswith("LineString") and (len(ring) < 4 or math.dist(ring[0][:2], ring[-1][:2]) > _CLOSED_DEG):
        sheet.note("a line that does not close is no outline, and was left out")
        return None
    return [ring]


def _ring(shape: Element, sheet: Sheet) -> Ring:
    points = []
    for word in _SPACED_COMMA.sub(",", _text(shape, "coordinates")).split():
        try:
            numbers = [float(number) for number in word.split(",")]
        except ValueError:
            numbers = []
        if len(numbers) not in (2, 3):
            raise InputError(f"the coordinates '{word[:60]}' are not longitude,latitude,altitude", sheet.path)
        points.append([*numbers, 0.0][:3])
    return points


def _text(parent: Element, child: str) -> str:
    return (parent.findtext("{*}" + child) or "").strip()
