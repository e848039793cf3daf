"""The repeat term: what the training days left unexplained, recalled by direction.

Looking a satellite up by its place in the sky, and not by the clock, gives each satellite its own repeat time, on any
later day, and notices when its track has drifted or it has been moved. Where a satellite does not retrace a track,
as Galileo's do not from one day to the next, the tracks of other satellites on the same carrier stand in: a sky map.

The template is a sidereal filter with a repeat time for each satellite (compare Choi et al., "Modified sidereal
filtering", Geophysical Research Letters, 2004). The sky map is a multipath hemispherical map, with smooth windows in
place of fixed cells.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mustard.arrays import Bools, Floats, Ints
from mustard.correction.neighbours import Cells, Sightlines, passing_tracks, sky_means, sort_into_cells
from mustard.frames import unit_vectors


class Passings(NamedTuple):
    """The places at which recorded tracks come abreast of some directions."""

    query: Ints
    sample: Ints
    fraction: Floats
    across_deg: Floats


@dataclass(frozen=True, eq=False)
class Tracks:
    """The training samples, pass by pass and in order of time."""

    carrier: Ints
    """By calibrated signal: a number that the signals on one frequency share."""
    signal: Ints
    satellite: Ints
    time_s: Floats
    az_deg: Floats
    el_deg: Floats
    joined: Bools
    """The next sample continues this one's track."""

    @cached_property
    def sightlines(self) -> Sightlines:
        return Sightlines(self.signal, self.az_deg, self.el_deg, self.satellite, self.time_s)

    @cached_property
    def direction(self) -> Floats:
        return unit_vectors(self.az_deg.astype(np.float64), self.el_deg.astype(np.float64))

    def passings(self, queries: Sightlines, own_only: bool) -> Passings:
        """Where other passes of the same signal, which is the queries' layer, go by."""
        towards = unit_vectors(queries.az_deg, queries.el_deg)
        cells = self._by_signal
        return Passings(
            *passing_tracks(cells, self.sightlines, self.direction, self.joined, queries, towards, own_only)
        )

    def interpolate(self, values: Floats, passings: Passings, column: Ints | int) -> Floats:
        """`values[:, column]` at the passings, by a cubic through four samples (Catmull and Rom)."""
        at, x = passings.sample, passings.fraction
        a, b, c, d = (
            values[place, column].astype(np.float64)
            for place in (at - self.joined[at - 1], at, at + 1, at + 1 + self.joined[at + 1])
        )
        return np.asarray(b + 0.5 * x * (c - a + x * (2 * a - 5 * b + 4 * c - d + x * (3 * (b - c) + d - a))))

    @cached_property
    def _by_signal(self) -> Cells:
        return sort_into_cells(self.sightlines, len(self.carrier))


class SkyMap:
    """Means of values along the tracks around any direction, over all the signals on one carrier."""

    def __init__(self, tracks: Tracks, values: Floats) -> None:
        self._carrier = tracks.carrier
        samples = tracks.sightlines._replace(layer=tracks.carrier.astype(tracks.signal.dtype)[tracks.signal])
        self._first, order = sort_into_cells(samples, int(tracks.carrier.max(initial=0)) + 1)
        self._samples = Sightlines._make([*(column[order] for column in samples[:-1]), np.empty(0)])
        self._values = values[order].astype(np.result_type(values, np.float32), copy=False)

    def means(self, queries: Sightlines, columns: Ints, wanted: Bools) -> Floats:
        """(n, k, windows) for `columns` (n, k), from the other satellites. A query's layer is its signal."""
        queries = queries._replace(layer=self._carrier[queries.layer])
        return sky_means(self._first, self._samples, self._values, queries, columns, wanted)


@dataclass(frozen=True, eq=False)
class RepeatModel:
    """What was learnt, for each mix: each choice of the other sources."""

    residual: Floats
    """(sample, mix): the residual after the other sources, in units of its sigma."""
    sky_weight: Floats
    """(signal, mix, window): the gain on each window's mean residual."""
    template_m: Floats
    """(sample, mix): what to add when the satellite retraces this track."""
    cn0_discount: Floats
    """(signal, mix): the share of the C/N0 term that the template replaces."""
    reach_deg: Floats
    """(signal, mix): how far beside a track its template has half its weight."""
    template_share: Floats
    """(signal, mix): the share of the remaining variance that the template should remove."""

    def retraced(self, tracks: Tracks, queries: Sightlines, mix: Ints) -> tuple[Floats, Floats]:
        """The template for each query, and how well recorded tracks cover it, from 0 to 1."""
        passings = tracks.passings(queries, own_only=True)
        query, count = passings.query, len(mix)
        weight = 0.5 ** ((passings.across_deg / self.reach_deg[queries.layer[query], mix[query]]) ** 2)
        total_m = np.bincount(query, weight * tracks.interpolate(self.template_m, passings, mix[query]), count)
        cover = np.bincount(query, weight, count)
        return total_m / np.maximum(cover, 1.0), np.minimum(cover, 1.0)
