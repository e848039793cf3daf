"""`mustard place`."""

from pathlib import Path
from typing import Annotated

import typer

from hil.commands.options import Cluster, Mask, Nav, OutputFolder, ScenarioArgument
from hil.commands.study_options import Hours, Signals, Start, StudySystems


def place(
    scenario: ScenarioArgument,
    x: Annotated[str | None, typer.Option("--x", metavar="VALUES", help="The antenna's x in metres.")] = None,
    y: Annotated[str | None, typer.Option("--y", metavar="VALUES", help="Its y.")] = None,
    height: Annotated[str | None, typer.Option(metavar="VALUES", help="Its z.")] = None,
    on: Annotated[
        str | None,
        typer.Option(metavar="PART", help="Search over an object or a mesh's part; --height counts from it."),
    ] = None,
    spots: Annotated[int, typer.Option(metavar="N", min=1, max=2000, help="About how many spots to try on it.")] = 36,
    tilt: Annotated[str | None, typer.Option(metavar="VALUES", help="Degrees from +z to the boresight.")] = None,
    tilt_az: Annotated[
        str | None, typer.Option(metavar="VALUES", help="Azimuths of the tilt [default: 0,90,180,270].")
    ] = None,
    pattern: Annotated[
        str | None, typer.Option("--pattern", "--type", metavar="LIST", help="Antenna presets or table files.")
    ] = None,
    observable: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="Rank by code, carrier, cn0, position or carrier-position; if-code and so on are ionosphere-free.",
        ),
    ] = "code",
    lost_cost: Annotated[
        float | None,
        typer.Option(metavar="ERROR", help="The error that a lost satellite counts as [default: 1 m of code]."),
    ] = None,
    max_error: Annotated[
        float | None,
        typer.Option(
            metavar="ERROR", help="Find the largest back lobe that keeps the observable to this RMS, in m or dB."
        ),
    ] = None,
    nav: Nav = None,
    start: Start = None,
    hours: Hours = None,
    step: Annotated[
        float | None, typer.Option(metavar="S", help="Seconds between epochs [default: 300 for a day].")
    ] = None,
    signals: Signals = None,
    systems: StudySystems = None,
    mask: Mask = 10.0,
    jobs: Annotated[int | None, typer.Option(metavar="N", min=1, help="Local processes [default: one a core].")] = None,
    cluster: Cluster = None,
    output: OutputFolder = None,
) -> None:
    """Rank places, heights, tilts and types for the antenna.

    VALUES is a list such as 0.2,1,2, or bounds FROM:TO for five values, or FROM:TO:COUNT. Every combination is tried.
    With no values at all, the search goes a metre to each side and two metres up.
    """
    from hil.studies.search import USUAL_STEP_S, read_bounds, run
    from hil.studies.setup import Request, prepare
    from mustard.studies.placement import on_surface

    bounds = read_bounds({"--x": x, "--y": y, "--height": height, "--tilt": tilt, "--tilt-az": tilt_az}, pattern)
    study = prepare(Request(scenario, nav or [], start, hours, step, signals, systems, mask), USUAL_STEP_S)
    if on is not None:
        bounds = on_surface(study.scene.predictor, bounds, on, spots)
    run(study, bounds, observable, lost_cost, max_error, jobs, cluster, output or Path("mustard-place"))
