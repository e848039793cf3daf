"""`mustard info`."""

from pathlib import Path
from typing import Annotated

import typer

from hil.commands.options import Date, Nav
from mustard.errors import InputError

Files = Annotated[
    list[Path], typer.Argument(metavar="FILE...", help="RINEX, SP3, NetCDF or receiver logs, packed or not; scenarios.")
]


def info(
    files: Files,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON: for several files, a list.")] = False,
    nav: Nav = None,
    date: Date = None,
) -> None:
    """Say what each file holds."""
    import json

    from hil.info import describe, is_scenario, show
    from hil.output.console import say
    from mustard.parsing.dates import optional_moment

    date_s, described, faults = optional_moment(date), list[object](), []
    for file in files:
        try:
            if is_scenario(file):
                from hil.drafting import check

                facts, tell = check.Checked.of(str(file)).facts(), check.show
            else:
                facts, tell = describe(file, nav or (), date_s), show
        except InputError as error:
            faults.append(str(error))
            continue
        if not as_json:
            if described:
                say("")
            tell(facts)
        described.append(facts)
    if as_json and described:
        print(json.dumps(described if len(files) > 1 else described[0], indent=2))
    if faults:
        raise InputError("\n".join(faults))
