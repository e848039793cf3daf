"""The process in which the duties are done, so that neither their load nor their crash can touch the feed.

It reads its order from standard input, ends when that closes, and prints what the operator should know.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from hil.output.screening import screen_standard_error

if TYPE_CHECKING:
    from hil.station.order import Order

_NICENESS = 10
_ONE_THREAD = dict.fromkeys(("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
_INPUT_ERROR = 2


class Worker:
    """One thread runs it; any may stop it."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None

    def run(self, order: "Order", say: Callable[[str], None], is_called_off: Callable[[], bool]) -> str:
        """Returns why the duties were not finished, or nothing."""
        command = [sys.executable, "-P", "-m", __name__]
        environment = os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(sys.path), "PYTHONUTF8": "1"}
        pipe = subprocess.PIPE
        # A group of its own spares it the terminal's Ctrl-C, which is the service's to act on.
        with subprocess.Popen(command, bufsize=0, stdin=pipe, stdout=pipe, env=environment, process_group=0) as process:
            assert process.stdin
            assert process.stdout
            self._process = process
            if is_called_off():
                self.stop()
            with suppress(BrokenPipeError):
                pickle.dump(order, process.stdin)
            for line in process.stdout:
                say(line.decode(errors="replace").rstrip())
            status = process.wait()
        if status < 0:
            return f"its process was ended by signal {-status}, perhaps for lack of memory"
        return f"its process ended with status {status}" if status else ""

    def stop(self) -> None:
        if process := self._process:
            process.kill()


def _end_with_the_service() -> None:
    while os.read(sys.stdin.fileno(), 1):
        pass
    os._exit(1)


def _main() -> int:
    os.nice(_NICENESS)
    with suppress(OSError):  # Linux then ends this process, and not the service, when memory runs out
        Path("/proc/self/oom_score_adj").write_text("1000")
    screen_standard_error(())
    order = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_end_with_the_service, daemon=True).start()

    from sqlite3 import OperationalError

    from hil.station.duties import attend
    from mustard.errors import InputError

    try:
        attend(order, lambda text: print(text, flush=True))
    except (InputError, OSError, OperationalError) as error:
        print(error)
        return _INPUT_ERROR
    return 0


if __name__ == "__main__":
    sys.exit(_main())
