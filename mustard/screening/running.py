"""The checks of a recording, run now and then on the last epochs of a live stream."""

from collections import deque
from dataclasses import replace

import numpy as np

from mustard.analysis.clock import clock_jumps
from mustard.errors import Remarks
from mustard.links import system_numbers
from mustard.merging import joined_epochs
from mustard.observations import Observations
from mustard.orbits.catalogue import Orbits
from mustard.screening.carriers import CarrierFaults
from mustard.screening.checks import NO_AGREEMENT, screen
from mustard.signals import SYSTEMS

_STEP_S = 0.95
_KEPT, _EVERY = 40, 10
"""Epochs, of which one is kept each second at most. Checking them takes about as long as correcting three."""


class RunningScreen:
    """What it finds holds for the epochs that follow. It is causal, and the same at any speed of replay."""

    def __init__(self, orbits: Orbits) -> None:
        self.carriers = CarrierFaults()
        self.moving = False
        self._orbits = orbits
        self._epochs: deque[Observations] = deque(maxlen=_KEPT)
        self._slipped = np.empty(0, np.int64)
        self._count = 0
        self._drift_m_s, self._drift_m = np.zeros((2, len(SYSTEMS)))
        self._time_s = np.nan
        self._said: set[str] = set()

    def without_drift(self, epoch: Observations) -> Observations:
        """For each epoch in turn: its code less the drift against the phase that all satellites share."""
        step_s, self._time_s = np.nan_to_num(epoch.times_s[0] - self._time_s), epoch.times_s[0]
        self._drift_m += self._drift_m_s * step_s
        if not self._drift_m.any():
            return epoch
        return replace(epoch, code_m=epoch.code_m - self._drift_m[system_numbers(epoch.link)])

    def add(self, epoch: Observations) -> list[str]:
        """Take an epoch that `carriers` has mended. Returns a sentence for each new finding."""
        step_s = epoch.times_s[0] - self._epochs[-1].times_s[0] if self._epochs else np.inf
        if 0 <= step_s < _STEP_S or not len(epoch):
            self._slipped = np.union1d(self._slipped, epoch.link[epoch.slip]) if epoch.slip.any() else self._slipped
            return []
        if step_s < 0:
            self._epochs.clear()
        self._epochs.append(replace(epoch, slip=epoch.slip | np.isin(epoch.link, self._slipped)))
        self._slipped, self._count = self._slipped[:0], self._count + 1
        return [] if self._count % _EVERY else self._check()

    def _check(self) -> list[str]:
        remarks, known = Remarks(), len(self._orbits.rejections)
        found = screen(joined_epochs(self._epochs), self._orbits, remarks)
        if found.carriers != CarrierFaults():
            self.carriers |= found.carriers
            self._epochs = deque(map(found.carriers.mended, self._epochs), _KEPT)
        self.moving = self.moving if found.moving is None else bool(found.moving[-_EVERY:].any())
        drift = clock_jumps(found.observations).drift
        self._drift_m_s = np.array(
            [drift.by_system[one].rate_m_s if one in drift.by_system else 0.0 for one in SYSTEMS]
        )
        lasting = {"drift": drift.remark, "agreement": "" if found.has_agreement else NO_AGREEMENT}
        news = [text for subject, text in lasting.items() if text and subject not in self._said]
        self._said |= {subject for subject, text in lasting.items() if text}
        return [*map(str, remarks), *list(self._orbits.rejections)[known:], *news]
