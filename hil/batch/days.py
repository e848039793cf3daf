"""Sorting files into station-days, each with the orbit files that it needs."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from hil.batch.inventory import Entry
from mustard import gpstime

_SAME_PLACE_M = 1000.0
_NO_NAMES = ("", "unknown", "none", "n/a", "default marker name")
_LONGEST_NAME = 40


@dataclass(frozen=True)
class StationDay:
    station: str
    date: str
    observations: tuple[Path, ...]
    nav: tuple[Path, ...]
    folder: str
    """Its own folder in the output, named safely whatever the station is called."""


def station_days(entries: list[Entry]) -> list[StationDay]:
    """Files of one marker, equipment, place and day go together. One with no marker's name stands alone.

    Corrected files make a station of their own, whose name says so.
    """
    sets: dict[tuple[str, int, str, bool], list[list[Entry]]] = defaultdict(list)
    orbit_files: dict[str, list[Entry]] = defaultdict(list)
    for entry in entries:
        if entry.kind == "orbits":
            for day in entry.cover:
                orbit_files[day].append(entry)
        elif entry.kind == "observations":
            is_named = entry.marker.strip("- ").lower() not in _NO_NAMES
            name, equipment = (entry.marker, entry.equipment) if is_named else (Path(entry.path).name, entry.path)
            key = name, entry.day, equipment, entry.corrected
            if together := next((files for files in sets[key] if _same_place(files[0], entry)), None):
                together.append(entry)
            else:
                sets[key].append([entry])

    days, taken = [], set[str]()
    for (name, day_number, _, corrected), places in sorted(sets.items()):
        station = f"{name} (corrected)" if corrected else name
        date = f"{gpstime.to_datetime(day_number * gpstime.DAY_S):%Y-%m-%d}"
        for files in places:
            paths = tuple(Path(entry.path) for entry in files)
            days.append(
                StationDay(station, date, paths, _orbits_for(files, orbit_files), _folder(station, date, taken))
            )
    return days


def _same_place(one: Entry, other: Entry) -> bool:
    if one.position_ecef_m is None or other.position_ecef_m is None:
        return True
    return math.dist(one.position_ecef_m, other.position_ecef_m) < _SAME_PLACE_M


def _orbits_for(files: list[Entry], orbit_files: dict[str, list[Entry]]) -> tuple[Path, ...]:
    """Orbit files, nearest by path first, as long as each places an observed satellite that the others do not."""
    lacking: dict[tuple[str, str], int] = defaultdict(int)
    for entry in files:
        for day, satellites in entry.cover.items():
            for satellite, slots in satellites.items():
                lacking[day, satellite] |= slots
    offered = {entry.path: entry for day in {day for day, _ in lacking} for entry in orbit_files[day]}
    chosen = []
    for path in sorted(offered, key=lambda path: (-_shared_start(path, files[0].path), path)):
        cover = offered[path].cover
        left = {key: rest for key, slots in lacking.items() if (rest := slots & ~cover.get(key[0], {}).get(key[1], 0))}
        if left != lacking:
            chosen.append(Path(path))
            lacking = left
    return tuple(chosen)


def _shared_start(one: str, other: str) -> int:
    """Letter by letter, so that in one folder a station's own file is the nearest."""
    return next((n for n, (a, b) in enumerate(zip(one, other, strict=False)) if a != b), len(one))


def _folder(station: str, date: str, taken: set[str]) -> str:
    stem = f"{re.sub(r'[^A-Za-z0-9]+', '-', station).strip('-')[:_LONGEST_NAME] or 'station'}_{date}"
    name = next(name for n in count(1) if (name := stem if n == 1 else f"{stem}_{n}").lower() not in taken)
    taken.add(name.lower())
    return name
