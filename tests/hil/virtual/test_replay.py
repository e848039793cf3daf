import os
import socket
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import pytest
import serial

from drivers.transport.log_file import FileSource
from hil.virtual.recording import recorded_bursts


@contextmanager
def replaying(*arguments):
    command = [sys.executable, "-m", "hil", "replay", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process, process.stdout.readline().strip()
            assert process.wait(60) == 0
        finally:
            process.kill()


def test_pyserial_reads_the_whole_log_from_the_device_that_is_printed(shared):
    log = shared / "data/logs/f9p_oxford_walk.ubx"
    with replaying(log, "--speed", 0) as (_, device), serial.Serial(device, timeout=60) as port:
        assert port.read(log.stat().st_size) == log.read_bytes()


def test_a_tcp_client_reads_the_whole_log_though_it_talks_back(shared):
    log = shared / "data/logs/l1_coldstart.ubx"
    with replaying(log, "--speed", 0, "--tcp", 0) as (_, address):
        host, port = address.removeprefix("tcp://").split(":")
        with socket.create_connection((host, int(port)), 60) as client, client.makefile("rb") as stream:
            client.sendall(b"$GPGGA,,,,,,0,,,,,,,,*66\r\n" * 100)
            assert stream.read() == log.read_bytes()


def test_a_signal_ends_it_cleanly_and_removes_the_link(shared, tmp_path):
    link = tmp_path / "gnss"
    with replaying(shared / "data/logs/f9p_hiroshima.ubx", "--link", link) as (process, name):
        assert name == str(link)
        assert link.is_char_device()
        process.terminate()
    assert not os.path.lexists(link)


@pytest.mark.parametrize(
    ("name", "epochs", "interval_s"),
    [("f9p_oxford_walk.ubx", 114, 1.0), ("x20_walk_4hz.ubx", 536, 0.25), ("oem729_msm7_eph.rtcm3", None, 1.0)],
)
def test_a_log_is_paced_by_its_own_times(shared, name, epochs, interval_s):
    log = shared / "data/logs" / name
    bursts = list(recorded_bursts(FileSource(log)))
    assert b"".join(frame for burst in bursts for frame in burst.frames) == log.read_bytes()
    assert np.median(np.diff([burst.time_s for burst in bursts])) == pytest.approx(interval_s, abs=0.01)
    assert epochs is None or abs(len(bursts) - epochs) <= 2


def test_logs_that_were_joined_play_on_without_waiting_for_the_years_between(shared, tmp_path):
    logs = [(shared / "data/logs" / name).read_bytes() for name in ("f9p_oxford_walk.ubx", "f9p_hiroshima.ubx")]
    (tmp_path / "joined.ubx").write_bytes(logs[0] + logs[1] + logs[0])
    steps_s = np.diff([burst.time_s for burst in recorded_bursts(FileSource(tmp_path / "joined.ubx"))])
    assert len(steps_s) > 260
    assert 0 < steps_s.min() <= steps_s.max() < 2


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("", "either a log or --virtual"),
        ("missing.ubx", "missing.ubx"),
        ("notes.txt", "no UBX, RTCM 3 or NMEA"),
        ("log.nmea --link notes.txt", "exists already"),
        ("log.nmea --fault slip=5", "needs --virtual"),
        ("log.nmea --fault garbag=5", "did you mean 'garbage'"),
        ("log.nmea --fault garbage", "seconds between faults"),
        ("log.nmea --fault disconnect=5", "needs --link or --tcp"),
        ("log.nmea --speed nan", "--speed"),
        ("log.nmea --sway", "go with --virtual"),
        ("--virtual yard --signals G2W", "do not track G2W"),
    ],
)
def test_a_mistake_is_named_before_any_port_is(cli, tmp_path, arguments, words):
    (tmp_path / "notes.txt").write_text("kept")
    (tmp_path / "log.nmea").write_text("$GPGGA,,,,,,0,,,,,,,,*66\r\n")
    done = cli("replay", *arguments.split(), status=2, cwd=tmp_path)
    assert words in done.stderr
    assert not done.stdout
    assert (tmp_path / "notes.txt").read_text() == "kept"
