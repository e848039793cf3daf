"""Frames and directions.

`ecef` is WGS 84. `local` is east, north, up. `scene` is x right, y forward, z up, fixed to the platform.
A rotation `a_from_b` takes coordinates in b to coordinates in a. Functions broadcast over leading axes.
"""

import numpy as np
import pymap3d
from numpy.typing import ArrayLike

from mustard.arrays import Floats
from mustard.signals import SPEED_OF_LIGHT_M_S

EARTH_RATE_RAD_S = 7.2921151467e-5
EARTH_RADIUS_M = 6_378_137.0


def unit_vectors(az_deg: ArrayLike, el_deg: ArrayLike) -> Floats:
    """Directions (..., 3) with azimuth clockwise from +y and elevation towards +z."""
    az, el = np.broadcast_arrays(np.radians(az_deg), np.radians(el_deg))
    vectors = np.empty((*az.shape, 3))
    level = np.cos(el)
    vectors[..., 0] = np.sin(az) * level
    vectors[..., 1] = np.cos(az) * level
    vectors[..., 2] = np.sin(el)
    return vectors


def angles_deg(vectors: Floats) -> tuple[Floats, Floats]:
    """Azimuth (0 to 360) and elevation of vectors of any length."""
    x, y, z = vectors[..., 0], vectors[..., 1], vectors[..., 2]
    return np.degrees(np.arctan2(x, y)) % 360.0, np.degrees(np.arctan2(z, np.hypot(x, y)))


def ecef_from_geodetic(lat_deg: ArrayLike, lon_deg: ArrayLike, height_m: ArrayLike) -> Floats:
    return np.stack(pymap3d.geodetic2ecef(lat_deg, lon_deg, height_m), axis=-1).astype(np.float64)


def geodetic_from_ecef(position_ecef_m: Floats) -> tuple[Floats, Floats, Floats]:
    """Latitude and longitude in degrees and ellipsoidal height in metres."""
    lat, lon, height = pymap3d.ecef2geodetic(*np.moveaxis(position_ecef_m, -1, 0))
    return np.asarray(lat), np.asarray(lon), np.asarray(height)


def ecef_from_local(lat_deg: ArrayLike, lon_deg: ArrayLike) -> Floats:
    """Rotations (..., 3, 3) whose columns are east, north and up."""
    lat, lon = np.broadcast_arrays(np.radians(lat_deg), np.radians(lon_deg))
    return _about(2, lon + np.pi / 2) @ _about(0, np.pi / 2 - lat)


def local_axes_at(position_ecef_m: Floats) -> Floats:
    """`ecef_from_local` at Earth-fixed positions (..., 3)."""
    lat_deg, lon_deg, _ = geodetic_from_ecef(position_ecef_m)
    return ecef_from_local(lat_deg, lon_deg).reshape(*position_ecef_m.shape, 3)


def local_from_scene(heading_deg: ArrayLike, pitch_deg: ArrayLike, roll_deg: ArrayLike) -> Floats:
    """Rotations (..., 3, 3): heading clockwise from north, then pitch nose up, then roll right side down."""
    return _about(2, -np.radians(heading_deg)) @ _about(0, np.radians(pitch_deg)) @ _about(1, np.radians(roll_deg))


def attitude_deg(rotation: Floats) -> Floats:
    """Heading, pitch and roll (..., 3) of a `local_from_scene` rotation."""
    heading, pitch = angles_deg(rotation[..., :, 1])
    return np.stack([heading, pitch, np.degrees(np.arctan2(-rotation[..., 2, 0], rotation[..., 2, 2]))], axis=-1)


def sagnac_m(satellite_ecef_m: Floats, receiver_ecef_m: Floats) -> Floats:
    """What the Earth's turn adds to a range while the signal travels, for a satellite in the axes of its sending."""
    swept_m2 = satellite_ecef_m[..., 0] * receiver_ecef_m[..., 1] - satellite_ecef_m[..., 1] * receiver_ecef_m[..., 0]
    return EARTH_RATE_RAD_S / SPEED_OF_LIGHT_M_S * swept_m2


def _about(axis: int, angle_rad: ArrayLike) -> Floats:
    """Right-handed rotations about a coordinate axis."""
    cos, sin = np.cos(angle_rad), np.sin(angle_rad)
    i, j = (axis + 1) % 3, (axis + 2) % 3
    rotation = np.zeros((*np.shape(cos), 3, 3))
    rotation[..., axis, axis] = 1.0
    rotation[..., i, i] = rotation[..., j, j] = cos
    rotation[..., j, i] = sin
    rotation[..., i, j] = -sin
    return rotation
