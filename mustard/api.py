"""`trace` and `predict`: the simulator for a list of directions. `sky_from`: directions from a user's own poses."""

from dataclasses import dataclass
from typing import Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from mustard.arrays import Bools, Complexes, Floats, Ints
from mustard.errors import InputError
from mustard.frames import angles_deg, unit_vectors
from mustard.jit.kernel import kernel
from mustard.jit.threads import in_chunks
from mustard.motion.platform import Motion
from mustard.observations import Observations
from mustard.orbits.catalogue import Orbits
from mustard.prediction import Prediction, Predictor, Reception
from mustard.rays import PredictionWithRays, rays_of
from mustard.scenario.model import Scenario
from mustard.scenario.platform import LOWEST_RADIUS_M
from mustard.signals import signal_named
from mustard.sky import Sightings, Sky, look_at

_KEPT_SCENARIOS = 8
_predictors: dict[int, Predictor] = {}


@dataclass(frozen=True)
class Field:
    """What arrives at the antenna when a unit RHCP plane wave, of zero phase there, falls on the scene."""

    e: Complexes
    """(n, 3): the total electric field in scene axes."""
    ratio: Complexes
    """(n,): the antenna's voltage over its value in empty space."""
    blocked: Bools


def trace(scenario: Scenario, az_deg: ArrayLike, el_deg: ArrayLike, frequency_hz: float) -> Field:
    """The field for directions in scene axes, with no refraction and with moving parts at rest."""
    if not 1e6 <= frequency_hz < np.inf:
        raise InputError(f"frequency_hz is in hertz, such as 1575.42e6, and {frequency_hz:g} is no radio carrier")
    predictor = _predictor_for(scenario)
    directions, shape = _directions(az_deg, el_deg)
    known = np.flatnonzero(np.isfinite(directions[:, 0]))
    e, ratio = np.full((len(directions), 3), np.nan, complex), np.full(len(directions), np.nan, complex)
    blocked = np.zeros(len(directions), bool)

    def work(chunk: slice) -> None:
        rows = known[chunk]
        direction, frequency = directions[rows], np.full(len(rows), float(frequency_hz))
        paths = predictor.tracer.paths(direction)
        rays = paths.rays(np.arange(len(rows)), frequency)  # one ray for each path, in order
        voltage = predictor.antenna.voltage(paths.arrival, rays.e, np.full(len(rays.e), frequency[0]))
        _add_up(rays.first, rays.e, voltage, predictor.antenna.direct_voltage(direction, frequency), rows, e, ratio)
        blocked[rows] = paths.blocked

    in_chunks(work, len(known), predictor.tracer.batch_size)
    return Field(e.reshape(*shape, 3), ratio.reshape(shape), blocked.reshape(shape))


@overload
def predict(
    scenario: Scenario,
    az_deg: ArrayLike,
    el_deg: ArrayLike,
    signal: str,
    channel: int = 0,
    *,
    time_s: ArrayLike | None = None,
    position_ecef_m: ArrayLike | None = None,
    attitude_deg: ArrayLike | None = None,
    rays: Literal[True],
) -> PredictionWithRays: ...
@overload
def predict(
    scenario: Scenario,
    az_deg: ArrayLike,
    el_deg: ArrayLike,
    signal: str,
    channel: int = 0,
    *,
    time_s: ArrayLike | None = None,
    position_ecef_m: ArrayLike | None = None,
    attitude_deg: ArrayLike | None = None,
    rays: bool = False,
) -> Prediction: ...
def predict(
    scenario: Scenario,
    az_deg: ArrayLike,
    el_deg: ArrayLike,
    signal: str,
    channel: int = 0,
    *,
    time_s: ArrayLike | None = None,
    position_ecef_m: ArrayLike | None = None,
    attitude_deg: ArrayLike | None = None,
    rays: bool = False,
) -> Prediction:
    """The errors of a signal such as `G1C` for directions in scene axes. `channel` is GLONASS's frequency number.

    With a time, the antenna's position or an attitude, the scene stands as it does then, and the directions count from
    north and the horizon. These broadcast against the directions. With `rays`, the result has the rays too.
    """
    row, predictor = signal_named(signal), _predictor_for(scenario)
    directions, shape = _directions(az_deg, el_deg)
    heard: list[Reception] = []
    listen = heard.append if rays else None
    if time_s is None and position_ecef_m is None and attitude_deg is None:
        errors = predictor.errors(
            directions, row.name, np.full(len(directions), row.frequency_hz(channel)), None, listen
        )
    else:
        sky, shape = _posed(predictor, directions.reshape(*shape, 3), time_s, position_ecef_m, attitude_deg)
        [errors] = predictor.shares(sky, row.name, np.full(len(sky), row.frequency_hz(channel)), [None], listen)
    columns = {name: column.reshape(shape) for name, column in vars(errors).items()}
    if rays:
        return PredictionWithRays(**columns, rays=rays_of(heard, predictor.scenery.part_names))
    return Prediction(**columns)


