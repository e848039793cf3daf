import sys

import georinex
import numpy as np
import pytest

from drivers.datasets import from_xarray, to_xarray
from drivers.files import read_observations, read_orbits
from mustard.errors import InputError
from tests.support.rinex import said, values_of

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::RuntimeWarning")


@pytest.mark.parametrize("name", ["AJAC3550.21O", "ice12720.07o", "demo.10o", "DUTH0630.22O"])
def test_a_georinex_dataset_equals_our_reading_of_its_file(shared, name):
    path = shared / "data/corpus" / name
    theirs, ours = read_observations(georinex.load(path, useindicators=True)), read_observations(path)
    assert values_of(theirs) == values_of(ours)
    assert theirs.slip.sum() == ours.slip.sum()
    assert theirs.station.position_ecef_m == pytest.approx(ours.station.position_ecef_m, abs=3)


def test_one_system_of_a_file_that_georinex_cannot_read_whole_is_the_same(shared):
    path = shared / "data/corpus/abmf0440.16d.Z"
    assert values_of(from_xarray(georinex.load(path, use={"E"}))) == values_of(read_observations(path, "E"))


def test_our_dataset_equals_georinexs_and_comes_back_whole(shared, tmp_path):
    path = shared / "data/corpus/DUTH0630.22O"
    observations = read_observations(path)
    ours, theirs = to_xarray(observations), georinex.load(path)
    for name in theirs.data_vars:
        assert ours[name].equals(theirs[name]), name
    ours.to_netcdf(tmp_path / "saved")
    back = read_observations(tmp_path / "saved")
    assert values_of(back) == values_of(observations)
    assert (back.station, back.glonass_channels) == (observations.station, observations.glonass_channels)


@pytest.mark.parametrize("name", ["demo.10n", "amel0010.21g", "ceda2100.18e", "AMEL00NLD_R_20210010000_01D_MN.rnx"])
def test_a_georinex_netcdf_file_gives_observations_and_orbits(shared, tmp_path, name):
    corpus, converted = shared / "data/corpus", tmp_path / "both.nc"
    georinex.load(corpus / name, out=converted)
    with pytest.raises(InputError, match="has no OBS dataset"):
        read_observations(converted)
    georinex.load(corpus / "demo.10o", out=converted)
    assert "no loss-of-lock flags" in said(read_observations(converted))
    ours = read_orbits(corpus / name)
    rows = np.array([one.satellite for one in ours.ephemerides]), np.array([one.toe_s + 60 for one in ours.ephemerides])
    np.testing.assert_allclose(
        read_orbits(converted).positions_ecef_m(*rows), ours.positions_ecef_m(*rows), atol=1e-3, rtol=0
    )


def test_other_datasets_and_damaged_files_are_refused(shared, tmp_path):
    with pytest.raises(InputError, match="not a georinex dataset of observations"):
        from_xarray(georinex.load(shared / "data/corpus/demo.10n"))
    (tmp_path / "cut.nc").write_bytes(b"\x89HDF\r\n\x1a\n" + bytes(99))
    with pytest.raises(InputError, match="NetCDF file is damaged"):
        read_observations(tmp_path / "cut.nc")


def test_a_netcdf_file_without_its_reader_names_the_extra(tmp_path, monkeypatch):
    (tmp_path / "day.nc").write_bytes(b"\x89HDF\r\n\x1a\n" + bytes(99))
    monkeypatch.setitem(sys.modules, "netCDF4", None)
    with pytest.raises(InputError, match="`xarray` extra: pip install"):
        read_observations(tmp_path / "day.nc")
