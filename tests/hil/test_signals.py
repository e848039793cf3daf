"""Workers and scratch folders go when their command does."""

import os
import select
import signal
import subprocess
import sys
import time

import pytest

from hil.output.scratch import scratch_folder

pytestmark = pytest.mark.skipif(os.name != "posix", reason="these signals are POSIX's")

# The real `main` and pool, around work that never ends by itself.
COMMAND = """
import os, pathlib, time
from hil import cli
from hil.output.scratch import scratch_folder
from hil.workers import ordered_map

def work(item):
    with scratch_folder(pathlib.Path.cwd()):
        os.write(1, b"working\\n")
        time.sleep(80)

@cli.app.command()
def wait():
    with scratch_folder(pathlib.Path.cwd()):
        list(ordered_map(work, range(6), jobs=2))

if __name__ == "__main__":
    cli.main()
"""


@pytest.mark.parametrize(
    ("name", "to_group"),
    [("SIGTERM", False), ("SIGHUP", True), ("SIGINT", True), ("SIGKILL", False), ("SIGKILL", True)],
)
def test_workers_and_scratch_folders_go_with_their_command(tmp_path, name, to_group):
    (tmp_path / "command.py").write_text(COMMAND)
    number, pipe = getattr(signal, name), subprocess.PIPE

    def heed_signals():  # the tests themselves may run in the background, or under nohup
        for heeded in (signal.SIGINT, signal.SIGHUP):
            signal.signal(heeded, signal.SIG_DFL)

    arguments = [sys.executable, "command.py", "wait"]
    with subprocess.Popen(
        arguments, cwd=tmp_path, stdout=pipe, stderr=pipe, start_new_session=True, preexec_fn=heed_signals
    ) as command:
        assert [command.stdout.readline() for _ in range(2)] == [b"working\n"] * 2
        assert len(list(tmp_path.glob(".mustard-*"))) == 3
        (os.killpg if to_group else os.kill)(command.pid, number)
        # The workers hold the pipe too, so it ends only when they all have.
        assert select.select([command.stdout], [], [], 20)[0]
        assert command.stdout.read() == b""
        assert b"Traceback" not in command.stderr.read()
    assert command.returncode == (-number if name == "SIGKILL" else 128 + number)
    deadline = time.monotonic() + 20
    while list(tmp_path.glob(".mustard-*")):
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_the_next_run_removes_what_a_power_failure_left_and_nothing_else(tmp_path):
    (tmp_path / ".mustard-settings").mkdir()
    with scratch_folder(tmp_path) as in_use:
        (tmp_path / ".mustard-left").mkdir()
        (tmp_path / ".mustard-left/owner").write_bytes((in_use / "owner").read_bytes())
        with scratch_folder(tmp_path):
            assert in_use.is_dir()
    assert [path.name for path in tmp_path.iterdir()] == [".mustard-settings"]
