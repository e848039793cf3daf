"""The station's part in the service: it records, calls the worker when a duty is due, and changes the calibration.

The loop's thread only counts time and hands over bytes. All that touches the disk has a thread of its own.
"""

import math
import threading
import time
from collections import deque
from dataclasses import replace
from functools import partial
from pathlib import Path

from hil.live.engine import EpochResult
from hil.live.service import Service
from hil.station.agenda import Duty, next_duty
from hil.station.clock import HOUR_S, Clock
from hil.station.folder import Folder
from hil.station.ledger import Fit, Installed, Ledger
from hil.station.order import Order
from hil.station.recorder import Recorder
from hil.station.setups import SetupWatch, installed
from hil.station.worker import Worker
from mustard.correction.storage import load_calibration
from mustard.errors import InputError
from mustard.gpstime import DAY_S, iso

_HEAD_START_S, _LOGS_HEAD_START_S, _FASTEST_PACE = 6 * HOUR_S, 900.0, 30.0
"""While a duty runs, the stream may gain so much, and go on at this pace. Only a replay is ever held by that.

One on a port is held late, since what waits in the service is not yet recorded. A fit and its trial still end in a day.
"""
_LARGE_CALIBRATION_BYTES = 4e6
"""Of its file. Two that are larger would not fit in the service's 300 MB together."""
_LETTING_GO_S = 2.0
_POLL_S = 0.02


