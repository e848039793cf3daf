"""From the files that a user names to a `Recording`."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from drivers.files import Files, read_orbits, read_recorded
from drivers.streams.logs import Log
from hil.recording.base import base_position, read_base
from hil.recording.poses import recorded_poses
from hil.recording.whereabouts import Whereabouts
from mustard.analysis.measurement import Conditions
from mustard.analysis.satellites import orbit_classes
from mustard.arrays import Bools, Floats
from mustard.baseline.differences import Base, common_epochs
from mustard.errors import InputError, Remarks
from mustard.locating.positions import Positions
from mustard.motion.movement import Movement
from mustard.motion.poses import Poses
from mustard.motion.settling import lacks_site, settled, unsettled
from mustard.observations import Observations
from mustard.orbits.catalogue import Orbits
from mustard.parsing.dates import optional_moment
from mustard.scenario.model import Scenario
from mustard.screening.carriers import CarrierFaults
from mustard.screening.checks import NO_AGREEMENT, screen
from mustard.signals import SIGNALS
from mustard.sky import Sky, look_at


@dataclass(frozen=True, eq=False)
class Recording:
    observations: Observations
    orbits: Orbits
    poses: Poses
    remarks: Remarks
    """All of them: on the files, the orbits and the poses."""
    faults: list[str]
    """Those of the remarks that the recording's checks against itself gave."""
    as_read: Observations
    """The same rows as `observations`, before the `carriers` were mended."""
    carriers: CarrierFaults
    movement: Movement
    conditions: Conditions
    away: Bools
    """By epoch: the antenna has left the place where it mostly stands, and nothing says how it is turned."""
    scenario: Scenario
    """That of the poses: the one given, with the site that the recording shows if it lacked one."""
    whereabouts: Whereabouts
    is_located: bool
    """The poses have the `positions`."""

    @property
    def positions(self) -> Positions:
        """Worked out when first asked for, if the poses did not need them."""
        return self.whereabouts.positions

    @cached_property
    def sky(self) -> Sky:
        return look_at(self.observations, self.orbits, self.poses)

    def at_the_site(self) -> "Recording":
        """With no attitude while the antenna is `away`, so that nothing is learnt or corrected there."""
        return replace(self, poses=self.poses.without_attitude(self.away))

    def parts(self, rows_at_once: int) -> Iterator[tuple[slice, Observations, Sky]]:
        """Runs of epochs of about that many rows, in order, with their rows and their sky. It bounds the memory."""
        whole = self.observations
        step = max(rows_at_once * len(whole.times_s) // len(whole), 1)
        for start in range(0, len(whole.times_s), step):
            if len(part := whole.epochs(start, start + step)):
                sky = look_at(part, self.orbits, self.poses.select(slice(start, start + step)))
                yield whole.rows_of(start, start + step), part, sky


def load_recording(
    observation_paths: Files,
    nav_paths: Files | None = None,
    scenario: Scenario | None = None,
    systems: str | None = None,
    date: str | None = None,
) -> Recording:
    """Read one station's files. A receiver log brings its own ephemerides, positions and attitudes."""
    date_s = optional_moment(date)
    observations, logs = read_recorded(observation_paths, systems, date_s)
    orbits = read_orbits(nav_paths or (), observations.times_s[0] if date_s is None else date_s)
    for ephemeris in (ephemeris for log in logs for ephemeris in log.ephemerides):
        orbits.add(ephemeris)
    if orbits.span_s is None and not nav_paths:
        lacking = "the log holds no ephemerides" if logs else "there are no orbits for these observations"
        raise InputError(f"{lacking}; give a navigation or SP3 file with --nav")
    return _checked(observations, logs, orbits, scenario)


def load_base(
    paths: Files, rover: Recording, position_ecef_m: Floats | None, date: str | None = None
) -> tuple[Base, Remarks]:
    """A base station's files at the rover's epochs, checked as any recording is, with the rover's orbits."""
    observations, logs = read_base(paths, rover.observations, date)
    shared = np.isin(np.arange(len(observations.times_s)), common_epochs(rover.observations, observations))
    observations = observations if shared.all() else observations.thinned_to(shared)
    for ephemeris in (ephemeris for log in logs for ephemeris in log.ephemerides):
        rover.orbits.add(ephemeris)
    try:
        base = _checked(observations, logs, rover.orbits, None)
    except InputError as error:
        raise InputError(f"base: {error}") from None
    if base.away.any() or not base.movement.stands:
        raise InputError("the base moves, or is set up anew within its files; it must stand still throughout")
    known = {str(remark) for remark in rover.remarks}
    remarks = Remarks(replace(one, text=f"base: {one.text}") for one in base.remarks if str(one) not in known)
    own_m = np.nanmedian(base.poses.position_ecef_m, axis=0)
    position_ecef_m = base_position(base.observations, rover.orbits, own_m, position_ecef_m, remarks)
    return Base(base.observations, position_ecef_m), remarks


def _checked(observations: Observations, logs: list[Log], orbits: Orbits, scenario: Scenario | None) -> Recording:
    orbits.require_cover(observations)
    observations = replace(observations, glonass_channels={**orbits.glonass_channels, **observations.glonass_channels})

    found = Remarks()
    screening = screen(observations, orbits, found)
    if not screening.has_agreement:
        raise InputError(NO_AGREEMENT)
    remarks = Remarks([*observations.remarks, *orbits.remarks, *found])
    if unknown := _without_channel(observations):
        remarks.add(f"no GLONASS channel is known for {', '.join(unknown)}, so bands 1 and 2 are skipped there")
    scenario = scenario or Scenario(format=1)
    poses, station, away, whereabouts, is_located = recorded_poses(
        screening, orbits, logs, unsettled(scenario), remarks
    )
    if lacks_site(scenario):
        stands, again = Movement.of(poses, screening.moving).stands, Remarks()
        is_fixed = not any(log.attitudes for log in logs)
        scenario = settled(scenario, poses.select(~away) if stands else poses, stands, is_fixed, remarks)
        poses, _, _, whereabouts, is_located = recorded_poses(screening, orbits, logs, scenario, again)
        remarks.add_new(again)
    mended, movement = replace(screening.observations, station=station), Movement.of(poses, screening.moving)
    conditions = Conditions.of(mended, orbit_classes(mended, orbits), movement.pace)
    drift = conditions.jumps.drift.remark
    remarks.add(drift, count=bool(drift))
    faults = [*map(str, found), *filter(None, [drift]), *orbits.rejections]
    as_read = replace(mended, phase_cycles=observations.phase_cycles, doppler_hz=observations.doppler_hz)
    recording = Recording(
        mended,
        orbits,
        poses,
        remarks,
        faults,
        as_read,
        screening.carriers,
        movement,
        conditions,
        away,
        scenario,
        whereabouts,
        is_located,
    )
    return recording.at_the_site() if scenario.calibration else recording


def _without_channel(observations: Observations) -> list[str]:
    unknown = [
        name for name in observations.satellites[0] if name[0] == "R" and name not in observations.glonass_channels
    ]
    return unknown if unknown and any(SIGNALS[name].channel_step_hz for name in observations.signals[0]) else []
