"""How well a prediction matches what was observed, from sums that add up over any set of samples.

The statistics are the RMS, Pearson's correlation, and the least-squares gain through the origin.
"""

from dataclasses import dataclass

import numpy as np

from mustard.arrays import Floats, Ints

TERMS = 8
_NOTHING = 1e-18
"""A mean square below this is rounding error, and has no correlation."""


def sums_by_cell(cell: Ints, cell_count: int, observed: Floats, predicted: Floats | None) -> Floats:
    """(cells, TERMS): count and squares of the observed samples; then, of those that have a prediction,
    the count and the sums of o, p, o², p² and o p.
    """
    sums = np.zeros((cell_count, TERMS))
    known = np.isfinite(observed)
    sums[:, 0] = np.bincount(cell[known], minlength=cell_count)
    sums[:, 1] = np.bincount(cell[known], observed[known] ** 2, cell_count)
    if predicted is not None:
        known &= np.isfinite(predicted)
        cell, o, p = cell[known], observed[known], predicted[known]
        for term, weights in enumerate((None, o, p, o * o, p * p, o * p), 2):
            sums[:, term] = np.bincount(cell, weights, cell_count)
    return sums


@dataclass(frozen=True, eq=False)
class Agreement:
    """Statistics of sums with `TERMS` on the last axis; NaN where there is nothing to judge by."""

    sums: Floats

    @property
    def samples(self) -> Floats:
        return self.sums[..., 0]

    @property
    def rms(self) -> Floats:
        return np.sqrt(_ratio(self.sums[..., 1], self.samples))

    @property
    def predicted_samples(self) -> Floats:
        return self.sums[..., 2]

    @property
    def predicted_rms(self) -> Floats:
        return np.sqrt(self._means[3])

    @property
    def residual_rms(self) -> Floats:
        _, _, oo, pp, op = self._means
        return np.sqrt(np.maximum(oo - 2 * op + pp, 0.0))

    @property
    def rms_after_subtracting(self) -> Floats:
        """As `residual_rms`, but over all samples: one with no prediction stays as it is."""
        _, squares, *_, pp, op = np.moveaxis(self.sums, -1, 0)
        return np.sqrt(_ratio(np.maximum(squares - 2 * op + pp, 0.0), self.samples))

    @property
    def correlation(self) -> Floats:
        o, p, oo, pp, op = self._means
        return np.sqrt(_ratio(1.0, oo - o * o) * _ratio(1.0, pp - p * p)) * (op - o * p)

    @property
    def best_gain(self) -> Floats:
        """The factor on the prediction that would leave the least."""
        *_, pp, op = self._means
        return _ratio(op, pp)

    @property
    def variance_removed_percent(self) -> Floats:
        """What subtracting the prediction as it is removes. It is negative if that makes things worse."""
        _, _, oo, pp, op = self._means
        return 100 * _ratio(2 * op - pp, oo)

    @property
    def variance_removed_at_best_gain_percent(self) -> Floats:
        """What the best gain would have removed, in hindsight; a negative gain counts as none."""
        _, _, oo, _, op = self._means
        return 100 * _ratio(np.maximum(self.best_gain, 0.0) * op, oo)

    @property
    def _means(self) -> list[Floats]:
        return [_ratio(self.sums[..., term], self.predicted_samples) for term in range(3, TERMS)]


def _ratio(above: Floats | float, below: Floats) -> Floats:
    return np.asarray(above / np.where(below > _NOTHING, below, np.nan))
