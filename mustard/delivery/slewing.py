"""The carrier's correction as a rover can bear it: it neither steps nor wraps within an arc.

A phase is predicted only to within whole cycles. Of the values that mean the same, the correction heads for the
nearest, and the cycles that it gathers so stay until the arc ends. Giving them back, however slowly, would be a slip.
"""

import numpy as np

from mustard.arrays import Bools, Floats, Ints
from mustard.jit.kernel import kernel
from mustard.links import LINKS
from mustard.observations import Observations
from mustard.signals import SPEED_OF_LIGHT_M_S

FASTEST_M_S = 0.009
"""With MSM4's rounding of 0.6 mm, a second's step is still within 1 cm."""

_TIME, _APPLIED, _CYCLES = range(3)


class CarrierSlew:
    """It is causal and keeps its state, so epoch by epoch gives the same numbers as one batch."""

    def __init__(self) -> None:
        self._links = np.full((LINKS, 3), np.nan)

    def follow(self, observations: Observations, carrier_m: Floats, moves: bool = False) -> Floats:
        """What to apply in place of `carrier_m`, which is NaN for no correction. It must see every epoch that is sent.

        An arc's first value is taken as it is, and so is every prediction while the antenna `moves`.
        """
        wavelength_m = SPEED_OF_LIGHT_M_S / observations.frequency_hz
        columns = observations.link, observations.time_s, observations.slip, wavelength_m, carrier_m
        return _follow(self._links, *columns, moves)


@kernel
def _follow(
    states: Floats, link: Ints, time_s: Floats, slip: Bools, wavelength_m: Floats, wanted_m: Floats, moves: bool
) -> Floats:
    applied_m = np.empty(len(link))
    for row in range(len(link)):
        state, is_wanted = states[link[row]], np.isfinite(wanted_m[row])
        goal_m = wanted_m[row] if is_wanted else 0.0
        cycle_m = wavelength_m[row] if np.isfinite(wavelength_m[row]) else 0.0
        if slip[row] or np.isnan(state[_TIME]):
            state[_APPLIED], state[_CYCLES] = goal_m, 0.0
        elif moves and is_wanted:
            state[_APPLIED] = goal_m + state[_CYCLES] * cycle_m
        else:
            if cycle_m:
                state[_CYCLES] = np.rint((state[_APPLIED] - goal_m) / cycle_m)
            reach_m = FASTEST_M_S * abs(time_s[row] - state[_TIME])
            goal_m += state[_CYCLES] * cycle_m
            state[_APPLIED] = min(max(goal_m, state[_APPLIED] - reach_m), state[_APPLIED] + reach_m)
        state[_TIME] = time_s[row]
        applied_m[row] = state[_APPLIED] if is_wanted or state[_APPLIED] else np.nan
    return applied_m
