import numpy as np
import pytest

from mustard.errors import InputError
from tests.support.rinex import (
    ON_THE_EQUATOR,
    START_S,
    assert_same,
    epoch2,
    epoch3,
    header2,
    header3,
    line,
    pair,
    plain3,
    read,
    said,
    values_of,
)


def first_obs(time_system):
    return line(f"  2020     6    25     0     0    0.0000000     {time_system}", "TIME OF FIRST OBS")


def test_type_lists_continue_on_further_lines(tmp_path):
    names = " ".join(letter + code for code in ("1C", "2W", "2L", "5Q") for letter in "CLDS")
    new = read(tmp_path, header3(G=names) + epoch3(0, [("G01", *range(1, 17))]))
    old = read(tmp_path, header2("C1 L1 D1 S1 P2 L2 D2 S2 C5 L5 D5 S5") + epoch2(0, [("G01", *range(1, 13))]))
    assert dict(zip(new.signal, new.cn0_dbhz, strict=True)) == {"G1C": 4, "G2W": 8, "G2L": 12, "G5Q": 16}
    assert dict(zip(old.signal, old.phase_cycles, strict=True)) == {"G1C": 2, "G2W": 6, "G5X": 10}


@pytest.mark.parametrize(
    ("names", "satellite", "expected"),
    [
        ("C1 P1 L1 P2 C2 L2 S2", "G01", "C1C C1W L1C C2W C2X L2W S2W"),
        ("C1 P1 L1 P2 C2 L2 S2", "R01", "C1C C1P L1C C2P C2C L2P S2P"),
        ("P1 L1 C2 L2", "G01", "C1W L1W C2X L2X"),
        ("L1 L2 C1 P1 P2 LA SA S1", "G01", "L1W L2W C1C C1W C2W L1C S1C S1W"),
        ("C1 L1 C5 L7 D8", "E11", "C1X L1X C5X L7X D8X"),
        ("C1 L1 C7 L6", "C11", "C2I L2I C7I L6I"),
    ],
)
def test_each_rinex_2_value_lands_in_one_row(tmp_path, names, satellite, expected):
    found = values_of(read(tmp_path, header2(names) + epoch2(0, [(satellite, *range(1, len(names.split()) + 1))])))
    assert [key[2] for key in sorted(found, key=found.get)] == expected.split()


def test_two_types_for_one_signal_keep_the_first_and_say_so(tmp_path):
    observations = read(tmp_path, header2("C1 C2") + epoch2(0, [("C01", 1, 2), ("C02", "", 4)]))
    assert observations.code_m.tolist() == [1, 4]
    assert "BeiDou C2, a signal that an earlier type gives" in said(observations)


@pytest.mark.parametrize("extra", ["", line(f"{0:14.4f}" * 3, "APPROX POSITION XYZ"), line("", "APPROX POSITION XYZ")])
def test_a_missing_or_zero_position_is_none(tmp_path, extra):
    assert read(tmp_path, plain3(extra=extra)).station.position_ecef_m is None


@pytest.mark.parametrize("content", ["  55.4 8.4 20.0", "nan 0 0", "unknown"])
def test_an_impossible_position_is_not_used(tmp_path, content):
    observations = read(tmp_path, plain3(extra=line(content, "APPROX POSITION XYZ")))
    assert observations.station.position_ecef_m is None
    assert "line 5: an unreadable APPROX POSITION XYZ" in said(observations)


def test_the_antenna_offset_is_height_then_east_then_north(tmp_path):
    extra = line(ON_THE_EQUATOR, "APPROX POSITION XYZ") + line(f"{1:14.4f}{2:14.4f}{3:14.4f}", "ANTENNA: DELTA H/E/N")
    station = read(tmp_path, plain3(extra=extra)).station
    assert station.position_ecef_m == pytest.approx((6378138, 2, 3), abs=1e-6)
    assert station.position_source == "header"


@pytest.mark.parametrize(("listed", "code_m"), [("G   10   1 L1C", 22e6), ("G   10", 22e5), ("E   10", 22e6)])
def test_scale_factors_divide_and_an_empty_list_means_all(tmp_path, listed, code_m):
    observations = read(tmp_path, plain3(extra=line(listed, "SYS / SCALE FACTOR")))
    assert observations.code_m[1] == code_m
    assert observations.phase_cycles[1] == (-12e6 if listed[0] == "G" else -12e7)


@pytest.mark.parametrize(
    ("named", "system", "lag_s"),
    [
        *((name, "M", 0) for name in ("GPS", "GAL", "QZS", "IRN", "")),
        ("GLO", "M", 18),
        ("BDT", "M", 14),
        ("", "R", 18),
        ("", "C", 14),
    ],
)
def test_time_tags_become_gps_time(tmp_path, named, system, lag_s):
    assert read(tmp_path, plain3(extra=first_obs(named), system=system)).times_s[0] == START_S + lag_s


def test_a_time_system_is_found_beside_a_date_off_its_columns(tmp_path):
    shifted = line("  2020     6    25     0     0    0.000000000   BDT", "TIME OF FIRST OBS")
    assert read(tmp_path, plain3(extra=shifted)).times_s[0] == START_S + 14


