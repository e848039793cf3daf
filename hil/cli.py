"""The `mustard` command. Command modules import only typer until they run, which keeps `--help` quick."""

import atexit
import gc
import io
import os
import signal
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Annotated

import typer

from hil.commands.batch import batch
from hil.commands.check import check
from hil.commands.compare import compare
from hil.commands.correct import correct
from hil.commands.demo import demo
from hil.commands.fit import fit
from hil.commands.info import info
from hil.commands.monitor import monitor
from hil.commands.new import new
from hil.commands.place import place
from hil.commands.replay import replay
from hil.commands.serve import serve
from hil.commands.simulate import simulate
from hil.commands.skymap import skymap
from hil.commands.wildcards import Command
from hil.output.screening import screen_standard_error
from mustard.errors import NO_ROOM, InputError

_STOP_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
_TIDYING_S = 5.0

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120},
)
for _command in (demo, info, new, check, compare, batch, fit, correct, monitor, serve, replay, simulate, skymap, place):
    app.command(cls=Command)(_command)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"mustard {version('mustard-gnss')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Predict, check and correct GNSS multipath."""


def _stop(number: int, frame: FrameType | None) -> None:
    """Unwind as Ctrl-C does. The compiler may swallow an exception, so the signal comes again, and is then fatal."""
    signal.signal(number, signal.SIG_DFL)
    again = threading.Timer(_TIDYING_S, os.kill, (os.getpid(), number))
    again.daemon = True
    again.start()
    raise SystemExit(128 + number)


@contextmanager
def _tidy_on_signals() -> Iterator[None]:
    """A signal that is ignored, as under nohup, stays so."""
    fatal = [number for number in _STOP_SIGNALS if signal.getsignal(number) == signal.SIG_DFL]
    for number in fatal:
        signal.signal(number, _stop)
    try:
        yield
    finally:
        for number in fatal:
            signal.signal(number, signal.SIG_DFL)


def _full_place() -> str:
    """The gate names its own files, which leaves these two."""
    try:
        sys.stdout.flush()
        os.write(1, b"")
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # or Python would fail again as it ends
        return "standard output"
    return f"{tempfile.gettempdir()} or standard output"


def main() -> None:
    """Run a command. Bad input gets one message on standard error and status 2."""
    screen_standard_error(sys.argv[1:])
    atexit.register(gc.freeze)  # or Python would spend 0.2 s in looking for garbage as it ends
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a station's name may not fit the terminal's encoding
    try:
        with _tidy_on_signals():
            app(prog_name="mustard")
    except InputError as error:
        message = str(error)
    except OSError as error:
        place = error.filename or (_full_place() if error.errno in NO_ROOM else None)
        message = f"{place}: {error.strerror}" if place else str(error)
    print(f"mustard: error: {message}", file=sys.stderr)
    sys.exit(2)
