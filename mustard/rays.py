"""The rays behind a prediction, as a table for the user."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mustard.arrays import Complexes, Floats, Ints, Labels
from mustard.frames import angles_deg
from mustard.prediction import Prediction, Reception
from mustard.tracing.paths import Mechanism

_MECHANISMS = np.array([mechanism.name.lower() for mechanism in sorted(Mechanism)])


@dataclass(frozen=True)
class Rays:
    """One row for each ray that reaches the antenna, the direct one too, in the order of the directions."""

    direction: Ints
    """Its place in the prediction's arrays, once they are flattened."""
    mechanism: Labels
    objects: Labels
    """(rays, 2 or more): the names of what it meets, in the wave's order, and then empty."""
    points_m: Floats
    """(rays, 2 or more, 3): where it meets them in scene axes, and then NaN."""
    az_deg: Floats
    """With `el_deg`, where it arrives from, in scene axes."""
    el_deg: Floats
    excess_m: Floats
    ratio: Complexes
    """Its voltage over that of the direct signal in empty space."""
    doppler_hz: Floats
    """Against the direct ray."""


@dataclass(frozen=True)
class PredictionWithRays(Prediction):
    rays: Rays


def rays_of(receptions: Sequence[Reception], part_names: Sequence[str]) -> Rays:
    """The rays of `receptions`, which may have come in any order."""
    names = np.array([*part_names, ""])
    if not receptions:
        none = np.empty(0)
        nothing_met = np.empty((0, 2), names.dtype), np.empty((0, 2, 3))
        return Rays(none.astype(np.int64), _MECHANISMS[:0], *nothing_met, none, none, none, none.astype(complex), none)
    each = [vars(_table(reception, names)) for reception in receptions]
    columns = {name: np.concatenate([one[name] for one in each]) for name in each[0]}
    order = np.argsort(columns["direction"], kind="stable")
    return Rays(**{name: column[order] for name, column in columns.items()})


def _table(reception: Reception, names: Labels) -> Rays:
    paths, path, rays = reception.paths, reception.path, reception.rays
    az_deg, el_deg = angles_deg(paths.arrival[path])
    return Rays(
        reception.rows.repeat(np.diff(rays.first)),
        _MECHANISMS[paths.mechanism[path]],
        names[paths.parts[path]],
        paths.points_m[path],
        az_deg,
        el_deg,
        rays.excess_m,
        rays.ratio,
        rays.doppler_hz if len(rays.doppler_hz) else np.zeros(len(path)),
    )
