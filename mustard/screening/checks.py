"""All the checks of a recording against itself, in order."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from mustard.analysis.leading import leading_signals
from mustard.arrays import Bools
from mustard.errors import Remarks
from mustard.observations import Observations
from mustard.orbits.catalogue import Orbits
from mustard.orbits.ephemeris import Ephemeris
from mustard.screening.carriers import CarrierFaults, find_carrier_faults
from mustard.screening.ephemerides import is_borne_out, left_out, reject_outvoted
from mustard.screening.motion import moving_snapshots
from mustard.screening.ranges import CONTRADICTS_M, Consensus, find_consensus
from mustard.screening.snapshots import Snapshots, take_snapshots

_ROUNDS = 6
"""A record that is left out hands its time to a neighbour, which may be wrong too."""
_ENOUGH_TO_AGREE = 6
NO_AGREEMENT = (
    "the orbits contradict the codes: at no position do the ranges agree with where the satellites should be; "
    "are the orbits, and the dates in both, right?"
)


@dataclass(frozen=True, eq=False)
class Screening:
    observations: Observations
    """The rows that were given, with the `carriers` mended."""
    carriers: CarrierFaults
    moving: Bools | None
    """By epoch: the antenna is under way, as far as epochs some seconds to minutes apart can tell; None if not."""
    has_agreement: bool
    """False if the codes are enough for a position, and at hardly any epoch agree on one."""


def screen(observations: Observations, orbits: Orbits, remarks: Remarks) -> Screening:
    """What the orbits lose goes into their own remarks."""
    carriers = find_carrier_faults(observations, remarks)
    observations = carriers.mended(observations)
    snapshots = take_snapshots(observations, leading_signals(observations))
    consensus = _screen_orbits(snapshots, orbits, observations)
    moved = moving_snapshots(snapshots, orbits, consensus)
    following = np.minimum(
        np.searchsorted(snapshots.epoch, np.arange(len(observations.times_s))), len(snapshots.epoch) - 1
    )
    enough = consensus.ranged.sum(axis=1) >= _ENOUGH_TO_AGREE
    has_agreement = 10 * np.isfinite(consensus.position_ecef_m[enough, 0]).sum() >= enough.sum()
    return Screening(observations, carriers, None if moved is None else moved[following], bool(has_agreement))


def _screen_orbits(snapshots: Snapshots, orbits: Orbits, observations: Observations) -> Consensus:
    stated = observations.station.position_ecef_m
    stated_m = None if stated is None else np.array(stated)
    records: dict[str, list[Ephemeris]] = {}
    misses_m: dict[str, float] = {}
    for _ in range(_ROUNDS):
        consensus = find_consensus(snapshots, orbits, stated_m)
        against, confirming = (
            _witnesses(snapshots, orbits, seen) for seen in (consensus.contradicted, consensus.confirmed)
        )
        confirmed = {one for one, count in confirming.items() if not isinstance(one, str) and count > against[one]}
        # Where a confirmed record says the same, it is the code that is wrong.
        wrong = [
            one
            for one, count in against.items()
            if count > confirming[one] and (isinstance(one, str) or not is_borne_out(one, confirmed, CONTRADICTS_M))
        ]
        if not wrong:
            break
        for satellite in sorted({source if isinstance(source, str) else source.satellite for source in wrong}):
            own = consensus.contradicted & (snapshots.satellites == satellite)
            misses_m.setdefault(satellite, float(np.median(np.abs(consensus.miss_m[own]))))
            if satellite in wrong:
                orbits.reject_precise(satellite)
        orbits.reject(broadcast := [one for one in wrong if not isinstance(one, str)])
        for one in broadcast:
            records.setdefault(one.satellite, []).append(one)
    for satellite, miss_m in misses_m.items():
        what = (
            left_out(records[satellite]) if satellite in records else f"the precise orbit of {satellite} was left out"
        )
        orbits.rejections.append(f"{what}: its ranges contradict it by {miss_m / 1000:,.0f} km")
    reject_outvoted(orbits, confirmed)
    return consensus


def _witnesses(snapshots: Snapshots, orbits: Orbits, seen: Bools) -> Counter[Ephemeris | str]:
    """How often each ephemeris was in force at these snapshots. A precise orbit stands as its satellite's name."""
    at, which = np.nonzero(seen)
    sent_s = snapshots.times_s[at] - snapshots.code_m[at, which] / 3e8
    return orbits.sources(snapshots.satellites[which], sent_s)
