"""`fit --base` with the base's data in the forms that users have."""

from dataclasses import replace

import numpy as np
import pytest

from drivers.rinex.write_observations import write_observations
from drivers.rtcm.msm_encoder import Msm7Encoder
from drivers.rtcm.station import encode_position
from hil.site.fit import fit_files
from mustard.correction.storage import load_calibration
from mustard.errors import InputError
from mustard.frames import ecef_from_local
from mustard.gpstime import DAY_S
from mustard.orbits.catalogue import Orbits
from mustard.orbits.nominal import nominal_ephemerides
from mustard.scenario.loading import dump_scenario, load_scenario, revise
from mustard.synthesis import Synthesiser
from tests.support.sites import LAWN, START_S, UNSEEN, site
from tests.support.stations import save

SIGNALS = ("G1C", "G2W", "R1C", "C2I")
TIMES_S = START_S + np.arange(0, 3600, 30.0)
EPHEMERIDES = nominal_ephemerides(START_S, "GRC", START_S + DAY_S / 8)
LOCAL = ecef_from_local(45.01, 10.0)


def observed(times_s, *objects, lat_deg=45.0):
    scenario = site(*objects, platform={"position": {"lat_deg": lat_deg, "lon_deg": 10, "height_m": 100}})
    return Synthesiser(scenario, Orbits(EPHEMERIDES), SIGNALS, len(objects), noise=0.5).observe(times_s).observations


@pytest.fixture(scope="module")
def rover():
    return observed(TIMES_S, LAWN)


@pytest.fixture(scope="module")
def base():
    return observed(START_S + np.arange(0, 3600, 15.0), lat_deg=45.01)


@pytest.fixture
def fit(rover, tmp_path):
    """Fits against these files' contents, and returns how far off the rover's place is, east, north and up."""

    def off_m(*bases, position_m=None):
        obs, nav = save(tmp_path, rover, EPHEMERIDES)
        (tmp_path / "given.yaml").write_text(dump_scenario(revise(site(UNSEEN), platform={}), tmp_path))
        paths = [tmp_path / f"base{number}" for number in range(len(bases))]
        for path, base in zip(paths, bases, strict=True):
            path.write_bytes(base) if isinstance(base, bytes) else write_observations(path, base)
        position = None if position_m is None else ",".join(map(str, position_m))
        fit_files([obs], [nav], str(tmp_path / "given.yaml"), None, None, tmp_path / "site.yaml", paths, position)
        record = load_calibration(load_scenario(tmp_path / "site.yaml").calibration).record
        assert set(record.signals) == set(record.carrier_signals) == set(SIGNALS)
        return np.subtract(record.position_ecef_m, rover.station.position_ecef_m) @ LOCAL

    return off_m


def test_a_faster_base_may_come_in_several_files_and_the_site_names_it(fit, base, tmp_path, capsys):
    assert np.abs(fit(base.epochs(100, 240), base.epochs(0, 100))).max() < 0.004
    place = ",".join(f"{axis:.4f}" for axis in base.station.position_ecef_m)
    assert f"base 'SIMULATED', whose antenna was taken to be at {place}" in (tmp_path / "site.yaml").read_text()
    assert "codes put it" not in capsys.readouterr().err


def test_a_base_may_be_an_rtcm_log(fit, base):
    encoder = Msm7Encoder()
    frames = (encoder.encode(base.epochs(n, n + 1)) for n in range(len(base.times_s)))
    assert np.abs(fit(encode_position(base.station.position_ecef_m) + b"".join(frames))).max() < 0.004


def test_the_headers_antenna_height_and_eccentricities_count(fit, base, tmp_path):
    marker_m = base.station.position_ecef_m - LOCAL @ [0.2, -0.3, 1.5]
    write_observations(
        tmp_path / "b.rnx", replace(base, station=replace(base.station, position_ecef_m=tuple(marker_m)))
    )
    text, label = (tmp_path / "b.rnx").read_text(), " " * 18 + "ANTENNA: DELTA H/E/N"
    text = text.replace(f"{0:14.4f}" * 3 + label, f"{1.5:14.4f}{0.2:14.4f}{-0.3:14.4f}{label}")
    assert np.abs(fit(text.encode())).max() < 0.004


def test_a_base_with_no_position_is_placed_by_its_codes(fit, base, capsys):
    assert np.abs(fit(replace(base, station=replace(base.station, position_ecef_m=None)))).max() < 15
    assert "the base's position is from its code solution" in capsys.readouterr().err


def test_a_height_above_the_sea_is_doubted_and_another_place_is_refused(fit, base, capsys):
    assert fit(base, position_m=base.station.position_ecef_m - 48 * LOCAL[:, 2])[2] == pytest.approx(-48, abs=0.05)
    assert "from where the base's codes put it" in capsys.readouterr().err
    with pytest.raises(InputError, match=r"--base-position is 1\.1 km from"):
        fit(base, position_m=base.station.position_ecef_m - 1100 * LOCAL[:, 1])


def test_the_rovers_own_file_and_a_base_of_one_epoch_are_refused(fit, rover, base):
    with pytest.raises(InputError, match="the rover's own observations"):
        fit(rover)
    with pytest.raises(InputError, match="too little data"):
        fit(base.epochs(0, 2))
