import subprocess
from dataclasses import replace

import numpy as np
import pytest

from drivers.files import read_observations, read_orbits
from drivers.rinex.write_navigation import write_navigation
from drivers.rinex.write_observations import write_observations
from mustard.observations import Station
from tests.support import rtklib_files
from tests.support.rinex import epoch3, header3, plain3, read, values_of


@pytest.mark.parametrize("name", ["KMS300DNK_R_20221591000_01H_30S_MO.crx", "aiub0000.00o", "GEOP092I.24o.gz"])
def test_written_observations_read_back_the_same(shared, tmp_path, name):
    before = read_observations(shared / "data/corpus" / name)
    write_observations(tmp_path / "out.rnx", before)
    after = read_observations(tmp_path / "out.rnx")
    assert values_of(after) == values_of(before)
    assert (after.slip.sum(), after.half_cycle.sum()) == (before.slip.sum(), before.half_cycle.sum())
    assert [event.kind for event in after.events] == [event.kind for event in before.events]
    assert after.glonass_channels == before.glonass_channels
    assert after.station.position_ecef_m == pytest.approx(before.station.position_ecef_m, abs=1e-4)


@pytest.mark.parametrize("name", ["KMS300DNK_R_20221591000_01H_MN.rnx.gz", "Example_NavIC_Rinex400.n"])
def test_written_ephemerides_are_the_same_to_us_and_to_rtklib(shared, tmp_path, name):
    orbits = read_orbits(shared / "data/corpus" / name)
    write_navigation(tmp_path / "out.rnx", orbits.ephemerides)
    held = [replace(one, band_delay_s=0.0) if one.satellite[0] == "R" else one for one in orbits.ephemerides]
    assert read_orbits(tmp_path / "out.rnx").ephemerides == held
    navigation = rtklib_files.read(tmp_path / "out.rnx")[1]
    for one in {one.satellite[0]: one for one in reversed(orbits.ephemerides)}.values():
        ours = orbits.positions_ecef_m(np.array([one.satellite]), np.array([one.toe_s + 60]))[0]
        assert rtklib_files.state(navigation, one.satellite, one.toe_s + 60)[:3] == pytest.approx(ours, abs=0.01)


def test_rtklib_positions_from_files_written_from_a_log(shared, program, tmp_path):
    log = shared / "data/logs/f9p_hiroshima.ubx"
    observations = read_observations(log)
    write_observations(tmp_path / "log.obs", replace(observations, corrected=True), ["from a log"])
    write_navigation(tmp_path / "log.nav", read_orbits(log).ephemerides)
    command = [program("rnx2rtkp"), "-p", "0", "-e", tmp_path / "log.obs", tmp_path / "log.nav"]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    positions = np.array([row.split()[2:5] for row in lines if not row.startswith("%")], float)
    assert len(positions) >= 30
    assert np.linalg.norm(positions.mean(axis=0) - observations.station.position_ecef_m) < 30
    assert read_observations(tmp_path / "log.obs").corrected


def test_a_phase_too_large_for_its_field_is_wrapped_and_flagged(tmp_path):
    observations = read(tmp_path, header3() + epoch3(0, [("G01", 1, 1)]) + epoch3(30, [("G01", 1, 1)]) + epoch3(60, []))
    write_observations(tmp_path / "out", replace(observations, phase_cycles=np.array([-1e9 + 5, -1e9 - 5])))
    after = read_observations(tmp_path / "out")
    assert (after.phase_cycles.tolist(), len(after.times_s)) == ([-1e9 + 5, -5], 3)
    assert "-5.0001\n" in (tmp_path / "out").read_text()


def test_names_cannot_break_out_of_their_header_fields(tmp_path):
    observations = replace(read(tmp_path, plain3()), station=Station("A\nB" + "x" * 99, "r" * 99, "é"))
    write_observations(tmp_path / "out", observations)
    after = read_observations(tmp_path / "out")
    assert after.station == Station("A?B" + "x" * 57, "r" * 20, "?")
    assert not after.remarks
