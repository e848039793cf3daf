"""An epoch as the HTTP routes give it."""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from pydantic import TypeAdapter

from hil.live.engine import EpochResult
from hil.live.pose import Pose
from hil.monitor.reception import numbers
from mustard import frames, gpstime


@dataclass
class Sighted:
    satellite: str
    signal: str
    az_deg: float | None
    el_deg: float | None
    lost: bool
    """The scene leaves too little of this signal to be tracked, and so predicts nothing of it."""


@dataclass
class Corrected(Sighted):
    """Corrected = measured − error."""

    code_m: float
    carrier_m: float
    code_sigma_m: float | None
    blocked: bool
    dropped: bool
    blocked_probability: float | None = None
    """That the signal has no direct path."""


@dataclass
class PoseReport:
    position_source: str
    lat_deg: float | None
    lon_deg: float | None
    height_m: float | None
    heading_deg: float | None
    pitch_deg: float | None
    roll_deg: float | None
    horizontal_sigma_m: float | None = None
    """Along each level axis; 0 for a position that is taken as exact."""


@dataclass
class EpochReport:
    """`signals` holds what the feeds subtracted. Those in `passed_through` had no prediction and were left alone."""

    time: str | None = None
    signals: list[Corrected] = field(default_factory=list)
    passed_through: list[Sighted] = field(default_factory=list)
    reason: str = "no epoch has come yet"
    pose: PoseReport | None = None


_FORM = TypeAdapter(EpochReport)


@lru_cache(maxsize=8)
def epoch_json(result: EpochResult | None) -> bytes:
    """Made when first asked for, and once for all clients."""
    return _FORM.dump_json(_report(result) if result else EpochReport())


def _report(result: EpochResult) -> EpochReport:
    observations, applied = result.observations, result.corrections
    columns = (
        observations.satellite.tolist(),
        observations.signal.tolist(),
        *(numbers(angles_deg, 4) for angles_deg in result.look_deg),
        applied.lost.tolist(),
        *(numbers(np.nan_to_num(errors_m), 7) for errors_m in (applied.code_m, applied.carrier_m)),
        numbers(applied.code_sigma_m, 4),
        applied.blocked.tolist(),
        result.dropped.tolist(),
        numbers(applied.blocked_probability, 4),
    )
    known = (np.isfinite(applied.code_m) | np.isfinite(applied.carrier_m) | applied.blocked).tolist()
    rows = list(zip(known, zip(*columns, strict=True), strict=True))
    return EpochReport(
        gpstime.iso(result.time_s),
        [Corrected(*row) for has_prediction, row in rows if has_prediction],
        [Sighted(*row[:5]) for has_prediction, row in rows if not has_prediction],
        result.reason,
        _pose(result.pose) if result.pose else None,
    )


def _pose(pose: Pose) -> PoseReport:
    position_ecef_m = pose.poses.position_ecef_m[0]
    place = np.array(frames.geodetic_from_ecef(position_ecef_m) if np.isfinite(position_ecef_m[0]) else position_ecef_m)
    attitude_deg = frames.attitude_deg(pose.poses.local_from_scene[0]) + 0.0  # no negative zero
    sigma_m = np.where(np.isnan(place[0]), np.nan, pose.poses.position_sigma_m)
    values = *numbers(place[:2], 9), *numbers(place[2:], 4), *numbers(attitude_deg, 3), *numbers(sigma_m, 4)
    return PoseReport(pose.position_source, *values)
