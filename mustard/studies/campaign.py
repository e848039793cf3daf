"""What a study observes: the place, the times, the orbits, and the satellites that are up."""

from dataclasses import dataclass, fields, replace

import numpy as np

from mustard import gpstime
from mustard.arrays import Bools, Floats, Ints, Labels
from mustard.errors import InputError, Remarks
from mustard.motion.platform import Motion
from mustard.orbits.catalogue import Orbits
from mustard.scenario.antenna import AntennaSetup
from mustard.scenario.loading import revise
from mustard.scenario.model import Scenario
from mustard.scenario.platform import Position
from mustard.signals import SYSTEMS
from mustard.sky import Sightings, Sky, look
from mustard.synthesis import DEFAULT_START_S, stand_in_site

MOST_EPOCHS = 200_000
LONGEST_S = 31 * gpstime.DAY_S

_EPOCHS_AT_ONCE = 2000
_ROUND_STEPS_S = (1.0, 2.0, 5.0, 10.0, 30.0, 60.0, 120.0)


@dataclass(frozen=True)
class View:
    """One row for each satellite at each epoch when it is above the mask, in order of epoch."""

    sky: Sky
    satellite: Labels

    def __len__(self) -> int:
        return len(self.satellite)

    @property
    def time_s(self) -> Floats:
        return self.sky.poses.times_s[self.sky.epoch]

    def select(self, rows: Bools | Ints | slice) -> "View":
        return View(self.sky.select(rows), self.satellite[rows])

    def thinned(self, most_epochs: int) -> "View":
        """Evenly spaced epochs, no more than so many."""
        epochs = np.unique(self.sky.epoch)
        return self.select(np.isin(self.sky.epoch, epochs[:: -(-len(epochs) // most_epochs)]))

    def moved(self, present: AntennaSetup, other: AntennaSetup) -> "View":
        """From another place on the platform. That turns no satellite's direction."""
        poses = self.sky.poses
        shift_m = poses.ecef_from_scene @ np.subtract(other.position_m, present.position_m)
        velocity_m_s = poses.velocity_ecef_m_s + np.nan_to_num(np.cross(poses.turning_ecef_rad_s, shift_m))
        shifted = replace(poses, position_ecef_m=poses.position_ecef_m + shift_m, velocity_ecef_m_s=velocity_m_s)
        return replace(self, sky=replace(self.sky, poses=shifted))

    def by_epoch(self) -> list[Ints]:
        return np.split(np.arange(len(self)), np.flatnonzero(np.diff(self.sky.epoch)) + 1)


def without_a_receiver(scenario: Scenario, remarks: Remarks) -> Scenario:
    """The scenario with a stated stand-in for whatever it leaves to the receiver."""
    platform = scenario.platform
    changes: dict[str, object] = {}
    if platform.position == "receiver":
        site = stand_in_site(scenario)
        changes["position"] = Position(**site.model_dump())
        place = "at platform.site" if platform.site else f"at {site.lat_deg:g}° N, {site.lon_deg:g}° E"
        remarks.add(f"the scenario gives no position, so the platform stands {place}")
    if platform.attitude == "receiver":
        changes["attitude"] = "auto"
        remarks.add("no receiver reports an attitude here, so the platform is level, facing north or along its orbit")
    if scenario.calibration:
        remarks.add("studies use the scene alone, without the gains of its calibration")
    return revise(scenario, platform=platform.model_copy(update=changes)) if changes else scenario


def first_time_s(motion: Motion, orbits: Orbits | None = None) -> float:
    """Where a study starts if the user does not say: with the scenario's tables, the orbit files or its own orbit."""
    files_s = orbits.span_s if orbits else None
    if files_s is None:
        return DEFAULT_START_S if motion.start_s is None else float(np.ceil(motion.start_s))
    # A day's navigation file often opens with records from the evening before.
    midnight_s = np.ceil(files_s[0] / gpstime.DAY_S) * gpstime.DAY_S
    start_s = float(midnight_s if files_s[1] - midnight_s > midnight_s - files_s[0] else files_s[0])
    tables_s = motion.span_s
    if tables_s is None:
        return start_s
    return tables_s[0] if files_s[0] <= tables_s[0] or start_s > tables_s[1] else start_s


def epochs_s(motion: Motion, start_s: float, hours: float | None, step_s: float | None, usual_step_s: float) -> Floats:
    """The times of a study. By default it lasts a day, or as long as the scenario's tables if they end sooner."""
    length_s = gpstime.DAY_S if hours is None else hours * 3600.0
    if hours is None and motion.span_s and motion.span_s[1] > start_s:
        length_s = min(length_s, motion.span_s[1] - start_s)
    if step_s is None:
        # A shorter study gets up to as many epochs as a day would.
        finest_s = usual_step_s * length_s / gpstime.DAY_S
        step_s = min([usual_step_s, *(step for step in _ROUND_STEPS_S if step >= finest_s)])
    if not (0.0 < length_s <= LONGEST_S and 0.001 <= step_s < np.inf):
        raise InputError(f"a study lasts more than 0 and at most {LONGEST_S / 3600:g} hours, in steps of 1 ms or more")
    if length_s / step_s > MOST_EPOCHS:
        raise InputError(f"that is {length_s / step_s:.0f} epochs and the limit is {MOST_EPOCHS}; take a longer step")
    times_s = start_s + step_s * np.arange(max(np.ceil(length_s / step_s - 1e-6), 1.0))
    motion.require_cover(times_s)
    return times_s


def survey(orbits: Orbits, motion: Motion, times_s: Floats, systems: str, mask_deg: float, remarks: Remarks) -> View:
    """The satellites of `systems` that are above the mask and not behind the Earth."""
    names = np.array([name for name in orbits.satellites if name[0] in systems], "U3")
    if missing := [SYSTEMS[letter] for letter in systems if letter not in names.astype("U1")]:
        raise InputError(f"the orbit files hold no satellite of {' or '.join(missing)}")
    poses = motion.poses(times_s)
    has_pose = motion.covers(times_s) & np.isfinite(poses.ecef_from_scene).all(axis=(1, 2))
    parts, satellites, has_orbit = [], [], np.zeros(len(poses), bool)
    for start in range(0, len(poses), _EPOCHS_AT_ONCE):
        some = poses.select(slice(start, start + _EPOCHS_AT_ONCE))
        epoch, which = np.divmod(np.arange(len(some) * len(names)), len(names))
        sky = look(orbits, some.times_s, epoch, names[which], some)
        has_orbit[start + epoch[np.isfinite(sky.el_deg)]] = True
        up = (sky.el_deg >= mask_deg) & ~sky.hidden & has_pose[start + epoch]
        parts.append([getattr(sky, field.name)[up] for field in fields(Sightings)])
        parts[-1][0] += start
        satellites.append(names[which[up]])
    sightings = Sightings(*(np.concatenate(column) for column in zip(*parts, strict=True)))
    if not has_orbit.any() and has_pose.any() and orbits.span_s:
        study = gpstime.span_text(poses.times_s[0], poses.times_s[-1])
        raise InputError(f"the orbits cover {gpstime.span_text(*orbits.span_s)}, and the study {study}")
    if not len(sightings.epoch):
        cause = f"no satellite rises above the mask of {mask_deg:g}°" if has_pose.any() else "the motion is never known"
        raise InputError(f"{cause} during the study")
    remarks.add("an epoch at which the scenario's motion is unknown was left out", count=int(np.sum(~has_pose)))
    remarks.add("an epoch that the orbit files do not cover was left out", count=int(np.sum(has_pose & ~has_orbit)))
    return View(Sky(poses, sightings, np.arange(len(sightings.epoch))), np.concatenate(satellites))
