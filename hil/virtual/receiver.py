"""A simulated u-blox receiver in a scenario, under nominal constellations."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from drivers.rtcm.ephemerides import encode_ephemeris
from drivers.ubx.navigation import encode_att, encode_eoe, encode_pvt
from drivers.ubx.rawx import RawxEncoder
from drivers.ubx.sfrbx import encode_gps_ephemeris
from drivers.ubx.signals import RAWX_SIGNALS
from hil.virtual.faults import Fault, Faults, Schedule
from hil.virtual.player import Burst
from mustard import frames, gpstime
from mustard.arrays import Floats
from mustard.errors import InputError, suggestion
from mustard.motion.origin import fixed_ecef_m
from mustard.motion.platform import Motion
from mustard.motion.poses import MOMENT_S, Poses
from mustard.motion.settling import fixed_at, lacks_site
from mustard.observations import Observations
from mustard.orbits.catalogue import Orbits
from mustard.orbits.ephemeris import KeplerEphemeris
from mustard.orbits.nominal import nominal_ephemerides
from mustard.scenario.model import Scenario
from mustard.signals import signal_named
from mustard.synthesis import DEFAULT_START_S, Synthesis, Synthesiser, stand_in_site

_EPOCHS_AT_ONCE = 120
_EPHEMERIS_INTERVAL_S = 30.0
_CLOCK_STEP_S = 1e-3
_LONGEST_INTERVAL_S = 300.0


@dataclass(frozen=True)
class Run:
    """What the virtual receiver measures, and for how long."""

    signals: tuple[str, ...] = ("G1C", "G2L")
    interval_s: float = 1.0
    start_s: float | None = None
    """Left out, the scenario's own start if it has one."""
    duration_s: float = math.inf
    sway: bool = False
    """Roll, pitch and turn, and report it. A scenario with `attitude: receiver` always does."""
    most_signals: int = 255
    """Only the strongest so many are reported; RAWX holds 255."""
    faults: Faults = field(default_factory=dict)
    seed: int = 0

    def __post_init__(self) -> None:
        if not (0 < self.interval_s <= _LONGEST_INTERVAL_S and self.duration_s >= 0):
            raise InputError(f"the interval must be up to {_LONGEST_INTERVAL_S:g} s, and the duration 0 or more")


def sway_deg(elapsed_s: Floats) -> Floats:
    """Heading, pitch and roll (k, 3) of a boat that circles in two minutes, in a swell."""
    pitch, roll = 4.0 * np.sin(math.tau * elapsed_s / 13.0), 12.0 * np.sin(math.tau * elapsed_s / 19.0)
    return np.stack([3.0 * elapsed_s % 360.0, pitch, roll], axis=-1)


