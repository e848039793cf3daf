"""The rover's errors for a base's rows, where the rover's own stop."""

from dataclasses import replace

import numpy as np
import pytest

from mustard.correction.corrector import Corrector
from mustard.delivery.onto_base import RoverErrors, Transfer
from tests.support.sites import LAWN, orbits, record, site

SCENE = site(LAWN)


@pytest.fixture(scope="module")
def case():
    """A base; errors by direction; and a rover that knows 1 cm more, and loses the base's first link after 10 s."""
    recorded = record(SCENE, hours=0.02, step_s=1.0)
    base = recorded.observations
    found = Corrector(SCENE).correct(base, recorded.sky)
    kept = (base.satellite != base.satellite[0]) | (base.epoch < 10)
    columns = base.epoch, base.link, found.code_m, found.carrier_m + 0.01, np.zeros(len(base), bool)
    return base, found, RoverErrors(recorded.sky.poses, *(column[kept] for column in columns))


def errors(parts, rover, vet=lambda _, found: found):
    transfer = Transfer(SCENE, ["scene"], orbits())
    return np.concatenate([transfer.errors(part, rover, vet).carrier_m for part in parts])


def test_the_carrier_passes_smoothly_to_what_the_direction_gives(case):
    base, found, rover = case
    excess_m = (errors([base], rover) - found.carrier_m)[base.link == base.link[0]]
    np.testing.assert_allclose(excess_m[:10], 0.01)
    assert np.abs(np.diff(excess_m)).max() < 0.0015
    assert abs(excess_m[-1]) < 1e-4


def test_epoch_by_epoch_equals_one_batch(case):
    base, _, rover = case
    parts = [base.epochs(n, n + 1) for n in range(len(base.times_s))]
    np.testing.assert_allclose(errors(parts, rover), errors([base], rover), rtol=0, atol=1e-9)


def test_what_the_checks_withhold_is_not_added(case):
    base, _, rover = case
    added_m = errors([base], rover, lambda rows, found: found.withheld(rows.slip, ~rows.slip))
    np.testing.assert_array_equal(np.isnan(added_m), (base.satellite == base.satellite[0]) & (base.epoch >= 10))


def test_nothing_is_added_before_the_rover_starts_or_while_it_moves(case):
    base, _, rover = case
    poses = replace(rover.poses, times_s=rover.poses.times_s + 5).without_attitude(np.arange(72) >= 45)
    np.testing.assert_array_equal(
        np.isnan(errors([base], replace(rover, poses=poses))), (base.epoch < 5) | (base.epoch >= 50)
    )
