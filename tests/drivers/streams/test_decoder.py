import numpy as np
import pytest

from drivers.framing import rtcm_frame
from drivers.messages.types import Epoch, Notice, SatelliteView
from drivers.rtcm.msm_encoder import Msm7Encoder
from drivers.streams.decoder import StreamDecoder
from drivers.streams.logs import read_log
from drivers.streams.rewriting import carried_over, corrected_frames
from drivers.ubx.rawx import RawxEncoder
from mustard.gpstime import DAY_S, WEEK_S
from mustard.orbits.ephemeris import Ephemeris
from tests.support.rtklib_streams import rtklib_decodes
from tests.support.streams import (
    NOON_S,
    decoded,
    epoch_of,
    frames_of,
    log_bytes,
    recorded,
    remarks_of,
    sentence,
    with_payload_changed,
)


def msm(second=0, **columns):
    return Msm7Encoder().encode(epoch_of(time_s=NOON_S + second, **columns))


def marked_last(frame):
    def clear(payload):
        payload[6] &= ~2

    return with_payload_changed(frame.data, clear)


def test_an_msm_epoch_is_held_until_its_last_message():
    decoder, frames = StreamDecoder(NOON_S), frames_of(msm())
    for count, frame in enumerate(frames[:-1], 1):
        assert decoder.decode(frame) == []
        assert decoder.held == tuple(frames[:count])
    (epoch,) = decoder.decode(frames[-1])
    assert all(kept is given for kept, given in zip(epoch.frames, frames, strict=True))
    assert (decoder.held, epoch.time_s, len(epoch.observations)) == ((), NOON_S, 5)


def test_an_epoch_whose_last_message_is_lost_ends_with_the_next_or_on_request():
    decoder = StreamDecoder(NOON_S)
    cut = [b"".join(frame.data for frame in frames_of(msm(second))[:-1]) for second in (0, 1)]
    assert [epoch.time_s for epoch in decoded(b"".join(cut), Epoch, decoder)] == [NOON_S]
    assert [epoch.time_s for epoch in decoder.finish()] == [NOON_S + 1]
    assert decoder.finish() == []


def test_a_sender_that_marks_every_message_as_the_last_is_learned():
    data = b"".join(marked_last(frame) for second in range(3) for frame in frames_of(msm(second)))
    leading = [epoch for epoch in decoded(data, Epoch, StreamDecoder(NOON_S)) if not epoch.duplicate]
    assert [len(epoch.observations) for epoch in leading] == [2, 5, 5]
    assert len(read_log(data, NOON_S).observations) == 15


@pytest.mark.parametrize("later_s", [0.0, 0.5])
def test_a_second_stations_messages_are_not_mixed_in(later_s):
    decoder, other = StreamDecoder(NOON_S), Msm7Encoder(station_id=7)
    data = b"".join(msm(n) + other.encode(epoch_of("G09:1C", NOON_S + n + later_s)) for n in range(4))
    sizes = [len(epoch.observations) for epoch in decoded(data, Epoch, decoder)]
    assert sizes == ([5, 1, 5, 5, 5] if later_s else [5] * 4)  # its first epoch looks like a change of station
    assert "second station" in remarks_of(decoder)


