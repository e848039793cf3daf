"""What stays in the codes from epoch to epoch, learnt by a Kalman filter; and each epoch's own robust solution.

A code's bias is the sum of states: the receiver's delay of that signal, the error of the satellite's orbit and clock,
the satellite's dispersive delay, and the ionosphere's scale and gradient. Two bands give the last two directly.
"""

from dataclasses import dataclass

import numpy as np

from mustard.arrays import Floats, Ints
from mustard.links import satellite_numbers, signal_numbers, system_numbers
from mustard.locating.likelihood import densities
from mustard.locating.residuals import Residuals
from mustard.signals import SYSTEMS

_KEYS_OF_A_KIND = 100_000
_SIGNAL_M = 6.0
_IONOSPHERE_SHARE, _GRADIENT_SHARE, _PATCHY_SHARE = 0.5, 0.25, 0.1
"""The errors of the ionosphere's model, as shares of it: all over, towards a horizon, and for one satellite."""
_SATELLITE_M = np.array([{"G": 0.7, "E": 0.7, "C": 1.5}.get(system, 3.0) for system in SYSTEMS])
_GROUP_DELAY_M = np.array([{"E": 1.5, "C": 6.0}.get(system, 2.5) for system in SYSTEMS])
"""The spread of the satellites' delays, for orbits that do not state them."""
_DISPERSIVE_M = 0.7
_LASTING_S = 7200.0
_FORGOTTEN_S = 1800.0
_FAR_OFF_M, _FAR_OFF_SIGMA_M = 120.0, 50.0
"""A phone may delay a signal by kilometres. One that is off by the first starts again there, known to the second."""
_FREE_M = 1e4
_DETOUR_M = 25.0
_FREEDOM, _ROUNDS = 4.0, 4


@dataclass(frozen=True, eq=False)
class Solution:
    offset_m: Floats
    """East, north, up and the clock."""
    variance_m2: Floats
    lasting_m2: Floats
    """The part of it that the biases make, which does not average out."""
    misfit_m: Floats
    """By row."""
    noise_m2: Floats
    """By row: the variance that it was given in the end."""


