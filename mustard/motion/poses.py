"""The platform's place and attitude at a run of epochs."""

from dataclasses import dataclass, replace

import numpy as np

from mustard.arrays import Bools, Floats, Ints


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

    def __len__(self) -> int:
        return len(self.times_s)

    @property
    def ecef_from_scene(self) -> Floats:
        return self.ecef_from_local @ self.local_from_scene

    def without_attitude(self, epochs: Bools) -> "Poses":
        return replace(self, local_from_scene=np.where(epochs[:, None, None], np.nan, self.local_from_scene))

    def select(self, epochs: Ints | Bools | slice) -> "Poses":
        return Poses(
            self.times_s[epochs],
            self.position_ecef_m[epochs],
            self.ecef_from_local[epochs],
            self.local_from_scene[epochs],
        )
