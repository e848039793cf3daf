"""Noticing that the antenna or the receiver is another, by the names and the position that the stream gives."""

import numpy as np

from hil.live.engine import EpochResult
from hil.station.ledger import Installed
from mustard.correction.calibration import Setup
from mustard.observations import Station

_LOOK_STEP_S = 29.0
_LASTING_S = 115.0
"""A difference must last two minutes. One wild fix, or two messages that name the antenna differently, does not."""


def installed(since_s: float, setup: Setup | Station) -> Installed:
    x_m, y_m, z_m = setup.position_ecef_m or (None, None, None)
    return Installed(since_s, setup.receiver, setup.antenna, x_m, y_m, z_m)


class SetupWatch:
    def __init__(self, known: Installed | None) -> None:
        self.present = known
        self._looked_s, self._differs_since_s = -np.inf, np.inf

    def look(self, result: EpochResult) -> str | None:
        """None if `present` stays as it is. Else what has changed, which is nothing if only more is known of it."""
        if abs(result.time_s - self._looked_s) < _LOOK_STEP_S:
            return None
        self._looked_s, met, known = result.time_s, _station(result), self.present
        if known is None:
            self.present = installed(result.time_s, met)
            return ""
        position_m = None if known.x_m is None else (known.x_m, known.y_m, known.z_m)
        setup = Setup(marker="", receiver=known.receiver, antenna=known.antenna, position_ecef_m=position_m)
        if differences := setup.differences(met):
            self._differs_since_s = min(self._differs_since_s, result.time_s)
            if result.time_s - self._differs_since_s < _LASTING_S:
                return None
            self.present, self._differs_since_s = installed(self._differs_since_s, met), np.inf
            return "; ".join(differences)
        self._differs_since_s, news = np.inf, installed(result.time_s, met)
        self.present = Installed._make(own or new for own, new in zip(known, news, strict=True))
        return None if self.present == known else ""


def _station(result: EpochResult) -> Station:
    named = result.observations.station
    x, y, z = result.pose.poses.position_ecef_m[0].tolist() if result.pose else (np.nan,) * 3
    return Station("", named.receiver, named.antenna, (x, y, z) if np.isfinite(x) else None)
