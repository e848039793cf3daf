import re

import pytest

from drivers.files import read_orbits
from mustard.errors import InputError
from tests.support.navigation import at, glonass, kepler, nav_header, orbits_from, record
from tests.support.rinex import START_S, said

GPS = record(at("G05"), kepler())


def only(folder, text):
    [ephemeris] = orbits_from(folder, text).ephemerides
    return ephemeris


def test_fields_are_assigned_by_position(tmp_path):
    one = only(tmp_path, nav_header() + GPS)
    assert (one.satellite, one.toe_s, one.toc_s, one.sent_s) == ("G05", START_S, START_S, START_S - 30)
    assert (one.af0, one.crs, one.e, one.sqrt_a, one.omega0, one.idot) == (1e-4, -50.5, 0.01, 5153.7, -2, 1e-10)
    assert (one.iode, one.iodc, one.group_delays_s) == (7, 7, (5e-9, 0))


@pytest.mark.parametrize(
    "text",
    [
        nav_header() + GPS.replace("E", "D"),
        nav_header() + GPS.replace("E", "e"),
        nav_header() + GPS.replace("-5.050000000000E+01", " -.505000000000D+02"),
        nav_header() + record(at("G05"), [*kepler(), 0, 0]),
        nav_header() + record(at("G05"), [*kepler()[:-1], None, None, None]),
        nav_header() + record(at("G05"), kepler()[:-1]),
        nav_header() + record(at("G05"), kepler(week=2111 % 1024)),
        nav_header() + record(at("G 5"), kepler()) + "\n\n",
        (nav_header() + GPS).replace("\n", "\r\n")[:-2],
        (nav_header() + GPS) * 2,
        nav_header(2.11, "N: GPS NAV DATA") + record(" 5 20  6 25  0  0  0.0", kepler(), indent=3),
        nav_header(4.0) + "> EPH G05 LNAV\n" + GPS,
    ],
    ids=range(12),
)
def test_ordinary_variants_equal_the_clean_record(tmp_path, text):
    assert only(tmp_path, text) == only(tmp_path, nav_header() + GPS)


@pytest.mark.parametrize(
    ("kind", "first", "indent"),
    [
        ("N: GNSS NAV DATA    E: Galileo", at("E05"), 4),
        ("N: GNSS NAV DATA    E: Galileo", " 5 20  6 25  0  0  0.0", 3),
        ("E: Galileo NAV DATA", " 5 20  6 25  0  0  0.0", 3),
    ],
)
def test_galileo_in_rinex_2_is_read_as_each_writer_lays_it_out(tmp_path, kind, first, indent):
    old = only(tmp_path, nav_header(2.12, kind) + record(first, kepler(), indent))
    assert old == only(tmp_path, nav_header() + record(at("E05"), kepler()))


def test_a_file_in_which_no_record_starts_is_refused(tmp_path):
    with pytest.raises(InputError, match="line 3: no ephemeris can be read"):
        orbits_from(tmp_path, nav_header() + GPS.replace("2020 06 25", "2020-06-25"))


def test_a_zero_toe_is_the_start_of_the_next_week(tmp_path):
    one = only(tmp_path, nav_header() + record(at("G05", "2020 06 27 23 59 44"), kepler(toe=0)))
    assert (one.toe_s, one.toe_s - one.toc_s) == (2112 * 604800, 16)


def test_beidou_time_is_14_seconds_behind_and_galileo_time_is_not(tmp_path):
    text = nav_header() + record(at("C20"), kepler(week=2111 - 1356)) + record(at("E20"), kepler())
    assert [one.toe_s - START_S for one in orbits_from(tmp_path, text).ephemerides] == [14, 0]


