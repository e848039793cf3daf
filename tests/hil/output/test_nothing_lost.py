"""Each command, run among files that it must not lose."""

import json
import os
import shutil
from functools import partial
from pathlib import Path

import pytest
import trimesh

from hil.output.files import Outputs
from hil.site.site_file import SiteFile
from mustard.correction.storage import load_calibration
from mustard.errors import InputError
from mustard.scenario.loading import load_scenario
from tests.support.stations import save, scene, simulate
from tests.support.studies import study

RELEASED = Path(__file__).parents[2] / "mustard/correction/format_1"
TYPED = "format: 1  # measured by tape\nantenna: {position_m: [0, 0, 2]}\n"
TRACK = "time,lat_deg,lon_deg,height_m\n2020-01-01 00:00:00,52,4,50\n2030-01-01 00:00:00,52,4,50\n"
SHORT = "--hours 1 --step 600"


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    return save(tmp_path_factory.mktemp("recording"), *simulate(scene(), epochs=60, noise=0.5)[:2])


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def run(recording):
    obs, nav = recording
    return lambda command: study(*command.format(data=f"{obs} --nav {nav}", folder=obs.parent).split())


def contents(folder=Path()):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    "command",
    [
        "compare {data}",
        "batch {folder} --jobs 1",
        f"simulate flat-ground --rinex {SHORT}",
        "skymap flat-ground --cell 30",
        f"place flat-ground --height 1,2 {SHORT}",
    ],
)
def test_a_command_replaces_its_own_output_after_a_copy_and_nobody_elses(run, command):
    run(f"{command} -o first")
    shutil.copytree("first", "copy")
    run(f"{command} -o copy --mask 15")
    assert contents(Path("copy")).keys() == contents(Path("first")).keys()
    assert contents(Path("copy")) != contents(Path("first"))
    for path in filter(Path.is_file, Path("copy").iterdir()):
        own = path.read_bytes()
        path.write_text("mine")
        before = contents()
        with pytest.raises(InputError, match=f"{path.name}: Mustard did not write"):
            run(f"{command} -o copy")
        assert contents() == before
        path.write_bytes(own)


def test_demo_leaves_somebody_elses_report(run):
    Path("report.html").write_text("<!doctype html><h1>Mustard</h1>")
    with pytest.raises(InputError, match="did not write"):
        run("demo -o .")


@pytest.fixture
def trajectory():
    Path("series.csv").write_text(TRACK)
    Path("s.yaml").write_text(TYPED + "platform: {position: {trajectory: series.csv}}\n")
    return Path("series.csv")


@pytest.mark.parametrize(
    "command",
    [
        "correct {data} --scenario s.yaml -o out.rnx --csv series.csv",
        "fit {data} --scenario s.yaml -o series.csv",
        "compare {data} --scenario s.yaml -o .",
        f"simulate s.yaml {SHORT} -o .",
    ],
)
def test_a_file_that_the_scenario_names_is_an_input(run, trajectory, command):
    before = contents()
    with pytest.raises(InputError, match=r"series\.csv: this is one of the inputs"):
        run(command)
    assert contents() == before


def gltf_naming(uri):
    parts = trimesh.Scene(trimesh.creation.box()).export(file_type="gltf", merge_buffers=True)
    document = json.loads(parts.pop("model.gltf"))
    document["buffers"][0]["uri"] = uri
    Path("m.gltf").write_text(json.dumps(document))
    Path("m.bin").write_bytes(*parts.values())
    return "objects: [{shape: mesh, file: m.gltf}]", "m.bin"


def obj_with_materials():
    Path("m.obj").write_text("mtllib m.mtl\nv 3 0 0\nv 3 1 0\nv 3 0 1\nf 1 2 3\n")
    Path("m.mtl").write_text("newmtl brick\n")
    return "objects: [{shape: mesh, file: m.obj}]", "m.mtl"


def dat_tables():
    for hand in ("RHCP", "LHCP"):
        Path(f"A__L1__{hand}__GAIN.DAT").write_text("".join(f"{angle} 0\n" for angle in range(0, 181, 10)))
    return "antenna: {pattern: A__L1__RHCP__GAIN.DAT}", "A__L1__LHCP__GAIN.DAT"


def tle_file():
    Path("iss.tle").write_text(
        "1 25544U 98067A   19343.69339541  .00001764  00000-0  38792-4 0  9991\n"
        "2 25544  51.6439 211.2001 0007417  17.6667  85.6398 15.50103472202482\n"
    )
    return "platform: {position: {tle: iss.tle}}", "iss.tle"


