"""Bringing a scene's fringes into step with the observed ones.

A surface that is a few centimetres off has its fringes half a cycle off, so least squares alone would settle in the
wrong trough. First each object is moved until its fringes have the right spacing, whatever their phase. Then the
phases are matched, where the antenna's LHCP phase trades against the distance and the material of every object.

The first step is a grid search with a noncoherent matched filter, and the second is coordinate ascent from several
starts. The constants are judgements, with no data set on record.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mustard.arrays import Complexes, Floats, Ints
from mustard.calibration.forward import Forward
from mustard.calibration.fringes import BANDS, Fringes
from mustard.calibration.parameters import Parameter, adjusted, changed
from mustard.scenario.model import Scenario

_SEARCHED_SPREADS = 2.5
"""The search reaches this many spreads from a typed value. Farther forgives more, and meets more false peaks."""
_SEARCH_STEP_RAD = 0.7
"""This sets the grid's step, as a change of the fringes' phase. Coarser is quicker, and may step over the peak."""
_MOST_STEPS = 25
_MOST_SEARCHED = 3000
"""This and `_MOST_STEPS` trade the search's sensitivity for time."""
_ASCENT_ROUNDS = 3
_TURNS_RAD = np.linspace(-1.5 * np.pi, 1.5 * np.pi, 37)
_LHCP_PHASES_DEG = np.arange(0.0, 360.0, 15.0)


def match_spacing(
    forward: Forward, scenario: Scenario, fringes: Fringes, parameters: Sequence[Parameter]
) -> Scenario | None:
    """Search one owner's geometry. None unless held-out passes show its fringes at the place found."""
    owner = parameters[0].owner
    searched = fringes.select(~fringes.held_out).at_most(_MOST_SEARCHED)
    groups = [parameters[start : start + 3] for start in range(0, len(parameters), 3)]
    for group in groups * min(len(groups), 2):
        wave, slopes = forward.wave(scenario, searched, owner), forward.phase_slopes(scenario, searched, group)
        scenario = adjusted(scenario, group, _best_amounts(searched, wave, slopes))
    return scenario if fringes.confirm(forward.wave(scenario, fringes, owner)) else None


def _best_amounts(fringes: Fringes, wave: Complexes, slopes: Floats) -> Floats:
    """A grid search over up to three parameters for where the wave explains most, with a free phase on each band."""
    power = np.abs(wave) ** 2
    if not power.any():
        return np.zeros(slopes.shape[1])
    # Along the principal axes of the slopes, each axis needs only as many steps as the data resolve.
    variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(slopes.T, aweights=power, ddof=0)))
    counts = np.minimum(np.round(_SEARCHED_SPREADS * np.sqrt(np.abs(variances)) / _SEARCH_STEP_RAD), _MOST_STEPS)
    steps = [np.arange(-2 * count, 2 * count + 1) * _SEARCHED_SPREADS / max(2 * count, 1) for count in counts]
    steps = [np.zeros(1)] * (3 - len(steps)) + steps
    along = np.pad(slopes @ axes, ((0, 0), (3 - len(axes), 0)))
    score = np.zeros([len(step) for step in steps])
    for band in np.unique(fringes.band[power > 0]):
        own = fringes.band == band
        a, b, c = (np.exp(1j * np.outer(steps[axis], along[own, axis])).astype(np.complex64) for axis in range(3))
        weighted = (fringes.value * wave)[own].astype(np.complex64)
        score += np.array([np.abs((b * (row * weighted)) @ c.T) ** 2 for row in a]) / power[own].sum()
    best = [step[index] for step, index in zip(steps, np.unravel_index(score.argmax(), score.shape), strict=True)]
    return np.asarray(axes @ best[3 - len(axes) :])


@dataclass(frozen=True, eq=False)
class Target:
    """One owner whose phase is to be matched."""

    owner: int
    fringes: Fringes
    geometry: Sequence[Parameter]
    materials: Sequence[str]
    """The materials to choose among; with none, the owner keeps its own."""


