"""`POST /api/pose`: the pose from a user's own estimator."""

import math
from dataclasses import dataclass
from http import HTTPStatus
from typing import Annotated, Self

import numpy as np
from fastapi import FastAPI, HTTPException, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

from hil.live.service import Service
from hil.pose_sources import GivenPose
from mustard import gpstime
from mustard.errors import InputError
from mustard.frames import ecef_from_geodetic
from mustard.motion.reports import FRESH_S
from mustard.parsing.dates import read_moment
from mustard.scenario.platform import LOWEST_RADIUS_M

ROUTE = "/api/pose"
_FARTHEST_AHEAD_S = 600.0
_LATEST_S = gpstime.from_calendar(2200, 1, 1)

Value = Annotated[float, Field(strict=True)]
Turn = Annotated[Value, Field(ge=-360, le=360)]


def _gps_seconds(time: float | str) -> float:
    time_s = read_moment(time) if isinstance(time, str) else time
    if not 0 < time_s < _LATEST_S:
        raise ValueError("a number counts GPS seconds since 1980-01-06")
    return time_s


class PoseBody(BaseModel):
    """The antenna's position with its sigma, the platform's attitude, or both."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)

    time: Annotated[Value | str, AfterValidator(_gps_seconds)]
    """GPS seconds since 1980-01-06, or a date and time: GPS time, unless it ends with `Z` or a zone."""
    lat_deg: Annotated[Value, Field(ge=-90, le=90)] | None = None
    lon_deg: Annotated[Value, Field(ge=-180, le=360)] | None = None
    height_m: Annotated[Value, Field(ge=-12_000, le=1e9)] | None = None
    """Above the WGS 84 ellipsoid."""
    ecef_m: Annotated[list[Annotated[Value, Field(ge=-1e9, le=1e9)]], Field(min_length=3, max_length=3)] | None = None
    """In place of latitude, longitude and height."""
    horizontal_sigma_m: Annotated[Value, Field(ge=0, le=1e4)] | None = None
    """The standard deviation along each level axis; 0 is exact."""
    heading_deg: Turn | None = None
    pitch_deg: Annotated[Value, Field(ge=-90, le=90)] | None = None
    roll_deg: Turn | None = None

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        geodetic = sum(value is not None for value in (self.lat_deg, self.lon_deg, self.height_m))
        if geodetic not in (0, 3) or (geodetic and self.ecef_m):
            raise ValueError("a position is lat_deg, lon_deg and height_m together, or else ecef_m")
        if bool(geodetic or self.ecef_m) != (self.horizontal_sigma_m is not None):
            raise ValueError("a position and horizontal_sigma_m go together")
        if self.heading_deg is None and (self.pitch_deg is not None or self.roll_deg is not None):
            raise ValueError("pitch_deg and roll_deg need heading_deg")
        if self.heading_deg is None and self.horizontal_sigma_m is None:
            raise ValueError("give a position, an attitude or both")
        if self.ecef_m and math.hypot(*self.ecef_m) < LOWEST_RADIUS_M:
            raise ValueError("ecef_m lies deep inside the Earth; the unit is metres")
        return self

    def pose(self) -> GivenPose:
        position_ecef_m = np.array(self.ecef_m) if self.ecef_m else None
        if self.lat_deg is not None and self.lon_deg is not None:
            position_ecef_m = ecef_from_geodetic(self.lat_deg, self.lon_deg, self.height_m or 0.0)
        angles_deg = np.array([self.heading_deg, self.pitch_deg, self.roll_deg], np.float64)
        attitude_deg = None if self.heading_deg is None else angles_deg
        return GivenPose(float(self.time), position_ecef_m, self.horizontal_sigma_m or 0.0, attitude_deg)


@dataclass
class Taken:
    ahead_s: float | None
    """How much later the pose is than the newest epoch; null before the first."""


def add_pose_route(app: FastAPI, service: Service) -> None:
    @app.exception_handler(RequestValidationError)
    async def refuse(_: Request, error: RequestValidationError) -> JSONResponse:
        """FastAPI's own answer repeats the input, and so fails on a NaN."""
        faults = [{key: fault[key] for key in ("type", "loc", "msg")} for fault in error.errors()]
        return JSONResponse({"detail": faults}, HTTPStatus.UNPROCESSABLE_ENTITY)

    @app.post(ROUTE)
    async def pose(body: PoseBody) -> Taken:
        """Give the pose from your own estimator. For 2.5 s it comes before the receiver's, and before Mustard's own."""
        given, newest = body.pose(), service.newest
        ahead_s = round(given.time_s - newest.time_s, 3) if newest else None
        if newest and ahead_s and not -FRESH_S <= ahead_s <= _FARTHEST_AHEAD_S:
            apart = f"{abs(ahead_s):.1f} s {'after' if ahead_s > 0 else 'before'} {gpstime.iso(newest.time_s)}"
            raise HTTPException(HTTPStatus.CONFLICT, f"this pose is {apart}, the newest epoch; UTC must end with Z")
        try:
            service.engine.poses.sources.give(given)
        except InputError as error:
            raise HTTPException(HTTPStatus.CONFLICT, str(error)) from None
        return Taken(ahead_s)
