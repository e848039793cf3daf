"""The last quarter of an hour, thinned, and its multipath as `mustard compare` measures it."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hil.live.engine import EpochResult
from mustard.analysis.measurement import Conditions, measure
from mustard.analysis.satellites import OrbitClass, orbit_classes
from mustard.arrays import Bools, Floats, Ints
from mustard.merging import joined_epochs
from mustard.motion.movement import pace_of
from mustard.observations import Observations
from mustard.orbits.catalogue import Orbits

WINDOW_S = 900.0
MASK_DEG = 10.0

_STEP_S, _LASTING_STEP_S, _DENSE_SAMPLES = 0.95, 3.8, 120
"""An epoch is taken each second. Past so many only every fourth stays, which keeps measuring quick."""


@dataclass(frozen=True, eq=False)
class Measured:
    """Arrays by row of `observations`. Each arc's mean is removed; NaN is outside the arcs or below the mask."""

    observations: Observations
    az_deg: Floats
    el_deg: Floats
    blocked: Bools
    observed_m: Floats
    predicted_m: Floats
    group: Ints
    single_band: Bools
    """The code has no second carrier, so its series is code minus carrier less a trend."""
    position_ecef_m: Floats
    """By epoch."""


class _Sample(NamedTuple):
    observations: Observations
    beside: Floats
    """Rows of azimuth, elevation, the predicted code and carrier errors, and blockage."""
    position_ecef_m: Floats


class Window:
    """One thread adds; any may measure."""

    def __init__(self, orbits: Orbits) -> None:
        self._orbits = orbits
        self._classes: dict[str, OrbitClass] = {}
        self._samples: deque[_Sample] = deque()
        self._slipped: Ints = np.empty(0, np.int64)
        self.revision = 0

    def add(self, result: EpochResult) -> None:
        observations, time_s, samples = result.observations, result.time_s, self._samples
        step_s = time_s - self._time_s(-1) if samples else np.inf
        if 0 <= step_s < _STEP_S:
            self._carry_slips(observations)
            return
        if step_s < 0:
            samples.clear()
        while samples and time_s - self._time_s(0) >= WINDOW_S:
            samples.popleft()
        if len(samples) > _DENSE_SAMPLES and self._time_s(-1) - self._time_s(-2) < _LASTING_STEP_S:
            self._carry_slips(samples.pop().observations)
        slip = observations.slip
        if len(self._slipped):
            slip = slip | np.isin(observations.link, self._slipped)
            self._slipped = self._slipped[:0]
        predicted = result.predicted
        beside = np.array([*result.look_deg, predicted.code_m, predicted.carrier_m, predicted.blocked])
        position_ecef_m = result.pose.poses.position_ecef_m[0] if result.pose else np.full(3, np.nan)
        samples.append(_Sample(replace(observations, slip=slip), beside, position_ecef_m))
        # The orbits belong to the loop's thread, so a satellite is classified here, when it first has a direction.
        placed = np.isfinite(result.look_deg[1])
        if not self._classes.keys() >= set(observations.satellite[placed].tolist()):
            self._classes = self._classes | orbit_classes(observations.select(placed), self._orbits)
        self.revision += 1

    def measure(self, give_way: Callable[[], None] = lambda: None) -> Measured | None:
        """None while the window holds no observation. `give_way` is called before each stage of the work."""
        give_way()
        samples = self._samples.copy()
        epochs = [sample.observations for sample in samples]
        if not any(map(len, epochs)):
            return None
        observations = joined_epochs(epochs)
        az_deg, el_deg, code_m, carrier_m, blocked = np.concatenate([one.beside for one in samples], axis=1)
        position_ecef_m = np.array([sample.position_ecef_m for sample in samples])
        pace = pace_of(observations.times_s, position_ecef_m)
        conditions = Conditions.of(observations, self._classes, pace)
        give_way()
        measurement = measure(observations, el_deg, ~(el_deg < MASK_DEG), conditions)
        give_way()
        found = measurement.code
        single_band = (found.own_row >= 0) & (found.partner_row < 0)
        predicted_m = found.of(code_m, np.nan_to_num(carrier_m))
        group = measurement.code_group
        return Measured(
            observations, az_deg, el_deg, blocked > 0, found.mp_m, predicted_m, group, single_band, position_ecef_m
        )

    def _time_s(self, index: int) -> float:
        return float(self._samples[index].observations.times_s[0])

    def _carry_slips(self, left_out: Observations) -> None:
        if left_out.slip.any():
            self._slipped = np.union1d(self._slipped, left_out.link[left_out.slip])
