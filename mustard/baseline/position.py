"""The rover's place, from its single differences, with no ambiguity fixed one by one.

The codes give it to metres, and the phases' changes from epoch to epoch (triple differences) to a decimetre. Around
that the ambiguity function (Counselman and Gourevitch, 1981) is searched: the place where the double differences come
nearest to whole cycles. Least squares on what is left of each cycle then gives millimetres.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc

from mustard.analysis.arcs import changes
from mustard.arrays import Bools, Complexes, Floats, Ints
from mustard.baseline.atmosphere import ATMOSPHERE
from mustard.baseline.differences import Differences
from mustard.baseline.errors import carrier_phasors, strength_weights
from mustard.errors import InputError
from mustard.frames import local_axes_at
from mustard.gpstime import span_text
from mustard.links import is_glonass

_LOWEST_SINE = np.sin(np.radians(12.0))
_ROUNDS, _SETTLED_M = 6, 2e-5
_CODE_SCALE_M, _STEP_SCALE_M = 1.0, 0.015
"""The misfits at which a code, and a phase's change, get half their weight."""
_SEARCHED_M, _GRID_M = (1.2, 1.2, 3.0), 0.04
"""East, north and up. Under forest the triple differences were 0.2 m off sideways and 1 m in height."""
_MOST_SEARCHED = 3000
_LEAST_COHERENCE = 0.15
"""Of the double differences at the best place; chance gives 0.08."""
_RIVAL, _OWN_PEAK_M = 0.85, 0.2
"""The ratio test: no place farther than this from the best may reach this share of its coherence."""
_ASTRAY, _MOVED_M = 0.5, 0.07
"""Hours with less than this share of the best hour's coherence are searched apart, and must be found so near."""
_LEAST_STEP_M, _STEP_BY_CHANCE = 0.02, 1e-4
"""A smaller step, or a likelier one, may be multipath's. The limit grows with the baseline, as the atmosphere does."""
_CARRIER_NOISE_M = 0.005
_TROPOSPHERE = 1e-6
"""Its share of `ATMOSPHERE` at the zenith."""
_TROPOSPHERE_S = 7200.0


@dataclass(frozen=True, eq=False)
class Place:
    position_ecef_m: Floats
    sigma_m: float
    """In three dimensions, from how far the parts of the recording disagree."""


def solve_place(differences: Differences, is_stated: bool = False) -> Place:
    """If the rover's place `is_stated`, it stands in for a peak that the search cannot single out."""
    found = _at_the_peak(differences)
    if found is None and not (is_stated and _DoubleDifferences.of(differences).coherence > _LEAST_COHERENCE):
        raise InputError(
            "no single place makes the rover's carrier phases agree with the base's; both antennas must stand still, "
            "and share some hours of phase"
        )
    differences = found or differences
    for _ in range(_ROUNDS):
        parts = _Parts.of(differences)
        if np.linalg.norm(shift_m := parts.shift_m()) < _SETTLED_M:
            break
        differences = differences.from_place(differences.position_ecef_m + shift_m)
    _require_one_place(differences)
    parts.require_no_step(_LEAST_STEP_M + ATMOSPHERE * differences.length_m)
    return Place(differences.position_ecef_m, parts.sigma_m)


def _at_the_peak(differences: Differences) -> Differences | None:
    """From the place where the ambiguity function peaks; None unless one stands clear."""
    for misfit in (_code_misfit, _code_misfit, _step_misfit):
        differences = differences.from_place(differences.position_ecef_m + _robust_shift_m(*misfit(differences)))
    peak_m = _DoubleDifferences.of(differences).best_shift_m()
    return None if peak_m is None else differences.from_place(differences.position_ecef_m + _axes(differences) @ peak_m)


def _axes(differences: Differences) -> Floats:
    return local_axes_at(differences.position_ecef_m)


def _code_misfit(differences: Differences) -> tuple[Floats, Floats, Ints, Floats, float]:
    used = differences.sine > _LOWEST_SINE
    weight = strength_weights(differences)
    return -differences.toward[used], differences.code_m[used], differences.clock[used], weight[used], _CODE_SCALE_M


def _step_misfit(differences: Differences) -> tuple[Floats, Floats, Ints, Floats, float]:
    arcs = differences.arcs
    step_m, turn = arcs.steps(differences.phase_m), np.diff(differences.toward, axis=0, prepend=np.nan)
    _, epoch = np.unique(differences.epoch, return_inverse=True)
    used = ~(arcs.starts | differences.broken) & (np.diff(epoch, prepend=-1) == 1) & np.isfinite(step_m)
    used &= differences.sine > _LOWEST_SINE
    return -turn[used], step_m[used], differences.clock[used], strength_weights(differences)[used], _STEP_SCALE_M


