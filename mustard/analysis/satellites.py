"""What the satellites themselves put into MP: geostationary ones hardly move, and BeiDou-2 has a code bias."""

from collections.abc import Mapping
from typing import Literal

import numpy as np

from mustard import gpstime
from mustard.arrays import Floats
from mustard.frames import EARTH_RATE_RAD_S
from mustard.observations import Observations
from mustard.orbits.catalogue import Orbits

OrbitClass = Literal["MEO", "IGSO", "GEO"]

_SYNCHRONOUS_RADIUS_M = 36e6
"""This lies between the medium orbits, within 33,000 km, and the geosynchronous ones at 42,164 km."""
_GEO_INCLINATION_DEG = 15.0
"""Geostationary orbits are inclined by a few degrees, and inclined geosynchronous ones by about 30° or more."""
_TIMES_TRIED = 50

# What to add to the code at elevations of 0°, 10°, ... 90°, by orbit and band (Wanninger and Beer, "BeiDou
# satellite-induced code pseudorange variations: diagnosis and therapy", GPS Solutions, 2015).
_BEIDOU_2_CORRECTIONS_M = {
    ("IGSO", "C2"): (-0.55, -0.40, -0.34, -0.23, -0.15, -0.04, 0.09, 0.19, 0.27, 0.35),
    ("IGSO", "C7"): (-0.71, -0.36, -0.33, -0.19, -0.14, -0.03, 0.08, 0.17, 0.24, 0.33),
    ("IGSO", "C6"): (-0.27, -0.23, -0.21, -0.15, -0.11, -0.04, 0.05, 0.14, 0.19, 0.32),
    ("MEO", "C2"): (-0.47, -0.38, -0.32, -0.23, -0.11, 0.06, 0.34, 0.69, 0.97, 1.05),
    ("MEO", "C7"): (-0.40, -0.31, -0.26, -0.18, -0.06, 0.09, 0.28, 0.48, 0.64, 0.69),
    ("MEO", "C6"): (-0.22, -0.15, -0.13, -0.10, -0.04, 0.05, 0.14, 0.27, 0.36, 0.47),
}
_LAST_BEIDOU_2_NUMBER = 16
# In April 2026 BeiDou-2 was largely retired, and its numbers went to BeiDou-3 satellites.
_RENUMBERED_S = gpstime.from_calendar(2026, 4, 1)
_BEIDOU_3_SIGNALS = ("C1D", "C1P", "C1X", "C5", "C8", "C7D", "C7P", "C7Z")


def orbit_classes(observations: Observations, orbits: Orbits) -> dict[str, OrbitClass]:
    """Each satellite's kind of orbit, from its radius and inclination rather than its number."""
    names = observations.satellites[0]
    times_s = np.linspace(observations.times_s[0], observations.times_s[-1], _TIMES_TRIED)
    satellite, time_s = np.repeat(np.array(names, "U3"), _TIMES_TRIED), np.tile(times_s, len(names))
    position_m = orbits.positions_ecef_m(satellite, time_s)
    velocity_m_s = orbits.positions_ecef_m(satellite, time_s + 1.0) - position_m
    pole = np.cross(position_m, velocity_m_s + np.cross([0.0, 0.0, EARTH_RATE_RAD_S], position_m))
    high = np.linalg.norm(position_m, axis=1) > _SYNCHRONOUS_RADIUS_M
    flat = pole[:, 2] > np.cos(np.radians(_GEO_INCLINATION_DEG)) * np.linalg.norm(pole, axis=1)
    is_high, is_geo = (test.reshape(len(names), _TIMES_TRIED).any(axis=1) for test in (high, high & flat))
    return {name: "GEO" if is_geo[n] else "IGSO" if is_high[n] else "MEO" for n, name in enumerate(names)}


def code_bias_m(observations: Observations, el_deg: Floats, classes: Mapping[str, OrbitClass]) -> Floats:
    """By row: the part of the code's error that BeiDou-2 satellites cause, which varies with elevation; else 0."""
    bias_m = np.zeros(len(observations))
    (satellites, satellite), (signals, signal) = observations.satellites, observations.signals
    for number, name in enumerate(satellites):
        if name[0] != "C" or int(name[1:]) > _LAST_BEIDOU_2_NUMBER:
            continue
        rows = np.flatnonzero(satellite == number)
        tracked = {signals[place]: rows[signal[rows] == place] for place in np.unique(signal[rows])}
        if not _is_beidou_2(list(tracked), observations.times_s[0]):
            continue
        for code, own in tracked.items():
            if table := _BEIDOU_2_CORRECTIONS_M.get((classes.get(name, "MEO"), code[:2])):
                bias_m[own] = -np.interp(np.nan_to_num(el_deg[own]), np.arange(0, 91, 10), table)
    return bias_m


def _is_beidou_2(signals: list[str], time_s: float) -> bool:
    """For a low number: by the signals that only one generation sends, and else by the date."""
    if any(name.startswith(_BEIDOU_3_SIGNALS) for name in signals):
        return False
    return time_s < _RENUMBERED_S or any(name[:2] == "C7" for name in signals)
