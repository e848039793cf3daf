"""Would another spot be better: candidates for the antenna, and their scores (Byun et al. section 5.3)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np
from pydantic import ValidationError

from mustard.errors import InputError, suggestion
from mustard.frames import unit_vectors
from mustard.prediction import Predictor
from mustard.scenario.antenna import AntennaSetup
from mustard.scenario.model import Scenario
from mustard.studies.campaign import View
from mustard.studies.mounting import spots_m, surface_named
from mustard.studies.observables import QUANTITIES, Errors, Receiver, is_combination, rms
from mustard.studies.solutions import Ranges, ranging, solve

MOST_CANDIDATES = 20_000

_STAND_OFF_M = 0.3
"""Just over a wavelength, where the theory begins to hold."""
_TILT_AZIMUTHS_DEG = (0.0, 90.0, 180.0, 270.0)


class Observable(NamedTuple):
    title: str
    quantity: str
    unit: str
    combined: bool
    lost_cost: float
    """The error that a lost satellite counts as, unless the user says: some three times that of an ordinary site."""
    of_position: bool = False
    """The RMS is of the position that is solved from these ranges, in three dimensions."""


OBSERVABLES = {
    "code": Observable("code", "code_m", "m", False, 1.0),
    "carrier": Observable("carrier", "carrier_m", "m", False, 0.015),
    "cn0": Observable("C/N0", "cn0_db", "dB", False, 4.0),
    "if-code": Observable("ionosphere-free code", "code_m", "m", True, 3.0),
    "if-carrier": Observable("ionosphere-free carrier", "carrier_m", "m", True, 0.045),
    "position": Observable("position from the code", "code_m", "m", False, 2.0, True),
    "if-position": Observable("position from the ionosphere-free code", "code_m", "m", True, 6.0, True),
    "carrier-position": Observable("position from the carrier", "carrier_m", "m", False, 0.03, True),
    "if-carrier-position": Observable("position from the ionosphere-free carrier", "carrier_m", "m", True, 0.09, True),
}


def observable_named(name: str, receiver: Receiver, lost_cost: float | None = None) -> Observable:
    if name.lower() not in OBSERVABLES:
        raise InputError(f"unknown observable '{name}'; {suggestion(name, OBSERVABLES)}")
    observable = OBSERVABLES[name.lower()]
    if observable.combined and not any(receiver.pairs()):
        raise InputError(f"{name} needs two signals of one system on different bands")
    if lost_cost is not None and not 0.0 <= lost_cost < math.inf:
        raise InputError("the cost of a lost satellite is a number, 0 or more")
    return observable if lost_cost is None else observable._replace(lost_cost=lost_cost)


@dataclass(frozen=True)
class Bounds:
    """The values to try. An empty list keeps the scenario's value."""

    x_m: Sequence[float] = ()
    y_m: Sequence[float] = ()
    z_m: Sequence[float] = ()
    tilt_deg: Sequence[float] = ()
    """Of the boresight from +z."""
    tilt_az_deg: Sequence[float] = ()
    patterns: Sequence[str] = ()
    positions_m: Sequence[Sequence[float]] = ()
    """Points to try, in place of the combinations of x, y and z."""


def around(antenna: AntennaSetup) -> Bounds:
    """A metre to each side, and up to two metres higher."""
    x_m, y_m, z_m = antenna.position_m
    return Bounds([x_m - 1, x_m, x_m + 1], [y_m - 1, y_m, y_m + 1], [z_m + step / 2 for step in range(5)])


def on_surface(predictor: Predictor, bounds: Bounds, name: str, count: int) -> Bounds:
    """The bounds with about `count` spots on the surface of this name, and `z_m` taken as heights above it."""
    if bounds.x_m or bounds.y_m:
        raise InputError("--on chooses x and y; give it or --x and --y")
    if min(bounds.z_m, default=0.0) < 0.0:
        raise InputError("with --on, a height counts from the surface and is 0 or more")
    boresight = predictor.scenario.antenna.boresight
    up = np.ravel(unit_vectors(boresight.az_deg, boresight.el_deg))
    found_m = spots_m(surface_named(predictor.scenario, name, predictor.motion.rest_placements()), up, count)
    if not len(found_m):
        raise InputError(
            f"'{name}' has no side that faces the way of the antenna's boresight; turn that in the scenario"
        )
    raised_m = found_m + np.multiply.outer(bounds.z_m or [_STAND_OFF_M], up)[:, None]
    return replace(bounds, positions_m=(raised_m.reshape(-1, 3).round(4) + 0.0).tolist())


