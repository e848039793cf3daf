"""Recordings that contradict themselves, through the commands."""

from dataclasses import replace

import numpy as np
import pytest

from drivers.files import read_observations, read_orbits
from hil import load_recording
from hil.compare.findings import sentences
from hil.compare.job import Job, run
from hil.site.correct import Extras, correct_file
from hil.site.fit import fit_files
from mustard.analysis.combinations import Omission
from mustard.calibration.training import prepare
from mustard.correction.corrector import Corrector
from mustard.errors import InputError
from mustard.gpstime import to_datetime
from mustard.scenario.loading import dump_scenario
from mustard.screening.ephemerides import reject_outvoted
from tests.support.sites import LAWN, fit_to, record, saved, site
from tests.support.stations import read_csv, save, scene, simulate


@pytest.fixture
def cases(shared):
    return shared / "cases/recordings"


@pytest.fixture
def compared(cases, tmp_path):
    def compare(folder, observations, nav):
        files = (cases / folder / f"{observations}.crx.gz",), (cases / folder / f"{nav}.nav.gz",)
        return run(Job(*files, tmp_path / observations / nav, series=False))

    return compare


def rms_m(summary, *signals):
    return [summary["signals"][name]["mp_rms_m"] for name in signals]


def said(summary):
    return " ".join(sentences(summary))


def test_a_drift_is_not_called_multipath(compared):
    summary = compared("drift-as-multipath", "bad", "esbc")
    assert rms_m(summary, "G1C", "G2W") == pytest.approx([0.207, 0.249], abs=0.001)
    assert summary["code_drift_m_s"] == pytest.approx(0.01, abs=1e-4)
    assert "drifts against its phase by 0.01 m/s" in said(summary)


def test_a_drift_is_not_learnt(cases, tmp_path):
    folder, site_file = cases / "fit-learns-drift", tmp_path / "site.yaml"
    fit_files([folder / "day1.crx.gz"], [folder / "day1.nav.gz"], None, None, None, site_file)
    nav, extras = [folder / "day2.nav.gz"], Extras(csv=tmp_path / "out.csv")
    correct_file(folder / "day2.crx.gz", nav, str(site_file), ["scene", "repeat"], None, tmp_path / "out.rnx", extras)
    code_m = np.array([float(row["code_m"] or 0) for row in read_csv(tmp_path / "out.csv")])
    assert 0.01 < code_m.std() < 0.3
    assert np.abs(code_m).max() < 3


def test_orbits_in_semicircles_give_the_result_of_radians(compared):
    given, right = (compared("nav-semicircles", "opec", nav) for nav in ("opec", "radians"))
    assert given["signals"] == right["signals"]
    assert any("semicircles" in remark for remark in given["remarks"])


def test_another_satellites_record_is_left_out_and_named(compared, cases):
    assert "ephemeris of R11 for 2020-06-25 02:15" in said(compared("nav-wrong-satellite", "esbc", "bad"))
    folder = cases / "nav-wrong-satellite"
    given, right = (load_recording(folder / "esbc.crx.gz", folder / f"{nav}.nav.gz").sky for nav in ("bad", "clean"))
    assert np.nanmax(np.abs(given.el_deg - right.el_deg)) < 0.01


def test_a_wrong_channel_in_the_header_is_mended_and_named(compared):
    summary = compared("glonass-channel", "bad", "esbc")
    assert rms_m(summary, "R1C") == pytest.approx([0.611], abs=0.001)
    assert "R11 is said to be on GLONASS channel -1, but its phase shows 0" in said(summary)


def test_a_reversed_phase_is_named_and_nothing_else_is_blamed(compared):
    summary = compared("phase-sign", "bad", "esbc")
    assert ["the wrong sign" in fault for fault in summary["faults"]] == [True]
    assert rms_m(summary, "G1C", "G2W") == pytest.approx([0.207, 0.249], abs=0.001)


def test_a_slower_system_is_measured(compared):
    assert rms_m(compared("slower-system", "bad", "tlse"), "E1X") == pytest.approx([0.083], abs=0.001)


@pytest.mark.parametrize(
    ("observations", "nav"),
    [
        ("cases/recordings/moving-as-static/car.crx.gz", "cases/recordings/moving-as-static/car.nav.gz"),
        ("data/urban/pixel4.obs.gz", "data/urban/orbits.sp3"),
        ("data/logs/f9p_oxford_walk.ubx", None),
    ],
)
def test_a_car_or_a_walker_does_not_stand_and_is_no_site(shared, tmp_path, observations, nav):
    paths, navs = [shared / observations], [shared / nav] if nav else []
    assert not load_recording(paths, navs).movement.stands
    with pytest.raises(InputError, match="this receiver moves"):
        fit_files(paths, navs, None, None, None, tmp_path / "site.yaml")


