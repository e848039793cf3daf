import numpy as np
import pytest

from drivers.compression import unpacking
from mustard.errors import InputError
from mustard.gpstime import to_datetime
from tests.support.rinex import (
    ON_THE_EQUATOR,
    START_S,
    assert_same,
    epoch2,
    epoch3,
    event2,
    event3,
    header2,
    header3,
    line,
    pair,
    plain2,
    plain3,
    read,
    said,
    types2,
    types3,
    values_of,
)

BOTH = pytest.mark.parametrize("plain", [plain2, plain3])
VERSIONS = pytest.mark.parametrize(("header", "epoch", "event"), [(header2, epoch2, event2), (header3, epoch3, event3)])


@BOTH
def test_values_arrive_exactly(tmp_path, plain):
    observations = read(tmp_path, plain())
    assert (observations.times_s - START_S).tolist() == [0, 30, 60]
    assert observations.satellite.tolist() == ["G01", "G02"] * 3
    assert observations.code_m[2:4].tolist() == [21000030.125, 22000030]
    assert observations.phase_cycles[2:4].tolist() == [110000030.25, -120000030]
    assert np.isnan(observations.doppler_hz).all()
    assert not observations.remarks


@BOTH
@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace("\n", "\r\n"),
        lambda text: text.replace("\n", "\r\r\n"),
        lambda text: text.replace("\n", "\r"),
        lambda text: text[:-1],
        lambda text: text + "\n\n",
        lambda text: "\n" + text,
        lambda text: text + "\x1a",
        lambda text: text.replace("\n", "   \n"),
        lambda text: "".join(f"{row:<80}\n" for row in text.splitlines()),
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace("G01", "G 1"),
    ],
)
def test_ordinary_variants_equal_the_clean_file(tmp_path, plain, change):
    assert_same(read(tmp_path, change(plain())), read(tmp_path, plain()))


def test_over_twelve_satellites_continue_and_the_clock_is_no_satellite(tmp_path):
    records = [(f"G{number:02d}", number) for number in range(1, 26)]
    observations = read(tmp_path, header2("C1") + epoch2(0, records, clock="-0.123456789") + epoch2(30, records[:12]))
    assert observations.satellite.tolist() == [name for name, _ in records + records[:12]]
    assert observations.code_m.tolist() == [*range(1, 26), *range(1, 13)]


def test_a_blank_system_letter_is_gps_and_three_digits_are_sbas(tmp_path):
    records = [("  7", 1), (" 12", 2), ("123", 3)]
    assert read(tmp_path, header2("C1") + epoch2(0, records)).satellite.tolist() == ["G07", "G12", "S23"]


def test_high_satellite_numbers_are_read(tmp_path):
    names = ["S37", "E36", "C62", "R25", "G99"]
    header = header3(S="C1C", E="C1C", C="C2I", R="C1C", G="C1C")
    assert read(tmp_path, header + epoch3(0, [(name, 1) for name in names])).satellite.tolist() == names


@VERSIONS
def test_blank_zero_and_overflowed_values_are_missing(tmp_path, header, epoch, event):
    records = [("G01", "", 5, 0), ("G02", "0.0", "*" * 14, 7), ("G03", 0, 0, 0), ("G04", 8)]
    observations = read(tmp_path, header() + epoch(0, records))
    assert {key[1:]: value for key, value in values_of(observations).items()} == {
        ("G01", "L1C"): 5,
        ("G02", "S1C"): 7,
        ("G04", "C1C"): 8,
    }
    assert "overflowed" in said(observations)


def test_an_empty_rinex_2_line_is_part_of_a_record(tmp_path):
    records = [
        ("G01", "", "", "", "", "", 6),
        ("G02", 1, "", "", "", "", ""),
        ("G03", *[""] * 6),
        ("G04", 4, *[""] * 5),
    ]
    found = values_of(read(tmp_path, header2("C1 L1 D1 S1 P2 L2") + epoch2(0, records)))
    assert {key[1:]: value for key, value in found.items()} == {("G01", "L2W"): 6, ("G02", "C1C"): 1, ("G04", "C1C"): 4}


@VERSIONS
def test_values_that_touch_their_flags_are_cut_by_column(tmp_path, header, epoch, event):
    observations = read(
        tmp_path, header() + epoch(0, [("G01", (1234567890.123, "4", "5"), (-123456789.987, "1", "9"), "-.5" + "00")])
    )
    assert list(values_of(observations).values()) == [1234567890.123, -123456789.987, -0.5]


