"""Change over days, by signal and by sector: the one view of a station's dashboard and of `mustard batch`."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from hil.pages.figures import DIVERGING, LEGEND_ABOVE, Figure, chart, dots
from hil.station.history import History
from mustard.analysis.tally import SECTOR_DEG, SECTORS_DEG
from mustard.arrays import Floats

_DAY_MS = 86_400_000
_DATES_MARKED = 5
_LEAST_CHANGE_PERCENT = 20.0
_CHANGED_COLOUR = "#f0705f"


def _from_median_percent(values: Floats) -> Floats:
    usual = np.median(known) if len(known := values[values > 0]) else np.nan
    return np.asarray(100.0 * (values / usual - 1.0))


class _Quantity(NamedTuple):
    column: str
    unit: str
    derive: Callable[[Floats], Floats] | None = None
    """Of one signal's or sector's values, day by day."""


_QUANTITIES = {
    "MP RMS": _Quantity("mp_before_m", "m"),
    "MP against its median": _Quantity("mp_before_m", "%", _from_median_percent),
    "MP after correction": _Quantity("mp_after_m", "m"),
    "variance removed": _Quantity("variance_removed_percent", "%"),
    "C/N0": _Quantity("cn0_dbhz", "dB-Hz"),
    "slips": _Quantity("slips", "slips"),
    "reflector height": _Quantity("reflector_height_m", "m"),
}


def history_figures(history: History, signal: str = "") -> dict[str, list[Figure]]:
    """For each quantity that the history has: its trend, and its map of days and sectors.

    `signal` is the one that the history was read for. A day that was not measured leaves a gap.
    """
    if not history.sectors:
        return {}
    first, last = (np.datetime64(one.day) for one in (history.days[0], history.days[-1]))
    days = np.datetime_as_string(np.arange(first, last + 1)).tolist()
    signals = [row for row in history.signals if signal in ("", row.signal)]
    is_corrected = any(row.mp_after_m != row.mp_before_m for row in signals)
    found = {}
    for title, quantity in _QUANTITIES.items():
        is_measured = any(getattr(row, quantity.column) for row in history.sectors)
        if not is_measured or (quantity.column == "mp_after_m" and not is_corrected):
            continue
        by_sector = _series(history.sectors, "az_from_deg", quantity, days)
        if quantity.column == "reflector_height_m":
            traces = _lines({f"{az:g}–{az + SECTOR_DEG:g}°": values for az, values in by_sector.items()}, days)
        else:
            traces = _lines(_series(signals, "signal", quantity, days), days)
        if signal and is_corrected and title == "MP RMS":
            after = _series(signals, "signal", _QUANTITIES["MP after correction"], days)
            traces += _lines({"after correction": after[signal]}, days)
        trend = chart(traces, title, "", quantity.unit, showlegend=True)
        trend["layout"]["yaxis"]["rangemode"] = "normal" if quantity.unit == "dB-Hz" else "tozero"
        found[title] = [trend, _sector_map(by_sector, days, history, title, quantity)]
        for figure in found[title]:
            figure["layout"]["xaxis"] = _day_axis(days)
    return found


def _series(rows: Iterable[Any], key: str, quantity: _Quantity, days: list[str]) -> dict[Any, Floats]:
    place = {day: number for number, day in enumerate(days)}
    found: dict[Any, Floats] = defaultdict(lambda: np.full(len(days), np.nan))
    for row in rows:
        if (value := getattr(row, quantity.column)) is not None:
            found[getattr(row, key)][place[row.day]] = value
    return {name: quantity.derive(found[name]) if quantity.derive else found[name] for name in sorted(found)}


def _lines(series: dict[str, Floats], days: list[str]) -> list[dict[str, Any]]:
    style = {"type": "scatter", "mode": "lines+markers", "x0": days[0], "dx": _DAY_MS, "line": {"width": 1.5}}
    return [style | {"name": name, "y": values} for name, values in series.items()]


def _sector_map(
    by_sector: dict[float, Floats], days: list[str], history: History, title: str, quantity: _Quantity
) -> Figure:
    values = np.array([by_sector.get(az_deg, np.full(len(days), np.nan)) for az_deg in SECTORS_DEG.tolist()])
    cells = {"type": "heatmap", "x0": days[0], "dx": _DAY_MS, "y": SECTORS_DEG + SECTOR_DEG / 2, "z": values}
    cells |= {"colorscale": "Cividis", "hoverongaps": False}
    cells["colorbar"] = {"thickness": 8, "outlinewidth": 0, "title": {"text": quantity.unit}}
    cells["hovertemplate"] = f"%{{x}}, around %{{y}}: %{{z:.3g}} {quantity.unit}<extra></extra>"
    if quantity.derive:
        top = np.nanmax(np.abs(values), initial=_LEAST_CHANGE_PERCENT)
        cells |= {"colorscale": DIVERGING, "zmin": -top, "zmax": top}
    marker = {"color": _CHANGED_COLOUR, "size": 9, "symbol": "diamond", "line": {"color": "#1d2730", "width": 1}}
    middles_deg = [one.az_from_deg + SECTOR_DEG / 2 for one in history.changes]
    changed = dots("changed", [one.day for one in history.changes], middles_deg, marker=marker, hoverinfo="skip")
    figure = chart([cells, changed], f"{title}, by sector", "", "azimuth", showlegend=True, legend=LEGEND_ABOVE)
    figure["layout"]["yaxis"] |= {"range": [0, 360], "dtick": 90, "ticksuffix": "°", "zeroline": False}
    return figure


def _day_axis(days: list[str]) -> dict[str, Any]:
    """Whole days only, however few there are."""
    ticks = {"tick0": days[0], "dtick": _DAY_MS * -(-len(days) // _DATES_MARKED)}
    return {"type": "date", "tickformat": "%Y-%m-%d", "hoverformat": "%Y-%m-%d"} | ticks
