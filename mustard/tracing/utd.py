"""The geometry in the diffraction coefficient of a wedge, for a ray from its edge or from its end.

The edge's coefficient is that of Kouyoumjian and Pathak: a term cot(Φ/2n) F(kL (1 − cos Φ)) for each of four
boundaries, Φ being the angle from the boundary, positive on its lit side. An end's coefficient is the end-point
contribution of the same integral along the edge. Where the edge ray leaves the end it is half the edge's, and where a
boundary passes through a corner the ends share its jump by their angles, so the total stays continuous.
"""

import math
from typing import NamedTuple

import numpy as np

from mustard.jit.kernel import subkernel
from mustard.tracing.records import Term
from mustard.tracing.routes import Route
from mustard.tracing.transition import smoothstep
from mustard.tracing.vectors import Vector, cross, dot, norm, store

_SINE_SERIES = tuple((-1) ** k / math.factorial(2 * k + 1) for k in reversed(range(8)))


class Edge(NamedTuple):
    """A wedge at one point, with angles as in `Wedge`."""

    point: Vector
    tangent: Vector
    face_0: Vector
    normal_0: Vector
    normal_n: Vector
    n: float
    penumbra: float
    surface_0: int
    surface_n: int
    blocks: bool


@subkernel
def is_square(n: float) -> bool:
    """An inside right angle. Images solve it, except where two reflections from dielectrics change their order."""
    return abs(n - 0.5) < 1.3e-4


@subkernel
def angle_about(edge: Edge, direction: Vector) -> float:
    """From the 0-face, 0 to 2π."""
    angle = math.atan2(dot(direction, edge.normal_0), dot(direction, edge.face_0))
    return angle + math.tau if angle < 0.0 else angle


@subkernel
def faces_towards(edge: Edge, direction: Vector) -> bool:
    """Whether a direction leads from the edge into the open sector."""
    above_0, above_n = dot(direction, edge.normal_0) >= 0.0, dot(direction, edge.normal_n) >= 0.0
    return (above_0 and above_n) if edge.n < 1.0 else (above_0 or above_n)


@subkernel
def detour_by(tangent: Vector, sky: Vector, sight: Vector) -> tuple[float, float]:
    """For the point of a line that `sight` leads to from the antenna: what the way through it adds to the shortest way
    through the line, and the sine of the mean of the angles that its two rays make with the line.
    """
    distance_m = norm(sight)
    sight = (1.0 / distance_m) * sight
    cos_step, sin_in, sin_out = dot(sky - sight, tangent), norm(cross(sky, tangent)), norm(cross(sight, tangent))
    detour_m = 0.5 * distance_m * (cos_step**2 + (sin_in - sin_out) ** 2)
    return detour_m, 0.5 * math.sqrt(cos_step**2 + (sin_in + sin_out) ** 2)


@subkernel
def describe_term(term: Term, edge: Edge, route: Route, inward: float, share: float) -> None:
    """Fill in a term for the ray through `edge.point`.

    `inward` is +1 at an end from which the edge runs along its tangent, −1 at the other, and 0 on the edge itself.
    """
    n, sky, observer, distance_m = edge.n, route.sky, route.observer, norm(route.observer - edge.point)
    sight = (1.0 / distance_m) * (edge.point - observer)
    cos_in, sin_in = dot(sky, edge.tangent), norm(cross(sky, edge.tangent)) + 1e-100
    cos_out, sin_out = dot(sight, edge.tangent), norm(cross(sight, edge.tangent)) + 1e-100
    length_m = distance_m * sin_in * sin_out

    detour_m, mean_sin, off_cone, gain = 0.0, sin_in, 0.0, share
    if inward:
        detour_m, mean_sin = detour_by(edge.tangent, sky, edge.point - observer)
        half_tangents = _half_tangent(sin_in, cos_in) / _half_tangent(sin_out, cos_out)
        ratio = math.exp(math.log(half_tangents) / n)
        off_cone = (ratio - 1.0) ** 2 / (4.0 * ratio)  # how far the ray is from the cone of edge rays
        edge_point_is_on_the_edge = inward * (sin_out * cos_in - cos_out * sin_in) > 0.0
        gain *= -0.5 if edge_point_is_on_the_edge else 0.5
    term.end_root = math.sqrt(detour_m)
    scale = 1.0 / (n * math.sqrt(distance_m) * mean_sin * sin_in * sin_out)

    term.concave = n < 1.0 - 1e-6
    store(term.tangent, edge.tangent)
    store(term.normal_0, edge.normal_0)
    store(term.normal_n, edge.normal_n)
    term.surface_0, term.surface_n = edge.surface_0, edge.surface_n

    # Only a ray that is traced has a boundary. In a concave wedge the first two are those of double reflections.
    shadows_count = route.reflections >= 2 if term.concave else edge.blocks
    reflections_count, to_boundary = route.reflections > 0 and not is_square(n), math.inf
    source_rad, observer_rad = angle_about(edge, sky), angle_about(edge, -sight)
    difference, total, root_length = (
        (observer_rad - source_rad) / (2 * n),
        (observer_rad + source_rad) / (2 * n),
        math.sqrt(2.0 * length_m),
    )
    for boundary in range(4):
        angle = math.pi / (2 * n) + (2 * (boundary % 2) - 1) * (difference if boundary < 2 else total)  # Φ/2n
        angle -= math.pi * np.floor(angle * (1 / math.pi) + 0.5)
        sin, cos = _sin(angle), _sin(math.pi / 2 - abs(angle))
        counts = shadows_count if boundary < 2 else reflections_count
        term.weight[boundary] = counts * scale * sin * cos / (sin * sin + off_cone + 1e-200)
        across = root_length * _sin(math.pi / 2 - abs(math.pi / 2 - n * abs(angle)))
        term.root[boundary] = _transition_root(across, term.end_root)
        to_boundary = min(to_boundary, 2.0 * n * abs(angle))
    # A face hides its edge from a satellite that sets behind it. The ray fades before that, but never at a boundary.
    term.gain = gain * smoothstep(
        min(source_rad, n * math.pi - source_rad) / (min(edge.penumbra, to_boundary) + 1e-100)
    )


@subkernel
def _sin(x: float) -> float:
    """Taylor's series, good to 1e-11 within ±π/2. The library's sine would take most of the time of a corner."""
    total, square = 0.0, x * x
    for coefficient in _SINE_SERIES:
        total = total * square + coefficient
    return total * x


@subkernel
def _half_tangent(sin: float, cos: float) -> float:
    return sin / (1.0 + cos) if cos > 0.0 else (1.0 - cos) / sin


@subkernel
def _transition_root(across: float, along: float) -> float:
    """One argument in place of the two of the generalised Fresnel integral.

    It is their distance from 0 times θ/(π/2 sin θ), with tan θ = across/along. That is exact when `along` is 0, when
    both are small and when either is large. The ratio used here equals that factor to 0.1 %.
    """
    radius = math.sqrt(across * across + along * along)
    return radius * (radius + 0.1 * along) / (radius + 0.728 * along + 1e-200)
