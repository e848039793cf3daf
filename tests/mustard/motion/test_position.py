import numpy as np
import pytest
from sgp4.api import WGS84, Satrec

from mustard.errors import InputError
from mustard.frames import angles_deg, attitude_deg, geodetic_from_ecef
from mustard.gpstime import from_calendar, from_utc
from mustard.motion.hinges import sun_direction_ecef
from mustard.motion.rotations import ecef_from_inertial, turned
from tests.support.motion import EQUATOR, NOON_S, motion_of, table

GRACE_COLUMNS = ["date", "time", "x_km", "y_km", "z_km", "vx_dm_s", "vy_dm_s", "vz_dm_s"]
# Vanguard 1, the first of SGP4's verification cases.
TLE = [
    "1 00005U 58002B   00179.78495062  .00000023  00000-0  28098-4 0  4753",
    "2 00005  34.2682 348.7242 1859667 331.7664  19.3264 10.82419157413667",
]


def test_a_stated_position_is_the_origin_and_a_reported_one_the_antenna():
    stated = motion_of(antenna_m=(1, 2, 3), position=EQUATOR).poses(NOON_S, [0, 7e6, 0])
    assert stated.position_ecef_m[0] == pytest.approx([6378140, 1, 2], abs=1e-6)
    reported = motion_of(antenna_m=(1, 2, 3)).poses([0, 1], [[0, 7e6, 0], [0, 0, 0]])
    assert reported.position_ecef_m[0].tolist() == [0, 7e6, 0]
    assert np.isnan(reported.position_ecef_m[1]).all()


def test_keplerian_elements_follow_sgp4_for_a_day():
    orbit = {"epoch": "2024-05-16T12:00:00Z", "semi_major_axis_m": 6785e3, "eccentricity": 0.02}
    orbit |= {"inclination_deg": 51.6, "node_deg": 330, "perigee_deg": 90, "mean_anomaly_deg": 20}
    motion_rad_s = np.sqrt(3.986004418e14 / 6785e3**3)
    # SGP4 takes Kozai's mean motion, which includes the drift from oblateness.
    kozai = motion_rad_s * (1 + 0.75 * 1.0826e-3 * (6378.137 / 6785) ** 2 * (3 * np.cos(np.radians(51.6)) ** 2 - 1))
    peer = Satrec()
    days = (NOON_S - from_calendar(1949, 12, 31)) / 86400
    peer.sgp4init(WGS84, "i", 1, days, 0, 0, 0, 0.02, *np.radians([90, 51.6, 20]), kozai * 60, np.radians(330))
    minutes = np.arange(0, 1441, 37.0)
    times_s = from_utc(NOON_S) + 60 * minutes
    expected_m = turned(ecef_from_inertial(times_s), 1e3 * np.array([peer.sgp4_tsince(m)[1] for m in minutes]))
    found_m = motion_of(position={"orbit": orbit}).poses(times_s).position_ecef_m
    assert np.linalg.norm(found_m - expected_m, axis=1).max() < 30e3


def test_a_tle_gives_sgp4s_position_turned_by_its_own_sidereal_time():
    from sgp4.propagation import gstime

    motion, peer = motion_of(position={"tle": "VANGUARD 1\n" + "\n".join(TLE)}), Satrec.twoline2rv(*TLE)
    x, y, z = peer.sgp4_tsince(360)[1]
    level = complex(x, y) * np.exp(-1j * gstime(peer.jdsatepoch + peer.jdsatepochF + 0.25))
    found_km = motion.poses(motion.start_s + 6 * 3600).position_ecef_m[0] / 1000
    assert found_km == pytest.approx([level.real, level.imag, z], abs=0.001)


