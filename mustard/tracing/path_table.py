"""The tables that a search fills."""

import math
from typing import NamedTuple

from mustard.arrays import Ints
from mustard.jit.kernel import subkernel
from mustard.tracing.records import NONE, Path, Table, Term
from mustard.tracing.vectors import Vector, store

PATHS, TERMS = 0, 1


class Found(NamedTuple):
    """A full table takes further rows in its last one. The counts then show how large to make it for another try."""

    paths: Table
    terms: Table
    counts: Ints
    """At `PATHS` and `TERMS`."""


@subkernel
def new_path(found: Found, mechanism: int, law: int) -> Path:
    """The next path, with no points or terms yet."""
    path: Path = found.paths[min(found.counts[PATHS], len(found.paths) - 1)]
    found.counts[PATHS] += 1
    path.mechanism, path.law, path.before, path.after, path.gain = mechanism, law, NONE, NONE, 1.0
    path.excess_m = 0.0
    path.first_term = path.end_term = found.counts[TERMS]
    for place in range(2):
        path.objects[place] = NONE
        store(path.points_m[place], Vector(math.nan, math.nan, math.nan))
    return path


@subkernel
def add_point(path: Path, point: Vector, body: int) -> None:
    place = 0 if path.objects[0] == NONE else 1
    path.objects[place] = body
    store(path.points_m[place], point)


@subkernel
def new_term(found: Found, path: Path) -> Term:
    term: Term = found.terms[min(found.counts[TERMS], len(found.terms) - 1)]
    found.counts[TERMS] += 1
    path.end_term = found.counts[TERMS]
    return term
