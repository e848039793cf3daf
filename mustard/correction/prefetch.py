"""Tracing an epoch before it arrives, which takes the tracer out of a standing receiver's delay."""

from dataclasses import fields, replace
from typing import Any

import numpy as np

from mustard.expectation.expecter import Expecter
from mustard.observations import COLUMNS, Observations
from mustard.prediction import Prediction, Predictor
from mustard.sky import Sky

_SAME_DIRECTION_RAD = 2e-8
"""This is a shift of the antenna by 0.4 m. It changes a metre of multipath from 100 m away by under 0.1 mm."""
_REMEMBERED_S = 10.0
"""This is a judgement: longer catches more signals that return, and traces more that do not."""


class RecentSignals:
    """The signals to expect. One at the edge of a receiver's reach comes and goes, so it is remembered for a while."""

    def __init__(self) -> None:
        self._rows: Observations | None = None
        self._seen_s = np.empty(0)

    def including(self, epoch: Observations) -> Observations:
        """The rows of this epoch, and the last row of each other signal seen lately."""
        rows, seen_s = epoch, epoch.time_s
        if (old := self._rows) is not None:
            kept = (np.abs(self._seen_s - epoch.times_s[0]) < _REMEMBERED_S) & ~np.isin(old.link, epoch.link)
            joined: dict[str, Any] = {n: np.append(getattr(epoch, n), getattr(old, n)[kept]) for n in COLUMNS}
            rows = replace(epoch, **joined)
            seen_s = np.append(seen_s, self._seen_s[kept])
        self._rows, self._seen_s = rows, seen_s
        return rows


class Prefetch:
    """A predictor with a memory of one expected epoch. A row that turns out otherwise is traced when it comes."""

    def __init__(self, predictor: Predictor | Expecter) -> None:
        self._predictor = predictor
        self._expected: tuple[Observations, Sky, Prediction] | None = None

    def expect(self, observations: Observations, sky: Sky) -> None:
        """Trace these signals from these directions now. Only a scene that stands still can be traced ahead."""
        if len(observations) and self._predictor.stands_still(sky.poses):
            self._expected = observations, sky, self._predictor.predict(observations, sky)

    def predict(self, observations: Observations, sky: Sky) -> Prediction:
        expected, self._expected = self._expected, None
        if expected is None or not self._predictor.stands_still(sky.poses):
            return self._predictor.predict(observations, sky)
        signals, directions, known = expected
        links, wanted = signals.link, observations.link
        order = np.argsort(links)
        row = order[np.searchsorted(links, wanted, sorter=order) % len(links)]
        prediction = type(known)(*(getattr(known, field.name)[row] for field in fields(known)))

        moved_rad = np.abs(np.nan_to_num(directions.direction[row]) - np.nan_to_num(sky.direction)).max(axis=1)
        retuned = np.nan_to_num(signals.frequency_hz[row]) != np.nan_to_num(observations.frequency_hz)
        missed = (links[row] != wanted) | retuned | (moved_rad > _SAME_DIRECTION_RAD)
        if missed.any():
            traced = self._predictor.predict(observations.select(missed), sky.select(missed))
            for field in fields(traced):
                getattr(prediction, field.name)[missed] = getattr(traced, field.name)
        return prediction
