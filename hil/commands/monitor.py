"""`mustard monitor`."""

import sys
from dataclasses import replace
from typing import Annotated

from typer import Option

from hil.commands import live_options
from hil.commands.options import Date, Nav, ScenarioOption

_SPEED_HELP = "Of a log: times real time; 0 is at once [default: 1 on a terminal, else 0]."


def monitor(
    source: live_options.SourceArgument,
    scenario: ScenarioOption = None,
    nav: Nav = None,
    cache: live_options.Cache = True,
    date: Date = None,
    baud: live_options.Baud = None,
    configure: live_options.Configure = False,
    record: live_options.Record = None,
    gga: live_options.Gga = None,
    password_file: live_options.PasswordFile = None,
    give_up: live_options.GiveUp = None,
    pashr_flip: live_options.Flip = None,
    speed: Annotated[float | None, Option(metavar="FACTOR", min=0, help=_SPEED_HELP)] = None,
) -> None:
    """Show a receiver's observed and predicted multipath by satellite, and a verdict on reception."""
    from hil.live import settings
    from hil.monitor import terminal

    chosen = settings.Settings(
        **settings.of_input(source, scenario, nav, date, baud, gga, password_file, pashr_flip),
        cache=cache,
        configure=configure,
        give_up_s=give_up,
        record=record,
        guard=False,
    )
    if speed is None and chosen.source.is_recording and not sys.stdout.isatty():
        speed = 0.0
    terminal.watch(chosen if speed is None else replace(chosen, speed=speed))