def _less_clock(values: Floats, clock: Ints, weight: Floats) -> Floats:
    """Columns (n, k) less their weighted means over the entries that share a clock."""
    total = np.maximum(np.bincount(clock, weight), 1e-300)
    return values - np.stack([np.bincount(clock, weight * column) / total for column in values.T], axis=1)[clock]


def _robust_shift_m(design: Floats, misfit_m: Floats, clock: Ints, weight: Floats, scale_m: float) -> Floats:
    """Iteratively reweighted least squares with Cauchy's weights, whose scale shrinks to `scale_m`."""
    shift_m: Floats = np.zeros(3)
    robust = weight
    for widening in 4.0 ** np.arange(_ROUNDS)[::-1] if len(clock) else ():
        reduced = _less_clock(np.column_stack([design, misfit_m]), clock, robust)
        normal = reduced.T @ (reduced * robust[:, None])
        shift_m = np.linalg.pinv(normal[:3, :3]) @ normal[:3, 3]
        robust = weight / (1 + ((reduced[:, 3] - reduced[:, :3] @ shift_m) / (scale_m * widening)) ** 2)
    return shift_m


class _DoubleDifferences(NamedTuple):
    """Each is against its epoch's strongest satellite."""

    phasor: Complexes
    """Its length is its weight."""
    slopes: Floats
    """(n, 3): radians for each metre that the rover is moved east, north and up."""
    time_s: Floats

    @classmethod
    def of(cls, differences: Differences) -> "_DoubleDifferences":
        weight = strength_weights(differences)
        used = (differences.sine > _LOWEST_SINE) & np.isfinite(differences.phase_m)
        # GLONASS's biases are found with the place, so it serves only where it is alone.
        plain = used & ~is_glonass(differences.link)
        entries = np.flatnonzero(plain if plain.any() else used)
        entries = entries[np.lexsort((-weight[entries], differences.clock[entries]))]
        first = changes(differences.clock[entries])
        other, reference = entries[~first], entries[first][np.cumsum(first) - 1][~first]
        phasor, slopes = carrier_phasors(differences), differences.toward @ _axes(differences) * 2 * np.pi
        slopes /= differences.wavelength_m[:, None]
        double = phasor[other] * phasor[reference].conj() * np.sqrt(weight[other])
        return cls(double, slopes[other] - slopes[reference], differences.time_s[other])

    @property
    def coherence(self) -> float:
        return float(self.phasor.real.sum() / max(np.abs(self.phasor).sum(), 1e-30))

    def select(self, chosen: Bools | Ints) -> "_DoubleDifferences":
        return _DoubleDifferences(self.phasor[chosen], self.slopes[chosen], self.time_s[chosen])

    def best_shift_m(self) -> Floats | None:
        """East, north and up to the peak of the ambiguity function; None unless it stands clear."""
        phasor, slopes, _ = self.select(np.random.default_rng(0).permutation(len(self.phasor))[:_MOST_SEARCHED])
        steps_m = [np.arange(-reach_m, reach_m, _GRID_M) for reach_m in _SEARCHED_M]
        x, y, z = (np.exp(1j * np.outer(*both)).astype(np.complex64) for both in zip(steps_m, slopes.T, strict=True))
        weighted = (phasor / max(np.abs(phasor).sum(), 1e-30)).astype(np.complex64)
        coherence = np.array([((y * (row * weighted)) @ z.T).real for row in x])
        places_m = np.stack(np.meshgrid(*steps_m, indexing="ij"), axis=-1)
        best_m: Floats = places_m[np.unravel_index(coherence.argmax(), coherence.shape)]
        rival = coherence[np.linalg.norm(places_m - best_m, axis=-1) > _OWN_PEAK_M].max()
        return best_m if coherence.max() > max(_LEAST_COHERENCE, rival / _RIVAL) else None


