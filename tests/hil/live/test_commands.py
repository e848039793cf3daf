"""`mustard serve` and `mustard monitor` as processes."""

import csv
import os
import re
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import yaml

from drivers.streams.logs import read_log
from drivers.transport.source import source_for
from hil.live.intake import Pacer
from hil.live.service import Service
from hil.live.settings import Settings
from mustard.errors import InputError
from mustard.gpstime import iso
from mustard.scenario.loading import dump_scenario, load_scenario
from mustard.synthesis import DEFAULT_SITE, DEFAULT_START_S
from tests.support import sites
from tests.support.clients import Collector, wait_for
from tests.support.live import ANY, WALL, Wire, get_json, joined, play, serving, virtual_epochs, wall


@pytest.fixture(scope="module")
def epochs():
    return virtual_epochs(wall(), 90)


@pytest.fixture
def log(epochs, tmp_path):
    (tmp_path / "log.ubx").write_bytes(joined(epochs))
    return tmp_path / "log.ubx"


def test_a_client_gets_a_whole_log_and_the_command_ends_by_itself(log):
    with serving(log, "--scenario", "yard", "--raw", 0, "--speed", 0, "--wait", "--no-guard") as server:
        received = Collector(server.ports["raw"]).whole()
        output, _ = server.communicate(timeout=200)
    assert server.returncode == 0
    assert output == "90 epochs: 89 corrected, 1 passed through\n"
    assert received == play(log, load_scenario("yard")).raw


def test_after_a_log_the_feeds_close_and_the_last_epoch_can_still_be_asked_for(log):
    with serving(log, "--scenario", "yard", "--http", 0, "--raw", 0, "--speed", 0, "--wait") as server:
        assert len(Collector(server.ports["raw"]).whole()) == log.stat().st_size
        status, newest = (get_json(server.ports["http"], f"/api/{route}") for route in ("status", "corrections"))
        server.terminate()
        assert server.wait(200) == 0
    assert (status["stage"], status["epochs"]["received"]) == ("ended", 90)
    assert newest["time"] == iso(DEFAULT_START_S + 89)
    assert newest["signals"]


def test_http_ends_by_itself_after_a_log_once_nobody_asks(log, monkeypatch):
    monkeypatch.setattr("hil.live.service._LINGER_S", 0.1)
    with Service(Settings(source_for(str(log)), speed=0.0, http=ANY)) as service:
        assert service.wait(200)
        limit = time.monotonic() + 100
        service.linger(lambda: time.monotonic() > limit)
        assert time.monotonic() < limit


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_ends_it_cleanly_with_the_recording_whole_and_no_secret_shown(epochs, tmp_path, number):
    secrets = {"MUSTARD_CASTER_PASSWORD": "sesame"}
    options = "--http", 0, "--raw", 0, "--caster", 0, "--record", tmp_path / "kept.ubx"
    with Wire() as wire, serving(wire.address, *options, env=secrets) as server:
        client, stream = Collector(server.ports["raw"]), joined(epochs)

        def ready():
            status = get_json(server.ports["http"], "/api/status")
            return status["stage"] == "running" and status["feeds"][0]["clients"]

        wait_for(ready, 200)
        wire.send(stream)
        wait_for(lambda: (tmp_path / "kept.ubx").stat().st_size == len(stream))
        server.send_signal(number)
        said = "".join(server.communicate(timeout=200))
    assert server.returncode == 0
    assert (tmp_path / "kept.ubx").read_bytes() == client.whole() == stream
    assert "90 epochs" in said
    assert "sesame" not in said
    assert "Traceback" not in said


def test_a_signal_during_the_start_ends_it_cleanly():
    with Wire() as wire, serving(wire.address, "--scenario", "yard", "--http", 0) as server:
        server.terminate()
        _, errors = server.communicate(timeout=200)
    assert (server.returncode, "Traceback" in errors) == (0, False)