class Biases:
    def __init__(self) -> None:
        self._keys, self._unseen_s = np.empty(0, np.int64), np.empty(0)
        self._state, self._first_m2, self._covariance = np.empty(0), np.empty(0), np.empty((0, 0))
        self._design = np.empty((0, 0))
        self.code_m = np.empty(0)
        """By row of the newest epoch: its residual, less the bias."""
        self._code_covariance = np.empty((0, 0))

    @property
    def variance_m2(self) -> Floats:
        """By row: of the bias, without what the rows have in common, which goes into the clock."""
        shared = self._code_covariance
        return np.asarray(np.diag(shared) - 2 * shared.mean(axis=1) + shared.mean())

    def take(self, seen: Residuals, shift_m: Floats, direct: Floats, step_s: float) -> None:
        """Begin an epoch. The antenna is about `shift_m` from its place, and `direct` is each row's probability."""
        self._age(step_s)
        satellite, system = satellite_numbers(seen.link), system_numbers(seen.link)
        ones, everywhere = np.ones(len(seen)), 0 * satellite
        group_m = np.where(seen.has_group_delay, 0.0, _GROUP_DELAY_M[system])
        patchy_m = _PATCHY_SHARE * seen.ionosphere_m / seen.dispersion
        kinds = [  # the key, the first sigma, and the factor with which the state enters a code
            (signal_numbers(seen.link), _SIGNAL_M * ones, ones),
            (satellite, _SATELLITE_M[system], ones),
            (satellite, np.sqrt(_DISPERSIVE_M**2 + group_m**2 + patchy_m**2), seen.dispersion),
            (everywhere, _IONOSPHERE_SHARE * ones, seen.ionosphere_m),
            *((everywhere, _GRADIENT_SHARE * ones, seen.ionosphere_m * seen.toward[:, axis]) for axis in (0, 1)),
        ]
        keys, sigma, factor = map(np.stack, zip(*kinds, strict=True))
        slot = self._slots(keys + _KEYS_OF_A_KIND * np.arange(len(kinds))[:, None], sigma)
        self._design = np.zeros((len(seen), len(self._keys)))
        self._design[np.arange(len(seen)), slot] = factor
        self._restart_far_signals(seen.code_m + seen.toward @ shift_m, slot[0], direct)
        self.code_m = seen.code_m - self._design @ self._state
        self._code_covariance = self._design @ self._covariance @ self._design.T

    def solve(self, seen: Residuals, sigma_m: Floats, direct: Floats, mean_m: Floats, prior_m2: Floats) -> Solution:
        """The offset and clock from this epoch's codes and a prior on the offset, by Student's t."""
        start_m = np.append(mean_m, _weighted_median(self.code_m + seen.toward @ mean_m, direct))
        prior_m2, misfit_m = np.append(prior_m2, _FREE_M**2), self.code_m - seen.design @ start_m
        spread = seen.design * prior_m2
        shared = self._code_covariance + spread @ seen.design.T
        noise_m2 = sigma_m**2 + (1 - direct) * _DETOUR_M**2
        for _ in range(_ROUNDS):
            inverse = np.linalg.inv(shared + np.diag(noise_m2))
            pull, alone_m2 = inverse @ misfit_m, 1 / np.diag(inverse)
            left_m = noise_m2 * pull
            # Each code is judged against the solution of all the others.
            with_path, without = densities(pull * alone_m2, np.sqrt(np.abs(alone_m2 - noise_m2) + sigma_m**2))
            odds = direct * with_path / ((1 - direct) * without)
            noise_m2 = sigma_m**2 + _DETOUR_M**2 / odds + left_m**2 / _FREEDOM
        gain = np.linalg.solve(shared + np.diag(noise_m2), spread)
        variance_m2 = np.abs(prior_m2 - (gain * spread).sum(axis=0))
        lasting_m2 = (gain * (self._code_covariance @ gain)).sum(axis=0)
        return Solution(start_m + misfit_m @ gain, variance_m2, lasting_m2, left_m, noise_m2)

    def learn(self, seen: Residuals, solution: Solution, mean_m: Floats, prior_m2: Floats, news: float) -> None:
        """The epoch counts as `news` of an independent one."""
        passing = np.diag(solution.noise_m2) + (seen.design * np.append(prior_m2, 100.0**2)) @ seen.design.T
        misfit_m = self.code_m - seen.design @ np.append(mean_m, solution.offset_m[3])
        linked = self._design @ self._covariance
        gain = np.linalg.solve(self._code_covariance + passing / news, linked)
        self._state = self._state + misfit_m @ gain
        covariance = self._covariance - linked.T @ gain
        self._covariance = (covariance + covariance.T) / 2

    def _age(self, step_s: float) -> None:
        self._unseen_s = self._unseen_s + step_s
        if not (kept := self._unseen_s < _FORGOTTEN_S).all():
            self._keys, self._unseen_s = self._keys[kept], self._unseen_s[kept]
            self._state, self._first_m2 = self._state[kept], self._first_m2[kept]
            self._covariance = self._covariance[np.ix_(kept, kept)]
        lasting = np.exp(-step_s / _LASTING_S)
        self._state = np.where(self._keys < _KEYS_OF_A_KIND, self._state, lasting * self._state)
        self._covariance = lasting**2 * self._covariance + np.diag((1 - lasting**2) * self._first_m2)

    def _slots(self, keys: Ints, sigma: Floats) -> Ints:
        """Each key's place in the state, which grows by those that are new."""
        distinct, first = np.unique(keys, return_index=True)
        if (new := ~np.isin(distinct, self._keys, assume_unique=True)).any():
            first_m2, zeros = sigma.ravel()[first[new]] ** 2, np.zeros(new.sum())
            self._keys, self._unseen_s = np.append(self._keys, distinct[new]), np.append(self._unseen_s, zeros)
            self._state, self._first_m2 = np.append(self._state, zeros), np.append(self._first_m2, first_m2)
            self._covariance = np.pad(self._covariance, (0, len(zeros)))
            self._covariance[-len(zeros) :, -len(zeros) :] = np.diag(first_m2)
        order = np.argsort(self._keys)
        slot: Ints = order[np.searchsorted(self._keys, keys, sorter=order)]
        self._unseen_s[slot] = 0.0
        return slot

    def _restart_far_signals(self, code_m: Floats, slot: Ints, direct: Floats) -> None:
        """A signal is far off if all its rows are, the same way, and are too many or too strong to be reflections."""
        left_m = code_m - self._design @ self._state
        left_m -= _weighted_median(left_m, direct)
        for one in np.unique(slot[np.abs(left_m) > _FAR_OFF_M]):
            own_m, chance = left_m[slot == one], direct[slot == one]
            is_new = self._covariance[one, one] > 0.98 * self._first_m2[one]
            if max(own_m.min(), -own_m.max()) > _FAR_OFF_M and (is_new or chance.sum() > 1.5):
                self._state[one] += _weighted_median(own_m, chance)
                self._covariance[one], self._covariance[:, one] = 0.0, 0.0
                self._covariance[one, one] = _FAR_OFF_SIGMA_M**2


def _weighted_median(values: Floats, weights: Floats) -> float:
    order = np.argsort(values)
    total = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(total, total[-1] / 2)]])
