"""The antenna's height with `on_ground`: the scenario's, unless the ranges keep contradicting it.

A street climbs, and a site's height is often typed above the sea. Held 40 m wrong, the height would push the position
metres aside.
"""

import numpy as np

_STATED_WEIGHT, _MEMORY = 2.0, 15.0
"""In independent epochs."""
_DOUBTED_M, _REFUTED_M = 10.0, 20.0
"""Between these mean disagreements the ranges' height takes over. Reflections alone make up to the first.
A receiver whose codes are noisier than a metre gets limits that are as many times wider."""
_USUAL_M2 = 10.0**2


class Street:
    def __init__(self, stated_m: float) -> None:
        self.height_m = self._stated_m = stated_m
        self._above_m, self._weight = 0.0, _STATED_WEIGHT

    def learn(self, solved_m: float, variance_m2: float, noise_m: float, news: float) -> None:
        """From an epoch's solution with the height left free."""
        weight = news * _USUAL_M2 / (_USUAL_M2 + variance_m2)
        self._weight = min(self._weight + weight, _MEMORY)
        self._above_m += weight / self._weight * (solved_m - self._stated_m - self._above_m)
        trust = np.interp(abs(self._above_m) / max(noise_m, 1.0), (_DOUBTED_M, _REFUTED_M), (0.0, 1.0))
        self.height_m = self._stated_m + float(trust * self._above_m)
