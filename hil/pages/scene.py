"""A scene and its rays as a 3-D figure, in scene axes."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np

from hil.pages.camera import framed
from hil.pages.figures import Figure
from mustard import frames
from mustard.arrays import Bools, Floats, Ints
from mustard.maps.scenery import Scenery
from mustard.scenario.model import Scenario
from mustard.scenario.objects import Mesh, SceneObject
from mustard.tracing.outline import triangles
from mustard.tracing.paths import Mechanism, Paths

Trace = dict[str, Any]

_RAY_STYLES = [
    ("direct", (Mechanism.DIRECT,), "#4d8b31", 3.0),
    ("reflected", (Mechanism.REFLECTION,), "#d98e04", 4.0),
    ("reflected twice", (Mechanism.DOUBLE_REFLECTION,), "#b3331d", 3.0),
    ("diffracted", (Mechanism.EDGE, Mechanism.CORNER), "#1f6f8b", 1.5),
]
_OBJECT_COLOURS = ["#aab4bf", "#c9b79c", "#9db8b2", "#bfaec6", "#c7a99f", "#b5bd9a"]
_FLOOR_COLOUR = "#e3e6d5"
# Beyond this many, objects share one trace and lose their names: a browser slows with each trace.
_MOST_NAMED_OBJECTS = 40
_MOST_RAYS_OF_A_KIND = 400
_MAP_REACH_M = 100.0
_PANEL_RATIO = 1.4
_FROM_ASIDE_DEG, _INTO_A_STREET_DEG = (155.0, 32.0), (170.0, 55.0)
"""Where the eye is. From aside, buildings would hide a vehicle between them."""
_ROOM_FOR_RAYS = 0.3
"""Of the reach, beside and above the antenna."""
_AROUND = np.array([(1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0), (0, 0, 1)])
_SAME_WAY = np.cos(np.radians(20.0))


def _floor_depth_m(body: SceneObject, antenna_m: Floats) -> float | None:
    """How far below the antenna a ground is, or a level polygon that it stands over; None for anything else."""
    if body.shape == "ground":
        return float(abs(antenna_m[2] - body.height_m))
    if body.shape != "polygon" or body.hinge:
        return None
    low_m, high_m = np.min(body.vertices_m, axis=0) - antenna_m, np.max(body.vertices_m, axis=0) - antenna_m
    is_floor = (low_m < 0.0).all() and (high_m[:2] > 0.0).all() and high_m[2] - low_m[2] < 0.01
    return float(-low_m[2]) if is_floor else None


def _placed_m(vertices_m: Floats, placements: Floats | None, index: int) -> Floats:
    return vertices_m if placements is None else vertices_m @ placements[index, :, :3].T + placements[index, :, 3]


def view_reach_m(scenario: Scenario, placements: Floats | None = None) -> float:
    """How far from the antenna the picture goes: around the objects, but not to the ends of a floor."""
    antenna_m = np.array(scenario.antenna.position_m)
    depths_m = [_floor_depth_m(body, antenna_m) for body in scenario.objects]
    deepest_m = max(filter(None, depths_m), default=0.0)
    others_m = [
        _placed_m(triangles(body)[0], placements, index)
        for index, body in enumerate(scenario.objects)
        if depths_m[index] is None and body.shape != "buildings"
    ]
    reach_m = max((np.abs(vertices_m - antenna_m).max() for vertices_m in others_m), default=4.0 * deepest_m)
    return float(np.clip(1.1 * max(reach_m, deepest_m), _MAP_REACH_M if scenario.maps else 2.0, 150.0))


def object_traces(
    scenario: Scenario, reach_m: float, placements: Floats | None = None, scenery: Scenery | None = None
) -> list[Trace]:
    """The objects, placed by `scene_from_object` (objects, 3, 4), the buildings of the `scenery`, and the antenna."""
    antenna_m = np.array(scenario.antenna.position_m)
    meshes = []
    for index, body in enumerate(scenario.objects):
        vertices_m, faces = triangles(body, reach_m)
        if body.shape == "ground":
            vertices_m = vertices_m + antenna_m * (1.0, 1.0, 0.0)
        meshes.append((_placed_m(vertices_m, placements, index), faces))
    names = scenario.object_names
    floors = [index for index, body in enumerate(scenario.objects) if _floor_depth_m(body, antenna_m) is not None]
    others = sorted(set(range(len(names))) - set(floors) - set(scenario.maps))
    traces = [_mesh(names[index], [meshes[index]], _FLOOR_COLOUR) | {"meta": "floor"} for index in floors]
    shown = [part for index in others for part in _parts(scenario.objects[index], names[index], *meshes[index])]
    if len(shown) > _MOST_NAMED_OBJECTS:
        shown = [(names[index], *meshes[index]) for index in others]
    if len(shown) > _MOST_NAMED_OBJECTS:
        traces.append(_mesh("objects", [one[1:] for one in shown], _OBJECT_COLOURS[0]))
    else:
        traces += [_mesh(one[0], [one[1:]], colour) for one, colour in zip(shown, cycle(_OBJECT_COLOURS))]
    traces += _building_traces(scenery.drawn(placements, 1.5 * reach_m)) if scenery else []
    antenna = {"type": "scatter3d", "mode": "markers", "name": "antenna", "marker": {"size": 5, "color": "#1d2730"}}
    others_m = {name: np.array([one.position_m]) for name, one in scenario.other_antenna_setups.items()}
    hollow = {"marker": {"size": 5, "color": "#1d2730", "symbol": "circle-open"}}
    traces += [antenna | hollow | {"name": name} | _coordinates(at_m) for name, at_m in others_m.items()]
    return [*traces, antenna | _coordinates(antenna_m[None])]


def _parts(body: SceneObject, name: str, vertices_m: Floats, faces: Ints) -> list[tuple[str, Floats, Ints]]:
    """The name, vertices and triangles of each named part of a mesh, or else of the whole object."""
    if not isinstance(body, Mesh) or not 0 < len(body.part_names) <= _MOST_NAMED_OBJECTS:
        return [(name, vertices_m, faces)]
    names, part = np.unique([label.part for label in body.drawing.labels], return_inverse=True)
    each = [np.unique(faces[part[body.drawing.label] == number], return_inverse=True) for number in range(len(names))]
    return [(body.title_of(own, name), vertices_m[used], kept) for own, (used, kept) in zip(names, each, strict=True)]


def _building_traces(buildings: list[tuple[str, Floats, Ints]]) -> list[Trace]:
    """The nearest show their names under the pointer; a legend of them would hide the picture."""
    named, rest = buildings[:_MOST_NAMED_OBJECTS], buildings[_MOST_NAMED_OBJECTS:]
    traces = [_mesh(one[0], [one[1:]], colour) for one, colour in zip(named, cycle(_OBJECT_COLOURS))]
    traces += [_mesh("other buildings", [one[1:] for one in rest], _OBJECT_COLOURS[0])] if rest else []
    return [trace | {"showlegend": False, "opacity": 0.7, "hoverlabel": {"namelength": -1}} for trace in traces]


def ray_traces(scenario: Scenario, paths: Paths, reach_m: float, keep: Bools | None = None) -> list[Trace]:
    """A trace for each mechanism, empty if it has no rays. `keep` chooses among the paths."""
    towards = np.repeat(paths.direction, np.diff(paths.first), axis=0)
    antenna_m = np.array(scenario.antenna.position_m)
    # Each line runs from the sky, by its points, to the antenna; NaN then lifts the pen.
    lines_m = np.full((len(towards), paths.points_m.shape[1] + 3, 3), np.nan)
    lines_m[:, -2] = antenna_m
    lines_m[:, 1:-2] = np.where(np.isnan(paths.points_m), antenna_m, paths.points_m)
    lines_m[:, 0] = lines_m[:, 1] + towards * 0.7 * reach_m
    traces = []
    for name, mechanisms, colour, width in _RAY_STYLES:
        chosen = np.flatnonzero(np.isin(paths.mechanism, mechanisms) & (True if keep is None else keep))
        chosen = chosen[np.argsort(paths.excess_m[chosen], kind="stable")[:_MOST_RAYS_OF_A_KIND]]
        style = {"name": name, "line": {"color": colour, "width": width}, "hoverinfo": "name"}
        traces.append({"type": "scatter3d", "mode": "lines"} | style | _coordinates(lines_m[chosen].reshape(-1, 3)))
    return traces


def scene_view(
    scenario: Scenario,
    reach_m: float,
    objects: Sequence[Trace],
    local_from_scene: Floats | None = None,
    panel_ratio: float = _PANEL_RATIO,
) -> Figure:
    """The objects, framed. The frame takes no notice of rays, so that the view holds still as they change."""
    antenna_m = np.array(scenario.antenna.position_m)
    box_m = antenna_m + reach_m * np.array([[-1.0], [1.0]])
    subject_m, floor_m = [antenna_m + _ROOM_FOR_RAYS * reach_m * _AROUND], np.inf
    for trace in objects:
        points_m = np.column_stack([trace[axis] for axis in "xyz"])
        points_m = points_m[np.isfinite(points_m).all(axis=1)]
        if trace.get("meta") == "floor":
            floor_m = min(floor_m, points_m[:, 2].min(initial=np.inf))
        else:
            subject_m.append(np.clip(points_m, box_m[0], box_m[1]) if trace["type"] == "mesh3d" else points_m)
    if np.isfinite(floor_m):
        # With nothing but a floor, the bounces on it are what there is to see.
        spread = _ROOM_FOR_RAYS if len(objects) > 2 else 2 * _ROOM_FOR_RAYS
        subject_m.append(antenna_m + spread * reach_m * _AROUND[:-1] + (0, 0, max(floor_m, box_m[0, 2]) - antenna_m[2]))
    eye_deg = _INTO_A_STREET_DEG if any(body.fixed_to == "site" for body in scenario.objects) else _FROM_ASIDE_DEG
    figure = framed(objects, np.vstack(subject_m), box_m, _arrows(scenario, local_from_scene), panel_ratio, eye_deg)
    figure["layout"] |= {
        "margin": {"l": 0, "r": 0, "t": 0, "b": 0},
        "legend": {"orientation": "h", "x": 0.5, "xanchor": "center", "y": 0.0, "yanchor": "top"},
        "uirevision": "scene",
        "height": 560,
    }
    return figure


def _arrows(scenario: Scenario, local_from_scene: Floats | None) -> dict[str, Floats]:
    """North, if the pose or the scenario tells where it is, and the platform's forward axis if that is another way."""
    forward = np.array([0.0, 1.0, 0.0])
    turn = _stated_turn(scenario) if local_from_scene is None else local_from_scene
    if turn is None or not np.isfinite(turn).all():
        return {"forward": forward}
    return {"N": turn[1]} | ({"forward": forward} if turn[1] @ forward < _SAME_WAY else {})


