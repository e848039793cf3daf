"""The pose of a live epoch: waiting for its reports, solving from the codes, and saying what is lacking."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from hil.pose_sources import GIVEN, PoseSources, bears_out
from mustard.arrays import Floats
from mustard.errors import InputError
from mustard.locating.positions import PLAIN, SCENE, Fix
from mustard.motion.movement import Movement
from mustard.motion.platform import Motion
from mustard.motion.poses import Poses
from mustard.motion.reports import FRESH_S, Reports
from mustard.observations import Observations
from mustard.orbits.catalogue import Orbits
from mustard.orbits.positioning import solve_position
from mustard.scenario.model import Scenario

LONGEST_WAIT_S = 0.25
"""An epoch waits at most this long for a report that belongs to it and follows it in the stream."""
_KEPT_REPORTS = 1024

_SOLVING_STEP_S = 0.95
_TURNING_S = 5.0
_STANDING_WITHIN_M = 1.0
"""A platform counts as standing within this distance, over which the vertical turns by 0.00001°."""


@dataclass(frozen=True)
class Pose:
    poses: Poses
    """This holds the pose of the one epoch, with NaN for what is unknown."""
    position_source: str
    """The source is `scenario`, `given`, `scene`, `plain`, `receiver`, `station message`, `code solution` or `none`."""
    problem: str
    """This says why the pose is unknown, and is empty if it is known."""
    fix: Fix | None = None
    """The position to publish; None if the locator does not run."""


class TurnWatch:
    """An antenna that turns on the spot shows nothing in its phases."""

    def __init__(self) -> None:
        self.turns = False
        self._compared: Poses | None = None

    def add(self, poses: Poses) -> None:
        before = self._compared = self._compared or poses
        columns = (np.concatenate(pair) for pair in zip(vars(before).values(), vars(poses).values(), strict=True))
        is_other = before.local_from_scene.tobytes() != poses.local_from_scene.tobytes()
        if is_other and Movement.of(Poses(*columns)).antenna_frame:
            self._compared, self.turns = poses, True
        elif abs(poses.times_s[0] - before.times_s[0]) > _TURNING_S:
            self._compared, self.turns = poses, False


class PoseFinder:
    def __init__(self, scenario: Scenario, motion: Motion, publishes: bool = False) -> None:
        self._motion, self.sources = motion, PoseSources(scenario, motion, _KEPT_REPORTS)
        self._needs_exact_position = self.sources.needs_exact_position
        self._may_stand = scenario.platform.attitude in ("auto", "level") and not self._needs_exact_position
        self._standing: Poses | None = None
        self._solved = Reports(_KEPT_REPORTS)
        self._tried_s = -np.inf
        self._locator, self._leads = None, False
        if publishes or self._needs_exact_position or motion.follows_course:
            from mustard.locating.locator import Locator

            self._locator = Locator(scenario, motion)
        self._always_locates = publishes or self._needs_exact_position

    def warm_up(self) -> None:
        if self._locator:
            self._locator.warm_up()

    def expects_report(self, time_s: float) -> bool:
        """Whether the epoch should wait for a report that is about to come."""
        awaited = [reports for source, reports in self.sources.attitudes.items() if source != GIVEN]
        awaited += [self.sources.fixes] if self._needs_exact_position and not self._leads else []
        return any(reports.is_due(time_s, LONGEST_WAIT_S / 2) for reports in awaited)

    def at(self, observations: Observations, orbits: Orbits) -> Pose:
        time_s = float(observations.times_s[0])
        self.sources.take_up()
        fix = None
        if self._locator and (self._always_locates or not self.sources.reports_course):
            fix = self.sources.best(self._locator.fix(observations, orbits))
        position_ecef_m, source = self._position(time_s)
        own = (
            fix if fix and self._takes_the_lead(fix, position_ecef_m if source == "station message" else None) else None
        )
        self._leads = own is not None
        if own:
            position_ecef_m, source = own.position_ecef_m, own.source
        if position_ecef_m is None and self.solve_if_needed(observations, orbits):
            position_ecef_m, source = self._position(time_s)
        attitude_deg = self.sources.attitude_deg(time_s)
        poses = self._poses(observations.times_s, position_ecef_m, attitude_deg, own)
        if self._motion.needs_position and position_ecef_m is None:
            return Pose(poses, "none", self._why_no_position(), fix)
        known = np.isfinite(poses.position_ecef_m.sum() + poses.local_from_scene.sum())
        return Pose(poses, source, "" if known else self._why_no_attitude(attitude_deg), fix)

    def opinions(self, time_s: float, pose: Pose | None) -> list[tuple[str, Floats]]:
        """Where the antenna is by the source of the pose, and by the receiver's own fix if that was not the source."""
        found = [(pose.position_source, pose.poses.position_ecef_m[0])] if pose else []
        found = [("code solution" if source in (SCENE, PLAIN) else source, at_m) for source, at_m in found]
        if not self._motion.needs_position and (fix_m := self.sources.fixes.at(time_s)) is not None:
            found.append(("receiver", fix_m))
        return [(source, position_m) for source, position_m in found if math.isfinite(position_m[0])]

    def solve_if_needed(self, observations: Observations, orbits: Orbits) -> bool:
        """Keep a code solution fresh if nothing better is at hand. Called between epochs, it delays none."""
        time_s = float(observations.times_s[0])
        if self._needs_exact_position or abs(time_s - self._tried_s) < _SOLVING_STEP_S:
            return False
        if self._position(time_s)[1] not in ("code solution", "none"):
            return False
        self._tried_s = time_s
        with suppress(InputError):
            self._solved.add(time_s, np.array(solve_position(observations, orbits)))
        return True

    def _takes_the_lead(self, fix: Fix, stated_ecef_m: Floats | None) -> bool:
        is_wanted = self._needs_exact_position and fix.source in (SCENE, PLAIN)
        return is_wanted and (stated_ecef_m is None or not bears_out(fix, stated_ecef_m))

    def _poses(
        self, times_s: Floats, position_ecef_m: Floats | None, attitude_deg: Floats | None, own: Fix | None
    ) -> Poses:
        """Working out the local axes is a tenth of an epoch's delay, so a level platform keeps them while it stands."""
        sigma_m = own.horizontal_sigma_m if own else self.sources.position_sigma_m(float(times_s[0]))
        if position_ecef_m is None or attitude_deg is not None or not self._may_stand:
            velocity_m_s = own.velocity_ecef_m_s if own else self.sources.velocity_ecef_m_s(times_s, position_ecef_m)
            turning_deg_s = self.sources.attitude_rate_deg_s(times_s)
            return self._motion.poses(times_s, position_ecef_m, attitude_deg, sigma_m, velocity_m_s, turning_deg_s)
        if not (self._standing and math.dist(position_ecef_m, self._standing.position_ecef_m[0]) < _STANDING_WITHIN_M):
            self._standing = self._motion.poses(times_s, position_ecef_m)
        at_m, sigmas_m = position_ecef_m[None], np.array([sigma_m])
        return replace(self._standing, times_s=times_s, position_ecef_m=at_m, position_sigma_m=sigmas_m)

    def _position(self, time_s: float) -> tuple[Floats | None, str]:
        position_ecef_m, source = self.sources.position(time_s)
        if source == "none" and (solved_m := self._solved.at(time_s)) is not None:
            return solved_m, "code solution"
        return position_ecef_m, source

    def _why_no_position(self) -> str:
        if self._needs_exact_position:
            return (
                f"no position from the receiver in the last {FRESH_S} s, and objects fixed to the site need one; "
                "too few satellites have an ephemeris to find it"
            )
        return "no position: the receiver reports none, and too few satellites have an ephemeris to solve for one"

    def _why_no_attitude(self, attitude_deg: Floats | None) -> str:
        if attitude_deg is not None and np.isnan(attitude_deg[0]):
            return f"the attitude is stale: no valid {' or '.join(self.sources.attitudes)} in the last {FRESH_S} s"
        if attitude_deg is None and self._motion.follows_course:
            return "no attitude yet: the scenario takes it from the course, and the receiver has not reported moving"
        if attitude_deg is None and self._motion.needs_attitude:
            return "no attitude yet: the scenario takes it from the receiver, which has sent none, or only poor ones"
        return "the scenario's trajectory or attitude does not cover this time"
