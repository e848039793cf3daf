"""The antenna's place and pattern."""

import glob
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo

from mustard.scenario.base import Direction, File, Number, Point, Section
from mustard.scenario.names import ANTENNA_NAMES
from mustard.signals import BAND_CENTRES_HZ

Curve = tuple[float, float, float]

# Gain in dBic over the turnstile's, as a quadratic in cos θ, for RHCP and for LHCP. Least-squares fits to the mean of
# measured antennas of each kind; the choke ring's L1 LHCP is bent down to lie, at 120°, midway between that mean and
# the figure of Byun et al., section 4.4.
PRESETS: dict[str, dict[str, tuple[Curve, Curve]]] = {
    "choke-ring": {"L1": ((-1.3, 6.5, 3.3), (-12.6, 22.5, 9.0)), "L2": ((-1.4, 6.6, 3.7), (-17.9, 15.5, 3.6))},
    "survey": {"L1": ((1.3, 2.3, 4.1), (-6.2, 13.8, -3.0)), "L2": ((1.0, 2.1, 5.0), (-6.7, 13.4, 2.6))},
    "patch": {"L1": ((3.1, 0.4, 3.0), (-10.9, 8.2, -0.5)), "L2": ((1.5, 3.8, 1.7), (-11.1, 9.7, 1.1))},
    "turnstile": {"L1": ((0.0, 0.0, 0.0), (0.0, 0.0, 0.0))},
}

Value = TypeVar("Value")


def _preset_or_file(pattern: str | Path, info: ValidationInfo) -> str | Path:
    preset = str(pattern).strip().lower().replace("_", "-").replace(" ", "-")
    if preset in PRESETS:
        return preset
    folder: Path = (info.context or {}).get("folder", Path())
    path = (folder / Path(pattern).expanduser()).absolute()
    if path.is_file():
        return path
    if tables := sorted(path.parent.glob(f"{glob.escape(path.name)}__L?__?HCP__GAIN.DAT")):
        return tables[0]
    # Two underscores mark a set of tables, which must not give way to a preset when it is missing.
    if isinstance(pattern, str) and "__" not in pattern and (kind := ANTENNA_NAMES.preset_for(pattern, info)):
        return kind
    if path.suffix[1:2].isalpha() or len(Path(pattern).parts) > 1:
        raise ValueError(f"there is no file {path}")
    raise ValueError(f"'{pattern}' is neither a preset nor a file; {ANTENNA_NAMES.suggestion(preset, PRESETS)}")


def _for_every_band(value: Any) -> Any:
    return value if isinstance(value, dict) else dict.fromkeys(BAND_CENTRES_HZ, value)


def _known_bands(by_band: dict[str, Value]) -> dict[str, Value]:
    for band in by_band:
        if band.upper() not in BAND_CENTRES_HZ:
            raise ValueError(f"unknown band '{band}'; choose from {', '.join(BAND_CENTRES_HZ)}")
    return {band.upper(): value for band, value in by_band.items()}


PhaseByBand = Annotated[
    dict[str, Number],
    BeforeValidator(_for_every_band, json_schema_input_type=dict[str, float] | float),
    AfterValidator(_known_bands),
]


class Antex(Section):
    """An antenna's entry in an ANTEX file."""

    file: File
    type: str = ""
    """Antenna and radome, such as `TRM59800.00 SCIS`. Needed if the file holds several antennas."""
    serial: Annotated[str, Field(coerce_numbers_to_str=True)] = ""
    """Chooses an individual calibration."""


class _Mounted(Section):
    position_m: Point = (0.0, 0.0, 0.0)
    """The phase centre; with `antex`, the antenna reference point."""
    boresight: Direction = Direction()
    rotation_deg: Number = 0.0
    """Turns the antenna's north mark from +y, clockwise as seen from the sky that the boresight points at."""
    pattern: Annotated[str | Path, AfterValidator(_preset_or_file)] = "choke-ring"
    """`choke-ring`, `survey`, `patch`, `turnstile`, a model's name, a table, a solver's export, or a `.DAT` file."""
    lhcp_phase_deg: PhaseByBand = Field(default_factory=dict)
    """Added to the phase of the LHCP response: one number, or one for each band (`L1`, `L2`, `L5`, `L6`)."""
    back_lobe_db: Annotated[Number, Field(ge=-100, le=0)] | None = None
    """Replaces the pattern beyond 90° from the boresight by this gain against the boresight's, in both hands."""
    antex: Antex | None = None
    """Where to read the offsets of the phase centre from `position_m`."""


class AntennaSetup(_Mounted):
    """The receiving antenna."""

    free: tuple[Literal["position", "position_m", "height_m", "lhcp_phase_deg"], ...] = ()
    """The values that `mustard fit` may refine."""


class OtherAntenna(_Mounted):
    """A further antenna on the platform. A key that is left out has the value that it has in `antenna`."""

    name: str = ""
    position_m: Point
    """The phase centre; with `antex`, the antenna reference point."""

    def beside(self, first: AntennaSetup) -> AntennaSetup:
        """An antenna with a pattern of its own is of another type, and takes only the first one's orientation."""
        given = self.model_fields_set - {"name"}
        taken = ("boresight", "rotation_deg") if "pattern" in given else _Mounted.model_fields
        values = {key: getattr(first, key) for key in taken} | {key: getattr(self, key) for key in given}
        return AntennaSetup().model_copy(update=values)
