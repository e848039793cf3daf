"""Where a pose comes from: the one rule for files and streams.

The position is from the first of these that has one: the scenario; the user's own estimator; the receiver's fixes;
what the station states, in a header or a station message; a solution from the codes. Among objects that are fixed to
the site, Mustard's own position comes before a fix that is not far surer, and before a statement that it contradicts.

The attitude is the scenario's or, where that leaves it open, the estimator's, then the fullest of the fresh reports or
the receiver's course. A file and a stream differ only in how they come by a code solution.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from drivers.messages.types import AttitudeReport, Course, PositionReport
from mustard.arrays import Floats
from mustard.frames import local_axes_at
from mustard.locating.positions import NONE, Fix
from mustard.motion import rates
from mustard.motion.platform import Motion
from mustard.motion.reports import Reports
from mustard.motion.rotations import turned
from mustard.scenario.model import Scenario

GIVEN, COURSE = "given pose", "course"
"""These stand beside the names of messages."""
_SLOWEST_COURSE_M_S = 0.5
"""A receiver's velocity errs by 0.1 m/s or so, which turns a slower course by over 10°."""
_NOISE_M_S = 0.1, 0.2
"""A reported speed, and a reported climb, of less than this is that of a receiver that stands."""
SURE_FIX_M = 0.25
"""A receiver's fix is preferred to Mustard's own only if it is as sure as this, as RTK is. Among buildings a receiver
states a metre while it is ten off."""
_CONTRADICTING_SIGMAS = 4.0
OUTSIDE = "outside the model, with no object near, the position is the filter's plain one"


def bears_out(found: Fix, stated_ecef_m: Floats) -> bool:
    """Whether the antenna may be standing at the stated place. Its height is not judged."""
    apart_m, up = found.position_ecef_m - stated_ecef_m, stated_ecef_m / np.linalg.norm(stated_ecef_m)
    is_near = np.linalg.norm(apart_m - up * (apart_m @ up)) < _CONTRADICTING_SIGMAS * found.horizontal_sigma_m
    return bool(is_near and np.linalg.norm(found.velocity_ecef_m_s) < _SLOWEST_COURSE_M_S)


class GivenPose(NamedTuple):
    """From the user's own estimator. None is what it does not give."""

    time_s: float
    position_ecef_m: Floats | None
    sigma_m: float
    attitude_deg: Floats | None


