"""All that is known of the satellites' orbits and clocks, from any mix of broadcast and precise sources."""

from collections import Counter
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from mustard.arrays import Bools, Floats, Ints, Labels, factorise, groups, label_keys
from mustard.errors import InputError, Remark, Remarks
from mustard.gpstime import span_text
from mustard.observations import Observations
from mustard.orbits.broadcast import BroadcastTable, group_delay_s, is_fnav, is_healthy, is_plausible, ranging_from_s
from mustard.orbits.constants import CONSTANTS
from mustard.orbits.ephemeris import Ephemeris, StateEphemeris
from mustard.orbits.precise import PreciseSamples, PreciseTable
from mustard.signals import SYSTEMS

_COVER_SAMPLE_ROWS = 20_000


class Orbits:
    """Precise samples are used where they reach, and broadcast ephemerides elsewhere.

    The methods that take `satellite` and `time_s` give one result for each row, whatever other rows are in the call.
    Times are those of transmission.
    """

    def __init__(
        self, ephemerides: Iterable[Ephemeris] = (), remarks: Iterable[Remark] = (), strays_s: Iterable[float] = ()
    ) -> None:
        """`strays_s` are the times of records that lie far from the rest of their file."""
        self._remarks = Remarks(remarks)
        self._strays_s = set(strays_s)
        self.glonass_channels: dict[str, int] = {}
        self._ephemerides: dict[tuple[str, float, bool], Ephemeris] = {}
        self.rejections: list[str] = []
        """What was left out as wrong and why, in the words of whoever did so."""
        self._rejected: set[Ephemeris] = set()
        self._samples: list[PreciseSamples] = []
        self._broadcast_table: BroadcastTable | None = None
        self._precise_table: PreciseTable | None = None
        for ephemeris in ephemerides:
            self.add(ephemeris)

    def add(self, ephemeris: Ephemeris) -> None:
        """Take in an ephemeris. It replaces one of the same satellite, reference time and message."""
        satellite = ephemeris.satellite
        if not is_plausible(ephemeris):
            self._remarks.add(f"an ephemeris of {satellite} describes no possible orbit and was skipped")
            return
        if self.is_rejected(ephemeris):
            return
        if isinstance(ephemeris, StateEphemeris) and satellite[0] == "R":
            self.glonass_channels[satellite] = ephemeris.channel
        self._ephemerides[satellite, ephemeris.toe_s, is_fnav(ephemeris)] = ephemeris
        self._broadcast_table = None

    def add_precise(self, samples: PreciseSamples) -> None:
        if len(samples.time_s):
            self._samples.append(samples)
            self._precise_table = None

    def reject(self, ephemerides: Iterable[Ephemeris]) -> None:
        """Leave these out, and refuse them if they come again. Their satellites' other records take over."""
        self._rejected.update(ephemerides)
        self._ephemerides = {key: one for key, one in self._ephemerides.items() if one not in self._rejected}
        self._broadcast_table = None
        kept = sorted(self._ephemerides.values(), key=lambda one: one.toe_s)
        self.glonass_channels = {
            one.satellite: one.channel for one in kept if isinstance(one, StateEphemeris) and one.satellite[0] == "R"
        }

    def reject_precise(self, satellite: str) -> None:
        parts = [samples.select(samples.satellite != satellite) for samples in self._samples]
        self._samples, self._precise_table = [samples for samples in parts if len(samples.time_s)], None

    def is_rejected(self, ephemeris: Ephemeris) -> bool:
        return bool(self._rejected) and ephemeris in self._rejected

    def prune(self, time_s: float) -> None:
        """Forget the ephemerides that are too old to be used at `time_s` or later. Cheap enough for every epoch."""
        for key in [key for key in self._ephemerides if key[1] + 2 * CONSTANTS[key[0][0]].max_age_s < time_s]:
            del self._ephemerides[key]
            self._broadcast_table = None

    @property
    def remarks(self) -> Remarks:
        remarks = Remarks([*self._remarks, *map(Remark, self.rejections)])
        flagged = sorted({one.satellite for one in self._ephemerides.values() if not is_healthy(one)})
        remarks.add(f"flagged unhealthy, and used for directions only: {' '.join(flagged)}", count=bool(flagged))
        return remarks

    @property
    def ephemerides(self) -> list[Ephemeris]:
        """In order of satellite and time."""
        return [self._ephemerides[key] for key in sorted(self._ephemerides)]

    @property
    def satellites(self) -> list[str]:
        sampled = (name for samples in self._samples for name in factorise(samples.satellite)[0])
        return sorted({key[0] for key in self._ephemerides}.union(sampled))

    @property
    def span_s(self) -> tuple[float, float] | None:
        """The first and the last reference time or sample, strays aside; None if there is none."""
        sampled_s = (np.unique(samples.time_s).tolist() for samples in self._samples)
        times_s = {key[1] for key in self._ephemerides}.union(*sampled_s) - self._strays_s
        return (min(times_s), max(times_s)) if times_s else None

    def states(self, satellite: Labels, time_s: Floats) -> Floats:
        """(n, 4): `positions_ecef_m` and `clocks_s` from one pass."""
        key, time_s = _rows(satellite, time_s)
        states = np.full((len(key), 4), np.nan)
        if self._samples:
            self._precise().fill(key, time_s, states)
        self._broadcast().fill(key, time_s, states)
        return states

    def sources(self, satellite: Labels, time_s: Floats) -> Counter[Ephemeris | str]:
        """How many of these rows each ephemeris places. A precise orbit stands as its satellite's name."""
        key, time_s = _rows(satellite, time_s)
        states = np.full((len(key), 4), np.nan)
        if self._samples:
            self._precise().fill(key, time_s, states)
        precise = np.isfinite(states[:, 0])
        entry, counts = np.unique(self._broadcast().choose(key[~precise], time_s[~precise]), return_counts=True)
        sources = Counter[Ephemeris | str](satellite[precise].tolist())
        sources.update({self._broadcast().entries[n]: int(k) for n, k in zip(entry, counts, strict=True) if n >= 0})
        return sources

    def positions_ecef_m(self, satellite: Labels, time_s: Floats) -> Floats:
        """(n, 3), in the Earth-fixed axes of each row's own time; NaN where no orbit is valid."""
        return self.states(satellite, time_s)[:, :3]

    def clocks_s(self, satellite: Labels, time_s: Floats) -> Floats:
        """How far each satellite's clock is ahead, with the relativistic term and without group delay."""
        return self.states(satellite, time_s)[:, 3]

    def group_delays_s(self, satellite: Labels, signal: Labels, time_s: Floats) -> Floats:
        """How late each signal leaves, 0 if not broadcast. A code is range + c (delay − `clocks_s`) + the rest."""
        entry = self._broadcast().choose(*_rows(satellite, time_s))
        delays_s = np.zeros(len(entry))
        for name, rows in groups(signal):
            delays_s[rows] = self._by_entry(entry[rows], partial(group_delay_s, band=name[:2]))
        return delays_s

    def fit_for_ranging(self, satellite: Labels, time_s: Floats) -> Bools:
        """False where the ephemeris in force is unhealthy, or is Galileo's and used well before its reference time."""
        entry = self._broadcast().choose(*_rows(satellite, time_s))
        return time_s >= self._by_entry(entry, ranging_from_s)

    def require_cover(self, observations: Observations) -> None:
        """Refuse orbits that place none of the observed satellites at the observed times."""
        sample = observations.select(slice(None, None, len(observations) // _COVER_SAMPLE_ROWS + 1))
        if not len(sample) or any(self._covers(rows) for rows in (sample, observations)):
            return
        if self.span_s is None:
            raise InputError("no orbits were found; give a navigation or SP3 file with --nav")
        observed, known = ({name[0] for name in names} for names in (observations.satellites[0], self.satellites))
        observed_span = span_text(observations.times_s[0], observations.times_s[-1])
        raise InputError(
            f"the orbits do not cover the observations: the orbits ({_named(known)}) span {span_text(*self.span_s)}, "
            f"and the observations ({_named(observed)}) {observed_span}"
        )

    def _covers(self, observations: Observations) -> bool:
        return bool(np.isfinite(self.states(observations.satellite, observations.time_s)[:, 0]).any())

    def _by_entry(self, entry: Ints, value: Callable[[Ephemeris], float]) -> Floats:
        used, place = np.unique(entry, return_inverse=True)
        entries = self._broadcast().entries
        return np.array([value(entries[index]) if index >= 0 else 0.0 for index in used], float)[place]

    def _broadcast(self) -> BroadcastTable:
        if self._broadcast_table is None:
            self._broadcast_table = BroadcastTable(self._ephemerides.values())
        return self._broadcast_table

    def _precise(self) -> PreciseTable:
        if self._precise_table is None:
            self._precise_table = PreciseTable(self._samples)
        return self._precise_table


def _rows(satellite: Labels, time_s: Floats) -> tuple[Ints, Floats]:
    """The arrays in the one form for which the kernels are compiled."""
    key = label_keys(satellite)
    times_s = np.empty(len(key))
    times_s[:] = time_s
    return key, times_s


def _named(systems: set[str]) -> str:
    return ", ".join(name for letter, name in SYSTEMS.items() if letter in systems)
