"""Scratch folders that go when their process does, however it ends."""

import platform
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO

_PREFIX = ".mustard-"
_OWNER = "owner"
"""A file that names the computer, and is locked for as long as the folder is in use."""
_SWEEPER = "import sys; sys.stdin.read(); import shutil; shutil.rmtree(sys.argv[1], ignore_errors=True)"


@contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """A killed process cannot tidy up, so a small second one waits for its end and does.

    What a power failure leaves is removed by the next run that writes in the same place.
    """
    for earlier in parent.glob(f"{_PREFIX}*"):
        _remove_if_abandoned(earlier)
    with ExitStack() as stack:
        folder = Path(tempfile.mkdtemp(prefix=_PREFIX, dir=parent))
        with suppress(OSError):
            stack.enter_context(_sweeper(folder))
        stack.callback(shutil.rmtree, folder, ignore_errors=True)
        owner = stack.enter_context((folder / _OWNER).open("wb", buffering=0))
        if lock(owner):
            owner.write(platform.node().encode())
        yield folder


@contextmanager
def _sweeper(folder: Path) -> Iterator[None]:
    command, nowhere = [sys.executable, "-I", "-S", "-c", _SWEEPER, str(folder)], subprocess.DEVNULL
    # In a session of its own, it is spared by a signal to the command's whole group.
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=nowhere, stderr=nowhere, start_new_session=True) as it:
        try:
            yield
        finally:
            it.kill()


def _remove_if_abandoned(folder: Path) -> None:
    """Only one of this computer's: a shared file system may not show another's locks."""
    with suppress(OSError), (folder / _OWNER).open("r+b") as owner:
        if owner.read(256) == platform.node().encode() and lock(owner):
            shutil.rmtree(folder)


def lock(file: IO[bytes]) -> bool:
    """Whether this process now holds the file, which it does until it closes it or ends."""
    try:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (ImportError, OSError):
        return False
    return True
