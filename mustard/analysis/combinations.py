"""The multipath combination (Byun et al. eq. 9 and 10) for any pair of bands, and the geometry-free phase.

With carriers Φ in metres, MP = P − (1 + k) Φ_own + k Φ_partner, where k = 2 / ((f_own / f_partner)² − 1).
Range, clocks, troposphere and ionosphere cancel. The ambiguities leave a constant, which goes with each arc's mean.
On a single band k is 0, and twice the ionosphere is taken out as a trend.

This is the MP of teqc (Estey and Meertens, "TEQC: the multi-purpose toolkit for GPS/GLONASS data", GPS Solutions,
1999); on a single band it is detrended code minus carrier. The constants are judgements, with no data set on record.
"""

from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property

import numpy as np

from mustard.analysis.arcs import Arcs, changes, gaps, link_arcs, long_enough
from mustard.analysis.clock import ClockJumps, clock_jumps
from mustard.analysis.partners import Carriers, choose_carriers, usable_phases
from mustard.analysis.slips import carrier_holds, carrier_jumps, code_faults, lasting_shifts
from mustard.analysis.trends import without_trend
from mustard.arrays import Bools, Floats, Ints
from mustard.links import largest_code_errors_m
from mustard.observations import Observations
from mustard.signals import LONGEST_DETOUR_M, SPEED_OF_LIGHT_M_S

SINGLE_BAND_WINDOW_S = 1800.0
"""A longer window keeps slower multipath, and lets more of the ionosphere through."""
GEOMETRY_FREE_WINDOW_S = 900.0
"""This one is shorter, because the carrier's multipath is far smaller beside the ionosphere than the code's."""
PASS_BREAK_S = 1800.0
"""After a longer gap the satellite has risen again, which is no fault."""
_SPOILT_SHARE = 0.05
FEWEST_BEYOND = 3
"""One or two samples of an arc may be noise, as on GARL's semi-codeless L2 at the horizon."""
_FADING_DB, _FADING_WINDOW_S = 1.5, 2400.0
"""With more ripple of C/N0 than this, RMS, the direct ray is lost at times. Set on Rosalia's forest rover."""


class Restart(IntEnum):
    """What befell the arc before a row."""

    NONE = 0
    GAP = 1
    FLAGGED_SLIP = 2
    DETECTED_SLIP = 3
    FALSE_FLAG = 4
    """A loss of lock was flagged, but the phase did not slip, and the arc goes on."""


class Omission(IntEnum):
    """Why a code that was asked for has no MP."""

    NONE = 0
    NO_PHASE = 1
    HALF_CYCLE = 2
    BLUNDER = 3
    SHORT_ARC = 4
    BEYOND_THE_LOOP = 5
    """More than a tracking loop can err by, so a fault in the data."""


@dataclass(frozen=True, eq=False)
class Multipath:
    """The observed combinations, and the means to put a prediction through the same arcs and filters.

    Arrays are by row of the observations, with NaN or −1 in rows that are in no arc.
    """

    arcs: Arcs
    own_row: Ints
    """The row of the phase on the code's own band: the code's row, unless it has no phase of its own."""
    partner_row: Ints
    """The row of the phase on the other band; −1 on a single band."""
    partner_weight: Floats
    """k: 3.09 for GPS L1 with L2, −5.09 for L2 with L1, 0 on a single band."""
    restart: Ints
    omission: Ints
    code_m: Floats
    """The code as observed, less the clock's jumps and drift."""
    phase_m: Floats
    pace: float
    """How many times faster than on the ground the satellites cross the sky; it shortens the windows."""

    @cached_property
    def mp_m(self) -> Floats:
        return self.of(self.code_m, self.phase_m)

    @cached_property
    def geometry_free_m(self) -> Floats:
        """Own minus partner phase, detrended: the carriers' multipath and what is quick in the ionosphere."""
        return self.geometry_free_of(self.phase_m)

    @cached_property
    def arc(self) -> Ints:
        number = np.full(len(self.own_row), -1)
        number[self.arcs.rows] = self.arcs.number
        return number

    def of(self, code_m: Floats, carrier_m: Floats | None = None) -> Floats:
        """The MP that these errors, given by row, would show. With no `carrier_m` the carriers have none."""
        rows = self.arcs.rows
        along = code_m[rows]
        if carrier_m is not None:
            along = _combination(
                along, carrier_m, self.own_row[rows], self.partner_row[rows], self.partner_weight[rows]
            )
        mp_m = self.arcs.by_row(self.arcs.without_mean(along), len(code_m))
        single = self.arcs.select(~self._paired)
        mp_m[single.rows] = without_trend(single, mp_m[single.rows], SINGLE_BAND_WINDOW_S / self.pace)
        return mp_m

    def geometry_free_of(self, carrier_m: Floats) -> Floats:
        """The detrended geometry-free phase that these carrier errors would show."""
        arcs = self.arcs.select(self._paired)
        along = carrier_m[self.own_row[arcs.rows]] - carrier_m[self.partner_row[arcs.rows]]
        return arcs.by_row(without_trend(arcs, along, GEOMETRY_FREE_WINDOW_S / self.pace), len(carrier_m))

    @property
    def _paired(self) -> Bools:
        return self.partner_row[self.arcs.rows[self.arcs.first[:-1]]] >= 0


