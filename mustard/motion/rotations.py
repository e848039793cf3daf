"""Rotations about an axis, and the Earth's own."""

import numpy as np
from numpy.typing import ArrayLike

from mustard import gpstime
from mustard.arrays import Floats

_J2000_S = gpstime.from_calendar(2000, 1, 1, 12)
_Z_AXIS = np.array([0.0, 0.0, 1.0])
# [axis]× = axis @ _CROSS, reshaped to 3 × 3
_CROSS = np.cross(np.eye(3)[:, None], np.eye(3)).swapaxes(1, 2).reshape(3, 9)


def about(axis: Floats, angle_rad: ArrayLike) -> Floats:
    """Right-handed rotations (..., 3, 3) about unit vectors (..., 3), by Rodrigues' formula."""
    cross = (axis @ _CROSS).reshape(*axis.shape, 3)
    angle = np.asarray(angle_rad, np.float64)[..., None, None]
    return np.eye(3) + np.sin(angle) * cross + (1.0 - np.cos(angle)) * (cross @ cross)


def turn_between(earlier: Floats, later: Floats) -> Floats:
    """The axis times the angle (..., 3) of the turn, of under 180°, that takes one rotation to the other."""
    turn = later @ earlier.swapaxes(-1, -2)
    sine = turn.reshape(*turn.shape[:-2], 9) @ _CROSS.T / 2.0
    angle = np.arctan2(np.linalg.norm(sine, axis=-1), (np.trace(turn, axis1=-2, axis2=-1) - 1.0) / 2.0)
    return np.asarray(sine / np.sinc(angle / np.pi)[..., None])


def turned(rotation: Floats, vectors: Floats) -> Floats:
    """Each vector (..., 3) through its rotation (..., 3, 3)."""
    return (rotation @ vectors[..., None])[..., 0]


def days_since_j2000(times_s: Floats) -> Floats:
    """In UTC, which stands in for UT1: the two differ by under a second, or 0.004° of the Earth's turn."""
    return np.array([(gpstime.to_utc(time_s) - _J2000_S) / gpstime.DAY_S for time_s in times_s.tolist()])


def ecef_from_inertial(times_s: Floats) -> Floats:
    """The turn by Greenwich mean sidereal time (IAU 1982), from the equator and equinox of the date."""
    return about(_Z_AXIS, -np.radians(280.46061837 + 360.98564736629 * days_since_j2000(times_s)))