@pytest.mark.parametrize("command", ["fit {data} --scenario s.yaml -o", "correct {data} --scenario s.yaml -o"])
@pytest.mark.parametrize(
    "make",
    [
        *(partial(gltf_naming, uri) for uri in ("m.bin", "/m.bin", "moved/m.bin")),
        obj_with_materials,
        dat_tables,
        tle_file,
    ],
)
def test_a_side_file_of_the_scenario_is_an_input_even_if_named_as_output(run, make, command):
    section, side_file = make()
    Path("s.yaml").write_text(f"format: 1\n{section}\n")
    before = contents()
    with pytest.raises(InputError, match=f"{side_file}: this is one of the inputs"):
        run(f"{command} {side_file}")
    assert contents() == before


def test_batch_finds_a_file_in_the_way_of_its_inventory_before_it_reads_any(run, monkeypatch):
    Path(".files.json").write_text("mine")
    monkeypatch.setattr("hil.batch.job.take_inventory", lambda *_: pytest.fail("the files were read"))
    with pytest.raises(InputError, match=r"\.files\.json: Mustard did not write"):
        run("batch {folder} --jobs 1 -o .")
    assert contents() == {".files.json": b"mine"}


def test_no_series_removes_only_an_earlier_series(run):
    run("compare {data} -o .")
    run("compare {data} -o . --no-series")
    assert not Path("series.csv").exists()
    Path("series.csv").write_text(TRACK)
    run("compare {data} -o . --no-series")
    assert Path("series.csv").read_text() == TRACK


def test_a_logs_navigation_file_replaces_only_mustards_own(run, shared):
    command = f"correct {shared / 'data/logs/f9p_oxford_walk.ubx'} --scenario flat-ground -o"
    Path("walk.nav").write_text("from another converter")
    with pytest.raises(InputError, match=r"walk\.nav: Mustard did not write"):
        run(f"{command} walk.rnx")
    assert contents() == {"walk.nav": b"from another converter"}
    assert ".nav" not in run(f"{command} {os.devnull}")


def test_fit_with_no_output_leaves_a_typed_site(run):
    Path("site.yaml").write_text(TYPED)
    with pytest.raises(InputError, match=r"site\.yaml: Mustard did not write"):
        run("fit {data}")
    assert contents() == {"site.yaml": TYPED.encode()}


def write_site(path=None, inputs=()):
    """What `fit` does once it has its result. The calibration's marker is told from the released one's."""
    calibration = load_calibration(RELEASED / "site.calibration.npz")
    object.__setattr__(calibration, "record", calibration.record.model_copy(update={"marker": "NEW"}))
    with Outputs(inputs) as outputs:
        return " ".join(SiteFile(outputs, path and Path(path)).write(scene(), calibration))


def marker(site):
    return load_calibration(load_scenario(site).calibration).record.marker


@pytest.fixture
def released():
    for name in ("site.yaml", "site.calibration.npz"):
        shutil.copy(RELEASED / name, name)


def test_an_untouched_site_is_replaced_without_litter():
    for _ in range(2):
        assert "kept" not in write_site()
    assert contents().keys() == {"site.yaml", "site.calibration.npz"}


def test_each_typed_or_edited_text_is_kept_with_its_calibration():
    Path("site.yaml").write_text(TYPED)
    assert "kept as site.kept-1.yaml" in write_site("site.yaml")
    Path("site.yaml").write_text(edited := Path("site.yaml").read_text() + "# checked\n")
    shutil.copy(RELEASED / "site.calibration.npz", "site.calibration.npz")
    assert "kept as site.kept-2.yaml" in write_site()
    assert [Path(f"site.kept-{number}.yaml").read_text() for number in (1, 2)] == [TYPED, edited]
    names = contents().keys()
    write_site()
    assert contents().keys() == names
    assert marker("site.yaml") == "NEW" != marker("site.kept-2.yaml")


@pytest.mark.parametrize("text", [None, "{format: 1, calibration: site.calibration.npz}\n"])
def test_a_released_site_is_fitted_again(released, text):
    if text:  # as the release writes a site at which it found no reflector
        Path("site.yaml").write_text(text)
    write_site()
    assert marker("site.yaml") == "NEW" != marker("site.kept-1.yaml")


def test_another_sites_calibration_stays(released):
    write_site("site.yml")
    assert marker("site.yml") == "NEW" != marker("site.yaml")


def test_the_inputs_calibration_stays(released):
    Path("site.yaml").unlink()
    write_site("site.yml", [Path("site.calibration.npz")])
    assert Path("site.calibration.npz").read_bytes() == (RELEASED / "site.calibration.npz").read_bytes()
    assert marker("site.yml") == "NEW"


def test_a_site_behind_a_link_opens_by_either_name():
    Path("sites").mkdir()
    Path("now.yaml").symlink_to("sites/roof.yaml")
    write_site("now.yaml")
    assert marker("now.yaml") == marker("sites/roof.yaml") == "NEW"


def test_no_calibration_goes_beside_a_device():
    assert "no calibration" in write_site(os.devnull)
