from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyrtcm import calc_crc24q
from pyubx2 import calc_checksum

from drivers.framing import Frame, Framer, rtcm_frame, ubx_checksum, ubx_frame
from drivers.navbits.crc import crc24q
from tests.support.streams import frames_of, log_bytes, sentence

GOOD = [
    Frame("ubx", ubx_frame(2, 0x15, bytes(range(200)))),
    Frame("nmea", sentence("GPHDT,12.5,T")),
    Frame("rtcm", rtcm_frame(bytes(range(60, 160)))),
    Frame("ubx", ubx_frame(5, 1)),
    Frame("rtcm", rtcm_frame(b"")),
]
FALSE_STARTS = [b"\xb5\x62\x02\x15\x00\x1f", b"\xd3\x03\xff", b"$GPGGA,12", b"\xb5", b"\xd3", b"$", GOOD[0].data[:50]]
noise = st.binary(max_size=30) | st.sampled_from(FALSE_STARTS)


def fed_in_pieces(data, cuts):
    framer = Framer()
    bounds = [0, *sorted(cut % (len(data) + 1) for cut in cuts), len(data)]
    return [frame for start, end in pairwise(bounds) for frame in framer.feed(data[start:end])] + framer.flush()


def good_ones(frames):
    return [frame for frame in frames if frame.protocol != "other"]


@given(st.binary(min_size=1, max_size=1029))
def test_checksums_are_those_of_pyubx2_and_pyrtcm(data):
    assert ubx_checksum(data) == calc_checksum(data)
    assert crc24q(data) == calc_crc24q(data)


@given(st.lists(st.tuples(noise, st.sampled_from(GOOD)), max_size=12), st.lists(st.integers(0, 9999), max_size=40))
def test_any_split_of_a_noisy_stream_gives_every_good_frame_and_every_byte(parts, cuts):
    data = b"".join(garbage + frame.data for garbage, frame in parts)
    frames = fed_in_pieces(data, cuts)
    assert good_ones(frames) == [frame for _, frame in parts]
    assert b"".join(frame.data for frame in frames) == data


@pytest.mark.parametrize("name", ["mixed_nmea_rtcm_ubx.ubx", "f9p_oxford_walk.ubx"])
def test_a_real_log_read_byte_by_byte_gives_the_same_frames(shared, name):
    whole = frames_of(log_bytes(shared, name))[:150]
    data = b"".join(frame.data for frame in whole)
    assert fed_in_pieces(data, range(len(data))) == whole == good_ones(whole)


@pytest.mark.parametrize("seed", range(5))
def test_damage_costs_only_the_frames_that_it_touches(shared, seed):
    random = np.random.default_rng(seed)
    frames = frames_of(log_bytes(shared, "mixed_nmea_rtcm_ubx.ubx")[:60_000])[:-1]
    parts = [bytearray(frame.data) for frame in frames]
    hit = set(random.choice(len(parts), 80, replace=False).tolist())
    for index in hit:
        place = int(random.integers(1, min(len(parts[index]) - 4, random.choice([6, 999]))))
        if random.random() < 0.5:
            parts[index][place] ^= 1 << int(random.integers(8))
        else:
            del parts[index][place:]
    found = fed_in_pieces(b"".join(parts), random.integers(0, 60_000, 500).tolist())
    assert good_ones(found) == [frame for index, frame in enumerate(frames) if index not in hit]


@pytest.mark.parametrize("false_start", FALSE_STARTS)
@pytest.mark.parametrize("frame", GOOD)
def test_a_false_header_does_not_delay_the_frame_behind_it(false_start, frame):
    framer = Framer()
    assert good_ones(framer.feed(false_start) + framer.feed(frame.data)) == [frame]


def test_a_frame_between_a_false_header_and_garbage_is_not_swallowed():
    assert good_ones(Framer().feed(FALSE_STARTS[0] + GOOD[1].data + b"noise" + GOOD[2].data)) == GOOD[1:3]


def test_faults_are_counted():
    framer, damaged = Framer(), GOOD[2].data[:-1] + b"\0"
    framer.feed(b"abc" + GOOD[0].data + damaged + GOOD[1].data)
    assert +framer.counts == {"ubx": 1, "nmea": 1, "bad_checksums": 1, "other_bytes": 3 + len(damaged)}


@pytest.mark.parametrize(
    "pattern", [b"\xb5\x62\x02\x15\xf0\x1f" + bytes(50), b"\xd3\x03\xff" + bytes(9), b"$GPTXT" + b"a" * 9000]
)
def test_no_more_than_one_frame_is_ever_held_back(pattern):
    framer, data, out = Framer(), (pattern * 5000)[:50_000], 0
    for end in range(1000, len(data) + 1, 1000):
        out += sum(len(frame.data) for frame in framer.feed(data[end - 1000 : end]))
        assert end - out <= 8184


@pytest.mark.parametrize("ending", [b"\n", b"\r", b""])
def test_a_sentence_may_end_in_other_ways_than_crlf(ending):
    line = GOOD[1].data[:-2] + ending
    assert frames_of(line + GOOD[0].data) == [Frame("nmea", line), GOOD[0]]
