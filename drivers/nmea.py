"""NMEA 0183: position (GGA), date (RMC, ZDA), attitude (HDT, THS, PASHR), satellites in view (GSV) and text (TXT)."""

import math
from collections.abc import Callable

from drivers.messages.clock import StreamClock
from drivers.messages.types import AttitudeReport, Level, Notice, PositionReport, Report, SatelliteView
from mustard.frames import ecef_from_geodetic
from mustard.gpstime import from_calendar, from_utc

_TALKERS = {"GP": "G", "GN": "G", "GL": "R", "GA": "E", "GB": "C", "BD": "C", "GQ": "J", "QZ": "J", "GI": "I"}
# Numbers that name a system whatever the talker: the range, the system, and what to take off.
_NUMBER_RANGES = (
    (range(65, 97), "R", 64), (range(120, 159), "S", 100), (range(193, 203), "J", 192), (range(301, 337), "E", 300),
    (range(401, 464), "C", 400),
)  # fmt: skip
# The signal identifiers of NMEA 4.11. The first stands for sentences that have none.
_SIGNALS = {
    "G": {1: "1C", 2: "1P", 4: "2P", 5: "2S", 6: "2L", 7: "5I", 8: "5Q"},
    "S": {1: "1C"},
    "R": {1: "1C", 2: "1P", 3: "2C", 4: "2P"},
    "E": {7: "1C", 1: "5Q", 2: "7Q", 3: "8Q", 4: "6A", 5: "6C", 6: "1A"},
    "C": {1: "2I", 3: "1P", 5: "5P", 6: "7D", 8: "6I", 11: "7I"},
    "J": {1: "1C", 4: "1Z", 5: "2S", 6: "2L", 7: "5I", 8: "5Q"},
    "I": {1: "5A", 2: "9A"},
}
_LEVELS: dict[str, Level] = {"00": "error", "01": "warning"}


def _number(text: str, low: float, high: float) -> float:
    """NaN for an empty field."""
    if not text:
        return math.nan
    if not low <= float(text) <= high:
        raise ValueError
    return float(text)


def _time_of_day_s(text: str) -> float:
    return 3600 * int(text[:2]) + 60 * int(text[2:4]) + _number(text[4:] or "x", 0, 61)


def _angle_deg(text: str, side: str, sides: tuple[str, str], limit_deg: int) -> float:
    degrees, minutes = divmod(_number(text, 0, 100 * limit_deg), 100)
    return (degrees + minutes / 60) * (1 - 2 * sides.index(side))


def _satellite(talker: str, number: int) -> str | None:
    system = _TALKERS.get(talker)
    if system == "C" and 200 < number < 264:
        return f"C{number - 200:02}"
    if system == "G" and 32 < number < 65:
        return f"S{number - 13:02}"
    for numbers, named, offset in _NUMBER_RANGES:
        if number in numbers:
            return f"{named}{number - offset:02}"
    return f"{system}{number:02}" if system and 0 < number < 64 else None


class NmeaReader:
    def __init__(self, clock: StreamClock, pashr_signs: tuple[int, int]) -> None:
        self._clock = clock
        self._pashr_signs = pashr_signs
        self._readers: dict[bytes, Callable[[list[str]], Report | None]] = {
            b"GGA,": self._position,
            b"RMC,": self._recommended_minimum,
            b"ZDA,": self._date,
            b"HDT,": self._heading,
            b"THS,": self._heading,
            b"SHR,": self._attitude,
            b"GSV,": self._view,
            b"TXT,": self._text,
        }

    def read(self, sentence: bytes, views: bool) -> Report | None:
        """GSV is read only if `views` are wanted. Raises `ValueError` for a sentence that cannot be used."""
        kind = sentence[3:7]
        # After $P comes a maker's name, and PGRMC is no RMC.
        if kind not in self._readers or (sentence[1:2] == b"P") != (kind == b"SHR,") or (kind == b"GSV," and not views):
            return None
        try:
            return self._readers[kind](sentence[1 : sentence.index(b"*")].decode().split(","))
        except (ValueError, IndexError, OverflowError):
            raise ValueError("a field is missing, or is not a possible value") from None

    def _position(self, fields: list[str]) -> Report | None:
        if fields[6] in ("", "0") or not all(fields[1:6]) or not fields[9]:
            return None
        lat_deg = _angle_deg(fields[2], fields[3], ("N", "S"), 90)
        lon_deg = _angle_deg(fields[4], fields[5], ("E", "W"), 180)
        # A receiver without a geoid leaves the separation empty, and its altitude is above the ellipsoid.
        height_m = _number(fields[9], -1e4, 1e8) + _number(fields[11] or "0", -200, 200)
        time_s = self._clock.of_day(_time_of_day_s(fields[1]))
        return None if time_s is None else PositionReport(time_s, ecef_from_geodetic(lat_deg, lon_deg, height_m), "GGA")

    def _recommended_minimum(self, fields: list[str]) -> None:
        if fields[2] == "A" and (date := fields[9]):
            self._set_date(1980 + (int(date[4:]) - 80) % 100, date[2:4], date[:2], fields[1])

    def _date(self, fields: list[str]) -> None:
        # ZDA has no validity flag, and some receivers count from 1980 until they have a fix.
        if all(fields[1:5]) and int(fields[4]) > 2000:
            self._set_date(int(fields[4]), fields[3], fields[2], fields[1])

    def _set_date(self, year: int, month: str, day: str, time: str) -> None:
        self._clock.set(from_utc(from_calendar(year, int(month), int(day)) + _time_of_day_s(time)))

    def _heading(self, fields: list[str]) -> Report | None:
        if not fields[1] or fields[2] == "V" or self._clock.time_s is None:
            return None
        return AttitudeReport(
            self._clock.time_s, _number(fields[1], -360, 360) % 360, math.nan, math.nan, fields[0][2:]
        )

    def _attitude(self, fields: list[str]) -> Report | None:
        """Ashtech's replies share the name, and have a word where this sentence has its time."""
        if fields[1][:1].isalpha():
            return None
        heading, roll, pitch = (_number(fields[place], -360, 360) for place in (2, 4, 5))
        if not (fields[2] or fields[4] or fields[5]):
            return None
        time_s = self._clock.of_day(_time_of_day_s(fields[1])) if fields[1] else self._clock.time_s
        if time_s is None:
            return None
        return AttitudeReport(time_s, heading % 360, pitch * self._pashr_signs[0], roll * self._pashr_signs[1], "PASHR")

    def _view(self, fields: list[str]) -> Report | None:
        signal_id = int(fields[-1] or "0", 16) if len(fields) % 4 == 1 else 0
        rows = []
        for start in range(4, len(fields) - 3, 4):
            number, el, az, cn0 = fields[start : start + 4]
            satellite = _satellite(fields[0][:2], int(number or "0"))
            codes = _SIGNALS[satellite[0]] if satellite else {}
            if satellite and (code := codes.get(signal_id or next(iter(codes)))):
                angles = _number(az, 0, 360), _number(el, -90, 90)
                rows.append((satellite, satellite[0] + code, *angles, _number(cn0, 0, 99) or math.nan))
        return SatelliteView.of(self._clock.time_s, rows, "GSV")

    def _text(self, fields: list[str]) -> Report | None:
        return Notice.from_receiver(",".join(fields[4:]).encode(), _LEVELS.get(fields[3], "info"))
