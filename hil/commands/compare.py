"""`mustard compare`."""

from pathlib import Path
from typing import Annotated

import typer

from hil.commands.options import Date, Mask, Nav, ObservationFiles, OutputFolder, ScenarioOption, Systems

MaxElevation = Annotated[
    float, typer.Option("--max-elevation", metavar="DEG", min=-90, max=90, help="Highest elevation counted.")
]
Sector = Annotated[
    tuple[float, float] | None,
    typer.Option("--sector", metavar="FROM TO", help="Count only these azimuths, clockwise; 330 30 spans north."),
]
WriteSeries = Annotated[bool, typer.Option("--series/--no-series", help="Whether to write series.csv, which is large.")]


def compare(
    observations: ObservationFiles,
    nav: Nav = None,
    scenario: ScenarioOption = None,
    output: OutputFolder = None,
    mask: Mask = 10.0,
    max_elevation: MaxElevation = 90.0,
    sector: Sector = None,
    systems: Systems = None,
    date: Date = None,
    series: WriteSeries = True,
) -> None:
    """Measure the multipath in a recording, and test a scenario against it."""
    from hil.compare.findings import prediction_table, sentences, signal_table
    from hil.compare.job import Job, run
    from hil.compare.selection import Selection
    from hil.output import console

    folder, selection = output or Path("mustard-compare"), Selection(mask, max_elevation, sector)
    job = Job(tuple(observations), tuple(nav or ()), folder, scenario, selection, systems, date, series)
    with console.progress("Comparing") as advance:
        summary = run(job, advance)
    console.warn(summary["remarks"])
    console.show_table(*signal_table(summary))
    if summary["prediction"]:
        console.say("\nMP RMS, before and after the prediction is subtracted:")
        console.show_table(*prediction_table(summary))
    for line in ("", *sentences(summary), "", f"Report: {folder / 'report.html'}"):
        console.say(line)
