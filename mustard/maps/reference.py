"""From a map's reference system to WGS 84."""

import re
from contextlib import suppress

import numpy as np

from mustard.arrays import Floats
from mustard.errors import InputError
from mustard.maps.sheet import Sheet

_WGS_84 = re.compile(r"(.*\W)?(CRS:?84h?|EPSG:[\d.]*:?(4326|4979)|WGS ?84)", re.IGNORECASE)
_ROUGH_M = 2.0
"""A change of datum that is known to be worse than this gets a remark."""


def geodetic(points: Floats, sheet: Sheet, stated: str | None) -> tuple[Floats, float]:
    """Longitude, latitude and the map's own height in metres, (n, 3); and the unit that the heights had.

    The system that the scenario states goes before the file's.
    """
    system, unit_m = stated or sheet.crs, 1.0
    if stated and sheet.crs and _code(stated) != _code(sheet.crs):
        sheet.note(f"its reference system is {sheet.crs}, but it was read in {stated}, as the scenario says")
    if system and not _WGS_84.fullmatch(system):
        points, unit_m = _transformed(points, system, sheet)
    (x, y), (widest, highest) = points[0, :2], np.abs(points[:, :2]).max(axis=0)
    if widest <= 90.0 < highest <= 180.0:
        raise InputError(f"a point is at {x:g}, {y:g}: longitude must come first, and then latitude", sheet.path)
    if widest > 360.0 or highest > 90.0:
        advice = "name its reference system in the scenario, such as crs: EPSG:7415"
        raise InputError(f"its coordinates, such as {x:.0f}, {y:.0f}, are no degrees; {advice}", sheet.path)
    return points, unit_m


def _code(system: str) -> str:
    return "4326" if _WGS_84.fullmatch(system) else system.rpartition(":")[2]


def _transformed(points: Floats, system: str, sheet: Sheet) -> tuple[Floats, float]:
    try:
        from pyproj import CRS, Transformer
        from pyproj.exceptions import ProjError
    except ImportError:
        raise InputError(f"a map in {system} needs pyproj: pip install pyproj, or Mustard's 'maps' extra") from None
    try:
        crs = CRS(system)
        if not (crs.is_projected or crs.is_geographic):
            raise InputError(f"{system} is no grid and no system of latitude and longitude", sheet.path)
        transformer = Transformer.from_crs(crs.to_2d(), "OGC:CRS84", always_xy=True)
    except ProjError:
        raise InputError(f"'{system[:60]}' is no known reference system; write it like EPSG:7415", sheet.path) from None
    if crs.is_projected and np.abs(points[:, :2]).max() <= 180.0:
        raise InputError(f"its coordinates look like degrees, but {system} is a grid; leave out `crs`", sheet.path)
    lon_deg, lat_deg = transformer.transform(points[:, 0], points[:, 1])
    if not np.isfinite([lon_deg, lat_deg]).all():
        raise InputError(f"its coordinates lie outside the range of {system} ({crs.name})", sheet.path)
    used = transformer
    with suppress(ProjError):  # it is raised if there was no choice of operations
        used = transformer.get_last_used_operation()
    if used.accuracy > _ROUGH_M or "ballpark" in used.description.lower():
        sheet.note(f"the step from {crs.name} to WGS 84 may be metres off; offset_m shifts the map")
    unit_m = crs.axis_info[-1].unit_conversion_factor if crs.is_projected or len(crs.axis_info) == 3 else 1.0
    return np.column_stack([lon_deg, lat_deg, points[:, 2] * unit_m]), unit_m
