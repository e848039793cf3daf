"""The largest back lobe with which an antenna meets a stated error (Byun et al. section 6)."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from mustard.scenario.antenna import AntennaSetup
from mustard.studies.placement import Assessment

LEVELS_DB = (0.0, -10.0, -20.0, -30.0, -40.0, -60.0)

_TOLERANCE_DB = 0.1


@dataclass(frozen=True)
class BackLobe:
    rms: dict[float, float]
    """The observable's, by each level that was tried, in rising order."""
    largest_db: float
    """The highest level that was found to meet the error; NaN if none does."""


def largest_back_lobe(assess: Callable[[AntennaSetup], Assessment], antenna: AntennaSetup, most: float) -> BackLobe:
    """The antenna keeps its pattern in front, and has one level behind: see `AntennaSetup.back_lobe_db`."""
    from scipy.optimize import brentq

    rms: dict[float, float] = {}

    def excess(level_db: float) -> float:
        if level_db not in rms:
            rms[level_db] = assess(antenna.model_copy(update={"back_lobe_db": level_db})).observable_rms
        # A weak ray's error is in proportion to its amplitude, so the logarithm is nearly straight.
        return 1.0 if math.isnan(rms[level_db]) else math.log(max(rms[level_db], 1e-12) / most)

    meeting = [number for number, level_db in enumerate(LEVELS_DB) if excess(level_db) <= 0.0]
    if meeting and meeting[0] > 0:
        brentq(excess, LEVELS_DB[meeting[0]], LEVELS_DB[meeting[0] - 1], xtol=_TOLERANCE_DB / 2)
    largest_db = max((level_db for level_db, level in rms.items() if level <= most), default=math.nan)
    return BackLobe(dict(sorted(rms.items())), largest_db)
