"""Trajectories as RTKLIB, receivers and phones write them."""

import subprocess
from functools import reduce
from operator import xor

import numpy as np
import pymap3d
import pytest

import mustard
from mustard.errors import InputError
from mustard.frames import geodetic_from_ecef
from mustard.gpstime import from_calendar
from mustard.motion.platform import Motion
from tests.support.motion import NOON_S, motion_of, table

START_S = from_calendar(2005, 4, 2)
TIMES_S = START_S + np.array([0.0, 30.0, 60.0])
# What `rnx2rtkp -p 0 -e` prints for station 0759.
SOLVED_M = np.array(
    [
        [-3976227.6692, 3382380.8829, 3652520.2507],
        [-3976227.5457, 3382380.4765, 3652519.9928],
        [-3976227.4929, 3382380.3152, 3652519.8200],
    ]
)
SITE = {"lat_deg": 55.49, "lon_deg": 8.46, "height_m": 60}
TAIL = "5 7 5.8171 4.4367 12.7659 1.7120 -5.1463 -3.1490 0.00 0.0"


def trajectory(path, text=None, site=None, **options):
    if text is not None:
        path.write_text(text)
    return motion_of(position={"trajectory": {"file": str(path), **options}}, site=site)


def notes(motion):
    return " ".join(map(str, motion.remarks))


def geodetic(motion, time_s):
    return np.ravel(geodetic_from_ecef(motion.poses(time_s).position_ecef_m))


def assert_solved(motion, expected_m=SOLVED_M):
    assert motion.span_s == (TIMES_S[0], TIMES_S[-1])
    assert motion.poses(TIMES_S).position_ecef_m == pytest.approx(expected_m, abs=0.002, rel=0)


@pytest.fixture
def solve(shared, program, tmp_path):
    """Runs rnx2rtkp with flags, and with settings such as `out-timesys=jst`."""

    def run(options):
        settings = [word for word in options.split() if "=" in word]
        flags = [word for word in options.split() if "=" not in word]
        (tmp_path / "k.conf").write_text("\n".join([*settings, ""]))
        rover, orbits = (shared / f"data/corpus/07590920.05{kind}" for kind in "on")
        command = [program("rnx2rtkp"), *["-k", "k.conf"] * bool(settings), "-p", "0", "-te", "2005/04/02", "00:01:00"]
        base = [rover] * ("-r" in flags)
        subprocess.run([*command, *flags, "-o", "t.pos", rover, *base, orbits], cwd=tmp_path, capture_output=True)
        return tmp_path / "t.pos"

    return run


@pytest.mark.parametrize(
    "options",
    [
        *("", "-t", "-u", "-t -u", "-g", "-g -t -s ,", "-e", "-e -u -s ;", "-t -s |", "-s , -d 0", "-n"),
        *("out-timesys=jst", "out-timesys=jst out-timeform=tow", "out-outvel=on", "-e out-outvel=on"),
        *("-g out-outvel=on", r"out-fieldsep=\t", "-u out-outhead=off", "-n out-height=geodetic"),
    ],
)
def test_every_form_of_rtklibs_solution_gives_one_path(solve, options):
    assert_solved(trajectory(solve(options)))


@pytest.mark.parametrize("options", ["", "-t", "-g", "-e -s ,", "out-outvel=on"])
def test_a_solution_stripped_of_its_header_is_known_by_its_rows(solve, options):
    path = solve(options)
    motion = trajectory(path, "\n".join(line for line in path.read_text().splitlines() if not line.startswith("%")))
    assert_solved(motion)
    assert "taken as GPS time" in notes(motion)


@pytest.mark.parametrize("options", ["", "-g", "-s ,"])
def test_a_baseline_starts_at_the_base_in_its_header(solve, options):
    relative = f"-p 2 -r -3976219.5 3382372.5 3652512.9 {options}"
    expected_m = trajectory(solve(f"{relative} -e")).poses(TIMES_S).position_ecef_m
    path = solve(f"{relative} -a")
    assert_solved(trajectory(path), expected_m)
    with pytest.raises(InputError, match="no one fixed base"):
        trajectory(path, path.read_text().replace("ref pos", "moving"))


