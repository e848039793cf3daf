"""Carrier smoothing of the corrected code: a Hatch filter, free of the ionosphere's divergence on two bands.

For a code P, its own band's carrier Φ and another band's Φ′, all in metres and after the correction, the change

    Δ = Δ(P − Φ) − 2 Δ(Φ − Φ′) / (f²/f′² − 1)

holds only the code's noise and multipath. What smoothing takes off the code is then

    e ← (1 − a) (e + Δ),    a = max(1 / n, Δt / τ),    at the n-th epoch of an arc.

`mustard.receiver.smoothing` models a receiver's own filter on predicted errors; this one works on measurements, so it
must find their slips. The limits are judgements, with no data set on record.
"""

from dataclasses import dataclass, replace

import numpy as np

from mustard.arrays import Bools, Floats, Ints
from mustard.correction.corrections import Corrections
from mustard.errors import InputError
from mustard.jit.kernel import kernel, subkernel
from mustard.links import LINKS, band_links, satellite_numbers, system_numbers
from mustard.observations import Observations
from mustard.signals import SPEED_OF_LIGHT_M_S, SYSTEMS

LONGEST_ON_ONE_BAND_S = 100.0
"""On one band the code lags by 2 τ times the ionosphere's rate: 0.2 m here, at 1 mm/s. Aviation uses the same."""
_FEWEST_HZ_APART = 100e6
_GAP_STEPS, _SHORTEST_GAP_S = 1.5, 1.5
_SLIP_M, _IONOSPHERE_M_S = 0.04, 0.004
"""A step of Φ − Φ′ beyond this plus that rate is a slip. At 30 s it is still less than one cycle."""
_WILD_SIGMAS, _LEAST_WILD_M, _FIRST_SIGMA_M, _SIGMA_EPOCHS = 5.0, 2.0, 2.0, 10.0
"""A code that is so far from where the carrier has led it restarts its arc."""
_CLOCK_JUMP_M = 1e4
_FEWEST_LINKS = 4
_LEAST_SCATTER_M, _SUDDEN_SCATTERS = 0.05, 5.0

_TIME, _STEP, _CARRIER, _PARTNER, _APART, _GEOMETRY_FREE, _DRIFTED, _EXCESS, _COUNT, _VARIANCE = range(10)
_DRIFT, _DRIFTS, _EPOCHS, _LAG, _SCATTER = range(5)


@dataclass(frozen=True)
class Smoothing:
    """How one system's codes were smoothed."""

    interval_s: float
    divergence_free: bool


class CarrierSmoother:
    """It is causal and keeps its state, so epoch by epoch gives the same numbers as one batch."""

    def __init__(self, interval_s: float) -> None:
        if not 0 < interval_s < np.inf:
            raise InputError(f"--smooth must be more than 0 seconds, not {interval_s:g}")
        self.interval_s = float(interval_s)
        self.by_system: dict[str, Smoothing] = {}
        """For the systems that have had a carrier so far."""
        self._links = np.full((LINKS, 10), np.nan)
        self._systems = np.zeros((len(SYSTEMS), 5))

    def excess_m(self, observations: Observations, corrections: Corrections) -> Floats:
        """By row: the corrected code less the smoothed one. It is 0 where an arc starts, and NaN with no carrier."""
        frequency_hz, link = observations.frequency_hz, observations.link
        phase_m = observations.phase_cycles * SPEED_OF_LIGHT_M_S / frequency_hz - np.nan_to_num(corrections.carrier_m)
        own, partner = _carriers(observations, np.isfinite(phase_m))
        phase_m, hz = np.append(phase_m, np.nan), np.append(frequency_hz, np.nan)
        # A carrier whose half cycle has just been resolved counts as another one.
        name, slip = np.append(2 * link + observations.half_cycle, -1), np.append(observations.slip, False)
        system = system_numbers(link)
        self._note_systems(system[own >= 0], system[(own >= 0) & (partner >= 0)])
        return _hatch(
            self._links,
            self._systems,
            self.interval_s,
            observations.times_s,
            np.searchsorted(observations.epoch, np.arange(len(observations.times_s) + 1)),
            np.column_stack([link, system, name[own], name[partner]]),
            slip[own],
            slip[partner],
            observations.code_m - np.nan_to_num(corrections.code_m) - phase_m[own],
            phase_m[own] - phase_m[partner],
            2 / ((hz[own] / hz[partner]) ** 2 - 1),
        )

    def _note_systems(self, with_carrier: Ints, with_two: Ints) -> None:
        letters = list(SYSTEMS)
        for number in np.unique(with_carrier).tolist():
            self.by_system.setdefault(letters[number], Smoothing(min(self.interval_s, LONGEST_ON_ONE_BAND_S), False))
        for number in np.unique(with_two).tolist():
            self.by_system[letters[number]] = Smoothing(self.interval_s, True)


def with_excess(corrections: Corrections, excess_m: Floats) -> Corrections:
    """Corrections whose subtraction gives the smoothed code."""
    code_m = np.where(np.isnan(excess_m), corrections.code_m, np.nan_to_num(corrections.code_m) + excess_m)
    return replace(corrections, code_m=code_m)


