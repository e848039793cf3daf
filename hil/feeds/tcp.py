"""A byte stream served to many TCP clients.

The publisher writes straight to each socket, which keeps the delay short. A thread of the feed's own accepts clients
and sends on whatever a socket did not take at once.
"""

import math
import selectors
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

from hil.feeds.access import LARGEST_REQUEST_BYTES, REQUEST_PATIENCE_S, Endpoint, listen
from hil.feeds.feed import Feed, FeedStatus
from hil.feeds.spool import Spool

MOST_CLIENTS = 64
LARGEST_BACKLOG_BYTES = 1 << 20
STALL_S = 10.0
"""A client that takes nothing for this long, or falls behind by the largest backlog, is dropped."""

_BLOCK_BYTES = 1 << 16
_TICK_S = 0.25


@dataclass(frozen=True)
class Reply:
    """The answer to a client's request."""

    head: bytes
    streams: bool = False
    chunked: bool = False
    refuses: bool = False


Handshake = Callable[[bytes], Reply | None]
"""Answers the bytes that a client has sent so far, or returns None to wait for more."""


@dataclass(eq=False)
class _Client:
    connection: socket.socket
    progress_s: float
    request: bytes = b""
    reply: Reply | None = None
    backlog: bytearray = field(default_factory=bytearray)
    second_catch_up: bytes = b""
    replayed_bytes: int | None = None
    """Its place in the spool; None if it gets what is published as it comes."""
    unspooled: bytearray = field(default_factory=bytearray)
    """What follows a spool that could not grow."""
    talks: bool = True
    """False once it has closed its sending side. It may still be listening."""
    events: int = 0

    @property
    def streams(self) -> bool:
        return self.reply is not None and self.reply.streams

    def queue(self, data: bytes) -> None:
        if data:
            if not self.backlog:
                self.progress_s = time.monotonic()
            self.backlog += b"%x\r\n%b\r\n" % (len(data), data) if self.reply and self.reply.chunked else data


