"""RTCM 3's station messages: position (1005, 1006), names (1007, 1008, 1033), date (1013), GLONASS's biases (1230)."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from drivers.framing import message_number, payload_of, rtcm_frame
from drivers.messages.types import printable
from drivers.navbits.layout import Layout
from mustard.gpstime import DAY_S, from_utc, leap_seconds, to_utc
from mustard.observations import Station

POSITION_NUMBERS = (1005, 1006)
NAME_NUMBERS = (1007, 1008, 1033)
DATE_NUMBER = 1013
BIASES_NUMBER = 1230

_POSITION = Layout("message:12 station:12 _:6 systems:3 _:1 x:s38 one_oscillator:1 _:1 y:s38 _:2 z:s38")
_POSITION_BYTES, _COORDINATES = 19, sum(2**38 - 1 << place for place in (0, 40, 80))
_DATE = Layout("_:24 day:16 second:17")
_WHOLE_DATE = Layout("message:12 station:12 day:16 second:17 announcements:5 leap_seconds:8")
_LONGEST_NAME = 31
_STEP_M = 1e-4
_ORIGIN_MODIFIED_JULIAN_DAY = 44_244


def read_position_ecef_m(frame: bytes) -> tuple[float, float, float]:
    """Of the antenna's reference point: the height that 1006 adds is already in it. Raises `ValueError`."""
    fields = _POSITION.read(payload_of(frame))
    x, y, z = (fields[axis] * _STEP_M for axis in "xyz")
    if x * x + y * y + z * z < 6.3e6**2:
        raise ValueError("its position is inside the Earth")
    return x, y, z


def with_position(frame: bytes, position_ecef_m: ArrayLike) -> bytes:
    """A whole 1005 or 1006 with another position. Every other bit is kept."""
    payload = payload_of(frame)
    own, new = (
        int.from_bytes(one[:_POSITION_BYTES]) for one in (payload, payload_of(encode_position(position_ecef_m)))
    )
    return rtcm_frame((own & ~_COORDINATES | new & _COORDINATES).to_bytes(_POSITION_BYTES) + payload[_POSITION_BYTES:])


def with_names(station: Station, frame: bytes) -> Station:
    """The station with the antenna, and from 1033 the receiver, that the message names. Raises `ValueError`."""
    antenna, rest = _counted_text(payload_of(frame)[3:])
    if message_number(frame) != 1033:
        return replace(station, antenna=antenna)
    _, rest = _counted_text(rest[1:])
    return replace(station, antenna=antenna, receiver=_counted_text(rest)[0])


def _counted_text(data: bytes) -> tuple[str, bytes]:
    if not data or len(data) <= data[0]:
        raise ValueError("it is too short")
    return printable(data[1 : 1 + data[0]]), data[1 + data[0] :]


def read_time_s(frame: bytes) -> float:
    fields = _DATE.read(payload_of(frame))
    return from_utc((fields["day"] - _ORIGIN_MODIFIED_JULIAN_DAY) * DAY_S + fields["second"])


def encode_date(time_s: float) -> bytes:
    """1013, to the second, with no list of messages."""
    day, second = divmod(int(to_utc(time_s)), round(DAY_S))
    fields = {"day": day + _ORIGIN_MODIFIED_JULIAN_DAY, "second": second, "leap_seconds": leap_seconds(time_s)}
    return rtcm_frame(_WHOLE_DATE.write(fields | {"message": DATE_NUMBER}))


def encode_names(station: Station, station_id: int = 0) -> list[bytes]:
    """1008 and 1033, with no setup, serial numbers or firmware; none if neither antenna nor receiver is named."""
    if not (station.antenna or station.receiver):
        return []
    antenna, receiver = (_counted(name) + bytes(2) for name in (station.antenna, station.receiver))
    return [_message(1008, station_id, antenna), _message(1033, station_id, antenna + receiver)]


def encode_no_biases(station_id: int) -> bytes:
    """1230: GLONASS's codes and phases are aligned, as a u-blox receiver says of its own, and all four biases are 0."""
    return _message(BIASES_NUMBER, station_id, b"\x8f" + bytes(8))


def _message(number: int, station_id: int, rest: bytes) -> bytes:
    return rtcm_frame((number << 12 | station_id).to_bytes(3) + rest)


def _counted(text: str) -> bytes:
    data = text.encode("latin-1", "replace")[:_LONGEST_NAME]
    return bytes([len(data)]) + data


def encode_position(position_ecef_m: ArrayLike, station_id: int = 0, height_m: float | None = None) -> bytes:
    """1005, or 1006 with the antenna's height over its marker. No bytes beyond 13,700 km, which they cannot carry."""
    steps = dict(zip("xyz", (round(value / _STEP_M) for value in np.asarray(position_ecef_m, float)), strict=True))
    fields = {"message": 1005 if height_m is None else 1006, "station": station_id, "systems": 7, "one_oscillator": 1}
    try:
        height = b"" if height_m is None else round(height_m / _STEP_M).to_bytes(2)
        return rtcm_frame(_POSITION.write(fields | steps) + height)
    except OverflowError:
        return b""
