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
    points: Table
    """(paths, the most that one may have)"""
    terms: Table
    counts: Ints
    """At `PATHS` and `TERMS`."""


@subkernel
def new_path(found: Found, beam: int, mechanism: int, law: int) -> Path:
    """The next path, with no points or terms yet."""
    path: Path = found.paths[min(found.counts[PATHS], len(found.paths) - 1)]
    found.counts[PATHS] += 1
    path.beam, path.mechanism, path.law, path.gain = beam, mechanism, law, 1.0
    path.excess_m, path.point_count = 0.0, 0
    path.first_term = found.counts[TERMS]
    for place in range(found.points.shape[1]):
        set_point(found, place, Vector(math.nan, math.nan, math.nan), NONE)
    return path


@subkernel
def set_point(found: Found, place: int, point: Vector, body: int) -> None:
    """Of the newest path."""
    stored = found.points[min(found.counts[PATHS], len(found.paths)) - 1, place]
    store(stored.at_m, point)
    stored.body = body


@subkernel
def add_point(found: Found, path: Path, point: Vector, body: int) -> None:
    set_point(found, path.point_count, point, body)
    path.point_count += 1


@subkernel
def new_term(found: Found) -> Term:
    """The next term of the newest path."""
    term: Term = found.terms[min(found.counts[TERMS], len(found.terms) - 1)]
    found.counts[TERMS] += 1
    return term
