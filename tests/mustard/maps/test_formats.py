"""Each format gives the buildings that its specification means, and a fault is named."""

import gzip
import json
import sys
import zipfile
from io import BytesIO

import numpy as np
import pytest
import shapely

from mustard import load_scenario
from mustard.errors import InputError
from mustard.motion.platform import Motion
from tests.support.maps import corners, degrees, feature, geojson, read, ring

HOUSE, YARD = (10, 20, 30, 50), (15, 25, 20, 30)
# EPSG's description of the Dutch grid puts its origin, Amersfoort, at 155000, 463000; in WGS 84 that is here.
AMERSFOORT = {"lat_deg": 52.15517440, "lon_deg": 5.38720621, "height_m": 43.0}


def kml(*shapes, data=""):
    inside = "".join(shapes)
    placemark = f"<Placemark><name>Hall</name>{data}<MultiGeometry>{inside}</MultiGeometry></Placemark>"
    return f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document><Folder>{placemark}</Folder></Document></kml>'


def coordinates(points, altitude):
    return "<coordinates>" + " ".join(f"{lon},{lat},{altitude}" for lon, lat in points) + "</coordinates>"


def polygon(mode, altitude, bounds=HOUSE, hole=None):
    outer = f"<outerBoundaryIs><LinearRing>{coordinates(ring(*bounds), altitude)}</LinearRing></outerBoundaryIs>"
    inner = (
        f"<innerBoundaryIs><LinearRing>{coordinates(ring(*hole), altitude)}</LinearRing></innerBoundaryIs>"
        if hole
        else ""
    )
    return f"<Polygon><extrude>1</extrude><altitudeMode>{mode}</altitudeMode>{outer}{inner}</Polygon>"


def osm(ways, relations=""):
    """`ways` has each one's corners and tags; they are numbered from 1."""
    nodes = {corner: number for number, corner in enumerate({one for way, _ in ways for one in way}, 1)}
    text = "".join('<node id="{}" lon="{}" lat="{}"/>'.format(n, *degrees(*corner)) for corner, n in nodes.items())
    for number, (way, tags) in enumerate(ways, 1):
        text += f'<way id="{number}">' + "".join(f'<nd ref="{nodes[one]}"/>' for one in way)
        text += "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items()) + "</way>"
    return f'<?xml version="1.0" encoding="UTF-8"?><osm version="0.6">{text}{relations}</osm>'


def courtyard_in_osm():
    outer = corners(*HOUSE)
    members = "".join(
        f'<member type="way" ref="{n}" role="{r}"/>' for n, r in ((3, "inner"), (1, "outer"), (2, "outer"))
    )
    tags = '<tag k="type" v="multipolygon"/><tag k="building" v="yes"/><tag k="height" v="12"/><tag k="name" v="Hall"/>'
    ways = [(outer[:3], {}), (outer[:1:-1], {}), (corners(*YARD), {}), (corners(0, 0, 99, 99), {"leisure": "park"})]
    return osm(ways, f'<relation id="1">{members}{tags}</relation>')


