"""Real files against two other readers. docs/validation.md explains each disagreement listed here."""

from collections import defaultdict

import numpy as np
import pytest

from drivers.files import read_observations, read_orbits
from drivers.kinds import Kind, identify
from tests.support import rtklib_files
from tests.support.rinex import values_of

RTKLIB_READS_SLIP_RECORDS = {"cycle-slip.00o"}
RTKLIB_OVERRUNS_GALILEO = {"AJAC3550.21D", "AJAC3550.21O", "abmf0440.16d.Z"}
RTKLIB_SKIPS_EVERY_OTHER_EPOCH = {"emr08874.sp3", "sio06492.sp3"}
RTKLIB_READS_NOTHING = {"igs19362.sp3", "ceda2100.18e", "Example_NavIC_Rinex402.n"}
RTKLIB_KEEPS_ANOTHER_EPHEMERIS = {
    "ELKO00USA_R_20182100000_01D_MN.rnx.gz": "E09",
    "KMS300DNK_R_20221591000_01H_MN.rnx.gz": "C29",
}


def corpus(shared, *kinds):
    return [path for path in sorted((shared / "data/corpus").iterdir()) if identify(path) in kinds]


def test_every_file_but_the_readme_is_known(shared):
    assert [path.name for path in corpus(shared, Kind.OTHER)] == ["readme.txt"]


def test_observations_equal_rtklibs(shared, tmp_path):
    compared = 0
    for path in corpus(shared, Kind.OBSERVATIONS):
        ours = defaultdict(list)
        for (time_us, satellite, name), value in values_of(read_observations(path)).items():
            ours[time_us, satellite, name[:2]].append(value)
        theirs = list(rtklib_files.observed(rtklib_files.plain_copy(path, tmp_path)))
        theirs = [
            one for one in theirs if one[2][1:] and not (path.name in RTKLIB_OVERRUNS_GALILEO and one[1][0] == "E")
        ]
        strange = [
            (time_us, satellite, name)
            for time_us, satellite, name, value in theirs
            if value not in (own := ours[time_us, satellite, name[:2]])
            and not (name[0] in "DS" and value in np.float32(own))
        ]
        assert len({time_us for time_us, _, _ in strange}) <= 1, (path.name, strange[:3])
        assert bool(strange) == (path.name in RTKLIB_READS_SLIP_RECORDS), (path.name, strange[:3])
        compared += len(theirs)
    assert compared > 250_000


def test_orbits_equal_rtklibs_to_a_centimetre(shared, tmp_path):
    rng, systems = np.random.default_rng(1), set()
    for path in corpus(shared, Kind.NAVIGATION, Kind.SP3):
        orbits, precise = read_orbits(path), identify(path) is Kind.SP3
        assert orbits.satellites, path.name
        if path.name in RTKLIB_SKIPS_EVERY_OTHER_EPOCH | RTKLIB_READS_NOTHING or path.name == "minimal.sp3d":
            continue
        rows = [(one.satellite, one.toe_s + rng.uniform(1, 300)) for one in orbits.ephemerides]
        rows += [(name, rng.uniform(*orbits.span_s)) for name in orbits.satellites * 3 * precise]
        rows = [row for row in rows if row[0] != RTKLIB_KEEPS_ANOTHER_EPHEMERIS.get(path.name)]
        navigation = rtklib_files.read(rtklib_files.plain_copy(path, tmp_path))[1]
        theirs = np.array([rtklib_files.state(navigation, *row, precise) for row in rows])
        satellite, time_s = map(np.array, zip(*rows, strict=True))
        known = ~np.isnan(theirs[:, 0])
        ours, theirs, system = orbits.states(satellite, time_s)[known], theirs[known], satellite[known].astype("U1")
        assert known.mean() > 0.6, path.name
        assert np.linalg.norm(ours[:, :3] - theirs[:, :3], axis=1).max() < 0.01, path.name
        # Galileo has a clock for each of its two messages, and RTKLIB takes whichever it meets last.
        assert not (np.abs(ours[:, 3] - theirs[:, 3]) > np.where(system == "E", 2e-8, 1e-11)).any(), path.name
        systems |= set(system)
    assert systems == set("GRECJIS")


@pytest.mark.parametrize("name", [*sorted(RTKLIB_SKIPS_EVERY_OTHER_EPOCH), "igs19362.sp3"])
def test_sp3_files_that_rtklib_misreads_equal_their_text(shared, name):
    path = shared / "data/corpus" / name
    lines = [line for line in path.read_text().splitlines() if line.startswith(("P  2", "PG02"))]
    orbits = read_orbits(path)
    found = orbits.positions_ecef_m(np.full(len(lines), "G02"), np.linspace(*orbits.span_s, len(lines)))
    np.testing.assert_allclose(found / 1e3, np.array([line[4:46].split() for line in lines], float), atol=1e-6, rtol=0)


def test_event_records_are_not_counted_as_epochs(shared):
    assert len(read_observations(shared / "data/corpus/york0440.15d").times_s) == 2880
