"""Broadcast ephemerides that cannot be right: angles in the wrong unit, and records at odds with their neighbours."""

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from itertools import combinations, pairwise
from typing import TYPE_CHECKING, TypeGuard

import numpy as np

from mustard.arrays import Floats
from mustard.errors import Remarks
from mustard.gpstime import span_text, to_datetime
from mustard.orbits.ephemeris import Ephemeris, KeplerEphemeris
from mustard.signals import SYSTEMS

if TYPE_CHECKING:  # it loads numba, which reading a navigation file does not need
    from mustard.orbits.catalogue import Orbits

_ANGLES = ("m0", "omega0", "omega", "i0", "delta_n", "omega_dot", "idot")
"""What the satellites send in semicircles, and RINEX wants in radians."""
_INCLINATIONS_IN_SEMICIRCLES = (0.2, 0.4)
"""36° to 72°. Read as radians that is 11° to 23°, at which no navigation satellite flies."""
_APART_M = 300e3
"""Above a manoeuvre and half a day's extrapolation; another satellite's record is thousands of kilometres off."""
_REACH_S = {"R": 3 * 3600.0, "S": 0.0}
_KEPLER_REACH_S = 12 * 3600.0
_CONFIRMED_VOTES = 100


def in_radians(ephemerides: list[Ephemeris], remarks: Remarks, file: str | None) -> list[Ephemeris]:
    """One file's records, converted if its writer left a system's angles in semicircles.

    A geostationary orbit's inclination cannot tell, so it follows the rest of its system if they all do.
    """

    def may_be(one: Ephemeris) -> TypeGuard[KeplerEphemeris]:
        if not isinstance(one, KeplerEphemeris):
            return False
        return max(abs(one.m0), abs(one.omega0), abs(one.omega)) <= 1 and one.i0 < _INCLINATIONS_IN_SEMICIRCLES[1]

    def is_certain(one: Ephemeris) -> bool:
        return may_be(one) and one.i0 > _INCLINATIONS_IN_SEMICIRCLES[0]

    affected = {one.satellite[0] for one in ephemerides if is_certain(one)}
    wholly = affected - {one.satellite[0] for one in ephemerides if not may_be(one)}
    converted: list[Ephemeris] = []
    for one in ephemerides:
        if may_be(one) and (one.satellite[0] in wholly or is_certain(one)):
            one = replace(one, **{name: math.pi * getattr(one, name) for name in _ANGLES})
            remarks.add(
                f"a {SYSTEMS[one.satellite[0]]} record has its angles in semicircles; they were converted", file
            )
        converted.append(one)
    return converted


def reject_outvoted(orbits: "Orbits", confirmed: Collection[Ephemeris] = ()) -> None:
    """Leave out each record that more of its satellite's nearby records contradict than bear out.

    One that the ranges have `confirmed` outweighs any that they have not.
    """
    records = orbits.ephemerides
    adjacent = [(a, b) for a, b in pairwise(range(len(records))) if _comparable(records[a], records[b])]
    suspects = {records[a].satellite for (a, _), far in zip(adjacent, _apart(records, adjacent), strict=True) if far}
    for satellite in sorted(suspects):
        own = [one for one in records if one.satellite == satellite]
        weight = np.array([_CONFIRMED_VOTES if one in confirmed else 1 for one in own])
        pairs = [(a, b) for a, b in combinations(range(len(own)), 2) if _comparable(own[a], own[b])]
        balance = weight.copy()
        for (a, b), far in zip(pairs, _apart(own, pairs), strict=True):
            balance[[a, b]] += weight[[b, a]] * (-1 if far else 1)
        outvoted = [one for one, votes in zip(own, balance, strict=True) if votes <= 0 and one not in confirmed]
        if outvoted:
            orbits.reject(outvoted)
            orbits.rejections.append(f"{left_out(outvoted)}: its other records put the satellite elsewhere")


def is_borne_out(record: Ephemeris, confirmed: Iterable[Ephemeris], within_m: float) -> bool:
    """Whether one of the `confirmed` records puts the satellite in the same place."""
    records = [record, *(one for one in confirmed if _comparable(record, one))]
    return not all(_apart(records, [(0, other) for other in range(1, len(records))], within_m))


def left_out(records: Sequence[Ephemeris]) -> str:
    """The start of the note on one satellite's records."""
    first_s, last_s = min(one.toe_s for one in records), max(one.toe_s for one in records)
    when = span_text(first_s, last_s) if last_s > first_s else f"{to_datetime(first_s):%Y-%m-%d %H:%M}"
    return f"the ephemeris of {records[0].satellite} for {when} was left out"


def _comparable(a: Ephemeris, b: Ephemeris) -> bool:
    return a.satellite == b.satellite and abs(a.toe_s - b.toe_s) < _REACH_S.get(a.satellite[0], _KEPLER_REACH_S)


def _apart(records: Sequence[Ephemeris], pairs: list[tuple[int, int]], by_m: float = _APART_M) -> list[bool]:
    """Whether the two of each pair put the satellite in different places midway between their times."""
    from mustard.orbits.broadcast import positions_by

    if not pairs:
        return []
    index = np.array(pairs).T
    midway_s: Floats = np.array([one.toe_s for one in records])[index].mean(axis=0)
    first_m, second_m = np.split(positions_by(records, index.ravel(), np.tile(midway_s, 2)), 2)
    return list((np.linalg.norm(first_m - second_m, axis=1) > by_m).tolist())
