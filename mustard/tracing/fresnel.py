"""What a surface does to a wave that it reflects."""

import math

from mustard.jit.kernel import subkernel
from mustard.tracing.records import Beam, Surface, Table
from mustard.tracing.vectors import Phasor, Vector, cross, dot, mirrored, vector


@subkernel
def reflected(e: Phasor, travel: Vector, normal: Vector, surface: Surface, wavenumber: float) -> Phasor:
    """The field that leaves a surface when `e` arrives along `travel`."""
    return specular_share(surface, dot(travel, normal), wavenumber) * fresnel(e, travel, normal, surface.permittivity)


@subkernel
def reflected_by(
    faces: Table, beam: Beam, e: Phasor, travel: Vector, surfaces: Table, wavenumber: float
) -> tuple[Phasor, Vector]:
    """The field and its direction after all the faces of a beam."""
    for place in range(beam.count - 1, -1, -1):
        face = faces[beam.faces[place]]
        e = reflected(e, travel, vector(face.normal), surfaces[face.surface], wavenumber)
        travel = mirrored(travel, vector(face.normal))
    return e, travel


@subkernel
def specular_share(surface: Surface, cos_incidence: float, wavenumber: float) -> float:
    """Roughness scatters a wave, and leaves exp(−2 (kσ cos θ)²) of it in the mirror direction."""
    phase = wavenumber * surface.roughness_m * cos_incidence
    return surface.reflectivity * math.exp(-2.0 * phase * phase) if phase else surface.reflectivity


@subkernel
def fresnel(e: Phasor, travel: Vector, normal: Vector, permittivity: complex) -> Phasor:
    """The field reflected by a smooth half-space."""
    cos, from_conductor = abs(dot(travel, normal)), -mirrored(e, normal)
    if math.isinf(permittivity.real):
        return from_conductor
    # The root of ε − sin²θ, whose real part is never negative. The last term spares 0/0 when ε is 1.
    real, imaginary = permittivity.real - 1.0 + cos * cos + 1e-60, permittivity.imag
    real = math.sqrt(0.5 * (math.sqrt(real * real + imaginary * imaginary) + real))
    root = complex(real, 0.5 * imaginary / real)
    denominator = (cos + root) * (permittivity * cos + root)
    reciprocal = denominator.conjugate() * (1.0 / (denominator.real**2 + denominator.imag**2))
    parallel = (permittivity * cos - root) * (cos + root) * reciprocal
    # −R⊥ − R∥ is this times sin²θ. Written so, normal incidence, which has no plane of incidence, is no special case.
    difference, across = 2.0 * (permittivity - 1.0) * reciprocal, cross(travel, normal)
    return parallel * from_conductor + difference * dot(from_conductor, across) * across
