"""RTKLIB's solution files (`.pos`), as `outsolheads` and `outsols` in its solution.c write them."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mustard import frames
from mustard.arrays import Floats
from mustard.errors import InputError, Remarks
from mustard.parsing.tables import METRES, Row, Table, by_column, parse_table

_HEADING = re.compile(
    r"^\W*(?P<scale>GPST|UTC|JST)\b(?P<separator>[^\w\n]*)"
    r"(?P<names>(?P<form>latitude\(d[e']|x-ecef|e-baseline).*\bQ[^\w\n]+ns\b.*)",
    re.IGNORECASE | re.MULTILINE,
)
# With no heading, a row is known by its quality, its count of satellites and the eight numbers that follow them.
_BARE_ROW = re.compile(
    r"^ *(?:\d{4}/\d\d/\d\d \d\d:\d\d:\d\d|\d{3,4}(?:[,;|\t] *| +)\d{1,6})(?:\.\d+)?"
    r"(?P<position>(?:[ ,;|\t]+-?\d+(?:\.\d+)?){3,7}?)(?P<separator>[ ,;|\t]+)[0-7][ ,;|\t]+\d{1,3}"
    r"(?:[ ,;|\t]+-?\d+\.\d+){8}",
    re.MULTILINE,
)
_LEGEND = re.compile(r"lat/lon/height=(\w+)/(\w+)", re.IGNORECASE)
_BASE = re.compile(r"^\W*ref pos *:(.*)", re.IGNORECASE | re.MULTILINE)
_NAME = re.compile(r"[A-Za-z][\w-]*(?:\([^)]*\))?")
_NUMBER = re.compile(r"-?\d+(?:\.\d+)?")
_FORMS = {
    "latitude(de": ["lat_deg", "lon_deg", "height_m"],
    "latitude(d'": ["lat_deg", "lat_min", "lat_sec", "lon_deg", "lon_min", "lon_sec", "height_m"],
    "x-ecef": ["x_m", "y_m", "z_m"],
    "e-baseline": ["east_m", "north_m", "up_m"],
}
_HEIGHTS = {"ellipsoidal": "ellipsoidal_height_m", "geodetic": "msl_height_m"}
_SCALES = {"gpst": "gps", "utc": "utc", "jst": "jst"}
_HEAD_CHARACTERS = 20_000


def has_heading(text: str) -> bool:
    return bool(_HEADING.search(text, 0, _HEAD_CHARACTERS))


def has_rows(text: str) -> bool:
    return bool(_BARE_ROW.search(text, 0, _HEAD_CHARACTERS))


def solution_table(text: str, path: Path, remarks: Remarks, columns: Sequence[str] | None) -> Table:
    """What the header says of times, heights and the base holds even where the user names the `columns`."""
    headings = list(_HEADING.finditer(text))
    if len({(heading["scale"], heading["form"]) for heading in headings}) > 1 or len(set(_LEGEND.findall(text))) > 1:
        raise InputError("joins solutions that are written in different forms; write them all alike", path)
    heading = headings[0] if headings else None
    table = parse_table(text, path, (), remarks, columns) if columns else _own_table(text, path, remarks, heading)
    table.time_scale = _SCALES[heading["scale"].lower()] if heading else ""
    if "lat_min" in table.columns:
        for angle in ("lat", "lon"):
            parts = [f"{angle}_{part}" for part in ("deg", "min", "sec")]
            table.replace(parts, {parts[0]: _degrees(np.column_stack([table.numbers(part) for part in parts]))})
    if "height_m" in table.columns:
        datum, heights = (_LEGEND.findall(text) or [("WGS84", "")])[0]
        if datum.upper() != "WGS84":
            raise table.error(f"is on the {datum} datum; write it on WGS 84")
        table.columns[_HEIGHTS.get(heights.lower(), "alt_m")] = table.columns.pop("height_m")
    if "east_m" in table.columns:
        _add_the_base(table, text)
    return table


def _own_table(text: str, path: Path, remarks: Remarks, heading: re.Match[str] | None) -> Table:
    sample = heading or _BARE_ROW.search(text)
    assert sample
    separators = re.compile(rf"[\s{re.escape(sample['separator'])}\"]+")
    rows: list[Row] = [
        (number, separators.sub(" ", line).split())
        for number, line in enumerate(text.split("\n"), 1)
        if line.lstrip(' \t"')[:1].isdigit()
    ]
    if not rows:
        raise InputError("holds no solutions", path)
    width = Counter(len(cells) for _, cells in rows).most_common(1)[0][0]
    if heading:
        names = _FORMS[heading["form"].lower()]
        after_position = len(_NAME.findall(heading["names"])) - 3
        time_cells = width - len(names) - after_position
    else:
        names, time_cells = _bare_form(_NUMBER.findall(sample["position"])), 2
    if time_cells not in (1, 2, 3):
        raise InputError(f"has {width} cells in a row, which does not fit RTKLIB's heading", path, rows[0][0])
    whole = [(line, cells) for line, cells in rows if len(cells) == width]
    for line, cells in rows:
        if len(cells) != width:
            remarks.add("a row with too few or too many cells was left out", path, line)
    names = [*names, "quality"]
    if width - time_cells >= len(names) + 4:  # the count of satellites, then three sigmas
        names += ["skip", *(("sdx_m", "sdy_m", "sdz_m") if "x_m" in names else ("sdn_m", "sde_m"))]
    if time_cells == 2 and re.fullmatch(r"\d{1,4}", whole[0][1][0]):
        names = ["week", "tow_s", *names]
    else:
        names = ["time", *names]
        whole = [(line, [" ".join(cells[:time_cells]), *cells[time_cells:]]) for line, cells in whole]
    return by_column(path, names, [(line, cells[: len(names)]) for line, cells in whole], remarks)


def _bare_form(position: list[str]) -> list[str]:
    """RTKLIB writes degrees to nine decimals, and metres to four."""
    if len(position) == 7:
        return _FORMS["latitude(d'"]
    if len(position[0].partition(".")[2]) > 4:
        return _FORMS["latitude(de"]
    return _FORMS["x-ecef" if np.linalg.norm(np.array(position, np.float64)) > 6e6 else "e-baseline"]


def _degrees(parts: Floats) -> Floats:
    """From degrees, minutes and seconds along the last axis. Half a degree west is written `-0 30 00`."""
    return np.asarray(np.copysign(np.abs(parts) @ (1.0, 1 / 60, 1 / 3600), parts[..., 0]))


def _add_the_base(table: Table, text: str) -> None:
    """Make a baseline Earth-fixed, if the header says where it starts."""
    bases = {tuple(map(float, _NUMBER.findall(found))) for found in _BASE.findall(text)}
    if not bases and not re.search(r"^\W*obs start", text, re.MULTILINE):
        return
    base = np.array(bases.pop() if len(bases) == 1 else ())
    if len(base) not in (3, 7):
        raise table.error("is a baseline from no one fixed base (`% ref pos`); write latitude and longitude instead")
    lat_deg, lon_deg = base[:2] if len(base) == 3 else _degrees(base[:6].reshape(2, 3))
    local_m = np.column_stack([table.required(axis, METRES) for axis in ("east", "north", "up")])
    ecef_m = (
        frames.ecef_from_geodetic(lat_deg, lon_deg, base[-1]) + local_m @ frames.ecef_from_local(lat_deg, lon_deg).T
    )
    table.replace(_FORMS["e-baseline"], dict(zip(_FORMS["x-ecef"], ecef_m.T, strict=True)))
