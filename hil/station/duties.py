"""The station's heavy work: a day's survey, a calibration's trial, and the daily fit.

Each duty ends in one entry in the ledger. One that is cut short before that is still due, and is done again.
"""

import tempfile
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from sqlite3 import OperationalError

import numpy as np

from hil.output.files import Outputs
from hil.output.provenance import scenario_files
from hil.output.scratch import scratch_folder
from hil.recording.loading import Recording, load_base, load_recording
from hil.site.site_file import SiteFile
from hil.station.agenda import TRAINING_S, TRIALS_S, Duty, next_duty, setup_since_s
from hil.station.changes import USUAL_DAYS, find_changes, in_words
from hil.station.clock import HOUR_S, day_name, midnight_before
from hil.station.folder import make_durable
from hil.station.ledger import Day, Entry, Fit, Ledger
from hil.station.order import Order
from hil.station.recordings import STEP_S, moment_name, recordings, write_thinned
from hil.station.survey import errors_m, measure_reflectors, measure_sectors
from hil.station.trial import judge, scores_against, scores_by_mp
from mustard.arrays import Bools, Floats
from mustard.baseline.differences import Base, common_epochs
from mustard.calibration.fitting import SiteFit, fit_site
from mustard.correction.storage import load_calibration
from mustard.errors import InputError
from mustard.gpstime import DAY_S, iso, span_text
from mustard.scenario.model import Scenario

_LEAST_TRAINING_H = 12.0
_LEAST_BASE_SHARE = 0.5
_MOST_ROWS = 250_000
"""Of a fit, whose every row the service keeps in memory. With many signals there are fewer days, but at least one."""


def attend(order: Order, say: Callable[[str], None]) -> None:
    """Do all that is due. A duty that the data defeat is given up, so that it holds up no other."""
    with scratch_folder(Path(tempfile.gettempdir())) as scratch:
        duties = _Duties(order, Ledger(order.folder.database), scratch, say)
        while (duty := next_duty(order.folder, order.now_s)).due_s <= order.now_s:
            try:
                {"survey": duties.survey, "trial": duties.trial, "fit": duties.fit}[duty.kind](duty.due_s)
            except (OSError, MemoryError, OperationalError):
                raise  # these may pass, so the duty stays due
            except InputError as error:
                duties.give_up(duty, str(error))
            except Exception as error:
                traceback.print_exc()
                duties.give_up(duty, f"Mustard failed, and the log has the traceback ({type(error).__name__})")


