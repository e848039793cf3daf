"""Reading observations and orbits from any kind of file, told by its content."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from drivers import datasets
from drivers.compression.unpacking import Content
from drivers.datasets import Dataset
from drivers.kinds import Kind, members
from drivers.rinex.read_navigation import read_navigation
from drivers.rinex.read_observations import Inventory, mark_wraps, read_into
from mustard.arrays import Floats
from mustard.errors import InputError, Remarks
from mustard.merging import Collector
from mustard.observations import Observations
from mustard.orbits.ephemeris import Ephemeris
from mustard.screening.ephemerides import in_radians
from mustard.signals import SYSTEMS, systems_named
from mustard.strays import dates_text, find_strays

FileName = str | PathLike[str]
Files = FileName | Iterable[FileName]
"""An xarray dataset from georinex may stand in the place of a file."""
if TYPE_CHECKING:  # these load numba or the receiver libraries, which reading RINEX observations does not need
    from drivers.streams.logs import Log
    from mustard.orbits.catalogue import Orbits
    from mustard.orbits.precise import PreciseSamples

MAX_LOG_BYTES = 2 << 30


@dataclass(frozen=True)
class Selection:
    """Which observations to keep while reading."""

    systems: str | None = None
    start_s: float = -math.inf
    end_s: float = math.inf

    def __call__(self, part: Observations) -> Observations:
        inside = (self.start_s <= part.times_s) & (part.times_s < self.end_s)
        part = part if inside.all() else part.at_epochs(inside)
        return part.of_systems(self.systems) if self.systems else part


@dataclass
class Holdings:
    """What a set of files holds, gathered in one pass over each: the place where a kind of file meets its reader."""

    selection: Selection
    date_s: float | None
    kinds: list[Kind] = field(default_factory=list)
    layers: list[str] = field(default_factory=list)
    inventories: list[Inventory] = field(default_factory=list)
    logs: list["Log"] = field(default_factory=list)
    ephemerides: list[Ephemeris] = field(default_factory=list)
    samples: list["PreciseSamples"] = field(default_factory=list)
    _strays_s: set[float] = field(default_factory=set)
    _collector: Collector = field(default_factory=Collector)

    @property
    def remarks(self) -> Remarks:
        return self._collector.remarks

    def take(self, source: Path | datasets.Dataset, wanted: str) -> None:
        """Read a file or dataset. It is refused unless it holds what is `wanted`, as `kinds.members` names it."""
        if not isinstance(source, Path):
            self._take_datasets({"NAV" if wanted == "orbits" else "OBS": source}, wanted, None)
            return
        for kind, content in members(source, wanted, self.remarks):
            self.kinds.append(kind)
            self.layers += content.layers
            _READERS[kind](self, content, wanted)

    def observations(self) -> Observations:
        """To be called once."""
        observations = self._collector.finish(strays_apart=True)
        mark_wraps(observations)
        return observations

    def orbits(self) -> "Orbits":
        from mustard.orbits.catalogue import Orbits

        orbits = Orbits(self.ephemerides, self.remarks, self._strays_s)
        for samples in self.samples:
            orbits.add_precise(samples)
        return orbits

    def _add(self, part: Observations, file: str | None) -> None:
        self._collector.enter(part.station, file)
        self._collector.add(self.selection(part))

    def _add_ephemerides(self, ephemerides: list[Ephemeris], file: str | None) -> None:
        ephemerides = in_radians(ephemerides, self.remarks, file)
        self.ephemerides += ephemerides
        self._note_strays(np.sort([one.toe_s for one in ephemerides]), "ephemeris", file)

    def _note_strays(self, times_s: Floats, what: str, file: str | None) -> None:
        """Orbits serve at their own time, so a stray one is kept. It only sets no span."""
        if len(strays_s := times_s[find_strays(times_s)]):
            self._strays_s.update(strays_s.tolist())
            text = f"a stray {what}, dated far from the others ({dates_text(strays_s)}), is left out of the file's span"
            self.remarks.add(text, file, count=len(strays_s))

    def _take_rinex(self, content: Content, wanted: str) -> None:
        self.inventories.append(read_into(self._collector, content, self.selection))

    def _take_navigation(self, content: Content, wanted: str) -> None:
        ephemerides = read_navigation(content)
        self.remarks.add("this file holds no ephemeris", content.name, count=not ephemerides)
        self._add_ephemerides(ephemerides, content.name)

    def _take_sp3(self, content: Content, wanted: str) -> None:
        from drivers.sp3 import read_sp3

        self.samples.append(samples := read_sp3(content))
        self._note_strays(samples.time_s[np.diff(samples.time_s, prepend=np.inf) != 0], "epoch", content.name)

    def _take_log(self, content: Content, wanted: str) -> None:
        from drivers.streams.logs import read_log

        data = content.read(MAX_LOG_BYTES)
        try:
            log = read_log(data, self.date_s, orbits_only=wanted == "orbits")
        except InputError as error:
            raise InputError(str(error), content.name) from None
        self.logs.append(log)
        self._add_ephemerides(log.ephemerides, content.name)
        remarks = Remarks(replace(remark, file=content.name) for remark in log.observations.remarks)
        if wanted == "orbits":
            self.remarks.extend(remarks)
            self.remarks.add("this log holds no ephemeris", content.name, count=not log.ephemerides)
        else:
            self._add(replace(log.observations, remarks=remarks), content.name)

    def _take_netcdf(self, content: Content, wanted: str) -> None:
        self._take_datasets(datasets.load_groups(content), wanted, content.name)

    def _take_datasets(self, groups: dict[str, datasets.Dataset], wanted: str, file: str | None) -> None:
        needed = {"observations": "OBS", "orbits": "NAV"}.get(wanted)
        if needed and needed not in groups:
            raise InputError(f"expected {wanted}, but this NetCDF file has no {needed} dataset", file)
        if "OBS" in groups and needed != "NAV":
            self._add(datasets.from_xarray(groups["OBS"], file), file)
        if "NAV" in groups and needed != "OBS":
            self._add_ephemerides(datasets.ephemerides_of(groups["NAV"], file, self.remarks), file)


_READERS: dict[Kind, Callable[[Holdings, Content, str], None]] = {
    Kind.OBSERVATIONS: Holdings._take_rinex,
    Kind.NAVIGATION: Holdings._take_navigation,
    Kind.SP3: Holdings._take_sp3,
    Kind.LOG: Holdings._take_log,
    Kind.NETCDF: Holdings._take_netcdf,
}


def read_observations(
    paths: Files,
    systems: str | None = None,
    date_s: float | None = None,
    start_s: float = -math.inf,
    end_s: float = math.inf,
) -> Observations:
    """One station's RINEX files, receiver logs or georinex NetCDF files, merged.

    `systems` are letters such as `GE`. `date_s` dates an RTCM log, which holds no week.
    """
    return read_recorded(paths, systems, date_s, start_s, end_s)[0]


def read_recorded(
    paths: Files,
    systems: str | None = None,
    date_s: float | None = None,
    start_s: float = -math.inf,
    end_s: float = math.inf,
) -> tuple[Observations, list["Log"]]:
    """As `read_observations`, and from the same pass each log, with its ephemerides, positions and attitudes."""
    holdings = Holdings(Selection(None if systems is None else systems_named(systems), start_s, end_s), date_s)
    sources = _listed(paths)
    for source in sources:
        holdings.take(source, "observations")
    observations = holdings.observations()
    if not len(observations):
        names = ", ".join(str(source) for source in sources[:3] if isinstance(source, Path))
        raise InputError(_nothing_found(holdings.selection, observations, bool(holdings.logs)), names)
    return observations, holdings.logs


def read_orbits(paths: Files, date_s: float | None = None) -> "Orbits":
    """Navigation files, SP3 files and the ephemerides in receiver logs or georinex datasets, in any mix."""
    holdings = Holdings(Selection(), date_s)
    for source in _listed(paths):
        holdings.take(source, "orbits")
    return holdings.orbits()


def _listed(paths: Files) -> list[Path | Dataset]:
    sources = [paths] if isinstance(paths, str | PathLike) or hasattr(paths, "data_vars") else paths
    return [Path(source) if isinstance(source, str | PathLike) else source for source in sources]


def _nothing_found(selection: Selection, observations: Observations, from_log: bool) -> str:
    text = "no observations"
    if selection.systems:
        text += f" of {' or '.join(SYSTEMS[letter] for letter in selection.systems)}"
    if math.isfinite(selection.start_s) or math.isfinite(selection.end_s):
        text += " in the chosen time"
    text += " were found"
    if from_log and selection == Selection():
        text += "; a log needs UBX RXM-RAWX or RTCM 3 MSM messages"
    return "; ".join([text, *(remark.text for remark in list(observations.remarks)[:2])])