def test_heights_above_the_geoid_need_its_separation(solve):
    path = solve("out-height=geodetic")
    with pytest.raises(InputError, match=r"above the geoid .* geoid_separation_m"):
        trajectory(path)
    assert_solved(trajectory(path, geoid_separation_m=36.4776))


@pytest.mark.parametrize("flag", ["-a", "-ag"])
def test_rtklibs_gpx_gives_its_solution(solve, program, flag):
    path = solve("")
    subprocess.run([program("pos2kml"), "-gpx", flag, "-tu", path], check=True)
    motion = trajectory(path.with_suffix(".gpx"))
    assert_solved(motion)
    assert ("taken as above the ellipsoid" in notes(motion)) == (flag == "-a")


def test_a_users_own_header_counts_above_rtklibs_rows(tmp_path):
    rows = [f"2024/05/16 12:00:0{second} 8.000000000 55.000000000 10.0000 {TAIL}\n" for second in (0, 1)]
    motion = trajectory(
        tmp_path / "t.pos", "date time_utc lon_deg lat_deg height_m a b c d f g h i j k\n" + "".join(rows)
    )
    assert geodetic(motion, NOON_S + 18) == pytest.approx([55, 8, 10])


def test_half_a_degree_west_keeps_its_sign(tmp_path):
    rows = [f"2314 {388800 + second}.000 -0 30 00.00000 -0 15 36.00000 10.0000 {TAIL}\n" for second in (0, 1)]
    assert geodetic(trajectory(tmp_path / "t.pos", "".join(rows)), NOON_S) == pytest.approx([-0.5, -0.26, 10])


@pytest.mark.parametrize(
    ("folder", "start_s"),
    [
        ("rtklib-pos-refused", START_S),
        ("time-scale-ignored", START_S),
        ("date-order-ignored", from_calendar(2024, 5, 6, 12)),
        ("no-fix-rows", from_calendar(2024, 5, 6, 12)),
    ],
)
def test_reported_files_start_when_they_should(shared, folder, start_s):
    assert Motion(mustard.load_scenario(shared / "cases/typed" / folder / "s.yaml")).start_s == start_s


def sentences(*bodies):
    return "".join(f"${body}*{reduce(xor, body.encode()):02X}\r\n" for body in bodies)


def gga(clock, quality=1, separation="40.5", talker="GN"):
    return f"{talker}GGA,{clock},3330.0000,S,07015.0000,W,{quality},08,1.0,500.0,M,{separation},M,,"


def rmc(clock, day, status="A"):
    return f"GNRMC,{clock},{status},3330.0000,S,07015.0000,W,0.0,0.0,{day},,,A"


@pytest.mark.parametrize(
    ("before", "after", "options"),
    [
        ([rmc("235959.00", "311223")], [], {}),
        ([rmc("235958.00", "060180", "V")], [rmc("000001.00", "010124")], {}),
        ([], ["GNZDA,000001.00,01,01,2024,00,00"], {}),
        ([], [], {"date": "2023-12-31"}),
    ],
)
def test_nmea_runs_through_midnight(tmp_path, before, after, options):
    fixes = [gga("235959.00"), gga("235959.00", talker="GP"), gga("000000.00"), gga("000001.00", separation="")]
    text = sentences("GNGGA,,,,,,0,00,99.99,,,,,,", gga("235958.00", quality=0), *before, *fixes, *after)
    motion = trajectory(tmp_path / "log.txt", text + sentences(gga("000002.00")).replace("500", "600"), **options)
    midnight_s = from_calendar(2024, 1, 1) + 18
    assert motion.span_s == (midnight_s - 1, midnight_s + 1)
    assert geodetic(motion, midnight_s + 1) == pytest.approx([-33.5, -70.25, 540.5])
    assert "line 1: a row with no fix" in notes(motion)
    assert "a damaged sentence" in notes(motion)


