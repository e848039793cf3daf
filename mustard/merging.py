"""Joining observations from several files, chunks or epochs into one record, in little more memory than the result."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mustard.arrays import Bools, Floats, Ints, factorise
from mustard.errors import InputError, Remarks
from mustard.observations import COLUMN_TYPES, MEASUREMENTS, Event, Observations, Station
from mustard.strays import dates_text, find_strays

SAME_EPOCH_S = 1e-6
"""Time tags closer than this name one epoch."""
_SAME_PLACE_M = 100.0
"""Headers often hold a receiver's own fix, which wanders by tens of metres from file to file."""

Columns = dict[str, NDArray[Any]]


def merge(parts: Iterable[Observations]) -> Observations:
    """The observations of one station, sorted by time, with one row kept where several repeat it."""
    collector = Collector()
    for part in parts:
        collector.enter(part.station)
        collector.add(part)
    return collector.finish()


def joined_epochs(epochs: Iterable[Observations]) -> Observations:
    """Single epochs of one stream, in order of time, as one record with the last one's station and channels."""
    parts = list(epochs)
    columns: dict[str, Any] = {
        name: np.concatenate([getattr(part, name) for part in parts]) for name in ("times_s", *COLUMN_TYPES)
    }
    columns["epoch"] = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    return replace(parts[-1], **columns)


