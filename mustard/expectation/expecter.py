"""A prediction together with what to expect of each signal if it has a direct path, and if it has none."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mustard.arrays import Bools, Complexes, Floats, Ints
from mustard.expectation.draws import Moments, moments, telling
from mustard.expectation.geometry import Doubt
from mustard.motion.poses import Poses
from mustard.observations import Observations
from mustard.prediction import Arrivals, Prediction, Predictor, Reception
from mustard.signals import SPEED_OF_LIGHT_M_S
from mustard.sky import Sky

DIRECT, BLOCKED = 0, 1


@dataclass(frozen=True)
class Expectation(Prediction):
    """After `hidden_share` come the `Moments`, (n, 2), at `DIRECT` and `BLOCKED`; NaN for a case ruled out."""

    hidden_share: Floats
    """The probability of no direct path, by the geometry alone; NaN where the geometry is exact, or unknown."""
    mean_code_m: Floats
    code_variance_m2: Floats
    phasor: Complexes
    level_db: Floats
    code_per_db_m: Floats


class Expecter:
    """It traces once, where the antenna is said to be, and keeps no state from call to call."""

    def __init__(self, predictor: Predictor) -> None:
        self._predictor = predictor
        self.doubt = Doubt(predictor.scenario, predictor.antenna.centre_m)

    def warm_up(self) -> None:
        self._predictor.warm_up()
        self._predictor.tracer.hides(np.ones(len(self._predictor.scenario.objects), bool), np.zeros(3), np.ones(3))

    def stands_still(self, poses: Poses) -> bool:
        """Whether the result depends on the directions alone."""
        return self._predictor.stands_still(poses) and not self.doubt.pose_sigma_m(poses).any()

    def predict(self, observations: Observations, sky: Sky) -> Prediction:
        """An `Expectation`, unless the geometry is exact throughout."""
        in_doubt = (self.doubt.pose_sigma_m(sky.poses) > 0) | (self.doubt.model_sigma_m > 0)
        if not in_doubt.any():
            return self._predictor.predict(observations, sky)
        share = np.full(len(sky), np.nan)
        found: dict[str, Any] = {
            name: np.full((len(sky), 2), np.nan, complex if name == "phasor" else float) for name in Moments._fields
        }
        wavenumber = 2 * np.pi / SPEED_OF_LIGHT_M_S * observations.frequency_hz

        def listen(heard: Reception) -> None:
            rows, paths, epoch = heard.rows, heard.paths, np.empty(len(heard.paths.direction), np.int64)
            epoch[heard.direction] = sky.epoch[rows]
            epochs, place = np.unique(epoch, return_inverse=True)
            hidden = self.doubt.hidden_share(heard.tracer, paths.direction, sky.poses.select(epochs), place)
            share[rows] = hidden[heard.direction]
            sigma_m = self.doubt.excess_sigma_m(paths, sky.poses.select(epoch))[heard.path]
            coherence = np.exp(-0.5 * (sigma_m * wavenumber[rows].repeat(np.diff(heard.rays.first))) ** 2)
            link, case = np.nonzero(_possible_cases(share[rows], paths.blocked[heard.direction]))
            rays, coherence, rank = _in_each_case(*telling(heard.rays, coherence), link, case == DIRECT)
            # An edge's ray is as strong on one side of its shadow's boundary as on the other, but not of that phase.
            is_across = (case != paths.blocked[heard.direction][link]).repeat(np.diff(rays.first))
            coherence[is_across & rays.indirect] = 0.0
            expected = moments(rays, coherence, rank, case == BLOCKED, heard.loops, heard.loop[link])
            for column, values in zip(found.values(), expected, strict=True):
                column[rows[link], case] = values

        traced = self._predictor.predict(observations, sky, listen)
        share[~in_doubt[sky.epoch]] = np.nan
        return Expectation(**vars(traced), hidden_share=share, **found)


def _possible_cases(hidden_share: Floats, blocked: Bools) -> Bools:
    return np.column_stack([(hidden_share < 1) | ~blocked, (hidden_share > 0) | blocked])


def _in_each_case(
    rays: Arrivals, coherence: Floats, rank: Ints, link: Ints, has_direct: Bools
) -> tuple[Arrivals, Floats, Ints]:
    """The indirect rays of each `link`, after a direct ray where it `has_direct`."""
    indirect = np.flatnonzero(rays.indirect)
    first = np.searchsorted(indirect, rays.first)
    count = np.diff(first)[link] + has_direct
    starts = np.append(0, np.cumsum(count))
    place = np.arange(starts[-1]) - (starts[:-1] + has_direct).repeat(count)
    ray = np.append(indirect, -1)[np.where(place < 0, -1, place + first[link].repeat(count))]
    doppler_hz = np.append(rays.doppler_hz, 0.0)[ray] if len(rays.doppler_hz) else rays.doppler_hz
    chosen = Arrivals(starts, np.append(rays.excess_m, 0.0)[ray], np.append(rays.ratio, 1.0)[ray], ray >= 0, doppler_hz)
    return chosen, np.append(coherence, 1.0)[ray], np.append(rank, 0)[ray]