class TcpFeed(Feed):
    """A client that joins within `from_start_s` of the first byte gets the stream from there, at its own pace."""

    def __init__(
        self,
        name: str,
        endpoint: Endpoint,
        handshake: Handshake | None = None,
        most_clients: int = MOST_CLIENTS,
        from_start_s: float = 0.0,
    ) -> None:
        self._listener, self.endpoint = listen(endpoint)
        self.status = FeedStatus(name, f"tcp://{self.endpoint}")
        self._handshake, self._most_clients = handshake, most_clients
        self._spool = Spool() if from_start_s else None
        self._from_start_s, self._first_at = from_start_s, math.inf
        self._clients: list[_Client] = []
        self._lock = threading.Lock()
        self._closing = False
        self._bell, self._clapper = socket.socketpair()
        self._selector = selectors.DefaultSelector()
        for end in (self._listener, self._bell, self._clapper):
            end.setblocking(False)
        for end in (self._listener, self._bell):
            self._selector.register(end, selectors.EVENT_READ)
        self._thread = threading.Thread(target=self._run, name=f"{name} feed", daemon=True)
        self._thread.start()

    def publish(self, data: bytes, ends_epoch: bool = False) -> None:
        with self._lock:
            self._accept()  # a client whose connection has succeeded must not miss what comes next
            self.status.published_bytes += len(data)
            if self._spool:
                self._first_at = min(self._first_at, time.monotonic())
                self._spool.append(data)
                self.status.problem = self._spool.problem
            for client in [client for client in self._clients if client.streams]:
                if client.replayed_bytes is None:
                    client.queue(data)
                elif self._spool and self._spool.problem:
                    client.unspooled += data
                if ends_epoch:
                    # RTKLIB dates broadcast messages by the last epoch, and ignores some until it has seen one.
                    client.queue(client.second_catch_up)
                    client.second_catch_up = b""
                self._send(client)

    def is_drained(self) -> bool:
        with self._lock:
            return not any(client.backlog for client in self._clients)

    def close(self) -> None:
        self._closing = True
        self._ring()
        self._thread.join()
        for client in list(self._clients):
            if client.reply and client.reply.chunked and not client.backlog:
                with suppress(OSError):
                    client.connection.send(b"0\r\n\r\n")
            self._remove(client)
        for resource in (self._selector, self._listener, self._bell, self._clapper, self._spool):
            if resource:
                resource.close()

    def _run(self) -> None:
        while not self._closing:
            ready = self._selector.select(_TICK_S)
            with self._lock:
                for key, events in ready:
                    if key.fileobj is self._listener:
                        self._accept()
                    elif key.fileobj is self._bell:
                        self._bell.recv(_BLOCK_BYTES)
                    elif key.data in self._clients:
                        (self._receive if events & selectors.EVENT_READ else self._send)(key.data)
                self._drop_idle()

    def _ring(self) -> None:
        with suppress(BlockingIOError):
            self._clapper.send(b"!")

    def _accept(self) -> None:
        with suppress(OSError):
            for _ in range(self._most_clients):
                self._admit(self._listener.accept()[0])

    def _admit(self, connection: socket.socket) -> None:
        if len(self._clients) >= self._most_clients and not self._make_room():
            self.status.refused_clients += 1
            connection.close()
            return
        connection.setblocking(False)
        with suppress(OSError):  # some systems refuse options on a connection that has already ended
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _BLOCK_BYTES)
        client = _Client(connection, time.monotonic())
        self._clients.append(client)
        if self._handshake:
            self._watch(client)
        else:
            self._answer(client, Reply(b"", streams=True))

    def _make_room(self) -> bool:
        """Close the oldest connection that has not been admitted or has probably gone."""
        doubtful = next((client for client in self._clients if not (client.streams and client.talks)), None)
        if doubtful:
            self._remove(doubtful)
        return doubtful is not None

    def _receive(self, client: _Client) -> None:
        try:
            data = client.connection.recv(_BLOCK_BYTES)
        except BlockingIOError:
            return
        except OSError:
            self._remove(client)
            return
        client.talks = bool(data)
        if client.reply or not self._handshake:
            self._send(client)  # what a client says later, such as a rover's GGA, never reaches the receiver
            return
        client.request += data
        reply = self._handshake(client.request) if len(client.request) <= LARGEST_REQUEST_BYTES else None
        if reply or not data or len(client.request) > LARGEST_REQUEST_BYTES:
            self._answer(client, reply or Reply(b"HTTP/1.1 400 Bad Request\r\n\r\n", refuses=True))

    def _answer(self, client: _Client, reply: Reply) -> None:
        client.reply, client.request = reply, b""
        client.backlog += reply.head
        self.status.refused_clients += reply.refuses
        self.status.clients += reply.streams
        is_in_time = time.monotonic() - self._first_at < self._from_start_s
        if reply.streams and is_in_time and self._spool and not self._spool.problem:
            client.replayed_bytes = 0
        elif reply.streams:
            client.second_catch_up = self.catch_up
            client.queue(client.second_catch_up)
        self._send(client)

    def _send(self, client: _Client) -> None:
        self._refill(client)
        try:
            if client.backlog:
                del client.backlog[: client.connection.send(client.backlog)]
                client.progress_s = time.monotonic()
        except BlockingIOError:
            pass
        except OSError:
            self._remove(client)
            return
        self._refill(client)
        if len(client.backlog) + len(client.unspooled) > LARGEST_BACKLOG_BYTES:
            self.status.dropped_clients += 1
            self._remove(client)
        elif client.backlog or client.streams:
            self._watch(client)
        else:
            self._remove(client)

    def _refill(self, client: _Client) -> None:
        if self._spool and client.replayed_bytes is not None and not client.backlog:
            block = self._spool.read(client.replayed_bytes, _BLOCK_BYTES)
            client.replayed_bytes += len(block)
            if self._spool.problem and not block:
                block, client.replayed_bytes, client.unspooled = bytes(client.unspooled), None, bytearray()
            client.queue(block)

    def _watch(self, client: _Client) -> None:
        self._select(client, selectors.EVENT_READ * client.talks | selectors.EVENT_WRITE * bool(client.backlog))

    def _select(self, client: _Client, events: int) -> None:
        if events == client.events:
            return
        if client.events:
            self._selector.unregister(client.connection)
        if events:
            self._selector.register(client.connection, events, client)
            self._ring()
        client.events = events

    def _drop_idle(self) -> None:
        now_s = time.monotonic()
        for client in list(self._clients):
            if client.reply is None and now_s - client.progress_s > REQUEST_PATIENCE_S:
                self.status.refused_clients += 1
                self._remove(client)
            elif client.backlog and now_s - client.progress_s > STALL_S:
                self.status.dropped_clients += 1
                self._remove(client)

    def _remove(self, client: _Client) -> None:
        self._select(client, 0)
        self._clients.remove(client)
        self.status.clients -= client.streams
        client.connection.close()
