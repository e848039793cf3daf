"""Attitude from the quaternion columns of a table."""

import re

import numpy as np

from mustard.arrays import Floats
from mustard.motion.rotations import about
from mustard.parsing.tables import NO_FIX, Table

STEMS = ("q", "quat", "quaternion", "orientation", "w", *(f"q{part}" for part in "wxyzsc01234"))
_COMPONENT = re.compile(r"(?:q|quat|quaternion|orientation|)_?([wxyzsc0-4])")
# The scalar part first. From 1 to 4 there is no custom: spacecraft put it last, and MATLAB first.
_ORDERS = ("wxyz", "sxyz", "c123", "s123", "w123", "0123")
_LENGTH_TOLERANCE = 0.02

_SWAP_AND_INVERT = np.array([[0.0, 1, 0], [1, 0, 0], [0, 0, -1]])
_AXES = {
    "rfu-enu": (np.eye(3), np.eye(3)),
    "flu-enu": (np.eye(3), np.array([[0.0, 1, 0], [-1, 0, 0], [0, 0, 1]])),
    "frd-ned": (_SWAP_AND_INVERT, _SWAP_AND_INVERT),
}
"""For each convention, `local_from_world` and `body_from_scene`."""


def components(table: Table) -> dict[str, str]:
    """The columns that may be parts of a quaternion, by their letter or digit. Bare x, y and z count only with w."""
    names = [name for name in table.columns if len(name) > 1 or ("w" in table.columns and name in "wxyz")]
    return {found[1]: name for name in names if (found := _COMPONENT.fullmatch(name))}


def rotations(table: Table, axes: str | None) -> Floats:
    """`local_from_scene` of each row, from Hamilton quaternions that turn the body's axes into the world's."""
    named = components(table)
    order = next((order for order in _ORDERS if set(order) == set(named)), None)
    if not order:
        raise table.error(
            f"the columns {', '.join(named.values() or table.columns)} do not say which is a quaternion's scalar "
            "part; name them qw, qx, qy and qz, in the header or with `columns`"
        )
    if order[0] == "0":
        table.remarks.add(f"{named['0']} was taken as the quaternion's scalar part", table.path)
    if not axes:
        table.remarks.add(
            "quaternions were taken to turn x right, y forward, z up into east, north, up; "
            "set quaternion_axes to rfu-enu, flu-enu (ROS) or frd-ned (aircraft)",
            table.path,
        )
    parts = np.column_stack([table.numbers(named[part]) for part in order])
    unset = ~parts.any(axis=1) | (np.abs(parts) >= 99.0).all(axis=1)
    table.leave_out(unset, NO_FIX)
    parts = parts[~unset]
    lengths = np.linalg.norm(parts, axis=1)
    for row in np.flatnonzero(np.abs(lengths - 1.0) > _LENGTH_TOLERANCE)[:1]:
        raise table.error(f"this quaternion's length is {lengths[row]:.3g}, and a rotation's is 1", row)
    sine = np.linalg.norm(parts[:, 1:], axis=1)
    world_from_body = about(parts[:, 1:] / np.maximum(sine, 1e-300)[:, None], 2.0 * np.arctan2(sine, parts[:, 0]))
    local_from_world, body_from_scene = _AXES[axes or "rfu-enu"]
    return np.asarray(local_from_world @ world_from_body @ body_from_scene)
