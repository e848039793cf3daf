"""The last quarter of an hour, epoch by epoch: the reception over all satellites, and where the antenna was."""

from dataclasses import dataclass, field

import numpy as np

from hil.monitor.reception import numbers
from hil.monitor.window import Measured
from mustard import frames
from mustard.arrays import Floats
from mustard.gpstime import to_datetime64


@dataclass(frozen=True)
class Trends:
    is_vehicle: bool = False
    """The antenna has moved since the start, or its attitude is reported."""
    time: list[str] = field(default_factory=list)
    satellites: list[int] = field(default_factory=list)
    cn0_dbhz: list[float | None] = field(default_factory=list)
    """The mean over all signals."""
    observed_rms_m: list[float | None] = field(default_factory=list)
    east_m: list[float | None] = field(default_factory=list)
    """From the newest position, like `north_m`."""
    north_m: list[float | None] = field(default_factory=list)


def trends_of(measured: Measured, is_vehicle: bool) -> Trends:
    observations = measured.observations
    epoch, count = observations.epoch, len(observations.times_s)

    def mean(values: Floats) -> Floats:
        known = np.isfinite(values)
        samples = np.bincount(epoch[known], minlength=count)
        return np.asarray(np.bincount(epoch[known], values[known], count) / np.where(samples, samples, np.nan))

    names, satellite = observations.satellites
    tracked = np.zeros((count, len(names)), np.bool_)
    tracked[epoch, satellite] = True
    local_m = _from_the_newest_m(measured.position_ecef_m)
    return Trends(
        is_vehicle,
        np.datetime_as_string(to_datetime64(observations.times_s), "ms").tolist(),
        tracked.sum(axis=1).tolist(),
        numbers(mean(observations.cn0_dbhz), 2),
        numbers(np.sqrt(mean(measured.observed_m**2)), 3),
        numbers(local_m[:, 0], 3),
        numbers(local_m[:, 1], 3),
    )


def _from_the_newest_m(position_ecef_m: Floats) -> Floats:
    """East, north and up."""
    known_m = position_ecef_m[np.isfinite(position_ecef_m[:, 0])]
    if not len(known_m):
        return position_ecef_m
    lat_deg, lon_deg, _ = frames.geodetic_from_ecef(known_m[-1])
    return np.asarray((position_ecef_m - known_m[-1]) @ frames.ecef_from_local(lat_deg, lon_deg).reshape(3, 3))
