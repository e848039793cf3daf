"""The delay-lock and carrier loops, solved for all rays together (Byun et al. section 3.2, generalised).

The received correlation is C(τ) = Σ z R(τ − Δ). The code loop rests at the stable zero of the early-minus-late
discriminator, projected on the prompt C(τ) or, in the paper's variant, on the direct signal's phase. Rays with a
Doppler of their own are averaged as `averaging` describes.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mustard.arrays import Bools, Complexes, Floats, Ints
from mustard.errors import InputError, suggestion
from mustard.jit.kernel import inlined, kernel, subkernel
from mustard.receiver.averaging import (
    Averaging,
    Beats,
    beats_in,
    carrier_response,
    code_response,
    lead_with_the_strongest,
    paired,
    room_for,
    sum_coherently,
    weigh_pairs,
)
from mustard.receiver.correlation import Correlation, correlate, correlation_of
from mustard.scenario.receiver import Carrier, Channel, instability
from mustard.signals import SPEED_OF_LIGHT_M_S, Modulation

_TOLERANCE_CHIPS = 1e-10
_LONGEST_STEP_CHIPS = 0.05
_MOST_STEPS = 100
_MOST_JUMPS = 3
_SIDE_PEAK_CHIPS = {"bpsk": 0.0, "boc11": 0.5}


@dataclass(frozen=True)
class Tracked:
    """Where the loops settle. NaN where they find nothing to lock on."""

    code_m: Floats
    """Code error, positive when the range reads long."""
    phase_rad: Floats
    """Phase of the prompt correlator against the direct signal; the carrier error is −phase/k."""
    amplitude: Floats
    """Modulus of the prompt; 1 for the direct signal alone with unlimited bandwidth. Its square is averaged."""


class Loop(NamedTuple):
    """One channel of a receiver."""

    shape: Correlation
    chips_per_m: float
    half_spacing_chips: float
    locked: bool
    side_peak_chips: float
    """How far the correlation's side peaks are from its main one; 0 if it has none."""
    averaging: Averaging


@lru_cache(maxsize=256)
def make_loop(chip_s: float, modulation: Modulation, channel: Channel) -> Loop:
    return Loop(
        correlation_of(modulation, None if channel.bandwidth_hz is None else float(channel.bandwidth_hz * chip_s)),
        float(1 / (chip_s * SPEED_OF_LIGHT_M_S)),
        float(channel.half_spacing_s / chip_s),
        channel.carrier == "locked",
        _SIDE_PEAK_CHIPS[modulation],
        Averaging(channel.coherent_s, channel.dll_hz, channel.pll_hz),
    )


