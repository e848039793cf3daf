"""A receiver that drives towards a wall, from the virtual receiver to the corrections of a stream and of a file."""

import json
from dataclasses import replace

import numpy as np
import pytest

from hil.recording.loading import load_recording
from hil.web.epochs import epoch_json
from mustard import load_scenario
from mustard.correction.corrector import Corrector
from mustard.prediction import Predictor
from mustard.sky import look_at
from tests.support.live import joined, play, virtual_epochs
from tests.support.motion import table

SITE = {"lat_deg": 48, "lon_deg": 11, "height_m": 550}
CORNERS = [(-200, -50), (200, -50), (200, 50), (-200, 50)]
WALL = {"shape": "polygon", "vertices_m": [[x, 30, z] for x, z in CORNERS], "fixed_to": "site", "material": "conductor"}


def street(**platform):
    sections = {"antenna": {"pattern": "turnstile"}, "objects": [WALL], "platform": {"site": SITE, **platform}}
    return load_scenario({"format": 1, **sections})


@pytest.fixture(scope="module")
def drive(tmp_path_factory):
    """The log, and the epochs as the service corrects them from the receiver's own fixes."""
    folder = tmp_path_factory.mktemp("drive")
    path = table(folder / "path.csv", "east_m,north_m,up_m", [(t, 3 * t, 2 * t, 0) for t in range(10)])
    (folder / "log.ubx").write_bytes(joined(virtual_epochs(street(position={"trajectory": path}), 8)))
    return folder / "log.ubx", play(folder / "log.ubx", street()).results[1:]


def test_a_stream_and_its_file_give_the_same_corrections(drive):
    log, results = drive
    recording = load_recording([log], scenario=street())
    found = Corrector(street()).correct(
        recording.observations, look_at(recording.observations, recording.orbits, recording.poses)
    )
    live_m = np.concatenate([result.corrections.code_m for result in results])
    np.testing.assert_allclose(live_m, found.code_m[-len(live_m) :], atol=1e-4)


def test_the_receivers_velocity_reaches_the_loops(drive):
    predictor, live_m, standing_m = Predictor(street()), [], []
    for result in drive[1]:
        poses = result.sky.poses
        np.testing.assert_allclose(poses.velocity_ecef_m_s[0] @ poses.ecef_from_local[0], [3, 2, 0], atol=0.002)
        still = replace(result.sky, poses=replace(poses, velocity_ecef_m_s=np.zeros((1, 3))))
        seen = (result.observations.signal == "G1C") & ~result.corrections.blocked
        live_m.append(result.corrections.code_m[seen])
        standing_m.append(predictor.predict(result.observations, still).code_m[seen])
    assert np.std(live_m, axis=0).max() < 0.2 * np.std(standing_m, axis=0).max()


def test_signals_that_the_scene_leaves_too_weak_are_marked_and_passed_through(drive):
    screen = {"shape": "polygon", "vertices_m": [[x, 2, z] for x, z in CORNERS]}
    screened = load_scenario({"format": 1, "antenna": {"pattern": "patch"}, "objects": [screen]})
    result = play(drive[0], screened).results[-1]
    weak = result.corrections.lost & ~Predictor(screened, np.inf).predict(result.observations, result.sky).lost
    assert weak.any()
    assert np.isnan(result.corrections.code_m[weak]).all()
    report = json.loads(epoch_json(result))
    marked = {(row["satellite"], row["signal"]) for row in report["signals"] + report["passed_through"] if row["lost"]}
    lost = result.observations.select(result.corrections.lost)
    assert marked == set(zip(lost.satellite, lost.signal, strict=True))
    assert len(marked) < len(result.observations)
