"""Satellite passes, drawn with the prediction over the data, as many as the report has room for."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

import numpy as np

from hil.compare.comparison import Comparison
from hil.compare.series import MP, QUANTITIES
from hil.pages.figures import OBSERVED, PREDICTED, Figure
from mustard import gpstime
from mustard.analysis.combinations import PASS_BREAK_S
from mustard.arrays import Floats, Ints

_MOST_POINTS = 900
_TRACK_POINTS = 24
_MOST_VALUES = 750_000
"""In all passes together, at 5.3 bytes each in the page."""
_LAYOUT_VALUES = 400
"""What a figure's layout takes, counted as values."""


@dataclass(frozen=True)
class _Pass:
    satellite: str
    signal: str
    rows: Ints
    start_s: float
    step_s: float
    points: int
    weight: float


def pass_figures(comparison: Comparison) -> tuple[dict[tuple[str, ...], list[Figure]], int]:
    """Figures by signal, satellite and start, and the number of all passes. Signals take turns, worst pass first."""
    by_signal = [sorted(_passes(comparison, name), key=lambda one: -one.weight) for name in comparison.signals]
    ranked = [one for turn in zip_longest(*by_signal) for one in turn if one]
    traces = len(QUANTITIES) * (2 if comparison.prediction else 1)
    room = np.cumsum([traces * one.points + _LAYOUT_VALUES for one in ranked]) <= _MOST_VALUES
    chosen = ranked[: np.count_nonzero(room)]
    chosen.sort(key=lambda one: (comparison.signals.index(one.signal), one.satellite, one.start_s))
    figures: dict[tuple[str, ...], list[Figure]] = {
        (one.signal, one.satellite, f"{gpstime.to_datetime(one.start_s):%Y-%m-%d %H:%M}"): [_figure(comparison, one)]
        for one in chosen
    }
    return figures, len(ranked)


def _passes(comparison: Comparison, signal: str) -> Iterator[_Pass]:
    series, observations = comparison.series, comparison.series.observations
    (satellites, satellite), rows = observations.satellites, series.along_tracks(signal, series.counted)
    time_s = observations.times_s[observations.epoch[rows]]
    longest_s = max(
        PASS_BREAK_S / comparison.movement.pace,
        3 * comparison.interval_s,
        3 * comparison.results.conditions.slower_s.max(),
    )
    cuts = np.flatnonzero((np.diff(satellite[rows]) != 0) | (np.diff(time_s) > longest_s)) + 1
    for own, times_s in zip(np.split(rows, cuts), np.split(time_s, cuts), strict=True):
        if len(own) > 1:
            interval_s, duration_s = float(np.sort(np.diff(times_s))[len(own) // 2 - 1]), times_s[-1] - times_s[0]
            step_s = interval_s * np.ceil(duration_s / interval_s / _MOST_POINTS)
            weight = float(np.nansum(series.observed[MP][own].astype(np.float64) ** 2))
            points = round(duration_s / step_s) + 1
            yield _Pass(satellites[satellite[own[0]]], signal, own, times_s[0], step_s, points, weight)


def _figure(comparison: Comparison, shown: _Pass) -> Figure:
    series, observations = comparison.series, comparison.series.observations
    time_s = observations.times_s[observations.epoch[shown.rows]]
    point = np.minimum(np.round((time_s - shown.start_s) / shown.step_s).astype(np.int64), shown.points - 1)
    along = {"x0": gpstime.iso(shown.start_s), "dx": 1000 * shown.step_s, "mode": "lines"}
    present = [one for one in QUANTITIES if np.isfinite(series.observed[one][shown.rows]).any()]
    sources = [("observed", series.observed, OBSERVED)]
    sources += [("predicted", series.predicted, PREDICTED)] * bool(series.predicted)
    traces: list[dict[str, Any]] = []
    layout: dict[str, Any] = {"height": 260 + 130 * len(present), "hovermode": "x"}
    height = 0.86 / len(present)
    for panel, quantity in enumerate(present):
        top = 1 - panel * height
        title = {"text": f"{quantity.title} ({quantity.shown_unit})", "font": {"size": 11}}
        layout[f"yaxis{panel + 2}"] = {"domain": [round(top - height + 0.03, 3), round(top, 3)], "title": title}
        for name, columns, colour in sources:
            values = _means(point, shown.points, columns[quantity][shown.rows].astype(np.float64))
            style = {
                "name": name,
                "legendgroup": name,
                "showlegend": not panel,
                "line": {"color": colour, "width": 1.3},
            }
            traces.append({"y": values * quantity.shown_scale, "yaxis": f"y{panel + 2}", **along, **style})

    az_deg, el_deg = series.az_deg[shown.rows], series.el_deg[shown.rows]
    even_s = np.linspace(time_s[0], time_s[-1], _TRACK_POINTS)
    track = {
        "y": np.interp(even_s, time_s, el_deg),
        "name": "elevation",
        "showlegend": False,
        "line": {"color": "#5d6b78"},
    }
    traces.append(along | track | {"dx": 1000 * (even_s[1] - even_s[0])})
    averaged = f"; means over {shown.step_s:.3g} s" if shown.points < 0.75 * len(time_s) else ""
    title_text = f"{shown.satellite} {shown.signal}, azimuth {az_deg[0]:.0f}° to {az_deg[-1]:.0f}°{averaged}"
    layout |= {
        "title": {"text": title_text},
        "xaxis": {"type": "date", "title": {"text": "GPS time"}},
        "yaxis": {"domain": [0, 0.14], "title": {"text": "Elevation (°)", "font": {"size": 11}}},
    }
    return {"data": traces, "layout": layout}


def _means(point: Ints, points: int, values: Floats) -> Floats:
    known = np.isfinite(values)
    count = np.bincount(point[known], minlength=points)
    return np.bincount(point[known], values[known], points) / np.where(count > 0, count, np.nan)
