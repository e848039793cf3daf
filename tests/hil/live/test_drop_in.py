"""The RTCM feed in place of the receiver's own: what passes, what is made, and what can be left out."""

import os
import select
import struct
from collections import Counter

import numpy as np
import pytest
from pyrtcm import RTCMReader

from drivers.framing import Framer, message_number
from drivers.rtcm.headers import OBSERVED_SYSTEM
from drivers.rtcm.msm import MSM_NUMBERS
from drivers.rtcm.msm_encoder import Msm7Encoder
from drivers.rtcm.selection import Selection
from drivers.streams.logs import read_log
from drivers.transport.source import source_for
from drivers.ubx.rawx import RawxEncoder
from hil.live.settings import Settings
from mustard.errors import InputError
from mustard.parsing.dates import read_moment
from mustard.scenario.loading import load_scenario
from tests.support.clients import wait_for
from tests.support.live import ANY, client_of, joined, play, rtcm_messages, virtual_epochs, wall, wired
from tests.support.rtklib_streams import rtklib_decodes
from tests.support.streams import NOON_S, epoch_of, with_payload_changed


@pytest.fixture
def streams(shared):
    return shared / "cases/streams"


@pytest.fixture
def served(tmp_path):
    def serve(stream, scenario=None, **settings):
        (tmp_path / "log").write_bytes(stream)
        return play(tmp_path / "log", scenario, **{"date_s": NOON_S} | settings)

    return serve


def rtcm_frames(stream):
    return [frame.data for frame in Framer().feed(stream) if frame.protocol == "rtcm"]


def locks(stream, number, field="DF407"):
    return [getattr(message, f"{field}_01") for message in rtcm_messages(stream, number)]


def rawx(second, lock_ms, sigma=1, status=7):
    """Of one signal."""

    def fill(payload):
        struct.pack_into("<H", payload, 40, lock_ms)
        payload[44], payload[46] = sigma, status

    return with_payload_changed(RawxEncoder().encode(epoch_of("G05:1C", NOON_S + second)), fill)


@pytest.mark.parametrize(
    ("name", "date"),
    [
        ("descriptors-dropped/in.rtcm3", "2012-10-14"),
        ("messages-lost/in.ubx", None),
        ("messages-lost/uscl.rtcm3", "2024-03-13"),
        ("legacy-only-empty/in.rtcm3", "2018-01-01"),
        ("glonass-msm4-phase-lost/in.rtcm3", "2018-07-14"),
        ("msm4-lock-overclaim/in.rtcm3", "2019-01-02"),
        ("glonass-1020-fields/in.rtcm3", "2024-03-13"),
        ("rtcm-glonass-weekday/piksi-2Hz.rtcm3", "2018-06-20"),
    ],
)
def test_with_nothing_to_correct_the_feed_is_the_sources_rtcm_to_the_bit(streams, name, date):
    played = play(streams / name, None, date_s=date and read_moment(date))
    assert rtcm_frames(played.rtcm) == rtcm_frames((streams / name).read_bytes()) != []


def test_a_corrected_msm4_keeps_its_glonass_phases_its_lock_times_and_all_other_frames(streams):
    folder, date_s = streams / "glonass-msm4-phase-lost", read_moment("2018-07-14")
    played = play(folder / "in.rtcm3", load_scenario("yard"), date_s=date_s, nav=(folder / "nav.rnx",))
    given = rtcm_frames((folder / "in.rtcm3").read_bytes())
    sent = [frame for frame in rtcm_frames(played.rtcm) if message_number(frame) not in (1019, 1020, 1042, 1045, 1046)]
    given = [frame for frame in given if message_number(frame) not in (1019, 1042, 1045, 1046)]
    assert [a == b for a, b in zip(given, sent, strict=True) if message_number(a) not in MSM_NUMBERS] == [True] * 50
    old, new = (vars(rtcm_messages(b"".join(frames), 1084)[-1]) for frames in (given, sent))
    assert {name[:5] for name in old if old[name] != new[name]} == {"DF400", "DF401", "_payl"}
    observations = read_log(played.rtcm, date_s).observations
    assert np.isfinite(observations.phase_cycles[observations.satellite.astype("U1") == "R"]).sum() == 3605


def test_a_change_of_station_leaves_no_gap_and_starts_the_lock_times_again(streams):
    played = play(streams / "station-switch/in.rtcm3", None, date_s=read_moment("2022-02-08"))
    given, sent = (
        rtcm_messages(data, 1077) for data in ((streams / "station-switch/in.rtcm3").read_bytes(), played.rtcm)
    )
    assert [message.DF003 for message in sent] == [1] * 40 + [2] * 50
    assert len(played.results) == 90
    assert [message.DF407_01 for message in sent[39:42]] == [given[39].DF407_01, 0, 190]  # 190 is 992 ms
    assert given[40].DF407_01 > 300
    assert played.service.status().position.ecef_m[0] == pytest.approx(4464030.8028)


