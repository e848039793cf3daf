"""The work of `mustard correct --onto-base`: the base's file, with the rover's errors added."""

import numpy as np

from hil.output.console import progress, say, show_table, warn
from hil.recording.loading import Recording
from hil.site.outcome import CHANGE_HEADER, change_cells
from mustard.arrays import Bools
from mustard.correction.corrections import Corrections
from mustard.delivery.onto_base import Added, RoverErrors, Transfer
from mustard.errors import InputError
from mustard.gpstime import span_text
from mustard.observations import Observations

_ROWS_AT_ONCE = 200_000


def added_errors(
    transfer: Transfer, base: Observations, rover: Recording, corrections: Corrections, dropped: Bools
) -> Added:
    moves = rover.away if rover.away.any() else np.full(len(rover.away), not rover.movement.stands)
    errors = RoverErrors.of(rover.observations, corrections, dropped, rover.poses.without_attitude(moves))
    if not (common := errors.shares(base.times_s)).any():
        spans = (span_text(*one.times_s[[0, -1]]) for one in (rover.observations, base))
        raise InputError("the rover ({}) and the base ({}) have no epoch in common".format(*spans))
    if moves.all():
        raise InputError("the rover moves, and --onto-base is for one that stands; correct the rover's own file")
    if not common.all():
        text = "get at most what the directions alone predict, as the rover has no epoch there"
        warn([f"{np.count_nonzero(~common)} of the base's {len(common)} epochs {text}"])
    parts, step = [], max(_ROWS_AT_ONCE * len(base.times_s) // len(base), 1)
    with progress("Adding to the base") as advance:
        for start in range(0, len(base.times_s), step):
            parts.append(transfer.errors(base.epochs(start, start + step), errors, rover.carriers.spared))
            advance(min((start + step) / len(base.times_s), 1.0))
    added = Added._make(map(np.concatenate, zip(*parts, strict=True)))
    if np.isnan(added.code_m).all():
        raise InputError("the base has no band of any satellite for which the rover's error is known")
    return added


def show_added(base: Observations, added: Added) -> None:
    names, signal = base.signals
    counts = [
        np.bincount(signal[rows], minlength=len(names)) for rows in (..., np.isfinite(added.code_m), added.dropped)
    ]
    changes = change_cells(signal, len(names), added.code_m, added.carrier_m)
    show_table(
        ("base's signal", "observed", "changed", "dropped", *CHANGE_HEADER),
        ((name, *(one[n] for one in counts), *changes[n]) for n, name in enumerate(names)),
    )
    say("A change is the RMS of what was added; a dash means that nothing was.")
    say("Use this base with the rover's original file, and with no other rover.")
