"""The positions of a recording: found in the scene, unless the receiver knew better."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from hil.pose_sources import OUTSIDE, PoseSources, bears_out
from mustard.errors import Remarks
from mustard.locating.positions import NONE, PLAIN, SCENE, Fix, Positions
from mustard.observations import Observations
from mustard.orbits.catalogue import Orbits
from mustard.scenario.model import Scenario

if TYPE_CHECKING:
    from mustard.locating.locator import Locator

_TRIAL_EPOCHS = 120
_OFF_THE_GROUND_M = 10.0


class Whereabouts:
    """The filter takes milliseconds an epoch, so it runs only as far as somebody asks."""

    def __init__(self, scenario: Scenario, sources: PoseSources, observations: Observations, orbits: Orbits) -> None:
        self._scenario, self._sources, self._observations, self._orbits = scenario, sources, observations, orbits
        self._found: list[Fix] = []

    @cached_property
    def positions(self) -> Positions:
        return Positions.of([self._sources.best(fix) for fix in self._first(len(self._observations.times_s))])

    @property
    def remarks(self) -> Remarks:
        remarks, source = Remarks(), self.positions.source
        if self._locator.has_scene:
            remarks.add(OUTSIDE, count=int(np.count_nonzero(source == PLAIN)))
        remarks.add("an epoch has too few signals for a position", count=int(np.count_nonzero(source == NONE)))
        if (stated_m := self._sources.motion.grounded_height_m) is not None:
            above_m = self.positions.geodetic[2][np.isin(source, (SCENE, PLAIN))] - stated_m
            if len(apart_m := above_m[np.abs(above_m) > _OFF_THE_GROUND_M]):
                text = (
                    f"the ranges put the ground {np.median(apart_m):+.0f} m from the site's, and their height was used"
                )
                remarks.add(f"{text}; the site's height_m is above the ellipsoid", count=len(apart_m))
        return remarks

    def keeps_to_the_header(self) -> bool:
        """For an antenna that stands: whether the first epochs let the stated position be."""
        stated = self._observations.station.position_ecef_m
        if not stated:
            return False
        found = [fix for fix in self._first(_TRIAL_EPOCHS) if fix.source != NONE]
        return not found or 2 * sum(bears_out(fix, np.array(stated)) for fix in found) > len(found)

    @cached_property
    def _locator(self) -> "Locator":
        from mustard.locating.locator import Locator

        return Locator(self._scenario, self._sources.motion)

    def _first(self, count: int) -> list[Fix]:
        for n in range(len(self._found), min(count, len(self._observations.times_s))):
            self._found.append(self._locator.fix(self._observations.epochs(n, n + 1), self._orbits))
        return self._found[:count]
