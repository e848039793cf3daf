"""u-blox's own solution: position, attitude, satellite list and text messages; and writing the first two.

pyubx2 reads the NAV messages. It rounds a scaled field to 12 decimals, far below the finest step here, 1e-7°.
Its encoder truncates (2.5° becomes 2.49999°), so the writing is ours.
"""

import math
import struct
from collections.abc import Callable, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from drivers.framing import ubx_frame
from drivers.messages.attitude import NOT_FIXED, Angles, judged
from drivers.messages.clock import StreamClock
from drivers.messages.types import Course, Level, Notice, PositionReport, Report, SatelliteView
from drivers.ubx.signals import SIGNALS, satellite_named
from mustard.arrays import Floats
from mustard.frames import ecef_from_geodetic, ecef_from_local, geodetic_from_ecef
from mustard.gpstime import WEEK_S, from_calendar, nearest, to_datetime, to_utc

NAV_PVT, NAV_PVAT, NAV_ATT, NAV_RELPOSNED = (1, 0x07), (1, 0x17), (1, 0x05), (1, 0x3C)
NAV_SAT, NAV_EOE = (1, 0x35), (1, 0x61)

Fields = Any
"""A `pyubx2.UBXMessage`, whose attributes are named after u-blox's interface description."""

# Time of week, UTC date and time, validity, time accuracy and fraction, fix type, flags, satellites, longitude,
# latitude, two heights, two accuracies, velocity north, east and down, speed, course, two accuracies, PDOP.
_PVT = struct.Struct("<IH5BBIiBBxB4i2I5i2IH14x")
_PVT_NAMES = (
    *("iTOW", "year", "month", "day", "hour", "min", "second", "valid", "tAcc", "nano", "fixType", "flags", "numSV"),
    *("lon", "lat", "height", "hMSL", "hAcc", "vAcc", "velN", "velE", "velD"),
)
# Time of week, then roll, pitch and heading, then their accuracies, in 1e-5 degree.
_ATT = struct.Struct("<I4x3i3I")
_PVAT_BYTES = 116
_RELPOSNED_BYTES_BY_VERSION = {0: 40, 1: 64}
_SAT_HEADER_BYTES, _SAT_BYTES_EACH = 8, 12
_DATE_AND_TIME_VALID, _FULLY_RESOLVED, _FIX_OK = 3, 4, 1
_ANGLES_VALID = (32, 16, 8)  # NAV-PVAT's flags for heading, pitch and roll
_CARRIER_FIXED = 2
_FOLLOWS_S = 60.0
_FIXES_WITH_HEIGHT = (1, 3, 4, 5)  # dead reckoning, 3-D, both, and time only at a surveyed position


def _fields(kind: tuple[int, int], payload: bytes, length: int, name_bits: bool = False) -> Fields:
    """pyubx2 makes wrong numbers of a cut payload without complaint, so the length is checked first.

    Flags stay bytes unless `name_bits`, which nearly doubles the time taken.
    """
    from pyubx2 import GET, UBXMessage

    if len(payload) != length:
        raise ValueError("its length is wrong")
    return UBXMessage(*kind, GET, parsebitfield=name_bits, payload=payload)


def _pvt(payload: bytes, clock: StreamClock) -> list[Report]:
    """It comes ahead of each epoch, and through pyubx2 would be a fifth of that epoch's delay."""
    fix = SimpleNamespace(identity="NAV-PVT", **dict(zip(_PVT_NAMES, _PVT.unpack(payload), strict=False)))
    fix.valid, fix.flags, fix.lat, fix.lon = [fix.valid], [fix.flags], fix.lat / 1e7, fix.lon / 1e7
    return _fix(fix, clock)


def _pvat(payload: bytes, clock: StreamClock) -> list[Report]:
    fix = _fields(NAV_PVAT, payload, _PVAT_BYTES)
    angles, sigmas = (fix.vehHeading, fix.vehPitch, fix.vehRoll), (fix.accHeading, fix.accPitch, fix.accRoll)
    return _fix(fix, clock) + _measured(fix, clock, angles, sigmas, [fix.flags[0] & bit for bit in _ANGLES_VALID])


def _fix(fix: Fields, clock: StreamClock) -> list[Report]:
    """The UTC date gives only the week, so a leap second that the receiver has yet to learn does no harm."""
    if fix.valid[0] & _DATE_AND_TIME_VALID != _DATE_AND_TIME_VALID:
        return []
    try:
        date_s = from_calendar(fix.year, fix.month, fix.day, fix.hour, fix.min)
    except ValueError:
        raise ValueError("its date is impossible") from None
    time_s = clock.set(nearest(fix.iTOW * 1e-3, WEEK_S, date_s))
    if not fix.flags[0] & _FIX_OK or fix.fixType not in _FIXES_WITH_HEIGHT:
        return []
    if abs(fix.lat) > 90:
        raise ValueError("its latitude is impossible")
    position_ecef_m = ecef_from_geodetic(fix.lat, fix.lon, fix.height * 1e-3)
    sigma_m = fix.hAcc * 1e-3 / math.sqrt(2)  # hAcc covers both level axes
    course = Course.of(time_s, fix.velE * 1e-3, fix.velN * 1e-3, fix.velD * -1e-3)
    return [PositionReport(time_s, position_ecef_m, fix.identity, sigma_m, course)]


