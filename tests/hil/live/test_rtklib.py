"""Debian's RTKLIB as the client of the feeds, and as the judge of the directions."""

import os
import socket
import subprocess
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import pytest

from drivers.streams.logs import read_log
from drivers.transport.log_file import FileSource
from drivers.transport.ports import PseudoTerminal
from hil.virtual.player import Playback, Player
from hil.virtual.recording import recorded_bursts
from mustard.gpstime import WEEK_S
from mustard.parsing.dates import read_moment
from tests.support.clients import Collector, wait_for
from tests.support.live import ANY, RAWX, frames_of, get, get_json, next_event, rawx_rows, serving, wired

DOCS = Path(__file__).parents[3] / "docs" / "live.md"
EPOCHS = 114


@contextmanager
def running(*command, **options):
    with subprocess.Popen(list(map(str, command)), stderr=subprocess.DEVNULL, **options) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def rtkrcv(program, folder, port, form, **changes):
    """Runs the manual's configuration, with the test's ports. Yields the listener that it sends positions to."""
    faketime = next(Path("/usr/lib").glob("*/faketime/libfaketime.so.1"), None) or pytest.skip("no libfaketime")
    recipe = DOCS.read_text().split("```ini\n# mustard.conf\n")[1].split("```")[0]
    terminal = os.openpty()
    with socket.create_server(("127.0.0.1", 0)) as listener:
        options = dict(line.split("=") for line in recipe.splitlines())
        options |= {"inpstr1-path": f"127.0.0.1:{port}", "inpstr1-format": form}
        options |= {"outstr1-path": f"127.0.0.1:{listener.getsockname()[1]}"}
        options |= {name.replace("_", "-"): value for name, value in changes.items()}
        folder.mkdir()
        (folder / "mustard.conf").write_text("".join(f"{name}={value}\n" for name, value in options.items()))
        # MSM holds no week, and RTKLIB takes the computer's.
        clock = {"LD_PRELOAD": str(faketime), "FAKETIME": "@2021-10-24 11:23:00", "DONT_FAKE_MONOTONIC": "1"}
        command = program("rtkrcv"), "-s", "-d", os.ttyname(terminal[1]), "-o", "mustard.conf"
        with running(*command, cwd=folder, env=os.environ | clock):
            listener.settimeout(120)
            yield Collector(listener.accept()[0])
    for end in terminal:
        os.close(end)


def positions(collector):
    """Position and satellite count by second of the week."""
    lines = bytes(collector.data).decode().split("\n")[:-1]
    rows = [line.split() for line in lines if line.strip() and not line.startswith("%")]
    return {round(float(row[1])): (np.array(row[2:5], float), int(row[6])) for row in rows}


@pytest.fixture(scope="module")
def oxford(shared):
    return shared / "data/logs/f9p_oxford_walk.ubx"


@pytest.fixture(scope="module")
def walk(oxford, program, tmp_path_factory):
    """The Oxford walk on a pseudo-terminal, through `mustard serve`, to clients that all join before it starts."""
    folder = tmp_path_factory.mktemp("walk")
    ports = ("--http", 0, "--raw", 0, "--rtcm", 0, "--caster", 0)
    with ExitStack() as stack:
        port = stack.enter_context(PseudoTerminal())
        server = stack.enter_context(
            serving(port.name, "--scenario", "yard", "--no-guard", *ports, env={"MUSTARD_CASTER_PASSWORD": "sesame"})
        )
        http, raw, rtcm, caster = (server.ports[name] for name in ("http", "raw", "rtcm", "caster"))
        # The ephemeris messages of RTCM hold no ionosphere model.
        alike = {"pos1_ionoopt": "off"}
        got = {
            "raw": Collector(raw),
            "rtcm": Collector(rtcm),
            "by ubx": stack.enter_context(rtkrcv(program, folder / "ubx", raw, "ubx", **alike)),
            "by msm": stack.enter_context(rtkrcv(program, folder / "msm", rtcm, "rtcm3", **alike)),
            "by the recipe": stack.enter_context(rtkrcv(program, folder / "recipe", raw, "ubx")),
        }
        source = f"ntrip://mustard:sesame@127.0.0.1:{caster}/MUSTARD"
        stack.enter_context(running(program("str2str"), "-in", source, "-out", folder / "caster.rtcm3"))
        stream = stack.enter_context(get(http, "/api/stream"))

        def ready():
            status = get_json(http, "/api/status")
            return status["stage"] == "running" and [feed["clients"] for feed in status["feeds"]] == [3, 2, 1, 1]

        wait_for(ready, 200)
        with Player(port, recorded_bursts(FileSource(oxford)), Playback(30.0)) as player:
            got["events"] = [next_event(stream) for _ in range(EPOCHS)]
            player.finished.result()
        got["corrections"] = get_json(http, "/api/corrections")
        last_s = round(read_moment(got["corrections"]["time"]) % WEEK_S)
        wait_for(lambda: all(last_s in positions(got[name]) for name in ("by ubx", "by msm", "by the recipe")))
        server.terminate()
        assert server.wait(60) == 0
        got["raw"], got["rtcm"] = got["raw"].whole(), got["rtcm"].whole()
        wait_for(lambda: (folder / "caster.rtcm3").stat().st_size >= len(got["rtcm"]))
        got["caster"] = (folder / "caster.rtcm3").read_bytes()
    return got


