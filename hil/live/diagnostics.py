"""What the service is waiting for, in words that say what to do about it."""

import time

import numpy as np

from drivers.transport.base import Condition
from drivers.transport.supervisor import SourceState
from drivers.ubx.signals import NO_L5, lacks_gps_l5
from hil.live.engine import EpochResult
from hil.live.loop import Loop
from hil.pose_sources import OUTSIDE
from mustard.locating.positions import PLAIN
from mustard.orbits.catalogue import Orbits

_HEALTHY = Condition.CONNECTED, Condition.RECEIVING, Condition.ENDED
_RAW_PATIENCE_S = 3.0
_EPHEMERIS_PATIENCE_S = 90.0
_LARGEST_LAG_S = 2.0
_CLOCK_DRIFT = 1e-3
"""Far above that of any computer's clock, and far below the rate at which a slow link falls behind."""
_NAMED = 8
_NO_RAW = (
    "the receiver sends messages but no raw measurements: enable UBX-RXM-RAWX and UBX-RXM-SFRBX (--configure does), "
    "or RTCM 3 MSM4 to MSM7; for a model that has no raw output, `mustard monitor` judges signal strength alone"
)


class Diagnostics:
    """The loop's thread calls all of it; `sentences` and `remarks` may be read from any."""

    def __init__(self, loop: Loop, orbits: Orbits, is_live: bool) -> None:
        self.sentences: dict[str, str] = {}
        """By subject."""
        self.remarks: list[str] = []
        self._loop, self._orbits, self._is_live = loop, orbits, is_live
        self._link = SourceState(Condition.CONNECTED, "")
        self._bytes_at = self._epoch_at = time.monotonic()
        self._epoch_step_s = 0.0
        self._first_s: float | None = None
        self._least_lag_s = self._lag_s = np.inf

    def restart(self, link: SourceState) -> None:
        self._link = link
        self._bytes_at = self._epoch_at = time.monotonic()
        self._least_lag_s = self._lag_s = np.inf

    def note_bytes(self, arrived_s: float) -> None:
        self._bytes_at = arrived_s

    def note_epoch(self, result: EpochResult) -> None:
        now, step_s = time.monotonic(), self._bytes_at - self._epoch_at
        lag_s = now - result.time_s
        if abs(lag_s - self._lag_s) > _EPHEMERIS_PATIENCE_S:  # a jump in time, not a lag
            self._least_lag_s = lag_s
        self._least_lag_s, self._lag_s = min(self._least_lag_s + _CLOCK_DRIFT * max(step_s, 0.0), lag_s), lag_s
        self._epoch_at, self._epoch_step_s = self._bytes_at, step_s
        if len(result.observations) and self._first_s is None:
            self._first_s = result.time_s

    def review(self, problems: list[str], base_link: str, base_remarks: list[str]) -> dict[str, str]:
        """Bring the sentences up to date, with these others. Returns those on a new subject, but for the links'."""
        found = self._of_stream() if self._link.condition in _HEALTHY else {"link": self._link.message}
        found["base"] = base_link
        found = {subject: text for subject, text in (found | {text: text for text in problems}).items() if text}
        known, self.sentences = {"link", "base", *self.sentences}, found
        self.remarks = [*self._loop.remarks, *base_remarks]
        return {subject: text for subject, text in found.items() if subject not in known}

    def _of_stream(self) -> dict[str, str]:
        newest, awaited = self._loop.newest, self._loop.decoder.awaited
        starved = self._bytes_at - self._epoch_at > max(_RAW_PATIENCE_S, 2.5 * self._epoch_step_s)
        if awaited or starved or not newest:
            lacking = starved or self._link.condition == Condition.ENDED
            return {awaited: awaited} if awaited else {"raw": _NO_RAW} if lacking else {}
        return {
            "pose": newest.pose.problem if newest.pose else "",
            "place": OUTSIDE if newest.pose and newest.pose.position_source == PLAIN else "",
            "orbits": self._ephemerides(newest),
            "lag": self._lag(),
            NO_L5: NO_L5 * bool(self._loop.framer.counts["ubx"] and lacks_gps_l5(newest.observations.signals[0])),
        }

    def _ephemerides(self, newest: EpochResult) -> str:
        # SBAS satellites and weak signals may never yield an ephemeris, and should not hide the usual case.
        satellites = np.array([name for name in newest.observations.satellites[0] if name[0] != "S"], "U3")
        placed = np.isfinite(self._orbits.positions_ecef_m(satellites, newest.observations.times_s)[:, 0])
        if placed.all():
            return ""
        missing = satellites[~placed].tolist()
        names = ", ".join(missing[:_NAMED]) + (f" and {len(missing) - _NAMED} more" if len(missing) > _NAMED else "")
        if not placed.any() and newest.time_s - (self._first_s or newest.time_s) > _EPHEMERIS_PATIENCE_S:
            return "no ephemeris has come: enable UBX-RXM-SFRBX or the RTCM ephemeris messages, or give --nav"
        return f"waiting for the ephemeris of {names}; one takes about 30 s of clear signal, unless --nav gives it"

    def _lag(self) -> str:
        behind_s = self._lag_s - self._least_lag_s if np.isfinite(self._lag_s) else 0.0
        if self._is_live and behind_s > _LARGEST_LAG_S:
            return f"epochs are {behind_s:.0f} s late: the link or this computer is too slow for the receiver's rate"
        return ""
