"""The delay-lock and carrier loops, solved for all rays together (Byun et al. section 3.2, generalised).

The received correlation is C(τ) = Σ z R(τ − Δ). The code loop rests at the stable zero of the early-minus-late
discriminator, projected on the prompt C(τ) or, in the paper's variant, on the direct signal's phase.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike

from mustard.arrays import Bools, Complexes, Floats, Ints
from mustard.errors import InputError, suggestion
from mustard.jit.kernel import inlined, kernel, subkernel
from mustard.receiver.correlation import Correlation, correlate, correlation_of
from mustard.scenario.receiver import Carrier
from mustard.signals import SPEED_OF_LIGHT_M_S, Modulation

_TOLERANCE_CHIPS = 1e-10
_LONGEST_STEP_CHIPS = 0.05
_MOST_STEPS = 100


@dataclass(frozen=True)
class Tracked:
    """Where the loops settle. NaN where they find nothing to lock on."""

    code_m: Floats
    """Code error, positive when the range reads long."""
    phase_rad: Floats
    """Phase of the prompt correlator against the direct signal; the carrier error is −phase/k."""
    amplitude: Floats
    """Modulus of the prompt; 1 for the direct signal alone with unlimited bandwidth."""


class Loop(NamedTuple):
    """One channel of a receiver."""

    shape: Correlation
    chips_per_m: float
    half_spacing_chips: float
    locked: bool


@lru_cache(maxsize=256)
def make_loop(
    chip_s: float, half_spacing_s: float, modulation: Modulation, bandwidth_hz: float | None, carrier: Carrier
) -> Loop:
    shape = correlation_of(modulation, None if bandwidth_hz is None else float(bandwidth_hz * chip_s))
    return Loop(shape, float(1 / (chip_s * SPEED_OF_LIGHT_M_S)), float(half_spacing_s / chip_s), carrier == "locked")


def track(
    delay_s: ArrayLike,
    ratio: ArrayLike,
    *,
    chip_s: float,
    half_spacing_s: float,
    modulation: Modulation = "bpsk",
    bandwidth_hz: float | None = None,
    carrier: Carrier = "locked",
) -> Tracked:
    """Track the direct signal together with rays of the given delays and complex ratios to it.

    Rays lie on the last axis and the result has the shape of the others. A ratio's phase includes −ωΔ.
    `half_spacing_s` is half the early-to-late spacing, and `bandwidth_hz` is two-sided.
    """
    for name, word, words in (
        ("modulation", modulation, get_args(Modulation)),
        ("carrier", carrier, get_args(Carrier)),
    ):
        if word not in words:
            raise InputError(f"unknown {name} '{word}'; {suggestion(str(word), words)}")
    if not 0 < half_spacing_s < chip_s < np.inf:
        raise InputError(f"half_spacing_s ({half_spacing_s:g}) must lie between 0 and chip_s ({chip_s:g})")
    if bandwidth_hz is not None and not 0 < bandwidth_hz < np.inf:
        raise InputError(f"bandwidth_hz must be positive, or None for no limit, not {bandwidth_hz}")
    delays, ratios = np.broadcast_arrays(np.atleast_1d(delay_s), np.atleast_1d(ratio))
    shape, rays = delays.shape[:-1], delays.shape[-1] + 1
    excess_m = np.concatenate([np.zeros((*shape, 1)), delays * SPEED_OF_LIGHT_M_S], axis=-1).ravel()
    voltage = np.concatenate([np.ones((*shape, 1), complex), ratios], axis=-1).ravel()
    voltage[~np.isfinite(excess_m)] = np.nan
    links = len(voltage) // rays
    code_m, prompt = np.empty(links), np.empty(links, complex)
    loop = make_loop(float(chip_s), float(half_spacing_s), modulation, bandwidth_hz and float(bandwidth_hz), carrier)
    first, every = np.arange(links + 1) * rays, np.ones(links, bool)
    settle(loop, every, first, excess_m, voltage, ~every, code_m, prompt)
    return Tracked(code_m.reshape(shape), np.angle(prompt).reshape(shape), np.abs(prompt).reshape(shape))


@kernel
def settle(
    loop: Loop,
    chosen: Bools,
    first: Ints,
    excess_m: Floats,
    ratio: Complexes,
    blocked: Bools,
    code_m: Floats,
    prompt: Complexes,
) -> None:
    """Fill in `code_m` and `prompt` for each chosen link, whose rays (the direct one too) start at `first`."""
    for link in range(len(chosen)):
        if not chosen[link]:
            continue
        delays, ratios = excess_m[first[link] : first[link + 1]], ratio[first[link] : first[link + 1]]
        start = _acquire(loop, delays, ratios) if blocked[link] else 0.0
        # With no direct signal there is no phase of its to hold.
        lag = _stable_zero(loop, delays, ratios, loop.locked or blocked[link], start)
        received = _received(loop, delays, ratios, lag) if np.isfinite(lag) else 0j
        code_m[link] = lag / loop.chips_per_m if abs(received) > 0.0 else np.nan
        prompt[link] = received if abs(received) > 0.0 else complex(np.nan, np.nan)


@inlined
def _scaled(value: complex, factor: float) -> complex:
    """numba's own product would first make the factor complex."""
    return complex(value.real * factor, value.imag * factor)


