"""The C/N0 term.

A ray of short delay moves the code and the amplitude together, both as the cosine of its phase, so the code error is
about a delay times the ripple of C/N0. The ripples of all of a satellite's signals are mixed into one estimate, since
a signal on the same carrier has the same fringes and may show them better. Maps then adjust it by direction.

The carrier's error follows the sine of that phase. That is the ripple's rate of change, which its running means give,
with a sign that depends on which way the satellite is moving.

This is SNR-based multipath correction, as a linear model whose coefficients vary with direction. The constants are
judgements, with no data set on record.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mustard.arrays import Bools, Floats, Ints
from mustard.correction.grids import map_nodes

MOST_INPUTS = 6
"""More signals average out more of C/N0's noise, and bring more coefficients to fit."""
FACTORS = 3
MAPPED_TERMS = 3
_TURNING_DEG_S = 0.002
"""A quarter of a satellite's usual speed. Slower than this, as at the top of a pass, the sign is in doubt."""
_LONGEST_DELAY_M = 30.0
"""Beyond about this excess path the correlator, and no longer the delay, sets the size of the error."""


@dataclass(frozen=True, eq=False)
class Cn0Model:
    """What was learnt, by calibrated signal."""

    usual_db: Floats
    """Profiles of C/N0; NaN for a signal that has none."""
    limit_db: Floats
    """Profiles of the largest ripple believed. More is a change of the satellite's power, or a deep fade."""
    inputs: Ints
    """(signal, MOST_INPUTS): the signals whose ripples are mixed, its own first; −1 for none."""
    stand_in: Ints
    """The place in `inputs` of the best other signal on the same carrier, which some satellites lack; else 0."""
    taps: Floats
    """(signal, (MOST_INPUTS + 1) × RIPPLES, FACTORS)"""
    maps: Floats
    """(signal, MAP_NODES, MAPPED_TERMS)"""

    def error_m(self, signal: Ints, ripples: Floats, az_deg: Floats, el_deg: Floats, factors: "Factors") -> Floats:
        """From the `gathered` ripples."""
        mixed_m = np.einsum("nr,nrf,nf->n", ripples, self.taps[signal], factors.of_taps)
        nodes, weights = map_nodes(az_deg, el_deg)
        gains = np.einsum("nk,nkt->nt", weights, self.maps[signal[:, None], nodes])
        return np.asarray(mixed_m + np.einsum("nt,nt->n", gains, factors.mapped_terms(mixed_m, ripples)))


class RippleTable:
    """Finds the ripples of the other signals of the same satellite at the same epoch."""

    def __init__(self, ripples: Floats, sighting: Ints, signal: Ints, signal_count: int) -> None:
        # The extra column and the extra row are where an index of −1 lands.
        self._row = np.full((sighting.max(initial=0) + 1, signal_count + 1), -1, np.int32)
        self._row[sighting, signal] = np.arange(len(signal))
        self._ripples = np.vstack([ripples, np.full(ripples.shape[1], np.nan)])

    def at(self, sighting: Ints, signals: Ints) -> Floats:
        """Ripples (n, k, RIPPLES) of `signals` (n, k) or (k,); NaN for one that was not observed."""
        return self._ripples[self._row[sighting[:, None], signals]]


def gathered(ripples: Floats, stand_in: Ints) -> tuple[Floats, Bools]:
    """Flatten the inputs' ripples (n, MOST_INPUTS, RIPPLES), and say in which rows there are any.

    The signal's own ripples come once more where the stand-in is missing, for there they deserve more weight.
    """
    known = ~np.isnan(ripples[:, :, 0])
    ripples = np.where(known[:, :, None], ripples, 0.0)
    alone = ripples[:, :1] * ~known[np.arange(len(known)), stand_in][:, None, None]
    together = np.concatenate([ripples, alone], axis=1)
    return together.reshape(len(known), together.shape[1] * together.shape[2]), np.asarray(known.any(axis=1))


class Factors(NamedTuple):
    """What the ripples are multiplied by, for each row."""

    of_taps: Floats
    """(n, FACTORS)"""
    in_quadrature: bool

    def select(self, rows: Ints | slice) -> "Factors":
        return self._replace(of_taps=self.of_taps[rows])

    def mapped_terms(self, mixed_m: Floats, ripples: Floats) -> Floats:
        """What the maps multiply: the mixed estimate, and two parts of the signal's own ripple."""
        quick = ripples[:, 0] - ripples[:, 2]
        if self.in_quadrature:
            return np.stack([mixed_m, quick * self.of_taps[:, 0], quick * self.of_taps[:, 2]], axis=1)
        return np.stack([mixed_m, quick, ripples[:, 0]], axis=1)


def code_factors(el_deg: Floats, delay_m: Floats) -> Factors:
    """One, the sine of the elevation, and the scene's delay where it has one."""
    delay = np.fmin(np.fmax(delay_m, 0.0), _LONGEST_DELAY_M) / _LONGEST_DELAY_M
    return Factors(np.stack([np.ones(len(el_deg)), np.sin(np.radians(el_deg)), delay], axis=1), False)


def carrier_factors(el_deg: Floats, rates_deg_s: Floats) -> Factors:
    """Whether the satellite rises, which turns the ground's fringes; that with the elevation; and whether it moves to
    the right, which turns a wall's. `rates_deg_s` is (n, 2): upwards and to the right.
    """
    up, right = np.tanh(rates_deg_s / _TURNING_DEG_S).T
    return Factors(np.stack([up, up * np.sin(np.radians(el_deg)), right], axis=1), True)