def _stated_turn(scenario: Scenario) -> Floats | None:
    position, attitude = scenario.platform.position, scenario.platform.attitude
    if isinstance(attitude, str):
        travels = not isinstance(position, str) and (position.orbit or position.tle or position.trajectory)
        return np.eye(3) if attitude == "level" or (attitude == "auto" and not travels) else None
    if attitude.table or attitude.relative_to != "level":
        return None
    return frames.local_from_scene(attitude.heading_deg, attitude.pitch_deg, attitude.roll_deg)


def scene_figure(
    scenario: Scenario,
    title: str,
    paths: Paths | None = None,
    placements: Floats | None = None,
    most_reach_m: float = np.inf,
    scenery: Scenery | None = None,
    local_from_scene: Floats | None = None,
    points: Sequence[Trace] = (),
) -> Figure:
    """With no rays to lead the eye to the antenna, a label points to it through whatever stands in front.

    `points` are more traces to be kept in the frame.
    """
    reach_m = min(view_reach_m(scenario, placements), most_reach_m)
    objects = object_traces(scenario, reach_m, placements, scenery)
    figure = scene_view(scenario, reach_m, [*objects, *points], local_from_scene)
    layout = figure["layout"]
    layout["title"], layout["margin"]["t"] = {"text": title}, 40 * bool(title)
    if paths:
        figure["data"] += ray_traces(scenario, paths, reach_m)
    else:
        label = {"text": "antenna", "ax": -60, "ay": -70, "arrowwidth": 1, "bgcolor": "rgba(255, 255, 255, 0.8)"}
        layout["scene"]["annotations"].append(label | dict(zip("xyz", scenario.antenna.position_m, strict=True)))
    return figure


def _coordinates(points_m: Floats) -> Trace:
    return dict(zip("xyz", points_m.T, strict=True))


def _mesh(name: str, meshes: Sequence[tuple[Floats, Ints]], colour: str) -> Trace:
    starts = np.cumsum([0, *(len(vertices_m) for vertices_m, _ in meshes)])
    faces = np.concatenate([faces + start for (_, faces), start in zip(meshes, starts, strict=False)])
    look = {"color": colour, "flatshading": True, "lighting": {"ambient": 0.7, "diffuse": 0.5, "specular": 0.0}}
    corners = _coordinates(np.concatenate([vertices_m for vertices_m, _ in meshes]))
    indices = dict(zip("ijk", faces.T, strict=True))
    return {"type": "mesh3d", "name": name, "hoverinfo": "name", "showlegend": True} | look | corners | indices
