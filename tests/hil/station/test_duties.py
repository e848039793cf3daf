"""The duties, done in this process on recordings of the virtual receiver. They show the plumbing, and no accuracy."""

import shutil
from dataclasses import replace

import pytest

from hil.station import duties
from hil.station.agenda import next_duty
from hil.station.changes import find_changes
from hil.station.history import read_history
from hil.station.ledger import Day, Fit, Installed, Ledger, Reflector
from mustard.correction.storage import load_calibration, save_calibration
from mustard.gpstime import DAY_S
from tests.support.live import SFRBX, joined, virtual_epochs
from tests.support.sites import START_S, site
from tests.support.station import HOUR, STEP_S, attend_at, epochs, established, record, states


@pytest.fixture(scope="module")
def first_day(tmp_path_factory):
    folder = established(tmp_path_factory.mktemp("base"))
    record(folder, 0, epochs(0))
    attend_at(folder, 1)
    return folder


@pytest.fixture
def folder(first_day, tmp_path):
    return established(shutil.copytree(first_day.path, tmp_path / "base"))


def reverse_the_template(folder):
    path = max(folder.calibrations.glob("*.npz"))
    calibration = load_calibration(path)
    code = calibration.code
    model = replace(code.repeat_model, template_m=-code.repeat_model.template_m)
    code = replace(code, repeat_model=model, weights=replace(code.weights, cn0=-code.weights.cn0))
    save_calibration(path, replace(calibration, code=code))


def test_a_calibration_learns_the_whole_day_and_is_adopted_on_the_hours_that_follow(folder):
    assert states(folder) == ["on trial"]
    record(folder, 1, epochs(1)[: 2 * HOUR])
    assert attend_at(folder, 1, hour=1.9) == []
    attend_at(folder, 1, hour=2)
    (fit,) = Ledger(folder.database).fits()
    assert (fit.state, fit.trained_from_s, fit.trained_until_s) == ("in force", START_S, START_S + DAY_S - STEP_S)


def test_a_first_calibration_that_does_harm_is_rejected(folder):
    reverse_the_template(folder)
    record(folder, 1, epochs(1)[: 2 * HOUR])
    assert "is rejected: over the next 2 hours it removed -" in attend_at(folder, 1, hour=2)[0]


def test_a_calibration_that_is_no_better_leaves_the_old_one_in_force(folder):
    ledger = Ledger(folder.database)
    (new,) = ledger.fits()
    ledger.enter(new._replace(until_s=START_S, state="in force", adopted_s=START_S))
    record(folder, 1, epochs(1)[: 8 * HOUR])
    attend_at(folder, 1, hour=2)
    assert states(folder) == ["in force", "on trial"]
    attend_at(folder, 1, hour=8)
    assert states(folder) == ["in force", "rejected"]


def test_a_calibration_in_force_that_does_harm_is_withdrawn_and_its_files_are_kept(folder):
    reverse_the_template(folder)
    ledger = Ledger(folder.database)
    ledger.enter(ledger.fits()[0]._replace(until_s=START_S, state="in force", adopted_s=START_S))
    record(folder, 1, epochs(1)[: 2 * HOUR])
    attend_at(folder, 1, hour=2)
    assert states(folder) == ["retired", "rejected"]
    assert len(list(folder.calibrations.iterdir())) == 2


def test_a_moved_reflector_shows_on_its_day_and_in_its_sectors(folder):
    """The lawn moves too little to be told by its height."""
    record(folder, 1, epochs(1))
    record(folder, 2, epochs(2, terrace_m=0.5, lawn_m=0.1))
    attend_at(folder, 1, hour=2)
    attend_at(folder, 2)
    Ledger(folder.database).enter(Fit(START_S + 3 * DAY_S, "failed", "the test has no use for it"))
    said = attend_at(folder, 3)
    history = read_history(Ledger(folder.database), 30)
    assert {one.day for one in history.changes} == {"2024-05-08"}
    signs = {one.az_from_deg: one.what for one in history.changes}
    assert signs == {60: "height", 90: "height", 240: "pattern", 270: "pattern"}
    assert any("the site changed on 2024-05-08: at azimuth 60–90°" in line for line in said)
    by_day = {az_deg: [one for one in history.sectors if one.az_from_deg == az_deg] for az_deg in (60, 270)}
    assert [one.reflector_height_m for one in by_day[60]] == pytest.approx([2.3, 2.3, 1.8], abs=0.06)
    assert [one.reflector_height_m for one in by_day[270]] == pytest.approx([2.3, 2.3, 2.2], abs=0.06)
    removed = [one.variance_removed_percent for one in by_day[270]]
    assert removed[0] == 0
    assert removed[1] > 30
    assert all(30 < one.cn0_dbhz < 52 for one in history.signals)


