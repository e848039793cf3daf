"""A stream from a TCP server."""

import socket
import ssl
import time

from drivers.transport.base import READ_BYTES, Condition, Source, SourceError

CONNECT_TIMEOUT_S = 5.0
_UNACKNOWLEDGED_MS = 30_000
"""Left to itself, Linux writes to a peer that has vanished for a quarter of an hour."""


def host_and_port(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def _is_our_timeout(error: OSError) -> bool:
    """One with an error number is the network's, and final."""
    return isinstance(error, TimeoutError) and error.errno is None


class TcpSource(Source):
    """A client's connection. With `tls` the server's certificate is checked against the system's authorities."""

    is_writable = True

    def __init__(self, host: str, port: int, tls: bool = False) -> None:
        self.name = f"tcp://{host_and_port(host, port)}"
        self._host, self._port, self._tls = host, port, tls
        self._socket: socket.socket | None = None

    def open(self) -> None:
        server = host_and_port(self._host, self._port)
        try:
            self._socket = socket.create_connection((self._host, self._port), CONNECT_TIMEOUT_S)
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if hasattr(socket, "TCP_USER_TIMEOUT"):
                self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, _UNACKNOWLEDGED_MS)
            if self._tls:
                self._socket = ssl.create_default_context().wrap_socket(self._socket, server_hostname=self._host)
        except ssl.SSLCertVerificationError as error:
            text = f"the certificate of {server} is not trusted: {error.verify_message}"
            raise SourceError(Condition.REFUSED, text) from None
        except ssl.SSLError as error:
            text = f"{server} does not speak TLS on this port ({error.reason})"
            raise SourceError(Condition.UNREACHABLE, text) from None
        except (OSError, UnicodeError) as error:
            reason = getattr(error, "strerror", None) or error
            raise SourceError(Condition.UNREACHABLE, f"cannot connect to {server}: {reason}") from None

    def read(self, timeout_s: float) -> bytes:
        try:
            data = self._connection(timeout_s).recv(READ_BYTES)
        except OSError as error:
            if _is_our_timeout(error):
                return b""
            raise self._broken(error) from None
        if not data:
            raise SourceError(Condition.DISCONNECTED, f"{self.name} closed the connection")
        return data

    def write(self, data: bytes) -> None:
        """It may run beside `read`, in another thread, and so cannot rely on the socket's timeout."""
        deadline_s = time.monotonic() + CONNECT_TIMEOUT_S
        while data:
            try:
                data = data[self._connection().send(data) :]
            except OSError as error:
                if not _is_our_timeout(error) or time.monotonic() > deadline_s:
                    raise self._broken(error) from None

    def close(self) -> None:
        if self._socket:
            self._socket.close()
            self._socket = None

    def _connection(self, timeout_s: float | None = None) -> socket.socket:
        if self._socket is None:
            raise SourceError(Condition.DISCONNECTED, f"{self.name} is not connected")
        if timeout_s is not None:
            self._socket.settimeout(timeout_s)
        return self._socket

    def _broken(self, error: OSError) -> SourceError:
        return SourceError(Condition.DISCONNECTED, f"the connection to {self.name} broke: {error.strerror or error}")
