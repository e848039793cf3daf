"""A scenario's motion: the poses of its platform, and the placements of the objects that move against it."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from mustard import frames, gpstime
from mustard.arrays import Bools, Floats
from mustard.errors import InputError, Remarks
from mustard.motion import attitude
from mustard.motion.origin import fixed_ecef_m, moving_origin
from mustard.motion.placement import Placer
from mustard.motion.poses import MOMENT_S, Poses
from mustard.motion.rotations import turn_between, turned
from mustard.motion.trajectory import Trajectory
from mustard.scenario.model import Scenario
from mustard.scenario.platform import LOWEST_RADIUS_M, Attitude

if TYPE_CHECKING:
    from mustard.maps.buildings import Buildings

_UNKNOWN, _STILL = np.full(3, np.nan), np.zeros(3)


class Motion:
    """Reads the scenario's tables once, and then answers for any times. It keeps no state between calls."""

    def __init__(self, scenario: Scenario) -> None:
        platform = scenario.platform
        self.remarks = Remarks()
        self.needs_position = platform.position == "receiver"
        self.needs_attitude = platform.attitude == "receiver"
        self._antenna_m = np.array(scenario.antenna.position_m)
        position = None if isinstance(platform.position, str) else platform.position
        self._fixed_ecef_m = fixed_ecef_m(position) if position else None
        site_ecef_m = fixed_ecef_m(platform.site) if platform.site else self._fixed_ecef_m
        self._origin = moving_origin(position, site_ecef_m, self.remarks) if position else None
        self._fixed_local = None if self._fixed_ecef_m is None else frames.local_axes_at(self._fixed_ecef_m)
        self.travels = self._origin is not None
        self.in_orbit = bool(self._origin and self._origin.in_orbit)

        self._takes_reports = platform.attitude in ("auto", "receiver")
        angles = platform.attitude if isinstance(platform.attitude, Attitude) else Attitude()
        self._law: str = platform.attitude if isinstance(platform.attitude, str) else angles.relative_to
        if self._law == "auto":
            self._law = "lvlh" if self.in_orbit else "level"
        self._turn = frames.local_from_scene(angles.heading_deg, angles.pitch_deg, angles.roll_deg)
        self._table = attitude.AttitudeTable(angles.table, self.remarks) if angles.table else None
        self.follows_course = self._law == "course" and self.needs_position
        """The heading is the receiver's course over the ground, which `poses` takes as a reported attitude."""
        self._check_law()
        if self.in_orbit and self._law == "level" and platform.attitude != "level":
            self.remarks.add(
                "the attitude counts from north and level; for angles from the orbit, set relative_to: lvlh"
            )

        if site_ecef_m is None and isinstance(self._origin, Trajectory):
            site_ecef_m = self._origin.samples.values[0]
        self.buildings: Buildings | None = None
        """Those of the scenario's maps, in the site's axes; None with no map, or while there is no site."""
        if scenario.maps and site_ecef_m is not None:
            from mustard.maps.siting import buildings_at, site_below  # shapely is loaded only for a map

            if not (platform.site or platform.on_ground or self.travels):
                site_ecef_m = site_below(scenario, site_ecef_m, self._turn @ self._antenna_m, self.remarks)
            self.buildings = buildings_at(scenario, site_ecef_m, self.remarks)
        self.site_ecef_m = site_ecef_m
        self._street_height_m: float | None = None
        if platform.on_ground and site_ecef_m is not None:
            has_street = any(body.shape == "ground" and body.fixed_to == "site" for body in scenario.objects)
            self._street_height_m = float(frames.geodetic_from_ecef(site_ecef_m)[2]) + scenario.ground_m * has_street
        self._placer = Placer(scenario, site_ecef_m, self.remarks)
        sources = [
            self._origin if isinstance(self._origin, Trajectory) else None,
            self._table,
            *self._placer.drives.values(),
        ]
        self._tables = [source.samples for source in sources if source and source.samples]

    @property
    def grounded_height_m(self) -> float | None:
        """With `on_ground`: the antenna's height above the ellipsoid while the platform is level."""
        return None if self._street_height_m is None else self._street_height_m + float(self._antenna_m[2])

    def _check_law(self) -> None:
        if self._law == "lvlh" and not self.in_orbit:
            raise InputError("attitude lvlh needs an orbit, a TLE or a trajectory in orbit; a vehicle can use course")
        if self._law == "course" and not (self._origin or self.follows_course):
            raise InputError("attitude course needs a position that moves: the receiver's, a trajectory or an orbit")
        if (
            self._law == "course"
            and self._origin
            and np.isnan(self._origin.state(np.array([self._origin.start_s]))[1]).any()
        ):
            raise InputError("attitude course needs a trajectory that moves, and this one stands still")

    @property
    def span_s(self) -> tuple[float, float] | None:
        """The stretch of time that all of the scenario's tables cover; None if it has no table."""
        if not self._tables:
            return None
        firsts_s, lasts_s = np.transpose([table.times_s[[0, -1]] for table in self._tables])
        return float(firsts_s.max()), float(lasts_s.min())

    @property
    def start_s(self) -> float | None:
        """The time that the scenario itself suggests: the start of its tables, or the epoch of its orbit."""
        span_s = self.span_s
        return span_s[0] if span_s else self._origin.start_s if self._origin else None

    def covers(self, times_s: Floats) -> Bools:
        """Whether each time lies within all of the scenario's tables, and in none of their gaps."""
        covered = np.ones(len(times_s), bool)
        for table in self._tables:
            covered &= table.run_of(times_s)[1]
        return covered

    def require_cover(self, times_s: Floats) -> None:
        """Refuse times that lie wholly outside the scenario's tables."""
        span_s = self.span_s
        if (
            span_s
            and len(times_s)
            and (times_s.max() < span_s[0] or times_s.min() > span_s[1] or span_s[0] > span_s[1])
        ):
            covered = gpstime.span_text(*span_s) if span_s[0] <= span_s[1] else "no time in common"
            needed = gpstime.span_text(times_s.min(), times_s.max())
            raise InputError(f"the scenario's trajectory, attitude and angle tables cover {covered}, not {needed}")

    def require_open(self, position: bool, attitude: bool) -> None:
        """Refuse a position or an attitude from the user where the scenario states its own."""
        if position and not self.needs_position:
            raise InputError("the scenario states the position; to give it, set platform.position: receiver")
        if attitude and not (self._takes_reports or self.follows_course):
            raise InputError("the scenario states the attitude; to give it, set platform.attitude: auto")

    def poses(
        self,
        times_s: ArrayLike,
        position_ecef_m: ArrayLike | None = None,
        attitude_deg: ArrayLike | None = None,
        position_sigma_m: ArrayLike = 0.0,
        velocity_ecef_m_s: ArrayLike | None = None,
        attitude_rate_deg_s: ArrayLike | None = None,
    ) -> Poses:
        """The poses at GPS times.

        The antenna's reported position, and reported heading, pitch and roll, are each (3,) or (k, 3). They count only
        where the scenario leaves them to the receiver. Pass None for what the receiver has never reported.
        `position_sigma_m` is that of the reported position along each level axis, one number or (k,).
        The last two are the rates of what is reported. The rates of what the scenario states are its own derivatives.
        """
        times = np.atleast_1d(np.asarray(times_s, np.float64))
        velocity_m_s = moving_m_s = _UNKNOWN
        sigma_m = position_sigma_m if self.needs_position else 0.0
        if self._origin:
            at_m, velocity_m_s = self._origin.state(times)
            sigma_m = self._origin.sigma_m(times) if isinstance(self._origin, Trajectory) else 0.0
            moving_m_s = (at_m - self._origin.state(times - MOMENT_S)[0]) / MOMENT_S
            if isinstance(self._origin, Trajectory) and np.any(sigma_m):
                moving_m_s[self._origin.only_jitters(times)] = 0.0
        elif self._fixed_ecef_m is not None:
            at_m, moving_m_s = self._fixed_ecef_m, _STILL
        else:
            if velocity_ecef_m_s is not None:
                velocity_m_s = moving_m_s = np.asarray(velocity_ecef_m_s, np.float64)
            at_m = _UNKNOWN if position_ecef_m is None else np.asarray(position_ecef_m, np.float64)
            # Headers and receivers write zeros for a position that they do not have.
            at_m = np.where(np.sum(at_m * at_m, axis=-1, keepdims=True) < LOWEST_RADIUS_M**2, np.nan, at_m)
        local = frames.local_axes_at(at_m) if self._fixed_local is None else self._fixed_local
        if (self._takes_reports or self.follows_course) and attitude_deg is not None:
            turn, turning_rad_s = attitude.reported(np.asarray(attitude_deg, np.float64)), _UNKNOWN
            if attitude_rate_deg_s is not None:
                before = attitude.reported(np.subtract(attitude_deg, np.multiply(attitude_rate_deg_s, MOMENT_S)))
                turning_rad_s = turned(local, turn_between(before, turn)) / MOMENT_S
            if self.follows_course:
                turn = turn @ self._stated_turn(times)
        else:
            turn = self._own_attitude(times, at_m, velocity_m_s, local)
            turning_rad_s = self._own_turning(times, at_m, velocity_m_s, local, turn)
        if not self.needs_position:
            # A lever arm of unknown direction does not make the satellites' directions unknown.
            lever_m = local @ turn @ self._antenna_m
            at_m = at_m + np.where(np.isnan(lever_m), 0.0, lever_m)
            if turning_rad_s is not _STILL:
                moving_m_s = moving_m_s + np.nan_to_num(np.cross(turning_rad_s, lever_m))
        if self._street_height_m is not None:
            at_m, moving_m_s = self._grounded(self._street_height_m, at_m, moving_m_s, local[..., 2], turn)
        shape = (len(times), 3, 3)
        return Poses(
            times,
            np.broadcast_to(at_m, shape[:2]),
            np.broadcast_to(local, shape),
            np.broadcast_to(turn, shape),
            np.full(len(times), sigma_m, np.float64),
            np.full(shape[:2], moving_m_s),
            np.full(shape[:2], turning_rad_s),
        )

    def _stated_turn(self, times_s: Floats) -> Floats:
        return self._table.rotations(times_s) if self._table else self._turn

    def _grounded(
        self, street_height_m: float, antenna_ecef_m: Floats, velocity_m_s: Floats, up: Floats, turn: Floats
    ) -> tuple[Floats, Floats]:
        """The antenna's position and velocity with the origin on the street. An unknown attitude counts as level."""
        lift_m = turn[..., 2, :] @ self._antenna_m
        height_m = street_height_m + np.where(np.isnan(lift_m), self._antenna_m[2], lift_m)
        climb_m = np.asarray(height_m - frames.geodetic_from_ecef(antenna_ecef_m)[2])
        return antenna_ecef_m + up * climb_m[..., None], velocity_m_s - up * np.vecdot(velocity_m_s, up)[..., None]

    def _own_attitude(self, times_s: Floats, position_m: Floats, velocity_m_s: Floats, local: Floats) -> Floats:
        turn = self._stated_turn(times_s)
        if self._law == "lvlh":
            return attitude.lvlh(position_m, velocity_m_s, local) @ turn
        if self._law == "course":
            return attitude.course(velocity_m_s, local) @ turn
        return turn * np.nan if self.needs_attitude else turn

    def _own_turning(
        self, times_s: Floats, position_m: Floats, velocity_m_s: Floats, local: Floats, turn: Floats
    ) -> Floats:
        """The angular velocity that goes with `_own_attitude`, from the attitude a little earlier."""
        if not (self._origin or self._table):
            return _STILL
        step_s, local_before = MOMENT_S, local
        if self._origin:
            if self._law == "course" and isinstance(self._origin, Trajectory) and not self.in_orbit:
                step_s = self._origin.step_s  # the course of straight lines turns only at the rows
            position_m, velocity_m_s = self._origin.state(times_s - step_s)
            local_before = frames.local_axes_at(position_m)
        before = local_before @ self._own_attitude(times_s - step_s, position_m, velocity_m_s, local_before)
        return turn_between(before, local @ turn) / step_s

    def placements(self, poses: Poses) -> Floats | None:
        """`scene_from_object` (k, objects, 3, 4), NaN where unknown; None if every object is as it is written."""
        return self._placer.placements(poses)

    def velocities(self, poses: Poses, placements: Floats | None, centre_m: Floats) -> Floats | None:
        """How the objects, at those `placements`, move against the antenna; see `Placer.velocities`."""
        return self._placer.velocities(poses, placements, centre_m)

    def rest_placements(self) -> Floats | None:
        """`scene_from_object` (objects, 3, 4) with no time given: fixed attitude angles apply, and hinges are at 0."""
        turn = self._turn if self._law == "level" else np.eye(3)
        at_m, local = _UNKNOWN, np.eye(3)
        if self._fixed_ecef_m is not None and self._fixed_local is not None:
            at_m, local = self._fixed_ecef_m + self._fixed_local @ turn @ self._antenna_m, self._fixed_local
            if self._street_height_m is not None:
                at_m = self._grounded(self._street_height_m, at_m, _STILL, local[:, 2], turn)[0]
        placed = self._placer.placements(Poses(np.zeros(1), at_m[None], local[None], turn[None]), at_rest=True)
        return None if placed is None else placed[0]
