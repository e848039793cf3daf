"""How the receiver tracks each signal."""

from dataclasses import dataclass
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, ValidationInfo, field_validator, model_validator

from mustard.scenario.base import NotNegative, Positive, Section
from mustard.scenario.names import RECEIVER_NAMES
from mustard.signals import SIGNALS, Signal, signal_named

Carrier = Literal["locked", "direct"]

_WIDEST_LOOP = 0.4
"""Bandwidth times interval. The carrier loop, which acts one interval late, runs away a little beyond."""


@dataclass(frozen=True)
class Channel:
    """The settings in force for one signal."""

    half_spacing_s: float
    bandwidth_hz: float | None
    smoothing_s: float
    carrier: Carrier
    coherent_s: float
    dll_hz: float
    pll_hz: float


def instability(channel: Channel) -> str:
    """Why a loop of these settings would not hold lock; empty if both would."""
    for name, bandwidth_hz in (("dll_hz", channel.dll_hz), ("pll_hz", channel.pll_hz)):
        if bandwidth_hz * channel.coherent_s > _WIDEST_LOOP:
            return (
                f"a loop with {name} {bandwidth_hz:g} and coherent_s {channel.coherent_s:g} (seconds) is unstable; "
                f"their product may be {_WIDEST_LOOP} at most"
            )
    return ""


@dataclass(frozen=True)
class _Preset:
    half_spacing_ns: float
    """At most half a chip is used."""
    bandwidth_mhz: float | None = None
    widest_mhz: float | None = None
    """The bandwidth on signals of 5 Mchip/s and more."""
    smoothing_s: float = 0.0
    carrier: Carrier = "locked"
    coherent_s: float = 0.01
    dll_hz: float = 1.0
    pll_hz: float = 15.0


# Only the correlator of `paper` is published (Byun et al., figures 4 and 5). The loops of `geodetic` are the defaults
# of setTrackingLoopParameters in Septentrio's PolaRx5TR Reference Guide. All else is a judgement.
_PRESETS = {
    "ideal": _Preset(48.0),
    "paper": _Preset(48.0, carrier="direct"),
    "geodetic": _Preset(24.4, 20.46, 24.0, dll_hz=0.25),
    "u-blox": _Preset(97.75, 8.0, 20.46),
}
# GPS L1 C/A code of a NEO-F9P on a signal simulator decorrelates in about 10 s; its other signals at once.
_PRESET_SMOOTHING_S = {("u-blox", "G1C"): 10.0}
_WIDEBAND_CHIPS_HZ = 5e6


def _known_preset(name: str, info: ValidationInfo) -> str:
    spelled = name.strip().lower()
    if preset := spelled if spelled in _PRESETS else RECEIVER_NAMES.preset_for(name, info):
        return preset
    raise ValueError(f"unknown receiver '{name}'; {RECEIVER_NAMES.suggestion(name, _PRESETS)}")


PresetName = Annotated[str, AfterValidator(_known_preset), Field(examples=[*_PRESETS, *RECEIVER_NAMES.meanings])]


class Correlator(Section):
    """Tracking settings; one that is left out comes from the level above."""

    half_spacing_ns: Positive | None = None
    """Half the early-to-late spacing."""
    bandwidth_mhz: Positive | Literal["unlimited"] | None = None
    """Two-sided width of the front end."""
    smoothing_s: NotNegative | None = None
    """Time constant of the receiver's own carrier smoothing of the code."""
    coherent_s: Positive | None = None
    """How long the correlators sum. Like the next two, it counts only where the antenna or a part moves."""
    dll_hz: Positive | None = None
    """Noise bandwidth of the code loop."""
    pll_hz: Positive | None = None
    """Noise bandwidth of the carrier loop."""


class ReceiverSetup(Correlator):
    """The receiver: a preset, changes for all signals, and changes for single ones."""

    preset: PresetName = "geodetic"
    """`ideal`, `paper`, `geodetic`, `u-blox`, or the name of a model, such as ZED-F9P."""
    carrier: Carrier | None = None
    """`locked` on the prompt correlator as in a receiver, or held at the `direct` signal's phase as in the paper."""
    signals: dict[str, Correlator] = {}  # noqa: RUF012
    """Settings by signal, such as `G1C`."""
    free: tuple[Literal["smoothing"], ...] = ()
    """The values that `mustard fit` may refine."""

    @field_validator("signals")
    @classmethod
    def _known_signals(cls, signals: dict[str, Correlator]) -> dict[str, Correlator]:
        return {signal_named(name).name: settings for name, settings in signals.items()}

    @model_validator(mode="after")
    def _holds_lock(self) -> Self:
        # Signals with no settings of their own have the same loops, so one stands for them all.
        for name in [*self.signals, *[name for name in SIGNALS if name not in self.signals][:1]]:
            if problem := instability(self.channel(SIGNALS[name])):
                raise ValueError(f"for {name}, {problem}" if name in self.signals else problem)
        return self

    def channel(self, signal: Signal) -> Channel:
        """The settings for `signal`: its own first, then the receiver's, then the preset's."""
        preset = _PRESETS[self.preset]
        wideband = signal.chip_rate_hz > _WIDEBAND_CHIPS_HZ
        bandwidth_mhz = preset.widest_mhz if wideband else preset.bandwidth_mhz
        settings = {
            "half_spacing_ns": preset.half_spacing_ns,
            # A front end passes at least the main lobe of what it tracks.
            "bandwidth_mhz": max(bandwidth_mhz, signal.chip_rate_hz / 1e6) if bandwidth_mhz else "unlimited",
            "smoothing_s": _PRESET_SMOOTHING_S.get((self.preset, signal.name), preset.smoothing_s),
            "coherent_s": preset.coherent_s,
            "dll_hz": preset.dll_hz,
            "pll_hz": preset.pll_hz,
        }
        own = self.signals.get(signal.name, Correlator())
        for level in (self, own):
            settings |= {key: value for key in settings if (value := getattr(level, key)) is not None}
        half_spacing_s = float(settings["half_spacing_ns"]) * 1e-9
        # A spacing meant for all signals may not fit a short chip or the narrow peak of BOC(1,1).
        peak_s = signal.chip_s if signal.modulation == "bpsk" else signal.chip_s / 3
        if own.half_spacing_ns is None and half_spacing_s >= peak_s:
            half_spacing_s = peak_s / 2
        return Channel(
            half_spacing_s,
            None if settings["bandwidth_mhz"] == "unlimited" else float(settings["bandwidth_mhz"]) * 1e6,
            float(settings["smoothing_s"]),
            self.carrier or preset.carrier,
            *(float(settings[key]) for key in ("coherent_s", "dll_hz", "pll_hz")),
        )