class Keeper:
    """Listens to a service from the moment that it is made, and is started and closed by it."""

    def __init__(self, service: Service, folder: Folder, worker: Worker | None = None) -> None:
        settings = service.settings
        self.ledger = Ledger(folder.database)
        if aside := self.ledger.prepare():
            service.journal.say(f"the station's database was damaged; it is kept as {aside.name}, and a new one begun")
        inputs = [Path(source.name) for source in (settings.source, settings.rtcm_in) if source]
        self.recorder = Recorder(folder, settings.station_disk_gb * 1e9, [*inputs, *settings.nav])
        self._service, self._worker = service, worker or Worker()
        self._order = Order(folder, settings.scenario, settings.nav, settings.use)
        self._take_over_the_given()
        self._clock, self._watch = Clock(), SetupWatch(next(reversed(self.ledger.setups()), None))
        self._news: deque[tuple[Installed, str]] = deque()
        self._in_force: Fit | None = None
        self._is_on_trial = self._is_fitting = False
        self._trouble, self._failures = "", 0
        self._now_s, self._due_s = 0.0, -math.inf
        self._called = 0.0, 0.0
        """When the keeper's thread was last called: by the stream's running time, and by the monotonic clock."""
        self._busy = threading.Event()
        self._is_closed = False
        self._thread = threading.Thread(target=self._run, name="keeper", daemon=True)
        service.subscribe_to_frames(partial(self.recorder.add, "receiver"))
        service.subscribe_to_base(partial(self.recorder.add, "base"))
        service.subscribe(self._note_epoch)
        service.keeper = self

    @property
    def state(self) -> str:
        if self._is_fitting:
            return "fitting"
        return "trial" if self._is_on_trial else "calibrated" if self._in_force else "recording"

    @property
    def is_busy(self) -> bool:
        return self._busy.is_set()

    @property
    def problems(self) -> list[str]:
        return [self._trouble, *self.recorder.problems]

    def start(self) -> None:
        self.recorder.start()
        with self._service.journal.surviving("the station's calibration could not be taken up"):
            self._follow_the_ledger()
        self._thread.start()

    def close(self) -> None:
        self._is_closed = True
        self._worker.stop()
        self._busy.set()
        if self._thread.ident:
            self._thread.join()
        self.recorder.close()

    def _take_over_the_given(self) -> None:
        """A `--scenario` that has a calibration is in force until it is beaten, unless the folder has one already."""
        if not (self._order.scenario and self._order.scenario.calibration):
            return
        record = load_calibration(self._order.scenario.calibration).record
        fits, old = self.ledger.fits(), self.ledger.fit_that_is("in force")
        if any(fit.is_given and fit.until_s == record.end_s for fit in fits) or (old and not old.is_given):
            return
        given = Fit(record.end_s, "in force", "it came with --scenario", None, record.start_s, record.end_s, None, 1.0)
        replaced = [old._replace(adopted_s=None).ended(record.end_s, "another --scenario was given")] if old else []
        setups = [] if self.ledger.setups() else [installed(record.start_s, record)]
        with self._service.journal.surviving("the calibration of --scenario could not be put in force"):
            self.ledger.enter(*replaced, given, *setups)

    def _note_epoch(self, result: EpochResult) -> None:
        clock = self._clock
        if not len(result.observations) or not clock.advance(result.time_s):
            return
        self.recorder.date(result.time_s)
        if (change := self._watch.look(result)) is not None and self._watch.present:
            self._news.append((self._watch.present, change))
            self._due_s = -math.inf
            if change:
                self._worker.stop()
        if not self.is_busy:
            self._call_if_due()
        while self.is_busy and self._is_outrun():
            self._service.installer.take_up()
            if self._service.stopping.wait(_POLL_S):
                break

    def _call_if_due(self) -> bool:
        reached_s = self._clock.reached_s
        if self._now_s - HOUR_S < reached_s < self._due_s or self._service.stopping.is_set():
            return False
        self._now_s, self._called = reached_s, (self._clock.run_s, time.monotonic())
        self._busy.set()
        return True

    def _is_outrun(self) -> bool:
        run_s, called_at = self._called
        head_start_s = _LOGS_HEAD_START_S if self._service.settings.source.is_recording else _HEAD_START_S
        return self._clock.run_s - run_s > head_start_s + _FASTEST_PACE * (time.monotonic() - called_at)

    def _run(self) -> None:
        while self._busy.wait() and not self._is_closed:
            try:
                fault = self._attend()
            except Exception as error:
                fault = self._service.journal.failure("the station's folder could not be looked after", error)
            self._is_fitting, self._failures = False, self._failures + 1 if fault else 0
            self._trouble = fault and f"the station's daily work failed, and will be tried again: {fault}"
            if fault:
                self._due_s = self._now_s + min(HOUR_S * 2.0 ** min(self._failures - 1, 5), DAY_S)
            if not self._call_if_due():  # a stream that has run on meanwhile may bring no further epoch
                self._busy.clear()
            if self._is_closed:
                break

    def _attend(self) -> str:
        """Returns what went wrong, if anything did."""
        self._enter_the_news()
        self.recorder.flush()
        duty, fault = self._next_duty(), ""
        if duty.due_s <= self._now_s:
            self._is_fitting = duty.kind != "trial"
            fault = self._worker.run(
                replace(self._order, now_s=self._now_s), self._service.journal.say, self._is_called_off
            )
            fault *= not self._is_called_off()
            self.recorder.recount()
        if not self._is_closed:
            self._follow_the_ledger()
            self._due_s = self._next_duty().due_s
            if self._news:
                self._due_s = -math.inf
        return fault

    def _next_duty(self) -> Duty:
        return next_duty(self._order.folder, self._now_s)

    def _is_called_off(self) -> bool:
        return self._is_closed or any(change for _, change in self._news.copy())

    def _enter_the_news(self) -> None:
        while self._news:
            setup, change = self._news[0]
            ended = []
            if change:
                self._put_in_force(None)
                self._service.journal.say(f"the station starts afresh, as its setup has changed: {change}")
                current = (self.ledger.fit_that_is(state) for state in ("in force", "on trial"))
                ended = [fit.ended(setup.since_s, "the antenna or the receiver was changed") for fit in current if fit]
            self.ledger.enter(setup, *ended)
            self._news.popleft()

    def _follow_the_ledger(self) -> None:
        if fit := self.ledger.fit_that_is("in force"):
            try:
                self._put_in_force(fit)
            except InputError as error:
                self._service.journal.say(f"the calibration in force cannot be used, and is withdrawn: {error}")
                self.ledger.enter(fit.ended(self._now_s or fit.until_s, str(error)))
                fit = None
        self._put_in_force(fit)
        self._is_on_trial = self.ledger.fit_that_is("on trial") is not None

    def _let_go(self) -> None:
        """Have the loop drop its calibration, so that two are never in memory."""
        self._service.installer.prepare(None)
        self._in_force, until_s = None, time.monotonic() + _LETTING_GO_S
        while self._service.engine.corrector and time.monotonic() < until_s:
            time.sleep(_POLL_S)

    def _put_in_force(self, fit: Fit | None) -> None:
        if fit != self._in_force:
            site = self._order.site_of(fit) if fit else None
            if site and site.calibration and site.calibration.stat().st_size > _LARGE_CALIBRATION_BYTES:
                self._let_go()
            self._service.installer.prepare(site)
            self._in_force = fit
            if fit and fit.trained_until_s:
                self._service.journal.say(
                    f"correcting with the calibration learnt up to {iso(fit.trained_until_s)[:19]}"
                )
