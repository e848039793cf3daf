"""The ripple of C/N0, as far as it can be known at each epoch.

An exponential moving average is subtracted as a high-pass filter, and a bank of first-order low-pass filters follows.
The times are judgements, with no data set on record; stored calibrations depend on them.
"""

import numpy as np

from mustard.arrays import Floats, Ints
from mustard.jit.kernel import kernel
from mustard.links import LINKS

_LEVEL_S = 900.0
"""A longer mean keeps slower fringes, and more of the drift in the satellite's power."""
_SCALES_S = (25.0, 80.0, 300.0)
"""These are spread evenly in the logarithm. Each further scale adds coefficients to fit."""
_LONGEST_GAP_S = 300.0
"""After a longer gap the filters restart, which loses their level but carries no stale state on."""
_HIGHEST_FRINGE_DB = 7.0
"""A ray as strong as the direct one adds 6 dB."""
_POWER_STEP_S = 70.0
"""A ripple that stays beyond its limit for longer is a change in the satellite's power, and the filters restart."""
RIPPLES = 1 + len(_SCALES_S)
"""The ripple itself, then its running means. Their differences tell quick fringes, from far away, from slow ones."""

_TIME, _AGE, _LEVEL, _BEYOND, _FIRST_RIPPLE = range(5)


class RippleFilter:
    """Causal filters for each link. They work in seconds, so they behave alike at every sampling rate."""

    def __init__(self) -> None:
        self._state = np.full((LINKS, _FIRST_RIPPLE + RIPPLES), np.nan)

    def apply(self, link: Ints, time_s: Floats, excess_db: Floats, limit_db: Floats) -> Floats:
        """Ripples (n, RIPPLES) of C/N0's excess over its usual value, held within a limit; NaN where that is."""
        return _ripples(self._state, link, time_s, excess_db, limit_db)


@kernel
def _ripples(states: Floats, link: Ints, time_s: Floats, excess_db: Floats, limit_db: Floats) -> Floats:
    ripples = np.full((len(link), RIPPLES), np.nan)
    for row in range(len(link)):
        if np.isnan(excess_db[row]):
            continue
        state = states[link[row]]
        step_s = time_s[row] - state[_TIME]
        usual = -limit_db[row] <= excess_db[row] - state[_LEVEL] <= min(limit_db[row], _HIGHEST_FRINGE_DB)
        state[_BEYOND] = 0.0 if usual else state[_BEYOND] + step_s
        if 0.0 < step_s <= _LONGEST_GAP_S and state[_BEYOND] <= _POWER_STEP_S:
            state[_AGE] += step_s
            # Until the link is as old as the filter is long, its level is the plain mean so far.
            state[_LEVEL] += (excess_db[row] - state[_LEVEL]) * step_s / (min(state[_AGE], _LEVEL_S) + step_s)
            ripple = min(max(excess_db[row] - state[_LEVEL], -limit_db[row]), limit_db[row])
            for scale in range(len(_SCALES_S)):
                # The exact response of a first-order lag to an input that is linear between samples.
                kept = np.exp(-step_s / _SCALES_S[scale])
                lagging = (1.0 - kept) * _SCALES_S[scale] / step_s
                at = _FIRST_RIPPLE + 1 + scale
                state[at] = kept * state[at] + (lagging - kept) * state[_FIRST_RIPPLE] + (1.0 - lagging) * ripple
            state[_FIRST_RIPPLE] = ripple
        else:
            state[:] = 0.0
            state[_LEVEL] = excess_db[row]
        state[_TIME] = time_s[row]
        for number in range(RIPPLES):
            ripples[row, number] = state[_FIRST_RIPPLE + number]
    return ripples


class SkyRates:
    """How fast each link's direction has turned since its last epoch, which tells which way the fringes run."""

    def __init__(self) -> None:
        self._last = np.full((LINKS, 3), np.nan)

    def apply(self, link: Ints, time_s: Floats, az_deg: Floats, el_deg: Floats) -> Floats:
        """(n, 2) in degrees a second, upwards and to the right; zero at a link's first epoch."""
        return _rates_deg_s(self._last, link, time_s, az_deg, el_deg)


@kernel
def _rates_deg_s(lasts: Floats, link: Ints, time_s: Floats, az_deg: Floats, el_deg: Floats) -> Floats:
    rates = np.zeros((len(link), 2))
    for row in range(len(link)):
        last = lasts[link[row]]
        step_s = time_s[row] - last[0]
        if 0.0 < step_s <= _LONGEST_GAP_S:
            rates[row, 0] = (el_deg[row] - last[2]) / step_s
            rates[row, 1] = ((az_deg[row] - last[1] + 180.0) % 360.0 - 180.0) * np.cos(np.radians(el_deg[row])) / step_s
        last[0], last[1], last[2] = time_s[row], az_deg[row], el_deg[row]
    return rates
