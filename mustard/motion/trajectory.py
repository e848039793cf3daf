"""A platform's path from a table of Earth-fixed positions."""

import numpy as np

from mustard import frames
from mustard.arrays import Floats
from mustard.errors import Remarks
from mustard.motion.series import read_samples
from mustard.parsing.tables import DEGREES, METRES, Table
from mustard.scenario.platform import LOWEST_RADIUS_M, Series

_STEMS = ("x", "y", "z", "lat", "lon", "height")
_LOWEST_ORBIT_M = frames.EARTH_RADIUS_M + 100e3
_HIGHEST_RADIUS_M = 1e9
_ORBIT_SPLINE_DEGREE = 7
_SLOWEST_COURSE_M_S = 0.2


def _positions_ecef_m(table: Table) -> Floats:
    if any(name.startswith("lat") for name in table.columns) and not {"x_m", "x_km"} & set(table.columns):
        lat_deg, lon_deg = table.required("lat", DEGREES), table.required("lon", DEGREES)
        for row in np.flatnonzero((np.abs(lat_deg) > 90) | (np.abs(lon_deg) > 360))[:1]:
            raise table.error(f"{lat_deg[row]:g}°, {lon_deg[row]:g}° is not a latitude and a longitude", row)
        positions_m = frames.ecef_from_geodetic(lat_deg, lon_deg, table.required("height", METRES))
    else:
        positions_m = np.column_stack([table.required(axis, METRES) for axis in "xyz"])
    radius_m = np.linalg.norm(positions_m, axis=1)
    for row in np.flatnonzero((radius_m < LOWEST_RADIUS_M) | (radius_m > _HIGHEST_RADIUS_M))[:1]:
        text = f"this position is {radius_m[row] / 1000:.6g} km from the Earth's centre; check the columns' units"
        raise table.error(text, row)
    for name in table.columns:
        if name.startswith(("vx_", "vy_", "vz_")):
            table.text(name)  # expected, and not needed: velocity is the slope of the positions
    return positions_m


class Trajectory:
    """In orbit, a spline through the rows. Nearer the ground, where paths have corners, straight lines."""

    def __init__(self, series: Series, remarks: Remarks) -> None:
        self.samples = samples = read_samples(series, _STEMS, _positions_ecef_m, remarks)
        self.start_s: float = float(samples.times_s[0])
        self.in_orbit = bool(np.median(np.linalg.norm(samples.values, axis=1)) > _LOWEST_ORBIT_M)
        if self.in_orbit:
            from scipy.interpolate import make_interp_spline

            self._splines = {
                run: make_interp_spline(
                    samples.times_s[first : last + 1],
                    samples.values[first : last + 1],
                    min(_ORBIT_SPLINE_DEGREE, last - first),
                )
                for run, (first, last) in enumerate(zip(samples.run_first, samples.run_last, strict=True))
                if last > first
            }
        else:
            self._courses_m_s = self._courses()

    def state(self, times_s: Floats) -> tuple[Floats, Floats]:
        """NaN before the table, after it and in its gaps. At rest, the velocity is that with which it last moved."""
        if not self.in_orbit:
            return self.samples.linear(times_s), self._courses_m_s[self.samples.bracket(times_s)[0]]
        position_m, velocity_m_s = np.full((2, len(times_s), 3), np.nan)
        run, inside = self.samples.run_of(times_s)
        for chosen in self._splines.keys() & np.unique(run[inside]).tolist():
            epochs = inside & (run == chosen)
            position_m[epochs] = self._splines[chosen](times_s[epochs])
            velocity_m_s[epochs] = self._splines[chosen](times_s[epochs], 1)
        return position_m, velocity_m_s

    def _courses(self) -> Floats:
        """The level velocity on leaving each row."""
        positions_m = self.samples.values
        velocity_m_s = np.diff(positions_m, axis=0) / np.diff(self.samples.times_s)[:, None]
        up = frames.ecef_from_local(*frames.geodetic_from_ecef(positions_m[:-1])[:2])[:, :, 2]
        velocity_m_s -= up * np.sum(up * velocity_m_s, axis=1, keepdims=True)
        moving = np.flatnonzero(np.linalg.norm(velocity_m_s, axis=1) > _SLOWEST_COURSE_M_S)
        moving = np.setdiff1d(moving, self.samples.run_last)
        if not len(moving):
            return np.full_like(positions_m, np.nan)
        latest = np.searchsorted(moving, np.arange(len(positions_m)), side="right") - 1
        return velocity_m_s[moving[np.maximum(latest, 0)]]
