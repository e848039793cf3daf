"""What RTCM 3's messages of observations start with, the legacy ones and MSM alike."""

from typing import NamedTuple

from drivers.framing import RTCM_HEADER_BYTES, message_number, payload_of, rtcm_frame
from drivers.navbits.glonass import MOSCOW_AHEAD_S
from drivers.rtcm.msm_format import SYSTEM_NUMBERS
from mustard.gpstime import BEIDOU_LAG_S, DAY_S, WEEK_S, leap_seconds

OBSERVED_SYSTEM = {first + level: system for system, first in SYSTEM_NUMBERS.items() for level in range(1, 8)}
"""By the number of the message."""
OBSERVED_SYSTEM |= dict.fromkeys(range(1001, 1005), "G") | dict.fromkeys(range(1009, 1013), "R")

_BYTES = 7
_UNKNOWN_DAY = 7
_DAY_SHIFT = 27


class Header(NamedTuple):
    system: str
    station: int
    time_s: float
    period_s: float
    """`time_s` is GPS time within this period: a week, or for GLONASS sometimes only a day."""
    more_follow: bool


def station_id(frame: bytes) -> int:
    """Of a message of observations, or of one that describes a station."""
    return int.from_bytes(frame[4:6]) & 0xFFF


def _bits(frame: bytes) -> int:
    return int.from_bytes(frame[RTCM_HEADER_BYTES : RTCM_HEADER_BYTES + _BYTES].ljust(_BYTES, b"\0"))


def _flag_place(frame: bytes) -> int:
    """From the end of the first bytes. GLONASS's legacy messages have no day, so theirs comes three bits sooner."""
    return 4 if 1009 <= message_number(frame) <= 1012 else 1


def read_header(frame: bytes, reference_s: float | None) -> Header:
    """`reference_s` is any GPS time with the same leap seconds; None stands for the present."""
    bits, place, system = _bits(frame), _flag_place(frame), OBSERVED_SYSTEM[message_number(frame)]
    time_ms = (bits & 2**32 - 1) >> place + 1
    time_s, period_s = time_ms * 1e-3 + BEIDOU_LAG_S * (system == "C"), WEEK_S
    if system == "R":
        day, time_s = time_ms >> _DAY_SHIFT, (time_ms & 2**_DAY_SHIFT - 1) * 1e-3
        time_s += day * DAY_S - MOSCOW_AHEAD_S + leap_seconds(float("inf") if reference_s is None else reference_s)
        period_s = DAY_S if day == _UNKNOWN_DAY or place > 1 else WEEK_S
    return Header(system, station_id(frame), time_s, period_s, bool(bits >> place & 1))


def marked_last(frame: bytes) -> bytes:
    """The message, saying that no more of its epoch follow."""
    return rtcm_frame((_bits(frame) & ~(1 << _flag_place(frame))).to_bytes(_BYTES) + payload_of(frame)[_BYTES:])
