"""The values that a scenario marks as `free`, as the parameters of a fit.

A parameter's spread scales its search and its Gaussian prior. The spreads are judgements of how far off a typed value
is: a wider one lets the fit correct more, and wander more.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy.spatial.transform import Rotation

from mustard.arrays import Floats
from mustard.calibration.fringes import BANDS
from mustard.scenario.materials import VACUUM_PERMITTIVITY_F_PER_M, Dielectric, permittivity
from mustard.scenario.model import Scenario
from mustard.signals import SIGNALS

ANTENNA = -1
"""The owner of the antenna's parameters; an object's is its place in the scene."""

Adjust = Callable[[Any, float], dict[str, Any]]
"""It takes an object, or the antenna, and an amount, and returns the fields that change."""
Kind = Literal["geometry", "amplitude", "phase"]

_SHIFT_M, _TILT_DEG = 0.3, 2.0
_LHCP_PHASE_DEG, _LOG_PERMITTIVITY, _REFLECTIVITY, _ROUGHNESS_M = 90.0, 0.5, 0.3, 0.02
"""These and the two above are the priors' spreads."""
_THINNEST_M = 0.01
_MOST_PERMITTIVITY = 100.0


@dataclass(frozen=True)
class Parameter:
    owner: int
    kind: Kind
    spread: float
    """How far off a typed value typically is. Amounts are counted in this unit."""
    adjust: Adjust


def plane_of(vertices_m: Sequence[Sequence[float]]) -> tuple[Floats, Floats]:
    """A polygon's centre, and as rows two axes in its plane and its normal."""
    centre_m = np.mean(vertices_m, axis=0)
    axes = np.linalg.svd(vertices_m - centre_m, full_matrices=False)[2]
    return centre_m, axes


def _add(field: str, low: float = -np.inf, high: float = np.inf) -> Adjust:
    return lambda part, amount: {field: float(np.clip(getattr(part, field) + amount, low, high))}


def _slide(fields: Sequence[str], direction: Floats) -> Adjust:
    return lambda part, amount: {field: _points(getattr(part, field) + amount * direction) for field in fields}


def _points(points_m: Floats) -> tuple[Any, ...]:
    return tuple(map(tuple, points_m.tolist())) if points_m.ndim > 1 else tuple(points_m.tolist())


def _face(field: str, axis: int) -> Adjust:
    def adjust(box: Any, amount: float) -> dict[str, Any]:
        room_m = box.max_m[axis] - box.min_m[axis] - _THINNEST_M
        return _slide([field], np.eye(3)[axis])(box, min(amount, room_m) if field == "min_m" else max(amount, -room_m))

    return adjust


def _tilt(axis: Floats, pivot_m: Floats) -> Adjust:
    def adjust(polygon: Any, amount: float) -> dict[str, Any]:
        rotation = Rotation.from_rotvec(axis * amount, degrees=True)
        return {"vertices_m": _points(rotation.apply(polygon.vertices_m - pivot_m) + pivot_m)}

    return adjust


def _permittivity(body: Any, amount: float) -> dict[str, Any]:
    """Scale ε − 1, at the conductivity that the material has on L1."""
    frequency_hz = SIGNALS["G1C"].centre_hz
    value = permittivity(body.material, frequency_hz)
    if not np.isfinite(value):
        return {}
    sigma_s_per_m = abs(value.imag) * 2 * np.pi * frequency_hz * VACUUM_PERMITTIVITY_F_PER_M
    eps_r = min(1 + (value.real - 1) * np.exp(amount), _MOST_PERMITTIVITY)
    return {"material": Dielectric(eps_r=float(eps_r), sigma_s_per_m=sigma_s_per_m)}


def _lhcp_phase(band: str) -> Adjust:
    def adjust(antenna: Any, amount: float) -> dict[str, Any]:
        phase_deg = (antenna.lhcp_phase_deg.get(band, 0.0) + amount + 180) % 360 - 180
        return {"lhcp_phase_deg": antenna.lhcp_phase_deg | {band: phase_deg}}

    return adjust


