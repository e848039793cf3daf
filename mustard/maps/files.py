"""Opening a map file of any kind, which is told by its content."""

import gzip
import json
import re
import zipfile
import zlib
from contextlib import suppress
from io import BytesIO
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.parsers import expat

from mustard.errors import InputError
from mustard.maps import geojson
from mustard.maps.cityjson import read_cityjson
from mustard.maps.kml import read_kml
from mustard.maps.osm import read_osm
from mustard.maps.sheet import Sheet
from mustard.parsing.text import decoded, read_bytes

LARGEST_BYTES = 256 * 2**20

_KINDS = "GeoJSON, OpenStreetMap XML, KML, KMZ or CityJSON"
_TO_CONVERT = {
    b"OSMHeader": "OpenStreetMap's PBF; convert it with `osmium cat FILE -o map.osm`",
    b"\x00\x00\x27\x0a": "a shapefile; convert it with `ogr2ogr map.geojson FILE`",
    b"SQLite format": "a GeoPackage; convert it with `ogr2ogr map.geojson FILE`",
}
_DECLARED = re.compile(rb"<\?xml[^>]*encoding\s*=\s*[\"']([\w-]+)")
_BETWEEN_DOCUMENTS = re.compile(r"[\s\x1e]*")


def read_sheet(path: Path, height_key: str | None) -> Sheet:
    text, sheet = _text(_unpacked(read_bytes(path, LARGEST_BYTES), path), path), Sheet(path, height_key)
    try:
        if re.match(r"\s*<", text):
            _read_xml(text, sheet)
        elif re.match(r"[\s\x1e]*[{\[]", text):
            _read_json(text, sheet)
        else:
            raise InputError(f"is {'no map' if text.strip() else 'empty'}; buildings come from {_KINDS}", path)
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, RecursionError) as error:
        fault = f"{error} is missing" if isinstance(error, KeyError) else str(error)[:120]
        after = f" (after '{sheet.names[-1]}')" if sheet.names else ""
        raise InputError(f"does not keep to its format{after}: {fault}", path) from None
    if not sheet.faces:
        reasons = "".join(f"; {remark.text}" for remark in sheet.remarks)
        raise InputError(f"holds no outline of a building{reasons}", path)
    return sheet


def _unpacked(data: bytes, path: Path) -> bytes:
    """A KMZ's map is the first KML file in it."""
    try:
        if data.startswith(b"\x1f\x8b"):
            data = gzip.GzipFile(fileobj=BytesIO(data)).read(LARGEST_BYTES + 1)
        elif data.startswith(b"PK\x03\x04"):
            archive = zipfile.ZipFile(BytesIO(data))
            inside = [name for name in archive.namelist() if name.lower().endswith(".kml")]
            if not inside:
                raise InputError("is an archive with no KML in it; unpack the map", path)
            data = archive.open(min(inside, key=lambda name: name.count("/"))).read(LARGEST_BYTES + 1)
    except (OSError, EOFError, RuntimeError, zlib.error, zipfile.BadZipFile) as error:
        raise InputError(f"cannot be unpacked: {error}", path) from None
    if len(data) > LARGEST_BYTES:
        raise InputError(f"unpacks to more than the limit of {LARGEST_BYTES // 2**20} MiB; cut out the district", path)
    for mark, kind in _TO_CONVERT.items():
        if mark in data[:16]:
            raise InputError(f"is {kind}", path)
    return data


def _text(data: bytes, path: Path) -> str:
    """An editor that saves as UTF-8 leaves an XML declaration as it was, so that counts only for other bytes."""
    if (declared := _DECLARED.match(data)) and data.decode(errors="ignore").encode() != data:
        with suppress(LookupError, UnicodeError):
            return data.decode(declared[1].decode())
    return decoded(data, path)


def _read_xml(text: str, sheet: Sheet) -> None:
    if "<!ENTITY" in text:
        raise InputError("declares XML entities, which a map has no use for", sheet.path)
    content = text.lstrip()
    try:
        root = ElementTree.fromstring(content)
    except ElementTree.ParseError as error:
        line = error.position[0] + text.count("\n", 0, len(text) - len(content))
        raise InputError(f"is not whole XML: {expat.ErrorString(error.code)}", sheet.path, line) from None
    match root.tag.rpartition("}")[2]:
        case "osm":
            read_osm(root, sheet)
        case "kml" | "Document" | "Folder":
            read_kml(root, sheet)
        case "CityModel":
            raise InputError("is CityGML; convert it with `citygml-tools to-cityjson FILE`", sheet.path)
        case other:
            raise InputError(f"is XML of the kind <{other[:40]}>; buildings come from {_KINDS}", sheet.path)


def _read_json(text: str, sheet: Sheet) -> None:
    documents = _documents(text, sheet.path)
    first = documents[0] if documents and isinstance(documents[0], dict) else {}
    if first.get("type") == "CityJSON":
        read_cityjson(documents, sheet)
    elif first.get("type") in geojson.KINDS:
        geojson.read_geojson(documents, sheet)
    elif "elements" in first:
        raise InputError("is Overpass's own JSON; ask for [out:xml], or export as GeoJSON", sheet.path)
    else:
        raise InputError("is JSON, but its `type` is not that of CityJSON or of GeoJSON with polygons", sheet.path)


def _documents(text: str, path: Path) -> list[Any]:
    """One JSON value, or several in a row or in a list."""
    documents, decoder, place = [], json.JSONDecoder(), 0
    while (gap := _BETWEEN_DOCUMENTS.match(text, place)) and gap.end() < len(text):
        try:
            document, place = decoder.raw_decode(text, gap.end())
        except json.JSONDecodeError as error:
            raise InputError(f"is not whole JSON: {error.msg}", path, error.lineno) from None
        documents += document if isinstance(document, list) else [document]
    return documents
