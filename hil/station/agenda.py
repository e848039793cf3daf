"""What the station has to do next, and when, in the stream's time. It follows from the folder alone.

The constants are judgements, with no data set on record.
"""

import math
from typing import Literal, NamedTuple

from hil.station.clock import HOUR_S, day_name, midnight_before
from hil.station.folder import Folder
from hil.station.ledger import Day, Ledger
from hil.station.recordings import recordings
from mustard.gpstime import DAY_S

TRAINING_S = 3 * DAY_S
"""More days average more noise out of the repeating tracks, and take longer to forget a site that has changed."""
TRIALS_S = (2 * HOUR_S, 8 * HOUR_S)
"""A new calibration is judged once so much has been recorded after its data, and again if that did not decide."""

_NEARLY_A_DAY_S = 23 * HOUR_S
_LEAST_REST_S = 12 * HOUR_S
_PLAYED_AGAIN_S = 7 * DAY_S
"""A fit that lies farther ahead of the stream had a false date, and holds up no other."""


class Duty(NamedTuple):
    due_s: float
    kind: Literal["survey", "trial", "fit"]


def next_duty(folder: Folder, now_s: float) -> Duty:
    """The first of those that are due; if none is, the one that will be."""
    ledger = Ledger(folder.database)
    starts_s = [one.start_s for one in recordings(folder, "receiver") if one.start_s <= now_s]
    duties = (
        Duty(_survey_due_s(ledger, starts_s, now_s), "survey"),
        Duty(_trial_due_s(ledger), "trial"),
        Duty(_fit_due_s(ledger, starts_s, now_s), "fit"),
    )
    return min(duties, key=lambda duty: max(duty.due_s, now_s))


def setup_since_s(ledger: Ledger, now_s: float) -> float:
    """When the antenna or the receiver was last changed; 0 if never, or if that is dated after the stream."""
    since_s = next((setup.since_s for setup in reversed(ledger.setups()[1:])), 0.0)
    return since_s if since_s <= now_s else 0.0


def _survey_due_s(ledger: Ledger, starts_s: list[float], now_s: float) -> float:
    """The end of the earliest day that has a recording and no history."""
    surveyed = {one.day for one in ledger.daily(Day)}
    open_s = [start_s for start_s in starts_s if day_name(start_s) not in surveyed]
    return midnight_before(min(open_s, default=now_s)) + DAY_S


def _trial_due_s(ledger: Ledger) -> float:
    if not (fit := ledger.fit_that_is("on trial")):
        return math.inf
    due_s = (fit.until_s + span_s for span_s in TRIALS_S)
    return next((time_s for time_s in due_s if time_s > (fit.tried_until_s or 0.0)), math.inf)


def _fit_due_s(ledger: Ledger, starts_s: list[float], now_s: float) -> float:
    """When the first day is complete, and from then on at each midnight."""
    midnight_s, since_s = midnight_before(now_s), setup_since_s(ledger, now_s)
    oldest_s = max(midnight_before(since_s), midnight_s - TRAINING_S)
    first_s = max(min((start_s for start_s in starts_s if start_s >= oldest_s), default=now_s), since_s)
    ready_s = min(first_s + DAY_S, _midnight_from(first_s + _NEARLY_A_DAY_S))
    made_s = [fit.until_s for fit in ledger.fits() if fit.until_s < now_s + _PLAYED_AGAIN_S and not fit.is_given]
    rested_s = max(made_s, default=0.0) + _LEAST_REST_S
    due_s = max(ready_s, midnight_s)
    return due_s if due_s >= rested_s else _midnight_from(rested_s)


def _midnight_from(time_s: float) -> float:
    return math.ceil(time_s / DAY_S) * DAY_S