@pytest.mark.parametrize(
    ("observations", "nav"),
    [
        ("stations/garl/garl3030.03o.gz", "stations/garl/brdc3030.03n.gz"),
        ("stations/galb/galb3460.04o.gz", "stations/galb/brdc3460.04n.gz"),
        ("baseline/rover_2025001.crx.gz", "baseline/2025001.nav.gz"),
    ],
)
def test_a_storm_and_a_forest_are_no_fault(shared, observations, nav):
    recording = load_recording(shared / "data" / observations, shared / "data" / nav)
    assert (recording.faults, recording.movement.stands, recording.away.any()) == ([], True, False)
    training = prepare(recording.observations, recording.orbits, recording.poses)
    assert not (training.multipath.omission == Omission.BEYOND_THE_LOOP).any()


def test_orbits_that_agree_with_nothing_are_refused(tmp_path):
    observations, ephemerides, _ = simulate(scene(), 20)
    with pytest.raises(InputError, match="the orbits contradict the codes"):
        load_recording(*save(tmp_path, observations, [replace(one, m0=one.m0 + 0.5) for one in ephemerides]))


@pytest.mark.parametrize(("height_m", "is_worse"), [(3.0, False), (3.3, True)])
def test_correct_gives_the_multipath_before_and_after_and_warns_of_harm(tmp_path, capsys, height_m, is_worse):
    observations, ephemerides, _ = simulate(scene(), 120)
    obs, nav = save(tmp_path, observations, ephemerides)
    (tmp_path / "scene.yaml").write_text(dump_scenario(scene(height_m), tmp_path))
    correct_file(obs, [nav], str(tmp_path / "scene.yaml"), ["scene"], None, tmp_path / "out.obs", Extras())
    printed = capsys.readouterr()
    shown_m = [float(cell) for cell in next(line for line in printed.out.splitlines() if "G1C" in line).split()[-2:]]
    summaries = (run(Job((path,), (nav,), tmp_path / path.stem, series=False)) for path in (obs, tmp_path / "out.obs"))
    assert shown_m == pytest.approx([rms_m(summary, "G1C")[0] for summary in summaries], abs=0.002)
    assert ("made the multipath worse on G1C" in printed.err) == is_worse


def test_a_reversed_phase_is_left_as_it_is_by_correct(tmp_path):
    observations, ephemerides, _ = simulate(scene(), 40)
    obs, nav = save(tmp_path, replace(observations, phase_cycles=-observations.phase_cycles), ephemerides)
    (tmp_path / "scene.yaml").write_text(dump_scenario(scene(), tmp_path))
    correct_file(obs, [nav], str(tmp_path / "scene.yaml"), ["scene"], None, tmp_path / "out.obs", Extras())
    before, after = read_observations(obs), read_observations(tmp_path / "out.obs")
    np.testing.assert_array_equal(after.phase_cycles, before.phase_cycles)
    assert np.std(after.code_m - before.code_m) > 0.01


@pytest.mark.parametrize("spoilt", ["template_m", "sigma_m"])
def test_a_calibration_that_has_learnt_a_fault_is_not_subtracted(tmp_path, spoilt):
    fit = fit_to(record(site(LAWN), hours=3), site(LAWN))
    getattr(fit.calibration.code.repeat_model if spoilt == "template_m" else fit.calibration.code.weights, spoilt)[
        :
    ] = 300.0
    later, corrector = record(site(LAWN), day=1, hours=1), Corrector(saved(fit, tmp_path))
    code_m = corrector.correct(later.observations, later.sky).code_m
    assert np.isnan(code_m).mean() > 0.8
    assert not (np.abs(code_m) > 147).any()
    assert "more than a tracking loop can err by" in str(next(iter(corrector.remarks)))


def test_a_real_file_with_another_satellites_records_loses_those_alone(cases):
    orbits = read_orbits([cases / "nav-wrong-satellite/igs-excerpt.nav"])
    reject_outvoted(orbits)
    kept = [f"{to_datetime(one.toe_s):%H:%M}" for one in orbits.ephemerides if one.satellite == "R01"]
    assert kept == ["01:15", "01:45", "03:15", "03:45"]
    assert "R01" in orbits.rejections[0]
