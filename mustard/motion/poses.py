"""The platform's place and attitude at a run of epochs."""

from dataclasses import dataclass, field, fields, replace

import numpy as np

from mustard.arrays import Bools, Floats, Ints
from mustard.motion.rotations import about, turned

MOMENT_S = 2.0**-10
"""Rates are differences over this time before the epoch. GPS times hold a power of two exactly."""


@dataclass(frozen=True)
class Poses:
    """One row for each of k epochs; NaN where unknown."""

    times_s: Floats
    position_ecef_m: Floats
    """Of the antenna, (k, 3)."""
    ecef_from_local: Floats
    """(k, 3, 3), with columns east, north and up."""
    local_from_scene: Floats
    """(k, 3, 3)"""
    position_sigma_m: Floats = field(default_factory=lambda: np.empty(0))
    """The position's standard deviation along each level axis, (k,). Left out, it is 0: the position is exact."""
    velocity_ecef_m_s: Floats = field(default_factory=lambda: np.empty(0))
    """The antenna's, (k, 3). Where it is unknown, rays are traced as if the antenna stood."""
    turning_ecef_rad_s: Floats = field(default_factory=lambda: np.empty(0))
    """The platform's angular velocity against the Earth, (k, 3). Where it is unknown, it counts as 0."""

    def __post_init__(self) -> None:
        if not len(self.position_sigma_m):
            object.__setattr__(self, "position_sigma_m", np.zeros(len(self.times_s)))
        for name in ("velocity_ecef_m_s", "turning_ecef_rad_s"):
            if not len(getattr(self, name)):
                object.__setattr__(self, name, np.full((len(self.times_s), 3), np.nan))

    def __len__(self) -> int:
        return len(self.times_s)

    @property
    def ecef_from_scene(self) -> Floats:
        return self.ecef_from_local @ self.local_from_scene

    def a_moment_ago(self) -> "Poses":
        """Carried back by their own rates. The local axes are kept."""
        turning_rad_s = turned(self.ecef_from_local.swapaxes(1, 2), np.nan_to_num(self.turning_ecef_rad_s))
        rate_rad_s = np.linalg.norm(turning_rad_s, axis=1)
        back = about(turning_rad_s / np.maximum(rate_rad_s, 1e-300)[:, None], -MOMENT_S * rate_rad_s)
        return replace(
            self,
            times_s=self.times_s - MOMENT_S,
            position_ecef_m=self.position_ecef_m - MOMENT_S * np.nan_to_num(self.velocity_ecef_m_s),
            local_from_scene=back @ self.local_from_scene,
        )

    def without_attitude(self, epochs: Bools) -> "Poses":
        return replace(self, local_from_scene=np.where(epochs[:, None, None], np.nan, self.local_from_scene))

    def select(self, epochs: Ints | Bools | slice) -> "Poses":
        return Poses(*(getattr(self, column.name)[epochs] for column in fields(self)))
