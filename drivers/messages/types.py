"""What a receiver's stream says, whichever protocol carried it. Times are GPS time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from drivers.framing import Frame, Protocol
from mustard.arrays import Floats, Ints, Labels
from mustard.observations import Observations
from mustard.orbits.ephemeris import Ephemeris

Level = Literal["error", "warning", "info"]

RAWX_LEADS_S = 5.0
"""MSM this near in time to a RAWX with measurements is taken for a copy of them."""


class Measurements(NamedTuple):
    """An epoch's frames, dated and not yet unpacked."""

    time_s: float
    frames: tuple[Frame, ...]
    station: int | None = None
    """The number that MSM gives its station."""

    @property
    def protocol(self) -> Protocol:
        return self.frames[0].protocol


@dataclass(frozen=True, eq=False)
class Epoch:
    """The measurements of one instant."""

    observations: Observations
    frames: tuple[Frame, ...]
    """That carried them: one RAWX, or a run of MSM. They are the objects that the decoder was given."""
    duplicate: bool = False
    """The stream gives these measurements in another form as well, and that one leads."""

    @property
    def links(self) -> Ints:
        return self.observations.link

    @property
    def time_s(self) -> float:
        return float(self.observations.times_s[0])

    @property
    def protocol(self) -> Protocol:
        return self.frames[0].protocol


class Course(NamedTuple):
    """The velocity over the ground. A receiver that stands may leave the direction NaN."""

    time_s: float
    direction_deg: float
    """Clockwise from true north."""
    speed_m_s: float
    climb_m_s: float = math.nan

    @classmethod
    def of(cls, time_s: float, east_m_s: float, north_m_s: float, up_m_s: float = math.nan) -> "Course":
        direction_deg = math.degrees(math.atan2(east_m_s, north_m_s)) % 360
        return cls(time_s, direction_deg, math.hypot(east_m_s, north_m_s), up_m_s)


@dataclass(frozen=True, eq=False)
class PositionReport:
    time_s: float
    position_ecef_m: Floats
    source: str
    """`NAV-PVT`, `GGA`, or `RTCM 1005` and `RTCM 1006`, which give a station's fixed position."""
    sigma_m: float = 0.0
    """The stated standard deviation along each level axis; 0 if none is stated."""
    course: Course | None = None

    @property
    def is_station(self) -> bool:
        return self.source.startswith("RTCM")


@dataclass(frozen=True)
class AttitudeReport:
    """Heading clockwise from true north, pitch nose up, roll right side down. A missing angle is NaN."""

    time_s: float
    heading_deg: float
    pitch_deg: float
    roll_deg: float
    source: str
    doubt: str = ""
    """Why angles that the message held were left out."""

    @property
    def is_refused(self) -> bool:
        return bool(self.doubt) and math.isnan(self.heading_deg)


@dataclass(frozen=True, eq=False)
class SatelliteView:
    """Some of the satellites as the receiver lists them; a later row replaces one of the same satellite and signal."""

    time_s: float | None
    satellite: Labels
    signal: Labels
    az_deg: Floats
    el_deg: Floats
    cn0_dbhz: Floats
    source: str

    @classmethod
    def of(
        cls, time_s: float | None, rows: Sequence[tuple[str, str, float, float, float]], source: str
    ) -> "SatelliteView | None":
        if not rows:
            return None
        satellite, signal, *numbers = zip(*rows, strict=True)
        az_deg, el_deg, cn0_dbhz = np.array(numbers, np.float64)
        return cls(time_s, np.array(satellite, "U3"), np.array(signal, "U3"), az_deg, el_deg, cn0_dbhz, source)


@dataclass(frozen=True)
class Notice:
    """Text for the operator."""

    text: str
    level: Level = "info"

    @classmethod
    def from_receiver(cls, text: bytes, level: Level) -> "Notice":
        said = f"the receiver says '{printable(text)}'"
        if b"txbuf alloc" in text:
            return cls(
                f"{said}: the link is too slow and messages are lost; raise the baud rate or send fewer", "error"
            )
        return cls(said, level)


Report = PositionReport | AttitudeReport | SatelliteView | Notice
Message = Epoch | Ephemeris | Report


def printable(text: bytes) -> str:
    """A receiver's text, safe for a terminal."""
    return "".join(chr(byte) if 32 <= byte < 127 else "?" for byte in text.strip(b"\0\r\n "))