def _require_one_place(differences: Differences) -> None:
    """Hours that disagree with the place found may have a wild ionosphere. If they agree on another, one end moved."""
    doubles = _DoubleDifferences.of(differences)
    hours, hour = np.unique(doubles.time_s // 3600, return_inverse=True)
    coherence = np.bincount(hour, doubles.phasor.real) / np.bincount(hour, np.abs(doubles.phasor))
    astray = differences.select(np.isin(differences.time_s // 3600, hours[coherence < _ASTRAY * coherence.max()]))
    if len(astray) and (found := _at_the_peak(astray)):
        apart_m = float(np.linalg.norm(found.position_ecef_m - differences.position_ecef_m))
        if apart_m > _MOVED_M + ATMOSPHERE * differences.length_m:
            raise _moved(astray.time_s.min(), astray.time_s.max(), apart_m)


def _moved(since_s: float, until_s: float, apart_m: float) -> InputError:
    return InputError(
        f"the base or the rover was moved: from {span_text(since_s, until_s)} the baseline differs by "
        f"{apart_m:.2f} m; fit from the files of one setup"
    )


class _Parts(NamedTuple):
    """The normal equations for a shift of the rover, from the phases of every two hours."""

    normal: Floats
    """(part, 3, 3)"""
    right: Floats
    """(part, 3)"""
    edges_s: Floats
    """When each part starts, and then when the last one ends."""

    @classmethod
    def of(cls, differences: Differences) -> "_Parts":
        """Each has its own troposphere, and the ionosphere is weighted; both priors grow with the baseline."""
        phasor, weight = carrier_phasors(differences), strength_weights(differences)
        used = (differences.sine > _LOWEST_SINE) & np.isfinite(phasor)
        phasor, weight, clock = phasor[used], weight[used], differences.clock[used]
        differences = differences.select(used)
        misfit_m = np.angle(phasor) * differences.wavelength_m / (2 * np.pi)
        weight = weight / weight.mean() * ((1 + phasor.real) / 2) ** 2
        columns = _less_clock(np.column_stack([-differences.toward, 1 / differences.sine, misfit_m]), clock, weight)

        sighting, dispersion = differences.sighting, differences.dispersion
        ratio = (ATMOSPHERE * differences.length_m / _CARRIER_NOISE_M) ** 2
        along = np.stack([np.bincount(sighting, weight * dispersion * column) for column in columns.T], axis=1)
        ionosphere = along * (ratio / (1 + ratio * np.bincount(sighting, weight * dispersion**2)))[:, None]
        weighted = (columns - ionosphere[sighting] * dispersion[:, None]) * weight[:, None]

        starts, part = np.unique(differences.time_s // _TROPOSPHERE_S, return_inverse=True)
        normals = np.array([weighted[part == number].T @ columns[part == number] for number in range(len(starts))])
        # Errors last for minutes, so a part's entries count as some hundred draws against the prior.
        prior = np.bincount(part) / 100 * (_CARRIER_NOISE_M / (_TROPOSPHERE * differences.length_m + 1e-4)) ** 2
        normals -= normals[:, :, 3:4] * normals[:, 3:4, :] / (normals[:, 3, 3] + prior)[:, None, None]
        return cls(normals[:, :3, :3], normals[:, :3, 4], np.append(starts * _TROPOSPHERE_S, differences.time_s.max()))

    def shift_m(self, parts: slice = slice(None)) -> Floats:
        return np.asarray(np.linalg.pinv(self.normal[parts].sum(axis=0)) @ self.right[parts].sum(axis=0))

    @property
    def sigma_m(self) -> float:
        pulls_m = (self.right - self.normal @ self.shift_m()) @ np.linalg.pinv(self.normal.sum(axis=0))
        return float(np.linalg.norm(pulls_m)) if len(self.right) > 2 else np.nan

    def require_no_step(self, least_m: float) -> None:
        """Chow's test at the likeliest time, for a move so small that every hour stays coherent."""
        if (count := len(self.right)) < 3:
            return
        misfits = [self._misfit(slice(first)) + self._misfit(slice(first, None)) for first in range(1, count)]
        first, freedom = int(np.argmin(misfits)) + 1, 3 * (count - 2)
        ratio = (self._misfit(slice(None)) / max(min(misfits), 1e-30) - 1) * freedom / 3
        step_m = float(np.linalg.norm(self.shift_m(slice(first)) - self.shift_m(slice(first, None))))
        if step_m > least_m and fdtrc(3, freedom, ratio) < _STEP_BY_CHANCE:
            raise _moved(self.edges_s[first], self.edges_s[-1], step_m)

    def _misfit(self, parts: slice) -> float:
        """The weighted sum of squares by which those parts' own places differ from the one that they give together."""
        left = self.right[parts] - self.normal[parts] @ self.shift_m(parts)
        return float(np.einsum("pi,pij,pj->", left, np.linalg.pinv(self.normal[parts]), left))