@pytest.mark.parametrize(
    ("position", "message"),
    [
        ({"tle": [TLE[0], TLE[1].replace("34.2", "34.3")]}, "checksum"),
        ({"tle": [" ".join(TLE[0].split()), TLE[1]]}, "69 characters"),
        ({"ecef_m": [3582.1, 532.6, 5232.8]}, "the unit is metres"),
        ({"lat_deg": 55}, "go together"),
        ({"tle": TLE, **EQUATOR}, "exactly one"),
        ({"orbit": {"epoch": "2024-05-16", "semi_major_axis_m": 407e3, "inclination_deg": 0}}, "inside the Earth"),
    ],
)
def test_an_impossible_position_is_refused(position, message):
    with pytest.raises(InputError, match=message):
        motion_of(position=position)


def test_graces_orbit_is_recovered_between_rows_a_minute_apart(shared, tmp_path):
    lines = (shared / "data/stations/grace/grcb_truth.csv").read_text().splitlines()[:1201]
    (tmp_path / "thin.csv").write_text("\n".join(lines[::6]))
    truth = np.array([line.split(",")[2:] for line in lines], float)
    motion = motion_of(position={"trajectory": {"file": str(tmp_path / "thin.csv"), "columns": GRACE_COLUMNS}})
    poses = motion.poses(from_calendar(2010, 7, 27) + 10 * np.arange(1201))
    assert np.abs(poses.position_ecef_m - truth[:, :3] * 1000).max() < 0.05
    inertial_m_s = truth[:, 3:] / 10 + np.cross([0, 0, 7.292115e-5], truth[:, :3] * 1000)
    right = np.cross(inertial_m_s, truth[:, :3])
    assert poses.ecef_from_scene[:, :, 0] == pytest.approx(right / np.linalg.norm(right, axis=1)[:, None], abs=1e-5)
    assert "taken as GPS time" in " ".join(map(str, motion.remarks))


@pytest.mark.parametrize(
    ("columns", "message"),
    [(None, "name the columns"), ([name.replace("km", "m") for name in GRACE_COLUMNS], "check the columns' units")],
)
def test_the_units_of_a_trajectory_are_never_guessed(shared, columns, message):
    file = str(shared / "data/stations/grace/grcb_truth.csv")
    with pytest.raises(InputError, match=message):
        motion_of(position={"trajectory": {"file": file, "columns": columns}})


@pytest.mark.parametrize("height_m", [0, 400e3])
def test_a_trajectory_is_not_extrapolated_or_bridged(tmp_path, height_m):
    rows = [(second, 0, second / 1000, height_m) for second in (3, 0, 1, 2, 2, 20, 21, 22)]
    motion = motion_of(position={"trajectory": table(tmp_path / "path.csv", "lat_deg,lon_deg,height_m", rows)})
    positions_m = motion.poses(NOON_S + np.array([-1, -0.003, 1.5, 10, 20.5, 23])).position_ecef_m
    assert np.isnan(positions_m[:, 0]).tolist() == [True, False, False, True, False, True]
    assert geodetic_from_ecef(positions_m[[2, 4]])[1] == pytest.approx([0.0015, 0.0205])
    assert len(motion.remarks) == 3
    with pytest.raises(InputError, match=r"cover 2024-05-16 12:00 to .* not 2024-05-17"):
        motion.require_cover(np.array([NOON_S + 86400]))


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("time_utc", "2024-05-16 11:59:42", "2024-05-16 11:59:52"),
        ("time", "2024-05-16T11:59:42Z", "2024-05-16T13:59:52+02:00"),
        ("Date,Time (GPS)", "16/5/2024,12:00:00", "16/5/2024,12:00:10"),
        ("gps_week,gps_tow_s", "2314,388800", "2314,388810"),
        ("unix_time_s", "1715860782", "1715860792"),
    ],
)
def test_times_are_brought_to_gps_time(tmp_path, header, first, second):
    (tmp_path / "turn.csv").write_text(f"{header},heading_deg\n{first},0\n{second},10\n")
    assert motion_of(attitude=str(tmp_path / "turn.csv")).span_s == (NOON_S, NOON_S + 10)


def test_milliseconds_are_not_taken_for_seconds(tmp_path):
    (tmp_path / "turn.csv").write_text("unix_time_s,heading_deg\n1715860782000,0\n1715860792000,10\n")
    with pytest.raises(InputError, match="line 2: this time is not between"):
        motion_of(attitude=tmp_path / "turn.csv")


