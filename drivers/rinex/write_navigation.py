"""Writing navigation files, version 3.04."""

from collections.abc import Iterable
from pathlib import Path

from drivers.compression.packing import write_packed
from drivers.rinex import labels
from drivers.rinex.navigation_fields import numbers_of
from mustard.gpstime import to_datetime
from mustard.orbits.ephemeris import Ephemeris


def write_navigation(path: Path, ephemerides: Iterable[Ephemeris]) -> None:
    """One mixed file, compressed as its name says."""
    lines = [*labels.opening_lines("N: GNSS NAV DATA"), labels.header_line("", labels.END)]
    for ephemeris in sorted(ephemerides, key=lambda one: (one.satellite, one.toe_s)):
        epoch_s, numbers = numbers_of(ephemeris)
        fields = [f"{ephemeris.satellite} {to_datetime(round(epoch_s)):%Y %m %d %H %M %S}"]
        fields += [f"{number:19.12E}" for number in numbers]
        lines += ["    " * bool(start) + "".join(fields[start : start + 4]) for start in range(0, len(fields), 4)]
    write_packed(path, ["".join(f"{line}\n" for line in lines).encode()])
