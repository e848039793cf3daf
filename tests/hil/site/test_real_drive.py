"""Corrections on a real drive among towers, judged in a solver that is not ours; and flags with no subtraction."""

import csv
import json

import numpy as np

from drivers import read_observations
from drivers.rinex.write_observations import write_observations
from hil.site.correct import Extras, correct_file
from hil.web.epochs import epoch_json
from tests.hil.live.test_given_poses import HERE
from tests.hil.site.test_real_baseline import judged
from tests.support.live import RAWX, WALL, frames_of, joined, play, virtual_epochs, wall


def test_the_corrections_beat_weights_by_strength_on_a_drive(shared, tmp_path):
    raw, orbits, scenario, truth = (
        shared / "data/urban" / name for name in ("m8t.obs.gz", "orbits.sp3", "district.yaml", "truth.csv")
    )
    correct_file(raw, [orbits], str(scenario), ["scene"], None, tmp_path / "out.rnx", Extras(tmp_path / "out.csv"))
    scores = judged(shared, "score_drive.py", raw, orbits, truth, "--corrections", tmp_path / "out.csv")
    assert scores["corrections"]["mean"] < 0.85 * scores["cn0"]["mean"]


def test_the_corrections_add_no_noise_to_the_clean_signals_of_a_drive(shared, tmp_path, capsys):
    urban, raw = shared / "data/urban", tmp_path / "part.obs"
    write_observations(raw, read_observations(urban / "f9p.obs.gz").epochs(0, 450))
    scenario = str(urban / "district.yaml")
    correct_file(raw, [urban / "orbits.sp3"], scenario, ["scene"], None, tmp_path / "out.rnx", Extras())
    printed = capsys.readouterr()
    assert "Over all signals, MP was" in printed.out
    assert "made the multipath worse" not in printed.err


def test_with_none_a_file_and_a_stream_keep_their_values_and_get_the_same_flags(tmp_path):
    ground, block = WALL["objects"]
    rough = WALL | {"objects": [ground, block | {"sigma_m": 1.0}], "platform": {"position": HERE}}
    (scenario := tmp_path / "rough.yaml").write_text(json.dumps(rough))
    (log := tmp_path / "log.ubx").write_bytes(joined(virtual_epochs(wall(), 6)))
    correct_file(log, [], str(scenario), ["none"], None, tmp_path / "out.rnx", Extras(tmp_path / "out.csv"))
    before, after = (read_observations(path) for path in (log, tmp_path / "out.rnx"))
    np.testing.assert_allclose(np.sort(after.code_m), np.sort(before.code_m), rtol=0, atol=1e-3)

    played = play(log, wall(**rough), use=["none"], nav=(tmp_path / "out.nav",))
    sent, received = ([f for f in frames_of(data) if f.startswith(RAWX)] for data in (played.raw, log.read_bytes()))
    assert sent == received
    live = json.loads(epoch_json(played.results[-1]))["signals"]
    with (tmp_path / "out.csv").open(encoding="utf-8-sig") as file:
        filed = {(row["satellite"], row["signal"]): row for row in csv.DictReader(file)}
    assert {row["blocked"] for row in live} == {True, False}
    for name in ("blocked_probability", "code_sigma_m"):
        expected = [float(filed[row["satellite"], row["signal"]][name]) for row in live]
        np.testing.assert_allclose([row[name] for row in live], expected, rtol=0, atol=2e-4)
