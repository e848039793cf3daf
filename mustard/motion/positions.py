"""Earth-fixed positions from a trajectory's file, whichever kind it is and whichever coordinates it has."""

from collections.abc import Sequence

import numpy as np

from mustard import frames
from mustard.arrays import Bools, Floats
from mustard.errors import InputError, Remarks
from mustard.motion.fixes import placeholders
from mustard.motion.series import series_table
from mustard.parsing import gpx, nmea, rtklib
from mustard.parsing.tables import DEGREES, LIMIT_BYTES, METRES, NO_FIX, NoHeaderError, Table
from mustard.parsing.text import read_text
from mustard.scenario.platform import LOWEST_RADIUS_M, PositionSeries

_STEMS = ("x", "y", "z", "lat", "lon", "height", "alt", "east", "north", "up", "down", "e", "n", "u")
_LOCAL_AXES = (("east", "north", "up"), ("e", "n", "u"), ("east", "north", "down"))
_ABOVE_THE_SEA = ("msl_height", "height_msl", "alt_msl", "orthometric_height")
_HEIGHTS = ("ellipsoidal_height", "height", *_ABOVE_THE_SEA, "alt")
_SIGMAS = (("horizontal_sigma",), ("sdn", "sde"), ("sdx", "sdy", "sdz"))
"""Mustard's own column, and RTKLIB's."""
_HIGHEST_RADIUS_M = 1e9
_FARTHEST_LOCAL_M = 1e6
_LOWEST_ORBIT_HEIGHT_M = 100e3


def position_table(series: PositionSeries, remarks: Remarks) -> Table:
    """A file's kind is told by its content."""
    path, text = series.file, read_text(series.file, LIMIT_BYTES)
    is_gpx = gpx.is_xml(text)
    is_nmea = not is_gpx and nmea.is_nmea(text)
    if series.columns and (is_gpx or is_nmea):
        raise InputError(f"is {'GPX' if is_gpx else 'NMEA'}, which names its own fields; leave out `columns`", path)
    if is_nmea:
        return nmea.nmea_table(text, path, remarks, series.date)
    if series.date:
        raise InputError("is not NMEA, and `date` applies to nothing else", path)
    if is_gpx:
        return gpx.gpx_table(text, path, remarks)
    if not rtklib.has_heading(text):
        try:
            return series_table(series, _STEMS, remarks, text)
        except NoHeaderError:
            if not rtklib.has_rows(text):
                raise
    return rtklib.solution_table(text, path, remarks, series.columns)


def positions_ecef_m(table: Table, separation_m: float | None, site_ecef_m: Floats | None) -> Floats:
    """The rows with no fix are taken out of the table. `separation_m` is the geoid's, if the user states it."""
    is_cartesian = bool({"x_m", "x_km"} & set(table.columns))
    local_axes = next((axes for axes in _LOCAL_AXES if all(map(table.has, axes))), None)
    if not is_cartesian and any(name.startswith("lat") for name in table.columns):
        positions_m = _from_geodetic(table, separation_m)
    elif separation_m is not None:
        raise table.error("has no heights for geoid_separation_m to apply to")
    elif local_axes and not is_cartesian:
        positions_m = _from_local(table, local_axes, site_ecef_m)
    else:
        table.leave_out(_all_placeholders(table, "xyz") | ~_vectors_m(table, "xyz").any(axis=1), NO_FIX)
        positions_m = _vectors_m(table, "xyz")
    radius_m = np.linalg.norm(positions_m, axis=1)
    for row in np.flatnonzero((radius_m < LOWEST_RADIUS_M) | (radius_m > _HIGHEST_RADIUS_M))[:1]:
        hint = "check the columns' units, or name local axes east_m, north_m and up_m"
        raise table.error(f"this position is {radius_m[row] / 1000:.6g} km from the Earth's centre; {hint}", row)
    for name in table.columns:
        if name.startswith(("vx_", "vy_", "vz_")):
            table.text(name)  # expected, and not needed: velocity is the slope of the positions
    return positions_m


def sigmas_m(table: Table, stated_m: float | None) -> Floats:
    """By row, along each level axis: as stated, or else from the table's columns, or else 0."""
    stems = next((stems for stems in _SIGMAS if all(map(table.has, stems))), None)
    if stems is None or stated_m is not None:
        return np.full(len(table.lines), stated_m or 0.0)
    sigma_m = _vectors_m(table, stems)
    for row in np.flatnonzero((sigma_m < 0).any(axis=1))[:1]:
        raise table.error(f"a sigma ({', '.join(stems)}) cannot be negative", row)
    return np.asarray(np.sqrt(np.mean(sigma_m**2, axis=1)))