def track(
    delay_s: ArrayLike,
    ratio: ArrayLike,
    *,
    chip_s: float,
    half_spacing_s: float,
    modulation: Modulation = "bpsk",
    bandwidth_hz: float | None = None,
    carrier: Carrier = "locked",
    doppler_hz: ArrayLike | None = None,
    coherent_s: float = 0.01,
    dll_hz: float = 1.0,
    pll_hz: float = 15.0,
) -> Tracked:
    """Track the direct signal together with rays of the given delays and complex ratios to it.

    Rays lie on the last axis and the result has the shape of the others. A ratio's phase includes −ωΔ.
    `half_spacing_s` is half the early-to-late spacing, and `bandwidth_hz` is two-sided.
    `doppler_hz` is the rate at which each ratio's phase advances, positive for a path that shortens. It is averaged by
    sums over `coherent_s`, and by code and carrier loops with the noise bandwidths `dll_hz` and `pll_hz`.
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
    for name, value in (("coherent_s", coherent_s), ("dll_hz", dll_hz), ("pll_hz", pll_hz)):
        if not 0 < value < np.inf:
            raise InputError(f"{name} must be positive, not {value}")
    channel = Channel(
        float(half_spacing_s),
        bandwidth_hz and float(bandwidth_hz),
        0.0,
        carrier,
        *map(float, (coherent_s, dll_hz, pll_hz)),
    )
    if problem := instability(channel):
        raise InputError(problem)
    try:
        delays, ratios, dopplers = np.broadcast_arrays(
            np.atleast_1d(delay_s), ratio, 0.0 if doppler_hz is None else doppler_hz
        )
    except ValueError as error:
        raise InputError(f"delay_s, ratio and doppler_hz must be arrays of one shape: {error}") from None
    shape, rays = delays.shape[:-1], delays.shape[-1] + 1
    excess_m, voltage = _after_the_direct(0.0, delays * SPEED_OF_LIGHT_M_S), _after_the_direct(1 + 0j, ratios)
    voltage[~np.isfinite(excess_m)] = np.nan
    turning_hz = np.empty(0)
    if doppler_hz is not None:
        turning_hz = _after_the_direct(0.0, dopplers)
        voltage[~np.isfinite(turning_hz)] = np.nan
    links = len(voltage) // rays
    code_m, prompt = np.empty(links), np.empty(links, complex)
    loop = make_loop(float(chip_s), modulation, channel)
    first, every = np.arange(links + 1) * rays, np.ones(links, bool)
    settle(loop, every, first, excess_m, voltage, turning_hz, ~every, code_m, prompt)
    return Tracked(code_m.reshape(shape), np.angle(prompt).reshape(shape), np.abs(prompt).reshape(shape))


def _after_the_direct(direct: complex, others: NDArray[Any]) -> NDArray[Any]:
    return np.concatenate([np.full((*others.shape[:-1], 1), direct), others], axis=-1).ravel()


@kernel
def settle(
    loop: Loop,
    chosen: Bools,
    first: Ints,
    excess_m: Floats,
    ratio: Complexes,
    doppler_hz: Floats,
    blocked: Bools,
    code_m: Floats,
    prompt: Complexes,
) -> None:
    """Fill in `code_m` and `prompt` for each chosen link, whose rays (the direct one too) start at `first`.

    `doppler_hz` is empty if nothing moves.
    """
    most = 0
    for link in range(len(chosen) if len(doppler_hz) else 0):
        most = max(most, first[link + 1] - first[link])
    room = room_for(most)
    for link in range(len(chosen)):
        if chosen[link]:
            start, end = first[link], first[link + 1]
            lag, received = _settle_one(loop, start, end, excess_m, ratio, doppler_hz, blocked[link], room)
            code_m[link] = lag / loop.chips_per_m if abs(received) > 0.0 else np.nan
            prompt[link] = received if abs(received) > 0.0 else complex(np.nan, np.nan)


@inlined
def _settle_one(
    loop: Loop, start: int, end: int, excess_m: Floats, ratio: Complexes, doppler_hz: Floats, blocked: bool, room: Beats
) -> tuple[float, complex]:
    """The lag in chips and the prompt, for the rays from `start` to `end`."""
    delays, ratios = excess_m[start:end], ratio[start:end]
    lag = _acquire(loop, delays, ratios) if blocked else 0.0
    # With no direct signal there is no phase of its to hold.
    locked = loop.locked or blocked
    if len(doppler_hz) and _any_turns(doppler_hz[start:end]):
        return _follow(loop, beats_in(room, delays, ratios, doppler_hz[start:end]), locked, blocked, lag)
    lag = _lock(loop, delays, ratios, None, locked, blocked, lag)
    return lag, _received(loop, delays, ratios, lag) if np.isfinite(lag) else 0j


@subkernel
def _any_turns(doppler_hz: Floats) -> bool:
    turns = False
    for ray in range(len(doppler_hz)):
        turns |= doppler_hz[ray] != 0.0
    return turns


@subkernel
def _follow(loop: Loop, beats: Beats, locked: bool, blocked: bool, start_chips: float) -> tuple[float, complex]:
    """The lag among rays that turn, and a prompt with the carrier loop's phase and the averaged power."""
    _correlate_each(loop, beats, start_chips)
    lead_with_the_strongest(beats)
    sum_coherently(loop.averaging, beats, beats.doppler_hz[0] if locked else 0.0)
    weigh_pairs(loop.averaging, beats)
    lag = _lock(loop, beats.excess_m, beats.ratio, beats, locked, blocked, start_chips)
    if not np.isfinite(lag):
        return lag, 0j
    power, followed = _prompt_power(loop, beats.excess_m, beats.ratio, beats, lag), 0j
    for ray in range(len(beats.ratio)):
        response = carrier_response(loop.averaging, beats.doppler_hz[ray])
        followed += _scaled(beats.ratio[ray] * response, beats.prompt[ray])
    return lag, _scaled(followed, np.sqrt(power) / abs(followed))


