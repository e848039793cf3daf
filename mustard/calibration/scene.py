"""Fitting the scene: refining the user's, or finding one.

A found object stays only if it passes hold-out validation. The constants are judgements, with no data set on record.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import BaseModel

from mustard.arrays import Floats
from mustard.calibration.forward import Forward, fringe_db
from mustard.calibration.fringes import Fringes, find_fringes
from mustard.calibration.imaging import Sector
from mustard.calibration.mirrors import Mirror, find_mirrors
from mustard.calibration.parameters import ANTENNA, changed, free_parameters
from mustard.calibration.refinement import least_squares, refine
from mustard.calibration.regression import significant_weights
from mustard.calibration.training import Training
from mustard.errors import Remarks
from mustard.frames import angles_deg, unit_vectors
from mustard.motion.platform import Motion
from mustard.prediction import Predictor
from mustard.scenario.loading import revise
from mustard.scenario.model import Scenario
from mustard.scenario.objects import Ground, Polygon

_LEAST_SHARE = 0.002
"""A found object must explain this share of all the fringes' variance. Less keeps more, each to be traced."""
_SAME_PLANE_M = 0.15
"""A plane this near the ground is part of it. A wider limit would swallow a real step."""
_DECIMALS = 4
_ALL_AROUND = 0.85
"""A level plane that serves this share of its elevations' samples becomes the endless ground."""
_AZIMUTH_STEP_DEG = 15.0
_WIDEST_DEG = 355.0
_STEEPEST_GROUND_DEG = 20.0
_WALL_LEAN_DEG = 10
"""This and the slope above choose only a found plane's name."""
_SURFACE = ("material", "reflectivity", "roughness_m")


@dataclass(frozen=True)
class FittedScene:
    scenario: Scenario
    is_found: bool
    """Its objects were sought in the data, for none were given."""


