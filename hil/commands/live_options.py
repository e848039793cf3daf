"""The arguments and options that `serve` and `monitor` share. This module imports only typer, for a quick `--help`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

SourceArgument = Annotated[
    str, Argument(metavar="SOURCE", help="A serial device, tcp://HOST:PORT, ntrip://HOST/MOUNTPOINT or a log file.")
]
Baud = Annotated[int | None, Option(metavar="RATE", help="Of a serial source [default: found by trying].")]
Gga = Annotated[str | None, Option(metavar="LAT,LON,H", help="The position to report to an NTRIP source.")]
PasswordFile = Annotated[
    Path | None, Option(metavar="FILE", help="Holds the NTRIP source's password [default: $MUSTARD_NTRIP_PASSWORD].")
]
Configure = Annotated[bool, Option("--configure", help="Switch on a u-blox receiver's raw output, in RAM only.")]
Record = Annotated[Path | None, Option(metavar="FILE", help="Keep the source's bytes in this new file.")]
Cache = Annotated[bool, Option(help="Keep a live receiver's ephemerides for the next start.")]
GiveUp = Annotated[
    float | None, Option(metavar="S", min=0, help="End with status 2 after so long without data [default: never].")
]
Flip = Annotated[
    str | None, Option("--pashr-flip", metavar="ANGLES", help="Reverse the sign of PASHR's pitch, roll or pitch,roll.")
]
