"""The `mustard` command. Command modules import only typer until they run, which keeps `--help` quick."""

import io
import logging
import sys
from typing import Annotated

import typer

from hil.commands.batch import batch
from hil.commands.compare import compare
from hil.commands.correct import correct
from hil.commands.demo import demo
from hil.commands.fit import fit
from hil.commands.info import info
from hil.commands.monitor import monitor
from hil.commands.place import place
from hil.commands.replay import replay
from hil.commands.serve import serve
from hil.commands.simulate import simulate
from hil.commands.skymap import skymap
from mustard.errors import InputError

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120},
)
for _command in (demo, info, compare, batch, fit, correct, monitor, serve, replay, simulate, skymap, place):
    app.command()(_command)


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


def main() -> None:
    """Run a command. Bad input gets one message on standard error and status 2."""
    logging.basicConfig(format="note: %(message)s")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a station's name may not fit the terminal's encoding
    try:
        app(prog_name="mustard")
    except InputError as error:
        message = str(error)
    except OSError as error:
        message = f"{error.filename}: {error.strerror}" if error.filename else str(error)
    from hil.output.console import printable

    print(f"mustard: error: {printable(message)}", file=sys.stderr)
    sys.exit(2)
