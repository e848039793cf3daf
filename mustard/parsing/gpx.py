"""A GPX file as a table."""

import re
from pathlib import Path
from xml.parsers import expat

from mustard.errors import InputError, Remarks
from mustard.parsing.tables import Table, by_column

_POINTS = ("trkpt", "rtept", "wpt")
_COLUMNS = {
    "lat": "lat_deg", "lon": "lon_deg", "ele": "alt_m", "geoidheight": "geoid_separation_m",
    "time": "time", "fix": "fix",
}  # fmt: skip

Point = tuple[int, dict[str, str]]
"""A line's number, and the point's attributes and the text of its children."""


def is_xml(text: str) -> bool:
    return bool(re.match(r"\s*<(\?xml|!--|!DOCTYPE|(\w+:)?gpx\b)", text))


def gpx_table(text: str, path: Path, remarks: Remarks) -> Table:
    """The points of the tracks; without any that have times, those of the routes, or else the waypoints."""
    found = _points(text, path)
    points = next((found[kind] for kind in _POINTS if any(point.get("time") for _, point in found[kind])), None)
    if not points:
        raise InputError("is XML, but holds no GPX points with times", path)
    if not any(point.get("ele") for _, point in points):
        raise InputError("has points with no heights (`ele`)", path)
    rows = [(line, [point.get(key, "").strip() for key in _COLUMNS]) for line, point in points]
    table = by_column(path, list(_COLUMNS.values()), rows, remarks)
    table.leave_out([not cell for cell in table.columns["time"]], "a point with no time was left out")
    table.time_scale = "utc"
    return table


def _points(text: str, path: Path) -> dict[str, list[Point]]:
    parser = expat.ParserCreate()
    found: dict[str, list[Point]] = {kind: [] for kind in _POINTS}
    inside = ["", ""]

    def enter(name: str, attributes: dict[str, str]) -> None:
        inside.append(name.rpartition(":")[2])
        if inside[-1] in found:
            found[inside[-1]].append((parser.CurrentLineNumber, attributes))

    def read(characters: str) -> None:
        parent, child = inside[-2:]
        if parent in found:
            point = found[parent][-1][1]
            point[child] = point.get(child, "") + characters

    def refuse_entities(*_: object) -> None:
        raise InputError("declares XML entities, which GPX has no use for", path, parser.CurrentLineNumber)

    parser.StartElementHandler, parser.EndElementHandler = enter, lambda _: inside.pop()
    parser.CharacterDataHandler, parser.EntityDeclHandler = read, refuse_entities
    try:
        parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        raise InputError(f"is not whole XML: {expat.ErrorString(error.code)}", path, error.lineno) from None
    return found
