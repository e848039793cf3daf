"""Names and heights from a feature's tags or properties.

The keys are OpenStreetMap's (Simple 3D Buildings), and those of Overture, OpenMapTiles and CityGML.
"""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from mustard.maps.sheet import Heights, Sheet

Tags = Mapping[str, Any]

FOOT_M = 0.3048
_TOP = ("height", "building:height", "building_height", "height_m", "render_height", "measuredheight", "est_height")
_STOREYS = ("building:levels", "building_levels", "levels", "num_floors", "floors", "storeys", "storeysaboveground")
_BOTTOM = ("min_height", "building:min_height", "render_min_height", "minheight")
_STOREYS_BELOW = ("building:min_level", "min_level", "min_floor")
_UNITS_M = {"": 1.0, "m": 1.0, "meter": 1.0, "meters": 1.0, "metre": 1.0, "metres": 1.0} | dict.fromkeys(
    ("'", "′", "ft", "foot", "feet"), FOOT_M
)
_LENGTH = re.compile(r"""(-?\d+(?:\.\d*|,\d\d?)?|\.\d+)\s*([a-z'′]*)\s*(?:(\d+(?:\.\d+)?)\s*(?:"|″|''|in))?""")
_NO = ("no", "false", "0", "")


def folded(tags: Tags) -> dict[str, Any]:
    """With keys in lower case, and without the empty values that a table's export writes."""
    return {key.strip().lower(): value for key, value in tags.items() if value is not None and value != ""}


def is_building(tags: Tags) -> bool:
    return _says(tags, "building") or _says(tags, "building:part")


def is_underground(tags: Tags) -> bool:
    return tags.get("location") == "underground" or _says(tags, "is_underground")


def name_of(tags: Tags, otherwise: str) -> str:
    """Its name, or else its address."""
    if name := tags.get("name") or tags.get("addr:housename"):
        return str(name)
    if "addr:street" in tags and "addr:housenumber" in tags:
        return f"{tags['addr:street']} {tags['addr:housenumber']}"
    return otherwise


def heights_of(tags: Tags, sheet: Sheet) -> Heights:
    def first(keys: Sequence[str]) -> float:
        for key in keys:
            if key in tags:
                if not math.isnan(value := _length_m(tags[key])):
                    return value
                sheet.note(f"a value of '{key}' that is no length or count was passed over")
        return math.nan

    top_m = first((sheet.height_key.lower(),) if sheet.height_key else _TOP)
    storeys, attic_m = first(_STOREYS), first(("roof:height",))
    if math.isnan(attic_m) and (attics := first(("roof:levels",))) > 0.0:
        storeys += attics
    return Heights(
        top_m if top_m > 0.0 else math.nan,  # tables write 0 or −1 for a height that is not known
        storeys if storeys > 0.0 else math.nan,
        first(_BOTTOM),
        first(_STOREYS_BELOW),
        attic_m,
        is_canopy=tags.get("building") in ("roof", "carport") or tags.get("building:part") == "roof",
        is_part=_says(tags, "building:part") and not _says(tags, "building"),
    )


def _says(tags: Tags, key: str) -> bool:
    return key in tags and str(tags[key]).lower() not in _NO


def _length_m(value: Any) -> float:
    """A number, or text such as `12`, `12,5 m`, `40 ft` or `7'4"`; NaN for anything else."""
    if type(value) in (int, float):
        return float(value) if abs(value) < 1e9 else math.nan
    found = _LENGTH.fullmatch(str(value).strip().lower())
    if not found or found[2] not in _UNITS_M or (found[3] and _UNITS_M[found[2]] != FOOT_M):
        return math.nan
    return (float(found[1].replace(",", ".")) + float(found[3] or 0) / 12) * _UNITS_M[found[2]]
