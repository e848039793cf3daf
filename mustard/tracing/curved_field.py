"""The field from a curved surface, where plain reflection is not enough."""

import math

from mustard.jit.kernel import subkernel
from mustard.tracing.fresnel import fresnel, reflected, specular_share
from mustard.tracing.records import Law, Path, Surface
from mustard.tracing.transition import EIGHTH_TURN, HIGHEST_FOCK, LOWEST_FOCK, fresnel_tail, pekeris, smoothstep
from mustard.tracing.vectors import Phasor, Vector, cross, dot, mirrored, vector

_METALLIC = 1e4
"""Above this permittivity a surface carries a creeping wave as a conductor does. Below, both polarisations are soft."""


@subkernel
def turned(phase: float) -> complex:
    return complex(math.cos(phase), math.sin(phase))


@subkernel
def _fock_factor(xi: float, reach: float, hard: bool) -> complex:
    """Pathak's factor exp(−jπ/4) (F(X)/(2√π ξ) − p*(ξ)) for a smooth convex surface, with X = (reach ξ)².

    Well into the light it comes from the expansion of p*, whose leading term is the reflected ray.
    """
    back = EIGHTH_TURN.conjugate()
    shadow = math.copysign(0.5 * reach, xi) * fresnel_tail(reach * abs(xi))
    far = smoothstep(2.0 * (LOWEST_FOCK + 0.5 - xi))
    # The theory is for an antenna well off the surface; nearer, this keeps the creeping ray from growing without bound.
    nearness = max(1.0 - 2.0 * reach, 0.0) * math.exp(-(min(xi, 0.0) ** 2))
    factor = shadow - (1.0 - far) * (1.0 - nearness) * back * pekeris(min(max(xi, LOWEST_FOCK), HIGHEST_FOCK), hard)
    if far:
        small = 1.0 / xi**3
        series = (
            -complex(1.0 - 28.0 * small * small, -2.0 * small)
            if hard
            else complex(1.0 + 20.0 * small * small, 2.0 * small)
        )
        factor -= far * (
            0.5 * math.sqrt(-xi) * turned(xi**3 / 12.0) * series + back * (0.5 / (math.sqrt(math.pi) * xi))
        )
    return factor


@subkernel
def from_convex(path: Path, e: Phasor, travel: Vector, onward: Vector, surface: Surface, wavenumber: float) -> Phasor:
    """The reflected or the creeping ray. At the outline they differ by the direct ray, so the total is continuous."""
    normal, metallic = vector(path.normal), abs(surface.permittivity) > _METALLIC
    cos, size = abs(dot(travel, normal)), math.pow(0.5 * wavenumber * path.radius_m, 1 / 3)
    xi = size * path.turn
    reach = math.sqrt(0.5 * wavenumber * path.distance_m) / size
    soft = _fock_factor(xi, reach, False)
    hard = _fock_factor(xi, reach, True) if metallic else soft
    if path.law == Law.CREEPING.value:
        leaving, exchange = vector(path.leaving_normal), path.mixing * (hard - soft)
        soft, hard = soft + exchange, hard - exchange
        along = soft * dot(e, cross(travel, normal)) * cross(onward, leaving)
        return (1.0 / reach) * (along + hard * dot(e, normal) * leaving)
    # Whatever the surface is like, it casts a whole shadow.
    share = specular_share(surface, cos, wavenumber)
    share += (1.0 - share) * math.exp(-xi * xi)
    plain = path.mirror_share * reflected(e, travel, normal, surface, wavenumber)
    scale = path.limb_share * share * math.sqrt(-4.0 / xi) * turned(-(xi**3) / 12.0)
    if not metallic:
        return plain - scale * soft * fresnel(e, travel, normal, surface.permittivity)
    ray, across = -mirrored(e, normal), cross(travel, normal)
    # At normal incidence there is no plane of incidence, and the two polarisations are alike.
    alike = (0.5 * cos * cos) * (soft + hard)
    return plain + scale * ((hard - alike) * ray - (soft + hard) * dot(ray, across) * across)


@subkernel
def from_piece(path: Path, e: Phasor, travel: Vector, onward: Vector, surface: Surface, wavenumber: float) -> Phasor:
    """What the reflected wave on a patch or a strip radiates to the antenna (Kirchhoff's integral)."""
    normal = vector(path.normal)
    ray = reflected(e, travel, normal, surface, wavenumber)
    electric, magnetic = cross(normal, cross(mirrored(travel, normal), ray)), cross(ray, normal)
    radiated = cross(onward, cross(onward, electric) + magnetic)
    if path.law == Law.PATCH.value:
        return (0.5j * wavenumber / math.tau) * radiated
    low, high = math.sqrt(wavenumber) * path.end_roots[0], math.sqrt(wavenumber) * path.end_roots[1]
    nearest = min(max(0.0, low), high)
    along = (1.0 if low < 0.0 <= high else 0.0) + _beyond(low, nearest) - _beyond(high, nearest)
    return 0.5 * math.sqrt(wavenumber / math.tau) * EIGHTH_TURN * along * radiated


@subkernel
def _beyond(root: float, nearest: float) -> complex:
    """The end-point term of Fresnel's integral, with its phase taken from the point `nearest`."""
    return (-0.5 if root < 0.0 else 0.5) * turned(nearest * nearest - root * root) * fresnel_tail(abs(root))
