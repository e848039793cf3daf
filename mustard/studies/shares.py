"""What is reflecting: the rays' strengths, and the error that each object and each mechanism would cause alone."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

import numpy as np

from mustard.arrays import Bools, Floats, Ints
from mustard.prediction import Predictor
from mustard.studies.campaign import View
from mustard.studies.observables import Advance, Errors, Receiver
from mustard.tracing.paths import Mechanism, Paths

MECHANISMS = {
    "reflection": (Mechanism.REFLECTION, Mechanism.DOUBLE_REFLECTION),
    "diffraction": (Mechanism.EDGE, Mechanism.CORNER),
}
EVERYTHING, BOTH = "all objects", "both"
MOST_OBJECTS_APART = 8


@dataclass(frozen=True)
class Strengths:
    """One entry for each ray of one signal."""

    row: Ints
    """Its satellite and epoch, as a row of the view."""
    mechanism: Ints
    objects: Ints
    """Those that answer for it, as `_sources` has them."""
    gain_db: Floats
    """Its voltage, for a unit wave and an isotropic antenna at 0 dB."""
    relative_db: Floats
    """Its voltage over that of the direct signal in empty space."""


@dataclass(frozen=True)
class Share:
    """The errors with only the rays that meet some objects by some mechanism."""

    label: str
    objects: tuple[int, ...]
    mechanism: str
    errors: dict[str, Errors]


def ray_gains_db(predictor: Predictor, paths: Paths, frequency_hz: float) -> tuple[Floats, Floats]:
    """For each path, the `gain_db` and `relative_db` of `Strengths`."""
    directions = np.arange(len(paths.direction))
    carriers_hz = np.full(len(directions), frequency_hz)
    rays = paths.rays(directions, carriers_hz)
    voltage = np.zeros(len(paths.mechanism))
    voltage[rays.path] = np.abs(predictor.antenna.voltage(paths.arrival[rays.path], rays.e, np.array(frequency_hz)))
    alone = np.repeat(np.abs(predictor.antenna.direct_voltage(paths.direction, carriers_hz)), np.diff(paths.first))
    gain_db, alone_db = 20.0 * np.log10(np.maximum([voltage, alone], 1e-15))
    return gain_db, gain_db - alone_db


def strengths(predictor: Predictor, view: View, frequencies_hz: Collection[float]) -> dict[float, Strengths]:
    """The rays at each frequency."""
    moves = predictor.motion.placements(view.sky.poses.select(np.unique(view.sky.epoch))) is not None
    batches = len(view) // predictor.tracer.batch_size + 1
    stages = view.by_epoch() if moves else np.array_split(np.arange(len(view)), batches)
    is_ground = _is_ground(predictor)
    parts: dict[float, list[tuple[Ints | Floats, ...]]] = {frequency_hz: [] for frequency_hz in frequencies_hz}
    for rows in stages:
        paths = predictor.paths(view.sky.select(rows))
        row, objects = np.repeat(rows, np.diff(paths.first)), _sources(paths, is_ground)
        for frequency_hz, found in parts.items():
            found.append((row, paths.mechanism, objects, *ray_gains_db(predictor, paths, frequency_hz)))
    return {
        frequency_hz: Strengths(*(np.concatenate(column) for column in zip(*found, strict=True)))
        for frequency_hz, found in parts.items()
    }


def _is_ground(predictor: Predictor) -> Bools:
    """By part, with one more entry for the index -1."""
    objects, is_ground = predictor.scenario.objects, np.zeros(len(predictor.scenery.part_names) + 1, bool)
    is_ground[: len(objects)] = [body.shape == "ground" for body in objects]
    return is_ground


def sources(predictor: Predictor, paths: Paths) -> Ints:
    """The parts that answer for each path."""
    return _sources(paths, _is_ground(predictor))


def _sources(paths: Paths, is_ground: Bools) -> Ints:
    """The parts that each path meets. A diffracted ray is its edge's alone, even if the ground reflects it too."""
    diffracted = np.isin(paths.mechanism, MECHANISMS["diffraction"])
    return np.where(diffracted[:, None] & is_ground[paths.parts], -1, paths.parts)


def meets(objects: Sequence[int], mechanisms: Sequence[int], rays: Strengths) -> Bools:
    """A ray that is reflected by two objects counts for both."""
    return np.isin(rays.objects, objects).any(axis=1) & np.isin(rays.mechanism, mechanisms)


def _keep(objects: Sequence[int], mechanisms: Sequence[int], is_ground: Bools, paths: Paths) -> Bools:
    return np.isin(_sources(paths, is_ground), objects).any(axis=1) & np.isin(paths.mechanism, mechanisms)


def power_shares(rays: Strengths, count: int) -> Floats:
    """For each of `count` parts, the share of the indirect power that meets it. No ray counts above the direct one."""
    parts = np.sort(rays.objects, axis=1)
    met = parts >= 0
    met[:, 1:] &= parts[:, 1:] != parts[:, :-1]
    power = 10.0 ** (np.minimum(rays.relative_db, 0.0) / 10.0) * met.any(axis=1)
    total = np.bincount(parts[met], np.broadcast_to(power[:, None], met.shape)[met], count)
    return np.asarray(total / (power.sum() or 1.0))


def _groups(names: list[str], rays: Strengths) -> dict[str, tuple[int, ...]]:
    """All objects; then the objects that send rays, strongest first and the weakest together."""
    total = power_shares(rays, len(names))
    order = np.argsort(-total, kind="stable")[: np.count_nonzero(total > 0.0)].tolist()
    groups = {EVERYTHING: tuple(range(len(names)))}
    for index in order[:MOST_OBJECTS_APART]:
        is_unique = names.count(names[index]) == 1 and names[index] != EVERYTHING
        groups[names[index] if is_unique else f"{names[index]} (object {index + 1})"] = (index,)
    if rest := order[MOST_OBJECTS_APART:]:
        groups[f"{len(rest)} more" if len(rest) > 1 else names[rest[0]]] = tuple(rest)
    return groups


def split(predictor: Predictor, receiver: Receiver, view: View, rays: Strengths, advance: Advance) -> list[Share]:
    """For each group of objects: reflection, diffraction, and both. The loop is not linear, so shares do not add up."""
    groups = _groups(predictor.scenery.part_names, rays)
    choices = {**MECHANISMS, BOTH: (*MECHANISMS["reflection"], *MECHANISMS["diffraction"])}
    wanted, is_ground = list(product(groups, choices)), _is_ground(predictor)
    keeps = [partial(_keep, groups[label], choices[mechanism], is_ground) for label, mechanism in wanted]
    found = replace(receiver, smooths=False).shares(predictor, view, keeps, advance)
    return [
        Share(label, groups[label], mechanism, errors) for (label, mechanism), errors in zip(wanted, found, strict=True)
    ]