def test_every_epoch_comes_out_with_valid_checksums_and_every_other_frame_intact(walk, oxford):
    given, out = frames_of(oxford.read_bytes()), frames_of(walk["raw"])
    assert sum(frame.startswith(RAWX) for frame in out) == EPOCHS
    for before, after in zip(given, out, strict=True):
        if before.startswith(RAWX):
            assert after[:22] == before[:22]
            assert [row[2] for row in rawx_rows(after)] == [row[2] for row in rawx_rows(before)]
        else:
            assert after == before


def test_the_changes_equal_what_the_api_reports(walk, oxford):
    before, after = (read_log(stream).observations for stream in (oxford.read_bytes(), walk["raw"]))
    told = {
        (number, row["satellite"], row["signal"]): (row["code_m"], row["carrier_m"])
        for number, event in enumerate(walk["events"])
        for row in event["signals"]
    }
    keys = zip(before.epoch.tolist(), before.satellite.tolist(), before.signal.tolist(), strict=True)
    code_m, carrier_m = np.array([told.get(key, (0.0, 0.0)) for key in keys]).T
    assert walk["corrections"] == walk["events"][-1]
    assert np.mean(np.abs(code_m) > 0.01) > 0.2
    assert walk["events"][0]["signals"] == []
    np.testing.assert_allclose(after.code_m, before.code_m - code_m, rtol=0, atol=1e-6)
    cycles = carrier_m * before.frequency_hz / 299_792_458
    np.testing.assert_allclose(after.phase_cycles, before.phase_cycles - np.nan_to_num(cycles), rtol=0, atol=1e-5)


def test_gps_directions_agree_with_rtklib(walk, oxford, program, tmp_path):
    convert = program("convbin"), "-r", "ubx", "-o", "a.obs", "-n", "a.nav", "-d", ".", oxford
    solve = program("rnx2rtkp"), "-p", "0", "-m", "5", "-y", "2", "-o", "a.pos", "a.obs", "a.nav"
    for command in (convert, solve):
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    rows = [line.split(",") for line in (tmp_path / "a.pos.stat").read_text().splitlines() if line.startswith("$SAT")]
    theirs = {(round(float(row[2])), row[3]): (float(row[5]), float(row[6])) for row in rows if row[3][0] == "G"}
    ours = {
        (round(read_moment(event["time"]) % WEEK_S), row["satellite"]): (row["az_deg"], row["el_deg"])
        for event in walk["events"]
        for row in event["signals"]
    }
    apart_deg = np.array([np.subtract(ours[key], theirs[key]) for key in ours.keys() & theirs.keys()])
    print(f"{len(apart_deg)} directions, at most {np.abs(apart_deg).max():.3f}° apart")
    assert len(apart_deg) > 300
    assert np.abs(apart_deg).max() < 0.1


def test_rtkrcv_positions_from_the_ubx_and_msm7_feeds_agree_to_a_centimetre(walk):
    by_ubx, by_msm = positions(walk["by ubx"]), positions(walk["by msm"])
    # The routes may get a new ephemeris an epoch apart, and then solve from different satellites. Each starts with
    # four, but not the same four.
    alike = [second for second in by_ubx.keys() & by_msm.keys() if by_ubx[second][1] == by_msm[second][1] > 4]
    apart_m = [np.linalg.norm(by_ubx[second][0] - by_msm[second][0]) for second in alike]
    print(f"{len(alike)} of {len(by_ubx)} and {len(by_msm)} epochs, at most {1e3 * max(apart_m):.1f} mm apart")
    assert len(alike) >= 40
    assert max(apart_m) < 0.01


def test_the_manuals_recipe_puts_rtkrcv_where_the_receiver_was(walk, oxford):
    fixes = {round(fix.time_s % WEEK_S): fix.position_ecef_m for fix in read_log(oxford).positions}
    apart_m = [
        np.linalg.norm(solved - fixes[second]) for second, (solved, _) in positions(walk["by the recipe"]).items()
    ]
    assert len(apart_m) >= 40
    assert np.median(apart_m) < 30


def test_rtkrcv_joining_late_has_a_position_without_waiting_for_ephemerides(oxford, program, tmp_path):
    *earlier, last = oxford.read_bytes().split(RAWX)
    with wired(None, raw=ANY) as (service, wire, results):
        wire.send(RAWX.join(earlier))
        wait_for(lambda: len(results) == EPOCHS - 1)
        with rtkrcv(program, tmp_path / "late", service.endpoints["raw"].port, "ubx") as solutions:
            wait_for(lambda: service.status().feeds[0].clients)
            wire.send(RAWX + last)
            ((_, satellites),) = wait_for(lambda: positions(solutions)).values()
    assert satellites >= 10


def test_str2str_reads_the_caster(walk):
    assert len(walk["rtcm"]) > 50_000
    assert walk["caster"] == walk["rtcm"]