def test_each_session_in_an_nmea_file_has_its_own_date(tmp_path):
    first = [gga("120000"), rmc("120000", "160524"), gga("120001"), rmc("120001", "160524")]
    motion = trajectory(tmp_path / "log", sentences(*first, gga("120500"), rmc("120500", "190524")))
    assert motion.span_s == (NOON_S + 18, NOON_S + 18 + 3 * 86400 + 300)


def test_local_axes_count_from_the_site(tmp_path):
    expected_m = pymap3d.enu2ecef(30, 400, 5, *SITE.values())
    for header, row in [("east_m,north_m,up_m", (30, 400, 5)), ("N (m),E (m),U (m)", (400, 30, 5))]:
        table(tmp_path / "t.csv", header, [(0, 0, 0, 0), (1, *row), (2, -999, -999, -999)])
        motion = trajectory(tmp_path / "t.csv", site=SITE)
        assert motion.span_s == (NOON_S, NOON_S + 1)
        assert motion.poses(NOON_S + 1).position_ecef_m[0] == pytest.approx(expected_m, abs=1e-4, rel=0)
    with pytest.raises(InputError, match=r"state it as platform\.site"):
        trajectory(tmp_path / "t.csv")


@pytest.mark.parametrize(
    ("header", "good", "bad"),
    [
        *(("lat_deg,lon_deg,height_m", "55,8,999", bad) for bad in ("0,0,0", "0,0,-17", "-999,-999,0", "55,8,-9999")),
        ("lat_deg,lon_deg,height_m", "55,8,60", "90,0,-6378137"),
        ("lat_deg,lon_deg,height_m,Fix quality", "55,8,60,4", "55.1,8,60,0"),
        *(("x_km,y_km,z_km", "6300,999,0", bad) for bad in ("0,0,0", "999999.999999,999999.999999,999999.999999")),
    ],
)
def test_a_row_with_no_fix_is_left_out_whatever_its_time(tmp_path, header, good, bad):
    text = f"time_gps,{header}\n1970-01-01,{bad}\n2024-05-16 12:00:00,{good}\n2024-05-16 12:00:01,{good}\n"
    motion = trajectory(tmp_path / "t.csv", text)
    assert motion.span_s == (NOON_S, NOON_S + 1)
    assert "line 2: a row with no fix" in notes(motion)


def test_a_first_row_of_zeros_does_not_become_the_site(shared):
    motion = Motion(mustard.load_scenario(shared / "cases/typed/no-fix-rows/s.yaml"))
    assert motion.placements(motion.poses(from_calendar(2024, 5, 6, 12, 10))) is None  # the hut is where it is written


@pytest.mark.parametrize(
    ("header", "time", "options", "late_s"),
    [
        ("UTC Date,UTC Time", "2024-05-16,12:00:0{}", {}, 18),
        ("date,time_gps", "20240516,12:00:0{}", {}, 0),
        ("gps_week,gps_tow_s", "2314,38880{}", {"time_scale": "utc"}, 18),
        ("gps_time_s", "139989600{}", {"time_scale": "utc"}, 18),
        ("unix_time_s", "171586080{}", {"time_scale": "gps"}, 0),
        ("time", "2024-05-16 21:00:0{}", {"time_scale": "jst"}, 18),
        ("time_gps", "05.16.2024 12:00:0{}", {"date_order": "mdy"}, 0),
    ],
)
def test_times_are_read_as_stated(tmp_path, header, time, options, late_s):
    text = f"{header},lat_deg,lon_deg,height_m\n" + "".join(f"{time.format(second)},55,8,60\n" for second in (0, 1))
    assert trajectory(tmp_path / "t.csv", text, **options).start_s == NOON_S + late_s