@VERSIONS
def test_lock_bits_mean_slip_half_cycle_and_nothing(tmp_path, header, epoch, event):
    observations = read(
        tmp_path, header() + epoch(0, [(f"G0{bits + 1}", (1, "1"), (2, str(bits))) for bits in range(8)])
    )
    assert observations.slip.tolist() == [False, True] * 4
    assert observations.half_cycle.tolist() == [False, False, True, True] * 2


@VERSIONS
def test_a_power_failure_keeps_the_data_and_restarts_every_arc(tmp_path, header, epoch, event):
    observations = read(tmp_path, header() + epoch(0, pair(0)) + epoch(30, pair(30), flag=1) + epoch(60, pair(60)))
    assert observations.slip.tolist() == [False, False, True, True, False, False]


@VERSIONS
def test_events_and_slip_records_are_no_epochs(tmp_path, header, epoch, event):
    between = event(4, line("note", "COMMENT") * 2) + epoch(10, [], flag=5) + epoch(0, [("G01", 1, 2, 3)], flag=6)
    observations = read(tmp_path, header() + epoch(0, pair(0)) + between + epoch(30, pair(30)))
    assert_same(observations, read(tmp_path, plain3((0, 30))))
    assert not observations.events
    assert "flag 6" in said(observations)


@pytest.mark.parametrize(
    ("plain", "epoch", "change"),
    [(plain2, epoch2, event2(4, types2("S1 P2"))), (plain3, epoch3, event3(4, types3("G", "S1C C2W")))],
    ids=["2", "3"],
)
def test_new_types_apply_from_their_event_on(tmp_path, plain, epoch, change):
    observations = read(tmp_path, plain((0,)) + change + epoch(30, [("G01", 44, 2e7)]))
    assert observations.cn0_dbhz[:3].tolist() == [45.5, 40, 44]
    assert (observations.signal[3], observations.code_m[3]) == ("G2W", 2e7)


@VERSIONS
def test_moving_and_new_occupations_become_events(tmp_path, header, epoch, event):
    text = header() + epoch(0, pair(0)) + event(2) + epoch(30, pair(30))
    text += event(3, line("NEXT", "MARKER NAME") + line(ON_THE_EQUATOR, "APPROX POSITION XYZ")) + epoch(60, pair(60))
    text += event(4, line(f"{1.5:14.4f}{0:14.4f}{0:14.4f}", "ANTENNA: DELTA H/E/N")) + epoch(90, pair(90))
    observations = read(tmp_path, text)
    assert [(one.time_s - START_S, one.kind) for one in observations.events] == [
        (30, "moving"),
        (60, "occupation"),
        (90, "occupation"),
    ]
    assert (observations.station.marker, observations.events[1].station.marker) == ("TEST", "NEXT")
    assert observations.events[2].station.position_ecef_m[0] == pytest.approx(6378138.5)


def test_a_site_event_before_the_first_epoch_describes_the_station(tmp_path):
    observations = read(tmp_path, header3() + event3(3, line("NEXT", "MARKER NAME")) + epoch3(0, pair(0)))
    assert (observations.station.marker, observations.events) == ("NEXT", ())


def test_a_phase_wrapped_by_a_billion_cycles_starts_an_arc(tmp_path):
    phases = [-999_990_000, "", -10_000, -20_000]
    text = header3() + "".join(epoch3(30 * k, [("G01", 2e7, phase), ("G02", 2e7, 5)]) for k, phase in enumerate(phases))
    assert np.flatnonzero(read(tmp_path, text).slip).tolist() == [4]


@BOTH
def test_tags_off_the_grid_stay_exact(tmp_path, plain):
    np.testing.assert_allclose(
        read(tmp_path, plain((23.997, 59.999))).times_s - START_S, [23.997, 59.999], atol=2e-7, rtol=0
    )


@pytest.mark.parametrize(("written", "year"), [(80, 1980), (99, 1999), (0, 2000), (79, 2079)])
def test_two_digit_years_turn_at_1980(tmp_path, written, year):
    assert to_datetime(read(tmp_path, header2() + epoch2(0, pair(0), year=written)).times_s[0]).year == year


def test_picosecond_digits_are_accepted(tmp_path):
    text = header3(version=4.02) + epoch3(0, pair(0), tail=f"{'':6}{0.000123:15.12f} 12345")
    assert_same(read(tmp_path, text), read(tmp_path, plain3((0,))))


@BOTH
def test_a_last_epoch_cut_in_a_number_keeps_only_complete_records(tmp_path, plain):
    observations = read(tmp_path, plain()[: plain().rindex("0060.000")])
    assert_same(observations, read(tmp_path, plain()).select(slice(5)))
    assert f"line {plain().count(chr(10))}: a record with a damaged or incomplete number" in said(observations)


