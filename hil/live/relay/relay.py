"""The base's frames, from their source to the receiver's port. The loop's thread drives it, between the rover's."""

import math
import time
from collections import Counter, deque
from dataclasses import replace

import numpy as np

from drivers.framing import Frame, Framer
from drivers.messages.types import Epoch, Message, Notice
from drivers.streams.decoder import StreamDecoder
from drivers.streams.rewriting import corrected_frames, may_command
from drivers.transport.base import Condition, Source
from drivers.transport.supervisor import SourceState, Supervisor
from hil.feeds.device import ReceiverFeed
from hil.live.dating import now_s
from hil.live.engine import Engine, EpochResult
from hil.live.frame_queue import FrameQueue
from hil.live.intake import Intake
from hil.live.journal import Journal
from hil.live.relay.rover import RoverHistory
from hil.live.settings import Settings
from hil.live.status import BaseStatus, Latency, SourceStatus
from mustard.delivery.onto_base import Added, Transfer
from mustard.delivery.slewing import CarrierSlew
from mustard.gpstime import WEEK_S, iso, nearest
from mustard.observations import Observations, Station

_TURN_S = 0.02
"""A backlog of the base is worked off in turns of this length, between which the rover has its own."""
_POLL_S = 0.02
_LONGEST_PAUSE_IN_EPOCH_S = 1.0
_STALE_S = 10.0
"""A live base's bytes wait so long for the receiver's port."""
_HEALTHY = Condition.CONNECTED, Condition.RECEIVING, Condition.ENDED


