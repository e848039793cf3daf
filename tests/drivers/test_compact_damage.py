"""A damaged Hatanaka file gives the epochs before the damage, and nothing that the damage has spoilt."""

import gzip
import random

import hatanaka
import pytest

from mustard.errors import InputError
from tests.support.rinex import (
    assert_same,
    epoch2,
    epoch3,
    event3,
    header2,
    header3,
    read,
    said,
    types3,
    values_of,
)

EPOCHS, LINES_IN_EPOCH = 200, 6


def records(seconds):
    noise = random.Random(seconds)
    ranges = {f"G0{n}": 2.2e7 + (n - 2.5) * 300 * seconds + 0.01 * seconds**2 for n in (1, 2, 3, 4)}
    return [(name, r + noise.random(), 5.25 * r + noise.random(), 45 + noise.random()) for name, r in ranges.items()]


def plain(version, times=range(0, 30 * EPOCHS, 30)):
    header, epoch = (header2, epoch2) if version == 2 else (header3, epoch3)
    return (header() + "".join(epoch(seconds, records(seconds)) for seconds in times)).encode()


DAMAGE = {
    "letter in a number": lambda lines, at: [lines[at][:1] + b"x" + lines[at][2:] + b"\n", *lines[at + 1 :]],
    "line of garbage": lambda lines, at: [b"#?garbage\xff\n", *lines[at:]],
    "zeroed block": lambda lines, at: [lines[at][:-1] + bytes(512), *lines[at + 20 :]],
    "lost line": lambda lines, at: lines[at + 1 :],
    "line twice": lambda lines, at: [lines[at], *lines[at:]],
    "lost lines": lambda lines, at: lines[at + 16 :],
    "lost whole epochs": lambda lines, at: lines[at + 3 * LINES_IN_EPOCH :],
}


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("kind", DAMAGE)
def test_damage_on_any_line_of_an_epoch_costs_at_most_one_epoch_before_it(tmp_path, version, kind):
    lines, truth = hatanaka.rnx2crx(plain(version)).splitlines(True), read(tmp_path, plain(version))
    middle = len(lines) - 100 * LINES_IN_EPOCH
    for at in range(middle, middle + LINES_IN_EPOCH):
        found = read(tmp_path, gzip.compress(b"".join(lines[:at] + DAMAGE[kind](lines, at))))
        assert len(found.times_s) >= 99
        assert_same(found, truth.epochs(0, len(found.times_s)))
        assert "only the epochs before the damage were read" in said(found)


def test_a_record_cut_short_is_left_out_with_all_that_builds_on_it(tmp_path):
    lines = hatanaka.rnx2crx(plain(3)).splitlines(True)
    lines[-100 * LINES_IN_EPOCH + 2] = b"1\n"
    found = read(tmp_path, b"".join(lines))
    assert_same(found, read(tmp_path, plain(3)).epochs(0, 100))
    assert "damaged near here" in said(found)


@pytest.mark.parametrize("version", [2, 3])
def test_gaps_repeats_and_disorder_in_the_recording_are_no_damage(tmp_path, version):
    times = [*range(0, 300, 30), *range(600, 900, 30), 870, *range(900, 1200, 30), 450, *range(1200, 1400, 30)]
    found = read(tmp_path, hatanaka.rnx2crx(plain(version, times)))
    assert_same(found, read(tmp_path, plain(version, times)))
    assert "damaged" not in said(found)


def test_an_event_may_change_the_types(tmp_path):
    more = "".join(epoch3(seconds, [(*one, -5.5) for one in records(seconds)]) for seconds in (90, 120))
    text = plain(3, (0, 30, 60)) + (event3(4, types3("G", "C1C L1C S1C D1C")) + more).encode()
    assert_same(read(tmp_path, hatanaka.rnx2crx(text)), read(tmp_path, text))


def test_a_sound_file_joined_to_a_damaged_one_is_read(tmp_path):
    first, second = (hatanaka.rnx2crx(plain(3, range(start, start + 600, 30))) for start in (0, 600))
    found = read(tmp_path, first[:-40] + b"??" + first[-38:] + second)
    assert_same(found, read(tmp_path, plain(3, [*range(0, 540, 30), *range(600, 1200, 30)])))


def test_a_gzip_overwritten_midway_gives_true_values_or_an_error(tmp_path):
    packed, truth = gzip.compress(hatanaka.rnx2crx(plain(3)), mtime=0), values_of(read(tmp_path, plain(3)))
    rng, salvaged = random.Random(0), 0
    for width in (1, 64) * 15:
        at = rng.randrange(len(packed) // 2, len(packed) - 500)
        try:
            found = read(tmp_path, packed[:at] + rng.randbytes(width) + packed[at + width :])
        except InputError as error:
            assert "compressed data are damaged" in str(error)  # noqa: PT017
        else:
            assert values_of(found).items() <= truth.items()
            salvaged += len(found.times_s) > 60 and "damage" in said(found)
    assert salvaged >= 15


def test_a_failed_checksum_with_no_damage_to_be_seen_is_an_error(tmp_path):
    packed = gzip.compress(hatanaka.rnx2crx(plain(3)))
    for trailer in (bytes(4) + packed[-4:], bytes(8)):
        with pytest.raises(InputError, match="compressed data are damaged"):
            read(tmp_path, packed[:-8] + trailer)
