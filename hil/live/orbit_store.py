"""The orbits of a service that runs for months: from files, the cache and the receiver, without growing."""

import hashlib
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
from pydantic import TypeAdapter

from drivers.files import read_orbits
from hil.live.dating import now_s
from hil.output.files import Outputs
from mustard.analysis.leading import leading_signals
from mustard.errors import InputError
from mustard.jit.kernel import cache_folder
from mustard.observations import Observations
from mustard.orbits.broadcast import is_fnav
from mustard.orbits.catalogue import Orbits
from mustard.orbits.constants import CONSTANTS
from mustard.orbits.ephemeris import Ephemeris
from mustard.screening.ephemerides import reject_outvoted
from mustard.screening.ranges import find_consensus
from mustard.screening.snapshots import take_snapshots

_TIDYING_STEP_S = 300.0
_CACHE_TRIES = 60
_FORM = TypeAdapter(list[Ephemeris])
_PRESENT_S = 600.0
_FEWEST_SATELLITES = 6
"""Two more than a position and a clock can absorb."""


def kind_of(ephemeris: Ephemeris) -> tuple[str, bool]:
    """A newer ephemeris replaces one of the same kind. Galileo sends two, and a solver may use either."""
    return ephemeris.satellite, is_fnav(ephemeris)


class EphemerisCache:
    """Ephemerides kept from one run to the next, which spares the half minute that a receiver needs to send them.

    A simulator or a virtual receiver may have used the same port, so a kept orbit counts only once it has explained the
    ranges that are measured now. A replayed log, whose time is not the present, neither reads nor writes the cache.
    """

    def __init__(self, source_name: str) -> None:
        self._path = cache_folder() / "ephemerides" / f"{hashlib.sha256(source_name.encode()).hexdigest()[:16]}.json"
        self._unproven: list[Ephemeris] = []
        with suppress(OSError, ValueError):
            self._unproven = _FORM.validate_json(self._path.read_bytes())

    def proven(self, observations: Observations) -> list[Ephemeris]:
        """The kept ephemerides that fit this epoch's ranges. Once some have, no more are offered."""
        if not self._unproven or abs(observations.times_s[0] - now_s()) > _PRESENT_S:
            return []
        fitting = _fitting_satellites(observations, Orbits(self._unproven))
        if len(fitting) < _FEWEST_SATELLITES + len({name[0] for name in fitting}) - 1:
            return []
        kept, self._unproven = self._unproven, []
        return [one for one in kept if one.satellite in fitting]

    def save(self, ephemerides: list[Ephemeris], time_s: float) -> None:
        """A cache that cannot be written is done without."""
        if ephemerides and abs(time_s - now_s()) <= _PRESENT_S:
            with suppress(OSError, InputError), Outputs() as outputs:
                outputs.claim(self._path, named=True).write_bytes(_FORM.dump_json(ephemerides))


def _fitting_satellites(observations: Observations, orbits: Orbits) -> set[str]:
    snapshots = take_snapshots(observations, leading_signals(observations))
    return set(snapshots.satellites[find_consensus(snapshots, orbits).confirmed[0]].tolist())


class OrbitStore:
    def __init__(self, nav: Sequence[Path], date_s: float | None, cache: EphemerisCache | None) -> None:
        self.orbits = read_orbits(nav, date_s) if nav else Orbits()
        reject_outvoted(self.orbits)
        self._from_files = self.orbits.ephemerides
        self._cache = cache
        self._received: dict[tuple[str, bool], Ephemeris] = {}
        self._cache_tries = 0
        self._tried_s = self._tidied_s = self._pruned_s = self._time_s = -np.inf

    def add(self, ephemeris: Ephemeris) -> None:
        self.orbits.add(ephemeris)
        self._received[kind_of(ephemeris)] = ephemeris

    def restart(self, time_s: float) -> None:
        """After a jump in time. It may be false, so nothing is forgotten until the new time has held for a while."""
        self._tidied_s = time_s
        if time_s < self._pruned_s:
            for ephemeris in (*self._from_files, *self._received.values()):
                self.orbits.add(ephemeris)
            self._pruned_s = -np.inf

    def from_cache(self, observations: Observations) -> list[Ephemeris]:
        """What the cache can add, tried once a second over the first minute of tracking."""
        time_s = float(observations.times_s[0])
        if not self._cache or not len(observations) or self._cache_tries >= _CACHE_TRIES:
            return []
        if abs(time_s - self._tried_s) < 1.0:
            return []
        self._tried_s, self._cache_tries = time_s, self._cache_tries + 1
        return [one for one in self._cache.proven(observations) if kind_of(one) not in self._received]

    def tidy(self, time_s: float) -> None:
        self._time_s = time_s
        if time_s - self._tidied_s > _TIDYING_STEP_S:
            self._tidied_s = self._pruned_s = time_s
            self.orbits.prune(time_s)
            self.save()

    def save(self) -> None:
        if self._cache:
            self._cache.save(list(self._received.values()), self._time_s)

    def current(self, time_s: float) -> list[Ephemeris]:
        """For each satellite, the one that it last sent; failing that, the one that it would be sending."""

        def merit(one: Ephemeris) -> tuple[bool, float]:
            early = one.satellite[0] == "E" and one.toe_s > time_s  # Galileo's are valid only from their time on
            return not early, -abs(one.toe_s - time_s)

        def valid(one: Ephemeris) -> bool:
            constants = CONSTANTS.get(one.satellite[0])
            is_fresh = constants is not None and abs(one.toe_s - time_s) <= constants.max_age_s
            return is_fresh and not self.orbits.is_rejected(one)

        ranked = [*sorted(filter(valid, self._from_files), key=merit), *filter(valid, self._received.values())]
        return list({kind_of(one): one for one in ranked}.values())