def candidates(present: AntennaSetup, bounds: Bounds) -> list[AntennaSetup]:
    """Every combination of the values, each once."""
    tilt_deg, tilt_az_deg = 90.0 - present.boresight.el_deg, present.boresight.az_deg
    axes = [
        values or [value]
        for values, value in zip((bounds.x_m, bounds.y_m, bounds.z_m), present.position_m, strict=True)
    ]
    if not all(0.0 <= tilt <= 180.0 for tilt in bounds.tilt_deg):
        raise InputError("a tilt is from 0° to 180°; its azimuth says which way")
    if bounds.tilt_az_deg and not any(bounds.tilt_deg or [tilt_deg]):
        raise InputError("azimuths for the tilt need a tilt: an upright antenna leans no way")
    azimuths_deg = bounds.tilt_az_deg or ([tilt_az_deg] if tilt_deg or not bounds.tilt_deg else _TILT_AZIMUTHS_DEG)
    tilts_deg = dict.fromkeys(bounds.tilt_deg or [tilt_deg])
    leaning = dict.fromkeys(az % 360.0 for az in azimuths_deg)
    azimuths_of = {tilt: leaning if tilt else [tilt_az_deg] for tilt in tilts_deg}
    patterns = bounds.patterns or [str(present.pattern)]
    count = (len(bounds.positions_m) or math.prod(map(len, axes))) * sum(map(len, azimuths_of.values())) * len(patterns)
    if count > MOST_CANDIDATES:
        raise InputError(f"that is {count} candidates and the limit is {MOST_CANDIDATES}; try fewer values")
    boresights = [(az, 90.0 - tilt) for tilt, azimuths in azimuths_of.items() for az in azimuths]
    try:
        return [
            AntennaSetup(
                **dict(present)
                | {"position_m": position_m, "boresight": {"az_deg": az, "el_deg": el}, "pattern": pattern}
            )
            for pattern, (az, el), position_m in product(patterns, boresights, bounds.positions_m or product(*axes))
        ]
    except ValidationError as error:
        mistake = error.errors()[0]
        raise InputError(f"{mistake['loc'][0]}: {mistake['msg'].removeprefix('Value error, ')}") from None


@dataclass(frozen=True)
class Assessment:
    antenna: AntennaSetup
    rms: dict[str, dict[str, float]]
    """By quantity, then by signal or combination, over the satellites in view."""
    observable_rms: float
    lost_share: float
    """Of the satellites above the mask, those that are blocked or too weak to track, or that give no position."""
    score: float
    """√(RMS² + lost share × cost²): lower is better, and losing sky never helps. Infinite with no sky at all."""
    warnings: list[str]


def assess(
    scenario: Scenario, view: View, receiver: Receiver, observable: Observable, antenna: AntennaSetup
) -> Assessment:
    """Score one candidate. The view is that of the scenario's own antenna."""
    view, predictor = view.moved(scenario.antenna, antenna), Predictor(scenario.model_copy(update={"antenna": antenna}))
    errors = receiver.errors(predictor, view)
    level, lost_share = _level_and_loss(view, errors, observable)
    score = math.sqrt(level**2 + lost_share * observable.lost_cost**2) if lost_share < 1.0 else math.inf
    table = {quantity: {name: one.rms(quantity) for name, one in errors.items()} for quantity in QUANTITIES}
    return Assessment(antenna, table, level, lost_share, score, predictor.warnings(view.sky.poses))


def _level_and_loss(view: View, errors: dict[str, Errors], observable: Observable) -> tuple[float, float]:
    if observable.of_position:
        fixes = solve(view, errors, Ranges(observable.quantity, observable.combined))
        above = sum(len(one.rows) for one in ranging(errors, observable.combined).values())
        return fixes.rms_m, 1.0 - float(fixes.satellites[fixes.solved].sum()) / above
    scored = [one for name, one in errors.items() if is_combination(name) == observable.combined]
    level = rms(np.concatenate([getattr(one, observable.quantity)[one.in_view] for one in scored]))
    return level, 1.0 - float(np.concatenate([one.in_view for one in scored]).mean())


def ranked(assessments: Sequence[Assessment], present: AntennaSetup) -> list[Assessment]:
    """Best first. Of equal scores, the one that changes least: over open ground, a step aside gains nothing."""

    def order(one: Assessment) -> tuple[float, float, bool]:
        moved_m = math.dist(one.antenna.position_m, present.position_m)
        return round(one.score, 7), moved_m, one.antenna != present

    return sorted(assessments, key=order)
