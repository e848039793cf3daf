"""`compare` on real stations and logs."""

import json

import pytest

from hil.compare.findings import sentences
from hil.compare.job import Job, run
from hil.compare.selection import Selection

# MP RMS in metres by gnssmultipath 2.2.0 with a 10° mask; `python -m benchmarks compare` runs it.
PEER_M = {
    "G2L": 0.270, "G2W": 0.280, "G5Q": 0.227, "E1C": 0.180, "E5Q": 0.273, "E6C": 0.307, "E7Q": 0.219, "E8Q": 0.157,
    "R1C": 0.636, "R1P": 0.240, "R2C": 0.385, "R2P": 0.271, "C6I": 0.280,
}  # fmt: skip


def files(shared, pattern):
    return tuple(sorted((shared / "data").glob(pattern)))


@pytest.fixture(scope="module")
def esbc(shared, tmp_path_factory):
    folder = tmp_path_factory.mktemp("esbc")
    return folder, run(
        Job(files(shared, "stations/esbc/*MO*"), files(shared, "stations/esbc/*MN*"), folder, "esbc", series=False)
    )


def test_esbc_agrees_with_gnssmultipath(esbc):
    assert {name: esbc[1]["signals"][name]["mp_rms_m"] for name in PEER_M} == pytest.approx(PEER_M, rel=0.05)


def test_esbc_agrees_on_beidou_until_the_satellites_bias_is_taken_out(esbc):
    signals = esbc[1]["signals"]
    assert signals["C2I"]["mp_rms_with_satellite_bias_m"] == pytest.approx(0.428, rel=0.01)
    assert signals["C2I"]["mp_rms_m"] < 0.9 * signals["C2I"]["mp_rms_with_satellite_bias_m"]
    # gnssmultipath's 0.364 m on the 8635 samples of moving satellites, pooled with the geostationary C05
    b2, c05 = signals["C7I"], signals["C7I"]["geostationary"]
    pooled_m2 = (8635 * 0.364**2 + c05["samples"] * c05["mp_rms_m"] ** 2) / (8635 + c05["samples"])
    assert b2["plain_mp_rms_m"] == pytest.approx(pooled_m2**0.5, rel=0.02)
    assert signals["G1C"]["mp_rms_m"] == signals["G1C"]["plain_mp_rms_m"]


def test_nya1_agrees_with_gnssmultipath_although_it_flags_e5a_every_few_epochs(shared, tmp_path):
    observations, nav = files(shared, "stations/nya1/*1270*MO*"), files(shared, "stations/nya1/*1270*EN*")
    signals = run(Job(observations, nav, tmp_path, systems="E", series=False))["signals"]
    peer_m = {"E1X": 0.222, "E5X": 0.308, "E6X": 0.302, "E7X": 0.292, "E8X": 0.097}
    assert {name: signals[name]["mp_rms_m"] for name in peer_m} == pytest.approx(peer_m, rel=0.05)
    assert signals["E5X"]["false_slip_flags"] > 700


def test_geostationary_and_single_band_satellites_are_reported_apart(esbc):
    summary = esbc[1]
    assert summary["signals"]["C7I"]["geostationary"]["samples"] == 2684  # C05, as gnssmultipath counts it
    assert summary["signals"]["C7I"]["samples"] == 11319 - 2684
    assert summary["signals"]["C2I"]["partners"]["C23"] == "none"
    assert summary["signals"]["C2I"]["single_band"]["samples"] > 5000
    assert "S1C" in set(summary["signals"]) - set(summary["all_signals"]["signals"])
    words = " ".join(sentences(summary))
    assert "not counted above: SBAS L1 C/A (S1C) at 2.8" in words
    assert "QZSS was observed, but gave no arc above 10°" in words


def test_esbc_shows_its_reflector_and_a_full_days_report_is_small(esbc):
    folder, summary = esbc
    east = [found["distance_m"] for found in summary["reflectors"] if found["az_from_deg"] in (30, 60)]
    assert east == pytest.approx([7.26, 7.26], abs=0.1)
    assert (folder / "report.html").stat().st_size < 15e6