def _attitude(payload: bytes, clock: StreamClock) -> list[Report]:
    """An angle whose accuracy is 0 was not measured."""
    att = _fields(NAV_ATT, payload, _ATT.size)
    sigmas = att.accHeading, att.accPitch, att.accRoll
    return _measured(att, clock, (att.heading, att.pitch, att.roll), sigmas, sigmas)


def _measured(
    message: Fields, clock: StreamClock, angles: Angles, sigmas: Angles, valid: Sequence[float]
) -> list[Report]:
    if not any(valid) or (time_s := clock.of_week(message.iTOW * 1e-3)) is None:
        return []
    return [judged(message.identity, time_s, _where(valid, angles), _where(valid, sigmas))]


def _where(valid: Sequence[float], angles: Angles) -> Angles:
    heading, pitch, roll = (angle if is_valid else math.nan for is_valid, angle in zip(valid, angles, strict=True))
    return heading, pitch, roll


def _baseline(payload: bytes, clock: StreamClock) -> list[Report]:
    """The line from the moving base's antenna to this one is taken to point forward."""
    if not payload or payload[0] not in _RELPOSNED_BYTES_BY_VERSION:
        raise ValueError("its version is unknown")
    line = _fields(NAV_RELPOSNED, payload, _RELPOSNED_BYTES_BY_VERSION[payload[0]], name_bits=True)
    north, east, down = line.relPosN, line.relPosE, line.relPosD  # pyubx2 has added the high-precision parts
    if not line.relPosValid or (line.version > 0 and not line.relPosHeadingValid) or not (north or east):
        return []
    if not line.isMoving:
        raise ValueError("its baseline runs to a fixed base station, so it is no attitude")
    if (time_s := clock.of_week(line.iTOW * 1e-3)) is None:
        return []
    heading, pitch = math.atan2(east, north), math.atan2(-down, math.hypot(north, east))
    angles = math.degrees(heading), math.degrees(pitch), math.nan
    sigmas = line.accHeading if line.version > 0 else math.nan, math.nan, math.nan
    return [judged("NAV-RELPOSNED", time_s, angles, sigmas, "" if line.carrSoln == _CARRIER_FIXED else NOT_FIXED)]


def _view(payload: bytes, clock: StreamClock) -> list[Report]:
    """NAV-SAT has one C/N0 for a satellite; it is put down to the system's first signal."""
    count = int.from_bytes(payload[5:6])  # numSvs
    sky = _fields(NAV_SAT, payload, _SAT_HEADER_BYTES + count * _SAT_BYTES_EACH)
    rows = []
    for number in range(1, count + 1):
        gnss_id, sv_id, cn0, el, az = (
            getattr(sky, f"{field}_{number:02}") for field in ("gnssId", "svId", "cno", "elev", "azim")
        )
        if name := satellite_named(gnss_id, sv_id):
            az_deg, el_deg = (az, el) if abs(el) <= 90 else (math.nan, math.nan)
            rows.append((name, SIGNALS[gnss_id][0], az_deg, el_deg, cn0 or math.nan))
    return [view] if (view := SatelliteView.of(clock.time_s, rows, "NAV-SAT")) else []


def _text(level: Level) -> Callable[[bytes, StreamClock], list[Report]]:
    return lambda payload, _: [Notice.from_receiver(payload, level)]


READERS: dict[tuple[int, int], tuple[str, Callable[[bytes, StreamClock], list[Report]]]] = {
    NAV_PVT: ("NAV-PVT", _pvt),
    NAV_PVAT: ("NAV-PVAT", _pvat),
    NAV_SAT: ("NAV-SAT", _view),
    NAV_ATT: ("NAV-ATT", _attitude),
    NAV_RELPOSNED: ("NAV-RELPOSNED", _baseline),
    (4, 0): ("INF-ERROR", _text("error")),
    (4, 1): ("INF-WARNING", _text("warning")),
    (4, 2): ("INF-NOTICE", _text("info")),
}
"""By class and id. A reader raises `ValueError` for a payload that it cannot use."""


def keep_time(kind: tuple[int, int], payload: bytes, clock: StreamClock) -> bool:
    """Move the clock on by a solution, unread. False if it must be read, since it may bring a new date."""
    if kind[0] != NAV_PVT[0] or not clock.dated or clock.time_s is None:
        return False
    start = 4 if kind == NAV_RELPOSNED else 0
    time_s = nearest(int.from_bytes(payload[start : start + 4], "little") * 1e-3, WEEK_S, clock.time_s)
    if follows := abs(time_s - clock.time_s) < _FOLLOWS_S:
        clock.advance(time_s)
    return follows


def _time_of_week_ms(time_s: float) -> int:
    return round(time_s * 1e3) % round(WEEK_S * 1e3)


def encode_pvt(
    time_s: float, position_ecef_m: Floats, satellites: int = 12, velocity_ecef_m_s: Floats | None = None
) -> bytes:
    """A 3-D fix that is said to be exact. There is no geoid here, so both heights are above the ellipsoid."""
    lat, lon, height = map(float, geodetic_from_ecef(np.asarray(position_ecef_m, np.float64)))
    east, north, up = (0, 0, 0) if velocity_ecef_m_s is None else 1e3 * velocity_ecef_m_s @ ecef_from_local(lat, lon)
    utc = to_datetime(to_utc(time_s))
    when = (*utc.timetuple()[:6], _DATE_AND_TIME_VALID | _FULLY_RESOLVED, 20, utc.microsecond * 1000)
    place = (lon * 1e7, lat * 1e7, *[min(height * 1e3, 2**31 - 1)] * 2, 0, 0)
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
