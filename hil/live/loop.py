"""The live loop: bytes in, corrected bytes out, and only then the bookkeeping. One thread drives it."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from drivers.framing import Frame, Framer
from drivers.messages.types import AttitudeReport, Epoch, Message, Notice, PositionReport, SatelliteView
from drivers.streams.decoder import StreamDecoder
from drivers.streams.rewriting import carried_over, corrected_frames
from hil.feeds.feed import Feed
from hil.feeds.rtcm import RtcmStream
from hil.live.engine import Engine, EpochResult
from hil.live.frame_queue import FrameQueue
from hil.live.journal import Journal
from hil.live.orbit_store import OrbitStore
from hil.live.outgoing import Outgoing
from hil.live.pose import LONGEST_WAIT_S
from mustard.observations import Observations
from mustard.orbits.ephemeris import Ephemeris

_LONGEST_PAUSE_IN_EPOCH_S = 1.0
"""Between the messages of one MSM epoch, after which its last one is taken for lost."""
_MOST_HELD_FRAMES = 2000
_JUMP_S = 600.0
_CATCH_UP_STEP_S = 30.0


class Loop:
    """Every frame enters the queue once and leaves it once, in order, and none leaves past a frame that is held.

    A frame is held while its epoch is on the way to being corrected, which has three stages: the decoder gathers the
    epoch (`decoder.held`), it is dispatched behind the messages that came with it (`_unsettled`), and it waits for the
    pose that belongs to it (`_waiting`). `deadline_s` is finite exactly while a frame is held.
    """

    def __init__(
        self,
        decoder: StreamDecoder,
        engine: Engine,
        store: OrbitStore,
        journal: Journal,
        raw_feeds: Sequence[Feed],
        rtcm: RtcmStream | None,
        outgoing: Outgoing,
    ) -> None:
        self.framer, self.decoder = Framer(), decoder
        self.newest: EpochResult | None = None
        self.subscribers: list[Callable[[EpochResult], None]] = []
        self.view_subscribers: list[Callable[[SatelliteView], None]] = []
        self.frame_subscribers: list[Callable[[bytes], None]] = []
        self.pace: Callable[[float | None], None] | None = None
        """Called with the stream's time after each frame; that of a log sleeps."""
        self.deadline_s = np.inf
        """By the monotonic clock: when `give_up_waiting` is due."""
        self._engine, self._store, self._journal = engine, store, journal
        self._raw_feeds, self._rtcm, self._outgoing = raw_feeds, rtcm, outgoing
        self._sent: EpochResult | None = None
        """`newest` as the feeds got it."""
        self._queue = FrameQueue(self._publish)
        self._unsettled: list[Frame] = []
        """Of epochs that the decoder has let go and that are not yet dispatched."""
        self._waiting: Epoch | None = None
        self._arrived_s = self._epoch_arrived_s = 0.0
        self._catch_up_is_old, self._catch_up_s = False, -np.inf
        self._complete_channels()

    @property
    def remarks(self) -> list[str]:
        """What was skipped in decoding and encoding, with counts."""
        return [str(remark) for remark in (*self.decoder.remarks, *(self._rtcm.remarks if self._rtcm else ()))]

    def take(self, data: bytes, arrived_s: float) -> None:
        """Bytes from the source, and when they came by the monotonic clock."""
        self._arrived_s = arrived_s
        self._take_frames(self.framer.feed(data))

    def give_up_waiting(self) -> None:
        """Send on what is held for a report or a message that has not come."""
        with self._journal.surviving("an unfinished epoch could not be decoded"):
            self._settle(self.decoder.finish())
        self._correct_waiting()
        self._release()

    def end_stream(self, for_good: bool) -> None:
        """Send on what is left.

        A frame that was cut short is kept back if more may come, or a client would take the next epoch for its rest.
        """
        self._take_frames([frame for frame in self.framer.flush() if for_good or frame.protocol != "other"])
        self.give_up_waiting()
        if self._rtcm and for_good:
            self._rtcm.open()

    def _take_frames(self, frames: list[Frame]) -> None:
        if self._rtcm and not self.newest:
            self._rtcm.look_ahead(frames)
        for frame in frames:
            for subscriber in self.frame_subscribers:
                subscriber(frame.data)
            if self.pace:
                self._release()
            messages: list[Message] = []
            with self._journal.surviving("a frame could not be decoded and was passed on"):
                messages = self.decoder.decode(frame)
            if self.pace:
                self.pace(self.decoder.time_s)
                self._arrived_s = time.monotonic()
            self._queue.add(frame)
            if self._rtcm and frame.protocol == "rtcm":
                self._rtcm.note_frame(frame.data)
            if self.decoder.held and self.decoder.held[-1] is frame:
                self.deadline_s = self._arrived_s + _LONGEST_PAUSE_IN_EPOCH_S
            self._settle(messages)
        if len(self._queue) > _MOST_HELD_FRAMES:
            self.give_up_waiting()
        self._release()

    def _settle(self, messages: list[Message]) -> None:
        self._unsettled = [frame for message in messages if isinstance(message, Epoch) for frame in message.frames]
        for message in messages:
            self._dispatch(message)
            if isinstance(message, Epoch):
                del self._unsettled[: len(message.frames)]
        if self._waiting and not self._engine.poses.expects_report(self._waiting.time_s):
            self._correct_waiting()

    def _dispatch(self, message: Message) -> None:
        match message:
            case Epoch(duplicate=True):
                self._rewrite_copy(message)
            case Epoch():
                self._correct_waiting()
                self._waiting, self._epoch_arrived_s = message, self._arrived_s
                self.deadline_s = self._arrived_s + LONGEST_WAIT_S
            case PositionReport() | AttitudeReport():
                self._engine.poses.sources.add(message)
            case SatelliteView():
                for subscriber in self.view_subscribers:
                    subscriber(message)
            case Notice():
                self._journal.say_seldom(message.text)
            case _:
                self._add_ephemeris(message)

    def _add_ephemeris(self, ephemeris: Ephemeris) -> None:
        self._catch_up_is_old = True
        with self._journal.surviving("an ephemeris could not be used"):
            self._store.add(ephemeris)
            if self._rtcm:
                self._rtcm.add_ephemeris(ephemeris)

    def _correct_waiting(self) -> None:
        epoch, self._waiting = self._waiting, None
        if epoch:
            self._correct(epoch)

    def _correct(self, epoch: Epoch) -> None:
        observations, failed = epoch.observations, False
        try:
            observations = self._after_any_jump(observations)
            result = self._engine.process(observations)
            sent = self._outgoing.of(result)
        except Exception as error:
            reason = self._journal.failure("the prediction failed, and the epoch passed through", error)
            result, failed = self._engine.without_prediction(observations, reason), True
            sent = self._outgoing.unsmoothed(result)
        self.newest, self._sent = result, sent
        try:
            self._send(epoch, sent)
        except Exception as error:
            failed = bool(self._journal.failure("an epoch could not be encoded", error))
            self._release()
        self._journal.note_sent(self._epoch_arrived_s)
        self._follow_up(result, failed)

    def _after_any_jump(self, observations: Observations) -> Observations:
        time_s = float(observations.times_s[0])
        step_s = time_s - self.newest.time_s if self.newest else np.inf
        if abs(step_s) > _JUMP_S:
            self._store.restart(time_s)
        if step_s >= 0:
            return observations
        self._journal.say_seldom(f"the stream's time jumped back by {-step_s:.1f} s; all arcs start again", "jump")
        return replace(observations, slip=np.ones(len(observations), bool))

    def _rewrite_copy(self, copy: Epoch) -> None:
        self._correct_waiting()
        with self._journal.surviving("a second copy of an epoch could not be corrected"):
            if self._rtcm:
                self._rtcm.note_epoch(copy)
            if (leader := self._sent) and leader.changes_anything:
                columns = leader.corrections.code_m, leader.corrections.carrier_m, leader.dropped.astype(float)
                code_m, carrier_m, dropped = (carried_over(c, leader.observations, copy.observations) for c in columns)
                frames = corrected_frames(copy, code_m, carrier_m, dropped > 0, self._outgoing.smoothing)
                self._queue.rewrite(copy.frames, frames)

    def _send(self, epoch: Epoch, sent: EpochResult) -> None:
        rtcm, errors, smoothing = self._rtcm, sent.corrections, self._outgoing.smoothing
        rewritten = [frame.data for frame in epoch.frames]
        if sent.changes_anything and (self._raw_feeds or (rtcm and epoch.protocol == "rtcm")):
            rewritten = corrected_frames(epoch, errors.code_m, errors.carrier_m, sent.dropped, smoothing)
        self._queue.rewrite(epoch.frames, rewritten)
        if rtcm:
            for origin, position_ecef_m in self._engine.poses.opinions(sent.time_s, sent.pose):
                rtcm.station.position.see(sent.time_s, origin, position_ecef_m)
            rtcm.note_epoch(epoch)
            if rtcm.wants_ephemerides(sent.time_s):
                rtcm.repeat_ephemerides(self._store.current(sent.time_s), sent.time_s)
        self._release()
        if rtcm and epoch.protocol == "ubx":
            rtcm.make(epoch, sent.observations, errors, sent.dropped, smoothing)

    def _follow_up(self, result: EpochResult, failed: bool) -> None:
        for subscriber in tuple(self.subscribers):
            with self._journal.surviving("a subscriber failed"):
                subscriber(result)
        with self._journal.surviving("the orbits, the position or the guard could not be brought up to date"):
            for ephemeris in self._store.from_cache(result.observations):
                self._add_ephemeris(ephemeris)
            self._store.tidy(result.time_s)
            self._complete_channels()
            for finding in self._engine.follow_up(result):
                self._journal.say(finding)
        if abs(result.time_s - self._catch_up_s) > _CATCH_UP_STEP_S:  # the ionosphere model changes unannounced
            self._catch_up_is_old, self._catch_up_s = True, result.time_s
        counts = self._journal.epochs
        counts.failed += failed
        counts.passed_through += bool(result.reason)
        counts.corrected += not result.reason
        counts.received += 1

    def _complete_channels(self) -> None:
        """GLONASS's, from orbit files, for a source whose MSM4 does not give them."""
        self.decoder.glonass_channels |= self._store.orbits.glonass_channels | self.decoder.glonass_channels

    def _release(self) -> None:
        if self._catch_up_is_old and self._raw_feeds:
            self._catch_up_is_old, catch_up = False, self.decoder.ephemeris_frames()
            for feed in self._raw_feeds:
                feed.catch_up = catch_up
        held = (*self.decoder.held, *self._unsettled, *(self._waiting.frames if self._waiting else ()))
        released = [frame.data for frame in self._queue.release(held) if frame.protocol == "rtcm"]
        if self._rtcm and released:
            with self._journal.surviving("the source's RTCM could not be passed on"):
                self._rtcm.pass_on(released)
        if not held:
            self.deadline_s = np.inf

    def _publish(self, data: bytes, ends_epoch: bool) -> None:
        for feed in self._raw_feeds:
            feed.publish(data, ends_epoch)
