import struct
from dataclasses import replace

import pytest

from drivers.framing import ubx_frame
from drivers.navbits import beidou
from drivers.navbits.gps import with_parity
from drivers.navbits.kepler import kepler_fields
from drivers.streams.decoder import StreamDecoder
from drivers.ubx.rawx import RawxEncoder
from drivers.ubx.sfrbx import encode_gps_ephemeris
from mustard.gpstime import WEEK_S
from mustard.orbits.ephemeris import Ephemeris
from tests.support.rtklib_streams import assert_same_ephemeris, rtklib_decodes
from tests.support.streams import decoded, epoch_of, frames_of, log_bytes, recorded, remarks_of, with_payload_changed

OXFORD = "f9p_oxford_walk.ubx"


def tick(time_s):
    return RawxEncoder().encode(epoch_of(time_s=time_s))


def pages(shared, name, gnss_id, sig_id):
    frames = [frame.data for frame in frames_of(log_bytes(shared, name))]
    return [frame for frame in frames if frame[2:4] == b"\x02\x13" and (frame[6], frame[8]) == (gnss_id, sig_id)]


def timeless(ephemerides):
    return [replace(ephemeris, sent_s=None) for ephemeris in ephemerides]


@pytest.fixture
def gps(shared):
    return next(ephemeris for ephemeris in recorded(shared, OXFORD).ephemerides if ephemeris.satellite[0] == "G")


def test_parity_is_that_of_real_subframes(shared):
    subframes = [struct.unpack_from("<10I", frame, 14) for frame in pages(shared, "f9p_hiroshima.ubx", 0, 0)]
    assert len(subframes) > 50
    for words in subframes:
        assert with_parity([word >> 6 & 0xFFFFFF for word in words]) == [word & 0x3FFFFFFF for word in words]


def test_written_subframes_are_read_back_by_us_and_by_rtklib(gps):
    data = tick(gps.sent_s) + b"".join(encode_gps_ephemeris(gps, gps.sent_s))
    assert decoded(data, Ephemeris) == [gps]
    ((fields, _),) = rtklib_decodes(data, "ubx", gps.sent_s).ephemerides.values()
    assert_same_ephemeris(gps, fields)


@pytest.mark.parametrize("week", [1023, 1024, 2047, 2048, 3072])
@pytest.mark.parametrize(("toe_s", "sent_s"), [(0, -3600), (-16, 600), (300_000, 297_000)])
def test_the_week_comes_from_the_stream_in_any_era(gps, week, toe_s, sent_s):
    start_s = week * WEEK_S
    moved = replace(gps, toe_s=start_s + toe_s, toc_s=start_s + toe_s)
    data = tick(start_s + sent_s) + b"".join(encode_gps_ephemeris(moved, start_s + sent_s))
    assert timeless(decoded(data, Ephemeris)) == timeless([moved])


def test_pages_that_come_before_the_first_epoch_are_not_lost(shared):
    log, frames = recorded(shared, OXFORD), frames_of(log_bytes(shared, OXFORD))
    data = b"".join(frame.data for frame in frames if frame.data[2:4] == b"\x02\x13")
    decoder = StreamDecoder(log.observations.times_s[0] + 1000 * WEEK_S)
    assert decoded(data, Ephemeris, decoder) == []
    late = decoded(tick(log.observations.times_s[-1]), Ephemeris, decoder)
    assert set(timeless(late)) == set(timeless(log.ephemerides))


def test_subframes_of_two_issues_are_not_joined_and_a_repeat_is_not_news(gps):
    newer = replace(gps, iode=gps.iode + 1, iodc=gps.iodc + 1, m0=0.0)
    old, new = (encode_gps_ephemeris(ephemeris, gps.sent_s) for ephemeris in (gps, newer))
    assert decoded(tick(gps.sent_s) + old[0] + new[1] + old[2], Ephemeris) == []
    assert decoded(tick(gps.sent_s) + b"".join(old + old + new), Ephemeris) == [gps, newer]


def test_subframes_from_an_earlier_pass_are_not_joined(gps):
    first, second, third = encode_gps_ephemeris(gps, gps.sent_s)
    assert decoded(tick(gps.sent_s - 43_000) + first + tick(gps.sent_s) + second + third, Ephemeris) == []


