"""A byte stream sent to a serial port, a pseudo-terminal, a caster or the receiver itself, by a thread of its own."""

import os
import sys
import threading
import time
from abc import abstractmethod
from collections import deque
from pathlib import Path

from drivers.transport.base import SourceError
from drivers.transport.ntrip_upload import NtripUpload
from drivers.transport.ports import PseudoTerminal
from drivers.transport.serial_port import open_serial
from drivers.transport.supervisor import Supervisor
from hil.feeds.feed import Feed, FeedStatus
from hil.feeds.tcp import STALL_S
from mustard.errors import InputError

_POLL_S = 0.1
_REOPEN_S = 1.0
_BITS_PER_BYTE = 10
_LONGEST_BACKLOG_S = 2.0
_LARGEST_PTY_BACKLOG_BYTES = 1 << 18
_PIECE_BYTES = 1024
_RECEIVER_BACKLOG_BYTES = 1 << 14
_CASTER_BACKLOG_BYTES = 1 << 16
_LONGEST_RETRY_S = 60.0
_STEADY_S = 10.0
"""A caster that hangs up sooner is knocked at no more often than one that refuses."""


class _DeviceFeed(Feed):
    """A device cannot be dropped as a client is, so when it falls behind it loses whole frames, the oldest first."""

    def __init__(self, status: FeedStatus, largest_backlog_bytes: int) -> None:
        self.status = status
        self._largest_backlog_bytes = largest_backlog_bytes
        self._backlog: deque[bytes] = deque()
        self._backlog_bytes = 0
        self._second_catch_up = self._unsent = b""
        self._progress_s = time.monotonic()
        self._changed = threading.Condition()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name=f"{status.name} feed", daemon=True)
        self._thread.start()

    @abstractmethod
    def _has_reader(self) -> bool:
        """Whether the device can be written, after a short wait if it cannot."""

    @abstractmethod
    def _write(self, data: bytes) -> int:
        """Send what the device takes soon. Raises `OSError` if it has gone."""

    def publish(self, data: bytes, ends_epoch: bool = False) -> None:
        with self._changed:
            self.status.published_bytes += len(data)
            if not self.status.clients:
                return
            while self._backlog_bytes > self._largest_backlog_bytes:
                self.status.dropped_bytes += len(self._take())
                self.status.problem = f"{self.status.address} is too slow for the stream, and loses epochs"
            if ends_epoch:
                data, self._second_catch_up = data + self._second_catch_up, b""
            self._backlog.append(data)
            self._backlog_bytes += len(data)
            self._changed.notify()

    def is_drained(self) -> bool:
        with self._changed:
            return not (self._backlog or self._unsent) or time.monotonic() - self._progress_s > STALL_S

    def close(self) -> None:
        self._closing.set()
        self._thread.join()

    def _take(self) -> bytes:
        data = self._backlog.popleft()
        self._backlog_bytes -= len(data)
        return data

    def _run(self) -> None:
        while not self._closing.is_set():
            self._note_reader(self._has_reader())
            with self._changed:
                if not (self._unsent or self._backlog):
                    self._changed.wait(_POLL_S)
                    self._progress_s = time.monotonic()
                if self._backlog and not self._unsent:
                    self._unsent = self._take()
            try:
                if self._unsent and (taken := self._write(self._unsent)):
                    self._unsent, self._progress_s = self._unsent[taken:], time.monotonic()
            except OSError:
                self._note_reader(False)

    def _note_reader(self, present: bool) -> None:
        with self._changed:
            if present != bool(self.status.clients):
                self.status.clients = int(present)
                self._backlog.clear()
                self._backlog_bytes = 0
                self._unsent = self._second_catch_up = self.catch_up if present else b""
                if present:
                    self.status.problem = ""


