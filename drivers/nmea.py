"""NMEA 0183: position (GGA, GST), course (RMC, VTG), date (RMC, ZDA), satellites (GSV), text (TXT) and attitude.

Attitude comes in HDT, THS and PASHR, Unicore's HPR, Quectel's PQTMTAR and Septentrio's PSSN,HRP.
"""

import math
import re
from collections.abc import Callable

from drivers.messages.attitude import NOT_FIXED, UNSTATED, Angles, judged
from drivers.messages.clock import StreamClock
from drivers.messages.types import Course, Level, Notice, PositionReport, Report, SatelliteView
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
# After $P comes a maker's name, and PGRMC is no RMC. Any other sentence starts with its talker.
_NAME = re.compile(rb"\$(?:(PSSN,\w+|P\w+)|\w\w(\w+))")
# By quality, why an attitude is not used; any that is not listed is NOT_FIXED. HPR and PQTMTAR count as GGA does.
_GGA_FAULTS = {"4": "", "6": ""}
_HRP_FAULTS = dict.fromkeys("24678", "") | {"5": "its heading is the direction of travel"}
_DOUBT_LASTS_S = 2.5
_KNOT_M_S = 1852 / 3600
_USUAL_SIGMA_M = {"2": 1.0, "4": 0.02, "5": 0.5, "7": 0.0, "8": 0.0}
"""With no GST, by GGA's quality: differential, RTK fixed and float, typed in, and simulated. They are judgements."""
_AUTONOMOUS_SIGMA_M = 3.0
_GST_LASTS_S = 10.0


def sentence_name(sentence: bytes) -> str:
    """Such as `GGA`, `PASHR` or `PSSN,HRP`."""
    found = _NAME.match(sentence)
    return (found[1] or found[2]).decode() if found else ""


def _number(text: str, low: float, high: float) -> float:
    """NaN for an empty field."""
    if not text:
        return math.nan
    if not low <= float(text) <= high:
        raise ValueError
    return float(text)


def _angles(fields: list[str], *places: int) -> Angles:
    heading, pitch, roll = (_number(fields[place], -360, 360) for place in places)
    return heading, pitch, roll


