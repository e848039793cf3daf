"""Telling a misdated epoch or a stale record from a session that really lies apart."""

import numpy as np

from mustard.arrays import Bools, Floats
from mustard.gpstime import DAY_S, to_datetime

_BREAK_S = 3600.0
_BREAK_STEPS = 3.0
_MOST_INSTANTS = 3
_YEAR_S = 365 * DAY_S


def find_strays(times_s: Floats) -> Bools:
    """Which times of one file are strays. They may repeat, and are in the file's order if that should be by time.

    The times fall into sessions at breaks of over an hour. A stray session is at most half the size of the largest,
    and has up to three instants, which lie over a day from every longer session or are out of sequence. One of up to
    a tenth is a stray if it lies a year away, as after a receiver's start with the wrong week.
    """
    instants_s, instant = np.unique(times_s, return_inverse=True)
    steps_s = np.diff(instants_s)
    if not len(steps_s):
        return np.zeros(len(times_s), np.bool_)
    usual_s = min(np.quantile(steps_s, 0.5, method="lower"), DAY_S)
    session_of_instant = np.append(0, np.cumsum(steps_s > max(_BREAK_S, _BREAK_STEPS * usual_s)))
    session = session_of_instant[instant]
    size = np.bincount(session)
    brief = (np.bincount(session_of_instant) <= _MOST_INSTANTS) & (2 * size <= size.max())
    minor = 10 * size <= size.max()

    stray: Bools = brief[session] & (_distance_s(times_s, ~brief[session]) > DAY_S)
    stray |= brief[session] & _out_of_sequence(times_s, ~brief[session])
    stray |= minor[session] & (_distance_s(times_s, ~(minor | brief)[session]) > _YEAR_S)
    # Where they are many, short visits are how the file was recorded.
    return stray & (2 * np.count_nonzero(stray) < len(stray))


def dates_text(times_s: Floats) -> str:
    """The times of strays, for a note."""
    first, *others = dict.fromkeys(f"{to_datetime(time_s):%Y-%m-%d %H:%M}" for time_s in np.unique(times_s))
    return f"{first} and later" if len(others) > 2 else ", ".join([first, *others])


def _distance_s(times_s: Floats, trusted: Bools) -> Floats:
    """To the nearest trusted time."""
    known_s = np.concatenate(([-np.inf], np.sort(times_s[trusted]), [np.inf]))
    after = np.searchsorted(known_s, times_s)
    return np.minimum(times_s - known_s[after - 1], known_s[after] - times_s)


def _out_of_sequence(times_s: Floats, trusted: Bools) -> Bools:
    """Earlier than the trusted time that precedes it in the file, or later than the one that follows."""
    known_s, before = np.concatenate(([-np.inf], times_s[trusted], [np.inf])), np.cumsum(trusted)
    return np.asarray((times_s < known_s[before]) | (times_s > known_s[before + 1]))
