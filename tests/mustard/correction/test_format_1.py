"""A site that release 0.1.0 (commit 2473e54) fitted still opens, and gives the corrections that it gave then.

That release wrote everything in `format_1/`, with its own `tests/support/sites.py`. Never write the files again.

- `site.yaml`, `site.calibration.npz`: `site(LAWN)` fitted to two hours at 60 s of G1C and G2L from nine satellites,
  simulated at `site(LAWN, wall(4, material="conductor", blocks=False))`. The wall that the scene lacks leaves
  something for the C/N0 terms, their maps, the sky map and the templates to learn.
- `inputs.npz`: a quarter of an hour of the next day at 30 s, from five of those satellites, with their directions.
  One also has G5Q, which was not calibrated; one drops by 20 dB for an epoch; and one epoch has no C/N0.
- `corrections.npz`: the `Corrector`'s code, carrier and sigma for those rows, for each choice of sources.
"""

import json
import zipfile
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest

from mustard.correction.corrector import Corrector
from mustard.correction.storage import load_calibration, save_calibration
from mustard.motion.poses import Poses
from mustard.observations import Observations, Station
from mustard.scenario.loading import load_scenario
from mustard.sky import Sightings, Sky

FOLDER = Path(__file__).parent / "format_1"
CALIBRATION = FOLDER / "site.calibration.npz"
CHOICES = [",".join(use) for count in (1, 2, 3) for use in combinations(("scene", "cn0", "repeat"), count)]
ARRAY_KEYS = [
    "aiding.inputs", "aiding.limit_db", "aiding.maps", "aiding.stand_in", "aiding.taps", "aiding.usual_db",
    "memory.aid_discount", "memory.leftover", "memory.reach_deg", "memory.sky_weight", "memory.template_m",
    "memory.template_share",
    "tracks.az_deg", "tracks.carrier", "tracks.el_deg", "tracks.joined", "tracks.satellite", "tracks.signal",
    "tracks.time_s",
    "weights.aid", "weights.carrier", "weights.scene", "weights.sigma_m", "weights.sky_share",
]  # fmt: skip
RECORD_KEYS = [
    "antenna", "cautious_gain", "end_s", "marker", "position_ecef_m", "receiver", "scene_digest", "signals", "start_s",
    "version",
]  # fmt: skip


@pytest.fixture(scope="module")
def inputs():
    with np.load(FOLDER / "inputs.npz") as stored:
        observations, poses, sightings = (
            {key.removeprefix(part): stored[key] for key in stored if key.startswith(part)}
            for part in ("observations.", "poses.", "sightings.")
        )
        return Observations(**observations), Sky(Poses(**poses), Sightings(**sightings), stored["sighting"])


@pytest.mark.parametrize("use", CHOICES)
def test_the_stored_site_gives_the_corrections_that_the_release_gave(inputs, use):
    found = Corrector(load_scenario(FOLDER / "site.yaml"), use.split(",")).correct(*inputs)
    with np.load(FOLDER / "corrections.npz") as released:
        for name, expected_m in zip(("code_m", "carrier_m", "code_sigma_m"), released[use], strict=True):
            np.testing.assert_allclose(getattr(found, name), expected_m, rtol=0, atol=1e-6, err_msg=name)


def test_the_stored_site_is_not_taken_for_a_changed_one(inputs):
    assert Corrector(load_scenario(FOLDER / "site.yaml")).warnings(Station(), inputs[0].times_s[0]) == []


def contents(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def test_it_is_written_again_as_format_2_with_the_released_keys_and_values(tmp_path):
    save_calibration(tmp_path / "copy.npz", load_calibration(CALIBRATION))
    written, released = contents(tmp_path / "copy.npz"), contents(CALIBRATION)
    record, old_record = json.loads(written.pop("record.json")), json.loads(released.pop("record.json"))
    assert (sorted(old_record), sorted(released)) == (RECORD_KEYS, [f"{key}.npy" for key in ARRAY_KEYS])
    added = {"version": 2, "carrier_signals": old_record["signals"], "base": None, "mp_gains": {}}
    assert record == old_record | added
    del released["weights.carrier.npy"]
    assert sorted(written) == sorted(f"{folder}/{key}" for folder in ("carrier", "code") for key in released)
    assert {key: written[f"code/{key}"] for key in released} == released