@pytest.mark.parametrize(("extra", "delay_s"), [([], 0), ([179, 8e-9, 2, 0], 8e-9), ([None, 0.9999e9, 15], 0)])
@pytest.mark.parametrize(("written", "channel"), [(6, 6), (-7, -7), (249, -7)])
def test_glonass_records_are_km_and_utc_in_four_or_five_lines(tmp_path, extra, delay_s, written, channel):
    orbits = orbits_from(tmp_path, nav_header(3.05) + record(at("R03"), glonass(written) + extra) + GPS)
    one = orbits.ephemerides[1]
    assert (one.toe_s - START_S, one.position_m, one.velocity_m_s[2]) == (18, (25_510_000, 0, 0), 3580)
    assert (orbits.glonass_channels, one.band_delay_s) == ({"R03": channel}, delay_s)


def test_other_rinex_4_records_are_skipped_and_counted(tmp_path):
    other = "".join(
        f"> {kind}\n" + record(at("G05"), [1] * 7) for kind in ("STO G05 LNAV", "EOP G05 CNVX", "EPH R05 L3OC")
    )
    orbits = orbits_from(tmp_path, nav_header(4.02) + other + "> EPH G05 LNAV\n" + GPS + other)
    assert orbits.ephemerides == [only(tmp_path, nav_header() + GPS)]
    assert "line 3: STO records are not used (2 times)" in said(orbits)
    assert "L3OC" in said(orbits)


def test_newer_messages_fill_only_the_gaps_of_legacy_ones(tmp_path):
    newer = "".join(
        f"> EPH {name} CNAV\n" + record(at(name), kepler(toe=123, af0=2e-4) + [0] * 4) for name in ("G05", "G06")
    )
    orbits = orbits_from(tmp_path, nav_header(4.0) + "> EPH G05 LNAV\n" + GPS + newer)
    assert [(one.satellite, one.af0, one.toe_s) for one in orbits.ephemerides] == [
        ("G05", 1e-4, START_S),
        ("G06", 2e-4, START_S),
    ]


def test_an_unknown_system_does_not_stop_the_rest(tmp_path):
    orbits = orbits_from(tmp_path, nav_header() + record(at("X01"), [1] * 22) + record(at("I02"), kepler()) + GPS)
    assert orbits.satellites == ["G05", "I02"]
    assert "line 3: an ephemeris was skipped: the system 'X' is unknown" in said(orbits)


@pytest.mark.parametrize(
    ("damaged", "words"),
    [
        (GPS[: GPS.index("5.1537") + 4] + "\n", "cut short"),
        (GPS.replace("5.1537", "5.l537"), "damaged"),
        (GPS.replace("5.1537", "5.537"), "off its columns"),
        (GPS.replace("5.1537", "5.15537"), "off its columns"),
        (re.sub(r".*5\.1537.*\n", "", GPS), "too few lines"),
        (re.sub(r"(.*5\.1537.*\n)", r"\1\1", GPS), "too many lines"),
        (record(at("G05"), kepler(sqrt_a=None)), "blank"),
        (GPS.replace("06 25", "06 31"), "date"),
    ],
    ids=range(8),
)
def test_a_damaged_record_is_skipped_and_alone_is_an_error(tmp_path, damaged, words):
    orbits = orbits_from(tmp_path, nav_header() + damaged + GPS.replace("G05", "G06"))
    assert orbits.satellites == ["G06"]
    assert words in said(orbits)
    with pytest.raises(InputError, match=f"line 3: no ephemeris can be read: .*{words}"):
        orbits_from(tmp_path, nav_header() + damaged)


@pytest.mark.parametrize(
    "spare", [" 0.499063314480-269", " 0.499063314480+269", " 4.990633144800E-269", "*" * 19, f"{'NaN':>19}"]
)
def test_a_spare_field_may_hold_anything(tmp_path, spare):
    assert only(tmp_path, nav_header() + GPS[:-1] + spare * 2 + "\n") == only(tmp_path, nav_header() + GPS)


def test_an_exponent_of_three_digits_is_read_without_its_letter(tmp_path):
    assert only(tmp_path, nav_header() + GPS.replace("-1.000000000000E-12", "-0.100000000000-101")).af1 == -1e-102


def test_a_real_file_with_such_exponents_gives_every_ephemeris(shared):
    orbits = read_orbits(shared / "cases/recordings/nav-spare-field/brdc3050.12n")
    assert (len(orbits.ephemerides), said(orbits)) == (6, "")
