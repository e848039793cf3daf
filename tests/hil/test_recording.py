from dataclasses import replace

import numpy as np
import pytest

from drivers.ubx.navigation import encode_att, encode_pvt
from drivers.ubx.rawx import RawxEncoder
from hil.recording.loading import load_recording
from mustard.errors import InputError
from mustard.frames import attitude_deg
from mustard.scenario.loading import load_scenario
from tests.support.stations import SITE, save, scene, simulate
from tests.support.streams import sentence


@pytest.fixture(scope="module")
def station():
    return simulate(scene(), epochs=30, step_s=1.0, signals=("G1C", "G2L"))


def load(folder, station, position_ecef_m, scenario=None):
    observations = replace(station[0], station=replace(station[0].station, position_ecef_m=position_ecef_m))
    obs, nav = save(folder, observations, station[1])
    recording = load_recording([obs], [nav], scenario)
    return recording, " ".join(map(str, recording.remarks))


def test_a_good_header_position_is_kept(tmp_path, station):
    near_m = tuple(np.add(station[0].station.position_ecef_m, 30.0))
    recording, remarks = load(tmp_path, station, near_m)
    np.testing.assert_allclose(recording.poses.position_ecef_m[0], near_m, atol=1e-3)
    assert not remarks


@pytest.mark.parametrize(("position", "words"), [(None, "gives no position"), ((6378137.0, 0.0, 0.0), "km off")])
def test_a_missing_or_wrong_position_is_solved_from_the_code(tmp_path, station, position, words):
    recording, remarks = load(tmp_path, station, position)
    assert words in remarks
    assert recording.observations.station.position_source == "code solution"
    np.testing.assert_allclose(recording.sky.el_deg, station[2].sky.el_deg, atol=1e-3)


def test_a_scenario_for_another_place_is_remarked_on(tmp_path, station):
    elsewhere = scene(platform={"position": SITE | {"lat_deg": 49.0}})
    assert "111.2 km from the file's" in load(tmp_path, station, station[0].station.position_ecef_m, elsewhere)[1]


def test_objects_fixed_to_the_site_ask_for_a_better_position_than_the_headers(tmp_path, station):
    hut = {"shape": "box", "min_m": [5, 5, 0], "max_m": [8, 8, 3], "fixed_to": "site"}
    scenario = scene(platform={"site": SITE}, objects=[hut])
    assert "to a centimetre" in load(tmp_path, station, station[0].station.position_ecef_m, scenario)[1]


def test_an_attitude_that_the_files_lack_is_refused(tmp_path, station):
    with pytest.raises(InputError, match="report none"):
        load(tmp_path, station, None, load_scenario({"format": 1, "platform": {"attitude": "receiver"}}))


def test_files_with_only_poor_attitudes_are_refused_with_the_cause(tmp_path, station):
    observations, ephemerides, _ = station
    floating = sentence("GNHPR,,90.0,0.0,0.0,5,16,0.00,0999")
    (tmp_path / "a.ubx").write_bytes(RawxEncoder().encode(observations.epochs(0, 1)) + floating)
    scenario = load_scenario({"format": 1, "platform": {"attitude": "receiver"}})
    with pytest.raises(InputError, match=r"none that is good: .*HPR was not used: its carrier ambiguities"):
        load_recording([tmp_path / "a.ubx"], [save(tmp_path, observations, ephemerides)[1]], scenario)


def test_a_log_gives_positions_and_attitudes_until_they_go_stale(tmp_path, station):
    observations, ephemerides, truth = station
    positions_m = truth.sky.poses.position_ecef_m + 5.0 * np.arange(30)[:, None]
    encoder, frames = RawxEncoder(), []
    for epoch, time_s in enumerate(observations.times_s):
        frames += [encoder.encode(observations.epochs(epoch, epoch + 1)), encode_pvt(time_s, positions_m[epoch])]
        if epoch <= 20 and epoch % 2 == 0:
            frames.append(encode_att(time_s, 345.0 + 2 * epoch, 3.0, -4.0))
    (tmp_path / "drive.ubx").write_bytes(b"".join(frames))
    with pytest.raises(InputError, match="the log holds no ephemerides"):
        load_recording([tmp_path / "drive.ubx"])
    poses = load_recording([tmp_path / "drive.ubx"], [save(tmp_path, observations, ephemerides)[1]]).poses
    np.testing.assert_allclose(poses.position_ecef_m, positions_m, atol=0.02)
    expected_deg = [[(345.0 + 2 * epoch) % 360, 3.0, -4.0] for epoch in range(21)]
    np.testing.assert_allclose(attitude_deg(poses.local_from_scene[:21]), expected_deg, atol=1e-3)
    assert np.isnan(poses.local_from_scene[23:]).any(axis=(1, 2)).all()