@BOTH
def test_a_last_epoch_that_lacks_records_is_reported(tmp_path, plain):
    observations = read(tmp_path, "".join(plain().splitlines(keepends=True)[:-1]))
    assert len(observations) == 5
    assert "the last epoch is cut short" in said(observations)


@BOTH
@pytest.mark.parametrize(
    "garbage",
    [
        "22O00030.000",
        "22 00030.000",
        "22000030,000",
        "2200-030.000",
        "2200003.0000",
        "2200030.000",
        "220000030.000",
        "22000030.00\0",
        "22000030.0e1",
    ],
)
def test_garbage_in_a_number_costs_its_record_and_is_reported(tmp_path, plain, garbage):
    observations = read(tmp_path, plain().replace("22000030.000", garbage))
    assert_same(observations, read(tmp_path, plain()).select([0, 1, 2, 4, 5]))
    assert "skipped" in said(observations)


def test_a_column_written_throughout_with_other_decimals_is_read(tmp_path):
    text = plain3().replace("45.500", "  45.5").replace("        40.000", "          40.0")
    assert_same(read(tmp_path, text), read(tmp_path, plain3()))


@BOTH
def test_a_lost_epoch_line_never_puts_values_at_another_time(tmp_path, plain):
    lines = plain((0, 30, 60, 90)).splitlines(keepends=True)
    observations = read(tmp_path, "".join(lines[:8] + lines[9:]))
    assert values_of(observations).items() < values_of(read(tmp_path, plain((0, 30, 60, 90)))).items()
    assert "skipped" in said(observations)


@pytest.mark.parametrize(("broken", "filling", "resumed"), [("G03", "", "G01"), ("G02", "\0" * 99 + "\n", "G04")])
def test_a_hole_across_an_epoch_line_never_puts_values_at_another_time(tmp_path, broken, filling, resumed):
    first, second = (epoch3(time, [(f"G0{k}", 2e7 + time + k) for k in range(1, 5)]) for time in (0, 30))
    holed = first[: first.index(broken)] + filling + second[second.index(resumed) :]
    found = read(tmp_path, header3() + holed + epoch3(60, pair(60)))
    assert values_of(found).items() <= values_of(read(tmp_path, header3() + first + epoch3(60, pair(60)))).items()
    assert "may belong to another epoch" in said(found)


def test_a_record_line_written_twice_costs_nothing(tmp_path):
    lines = plain3().splitlines(keepends=True)
    assert_same(read(tmp_path, "".join(lines[:7] + lines[6:])), read(tmp_path, plain3()))


def test_a_rinex_2_epoch_that_gained_a_line_is_skipped_though_it_ends_empty(tmp_path):
    def epoch(time):
        return epoch2(time, [("G01", 21e6 + time, *[1] * 4, 45), ("G02", 22e6 + time, *[1] * 4, "")])

    head, lines = header2("C1 L1 L2 D1 D2 S1") + epoch(0), epoch(30).splitlines(keepends=True)
    assert_same(read(tmp_path, head + "".join(lines[:2] + lines[1:]) + epoch(60)), read(tmp_path, head + epoch(60)))
    assert_same(read(tmp_path, head + epoch(30) + "\n" + epoch(60)), read(tmp_path, head + epoch(30) + epoch(60)))


def test_a_rinex_2_epoch_that_lost_a_line_is_skipped(tmp_path):
    lines = plain2().splitlines(keepends=True)
    observations = read(tmp_path, "".join(lines[:9] + lines[10:]))
    assert_same(observations, read(tmp_path, plain2((0, 60))))
    assert "line 9: an epoch was skipped" in said(observations)


@BOTH
def test_a_file_that_is_mostly_unreadable_is_refused(tmp_path, plain):
    with pytest.raises(InputError, match="line 7: most of this file cannot be read: a record with a damaged"):
        read(tmp_path, plain().replace(".125", ",125").replace("40.000", "40,000"))


@BOTH
def test_the_result_does_not_depend_on_where_chunks_end(tmp_path, plain, monkeypatch):
    text = (plain(range(0, 600, 30)) + plain(range(600, 900, 30))).replace("\n", "\r\n")
    whole = read(tmp_path, text)
    monkeypatch.setattr(unpacking, "_HEAD_BYTES", 90)
    for size in (7, 61, 500):
        monkeypatch.setattr(unpacking, "CHUNK_BYTES", size)
        pieces = read(tmp_path, text)
        assert_same(pieces, whole)
        assert said(pieces) == said(whole)
