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
            help="Its calibration and a report go beside it [default: site.yaml].",
        ),
    ] = None,
    nav: Nav = None,
    scenario: ScenarioOption = None,
    systems: Systems = None,
    date: Date = None,
    base: Annotated[
        list[Path] | None,
        typer.Option("--base", metavar="FILE", help="Learn against this base station's file; may be repeated."),
    ] = None,
    base_position: Annotated[
        str | None,
        typer.Option(
            "--base-position",
            metavar="X,Y,Z",
            help="The base antenna's place, or LAT,LON,HEIGHT [default: its header's].",
        ),
    ] = None,
) -> None:
    """Calibrate a scenario, or find one, from recorded data."""
    from hil.site.fit import fit_files

    fit_files(observations, nav or [], scenario, systems, date, output, base or [], base_position)
