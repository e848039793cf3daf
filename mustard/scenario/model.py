"""The scenario as a whole."""

import math
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator

from mustard.scenario.antenna import AntennaSetup, OtherAntenna
from mustard.scenario.base import File, Section
from mustard.scenario.objects import BuildingMap, Mesh, SceneObject
from mustard.scenario.platform import Platform
from mustard.scenario.receiver import ReceiverSetup

MOST_OBJECTS = 100_000
MOST_OTHER_ANTENNAS = 15
SHORTEST_BASELINE_M = 0.01


class Tracing(Section):
    """Which paths are traced."""

    reflections: Annotated[int, Field(ge=0, le=8, strict=True)] = 2
    """The most reflections on one path. A diffracted ray has one fewer, unless `diffractions` is 2."""
    diffraction: bool = True
    """Whether edges and corners diffract."""
    diffractions: Annotated[int, Field(ge=0, le=2, strict=True)] = 1
    """The most diffractions on one path, if `diffraction` is true."""


def _antenna_names(others: tuple[OtherAntenna, ...]) -> list[str]:
    return [other.name or f"antenna {number}" for number, other in enumerate(others, 2)]


class Scenario(Section):
    """An antenna, its receiver and what surrounds them."""

    format: Annotated[Literal[1], BeforeValidator(lambda version: 1 if version == "1" else version)]
    """The version of this file format."""
    name: str = ""
    description: str = ""
    platform: Platform = Platform()
    antenna: AntennaSetup = AntennaSetup()
    other_antennas: Annotated[tuple[OtherAntenna, ...], Field(max_length=MOST_OTHER_ANTENNAS)] = ()
    """For the differential errors and the attitude error in `mustard simulate`."""
    receiver: ReceiverSetup = ReceiverSetup()
    tracing: Tracing = Tracing()
    objects: Annotated[tuple[SceneObject, ...], Field(max_length=MOST_OBJECTS)] = ()
    calibration: File | None = None
    """The calibration that `mustard fit` wrote beside this scenario."""

    @field_validator("other_antennas")
    @classmethod
    def _are_distinct(cls, others: tuple[OtherAntenna, ...], info: ValidationInfo) -> tuple[OtherAntenna, ...]:
        places_m = {"antenna": info.data["antenna"].position_m} if "antenna" in info.data else {}
        for name, other in zip(_antenna_names(others), others, strict=True):
            if name in places_m:
                raise ValueError(f"two antennas are called '{name}'")
            for earlier, place_m in places_m.items():
                if math.dist(place_m, other.position_m) < SHORTEST_BASELINE_M:
                    raise ValueError(f"'{name}' is in the same place as '{earlier}'")
            places_m[name] = other.position_m
        return others

    @property
    def other_antenna_setups(self) -> dict[str, AntennaSetup]:
        """By name, with what they take from `antenna`."""
        others = self.other_antennas
        return {name: other.beside(self.antenna) for name, other in zip(_antenna_names(others), others, strict=True)}

    @property
    def maps(self) -> dict[int, BuildingMap]:
        """By their places among the objects."""
        return {index: body for index, body in enumerate(self.objects) if body.shape == "buildings"}

    @property
    def ground_m(self) -> float:
        """The height in the site's axes of the ground that is fixed to it, or else of the platform's; with none, 0."""
        grounds = [(body.fixed_to == "site", body.height_m) for body in self.objects if body.shape == "ground"]
        return max(grounds, default=(True, 0.0))[1]

    @property
    def object_names(self) -> list[str]:
        """A name for each object; one that has none is called by its shape and number."""
        return [body.name or f"{body.shape} {number}" for number, body in enumerate(self.objects, 1)]

    @property
    def part_names(self) -> list[str]:
        """The objects' names, and then those of the parts of the meshes and houses."""
        names = self.object_names
        meshes = [(body, name) for body, name in zip(self.objects, names, strict=True) if isinstance(body, Mesh)]
        return names + [body.title_of(part, name) for body, name in meshes for part in body.part_names]