@pytest.mark.parametrize(("name", "epochs"), [("piksi-2Hz.rtcm3", 20), ("oem729-day0.rtcm3", 60)])
def test_real_glonass_tags_with_no_day_make_no_epochs_of_their_own(streams, name, epochs):
    observations = read_log(streams / "rtcm-glonass-weekday" / name, read_moment("2018-06-20")).observations
    assert len(observations.times_s) == len(np.unique(observations.epoch[observations.signal == "R1C"])) == epochs


def test_real_beidou_tags_that_are_14_s_off_leave_the_other_systems_arcs_whole(streams):
    played = play(streams / "live-one-system-offset/gmsd.rtcm3", None, date_s=read_moment("2012-10-14"))
    assert played.survey.reception(fresh=True).observed_rms_m == pytest.approx(0.33, abs=0.02)
    assert sum("BeiDou's time tags are 14 s off" in line for line in played.service.status().notices) == 1
    assert len(rtcm_messages(played.rtcm, 1127)) == 147


def test_rawx_goes_out_on_the_whole_second_with_its_ranges_moved_to_match(streams):
    log = streams / "off-second-tags/in.ubx"
    start_s, played = read_log(log).observations.times_s[0], play(log, None)
    given, sent = (
        rtklib_decodes(data, protocol, start_s).values
        for data, protocol in ((log.read_bytes(), "ubx"), (played.rtcm, "rtcm"))
    )
    assert Counter(when % 1000 for when, _, _ in sent).keys() == {0}
    pairs = [(given[when - 8, name, band], new) for (when, name, band), new in sent.items() if band == "G1"]
    assert len(pairs) > 40
    for old, new in pairs:
        assert new.code_m - old.code_m == pytest.approx(0.008 * 299_792_458, abs=1e-3)
        cycles = new.phase_cycles - old.phase_cycles - 0.008 * 1575.42e6
        assert not new.phase_cycles or cycles == pytest.approx(0, abs=2e-3)
    (antenna,), (names,), (biases,) = (rtcm_messages(played.rtcm, number) for number in (1008, 1033, 1230))
    assert (b"ADVNULLANTENNA" in antenna.payload, b"u-blox" in names.payload) == (True, True)
    assert (biases.DF421, biases.DF423, biases.DF426) == (1, 0, 0)


@pytest.mark.parametrize("step_s", [0.04, 0.05, 0.125, 0.2, 30.0])
def test_every_rate_keeps_its_epochs_apart_on_round_times(served, step_s):
    played = served(b"".join(rawx(n * step_s - 0.007, 64_500) for n in range(5)))
    times_s = read_log(played.rtcm, NOON_S).observations.times_s
    np.testing.assert_allclose(times_s - NOON_S, step_s * np.arange(5), rtol=0, atol=1e-6)


def test_lock_times_are_the_receivers_own_across_a_reconnection_too():
    with wired(None, rtcm=ANY) as (service, wire, results):
        client = client_of(service, "rtcm")
        wire.send(rawx(0, 32_768) + rawx(1, 33_792))
        wire.hang_up()
        wire.send(rawx(2, 34_816) + rawx(3, 512) + rawx(70, 64_500) + rawx(135, 64_500))
        wait_for(lambda: len(results) == 6)
    # 32.8 s and two steps of 1.024 s, but by our own clock; 0.512 s; then counted on to 67.5 and 132.5 s.
    assert locks(client.whole(), 1077) == [352, 352, 353, 160, 384, 416]


def test_a_poor_phase_is_left_out_and_a_slip_behind_it_is_still_told(served):
    epochs = [rawx(0, 9000), rawx(1, 10_000, sigma=5), rawx(2, 500, sigma=6), rawx(3, 1500), rawx(4, 2500)]
    values = list(rtklib_decodes(served(b"".join(epochs)).rtcm, "rtcm", NOON_S).values.values())
    assert [bool(value.phase_cycles) for value in values] == [True, True, False, True, True]
    assert [value.flags & 1 for value in values if value.phase_cycles] == [0, 0, 1, 0]
    assert all(value.code_m for value in values)


def test_a_half_cycle_that_the_receiver_takes_off_is_a_slip(served):
    sent = served(rawx(0, 9000) + rawx(1, 10_000, status=15) + rawx(2, 11_000, status=15)).rtcm
    assert read_log(sent, NOON_S).observations.slip.tolist() == [False, True, False]


