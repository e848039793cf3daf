"""Arguments and options that several commands share, so that they read the same everywhere."""

from pathlib import Path
from typing import Annotated

import typer

ObservationFiles = Annotated[
    list[Path], typer.Argument(metavar="OBS...", help="RINEX observation files or receiver logs of one station.")
]
ScenarioArgument = Annotated[str, typer.Argument(metavar="SCENARIO", help="A scenario file or a shipped name.")]
ScenarioOption = Annotated[
    str | None, typer.Option("--scenario", metavar="SCENARIO", help="A scenario or site file, or a shipped name.")
]
Nav = Annotated[
    list[Path] | None, typer.Option("--nav", metavar="FILE", help="Navigation or SP3 files; may be repeated.")
]
OutputFolder = Annotated[
    Path | None,
    typer.Option("--output", "-o", metavar="DIR", help="Folder for the results [default: mustard-COMMAND]."),
]
Systems = Annotated[str | None, typer.Option("--systems", metavar="LETTERS", help="Only these systems, such as GE.")]
Mask = Annotated[float, typer.Option("--mask", metavar="DEG", min=-90, max=90, help="Lowest elevation used.")]
Date = Annotated[
    str | None, typer.Option("--date", metavar="YYYY-MM-DD", help="When an RTCM log was recorded; it holds no week.")
]
Smooth = Annotated[
    float | None,
    typer.Option("--smooth", metavar="SECONDS", help="Then smooth the code with the carrier, over this time."),
]
Cluster = Annotated[
    str | None, typer.Option("--cluster", metavar="ADDRESS", help="Run on this Dask scheduler, not on local processes.")
]
