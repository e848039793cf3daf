import numpy as np
import pytest
import pyubx2

from drivers.files import read_orbits
from drivers.framing import message_number
from drivers.messages.types import Epoch
from drivers.rtcm.msm_encoder import Msm7Encoder
from drivers.rtcm.station import encode_position
from drivers.streams.decoder import StreamDecoder
from drivers.streams.logs import log_date_s, read_log
from drivers.ubx.navigation import encode_pvt
from drivers.ubx.rawx import RawxEncoder
from mustard.errors import InputError
from mustard.gpstime import DAY_S, from_calendar, iso
from mustard.merging import merge
from tests.support.streams import (
    EXACT,
    NOON_S,
    assert_same_rows,
    decoded,
    epoch_of,
    frames_of,
    log_bytes,
    recorded,
    remarks_of,
    sentence,
    with_payload_changed,
)

ROLLOVER = "week_rollover_msm4.rtcm3"
PLACE_M = (3582105.3, 532589.7, 5232754.8)


def without(data, numbers):
    return b"".join(frame.data for frame in frames_of(data) if message_number(frame.data) not in numbers)


def rawx(*seconds, tracks="G05:1C E11:1C"):
    encoder = RawxEncoder()
    return [encoder.encode(epoch_of(tracks, NOON_S + second)) for second in seconds]


@pytest.mark.parametrize(
    ("name", "epochs", "start"),
    [
        ("f9p_oxford_walk.ubx", 114, "2021-10-24T11:23"),
        ("f9p_hiroshima.ubx", 36, "2023-09-19T11:44"),
        ("x20_walk_4hz.ubx", 536, "2025-08-28T17:30"),
        ("mixed_nmea_rtcm_ubx.ubx", 158, "2022-02-08T08:42"),
        ("oem729_msm7_eph.rtcm3", 60, "2022-12-13T01:09"),
        (ROLLOVER, 1134, "2018-07-14T23:50"),
    ],
)
def test_logs_date_themselves(shared, name, epochs, start):
    times_s = recorded(shared, name).observations.times_s
    assert (len(times_s), iso(times_s[0])[:16]) == (epochs, start)


@pytest.mark.parametrize("name", ["f9p_oxford_walk.ubx", "oem729_msm7_eph.rtcm3", "mixed_nmea_rtcm_ubx.ubx"])
def test_epoch_by_epoch_equals_the_whole_log(shared, name):
    data = log_bytes(shared, name)
    epochs = decoded(data, Epoch, StreamDecoder(log_date_s(data)))
    assert_same_rows(merge(epoch.observations for epoch in epochs), recorded(shared, name).observations, **EXACT)


def test_time_runs_on_across_the_end_of_the_week(shared):
    log = recorded(shared, ROLLOVER)
    assert iso(log.observations.times_s[-1]).startswith("2018-07-15T00:09")
    assert np.all(np.diff(log.observations.times_s) == 1)
    assert all(abs(ephemeris.toe_s - log.observations.times_s[0]) < 3 * 3600 for ephemeris in log.ephemerides)


def test_ephemerides_at_the_end_of_a_week_do_not_date_a_log(shared):
    """Their week may be that of transmission or that of toe; in this log a guess is a week off."""
    with pytest.raises(InputError, match=r"no week.*--date YYYY-MM-DD"):
        read_log(without(log_bytes(shared, ROLLOVER)[:200_000], {1013}))


@pytest.mark.parametrize("day", [12, 14, 17])
def test_a_given_date_may_be_days_off(shared, day):
    data = without(log_bytes(shared, ROLLOVER)[:50_000], {1013})
    times_s = read_log(data, from_calendar(2018, 7, day)).observations.times_s
    assert np.array_equal(times_s, recorded(shared, ROLLOVER).observations.times_s[: len(times_s)])


def test_a_logs_own_date_wins_over_a_wrong_one_and_says_so(shared):
    observations = read_log(log_bytes(shared, "oem729_msm7_eph.rtcm3"), from_calendar(2023, 3, 1)).observations
    assert np.array_equal(observations.times_s, recorded(shared, "oem729_msm7_eph.rtcm3").observations.times_s)
    assert "own date, 2022-12-13" in remarks_of(observations)


def test_glonass_phases_from_before_their_1020_are_kept(shared):
    first = recorded(shared, ROLLOVER).observations.epochs(0, 1)
    assert np.isfinite(first.phase_cycles[first.signal == "R1C"]).all()


@pytest.mark.parametrize("msm_first", [False, True])
def test_an_epoch_in_both_rawx_and_msm_comes_once(msm_first):
    encoder = Msm7Encoder()
    pairs = [(frame, encoder.encode(epoch_of(time_s=NOON_S + n))) for n, frame in enumerate(rawx(-0.004, 0.996, 1.996))]
    observations = read_log(b"".join(b"".join(pair[::-1] if msm_first else pair) for pair in pairs)).observations
    assert observations.times_s - NOON_S == pytest.approx([-0.004, 0.996, 1.996], abs=1e-6)
    assert "RAWX covers the same time (3 times)" in remarks_of(observations)


