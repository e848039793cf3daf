import json
import re

import pytest
from typer.testing import CliRunner

from hil.cli import app
from mustard import InputError, load_scenario
from mustard.scenario.loading import shipped_scenarios
from tests.support.rinex import plain3, saved
from tests.support.studies import columns, study

FIRST_HOUSE = """format: 1
antenna: {position_m: [0, 0, 2], pattern: ANN-MB-00}
receiver: {preset: ZED-F9P}
objects:
  - {shape: ground, material: grass}
  - {name: <b>home</b>, shape: house, min_m: [-6, 8, 0], max_m: [6, 16, 5], roof_material: tile}
  - {name: tree, shape: sphere, center_m: [-10, -2, 5], radius_m: 3, material: foliage}
  - {name: shed, shape: box, min_m: [7, -3, 0], max_m: [10, 1, 2.5], material: metal}
"""


@pytest.fixture(autouse=True)
def desk(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_first_house_runs_in_one_try_and_says_what_was_assumed(tmp_path):
    (tmp_path / "home.yaml").write_text(FIRST_HOUSE)
    for command, *options in (["check"], ["skymap", "--cell", 15, "--signals", "G1C"]):
        said = study(command, "home.yaml", *options)
        page = (tmp_path / f"mustard-{command}" / "report.html").read_text("utf-8")
        for name in ("ANN-MB-00", "ZED-F9P", "tile", "foliage", "metal"):
            assert said.count(f"'{name}' is taken as") == 1
            assert f"{name}&#39; is taken as" in page
        assert "<b>home" not in page
        assert '"name":"tree"' in page
    assert columns(tmp_path / "mustard-skymap" / "skymap.csv")["blocked"].any()


def test_the_new_scenario_and_its_commented_lines_are_valid_and_it_replaces_nothing(tmp_path):
    study("new", "home.yaml")
    said = study("check", "home.yaml")
    assert "is a valid scenario." in said
    assert "note:" not in said
    path = tmp_path / "home.yaml"
    path.write_text(re.sub(r"(?m)^( *)# (?=- |platform:|  position:)", r"\1", path.read_text("utf-8")), "utf-8")
    with pytest.raises(InputError, match="never replaces"):
        study("new", "home.yaml")
    edited = load_scenario(path)
    assert (len(edited.objects), edited.platform.position.lat_deg) == (6, 55.49)


def test_check_says_that_the_antenna_is_in_the_attic(tmp_path):
    (tmp_path / "home.yaml").write_text(FIRST_HOUSE.replace("[0, 0, 2]", "[0, 12, 6.5]"))
    assert "the antenna is inside '<b>home</b>'" in study("check", "home.yaml")


@pytest.mark.parametrize("name", [name for name in shipped_scenarios() if name != "van"])
def test_shipped_scenarios_pass_the_check(name):
    assert "is a valid scenario" in study("check", name)


def test_info_takes_several_files_and_scenarios_and_goes_on_past_a_bad_one(tmp_path):
    rinex, page = saved(tmp_path, plain3((0, 30)), "<html>")
    (tmp_path / "home.txt").write_text(FIRST_HOUSE, "utf-16")
    done = CliRunner().invoke(app, ["info", str(rinex), str(page), "home.txt", "yard", "--json"])
    assert [facts["kind"] for facts in json.loads(done.stdout)] == ["RINEX observations", "scenario", "scenario"]
    assert "web page" in str(done.exception)
