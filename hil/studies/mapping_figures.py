"""The maps of `mustard skymap`: pictures whose radius is the angle from +z. A browser is too slow to draw each cell."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hil.pages.figures import DIVERGING, Figure
from hil.studies.wording import QUANTITIES, Quantity, signal_title
from mustard.arrays import Floats
from mustard.frames import angles_deg
from mustard.studies.observables import is_combination
from mustard.studies.polar_map import Cells, PolarMap

_PIXELS_IN_ALL_MAPS = 1_400_000
_RMS_COLOURS = [[0, "#f7f5ef"], [0.5, "#74b67a"], [1, "#0b4a2a"]]
_OBJECT_COLOURS = ["#d98e04", "#1f6f8b", "#b3331d", "#4d8b31", "#6b4c9a", "#d1609b", "#2bb3a3", "#7a5230"]
_OTHERS_COLOUR, _NONE_COLOUR = "#39424c", "#f7f5ef"


def maps(found: PolarMap, part_names: Sequence[str]) -> dict[tuple[str, ...], list[Figure]]:
    """By signal, and by what the colours show."""
    layers = (2 * len(QUANTITIES) + 1) * len(found.cells)
    disc = _Disc(found, min(int(np.sqrt(_PIXELS_IN_ALL_MAPS / layers)), 4 * len(found.el_deg) + 200))
    # An object keeps its colour from signal to signal.
    blamed = np.concatenate([cells.blame[cells.centre.in_view] for cells in found.whole.cells.values()])
    counts = np.bincount(blamed[blamed >= 0], minlength=1)
    named = np.argsort(-counts, kind="stable")[: min(np.count_nonzero(counts), len(_OBJECT_COLOURS))].tolist()
    choices: dict[tuple[str, ...], list[Figure]] = {}
    for name, cells in found.cells.items():
        choices[signal_title(name), "error"] = [
            _error_map(disc, cells, column, quantity)
            for column, quantity in QUANTITIES.items()
            if column != "cn0_db" or not is_combination(name)
        ]
        if not is_combination(name):
            choices[signal_title(name), "object to blame"] = [
                _blame_map(disc, cells, {part: part_names[part] for part in named})
            ]
    return choices


class _Disc:
    def __init__(self, found: PolarMap, pixels: int) -> None:
        self._radius_deg = 90.0 - found.whole.lowest_el_deg
        self._across = np.linspace(-self._radius_deg, self._radius_deg, pixels)
        x, y = np.meshgrid(self._across, self._across)
        columns, rows = len(found.az_deg), len(found.el_deg)
        column = (angles_deg(np.dstack([x, y, 0 * x]))[0] / 360.0 * columns).astype(int) % columns
        row = (1.0 - np.hypot(x, y) / self._radius_deg) * rows
        self._inside, self._cell = row >= 0, np.clip(row.astype(int), 0, rows - 1) * columns + column

    def layer(self, values: Floats, low: float, high: float, colours: list[Any]) -> dict[str, Any]:
        picture = np.where(self._inside, values[self._cell], np.nan)
        look = {"zmin": low, "zmax": high, "colorscale": colours, "hoverongaps": False}
        return {"type": "heatmap", "x": self._across, "y": self._across, "z": picture} | look

    def figure(self, traces: list[dict[str, Any]], title: str, height: int) -> Figure:
        reach_deg = 1.14 * self._radius_deg
        axis = {"visible": False, "range": [-reach_deg, reach_deg], "constrain": "domain"}
        layout = {"title": {"text": title}, "xaxis": axis, "yaxis": axis | {"scaleanchor": "x"}, "height": height}
        return {"data": traces, "layout": layout | self._graticule() | {"margin": {"l": 4, "r": 4, "t": 40, "b": 50}}}

    def _graticule(self) -> dict[str, Any]:
        def circle(radius: float, **style: Any) -> dict[str, Any]:
            outline = {"width": 0.7, "color": "rgba(29, 39, 48, 0.45)"}
            return {"type": "circle", "x0": -radius, "x1": radius, "y0": -radius, "y1": radius, "line": outline} | style

        def label(text: str, radius: float, az_deg: float) -> dict[str, Any]:
            x, y = radius * np.sin(np.radians(az_deg)), radius * np.cos(np.radians(az_deg))
            return {"text": text, "x": x, "y": y, "showarrow": False, "font": {"size": 10}}

        rim = self._radius_deg
        rings = [ring for ring in range(30, 180, 30) if ring < rim]
        return {
            "shapes": [circle(rim, fillcolor="#a9adb2", layer="below"), *map(circle, [*rings, rim])],
            "annotations": [
                *(label(f"{az}°", 1.075 * rim, az) for az in range(0, 360, 45)),
                *(label(f"{90 - ring}°", ring, 22.5) | {"bgcolor": "rgba(255, 255, 255, 0.7)"} for ring in rings),
            ],
        }


def _error_map(disc: _Disc, cells: Cells, column: str, quantity: Quantity) -> Figure:
    seen, levels = cells.centre.in_view, cells.rms[column] * quantity.scale
    top = max(float(np.nanpercentile(levels[seen], 98)) if seen.any() else 0.0, 10.0**-quantity.decimals)
    kinds = [
        ("error", seen & cells.resolved, getattr(cells.centre, column) * quantity.scale, -top, DIVERGING),
        ("RMS", seen & ~cells.resolved, levels, 0.0, _RMS_COLOURS),
    ]
    kinds = [kind for kind in kinds if kind[1].any()] or kinds[:1]
    traces = []
    for number, (name, shown, values, low, colours) in enumerate(kinds):
        bar = {"orientation": "h", "x": (number + 0.5) / len(kinds), "y": -0.02, "yanchor": "top", "thickness": 10}
        bar |= {"len": 0.9 / len(kinds), "outlinewidth": 0, "title": {"text": name, "side": "top"}, "tickangle": 0}
        trace = disc.layer(np.where(shown, values, np.nan), low, top, colours)
        traces.append(trace | {"colorbar": bar, "hovertemplate": f"{name} %{{z:.3g}}<extra></extra>"})
    return disc.figure(traces, f"Error of the {quantity.label}", 480)


def _blame_map(disc: _Disc, cells: Cells, named: dict[int, str]) -> Figure:
    key = [*zip(named.values(), _OBJECT_COLOURS, strict=False), ("others", _OTHERS_COLOUR), ("none", _NONE_COLOUR)]
    kind = np.where(cells.blame < 0, len(named) + 1.0, len(named))
    for number, part in enumerate(named):
        kind[cells.blame == part] = number
    kind[~cells.centre.in_view] = np.nan
    steps = [[(number + edge) / len(key), colour] for number, (_, colour) in enumerate(key) for edge in (0, 1)]
    traces = [disc.layer(kind, -0.5, len(key) - 0.5, steps) | {"showscale": False, "hoverinfo": "skip"}]
    for number, (name, colour) in enumerate(key):
        marker = {"symbol": "square", "size": 12, "color": colour, "line": {"width": 0.5, "color": _OTHERS_COLOUR}}
        if (kind == number).any():
            traces.append(
                {"type": "scatter", "mode": "markers", "x": [None], "y": [None], "name": name, "marker": marker}
            )
    figure = disc.figure(traces, "The object that causes most of the code error", 600)
    figure["layout"] |= {"showlegend": True, "legend": {"y": 0.5, "itemclick": False, "itemdoubleclick": False}}
    return figure