def test_a_scene_tuned_on_cn0_predicts_the_code_and_the_carrier(shared, cli, tmp_path):
    (obs,), (nav,) = files(shared, "stations/esbc/*MO*"), files(shared, "stations/esbc/*MN*")
    options = ["--scenario", "esbc", "--sector", 25, 95, "--max-elevation", 30, "--systems", "G"]
    done = cli("compare", obs, "--nav", nav, *options, "-o", tmp_path)
    l2 = json.loads((tmp_path / "summary.json").read_text())["signals"]["G2W"]
    assert l2["correlation"] >= 0.45
    assert l2["variance_removed_percent"] > 20
    assert l2["carrier"]["correlation"] > 0.6
    assert "subtracting the scene's prediction removes" in done.stdout
    assert {path.name for path in tmp_path.iterdir()} == {"report.html", "series.csv", "summary.json"}


@pytest.mark.parametrize("with_trajectory", [True, False])
def test_grace_b_has_little_multipath(shared, tmp_path, with_trajectory):
    columns = ["date", "time", "x_km", "y_km", "z_km", "vx_dm_s", "vy_dm_s", "vz_dm_s"]
    trajectory = {"file": str(*files(shared, "stations/grace/*.csv")), "columns": columns, "time_scale": "gps"}
    scenario = tmp_path / "grace.yaml"
    scenario.write_text(
        json.dumps({"format": 1, "platform": {"position": {"trajectory": trajectory}, "attitude": "lvlh"}})
    )
    observations, orbits = files(shared, "stations/grace/*.10D"), files(shared, "stations/grace/COD*")
    summary = run(Job(observations, orbits, tmp_path, str(scenario) if with_trajectory else None, series=False))
    assert summary["frame"] == ("antenna" if with_trajectory else "local")
    assert summary["signals"]["G1C"]["mp_rms_m"] == pytest.approx(0.08, abs=0.005)
    assert summary["signals"]["G2W"]["mp_rms_m"] == pytest.approx(0.15, abs=0.005)
    assert summary["reflectors"] == []
    assert "No scene was given, so nothing is predicted." in sentences(summary)  # a fit needs a standing antenna


@pytest.mark.parametrize(
    ("log", "signal", "remark"),
    [
        ("f9p_oxford_walk.ubx", "G2L", "half cycle is open"),
        ("l1_coldstart.ubx", "E1C", "code drifts against its phase by -0.9 m/s on all satellites of Galileo"),
        ("oem729_msm7_eph.rtcm3", "C6I", "looks smoothed"),
    ],
)
def test_a_log_needs_no_other_file(shared, tmp_path, log, signal, remark):
    summary = run(Job(files(shared, f"logs/{log}"), (), tmp_path))
    assert summary["signals"][signal]["samples"] > 300
    assert any(remark in text for text in summary["remarks"] + sentences(summary))


def test_a_site_file_is_judged_as_the_corrector_uses_it(shared, cli, tmp_path):
    (first, first_nav), (second, second_nav) = (files(shared, f"stations/algo/arl28{day}0*")[::-1] for day in "01")
    cli("fit", first, "--nav", first_nav, "-o", tmp_path / "site.yaml")
    cli("correct", second, "--nav", second_nav, "--scenario", tmp_path / "site.yaml", "-o", tmp_path / "corrected.obs")
    judged = run(Job((second,), (second_nav,), tmp_path, str(tmp_path / "site.yaml"), Selection(), series=False))
    after = run(Job((tmp_path / "corrected.obs",), (second_nav,), tmp_path, series=False))
    assert judged["prediction"] == "calibrated"
    l2 = judged["signals"]["G2W"]
    assert l2["residual_rms_m"] == pytest.approx(after["signals"]["G2W"]["mp_rms_m"], rel=0.01)
    assert l2["variance_removed_percent"] > l2["scene"]["variance_removed_percent"] + 20