class VirtualReceiver:
    """Iterate over it, once, for each epoch's frames: NAV-PVT, NAV-ATT, RXM-RAWX, ephemerides and NAV-EOE.

    GPS ephemerides go as RXM-SFRBX, and those of other systems as RTCM 3 messages in the same stream.
    """

    def __init__(self, scenario: Scenario, run: Run | None = None) -> None:
        self._run = run = run or Run()
        if lacks_site(scenario):
            scenario = fixed_at(scenario, stand_in_site(scenario))
        self._motion = Motion(scenario)
        self._site_ecef_m = fixed_ecef_m(stand_in_site(scenario))
        self._start_s = run.start_s or math.ceil(self._motion.start_s or DEFAULT_START_S)
        self._sways = run.sway or self._motion.needs_attitude
        if self._sways and scenario.platform.attitude not in ("auto", "receiver"):
            raise InputError("the scenario fixes the attitude, so the platform cannot sway; set 'attitude: receiver'")
        names = [signal_named(name).name for name in run.signals]
        if foreign := set(names) - RAWX_SIGNALS:
            raise InputError(
                f"u-blox receivers do not track {min(foreign)}; {suggestion(min(foreign), sorted(RAWX_SIGNALS))}"
            )
        self._systems = "".join(name[0] for name in names)
        self._orbits = Orbits(nominal_ephemerides(self._start_s, self._systems))
        self._synthesiser = Synthesiser(scenario, self._orbits, run.signals, run.seed, poses_at=self.poses_at)
        if not np.isfinite(self.poses_at(np.array([self._start_s])).ecef_from_scene).all():
            raise InputError(f"the scenario gives no pose at {gpstime.iso(self._start_s)}; choose a time with --start")
        self._encoder = RawxEncoder()
        self._schedule, self._random = Schedule(run.faults), np.random.default_rng(run.seed)
        self._clock_s = 0.0
        self._slipped_cycles: dict[tuple[str, str], int] = {}
        self._broadcast_at_s: dict[str, float] = {}

    def poses_at(self, times_s: Floats) -> Poses:
        """The truth about the platform."""
        if not self._sways:
            return self._motion.poses(times_s, self._site_ecef_m)
        attitude_deg, before_deg = (sway_deg(times_s - self._start_s - ago_s) for ago_s in (0.0, MOMENT_S))
        rate_deg_s = ((attitude_deg - before_deg + 180.0) % 360.0 - 180.0) / MOMENT_S
        return self._motion.poses(times_s, self._site_ecef_m, attitude_deg, attitude_rate_deg_s=rate_deg_s)

    def __iter__(self) -> Iterator[Burst]:
        run = self._run
        for first in itertools.count(0, _EPOCHS_AT_ONCE):
            elapsed_s = run.interval_s * np.arange(first, first + _EPOCHS_AT_ONCE)
            times_s = self._start_s + elapsed_s[elapsed_s < run.duration_s - 1e-6]
            if not len(times_s):
                return
            yield from self._bursts(times_s)

    def _bursts(self, times_s: Floats) -> Iterator[Burst]:
        self._orbits.prune(times_s[0])
        for ephemeris in nominal_ephemerides(times_s[0], self._systems, times_s[-1]):
            self._orbits.add(ephemeris)
        due = [self._schedule.due(time_s) for time_s in times_s.tolist()]
        synthesis = self._synthesiser.observe(times_s, self._clocks_s(due))
        reports = self._reports(times_s, synthesis)
        for number, time_s in enumerate(times_s.tolist()):
            epoch = self._strongest(synthesis.observations.epochs(number, number + 1))
            epoch = self._with_slips(epoch, Fault.SLIP in due[number])
            raw = self._encoder.encode(epoch, clock_reset=Fault.CLOCK_JUMP in due[number])
            yield Burst(time_s, [*next(reports), raw, *self._ephemerides(epoch, time_s), encode_eoe(time_s)])

    def _clocks_s(self, due: list[set[Fault]]) -> Floats:
        """The clock steps forth and back, so that it stays near GPS time."""
        jumps = round(self._clock_s / _CLOCK_STEP_S) + np.cumsum([Fault.CLOCK_JUMP in faults for faults in due])
        clocks_s = jumps % 2 * _CLOCK_STEP_S
        self._clock_s = float(clocks_s[-1])
        return np.asarray(clocks_s)

    def _reports(self, times_s: Floats, synthesis: Synthesis) -> Iterator[list[bytes]]:
        poses, sky = synthesis.sky.poses, synthesis.sky
        velocities_m_s = np.nan_to_num(poses.velocity_ecef_m_s)
        attitudes_deg = frames.attitude_deg(poses.local_from_scene)
        satellites = np.bincount(sky.sightings.epoch[np.unique(sky.sighting)], minlength=len(times_s))
        for time_s, position_m, velocity_m_s, attitude_deg, count in zip(
            times_s.tolist(), poses.position_ecef_m, velocities_m_s, attitudes_deg, satellites.tolist(), strict=True
        ):
            if not np.isfinite(position_m + attitude_deg).all():
                yield []
                continue
            fix = encode_pvt(time_s, position_m, satellites=count, velocity_ecef_m_s=velocity_m_s)
            yield [fix, encode_att(time_s, *attitude_deg)] if self._sways else [fix]

    def _strongest(self, epoch: Observations) -> Observations:
        if len(epoch) <= self._run.most_signals:
            return epoch
        return epoch.select(np.sort(np.argsort(-epoch.cn0_dbhz)[: self._run.most_signals]))

    def _with_slips(self, epoch: Observations, slip_now: bool) -> Observations:
        if Fault.SLIP not in self._run.faults or not len(epoch):
            return epoch
        channels, slip = list(zip(epoch.satellite.tolist(), epoch.signal.tolist(), strict=True)), epoch.slip.copy()
        if slip_now:
            row = int(self._random.integers(len(epoch)))
            jump = int(self._random.integers(1, 20) * self._random.choice((-1, 1)))
            self._slipped_cycles[channels[row]] = self._slipped_cycles.get(channels[row], 0) + jump
            slip[row] = True
        cycles = np.array([self._slipped_cycles.get(channel, 0) for channel in channels])
        return replace(epoch, phase_cycles=epoch.phase_cycles + cycles, slip=slip)

    def _ephemerides(self, epoch: Observations, time_s: float) -> Iterator[bytes]:
        """Each satellite's orbit, as soon as it is tracked and every half minute after."""
        stale_s = time_s - _EPHEMERIS_INTERVAL_S
        wanted = {name for name in epoch.satellites[0] if self._broadcast_at_s.get(name, stale_s) <= stale_s}
        self._broadcast_at_s |= dict.fromkeys(wanted, time_s)
        for ephemeris in nominal_ephemerides(time_s, self._systems) if wanted else ():
            if ephemeris.satellite not in wanted:
                continue
            if ephemeris.satellite[0] == "G" and isinstance(ephemeris, KeplerEphemeris):
                yield from encode_gps_ephemeris(ephemeris, time_s)
            else:
                yield encode_ephemeris(ephemeris)