def _carriers(observations: Observations, has_phase: Bools) -> tuple[Ints, Ints]:
    """By row, the rows of its own band's carrier and of its satellite's farthest; −1 where there is none."""
    link, frequency_hz = observations.link, observations.frequency_hz
    sighting = observations.epoch << 16 | satellite_numbers(link)
    band = observations.epoch * LINKS + band_links(link)
    usable = np.flatnonzero(has_phase)

    def first(keys: Ints, preference: Floats) -> Ints:
        rows = usable[np.lexsort((link[usable], preference[usable], keys[usable]))]
        at = np.searchsorted(keys[rows], keys)
        return np.where(np.append(keys[rows], -1)[at] == keys, np.append(rows, -1)[at], -1)

    own = np.where(has_phase, np.arange(len(link)), first(band, frequency_hz))
    low, high = first(sighting, frequency_hz), first(sighting, -frequency_hz)
    below_hz, above_hz = frequency_hz - frequency_hz[low], frequency_hz[high] - frequency_hz
    partner = np.where(below_hz > above_hz, low, high)
    return own, np.where(np.maximum(below_hz, above_hz) > _FEWEST_HZ_APART, partner, -1)


@kernel
def _hatch(
    links: Floats,
    systems: Floats,
    interval_s: float,
    times_s: Floats,
    first_row: Ints,
    names: Ints,
    slip: Bools,
    partner_slip: Bools,
    apart_m: Floats,
    geometry_free_m: Floats,
    factor: Floats,
) -> Floats:
    """`names` has each row's link, system, carrier and partner; `apart_m` is P − Φ.

    Where the partner comes, goes or reports a slip, that one step is taken on one band.
    """
    excess_m, on_two = np.full(len(slip), np.nan), np.zeros(len(slip), np.bool_)
    for epoch in range(len(times_s)):
        start, stop = first_row[epoch], first_row[epoch + 1]
        for row in range(start, stop):
            state = links[names[row, 0]]
            step_s = times_s[epoch] - state[_TIME]
            is_gap = step_s > _SHORTEST_GAP_S and step_s > _GAP_STEPS * state[_STEP]
            if slip[row] or is_gap or not step_s > 0.0 or names[row, 2] != state[_CARRIER]:
                continue
            on_two[row] = names[row, 3] >= 0 and names[row, 3] == state[_PARTNER] and not partner_slip[row]
            turned_m = geometry_free_m[row] - state[_GEOMETRY_FREE] if on_two[row] else 0.0
            if abs(turned_m) <= _SLIP_M + _IONOSPHERE_M_S * step_s:
                change_m = apart_m[row] - state[_APART] - (factor[row] * turned_m if on_two[row] else 0.0)
                excess_m[row] = state[_EXCESS] + change_m - (systems[names[row, 1], _DRIFT] - state[_DRIFTED])
        _take_off_drift(systems, names[start:stop, 1], excess_m[start:stop])
        for row in range(start, stop):
            state = links[names[row, 0]]
            if np.isnan(apart_m[row]):
                state[_CARRIER] = np.nan if slip[row] else state[_CARRIER]
                continue
            limit_s = interval_s if on_two[row] else min(interval_s, LONGEST_ON_ONE_BAND_S)
            state[_STEP], state[_TIME] = times_s[epoch] - state[_TIME], times_s[epoch]
            excess_m[row] = _filtered(state, excess_m[row], state[_STEP] / limit_s)
            state[_CARRIER], state[_PARTNER], state[_DRIFTED] = (
                names[row, 2],
                names[row, 3],
                systems[names[row, 1], _DRIFT],
            )
            state[_APART], state[_GEOMETRY_FREE] = apart_m[row], geometry_free_m[row]
    return excess_m


@subkernel
def _filtered(state: Floats, innovation_m: float, least_gain: float) -> float:
    """One step of a link's filter. An innovation that is NaN or wild starts it again."""
    if abs(innovation_m) <= max(_WILD_SIGMAS * np.sqrt(state[_VARIANCE]), _LEAST_WILD_M):
        state[_COUNT] += 1
        state[_VARIANCE] += (innovation_m**2 - state[_VARIANCE]) / min(state[_COUNT], _SIGMA_EPOCHS)
        state[_EXCESS] = (1 - min(max(1 / state[_COUNT], least_gain), 1.0)) * innovation_m
    else:
        state[_COUNT], state[_EXCESS], state[_VARIANCE] = 1.0, 0.0, _FIRST_SIGMA_M**2
    return float(state[_EXCESS])


@kernel
def _take_off_drift(systems: Floats, system: Ints, innovation_m: Floats) -> None:
    """A code that drifts against the phase would lag, by more in old arcs than in young ones, which moves a position.

    From the epoch at which a system's innovations share more than they scatter, their median is taken for drift.
    One with few links follows the one with most.
    """
    known = np.isfinite(innovation_m)
    counts = np.bincount(system[known], minlength=len(systems))
    shifts_m = np.zeros(len(systems))
    for number in np.flatnonzero(counts >= _FEWEST_LINKS):
        state, own_m = systems[number], innovation_m[known & (system == number)]
        shared_m = np.median(own_m)
        if abs(shared_m) < _CLOCK_JUMP_M:
            state[_EPOCHS] += 1
            state[_SCATTER] += (np.abs(own_m - shared_m).mean() - state[_SCATTER]) / min(state[_EPOCHS], _SIGMA_EPOCHS)
            state[_LAG] += (shared_m - state[_LAG]) / _SIGMA_EPOCHS
            if max(abs(state[_LAG]), abs(shared_m) / _SUDDEN_SCATTERS) > max(state[_SCATTER], _LEAST_SCATTER_M):
                state[_DRIFTS] = 1.0
            shifts_m[number] = state[_DRIFTS] * shared_m
    for number in np.arange(len(systems)):
        shifts_m[number] = shifts_m[number if counts[number] >= _FEWEST_LINKS else counts.argmax()]
        systems[number, _DRIFT] += shifts_m[number]
    for row in range(len(system)):
        innovation_m[row] -= shifts_m[system[row]]
