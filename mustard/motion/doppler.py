"""How fast each path lengthens as the antenna and the objects move.

A ray is stationary in its points, so their sliding over the surfaces costs nothing, and only the surfaces' own motion
counts: the excess path grows at Σ v·(incoming − outgoing direction), v being a point's velocity against the antenna in
axes that do not turn. The satellite's slow way across the sky is left out.
"""

import math

import numpy as np

from mustard.arrays import Floats, Ints
from mustard.jit.kernel import kernel
from mustard.tracing.paths import Paths

_STILL_M_S = 4e-5
"""Slower is rounding, or the Earth's curve under a vehicle. It is a Doppler of 0.0002 Hz."""


def excess_rates_m_s(paths: Paths, velocities: Floats, epoch: Ints) -> Floats:
    """By path. `velocities` are from `Motion.velocities`, and `epoch` is each direction's row in them."""
    return _rates_m_s(paths.first, paths.direction, paths.objects, paths.points_m, paths.arrival, velocities, epoch)


@kernel
def _rates_m_s(
    first: Ints, direction: Floats, objects: Ints, points_m: Floats, arrival: Floats, velocities: Floats, epoch: Ints
) -> Floats:
    rates_m_s, incoming, outgoing = np.zeros(len(objects)), np.empty(3), np.empty(3)
    for sky in range(len(direction)):
        for path in range(first[sky], first[sky + 1]):
            count, rate_m_s = 0, 0.0
            while count < objects.shape[1] and objects[path, count] >= 0:
                count += 1
            for axis in range(3):
                incoming[axis] = -direction[sky, axis]
            for place in range(count):
                for axis in range(3):
                    if place == count - 1:
                        outgoing[axis] = -arrival[path, axis]
                    else:
                        outgoing[axis] = points_m[path, place + 1, axis] - points_m[path, place, axis]
                length = math.sqrt(outgoing[0] ** 2 + outgoing[1] ** 2 + outgoing[2] ** 2)
                if not length > 0.0:  # two surfaces meet here, and the next one takes both turns
                    continue
                at, body = epoch[sky], objects[path, place]
                for axis in range(3):
                    velocity_m_s = velocities[at, body, axis, 3]
                    for other in range(3):
                        velocity_m_s += velocities[at, body, axis, other] * points_m[path, place, other]
                    rate_m_s += velocity_m_s * (incoming[axis] - outgoing[axis] / length)
                    incoming[axis] = outgoing[axis] / length
            rates_m_s[path] = rate_m_s if abs(rate_m_s) > _STILL_M_S else 0.0
    return rates_m_s