@pytest.mark.parametrize(("msm_from", "stations"), [(0, [9] * 8), (5, [0] * 5 + [9] * 2)])
def test_a_receiver_that_sends_both_gives_each_epoch_once_and_in_its_own_msm(served, msm_from, stations):
    encoder = Msm7Encoder(station_id=9)
    own = [encoder.encode(epoch_of("G05:1C", NOON_S + n)) for n in range(-100, 8)][100:]
    sent = served(b"".join(rawx(n, 64_500) + own[n] * (n >= msm_from) for n in range(8))).rtcm
    assert [message.DF003 for message in rtcm_messages(sent, 1077)] == stations
    assert locks(sent, 1077)[-1] == (222 if msm_from else locks(own[-1], 1077)[0])  # 2 s since the change


@pytest.mark.parametrize(
    ("name", "date"),
    [("messages-lost/uscl.rtcm3", "2024-03-13"), ("rtcm-glonass-weekday/piksi-2Hz.rtcm3", "2018-06-20")],
)
def test_rtklib_reads_the_same_from_msm4_to_its_steps(streams, name, date):
    played = play(streams / name, None, date_s=read_moment(date), selection=Selection(msm4=True))
    given, sent = (
        [frame for frame in rtcm_frames(data) if message_number(frame) in MSM_NUMBERS]
        for data in ((streams / name).read_bytes(), played.rtcm)
    )
    assert {message_number(frame) % 10 for frame in sent} == {4}
    given = [frame for frame in given if message_number(frame) % 10 != 7 or frame is given[-1]]  # MSM6 came first
    old, new = (rtklib_decodes(b"".join(one), "rtcm", played.results[0].time_s).values for one in (given, sent))
    keys = [key for key in old if key[1][0] in "GEC"]
    assert len(keys) > 30
    apart = np.abs([np.subtract(old[key], new[key]) for key in keys]).max(axis=0)
    assert (apart[[0, 1, 3]] <= [0.01, 0.003, 0.55]).all()
    assert len(b"".join(sent)) < 0.85 * len(b"".join(given))


def test_msm4_never_claims_a_longer_lock(served):
    sent = served(b"".join(rawx(n, 1000 * n + 31) for n in range(6)), selection=Selection(msm4=True)).rtcm
    assert locks(sent, 1074, "DF402") == [0, 6, 6, 7, 7, 8]  # 0, 1.024, 2.048 and 4.096 s


@pytest.mark.parametrize(
    ("name", "date", "numbers"),
    [("station-switch/in.rtcm3", "2022-02-08", [1077, 1097]), ("legacy-only-empty/in.rtcm3", "2018-01-01", [1004])],
)
def test_a_slower_feed_of_fewer_systems_still_ends_each_epoch(streams, name, date, numbers):
    played = play(streams / name, None, date_s=read_moment(date), selection=Selection(interval_s=5, systems="GE"))
    frames = rtcm_frames(played.rtcm)
    sent = [RTCMReader.parse(frame) for frame in frames if message_number(frame) in OBSERVED_SYSTEM]
    epochs = len(sent) // len(numbers)
    assert [int(message.identity) for message in sent] == numbers * epochs
    assert [getattr(one, "DF393", None) or getattr(one, "DF005", 0) for one in sent] == [1, 0][-len(numbers) :] * epochs
    assert {round(message.DF004, -2) % 5000 for message in sent[:: len(numbers)]} == {0}
    assert epochs in (4, 18)
    assert {1005, 1006} & set(map(message_number, frames))
    assert 1230 not in map(message_number, frames)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"selection": Selection(msm4=True)}, "no RTCM feed"),
        ({"rtcm": ANY, "selection": Selection(interval_s=7)}, "divide a day"),
        ({"rtcm": ANY, "selection": Selection(interval_s=float("nan"))}, "divide a day"),
        ({"rtcm_serial": "/dev/ttyUSB9", "serial_out": "/dev/ttyUSB9"}, "a port of its own"),
    ],
)
def test_options_that_cannot_work_are_refused(settings, words):
    with pytest.raises(InputError, match=words):
        Settings(source_for("/dev/ttyACM9"), **settings)


def test_a_serial_port_carries_the_rtcm_feed():
    far_end, device = os.openpty()
    outputs = {"rtcm": ANY, "rtcm_serial": os.ttyname(device), "selection": Selection(True, ephemerides=False)}
    with wired(wall(), **outputs) as (service, wire, results):
        client, by_serial = client_of(service, "rtcm"), b""
        wire.send(joined(virtual_epochs(wall(), 5)))
        wait_for(lambda: len(results) == 5)
        while select.select([far_end], [], [], 0.3)[0] or len(by_serial) < len(client.data):
            by_serial += os.read(far_end, 1 << 16)
    assert by_serial == client.whole()
    assert list(map(message_number, rtcm_frames(by_serial))) == [1008, 1033, 1230, *[1074] * 5]
    for end in (far_end, device):
        os.close(end)
