"""Where the antenna was and how it was turned during a recording, by the rule of `hil.pose_sources`.

A file can look ahead, so it bridges the gaps between the receiver's fixes. Its codes also check the header, which is
often stale and knows nothing of a receiver that moves.
"""

from collections.abc import Sequence
from dataclasses import replace
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from drivers.messages.attitude import DOUBT_START
from drivers.messages.types import AttitudeReport, PositionReport
from drivers.streams.logs import Log
from hil.pose_sources import PoseSources
from hil.recording.whereabouts import Whereabouts
from mustard.arrays import Bools, Floats
from mustard.errors import InputError, Remarks
from mustard.gpstime import span_text
from mustard.locating.positions import NONE, PLAIN, SCENE, Positions
from mustard.motion.movement import Movement, longest_stay
from mustard.motion.platform import Motion
from mustard.motion.poses import Poses
from mustard.observations import Observations, Station
from mustard.orbits.catalogue import Orbits
from mustard.orbits.positioning import solve_epochs, solve_position
from mustard.scenario.model import Scenario
from mustard.screening.checks import Screening

_MOSTLY_STANDS, _SHORTEST_STAY_S = 0.5, 1800.0
"""A shorter stay is a halt on the way, and no site."""
_CHECKED_EPOCHS = 24
_SOLVED_EPOCHS = 3000
_ELSEWHERE_M = 300.0
"""Well beyond the error of a code solution. It turns a direction by 0.001°."""


class RecordedPoses(NamedTuple):
    poses: Poses
    station: Station
    """With the position that was used, if it has just one."""
    away: Bools
    whereabouts: Whereabouts
    is_located: bool
    """The poses' positions are those of `whereabouts`."""


def recorded_poses(
    screening: Screening, orbits: Orbits, logs: Sequence[Log], scenario: Scenario, remarks: Remarks
) -> RecordedPoses:
    observations = screening.observations
    motion, times_s, station = Motion(scenario), observations.times_s, observations.station
    motion.require_cover(times_s)
    remarks.extend(motion.remarks)
    place = scenario.platform.position
    travels = not isinstance(place, str) and bool(place.orbit or place.tle or place.trajectory)
    has_scene, sources = bool(scenario.objects), PoseSources(scenario, motion)
    reports: list[PositionReport | AttitudeReport] = [one for log in logs for one in log.positions + log.attitudes]
    for report in sorted(reports, key=attrgetter("time_s")):
        sources.add(report)
    whereabouts = Whereabouts(scenario, sources, observations, orbits)
    position_m = _fixes(sources, times_s) if motion.needs_position else None
    if found := _located(sources, screening, whereabouts):
        position_m, station = found.position_ecef_m, _as_found(station, found, screening.moving)
        remarks.extend(whereabouts.remarks)
    if motion.needs_position and position_m is None:
        position_m, station = _own_positions(observations, orbits, remarks)
        if sources.needs_exact_position:
            remarks.add("objects fixed to the site need the position to a centimetre; state it in the scenario")
    attitude_deg = (
        np.array([sources.attitude_deg(time_s) for time_s in times_s.tolist()]) if sources.attitudes else None
    )
    if motion.follows_course and attitude_deg is None:
        raise InputError("attitude course needs a velocity, and these files show none; state a trajectory or `level`")
    if motion.needs_attitude and attitude_deg is None:
        refusals = dict.fromkeys(one.text for one in remarks if one.text.startswith(DOUBT_START))
        lack = "the scenario takes the attitude from the receiver, and these files report none"
        raise InputError(f"{lack} that is good: {'; '.join(refusals)}" if refusals else lack)
    sigma_m = [sources.position_sigma_m(time_s) for time_s in times_s.tolist()] if sources.fixes else 0.0
    velocity_m_s, turning_deg_s = sources.velocity_ecef_m_s(times_s, position_m), sources.attitude_rate_deg_s(times_s)
    if found and velocity_m_s is not None:
        sigma_m, is_own = np.nan_to_num(found.horizontal_sigma_m).tolist(), np.isin(found.source, (SCENE, PLAIN))
        velocity_m_s = np.where(is_own[:, None], found.velocity_ecef_m_s, velocity_m_s)
    poses = motion.poses(times_s, position_m, attitude_deg, sigma_m, velocity_m_s, turning_deg_s)

    if not motion.needs_position and not travels and station.position_ecef_m and has_scene:
        apart_m = float(np.linalg.norm(poses.position_ecef_m[0] - station.position_ecef_m))
        if apart_m > _ELSEWHERE_M:
            remarks.add(f"the scenario's position is {apart_m / 1000:.1f} km from the file's: is it for this station?")
    if not travels and attitude_deg is None and (moved := _after_a_move(observations)).any():
        remarks.add(
            "the file says that the antenna moves or has moved; such an epoch is measured, but no scene applies to it",
            count=int(moved.sum()),
        )
        poses = poses.without_attitude(moved)
    if not np.isfinite(poses.position_ecef_m).any():
        raise InputError("the scenario's trajectory gives no position at any of the observed epochs")
    is_described = travels or attitude_deg is not None or Movement.of(poses).antenna_frame
    # With nothing to apply, it is enough to have said that the positions were solved.
    is_said = station.position_ecef_m is None and station.position_source == "code solution"
    told = Remarks() if is_said and not (has_scene or scenario.calibration) else remarks
    away = _away(None if is_described else screening.moving, times_s, told)
    return RecordedPoses(poses, station, away, whereabouts, found is not None)


