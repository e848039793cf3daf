"""The station inside the live service, with its worker as a process."""

import gzip
import shutil
import sqlite3
import threading
import weakref

import psutil
import pytest
from playwright.sync_api import expect

from drivers.rtcm.msm_encoder import Msm7Encoder
from drivers.rtcm.station import encode_names
from drivers.streams.logs import read_log
from drivers.transport.source import source_for
from hil.live.status import CalibrationStatus
from hil.station import keeper
from hil.station.duties import attend
from hil.station.folder import occupying
from hil.station.keeper import Keeper
from hil.station.ledger import Change, Ledger
from hil.station.recorder import Recorder
from hil.station.recordings import recordings
from hil.station.worker import Worker
from mustard.gpstime import DAY_S
from mustard.observations import Station
from mustard.scenario.loading import dump_scenario, load_scenario
from tests.support.clients import wait_for
from tests.support.live import ANY, Wire, get, get_json, joined, play, serving, virtual_epochs, wired
from tests.support.sites import START_S
from tests.support.station import HOUR, UNKNOWN, attend_at, epochs, established, record, states, yard


@pytest.fixture(scope="module")
def first_days(tmp_path_factory):
    folder = established(tmp_path_factory.mktemp("base"))
    record(folder, 0, epochs(0))
    attend_at(folder, 1)
    record(folder, 1, epochs(1)[: 2 * HOUR])
    attend_at(folder, 1, hour=2)
    return folder


@pytest.fixture
def calibrated(first_days, tmp_path):
    return established(shutil.copytree(first_days.path, tmp_path / "base"))


def as_msm(epoch):
    observations = read_log(epoch).observations
    return Msm7Encoder().encode(observations)


