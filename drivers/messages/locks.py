"""Lock times, which is how UBX and RTCM 3 report cycle slips, to slip flags and back."""

from typing import NamedTuple

import numpy as np

from mustard.arrays import Bools, Floats, Ints
from mustard.links import LINKS

_TAG_TOLERANCE_S = 0.02


class Tracking(NamedTuple):
    """What a receiver says of its phases, by row."""

    least_s: Floats
    most_s: Floats
    """Its lock time lies between these."""
    poor: Bools


class SlipWatch:
    """Finds slips in one epoch or in many, and remembers each link from call to call."""

    def __init__(self) -> None:
        self._last = np.full((LINKS, 3), np.nan)
        self._owed, self._unproven = np.zeros((2, LINKS), bool)

    def restart(self) -> None:
        """Flag the next phase of every link seen so far."""
        self._owed |= np.isfinite(self._last[:, 0])

    def resume(self) -> None:
        """After a break in the stream, a link's arc goes on only if its lock time is sure to span the break."""
        self._unproven[:] = True

    def slips(
        self, links: Ints, time_s: Floats, lock_s: tuple[Floats, Floats], has_phase: Bools, half: Floats | None = None
    ) -> Bools:
        """Rows are in order of time, and `lock_s` is the least and the most that each reported lock time can mean.

        Lock was lost if it is younger than it was, or than the time since the link was last seen. A change in `half`,
        the half cycle that the receiver took off, is a slip too. The flag waits for the link's next phase.
        """
        if not len(links):
            return np.zeros(0, bool)
        order = np.argsort(links.astype(np.int16), kind="stable")
        link, has_phase, most_s = links[order], has_phase[order], lock_s[1][order]
        now = np.column_stack((time_s, lock_s[0], np.zeros(len(order)) if half is None else half))[order]
        first = np.concatenate(([True], link[1:] != link[:-1]))
        last = np.concatenate((first[1:], [True]))
        before = np.concatenate((now[:1], now[:-1]))
        before[first] = self._last[link[first]]
        gap_s, growth_s, flip = (now - before).T
        broke = (most_s <= before[:, 1]) & (growth_s < 0) | (most_s < gap_s - _TAG_TOLERANCE_S) | (np.abs(flip) > 0)
        is_unproven = self._unproven[link] & ((gap_s < 0) | (now[:, 1] < gap_s - _TAG_TOLERANCE_S))
        broke |= (most_s == 0) | first & (self._owed[link] | is_unproven)
        self._unproven[link] = False
        opens = first | np.concatenate(([True], has_phase[:-1]))
        since_last_phase = np.logical_or.reduceat(broke, np.flatnonzero(opens))[np.cumsum(opens) - 1]
        self._last[link[last]] = now[last]
        self._owed[link[last]] = (since_last_phase & ~has_phase)[last]
        slip = np.empty(len(order), bool)
        slip[order] = since_last_phase & has_phase
        return slip


class LockTimer:
    """The lock times for an encoder to send, one epoch at a time."""

    def __init__(self) -> None:
        self._since_s, self._last_s = np.full(LINKS, np.inf), np.zeros(LINKS)
        self._owed = np.zeros(LINKS, bool)

    def lock_s(
        self, links: Ints, time_s: float, slip: Bools, told: Tracking | None = None, withheld: Bools | None = None
    ) -> Floats:
        """The receiver's own if it has `told` them, counted on where they stick; else from a link's first epoch.

        They fall at a slip, and when time has run backwards. A reader overlooks a fall that comes with no phase, so a
        slip whose phase is `withheld` is told again until one goes out.
        """
        since_s = self._since_s[links]
        if withheld is not None:
            slip = slip | self._owed[links]
            self._owed[links] = slip & withheld
        if told is None:
            since_s = np.where(slip, time_s, np.minimum(since_s, time_s))
        else:
            shows_it = np.isinf(since_s) | (told.least_s < self._last_s[links] / 2)  # MSM4's steps are a factor of 2
            going_on_s = np.clip(since_s, time_s - told.most_s, time_s)
            since_s = np.where(slip | np.isinf(since_s), time_s - told.least_s * shows_it, going_on_s)
        lock_s: Floats = time_s - since_s
        self._since_s[links], self._last_s[links] = since_s, lock_s
        return lock_s
