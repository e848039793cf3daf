"""`mustard check`."""

from pathlib import Path

from hil.commands.options import OutputFolder, ScenarioArgument


def check(scenario: ScenarioArgument, output: OutputFolder = None) -> None:
    """List the mistakes in a scenario, or if it has none, draw it."""
    from hil.drafting.check import check

    check(scenario, output or Path("mustard-check"))
