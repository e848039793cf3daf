"""The figures of a fit's report."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely

from hil.pages.figures import LEGEND_ABOVE, LEGEND_BELOW, OBSERVED, PREDICTED, RESIDUAL, Figure, bars, chart, line
from hil.site.findings import SOURCES, Learnt
from mustard import gpstime
from mustard.analysis.combinations import PASS_BREAK_S
from mustard.arrays import Floats, Ints
from mustard.calibration.sources import Outlook
from mustard.links import NUMBERS
from mustard.scenario.model import Scenario
from mustard.scenario.objects import Ground, Polygon, SceneObject
from mustard.tracing.outline import triangles

_LOW_DEG = 10.0
"""A ground has no edge, so it is drawn out to where it reflects a satellite that is this high."""
_MOST_NAMED = 12
_PASSES = 6
_GAP_STEPS = 3.5
_SOURCE_COLOURS = PREDICTED, "#4d8b31", "#8fb7c5", RESIDUAL


def plan(scenario: Scenario) -> Figure | None:
    """The objects from above, around the antenna; None if there are none to draw."""
    antenna_m = np.array(scenario.antenna.position_m)
    traces: list[dict[str, Any]] = []
    for name, body in zip(scenario.object_names, scenario.objects, strict=True):
        if len(outline_m := _outline_m(body, antenna_m)):
            style: dict[str, Any] = {"fill": "toself", "opacity": 0.75, "line": {"width": 2}}
            if isinstance(body, Ground):
                name, style = f"{name} (used above {_LOW_DEG:g}°)", {"line": {"width": 2, "dash": "dash"}}
            traces.append(line(name, *outline_m.T, showlegend=len(traces) < _MOST_NAMED) | style)
    if not traces:
        return None
    marker = {"symbol": "cross", "size": 11, "color": "#1d2730"}
    traces.append({"type": "scatter", "mode": "markers", "name": "antenna", "x": [0], "y": [0], "marker": marker})
    x, y = ("East", "North") if scenario.platform.attitude in ("auto", "level") else ("The scene's x", "The scene's y")
    figure = chart(traces, "The reflectors from above", f"{x} (m)", f"{y} (m)", height=466, legend=LEGEND_BELOW)
    figure["layout"]["yaxis"]["scaleanchor"] = "x"
    return figure


def _outline_m(body: SceneObject, antenna_m: Floats) -> Floats:
    """A closed ring, from the antenna."""
    if isinstance(body, Ground):
        turn = np.linspace(0, 2 * np.pi, 73)
        reach_m = abs(antenna_m[2] - body.height_m) / np.tan(np.radians(_LOW_DEG))
        return np.asarray(reach_m * np.column_stack([np.sin(turn), np.cos(turn)]))
    if isinstance(body, Polygon):
        return np.asarray((np.array([*body.vertices_m, body.vertices_m[0]]) - antenna_m)[:, :2])
    hull = shapely.MultiPoint(triangles(body)[0][:, :2]).convex_hull
    return np.asarray(shapely.get_coordinates(hull) - antenna_m[:2])


def rms_bars(learnt: Learnt) -> Figure:
    titles = {"before": OBSERVED, "after, new track": "#8fb7c5", "after, same track": RESIDUAL}
    sizes = np.array([learnt.rms(outlook) for outlook in learnt.outlooks.values()]).T
    traces = [bars(title, list(learnt.outlooks), rms, titles[title]) for title, rms in zip(titles, sizes, strict=True)]
    return chart(traces, learnt.title, "", f"RMS ({learnt.unit})", height=260, legend=LEGEND_ABOVE)


def source_bars(learnt: Learnt) -> Figure:
    names, outlooks = list(learnt.outlooks), learnt.outlooks.values()
    traces = [
        bars(title.replace("\n", ", "), names, [getattr(one, key) for one in outlooks], colour)
        for (key, title), colour in zip(SOURCES.items(), _SOURCE_COLOURS, strict=True)
    ]
    return chart(
        traces, f"{learnt.title}: each source alone", "", "Variance removed (%)", height=300, legend=LEGEND_ABOVE
    )


def passes(learnt: Learnt) -> Iterator[tuple[tuple[str, str], Figure]]:
    """By signal and pass, worst first. They are chosen by what was observed, not by how well it is predicted."""
    for signal, outlook in learnt.outlooks.items():
        lines = outlook.lines
        order = np.lexsort((lines.time_s, lines.satellite))
        cuts = (np.diff(lines.satellite[order]) != 0) | (np.diff(lines.time_s[order]) > PASS_BREAK_S)
        each = [rows for rows in np.split(order, np.flatnonzero(cuts) + 1) if len(rows) > 1]
        for rows in sorted(each, key=lambda rows: -np.sum(outlook.observed_m[rows] ** 2))[:_PASSES]:
            start = f"{gpstime.to_datetime(lines.time_s[rows[0]]):%Y-%m-%d %H:%M}"
            name = f"{signal[0]}{lines.satellite[rows[0]] % NUMBERS:02} from {start}"
            yield (signal, name), _pass(learnt, outlook, rows, f"{signal} of {name}")


def _pass(learnt: Learnt, outlook: Outlook, rows: Ints, title: str) -> Figure:
    minutes = (outlook.lines.time_s[rows] - outlook.lines.time_s[rows[0]]) / 60
    gaps = np.flatnonzero(np.diff(minutes) > _GAP_STEPS * np.median(np.diff(minutes))) + 1
    layers = ("observed", outlook.observed_m, OBSERVED), ("predicted", outlook.predicted_m, PREDICTED)
    traces = [
        line(name, np.insert(minutes, gaps, np.nan), np.insert(learnt.scale * error_m[rows], gaps, np.nan), colour)
        for name, error_m, colour in layers
    ]
    return chart(traces, title, "Minutes into the pass", f"Error ({learnt.unit})", legend=LEGEND_ABOVE)
