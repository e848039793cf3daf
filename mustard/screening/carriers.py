"""Each phase against its own code: the cycles that it turns for a metre of range give its frequency and its sign."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from mustard.analysis.arcs import link_arcs
from mustard.arrays import Bools, Floats, Ints, medians_by
from mustard.correction.corrections import Corrections
from mustard.errors import Remarks
from mustard.links import LINKS, SATELLITE_OF, SIGNAL_OF, is_glonass, wavelengths_m
from mustard.observations import Observations
from mustard.signals import SIGNALS, SPEED_OF_LIGHT_M_S

_SPAN_S = 30.0
"""Over this a channel's 0.035 % of the range's change is metres, and the ionosphere's change is centimetres."""
_MOST_PAIRS = 40_000
_FEWEST_PAIRS = 5
_SLOWEST_M_S = 100.0
"""A slower range, as at the top of a pass, says too little."""
_FASTEST_DRIFT_M_S = 2.0
_SHORTEST_M, _SHORTEST_FOR_A_CHANNEL_M = 2000.0, 10_000.0
"""Over the second, one channel makes 3.5 m, which is more than multipath changes by in that time."""
_SAME_BAND = 0.006
"""The nearest two bands of one system, B2a+b and B2b, are 1.3 % apart; GLONASS's channels span 0.5 %."""
_WHOLE_CHANNEL = 0.2
_CHANNELS = range(-7, 7)
_LIGHT_S_PER_M = 1 / SPEED_OF_LIGHT_M_S


@dataclass(frozen=True)
class CarrierFaults:
    channels: Mapping[str, int] = field(default_factory=dict)
    """The right GLONASS channels, where others were stated."""
    reversed_phases: frozenset[int] = frozenset()
    """Links, as are the next two."""
    reversed_dopplers: frozenset[int] = frozenset()
    foreign: frozenset[int] = frozenset()
    """The phase is of another band, or of none."""

    def __or__(self, later: "CarrierFaults") -> "CarrierFaults":
        """With what was found later, in observations that these had mended."""
        return CarrierFaults(
            {**self.channels, **later.channels},
            self.reversed_phases ^ later.reversed_phases,
            self.reversed_dopplers ^ later.reversed_dopplers,
            self.foreign | later.foreign,
        )

    def mended(self, observations: Observations) -> Observations:
        """The same rows, with channels and signs put right and without the foreign phases."""
        if self == CarrierFaults():
            return observations
        phase_cycles = np.where(_among(observations, self.reversed_phases), -1, 1) * observations.phase_cycles
        return replace(
            observations,
            phase_cycles=np.where(_among(observations, self.foreign), np.nan, phase_cycles),
            doppler_hz=np.where(_among(observations, self.reversed_dopplers), -1, 1) * observations.doppler_hz,
            glonass_channels={**observations.glonass_channels, **self.channels},
        )

    def spared(self, observations: Observations, corrections: Corrections) -> Corrections:
        """Without the corrections that would do harm to the values as the receiver gave them."""
        if not (self.foreign or self.reversed_phases):
            return corrections
        foreign = _among(observations, self.foreign)
        return corrections.withheld(foreign, foreign | _among(observations, self.reversed_phases))


def _among(observations: Observations, links: frozenset[int]) -> Bools:
    return np.isin(observations.link, list(links))


@dataclass(frozen=True, eq=False)
class _Changes:
    """Of code and phase between pairs of epochs, and the Doppler's mean over each."""

    link: Ints
    span_s: Floats
    code_m: Floats
    phase_cycles: Floats
    doppler_hz: Floats

    def drifts_m_s(self, stated_hz: Floats) -> Floats:
        """Of the code against the phase, if each link's carrier is as stated."""
        return (self.code_m - self.phase_cycles * SPEED_OF_LIGHT_M_S / stated_hz[self.link]) / self.span_s

    def frequency_hz(self, cycles: Floats, drift_m_s: float = 0.0) -> tuple[Floats, Floats]:
        """By link: the carrier that these cycles imply, and the pairs' median deviation from it; NaN with too few."""
        each_hz = cycles / ((self.code_m - drift_m_s * self.span_s) * _LIGHT_S_PER_M)
        link, each_hz = self.link[np.isfinite(each_hz)], each_hz[np.isfinite(each_hz)]
        median_hz = medians_by(link, each_hz, LINKS)
        median_hz[np.bincount(link, minlength=LINKS) < _FEWEST_PAIRS] = np.nan
        return median_hz, medians_by(link, np.nan_to_num(np.abs(each_hz - median_hz[link])), LINKS)


