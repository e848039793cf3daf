"""A platform's path from a file of positions."""

from dataclasses import replace

import numpy as np

from mustard import frames
from mustard.arrays import Bools, Floats
from mustard.errors import Remarks
from mustard.motion import rates
from mustard.motion.positions import position_table, positions_ecef_m, sigmas_m
from mustard.motion.series import samples_of
from mustard.parsing.tables import Table
from mustard.scenario.platform import PositionSeries

_LOWEST_ORBIT_M = frames.EARTH_RADIUS_M + 100e3
_ORBIT_SPLINE_DEGREE = 7
_SLOWEST_COURSE_M_S = 0.2
_JITTER_SIGMAS = 8.0
"""A step between two fixes is 3.5 level sigmas long, as an RMS, if the height is twice as poor."""


class Trajectory:
    """In orbit, a spline through the rows. Nearer the ground, where paths have corners, straight lines."""

    def __init__(self, series: PositionSeries, site_ecef_m: Floats | None, remarks: Remarks) -> None:
        def values_of(table: Table) -> Floats:
            positions_m = positions_ecef_m(table, series.geoid_separation_m, site_ecef_m)
            return np.column_stack([positions_m, sigmas_m(table, series.horizontal_sigma_m)])

        rows = samples_of(position_table(series, remarks), series, values_of)
        self.samples = samples = replace(rows, values=rows.values[:, :3])
        self._sigmas = replace(rows, values=rows.values[:, 3:])
        self.start_s: float = float(samples.times_s[0])
        self.step_s = float(np.median(np.diff(samples.times_s)))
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

    def sigma_m(self, times_s: Floats) -> Floats:
        """Along each level axis; 0 where there is no position."""
        return np.nan_to_num(self._sigmas.linear(times_s)[:, 0])

    def only_jitters(self, times_s: Floats) -> Bools:
        """Whether the path up to each time is within its own sigma of standing, and keeps no direction."""
        step_s = max(self.step_s, rates.SHORTEST_STEP_S)
        steps_m = -np.diff([self.samples.linear(times_s - back * step_s) for back in range(rates.STEPS + 1)], axis=0)
        within = np.linalg.norm(steps_m[0], axis=-1) < _JITTER_SIGMAS * self.sigma_m(times_s)
        return np.asarray(within & np.isfinite(steps_m).all(axis=(0, 2)) & ~rates.is_steady(steps_m))

    def _courses(self) -> Floats:
        """The level velocity on leaving each row."""
        positions_m = self.samples.values
        velocity_m_s = np.diff(positions_m, axis=0) / np.diff(self.samples.times_s)[:, None]
        up = frames.local_axes_at(positions_m[:-1])[:, :, 2]
        velocity_m_s -= up * np.sum(up * velocity_m_s, axis=1, keepdims=True)
        moving = np.flatnonzero(np.linalg.norm(velocity_m_s, axis=1) > _SLOWEST_COURSE_M_S)
        moving = np.setdiff1d(moving, self.samples.run_last)
        if not len(moving):
            return np.full_like(positions_m, np.nan)
        latest = np.searchsorted(moving, np.arange(len(positions_m)), side="right") - 1
        return velocity_m_s[moving[np.maximum(latest, 0)]]
