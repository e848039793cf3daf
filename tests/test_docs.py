"""The manual's examples are run, or where they need hardware, checked against the command line."""

import gzip
import json
import re
import shlex
import subprocess
import sys
from functools import partial
from glob import glob
from importlib import import_module
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import typer

import mustard
from drivers.files import read_observations
from drivers.rinex.write_observations import write_observations
from hil.cli import app
from mustard.frames import ecef_from_geodetic
from tests.support.city import level_distances_m, truth_ecef_m
from tests.support.clients import wait_for
from tests.support.live import get_json, serving
from tests.support.studies import columns, study

ROOT = Path(__file__).resolve().parents[1]
GUIDES = ROOT / "docs" / "guides"
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
# What the manual calls the user's own files. Of a recording, only some epochs stand in, to keep the examples quick.
RECORDINGS = {
    "monday.rnx": ("stations/algo/arl2800.06o", 0, 360),
    "tuesday.rnx": ("stations/algo/arl2810.06o", 0, 240),
    "rover-1.rnx": ("baseline/rover_2025001.crx.gz", 1560, 1920),
    "base-1.rnx": ("baseline/base_2025001.crx.gz", 1560, 1920),
    "rover-2.rnx": ("baseline/rover_2025002.crx.gz", 1560, 1900),
    "base-2.rnx": ("baseline/base_2025002.crx.gz", 1560, 1900),
    "drive.obs": ("urban/f9p.obs.gz", 0, 90),
}
STAND_INS = {
    "monday.nav": "stations/algo/arl2800.06n",
    "tuesday.nav": "stations/algo/arl2810.06n",
    "day-1.nav": "baseline/2025001.nav.gz",
    "day-2.nav": "baseline/2025002.nav.gz",
    "drive.nav": "urban/orbits.sp3",
    "district.kml": "urban/district.kml",
    "walk.ubx": "logs/f9p_oxford_walk.ubx",
}
# From RTKLIB's static solution of the whole first day.
ROVER_ECEF_M = (4127444.0949, 1206913.8443, 4695539.8400)