def _sigmas(fields: list[str], *places: int) -> Angles:
    heading, pitch, roll = (_number(fields[place], 0, math.inf) for place in places)
    return heading, pitch, roll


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
        self._doubted_s = -math.inf
        self._course: Course | None = None
        self._stated_s, self._stated_sigma_m = -math.inf, 0.0
        """The next GGA takes these along, for receivers send the sentences of a fix in any order."""
        self._readers: dict[str, Callable[[list[str]], Report | None]] = {
            "GGA": self._position,
            "RMC": self._recommended_minimum,
            "VTG": self._course_over_ground,
            "GST": self._error_statistics,
            "ZDA": self._date,
            "HDT": self._heading,
            "THS": self._heading,
            "PASHR": self._pashr,
            "HPR": self._unicore_attitude,
            "PQTMTAR": self._quectel_attitude,
            "PSSN,HRP": self._septentrio_attitude,
            "GSV": self._view,
            "TXT": self._text,
        }

    def read(self, sentence: bytes, views: bool) -> Report | None:
        """GSV is read only if `views` are wanted. Raises `ValueError` for a sentence that cannot be used."""
        name = sentence_name(sentence)
        if name not in self._readers or (name == "GSV" and not views):
            return None
        try:
            return self._readers[name](sentence[1 : sentence.index(b"*")].decode().split(","))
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
        if time_s is None:
            return None
        is_stated = abs(time_s - self._stated_s) < _GST_LASTS_S
        sigma_m = self._stated_sigma_m if is_stated else _USUAL_SIGMA_M.get(fields[6], _AUTONOMOUS_SIGMA_M)
        course, self._course = self._course, None
        return PositionReport(time_s, ecef_from_geodetic(lat_deg, lon_deg, height_m), "GGA", sigma_m, course)

    def _error_statistics(self, fields: list[str]) -> None:
        sigma_m = math.hypot(_number(fields[6], 0, 1e9), _number(fields[7], 0, 1e9)) / math.sqrt(2)
        if sigma_m > 0 and self._clock.time_s is not None:
            self._stated_s, self._stated_sigma_m = self._clock.time_s, sigma_m

    def _recommended_minimum(self, fields: list[str]) -> None:
        if fields[2] == "A" and fields[9]:
            self._set_short_date(fields[9], fields[1])
            self._note_course(fields[8], fields[7])

    def _course_over_ground(self, fields: list[str]) -> None:
        if fields[2:3] == ["T"] and fields[9:10] != ["N"]:
            self._note_course(fields[1], fields[5])

    def _note_course(self, direction_deg: str, speed_knots: str) -> None:
        if speed_knots and (time_s := self._clock.time_s) is not None:
            self._course = Course(time_s, _number(direction_deg, -360, 360), _KNOT_M_S * _number(speed_knots, 0, 1e6))

    def _date(self, fields: list[str]) -> None:
        # ZDA has no validity flag, and some receivers count from 1980 until they have a fix.
        if all(fields[1:5]) and int(fields[4]) > 2000:
            self._set_date(int(fields[4]), fields[3], fields[2], fields[1])

    def _set_short_date(self, ddmmyy: str, time: str) -> None:
        self._set_date(1980 + (int(ddmmyy[4:]) - 80) % 100, ddmmyy[2:4], ddmmyy[:2], time)

    def _set_date(self, year: int, month: str, day: str, time: str) -> None:
        self._clock.set(from_utc(from_calendar(year, int(month), int(day)) + _time_of_day_s(time)))

    def _heading(self, fields: list[str]) -> Report | None:
        """These state no quality. A GNSS receiver's is the heading of its fuller sentence, and no better."""
        if not fields[1] or fields[2] == "V" or (time_s := self._clock.time_s) is None:
            return None
        is_poor = fields[0][:2] in _TALKERS and abs(time_s - self._doubted_s) < _DOUBT_LASTS_S
        fault = "the receiver marks its heading as poor in another sentence" if is_poor else ""
        return judged(fields[0][2:], time_s, (_number(fields[1], -360, 360), math.nan, math.nan), fault=fault)

    def _pashr(self, fields: list[str]) -> Report | None:
        """Ashtech's replies share the name, and have a word where this sentence has its time."""
        if fields[1][:1].isalpha() or not (fields[2] or fields[4] or fields[5]):
            return None
        heading, pitch, roll = _angles(fields, 2, 5, 4)
        fields = fields + [""] * 6  # makers end the sentence at different fields
        # An inertial status of 0 is "not aligned" at NovAtel, and at Trimble "GNSS only", which may be good.
        has_nothing = fields[10] == "0" and fields[11] in ("", "0")
        fault = "its inertial unit is not aligned" if has_nothing or (fields[11] == "0" and not fields[9]) else ""
        angles = heading, pitch * self._pashr_signs[0], roll * self._pashr_signs[1]
        return self._attitude("PASHR", fields[1], angles, _sigmas(fields, 9, 8, 7), fault)

    def _unicore_attitude(self, fields: list[str]) -> Report | None:
        """Two antennas give no roll, and the field then holds 0."""
        if fields[5] in ("", "0") or not fields[2]:
            return None
        heading, pitch, roll = _angles(fields, 2, 3, 4)
        fault = _GGA_FAULTS.get(fields[5], NOT_FIXED)
        return self._attitude("HPR", fields[1], (heading, pitch, roll or math.nan), UNSTATED, fault)

    def _quectel_attitude(self, fields: list[str]) -> Report | None:
        if fields[1] != "1":
            raise ValueError
        if fields[3] in ("", "0") or not fields[8]:
            return None
        fault = _GGA_FAULTS.get(fields[3], NOT_FIXED)
        return self._attitude("PQTMTAR", fields[2], _angles(fields, 8, 6, 7), _sigmas(fields, 11, 9, 10), fault)

    def _septentrio_attitude(self, fields: list[str]) -> Report | None:
        if fields[11] in ("", "0") or not fields[4]:
            return None
        if fields[3]:
            self._set_short_date(fields[3], fields[2])
        fault = _HRP_FAULTS.get(fields[11], NOT_FIXED)
        return self._attitude("PSSN,HRP", fields[2], _angles(fields, 4, 6, 5), _sigmas(fields, 7, 9, 8), fault)

    def _attitude(self, source: str, utc: str, angles: Angles, sigmas: Angles, fault: str) -> Report | None:
        time_s = self._clock.of_day(_time_of_day_s(utc)) if utc else self._clock.time_s
        if time_s is None:
            return None
        report = judged(source, time_s, angles, sigmas, fault)
        if source != "PASHR":  # which comes from an inertial unit, and says nothing of the antennas' heading
            self._doubted_s = time_s if report.is_refused else -math.inf
        return report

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
