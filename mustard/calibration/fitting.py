"""From recorded days to a calibrated site.

The constants are judgements, with no data set on record.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mustard.analysis.combinations import Omission
from mustard.analysis.verdicts import beyond_the_loop
from mustard.arrays import Floats
from mustard.baseline.differences import Base
from mustard.baseline.position import Place
from mustard.calibration.against_base import at_common_epochs, placed_differences, remark_on_signals
from mustard.calibration.cn0_fit import fit_cn0_model
from mustard.calibration.receiver import fit_smoothing
from mustard.calibration.scene import fit_scene
from mustard.calibration.sources import Outlook, weigh_sources
from mustard.calibration.targets import Target, base_targets, mp_gains, station_targets
from mustard.calibration.training import Training, prepare
from mustard.correction.calibration import (
    Calibration,
    ErrorModel,
    Record,
    Setup,
    mix_of,
    scene_digest,
    trusted_carrier_m,
)
from mustard.correction.storage import scene_alone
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
    carrier_outlooks: dict[str, Outlook]
    place: Place | None
    """Against a base: where the antenna was taken to stand."""
    remarks: Remarks


def fit_site(
    scenario: Scenario,
    observations: Observations,
    orbits: Orbits,
    poses: Poses,
    progress: Callable[[float], None] = lambda done: None,
    base: Base | None = None,
) -> SiteFit:
    """Refine the scenario's free values, or find its objects if it has none, and learn the rest."""
    if observations.corrected:
        raise InputError("this recording has been corrected, so its multipath is gone; fit the original")
    if base:
        observations, poses = at_common_epochs(observations, poses, base)
    training, remarks, place = prepare(observations, orbits, poses), Remarks(), None
    if base:
        differences, place = placed_differences(scenario, training, orbits, base, remarks)
        code, carrier = base_targets(training, differences, remarks)
        remark_on_signals(training, code, remarks)
    else:
        code, carrier = station_targets(training)
    scene = fit_scene(revise(scenario, calibration=None), training, remarks, lambda done: progress(0.05 + 0.25 * done))
    scenario = scene.scenario
    progress(0.5)

    predicted = Predictor(scenario).predict(training.observations, training.sky)
    if "smoothing" in scenario.receiver.free:
        scenario = revise(scenario, receiver=fit_smoothing(scenario.receiver, training, predicted))
    code_m = Smoother(scenario.receiver).apply(training.observations, predicted.code_m, predicted.carrier_m)
    delay_m, carrier_m = predicted.excess_path_m, trusted_carrier_m(predicted.carrier_m, predicted.blocked)
    code_model, outlooks = _learn(training, code, code_m, delay_m, lambda done: progress(0.5 + 0.25 * done))
    carrier_model, carrier_outlooks = _learn(
        training, carrier, carrier_m, delay_m, lambda done: progress(0.75 + 0.25 * done)
    )
    record = _record(scenario, training, code_model, carrier_model)
    if base and place:
        station = base.observations.station
        setup = Setup(
            marker=station.marker,
            receiver=station.receiver,
            antenna=station.antenna,
            position_ecef_m=base.position_ecef_m.tolist(),
        )
        solved = tuple(place.position_ecef_m.round(4).tolist())
        record = record.model_copy(
            update={"base": setup, "position_ecef_m": solved, "mp_gains": mp_gains(training, code)}
        )
    _remark_on_gaps(training, remarks)
    calibration = Calibration(record, code_model, carrier_model)
    return SiteFit(scenario, calibration, scene.is_found, outlooks, carrier_outlooks, place, remarks)


def _learn(
    training: Training, target: Target, scene_m: Floats, delay_m: Floats, progress: Callable[[float], None]
) -> tuple[ErrorModel, dict[str, Outlook]]:
    if not target.samples:
        return scene_alone((), np.empty(0)), {}
    return weigh_sources(target, scene_m, *fit_cn0_model(training, target, delay_m), progress)


def _record(scenario: Scenario, training: Training, code: ErrorModel, carrier: ErrorModel) -> Record:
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
        signals=code.signals,
        carrier_signals=carrier.signals,
        cautious_gain=_CAUTION * min(float(np.median(code.weights.scene[:, mix_of(["scene"])])), 1.0),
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
