import numpy as np
import pytest
from pyrtcm import RTCMReader

from drivers.framing import message_number, rtcm_frame
from drivers.messages.types import Epoch
from drivers.rtcm.msm_encoder import Msm7Encoder
from drivers.streams.decoder import StreamDecoder
from drivers.streams.logs import log_date_s, read_log
from drivers.streams.rewriting import corrected_frames
from drivers.ubx.rawx import RawxEncoder
from mustard.gpstime import WEEK_S, from_calendar
from mustard.signals import SPEED_OF_LIGHT_M_S
from tests.support.rtklib_streams import rtklib_decodes, rtklib_writes_msm
from tests.support.streams import (
    NOON_S,
    assert_same_rows,
    by_track,
    decoded,
    epoch_of,
    frames_of,
    log_bytes,
    recorded,
    remarks_of,
)

MS_M = SPEED_OF_LIGHT_M_S / 1e3
SYSTEMS = {107: "G", 108: "R", 109: "E", 110: "S", 111: "J", 112: "C", 113: "I"}


def pyrtcm_cells(data):
    """By satellite and signal: code and phase in metres, range rate, and C/N0. NaN for what is marked invalid."""
    cells = {}
    for frame in frames_of(data):
        fields, system = vars(RTCMReader.parse(frame.data)), SYSTEMS[message_number(frame.data) // 10]
        place = {fields[f"PRN_{n:02}"]: f"{n:02}" for n in range(1, fields["NSat"] + 1)}
        names = ("DF405", "DF406", "DF408") if message_number(frame.data) % 10 > 5 else ("DF400", "DF401", "DF403")
        for cell in (f"{n:02}" for n in range(1, fields["NCell"] + 1)):
            prn = fields[f"CELLPRN_{cell}"]
            code, phase, cn0 = (fields[f"{name}_{cell}"] for name in names)
            whole, fine_rate = fields[f"DF397_{place[prn]}"], fields.get(f"DF404_{cell}", np.nan)
            rough = whole + fields[f"DF398_{place[prn]}"] if 0 < whole < 255 else np.nan
            rate = fields[f"DF399_{place[prn]}"] + fine_rate if fine_rate > -1.63835 else np.nan
            key = f"{system}{int(prn) - {'S': 100, 'J': 192}.get(system, 0):02}", system + fields[f"CELLSIG_{cell}"]
            ranges_m = [
                MS_M * (rough + fine) if fine > -span else np.nan for fine, span in ((code, 2**-10), (phase, 2**-8))
            ]
            cells[key] = (*ranges_m, rate, cn0)
    return cells


def assert_pyrtcm_reads(data, observations, tolerance_m, code_m=0.0, carrier_m=0.0):
    cells = pyrtcm_cells(data)
    wavelength_m = SPEED_OF_LIGHT_M_S / observations.frequency_hz
    theirs = np.array([cells.pop(key) for key in by_track(observations, observations.epoch)]).T
    assert not cells
    np.testing.assert_allclose(theirs[0], observations.code_m - code_m, rtol=0, atol=tolerance_m)
    np.testing.assert_allclose(
        theirs[1], observations.phase_cycles * wavelength_m - carrier_m, rtol=0, atol=tolerance_m
    )
    # A weak signal's Doppler can be metres a second from its siblings', which is beyond the field.
    rate_m_s, carried = -observations.doppler_hz * wavelength_m, np.isfinite(theirs[2])
    assert carried.sum() >= np.isfinite(rate_m_s).sum() - 1
    np.testing.assert_allclose(theirs[2, carried], rate_m_s[carried], rtol=0, atol=1e-4)
    assert np.array_equal(theirs[3], observations.cn0_dbhz)


def late_epoch(shared, name):
    data = log_bytes(shared, name)[:120_000]
    return decoded(data, Epoch, StreamDecoder(log_date_s(data)))[-1]


def round_trip(*epochs):
    encoder = Msm7Encoder()
    return read_log(b"".join(map(encoder.encode, epochs)), epochs[0].times_s[0]).observations


@pytest.mark.parametrize("name", ["oem729_msm7_eph.rtcm3", "week_rollover_msm4.rtcm3"])
def test_every_real_cell_is_read_as_pyrtcm_reads_it(shared, name):
    epoch = late_epoch(shared, name)
    assert_pyrtcm_reads(b"".join(frame.data for frame in epoch.frames), epoch.observations, 1e-6)


@pytest.mark.parametrize("name", ["x20_walk_4hz.ubx", "f9p_hiroshima.ubx", "oem729_msm7_eph.rtcm3"])
def test_pyrtcm_reads_our_msm7_back_to_a_millimetre(shared, name):
    observations, random = late_epoch(shared, name).observations, np.random.default_rng(1)
    code_m, carrier_m = random.normal(0, [[2], [0.02]], (2, len(observations)))
    assert_pyrtcm_reads(Msm7Encoder().encode(observations, code_m, carrier_m), observations, 3e-4, code_m, carrier_m)


@pytest.mark.parametrize("level", [4, 5, 6, 7])
def test_each_level_that_rtklib_writes_is_read_and_rewritten(shared, level):
    source = late_epoch(shared, "f9p_hiroshima.ubx")
    data = rtklib_writes_msm(source.frames[0].data, [first + level for first in (1070, 1080, 1090, 1120)])
    (epoch,) = decoded(data, Epoch, StreamDecoder(source.time_s))
    step_m = MS_M * 2.0 ** (-24 if level < 6 else -29)
    found, sent = (by_track(side.observations, side.observations.code_m) for side in (epoch, source))
    ones = [(key, code_m) for key, code_m in found.items() if key[1] in ("G1C", "R1C", "C2I")]
    assert len(ones) > 20
    assert all(abs(code_m - sent[key]) < step_m for key, code_m in ones)
    glonass = epoch.observations.signal == "R1C"
    assert np.isfinite(epoch.observations.phase_cycles[glonass]).all() == (level in (5, 7))
    assert np.isfinite(epoch.observations.doppler_hz).any() == (level in (5, 7))
    one_m = np.ones(len(epoch.links))
    back = read_log(b"".join(corrected_frames(epoch, one_m, 0 * one_m)), source.time_s).observations
    assert back.code_m == pytest.approx(epoch.observations.code_m - 1, abs=step_m)


def test_more_than_64_cells_take_several_messages_and_only_the_last_says_so():
    tracks = " ".join(f"C{number:02}:{code}" for number in range(6, 36) for code in ("2I", "6I", "7I", "5P", "1P"))
    observations = epoch_of(tracks + " G01:1C")
    data = Msm7Encoder().encode(observations)
    messages = [RTCMReader.parse(frame.data) for frame in frames_of(data)]
    assert [(message.NSat * message.NSig, message.DF393) for message in messages] == [(1, 1), (60, 1), (60, 1), (30, 0)]
    assert_pyrtcm_reads(data, observations, 3e-4)


@pytest.mark.parametrize("second", [-10_790, -0.05, 0, 10, 17.95, 300_000.001])
@pytest.mark.parametrize("track", ["G05:1C", "R07:1C", "C20:2I"])
def test_each_systems_time_is_right_around_the_end_of_the_week(track, second):
    time_s = 2300 * WEEK_S + second
    data = Msm7Encoder().encode(epoch_of(track, time_s))
    assert [key[0] for key in rtklib_decodes(data, "rtcm", time_s + 100).values] == [round(time_s * 1e3)]
    assert read_log(data, time_s + 2e5).observations.times_s == pytest.approx([time_s], abs=1e-6)


def test_glonass_time_follows_the_leap_seconds_of_its_date():
    time_s = from_calendar(2014, 3, 1, 9)
    assert round_trip(epoch_of(time_s=time_s)).times_s.tolist() == [time_s]
    assert RTCMReader.parse(Msm7Encoder().encode(epoch_of("R07:1C", time_s))).DF034 == (12 * 3600 - 16) * 1000


def test_rounding_the_tag_shifts_every_range_with_it():
    observations = epoch_of("G05:1C", NOON_S + 2**-12)
    back = round_trip(observations)
    assert back.times_s.tolist() == [NOON_S]
    assert observations.code_m - back.code_m == pytest.approx(2**-12 * SPEED_OF_LIGHT_M_S, abs=1e-3)
    assert observations.phase_cycles - back.phase_cycles == pytest.approx(2**-12 * 1575.42e6, abs=1e-3)


@pytest.mark.parametrize("rough_m", np.linspace(21e6, 21e6 + 293, 5))
def test_a_code_far_from_its_siblings_is_right_or_invalid_never_wrong(rough_m):
    codes_m = rough_m + np.array([0, 211, 0, 700, 1])
    observations = epoch_of("G05:1C G05:2L G06:1C G06:2L G06:5Q", code_m=codes_m, cn0_dbhz=[45, 13, 45, 13, 40])
    np.testing.assert_allclose(round_trip(observations).code_m, codes_m * [1, 1, 1, np.nan, 1], rtol=0, atol=3e-4)


def test_missing_values_stay_missing():
    nan = np.nan
    made = epoch_of("G05:1C G05:2L G06:1C G07:1C")
    columns = {
        "code_m": [1, nan, nan, 1],
        "phase_cycles": [nan, 1, nan, 1],
        "doppler_hz": [1, nan, 1, nan],
        "cn0_dbhz": [1, 1, 1, nan],
    }
    observations = epoch_of(
        "G05:1C G05:2L G06:1C G07:1C", half_cycle=[0, 1, 0, 0], **{n: getattr(made, n) * v for n, v in columns.items()}
    )
    assert_same_rows(
        round_trip(observations),
        observations,
        code_m=3e-4,
        phase_cycles=1e-3,
        doppler_hz=1e-3,
        cn0_dbhz=0,
        half_cycle=0,
    )


def test_a_phase_that_drifts_from_its_code_is_moved_by_whole_cycles_with_a_slip():
    start = epoch_of("G05:1C").phase_cycles
    cycles = [start + 1e7 + 2500.25 * second for second in range(5)]
    back = round_trip(*(epoch_of("G05:1C", NOON_S + second, phase_cycles=phase) for second, phase in enumerate(cycles)))
    moved = np.concatenate(cycles) - back.phase_cycles
    assert moved == pytest.approx(np.rint(moved), abs=1e-3)
    assert (np.diff(np.rint(moved)) != 0).tolist() == back.slip[1:].tolist() == [False, False, True, False]


@pytest.mark.parametrize("interval_s", [0.05, 1, 30])
def test_lock_times_carry_slips_to_us_and_to_rtklib(interval_s):
    slips = [1, 1, 0, 0, 1, 1, 0, 0]
    encoder = Msm7Encoder()
    data = b"".join(
        encoder.encode(epoch_of("G05:1C", NOON_S + n * interval_s, slip=[slip])) for n, slip in enumerate(slips)
    )
    assert read_log(data, NOON_S).observations.slip.tolist()[1:] == slips[1:]
    assert [value.flags & 1 for value in rtklib_decodes(data, "rtcm", NOON_S).values.values()] == slips


def test_the_slip_of_a_dropped_row_is_still_told():
    encoder, data = Msm7Encoder(), b""
    for second in (0, 100, 101, 102):
        hidden = np.array([second == 101, False])
        data += encoder.encode(epoch_of("G05:1C G06:1C", NOON_S + second, slip=hidden), drop=hidden)
    last = read_log(data, NOON_S).observations.epochs(2, 4)
    assert (last.satellite.tolist(), last.slip.tolist()) == (["G06", "G05", "G06"], [False, True, False])


def test_rtklib_gets_the_same_beidou_geostationary_phase_by_both_routes():
    rawx = RawxEncoder().encode(epoch_of("C03:2I C20:2I"))
    msm = Msm7Encoder().encode(read_log(rawx).observations)
    by_ubx, by_msm = (
        rtklib_decodes(data, protocol, NOON_S).values for data, protocol in ((rawx, "ubx"), (msm, "rtcm"))
    )
    assert len(by_ubx) == 2
    assert {key: value.phase_cycles for key, value in by_msm.items()} == pytest.approx(
        {key: value.phase_cycles for key, value in by_ubx.items()}, abs=1e-3
    )


def test_a_signal_that_msm_lacks_is_left_out_and_named():
    encoder = Msm7Encoder()
    assert list(pyrtcm_cells(encoder.encode(epoch_of("J02:1Z J02:1C S37:1C")))) == [("S37", "S1C"), ("J02", "J1C")]
    assert "J1Z" in remarks_of(encoder)


@pytest.mark.parametrize(
    ("name", "step_m"), [("oem729_msm7_eph.rtcm3", MS_M * 2**-29), ("week_rollover_msm4.rtcm3", MS_M * 2**-24)]
)
def test_rewriting_changes_code_and_phase_and_nothing_else(shared, name, step_m):
    epoch = late_epoch(shared, name)
    code_m, carrier_m = np.random.default_rng(2).normal(0, [[2], [0.02]], (2, len(epoch.links)))
    frames = corrected_frames(epoch, code_m, carrier_m)
    assert_pyrtcm_reads(b"".join(frames), epoch.observations, step_m / 2 + 1e-6, code_m, carrier_m)
    for old, new in zip(epoch.frames, frames, strict=True):
        before, after = vars(RTCMReader.parse(old.data)), vars(RTCMReader.parse(new))
        changed = {name[:5] for name in before if name[0] != "_" and before[name] != after[name]}
        assert changed <= {"DF400", "DF401", "DF405", "DF406"}
    assert corrected_frames(epoch, code_m * np.nan, carrier_m * np.nan) == [frame.data for frame in epoch.frames]


def test_rewriting_marks_invalid_what_is_dropped_or_pushed_out_of_its_field():
    (epoch,) = decoded(Msm7Encoder().encode(epoch_of("G05:1C G06:1C G07:1C")), Epoch, StreamDecoder(NOON_S))
    frames = corrected_frames(epoch, np.array([0, 600.0, 0]), np.zeros(3), drop=np.array([True, False, False]))
    missing = np.isnan(list(pyrtcm_cells(b"".join(frames)).values()))[:, :2]
    assert missing.tolist() == [[True, True], [True, False], [False, False]]


def test_a_message_shorter_than_its_masks_say_is_counted():
    decoder = StreamDecoder(NOON_S)
    assert decoded(rtcm_frame(Msm7Encoder().encode(epoch_of("G05:1C"))[3:-5]), object, decoder) == []
    assert "RTCM 1077: it is too short" in remarks_of(decoder)


def test_a_whole_log_keeps_its_values_through_msm7(shared):
    original = recorded(shared, "f9p_hiroshima.ubx").observations
    again = round_trip(*(original.epochs(n, n + 1) for n in range(len(original.times_s))))
    assert_same_rows(again, original, code_m=3e-4, phase_cycles=1e-3, cn0_dbhz=0, slip=0, half_cycle=0)