def test_a_log_played_at_once_into_an_empty_folder_is_recorded_and_calibrates_itself(tmp_path):
    data = b"".join(epochs(0) + epochs(1)[: 4 * HOUR])
    (log := tmp_path / "log.ubx").write_bytes(data)
    with occupying(tmp_path / "base") as folder:
        played = play(log, UNKNOWN, lambda service: Keeper(service, folder), station=folder.path)
    assert played.raw.startswith(b"".join(epochs(0)))
    assert {result.reason for result in played.results[: 26 * HOUR]} == {"there is no calibration yet"}
    assert not any(result.reason for result in played.results[-HOUR // 2 :])
    calibration = played.service.status().calibration
    assert (calibration.state, calibration.trained_until) == ("calibrated", "2024-05-06T23:58:30.000")
    days = [gzip.decompress(one.path.read_bytes()) for one in recordings(folder)]
    assert (len(days), b"".join(days)) == (2, data)


def test_the_work_goes_on_after_a_kill_in_the_fit_and_a_kill_in_the_swap(tmp_path):
    record(folder := established(tmp_path / "base"), 0, epochs(0))
    (scenario := tmp_path / "start.yaml").write_text(dump_scenario(UNKNOWN, None))
    (log := tmp_path / "log.ubx").write_bytes(b"".join(epochs(1)[: 3 * HOUR]))
    arguments = log, "--station", folder.path, "--scenario", scenario, "--speed", 0, "--raw", 0
    with serving(*arguments) as service:
        next(line for line in service.stderr if "fitting 2024-05-06" in line)
        (worker,) = psutil.Process(service.pid).children()
        assert worker.nice() > psutil.Process(service.pid).nice()
    wait_for(lambda: not worker.is_running() or worker.status() == psutil.STATUS_ZOMBIE, 5.0)
    assert states(folder) == []
    with serving(*arguments) as service:
        next(line for line in service.stderr if "is in force" in line)
    with wired(UNKNOWN, station=folder.path) as (service, wire, results):
        wire.send(epochs(1)[3 * HOUR] + epochs(1)[3 * HOUR + 1])
        wait_for(lambda: len(results) == 2)
    assert not results[-1].reason


def test_a_live_stream_waits_for_no_fit_and_outlives_its_crash(tmp_path):
    record(folder := established(tmp_path), 0, epochs(0))
    live = virtual_epochs(yard(), 60, start_s=START_S + DAY_S)
    with wired(UNKNOWN, station=folder.path) as (service, wire, results):
        wire.send(joined(live[:1]))
        (worker,) = wait_for(
            lambda: [one for one in psutil.Process().children() if "hil.station.worker" in one.cmdline()]
        )
        worker.suspend()
        wire.send(joined(live[1:30]))
        wait_for(lambda: len(results) == 30)
        assert service.status().calibration.state == "fitting"
        worker.kill()
        wait_for(lambda: "will be tried again: its process was ended by signal 9" in "".join(service.status().awaiting))
        wire.send(joined(live[30:]))
        wait_for(lambda: len(results) == 60)
        assert service.status().calibration.state == "recording"


@pytest.mark.parametrize(("sent_h", "passed_h"), [(3, 3), (9, 6)], ids=["pauses", "runs on"])
def test_a_fast_replay_gains_hours_on_a_slow_fit_but_no_day_and_is_calibrated_even_if_it_pauses(
    calibrated, monkeypatch, sent_h, passed_h
):
    ledger, go_on, stream = Ledger(calibrated.database), threading.Event(), epochs(1)[: sent_h * HOUR]
    recordings(calibrated)[-1].path.unlink()
    ledger.enter(ledger.fits()[0]._replace(state="on trial", tried_until_s=None, adopted_s=None))
    flush = Recorder.flush
    # The keeper's first step, which so takes as long as a fit on a busy computer.
    monkeypatch.setattr(Recorder, "flush", lambda *given, **named: go_on.wait(60) and flush(*given, **named))
    monkeypatch.setattr(Worker, "run", lambda worker, order, say, is_called_off: attend(order, say) or "")
    monkeypatch.setattr(keeper, "_FASTEST_PACE", 0.0)
    with wired(None, station=calibrated.path) as (service, wire, results):
        wire.send(b"".join(stream))
        wait_for(lambda: len(results) >= passed_h * HOUR)
        go_on.set()
        wait_for(lambda: len(results) == len(stream) and service.status().calibration.trained_until)
    assert ledger.fits()[0].adopted_s == pytest.approx(START_S + DAY_S + passed_h * 3600, abs=200)


def test_a_full_disk_at_the_start_stops_no_feed(calibrated, tmp_path, monkeypatch):
    def refuse(*_):
        raise sqlite3.OperationalError("database or disk is full")

    site = load_scenario(next(calibrated.calibrations.glob("*.yaml")))
    monkeypatch.setattr(Ledger, "enter", refuse)
    with wired(site, station=tmp_path / "new") as (service, wire, results):
        wire.send(b"".join(epochs(1)[:2]))
        wait_for(lambda: len(results) == 2)
        assert "disk is full" in "".join(service.status().notices)


def test_another_antenna_starts_afresh_and_the_old_calibration_is_kept(calibrated):
    stream, ledger = epochs(1)[2 * HOUR :], Ledger(calibrated.database)
    named = [
        b"".join([*encode_names(Station(antenna=antenna)), as_msm(epoch)])
        for antenna, epoch in zip(["ONE"] * 3 + ["A SLIP OF THE PEN", "ONE"] + ["TWO"] * 3, stream, strict=False)
    ]
    with wired(None, station=calibrated.path, date_s=START_S + DAY_S) as (service, wire, _):
        wire.send(b"".join(named[:5]))
        wait_for(lambda: service.status().epochs.received == 5 and not service.keeper.is_busy)
        assert service.status().calibration.state == "calibrated"
        wire.send(b"".join(named[5:]))
        wait_for(lambda: service.status().calibration == CalibrationStatus("recording") and not service.keeper.is_busy)
    assert [setup.antenna for setup in ledger.setups()] == ["ONE", "TWO"]
    assert states(calibrated) == ["retired"]
    assert load_scenario(calibrated.calibrations / ledger.fits()[0].site).calibration.exists()


def test_a_calibrated_scenario_is_in_force_from_the_first_epoch(calibrated, tmp_path):
    site = load_scenario(next(calibrated.calibrations.glob("*.yaml")))
    with wired(site, station=tmp_path / "new") as (service, wire, results):
        wire.send(b"".join(epochs(1)[:2]))
        wait_for(lambda: len(results) == 2)
        assert service.status().calibration == CalibrationStatus("calibrated", "2024-05-06T23:58:30.000", 180.0)
    assert not results[-1].reason


def test_a_large_calibration_is_loaded_only_when_the_old_one_has_gone(calibrated, monkeypatch):
    monkeypatch.setattr(keeper, "_LARGE_CALIBRATION_BYTES", 0)
    ledger, held = Ledger(calibrated.database), []
    with wired(None, station=calibrated.path) as (service, wire, results):
        old, prepare = weakref.ref(service.engine.corrector), service.installer.prepare
        service.installer.prepare = lambda site: (held.append(old() is not None), prepare(site))
        ledger.enter(ledger.fits()[0]._replace(note="as if it were another"))
        wire.send(epochs(1)[2 * HOUR])
        wait_for(lambda: results and not service.keeper.is_busy and service.engine.corrector)
    assert held == [True, False]


def test_a_base_is_recorded_and_gets_the_errors_of_the_station_s_calibration(calibrated):
    rover, base = epochs(1)[2 * HOUR : 2 * HOUR + 3], as_msm(epochs(1)[2 * HOUR + 2])
    with (
        Wire() as theirs,
        wired(None, station=calibrated.path, rtcm_in=source_for(theirs.address)) as (service, wire, results),
    ):
        wire.send(b"".join(rover))
        wait_for(lambda: len(results) == 3)
        theirs.send(base)
        wait_for(lambda: service.status().base.epochs_corrected == 1)
    assert [gzip.decompress(one.path.read_bytes()) for one in recordings(calibrated, "base")] == [base]


def test_a_calibration_whose_file_is_damaged_is_withdrawn_and_the_feed_goes_on(calibrated):
    next(calibrated.calibrations.glob("*.npz")).write_bytes(b"PK")
    with wired(None, station=calibrated.path) as (service, wire, results):
        wire.send(epochs(1)[2 * HOUR])
        wait_for(lambda: results)
        assert "cannot be used, and is withdrawn" in "".join(service.status().notices)
    assert states(calibrated) == ["retired"]


def test_the_history_is_served_as_json_as_metrics_and_on_the_dashboard(calibrated, page):
    Ledger(calibrated.database).enter(Change("2024-05-06", 60.0, "height", 2.3, 1.8))
    with wired(None, station=calibrated.path, http=ANY) as (service, wire, results):
        port = service.endpoints["http"].port
        wire.send(joined(virtual_epochs(yard(), 40, start_s=START_S + DAY_S + 3 * 3600, interval_s=15.0)))
        wait_for(lambda: len(results) == 40)
        assert [row["signal"] for row in get_json(port, "/api/history")["signals"]] == ["G1C", "G2L"]
        both, one = (get_json(port, f"/api/history?signal={name}")["sectors"][2] for name in ("", "g1c"))
        assert both["samples"] == pytest.approx(2 * one["samples"], rel=0.05)
        with get(port, "/metrics") as response:
            samples = dict(line.split(" ") for line in response.read().decode().splitlines() if line[0] != "#")
        assert float(samples["mustard_calibration_age_seconds"]) == 90 + 3 * 3600 + 39 * 15
        assert float(samples['mustard_mp_rms_meters{signal="G1C"}']) > 0.1
        assert 0 < float(samples['mustard_mp_removed_ratio{signal="G1C"}']) < 1
        page.goto(service.addresses["http"])
        expect(page.locator("#changes")).to_contain_text("2024-05-06 at azimuth 60–90° the reflector", timeout=120_000)
        expect(page.locator("#calibrations")).to_contain_text("in force")
        expect(page.locator("#trend .scatterlayer .trace")).to_have_count(2)
        expect(page.locator("#sectors .heatmaplayer image")).to_have_count(1)


def test_a_second_service_on_the_folder_is_refused(calibrated, cli, tmp_path):
    (log := tmp_path / "log.ubx").write_bytes(epochs(0)[0])
    with occupying(calibrated.path):
        assert "another service" in cli("serve", log, "--station", calibrated.path, status=2).stderr
