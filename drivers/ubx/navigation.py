"""u-blox's own solution: position, attitude, satellite list and text messages; and writing the first two."""

import math
import struct
from collections.abc import Callable, Sequence

import numpy as np

from drivers.framing import ubx_frame
from drivers.messages.clock import StreamClock
from drivers.messages.types import AttitudeReport, Level, Notice, PositionReport, Report, SatelliteView
from drivers.ubx.signals import SIGNALS, satellite_named
from mustard.arrays import Floats
from mustard.frames import ecef_from_geodetic, ecef_from_local, geodetic_from_ecef
from mustard.gpstime import WEEK_S, from_calendar, nearest, to_datetime, to_utc

NAV_PVT, NAV_ATT, NAV_RELPOSNED, NAV_SAT, NAV_EOE = (1, 0x07), (1, 0x05), (1, 0x3C), (1, 0x35), (1, 0x61)

# Time of week, UTC date and time, validity, time accuracy and fraction, fix type, flags, satellites, longitude,
# latitude, two heights, two accuracies, velocity north, east and down, speed, course, two accuracies, PDOP.
_PVT = struct.Struct("<IH5BBIiBBxB4i2I5i2IH14x")
# Time of week, validity, UTC date and time to the minute, fix type, flags, satellites, longitude, latitude, height.
_PVAT = struct.Struct("<IxBH4B12xBBxB3i76x")
_DATE_AND_TIME_VALID, _FULLY_RESOLVED, _FIX_OK = 3, 4, 1
_FIXES_WITH_HEIGHT = (1, 3, 4, 5)  # dead reckoning, 3-D, both, and time only at a surveyed position
# Time of week, then roll, pitch and heading, then their accuracies, in 1e-5 degree.
_ATT = struct.Struct("<I4x3i3I")
# By version: time of week, north, east and down in cm, the same in 0.1 mm, flags.
_RELPOSNED = {0: struct.Struct("<4xI3i3b13xI"), 1: struct.Struct("<4xI3i12x3b25xI")}
_BASELINE_VALID, _BASE_MOVING, _HEADING_VALID = 0x04, 0x20, 0x100
_SATELLITE = struct.Struct("<3Bbh6x")  # gnssId, svId, C/N0, elevation, azimuth


def _pvt(payload: bytes, clock: StreamClock) -> Report | None:
    values = _PVT.unpack(payload)
    return _fix(clock, values[0], values[1:6], values[7], values[10:16], "NAV-PVT")


def _pvat(payload: bytes, clock: StreamClock) -> Report | None:
    values = _PVAT.unpack(payload)
    return _fix(clock, values[0], values[2:7], values[1], values[7:], "NAV-PVAT")


def _fix(
    clock: StreamClock, time_ms: int, utc: Sequence[int], valid: int, solution: Sequence[int], source: str
) -> Report | None:
    """The UTC date gives only the week, so a leap second that the receiver has yet to learn does no harm."""
    if valid & _DATE_AND_TIME_VALID != _DATE_AND_TIME_VALID:
        return None
    try:
        date_s = from_calendar(*utc)
    except ValueError:
        raise ValueError("its date is impossible") from None
    time_s = clock.set(nearest(time_ms * 1e-3, WEEK_S, date_s))
    fix, flags, _, lon, lat, height_mm = solution
    if not flags & _FIX_OK or fix not in _FIXES_WITH_HEIGHT:
        return None
    if abs(lat) > 90e7:
        raise ValueError("its latitude is impossible")
    return PositionReport(time_s, ecef_from_geodetic(lat * 1e-7, lon * 1e-7, height_mm * 1e-3), source)


def _attitude(payload: bytes, clock: StreamClock) -> Report | None:
    time_ms, *values = _ATT.unpack(payload)
    if not any(values[3:]) or (time_s := clock.of_week(time_ms * 1e-3)) is None:
        return None
    roll, pitch, heading = (values[axis] * 1e-5 if values[3 + axis] else math.nan for axis in range(3))
    return AttitudeReport(time_s, heading % 360, pitch, roll, "NAV-ATT")