def test_the_interval_comes_from_the_epochs(tmp_path):
    assert read(tmp_path, plain3((0, 15, 30, 90, 105))).interval_s == 15


@pytest.mark.parametrize(
    ("version", "names", "signals"),
    [
        (3.02, "C1I C7I", "C2I C7I"),
        (3.02, "C1X", "C2X"),
        (3.04, "C1X C1P", "C1X C1P"),
        (3.04, "C1I C1Q", "C2I C2Q"),
        (3.03, "C1X C2I", "C1X C2I"),
    ],
)
def test_beidou_band_1_depends_on_the_version(tmp_path, version, names, signals):
    text = header3(version=version, C=names) + epoch3(0, [("C20", *[2e7] * len(names.split()))])
    assert read(tmp_path, text).signal.tolist() == signals.split()


def test_a_glonass_satellite_without_a_channel_has_no_frequency(tmp_path):
    text = header3(line("  1 R01 -4", "GLONASS SLOT / FRQ #"), R="C1C") + epoch3(0, [("R01", 2e7), ("R02", 2e7)])
    np.testing.assert_array_equal(read(tmp_path, text).frequency_hz, [1602e6 - 4 * 562500, np.nan])


def test_wavelength_factors_mark_half_cycles_and_bit_1_reverses_them(tmp_path):
    factors = line("     1     2", "WAVELENGTH FACT L1/2") + line("     1     1     1   G 3", "WAVELENGTH FACT L1/2")
    records = [("G01", 10, 20), ("G02", (10, "2"), (20, "2")), ("G03", 10, 20)]
    observations = read(tmp_path, header2("L1 L2", factors) + epoch2(0, records))
    assert observations.half_cycle.tolist() == [False, True, True, False, False, False]
    assert observations.phase_cycles.tolist() == [10, 20] * 3


def test_a_wavelength_factor_of_0_is_a_single_frequency_receiver(tmp_path):
    text = header2("L1", line("     1     0", "WAVELENGTH FACT L1/2")) + epoch2(0, [("G01", 10)])
    assert read(tmp_path, text).half_cycle.tolist() == [False]


def test_unknown_labels_types_and_systems_are_skipped_with_a_note(tmp_path):
    header = header3(line("x", "FUTURE LABEL"), G="C1C X1 C9Z", Z="C1C")
    observations = read(tmp_path, header + epoch3(0, [("G01", 1, 2, 3), ("Z01", 4), ("E01", 5)]))
    assert list(values_of(observations).values()) == [1]
    for words in (
        "line 6: a header line with the unknown label FUTURE LABEL",
        "GPS X1",
        "GPS C9Z",
        "Z C1C",
        "no types",
    ):
        assert words in said(observations)


def test_phase_shifts_are_not_applied_again(tmp_path):
    assert_same(read(tmp_path, plain3(extra=line("G L1C  0.25000", "SYS / PHASE SHIFT"))), read(tmp_path, plain3()))


@pytest.mark.parametrize("encoding", ["latin-1", "utf-8"])
def test_letters_beyond_ascii_are_read_in_any_encoding(tmp_path, encoding):
    observations = read(tmp_path, plain3(marker="NY-ÅLESUND").encode(encoding))
    assert observations.station.marker == "NY-ÅLESUND"
    assert len(observations) == 6


def test_a_label_off_its_column_is_found_with_a_warning(tmp_path):
    observations = read(tmp_path, plain3(extra=line(f"{'Müller':<20}{'RECEIVER':>20}", "REC # / TYPE / VERS")))
    assert observations.station.receiver == "RECEIVER"
    assert "line 5: a header label is not at column 61" in said(observations)


def test_comments_that_look_like_structure_are_comments(tmp_path):
    words = ("END OF HEADER", "RINEX VERSION / TYPE", "> 2020 06 25 00 00  0.0000000  0  2")
    assert_same(read(tmp_path, plain3(extra="".join(line(one, "COMMENT") for one in words))), read(tmp_path, plain3()))


def test_strength_in_other_units_is_noted(tmp_path):
    assert "'AMU', not dB-Hz" in said(read(tmp_path, plain3(extra=line("AMU", "SIGNAL STRENGTH UNIT"))))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (plain3()[:250], "no END OF HEADER"),
        (
            plain3().replace("C1C L1C S1C", "C1C S1C    "),
            "line 4: .* 3 types and lists 2 for GPS, and its records hold",
        ),
        (plain3().replace("L1C S1C    ", "D1C L1C S1C"), "3 types and lists 4 for GPS, and its records hold only 3"),
        (plain3().replace("SYS / # / OBS TYPES", "COMMENT"), "no observation types"),
        (plain3(extra=line("G   1x", "SYS / SCALE FACTOR")), "line 5: cannot read this SYS / SCALE FACTOR"),
        (plain3(extra=first_obs("XYZ")), "unknown time system 'XYZ'"),
        (plain3(version=5.0), "version 5 is not supported"),
        (header3(), "no observations were found"),
        (header2() + epoch3(0, pair(0)), "another RINEX version"),
    ],
    ids=lambda value: value if len(value) < 60 else "",
)
def test_a_header_that_cannot_be_used_is_refused_with_the_cause(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, text)
