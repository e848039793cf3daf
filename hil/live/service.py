"""The live service as a whole: source, loop and feeds, started and stopped together."""

import socket
import threading
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import Protocol, Self

import numpy as np

from drivers.messages.types import SatelliteView
from drivers.streams.decoder import StreamDecoder
from drivers.transport.base import Condition
from drivers.transport.supervisor import Patience, SourceState, Supervisor
from hil.feeds.device import ReceiverFeed
from hil.feeds.feed import Feed
from hil.live.dating import now_s, stream_date_s
from hil.live.diagnostics import Diagnostics
from hil.live.engine import Engine, EpochResult
from hil.live.installer import Installer
from hil.live.intake import Intake, Pacer
from hil.live.journal import Journal
from hil.live.loop import Loop
from hil.live.orbit_store import EphemerisCache, OrbitStore
from hil.live.outgoing import Outgoing
from hil.live.outlets import Outlets
from hil.live.relay.relay import Relay
from hil.live.settings import Settings
from hil.live.status import CalibrationStatus, GuardStatus, Latency, SourceStatus, Stage, Status
from hil.output.files import Outputs
from hil.output.provenance import scenario_files
from mustard.errors import InputError
from mustard.gpstime import iso
from mustard.orbits.catalogue import Orbits

_REVIEW_STEP_S = 0.5
_POLL_S = 0.02
_PARTING_S = 2.0
"""How long clients get to take what is left when the service is stopped."""
_LINGER_S = 10.0


class Keeper(Protocol):
    """Whoever chooses the service's calibration. `hil.station` has the one for `--station`."""

    @property
    def state(self) -> str: ...
    @property
    def is_busy(self) -> bool: ...
    @property
    def problems(self) -> list[str]: ...
    def start(self) -> None: ...
    def close(self) -> None: ...


