"""Libraries that are slow to import wait until they are needed, and a live epoch never waits for one."""

import subprocess
import sys

from drivers.rinex.write_observations import write_observations
from tests.support.streams import epoch_of

LAZY = {"georinex", "netCDF4", "pyubx2", "xarray"}


def imported_by(*arguments):
    done = subprocess.run([sys.executable, "-X", "importtime", *arguments], capture_output=True, text=True, check=True)
    return {line.rpartition("|")[2].strip().partition(".")[0] for line in done.stderr.splitlines()}


def test_the_help_imports_no_lazy_library():
    assert imported_by("-m", "hil", "--help") & {*LAZY, "typer"} == {"typer"}


def test_reading_rinex_imports_no_lazy_library(tmp_path):
    write_observations(tmp_path / "one.rnx", epoch_of())
    program = "import sys, drivers; drivers.read_observations(sys.argv[1])"
    assert imported_by("-c", program, tmp_path / "one.rnx") & {*LAZY, "numpy"} == {"numpy"}


def test_the_live_warm_up_imports_pyubx2():
    program = "from hil.live.warm_up import warm_up; warm_up(None)"
    assert imported_by("-c", program) & LAZY == {"pyubx2"}
