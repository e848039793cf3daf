import json

import numpy as np
import pytest
import typer

import hil
from drivers.files import read_observations
from drivers.rinex.write_observations import write_observations
from hil.cli import app
from tests.support.studies import study


@pytest.fixture(scope="module")
def algo(shared):
    return shared / "data/stations/algo"


def test_the_orbit_files_that_a_wildcard_gives_all_belong_to_nav(algo):
    navs, rinex = [str(algo / f"arl28{day}0.06n") for day in "01"], str(algo / "arl2800.06o")
    correct = typer.main.get_command(app).commands["correct"]
    for words in ([rinex, "--nav", *navs], ["--nav", *navs, rinex], [f"--nav={navs[0]}", navs[1], rinex]):
        given = correct.make_context("correct", [*words, "--scenario", "yard", "-o", "out.rnx"]).params
        assert (list(map(str, given["nav"])), str(given["observations"])) == (navs, rinex)


def test_the_functions_pass_a_site_on_and_give_what_the_commands_write(algo, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    nav = algo / "arl2800.06n"
    write_observations(tmp_path / "day.rnx", read_observations(algo / "arl2800.06o").epochs(0, 240))
    lawn = {"format": 1, "antenna": {"position_m": [0, 0, 2]}, "objects": [{"shape": "ground", "material": "grass"}]}
    site = hil.run_fit("day.rnx", nav, lawn, output="site.yaml")
    assert site.objects[0].material == "medium-ground"

    summary = hil.run_compare(["day.rnx"], [nav], site, output="ours", mask_deg=15)
    study("compare", "day.rnx", "--nav", nav, "--scenario", "site.yaml", "-o", "theirs", "--mask", 15)
    written = json.loads((tmp_path / "theirs/summary.json").read_text("utf-8"))
    assert summary["prediction"]
    assert (summary["signals"], summary["prediction"]) == (written["signals"], written["prediction"])

    code_m = np.nan_to_num(hil.run_correct("day.rnx", nav, scenario=site, output="out.rnx").code_m)
    assert np.abs(code_m).max() > 0.01
    expected_m = read_observations("day.rnx").code_m - code_m
    np.testing.assert_allclose(read_observations("out.rnx").code_m, expected_m, rtol=0, atol=1e-3)
