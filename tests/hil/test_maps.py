"""A base whose scenario has a map and no coordinate: in files, live, and in the reports."""

import numpy as np
import pytest

from drivers.rtcm.station import encode_position
from hil.compare.job import Job, run
from hil.pages.scene import scene_figure
from hil.recording.loading import load_recording
from hil.web.scene import SceneView
from mustard.errors import InputError
from mustard.frames import ecef_from_geodetic
from mustard.prediction import Predictor
from mustard.scenario.loading import dump_scenario, load_scenario
from tests.support.live import NAV_PVT, joined, play, virtual_epochs
from tests.support.maps import PLACE, feature, geojson, mapped, ring

TOWN = geojson(
    feature(ring(-6, -6, 6, 6), name="Home", height=9),
    feature(ring(12, -40, 30, 40), name="<b>Mill</b>", height=40),
    feature(ring(900, 0, 910, 10), name="Far shed", height=3),
)
ROOF = PLACE | {"height_m": 54.0}


@pytest.fixture(scope="module")
def base(tmp_path_factory):
    """The scenario with its position and without, and a log from there."""
    folder = tmp_path_factory.mktemp("base")
    stated, bare = mapped(folder, TOWN, {"position": ROOF}), mapped(folder, TOWN, {})
    (folder / "log.ubx").write_bytes(joined(virtual_epochs(stated, 40, signals=("G1C", "G2L"))))
    return stated, bare, folder / "log.ubx"


def test_a_recording_gives_the_position_and_a_site_file_keeps_it(base, tmp_path):
    stated, bare, log = base
    recording = load_recording([log], None, bare)
    (tmp_path / "site.yaml").write_text(dump_scenario(recording.scenario, tmp_path))
    site = load_scenario(tmp_path / "site.yaml")
    assert site.platform.position.model_dump(exclude_none=True) == pytest.approx(ROOF, abs=2e-3)
    assert any("roof" in str(remark) and "'Home'" in str(remark) for remark in recording.remarks)
    found, true = (Predictor(one).predict(recording.observations, recording.sky) for one in (site, stated))
    assert true.blocked.any()
    assert (found.blocked == true.blocked).all()


def test_a_live_base_finds_its_neighbourhood_from_its_first_fix(base):
    stated, bare, log = base
    played = play(log, bare)
    found, true = played.results, play(log, stated).results
    assert "Home" in [trace["name"] for trace in SceneView(played.service).objects().traces]
    assert "no site yet" in found[0].reason
    assert true[-1].predicted.blocked.any()
    assert (found[-1].predicted.blocked == true[-1].predicted.blocked).all()


def test_a_station_message_takes_the_place_of_a_solution_from_the_codes(base, tmp_path):
    stated, bare, _ = base
    epochs = virtual_epochs(stated, 40, signals=("G1C", "G2L"))
    station = encode_position(ecef_from_geodetic(52.0, 4.3, 56.0))
    (tmp_path / "log.ubx").write_bytes(joined(epochs[:35], NAV_PVT) + station + joined(epochs[35:], NAV_PVT))
    position = play(tmp_path / "log.ubx", bare).service.engine.corrector.predictor.scenario.platform.position
    assert position.model_dump(exclude_none=True) == pytest.approx(ROOF, abs=1e-3)


def test_a_live_base_far_from_its_map_stops_with_the_cause(base, tmp_path):
    elsewhere = geojson(feature([[lon + 3, lat] for lon, lat in ring(0, 0, 9, 9)]))
    with pytest.raises(InputError, match="km from the site"):
        play(base[2], mapped(tmp_path, elsewhere, {}))


def test_compare_names_the_building_that_reflects(base, tmp_path):
    _, bare, log = base
    (tmp_path / "town.yaml").write_text(dump_scenario(bare, tmp_path))
    summary = run(Job((log,), (), tmp_path / "out", str(tmp_path / "town.yaml")))
    assert {one["name"] for one in summary["reflecting"]} == {"<b>Mill</b>", "Home"}
    assert "&lt;b&gt;Mill" in (tmp_path / "out/report.html").read_text("utf-8")


def test_the_view_shows_the_near_buildings_where_they_stand(base):
    predictor = Predictor(base[0])
    figure = scene_figure(base[0], "", placements=predictor.motion.rest_placements(), scenery=predictor.scenery)
    meshes = {trace["name"]: trace for trace in figure["data"] if trace["type"] == "mesh3d"}
    assert list(meshes) == ["Home", "<b>Mill</b>"]
    mill = meshes["<b>Mill</b>"]
    assert [np.min(mill["x"]), np.min(mill["z"]), np.max(mill["z"])] == pytest.approx([12, -9, 31], abs=0.01)
