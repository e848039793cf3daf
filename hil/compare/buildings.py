"""Which of a map's buildings send the predicted multipath."""

from dataclasses import dataclass

import numpy as np

from hil.recording.loading import Recording
from mustard.scenario.model import Scenario
from mustard.signals import SIGNALS
from mustard.sky import look_at

_EPOCHS, _MOST_NAMED = 48, 10


@dataclass(frozen=True)
class Reflecting:
    name: str
    power_percent: float
    """Of all indirect rays at L1. A ray that meets two objects counts for both."""


def reflecting(scenario: Scenario, recording: Recording, mask_deg: float) -> list[Reflecting]:
    """The strongest objects and buildings, from epochs spread through the recording."""
    # The tracer is slow to import, and most comparisons have no scene.
    from mustard.prediction import Predictor
    from mustard.studies.campaign import View
    from mustard.studies.shares import power_shares, strengths

    count = len(recording.observations.times_s)
    chosen = np.arange(count) % -(-count // _EPOCHS) == 0
    observations = recording.observations.at_epochs(chosen)
    sky = look_at(observations, recording.orbits, recording.poses.select(chosen))
    rows = np.sort(np.unique(sky.sighting, return_index=True)[1])
    rows = rows[(sky.el_deg[rows] >= mask_deg) & np.isfinite(sky.direction[rows, 0])]
    if not len(rows):
        return []
    predictor, frequency_hz = Predictor(scenario), SIGNALS["G1C"].centre_hz
    rays = strengths(predictor, View(sky.select(rows), observations.satellite[rows]), [frequency_hz])[frequency_hz]
    names = predictor.scenery.part_names
    percent = (100 * power_shares(rays, len(names))).round(1)
    strongest = np.argsort(-percent, kind="stable")[:_MOST_NAMED]
    return [Reflecting(names[part], float(percent[part])) for part in strongest if percent[part] > 0.0]
