"""Parts that turn about an axis."""

import numpy as np

from mustard import gpstime
from mustard.arrays import Floats
from mustard.errors import Remarks
from mustard.motion.fixes import placeholders
from mustard.motion.rotations import about, days_since_j2000, ecef_from_inertial, turned
from mustard.motion.series import samples_of, series_table
from mustard.parsing.tables import DEGREES, NO_FIX, Table
from mustard.scenario.platform import Hinge


def _angles_deg(table: Table) -> Floats:
    table.leave_out(placeholders(table, "angle", DEGREES), NO_FIX)
    return table.required("angle", DEGREES)[:, None]


class Drive:
    """The motion of one hinge. Its axis is in the axes of what it is mounted on, the platform or the site."""

    def __init__(self, hinge: Hinge, remarks: Remarks) -> None:
        self._hinge = hinge
        self._axis = np.array(hinge.axis) / np.linalg.norm(hinge.axis)
        series = hinge.table
        self.samples = samples_of(series_table(series, ("angle",), remarks), series, _angles_deg) if series else None
        if hinge.table and self.samples:
            wraps = int(np.sum(np.abs(np.diff(self.samples.values[:, 0])) > 180.0))
            remarks.add("a step of over 180° was taken the shorter way round", hinge.table.file, count=wraps)
            self.samples.values[:] = np.unwrap(self.samples.values, period=360.0, axis=0)

    def mount_from_object(self, times_s: Floats, ecef_from_mount: Floats) -> Floats:
        """Rotation and translation (k, 3, 4); NaN where the angle is unknown."""
        rotation = about(self._axis, self._angles_rad(times_s, ecef_from_mount))
        point_m = np.array(self._hinge.point_m)
        return np.concatenate([rotation, (point_m - rotation @ point_m)[..., None]], axis=-1)

    def _angles_rad(self, times_s: Floats, ecef_from_mount: Floats) -> Floats:
        hinge = self._hinge
        if self.samples:
            return np.radians(self.samples.linear(times_s)[:, 0])
        if hinge.rate_deg_s is not None:
            elapsed_s = times_s - (gpstime.from_datetime(hinge.epoch) if hinge.epoch else 0.0)
            return np.radians(hinge.rate_deg_s * elapsed_s % 360.0)
        sun = turned(ecef_from_mount.swapaxes(-1, -2), sun_direction_ecef(times_s))
        normal = np.array(hinge.sun_normal, np.float64)
        across = normal - self._axis * (self._axis @ normal)
        return np.asarray(np.arctan2(sun @ np.cross(self._axis, across), sun @ across))


def sun_direction_ecef(times_s: Floats) -> Floats:
    """Unit vectors (k, 3), from the mean longitude and two terms of the equation of the centre; good to 0.01°."""
    days = days_since_j2000(times_s)
    anomaly = np.radians(357.528 + 0.9856003 * days)
    longitude = np.radians(280.460 + 0.9856474 * days + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2.0 * anomaly))
    obliquity = np.radians(23.439 - 4e-7 * days)
    inertial = [np.cos(longitude), np.cos(obliquity) * np.sin(longitude), np.sin(obliquity) * np.sin(longitude)]
    return turned(ecef_from_inertial(times_s), np.stack(inertial, axis=-1))
