"""The errors of position and attitude, against RTKLIB on simulated files and against closed forms."""

import subprocess

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from drivers.rinex.write_navigation import write_navigation
from drivers.rinex.write_observations import write_observations
from mustard import load_scenario, predict
from mustard.errors import InputError
from mustard.frames import attitude_deg, ecef_from_geodetic, ecef_from_local
from mustard.motion.platform import Motion
from mustard.orbits.catalogue import Orbits
from mustard.orbits.nominal import nominal_ephemerides
from mustard.scenario.loading import dump_scenario, revise
from mustard.studies.solutions import along_the_orbit
from mustard.synthesis import DEFAULT_START_S, Synthesiser
from tests.support.studies import WALL, columns, scenario_file, study

PLACE = {"lat_deg": 48, "lon_deg": 11, "height_m": 550}
PLACES_M = {"antenna": [0, 0, 2], "bow": [0.2, 1.5, 2.1], "=left": [-1, 0.3, 1.8]}
HEADING_DEG = 40
SETTLED = slice(2, None)  # RTKLIB lacks Galileo at the first epoch, and starts its ambiguities at the second
HOUR = ["--hours", 1, "--step", 120, "--systems", "GE", "--signals", "G1C,E1C"]


@pytest.fixture(scope="module")
def deck(tmp_path_factory):
    """The folder of a study of three antennas, and what it said."""
    folder = tmp_path_factory.mktemp("deck")
    scene = scenario_file(
        folder,
        {"shape": "ground"},
        WALL | {"min_m": [6, -40, 0], "max_m": [7, 40, 2.8], "reflectivity": 0.3},
        antenna={"position_m": PLACES_M["antenna"], "pattern": "survey"},
        other_antennas=[{"name": name, "position_m": PLACES_M[name]} for name in ("bow", "=left")],
        platform={"position": PLACE, "attitude": {"heading_deg": HEADING_DEG}},
    )
    return folder, study("simulate", scene, *HOUR, "-o", folder)


@pytest.fixture(scope="module")
def rtklib(deck, program):
    """RTKLIB's vector from a base to a rover, east, north and up."""
    folder, times_s = deck[0], DEFAULT_START_S + 120.0 * np.arange(30)
    scenario, orbits = load_scenario(folder / "scene.yaml"), Orbits(nominal_ephemerides(times_s[0], "GE", times_s[-1]))
    scenes = {
        name: revise(scenario, antenna=one, other_antennas=[]) for name, one in scenario.other_antenna_setups.items()
    }
    for name, one in (scenes | {"antenna": scenario, "open": revise(scenario, objects=[])}).items():
        made = Synthesiser(one, orbits, ["G1C", "E1C"], mask_deg=10, noise=0).observe(times_s)
        write_observations(folder / f"{name}.obs", made.observations, [])
    write_navigation(folder / "all.nav", orbits.ephemerides)
    (folder / "rtk.conf").write_text("pos1-navsys=9\npos2-armode=continuous\npos2-arthres=1\npos2-niter=3\n")
    base_m = ecef_from_geodetic(48, 11, 552)

    def solve(mode, rover, base):
        command = [
            program("rnx2rtkp"),
            "-k",
            "rtk.conf",
            "-p",
            mode,
            "-f",
            "1",
            "-m",
            "5",
            "-e",
            "-r",
            *map(str, base_m),
        ]
        files = [f"{rover}.obs", f"{base}.obs", "all.nav"]
        text = subprocess.run([*command, *files], cwd=folder, capture_output=True, text=True, check=True).stdout
        at_m = np.array([line.split()[2:5] for line in text.splitlines() if not line.startswith("%")], float)
        return (at_m[SETTLED] - base_m) @ ecef_from_local(48, 11)

    return solve


@pytest.mark.parametrize(("solution", "mode"), [("code", "1"), ("carrier", "2")])
def test_the_position_error_is_rtklibs_against_a_base_with_no_multipath(deck, rtklib, solution, mode):
    found = columns(deck[0] / "position.csv", solution=solution)
    ours_m = np.column_stack([found[f"{axis}_m"][SETTLED] for axis in ("east", "north", "up")])
    theirs_m = rtklib(mode, "antenna", "open")
    assert np.linalg.norm(ours_m - theirs_m) < 0.05 * np.linalg.norm(theirs_m)


def test_the_attitude_error_is_that_of_the_rotation_which_best_fits_rtklibs_baselines(deck, rtklib):
    body_m = np.array(list(PLACES_M.values()))
    solved_m = np.stack([np.zeros((28, 3)), *(rtklib("2", name, "antenna") for name in ("bow", "=left"))], axis=1)
    turns = [Rotation.align_vectors(one - one.mean(axis=0), body_m - body_m.mean(axis=0))[0] for one in solved_m]
    theirs_deg = attitude_deg(np.array([turn.as_matrix() for turn in turns])) - [HEADING_DEG, 0, 0]
    found = columns(deck[0] / "attitude.csv")
    for angle, expected_deg in zip(("heading", "pitch", "roll"), theirs_deg.T, strict=True):
        assert np.linalg.norm(found[f"{angle}_error_deg"][SETTLED] - expected_deg) < 0.05 * np.linalg.norm(expected_deg)
    assert "in roll, RMS" in deck[1]