def _posed(
    predictor: Predictor,
    local: Floats,
    time_s: ArrayLike | None,
    position_m: ArrayLike | None,
    attitude_deg: ArrayLike | None,
) -> tuple[Sky, tuple[int, ...]]:
    """The sky of unit vectors (..., 3) in east, north and up, and the shape that they and the poses broadcast to."""
    motion, objects = predictor.motion, predictor.scenario.objects
    _require_attitude(motion, position_m is not None, attitude_deg is not None)
    if time_s is None and (motion.travels or motion.span_s or any(body.hinge for body in objects)):
        raise InputError("the scenario moves with time, so time_s is needed")
    has_place = any(body.fixed_to == "site" or (body.hinge and body.hinge.sun_normal) for body in objects)
    if position_m is None and motion.needs_position and has_place:
        raise InputError("the scene depends on where the receiver is, so position_ecef_m is needed")
    times_s = _numbers("time_s", 0.0 if time_s is None else time_s)
    if not np.isfinite(times_s).all():
        raise InputError("time_s must be finite; it takes GPS seconds since 1980-01-06")
    given = {"position_ecef_m": position_m, "attitude_deg": attitude_deg}
    triples = {name: _numbers(name, values) for name, values in given.items() if values is not None}
    for name, values in triples.items():
        if values.shape[-1:] != (3,) or np.isinf(values).any():
            raise InputError(f"{name} must be finite, with 3 numbers on its last axis; its shape is {values.shape}")
    try:
        epochs = np.broadcast_shapes(times_s.shape, *(values.shape[:-1] for values in triples.values()))
        shape = np.broadcast_shapes(epochs, local.shape[:-1])
    except ValueError as error:
        raise InputError(f"the times, the poses and the directions must broadcast to one shape: {error}") from None
    times_s = np.broadcast_to(times_s, epochs).ravel()
    triples = {name: np.broadcast_to(values, (*epochs, 3)).reshape(-1, 3) for name, values in triples.items()}
    if position_m is not None:
        _require_outside(triples["position_ecef_m"])
    motion.require_cover(times_s)
    poses = motion.poses(times_s, triples.get("position_ecef_m"), triples.get("attitude_deg"))
    epoch = np.broadcast_to(np.arange(len(poses)).reshape(epochs), shape).ravel()
    order = np.argsort(epoch, kind="stable")
    epoch, local = epoch[order], np.broadcast_to(local, (*shape, 3)).reshape(-1, 3)[order]
    direction = np.einsum("nji,nj->ni", poses.local_from_scene[epoch], local)
    sightings = Sightings(epoch, *angles_deg(local), direction, np.zeros(len(epoch), bool))
    return Sky(poses, sightings, np.argsort(order)), shape


