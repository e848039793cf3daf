"""A position as NMEA 0183: RMC, GGA and GST."""

import math
from collections.abc import Mapping

import numpy as np

from mustard import frames, gpstime
from mustard.locating.positions import NONE, Fix

_KNOT_M_S = 1852 / 3600


def sentences(fix: Fix) -> bytes:
    """There is no geoid here, so the altitude is above the ellipsoid and the separation is 0."""
    from pynmeagps import GET, NMEAMessage

    # The library cuts a time off at the hundredths, and would write 60 minutes for an angle just below a whole degree.
    utc = gpstime.to_datetime(round(gpstime.to_utc(fix.time_s), 2) + 0.001)
    place: dict[str, float | str] = {"lat": "", "lon": ""}
    height_m = speed_m_s = course_deg = math.nan
    if is_known := fix.source != NONE:
        lat_deg, lon_deg, height_m = map(float, frames.geodetic_from_ecef(fix.position_ecef_m))
        place = {"lat": round(lat_deg, 9), "lon": round(lon_deg, 9)}
        velocity_m_s = fix.velocity_ecef_m_s @ frames.ecef_from_local(lat_deg, lon_deg)
        speed_m_s = float(np.hypot(*velocity_m_s[:2]))
        course_deg = round(float(frames.angles_deg(velocity_m_s)[0]), 1) % 360 if speed_m_s > 0 else math.nan
    sigma_m = _field(fix.horizontal_sigma_m, 3)
    fields: dict[str, Mapping[str, object]] = {
        "RMC": place
        | {"status": "A" if is_known else "V", "posMode": "A" if is_known else "N", "navStatus": "V", "mv": ""}
        | {"date": utc.date(), "spd": _field(speed_m_s / _KNOT_M_S, 3), "cog": _field(course_deg, 1)},
        "GGA": place
        | {"quality": int(is_known), "numSV": fix.satellites, "HDOP": _field(fix.hdop, 2)}
        | {"alt": _field(height_m, 3), "altUnit": "M", "sep": 0.0, "sepUnit": "M", "diffAge": "", "diffStation": ""},
        "GST": dict.fromkeys(("stdMajor", "stdMinor", "stdLat", "stdLong"), sigma_m)
        | {"rangeRms": "", "orient": 0.0, "stdAlt": _field(fix.vertical_sigma_m, 3)},
    }
    return b"".join(
        NMEAMessage("GN", name, GET, hpnmeamode=True, time=utc.time(), **own).serialize()
        for name, own in fields.items()
    )


def _field(value: float, decimals: int) -> float | str:
    return round(value, decimals) if math.isfinite(value) else ""