class Collector:
    """Takes parts one at a time. Their epochs may repeat or be out of order."""

    def __init__(self, remarks: Remarks | None = None) -> None:
        self.remarks = Remarks() if remarks is None else remarks
        # A bytearray grows in place, where joining a list of arrays would need room for everything twice.
        self._columns = {name: bytearray() for name in COLUMN_TYPES}
        self._times_s = bytearray()
        self._repeats = False
        self._channels: dict[str, int] = {}
        self._events: list[Event] = []
        self._sources: list[tuple[int, Station, str | None]] = []
        self._file_by_corrected: dict[bool, str | None] = {}

    def enter(self, station: Station, file: str | None = None) -> None:
        """Say who observed the parts that follow. Another station than before is refused."""
        for _, known, known_file in self._sources[:1] + self._sources[-1:]:
            if difference := _difference(known, station):
                other = f" in {known_file}" if known_file and known_file != file else ""
                raise InputError(f"this is another station than the one{other or ' before'}: {difference}", file)
        if not self._sources or self._sources[-1][1:] != (station, file):
            self._sources.append((len(self._times_s) // 8, station, file))

    def add(self, part: Observations, repeats: bool = False) -> None:
        """`repeats` warns that an epoch of the part may hold a row twice."""
        if len(part.times_s):
            self._keep_apart(part.corrected)
        for name, kind in COLUMN_TYPES.items():
            column = part.epoch + len(self._times_s) // 8 if name == "epoch" else getattr(part, name)
            self._columns[name] += np.ascontiguousarray(column, kind).view(np.uint8).data
        self._times_s += np.asarray(part.times_s, np.float64).tobytes()
        self._repeats |= repeats
        self._channels.update(part.glonass_channels)
        self._events += part.events
        if part.remarks is not self.remarks:
            self.remarks.extend(part.remarks)

    def finish(self, strays_apart: bool = False) -> Observations:
        """The whole record, or that with each file's stray epochs set apart. The collector is spent."""
        columns = {name: np.frombuffer(self._columns.pop(name), kind) for name, kind in COLUMN_TYPES.items()}
        times_s = np.frombuffer(self._times_s)
        stray = self._strays(times_s) if strays_apart else np.zeros(len(times_s), np.bool_)
        station, sound_s = self._follow_stations(times_s, stray), times_s[~stray]
        if self._repeats or (np.diff(times_s) < SAME_EPOCH_S).any():
            times_s = self._put_in_order(times_s, stray, columns)
        events = tuple(sorted(set(self._events), key=lambda event: (event.time_s, event.kind)))
        whole = Observations(
            times_s, **columns, station=station, glonass_channels=self._channels, events=events, remarks=self.remarks,
            corrected=True in self._file_by_corrected, strays=None,
        )  # fmt: skip
        if not stray.any():
            return whole
        sound = np.isin(times_s, sound_s)
        return replace(whole.at_epochs(sound), strays=replace(whole.at_epochs(~sound), events=(), remarks=Remarks()))

    def _keep_apart(self, corrected: bool) -> None:
        files = self._file_by_corrected
        files.setdefault(corrected, self._sources[-1][2] if self._sources else None)
        if len(files) > 1:
            mixed = f"{files[True]} has been corrected by Mustard and {files[False]} has not"
            if not (files[True] and files[False]) or files[True] == files[False]:
                mixed = "some of these observations have been corrected by Mustard and others have not"
            named = files[True] if files[True] == files[False] else None
            raise InputError(f"{mixed}; give the two kinds separately", named)

    def _by_source(self, count: int) -> Iterator[tuple[slice, Station, str | None]]:
        """Each source that has any of the `count` epochs, with its own."""
        edges = pairwise([*(first for first, _, _ in self._sources), count])
        for (first, end), (_, station, file) in zip(edges, self._sources, strict=True):
            if first < end:
                yield slice(first, end), station, file

    def _strays(self, times_s: Floats) -> Bools:
        """Each file is judged by itself, so files of days far apart lose nothing."""
        stray = np.zeros(len(times_s), np.bool_)
        for own, _, file in self._by_source(len(times_s)):
            stray[own] = find_strays(times_s[own])
            if len(dates_s := times_s[own][stray[own]]):
                text = f"a stray epoch, dated far from the others ({dates_text(dates_s)}), is not used"
                self.remarks.add(text, file, count=len(dates_s))
        return stray

    def _file_of(self, epoch: int) -> str | None:
        return next((file for first, _, file in reversed(self._sources) if first <= epoch), None)

    def _follow_stations(self, times_s: Floats, stray: Bools) -> Station:
        """The earliest description, completed from the others. A later one that differs starts an occupation."""
        timed = [
            (float(times_s[own][~stray[own]].min()), station, file)
            for own, station, file in self._by_source(len(times_s))
        ]
        timed.sort(key=lambda source: source[0])
        for (_, before, _), (time_s, after, file) in pairwise(timed):
            swapped = before.antenna and after.antenna and before.antenna != after.antenna
            if swapped or _distance_m(before, after) > _SAME_PLACE_M:
                self._events.append(Event(time_s, "occupation", after))
                self.remarks.add("the header gives another antenna or place: a new occupation starts", file)
        stations = [source[1] for source in timed or self._sources] or [Station()]
        placed = next((station for station in stations if station.position_ecef_m), stations[0])
        return replace(stations[0], position_ecef_m=placed.position_ecef_m, position_source=placed.position_source)

    def _put_in_order(self, times_s: Floats, stray: Bools, columns: Columns) -> Floats:
        by_time = np.argsort(times_s, kind="stable")
        new = np.diff(times_s[by_time], prepend=-np.inf) >= SAME_EPOCH_S
        place = np.empty(len(times_s), np.int64)
        place[by_time] = np.cumsum(new) - 1
        starts, sound = {first for first, _, _ in self._sources}, np.flatnonzero(~stray)
        for back in set(sound[1:][np.diff(place[sound]) < 0].tolist()) - starts:
            self.remarks.add("epochs out of order were sorted", self._file_of(back))

        # Only epochs that are given twice can hold a row twice, unless a part said otherwise.
        suspect = (np.bincount(place) > 1)[place] | self._repeats
        repeated = self._absorb_repeats(columns, np.flatnonzero(suspect[columns["epoch"]]), place)
        epoch = columns["epoch"] = place[columns["epoch"]]
        epoch[repeated] = len(times_s)
        order = np.argsort(epoch, kind="stable")[: len(epoch) - len(repeated)]
        del epoch
        for name in columns:
            columns[name] = columns[name][order]
        return times_s[by_time[new]]

    def _absorb_repeats(self, columns: Columns, rows: Ints, place: Ints) -> Ints:
        """Let the first copy of each row take what only later copies have, and return those later copies."""
        key = place[columns["epoch"][rows]]
        for name in ("satellite", "signal"):
            names, index = factorise(columns[name][rows])
            key = key * len(names) + index
        order = np.argsort(key, kind="stable")
        key = key[order]
        again = np.flatnonzero(key[1:] == key[:-1]) + 1
        kept, later = rows[order[np.searchsorted(key, key[again])]], rows[order[again]]
        differ = np.zeros(len(later), bool)
        for name in MEASUREMENTS:
            column = columns[name]
            differ |= np.abs(column[kept] - column[later]) > 0
            fills = np.isnan(column[kept]) & ~np.isnan(column[later])
            column[kept[fills]] = column[later[fills]]
        for name in ("slip", "half_cycle"):
            columns[name][kept[columns[name][later]]] = True
        for chosen, words in ((~differ, "; one copy was kept"), (differ, " with other values; the first was kept")):
            if chosen.any():
                file = self._file_of(columns["epoch"][later[chosen][0]])
                self.remarks.add(f"an observation is given twice{words}", file, count=int(chosen.sum()))
        return later


def _distance_m(a: Station, b: Station) -> float:
    return math.dist(a.position_ecef_m, b.position_ecef_m) if a.position_ecef_m and b.position_ecef_m else 0.0


def _difference(a: Station, b: Station) -> str:
    """Why two descriptions cannot be of one station; empty if they can."""
    short, long = sorted((a.marker.upper(), b.marker.upper()), key=len)
    if short and short != long and not (len(short) == 4 and long.startswith(short)):  # ESBC is ESBC00DNK
        return f"marker {b.marker} against {a.marker}"
    from_headers = a.position_source == b.position_source == "header"
    if not short and from_headers and _distance_m(a, b) > _SAME_PLACE_M:
        return f"they are {_distance_m(a, b):,.0f} m apart"
    return ""
