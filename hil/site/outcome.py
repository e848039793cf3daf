"""Telling the user what `correct` did, and what that did to the recording's own multipath."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from hil.output.console import say, show_table, warn
from hil.recording.loading import Recording
from mustard.analysis.measurement import measure, satellite_batches
from mustard.analysis.tally import Tally, whole
from mustard.arrays import Bools, Floats, Ints
from mustard.correction.corrections import Corrections
from mustard.correction.guard import break_even_gain

CHANGE_HEADER = "code\nchange\n(m)", "carrier\nchange\n(mm)"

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
    counts = [np.bincount(signal[rows], minlength=len(names)) for rows in (..., predicted, corrections.blocked, drop)]
    tally = _tally(recording, el_deg, corrections)
    effects = [whole(tally.sky([name])) for name in names]
    mp = [["–" if np.isnan(rms) else f"{rms:.3f}" for rms in (one.rms, one.rms_after_subtracting)] for one in effects]
    changes = change_cells(signal, len(names), corrections.code_m, corrections.carrier_m)
    header = (
        "signal",
        "observed",
        "corrected",
        "blocked",
        "dropped",
        *CHANGE_HEADER,
        "MP\nbefore\n(m)",
        "MP\nafter\n(m)",
    )
    show_table(header, ((name, *(one[n] for one in counts), *changes[n], *mp[n]) for n, name in enumerate(names)))
    say("A change is the RMS of what was subtracted; a dash means that nothing was.")
    say(f"MP is the RMS of code multipath and noise above {_MASK_DEG:.0f}°, as `compare` measures it.")
    if (pooled := whole(tally.sky(tally.pooled(names)))).samples:
        say(f"Over all signals, MP was {pooled.rms:.3f} m and is now {pooled.rms_after_subtracting:.3f} m.")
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


def change_cells(signal: Ints, signals: int, code_m: Floats, carrier_m: Floats) -> list[tuple[str, str]]:
    """For each signal, the cells under `CHANGE_HEADER`: the RMS of its changes, or a dash if it has none."""
    changed = np.maximum(np.bincount(signal, np.isfinite(code_m), signals), 1)
    rms_m = (np.sqrt(np.bincount(signal, np.nan_to_num(one) ** 2, signals) / changed) for one in (code_m, carrier_m))
    return [
        (f"{code:.3f}" if code else "–", f"{1000 * carrier:.1f}" if carrier else "–")
        for code, carrier in zip(*rms_m, strict=True)
    ]


def _tally(recording: Recording, el_deg: NDArray[np.float32], corrections: Corrections) -> Tally:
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
    return tally
