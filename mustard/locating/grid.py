"""What is believed of the antenna's position: probabilities on a grid that travels with it (a point-mass filter)."""

import numpy as np
from scipy.special import ive

from mustard.arrays import Floats

_LEVEL_CELLS, _LAYERS = 33, 7
_FINEST_M = np.array([2.0, 2.0, 3.0])
_FEWEST_SIGMAS, _MOST_SIGMAS = 6.0, 18.0
"""An axis spans between these; beyond them its step doubles or halves."""
_SLIP_SHARE, _SLIP_TIMES = 0.03, 25.0
"""Now and then a step's variance is so many times what it was thought to be."""
_LOST_SHARE = 1e-5
"""This much is spread over the grid at each independent epoch, so that no cell is ever ruled out."""


class Grid:
    """The axes are east, north and up, in metres from a place that the caller keeps."""

    def __init__(self, mean_m: Floats, variance_m2: Floats, on_ground: bool) -> None:
        counts = np.array([_LEVEL_CELLS, _LEVEL_CELLS, 1 if on_ground else _LAYERS])
        needed_m = _FEWEST_SIGMAS * np.sqrt(variance_m2) / counts
        self.step_m = _FINEST_M * 2 ** np.ceil(np.log2(np.maximum(needed_m / _FINEST_M, 1.0)))
        self.axes_m = [_centred(count, step_m) for count, step_m in zip(counts, self.step_m, strict=True)]
        east, north, up = (
            np.exp(-0.5 * axis**2 / max(m2, 1.0)) for axis, m2 in zip(self.axes_m, variance_m2, strict=True)
        )
        self.mass = east[:, None, None] * north[:, None] * up
        self.mass /= self.mass.sum()
        self.shift(mean_m)

    @property
    def cells_m(self) -> Floats:
        """(cells, 3), in the order of `mass.ravel()`."""
        return np.stack(np.meshgrid(*self.axes_m, indexing="ij"), axis=-1).reshape(-1, 3)

    def moments(self) -> tuple[Floats, Floats]:
        """The mean, and the variance along each axis."""
        margins = [self.mass.sum(axis=others) for others in ((1, 2), (0, 2), (0, 1))]
        mean_m = np.array([margin @ axis for margin, axis in zip(margins, self.axes_m, strict=True)])
        return mean_m, np.array([margins[n] @ (self.axes_m[n] - mean_m[n]) ** 2 for n in range(3)])

    def shift(self, by_m: Floats) -> None:
        """A single layer is the ground, and stays."""
        self.axes_m = [axis + m * (len(axis) > 1) for axis, m in zip(self.axes_m, by_m, strict=True)]

    def spread(self, variance_m2: Floats, news: float) -> None:
        """Add this variance along each axis, and lay the cells anew about the mean."""
        mean_m, own_m2 = self.moments()
        for n, old_m in enumerate(self.axes_m):
            if (count := len(old_m)) == 1:
                continue
            step_m = old_step_m = self.step_m[n]
            sigma_m = np.sqrt(own_m2[n] + variance_m2[n])
            while count * step_m < _FEWEST_SIGMAS * sigma_m:
                step_m *= 2
            if count * step_m > _MOST_SIGMAS * sigma_m and step_m > _FINEST_M[n]:
                step_m /= 2
            new_m = old_m[np.abs(old_m - mean_m[n]).argmin()] + _centred(count, step_m)
            if step_m == old_step_m:
                carry = _diffusion(np.rint((new_m[:, None] - old_m) / step_m), variance_m2[n] / step_m**2)
            else:
                carry = np.exp(
                    -0.5 * (new_m[:, None] - old_m) ** 2 / (variance_m2[n] + max(step_m, old_step_m) ** 2 / 5)
                )
            self.mass = np.moveaxis(np.tensordot(carry, self.mass, (1, n)), 0, n)
            self.axes_m[n], self.step_m[n] = new_m, step_m
        self.mass = self.mass / self.mass.sum() + news * _LOST_SHARE / self.mass.size

    def weigh(self, log_likelihood: Floats) -> None:
        self.mass = self.mass * np.exp(log_likelihood - log_likelihood.max()).reshape(self.mass.shape)
        self.mass /= self.mass.sum()


def _centred(count: int, step_m: float) -> Floats:
    return np.asarray((np.arange(count) - count // 2) * step_m)


def _diffusion(apart: Floats, variance: float) -> Floats:
    """The discrete Gaussian (Lindeberg), which has the right variance even when that is far below one cell."""
    distance = np.abs(apart).astype(np.int64)
    cells = np.arange(distance.max() + 1)
    return np.asarray(
        ((1 - _SLIP_SHARE) * ive(cells, variance) + _SLIP_SHARE * ive(cells, _SLIP_TIMES * variance))[distance]
    )
