"""A stray epoch or record sets no span and no start, in any command."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest

from drivers.files import read_observations, read_orbits
from drivers.ubx.rawx import RawxEncoder
from hil.batch.job import run_batch
from hil.compare.job import Job
from hil.info import describe
from hil.site.correct import Extras, correct_file
from hil.studies.setup import Request, prepare
from mustard.gpstime import DAY_S, iso
from mustard.orbits.nominal import nominal_ephemerides
from mustard.scenario.loading import dump_scenario
from tests.support.navigation import sp3
from tests.support.rinex import assert_same, plain3, read, said, saved
from tests.support.stations import read_csv, save, scene, simulate
from tests.support.tracks import START_S


@pytest.fixture(scope="module")
def hour():
    return simulate(scene(), epochs=120, signals=("G1C", "G2L"), noise=1)[:2]


def misdated(path, place, date):
    """Give one epoch of the file another date, and return its text."""
    header, *epochs = re.split(r"(?m)^(?=> )", path.read_text())
    epochs[place] = f"> {date}{epochs[place][12:]}"
    path.write_text(header + "".join(epochs))
    return epochs[place]


def corrected(folder, path, nav):
    (folder / "scene.yaml").write_text(dump_scenario(scene(), folder))
    correct_file(path, [nav], str(folder / "scene.yaml"), ["scene"], None, folder / "out.rnx", Extras(sigma=True))
    return folder / "out.rnx"


@pytest.mark.parametrize(("place", "date"), [(0, "2120 05 06"), (60, "2023 08 06"), (119, "2120 05 06")])
def test_a_misdated_epoch_sets_no_span_and_passes_through(hour, tmp_path, place, date):
    obs, nav = save(tmp_path / "in", *hour)
    epoch, others_s = misdated(obs, place, date), np.delete(hour[0].times_s, place)
    span = [iso(others_s[0]), iso(others_s[-1])]

    facts = describe(obs, [], None)
    assert [facts["start"], facts["end"], facts["epochs"]] == [*span, 119]
    [note] = facts["remarks"]
    assert f"sim.obs: a stray epoch, dated far from the others ({date.replace(' ', '-')}" in note

    run_batch([tmp_path / "in"], Job((), (), tmp_path / "out"), None, 1)
    [row] = read_csv(tmp_path / "out/index.csv")
    summary = json.loads((tmp_path / "out" / row["folder"] / "summary.json").read_text())
    assert (row["date"], float(row["hours"])) == ("2024-05-06", pytest.approx(1, abs=0.011))
    assert [summary["start"], summary["end"]] == span
    assert note in summary["remarks"]

    assert epoch in corrected(tmp_path, obs, nav).read_text()


@pytest.mark.parametrize(("place", "days"), [(0, -270), (10, 20_000), (19, -270)])
def test_a_misdated_epoch_of_a_log_sets_no_span_and_passes_through(hour, tmp_path, place, days):
    epochs, encoder = [hour[0].epochs(n, n + 1) for n in range(20)], RawxEncoder()
    epochs[place] = replace(epochs[place], times_s=epochs[place].times_s + days * DAY_S)
    [log] = saved(tmp_path, b"".join(map(encoder.encode, epochs)))
    observations = read_observations(log)
    assert np.array_equal(observations.times_s, np.delete(hour[0].times_s[:20], place))
    assert "a stray epoch" in said(observations)

    written = read_observations(corrected(tmp_path, log, save(tmp_path, *hour)[1]))
    assert np.array_equal(written.times_s, observations.times_s)
    assert written.strays.times_s == epochs[place].times_s
    assert np.sort(written.strays.code_m) == pytest.approx(np.sort(epochs[place].code_m), abs=1e-3)


def test_files_of_days_far_apart_lose_nothing(tmp_path):
    both = read(tmp_path, plain3(range(0, 3000, 30)), plain3([400 * 86400]))
    assert (len(both.times_s), said(both)) == (101, "")


def test_a_stray_does_not_put_its_file_first(tmp_path):
    antenna = f"{'':20}{{:<40}}ANT # / TYPE\n".format
    first, second = plain3(extra=antenna("OLD")), plain3((-9e6, 90, 120, 150), extra=antenna("NEW"))
    both = read(tmp_path, first, second)
    assert_same(both, read(tmp_path, plain3(range(0, 180, 30))))
    assert (both.station.antenna, [event.time_s for event in both.events]) == ("OLD", [both.times_s[3]])


def study_start(nav):
    study = prepare(Request("yard", [nav], None, 0.1, None, "G1C", None, 10.0), 30.0)
    return iso(study.view.sky.poses.times_s[0]), "\n".join(study.scene.notes())


@pytest.mark.parametrize(("days", "count"), [(-270, 1), (-3, 8), (35_000, 1)])
def test_stale_ephemerides_do_not_start_a_study(hour, tmp_path, days, count):
    day = nominal_ephemerides(START_S, "G", START_S + DAY_S)
    stale = nominal_ephemerides(START_S + days * DAY_S, "G", START_S + days * DAY_S)
    stale = [one for one in stale if one.toe_s == stale[0].toe_s][:count]
    clean, nav = (save(tmp_path, hour[0], records, name)[1] for name, records in (("a", day), ("b", stale + day)))
    start, notes = study_start(nav)
    assert start == study_start(clean)[0]
    assert "b.nav: a stray ephemeris" in notes
    assert read_orbits(nav).span_s == read_orbits(clean).span_s
    assert len(read_orbits(nav).ephemerides) == len(day) + count


def test_a_real_stale_record_does_not_start_a_study(shared):
    start, notes = study_start(shared / "cases/recordings/stale-nav-start/n.rnx.gz")
    assert start == "2024-04-01T00:00:00.000"
    assert "2023-07-10" in notes


@pytest.mark.parametrize("date", ["2120  6 25", "2019  9 25"])
def test_a_misdated_sp3_epoch_sets_no_span(tmp_path, date):
    [path] = saved(tmp_path, sp3().replace("*  2020  6 25  3 45", f"*  {date}  3 45"))
    facts = describe(path, [], None)
    assert (facts["start"], facts["end"]) == ("2020-06-25T00:00:00.000", "2020-06-25T07:15:00.000")
    assert "a stray epoch" in facts["remarks"][0]