def test_the_ionosphere_page_is_kept_for_new_clients(shared):
    decoder = StreamDecoder()
    decoded(b"".join(pages(shared, "f9p_l1l5_spirent.ubx", 0, 0)) + tick(1e9), object, decoder)
    (frame,) = frames_of(decoder.ephemeris_frames())
    words = struct.unpack_from("<10I", frame.data, 14)
    assert (words[1] >> 8 & 7, words[2] >> 22 & 63) == (4, 56)


@pytest.mark.parametrize(("sig_id", "words"), [(1, 9), (5, 8)])
def test_galileo_pages_have_eight_or_nine_words(shared, sig_id, words):
    frames = pages(shared, OXFORD, 2, sig_id)
    found = decoded(b"".join(frames) + tick(recorded(shared, OXFORD).observations.times_s[-1]), Ephemeris)
    assert {frame[10] for frame in frames} == {words}
    assert len(found) >= 3
    assert set(timeless(found)) <= set(timeless(recorded(shared, OXFORD).ephemerides))


@pytest.mark.parametrize(("gnss_id", "sig_id", "check"), [(2, 1, "CRC"), (6, 0, "Hamming")])
def test_a_wrong_bit_in_a_page_is_caught(shared, gnss_id, sig_id, check):
    def flip(payload):
        payload[13] ^= 4

    decoder = StreamDecoder()
    data = b"".join(with_payload_changed(frame, flip) for frame in pages(shared, OXFORD, gnss_id, sig_id))
    assert decoded(data + tick(recorded(shared, OXFORD).observations.times_s[-1]), Ephemeris, decoder) == []
    assert check in remarks_of(decoder)


@pytest.mark.parametrize(("frame_number", "joined"), [(lambda n: 0, True), (lambda n: n, False)])
def test_glonass_strings_must_share_a_frame(shared, frame_number, joined):
    def numbered(n, frame):
        return ubx_frame(2, 0x13, frame[6:-6] + struct.pack("<I", frame_number(n)))

    data = b"".join(numbered(n, frame) for n, frame in enumerate(pages(shared, OXFORD, 6, 0)))
    assert bool(decoded(data + tick(recorded(shared, OXFORD).observations.times_s[-1]), Ephemeris)) == joined


def d2_pages(ephemeris, sig_id, seconds):
    """No log has D2, so the pages are made from a real geostationary ephemeris. RTKLIB vouches for their layout."""
    bits, frames = beidou._D2.pack(kepler_fields(ephemeris, ephemeris.toe_s)), []
    for page, second in enumerate(seconds):
        rest = ((second & 0xFFF) << 4 | page + 1) << 72 | bits >> 72 * (9 - page) & 2**72 - 1
        words = [0x712 << 19 | 1 << 12 | second >> 12 << 4] + [(rest >> at & 2**22 - 1) << 8 for at in (66, 44, 22, 0)]
        header = bytes([3, int(ephemeris.satellite[1:]), sig_id, 0, 10, 0, 2, 0])
        frames.append(ubx_frame(2, 0x13, header + struct.pack("<10I", *words, *[0] * 5)))
    return b"".join(frames)


@pytest.mark.parametrize("sig_id", [0, 1])
@pytest.mark.parametrize("satellite", ["C01", "C02", "C03", "C04", "C05"])
def test_beidou_d2_is_read_as_rtklib_reads_it(shared, satellite, sig_id):
    geo = next(e for e in recorded(shared, "oem729_msm7_eph.rtcm3").ephemerides if e.satellite == satellite)
    first = round((geo.toe_s - 14) % WEEK_S) + 60
    data = tick(geo.toe_s + 60) + d2_pages(geo, sig_id, range(first, first + 30, 3))
    assert timeless(decoded(data, Ephemeris)) == [geo]
    ((fields, _),) = rtklib_decodes(data, "ubx", geo.toe_s).ephemerides.values()
    assert_same_ephemeris(geo, fields)
    two_runs = [first + 3 * page + 30 * (page > 4) for page in range(10)]
    assert decoded(tick(geo.toe_s + 60) + d2_pages(geo, sig_id, two_runs), Ephemeris) == []