def _vectors_m(table: Table, axes: Sequence[str]) -> Floats:
    return np.column_stack([table.required(axis, METRES) for axis in axes])


def _all_placeholders(table: Table, axes: Sequence[str]) -> Bools:
    """One coordinate alone may well be 999."""
    return np.asarray(np.all([placeholders(table, axis, METRES) for axis in axes], axis=0))


def _from_local(table: Table, axes: Sequence[str], site_ecef_m: Floats | None) -> Floats:
    if site_ecef_m is None:
        raise table.error("is in local axes, and needs their origin; state it as platform.site")
    table.leave_out(_all_placeholders(table, axes), NO_FIX)
    local_m = _vectors_m(table, axes) * (1.0, 1.0, -1.0 if "down" in axes else 1.0)
    for row in np.flatnonzero(np.linalg.norm(local_m, axis=1) > _FARTHEST_LOCAL_M)[:1]:
        raise table.error("this is over 1,000 km from the site; map coordinates such as UTM are not read", row)
    lat_deg, lon_deg, _ = frames.geodetic_from_ecef(site_ecef_m)
    return np.asarray(site_ecef_m + local_m @ frames.ecef_from_local(lat_deg, lon_deg).T)


def _from_geodetic(table: Table, separation_m: float | None) -> Floats:
    height = next(filter(table.has, _HEIGHTS), "height")
    table.leave_out(_has_no_fix(table, height), NO_FIX)
    lat_deg, lon_deg = table.required("lat", DEGREES), table.required("lon", DEGREES)
    for row in np.flatnonzero((np.abs(lat_deg) > 90) | (np.abs(lon_deg) > 360))[:1]:
        raise table.error(f"{lat_deg[row]:g}°, {lon_deg[row]:g}° is not a latitude and a longitude", row)
    height_m = table.required(height, METRES) + _separation_m(table, height, separation_m)
    return frames.ecef_from_geodetic(lat_deg, lon_deg, height_m)


def _has_no_fix(table: Table, height: str) -> Bools:
    """Placeholders; the Earth's centre; and 0°, 0°, unless the rest of the path passes there."""
    apart_deg = np.hypot(table.required("lat", DEGREES), table.required("lon", DEGREES))
    height_m, at_zero = table.required(height, METRES), apart_deg == 0.0
    passes_zero = (apart_deg[~at_zero] < 1.0).any() or (at_zero.all() and height_m.any())
    return np.asarray(
        placeholders(table, "lat", DEGREES)
        | placeholders(table, "lon", DEGREES)
        | (placeholders(table, height, METRES) & (height_m < 0.0))
        | (np.abs(height_m + frames.EARTH_RADIUS_M) < 30e3)
        | (at_zero & (not passes_zero) & ~(height_m > _LOWEST_ORBIT_HEIGHT_M))
    )


def _separation_m(table: Table, height: str, stated_m: float | None) -> Floats | float:
    """What brings the heights in the column `height` to the ellipsoid."""
    own_m = _own_separation_m(table) if height in (*_ABOVE_THE_SEA, "alt") else None
    if stated_m is not None and (own_m is not None or height == "ellipsoidal_height"):
        raise table.error("gives the height above the ellipsoid itself; leave out geoid_separation_m")
    if own_m is not None or stated_m is not None:
        return own_m if own_m is not None else stated_m or 0.0
    if height in _ABOVE_THE_SEA:
        raise table.error(
            "has heights above the geoid (sea level), not the ellipsoid; "
            "state the geoid's height there as geoid_separation_m, or write ellipsoidal heights"
        )
    if height == "alt":
        table.remarks.add(
            "heights were taken as above the ellipsoid; if they are above sea level, state geoid_separation_m",
            table.path,
        )
    return 0.0


def _own_separation_m(table: Table) -> Floats | None:
    """A receiver with no geoid writes nothing, or zeros. The geoid is smooth, so a row with none borrows it."""
    if "geoid_separation_m" not in table.columns or not any(table.text("geoid_separation_m")):
        return None
    separation_m = table.numbers("geoid_separation_m")
    known = np.flatnonzero(np.isfinite(separation_m))
    return np.interp(np.arange(len(separation_m)), known, separation_m[known]) if separation_m[known].any() else None