class PoseSources:
    """What the receiver has reported of its pose, and how far the scenario lets that count.

    `kept` bounds the number of reports of each kind, for a stream that runs for months.
    """

    def __init__(self, scenario: Scenario, motion: Motion, kept: int | None = None) -> None:
        self.motion = motion
        self.needs_exact_position = motion.needs_position and any(body.fixed_to == "site" for body in scenario.objects)
        """A direction hardly changes over a kilometre, but the way to a nearby wall does over a centimetre."""
        self.fixes, self._given = Reports(kept), Reports(kept)
        self._velocities_m_s = Reports(kept)
        """East, north and up."""
        self._sigmas_m: dict[str, Reports] = {}
        self.attitudes: dict[str, Reports] = {}
        """By the kind of message."""
        self._station_ecef_m: Floats | None = None
        self._follows_attitude, self._kept = scenario.platform.attitude in ("auto", "receiver"), kept
        self._offered: deque[GivenPose] = deque(maxlen=kept)
        self._heading_deg, self.reports_course = math.nan, False

    def add(self, report: PositionReport | AttitudeReport) -> None:
        if isinstance(report, AttitudeReport):
            if self._follows_attitude and math.isfinite(report.time_s + report.heading_deg):
                angles_deg = np.array([report.heading_deg, report.pitch_deg, report.roll_deg])
                self._add_attitude(report.source, report.time_s, angles_deg)
        elif report.is_station:
            self._station_ecef_m = report.position_ecef_m
        elif math.isfinite(report.time_s):
            self.fixes.add(report.time_s, report.position_ecef_m)
            self._add_sigma(report.source, report.time_s, report.sigma_m)
            if report.course:
                self.reports_course = True
                self.add_course(report.course)

    def add_course(self, course: Course) -> None:
        """At a halt the last heading holds."""
        if math.isfinite(course.speed_m_s):
            self._velocities_m_s.add(course.time_s, _without_noise(course))
        if course.speed_m_s > _SLOWEST_COURSE_M_S and math.isfinite(course.direction_deg):
            self._heading_deg = course.direction_deg
        if self.motion.follows_course and math.isfinite(self._heading_deg + course.speed_m_s):
            self._add_attitude(COURSE, course.time_s, np.array([self._heading_deg, np.nan, np.nan]))

    def give(self, pose: GivenPose) -> None:
        """Any thread may call this. The pose counts from the next `take_up` on."""
        self.motion.require_open(pose.position_ecef_m is not None, pose.attitude_deg is not None)
        self._offered.append(pose)

    def take_up(self) -> None:
        while self._offered:
            pose = self._offered.popleft()
            if pose.position_ecef_m is not None:
                self._given.add(pose.time_s, pose.position_ecef_m)
                self._add_sigma(GIVEN, pose.time_s, pose.sigma_m)
            if pose.attitude_deg is not None:
                self._add_attitude(GIVEN, pose.time_s, pose.attitude_deg)

    def _add_attitude(self, source: str, time_s: float, angles_deg: Floats) -> None:
        self.attitudes.setdefault(source, Reports(self._kept, degrees=True)).add(time_s, angles_deg)

    def _add_sigma(self, source: str, time_s: float, sigma_m: float) -> None:
        self._sigmas_m.setdefault(source, Reports(self._kept)).add(time_s, np.array([sigma_m]))

    def position(self, time_s: float) -> tuple[Floats | None, str]:
        """Earth-fixed metres and their source. With `none` the caller must turn to the codes."""
        if not self.motion.needs_position:
            return None, "scenario"
        if (given_m := self._given.at(time_s)) is not None:
            return given_m, "given"
        if (fix_m := self.fixes.at(time_s)) is not None:
            return fix_m, "receiver"
        # Beside a receiver that reports its own position, a station message is that of another station.
        if self._station_ecef_m is not None and not self.fixes:
            return self._station_ecef_m, "station message"
        return None, "none"

    def has_sure_position(self, time_s: float) -> bool:
        """Whether it is the user's own, or a fix that Mustard could not better."""
        source = self.position(time_s)[1]
        return source == "given" or (source == "receiver" and self.position_sigma_m(time_s) <= SURE_FIX_M)

    def best(self, found: Fix) -> Fix:
        """What the locator found, or the report that counts before it. Give it each epoch in turn."""
        time_s = found.time_s
        if found.source != NONE and self.motion.follows_course and not self.reports_course:
            local = local_axes_at(found.position_ecef_m)
            self.add_course(Course.of(time_s, *(found.velocity_ecef_m_s @ local)[:2]))
        position_ecef_m, source = self.position(time_s)
        if position_ecef_m is None or not (
            self.has_sure_position(time_s) or (found.source, source) == (NONE, "receiver")
        ):
            return found
        sigma_m = self.position_sigma_m(time_s)
        return found._replace(
            position_ecef_m=position_ecef_m, horizontal_sigma_m=sigma_m, vertical_sigma_m=math.nan, source=source
        )

    def position_sigma_m(self, time_s: float) -> float:
        """That of `position` along each level axis; 0 where none was stated."""
        # GGA comes last, as its sigma may be no more than is usual for its kind of fix.
        for source in sorted(self._sigmas_m, key=lambda name: (name != GIVEN, name == "GGA")):
            if (sigma_m := self._sigmas_m[source].nearest(time_s)) is not None:
                positions = self._given if source == GIVEN else self.fixes
                return math.hypot(sigma_m[0], positions.straying_m(time_s)) if sigma_m[0] else 0.0
        return 0.0

    def velocity_ecef_m_s(self, times_s: Floats, position_ecef_m: Floats | None) -> Floats | None:
        """That of the given positions, else the reported one, else that of the fixes. None if it does not matter."""
        if position_ecef_m is None or not self.needs_exact_position:
            return None
        local = local_axes_at(position_ecef_m)
        own_m_s = turned(local.swapaxes(-1, -2), self.fixes.latest(times_s, rates.OF_POSITION_M))
        reported_m_s = self._velocities_m_s.latest(times_s)
        local_m_s = np.where(np.isnan(reported_m_s), own_m_s, reported_m_s)
        local_m_s[:, 2] = np.nan_to_num(local_m_s[:, 2])
        given_m_s = self._given.latest(times_s, rates.OF_POSITION_M)
        return np.where(np.isnan(given_m_s), turned(local, local_m_s), given_m_s)

    def attitude_rate_deg_s(self, times_s: Floats) -> Floats | None:
        """From the same reports as `attitude_deg`."""
        if not self.attitudes:
            return None
        found = np.array([reports.latest(times_s, rates.OF_ATTITUDE_DEG) for reports in self.attitudes.values()])
        precedence = np.array([[4 if source == GIVEN else 1] for source in self.attitudes])
        chosen = (precedence * np.isfinite(found).sum(axis=-1)).argmax(axis=0)
        return np.asarray(np.nan_to_num(found[chosen, np.arange(len(times_s))]))

    def attitude_deg(self, time_s: float) -> Floats | None:
        """Heading, pitch and roll; NaN if all reports are stale, and None if there never was one."""
        if GIVEN in self.attitudes and (given_deg := self.attitudes[GIVEN].at(time_s)) is not None:
            return given_deg
        fresh = [angles for reports in self.attitudes.values() if (angles := reports.at(time_s)) is not None]
        if fresh:
            return max(fresh, key=lambda angles: np.isfinite(angles).sum())
        return np.full(3, np.nan) if self.attitudes else None


def _without_noise(course: Course) -> Floats:
    """East, north and up; NaN for what was not reported."""
    direction_rad = math.radians(course.direction_deg)
    level_m_s = course.speed_m_s * math.sin(direction_rad), course.speed_m_s * math.cos(direction_rad)
    stands, is_level = course.speed_m_s < _NOISE_M_S[0], abs(course.climb_m_s) < _NOISE_M_S[1]
    return np.array([*((0.0, 0.0) if stands else level_m_s), 0.0 if is_level else course.climb_m_s])