def multipath(
    observations: Observations,
    usable: Bools | None = None,
    jumps: ClockJumps | None = None,
    pace: float = 1.0,
    slower_s: Floats | None = None,
) -> Multipath:
    """MP for every code. `usable` keeps rows out of the arcs and their means, as an elevation mask does.

    Give the whole recording's `jumps` and `slower_s` when `observations` holds only some of its satellites.
    """
    links = link_arcs(observations)
    jumps = jumps or clock_jumps(observations, pace)
    code_m = observations.code_m - jumps.code_offset_m[observations.epoch] - jumps.drift.by_row(observations)
    phase_m = observations.phase_cycles * (SPEED_OF_LIGHT_M_S / observations.frequency_hz)
    wanted = np.isfinite(code_m) if usable is None else np.isfinite(code_m) & usable
    has_phase = usable_phases(observations, links)
    carriers = choose_carriers(observations, links, wanted, has_phase)
    own, partner = carriers.own_row, carriers.partner_row
    complete = (own >= 0) & ((partner >= 0) | carriers.single_band)
    omission = np.where(wanted & ~complete, Omission.NO_PHASE, Omission.NONE)
    omission[wanted & ~complete & ~has_phase & np.isfinite(phase_m)] = Omission.HALF_CYCLE

    weight = np.zeros(len(observations))
    paired = complete & (partner >= 0)
    weight[paired] = 2 / ((observations.frequency_hz[paired] / observations.frequency_hz[partner[paired]]) ** 2 - 1)

    arcs = links.keep(complete[links.rows])
    rows = arcs.rows
    geometry_free_m = np.where(paired[rows], phase_m[own[rows]] - phase_m[partner[rows]], 0.0)
    arcs, restart = _cut_where_told(
        observations, links, arcs, carriers, geometry_free_m, gaps(arcs, observations, slower_s), pace
    )
    slipped = carrier_jumps(arcs, geometry_free_m)
    arcs = arcs.cut(slipped)
    combination_m = _combination(code_m[rows], phase_m, own[rows], partner[rows], weight[rows])
    shifted, blunder = code_faults(arcs, combination_m)
    restart[rows[slipped | shifted]] = Restart.DETECTED_SLIP
    omission[rows[blunder]] = Omission.BLUNDER
    arcs = arcs.cut(shifted).keep(~blunder)
    shifted = lasting_shifts(arcs, combination_m[~blunder]) & paired[arcs.rows]
    restart[arcs.rows[shifted]] = Restart.DETECTED_SLIP
    arcs = arcs.cut(shifted)
    kept = long_enough(arcs, observations.times_s)
    omission[arcs.rows[~kept[arcs.number]]] = Omission.SHORT_ARC

    found = Multipath(arcs.select(kept), own, partner, weight, restart, omission, code_m, phase_m, pace)
    if (beyond := _beyond_the_loop(found, observations)).any():
        omission[found.arcs.rows[beyond]] = Omission.BEYOND_THE_LOOP
        found = replace(found, arcs=found.arcs.keep(~beyond))

    out = ~wanted | (omission != Omission.NONE)
    own[out] = partner[out] = -1
    weight[out] = np.nan
    return found


def _beyond_the_loop(found: Multipath, observations: Observations) -> Bools:
    """Along the arcs. An arc with many such samples goes whole, since they have spoilt its mean."""
    arcs = found.arcs
    size_m = np.abs(found.mp_m[arcs.rows])
    beyond = size_m > largest_code_errors_m(observations.link[arcs.rows])
    beyond &= (np.bincount(arcs.number, beyond) >= FEWEST_BEYOND)[arcs.number] | (size_m > LONGEST_DETOUR_M)
    if not beyond.any():
        return beyond
    ripple_db = without_trend(arcs, observations.cn0_dbhz[arcs.rows], _FADING_WINDOW_S / found.pace)
    beyond &= (size_m > LONGEST_DETOUR_M) | ~(arcs.means(ripple_db**2) > _FADING_DB**2)[arcs.number]
    return beyond | (arcs.means(beyond.astype(np.float64)) > _SPOILT_SHARE)[arcs.number]


def _combination(code_m: Floats, carrier_m: Floats, own: Ints, partner: Ints, weight: Floats) -> Floats:
    own_m = carrier_m[own]
    return code_m - own_m - np.where(partner >= 0, weight * (own_m - carrier_m[partner]), 0.0)


def _cut_where_told(
    observations: Observations,
    links: Arcs,
    arcs: Arcs,
    carriers: Carriers,
    geometry_free_m: Floats,
    broken: Bools,
    pace: float,
) -> tuple[Arcs, Ints]:
    """Cut at gaps, and at either carrier's loss of lock, even if that was flagged in a row that is left out.

    Some receivers flag a fading signal every few epochs, which would shred the arcs just where multipath is worst.
    So a flag beside an arc too short to use is passed over if the other band's phase shows that nothing slipped.
    """
    losses = np.zeros(len(observations) + 1, np.int64)  # the last is for "no partner"
    losses[links.rows] = np.cumsum(observations.slip[links.rows])
    own_lost, partner_lost = (
        changes(losses[row[arcs.rows]]) & ~arcs.starts for row in (carriers.own_row, carriers.partner_row)
    )
    flagged = own_lost | partner_lost
    pieces = arcs.cut(flagged | broken)
    short = ~long_enough(pieces, observations.times_s)[pieces.number]
    false = (own_lost != partner_lost) & ~carriers.single_band[arcs.rows] & (short | np.roll(short, 1))
    false &= carrier_holds(arcs.cut(broken), geometry_free_m)

    restart = np.zeros(len(observations), np.int64)
    restart[arcs.rows[flagged]] = Restart.FLAGGED_SLIP
    restart[arcs.rows[false]] = Restart.FALSE_FLAG
    restart[arcs.rows[broken]] = Restart.GAP
    restart[arcs.rows[arcs.steps(arcs.time_s) > PASS_BREAK_S / pace]] = Restart.NONE
    return arcs.cut((flagged & ~false) | broken), restart
