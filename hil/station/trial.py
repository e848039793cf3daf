"""A new calibration against the one in force, and both against no correction, on data that neither has seen."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from hil.compare.selection import Selection
from hil.recording.loading import Recording
from mustard.analysis.measurement import measure
from mustard.arrays import Floats, Ints
from mustard.baseline.differences import Base, single_differences
from mustard.baseline.errors import carrier_phasors, code_errors_m
from mustard.calibration.training import stretches
from mustard.errors import Remarks
from mustard.links import satellite_numbers
from mustard.observations import Observations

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


def scores_by_mp(recording: Recording, subtracted_m: Iterable[Floats]) -> list[Score]:
    """One for each set of errors, by the antenna's own multipath combination."""
    observations, el_deg = recording.observations, recording.sky.el_deg
    code = measure(observations, el_deg, el_deg >= Selection().mask_deg, recording.conditions).code
    rows, signal = np.arange(len(observations)), observations.signals[1]
    return [_score(observations, rows, signal, code.mp_m, code.mp_m - code.of(*one_m)) for one_m in subtracted_m]


def scores_against(base: Base, place_m: Floats, recording: Recording, subtracted_m: Iterable[Floats]) -> list[Score]:
    """By the code and the carrier in the differences, as RTK meets them. `place_m` is the antenna's."""
    observations, usable = recording.observations, recording.sky.el_deg >= Selection().mask_deg
    raw = single_differences(observations, place_m, base, recording.orbits, Remarks(), usable)

    def left(code_m: Floats | float, carrier_m: Floats | float) -> Floats:
        corrected = replace(raw, code_m=raw.code_m - code_m, phase_m=raw.phase_m - carrier_m)
        return np.concatenate([code_errors_m(corrected), np.angle(carrier_phasors(corrected))])

    rows, signal, before = np.tile(raw.row, 2), observations.signals[1][raw.row], left(0.0, 0.0)
    kind = np.concatenate([2 * signal, 2 * signal + 1])
    return [_score(observations, rows, kind, before, left(*one_m[:, raw.row])) for one_m in subtracted_m]


def _score(observations: Observations, rows: Ints, kind: Ints, before: Floats, after: Floats) -> Score:
    """Each `kind` of error counts in proportion to its own variance, so that none outweighs the rest."""
    known = np.isfinite(before + after)
    rows, kind, before, after = rows[known], kind[known], before[known], after[known]
    usual = np.maximum(np.bincount(kind, before**2)[kind] / np.bincount(kind)[kind], 1e-12)
    stretch = stretches(observations.time_s[rows], satellite_numbers(observations.link[rows]))
    removed = (before**2 - after**2) / usual / len(rows)
    return Score(np.asarray(np.bincount(np.unique(stretch, return_inverse=True)[1], removed), np.float64))


def judge(new: Score, old: Score | None) -> Verdict:
    nothing = Score(np.zeros_like(new.removed))
    rivals = [nothing, *([old] if old else [])]
    reason = f"it removed {new.share:.1%} of the variance" + (f", and the one in force {old.share:.1%}" if old else "")
    old_harms = old is not None and nothing.beats(old)
    if all(new.beats(rival) for rival in rivals):
        return Verdict("better", old_harms, reason)
    return Verdict("worse" if any(rival.beats(new) for rival in rivals) else "undecided", old_harms, reason)
