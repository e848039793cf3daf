"""One epoch's way from observations to corrections: pose, sky, corrector, guard, and the carrier's slew."""

from dataclasses import dataclass, replace

import numpy as np

from hil.live.pose import Pose, PoseFinder, TurnWatch
from hil.live.settings import Settings
from mustard.arrays import Bools, Floats
from mustard.correction.corrections import Corrections
from mustard.correction.corrector import Corrector
from mustard.correction.guard import Guard
from mustard.correction.prefetch import RecentSignals
from mustard.delivery.slewing import CarrierSlew
from mustard.motion.platform import Motion
from mustard.motion.poses import Poses
from mustard.motion.settling import lacks_site, unsettled
from mustard.observations import Observations
from mustard.orbits.catalogue import Orbits
from mustard.scenario.model import Scenario
from mustard.screening.running import RunningScreen
from mustard.sky import Sky, look_at


@dataclass(frozen=True, eq=False)
class EpochResult:
    """All that is known about one epoch. Arrays are by row of the observations."""

    observations: Observations
    """As received, but for the carriers that the checks have mended."""
    pose: Pose | None
    sky: Sky | None
    """None, like `pose`, if the prediction failed."""
    predicted: Corrections
    """Before the guard."""
    corrections: Corrections
    """What the feeds subtracted."""
    dropped: Bools
    """Left out of the feeds."""
    reason: str
    """Why the whole epoch passed through, or empty. A carrier's last correction may still be on its way out."""

    @property
    def time_s(self) -> float:
        return float(self.observations.times_s[0])

    @property
    def changes_anything(self) -> bool:
        return not self.reason or bool(np.isfinite(self.corrections.carrier_m).any())

    @property
    def look_deg(self) -> tuple[Floats, Floats]:
        """Azimuth and elevation; NaN where unknown."""
        unknown = np.full(len(self.observations), np.nan)
        return (unknown, unknown) if self.sky is None else (self.sky.az_deg, self.sky.el_deg)


def passed_through(
    observations: Observations, reason: str, pose: Pose | None = None, sky: Sky | None = None
) -> EpochResult:
    unknown, never = np.full(len(observations), np.nan), np.zeros(len(observations), bool)
    nothing = Corrections(unknown, unknown, unknown, never, unknown)
    return EpochResult(observations, pose, sky, nothing, nothing, never, reason)


class Engine:
    def __init__(self, settings: Settings, orbits: Orbits) -> None:
        self._settings, self._orbits = settings, orbits
        self.corrector: Corrector | None = None
        self.guard: Guard | None = None
        scenario = unsettled(settings.scenario or Scenario(format=1))
        self.motion = Motion(scenario)
        self.poses = PoseFinder(scenario, self.motion, settings.nmea is not None)
        self._last_poses: Poses | None = None
        self._recent = RecentSignals()
        self.screen = RunningScreen(orbits)
        self._turning, self._slew = TurnWatch(), CarrierSlew()

    def install(self, corrector: Corrector | None) -> None:
        """Between two epochs. The guard starts again, for what it knew was of other corrections."""
        self.corrector = corrector
        if corrector and self._settings.scenario and lacks_site(self._settings.scenario):
            self.motion = corrector.predictor.motion
            self.poses = PoseFinder(corrector.predictor.scenario, self.motion, self._settings.nmea is not None)
        self.guard = Guard(corrector.mp_gains) if corrector and self._settings.guard else None

    def process(self, observations: Observations) -> EpochResult:
        return self._slewed(self._aim(self.screen.carriers.mended(observations)))

    def without_prediction(self, observations: Observations, reason: str) -> EpochResult:
        """For an epoch at which `process` failed."""
        return self._slewed(passed_through(observations, reason))

    def _slewed(self, result: EpochResult) -> EpochResult:
        if self._settings.rtcm_in:  # the relay slews what it adds, along the base's own arcs
            return result
        carrier_m = self._slew.follow(result.observations, result.corrections.carrier_m, self.moves)
        return replace(result, corrections=replace(result.corrections, carrier_m=carrier_m))

    def _aim(self, observations: Observations) -> EpochResult:
        pose = self.poses.at(observations, self._orbits)
        self._turning.add(pose.poses)
        sky = look_at(observations, self._orbits, pose.poses)
        if not self.corrector:
            return passed_through(observations, self._settings.why_uncorrected, pose, sky)
        # The corrector sees every epoch, as it would in a file, so that its filters stay the same.
        predicted = self.screen.carriers.spared(observations, self.corrector.correct(observations, sky))
        if self._has_left_the_site():
            return passed_through(observations, "the antenna moves, and the calibration is of a site", pose, sky)
        corrections = self.guard.weigh(observations, predicted) if self.guard else predicted
        dropped = corrections.unfit(self._settings.drop_blocked, self._settings.drop_above_m)
        changed = (np.isfinite(corrections.code_m) | dropped).any()
        reason = "" if changed else _why_unchanged(pose, sky)
        return EpochResult(observations, pose, sky, predicted, corrections, dropped, reason)

    def vetted(self, observations: Observations, predicted: Corrections) -> Corrections:
        """Predictions that were made elsewhere, as far as the checks and the guard let this receiver's count."""
        predicted = self.screen.carriers.spared(observations, predicted)
        return self.guard.weigh(observations, predicted) if self.guard else predicted

    @property
    def moves(self) -> bool:
        """The scenario says so, or phase and Doppler do, or the attitude does."""
        return self.motion.travels or self.screen.moving or self._turning.turns

    def _has_left_the_site(self) -> bool:
        calibration = self.corrector.calibration if self.corrector else None
        is_described = self.motion.start_s is not None or self.poses.sources.attitudes
        return bool(self.screen.moving and calibration and not is_described)

    def follow_up(self, result: EpochResult) -> list[str]:
        """What only later epochs need, and so can wait until this one has been sent. Returns what its checks found."""
        if self.guard:
            self.guard.learn(self.screen.without_drift(result.observations), result.predicted)
        self.poses.solve_if_needed(result.observations, self._orbits)
        if result.pose:
            self._look_ahead(result.observations, result.pose.poses)
        return self.screen.add(result.observations)

    def _look_ahead(self, observations: Observations, poses: Poses) -> None:
        """A platform that has not turned since the last epoch is expected to show the recent signals a step later."""
        before, self._last_poses = self._last_poses, poses
        if self.corrector and before and np.array_equal(before.ecef_from_scene, poses.ecef_from_scene):
            later = replace(poses, times_s=2 * poses.times_s - before.times_s)
            expected = replace(self._recent.including(observations), times_s=later.times_s)
            self.corrector.prefetch.expect(expected, look_at(expected, self._orbits, later))


def _why_unchanged(pose: Pose, sky: Sky) -> str:
    if not len(sky):
        return "the receiver tracks no satellite"
    if pose.problem:
        return pose.problem
    return (
        "no signal has a prediction" if np.isfinite(sky.el_deg).any() else "no tracked satellite has an ephemeris yet"
    )
