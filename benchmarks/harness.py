"""What the benchmarks share: timing of calls and of whole processes, and the peers' own environments."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
SHARED = Path(os.environ.get("MUSTARD_SHARED", ROOT.parent / "shared"))
PEERS = ROOT / "benchmarks" / ".peers"
MUSTARD = (sys.executable, "-m", "hil")
ONE_THREAD = {"NUMBA_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


@dataclass(frozen=True)
class Row:
    """A line of the table. `met` is None for a figure that has no target."""

    work: str
    measured: str
    target: str = ""
    met: bool | None = None


@dataclass(frozen=True)
class Run:
    wall_s: float
    cpu_s: float
    peak_mb: float
    output: str


def time_call(call: Callable[[], object], repeats: int = 5, clock: Callable[[], float] = time.perf_counter) -> float:
    """The median seconds that a call takes, after one call to warm up."""
    call()
    times_s = []
    for _ in range(repeats):
        start = clock()
        call()
        times_s.append(clock() - start)
    return statistics.median(times_s)


# A child starts with its parent's peak memory on record, so a small process in between does the measuring.
_MEASURE = """
import os, subprocess, sys, time
start = time.perf_counter()
child = subprocess.Popen(sys.argv[2:])
_, status, usage = os.wait4(child.pid, 0)
with open(sys.argv[1], "w") as file:
    print(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6, file=file)
sys.exit(os.waitstatus_to_exitcode(status))
"""


def time_process(command: Sequence[object], env: Mapping[str, str] | None = None, cwd: Path | None = None) -> Run:
    """Run a command to its end, on Linux, and measure the whole process."""
    with tempfile.NamedTemporaryFile("r") as figures:
        measured = [sys.executable, "-S", "-c", _MEASURE, figures.name, *map(str, command)]
        done = subprocess.run(measured, capture_output=True, text=True, env={**os.environ, **(env or {})}, cwd=cwd)
        if done.returncode:
            raise RuntimeError(f"{' '.join(map(str, command))} failed:\n{done.stderr[-2000:]}")
        wall_s, cpu_s, peak_mb = map(float, figures.read().split())
    return Run(wall_s, cpu_s, peak_mb, done.stdout)


def judged(tool: str, *files: object) -> Any:
    """What one of the reference data's judges says of these files."""
    return json.loads(time_process([sys.executable, "-B", SHARED / "tools" / tool, *files]).output)


def peer_python(name: str, *requirements: str) -> Path:
    """The Python of a peer's own environment, which is made on first use."""
    folder = PEERS / name
    python, stamp = folder / "bin" / "python", folder / "requirements"
    if not stamp.exists() or stamp.read_text() != " ".join(requirements):
        print(f"installing {name}", file=sys.stderr)
        subprocess.run([sys.executable, "-m", "venv", "--clear", folder], check=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", *requirements], check=True)
        stamp.write_text(" ".join(requirements))
    return python
