"""A site for a scenario that has a map and no coordinate, from where the antenna is found to be."""

import numpy as np

from mustard import frames
from mustard.arrays import Floats
from mustard.errors import Remarks
from mustard.motion.platform import Motion
from mustard.motion.poses import Poses
from mustard.motion.rotations import turned
from mustard.scenario.model import Scenario
from mustard.scenario.platform import Position, Site


def lacks_site(scenario: Scenario) -> bool:
    return bool(scenario.maps) and scenario.platform.position == "receiver" and not scenario.platform.site


def unsettled(scenario: Scenario) -> Scenario:
    """What can be had while the site is lacking: the platform and its equipment, and no objects."""
    return scenario.model_copy(update={"objects": (), "calibration": None}) if lacks_site(scenario) else scenario


def fixed_at(scenario: Scenario, origin: Site) -> Scenario:
    return _with(scenario, position=Position(**origin.model_dump(exclude_none=True)))


def settled(scenario: Scenario, poses: Poses, stands: bool, is_fixed: bool, remarks: Remarks) -> Scenario:
    """With its site where the platform starts; if it `stands`, at the median of the poses, and perhaps on a roof.

    With `is_fixed` the platform is put there too, and the receiver's positions count no more.
    """
    lever_m = (
        np.where(np.isnan(poses.local_from_scene), np.eye(3), poses.local_from_scene) @ scenario.antenna.position_m
    )
    origins_m = poses.position_ecef_m - turned(poses.ecef_from_local, lever_m)
    origins_m = origins_m[np.isfinite(origins_m[:, 0])]
    origin = _site(np.median(origins_m, axis=0) if stands else origins_m[0])
    place = f"{origin.lat_deg:.7f}° N, {origin.lon_deg:.7f}° E, {origin.height_m:.2f} m"
    fixed = fixed_at(scenario, origin)
    can_be_fixed = stands and not Motion(scenario).follows_course
    if can_be_fixed and is_fixed:
        remarks.add(f"the map was set around the station's own position, {place}; platform.position can give a better")
        return fixed
    remarks.add(f"the map was set around the first position, {place}, as the ground; platform.site can give a better")
    if can_be_fixed and (site_ecef_m := (motion := Motion(fixed)).site_ecef_m) is not None:
        remarks.extend(remark for remark in motion.remarks if remark.file is None)
        origin = _site(site_ecef_m)
    return _with(scenario, site=origin)


def _site(ecef_m: Floats) -> Site:
    lat_deg, lon_deg, height_m = map(float, frames.geodetic_from_ecef(ecef_m))
    return Site(lat_deg=round(lat_deg, 10), lon_deg=round(lon_deg, 10), height_m=round(height_m, 5))


def _with(scenario: Scenario, **keys: Site) -> Scenario:
    return scenario.model_copy(update={"platform": scenario.platform.model_copy(update=keys)})