def test_msm_is_used_where_rawx_is_missing():
    data = b"".join(rawx(0)) + Msm7Encoder().encode(epoch_of(time_s=NOON_S + 60))
    assert read_log(data).observations.times_s.tolist() == [NOON_S, NOON_S + 60]


def test_repeated_and_disordered_epochs_are_put_right_and_reported():
    first, second, third = rawx(0, 1, 2)
    observations = read_log(first + third + second + second).observations
    assert_same_rows(observations, read_log(first + second + third).observations, **EXACT)
    assert "ran backwards" in remarks_of(observations)
    assert "came twice" in remarks_of(observations)


def test_what_is_skipped_is_reported_with_the_files_name(tmp_path):
    first, second = rawx(0, 1)
    (tmp_path / "x.ubx").write_bytes(first + second[:-1] + b"\0" + sentence("GNTXT,01,01,00,txbuf alloc"))
    remarks = read_log(tmp_path / "x.ubx").observations.remarks
    assert {remark.file for remark in remarks} == {str(tmp_path / "x.ubx")}
    for words, remark in zip(["checksum is wrong", f"{len(second)} bytes", "link is too slow"], remarks, strict=True):
        assert words in remark.text


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"gone\.ubx: cannot be read"):
        read_log(tmp_path / "gone.ubx")


def test_a_log_without_raw_data_gives_its_attitude(shared):
    log = recorded(shared, "f9r_att_only.ubx")
    assert (len(log.observations.times_s), len(log.attitudes), len(log.positions)) == (0, 2 * 527, 527)


def test_the_station_is_described_by_its_messages(shared):
    station = recorded(shared, ROLLOVER).observations.station
    assert (station.receiver, station.antenna) == ("TRIMBLE NETR9", "LEIAR25.R3      NONE")
    assert station.position_ecef_m == pytest.approx((-4467074.3577, 2683011.9038, -3667008.2845), abs=1e-6)


def test_only_a_receiver_that_stood_still_gives_the_position(shared):
    assert recorded(shared, "f9p_oxford_walk.ubx").observations.station.position_ecef_m is None
    # The same antenna, a year apart, by GGA and by 1005.
    fixed, surveyed = (
        recorded(shared, name).observations.station for name in ("f9p_hiroshima.ubx", "oem729_msm7_eph.rtcm3")
    )
    assert fixed.position_ecef_m == pytest.approx(surveyed.position_ecef_m, abs=0.5)


def test_a_base_stations_position_in_a_rovers_log_is_not_the_rovers():
    data = b"".join(rawx(0)) + encode_position(np.add(PLACE_M, 5000)) + encode_pvt(NOON_S, np.array(PLACE_M))
    assert read_log(data).observations.station.position_ecef_m == pytest.approx(PLACE_M, abs=0.02)


@pytest.mark.parametrize(
    ("tracks", "explained"), [("G05:1C E11:5Q", True), ("G05:1C G05:5Q E11:5Q", False), ("G05:1C", False)]
)
def test_missing_gps_l5_is_explained(tracks, explained):
    data = b"".join(rawx(0, 130, 260, tracks=tracks))
    assert ("flagged unhealthy" in remarks_of(read_log(data).observations)) == explained
    assert sum("flagged unhealthy" in getattr(message, "text", "") for message in decoded(data)) == explained


def test_glonass_alone_is_dated_by_the_given_day():
    def forget_weekday(payload):
        payload[3] |= 0xE0

    evening_s = NOON_S + 11 * 3600
    data = with_payload_changed(Msm7Encoder().encode(epoch_of("R07:1C", evening_s)), forget_weekday)
    assert read_log(data, NOON_S - DAY_S / 2).observations.times_s.tolist() == [evening_s]


def test_empty_epochs_are_kept_unless_their_date_is_far_from_the_measurements():
    empty = [RawxEncoder().encode(epoch_of(time_s=NOON_S - ago_s).select(slice(0))) for ago_s in (900 * DAY_S, 30)]
    observations = read_log(b"".join(empty + rawx(0))).observations
    assert observations.times_s.tolist() == [NOON_S - 30, NOON_S]
    assert "empty epoch" in remarks_of(observations)


@pytest.mark.parametrize("left_out", [b"", b"\2\x15"], ids=["whole", "without RAWX"])
def test_a_log_given_for_its_orbits_gives_them_all_and_its_fixes_stay_unread(shared, tmp_path, monkeypatch, left_out):
    frames = frames_of(log_bytes(shared, "x20_walk_4hz.ubx"))
    (tmp_path / "a.ubx").write_bytes(b"".join(frame.data for frame in frames if frame.data[2:4] != left_out))
    whole, orbits = (read_log(tmp_path / "a.ubx", orbits_only=only).ephemerides for only in (False, True))
    assert len(whole) > 10
    assert list(map(repr, orbits)) == list(map(repr, whole))
    parsed, parse = [], pyubx2.UBXMessage
    monkeypatch.setattr(pyubx2, "UBXMessage", lambda *given, **named: parsed.append(given) or parse(*given, **named))
    read_orbits(tmp_path / "a.ubx")
    assert len(parsed) < 5
