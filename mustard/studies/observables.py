"""The errors of chosen signals, and of their ionosphere-free combinations, for the satellites in a view."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np

from mustard.arrays import Bools, Floats, Ints, Labels, factorise, label_keys
from mustard.errors import InputError
from mustard.observations import Observations
from mustard.prediction import Keep, Predictor, Reception
from mustard.receiver.smoothing import Smoother
from mustard.signals import SIGNALS, SYSTEMS, signal_named, systems_named
from mustard.studies.campaign import View

USUAL_SIGNALS = {
    "G": ("G1C", "G2W"), "R": ("R1C", "R2C"), "E": ("E1C", "E5Q"), "C": ("C2I", "C6I"),
    "J": ("J1C", "J2L"), "I": ("I5A",), "S": ("S1C",),
}  # fmt: skip
# A ZED-F9P's second band: it tracks no P(Y) code.
_USUAL_OF_PRESETS = {"u-blox": {"G": ("G1C", "G2L"), "E": ("E1C", "E7Q"), "C": ("C2I", "C7I")}}

QUANTITIES = ("code_m", "carrier_m", "cn0_db")

Ratio = TypeVar("Ratio", float, Floats)
Listen = Callable[[Reception, Ints, Ints], None]
"""Is told what arrived, with each link's row of the view and its place among the signals. Any thread may call it."""
Advance = Callable[[float], None]
"""Is told the share of the work that is done."""

_ROWS_AT_ONCE = 16_384


@dataclass(frozen=True)
class Errors:
    """Of one signal or combination, for the `rows` of a view that belong to its system. NaN where it is not tracked."""

    rows: Ints
    code_m: Floats
    carrier_m: Floats
    cn0_db: Floats
    blocked: Bools

    @property
    def in_view(self) -> Bools:
        """Tracked, with its direct ray. Statistics are of these: a blocked satellite is another kind of error."""
        return np.isfinite(self.code_m) & ~self.blocked

    def rms(self, quantity: str) -> float:
        return rms(getattr(self, quantity)[self.in_view])


def rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2))) if len(values) else np.nan


def choose_signals(signals: str | None, systems: str | None, preset: str) -> list[str]:
    """From a user's list of signals, or else those that this preset of receiver tracks of some systems, or of GPS."""
    if signals is None:
        usual = USUAL_SIGNALS | _USUAL_OF_PRESETS.get(preset, {})
        return [name for letter in systems_named(systems or "G") for name in usual[letter]]
    names = list(dict.fromkeys(signal_named(name).name for name in signals.replace(",", " ").split()))
    if systems:
        letters = systems_named(systems)
        names = [name for name in names if name[0] in letters]
        if missing := [SYSTEMS[letter] for letter in letters if all(name[0] != letter for name in names)]:
            raise InputError(f"{missing[0]} is among the systems, but none of the signals is of it")
    if not names:
        raise InputError("no signal is chosen; give a list such as G1C,G2W")
    return names


def is_combination(name: str) -> bool:
    return "+" in name


@dataclass(frozen=True)
class Receiver:
    """Tracks `signals`. The first of each system is combined with each of the others on another band."""

    signals: Sequence[str]
    glonass_channels: Mapping[str, int]
    smooths: bool = True
    """False where the rows are not a time series."""

    @property
    def systems(self) -> str:
        return "".join(dict.fromkeys(name[0] for name in self.signals))

    def pairs(self) -> Iterator[tuple[str, str]]:
        for system in self.systems:
            first, *others = (name for name in self.signals if name[0] == system)
            yield from ((first, other) for other in others if other[1] != first[1])

    def frequency_hz(self, view: View, name: str) -> Floats:
        """By row of the view. A GLONASS satellite whose channel is unknown gets the middle of the band."""
        satellites, satellite = factorise(view.satellite)
        channels = [self.glonass_channels.get(one, 0) for one in satellites]
        return np.array([SIGNALS[name].frequency_hz(channel) for channel in channels])[satellite]

    def errors(
        self, predictor: Predictor, view: View, advance: Advance | None = None, listen: Listen | None = None
    ) -> dict[str, Errors]:
        """By signal, and then by combination, which is named `G1C+G2W`."""
        return self.shares(predictor, view, [None], advance, listen)[0]

    def shares(
        self,
        predictor: Predictor,
        view: View,
        keeps: Sequence[Keep | None],
        advance: Advance | None = None,
        listen: Listen | None = None,
    ) -> list[dict[str, Errors]]:
        """The `errors` for each choice of rays."""
        system = view.satellite.astype("U1")
        row, number = np.nonzero(np.column_stack([system == name[0] for name in self.signals]))
        signal = np.array(self.signals, "U3")[number]
        carriers_hz = {name: self.frequency_hz(view, name) for name in self.signals}
        frequency_hz = np.array(list(carriers_hz.values()))[number, row]
        values, blocked = np.empty((len(keeps), 3, len(row))), np.empty(len(row), bool)
        for start in range(0, len(row), _ROWS_AT_ONCE):
            some = slice(start, start + _ROWS_AT_ONCE)
            sky = view.sky.select(row[some])
            tell = partial(_tell, listen, row[some], number[some]) if listen else None
            predictions = predictor.shares(sky, signal[some], frequency_hz[some], keeps, tell)
            values[..., some] = [[one.code_m, one.carrier_m, one.cn0_db] for one in predictions]
            blocked[some] = predictions[0].blocked
            if advance:
                advance(min(some.stop / len(row), 1.0))
        shares = []
        for code_m, carrier_m, cn0_db in values:
            if self.smooths:
                rows = _as_observations(view.select(row), signal, code_m)
                code_m[:] = Smoother(predictor.scenario.receiver).apply(rows, code_m, carrier_m)
            columns = row, code_m, carrier_m, cn0_db, blocked
            found = {name: Errors(*(column[signal == name] for column in columns)) for name in self.signals}
            for first, second in self.pairs():
                ratio = (carriers_hz[second] / carriers_hz[first])[found[first].rows]
                found[f"{first}+{second}"] = _ionosphere_free(found[first], found[second], ratio)
            shares.append(found)
        return shares


def _tell(listen: Listen, row: Ints, signal: Ints, heard: Reception) -> None:
    listen(heard, row[heard.rows], signal[heard.rows])


def _as_observations(links: View, signal: Labels, code_m: Floats) -> Observations:
    """The rows as the receiver's smoothing needs them: it starts again when a satellite comes back."""
    epoch = links.sky.epoch
    order = np.lexsort((epoch, label_keys(signal), label_keys(links.satellite)))
    slip = np.ones(len(epoch), bool)
    slip[order[1:]] = np.diff(epoch[order]) != 1
    times_s = links.sky.poses.times_s
    return Observations(
        times_s, epoch, links.satellite, signal, code_m, code_m, code_m, code_m, slip, np.zeros_like(slip)
    )


def combination_weight(frequency_ratio: Ratio) -> Ratio:
    """Of the first signal in the ionosphere-free combination; the second has the rest (Byun et al. eq. 7 and 8)."""
    return 1.0 / (1.0 - frequency_ratio**2)


def _ionosphere_free(first: Errors, second: Errors, frequency_ratio: Floats) -> Errors:
    weight = combination_weight(frequency_ratio)
    code_m = weight * first.code_m + (1.0 - weight) * second.code_m
    carrier_m = weight * first.carrier_m + (1.0 - weight) * second.carrier_m
    return Errors(first.rows, code_m, carrier_m, np.full(len(code_m), np.nan), first.blocked)