def sky_from(
    scenario: Scenario,
    observations: Observations,
    orbits: Orbits,
    position_ecef_m: ArrayLike,
    horizontal_sigma_m: ArrayLike,
    attitude_deg: ArrayLike | None = None,
    velocity_ecef_m_s: ArrayLike | None = None,
    attitude_rate_deg_s: ArrayLike | None = None,
) -> Sky:
    """The sky for a `Corrector`, from the antenna's position, its sigma along each level axis, and the attitude.

    Each is one value, or one for each epoch. The attitude is heading, pitch and roll. NaN is a pose that is unknown.
    The velocity and the attitude's rate give the rays their Doppler; left out, each counts as 0.
    """
    motion, epochs = _predictor_for(scenario).motion, len(observations.times_s)
    _require_attitude(motion, True, attitude_deg is not None)
    position_m = _by_epoch("position_ecef_m", position_ecef_m, (epochs, 3))
    sigma_m = _by_epoch("horizontal_sigma_m", horizontal_sigma_m, (epochs,))
    _require_outside(position_m)
    if not (sigma_m >= 0)[np.isfinite(position_m).all(axis=1)].all():
        raise InputError("horizontal_sigma_m must be 0 or more wherever there is a position")
    optional = {
        "attitude_deg": attitude_deg,
        "velocity_ecef_m_s": velocity_ecef_m_s,
        "attitude_rate_deg_s": attitude_rate_deg_s,
    }
    turn_deg, velocity_m_s, turning_deg_s = (
        None if given is None else _by_epoch(name, given, (epochs, 3)) for name, given in optional.items()
    )
    poses = motion.poses(
        observations.times_s, position_m, turn_deg, np.nan_to_num(sigma_m), velocity_m_s, turning_deg_s
    )
    return look_at(observations, orbits, poses)


def _require_attitude(motion: Motion, has_position: bool, has_attitude: bool) -> None:
    """Also refuses what the scenario states itself."""
    motion.require_open(has_position, has_attitude)
    if not has_attitude and (motion.needs_attitude or motion.follows_course):
        raise InputError("the scenario leaves the attitude to the receiver, so attitude_deg is needed")


def _require_outside(position_ecef_m: Floats) -> None:
    if (np.linalg.norm(position_ecef_m, axis=1) < LOWEST_RADIUS_M).any():
        raise InputError("position_ecef_m lies deep inside the Earth; it takes Earth-fixed metres")


def _numbers(name: str, given: ArrayLike) -> Floats:
    try:
        if np.asarray(given).dtype.kind == "M":  # numpy would count a date from 1970, in the date's own unit
            raise TypeError
        return np.asarray(given, np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of numbers") from None


def _by_epoch(name: str, given: ArrayLike, shape: tuple[int, ...]) -> Floats:
    values = _numbers(name, given)
    if values.shape not in (shape, shape[1:]) or np.isinf(values).any():
        raise InputError(f"{name} must be finite, and of shape {shape[1:]} or {shape}; its shape is {values.shape}")
    return np.broadcast_to(values, shape)


def _predictor_for(scenario: Scenario) -> Predictor:
    """Scenarios are frozen, so the last few stay prepared. A predictor holds its scenario, so the id is not reused."""
    if not isinstance(scenario, Scenario):
        raise TypeError(f"a scenario from load_scenario is needed, not {type(scenario).__name__}")
    predictor = _predictors.pop(id(scenario), None) or Predictor(scenario)
    _predictors[id(scenario)] = predictor
    for stale in list(_predictors)[:-_KEPT_SCENARIOS]:
        _predictors.pop(stale, None)
    return predictor


def _directions(az_deg: ArrayLike, el_deg: ArrayLike) -> tuple[Floats, tuple[int, ...]]:
    """Unit vectors (n, 3), and the shape that the angles had; a single direction counts as a list of one."""
    try:
        vectors = unit_vectors(np.atleast_1d(np.asarray(az_deg, float)), np.asarray(el_deg, float))
    except ValueError as error:
        raise InputError(f"az_deg and el_deg must be numbers in arrays of one shape: {error}") from None
    return vectors.reshape(-1, 3), vectors.shape[:-1]


@kernel
def _add_up(
    first: Ints, ray_e: Complexes, voltage: Complexes, alone: Complexes, rows: Ints, e: Complexes, ratio: Complexes
) -> None:
    for link, row in enumerate(rows):
        x = y = z = total = 0j
        for ray in range(first[link], first[link + 1]):
            x, y, z, total = x + ray_e[ray, 0], y + ray_e[ray, 1], z + ray_e[ray, 2], total + voltage[ray]
        e[row, 0], e[row, 1], e[row, 2] = x, y, z
        ratio[row] = total * alone[link].conjugate() * (1.0 / abs(alone[link]) ** 2)
