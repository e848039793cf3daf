"""Keeps a source connected, finds its baud rate, and says what is wrong with it."""

import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from drivers.messages.types import Notice
from drivers.transport.base import Condition, Source, SourceError
from drivers.transport.serial_port import BAUD_RATES
from drivers.transport.watching import FrameWatch, Rhythm
from drivers.ubx.configure import VERSION_POLL, Configurator
from mustard.errors import InputError

_READ_TIMEOUT_S = 0.1
_RATES_SUGGESTED = 6


@dataclass(frozen=True)
class SourceState:
    """A change in the link. `CONNECTED` starts a new stream: frames and arcs do not carry over it."""

    condition: Condition
    message: str


Item = bytes | SourceState | Notice


@dataclass(frozen=True)
class Patience:
    """How long the supervisor waits, in seconds."""

    silence_s: float = 3.0
    """Without a byte, before it says so. It grows to suit a source that sends less often."""
    stall_s: float = 15.0
    """Without a byte, before it reconnects. It grows likewise."""
    garbage_s: float = 1.2
    """With bytes but no valid frame, besides the time that a long frame takes at the rate."""
    first_retry_s: float = 0.25
    give_up_s: float | None = None
    """Without a valid frame, before it raises the fault; None never gives up."""


class Supervisor:
    """Iterate over it, in one thread, for a source's bytes and each change of its state.

    Iteration ends with a recording or after `stop`. A fault that trying again cannot mend raises `SourceError`.
    Nothing is written to the source but what `send` is given, unless `configure` is set: then a u-blox receiver's raw
    output is switched on whenever it may have restarted, and a `Notice` tells how that went.
    """

    def __init__(self, source: Source, patience: Patience | None = None, configure: bool = False) -> None:
        if configure and not source.is_writable:
            raise InputError(f"--configure needs a receiver on a serial port or tcp://, and {source.name} is not one")
        self.source = source
        self.state = SourceState(Condition.DISCONNECTED, f"{source.name} is not open yet")
        self.connections = 0
        self._patience = patience or Patience()
        self.takes_data = threading.Event()
        """The link is open, at a rate that has proved right, and the receiver is not being configured."""
        self.before_hanging_up: Callable[[], None] = lambda: None
        """Called at a fault, while `send` may still reach a receiver that has only stopped sending."""
        self._writing = threading.Lock()
        self._stopped = threading.Event()
        self._last_frame_at, self._has_worked = 0.0, False
        self._rhythm = Rhythm(self._patience.silence_s, time.monotonic())
        self._watch = FrameWatch(self._patience.garbage_s)
        self._configure = configure
        self._configurator: Configurator | None = None
        self._greeted_at: float | None = None

    def stop(self) -> None:
        """End the iteration soon; safe from any thread."""
        self._stopped.set()

    def send(self, data: bytes) -> bool:
        """Write all of it, if the receiver `takes_data`; safe from any thread. Raises `SourceError`."""
        with self._writing:
            if takes_data := self.takes_data.is_set():
                self.source.write(data)
            return takes_data

    def _stop_sending(self) -> None:
        """Returns once no `send` is under way."""
        self.takes_data.clear()
        with self._writing:
            pass

    def _close(self) -> None:
        self._stop_sending()
        self.source.close()

    def __iter__(self) -> Iterator[Item]:
        self._last_frame_at = time.monotonic()
        delay_s = self._patience.first_retry_s
        while not self._stopped.is_set():
            opened_at = time.monotonic()
            try:
                self.source.open()
                self.connections += 1
                yield from self._enter(Condition.CONNECTED, f"connected to {self.source.name}")
                yield from self._read_recording() if self.source.is_recording else self._read_live()
            except SourceError as fault:
                if self.takes_data.is_set():
                    self.before_hanging_up()
                self._close()
                yield from self._enter(fault.condition, str(fault))
                if fault.condition == Condition.ENDED:
                    return
                if self._is_hopeless(fault):
                    raise
            finally:
                self._close()
            if self._last_frame_at > opened_at:
                delay_s = self._patience.first_retry_s
            self._stopped.wait(delay_s)
            delay_s = min(2 * delay_s, self.source.longest_retry_s)

    def _is_hopeless(self, fault: SourceError) -> bool:
        # A mountpoint that has worked goes away whenever its station is off the air; one that never has is misspelt.
        misspelt = fault.condition == Condition.NO_MOUNTPOINT and not self.connections
        # A caster also refuses a login that it still counts as connected, or while its own database is down.
        return (fault.condition == Condition.REFUSED and not self._has_worked) or misspelt or self._is_out_of_patience()

    def _is_out_of_patience(self) -> bool:
        limit_s = self._patience.give_up_s
        return limit_s is not None and time.monotonic() - self._last_frame_at > limit_s

    def _enter(self, condition: Condition, message: str) -> Iterator[SourceState]:
        if (state := SourceState(condition, message)) != self.state:
            self.state = state
            yield state

    def _read_recording(self) -> Iterator[Item]:
        yield from self._enter(Condition.RECEIVING, f"reading {self.source.name}")
        while not self._stopped.is_set():
            yield self.source.read(_READ_TIMEOUT_S)

    def _read_live(self) -> Iterator[Item]:
        self._watch, self._configurator, self._greeted_at = FrameWatch(self._patience.garbage_s), None, None
        quiet_since = time.monotonic()
        while not self._stopped.is_set():
            if data := self.source.read(_READ_TIMEOUT_S):
                yield from self._take(data)
                quiet_since = time.monotonic()
            else:
                yield from self._note_silence(time.monotonic() - quiet_since)
            if self._configure:
                yield from self._converse(data)
            is_understood = self._watch.has_seen_frame or not (self.source.baud or self._configure)
            if is_understood and not self._configurator:
                self.takes_data.set()
            else:
                self.takes_data.clear()

    def _take(self, data: bytes) -> Iterator[Item]:
        now = time.monotonic()
        if self._watch.has_seen_frame:
            yield data
        self._rhythm.hear(now)
        if self._watch.finds_frame(data, now):
            self._last_frame_at, self._has_worked = now, True
            if self._configure and self.state.condition != Condition.RECEIVING:
                self._configurator = Configurator()
            yield from self._enter(Condition.RECEIVING, f"receiving from {self.source.name}{self._rate_text()}")
            if held := self._watch.release():
                yield held
        elif self._watch.finds_noise(self.source.baud):
            self._configurator = None
            yield from self._note_garbage()

    def _converse(self, data: bytes) -> Iterator[Notice]:
        now = time.monotonic()
        if self._configurator:
            if request := self._configurator.step(data, now):
                self._stop_sending()
                self.source.write(request)
            if self._configurator.outcome:
                yield self._configurator.outcome
                self._configurator = None
        elif self.state.condition == Condition.SILENT and now - (self._greeted_at or 0.0) > self._patience.garbage_s:
            # A receiver whose outputs are all off still answers, if it is asked at its own rate.
            self._stop_sending()
            if self._greeted_at and not self._watch.has_seen_frame:
                self.source.try_next_baud()
            self.source.write(VERSION_POLL)
            self._greeted_at = now

    def _rate_text(self) -> str:
        return f" at {self.source.baud} baud" if self.source.baud else ""

    def _note_silence(self, silent_s: float) -> Iterator[SourceState]:
        message = f"{self.source.name} is open but sends nothing: check the receiver's power, cable and output port"
        if silent_s > max(self._patience.silence_s, 1.5 * self._rhythm.period_s):
            if silent_s > max(self._patience.stall_s, 3 * self._rhythm.period_s) or self._is_out_of_patience():
                raise SourceError(Condition.SILENT, message)
            yield from self._enter(Condition.SILENT, message)

    def _note_garbage(self) -> Iterator[SourceState]:
        message = f"{self.source.name} sends bytes but no UBX, RTCM 3 or NMEA{self._rate_text()}"
        condition = Condition.WRONG_BAUD if self.source.baud else Condition.UNRECOGNISED
        if self.source.try_next_baud():
            message += f": the baud rate is wrong; trying {self.source.baud}"
        elif self.source.baud:
            others = ", ".join(str(rate) for rate in sorted(BAUD_RATES[:_RATES_SUGGESTED]) if rate != self.source.baud)
            message += f": the baud rate is probably wrong; try {others}, or leave it out to have it found"
        if self._is_out_of_patience():
            raise SourceError(condition, message)
        yield from self._enter(condition, message)
