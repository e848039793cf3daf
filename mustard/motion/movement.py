"""How the antenna moved during a recording, as far as that changes what is measured."""

from dataclasses import dataclass

import numpy as np

from mustard.arrays import Bools, Floats
from mustard.motion.poses import Poses

_TURNED_RAD = 0.05
_MOSTLY = 0.9
_STANDING_M = 10.0
_GROUND_PACE_RAD_S = 1.46e-4  # a GPS satellite's own turn about the Earth


@dataclass(frozen=True)
class Movement:
    """How the antenna moved during the recording."""

    stands: bool
    antenna_frame: bool
    """It turned, or travelled with a known attitude, so directions are counted from the antenna's own axes."""
    pace: float
    """How many times faster than on the ground the satellites cross its sky."""

    @classmethod
    def of(cls, poses: Poses, moving: Bools | None = None) -> "Movement":
        """`moving` is what phase and Doppler show at each epoch. Without it the positions must tell."""
        placed = poses.select(np.isfinite(poses.position_ecef_m[:, 0]))
        turns = poses.local_from_scene[np.isfinite(poses.local_from_scene[:, 0, 0])]
        turned = len(turns) > 0 and bool(np.ptp(turns, axis=0).max() > _TURNED_RAD)
        if len(placed) < 2:
            return cls(True, turned, 1.0)
        position_m = placed.position_ecef_m
        travels = bool(
            np.percentile(np.linalg.norm(position_m - np.median(position_m, axis=0), axis=1), 90) > _STANDING_M
        )
        stays = not travels if moving is None else longest_stay(moving).mean() > _MOSTLY
        return cls(
            stands=bool(stays) and not turned and len(turns) > _MOSTLY * len(poses),
            antenna_frame=turned or (travels and not np.allclose(turns, np.eye(3))),
            pace=pace_of(placed.times_s, position_m),
        )


def longest_stay(moving: Bools) -> Bools:
    """By epoch: whether it is in the longest run in which the antenna stands."""
    run = np.cumsum(moving)
    return np.asarray(~moving & (run == np.bincount(run, ~moving).argmax()))


def pace_of(times_s: Floats, position_ecef_m: Floats) -> float:
    """How many times faster than on the ground the satellites cross the sky of an antenna on this path."""
    placed = np.isfinite(position_ecef_m[:, 0])
    times_s, position_ecef_m = times_s[placed], position_ecef_m[placed]
    if len(times_s) < 2:
        return 1.0
    speed_m_s = np.median(np.linalg.norm(np.diff(position_ecef_m, axis=0), axis=1) / np.diff(times_s))
    return max(1.0, float(speed_m_s / np.linalg.norm(position_ecef_m[0])) / _GROUND_PACE_RAD_S)
