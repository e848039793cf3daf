"""What one indirect ray does to a receiver, against its extra length (Byun et al. figures 3 to 7)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mustard.arrays import Floats
from mustard.prediction import Arrivals, tracked
from mustard.receiver.tracking import Loop, make_loop
from mustard.scenario.receiver import ReceiverSetup
from mustard.signals import SIGNALS

_DELAYS, _PHASES = 200, 72
_REACH_PAST_THE_END = 1.1


class Envelope(NamedTuple):
    """The least, mean and greatest error (3, delays) over all phases of the ray."""

    excess_m: Floats
    code_m: Floats
    carrier_m: Floats


def loop_for(receiver: ReceiverSetup, name: str) -> Loop:
    signal = SIGNALS[name]
    return make_loop(signal.chip_s, signal.modulation, receiver.channel(signal))


def excesses_m(loop: Loop) -> Floats:
    """From 0 until a ray has left the correlators. They are closest near 0, where the error changes fastest."""
    end_m = (1.0 + loop.half_spacing_chips) / loop.chips_per_m
    return _REACH_PAST_THE_END * end_m * np.linspace(0.0, 1.0, _DELAYS) ** 2


def one_ray(loop: Loop, frequency_hz: float, excess_m: ArrayLike, ratio: ArrayLike) -> Floats:
    """The errors of code, carrier and C/N0 (3, ...) with one ray beside the direct one."""
    excess, ratios = np.broadcast_arrays(excess_m, ratio)
    count = excess.size
    rays = Arrivals(
        2 * np.arange(count + 1),
        np.column_stack([np.zeros(count), excess.ravel()]).ravel(),
        np.column_stack([np.ones(count, complex), ratios.ravel()]).ravel(),
        np.tile([False, True], count),
        np.empty(0),
    )
    errors = tracked(rays, np.zeros(count, bool), [loop], np.zeros(count, np.int64), np.full(count, frequency_hz))
    return errors.reshape(3, *excess.shape)


def envelope(loop: Loop, frequency_hz: float, amplitude: float) -> Envelope:
    """For a ray of `amplitude` times the direct one."""
    excess_m, turns = excesses_m(loop), np.exp(2j * np.pi * np.arange(_PHASES) / _PHASES)
    errors = one_ray(loop, frequency_hz, excess_m[:, None], amplitude * turns)
    code_m, carrier_m, _ = np.stack([errors.min(axis=2), errors.mean(axis=2), errors.max(axis=2)], axis=1)
    return Envelope(excess_m, code_m, carrier_m)
