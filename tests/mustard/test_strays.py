import numpy as np
import pytest

from mustard.gpstime import DAY_S
from mustard.strays import find_strays

HOUR_S = 1.4e9 + 30.0 * np.arange(120)


@pytest.mark.parametrize("place", [0, 60, 119])
@pytest.mark.parametrize("days", [36_500, -270, 2, -2])
def test_one_misdated_epoch_is_a_stray_wherever_it_stands(place, days):
    times_s = HOUR_S.copy()
    times_s[place] += days * DAY_S
    assert np.flatnonzero(find_strays(times_s)).tolist() == [place]


def test_an_epoch_hours_away_is_a_stray_only_out_of_sequence():
    late_s = HOUR_S[-1] + 5 * 3600
    assert not find_strays(np.append(HOUR_S, late_s)).any()
    assert np.flatnonzero(find_strays(np.insert(HOUR_S, 60, late_s))).tolist() == [60]


def test_a_start_in_the_wrong_era_is_a_stray():
    assert find_strays(np.append(HOUR_S[:10] - 1024 * 7 * DAY_S, HOUR_S)).tolist() == [True] * 10 + [False] * 120


@pytest.mark.parametrize(
    "times_s",
    [
        np.append(HOUR_S, HOUR_S[:5] + 200 * DAY_S),
        np.append(HOUR_S + 900 * DAY_S, HOUR_S),
        HOUR_S[0] + DAY_S * np.array([0, 7, 14, 15, 60]),
        np.append(HOUR_S[:4], HOUR_S[0] + 2 * DAY_S * np.arange(1, 5)),
        HOUR_S[:1],
        HOUR_S[:0],
    ],
    ids=["short second session", "years apart", "single visits", "mostly visits", "one epoch", "none"],
)
def test_sessions_that_lie_apart_are_no_strays(times_s):
    assert not find_strays(times_s).any()