class Relay:
    """Every frame leaves in order. Nothing more is taken from the source while an epoch waits for the rover's."""

    def __init__(
        self, base: Source, settings: Settings, engine: Engine, port: ReceiverFeed, journal: Journal, rover: Intake
    ) -> None:
        self.port = port
        self.intake = Intake(Supervisor(base), None, lambda text: journal.say(f"base: {text}"), rover.wake)
        self.deadline_s = math.inf
        """By the monotonic clock: when `advance` is due, unless the base or the rover sends something before."""
        self.fault: Exception | None = None
        """Why a base that never worked cannot."""
        self._settings, self._engine, self._journal, self._is_log = settings, engine, journal, base.is_recording
        self._transfer: Transfer | None = None
        self._framer, self._decoder = Framer(), StreamDecoder(settings.date_s or now_s())
        self._queue = FrameQueue(port.publish)
        self._rover, self._slew = RoverHistory(), CarrierSlew()
        self._has_residue = False
        """Some carrier of the last epoch had something added."""
        self._unread: deque[Frame] = deque()
        self._waiting: deque[Epoch] = deque()
        self._arrived_s = self._gathered_s = 0.0
        self._station = Station()
        self._epochs: Counter[bool] = Counter()
        self._delays_s: deque[float] = deque(maxlen=1000)
        self._newest: tuple[float, float] | None = None
        self._reason, self._has_more = "", False

    def install(self, transfer: Transfer | None) -> None:
        """Between two epochs. It says which side gets the errors."""
        self._transfer, self._station = transfer, Station()
        if transfer:
            self._journal.say("the rover's errors are added to the base's stream, so its own feeds stay uncorrected")
        else:
            self._journal.say(f"the base's stream goes to the receiver unchanged: {self._settings.why_uncorrected}")

    def note_rover(self, result: EpochResult) -> None:
        self._rover.add(result, self._engine.moves)
        self.advance()

    def advance(self) -> None:
        """Pass on all that can go now."""
        turn_ends_s, self.deadline_s = time.monotonic() + _TURN_S, math.inf
        with self._journal.surviving("the base's stream could not be passed on"):
            while self._step():
                if time.monotonic() > turn_ends_s:
                    self.deadline_s, self._has_more = turn_ends_s, True
                    return
        self._has_more = bool(self.port.status.clients) and not self.port.has_room

    @property
    def has_caught_up(self) -> bool:
        """All that the rover's epochs so far let through has been written."""
        return not self._has_more and self.port.is_drained()

    @property
    def problem(self) -> str:
        state = self.intake.supervisor.state
        return "" if state.condition in _HEALTHY else f"base: {state.message}"

    @property
    def remarks(self) -> list[str]:
        return [f"base: {remark}" for remark in self._decoder.remarks]

    def status(self) -> BaseStatus:
        newest = self._newest
        return BaseStatus(
            source=SourceStatus.of(self.intake.supervisor, self.intake.received_bytes, self._framer.counts),
            time=newest and iso(newest[0]),
            epoch_age_s=newest and round(time.monotonic() - newest[1], 3),
            reason=self._reason,
            epochs_corrected=self._epochs[True],
            epochs_passed_through=self._epochs[False],
            latency_ms=Latency.of(self._delays_s.copy()),
        )

    def _step(self) -> bool:
        """Whether anything was done."""
        if not self.port.has_room and self._waits_for_port():
            if self._waiting or self._unread:
                self.deadline_s = time.monotonic() + _POLL_S
                return False
            return self._take_item()
        if self._waiting:
            return self._pass_on(self._waiting[0])
        if not self._unread:
            return self._take_item()
        self._take_frame(self._unread.popleft())
        return True

    def _waits_for_port(self) -> bool:
        in_step = self._is_log or (self._rover.is_replayed and self.port.status.clients > 0)
        return in_step or time.monotonic() - self._arrived_s < _STALE_S

    def _take_item(self) -> bool:
        item, arrived_s = self.intake.get(0.0)
        if isinstance(item, bytes) and item:
            self._arrived_s = arrived_s
            self._unread += self._framer.feed(item)
        elif isinstance(item, SourceState) and item.condition not in (Condition.RECEIVING, Condition.SILENT):
            self._framer.flush()
            self._settle(self._decoder.finish())
            self._decoder.reset()
        elif isinstance(item, Exception) and not self.intake.supervisor.connections:
            self.fault = item
        elif item == b"" and self._decoder.held:
            if time.monotonic() < (due_s := self._gathered_s + _LONGEST_PAUSE_IN_EPOCH_S):
                self.deadline_s = due_s
                return False
            self._settle(self._decoder.finish())
            return True
        return item != b""

    def _take_frame(self, frame: Frame) -> None:
        if frame.protocol == "other":
            return
        if may_command(frame):
            self._decoder.remarks.add("kept back a frame that is no RTCM 3 and could reconfigure the receiver")
            return
        self._queue.add(frame)
        messages: list[Message] = []
        if frame.protocol == "rtcm":
            with self._journal.surviving("a frame of the base could not be decoded and was passed on"):
                messages = self._decoder.decode(frame)
        if self._decoder.held and self._decoder.held[-1] is frame:
            self._gathered_s = time.monotonic()
        self._settle(messages)

    def _settle(self, messages: list[Message]) -> None:
        for message in messages:
            if isinstance(message, Epoch):
                self._waiting.append(message)
            elif isinstance(message, Notice) and self._transfer:
                self._journal.say(f"base: {message.text}")
        self._release()

    def _release(self) -> None:
        held = (*self._decoder.held, *(frame for epoch in self._waiting for frame in epoch.frames))
        self._queue.release(held if self._transfer or self._is_log or self._has_residue else ())

    def _pass_on(self, epoch: Epoch) -> bool:
        # MSM holds no week, so the base's is the rover's.
        time_s = nearest(epoch.time_s % WEEK_S, WEEK_S, self._rover.newest_s or epoch.time_s)
        if self._is_log or (self._transfer and not self._rover.moves):
            until_s = self._rover.awaited_until_s(time_s, self._arrived_s, self._is_log)
            if time.monotonic() < until_s:
                self.deadline_s = until_s
                return False
        self._waiting.popleft()
        base = replace(epoch.observations, times_s=np.array([time_s]))
        try:
            added, reason = self._errors(base)
        except Exception as error:
            added, reason = None, self._journal.failure("the base's epoch could not be corrected", error)
        self._add(epoch, base, added)
        self._release()
        self._newest = time_s, time.monotonic()
        self._delays_s.append(self._newest[1] - self._arrived_s)
        self._epochs[not reason] += 1
        if self._transfer and reason != self._reason:
            text = f"passes unchanged: {reason}" if reason else "carries the rover's errors again"
            self._journal.say_seldom(f"the base's stream {text}")
        self._reason = reason
        self._check_station(epoch.observations.station)
        return True

    def _errors(self, base: Observations) -> tuple[Added | None, str]:
        """Or else why there are none."""
        rover = self._rover.at(float(base.times_s[0]))
        if not self._transfer:
            return None, self._settings.why_uncorrected
        if not rover:
            return None, "the rover has no epoch at that time"
        added = self._transfer.errors(base, rover, self._engine.vetted)
        if np.isnan(added.code_m).all() and not added.dropped.any():
            return None, "the rover moves" if self._rover.moves else "the rover's errors at that time are unknown"
        return added, ""

    def _add(self, epoch: Epoch, base: Observations, added: Added | None) -> None:
        nothing = np.full(len(base), np.nan)
        code_m, carrier_m, dropped = added or (nothing, nothing, np.zeros(len(base), bool))
        base = replace(base, glonass_channels={**self._rover.glonass_channels, **base.glonass_channels})
        carrier_m = self._slew.follow(base, carrier_m)
        self._has_residue = bool(np.isfinite(carrier_m).any())
        if added or self._has_residue:
            self._queue.rewrite(epoch.frames, corrected_frames(epoch, -code_m, -carrier_m, dropped))

    def _check_station(self, station: Station) -> None:
        if station != self._station and self._engine.corrector:
            self._station = station
            for warning in self._engine.corrector.base_warnings(station):
                self._journal.say_seldom(warning)