@dataclass(frozen=True)
class _Duties:
    order: Order
    ledger: Ledger
    scratch: Path
    say: Callable[[str], None]

    def survey(self, end_s: float) -> None:
        start_s = end_s - DAY_S
        name, recording = day_name(start_s), self._read(start_s, end_s)
        subtracted_m, corrected = self._subtracted_m(recording)
        day = Day(name, round(_hours(recording), 2), len(corrected), round(float(corrected.mean()), 3), "")
        sectors = measure_sectors(name, recording, subtracted_m, self._repeated_m(recording, start_s))
        reflectors = measure_reflectors(name, recording)
        # The day on which the antenna was changed holds the former one too.
        first_s = max(start_s - USUAL_DAYS * DAY_S, setup_since_s(self.ledger, self.order.now_s) + DAY_S)
        changes = find_changes(self.ledger, day_name(first_s), name, sectors, reflectors)
        self.ledger.enter(day, *sectors, *reflectors, *changes)
        for change in changes:
            self.say(f"the site changed on {name}: {in_words(change)}")

    def trial(self, due_s: float) -> None:
        new, old, now_s = self._on_trial(), self.ledger.fit_that_is("in force"), self.order.now_s
        span_s = new.until_s, min(now_s, new.until_s + DAY_S)
        recording, sites = self._read(*span_s), [self.order.site_of(fit) for fit in filter(None, (new, old))]
        subtracted_m = [errors_m(site, self.order.use, recording) for site in sites]
        # What was learnt against a base holds the base's multipath too, which this antenna's MP cannot show.
        place_m = next((place_m for site in sites if (place_m := _place_by_base_m(site)) is not None), None)
        if place_m is not None and (base := self._base(recording, *span_s)):
            scores, manner = scores_against(base, place_m, recording, subtracted_m), ", against the base,"
        else:
            scores, manner = scores_by_mp(recording, subtracted_m), ""
        verdict = judge(scores[0], scores[1] if old else None)
        reason = f"over the next {_hours(recording):.0f} hours{manner} {verdict.reason}"
        if old and verdict.new == "better":
            self._conclude(verdict.new, reason, old.ended(now_s, "a better one was found"))
        elif old and verdict.old_harms:
            self._conclude(verdict.new, reason, old.ended(now_s, "it made the multipath worse"))
            self.say("the calibration in force made the multipath worse and is withdrawn; has the site changed?")
        else:
            self._conclude(verdict.new, reason)

    def fit(self, end_s: float) -> None:
        untried = self.ledger.fit_that_is("on trial")
        start_s = max(end_s - self._training_s(end_s), setup_since_s(self.ledger, end_s))
        recording = self._read(start_s, end_s)
        if (hours := _hours(recording)) < _LEAST_TRAINING_H:
            raise InputError(f"only {hours:.1f} hours are recorded, and {_LEAST_TRAINING_H:.0f} are needed")
        self.say(f"fitting {span_text(*recording.observations.times_s[[0, -1]])}")
        found = self._learn(recording, self._base(recording, start_s, end_s))
        path = self.order.folder.calibrations / f"{moment_name(end_s)}.yaml"
        with Outputs(scenario_files(None, self.order.scenario)) as outputs:
            SiteFile(outputs, path).write(found.scenario, found.calibration)
        make_durable(*path.parent.glob(f"{path.stem}.*"), path.parent)
        record = found.calibration.record
        fit = Fit(end_s, "on trial", "it awaits data that it has not seen", path.name, record.start_s, record.end_s)
        self.ledger.enter(fit, *([untried.ended(end_s, "a newer one came before it was judged")] if untried else []))
        self.say(f"{path.name} is on trial for the next {TRIALS_S[0] / HOUR_S:.0f} hours")

    def give_up(self, duty: Duty, why: str) -> None:
        if duty.kind == "survey":
            self.ledger.enter(day := Day(day_name(duty.due_s - DAY_S), 0.0, 0, 0.0, why))
            self.say(f"{day.day} has no history: {why}")
        elif duty.kind == "trial":
            self._conclude("undecided", f"it could not be judged: {why}")
        else:
            self.ledger.enter(Fit(duty.due_s, "failed", why))
            self.say(f"no calibration could be fitted: {why}")

    def _learn(self, recording: Recording, base: Base | None) -> SiteFit:
        data = recording.observations, recording.orbits, recording.poses
        if base:
            try:
                return fit_site(recording.scenario, *data, base=base)
            except InputError as error:
                self.say(f"the base is not used: {error}")
        return fit_site(recording.scenario, *data)

    def _on_trial(self) -> Fit:
        fit = self.ledger.fit_that_is("on trial")
        assert fit
        return fit

    def _conclude(self, outcome: str, reason: str, *others: Entry) -> None:
        now_s = self.order.now_s
        new = self._on_trial()._replace(tried_until_s=now_s, note=reason)
        if outcome == "better":
            new = new._replace(state="in force", adopted_s=now_s)
        elif outcome == "worse" or now_s >= new.until_s + TRIALS_S[-1]:
            new = new.ended(now_s, reason)
        self.ledger.enter(*others, new)
        self.say(f"{new.site} is {'still ' * (new.state == 'on trial')}{new.state}: {reason}")

    def _subtracted_m(self, recording: Recording) -> tuple[Floats, Bools]:
        """What the calibration in force at each row's time predicted, and whether there was one."""
        time_s = recording.observations.time_s
        subtracted_m, corrected = np.zeros((2, len(time_s))), np.zeros(len(time_s), np.bool_)
        for fit in self.ledger.fits():
            if (rows := (time_s >= (fit.adopted_s or np.inf)) & (time_s < (fit.retired_s or np.inf))).any():
                with suppress(InputError):  # its files have been removed since
                    subtracted_m[:, rows] = errors_m(self.order.site_of(fit), self.order.use, recording)[:, rows]
                    corrected |= rows
        return subtracted_m, corrected

    def _repeated_m(self, recording: Recording, start_s: float) -> Floats:
        """What the days before showed along the same tracks, by the fit of that midnight, adopted or not."""
        for fit in self.ledger.fits():
            if fit.site and start_s - DAY_S < fit.until_s <= start_s:
                with suppress(InputError):
                    return errors_m(self.order.site_of(fit), ["repeat"], recording)
        return np.zeros((2, len(recording.observations)))

    def _read(self, start_s: float, end_s: float) -> Recording:
        files = [
            one for one in recordings(self.order.folder, "receiver") if midnight_before(start_s) <= one.start_s < end_s
        ]
        log = self.scratch / "recorded"
        if (first_s := write_thinned(files, start_s, end_s, log)) is None:
            raise InputError(f"no raw measurements are recorded from {span_text(start_s, end_s)}")
        recording = load_recording([log], self.order.nav, self.order.starting_point, None, iso(first_s))
        if recording.away.all():
            raise InputError("the antenna moves, so it is no station")
        return recording.at_the_site()

    def _base(self, rover: Recording, start_s: float, end_s: float) -> Base | None:
        """If one was recorded for most of that time. Its files are dated by the rover's epochs, so only roughly."""
        first_s, log = midnight_before(start_s - HOUR_S), self.scratch / "base"
        files = [one for one in recordings(self.order.folder, "base") if first_s <= one.start_s < end_s + HOUR_S]
        if write_thinned(files, start_s, end_s, log) is None:
            return None
        try:
            base, _ = load_base([log], rover, None)
            if (share := np.mean(common_epochs(rover.observations, base.observations) >= 0)) < _LEAST_BASE_SHARE:
                raise InputError(f"it has only {share:.0%} of the epochs")
        except InputError as error:
            self.say(f"the base is not used: {error}")
            return None
        return base

    def _training_s(self, end_s: float) -> float:
        days = self.ledger.daily(Day, day_name(end_s - TRAINING_S), day_name(end_s))
        daily_rows = max((24 * day.observations / day.hours for day in days if day.hours), default=1.0)
        return float(np.clip(_MOST_ROWS // daily_rows * DAY_S, DAY_S, TRAINING_S))


def _place_by_base_m(site: Scenario) -> Floats | None:
    """Where the antenna stands by a calibration that was learnt against a base."""
    record = load_calibration(site.calibration).record if site.calibration else None
    return np.array(record.position_ecef_m) if record and record.base else None


def _hours(recording: Recording) -> float:
    times_s = recording.observations.times_s
    return len(times_s) * float(np.fmax(recording.observations.interval_s, STEP_S)) / HOUR_S
