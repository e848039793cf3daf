"""Setting a scenario's maps on its site."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
import shapely

from mustard import frames
from mustard.arrays import Bools, Floats
from mustard.errors import InputError, Remarks
from mustard.maps.buildings import Buildings, joined
from mustard.maps.levels import levels_m
from mustard.maps.outlines import LEAST_AREA_M2, parts_in_place, roof_planes, with_outlines
from mustard.maps.plan import Plan, plan_of
from mustard.scenario.base import FARTHEST_M
from mustard.scenario.model import Scenario
from mustard.scenario.objects import MapReading

_FAR_M, _ELSEWHERE_M = 1000.0, 50_000.0
"""If the nearest building is so far from the site, there is a remark; and an error."""
_THINNEST_M = 0.1
_STEEPEST_ROOF = 6.0
"""A face of a model that rises faster is a wall, which the roof above it brings."""
_USUAL_MAST_M, _MASTS_M = 1.5, (0.25, 5.0)


def buildings_at(scenario: Scenario, site_ecef_m: Floats, remarks: Remarks) -> Buildings:
    """Those of all the scenario's maps, of which there must be one, in the axes of a site."""
    maps = tuple((owner, plan_of(body), body.reading) for owner, body in scenario.maps.items())
    buildings, found = _set_out(maps, tuple(site_ecef_m.tolist()), scenario.ground_m)
    remarks.extend(found)
    return buildings


def site_below(scenario: Scenario, origin_ecef_m: Floats, antenna_m: Floats, remarks: Remarks) -> Floats:
    """The site of a platform that stands: its origin, or the street below if the map puts the antenna indoors.

    `antenna_m` is east, north and up from the origin.
    """
    buildings = buildings_at(scenario, origin_ecef_m, Remarks())
    block = buildings.holding(antenna_m[None])[1]
    if not len(block):
        return origin_ecef_m
    above = buildings.index.query(shapely.Point(antenna_m[:2]), "within")
    mast_m = float(antenna_m[2]) if _MASTS_M[0] <= antenna_m[2] <= _MASTS_M[1] else _USUAL_MAST_M
    drop_m = float(buildings.roof_at(above, antenna_m[:2]).max() + mast_m - antenna_m[2])
    lat_deg, lon_deg, height_m = frames.geodetic_from_ecef(origin_ecef_m)
    site_ecef_m = frames.ecef_from_geodetic(lat_deg, lon_deg, height_m - drop_m)
    lifted_m = antenna_m + np.array([0.0, 0.0, drop_m])
    if len(buildings_at(scenario, site_ecef_m, Remarks()).holding(lifted_m[None])[1]):
        return origin_ecef_m  # the map's heights do not count from the site's ground
    remarks.add(
        f"the antenna is within the outline of '{buildings.names[buildings.building[block[0]]]}', so it was taken to "
        f"stand {mast_m:g} m above that roof, with the site {drop_m:.1f} m below the origin; or state platform.site"
    )
    return site_ecef_m


@lru_cache(maxsize=4)
def _set_out(
    maps: tuple[tuple[int, Plan, MapReading], ...], site_ecef_m: tuple[float, ...], ground_m: float
) -> tuple[Buildings, Remarks]:
    remarks = Remarks()
    each = [_blocks(*one, np.array(site_ecef_m), ground_m, remarks) for one in maps]
    return joined(each), remarks


