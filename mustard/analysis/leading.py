"""Each satellite's leading signal, for what all of its signals have in common: its range, and the receiver's clock."""

from dataclasses import dataclass

import numpy as np

from mustard.analysis.arcs import Arcs, changes
from mustard.arrays import Bools, Floats, Ints
from mustard.links import LINKS, SATELLITE_OF, SIGNAL_OF
from mustard.observations import Observations
from mustard.signals import SIGNALS, SPEED_OF_LIGHT_M_S

_WELL_APART_HZ = 200e6
"""Closer bands multiply the carriers' noise by more than eight in the ionosphere-free combination."""


@dataclass(frozen=True, eq=False)
class Leading:
    """The signal that each satellite has most of. Arrays are along `arcs`, of which there is one for a satellite."""

    arcs: Arcs
    code_m: Floats
    phase_m: Floats
    ionosphere_m: Floats
    """The delay on this band up to a constant, from a second band's phase; NaN where there is none."""
    broken: Bools
    """Either phase lost lock, or came or went, since the element before."""


def leading_signals(observations: Observations) -> Leading:
    link, has_phase = observations.link, np.isfinite(observations.phase_cycles + observations.frequency_hz)
    is_leading, is_second = _choose(
        np.bincount(link, np.isfinite(observations.code_m) * (1 + 2 * has_phase), LINKS).astype(np.int64),
        np.bincount(link[has_phase], minlength=LINKS),
    )
    names, satellite = observations.satellites
    rows, others = np.flatnonzero(is_leading[link]), np.flatnonzero(is_second[link])
    rows = rows[np.argsort(satellite[rows].astype(np.uint16), kind="stable")]
    second_at = np.full((len(observations.times_s), len(names)), -1, np.int32)
    second_at[observations.epoch[others], satellite[others]] = others
    second = second_at[observations.epoch[rows], satellite[rows]]

    own_hz, second_hz = (
        observations.frequency_hz[rows],
        np.where(second >= 0, observations.frequency_hz[second], np.nan),
    )
    phase_m = observations.phase_cycles[rows] * SPEED_OF_LIGHT_M_S / own_hz
    second_m = observations.phase_cycles[second] * SPEED_OF_LIGHT_M_S / second_hz
    ionosphere_m = (phase_m - second_m) / ((own_hz / second_hz) ** 2 - 1)
    broken = observations.slip[rows] | changes(observations.half_cycle[rows]) | changes(np.isnan(phase_m))
    broken |= (observations.slip[second] & (second >= 0)) | changes(np.isnan(ionosphere_m))
    arcs = Arcs.starting_at(changes(satellite[rows]), rows, observations.times_s[observations.epoch[rows]])
    return Leading(arcs, observations.code_m[rows], phase_m, ionosphere_m, broken)


def _choose(worth: Ints, phases: Ints) -> tuple[Bools, Bools]:
    """By link: whether it leads its satellite, and whether it is the fullest phase on a band well apart from that."""
    by_satellite: dict[str, list[int]] = {}
    for link in np.flatnonzero(worth + phases).tolist():
        by_satellite.setdefault(SATELLITE_OF[link], []).append(link)
    is_leading, is_second = np.zeros((2, LINKS), np.bool_)
    for links in by_satellite.values():
        first = max(links, key=worth.__getitem__)
        is_leading[first], first_hz = True, SIGNALS[SIGNAL_OF[first]].centre_hz
        apart = [link for link in links if abs(SIGNALS[SIGNAL_OF[link]].centre_hz - first_hz) > _WELL_APART_HZ]
        is_second[max(apart, key=phases.__getitem__, default=first)] = bool(apart)
    return is_leading, is_second
