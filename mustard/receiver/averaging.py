"""What the correlators and loops leave of rays that turn in phase against each other.

With f a ray's Doppler from that of the ray which the carrier loop follows:

1. A sum over T leaves sinc(π f T) of the ray.
2. The code discriminator is a sum over pairs of rays, each of which beats at f_i − f_j. A first-order loop of
   bandwidth B leaves 1 / (1 + j2π(f_i − f_j) / 4B) of a pair.
3. The carrier follows the ray by the closed-loop response of a second-order loop.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from mustard.arrays import Complexes, Floats
from mustard.jit.kernel import inlined, kernel, subkernel

LEADING = 16
"""So many of the strongest rays are paired with every other. The rest beat with each other at one typical rate."""
_BANDWIDTH_PER_NATURAL = 0.53
"""A second-order loop's noise bandwidth in hertz over its natural frequency in rad/s, at a damping of 1/√2."""


class Averaging(NamedTuple):
    """The length of the correlators' sums, and the noise bandwidths of the code and carrier loops."""

    coherent_s: float
    dll_hz: float
    pll_hz: float


class Beats(NamedTuple):
    """The rays of one link, the leading ones first, and room to work on them."""

    excess_m: Floats
    ratio: Complexes
    doppler_hz: Floats
    prompt: Floats
    """What each ray, at unit strength, gives the prompt correlator."""
    difference: Floats
    """The same for early minus late."""
    weights: Floats
    """What the code loop leaves of each leading ray's product with each later ray."""
    coherence: Floats
    """One number: what it leaves of a pair of the others."""


@kernel
def room_for(rays: int) -> Beats:
    reals = np.empty((4, rays))
    return Beats(
        reals[0], np.empty(rays, np.complex128), reals[1], reals[2], reals[3], np.empty((LEADING, rays)), np.empty(1)
    )


@subkernel
def beats_in(room: Beats, excess_m: Floats, ratio: Complexes, doppler_hz: Floats) -> Beats:
    """A copy of these rays."""
    rays = len(ratio)
    for ray in range(rays):
        room.excess_m[ray], room.ratio[ray], room.doppler_hz[ray] = excess_m[ray], ratio[ray], doppler_hz[ray]
    copied = room.excess_m[:rays], room.ratio[:rays], room.doppler_hz[:rays]
    return Beats(*copied, room.prompt[:rays], room.difference[:rays], room.weights, room.coherence)


@subkernel
def lead_with_the_strongest(beats: Beats) -> None:
    """Bring the rays that give the prompt most to the front, in order."""
    strength = beats.difference
    for ray in range(len(strength)):
        strength[ray] = _power(beats.ratio[ray]) * beats.prompt[ray] ** 2
    for place in range(min(LEADING, len(strength))):
        best = place
        for ray in range(place + 1, len(strength)):
            if strength[ray] > strength[best]:
                best = ray
        strength[best] = strength[place]
        beats.excess_m[place], beats.excess_m[best] = beats.excess_m[best], beats.excess_m[place]
        beats.ratio[place], beats.ratio[best] = beats.ratio[best], beats.ratio[place]
        beats.doppler_hz[place], beats.doppler_hz[best] = beats.doppler_hz[best], beats.doppler_hz[place]


@subkernel
def sum_coherently(averaging: Averaging, beats: Beats, followed_hz: float) -> None:
    """Count each Doppler from that of the replica, and weaken each ray as a correlator's sum does."""
    for ray in range(len(beats.ratio)):
        beats.doppler_hz[ray] -= followed_hz
        half_turn = math.pi * beats.doppler_hz[ray] * averaging.coherent_s
        if half_turn != 0.0:
            beats.ratio[ray] *= math.sin(half_turn) / half_turn


@subkernel
def weigh_pairs(averaging: Averaging, beats: Beats) -> None:
    """Fill in `weights` and `coherence`."""
    ratio, doppler_hz, lag_rad_per_hz = beats.ratio, beats.doppler_hz, _lag_rad_per_hz(averaging)
    for one in range(min(LEADING, len(ratio))):
        for other in range(one, len(ratio)):
            product = ratio[one] * ratio[other].conjugate()
            lag = lag_rad_per_hz * (doppler_hz[one] - doppler_hz[other])
            beats.weights[one, other] = (product.real + lag * product.imag) / (1.0 + lag * lag)
        beats.weights[one, one] /= 2.0  # `paired` takes each pair in both orders
    total = first = second = 0.0
    for ray in range(LEADING, len(ratio)):
        power = _power(ratio[ray])
        total, first, second = total + power, first + power * doppler_hz[ray], second + power * doppler_hz[ray] ** 2
    variance_hz2 = max(second / total - (first / total) ** 2, 0.0) if total > 0.0 else 0.0
    beats.coherence[0] = 1.0 / (1.0 + 2.0 * variance_hz2 * lag_rad_per_hz**2)


@subkernel
def paired(beats: Beats, left: Floats, right: Floats) -> float:
    """Re[(Σ z left)(Σ z right)*] as the code loop averages it."""
    total = 0.0
    for one in range(min(LEADING, len(left))):
        with_left = with_right = 0.0
        for other in range(one, len(left)):
            weight = beats.weights[one, other]
            with_left += weight * left[other]
            with_right += weight * right[other]
        total += left[one] * with_right + right[one] * with_left
    apart, left_sum, right_sum = 0.0, 0j, 0j
    for ray in range(LEADING, len(left)):
        apart += _power(beats.ratio[ray]) * left[ray] * right[ray]
        left_sum += beats.ratio[ray] * left[ray]
        right_sum += beats.ratio[ray] * right[ray]
    coherence: float = beats.coherence[0]
    return total + apart + coherence * ((left_sum * right_sum.conjugate()).real - apart)


@inlined
def code_response(averaging: Averaging, beat_hz: float) -> complex:
    lag = _lag_rad_per_hz(averaging) * beat_hz
    return complex(1.0, -lag) * (1.0 / (1.0 + lag * lag))


@subkernel
def carrier_response(averaging: Averaging, beat_hz: float) -> complex:
    """The loop acts on a sum one interval after the middle of it."""
    natural, s = averaging.pll_hz / _BANDWIDTH_PER_NATURAL, complex(0.0, math.tau * beat_hz)
    half_delay = cmath.exp(-s * (averaging.coherent_s / 2.0))
    gain = (math.sqrt(2.0) * natural * s * half_delay + natural**2) * half_delay
    return gain * (s * s + gain).conjugate() * (1.0 / _power(s * s + gain))


@inlined
def _lag_rad_per_hz(averaging: Averaging) -> float:
    return math.pi / (2.0 * averaging.dll_hz)


@inlined
def _power(value: complex) -> float:
    return value.real**2 + value.imag**2