def blocks(page, language="[a-z]*"):
    return [
        text
        for kind, text in re.findall(r"^```(\w*)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)
        if re.fullmatch(language, kind)
    ]


def commands(page, language, program="mustard"):
    lines = "\n".join(blocks(page, language)).replace("\\\n", " ")
    found = re.findall(rf"^(?:\$ )?{program} (.*)", lines, re.M)
    return [shlex.split(line.rstrip("& "), comments=True) for line in found]


def pages_with(find):
    return pytest.mark.parametrize("path", [page for page in PAGES if find(page)], ids=lambda page: page.name)


@pytest.fixture(scope="module")
def stand_ins(tmp_path_factory, shared):
    folder = tmp_path_factory.mktemp("stand-ins")
    for name, (source, first, last) in RECORDINGS.items():
        write_observations(folder / name, read_observations(shared / "data" / source).epochs(first, last))
    for name, source in STAND_INS.items():
        content = (shared / "data" / source).read_bytes()
        (folder / name).write_bytes(gzip.decompress(content) if source.endswith(".gz") else content)
    return folder


@pytest.fixture
def desk(tmp_path, stand_ins, monkeypatch):
    """The working folder, with the user's files in it."""
    for file in stand_ins.iterdir():
        (tmp_path / file.name).symlink_to(file)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def follow(guide):
    for arguments in commands(guide, "sh"):
        study(*arguments)


def on_free_ports(arguments):
    return ["0" if option in {"--tcp", "--rtcm", "--http"} else word for option, word in pairwise(["", *arguments])]


def test_checking_a_station_ends_with_less_multipath_on_the_next_day(desk):
    follow(GUIDES / "check-a-station.md")
    assert (desk / "monday-report" / "report.html").exists()
    rms_m = {}
    for day in ("tuesday", "tuesday-corrected"):
        study("compare", f"{day}.rnx", "--nav", "tuesday.nav", "-o", day)
        rms_m[day] = json.loads((desk / day / "summary.json").read_text("utf-8"))["signals"]["G1C"]["mp_rms_m"]
    assert rms_m["tuesday-corrected"] < 0.9 * rms_m["tuesday"]


def test_a_rehearsed_base_announces_its_position_and_records_every_epoch(desk):
    replay, serve, compare = commands(GUIDES / "run-a-base.md", "sh")
    epochs = sum(RECORDINGS[day][2] for day in ("monday.rnx", "tuesday.rnx"))
    assert serve[1] == f"tcp://127.0.0.1:{replay[replay.index('--tcp') + 1]}"
    with subprocess.Popen([sys.executable, "-m", "hil", *on_free_ports(replay)], stdout=subprocess.PIPE) as receiver:
        try:
            with serving(receiver.stdout.readline().decode().strip(), *on_free_ports(serve[2:])) as service:
                status = partial(get_json, service.ports["http"], "/api/status")
                wait_for(lambda: status()["epochs"]["received"] == epochs)
                assert status()["position"]["lat_deg"] == pytest.approx(45.9558, abs=1e-4)
                service.terminate()
                assert service.wait(100) == 0
        finally:
            receiver.kill()
    study(*(name for word in compare for name in sorted(glob(word)) or [word]))
    assert json.loads((desk / "rehearsal-report" / "summary.json").read_text("utf-8"))["epochs"] == epochs


def test_an_improved_rtk_point_gives_rtklib_more_right_fixes(desk, program):
    guide = GUIDES / "improve-an-rtk-point.md"
    follow(guide)
    (desk / "rtk.conf").write_text(*blocks(guide, "ini"))
    for arguments in commands(guide, "sh", "rnx2rtkp"):
        subprocess.run([program("rnx2rtkp"), *arguments], check=True, capture_output=True)

    def right_fixes(name):
        rows = np.loadtxt(name, comments="%", usecols=range(2, 6))
        return np.sum((rows[:, 3] == 1) & (np.linalg.norm(rows[:, :3] - ROVER_ECEF_M, axis=1) < 0.15))

    assert right_fixes("corrected.pos") > right_fixes("raw.pos") + 50


def test_the_drive_through_a_city_stays_within_metres_of_its_reference(desk, shared):
    guide = GUIDES / "drive-through-a-city.md"
    (desk / "district.yaml").write_text(*blocks(guide, "yaml"))
    follow(guide)
    track = columns(desk / "track.csv")
    found_m = ecef_from_geodetic(track["lat_deg"], track["lon_deg"], track["height_m"])
    true_m = truth_ecef_m(shared / "data" / "urban", read_observations("drive.obs").times_s)
    assert level_distances_m(found_m, true_m).mean() < 4
    assert set(track["source"]) == {"scene"}
    assert {"code_m", "code_sigma_m"} <= columns(desk / "signals.csv").keys()


@pages_with(lambda page: page.parent != GUIDES and commands(page, "sh"))
def test_shell_examples_run(path, desk, cli):
    for arguments in commands(path, "sh"):
        assert cli(*arguments, cwd=desk).stdout


@pages_with(lambda page: commands(page, "console|text"))
def test_examples_that_need_hardware_use_commands_and_options_that_exist(path):
    known = typer.main.get_command(app).commands
    for name, *arguments in commands(path, "console|text"):
        assert known[name].make_context(name, arguments).params


def test_the_readme_s_table_of_first_commands_uses_options_that_exist():
    known, lines = (
        typer.main.get_command(app).commands,
        re.findall(r"\| `mustard (.*)` \|", PAGES[0].read_text("utf-8")),
    )
    assert lines
    for name, *arguments in map(shlex.split, lines):
        assert known[name].make_context(name, arguments).params


@pages_with(lambda page: blocks(page, "python"))
def test_python_examples_run(path, desk):
    done = subprocess.run(
        [sys.executable, "-c", "\n".join(blocks(path, "python"))], cwd=desk, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


@pages_with(lambda page: page.parent != GUIDES and blocks(page, "yaml"))
def test_scenario_examples_load_and_predict(path, tmp_path):
    for text in blocks(path, "yaml"):
        (tmp_path / "example.yaml").write_text(text, "utf-8")
        assert not mustard.predict(mustard.load_scenario(tmp_path / "example.yaml"), 0, 85, "G1C").lost.any()


@pytest.mark.parametrize("path", PAGES, ids=lambda page: page.name)
def test_links_and_named_files_exist(path):
    text = path.read_text("utf-8")
    linked = [path.parent / target for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", text)]
    named = [ROOT / name for name in re.findall(r"[` ]((?:tests|benchmarks|mustard|drivers|hil)/[\w/.]*[\w/])", text)]
    assert [str(file) for file in (*linked, *named) if not file.exists()] == []


@pytest.mark.parametrize("path", PAGES, ids=lambda page: page.name)
def test_links_lead_to_headings_that_exist(path):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#([^)]+)", path.read_text("utf-8")):
        headings = re.findall(r"^#+ (.*)", (path.parent / name if name else path).read_text("utf-8"), re.M)
        assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings], name


def test_the_published_json_schema_is_the_model_s():
    published = json.loads((ROOT / "docs" / "scenario.schema.json").read_text("utf-8"))
    assert published == mustard.Scenario.model_json_schema(), "run `make schema`"


@pytest.mark.parametrize("package", ["mustard", "drivers", "hil"])
def test_every_public_name_imports_and_is_in_the_manual(package):
    module, manual = import_module(package), (ROOT / "docs" / "api.md").read_text("utf-8")
    for name in module.__all__:
        assert getattr(module, name).__name__ == name
        assert f"`{name}" in manual