def _shifts(owner: int, *fields: str) -> list[Parameter]:
    return [Parameter(owner, "geometry", _SHIFT_M, _slide(fields, axis)) for axis in np.eye(3)]


def _shape_parameters(owner: int, body: Any) -> dict[str, list[Parameter]]:
    def geometry(adjust: Adjust, spread: float = _SHIFT_M) -> list[Parameter]:
        return [Parameter(owner, "geometry", spread, adjust)]

    match body.shape:
        case "ground":
            height = geometry(_add("height_m"))
            return {"position": height, "height_m": height}
        case "polygon":
            centre_m, axes = plane_of(body.vertices_m)
            shift = geometry(_slide(["vertices_m"], axes[2]))
            tilt = [*geometry(_tilt(axes[0], centre_m), _TILT_DEG), *geometry(_tilt(axes[1], centre_m), _TILT_DEG)]
            return {"position": shift, "tilt": tilt, "vertices_m": shift + tilt}
        case "box" | "house":
            faces = {end: [geometry(_face(end, axis))[0] for axis in range(3)] for end in ("min_m", "max_m")}
            heading = geometry(_add("heading_deg"), _TILT_DEG)
            return {"position": _shifts(owner, "min_m", "max_m"), **faces, "heading_deg": heading}
        case "sphere":
            centre = _shifts(owner, "center_m")
            return {"position": centre, "center_m": centre, "radius_m": geometry(_add("radius_m", _THINNEST_M))}
        case "cylinder":
            ends = {end: _shifts(owner, end) for end in ("from_m", "to_m")}
            return {"position": _shifts(owner, *ends), **ends, "radius_m": geometry(_add("radius_m", _THINNEST_M))}
        case "mesh":
            offset = _shifts(owner, "offset_m")
            return {"position": offset, "offset_m": offset, "heading_deg": geometry(_add("heading_deg"), _TILT_DEG)}
    return {}


def _offered(scenario: Scenario, owner: int) -> dict[str, list[Parameter]]:
    """The parameters behind each word that may stand in an owner's `free`."""
    if owner == ANTENNA:
        position = _shifts(owner, "position_m")
        phases = [Parameter(owner, "phase", _LHCP_PHASE_DEG, _lhcp_phase(band)) for band in BANDS]
        return {"position": position, "position_m": position, "height_m": position[2:], "lhcp_phase_deg": phases}
    return _shape_parameters(owner, scenario.objects[owner]) | {
        "material": [Parameter(owner, "amplitude", _LOG_PERMITTIVITY, _permittivity)],
        "reflectivity": [Parameter(owner, "amplitude", _REFLECTIVITY, _add("reflectivity", 0.0, 1.0))],
        "roughness_m": [Parameter(owner, "amplitude", _ROUGHNESS_M, _add("roughness_m", 0.0))],
    }


def free_parameters(scenario: Scenario) -> list[Parameter]:
    parameters: list[Parameter] = []
    for owner, words in [(ANTENNA, scenario.antenna.free), *enumerate(body.free for body in scenario.objects)]:
        offered = _offered(scenario, owner) if words else {}
        for word in words:
            parameters += [parameter for parameter in offered[word] if parameter not in parameters]
    return parameters


def changed(scenario: Scenario, owner: int, **fields: Any) -> Scenario:
    """A copy with some of an owner's fields replaced. It is not checked, for a fit makes thousands."""
    if owner == ANTENNA:
        return scenario.model_copy(update={"antenna": scenario.antenna.model_copy(update=fields)})
    objects = list(scenario.objects)
    objects[owner] = objects[owner].model_copy(update=fields)
    return scenario.model_copy(update={"objects": tuple(objects)})


def adjusted(scenario: Scenario, parameters: Sequence[Parameter], amounts: Floats | Sequence[float]) -> Scenario:
    for parameter, amount in zip(parameters, amounts, strict=True):
        if amount:
            part = scenario.antenna if parameter.owner == ANTENNA else scenario.objects[parameter.owner]
            scenario = changed(scenario, parameter.owner, **parameter.adjust(part, float(amount) * parameter.spread))
    return scenario
