"""`mustard correct`"""

from pathlib import Path
from typing import Annotated

import typer

from hil.commands.options import Date, Nav, Smooth
from mustard.errors import InputError


def correct(
    observations: Annotated[Path, typer.Argument(metavar="OBS", help="A RINEX observation file or a receiver log.")],
    scenario: Annotated[
        str, typer.Option("--scenario", metavar="SCENARIO", help="A site file, a scenario, or a shipped name.")
    ],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The corrected RINEX file.")],
    nav: Nav = None,
    use: Annotated[
        str,
        typer.Option(
            "--use",
            metavar="SOURCES",
            help="Any of scene, cn0 and repeat, with commas between; or none, for flags and sigmas alone.",
        ),
    ] = "scene,cn0,repeat",
    csv: Annotated[
        Path | None, typer.Option("--csv", metavar="FILE", help="Also write every correction and its sigma here.")
    ] = None,
    positions: Annotated[
        Path | None, typer.Option("--positions", metavar="FILE", help="Also write the position found, as CSV.")
    ] = None,
    sigma: Annotated[
        bool, typer.Option("--sigma", help="Write each code's sigma in place of its signal-strength digit.")
    ] = False,
    drop_blocked: Annotated[
        bool, typer.Option("--drop-blocked", help="Leave out observations whose direct ray the scene blocks.")
    ] = False,
    drop_above: Annotated[
        float | None,
        typer.Option(
            "--drop-above", metavar="METRES", help="Leave out observations whose code correction or sigma is larger."
        ),
    ] = None,
    smooth: Smooth = None,
    base: Annotated[
        list[Path] | None,
        typer.Option("--base", metavar="FILE", help="With --onto-base: the base's observations; may be repeated."),
    ] = None,
    onto_base: Annotated[
        bool, typer.Option("--onto-base", help="Write the base's file with the errors added, in place of the rover's.")
    ] = False,
    date: Date = None,
) -> None:
    """Write a RINEX file with the predicted multipath subtracted."""
    if onto_base and not base:
        raise InputError("--onto-base needs the base's observations: give --base FILE")
    if base and not onto_base:
        raise InputError("correcting the rover needs no --base; add --onto-base to write the base's file in its place")
    from hil.site.correct import Extras, correct_base, correct_file

    sources = use.lower().replace(",", " ").split()
    extras = Extras(csv, sigma, drop_blocked, drop_above, smooth, positions)
    if base:
        correct_base(observations, base, nav or [], scenario, sources, date, output, extras)
    else:
        correct_file(observations, nav or [], scenario, sources, date, output, extras)
