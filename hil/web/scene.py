"""The scene and its rays at the newest epoch, for the dashboard."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hil.live.service import Service
from hil.pages.figures import as_json
from hil.pages.scene import object_traces, ray_traces, scene_view, view_reach_m
from mustard.arrays import Floats
from mustard.scenario.model import Scenario


@dataclass(frozen=True)
class Drawing:
    traces: list[dict[str, Any]] = field(default_factory=list)
    layout: dict[str, Any] = field(default_factory=dict)
    moves: bool = False
    """Objects may stand otherwise at the next epoch."""
    note: str = ""


class SceneView:
    def __init__(self, service: Service) -> None:
        self._service = service
        self._viewed: tuple[Scenario | None, float] = None, 0.0

    @property
    def _scenario(self) -> Scenario | None:
        """A station's changes with its calibration."""
        corrector = self._service.engine.corrector
        return corrector.predictor.scenario if corrector else self._service.settings.scenario

    @property
    def _reach_m(self) -> float:
        if (scenario := self._scenario) is not self._viewed[0]:
            self._viewed = scenario, view_reach_m(scenario) if scenario else 0.0
        return self._viewed[1]

    def objects(self) -> Drawing:
        if not (scenario := self._scenario):
            return Drawing()
        placements = self._placements()
        corrector = self._service.engine.corrector
        traces = object_traces(scenario, self._reach_m, placements, corrector.predictor.scenery if corrector else None)
        newest = self._service.newest
        turn = newest.pose.poses.local_from_scene[0] if newest and newest.pose else None
        figure = as_json(scene_view(scenario, self._reach_m, traces, turn, panel_ratio=1.0))
        moves = placements is not None or bool(scenario.maps and not corrector)
        return Drawing(figure["data"], figure["layout"], moves)

    def rays(self, satellite: str) -> Drawing:
        newest, corrector = self._service.newest, self._service.engine.corrector
        if not (self._scenario and corrector and newest and newest.sky):
            return Drawing()
        rows = np.flatnonzero((newest.observations.satellite == satellite) & np.isfinite(newest.sky.direction[:, 0]))
        if not len(rows):
            return Drawing()
        paths = corrector.predictor.paths(newest.sky.select(rows[:1]))
        count = len(paths.excess_m)
        note = f"{count} ray{'s' * (count != 1)} from {satellite}{', which is blocked' * bool(paths.blocked[0])}"
        traces = as_json(ray_traces(self._scenario, paths, self._reach_m))
        return Drawing(traces, moves=self._service.engine.moves or self._placements() is not None, note=note)

    def _placements(self) -> Floats | None:
        newest = self._service.newest
        if not (newest and newest.pose) or newest.pose.problem:
            return None
        placements = self._service.engine.motion.placements(newest.pose.poses)
        return placements[0] if placements is not None and np.isfinite(placements).all() else None
