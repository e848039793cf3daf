"""Attitude laws and tables. Each gives `local_from_scene`."""

import numpy as np

from mustard import frames
from mustard.arrays import Floats
from mustard.errors import Remarks
from mustard.motion import quaternions
from mustard.motion.fixes import placeholders
from mustard.motion.rotations import about, turned
from mustard.motion.series import samples_of, series_table
from mustard.motion.spacecraft import spin_velocity_m_s
from mustard.parsing.tables import DEGREES, NO_FIX, Table
from mustard.scenario.platform import AttitudeSeries

_ANGLES = ("heading", "pitch", "roll")


def lvlh(position_ecef_m: Floats, velocity_ecef_m_s: Floats, ecef_from_local: Floats) -> Floats:
    """z away from the Earth's centre, y forward in the plane of the orbit, x to the right of that plane."""
    local_from_ecef = ecef_from_local.swapaxes(-1, -2)
    up = turned(local_from_ecef, position_ecef_m)
    forward = turned(local_from_ecef, velocity_ecef_m_s + spin_velocity_m_s(position_ecef_m))
    right = np.cross(forward, up)
    axes = np.stack([right, np.cross(up, right), up], axis=-1)
    return np.asarray(axes / np.linalg.norm(axes, axis=-2, keepdims=True))


def course(velocity_ecef_m_s: Floats, ecef_from_local: Floats) -> Floats:
    """Level, with y along the track over the ground."""
    heading_deg, _ = frames.angles_deg(turned(ecef_from_local.swapaxes(-1, -2), velocity_ecef_m_s))
    return frames.local_from_scene(heading_deg, 0.0, 0.0)


def reported(attitude_deg: Floats) -> Floats:
    """A receiver's heading, pitch and roll. One that reports only a heading is taken to be level."""
    tilt_deg = np.where(np.isnan(attitude_deg[..., 1:]), 0.0, attitude_deg[..., 1:])
    return frames.local_from_scene(attitude_deg[..., 0], tilt_deg[..., 0], tilt_deg[..., 1])


def _rotations(table: Table, quaternion_axes: str | None) -> Floats:
    if quaternion_axes and not quaternions.components(table):
        raise table.error("has no quaternions for quaternion_axes to apply to")
    if quaternion_axes or (quaternions.components(table) and not table.has("heading")):
        return quaternions.rotations(table, quaternion_axes)
    return frames.local_from_scene(*_angles_deg(table).T)


def _angles_deg(table: Table) -> Floats:
    stems = {name.partition("_")[0] for name in table.columns}
    if "yaw" in stems and "heading" not in stems:
        raise table.error("a yaw may count from north or east, either way; give heading_deg, clockwise from north")
    table.leave_out(np.any([placeholders(table, name, DEGREES) for name in _ANGLES], axis=0), NO_FIX)
    columns = [table.required("heading", DEGREES)]
    for name in _ANGLES[1:]:
        angle_deg = table.quantity(name, DEGREES)
        if angle_deg is None:
            table.remarks.add(f"there is no column {name}_deg, so the {name} was taken as 0", table.path)
        columns.append(np.zeros(len(table.lines)) if angle_deg is None else angle_deg)
    return np.column_stack(columns)


class AttitudeTable:
    """Between two rows the platform turns steadily about one axis, the shorter way round."""

    def __init__(self, series: AttitudeSeries, remarks: Remarks) -> None:
        from scipy.spatial.transform import Rotation

        table = series_table(series, (*_ANGLES, "yaw", *quaternions.STEMS), remarks)
        self.samples = samples_of(table, series, lambda rows: _rotations(rows, series.quaternion_axes).reshape(-1, 9))
        self._at_row = self.samples.values.reshape(-1, 3, 3)
        steps = Rotation.from_matrix(self._at_row[:-1].swapaxes(1, 2) @ self._at_row[1:]).as_rotvec()
        steps = np.vstack([steps, np.zeros(3)])
        self._step_rad = np.linalg.norm(steps, axis=1)
        self._step_axis = steps / np.maximum(self._step_rad, 1e-300)[:, None]

    def rotations(self, times_s: Floats) -> Floats:
        before, _, share = self.samples.bracket(times_s)
        return self._at_row[before] @ about(self._step_axis[before], share * self._step_rad[before])
