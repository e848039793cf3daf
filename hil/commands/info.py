"""`mustard info`."""

from pathlib import Path
from typing import Annotated

import typer

from hil.commands.options import Date, Nav


def info(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="RINEX, SP3, NetCDF or a receiver log, packed or not.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    nav: Nav = None,
    date: Date = None,
) -> None:
    """Say what a file holds."""
    import json

    from hil.info import describe, show
    from mustard.parsing.dates import optional_moment

    facts = describe(file, nav or (), optional_moment(date))
    if as_json:
        print(json.dumps(facts, indent=2))
    else:
        show(facts)