@subkernel
def _received(loop: Loop, excess_m: Floats, ratio: Complexes, lag_chips: float) -> complex:
    total = 0j
    for ray in range(len(ratio)):
        total += _scaled(ratio[ray], correlate(loop.shape, lag_chips - excess_m[ray] * loop.chips_per_m))
    return total


@subkernel
def _discriminator(loop: Loop, excess_m: Floats, ratio: Complexes, locked: bool, lag_chips: float) -> float:
    """Early minus late: positive when the replica is late."""
    difference, prompt = 0j, 0j
    for ray in range(len(ratio)):
        lag = lag_chips - excess_m[ray] * loop.chips_per_m
        early = correlate(loop.shape, lag - loop.half_spacing_chips)
        difference += _scaled(ratio[ray], early - correlate(loop.shape, lag + loop.half_spacing_chips))
        prompt += _scaled(ratio[ray], correlate(loop.shape, lag))
    return (difference * prompt.conjugate()).real if locked else difference.real


@subkernel
def _acquire(loop: Loop, excess_m: Floats, ratio: Complexes) -> float:
    """Where a blocked signal is tracked from: its true delay, unless the strongest ray gives a peak twice as high."""
    lag, strongest = 0.0, 0.0
    for ray in range(len(ratio)):
        if abs(ratio[ray]) > strongest:
            lag, strongest = excess_m[ray] * loop.chips_per_m, abs(ratio[ray])
    return lag if abs(_received(loop, excess_m, ratio, lag)) > 2 * abs(_received(loop, excess_m, ratio, 0.0)) else 0.0


@subkernel
def _stable_zero(loop: Loop, excess_m: Floats, ratio: Complexes, locked: bool, start_chips: float) -> float:
    """Move as the loop would until the discriminator changes sign, then close in by the Pegasus method."""
    old = new = start_chips
    at_old = at_new = _discriminator(loop, excess_m, ratio, locked, new)
    step = min(max(abs(at_new), 1e-4), _LONGEST_STEP_CHIPS)
    for _ in range(_MOST_STEPS):
        if not abs(at_new) > 0.0:
            return new if at_new == 0.0 else np.nan
        bracketed = (at_old < 0.0) != (at_new < 0.0)
        lag = new - at_new * (new - old) / (at_new - at_old) if bracketed else new - np.copysign(step, at_new)
        if abs(lag - new) < _TOLERANCE_CHIPS:
            return lag
        at_lag = _discriminator(loop, excess_m, ratio, locked, lag)
        if bracketed and (at_lag < 0.0) == (at_new < 0.0):
            at_old *= at_new / (at_new + at_lag)
        else:
            old, at_old = new, at_new
        new, at_new = lag, at_lag
        step = min(3.0 * step, _LONGEST_STEP_CHIPS)
    return np.nan