def test_two_values_for_one_time_are_refused(tmp_path):
    with pytest.raises(InputError, match="line 3: has the time of line 2"):
        motion_of(attitude=table(tmp_path / "turn.csv", "heading_deg", [(0, 1), (0, 2), (60, 3)]))


def test_a_vehicle_on_its_course_keeps_its_heading_when_it_stops(tmp_path):
    rows = [(0, 0, 0, 0), (10, 0, 0.001, 0), (20, 0, 0.001, 0), (30, -0.001, 0.001, 5)]
    motion = motion_of(
        position={"trajectory": table(tmp_path / "path.csv", "lat_deg,lon_deg,height_m", rows)}, attitude="course"
    )
    angles = attitude_deg(motion.poses(NOON_S + np.array([5, 15, 25, 30])).local_from_scene)
    assert angles == pytest.approx(np.array([[90, 0, 0], [90, 0, 0], [180, 0, 0], [180, 0, 0]]), abs=0.01)


@pytest.mark.parametrize(
    ("utc", "lat_deg", "lon_deg"),
    [((1998, 9, 22, 0), 0.481, 178.238), ((2024, 6, 20, 7), 23.437, 75.415), ((2031, 2, 11, 18), -13.910, -86.455)],
)
def test_the_sun_is_overhead_where_pyephem_puts_it(utc, lat_deg, lon_deg):
    az_deg, el_deg = angles_deg(sun_direction_ecef(np.array([from_utc(from_calendar(*utc))]))[0])
    assert [el_deg, (90 - az_deg) % 360] == pytest.approx([lat_deg, lon_deg % 360], abs=0.01)


ISS = [
    "1 25544U 98067A   19343.69339541  .00001764  00000-0  38792-4 0  9991",
    "2 25544  51.6439 211.2001 0007417  17.6667  85.6398 15.50103472202482",
]
# The same elements, said to be of nine days later; the digits keep their sum.
LATER_ISS = [ISS[0].replace("19343", "19352"), ISS[1]]


@pytest.mark.parametrize(
    ("lines", "satellite"),
    [(ISS, ""), (["ISS (ZARYA)", *ISS], ""), ([*TLE, "0 ISS (ZARYA)", *ISS], "iss (zarya)"), ([*ISS, *TLE], 25544)],
)
def test_a_tle_file_gives_the_orbit_of_its_lines(tmp_path, lines, satellite):
    (tmp_path / "sets").write_text("\r\n".join(lines))
    saved = motion_of(position={"tle": {"file": tmp_path / "sets", "satellite": satellite}})
    typed = motion_of(position={"tle": ISS})
    assert saved.poses(saved.start_s).position_ecef_m.tolist() == typed.poses(typed.start_s).position_ecef_m.tolist()


def test_each_time_takes_the_tle_with_the_nearest_epoch(tmp_path):
    (tmp_path / "iss.tle").write_text("\n".join(LATER_ISS + ISS))
    saved = motion_of(position={"tle": str(tmp_path / "iss.tle")})
    times_s = saved.start_s + 86400 * np.array([4.0, 5.0])
    for time_s, found_m, lines in zip(times_s, saved.poses(times_s).position_ecef_m, (ISS, LATER_ISS), strict=True):
        assert found_m == pytest.approx(motion_of(position={"tle": lines}).poses(time_s).position_ecef_m[0])


@pytest.mark.parametrize(
    ("lines", "message"),
    [(ISS + TLE, "holds 2 satellites"), (["ISS", ISS[0]], "line 2: line 2 of a TLE"), (["No GP data"], "holds no")],
)
def test_a_doubtful_tle_file_is_refused(tmp_path, lines, message):
    (tmp_path / "a.tle").write_text("\n".join(lines))
    with pytest.raises(InputError, match=message):
        motion_of(position={"tle": str(tmp_path / "a.tle")})
