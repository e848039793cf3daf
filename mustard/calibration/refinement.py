"""Refining the free values of a scene against the fringes.

After the alignment, this is nonlinear least squares with a Gaussian prior about the aligned values (a maximum a
posteriori fit), solved by Levenberg–Marquardt. The constants are judgements, with no data set on record.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mustard.arrays import Floats, Ints
from mustard.calibration.alignment import Target, match_phases, match_spacing
from mustard.calibration.forward import NUDGE, Forward
from mustard.calibration.fringes import Fringes
from mustard.calibration.parameters import ANTENNA, Kind, Parameter, adjusted, changed, free_parameters
from mustard.scenario.model import Scenario

_MOST_FRINGES = 40_000
_MOST_FOR_EACH = 3000
"""These caps on the samples, in all and for each owner, trade precision for time."""
_FEWEST_FOR_EACH = 50
_FAINTEST = 0.02
"""A ray whose fringe is below this many sigmas tells nothing."""
_SAMPLES_PER_DRAW = 8.0
"""Neighbouring fringes are alike, so the typed values count for this much more against them."""
_ITERATIONS = 10
_FIRST_DAMPING, _MOST_DAMPING, _DAMPING_DOWN, _DAMPING_UP = 1e-3, 1e3, 5, 8
_CONVERGED = 5e-4
"""The fit stops when a step gains less than this share of the cost. Less buys precision with more tracing."""
_LEAST_GAIN = 0.05
"""This floor keeps a slope to follow where the scene hardly matches yet."""
_JUMP_FACTOR, _JUMP_PERCENTILE = 10, 90
"""A change beyond this multiple of that percentile is a jump. A lower limit would discard real, steep slopes."""
_TRIED_MATERIALS = ("dry-ground", "medium-ground", "fresh-water", "conductor")
_TRIED_PATTERNS = ("choke-ring", "survey", "patch", "turnstile")
_BETTER_PATTERN = 1.05
"""Another preset must explain this many times as much as the first, or noise would choose the antenna."""


@dataclass(frozen=True)
class Refinement:
    scenario: Scenario
    unseen: list[int]
    """The owners whose fringes the data do not show, and which were left as they were."""
    parameters: list[Parameter]
    """These are the parameters that were adjusted."""


def refine(forward: Forward, scenario: Scenario, fringes: Fringes, is_found: bool) -> Refinement:
    """`is_found`: the objects come from the data, so their spacing is right and their materials are unknown."""
    parameters, fringes = free_parameters(scenario), fringes.at_most(_MOST_FRINGES)
    targets: list[Target] = []
    unseen = []
    for owner in sorted({parameter.owner for parameter in parameters}, key=lambda owner: owner == ANTENNA):
        geometry = _those(parameters, owner, "geometry")
        seen = fringes.select(_reached(forward, scenario, fringes, owner))
        placed = scenario if len(seen) >= _FEWEST_FOR_EACH else None
        if placed and geometry and not is_found:
            placed = match_spacing(forward, scenario, seen, geometry)
        if placed is None:
            unseen.append(owner)
        elif geometry or (owner == ANTENNA and not targets):
            scenario = placed
            targets.append(Target(owner, seen.at_most(_MOST_FOR_EACH), geometry, _TRIED_MATERIALS * is_found))
    parameters = [parameter for parameter in parameters if parameter.owner not in unseen]
    if not any(target.fringes.confirm(forward.wave(scenario, target.fringes, target.owner)) for target in targets):
        unseen += [ANTENNA] * bool(_those(parameters, ANTENNA, "phase"))
        parameters = [parameter for parameter in parameters if parameter.kind != "phase"]
    phases = _those(parameters, ANTENNA, "phase")
    if targets:
        if is_found and "pattern" not in scenario.antenna.model_fields_set:
            scenario = _with_best_pattern(forward, scenario, targets, phases)
        scenario, _ = match_phases(forward, scenario, targets, phases)
    if parameters:
        scenario = least_squares(forward, scenario, fringes, parameters)
    return Refinement(scenario, unseen, parameters)


def _those(parameters: Sequence[Parameter], owner: int, kind: Kind) -> list[Parameter]:
    return [parameter for parameter in parameters if (parameter.owner, parameter.kind) == (owner, kind)]


def _reached(forward: Forward, scenario: Scenario, fringes: Fringes, owner: int) -> Ints:
    return np.flatnonzero(np.abs(forward.wave(scenario, fringes, owner)) > _FAINTEST)


def _with_best_pattern(
    forward: Forward, scenario: Scenario, targets: list[Target], phases: list[Parameter]
) -> Scenario:
    """The scene with the preset antenna that best fits its strongest reflectors, which were found first."""
    trials = [changed(scenario, ANTENNA, pattern=pattern) for pattern in _TRIED_PATTERNS]
    scores = [match_phases(forward, trial, targets[:2], phases)[1] for trial in trials]
    return trials[int(np.argmax(scores))] if max(scores) > _BETTER_PATTERN * scores[0] else scenario


def least_squares(forward: Forward, scenario: Scenario, fringes: Fringes, parameters: list[Parameter]) -> Scenario:
    """Levenberg–Marquardt. A parameter's slope is traced only for the fringes that its object reaches."""
    fringes = fringes.at_most(_MOST_FRINGES)
    reached = {
        owner: _reached(forward, scenario, fringes, owner) for owner in {parameter.owner for parameter in parameters}
    }
    used = np.unique(np.concatenate([rows[:: len(rows) // _MOST_FOR_EACH + 1] for rows in reached.values()]))
    fringes = fringes.select(used)
    reached = {owner: np.flatnonzero(np.isin(used, rows)) for owner, rows in reached.items()}
    values = forward.values(scenario, fringes)
    # If no amplitude may be fitted, a wrong one must not push the geometry about.
    is_scaled = any(parameter.kind == "amplitude" for parameter in parameters)
    gain = 1.0 if is_scaled else max(float(values @ fringes.value / (values @ values + 1e-30)), _LEAST_GAIN)

    def cost(values: Floats, amounts: Floats) -> float:
        return float(np.sum((fringes.value - gain * values) ** 2) + _SAMPLES_PER_DRAW * amounts @ amounts)

    amounts, damping = np.zeros(len(parameters)), _FIRST_DAMPING
    for _ in range(_ITERATIONS):
        jacobian = gain * _jacobian(forward, scenario, fringes, parameters, reached)
        normal = jacobian.T @ jacobian + _SAMPLES_PER_DRAW * np.eye(len(parameters))
        downhill = jacobian.T @ (fringes.value - gain * values) - _SAMPLES_PER_DRAW * amounts
        before = cost(values, amounts)
        while damping < _MOST_DAMPING:
            step = np.linalg.solve(normal + damping * np.diag(np.diag(normal)), downhill)
            trial = adjusted(scenario, parameters, step.tolist())
            trial_values = forward.values(trial, fringes)
            if cost(trial_values, amounts + step) < before:
                scenario, values, amounts, damping = trial, trial_values, amounts + step, damping / _DAMPING_DOWN
                break
            damping *= _DAMPING_UP
        if before - cost(values, amounts) < _CONVERGED * before:
            break
    return scenario


def _jacobian(
    forward: Forward, scenario: Scenario, fringes: Fringes, parameters: list[Parameter], reached: dict[int, Ints]
) -> Floats:
    jacobian = np.zeros((len(fringes), len(parameters)))
    for owner, rows in reached.items():
        own = fringes.select(rows)
        values = forward.values(forward.isolated(scenario, owner)[0], own)
        for column in (column for column, parameter in enumerate(parameters) if parameter.owner == owner):
            # A value at the top of its range can only be nudged down.
            for nudge in (NUDGE, -NUDGE):
                nudged, _ = forward.isolated(adjusted(scenario, [parameters[column]], [nudge]), owner)
                if (change := forward.values(nudged, own) - values).any():
                    # A ray that appears or vanishes within the nudge makes a step, which is no slope.
                    steepest = _JUMP_FACTOR * np.percentile(np.abs(change[change != 0]), _JUMP_PERCENTILE)
                    jacobian[rows, column] = np.where(np.abs(change) <= steepest, change, 0.0) / nudge
                    break
    return jacobian
