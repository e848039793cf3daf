"""How high a map's roofs and bases are in the site's axes."""

import numpy as np

from mustard.arrays import Bools, Floats
from mustard.errors import InputError, Remarks
from mustard.maps.plan import Plan
from mustard.maps.tags import FOOT_M
from mustard.scenario.objects import MapReading

_NEIGHBOURS = 12
"""So many buildings next to the site show where its ground is in the map's datum."""
_CANOPY_M = 0.5
_TALLEST_M = 1000.0
_UNLIKELY_LOWEST_ROOF_M = 25.0


def levels_m(
    plan: Plan,
    reading: MapReading,
    drawn_m: Floats,
    distance_m: Floats,
    ground_m: float,
    ground_height_m: float,
    remarks: Remarks,
) -> tuple[Floats, Floats]:
    """By face, the base and the roof. The base is NaN for what stands on the ground.

    `drawn_m` is the height of each face's vertices, and `distance_m` how far it is from the site. The ground there is
    at `ground_m` in the site's axes, and `ground_height_m` above the ellipsoid.
    """
    given, unit_m = plan.heights, FOOT_M if reading.height_unit == "ft" else 1.0
    top_m = np.where(given.in_vertices, drawn_m, given.top_m * unit_m)
    bottom_m = given.bottom_m * np.where(given.in_vertices, 1.0, unit_m)
    by_storeys_m = given.storeys * reading.storey_m + np.nan_to_num(given.attic_m)
    is_absolute = given.above_sea
    if reading.heights_above:
        top_m = np.where(np.isnan(top_m) & np.isnan(by_storeys_m) & (drawn_m != 0.0), drawn_m, top_m)
        is_absolute = np.isfinite(top_m) & (reading.heights_above != "ground")
    unknown = np.isnan(top_m) & np.isnan(by_storeys_m)
    _note_defaults(plan, reading, unknown, np.nan_to_num(drawn_m) != 0.0, remarks)

    datum_m = np.zeros(len(top_m))
    if is_absolute.any():
        datum_m[is_absolute] = _ground_on_map_m(plan, reading, top_m, is_absolute, distance_m, ground_height_m, remarks)
    bottom_m = np.where(np.isnan(bottom_m), given.storeys_below * reading.storey_m, bottom_m - datum_m)
    bottom_m = np.where((bottom_m > 0.0) | is_absolute, bottom_m, np.nan)
    top_m = np.where(np.isnan(top_m), by_storeys_m, top_m - datum_m)
    top_m = np.where(unknown, np.nan_to_num(bottom_m) + reading.default_height_m, top_m)
    bottom_m = np.where(given.is_canopy & np.isnan(bottom_m), top_m - _CANOPY_M, bottom_m)
    if (towering := ~is_absolute & (top_m > _TALLEST_M)).any():
        name, height_m = plan.names[plan.building[towering][0]], top_m[towering][0]
        remarks.add(f"'{name}' is {height_m:.0f} m tall; check height_unit and heights_above", plan.path)
    return ground_m + bottom_m, ground_m + top_m


def _note_defaults(plan: Plan, reading: MapReading, unknown: Bools, is_drawn_high: Bools, remarks: Remarks) -> None:
    if not (lacking := np.unique(plan.building[unknown])).size:
        return
    first, more = f"'{plan.names[lacking[0]]}'", len(lacking) - 1
    subject = f"{first} and {more} more of the {len(plan.names)} buildings have" if more else f"{first} has"
    text = f"{subject} no height, so {reading.default_height_m:g} m was taken (default_height_m)"
    if is_drawn_high[unknown].any():
        text += "; if the vertices' third coordinates are the roofs, set heights_above"
    elif unknown.all() and not reading.height_property:
        text += "; if a property holds it, name that as height_property"
    remarks.add(text, plan.path)


def _ground_on_map_m(
    plan: Plan,
    reading: MapReading,
    top_m: Floats,
    is_absolute: Bools,
    distance_m: Floats,
    ground_height_m: float,
    remarks: Remarks,
) -> float:
    """The height of the site's ground in the datum of the map."""
    if reading.ground_elevation_m is not None:
        return reading.ground_elevation_m
    if reading.geoid_separation_m is not None or reading.heights_above == "ellipsoid":
        return ground_height_m - (reading.geoid_separation_m or 0.0)
    faces = np.flatnonzero(is_absolute)[np.argsort(distance_m[is_absolute], kind="stable")]
    nearest = faces[np.sort(np.unique(plan.building[faces], return_index=True)[1])]
    advice = "set ground_elevation_m or geoid_separation_m"
    if (feet := nearest[np.isfinite(plan.heights.foot_m[nearest])][:_NEIGHBOURS]).size:
        foot_m = float(np.average(plan.heights.foot_m[feet], weights=np.maximum(distance_m[feet], 5.0) ** -2))
        text = f"the ground was taken at {foot_m:.1f} m on the map, the foot of the nearest buildings; or {advice}"
        remarks.add(text, plan.path)
        return foot_m
    roofs_m = top_m[nearest] - ground_height_m
    text = f"its heights are above sea level, and the site's ground is {ground_height_m:.1f} m above the ellipsoid"
    if np.median(roofs_m[: 4 * _NEIGHBOURS]) <= 0.0:
        raise InputError(f"{text}, which would put most roofs under it; {advice}", plan.path)
    doubt = f", and even the lowest roof is {roofs_m.min():.0f} m up" * bool(roofs_m.min() > _UNLIKELY_LOWEST_ROOF_M)
    remarks.add(f"{text}; the two levels were taken as one, which can be 100 m wrong{doubt}: {advice}", plan.path)
    return ground_height_m
