"""The steps that a fit takes only against a base: finding the common epochs, and settling the rover's place."""

import numpy as np

from mustard.baseline.differences import Base, Differences, common_epochs, single_differences
from mustard.baseline.position import Place, solve_place
from mustard.calibration.targets import Target
from mustard.calibration.training import Training
from mustard.errors import InputError, Remarks
from mustard.motion.movement import Movement
from mustard.motion.poses import Poses
from mustard.observations import Observations
from mustard.orbits.catalogue import Orbits
from mustard.scenario.model import Scenario

_STATED_WITHIN_M = 0.05
"""A quarter of a wavelength. The error of a stated place is learnt with the multipath, and more would wrap."""


def at_common_epochs(observations: Observations, poses: Poses, base: Base) -> tuple[Observations, Poses]:
    if base.observations.corrected:
        raise InputError("the base's recording has been corrected; fit against the original")
    if not Movement.of(poses).stands and np.ptp(poses.position_ecef_m, axis=0).max() > 100.0:
        raise InputError("a fit against a base is for an antenna that stands, and this one moves")
    shared = common_epochs(observations, base.observations) >= 0
    return observations.thinned_to(shared), poses.select(shared)


def placed_differences(
    scenario: Scenario, training: Training, orbits: Orbits, base: Base, remarks: Remarks
) -> tuple[Differences, Place]:
    """From the place that the scenario states, if the phases bear it out, and else from the one that they give."""
    poses, stands = training.sky.poses, np.isfinite(training.sky.scene_el_deg)
    given_m = np.nanmedian(poses.position_ecef_m[np.isfinite(poses.local_from_scene[:, 0, 0])], axis=0)
    differences = single_differences(training.observations, given_m, base, orbits, remarks, stands)
    is_stated = scenario.platform.position != "receiver"
    place = solve_place(differences, is_stated)
    if is_stated:
        apart_m = float(np.linalg.norm(place.position_ecef_m - given_m))
        if apart_m <= _STATED_WITHIN_M:
            remarks.add(f"the antenna's stated place was used; the phases put it {1000 * apart_m:.0f} mm from there")
            return differences, Place(given_m, np.nan)
        remarks.add(
            f"the phases put the antenna {apart_m:.2f} m from its stated place, and theirs was used; "
            "is the base's position surveyed, and in the same frame?"
        )
    return differences.from_place(place.position_ecef_m), place


def remark_on_signals(training: Training, code: Target, remarks: Remarks) -> None:
    if not code.samples:
        raise InputError("too little data to fit: the rover and the base share too few epochs of any signal")
    if lacking := [name for name in training.samples if name not in code.samples]:
        remarks.add(f"the base has too little on the bands of {', '.join(lacking)}, so these are not calibrated")
