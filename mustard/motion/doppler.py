"""How fast each path lengthens as the antenna and the objects move.

A ray is stationary in its points, so their sliding over the surfaces costs nothing, and only the surfaces' own motion
counts: the excess path grows at Σ v·(incoming − outgoing direction), v being a point's velocity against the antenna in
axes that do not turn. The satellite's slow way across the sky is left out.
"""

from collections.abc import Sequence

import numpy as np

from mustard.arrays import Bools, Floats, Ints
from mustard.jit.kernel import kernel
from mustard.scenario.objects import SceneObject
from mustard.tracing.paths import Paths
from mustard.tracing.records import CONTACT_M, NONE

_STILL_M_S = 4e-5
"""Slower is rounding, or the Earth's curve under a vehicle. It is a Doppler of 0.0002 Hz."""


def excess_rates_m_s(paths: Paths, objects: Sequence[SceneObject], velocities: Floats, epoch: Ints) -> Floats:
    """By path. `velocities` are from `Motion.velocities`, and `epoch` is each direction's row in them."""
    is_ground = np.array([body.shape == "ground" for body in objects], np.bool_)
    route = paths.objects, paths.points_m, paths.arrival
    return _rates_m_s(paths.first, paths.direction, *route, is_ground, velocities, epoch)


@kernel
def _rates_m_s(
    first: Ints,
    direction: Floats,
    objects: Ints,
    points_m: Floats,
    arrival: Floats,
    is_ground: Bools,
    velocities: Floats,
    epoch: Ints,
) -> Floats:
    rates_m_s, incoming, leg = np.empty(len(objects)), np.empty(3), np.empty(3)
    for sky in range(len(direction)):
        for path in range(first[sky], first[sky + 1]):
            rate_m_s, held_by = 0.0, NONE
            for axis in range(3):
                incoming[axis] = -direction[sky, axis]
            for place in range(objects.shape[1]):
                body = objects[path, place]
                if body == NONE:
                    break
                body = held_by if held_by != NONE and is_ground[body] else body
                is_last = place + 1 == objects.shape[1] or objects[path, place + 1] == NONE
                for axis in range(3):
                    if is_last:
                        leg[axis] = -arrival[path, axis]
                    else:
                        leg[axis] = points_m[path, place + 1, axis] - points_m[path, place, axis]
                length = np.sqrt(leg[0] ** 2 + leg[1] ** 2 + leg[2] ** 2)
                # A corner that touches a mirror is one point with two turns. On the ground, it goes with its object.
                held_by = body if length < CONTACT_M else NONE
                if held_by != NONE:
                    continue
                for axis in range(3):
                    velocity_m_s = velocities[epoch[sky], body, axis, 3]
                    for other in range(3):
                        velocity_m_s += velocities[epoch[sky], body, axis, other] * points_m[path, place, other]
                    rate_m_s += velocity_m_s * (incoming[axis] - leg[axis] / length)
                    incoming[axis] = leg[axis] / length
            rates_m_s[path] = rate_m_s if abs(rate_m_s) > _STILL_M_S else 0.0
    return rates_m_s
