import random

import pytest

from drivers.framing import ubx_frame
from drivers.transport.watching import FrameWatch, Rhythm

EPOCH = ubx_frame(0x02, 0x15, random.Random(0).randbytes(2400))


def noise_found_at(burst, baud, period_s):
    """When noise is found in bursts that arrive over a real line, some bytes at a time."""
    watch, found = FrameWatch(1.2), []
    for number in range(20):
        for start in range(0, len(burst), 32):
            now = 100 + number * period_s + start * 10 / baud
            if not watch.finds_frame(burst[start : start + 32], now) and watch.finds_noise(baud):
                found.append(now - 100)
    return found


@pytest.mark.parametrize(("baud", "period_s"), [(38_400, 1), (38_400, 1.1), (19_200, 2), (9_600, 5), (115_200, 30)])
def test_long_frames_on_a_slow_line_are_not_taken_for_noise(baud, period_s):
    assert not noise_found_at(EPOCH, baud, period_s)


def test_short_bursts_of_noise_are_found_within_seconds():
    assert noise_found_at(EPOCH[6:300], 38_400, 1)[0] < 5


def test_a_frame_that_was_on_its_way_when_patience_ended_is_kept():
    watch = FrameWatch(0.1)
    for now, piece in enumerate([b"noise", b"noise", b"noise", EPOCH[:100]], 1):
        assert not watch.finds_frame(piece, now)
    assert watch.finds_noise(None)
    assert watch.finds_frame(EPOCH[100:], 5)
    assert watch.release() == EPOCH


@pytest.mark.parametrize(
    ("heard_at", "period_s"),
    [
        ([30, 30.1, 60, 60.1, 90], 30),
        ([*range(10), *range(24, 30), *range(44, 46)], 0),
        ([30, 60, *range(90, 100)], 0),
    ],
    ids=["slow source", "two outages", "speeds up"],
)
def test_only_a_slow_source_earns_longer_pauses(heard_at, period_s):
    rhythm = Rhythm(3.0, 0.0)
    for now in heard_at:
        rhythm.hear(now)
    assert rhythm.period_s == pytest.approx(period_s, abs=0.2)