@pytest.mark.parametrize(("agreeing", "changes"), [(16, 0), (30, 1)])
def test_two_reflectors_that_take_turns_in_the_lead_are_no_change(tmp_path, agreeing, changes):
    ledger = Ledger(established(tmp_path).database)
    ledger.enter(Day("2024-05-06", 24.0, 1, 0.0, ""), Reflector("2024-05-06", 270.0, 2.65, 27, 45))
    assert (
        len(find_changes(ledger, "", "2024-05-07", [], [Reflector("2024-05-07", 270.0, 3.45, agreeing, 45)])) == changes
    )


def test_a_fault_in_one_duty_holds_up_no_other(folder, monkeypatch):
    monkeypatch.setattr(duties, "judge", None)
    record(folder, 1, epochs(1)[: 2 * HOUR])
    assert "could not be judged: Mustard failed" in attend_at(folder, 1, hour=8)[0]
    assert states(folder) == ["rejected"]


@pytest.mark.parametrize(("north_deg", "is_used"), [(0.001, True), (0.2, False)], ids=["near", "22 km away"])
def test_a_recorded_base_is_learnt_and_judged_against_if_it_can_be(tmp_path, north_deg, is_used):
    folder, base = (
        established(tmp_path),
        site(platform={"position": {"lat_deg": 45 + north_deg, "lon_deg": 10, "height_m": 100}}),
    )
    hours = slice(11 * HOUR, 24 * HOUR)
    record(folder, 0, epochs(0)[hours])
    record(folder, 1, epochs(1)[: 2 * HOUR])
    theirs = virtual_epochs(base, 15 * HOUR, interval_s=STEP_S, start_s=START_S + 11 * 3600, seed=9)
    record(folder, 0, [joined(theirs, without=SFRBX)], "base")
    said = attend_at(folder, 1, hour=2)
    assert ("the base is not used: the base is 22.2 km away" in "".join(said)) != is_used
    assert (load_calibration(next(folder.calibrations.glob("*.npz"))).record.base is not None) == is_used
    assert (", against the base," in said[-1]) == is_used
    assert states(folder) == ["in force"]


def test_too_few_hours_give_no_calibration_and_say_so(tmp_path):
    record(folder := established(tmp_path), 0, epochs(0)[: 3 * HOUR])
    assert attend_at(folder, 1) == ["no calibration could be fitted: only 3.0 hours are recorded, and 12 are needed"]
    assert attend_at(folder, 1, hour=23) == []


def test_the_first_fit_is_due_after_a_day_of_this_setup_and_the_later_ones_at_midnight(tmp_path):
    folder = established(tmp_path)
    ledger = Ledger(folder.database)

    def due(now):
        duty = next_duty(folder, START_S + now * DAY_S)
        return (duty.due_s - START_S) / DAY_S, duty.kind

    record(folder, 0.25, [b"nothing of use"])
    assert due(0.5) == (1, "survey")
    attend_at(folder, 1)
    assert due(1) == (1.25, "fit")
    ledger.enter(Fit(START_S + 1.25 * DAY_S, "failed", ""))
    assert due(2) == (2, "fit")
    record(folder, 1.75, [b"of another antenna"])
    ledger.enter(*(Installed(START_S + day * DAY_S, "", str(day), None, None, None) for day in (0.25, 1.75)))
    attend_at(folder, 2)
    assert due(2) == (2.75, "fit")
