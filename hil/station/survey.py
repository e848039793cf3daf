"""One recorded day, measured for the history: by signal and sector, as `compare` measures it."""

import math
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace

import numpy as np

from hil.compare.comparison import analyse
from hil.compare.selection import Selection
from hil.recording.loading import Recording
from hil.station.ledger import Reflector, Sector
from mustard.analysis.combinations import Restart
from mustard.analysis.measurement import measure
from mustard.analysis.tally import SECTOR_DEG, SECTORS_DEG
from mustard.arrays import Bools, Floats
from mustard.correction.corrector import Corrector
from mustard.errors import InputError
from mustard.scenario.model import Scenario

_ROWS_AT_ONCE = 50_000


def errors_m(site: Scenario, use: Collection[str], recording: Recording) -> Floats:
    """(2, rows): what that site subtracts from the codes and the carriers, before the guard."""
    corrector, errors = Corrector(site, use), np.zeros((2, len(recording.observations)))
    corrector.warm_up()  # what the service will need is compiled here, where it delays no epoch
    if site.maps and not (motion := corrector.predictor.motion).needs_position:  # it stands where the fit found it
        recording = replace(recording, poses=motion.poses(recording.poses.times_s)).at_the_site()
    for rows, part, sky in recording.parts(_ROWS_AT_ONCE):
        corrections = recording.carriers.spared(part, corrector.correct(part, sky))
        errors[:, rows] = corrections.code_m, corrections.carrier_m
    return np.nan_to_num(errors)


def measure_sectors(day: str, recording: Recording, subtracted_m: Floats, repeated_m: Floats) -> list[Sector]:
    """Geostationary satellites are left out: they stand in one sector, and their MP hardly changes."""
    observations, sky = recording.observations, recording.sky
    found = measure(observations, sky.el_deg, sky.el_deg >= Selection().mask_deg, recording.conditions)
    (names, signal), code = observations.signals, found.code
    rows = found.usable & ~found.geostationary
    shape = len(names), len(SECTORS_DEG)
    cell = np.ravel_multi_index((signal[rows], (sky.az_deg[rows] // SECTOR_DEG).astype(np.int64)), shape, mode="wrap")

    def total(values: Floats | Bools) -> Floats:
        return np.asarray(np.bincount(cell, np.nan_to_num(values[rows]), math.prod(shape)), np.float64).reshape(shape)

    def mean(values: Floats) -> Floats:
        counts = total(np.isfinite(values))
        return total(values) / np.where(counts > 0, counts, np.nan)

    samples, cn0_dbhz = total(np.isfinite(code.mp_m)), mean(observations.cn0_dbhz)
    before_m, after_m = (np.sqrt(mean(mp_m**2)) for mp_m in (code.mp_m, code.mp_m - code.of(*subtracted_m)))
    usual_m = code.of(*repeated_m)
    spread_m2 = before_m * np.sqrt(mean(usual_m**2))
    repeat = mean(code.mp_m * usual_m) / np.where(spread_m2 > 0, spread_m2, np.nan)
    slips = total(np.isin(code.restart, (Restart.FLAGGED_SLIP, Restart.DETECTED_SLIP)))
    return [
        Sector(
            day,
            names[at[0]],
            float(SECTORS_DEG[at[1]]),
            int(samples[at]),
            round(float(before_m[at]), 4),
            round(float(after_m[at]), 4),
            round(float(cn0_dbhz[at]), 2) if cn0_dbhz[at] > 0 else None,
            int(slips[at]),
            round(float(repeat[at]), 3) if np.isfinite(repeat[at]) else None,
        )
        for at in zip(*np.nonzero(samples), strict=True)
    ]


def measure_reflectors(day: str, recording: Recording) -> list[Reflector]:
    with suppress(InputError):  # too little for an arc
        found = analyse(recording, None, Selection(), lambda done: None).reflections.reflectors
        return [Reflector(day, one.az_from_deg, one.distance_m, one.sweeps_agreeing, one.sweeps) for one in found]
    return []
