"""uvicorn in a thread, with limits on connections."""

import asyncio
import socket
import threading
from typing import Any

import uvicorn
from starlette.types import ASGIApp
from uvicorn.protocols.http.h11_impl import H11Protocol

from hil.feeds.access import LARGEST_REQUEST_BYTES, REQUEST_PATIENCE_S

_PARTING_S = 2


class _Impatient(H11Protocol):
    """uvicorn waits for ever for a request that never comes, and counts that connection against its limit."""

    _deadline: asyncio.TimerHandle

    def connection_made(self, transport: Any) -> None:
        super().connection_made(transport)
        self._deadline = self.loop.call_later(REQUEST_PATIENCE_S, self._check, None, 0)
        if len(self.connections) > 2 * (self.limit_concurrency or 1):  # those below this get an answer, 503
            transport.abort()

    def connection_lost(self, exc: Exception | None) -> None:
        self._deadline.cancel()
        super().connection_lost(exc)

    def _check(self, last_request: object, last_unsent_bytes: int) -> None:
        """Close a connection that has neither asked nor read anything since the last check."""
        unsent_bytes = self.transport.get_write_buffer_size()
        idle = self.cycle is last_request and (
            self.cycle is None or self.cycle.response_complete or self.cycle.more_body
        )
        if unsent_bytes == last_unsent_bytes and (idle or unsent_bytes):
            self.transport.abort()
        else:
            self._deadline = self.loop.call_later(REQUEST_PATIENCE_S, self._check, self.cycle, unsent_bytes)


class WebServer:
    """Serves `app` on a socket that already listens."""

    def __init__(self, app: ASGIApp, listener: socket.socket, most_connections: int) -> None:
        config = uvicorn.Config(
            app,
            http=_Impatient,
            ws="none",
            loop="asyncio",
            lifespan="off",
            log_config=None,
            log_level="critical",
            access_log=False,
            server_header=False,
            proxy_headers=False,
            limit_concurrency=most_connections + 1,  # uvicorn counts the connection that asks
            h11_max_incomplete_event_size=LARGEST_REQUEST_BYTES,
            timeout_graceful_shutdown=_PARTING_S,
        )
        self._server = uvicorn.Server(config)
        self._thread = threading.Thread(target=self._server.run, args=([listener],), name="web", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._server.should_exit = True
        self._thread.join()
