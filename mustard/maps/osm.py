"""OpenStreetMap XML, from the site's export, an editor or Overpass: ways and multipolygons tagged as buildings."""

from collections.abc import Iterable
from xml.etree.ElementTree import Element

import shapely

from mustard.maps.sheet import Face, Sheet
from mustard.maps.tags import Tags, folded, heights_of, is_building, is_underground, name_of

_Point = tuple[float, float]
_Line = list[_Point | None]
"""None stands for a node that the file lacks."""


def read_osm(root: Element, sheet: Sheet) -> None:
    sheet.crs = "OGC:CRS84"
    nodes = {node.get("id"): _point(node) for node in _present(root, "node")}
    ways = {way.get("id"): way for way in _present(root, "way")}

    def line(way: Element | None) -> _Line:
        """Overpass can write the coordinates in place of the references."""
        return [] if way is None else [nodes.get(one.get("ref")) or _point(one) for one in way.findall("nd")]

    drawn: set[str | None] = set()
    for relation in _present(root, "relation"):
        tags = _tags(relation)
        if tags.get("type") == "multipolygon" and is_building(tags):
            members = [one for one in relation.findall("member") if one.get("type") == "way"]
            drawn.update(one.get("ref") for one in members if one.get("role") != "inner")
            lines = [line(one if len(one) else ways.get(one.get("ref"))) for one in members]
            _add(relation, tags, _assembled(lines), sheet)
    for number, way in ways.items():
        tags = _tags(way)
        if is_building(tags) and (number not in drawn or "building:part" in tags):
            points = line(way)
            known = [point for point in points if point]
            _add(way, tags, [[known]] if known and known == points and known[0] == known[-1] else [], sheet)


def _present(root: Element, kind: str) -> Iterable[Element]:
    """An editor keeps what was deleted, and marks it."""
    return (one for one in root.findall(kind) if one.get("action") != "delete" and one.get("visible") != "false")


def _point(node: Element) -> _Point | None:
    return (float(node.attrib["lon"]), float(node.attrib["lat"])) if "lat" in node.attrib else None


def _tags(element: Element) -> Tags:
    return folded({tag.attrib["k"]: tag.get("v") for tag in element.findall("tag")})


def _assembled(lines: list[_Line]) -> list[Face]:
    """The area that some ways enclose, in any order and direction; nothing if one is lacking or a ring stays open."""
    whole = [[point for point in line if point] for line in lines]
    if not lines or whole != lines or min(map(len, lines)) < 2:
        return []
    ways = shapely.MultiLineString(whole)
    if not ways.boundary.is_empty:
        return []
    polygons = shapely.get_parts(shapely.build_area(shapely.node(ways)))
    return [[shapely.get_coordinates(ring).tolist() for ring in shapely.get_rings(one)] for one in polygons]


def _add(element: Element, tags: Tags, faces: list[Face], sheet: Sheet) -> None:
    if not faces:
        sheet.note("a building whose outline does not close, or is not all in the file, was left out")
    elif not is_underground(tags):
        sheet.begin(name_of(tags, f"{element.tag} {element.get('id')}"))
        sheet.add(faces, heights_of(tags, sheet))
