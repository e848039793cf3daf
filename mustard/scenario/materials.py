"""What surfaces are made of, and their complex permittivity ε' − jε'' at each frequency."""

import math
import re
from collections.abc import Callable
from typing import Annotated, Any

from pydantic import AfterValidator, Discriminator, Field, Tag, ValidationInfo

from mustard.scenario.base import NotNegative, Number, Section
from mustard.scenario.names import MATERIAL_NAMES

VACUUM_PERMITTIVITY_F_PER_M = 8.8541878128e-12
PERFECT_CONDUCTOR = complex("inf")

Law = Callable[[float], complex]
"""Relative permittivity against frequency in hertz."""


def _loss(sigma_s_per_m: float, frequency_hz: float) -> complex:
    return -1j * sigma_s_per_m / (math.tau * frequency_hz * VACUUM_PERMITTIVITY_F_PER_M)


def _power_law(a: float, b: float, c: float, d: float) -> Law:
    """ε' = a f^b and σ = c f^d S/m, with f in GHz."""
    return lambda hz: a * math.pow(hz / 1e9, b) + _loss(c * math.pow(hz / 1e9, d), hz)


def _debye(static: float, relaxation_s: float, sigma_s_per_m: float) -> Law:
    """Water: one relaxation down to ε = 4.9, and the conduction of its salt."""
    return lambda hz: 4.9 + (static - 4.9) / (1 + 1j * math.tau * hz * relaxation_s) + _loss(sigma_s_per_m, hz)


MATERIALS: dict[str, Law] = {
    "conductor": lambda hz: PERFECT_CONDUCTOR,
    # Recommendation ITU-R P.2040, table 3; its dry ground is the one called "very dry".
    "concrete": _power_law(5.24, 0.0, 0.0462, 0.7822),
    "brick": _power_law(3.91, 0.0, 0.0238, 0.16),
    "glass": _power_law(6.31, 0.0, 0.0036, 1.3394),
    "wood": _power_law(1.99, 0.0, 0.0047, 1.0718),
    "dry-ground": _power_law(3.0, 0.0, 0.00015, 2.52),
    "medium-ground": _power_law(15.0, -0.1, 0.035, 1.63),
    "wet-ground": _power_law(30.0, -0.4, 0.15, 1.30),
    # Klein and Swift (1977) at 20 °C, with no salt and with 35 g/kg.
    "fresh-water": _debye(80.1, 9.28e-12, 0.0),
    "sea-water": _debye(72.5, 9.09e-12, 4.79),
    # Tiuri et al. (1984) for dry snow of 0.3 g/cm³: 1 + 1.7ρ + 0.7ρ².
    "snow": _power_law(1.573, 0.0, 0.0, 0.0),
}


class Dielectric(Section):
    """A material given by its constants."""

    eps_r: Annotated[Number, Field(ge=1)]
    """Relative permittivity."""
    sigma_s_per_m: NotNegative = 0.0
    """Conductivity."""


def _known(name: str, info: ValidationInfo) -> str:
    spelled = re.sub(r"[\s_]+", "-", name.strip().lower())
    if preset := spelled if spelled in MATERIALS else MATERIAL_NAMES.preset_for(name, info):
        return preset
    raise ValueError(f"unknown material '{name}'; {MATERIAL_NAMES.suggestion(spelled, MATERIALS)}")


def _form(value: Any) -> str | None:
    return "named" if isinstance(value, str) else "constants" if isinstance(value, dict | Dielectric) else None


MaterialName = Annotated[str, AfterValidator(_known), Field(examples=[*MATERIALS, *MATERIAL_NAMES.meanings])]
Material = Annotated[
    Annotated[MaterialName, Tag("named")] | Annotated[Dielectric, Tag("constants")],
    Discriminator(
        _form,
        custom_error_type="material",
        custom_error_message="a material is a name or {eps_r: ..., sigma_s_per_m: ...}",
    ),
]


def permittivity(material: str | Dielectric, frequency_hz: float) -> complex:
    """Complex relative permittivity; infinite for a perfect conductor."""
    if isinstance(material, str):
        return MATERIALS[material](frequency_hz)
    return material.eps_r + _loss(material.sigma_s_per_m, frequency_hz)
