"""`mustard batch`."""

from pathlib import Path
from typing import Annotated

import typer

from hil.commands.compare import MaxElevation, Sector, WriteSeries
from hil.commands.options import Cluster, Date, Mask, Nav, OutputFolder, ScenarioOption, Systems

Folders = Annotated[
    list[Path], typer.Argument(metavar="FOLDER...", help="Searched, with all below, for observation and orbit files.")
]
Sites = Annotated[
    Path | None,
    typer.Option("--sites", metavar="FOLDER", help="Holds STATION.yaml for each station; the others get --scenario."),
]
Jobs = Annotated[
    int | None, typer.Option("--jobs", metavar="N", min=1, help="Local processes [default: one for each core].")
]


def batch(
    folders: Folders,
    nav: Nav = None,
    scenario: ScenarioOption = None,
    sites: Sites = None,
    output: OutputFolder = None,
    mask: Mask = 10.0,
    max_elevation: MaxElevation = 90.0,
    sector: Sector = None,
    systems: Systems = None,
    date: Date = None,
    series: WriteSeries = True,
    jobs: Jobs = None,
    cluster: Cluster = None,
) -> None:
    """Run compare on every station and day in some folders, and rank them."""
    from hil.batch.job import run_batch
    from hil.compare.job import Job
    from hil.compare.selection import Selection

    selection = Selection(mask, max_elevation, sector)
    template = Job((), (), output or Path("mustard-batch"), scenario, selection, systems, date, series)
    run_batch([*folders, *(nav or ())], template, cluster, jobs, sites)
