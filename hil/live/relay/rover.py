"""The rover's recent epochs, and how long a base's epoch should wait for the one that goes with it."""

import math
import time
from bisect import bisect_right
from collections import deque
from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from hil.live.engine import EpochResult
from mustard.delivery.onto_base import SAME_EPOCH_S, RoverErrors

LONGEST_WAIT_S = 0.25
"""A base's epoch waits at most this long for a rover that runs in real time."""
_KEPT_EPOCHS = 4096
"""Over three minutes at 20 Hz. They are kept only while the base has not passed them."""
_RECENT_EPOCHS = 16
_FIRST_WAIT_S = 3.0
_REPLAYED_SPEED, _REPLAY_PAUSE_S = 1.5, 1.0
_REACH_S, _LOG_REACH_S = 60.0, 600.0
"""A base that is so many real seconds ahead is of another time, and is not kept in step."""
_LATE_STEPS = 3


class RoverHistory:
    def __init__(self) -> None:
        self.moves = False
        self.glonass_channels: Mapping[str, int] = {}
        self._times_s: deque[float] = deque(maxlen=_KEPT_EPOCHS)
        self._epochs: deque[RoverErrors | None] = deque(maxlen=_KEPT_EPOCHS)
        self._beats: deque[tuple[float, float]] = deque(maxlen=_RECENT_EPOCHS)
        """The time of each recent epoch, and when it was through by the monotonic clock."""
        self._first_asked_s = math.inf

    @property
    def newest_s(self) -> float | None:
        return self._beats[-1][0] if self._beats else None

    @property
    def speed(self) -> float:
        """Seconds of the rover's time in each real second, lately; 0 until it has two epochs."""
        if not self._beats:
            return 0.0
        (first_s, first_at_s), (newest_s, newest_at_s) = self._beats[0], self._beats[-1]
        return (newest_s - first_s) / max(newest_at_s - first_at_s, 1e-6)

    @property
    def is_replayed(self) -> bool:
        return self.speed > _REPLAYED_SPEED

    def add(self, result: EpochResult, moves: bool) -> None:
        if self._beats and result.time_s <= self._beats[-1][0]:
            for kept in (self._times_s, self._epochs, self._beats):
                kept.clear()
        errors, self.glonass_channels = None, result.observations.glonass_channels
        if result.pose:
            self.moves = moves
            poses = result.pose.poses.without_attitude(np.array([self.moves]))
            errors = RoverErrors.of(result.observations, result.corrections, result.dropped, poses)
        self._times_s.append(result.time_s)
        self._epochs.append(errors)
        self._beats.append((result.time_s, time.monotonic()))

    def at(self, time_s: float) -> RoverErrors | None:
        """The last epoch that is no later. Those before it are forgotten."""
        earlier = bisect_right(self._times_s, time_s + SAME_EPOCH_S)
        for _ in range(earlier - 1):
            self._times_s.popleft()
            self._epochs.popleft()
        return self._epochs[0] if earlier else None

    def awaited_until_s(self, time_s: float, arrived_s: float, is_log: bool) -> float:
        """By the monotonic clock. A log follows the rover, and so does any base while the rover is replayed fast."""
        if not self._beats:
            self._first_asked_s = min(self._first_asked_s, time.monotonic())
            return self._first_asked_s + _FIRST_WAIT_S
        (newest_s, newest_at_s), speed = self._beats[-1], self.speed
        step_s = min((later[0] - one[0] for one, later in pairwise(self._beats)), default=0.0)
        lead_s = time_s - newest_s
        if lead_s <= SAME_EPOCH_S or lead_s < step_s - 2 * SAME_EPOCH_S:
            return -math.inf
        if not step_s:
            return math.inf if is_log else newest_at_s + _REPLAY_PAUSE_S
        if is_log:
            return math.inf if lead_s < _LOG_REACH_S * max(speed, 1.0) else -math.inf
        if self.is_replayed and lead_s < _REACH_S * speed:
            return max(newest_at_s + step_s / speed + _REPLAY_PAUSE_S, arrived_s + LONGEST_WAIT_S)
        return arrived_s + LONGEST_WAIT_S if lead_s < _LATE_STEPS * step_s + LONGEST_WAIT_S else -math.inf
