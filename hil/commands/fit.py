"""`mustard fit`"""

from pathlib import Path
from typing import Annotated

import typer

from hil.commands.options import Date, Nav, ObservationFiles, ScenarioOption, Systems


def fit(
    observations: ObservationFiles,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="SITE.yaml",
            help="Its calibration goes beside it [default: site.yaml].",
        ),
    ] = None,
    nav: Nav = None,
    scenario: ScenarioOption = None,
    systems: Systems = None,
    date: Date = None,
) -> None:
    """Calibrate a scenario, or find one, from recorded data."""
    from hil.site.fit import fit_files

    fit_files(observations, nav or [], scenario, systems, date, output)
