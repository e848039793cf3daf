"""Which carriers go with each code: one of its own band, and a partner on another band, chosen by satellite.

The pair is the customary one unless another gives clearly more unbroken data. The constants are judgements, with no
data set on record.
"""

from dataclasses import dataclass
from itertools import groupby

import numpy as np

from mustard.analysis.arcs import Arcs
from mustard.arrays import Bools, Ints
from mustard.observations import Observations
from mustard.signals import SIGNALS

# Bands in the order in which they are wanted as partners; the first two are each system's customary pair.
_BAND_ORDER = {"G": "125", "R": "12346", "E": "15786", "C": "261578", "J": "1256", "I": "591", "S": "15"}
# Closer bands would multiply the carrier's own noise and multipath by more than 25.
_FEWEST_HZ_APART = 50e6
_CUSTOMARY_L2 = "G2W"
_WELL_APART_HZ = 200e6
"""Bands this far apart are preferred: they multiply the carrier's errors by less than about 7."""
_NEARLY_ALL = 0.9
_LEAST_SHARE = 0.25
"""A partner must cover this share of a code's samples. Below it, one band with all samples tells more."""
_SAMPLES_PER_SLIP = 10
"""What a loss of lock is taken to cost. A partner that slips at low elevations would hide the worst multipath."""


@dataclass(frozen=True, eq=False)
class Carriers:
    """By row: the rows of the two phases that go with its code, −1 where there is none at that epoch."""

    own_row: Ints
    partner_row: Ints
    single_band: Bools
    """The satellite has no second band to speak of, so no partner is looked for."""


def usable_phases(observations: Observations, links: Arcs) -> Bools:
    """By row: the phases that can be combined.

    One with its half cycle open is left out, unless that is the rule for the link, as on a squaring receiver:
    a constant half cycle goes with the arc's mean.
    """
    known = np.isfinite(observations.phase_cycles) & np.isfinite(observations.frequency_hz)
    open_share = links.means(np.where(known, observations.half_cycle, np.nan)[links.rows])
    always_open = np.zeros(len(known), np.bool_)
    always_open[links.rows] = (open_share > _NEARLY_ALL)[links.number]
    return known & np.equal(observations.half_cycle, always_open)


def choose_carriers(observations: Observations, links: Arcs, has_code: Bools, has_phase: Bools) -> Carriers:
    """Each code keeps one pair of carriers for a satellite throughout, so that no arc mixes two."""
    own_row, partner_row = np.full((2, len(observations)), -1)
    single_band = np.zeros(len(observations), np.bool_)
    each = np.split(links.rows, links.first[1:-1]) if len(links) else []
    for _, group in groupby(each, key=lambda rows: observations.satellite[rows[0]]):
        signals = {str(observations.signal[rows[0]]): rows for rows in group}
        phases = {name: _by_epoch(observations, rows[has_phase[rows]]) for name, rows in signals.items()}
        for name, rows in signals.items():
            coded = rows[has_code[rows]]
            offered = {other: phase[observations.epoch[coded]] for other, phase in phases.items()}
            own_row[coded] = _own(name, offered)
            partner = _partner(name, offered, own_row[coded] >= 0, observations.slip)
            if partner is None:
                single_band[coded] = True
            else:
                partner_row[coded] = partner
    return Carriers(own_row, partner_row, single_band)


def _by_epoch(observations: Observations, rows: Ints) -> Ints:
    row_at = np.full(len(observations.times_s), -1)
    row_at[observations.epoch[rows]] = rows
    return row_at


def _own(name: str, offered: dict[str, Ints]) -> Ints:
    """The code's own phase, or its band's if it has hardly any."""
    counts = {other: np.count_nonzero(rows >= 0) for other, rows in offered.items() if other[:2] == name[:2]}
    fullest = max(counts, key=counts.__getitem__)
    return offered[name if 2 * counts[name] >= counts[fullest] else fullest]


def _partner(name: str, offered: dict[str, Ints], wanted: Bools, slip: Bools) -> Ints | None:
    """Of the phases that give nearly as many samples as the best, the one on the most wanted band."""
    apart_hz = {other: abs(SIGNALS[other].centre_hz - SIGNALS[name].centre_hz) for other in offered}
    common = {
        other: rows[wanted & (rows >= 0)] for other, rows in offered.items() if apart_hz[other] >= _FEWEST_HZ_APART
    }
    enough = {other: rows for other, rows in common.items() if len(rows) > _LEAST_SHARE * np.count_nonzero(wanted)}
    if not enough:
        return None
    worth = {other: max(len(rows) - _SAMPLES_PER_SLIP * int(slip[rows].sum()), 0) for other, rows in enough.items()}
    best, order = max(worth.values()), _BAND_ORDER[name[0]]

    def rank(other: str) -> tuple[int, ...]:
        poor, close, lesser = (
            2 * worth[other] < best,
            apart_hz[other] < _WELL_APART_HZ,
            worth[other] < _NEARLY_ALL * best,
        )
        return poor, close, lesser, order.index(other[1]), other != _CUSTOMARY_L2, -worth[other]

    return offered[min(enough, key=rank)]
