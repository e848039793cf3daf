"""The device's end of a link: a pseudo-terminal or TCP port that one reader at a time opens as it would a receiver."""

import os
import select
import socket
import struct
import sys
import time
from abc import ABC, abstractmethod
from contextlib import suppress
from pathlib import Path
from typing import Self

from drivers.transport.base import READ_BYTES
from drivers.transport.serial_port import BAUD_RATES, PSEUDO_TERMINALS
from mustard.errors import InputError

if sys.platform != "win32":
    import fcntl
    import termios
    import tty

_HAS_PSEUDO_TERMINALS = sys.platform == "linux"
"""Elsewhere there are none, or `poll` cannot tell whether one has a reader."""
_POLL_S = 0.02
_SETTLE_S = 0.3
"""Most programs empty a serial port just after they open it, so nothing is sent for this long."""


class Port(ABC):
    """One thread uses a port at a time."""

    name: str
    """What the reader opens: a device's path, or `tcp://host:port`."""

    @property
    def baud(self) -> int | None:
        """The rate that the reader has set, where there is such a thing."""
        return None

    @abstractmethod
    def wait_for_reader(self, timeout_s: float) -> bool:
        """Whether a reader is there and ready, waiting this long for one."""

    @abstractmethod
    def write(self, data: bytes, timeout_s: float) -> int:
        """Send what the reader takes within the time, and count it. Raises `ConnectionError` if there is no reader."""

    @abstractmethod
    def read(self, timeout_s: float) -> bytes:
        """What the reader has sent, as soon as there is any; empty after `timeout_s`."""

    @abstractmethod
    def hang_up(self, drain_s: float = 0.0) -> None:
        """Vanish as an unplugged device does, once the reader has taken all that was sent or `drain_s` has passed."""

    @abstractmethod
    def plug_in(self) -> None:
        """Appear under the same name again."""

    def close(self) -> None:
        self.hang_up()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _is_leftover(link: Path) -> bool:
    """A link to a pseudo-terminal that has gone. A number is used again, so a device newer than the link is another."""
    if not link.is_symlink() or not os.readlink(link).startswith(PSEUDO_TERMINALS):
        return False
    return not link.exists() or link.stat().st_ctime_ns > link.lstat().st_mtime_ns


class PseudoTerminal(Port):
    """A serial port with no hardware. `link` is a name for it that stays the same when it is plugged in again."""

    def __init__(self, link: Path | None = None) -> None:
        if not _HAS_PSEUDO_TERMINALS:
            raise InputError("pseudo-terminals are offered on Linux only; use a TCP port")
        self._link = link
        self._master: int | None = None
        self.plug_in()

    @property
    def baud(self) -> int | None:
        speed = None if self._master is None else termios.tcgetattr(self._master)[4]
        return next((rate for rate in BAUD_RATES if getattr(termios, f"B{rate}", rate) == speed), None)

    def plug_in(self) -> None:
        if self._link and os.path.lexists(self._link) and not _is_leftover(self._link):
            raise InputError("this exists already; choose another name for the link", self._link)
        self._master, slave = os.openpty()
        tty.setraw(slave)
        self.device = os.ttyname(slave)
        # With our copy closed, the master shows a hang-up for as long as nobody else has the device open.
        os.close(slave)
        os.set_blocking(self._master, False)
        self._reader_is_ready = False
        self.name = str(self._link or self.device)
        if self._link:
            try:
                self._link.unlink(missing_ok=True)
                self._link.symlink_to(self.device)
            except OSError as error:
                self.hang_up()
                raise InputError(f"cannot make this link: {error.strerror}", self._link) from None

    def wait_for_reader(self, timeout_s: float) -> bool:
        deadline = time.monotonic() + timeout_s
        while self._events(0, 0.0) & select.POLLHUP:
            if time.monotonic() >= deadline:
                return False
            time.sleep(_POLL_S)
        if not self._reader_is_ready:
            time.sleep(_SETTLE_S)
            self._reader_is_ready = True
        return True

    def write(self, data: bytes, timeout_s: float) -> int:
        events = self._events(select.POLLOUT, timeout_s)
        if self._master is None or events & select.POLLHUP:
            raise ConnectionError(f"nobody has {self.name} open")
        try:
            return os.write(self._master, data)
        except BlockingIOError:
            return 0

    def read(self, timeout_s: float) -> bytes:
        events = self._events(select.POLLIN, timeout_s)
        if self._master is not None and events & select.POLLIN:
            with suppress(OSError):
                return os.read(self._master, READ_BYTES)
        if events:
            time.sleep(timeout_s)
        return b""

    def hang_up(self, drain_s: float = 0.0) -> None:
        if self._master is None:
            return
        # Closing the master discards what the reader has not taken. The kernel hands it on in pieces, so an empty
        # queue counts only when seen several times running.
        deadline, times_empty = time.monotonic() + drain_s, 0
        while times_empty < 5 and time.monotonic() < deadline and not self._events(0, 0.0) & select.POLLHUP:
            times_empty = times_empty + 1 if self._all_is_read() else 0
            time.sleep(_POLL_S)
        with suppress(OSError):
            if self._link and os.readlink(self._link) == self.device:
                self._link.unlink()
        os.close(self._master)
        self._master = None

    def _all_is_read(self) -> bool:
        try:
            slave = os.open(self.device, os.O_RDONLY | os.O_NOCTTY | os.O_NONBLOCK)
        except OSError:
            # The reader has locked the device, so its queue cannot be seen: give it time instead.
            time.sleep(_SETTLE_S)
            return True
        try:
            return not struct.unpack("i", fcntl.ioctl(slave, termios.FIONREAD, bytes(4)))[0]
        finally:
            os.close(slave)

    def _events(self, wanted: int, timeout_s: float) -> int:
        if self._master is None:
            return select.POLLHUP
        poll = select.poll()
        poll.register(self._master, wanted)
        events = sum(event for _, event in poll.poll(timeout_s * 1000))
        if events & select.POLLHUP:
            self._reader_is_ready = False
        return events