def match_phases(
    forward: Forward, scenario: Scenario, targets: Sequence[Target], phase_parameters: Sequence[Parameter]
) -> tuple[Scenario, float]:
    """The scene with the best materials, small moves and LHCP phases, and the sum of squares that it explains."""
    options = [_options(forward, scenario, target, phase_parameters) for target in targets]
    tables = [table for table, _ in options]
    # Start from each option of the strongest object, and let the phases and the choices improve each other.
    strongest = max(tables, key=lambda table: table.max(axis=2).sum(axis=1).max())
    starts = np.unique(strongest.argmax(axis=2), axis=0)
    score, phases, choices = max((_settled(tables, start) for start in starts), key=lambda result: result[0])
    for target, (_, moves), choice in zip(targets, options, choices, strict=True):
        material, move = divmod(choice, len(moves))
        scenario = adjusted(scenario, target.geometry, moves[move])
        if target.materials:
            scenario = changed(scenario, target.owner, material=target.materials[material])
    return _with_phases(scenario, phase_parameters, _LHCP_PHASES_DEG[phases]), score


def _with_phases(scenario: Scenario, phase_parameters: Sequence[Parameter], shifts_deg: Floats) -> Scenario:
    return adjusted(
        scenario,
        phase_parameters,
        [shift / parameter.spread for parameter, shift in zip(phase_parameters, shifts_deg, strict=False)],
    )


def _settled(tables: list[Floats], phases: Ints) -> tuple[float, Ints, list[int]]:
    bands = np.arange(len(BANDS))
    for _ in range(_ASCENT_ROUNDS):
        choices = [int(table[:, bands, phases].sum(axis=1).argmax()) for table in tables]
        total = np.sum([table[choice] for table, choice in zip(tables, choices, strict=True)], axis=0)
        phases = total.argmax(axis=1)
    return float(total.max(axis=1).sum()), phases, choices


def _options(
    forward: Forward, scenario: Scenario, target: Target, phase_parameters: Sequence[Parameter]
) -> tuple[Floats, Floats]:
    """The sum of squares explained by (material and move, band, LHCP phase), and the moves."""
    fringes, owner = target.fringes, target.owner
    moves, turns = np.zeros((1, 0)), np.ones((1, len(fringes)), complex)
    if target.geometry:
        slopes = forward.phase_slopes(scenario, fringes, target.geometry)
        moves = _phase_moves(slopes, np.abs(forward.wave(scenario, fringes, owner)) ** 2)
        turns = np.exp(1j * moves @ slopes.T)
    in_band = fringes.band[:, None] == np.arange(len(BANDS))
    lhcp_turns = np.exp(1j * np.radians(_LHCP_PHASES_DEG if phase_parameters else np.zeros(1)))
    trials = [changed(scenario, owner, material=material) for material in target.materials] or [scenario]
    tables = []
    for trial in trials:
        # The voltage is linear in the LHCP response, so two phases give its two hands.
        plain = forward.wave(trial, fringes, owner)
        flipped = forward.wave(_with_phases(trial, phase_parameters, np.full(len(BANDS), 180.0)), fringes, owner)
        waves = (plain + flipped)[:, None] / 2 + (plain - flipped)[:, None] / 2 * lhcp_turns
        power = np.maximum(in_band.T @ np.abs(waves) ** 2 / 2, 1e-30)
        product = np.stack([((turns[:, own] * fringes.value[own]) @ waves[own]).real for own in in_band.T], axis=1)
        gain = np.clip(product / power, 0.0, 1.0)
        tables.append(gain * (2 * product - gain * power))
    return np.concatenate(tables), moves


def _phase_moves(slopes: Floats, power: Floats) -> Floats:
    """Moves along the line on which the parameters turn the fringes' phase with least change to their spacing."""
    weights = power / max(power.sum(), 1e-30)
    mean = weights @ slopes
    direction = np.linalg.solve((slopes - mean).T @ ((slopes - mean) * weights[:, None]) + np.eye(len(mean)), mean)
    # Nearest first, so that a tie leaves the object where it is.
    moves = np.outer(_TURNS_RAD[np.argsort(np.abs(_TURNS_RAD))], direction / max(float(mean @ direction), 1e-9))
    return np.asarray(moves[np.abs(moves).max(axis=1) <= _SEARCHED_SPREADS])
