"""How a 3-D figure is looked at: a camera that fills the panel, an arrow to the north, and a bar for the scale."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hil.pages.figures import Figure
from mustard.arrays import Floats
from mustard.frames import unit_vectors

_FILLED = 0.92
_MARK_COLOUR = "#39424c"
_ARROW = np.array([(0, 0), (1, 0), (0.72, 0.13), (0.72, -0.13), (1, 0), (np.nan, np.nan)])
"""Along and across."""


def framed(
    traces: Sequence[dict[str, Any]],
    subject_m: Floats,
    box_m: Floats,
    arrows: Mapping[str, Floats],
    panel_ratio: float,
    eye_deg: tuple[float, float],
) -> Figure:
    """The points `subject_m` fill a panel so many times as wide as high. What lies outside `box_m` (2, 3) is cut off.

    The projection is parallel, so that the bar holds at every depth. `arrows` are unit vectors, by their labels.
    `eye_deg` is the azimuth and elevation from which it is seen.
    """
    to_eye, right = np.ravel(unit_vectors(*eye_deg)), np.ravel(unit_vectors(eye_deg[0] - 90.0, 0.0))
    lines_m, labels = _marks(subject_m, arrows, right)
    seen_m = np.vstack([subject_m, lines_m[np.isfinite(lines_m[:, 0])], *labels.values()])
    room_m = 0.01 * np.ptp(seen_m, axis=0).max()
    low_m, high_m = np.minimum(box_m[0], seen_m.min(axis=0) - room_m), np.maximum(box_m[1], seen_m.max(axis=0) + room_m)
    screen = np.array([right, np.cross(to_eye, right), to_eye])
    on_screen_m = seen_m @ screen.T
    width_m, height_m, _ = np.ptp(on_screen_m, axis=0)
    # In plotly's parallel projection the panel is 2 high, in the units of the aspect ratio.
    per_m = 2.0 * _FILLED / max(height_m, width_m / panel_ratio)
    middle_m = (on_screen_m.min(axis=0) + on_screen_m.max(axis=0)) / 2 @ screen
    centre, sides = per_m * (middle_m - (low_m + high_m) / 2), per_m * (high_m - low_m)
    eye = centre + np.linalg.norm(sides) * to_eye
    scene: dict[str, Any] = {
        f"{axis}axis": {"visible": False, "range": [float(low), float(high)], "showspikes": False}
        for axis, low, high in zip("xyz", low_m, high_m, strict=True)
    }
    scene |= {
        "aspectmode": "manual",
        "aspectratio": _xyz(sides),
        "camera": {"eye": _xyz(eye), "center": _xyz(centre), "projection": {"type": "orthographic"}},
        "annotations": [{"text": text, "showarrow": False} | _xyz(at_m) for text, at_m in labels.items()],
    }
    marks = {"type": "scatter3d", "mode": "lines", "name": "north and scale", "meta": "marks", "showlegend": False}
    style = {"line": {"color": _MARK_COLOUR, "width": 4}, "hoverinfo": "skip"}
    return {"data": [*traces, marks | style | dict(zip("xyz", lines_m.T, strict=True))], "layout": {"scene": scene}}


def _marks(subject_m: Floats, arrows: Mapping[str, Floats], right: Floats) -> tuple[Floats, dict[str, Floats]]:
    """Lines, and the places of their labels. They lie in front of the subject, level with its foot."""
    across_m, nearer = subject_m @ right, np.cross(right, (0.0, 0.0, 1.0))
    width_m = float(np.ptp(across_m))
    arrow_m, decade_m = 0.11 * width_m, 10.0 ** np.floor(np.log10(0.3 * width_m))
    bar_m = max(step * decade_m for step in (1, 2, 5) if step == 1 or step * decade_m <= 0.3 * width_m)
    front_m = (subject_m @ nearer).max() * nearer + (0.0, 0.0, subject_m[:, 2].min() + 0.005 * width_m)
    start_m, hub_m = front_m + across_m.min() * right, front_m + (across_m.max() - arrow_m) * right
    end_m, tick_m = start_m + bar_m * right, -0.03 * width_m * nearer
    lines_m = [np.array([start_m + tick_m, start_m, end_m, end_m + tick_m, np.full(3, np.nan)])]
    labels = {f"{bar_m:g} m": (start_m + end_m) / 2 - 2.2 * tick_m}
    for label, direction in arrows.items():
        lines_m.append(hub_m + arrow_m * _ARROW @ np.array([direction, np.cross(direction, (0.0, 0.0, 1.0))]))
        labels[label] = hub_m + 1.5 * arrow_m * direction
    return np.vstack(lines_m), labels


def _xyz(vector: Floats) -> dict[str, float]:
    return dict(zip("xyz", vector.tolist(), strict=True))
