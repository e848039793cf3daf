"""A map file as columns in WGS 84, read once for as long as the file stays the same."""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from mustard.arrays import Floats, Ints
from mustard.errors import InputError, Remarks
from mustard.maps.files import read_sheet
from mustard.maps.reference import geodetic
from mustard.maps.sheet import Heights, Ring, Sheet
from mustard.scenario.objects import BuildingMap

_HEIGHTS = np.dtype([(name, type(value)) for name, value in Heights._field_defaults.items()])


@dataclass(frozen=True, eq=False)
class Plan:
    path: Path
    points: Floats
    """(points, 3): longitude, latitude, and the map's own height in metres or NaN."""
    ring: Ints
    """By point."""
    face: Ints
    """By ring; a face's first ring is its outer one."""
    heights: np.recarray
    """By face, with the fields of `Heights`."""
    building: Ints
    """By face."""
    names: tuple[str, ...]
    remarks: Remarks

    @property
    def middle_deg(self) -> tuple[float, float]:
        """Latitude and longitude."""
        lon_deg, lat_deg = np.median(self.points[:, :2], axis=0).tolist()
        return lat_deg, lon_deg


def plan_of(body: BuildingMap) -> Plan:
    try:
        status = body.file.stat()
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", body.file) from None
    return _read_version(body.file, body.crs, body.height_property, (status.st_mtime_ns, status.st_size))


@lru_cache(maxsize=8)
def _read_version(path: Path, crs: str | None, height_key: str | None, version: tuple[int, int]) -> Plan:
    sheet = read_sheet(path, height_key)
    rings = [ring for face in sheet.faces for ring in face]
    ring = np.repeat(np.arange(len(rings)), [len(ring) for ring in rings])
    face = np.repeat(np.arange(len(sheet.faces)), [len(face) for face in sheet.faces])
    points, unit_m = geodetic(_points(rings, sheet), sheet, crs)
    heights = np.array(sheet.heights, _HEIGHTS).view(np.recarray)
    for column in (heights.foot_m, heights.bottom_m):
        column[heights.is_shell] *= unit_m
    if height_key and np.isnan(heights.top_m).all():
        raise InputError(f"no building has a height under the property '{height_key}'", path)
    return Plan(path, points, ring, face, heights, np.array(sheet.building), tuple(sheet.names), sheet.remarks)


def _points(rings: list[Ring], sheet: Sheet) -> Floats:
    try:
        points = np.array([(p[0], p[1], p[2] if len(p) > 2 else None) for ring in rings for p in ring], float)
    except (TypeError, ValueError, LookupError, OverflowError):
        points = np.empty(0)
    if points.ndim != 2 or not np.isfinite(points[:, :2]).all() or np.isinf(points).any():
        raise InputError("has a point that is not two or three numbers; a polygon is a list of rings", sheet.path)
    return points
