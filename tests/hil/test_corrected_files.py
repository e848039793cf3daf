"""A corrected file is known wherever it goes, and never mixed with its original or corrected again."""

import gzip
import zipfile

import hatanaka
import pytest

from drivers import from_xarray, read_observations, to_xarray
from hil import load_recording
from hil.batch.job import run_batch
from hil.compare.findings import sentences
from hil.compare.job import Job, run
from hil.site.correct import Extras, correct_file
from mustard import Corrector
from mustard.errors import InputError
from mustard.merging import merge
from mustard.scenario.loading import dump_scenario
from tests.support.stations import read_csv, save, scene, simulate


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """The original, the corrected file, the orbits and the scene."""
    folder = tmp_path_factory.mktemp("corrected")
    obs, nav = save(folder / "in", *simulate(scene(), epochs=80, noise=0.1)[:2], "monday")
    (folder / "scene.yaml").write_text(dump_scenario(scene(), folder))
    output = folder / "in/monday-corrected.rnx"
    correct_file(obs, [nav], str(folder / "scene.yaml"), ["scene"], None, output, Extras())
    return obs, output, nav, str(folder / "scene.yaml")


def test_the_mark_survives_packing_merging_and_selection(files, tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("a.crx.gz", gzip.compress(hatanaka.rnx2crx(files[1].read_bytes())))
    observations = read_observations([tmp_path / "a.zip", files[1]], systems="G")
    assert merge([observations.epochs(0, 5), observations.epochs(5, 9)]).corrected
    assert not read_observations(files[0]).corrected


def test_the_mark_survives_xarray(files, tmp_path):
    pytest.importorskip("xarray")
    assert not from_xarray(to_xarray(read_observations(files[0]))).corrected
    to_xarray(read_observations(files[1])).to_netcdf(tmp_path / "a.nc")
    assert read_observations(tmp_path / "a.nc").corrected


@pytest.mark.parametrize("order", [1, -1])
def test_a_corrected_file_is_not_merged_with_its_original(files, order):
    with pytest.raises(InputError, match=r"monday-corrected\.rnx has been corrected .* and .*monday\.obs has not"):
        read_observations(files[:2][::order])
    with pytest.raises(InputError, match="others have not"):
        merge(map(read_observations, files[:2][::order]))


def test_the_corrector_refuses_corrected_observations(files):
    recording = load_recording([files[1]], [files[2]])
    with pytest.raises(InputError, match="corrected already"):
        Corrector(scene()).correct(recording.observations, recording.sky)


def test_compare_measures_a_corrected_file_and_predicts_nothing(files, tmp_path):
    before, after = (run(Job((path,), (files[2],), tmp_path / path.stem, files[3])) for path in files[:2])
    assert [(one["corrected"], one["prediction"]) for one in (before, after)] == [(False, "scene"), (True, None)]
    assert after["all_signals"]["mp_rms_m"] == pytest.approx(before["all_signals"]["residual_rms_m"], rel=0.05)
    assert "nothing is predicted" in " ".join(after["remarks"])
    assert ["has been corrected" in " ".join(sentences(one)) for one in (before, after)] == [False, True]


def test_batch_ranks_a_corrected_file_apart_from_its_original(files, tmp_path):
    run_batch([files[0].parent], Job((), (), tmp_path / "out", files[3]), None, 1)
    original, corrected = read_csv(tmp_path / "out/index.csv")
    assert (original["station"], corrected["station"]) == ("SIM", "SIM (corrected)")
    assert float(original["mp_rms_m"]) > 2 * float(corrected["mp_rms_m"])
