"""The plumbing of `compare`, on simulated stations whose truth is known. These prove no accuracy."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hil.cli import main
from hil.compare.findings import sentences
from hil.compare.job import Job, run
from hil.compare.selection import Selection
from mustard.analysis.clock import MILLISECOND_M
from mustard.errors import InputError
from tests.support.stations import SITE, compare, read_csv, save, scene, simulate
from tests.support.tracks import START_S, changed


@pytest.fixture(scope="module")
def station():
    return simulate(scene())[:2]


def remarked(summary, words):
    return any(words in remark for remark in summary["remarks"])


def test_the_true_scene_explains_code_strength_and_carrier(tmp_path, station):
    summary = compare(tmp_path, *station, scene())
    assert summary["prediction"] == "scene"
    for signal in summary["signals"].values():
        for figures in (signal, signal["cn0"], signal["carrier"]):
            assert figures["variance_removed_percent"] > 98
            assert figures["best_gain"] == pytest.approx(1, abs=0.02)
    assert not remarked(summary, "aliases")
    assert json.loads((tmp_path / "out" / "summary.json").read_text()) == json.loads(json.dumps(summary))


def test_the_words_say_when_most_of_the_data_were_left_out(tmp_path, station):
    observations, ephemerides = station
    whole = compare(tmp_path / "whole", observations, ephemerides)
    thin = compare(tmp_path / "thin", changed(observations, observations.epoch >= 80, phase_cycles=np.nan), ephemerides)
    share = 100 * thin["all_signals"]["samples"] / whole["all_signals"]["samples"]
    assert f"These figures rest on only {share:.0f} % of the data; the notes say why." in sentences(thin)
    assert not any("rest on" in sentence for sentence in sentences(whole))


def test_the_worst_azimuth_is_judged_at_equal_elevations(tmp_path):
    observations, ephemerides, truth = simulate(scene(objects=[]), epochs=720)
    az_deg, el_deg = truth.sky.az_deg, truth.sky.el_deg
    error_m = (-1.0) ** observations.epoch * np.where(el_deg < 25, 0.6, 0.1)
    even = compare(tmp_path / "even", replace(observations, code_m=observations.code_m + error_m), ephemerides)
    sectors = even["all_signals"]["by_sector"]
    assert max(one["mp_rms_m"] for one in sectors) > 1.2 * even["all_signals"]["mp_rms_m"]
    assert "no azimuth stands out" in sentences(even)[1]
    error_m *= np.where(az_deg // 30 == 9, 1.6, 1.0)
    uneven = compare(tmp_path / "uneven", replace(observations, code_m=observations.code_m + error_m), ephemerides)
    assert "towards the west (azimuth 270° to 300°)" in sentences(uneven)[1]


def test_a_wrong_height_explains_nothing_and_the_words_say_so(tmp_path, station):
    summary = compare(tmp_path, *station, scene(height_m=4.0))
    assert abs(summary["signals"]["G1C"]["correlation"]) < 0.2
    assert any("subtracting the scene's prediction adds" in sentence for sentence in sentences(summary))


def test_the_series_holds_the_samples_behind_the_summary(tmp_path, station):
    summary = compare(tmp_path, *station, scene(height_m=3.02), sector_deg=(300, 100), max_elevation_deg=40)
    rows = [row for row in read_csv(tmp_path / "out" / "series.csv") if row["signal"] == "G2W" and row["mp_m"]]
    mp_m, predicted_m, az, el = (
        np.array([float(row[name]) for row in rows]) for name in ("mp_m", "predicted_mp_m", "az_deg", "el_deg")
    )
    figures = summary["signals"]["G2W"]
    assert len(rows) == figures["samples"] == sum(one["samples"] for one in figures["by_sector"])
    assert figures["mp_rms_m"] == pytest.approx(np.sqrt(np.mean(mp_m**2)), abs=1e-4)
    assert figures["correlation"] == pytest.approx(np.corrcoef(mp_m, predicted_m)[0, 1], abs=1e-3)
    assert figures["by_elevation"][0]["mp_rms_m"] == pytest.approx(np.sqrt(np.mean(mp_m[el < 15] ** 2)), rel=0.01)
    assert {row["partner"] for row in rows} == set(figures["partners"].values()) == {"G1C"}
    assert ((az >= 300) | (az <= 100)).all()
    assert az.max() > 300 > 100 > az.min()
    assert 10 <= el.min() < el.max() <= 40


def test_working_in_pieces_changes_nothing(tmp_path, station, monkeypatch):
    smoothing = scene(receiver={"smoothing_s": 100})
    whole = compare(tmp_path / "whole", *station, smoothing)
    for module in ("directions", "results", "series"):
        monkeypatch.setattr(f"hil.compare.{module}.ROWS_AT_ONCE", 700)
    assert compare(tmp_path / "pieces", *station, smoothing) == whole
    assert len({(tmp_path / name / "out" / "series.csv").read_bytes() for name in ("whole", "pieces")}) == 1


def test_with_no_scene_the_reflector_is_found_from_cn0(tmp_path):
    summary = compare(tmp_path, *simulate(scene(), epochs=720, signals=("G1C", "E1C", "E5Q"), noise=1.0)[:2])
    assert summary["prediction"] is None
    assert "correlation" not in summary["signals"]["E1C"]
    assert len(summary["reflectors"]) >= 2
    assert all(found["distance_m"] == pytest.approx(3.0, abs=0.06) for found in summary["reflectors"])
    assert summary["signals"]["G1C"]["combination"] == "detrended code minus carrier"
    assert summary["signals"]["E1C"]["combination"] == "MP"
    assert not remarked(summary, "smoothed")


def test_smoothing_is_warned_of_and_is_modelled_if_the_scenario_states_it(tmp_path):
    smoothing = scene(receiver={"smoothing_s": 100})
    recorded = simulate(smoothing, epochs=480, step_s=10.0)[:2]
    stated, unstated = (compare(tmp_path, *recorded, scenario) for scenario in (smoothing, scene()))
    assert stated["signals"]["G1C"]["variance_removed_percent"] > 95
    assert unstated["signals"]["G1C"]["variance_removed_percent"] < 0
    assert remarked(compare(tmp_path, *simulate(smoothing, 480, 10.0, noise=1.0)[:2]), "looks smoothed")


def test_a_scenario_with_no_objects_predicts_nothing(tmp_path, station):
    summary = compare(tmp_path, *station, scene(objects=[]))
    assert summary["prediction"] is summary["signals"]["G1C"]["correlation"] is None


def test_a_scene_beyond_the_theory_is_remarked_on(tmp_path, station):
    assert remarked(compare(tmp_path, *station, scene(height_m=0.05)), "wavelength")


def test_a_far_reflector_is_warned_of_as_aliased(tmp_path, station):
    assert remarked(compare(tmp_path, *station, scene(height_m=40.0)), "the sampling aliases the scene's fringes")


def test_a_clock_jump_in_the_code_changes_no_figure(tmp_path, station):
    observations, ephemerides = station
    jumped = changed(observations, observations.epoch >= 100, code_m=observations.code_m + MILLISECOND_M)
    summary = compare(tmp_path, jumped, ephemerides)
    assert summary["clock_jumps"]["code only"] == 1
    expected_m = compare(tmp_path, *station)["all_signals"]["mp_rms_m"]
    assert summary["all_signals"]["mp_rms_m"] == pytest.approx(expected_m, abs=1e-4)


@pytest.mark.parametrize(("cn0", "words"), [(np.nan, "too little to detrend: G1C G2W"), (7.0, "not in dB-Hz")])
def test_mp_needs_no_cn0(tmp_path, station, cn0, words):
    summary = compare(tmp_path, changed(station[0], True, cn0_dbhz=cn0), station[1], scene())
    assert remarked(summary, words)
    assert summary["signals"]["G1C"]["cn0"]["rms_db"] is None
    assert summary["signals"]["G1C"]["correlation"] > 0.99


def test_cn0_needs_no_phase(tmp_path, station):
    summary = compare(tmp_path, changed(station[0], True, phase_cycles=np.nan), station[1], scene())
    assert summary["signals"]["G1C"]["mp_rms_m"] is None
    assert summary["signals"]["G1C"]["cn0"]["correlation"] > 0.99
    assert "cannot be measured" in sentences(summary)[0]


def test_a_few_seconds_at_20_hz_are_analysed_with_a_caution(tmp_path):
    summary = compare(tmp_path, *simulate(scene(), epochs=100, step_s=0.05, noise=1.0)[:2], scene())
    assert summary["interval_s"] == 0.05
    assert summary["signals"]["G1C"]["samples"] >= 500
    assert any("only 5 s of data" in sentence for sentence in sentences(summary))


def test_satellites_without_an_orbit_are_counted(tmp_path):
    observations, ephemerides, _ = simulate(scene(), epochs=40, signals=("G1C", "G2W", "E1C"))
    lacking = observations.satellites[0][-1]
    summary = compare(tmp_path, observations, [one for one in ephemerides if "G" < one.satellite != lacking])
    count = np.count_nonzero((observations.satellite == lacking) | (observations.signal == "E1C"))
    assert remarked(summary, f"(Galileo, {lacking}): {count}")
    assert summary["systems_without_orbits"] == ["Galileo"]


def test_no_scene_is_applied_once_the_file_says_that_the_antenna_moves(tmp_path, station):
    obs, nav = save(tmp_path, *station)
    at = "> 2024 05 06 01 00"
    obs.write_text(obs.read_text().replace(at, f"{'>':31}2  0\n{at}", 1))
    (tmp_path / "scene.yaml").write_text("format: 1\nobjects: [{shape: ground, height_m: -3}]")
    summary = run(Job((obs,), (nav,), tmp_path / "out", str(tmp_path / "scene.yaml")))
    rows = [row for row in read_csv(tmp_path / "out" / "series.csv") if row["mp_m"]]
    assert {(row["time"] < "2024-05-06T01", bool(row["predicted_mp_m"])) for row in rows} == {
        (True, True),
        (False, False),
    }
    assert remarked(summary, "the antenna moves")


def test_a_turning_antenna_is_mapped_in_its_own_frame(tmp_path):
    table = tmp_path / "attitude.csv"
    table.write_text("time,heading_deg\n" + "".join(f"2024-05-06T00:{m:02}:00,{6 * m}\n" for m in range(60)))
    wall = {"shape": "polygon", "vertices_m": [[3, -2, 0], [3, 2, 0], [3, 2, 6], [3, -2, 6]], "blocks": False}
    platform = {"position": SITE, "attitude": str(table)}
    turning = scene(platform=platform, objects=[wall], tracing={"diffraction": False})
    summary = compare(tmp_path, *simulate(turning, epochs=700, step_s=5.0)[:2], turning)
    assert summary["frame"] == "antenna"
    assert summary["all_signals"]["correlation"] > 0.98
    # A wall on the right mirrors what stands on the left, however the platform heads.
    assert re.search("towards the antenna's (front |rear )?left", sentences(summary)[1])
    quiet = [one["predicted_rms_m"] for one in summary["all_signals"]["by_sector"] if one["az_to_deg"] <= 180]
    assert max(quiet) < 0.3 * max(one["predicted_rms_m"] for one in summary["all_signals"]["by_sector"])


@pytest.mark.parametrize(
    ("selection", "words"),
    [
        ({"mask_deg": 40, "max_elevation_deg": 30}, "must be above --mask"),
        ({"sector_deg": (10, 10)}, "two different azimuths"),
        ({"mask_deg": float("nan")}, "angles in degrees"),
    ],
)
def test_an_empty_selection_is_refused(selection, words):
    with pytest.raises(InputError, match=words):
        Selection(**selection)


@pytest.mark.parametrize(
    ("sector", "counted"), [((0, 360), "111"), ((-30, 30), "101"), ((330, 30), "101"), ((30, 330), "010")]
)
def test_a_sector_runs_clockwise_and_may_span_north(sector, counted):
    found = Selection(sector_deg=sector).counts(np.array([10.0, 180.0, 350.0]), np.full(3, 20.0))
    assert "".join(map(str, found.astype(int))) == counted


def test_one_epoch_is_refused(tmp_path, station):
    with pytest.raises(InputError, match="no signal has an unbroken arc"):
        compare(tmp_path, station[0].epochs(0, 1), station[1])
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("absent.obs --nav sim.nav", "absent.obs"),
        ("sim.nav --nav sim.obs", "orbits go after --nav"),
        ("sim.obs", "give a navigation or SP3 file with --nav"),
        ("sim.obs --nav later.nav", "the orbits do not cover the observations"),
        ("sim.obs --nav sim.nav --scenario bad.yaml", "bad.yaml, line 2"),
        ("sim.obs --nav sim.nav --mask 89.99", "nothing is left to analyse"),
    ],
)
def test_bad_input_gives_one_message_and_no_output(tmp_path, monkeypatch, capsys, station, arguments, words):
    save(tmp_path, *station)
    save(tmp_path, *simulate(scene(), epochs=2, start_s=START_S + 30 * 86400)[:2], name="later")
    (tmp_path / "bad.yaml").write_text("format: 1\nantena: {}\n")
    before = set(tmp_path.iterdir())
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.argv", ["mustard", "compare", *arguments.split(), "-o", "out"])
    with pytest.raises(SystemExit, match="2"):
        main()
    assert [words in line for line in capsys.readouterr().err.splitlines() if line] == [True]
    assert set(tmp_path.iterdir()) == before


@settings(max_examples=25)
@given(st.integers(0, 2**32 - 1))
def test_a_ragged_recording_gives_results_or_a_clear_error(tmp_path_factory, station, seed):
    random = np.random.default_rng(seed)
    observations = station[0].epochs(0, random.choice([2, 4, 30, 240]))
    observations = observations.at_epochs(np.arange(len(observations.times_s)) % random.choice([1, 1, 10, 100]) == 0)

    def some():
        return random.random(len(observations)) < random.choice([0, 0, 0, 0.05, 0.6, 1])

    faults = {"code_m": np.nan, "phase_cycles": np.nan, "cn0_dbhz": np.nan, "slip": True, "half_cycle": True}
    for name, value in faults.items():
        observations = changed(observations, some(), **{name: value})
    observations = changed(observations, some(), phase_cycles=observations.phase_cycles + random.normal(0, 1e4))
    folder, scenario = tmp_path_factory.mktemp("ragged"), scene() if random.random() < 0.5 else None
    try:
        summary = compare(folder, observations, station[1], scenario, mask_deg=random.choice([-90.0, 10.0, 60.0]))
    except InputError:
        assert not (folder / "out").exists()
    else:
        with_mp = sum(bool(row["mp_m"]) for row in read_csv(folder / "out" / "series.csv"))
        assert with_mp == sum(
            one["samples"] + one.get("single_band", {}).get("samples", 0) for one in summary["signals"].values()
        )
        assert "nan" not in " ".join(sentences(summary))