def find_carrier_faults(observations: Observations, remarks: Remarks) -> CarrierFaults:
    changes = _changes(observations)
    stated_hz = SPEED_OF_LIGHT_M_S / wavelengths_m(np.arange(LINKS), observations.glonass_channels)
    rates_m_s = changes.drifts_m_s(stated_hz)
    rates_m_s = rates_m_s[np.abs(rates_m_s) < _FASTEST_DRIFT_M_S]
    found_hz, _ = changes.frequency_hz(changes.phase_cycles, float(np.median(rates_m_s)) if len(rates_m_s) else 0.0)
    is_foreign = np.abs(np.abs(found_hz) / stated_hz - 1) > _SAME_BAND
    is_reversed = (found_hz < 0) & ~is_foreign
    # Doppler is positive while the range shrinks.
    doppler_hz, _ = changes.frequency_hz(-changes.doppler_hz * changes.span_s)
    reversed_dopplers = _with_their_signals(
        np.abs(doppler_hz / stated_hz + 1) < 0.1, np.isfinite(doppler_hz), observations
    )
    reversed_phases = _with_their_signals(is_reversed, np.isfinite(found_hz), observations)
    foreign = _with_their_signals(is_foreign, np.isfinite(found_hz), observations)

    if len(reversed_phases):
        remarks.add(
            f"the phase of {_named(reversed_phases, observations)} has the wrong sign: it falls as the range grows; "
            "it was reversed for the analysis, and is not corrected"
        )
    remarks.add(
        f"the Doppler of {_named(reversed_dopplers, observations)} has the wrong sign", count=len(reversed_dopplers) > 0
    )
    for cause, links in _by_cause(np.flatnonzero(is_foreign), np.abs(found_hz)).items():
        remarks.add(f"the phase of {_named(links, observations)} {cause}; it is neither analysed nor corrected")
    sound = np.isfinite(found_hz) & ~is_foreign
    cycles = np.where(is_reversed[changes.link], -1, 1) * np.where(sound[changes.link], changes.phase_cycles, np.nan)
    channels = _channels(replace(changes, phase_cycles=cycles), stated_hz, observations.glonass_channels)
    for name, channel in channels.items():
        stated = observations.glonass_channels[name]
        remarks.add(f"{name} is said to be on GLONASS channel {stated}, but its phase shows {channel}, which was used")
    return CarrierFaults(
        channels, *(frozenset(links.tolist()) for links in (reversed_phases, reversed_dopplers, foreign))
    )


