"""`mustard demo`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from hil.commands.options import OutputFolder
from mustard.errors import InputError


def demo(
    scenario: Annotated[str, Option(metavar="SCENARIO", help="A scenario file or a shipped name.")] = "yard",
    output: OutputFolder = None,
    serve: Annotated[bool, Option("--serve", help="Show the live dashboard, in place of a report.")] = False,
    http: Annotated[
        int | None, Option(metavar="PORT", min=0, max=65535, help="With --serve: its port [default: any free one].")
    ] = None,
) -> None:
    """Run the whole loop on a simulated receiver; needs no file or hardware."""
    from hil.demo.running import report_demo, serve_demo
    from mustard.scenario.loading import load_scenario

    if output if serve else http is not None:
        raise InputError("--http goes with --serve, and --output goes without it")
    if serve:
        serve_demo(load_scenario(scenario), http or 0)
    else:
        report_demo(scenario, output or Path("mustard-demo"))