def test_the_differential_error_is_the_other_antennas_less_the_firsts(deck):
    scenario, found = load_scenario(deck[0] / "scene.yaml"), columns(deck[0] / "baselines.csv", antenna="'=left")
    found = {name: values[found["signal"] == "G1C"] for name, values in found.items()}
    left = revise(scenario, antenna={"position_m": PLACES_M["=left"], "pattern": "survey"}, other_antennas=[])
    other, first = (predict(one, found["scene_az_deg"], found["scene_el_deg"], "G1C") for one in (left, scenario))
    assert found["carrier_m"] == pytest.approx(other.carrier_m - first.carrier_m, abs=5e-5)
    assert np.std(found["carrier_m"]) > 0.001


def test_a_candidates_position_error_is_that_of_simulating_it(deck, tmp_path):
    study("place", deck[0] / "scene.yaml", "--height", "2", "--observable", "position", *HOUR, "-o", tmp_path)
    found = columns(deck[0] / "position.csv", solution="code")
    level_m = np.sqrt(np.mean(found["east_m"] ** 2 + found["north_m"] ** 2 + found["up_m"] ** 2))
    assert columns(tmp_path / "candidates.csv")["rms"] == pytest.approx([level_m], abs=1e-5)
    assert f"The position is off by {level_m:.3f} m RMS" in deck[1]


def test_two_antennas_at_one_height_over_level_ground_have_no_attitude_error_and_no_roll(tmp_path):
    scene = scenario_file(tmp_path, {"shape": "ground"}, other_antennas=[{"position_m": [0, 1, 2]}])
    for _ in range(2):  # the second run replaces the first one's files
        said = study("simulate", scene, "--hours", 1, "--step", 600, "-o", tmp_path)
    assert "0.000° in heading and 0.000° in pitch, RMS. They stand in a line" in said
    assert np.isnan(columns(tmp_path / "attitude.csv")["roll_error_deg"]).all()


def test_too_few_satellites_give_no_position_and_no_attitude(tmp_path):
    scene = scenario_file(tmp_path, {"shape": "ground"}, other_antennas=[{"position_m": [0, 1, 2]}])
    few = ["--hours", 1, "--step", 600, "--mask", 60, "-o", tmp_path]
    said = study("simulate", scene, *few)
    assert "never enough for a position" in said
    assert "never have enough satellites in common" in said
    said = study("place", scene, "--height", "1,2", "--observable", "position", "--max-error", 1, *few)
    assert "No candidate has enough satellites" in said


def test_an_orbits_error_is_radial_along_the_track_and_across_it():
    motion = Motion(load_scenario("iss-jem"))
    poses = motion.poses(motion.start_s + np.array([0.0, 900.0]))
    # In lvlh +z is up and +y ahead, so the angular momentum is along −x.
    local_m = poses.local_from_scene @ [-3.0, 2.0, 1.0]
    assert along_the_orbit(poses, local_m) == pytest.approx(np.tile([1.0, 2.0, 3.0], (2, 1)), abs=3e-3)


def test_another_antenna_is_like_the_first_unless_it_has_its_own_pattern(tmp_path):
    first = {"pattern": "patch", "back_lobe_db": -30, "boresight": {"el_deg": 80}}
    others = [{"position_m": [1, 0, 0]}, {"name": "aft", "position_m": [0, -1, 0], "pattern": "survey"}]
    scenario = load_scenario({"format": 1, "antenna": first, "other_antennas": others})
    (tmp_path / "again.yaml").write_text(dump_scenario(scenario, tmp_path))
    setups = load_scenario(tmp_path / "again.yaml").other_antenna_setups
    found = {name: (one.pattern, one.back_lobe_db, one.boresight.el_deg) for name, one in setups.items()}
    assert found == {"antenna 2": ("patch", -30, 80), "aft": ("survey", None, 80)}


@pytest.mark.parametrize(
    ("others", "message"),
    [
        ([{"name": "bow"}], r"other_antennas\[0\].position_m: is required"),
        ([{"position_m": [0, 0, 0]}], "'antenna 2' is in the same place as 'antenna'"),
        ([{"name": "a", "position_m": [1, 0, 0]}, {"name": "a", "position_m": [2, 0, 0]}], "two antennas are called"),
        ([{"position_m": [1, 0, 0], "patern": "patch"}], "did you mean 'pattern'"),
        ([{"position_m": [1, 0, 0], "back_lobe_db": 30}], "less than or equal to 0"),
    ],
)
def test_a_mistaken_antenna_is_refused(others, message):
    with pytest.raises(InputError, match=message):
        load_scenario({"format": 1, "other_antennas": others})