def _changes(observations: Observations) -> _Changes:
    arcs = link_arcs(observations)
    arcs = arcs.keep(np.isfinite(observations.code_m[arcs.rows]))
    first = np.arange(0, len(arcs.rows), len(arcs.rows) // _MOST_PAIRS + 1)
    step_s = np.maximum(arcs.durations_s, 1e-9) / np.maximum(arcs.lengths - 1, 1)
    lag = np.clip(np.round(_SPAN_S / step_s), 1, np.maximum(arcs.lengths // 2, 1)).astype(np.int64)
    second = first + lag[arcs.number[first]]
    inside = second < arcs.first[arcs.number[first] + 1]
    first, second = first[inside], second[inside]
    losses = np.cumsum(observations.slip[arcs.rows])
    a, b, span_s = arcs.rows[first], arcs.rows[second], arcs.time_s[second] - arcs.time_s[first]
    code_m = observations.code_m[b] - observations.code_m[a]
    telling = (np.abs(code_m) > np.maximum(_SLOWEST_M_S * span_s, _SHORTEST_M)) & (span_s < 20 * _SPAN_S)
    cycles = np.where(
        losses[first] == losses[second], observations.phase_cycles[b] - observations.phase_cycles[a], np.nan
    )
    doppler_hz = (observations.doppler_hz[a] + observations.doppler_hz[b]) / 2
    return _Changes(*(column[telling] for column in (observations.link[a], span_s, code_m, cycles, doppler_hz)))


def _with_their_signals(faulty: Bools, judged: Bools, observations: Observations) -> Ints:
    """Those links, and the ones that were too brief to judge if most of their signal's are faulty."""
    for name in set(SIGNAL_OF[faulty].tolist()):
        own = name == SIGNAL_OF
        if 2 * np.count_nonzero(faulty & own) > np.count_nonzero(judged & own):
            faulty = faulty | (own & ~judged & (np.bincount(observations.link, minlength=LINKS) > 0))
    return np.flatnonzero(faulty)


def _by_cause(links: Ints, found_hz: Floats) -> dict[str, list[int]]:
    causes: dict[str, list[int]] = {}
    for link in links.tolist():
        bands = (one for one in SIGNALS.values() if one.system == SIGNAL_OF[link][0])
        nearest = min(bands, key=lambda one: abs(one.centre_hz - found_hz[link]))
        cause = "does not follow its code"
        if abs(found_hz[link] / nearest.centre_hz - 1) < _SAME_BAND:
            cause = (
                f"is that of band {nearest.name[1]} ({nearest.centre_hz / 1e6:g} MHz), not of the band it is listed as"
            )
        elif abs(found_hz[link] * _LIGHT_S_PER_M - 1) < _SAME_BAND:
            cause = "is in metres, not cycles"
        causes.setdefault(cause, []).append(link)
    return causes


def _named(links: Iterable[int], observations: Observations) -> str:
    """By signal, with the satellites unless they are most of those that have it."""
    by_signal: dict[str, list[str]] = {}
    for link in links:
        by_signal.setdefault(str(SIGNAL_OF[link]), []).append(str(SATELLITE_OF[link]))
    seen = SIGNAL_OF[np.bincount(observations.link, minlength=LINKS) > 0].tolist() if by_signal else []
    return ", ".join(
        name if 2 * len(satellites) > seen.count(name) else f"{name} of {' '.join(satellites)}"
        for name, satellites in by_signal.items()
    )


def _channels(changes: _Changes, stated_hz: Floats, stated: Mapping[str, int]) -> dict[str, int]:
    """The satellites on whose true channel all of their signals agree, if that is not the stated one.

    A drift of the code looks like a wrong channel, so it is taken from the other systems. With GLONASS alone it is
    either none or the satellites' median, whichever leaves more of them on a whole channel, and then on the stated one.
    """
    has_channel = is_glonass(changes.link)
    rates_m_s = changes.drifts_m_s(stated_hz)
    known = np.isfinite(rates_m_s)
    if not (known & has_channel).any():
        return {}
    others_m_s = rates_m_s[known & ~has_channel]
    drifts_m_s = [np.median(others_m_s)] if len(others_m_s) > _FEWEST_PAIRS else [0.0, np.median(rates_m_s[known])]
    readings = [_shown_channels(changes, float(drift_m_s)) for drift_m_s in drifts_m_s]
    shown = max(readings, key=lambda one: (len(one), len(one.items() & stated.items())))
    return {name: channel for name, channel in shown.items() if stated.get(name, channel) != channel}


def _shown_channels(changes: _Changes, drift_m_s: float) -> dict[str, int]:
    cycles = np.where(np.abs(changes.code_m) > _SHORTEST_FOR_A_CHANNEL_M, changes.phase_cycles, np.nan)
    found_hz, deviation_hz = changes.frequency_hz(cycles, drift_m_s)
    votes: dict[str, set[int]] = {}
    clear: set[str] = set()
    for link in np.flatnonzero(np.isfinite(found_hz) & is_glonass(np.arange(LINKS))).tolist():
        signal = SIGNALS[SIGNAL_OF[link]]
        channel = (found_hz[link] - signal.centre_hz) / signal.channel_step_hz
        is_clear = max(abs(channel - round(channel)), deviation_hz[link] / signal.channel_step_hz) < _WHOLE_CHANNEL
        votes.setdefault(str(SATELLITE_OF[link]), set()).add(round(channel))
        clear |= {str(SATELLITE_OF[link])} if is_clear else set()
    return {name: only for name, (only, *more) in votes.items() if name in clear and not more and only in _CHANNELS}
