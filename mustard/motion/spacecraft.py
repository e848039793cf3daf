"""Orbits of the platform, from Keplerian elements or a two-line element set."""

from collections.abc import Sequence

import numpy as np

from mustard import gpstime
from mustard.arrays import Floats
from mustard.errors import InputError, Remarks
from mustard.frames import EARTH_RADIUS_M, EARTH_RATE_RAD_S
from mustard.motion.rotations import about, days_since_j2000, ecef_from_inertial, turned
from mustard.scenario.platform import Orbit

_GM_M3_S2 = 3.986004418e14
_J2 = 1.08262668e-3
_J2000_JULIAN_DAY = 2_451_545.0
_STALE_TLE_DAYS = 14.0
_X_AXIS, _, _Z_AXIS = np.eye(3)


def spin_velocity_m_s(position_ecef_m: Floats) -> Floats:
    """ω × r: what the Earth's turning adds to an Earth-fixed velocity."""
    return position_ecef_m[..., [1, 0, 2]] * (-EARTH_RATE_RAD_S, EARTH_RATE_RAD_S, 0.0)


def _earth_fixed(times_s: Floats, position_m: Floats, velocity_m_s: Floats) -> tuple[Floats, Floats]:
    rotation = ecef_from_inertial(times_s)
    position_ecef_m = turned(rotation, position_m)
    return position_ecef_m, turned(rotation, velocity_m_s) - spin_velocity_m_s(position_ecef_m)


class KeplerOrbit:
    """An ellipse whose node, perigee and mean anomaly drift at the first-order rates of J2."""

    in_orbit = True

    def __init__(self, elements: Orbit) -> None:
        self._elements = elements
        self.start_s: float = gpstime.from_datetime(elements.epoch)

    def state(self, times_s: Floats) -> tuple[Floats, Floats]:
        orbit, elapsed_s = self._elements, times_s - self.start_s
        a, e, inclination = orbit.semi_major_axis_m, orbit.eccentricity, np.radians(orbit.inclination_deg)
        motion, flattening, cos_i = np.sqrt(_GM_M3_S2 / a**3), np.sqrt(1.0 - e * e), np.cos(inclination)
        drift = 0.75 * motion * _J2 * (EARTH_RADIUS_M / (a * flattening**2)) ** 2 * elapsed_s
        node = np.radians(orbit.node_deg) - 2.0 * cos_i * drift
        perigee = np.radians(orbit.perigee_deg) + (5.0 * cos_i**2 - 1.0) * drift
        mean = np.radians(orbit.mean_anomaly_deg) + motion * elapsed_s + flattening * (3.0 * cos_i**2 - 1.0) * drift
        anomaly = _eccentric_anomaly(mean % (2.0 * np.pi), e)
        cos, sin, zero = np.cos(anomaly), np.sin(anomaly), np.zeros_like(anomaly)
        position_m = a * np.stack([cos - e, flattening * sin, zero], axis=-1)
        velocity_m_s = (a * motion / (1.0 - e * cos))[:, None] * np.stack([-sin, flattening * cos, zero], axis=-1)
        inertial_from_orbit = about(_Z_AXIS, node) @ about(_X_AXIS, inclination) @ about(_Z_AXIS, perigee)
        return _earth_fixed(times_s, turned(inertial_from_orbit, position_m), turned(inertial_from_orbit, velocity_m_s))


def _eccentric_anomaly(mean_rad: Floats, eccentricity: float) -> Floats:
    """Kepler's equation by Newton's method, from a start that converges for every ellipse."""
    anomaly = mean_rad + 0.85 * eccentricity * np.sign(np.sin(mean_rad))
    for _ in range(4 if eccentricity < 0.3 else 15):
        anomaly -= (anomaly - eccentricity * np.sin(anomaly) - mean_rad) / (1.0 - eccentricity * np.cos(anomaly))
    return anomaly


class TleOrbit:
    """One satellite's two-line element sets, through SGP4. Each time takes the set with the nearest epoch."""

    in_orbit = True

    def __init__(self, sets: Sequence[tuple[str, str]], remarks: Remarks) -> None:
        from sgp4.api import SGP4_ERRORS, Satrec

        by_epoch = {}
        for lines in sets:
            elements = Satrec.twoline2rv(*lines)
            if elements.error:
                raise InputError(f"the TLE is no orbit: {SGP4_ERRORS[elements.error]}")
            by_epoch[elements.jdsatepoch - _J2000_JULIAN_DAY + elements.jdsatepochF] = elements
        self._epochs_days = np.array(sorted(by_epoch))
        self._sets = [by_epoch[epoch] for epoch in self._epochs_days]
        first_utc_s = gpstime.from_calendar(2000, 1, 1, 12) + float(self._epochs_days[0]) * gpstime.DAY_S
        self.start_s: float = gpstime.from_utc(first_utc_s)
        self._remarks = remarks
        self._warned = False

    def state(self, times_s: Floats) -> tuple[Floats, Floats]:
        """NaN where SGP4 fails, as it does once the satellite has decayed."""
        days = days_since_j2000(times_s)
        nearest = np.searchsorted((self._epochs_days[:-1] + self._epochs_days[1:]) / 2.0, days)
        if not self._warned and (np.abs(days - self._epochs_days[nearest]) > _STALE_TLE_DAYS).any():
            self._remarks.add(f"the TLE is used more than {_STALE_TLE_DAYS:g} days from its epoch, where it is poor")
            self._warned = True
        position_km, velocity_km_s = np.empty((2, len(days), 3))
        for index in np.unique(nearest):
            own = np.flatnonzero(nearest == index)
            whole_days = np.full(len(own), _J2000_JULIAN_DAY)
            failed, position_km[own], velocity_km_s[own] = self._sets[index].sgp4_array(whole_days, days[own])
            position_km[own[failed != 0]] = np.nan
        return _earth_fixed(times_s, position_km * 1000.0, velocity_km_s * 1000.0)
