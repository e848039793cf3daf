"""Code correlation functions, with time in chips."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mustard.arrays import Floats
from mustard.jit.kernel import inlined, subkernel
from mustard.signals import Modulation

# An unfiltered correlation is piecewise linear: where its slope changes, and by how much.
_KINKS = {
    "bpsk": ((-1.0, 0.0, 1.0), (1.0, -2.0, 1.0)),
    "boc11": ((-1.0, -0.5, 0.0, 0.5, 1.0), (-1.0, 4.0, -6.0, 4.0, -1.0)),
}
_SAMPLES_PER_RADIAN = 100  # of the filter's ringing; interpolation then costs under 0.1 mm of code
_TABULATED_RADIANS = 200.0
_MOST_SAMPLES = 2**20


class Correlation(NamedTuple):
    """An even function, tabulated from 0 outwards. Beyond the table only the filter's ringing is left."""

    samples: Floats
    samples_per_chip: float
    cutoff_rad_per_chip: float
    """0 with no filter."""
    kinks_chips: Floats
    slope_changes: Floats


@lru_cache(maxsize=64)
def correlation_of(modulation: Modulation, bandwidth_per_chip: float | None) -> Correlation:
    """The correlation after one pass through a brick-wall filter of that two-sided width; not renormalised."""
    kinks, changes = map(np.array, _KINKS[modulation])
    if bandwidth_per_chip is None:
        lags = np.array([0.0, 0.5, 1.0])
        return Correlation(np.abs(lags[:, None] - kinks) @ changes / 2, 2.0, 0.0, kinks, changes)

    from scipy.special import sici

    cutoff = np.pi * bandwidth_per_chip
    reach = 1.0 + _TABULATED_RADIANS / cutoff
    lags = np.linspace(0.0, reach, min(int(reach * cutoff * _SAMPLES_PER_RADIAN), _MOST_SAMPLES))
    # The filter turns each ramp |t|/2 into (x Si(x) + cos x)/(πW), where x = Wt.
    x = cutoff * (lags[:, None] - kinks)
    samples = (x * sici(x)[0] + np.cos(x)) @ changes / (np.pi * cutoff)
    return Correlation(samples, (len(lags) - 1) / reach, cutoff, kinks, changes)


@inlined
def correlate(shape: Correlation, lag_chips: float) -> float:
    position = abs(lag_chips) * shape.samples_per_chip
    if position < len(shape.samples) - 1:
        below = np.uint32(position)  # unsigned, so that no code is spent on negative indices
        near: float = shape.samples[below]
        far: float = shape.samples[below + np.uint32(1)]
        return near + (position - float(below)) * (far - near)
    return _ringing(shape, lag_chips) if shape.cutoff_rad_per_chip > 0.0 else 0.0


@subkernel
def _ringing(shape: Correlation, lag_chips: float) -> float:
    total = 0.0
    for k in range(len(shape.kinks_chips)):
        x = shape.cutoff_rad_per_chip * (lag_chips - shape.kinks_chips[k])
        total -= shape.slope_changes[k] * np.sin(x) / (np.pi * x * shape.cutoff_rad_per_chip)
    return total
