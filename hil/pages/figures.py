"""Plotly figures as plain dicts, which costs no import of plotly; its script draws them in the browser."""

import base64
import html
import importlib.util
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from markupsafe import Markup
from numpy.typing import ArrayLike

from mustard.arrays import Floats

Figure = dict[str, Any]
"""`{"data": [trace, ...], "layout": {...}}`. Values may be numpy arrays; give times as `datetime64`."""

OBSERVED, PREDICTED, RESIDUAL = "#8793a1", "#d98e04", "#1f6f8b"
SEQUENTIAL = [[0, "#fdf8e6"], [0.3, "#f2c94c"], [0.65, "#cf5c2b"], [1, "#5b1a3a"]]
DIVERGING = [[0, "#1f4e8b"], [0.5, "#f7f5ef"], [1, "#b3331d"]]
LEGEND_ABOVE = {"orientation": "h", "x": 1, "xanchor": "right", "y": 1, "yanchor": "bottom"}
LEGEND_BELOW = {"orientation": "h", "y": -0.2, "yanchor": "top"}
_BAR_BELOW = {
    "orientation": "h",
    "y": -0.08,
    "yanchor": "top",
    "lenmode": "pixels",
    "len": 280,
    "thickness": 10,
    "outlinewidth": 0,
}


def plotly_script() -> Path:
    """The script inside the installed plotly package, so that pages work offline."""
    spec = importlib.util.find_spec("plotly")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("plotly is not installed")
    return Path(spec.origin).parent / "package_data" / "plotly.min.js"


def line(name: str, x: ArrayLike, y: ArrayLike, colour: str | None = None, **more: Any) -> dict[str, Any]:
    """A trace that breaks at NaN."""
    style = {"width": 1.5} | ({"color": colour} if colour else {})
    return {"type": "scatter", "mode": "lines", "name": name, "x": x, "y": y, "line": style, **more}


def dots(name: str, x: ArrayLike, y: ArrayLike, colour: str | None = None, **more: Any) -> dict[str, Any]:
    style = {"size": 3} | ({"color": colour} if colour else {})
    return {"type": "scatter", "mode": "markers", "name": name, "x": x, "y": y, "marker": style, **more}


def bars(name: str, x: ArrayLike, y: ArrayLike, colour: str) -> dict[str, Any]:
    return {"type": "bar", "name": name, "x": x, "y": y, "marker": {"color": colour}}


def chart(traces: Sequence[Mapping[str, Any]], title: str, x_title: str, y_title: str, **layout: Any) -> Figure:
    axes = {"xaxis": {"title": {"text": x_title}}, "yaxis": {"title": {"text": y_title}}}
    return {"data": list(traces), "layout": {"title": {"text": title}, **axes, **layout}}


def _sky_axes(lowest_el_deg: float) -> dict[str, Any]:
    """A `polar` layout: `theta` is azimuth, and `r` is the angle from the zenith, labelled as elevation."""
    rings = [el for el in (60, 30, 0, -30, -60) if el > lowest_el_deg]  # a label on the rim reads as an azimuth
    return {
        "angularaxis": {"rotation": 90, "direction": "clockwise", "dtick": 45},
        "radialaxis": {
            "range": [0, 90 - lowest_el_deg],
            "tickvals": [90 - el for el in rings],
            "ticktext": [f"{el}°" for el in rings],
            "showline": False,
            "ticks": "",
            "angle": 67.5,
            "tickangle": 67.5,
        },
    }