def require_live_as_in_a_file(cli, log, scenario):
    """Returns the live corrections of the code."""
    table = log.with_suffix(".csv")
    cli("correct", log, "--scenario", scenario, "-o", log.with_suffix(".rnx"), "--csv", table)
    with open(table, encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == len(read_log(log).observations)
    results = play(log, load_scenario(scenario), nav=(log,)).results
    for column, step_m in (("carrier_m", 1e-5), ("code_sigma_m", 1e-4), ("code_m", 1e-4)):
        live_m = np.concatenate([getattr(result.corrections, column) for result in results])
        np.testing.assert_allclose(live_m, [float(row[column] or "nan") for row in rows], rtol=0, atol=step_m)
    return live_m


def test_live_corrections_equal_those_of_mustard_correct(cli, log, tmp_path):
    site = dict(zip(("lat_deg", "lon_deg", "height_m"), DEFAULT_SITE, strict=True))
    scenario = tmp_path / "site.yaml"
    scenario.write_text(yaml.safe_dump(WALL | {"platform": {"position": site}, "receiver": {"preset": "u-blox"}}))
    assert np.nanstd(require_live_as_in_a_file(cli, log, scenario)) > 0.05


def test_they_are_equal_with_a_calibrated_site_too_where_both_learnt_sources_count(cli, tmp_path):
    truth = sites.site(sites.LAWN, sites.wall(), receiver={"smoothing_s": 20})
    fit = sites.fit_to(sites.record(truth, hours=4), sites.site(sites.LAWN, receiver={"smoothing_s": 20}))
    scenario, log = tmp_path / "site.yaml", tmp_path / "next-day.ubx"
    scenario.write_text(dump_scenario(sites.saved(fit, tmp_path), tmp_path))
    log.write_bytes(joined(virtual_epochs(truth, 60, interval_s=5.0, start_s=sites.START_S + 90_000)))
    code_m = require_live_as_in_a_file(cli, log, scenario)
    for use in (("scene", "cn0"), ("scene", "repeat")):
        results = play(log, load_scenario(scenario), nav=(log,), use=use).results
        assert np.nanmax(np.abs(np.concatenate([result.corrections.code_m for result in results]) - code_m)) > 1e-3, use


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["missing.ubx"], "no such file"),
        (["log.ubx", "--raw", "{busy}", "--record", "new.ubx"], "port is in use"),
        (["log.ubx", "--raw", "0", "--record", "log.ubx"], "never replaces"),
        (["{shared}/data/logs/f9p_hiroshima.ubx", "--raw", "0", "--speed", "0", "--nav", "log.ubx"], "do not cover"),
    ],
    ids=["missing", "port in use", "recording exists", "other day"],
)
def test_bad_input_gets_one_message_and_status_2(cli, shared, log, epochs, arguments, words):
    with socket.create_server(("127.0.0.1", 0)) as holder:
        filled = [argument.format(busy=holder.getsockname()[1], shared=shared) for argument in arguments]
        (error,) = re.findall("mustard: error: .*", cli("serve", *filled, status=2, cwd=log.parent).stderr)
    assert words in error
    assert (os.listdir(log.parent), log.read_bytes()) == (["log.ubx"], joined(epochs))


def test_an_rtcm_log_that_names_no_week_needs_a_date(epochs, log):
    log.write_bytes(play(log, None).rtcm)
    with pytest.raises(InputError, match=r"log\.ubx: .*--date"):
        play(log, None)
    assert len(play(log, None, date_s=DEFAULT_START_S + 86_400).results) == len(epochs)


def test_a_log_is_paced_and_its_gaps_are_skipped(monkeypatch):
    class Clock:
        now_s = 0.0

        def wait(self, seconds):
            self.now_s += seconds

    clock = Clock()
    monkeypatch.setattr(time, "monotonic", lambda: clock.now_s)
    pace = Pacer(4.0, clock)
    for time_s in (None, 100.0, 101.0, 100.995, 102.0, 5000.0, 5002.0, 10.0, 11.0):
        pace(time_s)
    assert clock.now_s == pytest.approx((2 + 2 + 1) / 4)


def test_monitor_prints_a_table_and_a_verdict_off_a_terminal(cli, shared):
    output = cli("monitor", shared / "data/logs/f9p_oxford_walk.ubx", "--scenario", "yard").stdout
    assert re.search(r"Reception: (good|fair|poor)\. Code multipath is 0\.\d\d m RMS", output)
    assert re.search(r"G04 +63 +52 +G1C +43 +\d\.\d\d +\d\.\d\d +G2L", output)
    assert "waiting for the ephemeris of" in output
    assert "\x1b" not in output


def test_monitor_redraws_in_place_on_a_terminal(log):
    ours, theirs = os.openpty()
    command = [sys.executable, "-m", "hil", "monitor", log, "--speed", "40"]
    shown = b""
    with subprocess.Popen(command, stdout=theirs, stderr=theirs, env=os.environ | {"TERM": "xterm"}) as process:
        os.close(theirs)
        with suppress(OSError):
            while block := os.read(ours, 1 << 16):
                shown += block
    os.close(ours)
    assert process.returncode == 0
    assert shown.count(b"Reception:") > 1
    assert b"\x1b[2K" in shown
    assert b"predicted" not in shown


def test_every_option_that_the_manual_names_exists(cli):
    manual = (Path(__file__).parents[3] / "docs" / "live.md").read_text()
    named, offered = (set(re.findall(r"--[a-z][a-z-]+", text)) for text in (manual, cli("serve", "--help").stdout))
    assert named - offered == {"--serve"}  # which is the demo's