def zipped(text):
    with zipfile.ZipFile(packed := BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("files/icon.png", "x")
        archive.writestr("doc.kml", text)
    return packed.getvalue()


HALL = feature(ring(*HOUSE), ring(*YARD), name="Hall", height=12)
HALL_KML = kml(polygon("relativeToGround", 12, hole=YARD))
HEIGHT_DATA = '<ExtendedData><SchemaData><SimpleData name="Height">12</SimpleData></SchemaData></ExtendedData>'
COURTYARDS = {
    "geojson": geojson(HALL),
    "clockwise and unclosed": geojson(feature(ring(*HOUSE)[:0:-1], ring(*YARD), name="Hall", height="12 m")),
    "geojson lines": "\x1e" + json.dumps(HALL) + "\n" + json.dumps({"type": "Feature", "geometry": None}),
    "gzip": gzip.compress(geojson(HALL).encode()),
    "osm": courtyard_in_osm(),
    "kml": HALL_KML,
    "utf-16": HALL_KML.encode("utf-16"),
    "kmz": zipped(HALL_KML),
    "clamped kml": kml(polygon("clampToGround", 70, hole=YARD), data=HEIGHT_DATA),
}


@pytest.mark.parametrize("kind", COURTYARDS)
def test_every_format_gives_the_same_courtyard(tmp_path, kind):
    buildings, _ = read(tmp_path, COURTYARDS[kind])
    assert buildings.names == ("Hall",)
    assert (buildings.base_m.tolist(), buildings.roof_m.tolist()) == ([0.0], [pytest.approx(12.0)])
    expected = shapely.Polygon(corners(*HOUSE), [corners(*YARD)])
    assert buildings.outlines[0].symmetric_difference(expected).area < 0.001


@pytest.mark.parametrize(
    ("tags", "base_m", "roof_m"),
    [
        ({"height": "40 ft"}, 0, 12.192),
        ({"height": "7'4&quot;"}, 0, 2.2352),
        ({"height": "12,5"}, 0, 12.5),
        ({"height": 20, "building:levels": 2, "roof:height": 3}, 0, 20),
        ({"building:levels": 4, "roof:levels": 1}, 0, 15),
        ({"building:levels": 4, "roof:levels": 1, "roof:height": 2}, 0, 14),
        ({"height": "tall", "building:levels": 2}, 0, 6),
        ({"height": 20, "min_height": 8}, 8, 20),
        ({"building:levels": 5, "building:min_level": 2}, 6, 15),
        ({"building": "roof", "height": 5}, 4.5, 5),
    ],
)
def test_heights_follow_the_tags(tmp_path, tags, base_m, roof_m):
    buildings, _ = read(tmp_path, osm([(corners(*HOUSE), {"building": "yes"} | tags)]))
    assert [*buildings.base_m, *buildings.roof_m] == pytest.approx([base_m, roof_m])


def test_a_building_with_no_height_gets_the_stated_default_and_a_note(tmp_path):
    text = geojson(feature(ring(*YARD), height=4), feature(ring(*HOUSE), name="Barn", height=-1))
    buildings, remarks = read(tmp_path, text, default_height_m=7)
    assert buildings.roof_m.tolist() == [4, 7]
    assert "'Barn' has no height, so 7 m was taken" in remarks


def test_a_property_of_another_name_may_hold_feet(tmp_path):
    text = geojson(feature(ring(*HOUSE), HEIGHTROOF=100))
    assert read(tmp_path, text, height_property="heightroof", height_unit="ft")[0].roof_m == pytest.approx([30.48])


def test_parts_take_the_place_and_the_name_of_their_outline(tmp_path):
    ways = [
        (corners(*HOUSE), {"building": "yes", "name": "Church", "height": 60}),
        (corners(10, 20, 30, 30), {"building:part": "yes", "height": 60}),
        (corners(10, 30, 30, 50), {"building:part": "yes", "height": 15}),
    ]
    buildings, _ = read(tmp_path, osm(ways))
    assert buildings.roof_m.tolist() == [60, 15]
    assert {buildings.names[number] for number in buildings.building} == {"Church"}


def test_a_part_on_the_roof_leaves_its_building_whole(tmp_path):
    storey = {"building:part": "yes", "min_height": 20, "height": 23}
    buildings, _ = read(
        tmp_path, osm([(corners(*HOUSE), {"building": "yes", "height": 20}), (corners(*HOUSE), storey)])
    )
    assert (buildings.base_m.tolist(), buildings.roof_m.tolist()) == ([0, 20], [20, 23])


def test_a_name_loses_its_control_characters(tmp_path):
    assert read(tmp_path, geojson(feature(ring(*HOUSE), name="\x1bCafé\nHall\0")))[0].names == ("Café Hall",)


def test_a_way_that_lacks_a_node_is_left_out_with_a_note(tmp_path):
    text = osm([(corners(*HOUSE), {"building": "yes"}), (corners(*YARD), {"building": "yes"})])
    buildings, remarks = read(tmp_path, text.replace('<nd ref="', '<nd ref="99"/><nd ref="', 2))
    assert buildings.names == ("way 2",)
    assert "not all in the file" in remarks


def test_an_outline_that_crosses_itself_keeps_both_loops(tmp_path):
    bow = [degrees(*corner) for corner in [(10, 0), (30, 10), (30, 0), (10, 10), (10, 0)]]
    buildings, remarks = read(tmp_path, geojson(feature(bow, name="Bow", height=5)))
    assert shapely.area(buildings.outlines) == pytest.approx([50, 50], abs=0.01)
    assert "'Bow', crosses itself" in remarks


@pytest.mark.parametrize(
    ("keys", "roof_m"),
    [
        ({}, 15),
        ({"geoid_separation_m": 43}, 58),
        ({"ground_elevation_m": 2}, 58),
        ({"heights_above": "ground"}, 60),
        ({"heights_above": "ellipsoid", "offset_m": [0, 0, 1]}, 16),
    ],
)
def test_a_roof_60_m_above_the_sea_is_set_by_the_datum(tmp_path, keys, roof_m):
    line = f"<extrude>1</extrude><altitudeMode>absolute</altitudeMode>{coordinates(ring(*HOUSE), 60)}"
    buildings, remarks = read(tmp_path, kml(f"<LineString>{line}</LineString>"), **keys)
    assert buildings.roof_m == pytest.approx([roof_m])
    assert ("were taken as one" in remarks) == (not keys)


def gabled_house(**members):
    """10 m east to 20 m east of Amersfoort, on ground 4 m up; the eaves are 6 m higher and the ridge 9 m."""
    plan = [(10, 0), (20, 0), (20, 8), (10, 8)]
    vertices = [(x, y, z) for z in (0, 6) for x, y in plan] + [(15, 0, 9), (15, 8, 9)]
    faces = [[3, 2, 1, 0], [0, 1, 5, 8, 4], [1, 2, 6, 5], [2, 3, 7, 9, 6], [3, 0, 4, 7], [4, 8, 9, 7], [8, 5, 6, 9]]
    solid = {"type": "Solid", "lod": "2.2", "boundaries": [[[face] for face in faces]]}
    footprint = {"type": "MultiSurface", "lod": "0", "boundaries": [[[0, 1, 2, 3]]]}
    objects = {
        "house": {"type": "Building", "geometry": [footprint], "children": ["house-0"]},
        "house-0": {
            "type": "BuildingPart",
            "parents": ["house"],
            "geometry": [solid | {"lod": "1.2", "boundaries": [[[[4, 5, 6, 7]]]]}, solid],
        },
        "lawn": {"type": "PlantCover", "geometry": [footprint]},
    }
    transform = {"scale": [0.01] * 3, "translate": [155000, 463000, 4]}
    document = {"type": "CityJSON", "version": "2.0", "transform": transform, "CityObjects": objects, **members}
    return json.dumps(document | {"vertices": (100 * np.array(vertices)).tolist()})


def sited(path, site, **keys):
    objects = [{"shape": "buildings", "file": path, **keys}]
    return Motion(load_scenario({"format": 1, "platform": {"site": site}, "objects": objects})).buildings


@pytest.mark.parametrize("is_named", [True, False])
def test_cityjson_keeps_its_pitched_roof_and_stands_on_the_ground(tmp_path, is_named):
    metadata = {"referenceSystem": "https://www.opengis.net/def/crs/EPSG/0/7415"} if is_named else {}
    (tmp_path / "city.json").write_text(gabled_house(metadata=metadata))
    buildings = sited(tmp_path / "city.json", AMERSFOORT, **({} if is_named else {"crs": "EPSG:7415"}))
    assert buildings.names == ("house",)
    west_m, south_m, east_m, north_m = shapely.total_bounds(buildings.outlines)
    assert [west_m, south_m, east_m, north_m] == pytest.approx([10, 0, 20, 8], abs=0.5)
    points_m = np.array([[0.1, 4, 5.9], [0.1, 4, 6.2], [4.9, 4, 8.8], [9.9, 4, 5.9], [9.9, 4, 6.2], [4, 4, 0.1]])
    assert sorted(buildings.holding(points_m + np.array([west_m, south_m, 0]))[0]) == [0, 2, 3, 5]


def test_geojson_may_name_a_grid(tmp_path):
    grid = [[155000 + x, 463000 + y] for x, y in corners(*HOUSE)]
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::28992"}}
    (tmp_path / "map").write_text(geojson(feature(grid, height=9), crs=crs))
    assert sited(tmp_path / "map", AMERSFOORT).outlines[0].bounds == pytest.approx(HOUSE, abs=0.5)


def test_a_missing_pyproj_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyproj", None)
    with pytest.raises(InputError, match="pip install pyproj"):
        read(tmp_path, gabled_house(), crs="EPSG:7415")


FAULTS = {
    "swapped": geojson(feature([point[::-1] for point in ring(*HOUSE)])),
    "longitude must come first": geojson(feature([[22, 114], [22, 114.1], [22.1, 114]])),
    "are no degrees; name its reference system": gabled_house(),
    "km from the site": geojson(feature([[lon + 2, lat] for lon, lat in ring(*HOUSE)])),
    "most roofs under it": kml(polygon("absolute", 20)),
    "no altitudeMode": kml(polygon("floating", 20)),
    "declares XML entities": '<!DOCTYPE kml [<!ENTITY a "b">]>' + HALL_KML,
    "line 1: is not whole XML": HALL_KML[:-9],
    "line 1: is not whole JSON": geojson(HALL)[:-9],
    "not longitude,latitude": HALL_KML.replace(",", ";"),
    "a polygon is a list of rings": geojson(feature([ring(*HOUSE)] * 3)),
    "holds no outline": geojson(),
    "uses vertex 77": gabled_house().replace("[4, 8, 9, 7]", "[4, 8, 9, 77]"),
    "no known reference system": geojson(HALL, crs={"properties": {"name": "EPSG:1"}}),
    "look like degrees": geojson(HALL, crs={"properties": {"name": "EPSG:28992"}}),
    "`transform` holds": gabled_house().replace("155000", "null"),
    "no geometry of CityJSON": gabled_house().replace("Solid", "Sold"),
    "PBF": b"\0\0\0\x0d\x0a\x09OSMHeader",
    "is empty": "",
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_fault_is_named(tmp_path, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, FAULTS[message])


def test_real_maps_agree_with_what_they_say_of_themselves(shared):
    path = shared / "data/buildings/DH_01_subs.city.json"
    ridges_m = [
        one.get("attributes", {}).get("AbsoluteRidgeHeight", 0)
        for one in json.loads(path.read_text())["CityObjects"].values()
    ]
    buildings = sited(path, {"lat_deg": 52.1035, "lon_deg": 4.2723}, crs="EPSG:7415", ground_elevation_m=0)
    tops_m = buildings.roof_at(buildings.sides.block, buildings.sides.start_m)
    assert (len(buildings.names), tops_m.max()) == (4, pytest.approx(max(ridges_m), abs=0.01))

    district = Motion(load_scenario(shared / "data/urban/district.yaml")).buildings
    assert (len(district), district.roof_m.max()) == (39, pytest.approx(118 - 3))
