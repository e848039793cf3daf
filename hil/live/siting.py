"""Finding the site of a live scenario that has a map and no coordinate."""

from dataclasses import replace

from hil.live.engine import Engine, EpochResult
from mustard.errors import Remarks
from mustard.motion.settling import settled
from mustard.scenario.model import Scenario

_STATION = "station message"
_REPORTED = (_STATION, "receiver", "given")


class SiteFinder:
    """The first position serves. A solution from the codes is rough, so it gives way to one that is reported."""

    def __init__(self, scenario: Scenario, engine: Engine) -> None:
        from mustard.maps.plan import plan_of  # shapely is loaded only for a map

        for body in scenario.maps.values():
            plan_of(body)  # a fault in the file shows at the start, and the reading delays no epoch
        self._scenario, self._engine = scenario, engine
        self._source: str | None = None

    def settle(self, result: EpochResult, remarks: Remarks) -> Scenario | None:
        """The scenario with its site, if this epoch gives a better one than there is."""
        if self._source in _REPORTED or not result.pose or result.pose.problem:
            return None
        source, poses = result.pose.position_source, result.pose.poses
        if self._source:
            position_ecef_m, source = self._engine.poses.sources.position(result.time_s)
            if position_ecef_m is None or source not in _REPORTED:
                return None
            poses = replace(poses, position_ecef_m=position_ecef_m[None])
        self._source = source
        is_fixed = source == _STATION and not self._engine.poses.sources.attitudes
        return settled(self._scenario, poses, not self._engine.moves, is_fixed, remarks)