POS = f"""% (lat/lon/height=WGS84/ellipsoidal,Q=1:fix)
%  UTC latitude(deg) longitude(deg) height(m) Q ns sdn(m) sde(m) sdu(m) sdne(m) sdeu(m) sdun(m) age(s) ratio
2314 388800.000 55.000000000 8.000000000 60.0000 {TAIL}
2314 388801.000 55.000000000 8.000000000 60.0000 {TAIL}
"""
NMEA = sentences(rmc("120000", "160524"), gga("120000"), gga("120001"))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (POS, {"time_scale": "gps"}, "both UTC and GPS"),
        (POS, {"date_order": "dmy"}, "date_order cannot apply"),
        (POS, {"geoid_separation_m": 40}, "leave out geoid_separation_m"),
        (POS, {"date": "2024-05-16"}, "is not NMEA"),
        (POS.replace("WGS84", "Tokyo"), {}, "Tokyo datum"),
        (POS + POS.replace("UTC", "GPST"), {}, "different forms"),
        (NMEA, {"time_scale": "gps"}, "both UTC and GPS"),
        (NMEA, {"columns": ["time"]}, "leave out `columns`"),
        (NMEA, {"geoid_separation_m": 40}, "leave out geoid_separation_m"),
        (NMEA, {"date": "2024-05-17"}, "starts on 2024-05-16"),
        (sentences(gga("120000"), gga("120001")), {}, "no RMC or ZDA"),
        (sentences(rmc("120000", "160524")), {}, "no whole GGA"),
        ("time,x_m,y_m,z_m\n2024-05-16,7e6,0,0\n", {"geoid_separation_m": 40}, "no heights"),
        ("time,lat_deg,lon_deg,height_m\n2024-05-16,0,0,0\n", {}, "no row that can be used"),
        ('<gpx><trk><trkpt lat="1" lon="2"><ele>3</ele></trkpt></trk></gpx>', {}, "no GPX points with times"),
        ('<gpx><trk>\n<trkpt lat="1" lon="2"><ele>3', {}, "line 2: is not whole XML"),
        ('<!DOCTYPE gpx [<!ENTITY a "b">]><gpx/>', {}, "entities"),
    ],
)
def test_what_cannot_be_obeyed_or_read_is_refused(tmp_path, text, options, message):
    with pytest.raises(InputError, match=message):
        trajectory(tmp_path / "t", text, **options)


def test_a_baseline_runs_from_the_base_to_the_rover(tmp_path):
    text = POS.replace("latitude(deg) longitude(deg) height(m)", "e-baseline(m) n-baseline(m) u-baseline(m)")
    motion = trajectory(tmp_path / "t.pos", "% ref pos   : -33.5  151.25  70.0\n" + text)
    expected_m = pymap3d.enu2ecef(55, 8, 60, -33.5, 151.25, 70)
    assert motion.poses(motion.start_s).position_ecef_m[0] == pytest.approx(expected_m, abs=1e-4, rel=0)


@pytest.mark.parametrize("options", ["", "-g -t", "-a -p 2 -r -3976219.5 3382372.5 3652512.9"])
def test_rtklibs_sigmas_are_the_trajectorys_unless_the_scenario_states_one(solve, options):
    path = solve(options)
    rows = [line.split() for line in path.read_text().splitlines() if not line.startswith("%")]
    expected_m = [np.hypot(float(row[-8]), float(row[-7])) / np.sqrt(2) for row in rows]
    assert trajectory(path).poses(TIMES_S).position_sigma_m == pytest.approx(expected_m)
    assert trajectory(path, horizontal_sigma_m=0).poses(TIMES_S).position_sigma_m.tolist() == [0, 0, 0]


def test_a_table_is_exact_unless_it_has_a_column_of_sigmas(tmp_path):
    def sigma_m(names, rows):
        rows = [(second, 48, 11, 500, *row) for second, row in enumerate(rows)]
        path = table(tmp_path / "path.csv", f"lat_deg,lon_deg,height_m{names}", rows)
        return motion_of(position={"trajectory": path}).poses(NOON_S + 0.5).position_sigma_m

    assert sigma_m("", [(), ()]) == 0
    assert sigma_m(",horizontal_sigma_m", [(1,), (2,)]) == pytest.approx(1.5)
    with pytest.raises(InputError, match="cannot be negative"):
        sigma_m(",horizontal_sigma_m", [(1,), (-999,)])
