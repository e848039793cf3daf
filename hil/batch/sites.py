"""`--sites`: a folder with a site file for each station, under the station's name."""

import re
from collections.abc import Collection, Iterable
from pathlib import Path

from mustard.errors import InputError

_LONG_NAME = re.compile(r"([a-z0-9]{4})\d\d[a-z]{3}")
"""That of RINEX 3: the four characters of the short name, the monument, the receiver and the country."""


def site_files(folder: Path) -> list[Path]:
    if not folder.is_dir():
        raise InputError("--sites takes a folder of files such as ESBC.yaml; one for all goes with --scenario", folder)
    paths = sorted(path for path in folder.absolute().iterdir() if path.suffix.lower() in (".yaml", ".yml"))
    if not (paths := [path for path in paths if not path.name.startswith(".")]):
        raise InputError("this folder holds no site file, such as ESBC.yaml", folder)
    return paths


def match_sites(stations: Iterable[str], paths: Collection[Path]) -> dict[str, Path]:
    """By station, for those that have a file. Its own name wins over its long or short form."""
    found = {}
    for station in stations:
        name = _plain(station)
        own = [path for path in paths if _plain(path.stem) == name]
        own = own or [path for path in paths if _plain(path.stem) == _short(name) or _short(_plain(path.stem)) == name]
        if len(own) > 1:
            raise InputError(f"{own[0].name} and {own[1].name} both fit the station {station}; keep one", own[0].parent)
        if own:
            found[station] = own[0]
    return found


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name).casefold()


def _short(name: str) -> str:
    return match[1] if (match := _LONG_NAME.fullmatch(name)) else name
