"""Whether more interactions on a path would change a study's answer. The limits are judgements."""

import math

import numpy as np

from mustard.frames import unit_vectors
from mustard.prediction import Prediction, Predictor
from mustard.scenario.model import Scenario, Tracing
from mustard.tracing.records import MOST_REFLECTIONS

_DIRECTIONS = 256
_FEW_OBJECTS = 8
_RATIO, _LEAST_M, _LEAST_SHARE = 1.25, 0.01, 0.05
"""The code's RMS must change by this ratio and this length, or the sky that is tracked by this share."""


def _raised(scenario: Scenario) -> Tracing:
    """Two more reflections and a second diffraction; in a large scene, where that is slow, one more reflection."""
    tracing, objects = scenario.tracing, scenario.objects
    is_small = len(objects) <= _FEW_OBJECTS and not any(body.shape in ("mesh", "buildings") for body in objects)
    twice = is_small and tracing.diffraction and tracing.diffractions > 0
    return Tracing(
        reflections=min(tracing.reflections + (2 if is_small else 1), MOST_REFLECTIONS),
        diffraction=tracing.diffraction,
        diffractions=2 if twice else tracing.diffractions,
    )


def _rms_m(errors: Prediction) -> float:
    """Of the directions in view, as in the studies."""
    code_m = errors.code_m[~(errors.blocked | errors.lost)]
    return math.sqrt(np.sum(code_m**2) / max(len(code_m), 1))


def order_warnings(predictor: Predictor, signal: str, mask_deg: float) -> list[str]:
    """From an even sample of the sky above the mask in scene axes, with the scene at rest."""
    scenario, higher = predictor.scenario, _raised(predictor.scenario)
    if higher.model_dump() == scenario.tracing.model_dump():
        return []
    step, lowest = np.arange(_DIRECTIONS), math.sin(math.radians(mask_deg))
    el_deg = np.degrees(np.arcsin(lowest + (1 - lowest) * (step + 0.5) / _DIRECTIONS))
    sky = unit_vectors(step * 180 * (3 - math.sqrt(5)), el_deg)
    now, then = (
        one.errors(sky, signal) for one in (predictor, Predictor(scenario.model_copy(update={"tracing": higher})))
    )
    (now_m, then_m), changes = map(_rms_m, (now, then)), []
    if max(now_m, then_m) > max(_RATIO * min(now_m, then_m), min(now_m, then_m) + _LEAST_M):
        changes.append(f"the code's RMS over the sky in view is {then_m:.2f} m, not {now_m:.2f} m")
    if abs(then.lost.mean() - now.lost.mean()) > _LEAST_SHARE:
        changes.append(
            f"{100 * then.lost.mean():.0f} % of the sky is too weak to track, not {100 * now.lost.mean():.0f} %"
        )
    keys = f"reflections: {higher.reflections}" + (", diffractions: 2" if higher.diffractions == 2 else "")
    said = f"higher orders change the answer: with tracing {{{keys}}}, on {signal} {' and '.join(changes)}"
    return [said] if changes else []
