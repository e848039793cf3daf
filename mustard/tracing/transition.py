"""The special functions that carry a field smoothly across a boundary. They are tabulated on import."""

import math

import numpy as np

from mustard.arrays import Complexes
from mustard.jit.kernel import subkernel

EIGHTH_TURN = complex(math.sqrt(0.5), math.sqrt(0.5))
"""exp(jπ/4)"""
_ROOT_PI = math.sqrt(math.pi)
_LAST_ROOT, _STEPS_IN_ONE = 6.0, 128
LOWEST_FOCK, HIGHEST_FOCK = -3.0, 8.0

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(40)
_LEGENDRE, _LAGUERRE = np.array(np.polynomial.legendre.leggauss(8)), np.array(np.polynomial.laguerre.laggauss(4))


def _tabulate_tail() -> Complexes:
    """Along the path of steepest descent, the tail is (2/√π) ∫ exp(−t² − 2vt exp(jπ/4)) dt from 0."""
    v, t = np.arange(_LAST_ROOT * _STEPS_IN_ONE + 2) / _STEPS_IN_ONE, 2.5 * (_NODES + 1)
    return np.asarray((np.exp(-t * t - 2 * EIGHTH_TURN * np.outer(v, t)) * _WEIGHTS).sum(axis=1) * 5 / _ROOT_PI)


def _tabulate_pekeris() -> Complexes:
    """p*(ξ) and q*(ξ), as integrals of Ai/(Bi − jAi), or of the derivatives, along two rays from 0."""
    t, degree = 4.5 * (_NODES + 1), np.arange(160)
    series = np.zeros((2, len(degree)))  # the Maclaurin series of Ai and Bi, from y'' = ty
    series[:, :2] = np.array([[1, -1], [3**0.5, 3**0.5]]) / [
        9 ** (1 / 3) * math.gamma(2 / 3),
        3 ** (1 / 3) * math.gamma(1 / 3),
    ]
    for power in degree[3:]:
        series[:, power] = series[:, power - 3] / (power * (power - 1))
    powers = t ** degree[:, None]
    ai, bi = np.stack([series @ powers, (series * degree) @ powers / t], axis=1)
    ratio = 4.5 * _WEIGHTS * ai / (bi - 1j * ai) / _ROOT_PI
    xi = np.arange(LOWEST_FOCK * _STEPS_IN_ONE / 2, HIGHEST_FOCK * _STEPS_IN_ONE / 2 + 2) / (_STEPS_IN_ONE / 2)
    back, phase = np.exp(-2j * np.pi / 3), -1j * np.outer(t, xi)
    return np.asarray(ratio @ np.exp(phase) - back * ratio.conj() @ np.exp(back * phase))


_TAIL = _tabulate_tail()
_SOFT, _HARD = _tabulate_pekeris()


@subkernel
def _interpolate(table: Complexes, place: float) -> complex:
    row = min(max(int(place), 0), len(table) - 2)
    low, step, share = table[row], table[row + 1] - table[row], place - row
    return complex(low.real + share * step.real, low.imag + share * step.imag)


@subkernel
def fresnel_tail(root: float) -> complex:
    """The integral of exp(−j(τ² − v²)) from v = |root| to infinity, scaled to be 1 at 0; conjugate if `root` < 0."""
    v = abs(root)
    if v < _LAST_ROOT:
        tail = _interpolate(_TAIL, v * _STEPS_IN_ONE)
    else:
        inverse = 1.0 / v
        small, scale = 0.5 * inverse * inverse, inverse * (1 / math.sqrt(math.tau))
        real, imaginary = 1.0 - 3.0 * small * small, small - 15.0 * small * small * small
        tail = complex(scale * (real + imaginary), scale * (imaginary - real))
    return tail if root >= 0.0 else tail.conjugate()


@subkernel
def transition(root: float) -> complex:
    """Kouyoumjian and Pathak's F(X) for X = root²: 0 on a boundary, 1 far from it; conjugate if `root` < 0."""
    scale = math.sqrt(math.pi / 2) * root
    return complex(abs(scale), scale) * fresnel_tail(root)


@subkernel
def generalised_fresnel(x: float, y: float) -> complex:
    """Clemmow and Senior's (y/2π) exp(jx²) ∫ exp(−jτ²)/(τ² + y²) dτ from x to infinity, made odd in x as it is in y."""
    sign, x, y, total = math.copysign(1.0, x * y), abs(x), abs(y), 0j
    if x > 2.5:  # along the path of steepest descent, τ² = x² − js
        for node in range(_LAGUERRE.shape[1]):
            s, radius_2 = _LAGUERRE[0, node], x * x + y * y
            size = math.sqrt(x**4 + s * s)
            real = math.sqrt(0.5 * (size + x * x))
            scale = _LAGUERRE[1, node] / (size * (radius_2 * radius_2 + s * s))
            total += scale * complex(real, 0.5 * s / real) * complex(radius_2, s)
        return sign * y * (-0.5j / math.tau) * total
    at_pole = complex(math.cos(y * y), math.sin(y * y))
    for node in range(_LEGENDRE.shape[1]):  # from 0 to x, with the pole taken out
        square = (0.5 * x * (_LEGENDRE[0, node] + 1.0)) ** 2
        scale = _LEGENDRE[1, node] / (square + y * y + 1e-100)
        total += scale * (complex(math.cos(square), -math.sin(square)) - at_pole)
    rest = 0.25 * fresnel_tail(y) - (0.5 * x * y * total + math.atan2(x, y) * at_pole) * (1 / math.tau)
    return sign * complex(math.cos(x * x), math.sin(x * x)) * rest


@subkernel
def two_edge_transition(a: float, b: float, w: float) -> complex:
    """What replaces F(a²) F(b²) where each of two edges is in the other's transition; it is that product if w is 0.

    `a` and `b` are signed by the side of the boundary. It is the corner's part of Fresnel's integral over two knife
    edges, in the form of Albani, Capolino, Maci and Tiberio, but with its even and odd parts in w kept together.
    """
    stretch = 1.0 / math.sqrt(1.0 - w * w)
    both = generalised_fresnel(a, stretch * (b + w * a)) + generalised_fresnel(b, stretch * (a + w * b))
    return 2j * math.tau * stretch * a * b * both


@subkernel
def pekeris(xi: float, hard: bool) -> complex:
    """Fock's scattering function of a convex conductor without its pole: p*(ξ), or q*(ξ) for the hard polarisation."""
    place = (xi - LOWEST_FOCK) * (_STEPS_IN_ONE / 2)
    return _interpolate(_HARD, place) if hard else _interpolate(_SOFT, place)


@subkernel
def smoothstep(x: float) -> float:
    """0 up to 0, 1 from 1 on, and smooth between."""
    x = min(max(x, 0.0), 1.0)
    return x * x * (3.0 - 2.0 * x)
