"""How good the reception is: figures by link and by signal, and a verdict in words."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from hil.monitor.window import Measured
from mustard.analysis.tally import Tally, whole
from mustard.analysis.verdicts import COMPASS, GRADES, Grade, verdict
from mustard.arrays import Floats
from mustard.links import SORTING_PLACE
from mustard.signals import SIGNALS

# The limits of `good` and `fair` are rules of thumb: geodetic stations show 45 to 50 dB-Hz overhead.
_STRENGTH_LIMITS_DBHZ = 42.0, 36.0
_SATELLITE_LIMITS = 6, 4

_SHORTEST_S = 20.0
_STRONGEST = 4
_FEWEST_IN_SECTOR = 30
_TOO_FEW = "No satellite is tracked", "Only one satellite is tracked"


@dataclass(frozen=True)
class LinkRow:
    """One signal of one satellite: its newest values, and its RMS over the window."""

    satellite: str
    signal: str
    az_deg: float | None
    el_deg: float | None
    cn0_dbhz: float | None
    observed_m: float | None = None
    predicted_m: float | None = None
    observed_rms_m: float | None = None
    predicted_rms_m: float | None = None
    single_band: bool = False
    blocked: bool = False


@dataclass(frozen=True)
class SignalRow:
    signal: str
    label: str
    satellites: int
    observed_rms_m: float | None
    variance_removed_percent: float | None


@dataclass(frozen=True)
class Reception:
    grade: Grade | Literal["waiting", "none"] = "waiting"
    """`none` while the data have stopped; the figures are then the last that were measured."""
    verdict: str = "Nothing has been measured yet."
    snr_only: bool = False
    """The receiver gives signal strengths but no raw measurements."""
    span_s: float = 0.0
    observed_rms_m: float | None = None
    residual_rms_m: float | None = None
    """Of observed less predicted."""
    signals: list[SignalRow] = field(default_factory=list)
    tracks: list[LinkRow] = field(default_factory=list)
    """One for each link of the newest epoch."""


def numbers(values: Floats, decimals: int) -> list[float | None]:
    """For JSON, which has no NaN."""
    return [value if abs(value) < np.inf else None for value in np.round(values, decimals).tolist()]


def assess(measured: Measured) -> Reception:
    observations = measured.observations
    span_s = float(observations.times_s[-1] - observations.times_s[0])
    links = _links(measured)
    tally = _tally(measured)
    signals = [_signal(name, tally, links) for name in tally.signals]
    observed_m, residual_m = _rms_m(tally, tally.pooled(tally.signals))
    grade, words = _judge_strength(links)
    if span_s < _SHORTEST_S:
        return Reception(
            "waiting", f"Multipath takes {_SHORTEST_S:.0f} s to judge. {words}", False, span_s, tracks=links
        )
    if observed_m is None:
        words = f"No carrier phase is held long enough to measure multipath. {words}"
        return Reception("poor", words, False, span_s, None, None, signals, links)
    grade = max(grade, verdict(observed_m).grade, key=GRADES.index)
    kind = "Code minus carrier" if measured.single_band[np.isfinite(measured.observed_m)].all() else "Code multipath"
    words = f"{kind} is {observed_m:.2f} m RMS ({verdict(observed_m).level}){_worst_direction(measured)}. {words}"
    if residual_m is not None:
        words += f" With the prediction subtracted it is {residual_m:.2f} m."
    return Reception(grade, words, False, span_s, observed_m, residual_m, signals, links)


def assess_strengths(links: list[LinkRow]) -> Reception:
    """For a receiver with no raw output."""
    grade, words = _judge_strength(links)
    return Reception(grade, f"{words} With no raw data, only signal strength is judged.", snr_only=True, tracks=links)


def _links(measured: Measured) -> list[LinkRow]:
    """Those of the newest epoch."""
    observations = measured.observations
    keys = SORTING_PLACE[observations.link]
    last = len(observations.times_s)
    newest = observations.rows_of(last - 1, last)
    rows = newest.start + np.argsort(keys[newest])
    if not len(rows):
        return []
    link = np.minimum(np.searchsorted(keys[rows], keys), len(rows) - 1)
    current = keys[rows][link] == keys

    def rms_m(values_m: Floats) -> Floats:
        known = np.isfinite(values_m) & current
        count = np.bincount(link[known], minlength=len(rows))
        return np.sqrt(np.bincount(link[known], values_m[known] ** 2, len(rows)) / np.where(count, count, np.nan))

    series = measured.observed_m, measured.predicted_m
    columns = (
        observations.satellite[rows].tolist(),
        observations.signal[rows].tolist(),
        *(numbers(values[rows], 2) for values in (measured.az_deg, measured.el_deg, observations.cn0_dbhz)),
        *(numbers(values_m[rows], 4) for values_m in series),
        *(numbers(rms_m(values_m), 4) for values_m in series),
        (np.bincount(link[current & measured.single_band], minlength=len(rows)) > 0).tolist(),
        measured.blocked[rows].tolist(),
    )
    return [LinkRow(*row) for row in zip(*columns, strict=True)]


def _tally(measured: Measured) -> Tally:
    names, signal = measured.observations.signals
    tally = Tally(names)
    cell = tally.cells(signal, measured.group, np.nan_to_num(measured.az_deg), np.nan_to_num(measured.el_deg))
    tally.add(cell, measured.observed_m, measured.predicted_m)
    return tally


def _rms_m(tally: Tally, signals: list[str]) -> tuple[float | None, float | None]:
    """Of the observed multipath, and of what the prediction leaves of it."""
    pooled = whole(tally.sky(signals))
    if not pooled.samples:
        return None, None
    return float(pooled.rms), float(pooled.rms_after_subtracting) if pooled.predicted_samples else None


def _removed_percent(observed_m: float | None, residual_m: float | None) -> float | None:
    return 100 * (1 - (residual_m / observed_m) ** 2) if observed_m and residual_m is not None else None


def _signal(name: str, tally: Tally, links: list[LinkRow]) -> SignalRow:
    observed_m, residual_m = _rms_m(tally, [name])
    satellites = sum(link.signal == name for link in links)
    return SignalRow(name, SIGNALS[name].label, satellites, observed_m, _removed_percent(observed_m, residual_m))


def _judge_strength(links: list[LinkRow]) -> tuple[Grade, str]:
    best_dbhz: dict[str, float] = {}
    for link in links:
        best_dbhz[link.satellite] = max(best_dbhz.get(link.satellite, 0.0), link.cn0_dbhz or 0.0)
    count = len(best_dbhz)
    level = sum(count < limit for limit in _SATELLITE_LIMITS)
    words = f"{'Only ' * bool(level)}{count} satellites are tracked" if count > 1 else _TOO_FEW[count]
    if strongest := sorted(filter(None, best_dbhz.values()))[-_STRONGEST:]:
        top_dbhz = sum(strongest) / len(strongest)
        weakness = sum(top_dbhz < limit for limit in _STRENGTH_LIMITS_DBHZ)
        words += f", the strongest at {'only ' * bool(weakness)}{top_dbhz:.0f} dB-Hz"
        level = max(level, weakness)
    return GRADES[level], words + "."


def _worst_direction(measured: Measured) -> str:
    known = np.isfinite(measured.observed_m + measured.az_deg)
    sector = np.round(measured.az_deg[known] / 45).astype(int) % len(COMPASS)
    count = np.bincount(sector, minlength=len(COMPASS))
    filled = np.flatnonzero(count >= _FEWEST_IN_SECTOR)
    if len(filled) < 3:
        return ""
    variance = np.bincount(sector, measured.observed_m[known] ** 2)[filled] / count[filled]
    return f", worst to the {COMPASS[filled[variance.argmax()]]}"
