"""Telling the user what `correct` did, and what that did to the recording's own multipath."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from hil.output.console import say, show_table, warn
from hil.recording.loading import Recording
from mustard.analysis.agreement import Agreement
from mustard.analysis.measurement import measure, satellite_batches
from mustard.analysis.tally import Tally, whole
from mustard.arrays import Bools
from mustard.correction.corrections import Corrections
from mustard.correction.guard import break_even_gain

_MASK_DEG = 10.0
_ROWS_AT_ONCE = 250_000
_WORSE = 1.02
"""Of the RMS. A correction that is small and of no use stays below this."""


def show_outcome(
    recording: Recording,
    el_deg: NDArray[np.float32],
    corrections: Corrections,
    drop: Bools,
    mp_gains: Mapping[str, float],
) -> None:
    names, signal = recording.observations.signals
    predicted = np.isfinite(corrections.code_m)
    squares = np.nan_to_num(corrections.code_m) ** 2, np.nan_to_num(corrections.carrier_m) ** 2
    total, corrected, blocked, dropped, code_m2, carrier_m2 = (
        np.bincount(signal, weights, len(names)) for weights in (None, predicted, corrections.blocked, drop, *squares)
    )
    code_m, carrier_m = np.sqrt(np.array([code_m2, carrier_m2]) / np.maximum(corrected, 1))
    counts = np.array([total, corrected, blocked, dropped], np.int64).T
    effects = _effects(recording, el_deg, corrections)
    mp = [["–" if np.isnan(rms) else f"{rms:.3f}" for rms in (one.rms, one.rms_after_subtracting)] for one in effects]
    header = "signal", "observations", "corrected", "blocked", "dropped", "code RMS (m)", "carrier RMS (mm)"
    show_table(
        (*header, "MP before (m)", "MP after (m)"),
        ((name, *counts[n], f"{code_m[n]:.3f}", f"{1000 * carrier_m[n]:.1f}", *mp[n]) for n, name in enumerate(names)),
    )
    say(f"MP is the recording's own code multipath and noise, RMS above {_MASK_DEG:.0f}°, as `compare` measures it.")
    if not predicted.all():
        warn([f"{np.count_nonzero(~predicted)} observations have no orbit, pose or ray, and are unchanged"])
    if mp_gains:
        say("This site was learnt against a base. MP sees neither the base's share of a correction nor an arc's mean.")
    worse = [
        f"{name} ({one.rms:.3f} to {one.rms_after_subtracting:.3f} m)"
        for name, one in zip(names, effects, strict=True)
        if one.rms_after_subtracting > _WORSE * one.rms and one.best_gain < break_even_gain(mp_gains.get(name))
    ]
    if worse:
        warn([f"the correction made the multipath worse on {', '.join(worse)}; is the scenario right for these data?"])


def _effects(recording: Recording, el_deg: NDArray[np.float32], corrections: Corrections) -> list[Agreement]:
    """By signal: the observed MP against that of the corrections."""
    observations = recording.observations
    names, signal = observations.signals
    tally = Tally(names)
    for rows in satellite_batches(observations, _ROWS_AT_ONCE):
        own_deg = el_deg[rows].astype(np.float64)
        found = measure(observations.select(rows), own_deg, own_deg >= _MASK_DEG, recording.conditions)
        errors_m = np.nan_to_num(corrections.code_m[rows]), np.nan_to_num(corrections.carrier_m[rows])
        anywhere = np.zeros(len(rows))
        tally.add(
            tally.cells(signal[rows], found.code_group, anywhere, anywhere), found.code.mp_m, found.code.of(*errors_m)
        )
    return [whole(tally.sky([name])) for name in names]
