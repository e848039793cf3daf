"""The receiver's own carrier smoothing of the code, which damps and delays fast code multipath."""

import numpy as np

from mustard.arrays import Bools, Floats, Ints
from mustard.jit.kernel import kernel
from mustard.links import LINKS
from mustard.observations import Observations
from mustard.scenario.receiver import ReceiverSetup
from mustard.signals import SIGNALS

_SINCE, _TIME, _INPUT, _OUTPUT = range(4)


class Smoother:
    """A Hatch filter for each signal of each satellite. It is causal and keeps its state, so chunks equal one batch."""

    def __init__(self, receiver: ReceiverSetup) -> None:
        self._time_constant_s = {name: receiver.channel(signal).smoothing_s for name, signal in SIGNALS.items()}
        self._state = np.full((LINKS, 4), np.nan)

    def apply(self, observations: Observations, code_m: Floats, carrier_m: Floats) -> Floats:
        """The code error after smoothing, from the code and carrier errors before it, by row."""
        signals, signal = observations.signals
        time_constant_s = np.array([self._time_constant_s[name] for name in signals])
        if not time_constant_s.any():
            return code_m
        slip = np.ascontiguousarray(observations.slip)
        return carrier_m + _low_pass(
            self._state, observations.link, observations.time_s, time_constant_s[signal], slip, code_m - carrier_m
        )


@kernel
def _low_pass(
    states: Floats, link: Ints, time_s: Floats, time_constant_s: Floats, slip: Bools, value: Floats
) -> Floats:
    """First-order lag of code minus carrier. The input is taken as linear between samples, because the receiver
    filters far faster than it reports. After a slip the time constant grows with the time since, as Hatch's does.
    """
    smoothed = value.copy()
    for row in range(len(value)):
        state = states[link[row]]
        step_s = time_s[row] - state[_TIME]
        if slip[row] or not step_s > 0.0 or np.isnan(state[_OUTPUT]):
            state[_SINCE] = time_s[row]
        elif time_constant_s[row] > 0.0:
            steps = step_s / min(time_constant_s[row], time_s[row] - state[_SINCE])
            kept = np.exp(-steps)
            lagging = (1.0 - kept) / steps
            smoothed[row] = kept * state[_OUTPUT] + (lagging - kept) * state[_INPUT] + (1.0 - lagging) * value[row]
        state[_TIME], state[_INPUT], state[_OUTPUT] = time_s[row], value[row], smoothed[row]
    return smoothed