def _located(sources: PoseSources, screening: Screening, whereabouts: Whereabouts) -> Positions | None:
    """Mustard's own positions, if the poses are to have them. Finding them also gives `sources` a course."""
    if not sources.needs_exact_position:
        is_needed = False
    elif sources.fixes:
        is_needed = not all(map(sources.has_sure_position, screening.observations.times_s.tolist()))
    else:
        moves = screening.moving is not None and bool(screening.moving.any())
        is_needed = moves or not whereabouts.keeps_to_the_header()
    lacks_course = sources.motion.follows_course and not sources.reports_course
    found = whereabouts.positions if is_needed or lacks_course else None
    return found if found and is_needed and (found.source != NONE).any() else None


def _as_found(station: Station, found: Positions, moving: Bools | None) -> Station:
    x, y, z = np.nanmedian(found.position_ecef_m, axis=0).round(2).tolist()
    stands = moving is not None and not moving.any()
    return replace(station, position_ecef_m=(x, y, z) if stands else None, position_source="scene")


def _away(moving: Bools | None, times_s: Floats, remarks: Remarks) -> Bools:
    if moving is None or not moving.any():
        return np.zeros(len(times_s), np.bool_)
    stay, text = longest_stay(moving), "phase and Doppler show that the antenna moves"
    if stay.mean() < _MOSTLY_STANDS or np.ptp(times_s[stay]) < _SHORTEST_STAY_S:
        remarks.add(f"{text}, so no site's calibration applies; a scenario can give its trajectory and attitude")
        return np.ones(len(times_s), np.bool_)
    remarks.add(f"{text}; a site's calibration applies only while it stands, {span_text(*times_s[stay][[0, -1]])}")
    return ~stay


def _after_a_move(observations: Observations) -> Bools:
    """By epoch: whether the antenna is under way, or stands elsewhere than it first did."""
    moved = np.zeros(len(observations.times_s), np.bool_)
    first, place = observations.station, attrgetter("marker", "position_ecef_m")
    for event in observations.events:
        if event.time_s <= observations.times_s[0] and event.kind == "occupation":
            first = event.station
        is_home = event.kind == "occupation" and place(event.station) == place(first)
        moved[observations.times_s >= event.time_s] = not is_home
    return moved


def _own_positions(observations: Observations, orbits: Orbits, remarks: Remarks) -> tuple[Floats, Station]:
    """From the header where the codes bear it out, and else from the codes."""
    times_s, station = observations.times_s, observations.station
    stated_m = np.full((len(times_s), 3), station.position_ecef_m or np.nan)
    for event in observations.events:
        stated_m[times_s >= event.time_s] = event.station.position_ecef_m or np.nan
    sampled, solved_m = _solved(observations, orbits, _CHECKED_EPOCHS)
    can_judge = 3 * len(solved_m) > min(_CHECKED_EPOCHS, len(times_s))
    if np.isfinite(stated_m).all() and not (can_judge and _apart(solved_m, stated_m[sampled])):
        return (stated_m if observations.events else stated_m[0]), station

    if len(solved_m) and _apart(solved_m, np.median(solved_m, axis=0)):
        remarks.add("the receiver moves, so its positions were solved from the code; a scenario can give its attitude")
        sampled, solved_m = _solved(observations, orbits, _SOLVED_EPOCHS)
        track_m = _interpolated(times_s[sampled], solved_m, times_s)
        return track_m, replace(station, position_ecef_m=None, position_source="code solution")
    position_m = solve_position(observations, orbits)
    reason = "the file gives no position"
    if station.position_ecef_m:
        reason = f"the file's position is {np.linalg.norm(position_m - station.position_ecef_m) / 1000:.1f} km off"
    x, y, z = position_m.round(2).tolist()
    remarks.add(f"{reason}, so one was solved from the code: {x:.1f}, {y:.1f}, {z:.1f} m (ECEF)")
    return position_m, replace(station, position_ecef_m=(x, y, z), position_source="code solution")


def _solved(observations: Observations, orbits: Orbits, most: int) -> tuple[Bools, Floats]:
    """Which epochs were solved, of up to `most` spread through the recording, and their positions."""
    sampled = np.zeros(len(observations.times_s), np.bool_)
    sampled[np.linspace(0, len(sampled) - 1, most).astype(np.int64)] = True
    solved_m = solve_epochs(observations.at_epochs(sampled), orbits)
    sampled[sampled] = known = np.isfinite(solved_m[:, 0])
    return sampled, solved_m[known]


def _apart(solved_m: Floats, position_m: Floats) -> bool:
    """Whether over a quarter of the solutions lie elsewhere; a few may be wrong."""
    return bool(4 * np.count_nonzero(np.linalg.norm(solved_m - position_m, axis=1) > _ELSEWHERE_M) > len(solved_m))


def _fixes(sources: PoseSources, times_s: Floats) -> Floats | None:
    """The receiver's own; None if it gave none in this time. For directions alone, a gap may be bridged."""
    fixes = [sources.fixes.at(time_s) for time_s in times_s.tolist()] if sources.fixes else []
    fresh = np.array([fix is not None for fix in fixes], np.bool_)
    if not fresh.any():
        return np.full((len(times_s), 3), np.nan) if sources.fixes and sources.needs_exact_position else None
    position_m = _interpolated(times_s[fresh], np.array([fix for fix in fixes if fix is not None]), times_s)
    return np.where(fresh[:, None], position_m, np.nan) if sources.needs_exact_position else position_m


def _interpolated(known_s: Floats, values: Floats, times_s: Floats) -> Floats:
    return np.stack([np.interp(times_s, known_s, column) for column in values.T], axis=1)
