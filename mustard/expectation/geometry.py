"""From the sigmas of the pose and of the objects to the doubt about each path."""

import math
from statistics import NormalDist

import numpy as np

from mustard.arrays import Bools, Floats, Ints
from mustard.motion.poses import Poses
from mustard.scenario.model import Scenario
from mustard.tracing.paths import Mechanism, Paths
from mustard.tracing.tracer import Tracer

_HEIGHT_PER_LEVEL = 2.0
"""A position from satellites errs about twice as much in height as along a level axis."""
_STREET_SHARE = 0.1
"""The ground under a vehicle has at least this share of the model's largest sigma: a street has a camber and kerbs."""
_PAIRS = 16
_WAYS_OUT = np.array([[0.0, 0.0, 1.0], [1.0, 0.0, 0.0], [-1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, -1.0, 0.0]])
"""A point that sees the sky in none of these directions is inside something."""


def _normal_points() -> Floats:
    """Opposite pairs of points that stand for a standard normal in three dimensions: a sunflower's seeds, in plan."""
    share = (np.arange(_PAIRS) + 0.5) / _PAIRS
    level = np.sqrt(-2 * np.log(1 - share)) * np.exp(1j * np.arange(_PAIRS) * math.pi * (3 - math.sqrt(5)) / 2)
    height = np.array([NormalDist().inv_cdf(one) for one in share])[np.arange(_PAIRS) * 7 % _PAIRS]
    points = np.column_stack([level.real, level.imag, height])
    return np.asarray(np.concatenate([points, -points]) / np.sqrt(np.mean(points**2, axis=0)))


_POINTS = _normal_points()


class Doubt:
    """An error of the pose shifts all that is fixed to the site as one. Each surface errs by itself, on every axis."""

    def __init__(self, scenario: Scenario, antenna_m: Floats) -> None:
        self._antenna_m = antenna_m
        objects = scenario.objects
        self._sigma_m = np.array([*(body.sigma_m for body in objects), 0.0])
        is_street = [body.shape == "ground" and scenario.platform.on_ground for body in objects]
        self._sigma_m = np.maximum(self._sigma_m, np.append(is_street, False) * _STREET_SHARE * self._sigma_m.max())
        self._on_site = np.array([*(body.fixed_to == "site" for body in objects), False])
        """By object, and last for none."""
        self._pose_axes = np.array([1.0, 1.0, 0.0 if scenario.platform.on_ground else _HEIGHT_PER_LEVEL])
        # A ground casts no shadow, and matters only where the antenna might be taken to lie under it.
        kinds = [
            (False, 0.0) if is_street[n] else (one.fixed_to == "site", one.sigma_m) for n, one in enumerate(objects)
        ]
        self._alike = {kind: np.array([own == kind for own in kinds]) for kind in kinds}
        self.model_sigma_m = float(self._sigma_m.max())

    def pose_sigma_m(self, poses: Poses) -> Floats:
        """By epoch, as far as it matters: what rides on the platform shifts with the antenna."""
        return poses.position_sigma_m * self._on_site.any()

    def excess_sigma_m(self, paths: Paths, poses: Poses) -> Floats:
        """Of each path's length, with `poses` by direction.

        A path is stationary in its points, so to first order it grows by Σ shift·(incoming − outgoing direction).
        """
        count, met = np.diff(paths.first), paths.objects >= 0
        last_leg = -paths.arrival[:, None]
        legs = np.diff(paths.points_m, axis=1)
        length_m = np.sqrt(np.einsum("pni,pni->pn", legs, legs))[..., None]
        legs = np.where(length_m > 0, legs / np.fmax(length_m, 1e-12), last_leg)
        turns = -np.diff(np.hstack([-paths.direction.repeat(count, axis=0)[:, None], legs, last_leg]), axis=1)
        own_m2, on_site = self._sigma_m[paths.objects] ** 2, self._on_site[paths.objects]
        pose_m2 = self.pose_sigma_m(poses).repeat(count) ** 2
        slope = np.einsum("pni,pn->pi", turns, on_site)
        upward = np.einsum("pi,pi->p", slope, poses.local_from_scene[:, 2].repeat(count, axis=0))
        variance_m2 = pose_m2 * (np.einsum("pi,pi->p", slope, slope) + (self._pose_axes[2] ** 2 - 1) * upward**2)
        variance_m2 += np.einsum("pni,pni,pn->p", turns, turns, own_m2)
        # On its shadow's boundary an edge's ray has no slope, and a step u across it adds u² / 2d.
        last = np.arange(len(met)), met.sum(axis=1) - 1
        apart_m = paths.points_m[last] - self._antenna_m
        curving_m2 = (own_m2[last] + pose_m2 * on_site[last]) ** 2 / (2 * np.einsum("pi,pi->p", apart_m, apart_m))
        is_diffracted = (paths.mechanism == Mechanism.EDGE) | (paths.mechanism == Mechanism.CORNER)
        return np.asarray(np.sqrt(np.maximum(variance_m2, 0.0) + np.where(is_diffracted, curving_m2, 0.0)))

    def hidden_share(self, tracer: Tracer, direction: Floats, poses: Poses, epoch: Ints) -> Floats:
        """By direction: among the places where the antenna may be, the share that has no direct path.

        `epoch` is each direction's place in `poses`. Places inside a body do not count; if all are, the share is ½.
        """
        hidden = np.zeros((len(direction), len(_POINTS)), np.bool_)
        inside = np.zeros((len(poses), len(_POINTS)), np.bool_)
        for (on_site, sigma_m), objects in self._alike.items():
            if not (on_site or sigma_m):
                hidden |= tracer.hides(objects, self._antenna_m, direction)[:, None]
                continue
            local_m = np.hypot(sigma_m, (on_site * poses.position_sigma_m)[:, None] * self._pose_axes)
            places_m = self._antenna_m + (local_m[:, None] * _POINTS) @ poses.local_from_scene
            hidden |= tracer.hides(objects, places_m[epoch], direction[:, None])
            inside |= _is_inside(tracer, objects, places_m)
        possible = (~inside[epoch]).sum(axis=1)
        return np.where(possible > 0, (hidden & ~inside[epoch]).sum(axis=1) / np.maximum(possible, 1), 0.5)


def _is_inside(tracer: Tracer, objects: Bools, places_m: Floats) -> Bools:
    inside = tracer.hides(objects, places_m, _WAYS_OUT[0])
    if inside.any():
        inside[inside] = tracer.hides(objects, places_m[inside][:, None], _WAYS_OUT[1:]).all(axis=1)
    return inside
