"""What `fit` prints and draws, and what `compare` and `correct` then say of the site."""

import io
import re
from contextlib import redirect_stdout

import numpy as np
import pytest

from hil.compare.findings import sentences
from hil.compare.job import Job, run
from hil.site.fit import fit_files
from hil.site.outcome import change_cells
from mustard.errors import InputError
from mustard.scenario.loading import dump_scenario
from tests.support.reports import Written
from tests.support.sites import LAWN, ephemerides, record, site, wall
from tests.support.stations import save

SITE = site(LAWN, wall(name="<b>wall"), antenna={"position_m": [1, 0, 2.3]})


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fitted")
    (folder / "given.yaml").write_text(dump_scenario(SITE, folder))
    obs, nav = save(folder, record(SITE, hours=3).observations, ephemerides())
    with redirect_stdout(io.StringIO()) as printed:
        fit_files([obs], [nav], str(folder / "given.yaml"), None, None, folder / "roof.yaml")
    return folder, Written(folder / "roof.report.html"), printed.getvalue()


def test_the_terminal_the_sentence_the_table_and_the_bars_agree(fitted):
    _, report, printed = fitted
    table = report.table("after same (m)")
    lines = printed.splitlines()
    first = next(line for line in lines if line.startswith("G1C"))
    assert first.split() == list(table["G1C"].values())
    assert len(first) <= 80
    before_m, after_m = ([float(row[key]) for row in table.values()] for key in ("RMS before (m)", "after same (m)"))
    bars = report.traces("Code multipath")
    assert [*bars["before"]["y"], *bars["after, same track"]["y"]] == pytest.approx(before_m + after_m, abs=6e-4)
    shares = report.traces("Code multipath: each source")["scene"]["y"]
    assert shares == pytest.approx([float(row["scene (%)"]) for row in table.values()], abs=0.5)
    said = re.search(r"Code multipath should go from (\S+) m RMS to (\S+) m", report.words)
    assert said[0] in printed
    pooled_m = np.sqrt(np.mean(np.square([before_m, after_m]), axis=1))
    assert [float(said[1]), float(said[2])] == pytest.approx(pooled_m, abs=0.002)
    assert pooled_m[1] < 0.9 * pooled_m[0]


def test_the_plan_is_around_the_antenna_and_the_prediction_follows_the_pass(fitted):
    report = fitted[1]
    drawn = report.traces("The reflectors from above")["&lt;b&gt;wall"]
    assert (set(drawn["x"]), set(drawn["y"])) == ({5}, {-15, 15})
    worst = report.traces("G1C of G", "Code multipath", "G1C")
    observed, predicted = worst["observed"]["y"], worst["predicted"]["y"]
    assert np.nanstd(observed - predicted) < 0.8 * np.nanstd(observed)


def test_somebody_elses_file_under_the_reports_name_stays(fitted, tmp_path):
    (tmp_path / "site.report.html").write_text("mine")
    with pytest.raises(InputError, match=r"site\.report\.html: Mustard did not write"):
        fit_files([fitted[0] / "sim.obs"], [fitted[0] / "sim.nav"], None, None, None, tmp_path / "site.yaml")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"site.report.html": "mine"}


@pytest.mark.parametrize(("day", "percent"), [(0, 100), (1, 0)])
def test_compare_warns_only_of_data_that_the_site_was_fitted_to(fitted, tmp_path, day, percent):
    obs, nav = save(tmp_path, record(SITE, day, hours=0.5).observations, ephemerides())
    summary = run(Job((obs,), (nav,), tmp_path, str(fitted[0] / "roof.yaml"), series=False))
    assert summary["fitted_percent"] == percent
    assert ("fair test" in " ".join(sentences(summary))) == (not percent)
    against_base = " ".join(sentences(summary | {"fitted_against_base": True}))
    assert ("fair test" in against_base, "learnt against a base" in against_base) == (False, True)
    for text in (" ".join(sentences(summary)), (tmp_path / "report.html").read_text().partition("</main>")[0]):
        assert ("flatter" in text) == bool(percent)


def test_a_signal_that_correct_left_alone_shows_no_change():
    code_m, carrier_m = np.array([[0.3, -0.3, np.nan, 0.0], [0.002, 0.002, np.nan, 0.0]])
    assert change_cells(np.array([0, 0, 1, 2]), 3, code_m, carrier_m) == [("0.300", "2.0"), ("–", "–"), ("–", "–")]