def _baseline(payload: bytes, clock: StreamClock) -> Report | None:
    """The line from the moving base's antenna to this one is taken to point forward."""
    if not payload or payload[0] not in _RELPOSNED:
        raise ValueError("its version is unknown")
    time_ms, *parts, flags = _RELPOSNED[payload[0]].unpack(payload)
    north, east, down = (parts[axis] + parts[3 + axis] * 0.01 for axis in range(3))
    needed = _BASELINE_VALID | (_HEADING_VALID if payload[0] else 0)
    if flags & needed != needed or not (north or east):
        return None
    if not flags & _BASE_MOVING:
        raise ValueError("its baseline runs to a fixed base station, so it is no attitude")
    if (time_s := clock.of_week(time_ms * 1e-3)) is None:
        return None
    heading, pitch = math.atan2(east, north), math.atan2(-down, math.hypot(north, east))
    return AttitudeReport(time_s, math.degrees(heading) % 360, math.degrees(pitch), math.nan, "NAV-RELPOSNED")


def _view(payload: bytes, clock: StreamClock) -> Report | None:
    """NAV-SAT has one C/N0 for a satellite; it is put down to the system's first signal."""
    rows = []
    for gnss_id, sv_id, cn0, el, az in _SATELLITE.iter_unpack(payload[8:]):
        if name := satellite_named(gnss_id, sv_id):
            az_deg, el_deg = (az, el) if abs(el) <= 90 else (math.nan, math.nan)
            rows.append((name, SIGNALS[gnss_id][0], az_deg, el_deg, cn0 or math.nan))
    return SatelliteView.of(clock.time_s, rows, "NAV-SAT")


def _text(level: Level) -> Callable[[bytes, StreamClock], Report]:
    return lambda payload, _: Notice.from_receiver(payload, level)


READERS: dict[tuple[int, int], tuple[str, Callable[[bytes, StreamClock], Report | None]]] = {
    NAV_PVT: ("NAV-PVT", _pvt),
    (1, 0x17): ("NAV-PVAT", _pvat),
    NAV_SAT: ("NAV-SAT", _view),
    NAV_ATT: ("NAV-ATT", _attitude),
    NAV_RELPOSNED: ("NAV-RELPOSNED", _baseline),
    (4, 0): ("INF-ERROR", _text("error")),
    (4, 1): ("INF-WARNING", _text("warning")),
    (4, 2): ("INF-NOTICE", _text("info")),
}
"""By class and id. A reader raises `ValueError` or `struct.error` for a payload that it cannot use."""


def _time_of_week_ms(time_s: float) -> int:
    return round(time_s * 1e3) % round(WEEK_S * 1e3)


def encode_pvt(
    time_s: float, position_ecef_m: Floats, satellites: int = 12, velocity_ecef_m_s: Floats | None = None
) -> bytes:
    """A 3-D fix said to be good to a metre. There is no geoid here, so both heights are above the ellipsoid."""
    lat, lon, height = map(float, geodetic_from_ecef(np.asarray(position_ecef_m, np.float64)))
    east, north, up = (0, 0, 0) if velocity_ecef_m_s is None else 1e3 * velocity_ecef_m_s @ ecef_from_local(lat, lon)
    utc = to_datetime(to_utc(time_s))
    when = (*utc.timetuple()[:6], _DATE_AND_TIME_VALID | _FULLY_RESOLVED, 20, utc.microsecond * 1000)
    place = (lon * 1e7, lat * 1e7, *[min(height * 1e3, 2**31 - 1)] * 2, 1000, 1000)
    motion = (north, east, -up, math.hypot(north, east), math.degrees(math.atan2(east, north)) % 360 * 1e5, 100, 1e5)
    fix = (3, _FIX_OK, satellites)
    return ubx_frame(*NAV_PVT, _PVT.pack(_time_of_week_ms(time_s), *when, *fix, *map(round, place + motion), 150))


def encode_att(time_s: float, heading_deg: float, pitch_deg: float, roll_deg: float) -> bytes:
    """An angle that is NaN goes out as missing; the others are said to be good to 0.1°."""
    angles = (roll_deg, pitch_deg, heading_deg % 360)
    values = [0 if math.isnan(angle) else round(angle * 1e5) for angle in angles]
    accuracies = [0 if math.isnan(angle) else 10_000 for angle in angles]
    return ubx_frame(*NAV_ATT, _ATT.pack(_time_of_week_ms(time_s), *values, *accuracies))


def encode_eoe(time_s: float) -> bytes:
    return ubx_frame(*NAV_EOE, struct.pack("<I", _time_of_week_ms(time_s)))
