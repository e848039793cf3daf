"""A calibration: all that `mustard fit` learnt beyond the scene, and the record of what it was learnt from."""

import hashlib
import json
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, field_validator

from mustard.arrays import Bools, Floats
from mustard.correction.cn0_model import Cn0Model
from mustard.correction.repeat_model import RepeatModel, Tracks
from mustard.gpstime import DAY_S, span_text
from mustard.links import SIGNAL_NAMES
from mustard.observations import Station
from mustard.scenario.model import Scenario
from mustard.signals import LONGEST_DETOUR_M, SIGNALS, signal_named

SOURCES = ("scene", "cn0", "repeat")
MIXES: tuple[tuple[str, ...], ...] = ((), ("scene",), ("cn0",), ("scene", "cn0"))
"""Sources overlap, so each choice of the first two has its own weights and its own repeat term."""

STALE_DAYS = 30
"""This is a judgement: sooner would warn of calibrations that still help, and later would miss a change of season."""
_ELSEWHERE_M = 100.0
"""This is well beyond the error of a position from the code."""
_ANOTHER_BASE_M = 20.0
"""A base's header or station message is seldom farther off."""
_LARGEST_SIGMAS = 15.0
_LABELS = {"name", "description", "free", "calibration", "sigma_m"}

Time = Annotated[float, Field(ge=0, lt=1e10)]


class Setup(BaseModel):
    """An antenna and its receiver, as the training data named them."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    marker: str
    receiver: str
    antenna: str
    position_ecef_m: tuple[float, float, float] | None
    """None for an antenna that moved."""

    def differences(self, station: Station, role: str = "") -> list[str]:
        """How that station differs. `role` is put before its parts' names, such as `base `."""
        found = [
            f"the calibration is for {role}{what} '{fitted}', and the data are from '{met}'"
            for what, fitted, met in (
                ("station", self.marker, station.marker),
                ("receiver", self.receiver, station.receiver),
                ("antenna", self.antenna, station.antenna),
            )
            if fitted and met and _plain(what, fitted) != _plain(what, met)
        ]
        if self.position_ecef_m and station.position_ecef_m:
            apart_m = float(np.linalg.norm(np.subtract(self.position_ecef_m, station.position_ecef_m)))
            if role and apart_m > _ANOTHER_BASE_M:
                found.append(f"the calibration is for a {role}station that stood {apart_m:,.0f} m from this one")
            elif apart_m > _ELSEWHERE_M:
                found.append(f"the calibration was made {apart_m / 1000:.1f} km from here")
        return found


class Record(Setup):
    """Where, when and with what the training data were recorded."""

    start_s: Time
    end_s: Time
    scene_digest: str
    signals: Annotated[tuple[str, ...], Field(min_length=1)]
    """Those whose code is calibrated."""
    carrier_signals: tuple[str, ...] = ()
    cautious_gain: float
    """The scene's gain on the code of any other signal."""
    base: Setup | None = None
    """The station that the errors were learnt against. They are then this antenna's less that one's."""
    mp_gains: dict[str, Annotated[float, Field(ge=0, le=1)]] = {}
    """By signal, against a base: the share of a right correction's ripple that this antenna's own MP shows."""

    @field_validator("signals", "carrier_signals")
    @classmethod
    def _known(cls, signals: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(signal_named(name).name for name in signals)

    def doubts(self, scenario: Scenario, station: Station, time_s: float) -> list[str]:
        """Reasons not to trust the calibration with this scene, at this station and time."""
        doubts = self.differences(station)
        days = max(time_s - self.end_s, self.start_s - time_s) / DAY_S
        if days > STALE_DAYS:
            trained = span_text(self.start_s, self.end_s)
            doubts.append(f"the calibration is stale: its data ({trained}) are {days:.0f} days from these; fit again")
        if scene_digest(scenario) != self.scene_digest:
            doubts.append("the scene was edited after the fit, so the calibration no longer matches it; fit again")
        return doubts

    def base_doubts(self, base: Station) -> list[str]:
        advice = "; it holds its own base's multipath, so fit again against this one"
        return [text + advice for text in self.base.differences(base, "base ")] if self.base else []


@dataclass(frozen=True, eq=False)
class Weights:
    """How far each source is believed, by calibrated signal."""

    scene: Floats
    """(signal, mix): the gain on the scene's error."""
    cn0: Floats
    """(signal, mix): the gain on the C/N0 term."""
    sigma_m: Floats
    """(signal, mix, knot): profiles of what remains of the error."""
    sky_share: Floats
    """(signal, mix): the share of that variance which the sky map removes."""


@dataclass(frozen=True, eq=False)
class ErrorModel:
    """All that predicts one error, the code's or the carrier's."""

    signals: tuple[str, ...]
    """In the order of every array by signal."""
    weights: Weights
    cn0_model: Cn0Model
    tracks: Tracks
    repeat_model: RepeatModel


@dataclass(frozen=True, eq=False)
class Calibration:
    record: Record
    code: ErrorModel
    carrier: ErrorModel

    @cached_property
    def largest_code_errors_m(self) -> Floats:
        """By place in `SIGNAL_NAMES`: beyond this a learnt correction is a fault.

        It is half a chip, or more where the training data showed the direct ray lost. It is negative where they showed
        more multipath than even that can make, for then a fault was learnt.
        """
        largest_m = np.array([SIGNALS[name].largest_code_error_m for name in SIGNAL_NAMES])
        learnt = [SIGNAL_NAMES.index(name) for name in self.code.signals]
        seen_m = _LARGEST_SIGMAS * self.code.weights.sigma_m[:, 0].max(axis=1)
        believed_m = np.maximum(largest_m[learnt], np.minimum(seen_m, LONGEST_DETOUR_M))
        largest_m[learnt] = np.where(seen_m > _LARGEST_SIGMAS * LONGEST_DETOUR_M / 4, -1.0, believed_m)
        return largest_m


def mix_of(sources: Collection[str]) -> int:
    """The place in `MIXES` of a choice of sources."""
    return MIXES.index(tuple(source for source in MIXES[-1] if source in sources))


def trusted_carrier_m(carrier_m: Floats, blocked: Bools) -> Floats:
    """In a shadow the phase runs through whole cycles, so a gain below one would only make steps in it."""
    return np.where(blocked, 0.0, carrier_m)


def scene_digest(scenario: Scenario) -> str:
    """A fingerprint of all that changes the prediction. Names do not, nor does the folder that the files are in."""
    physics = scenario.model_dump(include={"antenna", "receiver", "tracing", "objects"}, exclude_defaults=True)
    for index, body in scenario.maps.items():  # a map is fetched again under its old name, and lies where the site is
        physics["objects"][index]["file"] = hashlib.sha256(body.file.read_bytes()).hexdigest()
        physics["platform"] = scenario.platform.model_dump(include={"position", "site", "on_ground"})
    return hashlib.sha256(json.dumps(_without_labels(physics), sort_keys=True, default=str).encode()).hexdigest()[:16]


def _without_labels(value: Any) -> Any:
    if isinstance(value, dict):
        kept = {key: _without_labels(inner) for key, inner in value.items() if key not in _LABELS}
        return {key: inner for key, inner in kept.items() if inner != {}}
    if isinstance(value, list | tuple):
        return [_without_labels(inner) for inner in value]
    return value.name if isinstance(value, Path) else value


def _plain(what: str, text: str) -> list[str] | str:
    """Text as it is compared. A station's four letters and its nine (`ESBC`, `ESBC00DNK`) are the same name."""
    return text[:4].upper() if what == "station" and len(text) in (4, 9) else text.upper().split()