class Service:
    """Making one checks the input and opens the ports; `start` opens the source. It is also a context manager."""

    def __init__(self, settings: Settings, announce: Callable[[str], None] = lambda text: None) -> None:
        self.settings = settings
        self.stage: Stage = "compiling"
        self.journal = Journal(announce)
        source = settings.source
        cached = settings.cache and not source.is_recording
        self._store = OrbitStore(settings.nav, settings.date_s, EphemerisCache(source.name) if cached else None)
        self.engine = Engine(settings, self._store.orbits)
        decoder = StreamDecoder(stream_date_s(source, settings.date_s), settings.pashr_signs)
        supervisor = Supervisor(source, Patience(give_up_s=settings.give_up_s), configure=settings.configure)
        self._outgoing = Outgoing(settings)
        with ExitStack() as stack:
            self._outlets = outlets = Outlets(settings, stack)
            in_use = [Path(source.name), *settings.nav, *filter(None, [settings.pty])]
            in_use += [Path(settings.rtcm_in.name)] if settings.rtcm_in else []
            outputs = Outputs([*in_use, *scenario_files(None, settings.scenario)])
            recording = stack.enter_context(outputs.recording(settings.record)) if settings.record else None
            self._stack = stack.pop_all()
        self.endpoints, self.addresses = outlets.endpoints, outlets.addresses
        self._intake = Intake(supervisor, recording, self.journal.say)
        self._rtcm = outlets.rtcm_stream(self.journal.say)
        self._loop = Loop(decoder, self.engine, self._store, self.journal, outlets.raw, self._rtcm, self._outgoing)
        self._feeds: list[Feed] = outlets.feeds
        self._relay: Relay | None = None
        if settings.rtcm_in:
            self._feeds.append(port := self._stack.enter_context(closing(ReceiverFeed(supervisor))))
            self._relay = Relay(settings.rtcm_in, settings, self.engine, port, self.journal, self._intake)
            self._loop.subscribers.append(self._relay.note_rover)
            supervisor.before_hanging_up = self._finish_relaying
        self._diagnostics = Diagnostics(self._loop, self._store.orbits, is_live=not source.is_recording)
        self.keeper: Keeper | None = None
        self.installer = Installer(settings, self.engine, self._store.orbits, self.journal, self._relay)
        self._loop.subscribers[:0] = [outlets.send_position] if outlets.nmea else []
        self._loop.subscribers += [self._note_epoch, self._diagnostics.note_epoch]
        self.stopping, self._ended = threading.Event(), threading.Event()
        if source.is_recording:
            self._loop.pace = Pacer(settings.speed, self.stopping)
        self._thread = threading.Thread(target=self._run, name="loop", daemon=True)
        self._fault: Exception | None = None
        self._http_server: Callable[[socket.socket], AbstractContextManager[object]] | None = None
        self._has_tracked = False
        self._started_at = self._reviewed_at = time.monotonic()
        self.asked_at = self._started_at
        """When the last HTTP request came, by the monotonic clock."""

    def __enter__(self) -> Self:
        try:
            self.start()
        except BaseException:
            self.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def newest(self) -> EpochResult | None:
        return self._loop.newest

    @property
    def orbits(self) -> Orbits:
        """They belong to the loop's thread, and so to its subscribers."""
        return self._store.orbits

    def serve_http(self, server: Callable[[socket.socket], AbstractContextManager[object]]) -> None:
        """Have `start` run this server on the port that the settings name, and `close` end it."""
        self._http_server = server

    def subscribe_to_views(self, subscriber: Callable[[SatelliteView], None]) -> None:
        """As `subscribe`, for the lists of satellites that stand in for raw measurements while there are none."""
        self._loop.view_subscribers.append(subscriber)

    def subscribe(self, subscriber: Callable[[EpochResult], None]) -> None:
        """Have each epoch handed over once the feeds have it. The loop waits meanwhile, so be quick."""
        self._loop.subscribers.append(subscriber)

    def subscribe_to_base(self, subscriber: Callable[[bytes], None]) -> None:
        """Have the bytes of `rtcm_in`, if there is one, as they came. The thread that reads them waits meanwhile."""

        def survive(data: bytes) -> None:
            with self.journal.surviving("a subscriber to the base failed"):
                subscriber(data)

        if self._relay:
            self._relay.intake.subscribers.append(survive)

    def subscribe_to_frames(self, subscriber: Callable[[bytes], None]) -> None:
        """Have the source's bytes as they came, a frame at a time, each before the epoch that it belongs to."""
        self._loop.frame_subscribers.append(subscriber)

    def start(self) -> None:
        """Returns when all is compiled. The source is read from the first moment, and its bytes wait."""
        self._intake.start()
        if self._http_server and self._outlets.http_listener:
            self._stack.enter_context(self._http_server(self._outlets.http_listener))
        for remark in self._store.orbits.remarks:
            self.journal.say(str(remark))
        self.installer.prepare_the_given()
        if self.keeper:
            self.keeper.start()
        self.installer.take_up()
        self._outgoing.warm_up()
        self.engine.poses.warm_up()
        if self._relay:
            self._relay.intake.start()
        self.stage = "running"
        self._thread.start()

    def wait(self, timeout_s: float | None = None) -> bool:
        """Whether the source has ended and the clients have had all of it. Raises the fault that ended it, if any."""
        ended = self._ended.wait(timeout_s)
        if ended and self._fault:
            raise self._fault
        return ended

    def linger(self, is_stopped: Callable[[], bool]) -> None:
        """After a log's end: hang up on the feeds' clients, and answer HTTP for as long as somebody asks."""
        if self._outlets.http_listener and not is_stopped():
            self._outlets.close_feeds()
            self.journal.say(f"HTTP stays open until nobody has asked for {_LINGER_S:.0f} s; Ctrl-C ends it")
            self.asked_at = time.monotonic()
            while not is_stopped() and time.monotonic() - self.asked_at < _LINGER_S:
                time.sleep(_POLL_S)

    def close(self) -> None:
        """Close the source, send on what has arrived, and close the ports."""
        self.stopping.set()
        self._intake.stop()
        if self._relay:
            self._relay.intake.stop()
        if self._thread.ident:
            self._thread.join()
        if self.keeper:
            self.keeper.close()
        self.stage = "ended"
        self._store.save()
        self._stack.close()

    def status(self) -> Status:
        newest, relay = self.newest, self._relay
        scenario, guard, now = self.settings.scenario, self.engine.guard, time.monotonic()
        return Status(
            stage=self.stage,
            uptime_s=round(now - self._started_at, 1),
            scenario=(scenario.name or "unnamed scenario") if scenario else None,
            source=SourceStatus.of(self._intake.supervisor, self._intake.received_bytes, self._loop.framer.counts),
            time=iso(newest.time_s) if newest else None,
            epoch_age_s=self.journal.epoch_at_s and round(now - self.journal.epoch_at_s, 3),
            reason=newest.reason if newest else "",
            epochs=replace(self.journal.epochs),
            latency_ms=Latency.of(self.journal.delays_s.copy()),
            guard=GuardStatus(self.settings.guard and bool(scenario or self.keeper), guard.status() if guard else {}),
            calibration=CalibrationStatus.of(self.engine.corrector, newest, self.keeper.state if self.keeper else None),
            feeds=[replace(feed.status) for feed in self._feeds],
            awaiting=list(self._diagnostics.sentences.values()),
            notices=list(self.journal.notices.copy()),
            remarks=self._diagnostics.remarks,
            base=relay.status() if relay else None,
            position=self._rtcm.station.position.status if self._rtcm else None,
        )

    def _run(self) -> None:
        try:
            if self.settings.wait:
                self.journal.say("waiting for a client before playing the log")
                self._await(lambda: any(feed.status.clients for feed in self._outlets.feeds))
            self._pump()
            self._await(lambda: not (self.keeper and self.keeper.is_busy))
            self.installer.take_up()
            self._await(self._is_drained)
            parting = time.monotonic() + _PARTING_S
            while not self._is_drained() and time.monotonic() < parting:
                time.sleep(_POLL_S)
        except Exception as error:
            self._fault = error
        self.stage = "ended"
        self._ended.set()

    def _await(self, condition: Callable[[], bool]) -> None:
        while not condition() and not self.stopping.wait(_POLL_S):
            pass

    def _finish_relaying(self) -> None:
        """A rover that is replayed fast has ended long before its epochs are worked off."""
        self._await(lambda: self._intake.is_idle)
        parting = time.monotonic() + _PARTING_S
        self._await(lambda: not self._relay or self._relay.has_caught_up or time.monotonic() > parting)

    def _is_drained(self) -> bool:
        return all(feed.is_drained() for feed in self._outlets.feeds)

    def _pump(self) -> None:
        loop, relay, is_live = self._loop, self._relay, not self.settings.source.is_recording
        while not self._fault:
            deadline_s = min(loop.deadline_s, relay.deadline_s if relay else np.inf)
            item, arrived_s = self._intake.get(min(max(deadline_s - time.monotonic(), 1e-3), _REVIEW_STEP_S))
            if is_live and arrived_s > loop.deadline_s:
                loop.give_up_waiting()
            if item is None:
                break
            if isinstance(item, Exception):
                self._fault = item
            elif isinstance(item, SourceState):
                self._note_connection(item)
            elif item:
                self._diagnostics.note_bytes(arrived_s)
                loop.take(item, arrived_s)
            if relay:
                relay.advance()
                self._fault = self._fault or relay.fault
            if time.monotonic() - self._reviewed_at > _REVIEW_STEP_S:
                with self.journal.surviving("the status could not be brought up to date"):
                    self._review()
        loop.end_stream(for_good=True)
        self._review()

    def _note_connection(self, state: SourceState) -> None:
        if state.condition not in (Condition.RECEIVING, Condition.SILENT):
            self._loop.end_stream(for_good=state.condition == Condition.ENDED)
            follows_clock = self.settings.date_s is None and not self.settings.source.is_recording
            self._loop.decoder.reset(now_s() if follows_clock else None)
        self._diagnostics.restart(state)

    def _note_epoch(self, result: EpochResult) -> None:
        """Hold the site, and at the start the orbit files, against the data."""
        observations = result.observations
        try:
            self.installer.note_epoch(result)
        except InputError as error:
            self._fault = error
        if self._has_tracked or not len(observations) or not self.settings.nav:
            return
        self._has_tracked = True
        try:
            self._store.orbits.require_cover(observations)
        except InputError as error:
            if self.settings.source.is_recording:
                self._fault = error
            else:
                self.journal.say(f"{error}; the receiver's own ephemerides will be used")

    def _review(self) -> None:
        self._reviewed_at = time.monotonic()
        self.installer.take_up()
        problems = [self._intake.recording_problem, *(feed.status.problem for feed in self._feeds)]
        problems += self.keeper.problems if self.keeper else []
        base_link, base_remarks = (self._relay.problem, self._relay.remarks) if self._relay else ("", [])
        for subject, text in self._diagnostics.review(problems, base_link, base_remarks).items():
            self.journal.say_seldom(text, subject)
        for remark in self.engine.corrector.remarks if self.engine.corrector else ():
            self.journal.say_once(remark.text)
        for notice in self.engine.guard.notices() if self.engine.guard else ():
            self.journal.say(notice)
        if self.settings.caster and self.newest:
            self._outlets.describe_mount(self.newest)