class TcpPort(Port):
    """A TCP server on the loopback address. Port 0 takes any free one."""

    def __init__(self, port: int = 0) -> None:
        self._port = port
        self._client: socket.socket | None = None
        self.plug_in()

    def plug_in(self) -> None:
        try:
            self._listener = socket.create_server(("127.0.0.1", self._port))
        except OSError as error:
            raise InputError(f"cannot listen on port {self._port}: {os.strerror(error.errno or 0)}") from None
        self._port = self._listener.getsockname()[1]
        self.name = f"tcp://127.0.0.1:{self._port}"

    def wait_for_reader(self, timeout_s: float) -> bool:
        if self._client is None and select.select([self._listener], [], [], timeout_s)[0]:
            self._client = self._listener.accept()[0]
            self._client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._client.setblocking(False)
        return self._client is not None

    def write(self, data: bytes, timeout_s: float) -> int:
        if self._client:
            try:
                return self._client.send(data) if select.select([], [self._client], [], timeout_s)[1] else 0
            except OSError:
                self._drop_client()
        raise ConnectionError(f"nobody is connected to {self.name}")

    def read(self, timeout_s: float) -> bytes:
        if self._client and not select.select([self._client], [], [], timeout_s)[0]:
            return b""
        # A reader may have shut only its own sending side, so the end of its bytes does not drop it.
        data = b""
        with suppress(OSError):
            data = self._client.recv(READ_BYTES) if self._client else b""
        if not data:
            time.sleep(timeout_s)
        return data

    def hang_up(self, drain_s: float = 0.0) -> None:
        self._listener.close()
        if self._client and drain_s:
            # Closing with the reader's bytes unread would reset the connection and lose what is on its way.
            deadline = time.monotonic() + drain_s
            with suppress(OSError):
                self._client.shutdown(socket.SHUT_WR)
                self._client.settimeout(drain_s)
                while self._client.recv(READ_BYTES) and time.monotonic() < deadline:
                    pass
        self._drop_client()

    def _drop_client(self) -> None:
        if self._client:
            self._client.close()
            self._client = None


def open_port(tcp_port: int | None = None, link: Path | None = None) -> Port:
    """A pseudo-terminal; or a TCP port if one is named, or if this system has no pseudo-terminals."""
    if tcp_port is not None and link:
        raise InputError("a link names a pseudo-terminal, so it cannot go with a TCP port")
    if link:
        return PseudoTerminal(link)
    if tcp_port is None and _HAS_PSEUDO_TERMINALS:
        with suppress(AttributeError, OSError):
            return PseudoTerminal()
    return TcpPort(tcp_port or 0)