def sky_map(
    az_deg: ArrayLike,
    el_deg: ArrayLike,
    values: ArrayLike,
    cell_deg: tuple[float, float],
    title: str,
    unit: str,
    limits: tuple[float, float] | None = None,
) -> Figure:
    """A polar map of cells, given by their centres and their size in azimuth and elevation; good for some thousands.

    Colours diverge from zero when the lower limit is negative.
    """
    az, el, value = (np.ravel(array).astype(float) for array in np.broadcast_arrays(az_deg, el_deg, values))
    az, el, value = (array[np.isfinite(value)] for array in (az, el, value))
    if limits is None:
        top = float(np.percentile(np.abs(value), 98)) if len(value) else 1.0
        limits = (-top if (value < 0).any() else 0.0, top)
    colours = {
        "color": value,
        "cmin": limits[0],
        "cmax": limits[1],
        "colorscale": DIVERGING if limits[0] < 0 else SEQUENTIAL,
        "colorbar": {"title": {"text": unit, "side": "bottom"}, **_BAR_BELOW},
        "line": {"width": 0},
    }
    cells = {
        "type": "barpolar",
        "theta": az,
        "width": cell_deg[0],
        "base": 90 - el - cell_deg[1] / 2,
        "r": np.full(len(el), cell_deg[1]),
        "customdata": el,
        "marker": colours,
        "hovertemplate": "azimuth %{theta:.0f}<br>elevation %{customdata:.0f}°<br>%{marker.color:.3g}<extra></extra>",
    }
    polar = _sky_axes(min(0.0, el.min(initial=90.0) - cell_deg[1] / 2)) | {"barmode": "overlay", "bargap": 0}
    margin = {"l": 42, "r": 42, "t": 64, "b": 100}
    return {"data": [cells], "layout": {"title": {"text": title}, "polar": polar, "margin": margin, "height": 466}}


def sky_dots(az_deg: Floats, el_deg: Floats, values: Floats, title: str, unit: str) -> Figure:
    """Points on the sky, the lowest values darkest. With no value known they are all of one colour."""
    marker: dict[str, Any] = {"size": 4, "color": RESIDUAL}
    if np.isfinite(values).any():
        bar = {"title": {"text": unit, "side": "bottom"}, **_BAR_BELOW}
        marker |= {"color": values, "colorscale": "Viridis", "colorbar": bar}
    points = {"type": "scatterpolar", "mode": "markers", "theta": az_deg, "r": 90 - el_deg, "marker": marker}
    layout = {"title": {"text": title}, "polar": _sky_axes(el_deg.min(initial=0.0)), "showlegend": False}
    margin = {"l": 42, "r": 42, "t": 64, "b": 100}
    return {"data": [points | {"hoverinfo": "skip"}], "layout": layout | {"margin": margin, "height": 560}}


def as_json(value: Any) -> Any:
    """A figure, or a part of one, as data that `json.dumps` takes and plotly draws.

    Plotly reads some HTML in labels, so all text is escaped but `Markup` and hover templates, which must never
    hold users' text.
    """
    if isinstance(value, str):
        return value if isinstance(value, Markup) else html.escape(value, quote=False)
    if isinstance(value, int):
        return value
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, dict | Mapping):  # the test for a dict is far quicker
        return {key: inner if key == "hovertemplate" else as_json(inner) for key, inner in value.items()}
    if isinstance(value, np.ndarray):
        return _array_as_json(value)
    if isinstance(value, list | tuple):
        return [as_json(inner) for inner in value]
    return as_json(value.item()) if isinstance(value, np.generic) else value


def _array_as_json(array: np.ndarray[Any, Any]) -> Any:
    if array.dtype.kind == "M":
        return np.datetime_as_string(array, unit="auto").tolist()
    if array.dtype.kind not in "iuf" or not array.size:
        return as_json(array.tolist())
    # Single precision is enough for a plot, except for large values such as times.
    is_large = np.abs(array[np.isfinite(array)]).max(initial=0) > 1e6
    code = "f8" if is_large else "f4" if array.dtype.kind == "f" else "i4"
    packed = {"dtype": code, "bdata": base64.b64encode(array.astype("<" + code).tobytes()).decode()}
    return packed if array.ndim == 1 else packed | {"shape": ",".join(map(str, array.shape))}
