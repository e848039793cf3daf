"""A new calibration against the one in force, and both against no correction, on data that neither has seen."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from hil.compare.selection import Selection
from hil.recording.loading import Recording
from mustard.analysis.measurement import measure
from mustard.arrays import Floats
from mustard.calibration.training import stretches
from mustard.links import satellite_numbers

_SIGNIFICANT = 2.0
"""Standard errors by which one must lead the other."""
_FEWEST_STRETCHES = 20
"""Fewer give no standard error to rely on."""


@dataclass(frozen=True, eq=False)
class Score:
    removed: Floats
    """By stretch of a pass: its part in the share of the variance that is removed."""

    @property
    def share(self) -> float:
        return float(self.removed.sum())

    def beats(self, other: "Score") -> bool:
        """The two are compared stretch by stretch, so what they have in common adds nothing to the doubt."""
        lead = self.removed - other.removed
        return len(lead) >= _FEWEST_STRETCHES and lead.sum() > _SIGNIFICANT * lead.std(ddof=1) * np.sqrt(len(lead))


@dataclass(frozen=True)
class Verdict:
    new: Literal["better", "worse", "undecided"]
    old_harms: bool
    reason: str


def score(recording: Recording, subtracted_m: Floats) -> Score:
    """By the MP combination. Each signal counts in proportion to its own variance, so that none outweighs the rest."""
    observations, el_deg = recording.observations, recording.sky.el_deg
    code = measure(observations, el_deg, el_deg >= Selection().mask_deg, recording.conditions).code
    rows = np.flatnonzero(np.isfinite(code.mp_m))
    before_m2, after_m2 = code.mp_m[rows] ** 2, (code.mp_m - code.of(*subtracted_m))[rows] ** 2
    signal = observations.signals[1][rows]
    usual_m2 = np.maximum(np.bincount(signal, before_m2)[signal] / np.bincount(signal)[signal], 1e-12)
    stretch = stretches(observations.time_s[rows], satellite_numbers(observations.link[rows]))
    removed = (before_m2 - after_m2) / usual_m2 / len(rows)
    return Score(np.asarray(np.bincount(np.unique(stretch, return_inverse=True)[1], removed), np.float64))


def judge(new: Score, old: Score | None) -> Verdict:
    nothing = Score(np.zeros_like(new.removed))
    rivals = [nothing, *([old] if old else [])]
    reason = f"it removed {new.share:.1%} of the variance" + (f", and the one in force {old.share:.1%}" if old else "")
    old_harms = old is not None and nothing.beats(old)
    if all(new.beats(rival) for rival in rivals):
        return Verdict("better", old_harms, reason)
    return Verdict("worse" if any(rival.beats(new) for rival in rivals) else "undecided", old_harms, reason)
