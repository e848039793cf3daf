"""Where the platform is, how it is turned, and how its parts move."""

import math
import re
from datetime import date, datetime, time
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag, model_validator

from mustard.frames import EARTH_RADIUS_M
from mustard.gpstime import to_datetime
from mustard.parsing.dates import read_moment
from mustard.parsing.tle import checked_lines
from mustard.scenario.base import File, NotNegative, Number, Point, Positive, Section

LOWEST_RADIUS_M = 6_340_000.0


def _folded(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _written_as_a_date(value: Any) -> Any:
    if isinstance(value, int | float):
        raise ValueError("a date is needed, such as 2024-05-06T12:00:00")
    if isinstance(value, str):
        return to_datetime(read_moment(value))
    return datetime.combine(value, time()) if type(value) is date else value


def _written_as_a_day(value: Any) -> Any:
    return _written_as_a_date(str(value)).date()


def _has_length(vector: Point) -> Point:
    if not any(vector):
        raise ValueError("a direction cannot be [0, 0, 0]")
    return vector


def _above_the_ground(ecef_m: tuple[float, float, float]) -> tuple[float, float, float]:
    if (radius_m := math.hypot(*ecef_m)) < LOWEST_RADIUS_M:
        raise ValueError(f"this point is {radius_m:.0f} m from the Earth's centre, deep inside it; the unit is metres")
    return ecef_m


def _lines_of(tle: Any) -> Any:
    """The last two lines of a block of text or a list, which may start with the satellite's name."""
    lines = tle.strip().splitlines() if isinstance(tle, str) else tle
    return lines[1:] if isinstance(lines, list | tuple) and len(lines) == 3 else lines


def _typed_or_saved(tle: Any) -> str:
    """A single line is a file's name, unless it starts as a TLE does."""
    is_a_name = isinstance(tle, str) and "\n" not in tle.strip() and not re.match(r"\s*1 [ \w]{5}[UCS] ", tle)
    return "saved" if is_a_name or isinstance(tle, dict | Path | TleFile) else "typed"


def _exactly_one(section: Section, *keys: str) -> None:
    given = [key for key in keys if getattr(section, key) is not None]
    if len(given) != 1:
        found = f", not {' and '.join(given)}" if given else ""
        raise ValueError(f"give exactly one of {', '.join(keys)}{found}")


Moment = Annotated[datetime, BeforeValidator(_written_as_a_date)]
"""GPS time, unless it ends with `Z` or a time zone."""
Day = Annotated[date, BeforeValidator(_written_as_a_day)]
TleLines = Annotated[
    tuple[str, str], BeforeValidator(_lines_of, json_schema_input_type=list[str] | str), AfterValidator(checked_lines)
]
Axis = Annotated[Point, AfterValidator(_has_length)]


class _InAFile(Section):
    file: File

    @model_validator(mode="before")
    @classmethod
    def _from_a_name(cls, value: Any) -> Any:
        return {"file": value} if isinstance(value, str | Path) else value


class Series(_InAFile):
    """A table of values against time. The file's name alone will do in place of this block."""

    columns: tuple[str, ...] | None = None
    """Names for the columns, in order, if the file has no header row or other names. `skip` leaves one out."""
    time_scale: Annotated[Literal["gps", "utc", "jst"] | None, BeforeValidator(_folded)] = None
    """The scale of times that name none themselves. Left out, it is taken as `gps`, with a remark."""
    date_order: Annotated[Literal["dmy", "mdy"] | None, BeforeValidator(_folded)] = None
    """Needed only if dates such as 03/04/2024 could be read both ways."""
    max_gap_s: Positive | None = None
    """Nothing is interpolated over a longer gap. Left out, it is 3.5 times the usual step."""


class PositionSeries(Series):
    """Positions against time: a table, an RTKLIB solution, NMEA or GPX. The file's name alone will do."""

    geoid_separation_m: Annotated[Number, Field(ge=-120, le=120)] | None = None
    """The geoid's height above the ellipsoid. It is added to heights that the file gives above sea level."""
    date: Day | None = None
    """The UTC date of the first fix, for NMEA with no RMC or ZDA sentence."""
    horizontal_sigma_m: NotNegative | None = None
    """The positions' standard deviation along each level axis. Left out, it is the file's own, or else 0: exact."""


class AttitudeSeries(Series):
    """Angles or quaternions against time. The file's name alone will do in place of this block."""

    quaternion_axes: Annotated[Literal["rfu-enu", "flu-enu", "frd-ned"] | None, BeforeValidator(_folded)] = None
    """The body's axes, and the world's into which a quaternion turns them. Left out, `rfu-enu`, with a remark."""


class TleFile(_InAFile):
    """A file of two-line element sets. Its name alone will do in place of this block."""

    satellite: Annotated[str, Field(coerce_numbers_to_str=True)] = ""
    """A name or a catalogue number. Needed if the file holds several satellites."""


class Orbit(Section):
    """Mean Keplerian elements, on the equator and equinox of the date. They drift with the Earth's oblateness."""

    epoch: Moment
    semi_major_axis_m: Positive
    eccentricity: Annotated[Number, Field(ge=0, lt=1)] = 0.0
    inclination_deg: Annotated[Number, Field(ge=0, le=180)]
    node_deg: Number = 0.0
    """Right ascension of the ascending node."""
    perigee_deg: Number = 0.0
    """Argument of perigee."""
    mean_anomaly_deg: Number = 0.0

    @model_validator(mode="after")
    def _clears_the_earth(self) -> Self:
        if self.semi_major_axis_m * (1.0 - self.eccentricity) < EARTH_RADIUS_M:
            raise ValueError("the perigee is inside the Earth; semi_major_axis_m is in metres from the Earth's centre")
        return self


class Site(Section):
    """A fixed point: `ecef_m`, or `lat_deg`, `lon_deg` and `height_m`."""

    ecef_m: Annotated[tuple[Number, Number, Number], AfterValidator(_above_the_ground)] | None = None
    lat_deg: Annotated[Number, Field(ge=-90, le=90)] | None = None
    lon_deg: Annotated[Number, Field(ge=-180, le=360)] | None = None
    height_m: Annotated[Number, Field(ge=-12_000)] | None = None
    """Above the WGS 84 ellipsoid; 0 if left out."""

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        if (self.lat_deg is None) != (self.lon_deg is None) or (self.lat_deg is None and self.height_m is not None):
            raise ValueError("lat_deg, lon_deg and height_m go together")
        _exactly_one(self, *(key for key in type(self).model_fields if key not in ("lon_deg", "height_m")))
        return self


class Position(Site):
    """Where the scene's origin is: a fixed point, an `orbit`, a `tle` or a `trajectory`."""

    orbit: Orbit | None = None
    tle: (
        Annotated[Annotated[TleLines, Tag("typed")] | Annotated[TleFile, Tag("saved")], Discriminator(_typed_or_saved)]
        | None
    ) = None
    """The two lines of a two-line element set, or a file of such sets."""
    trajectory: PositionSeries | None = None


class Attitude(Section):
    """Fixed angles, or a `table` of them against time."""

    heading_deg: Number = 0.0
    """Of +y, clockwise from north."""
    pitch_deg: Number = 0.0
    """Positive with +y raised."""
    roll_deg: Number = 0.0
    """Positive with +x lowered."""
    table: AttitudeSeries | None = None
    relative_to: Annotated[Literal["level", "lvlh", "course"], BeforeValidator(_folded)] = "level"
    """The attitude from which the angles count."""

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        if self.table and (self.heading_deg or self.pitch_deg or self.roll_deg):
            raise ValueError("give fixed angles or a table, not both")
        return self


class Hinge(Section):
    """Turns an object, right-handed about an axis, from where it is written."""

    point_m: Point
    """Any point of the axis."""
    axis: Axis
    rate_deg_s: Number | None = None
    """Turn steadily."""
    epoch: Moment | None = None
    """When the steady turn passes through angle 0. Left out, the origin of GPS time."""
    table: Series | None = None
    """Follow a table with a column `angle_deg`."""
    sun_normal: Axis | None = None
    """Keep this direction of the object, such as a panel's normal, as near to the Sun as the axis allows."""

    @model_validator(mode="after")
    def _has_one_drive(self) -> Self:
        _exactly_one(self, "rate_deg_s", "table", "sun_normal")
        if self.epoch and self.rate_deg_s is None:
            raise ValueError("epoch goes with rate_deg_s")
        if self.sun_normal:
            along = sum(a * b for a, b in zip(self.axis, self.sun_normal, strict=True))
            if math.isclose(abs(along), math.hypot(*self.axis) * math.hypot(*self.sun_normal)):
                raise ValueError("sun_normal lies along the axis, so turning cannot bring it nearer the Sun")
        return self


def _word_or_block(value: Any) -> str:
    return "word" if isinstance(value, str) else "block"


def _attitude_from_a_file(value: Any) -> Any:
    """`attitude: name.csv` and `attitude: {file: ...}` are short for `attitude: {table: ...}`."""
    if isinstance(value, str | Path):
        return {"table": value} if Path(value).suffix else _folded(value)
    if isinstance(value, dict) and "file" in value:
        table = {key: entry for key, entry in value.items() if key in AttitudeSeries.model_fields}
        return {"table": table} | {key: entry for key, entry in value.items() if key not in table}
    return value


AttitudeLaw = Literal["auto", "level", "receiver", "lvlh", "course"]


class Platform(Section):
    """What carries the antenna and the objects."""

    position: Annotated[
        Annotated[Literal["receiver"], Tag("word")] | Annotated[Position, Tag("block")],
        Discriminator(_word_or_block),
        BeforeValidator(_folded),
    ] = "receiver"
    """Of the scene's origin. `receiver` takes the antenna's from the receiver or the RINEX header."""
    attitude: Annotated[
        Annotated[AttitudeLaw, Tag("word")] | Annotated[Attitude, Tag("block")],
        Discriminator(_word_or_block),
        BeforeValidator(_attitude_from_a_file),
    ] = "auto"
    """`auto` is the receiver's attitude if it reports one; otherwise `lvlh` in orbit and `level` elsewhere."""
    site: Site | None = None
    """The origin of local trajectories and of objects fixed to the site. Left out, where the platform starts."""
    on_ground: bool = False
    """The origin stays on the ground that is fixed to the site, whatever height its position has."""

    @model_validator(mode="after")
    def _can_be_on_the_ground(self) -> Self:
        if self.on_ground and isinstance(self.position, Position) and (self.position.orbit or self.position.tle):
            raise ValueError("a platform in orbit cannot be on_ground")
        return self