def test_another_station_that_takes_over_is_read_at_once_with_new_arcs():
    encoders = Msm7Encoder(1), Msm7Encoder(2)
    encoders[1].encode(epoch_of(time_s=NOON_S - 100))
    data = b"".join(encoders[n // 3].encode(epoch_of(time_s=NOON_S + n)) for n in range(6))
    live = [epoch.observations.slip.sum() for epoch in decoded(data, Epoch, StreamDecoder(NOON_S))]
    whole = read_log(data, NOON_S).observations
    assert live[1:] == np.bincount(whole.epoch, whole.slip).tolist()[1:] == [0, 0, 5, 0, 0]


def mistimed(frame, by_ms):
    def shift(payload):
        payload[:7] = (int.from_bytes(payload[:7]) + 4 * by_ms).to_bytes(7)

    return frames_of(with_payload_changed(frame.data, shift))[0]


@pytest.mark.parametrize("each_marked_last", [False, True])
@pytest.mark.parametrize("wrong", ["R", "E", "C"])
def test_one_mistimed_system_costs_that_system_only(wrong, each_marked_last):
    encoder, data = Msm7Encoder(), b""
    for second in range(6):
        frames = frames_of(encoder.encode(epoch_of("G05:1C R07:1C E11:1C C20:2I", NOON_S + second)))
        frames[place] = mistimed(frames[place := "GREC".index(wrong)], 14_000)
        data += b"".join(marked_last(frame) if each_marked_last else frame.data for frame in frames)
    observations = read_log(data, NOON_S).observations
    assert observations.times_s.tolist() == [NOON_S + second for second in range(6)]
    assert {name[0] for name in observations.epochs(5, 6).satellite} == set("GREC") - {wrong}
    assert not observations.slip[observations.epoch > 0].any()
    assert "14 s off the other systems'" in remarks_of(observations)


def test_glonass_with_no_day_in_its_tags_stays_in_its_epoch():
    def forget_day(payload):
        payload[3] &= 0x1F

    start_s = NOON_S + (2 * DAY_S - NOON_S % WEEK_S // DAY_S * DAY_S)
    epochs = [frames_of(Msm7Encoder().encode(epoch_of("G05:1C R07:1C", start_s + n))) for n in range(3)]
    data = b"".join(gps.data + with_payload_changed(glonass.data, forget_day) for gps, glonass in epochs)
    assert read_log(data, start_s).observations.time_s.tolist() == [start_s + n // 2 for n in range(6)]


def test_undated_msm_is_not_held_and_the_reason_is_given():
    decoder = StreamDecoder()
    assert (decoded(msm(), object, decoder), decoder.held) == ([], ())
    assert "no week" in decoder.awaited


def test_a_replayed_rtcm_stream_finds_its_own_week(shared):
    name = "oem729_msm7_eph.rtcm3"
    times_s = recorded(shared, name).observations.times_s
    epochs = decoded(log_bytes(shared, name), Epoch, StreamDecoder(times_s[0] + 200 * WEEK_S))
    assert [epoch.time_s for epoch in epochs[-50:]] == times_s[-50:].tolist()


def test_the_week_is_right_after_a_break_of_days():
    decoder = StreamDecoder(NOON_S)
    decoded(msm(), Epoch, decoder)
    decoder.reset(NOON_S + 5 * DAY_S)
    assert decoded(msm(5 * DAY_S), Epoch, decoder)[0].time_s == NOON_S + 5 * DAY_S


@pytest.mark.parametrize("encoder", [RawxEncoder, Msm7Encoder])
def test_an_arc_goes_on_over_a_break_that_its_lock_time_spans(encoder):
    decoder, encode, slips = StreamDecoder(NOON_S), encoder().encode, []
    for second in (0, 20, 25, 100, 200):
        decoder.reset()
        (epoch,) = decoded(encode(epoch_of(time_s=NOON_S + second, slip=[second == 25, 0, 0, 0, 0])), Epoch, decoder)
        slips.append(epoch.observations.slip.sum())
    assert slips[2:] == ([1, 5, 5] if encoder is RawxEncoder else [1, 1, 0])  # RAWX tells no more than 64.5 s


@pytest.mark.parametrize("msm_first", [False, True])
def test_of_rawx_and_msm_one_leads_at_each_instant(msm_first):
    pairs = [(RawxEncoder().encode(epoch_of(time_s=NOON_S + second - 0.004)), msm(second)) for second in range(3)]
    data = b"".join(b"".join(pair[::-1] if msm_first else pair) for pair in pairs)
    leaders = [epoch.protocol for epoch in decoded(data, Epoch, StreamDecoder(NOON_S)) if not epoch.duplicate]
    assert leaders == ["rtcm" if msm_first else "ubx", "ubx", "ubx"]


def test_corrections_carry_over_to_a_copy_by_signal_or_else_by_band():
    source, values = epoch_of("G05:1C G05:2S G05:2L E11:1C"), np.array([1.0, 2.0, 3.0, 4.0])
    copy = "E11:1X G05:2S G05:5Q G06:1C G05:1C"
    np.testing.assert_array_equal(carried_over(values, source, epoch_of(copy)), [4, 2, np.nan, np.nan, 1])
    assert np.isnan(carried_over(values, source, epoch_of(copy, NOON_S + 3))).all()


def test_observations_that_cannot_be_corrected_are_announced_once():
    legacy = rtcm_frame((1004 << 12).to_bytes(3) + bytes(20))
    (notice,) = decoded(legacy * 3, Notice)
    assert "RTCM 1004 is neither read nor corrected" in notice.text


def test_satellite_lists_come_only_while_there_is_no_raw_data():
    listed = sentence("GPGSV,1,1,01,05,40,083,46")
    assert len(decoded(listed + RawxEncoder().encode(epoch_of()) + listed, SatelliteView)) == 1


@pytest.mark.parametrize(("name", "protocol"), [("f9p_oxford_walk.ubx", "ubx"), ("oem729_msm7_eph.rtcm3", "rtcm")])
def test_the_stored_frames_give_a_new_client_every_ephemeris(shared, name, protocol):
    decoder, data = StreamDecoder(), log_bytes(shared, name)
    messages = decoded(data, object, decoder)
    epoch = [message for message in messages if isinstance(message, Epoch)][-1]
    catch_up = b"".join(frame.data for frame in epoch.frames) + decoder.ephemeris_frames()
    satellites = {message.satellite for message in messages if isinstance(message, Ephemeris)}
    assert {e.satellite for e in decoded(catch_up, Ephemeris, StreamDecoder(epoch.time_s))} == satellites
    theirs = {key[0] for key in rtklib_decodes(catch_up, protocol, epoch.time_s).ephemerides}
    assert theirs == satellites - {"C59", "C60"}  # beyond this RTKLIB's table


def test_ephemerides_too_old_to_use_are_not_offered(shared):
    decoder = StreamDecoder()
    decoded(log_bytes(shared, "f9p_oxford_walk.ubx"), object, decoder)
    before = len(frames_of(decoder.ephemeris_frames()))
    decoded(RawxEncoder().encode(epoch_of(time_s=decoder.time_s + DAY_S)), object, decoder)
    assert before > 50
    assert len(frames_of(decoder.ephemeris_frames())) <= 1


def _spoiled(frame, random):
    if frame.protocol == "nmea":
        fields = frame.data[1:-5].decode().split(",")
        fields[random.integers(1, len(fields))] = random.choice(["", "nan", "-1", "1e999", "x", "9" * 30, "0"])
        return sentence(",".join(fields[: random.choice([len(fields), random.integers(1, 20)])]))

    def spoil(payload):
        for place in random.integers(0, random.choice([min(24, len(payload)), len(payload)]), random.integers(1, 9)):
            payload[place] = random.choice([0, 255, 127, random.integers(256)])
        del payload[random.choice([9999, 9999, 9999, random.integers(len(payload))]) :]

    return with_payload_changed(frame.data, spoil)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "name", ["m8_att_rawx_10hz.ubx", "f9p_hiroshima.ubx", "mixed_nmea_rtcm_ubx.ubx", "oem729_msm7_eph.rtcm3"]
)
@pytest.mark.parametrize("seed", range(2))
def test_nonsense_behind_a_valid_checksum_never_raises(shared, name, seed):
    random = np.random.default_rng(seed)
    frames = [frame for frame in frames_of(log_bytes(shared, name)[:150_000]) if frame.protocol != "other"]
    data = b"".join(_spoiled(frame, random) if random.random() < 0.5 else frame.data for frame in frames)
    decoder, encoder = StreamDecoder(NOON_S), Msm7Encoder()
    epochs = decoded(data, Epoch, decoder)
    for epoch in epochs:
        errors_m = random.normal(size=len(epoch.links))
        out = b"".join(corrected_frames(epoch, errors_m, errors_m / 100)) + encoder.encode(epoch.observations)
        assert "other" not in {frame.protocol for frame in frames_of(out)}
    assert len(epochs) > 10
    assert len(decoder.remarks) > 0
    assert np.all(np.diff(read_log(data, NOON_S).observations.times_s) > 0)
