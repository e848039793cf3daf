"""What the files in some folders hold, judged by their content."""

import json
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import Any, Literal

import numpy as np

from drivers.files import read_observations, read_orbits
from drivers.kinds import Kind, identify
from hil.output.files import Outputs
from mustard.arrays import Bools
from mustard.errors import InputError
from mustard.gpstime import DAY_S
from mustard.observations import Observations
from mustard.orbits.catalogue import Orbits
from mustard.parsing.dates import optional_moment

_SLOT_S = 900.0
_SLOTS_IN_DAY = round(DAY_S / _SLOT_S)

Cover = dict[str, dict[str, int]]
"""By day number and satellite, a bit for each quarter of an hour in which it is observed or has an orbit."""
Mapper = Callable[..., Iterator[Any]]
"""`ordered_map` with its workers chosen."""


@dataclass(frozen=True)
class Entry:
    """One file."""

    path: str
    stamp: str
    kind: Literal["observations", "orbits", "unusable"] = "unusable"
    fault: str = ""
    marker: str = ""
    equipment: str = ""
    position_ecef_m: Sequence[float] | None = None
    corrected: bool = False
    day: int = 0
    """Of the middle epoch, counted from the origin of GPS time."""
    cover: Cover = field(default_factory=dict)


def release() -> str:
    """Another release may give other results, so it starts afresh. A checkout that is not installed has no number."""
    return next((found.version for found in metadata.distributions(name="mustard-gnss")), "")


def stamp_of(path: Path) -> str:
    """Changes when the file does."""
    try:
        status = path.stat()
    except OSError:
        return ""
    return f"{status.st_size} {status.st_mtime_ns}"


def fault_text(error: Exception) -> str:
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}"
    return f"{type(error).__name__}: {error}"


def find_files(sources: Iterable[Path], output: Path) -> list[Path]:
    """The files in and below `sources`, each once, without hidden ones and earlier results."""
    found: dict[Path, Path] = {}
    for source in sources:
        if not source.exists():
            raise InputError("no such file or folder", source)
        if source.resolve() == output.resolve():
            raise InputError("this is one of the inputs; choose another output", output)
        for path in _below(source.absolute(), output.resolve(), set()) if source.is_dir() else [source.absolute()]:
            found.setdefault(path.resolve(), path)
    return sorted(found.values())


def _below(folder: Path, output: Path, seen: set[Path]) -> Iterator[Path]:
    seen.add(folder.resolve())
    if not os.access(folder, os.R_OK | os.X_OK):
        yield folder
        return
    for path in sorted(folder.iterdir()):
        if path.name.startswith(".") or path.is_fifo():  # reading a pipe could wait for ever
            continue
        if not path.is_dir():
            yield path
        elif path.resolve() not in seen and path.resolve() != output:
            yield from _below(path, output, seen)


def take_inventory(
    paths: list[Path], date: str | None, store: Path, run: Mapper, advance: Callable[[float], None]
) -> list[Entry]:
    """An entry for each file. Those that `store` knows from an earlier run, unchanged, are not read again."""
    basis = [release(), date, *(one.name for one in fields(Entry))]
    known = _stored(store, basis)
    fresh = [path for path in paths if str(path) not in known or known[str(path)].stamp != stamp_of(path)]
    for done, entry in enumerate(run(partial(examine, date=date), fresh, lost=_ended_its_process), 1):
        known[entry.path] = entry
        advance(done / len(fresh))
    entries = [known[str(path)] for path in paths]
    if any(entry.kind == "observations" for entry in entries):
        with Outputs(paths) as outputs:
            usable = [asdict(entry) for entry in entries if entry.kind != "unusable"]
            outputs.claim(store).write_text(json.dumps({"basis": basis, "files": usable}), "utf-8")
    return entries


def _stored(store: Path, basis: list[str | None]) -> dict[str, Entry]:
    try:
        data = json.loads(store.read_text("utf-8"))
        return {entry["path"]: Entry(**entry) for entry in data["files"]} if data["basis"] == basis else {}
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def _ended_its_process(path: Path) -> Entry:
    return Entry(str(path), stamp_of(path), fault="reading it ended the process, perhaps for lack of memory")


def examine(path: Path, date: str | None) -> Entry:
    """Read the whole file, so that a damaged one is found now and does not spoil the day that it belongs to."""
    entry = Entry(str(path), stamp_of(path))
    try:
        if identify(path) in (Kind.NAVIGATION, Kind.SP3):
            return replace(entry, kind="orbits", cover=_placed(read_orbits([path])))
        observations = read_observations([path], date_s=optional_moment(date))
        if not len(observations):
            raise InputError("it holds no observations")
    except Exception as error:  # whatever is wrong with one file must not stop the rest
        return replace(entry, fault=fault_text(error).removeprefix(str(path)).lstrip(":, "))
    station = observations.station
    return replace(
        entry,
        kind="observations",
        marker=" ".join(station.marker.split()),
        equipment=f"{station.receiver}/{station.antenna}",
        position_ecef_m=station.position_ecef_m,
        corrected=observations.corrected,
        day=int(np.median(observations.times_s) // DAY_S),
        cover=_observed(observations),
    )


def _observed(observations: Observations) -> Cover:
    names, satellite = observations.satellites
    days, day = np.unique(observations.times_s // DAY_S, return_inverse=True)
    slot = (observations.times_s % DAY_S // _SLOT_S).astype(np.int64) + day * _SLOTS_IN_DAY
    seen = np.zeros((len(names), len(days) * _SLOTS_IN_DAY), np.bool_)
    seen[satellite, slot[observations.epoch]] = True
    return {str(int(number)): _bits(names, part) for number, part in zip(days, np.hsplit(seen, len(days)), strict=True)}


def _placed(orbits: Orbits) -> Cover:
    names = orbits.satellites
    days = {int(one.toe_s // DAY_S) + offset for one in orbits.ephemerides for offset in (-1, 0, 1)}
    leads_s = [0.0]
    if not days and orbits.span_s:
        # An SP3 file ends before midnight, and only the next one's first sample lets the day be finished.
        leads_s.append(_SLOT_S)
        days = set(range(int(orbits.span_s[0] // DAY_S) - 1, int(orbits.span_s[1] // DAY_S) + 1))
    satellite = np.repeat(np.array(names, "U3"), _SLOTS_IN_DAY)
    into_day_s = np.tile((np.arange(_SLOTS_IN_DAY) + 0.5) * _SLOT_S, len(names))
    cover = {}
    for day in sorted(days):
        found = [orbits.positions_ecef_m(satellite, day * DAY_S + into_day_s + lead_s)[:, 0] for lead_s in leads_s]
        cover[str(day)] = _bits(names, np.isfinite(found).any(axis=0).reshape(len(names), -1))
    return cover


def _bits(names: list[str], slots: Bools) -> dict[str, int]:
    return {
        name: int.from_bytes(np.packbits(row).tobytes()) for name, row in zip(names, slots, strict=True) if row.any()
    }