@inlined
def _lock(
    loop: Loop, excess_m: Floats, ratio: Complexes, beats: Beats | None, locked: bool, blocked: bool, lag_chips: float
) -> float:
    """The stable zero. A blocked BOC signal may be met on a side peak, which a receiver leaves for a higher one."""
    for jumps_left in range(_MOST_JUMPS, -1, -1):
        lag_chips = _stable_zero(loop, excess_m, ratio, beats, locked, lag_chips)
        if not (jumps_left and blocked and loop.side_peak_chips > 0.0 and np.isfinite(lag_chips)):
            break
        early = _prompt_power(loop, excess_m, ratio, beats, lag_chips - loop.side_peak_chips)
        late = _prompt_power(loop, excess_m, ratio, beats, lag_chips + loop.side_peak_chips)
        if max(early, late) <= _prompt_power(loop, excess_m, ratio, beats, lag_chips):
            break
        lag_chips += np.copysign(loop.side_peak_chips, late - early)
    return lag_chips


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
def _correlate_each(loop: Loop, beats: Beats, lag_chips: float) -> None:
    for ray in range(len(beats.ratio)):
        lag = lag_chips - beats.excess_m[ray] * loop.chips_per_m
        early = correlate(loop.shape, lag - loop.half_spacing_chips)
        beats.difference[ray] = early - correlate(loop.shape, lag + loop.half_spacing_chips)
        beats.prompt[ray] = correlate(loop.shape, lag)


@subkernel
def _prompt_power(loop: Loop, excess_m: Floats, ratio: Complexes, beats: Beats | None, lag_chips: float) -> float:
    if beats is None:
        return abs(_received(loop, excess_m, ratio, lag_chips)) ** 2
    _correlate_each(loop, beats, lag_chips)
    return paired(beats, beats.prompt, beats.prompt)


@subkernel
def _discriminator(
    loop: Loop, excess_m: Floats, ratio: Complexes, beats: Beats | None, locked: bool, lag_chips: float
) -> float:
    """Early minus late: positive when the replica is late. numba compiles the case of no `beats` by itself."""
    difference, prompt = 0j, 0j
    if beats is not None:
        _correlate_each(loop, beats, lag_chips)
        if locked:
            return paired(beats, beats.difference, beats.prompt)
        for ray in range(len(ratio)):
            response = code_response(loop.averaging, beats.doppler_hz[ray])
            difference += _scaled(ratio[ray] * response, beats.difference[ray])
        return difference.real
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
def _stable_zero(
    loop: Loop, excess_m: Floats, ratio: Complexes, beats: Beats | None, locked: bool, start_chips: float
) -> float:
    """Move as the loop would until the discriminator changes sign, then close in by the Pegasus method."""
    old = new = start_chips
    at_old = at_new = _discriminator(loop, excess_m, ratio, beats, locked, new)
    step = min(max(abs(at_new), 1e-4), _LONGEST_STEP_CHIPS)
    for _ in range(_MOST_STEPS):
        if not abs(at_new) > 0.0:
            return new if at_new == 0.0 else np.nan
        bracketed = (at_old < 0.0) != (at_new < 0.0)
        lag = new - at_new * (new - old) / (at_new - at_old) if bracketed else new - np.copysign(step, at_new)
        if abs(lag - new) < _TOLERANCE_CHIPS:
            return lag
        at_lag = _discriminator(loop, excess_m, ratio, beats, locked, lag)
        if bracketed and (at_lag < 0.0) == (at_new < 0.0):
            at_old *= at_new / (at_new + at_lag)
        else:
            old, at_old = new, at_new
        new, at_new = lag, at_lag
        step = min(3.0 * step, _LONGEST_STEP_CHIPS)
    return np.nan