def _blocks(
    owner: int,
    plan: Plan,
    reading: MapReading,
    site_ecef_m: Floats,
    ground_m: float,
    remarks: Remarks,
) -> Buildings:
    remarks.extend(plan.remarks)
    face, given = plan.face[plan.ring], plan.heights
    local_m = _local_m(plan.points, site_ecef_m)
    distance_m = np.minimum.reduceat(np.linalg.norm(local_m, axis=1), np.flatnonzero(np.diff(face, prepend=-1)))
    _check_distance(plan, site_ecef_m, float(distance_m.min()), remarks)
    points_m = np.column_stack([local_m[:, :2] + reading.offset_m[:2], plan.points[:, 2]])
    rings = np.asarray(shapely.linearrings(points_m[:, :2], indices=plan.ring))
    outlines = np.asarray(shapely.polygons(rings, indices=plan.face))
    centre_m, slope = roof_planes(points_m, face)

    ground_height_m = float(frames.geodetic_from_ecef(site_ecef_m)[2]) + ground_m
    base_m, roof_m = levels_m(plan, reading, centre_m[:, 2], distance_m, ground_m, ground_height_m, remarks)
    roof_m += reading.offset_m[2]
    # Downhill of the site the ground is not known, so the walls go below the lowest roof.
    floor_m = min(ground_m, roof_m[np.isnan(base_m)].min(initial=np.inf) - 2 * _THINNEST_M)
    base_m = np.where(np.isnan(base_m), floor_m, base_m + reading.offset_m[2])

    is_floor = centre_m[:, 2] < np.fmax(np.nan_to_num(given.foot_m, nan=0.0), given.bottom_m) + _THINNEST_M
    is_wall = (np.hypot(*slope.T) > _STEEPEST_ROOF) | (
        shapely.area(outlines) < LEAST_AREA_M2 * np.maximum(shapely.length(outlines), 1.0)
    )
    wanted = ~(given.is_shell & (is_floor | is_wall))
    crossing = ~shapely.is_valid(outlines) & (shapely.area(shapely.convex_hull(outlines)) >= LEAST_AREA_M2)
    for faulty, fault in (
        (distance_m > FARTHEST_M, f"is over {FARTHEST_M / 1000:g} km from the site, and was left out"),
        (roof_m < base_m + _THINNEST_M, "has its roof no higher than its base, and was left out"),
        (~crossing & (shapely.area(outlines) < LEAST_AREA_M2), "has no area, and was left out"),
    ):
        _note(plan, wanted & faulty, fault, remarks)
        wanted &= ~faulty
    _note(plan, wanted & crossing & ~given.is_shell, "crosses itself; all that it encloses was kept", remarks)
    if not wanted.any():
        raise InputError("holds no building with both an area and a height", plan.path)

    slope = np.where(given.in_vertices[:, None] & (np.hypot(*slope.T) <= _STEEPEST_ROOF)[:, None], slope, 0.0)
    faces = np.arange(len(outlines))
    blocks = Buildings(outlines, base_m, roof_m, centre_m[:, :2], slope, faces, np.full_like(faces, owner), plan.names)
    blocks = with_outlines(blocks.select(wanted), outlines[wanted])
    return parts_in_place(replace(blocks, building=plan.building[blocks.building]), given.is_part[blocks.building])


def _local_m(points: Floats, site_ecef_m: Floats) -> Floats:
    """East, north and up from the site, of the points at its height with these longitudes and latitudes."""
    lat_deg, lon_deg, height_m = frames.geodetic_from_ecef(site_ecef_m)
    ecef_m = frames.ecef_from_geodetic(points[:, 1], points[:, 0], np.full(len(points), height_m))
    return np.asarray((ecef_m - site_ecef_m) @ frames.ecef_from_local(lat_deg, lon_deg))


def _check_distance(plan: Plan, site_ecef_m: Floats, nearest_m: float, remarks: Remarks) -> None:
    if nearest_m < _FAR_M:
        return
    swapped = plan.points[np.abs(plan.points[:, 0]) <= 90.0, 1::-1]
    if len(swapped) and np.linalg.norm(_local_m(swapped, site_ecef_m), axis=1).min() < min(
        nearest_m / 10, _ELSEWHERE_M
    ):
        raise InputError(
            "latitude and longitude are swapped, here or in the site; a map has longitude first", plan.path
        )
    lat_deg, lon_deg = plan.middle_deg
    text = f"the map lies about {lat_deg:.4f}° N, {lon_deg:.4f}° E, {nearest_m / 1000:,.1f} km from the site"
    if nearest_m > _ELSEWHERE_M:
        raise InputError(f"{text}; check the site and the map's `crs`", plan.path)
    remarks.add(text, plan.path)


def _note(plan: Plan, faces: Bools, fault: str, remarks: Remarks) -> None:
    if faces.any():
        name = plan.names[plan.building[faces.argmax()]]
        remarks.add(f"an outline, first in '{name}', {fault}", plan.path, count=int(faces.sum()))
