"""Mustard predicts GNSS multipath from a description of the antenna's surroundings.

The names in `__all__` are its public interface; its modules are internal. They form this pipeline:

    scenario, orbits, motion -> sky -> tracing -> antenna -> receiver -> prediction -> correction
    observations -> analysis -> calibration -> correction
"""

from typing import TYPE_CHECKING

from mustard.facade import on_first_use

if TYPE_CHECKING:
    from mustard.api import Field, predict, sky_from, trace
    from mustard.correction.corrections import Corrections
    from mustard.correction.corrector import Corrector
    from mustard.errors import InputError
    from mustard.locating.locator import Locator
    from mustard.locating.positions import Positions
    from mustard.observations import Observations
    from mustard.orbits.catalogue import Orbits
    from mustard.prediction import Prediction
    from mustard.rays import Rays
    from mustard.receiver.tracking import Tracked, track
    from mustard.scenario.loading import load_scenario
    from mustard.scenario.model import Scenario

__all__ = [
    "Corrections",
    "Corrector",
    "Field",
    "InputError",
    "Locator",
    "Observations",
    "Orbits",
    "Positions",
    "Prediction",
    "Rays",
    "Scenario",
    "Tracked",
    "load_scenario",
    "predict",
    "sky_from",
    "trace",
    "track",
]

__getattr__ = on_first_use(
    __name__,
    {
        "Corrections": "correction.corrections",
        "Corrector": "correction.corrector",
        "Field": "api",
        "InputError": "errors",
        "Locator": "locating.locator",
        "Observations": "observations",
        "Orbits": "orbits.catalogue",
        "Positions": "locating.positions",
        "Prediction": "prediction",
        "Rays": "rays",
        "Scenario": "scenario.model",
        "Tracked": "receiver.tracking",
        "load_scenario": "scenario.loading",
        "predict": "api",
        "sky_from": "api",
        "trace": "api",
        "track": "receiver.tracking",
    },
)