def fit_scene(
    scenario: Scenario, training: Training, remarks: Remarks, progress: Callable[[float], None]
) -> FittedScene:
    if not scenario.objects:
        return FittedScene(_found(scenario, training, progress), True)
    if not free_parameters(scenario):
        return FittedScene(scenario, False)
    poses = training.sky.poses
    some = poses.select(np.arange(0, len(poses), len(poses) // 64 + 1))
    forward = Forward(training.sky, Motion(scenario).placements(some) is not None)
    refined = refine(forward, scenario, find_fringes(training), is_found=False)
    for owner in refined.unseen:
        name = "the antenna" if owner == ANTENNA else f"'{scenario.object_names[owner]}'"
        remarks.add(f"held-out passes show no fringes that would refine {name}, so it is left as given")
    fitted = refined.scenario
    if any(parameter.kind == "amplitude" for parameter in refined.parameters):
        # A material is only as good as the fringes' amplitude, which the first trend filter has lowered.
        expected_db = fringe_db(Predictor(fitted, margin_db=np.inf).predict(training.observations, training.sky))
        fitted = least_squares(forward, fitted, find_fringes(training, expected_db), refined.parameters)
    return FittedScene(_tidied(fitted, scenario), False)


def _found(given: Scenario, training: Training, progress: Callable[[float], None]) -> Scenario:
    fringes = find_fringes(training)
    up = training.sky.poses.local_from_scene[:, 2, 2]
    is_level = bool(np.all(up[np.isfinite(up)] > 1 - 1e-9))
    antenna_m = np.array(given.antenna.position_m)
    objects: list[Ground | Polygon] = []
    for mirror in find_mirrors(fringes, progress):
        depths_m = [antenna_m[2] - body.height_m for body in objects if isinstance(body, Ground)]
        # The ground has no edge, so it already holds any further patch of its own plane.
        if not any(np.linalg.norm(mirror.offset_m / 2 - (0, 0, depth_m)) < _SAME_PLANE_M for depth_m in depths_m):
            objects += filter(None, [surface_of(mirror, fringes, antenna_m, is_level and not depths_m)])
    if not objects:
        return given
    # Patches of planes have no real edges, and nothing is known of the rays between them.
    scenario = revise(given, objects=objects, tracing={"reflections": 1, "diffraction": False})
    # Every found plane would move with the antenna, so of the antenna's values only the phases can be fitted.
    is_known = given.antenna.lhcp_phase_deg and "lhcp_phase_deg" not in given.antenna.free
    scenario = changed(scenario, ANTENNA, free=() if is_known else ("lhcp_phase_deg",))
    forward = Forward(training.sky, has_moving_parts=False)
    scenario = refine(forward, scenario, fringes, is_found=True).scenario
    significant = _significant(forward, scenario, fringes)
    kept = [body for body, helps in zip(scenario.objects, significant, strict=True) if helps]
    if not kept:
        return given
    scenario = scenario.model_copy(update={"objects": tuple(kept)})
    if "receiver" not in given.model_fields_set:
        scenario = revise(scenario, receiver={"free": ["smoothing"]})
    return _tidied(scenario, given)


def _significant(forward: Forward, scenario: Scenario, fringes: Fringes) -> list[bool]:
    """Whether each object, as the tracer runs it, helps to predict the held-out passes."""
    held_out = fringes.select(fringes.held_out)
    terms = np.stack([forward.wave(scenario, held_out, owner).real for owner in range(len(scenario.objects))], axis=1)
    weights = significant_weights(terms, held_out.value, held_out.stretch, 1.0)
    return list(weights**2 * np.mean(terms**2, axis=0) > _LEAST_SHARE)


def _tidied(fitted: Scenario, given: Scenario) -> Scenario:
    """A checked copy in which what the fit changed is rounded for reading."""
    objects = [body if body in given.objects else _rounded(body) for body in fitted.objects]
    sections = {"antenna": _rounded(fitted.antenna)} if fitted.antenna != given.antenna else {}
    return revise(fitted, objects=objects, **sections)


def _rounded(value: Any, decimals: int = _DECIMALS) -> Any:
    if isinstance(value, BaseModel):
        value = value.model_dump(exclude_unset=True, exclude_none=True)
    if isinstance(value, dict):
        return {key: _rounded(inner, 1 if key == "lhcp_phase_deg" else decimals) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [_rounded(inner, decimals) for inner in value]
    return round(value, decimals) + 0.0 if isinstance(value, float) else value


def surface_of(mirror: Mirror, fringes: Fringes, antenna_m: Floats, may_be_ground: bool) -> Ground | Polygon | None:
    """A level plane all around may be the ground; any other is the patch that holds its specular points.

    The patch's outline is no real edge, so it neither diffracts nor casts a shadow. None if it would be a sliver.
    """
    sector = mirror.sector
    belt = Sector(0.0, 360.0, sector.low_deg, sector.high_deg).holds(fringes)
    if mirror.form == "level" and may_be_ground and sector.holds(fringes)[belt].mean() >= _ALL_AROUND:
        height_m = float(antenna_m[2] - mirror.offset_m[2] / 2)
        return Ground(name="ground", shape="ground", height_m=height_m, blocks=False, free=("height_m", *_SURFACE))
    outline = _outline(mirror)
    if len(outline) < 4:
        return None
    reach = mirror.offset_m @ mirror.offset_m / 2 / (outline @ mirror.offset_m)
    vertices_m = antenna_m - mirror.offset_m + outline * reach[:, None]
    return Polygon(
        name=_name(mirror),
        shape="polygon",
        vertices_m=vertices_m.tolist(),
        diffracts=False,
        blocks=False,
        free=("position", *["tilt"] * (mirror.form != "level"), *_SURFACE),
    )


def _outline(mirror: Mirror) -> Floats:
    """Directions around the part of the sector that the plane faces."""
    sector = mirror.sector
    width_deg = min(sector.width_deg, _WIDEST_DEG)
    az_deg = sector.az_deg + np.linspace(0.0, width_deg, int(np.ceil(width_deg / _AZIMUTH_STEP_DEG)) + 1)
    el_deg = np.arange(sector.low_deg, sector.high_deg + 0.25, 0.5)
    grid = unit_vectors(az_deg[:, None], el_deg)
    faced = mirror.faces(grid)
    wide = np.flatnonzero(faced.sum(axis=1) >= 4)
    columns = max(np.split(wide, np.flatnonzero(np.diff(wide) > 1) + 1), key=len)
    lowest, highest = faced[columns].argmax(axis=1), -1 - faced[columns, ::-1].argmax(axis=1)
    return np.concatenate([grid[columns, lowest], grid[columns, highest][::-1]])


def _name(mirror: Mirror) -> str:
    """What it looks like, and the azimuths of the satellites that it reflects."""
    tilt_deg = 90 - angles_deg(mirror.offset_m)[1]
    kind = "ground" if tilt_deg < _STEEPEST_GROUND_DEG else "wall" if abs(tilt_deg - 90) < _WALL_LEAN_DEG else "slope"
    sector = mirror.sector
    return f"{kind} {sector.az_deg:.0f}-{(sector.az_deg + sector.width_deg - 1) % 360 + 1:.0f}"
