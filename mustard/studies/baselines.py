"""Several antennas on one platform: their differential errors, and the attitude error (Byun et al. section 4.5)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from mustard.arrays import Floats
from mustard.errors import Remarks
from mustard.prediction import Predictor
from mustard.studies.campaign import View
from mustard.studies.observables import Advance, Errors, Receiver
from mustard.studies.solutions import SOLUTIONS, Fixes, solve

ANGLES = ("heading", "pitch", "roll")

# The axis of each angle: heading turns clockwise seen from +z, pitch lifts +y, and roll lowers +x.
_AXES = np.array([[0.0, 0.0, -1.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]])
_IN_LINE = 0.02
"""Antennas stand in a line if they stray from it by less than this share of their spread along it."""
_LEAST_SEEN = 0.1
"""An angle is left out if less than this share of a turn about its axis would be measured."""


@dataclass(frozen=True)
class Baseline:
    """From the scenario's antenna to another."""

    name: str
    vector_m: Floats
    """Between the phase centres, in scene axes."""
    differences: dict[str, Errors]
    """Its errors less those of the scenario's antenna. A satellite is in view if both have it so."""
    fixes: Fixes
    """The error of the vector, from the carriers with their integers known."""
    warnings: list[str]
    remarks: Remarks
    """From reading its pattern."""


def baselines(
    predictor: Predictor, receiver: Receiver, view: View, errors: Mapping[str, Errors], advance: Advance
) -> list[Baseline]:
    """`errors` are those of the scenario's antenna."""
    scenario, found = predictor.scenario, []
    for number, (name, antenna) in enumerate(scenario.other_antenna_setups.items(), 1):
        other, seen = Predictor(scenario.model_copy(update={"antenna": antenna})), view.moved(scenario.antenna, antenna)
        differences = {signal: _less(one, errors[signal]) for signal, one in receiver.errors(other, seen).items()}
        vector_m, fixes = (
            other.antenna.centre_m - predictor.antenna.centre_m,
            solve(view, differences, SOLUTIONS["carrier"]),
        )
        found.append(
            Baseline(name, vector_m, differences, fixes, other.warnings(seen.sky.poses), other.antenna.remarks)
        )
        advance(number / len(scenario.other_antennas))
    return found


def _less(first: Errors, second: Errors) -> Errors:
    return replace(
        first,
        code_m=first.code_m - second.code_m,
        carrier_m=first.carrier_m - second.carrier_m,
        cn0_db=first.cn0_db - second.cn0_db,
        blocked=first.blocked | second.blocked,
    )


def _about_the_middle_m(found: list[Baseline]) -> Floats:
    places_m = np.array([np.zeros(3), *(one.vector_m for one in found)])
    return np.asarray(places_m - places_m.mean(axis=0))


def _inertia_m2(found: list[Baseline]) -> Floats:
    arms_m = _about_the_middle_m(found)
    return np.asarray(np.sum(arms_m**2) * np.eye(3) - arms_m.T @ arms_m)


def stand_in_line(found: list[Baseline]) -> bool:
    """The turn about their line is then not measured."""
    return bool(np.linalg.matrix_rank(_inertia_m2(found), rtol=_IN_LINE**2) < 3)


def attitude_error_deg(view: View, found: list[Baseline]) -> Floats:
    """(epochs, 3): the small turn, as `ANGLES` about the scene's axes, that best fits the solved baselines.

    It is NaN at an epoch that lacks a baseline, and for an angle about the line in which the antennas stand.
    """
    shifts_m = np.einsum("kij,bki->kbj", view.sky.poses.local_from_scene, [one.fixes.error_m for one in found])
    inertia_m2 = _inertia_m2(found)
    inverse = np.linalg.pinv(inertia_m2, rtol=_IN_LINE**2)
    turn_rad = np.cross(_about_the_middle_m(found)[1:], shifts_m).sum(axis=1) @ inverse
    is_seen = np.diag(_AXES @ inverse @ inertia_m2 @ _AXES.T) >= _LEAST_SEEN
    return np.where(is_seen, np.degrees(turn_rad @ _AXES.T), np.nan)
