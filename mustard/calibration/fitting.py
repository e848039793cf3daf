"""From recorded days to a calibrated site.

The constants are judgements, with no data set on record.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mustard.analysis.combinations import Omission
from mustard.analysis.verdicts import beyond_the_loop
from mustard.arrays import Floats
from mustard.calibration.cn0_fit import fit_cn0_model
from mustard.calibration.receiver import carrier_gains, fit_smoothing
from mustard.calibration.scene import fit_scene
from mustard.calibration.sources import Outlook, weigh_sources
from mustard.calibration.training import Training, prepare
from mustard.correction.calibration import Calibration, Record, mix_of, scene_digest, trusted_carrier_m
from mustard.errors import InputError, Remark, Remarks
from mustard.motion.poses import Poses
from mustard.observations import Observations
from mustard.orbits.catalogue import Orbits
from mustard.prediction import Predictor
from mustard.receiver.smoothing import Smoother
from mustard.scenario.loading import revise
from mustard.scenario.model import Scenario

_CAUTION = 0.7
"""At this share of the right gain a correction still removes nine tenths of what it could, and it does no harm on a
signal whose right gain is only 0.35 of the others'."""
_STANDING_STILL_M = 100.0
_SHORT_TRAINING_S = 12 * 3600.0
"""A shorter recording gets a remark, for in it a GPS satellite has not gone once around."""


@dataclass(frozen=True, eq=False)
class SiteFit:
    scenario: Scenario
    """It has no `calibration` key yet."""
    calibration: Calibration
    is_found: bool
    """The scene's objects were sought in the data, for none were given."""
    outlooks: dict[str, Outlook]
    carrier_removed_percent: Floats
    """By signal, the share of the geometry-free phase's variance that the scene removes."""
    remarks: Remarks


def fit_site(
    scenario: Scenario,
    observations: Observations,
    orbits: Orbits,
    poses: Poses,
    progress: Callable[[float], None] = lambda done: None,
) -> SiteFit:
    """Refine the scenario's free values, or find its objects if it has none, and learn the rest."""
    if observations.corrected:
        raise InputError("this recording has been corrected, so its multipath is gone; fit the original")
    training, remarks = prepare(observations, orbits, poses), Remarks()
    scene = fit_scene(revise(scenario, calibration=None), training, remarks, lambda done: progress(0.05 + 0.25 * done))
    scenario = scene.scenario
    progress(0.5)

    predicted = Predictor(scenario).predict(training.observations, training.sky)
    if "smoothing" in scenario.receiver.free:
        scenario = revise(scenario, receiver=fit_smoothing(scenario.receiver, training, predicted))
    code_m = Smoother(scenario.receiver).apply(training.observations, predicted.code_m, predicted.carrier_m)
    carrier_gain, carrier_removed = carrier_gains(training, trusted_carrier_m(predicted.carrier_m, predicted.blocked))
    cn0_model, cn0_fits = fit_cn0_model(training, predicted.excess_path_m)
    progress(0.7)

    scene_m = training.multipath.of(np.nan_to_num(code_m))
    weights, tracks, repeat_model, outlooks = weigh_sources(
        training, scene_m, cn0_fits, carrier_gain, lambda done: progress(0.7 + 0.3 * done)
    )
    record = _record(scenario, training, _CAUTION * min(float(np.median(weights.scene[:, mix_of(["scene"])])), 1.0))
    _remark_on_gaps(training, remarks)
    calibration = Calibration(record, weights, cn0_model, tracks, repeat_model)
    return SiteFit(scenario, calibration, scene.is_found, outlooks, carrier_removed, remarks)


def _record(scenario: Scenario, training: Training, cautious_gain: float) -> Record:
    station, times_s = training.observations.station, training.observations.times_s
    positions_m = training.sky.poses.position_ecef_m
    positions_m = positions_m[np.isfinite(positions_m[:, 0])]
    stands_still = np.ptp(positions_m, axis=0).max() < _STANDING_STILL_M
    return Record(
        marker=station.marker,
        receiver=station.receiver,
        antenna=station.antenna,
        position_ecef_m=np.median(positions_m, axis=0).tolist() if stands_still else None,
        start_s=times_s[0],
        end_s=times_s[-1],
        scene_digest=scene_digest(scenario),
        signals=tuple(training.samples),
        cautious_gain=cautious_gain,
    )


def _remark_on_gaps(training: Training, remarks: Remarks) -> None:
    times_s = training.observations.times_s
    if times_s[-1] - times_s[0] < _SHORT_TRAINING_S:
        remarks.add(f"{(times_s[-1] - times_s[0]) / 60:.0f} minutes cover little of the sky; a whole day is best")
    names, signal = training.observations.signals
    impossible = np.bincount(signal, training.multipath.omission == Omission.BEYOND_THE_LOOP, len(names))
    remarks.extend(map(Remark, beyond_the_loop(dict(zip(names, impossible.astype(int).tolist(), strict=True)))))
    has_orbit = np.bincount(signal, np.isfinite(training.sky.el_deg), len(names)) > 0
    if unseen := [name for name, seen in zip(names, has_orbit, strict=True) if not seen]:
        remarks.add(f"there are no orbits for {', '.join(unseen)}, so these are not calibrated")
    if scarce := [name for name, seen in zip(names, has_orbit, strict=True) if seen and name not in training.samples]:
        remarks.add(f"too little data to calibrate {', '.join(scarce)}; these get only the scene, at a cautious gain")
