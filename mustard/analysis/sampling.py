"""What the way of recording hides: fringes too quick for the sampling, and code that the receiver has smoothed.

Aliasing is judged by the Nyquist limit, and white noise by second differences, whose variance is six times its own. The
constants are judgements or follow from the calculation beside them.
"""

from typing import TYPE_CHECKING

import numpy as np

from mustard.analysis.arcs import Arcs, gaps, link_arcs
from mustard.arrays import Bools, Floats
from mustard.observations import Observations
from mustard.signals import SIGNALS, SPEED_OF_LIGHT_M_S
from mustard.sky import Sky

if TYPE_CHECKING:
    from mustard.prediction import Predictor

_ROWS_TRIED = 1000
_SMALL_STEP = 0.02
_QUICKEST_RISE_RAD_S = 1.3e-4
"""This is 0.45° a minute, near the 0.5° that a GPS satellite covers of its orbit."""
_INDEPENDENT_AFTER_S = 4.0
"""Closer samples share the tracking loop's noise; farther ones differ by multipath too."""
_WIDEBAND_CHIPS_HZ = 5e6
# Thermal noise of a code loop is chip × √(B d / (2 C/N0)). These are about half of it at 45 dB-Hz with B = 0.1 Hz
# and the narrowest spacings in use, for a chip rate of 1 and of 10 MHz.
_LEAST_NOISE_M = (0.035, 0.01)


def farthest_unaliased_m(interval_s: float, frequency_hz: float) -> float:
    """The level reflector whose fringes take two samples each when a satellite rises quickly."""
    return SPEED_OF_LIGHT_M_S / frequency_hz / (4 * _QUICKEST_RISE_RAD_S * interval_s)


def aliased_power(predictor: "Predictor", observations: Observations, sky: Sky, counted: Bools) -> Floats:
    """Over a sample of rows: the power of the fringes that turn by over half a cycle an epoch, and that of all."""
    arcs = link_arcs(observations)
    followed = np.flatnonzero(~(arcs.starts | gaps(arcs, observations)) & counted[arcs.rows])
    followed = followed[:: len(followed) // _ROWS_TRIED + 1]
    rows = arcs.rows[followed]
    here = sky.direction[rows]
    near = here + _SMALL_STEP * (sky.direction[arcs.rows[followed - 1]] - here)
    frequency_hz, fringes = observations.frequency_hz[rows], []
    for direction in (here, near / np.linalg.norm(near, axis=1, keepdims=True)):
        errors = predictor.errors(direction, observations.signal[rows], frequency_hz)
        phase_rad = 2 * np.pi * errors.carrier_m * frequency_hz / SPEED_OF_LIGHT_M_S
        fringes.append(np.where(errors.blocked, np.nan, 10 ** (errors.cn0_db / 20) * np.exp(1j * phase_rad) - 1))
    power = np.nan_to_num(np.abs(fringes[0]) ** 2)
    aliased = np.abs(fringes[1] - fringes[0]) > np.pi * _SMALL_STEP * np.abs(fringes[0])
    return np.array([power[aliased].sum(), power.sum()])


def noise_samples_m(arcs: Arcs, mp_m: Floats, interval_s: Floats | float) -> Floats:
    """By row: second differences of MP scaled so that their RMS is that of its white noise."""
    stride = np.maximum(np.round(_INDEPENDENT_AFTER_S / interval_s), 1).astype(np.int64)
    arcs = arcs.keep((np.arange(len(arcs.rows)) - arcs.first[arcs.number]) % stride == 0)
    inner = ~(arcs.starts | np.roll(arcs.starts, 1))
    return arcs.by_row(np.where(inner, arcs.steps(arcs.steps(mp_m[arcs.rows])), np.nan) / np.sqrt(6), len(mp_m))


def looks_smoothed(signal: str, noise_m: float) -> bool:
    """Whether the code is quieter than a tracking loop can be without the carrier's help."""
    return noise_m < _LEAST_NOISE_M[SIGNALS[signal].chip_rate_hz > _WIDEBAND_CHIPS_HZ]
