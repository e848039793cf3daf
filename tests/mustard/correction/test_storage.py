import io
import json
import zipfile

import numpy as np
import pytest

from mustard.correction.storage import load_calibration, save_calibration
from mustard.errors import InputError


def with_entry(source, target, name, change):
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w") as new:
        for entry in old.namelist():
            new.writestr(entry, change(old.read(entry)) if entry == name else old.read(entry))
    return target


def on_array(change):
    def changed(data):
        buffer = io.BytesIO()
        np.save(buffer, change(np.load(io.BytesIO(data))))
        return buffer.getvalue()

    return changed


def test_a_calibration_survives_the_round_trip(calibrated, tmp_path):
    save_calibration(tmp_path / "copy.npz", load_calibration(calibrated.calibration))
    assert (tmp_path / "copy.npz").read_bytes() == calibrated.calibration.read_bytes()


def test_a_newer_version_is_named(calibrated, tmp_path):
    path = with_entry(
        calibrated.calibration, tmp_path / "new.npz", "record.json", lambda text: json.dumps({"version": 3})
    )
    with pytest.raises(InputError, match=r"has version 3.*upgrade"):
        load_calibration(path)


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("record.json", lambda text: text.replace(b"G1C", b"Q9Z")),
        ("record.json", lambda text: b"[]"),
        ("code/tracks.signal.npy", on_array(lambda array: array + 50)),
        ("code/tracks.el_deg.npy", on_array(lambda array: array * np.nan)),
        ("code/tracks.joined.npy", on_array(np.ones_like)),
        ("code/memory.template_m.npy", on_array(lambda array: array[1:])),
        ("carrier/tracks.signal.npy", on_array(lambda array: array + 50)),
        ("code/weights.scene.npy", on_array(lambda array: array.astype(object))),
    ],
)
def test_contents_that_make_no_sense_are_refused(calibrated, tmp_path, name, change):
    with pytest.raises(InputError, match=r"bad\.npz: .*damaged"):
        load_calibration(with_entry(calibrated.calibration, tmp_path / "bad.npz", name, change))


def test_a_cut_or_damaged_file_is_refused_or_reads_the_same(calibrated, tmp_path):
    whole, random, path = calibrated.calibration.read_bytes(), np.random.default_rng(0), tmp_path / "bad.npz"
    places = [*random.integers(len(whole), size=20), *(len(whole) - random.integers(1, 1800, size=40))]
    refused = 0
    for at in places:
        for data in (whole[:at], whole[:at] + bytes([whole[at] ^ 0x55]) + whole[at + 1 :]):
            path.write_bytes(data)
            try:
                calibration = load_calibration(path)
            except InputError:
                refused += 1
            else:
                assert calibration.record == load_calibration(calibrated.calibration).record
    assert refused > len(places) + 15