class PtyFeed(_DeviceFeed):
    """A pseudo-terminal under the name `link`, for programs that read only serial ports."""

    def __init__(self, link: Path, for_log: bool) -> None:
        if not hasattr(os, "openpty"):
            raise InputError("this system has no pseudo-terminals; use --raw or --serial-out")
        self._port = PseudoTerminal(link)
        super().__init__(FeedStatus("pty", self._port.name), sys.maxsize if for_log else _LARGEST_PTY_BACKLOG_BYTES)

    def _has_reader(self) -> bool:
        self._port.read(0.0)  # what the reader sends never reaches the receiver, and must not pile up
        return self._port.wait_for_reader(0.0)

    def _write(self, data: bytes) -> int:
        return self._port.write(data, _POLL_S)

    def close(self) -> None:
        super().close()
        self._port.hang_up(_LONGEST_BACKLOG_S)


class ReceiverFeed(_DeviceFeed):
    """The way back to the receiver, on the port that `supervisor` holds. What is published is written in one piece."""

    def __init__(self, supervisor: Supervisor) -> None:
        self._supervisor = supervisor
        super().__init__(FeedStatus("receiver", supervisor.source.name), _RECEIVER_BACKLOG_BYTES)

    @property
    def has_room(self) -> bool:
        """Whether what is published now will be written, at the cost of nothing else."""
        return bool(self.status.clients) and 2 * self._backlog_bytes < self._largest_backlog_bytes

    def _has_reader(self) -> bool:
        return self._supervisor.takes_data.wait(_POLL_S)

    def _write(self, data: bytes) -> int:
        try:
            return len(data) * self._supervisor.send(data)
        except SourceError as fault:
            self.status.problem = f"the receiver does not take the base's stream: {fault}"
            self.status.dropped_bytes += len(data)
            return len(data)


class SerialFeed(_DeviceFeed):
    """A serial port. It must be there at the start, and is opened again if it goes away."""

    def __init__(self, device: str, baud: int, name: str = "serial") -> None:
        self._port = open_serial(device, baud)
        self._baud = baud
        super().__init__(FeedStatus(name, device), int(_LONGEST_BACKLOG_S * baud / _BITS_PER_BYTE))
        self._note_reader(True)

    def _has_reader(self) -> bool:
        if not self._port.is_open and not self._closing.wait(_REOPEN_S):
            try:
                self._port = open_serial(self.status.address, self._baud)
            except SourceError as fault:
                self.status.problem = str(fault)
        return bool(self._port.is_open)

    def _write(self, data: bytes) -> int:
        try:
            return self._port.write(data[:_PIECE_BYTES]) or 0
        except OSError:
            self._port.close()
            raise

    def close(self) -> None:
        super().close()
        self._port.close()


class PushFeed(_DeviceFeed):
    """A caster elsewhere. It is tried for ever, whatever it answers, with a delay that doubles."""

    def __init__(self, caster: NtripUpload, for_log: bool) -> None:
        self._caster = caster
        self._opened_s: float | None = None
        self._checked_s = self._delay_s = 0.0
        super().__init__(FeedStatus("push", caster.name), sys.maxsize if for_log else _CASTER_BACKLOG_BYTES)

    def _has_reader(self) -> bool:
        try:
            if self._opened_s is None and not self._closing.wait(self._delay_s):
                self._caster.open()
                self._opened_s = self._checked_s = time.monotonic()
            elif self._opened_s and time.monotonic() - self._checked_s > _REOPEN_S:
                self._checked_s = time.monotonic()
                self._caster.check()
        except SourceError as fault:
            self._back_off(fault)
        return self._opened_s is not None

    def _write(self, data: bytes) -> int:
        try:
            self._caster.write(data)
        except SourceError as fault:
            self._back_off(fault)
            raise OSError from fault
        return len(data)

    def _back_off(self, fault: SourceError) -> None:
        self._caster.close()
        if self._opened_s and time.monotonic() - self._opened_s > _STEADY_S:
            self._delay_s = 0.0
        self._opened_s, self._delay_s = None, min(max(2 * self._delay_s, _REOPEN_S), _LONGEST_RETRY_S)
        self.status.problem = f"push: {fault}"

    def close(self) -> None:
        super().close()
        self._caster.close(in_good_order=self._opened_s is not None)
