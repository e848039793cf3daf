"""Running the service as a process: its log, its signals and its end."""

import ctypes
import gc
import signal
import sys
from collections.abc import Callable
from contextlib import closing, suppress
from types import FrameType

from hil.live.service import Service
from hil.output import console

_SWITCH_INTERVAL_S = 0.0002
"""The longest that another thread keeps the interpreter from the loop. Python's own 5 ms is half the time allowed."""
_POLL_S = 0.25
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


def log(text: str) -> None:
    with suppress(OSError):  # a closed log, or one on a full disk, is no reason to stop the feed
        console.warn([text])


def run(service: Service, tick: Callable[[], None] | None = None) -> None:
    """Until the source ends, or SIGINT or SIGTERM comes. `tick` is called a few times a second."""
    stopped = False

    def stop(number: int, frame: FrameType | None) -> None:
        nonlocal stopped
        first, stopped = not stopped, True
        if first and service.stage == "compiling":
            raise KeyboardInterrupt

    earlier = {number: signal.signal(number, stop) for number in (signal.SIGINT, signal.SIGTERM)}
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    _give_large_arrays_back()
    try:
        with closing(service):
            with suppress(OSError):  # as for the log
                for name, address in service.addresses.items():
                    console.say(f"{name:<7}{address}")
            service.start()
            # A full collection would walk through all that the imports and the compiler left, and delay an epoch.
            gc.freeze()
            while not stopped and not service.wait(_POLL_S):
                if tick:
                    tick()
            service.linger(lambda: stopped)
    except BaseException:
        # An interruption in the middle of an import or a compilation may come out as any error.
        if not (stopped and service.newest is None):
            raise
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)


def _give_large_arrays_back() -> None:
    """Left to itself, glibc raises these limits, and keeps the memory of a calibration that has been replaced."""
    with suppress(AttributeError, OSError, TypeError):
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, 1 << 18)
        mallopt(_M_TRIM_THRESHOLD, 1 << 21)


def sum_up(service: Service) -> None:
    status = service.status()
    console.warn(status.remarks)
    epochs = service.journal.epochs
    failed = f", {epochs.failed} failed" if epochs.failed else ""
    console.say(
        f"{epochs.received} epochs: {epochs.corrected} corrected, {epochs.passed_through} passed through{failed}"
    )
    if base := status.base:
        changed, unchanged = base.epochs_corrected, base.epochs_passed_through
        console.say(f"{changed + unchanged} epochs of the base: {changed} with the errors added, {unchanged} unchanged")
