"""Who may connect: listening addresses, the names that a request may use for them, and secrets."""

import errno
import hmac
import ipaddress
import os
import re
import socket
from base64 import b64decode
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from drivers.transport.source import read_secret_file
from mustard.errors import InputError

LOOPBACK = "127.0.0.1"
LARGEST_REQUEST_BYTES = 16_384
REQUEST_PATIENCE_S = 10.0
"""How long a client may take to send its request."""

_HOST_HEADER = re.compile(r"(?:\[(?P<bracketed>[0-9a-f:.]+)\]|(?P<plain>[a-z0-9_.-]+))(?::\d{1,5})?")
_BIND_FAULTS = {
    errno.EADDRINUSE: "the port is in use; stop the program that holds it or choose another (0 takes any free one)",
    errno.EACCES: "no permission to use this port; choose one above 1023",
    errno.EADDRNOTAVAIL: "this computer has no such address",
}


@dataclass(frozen=True)
class Endpoint:
    """An address to listen on. Port 0 takes any free one."""

    port: int
    host: str = LOOPBACK

    @classmethod
    def parse(cls, text: str) -> "Endpoint":
        """From `2101`, `192.168.1.5:2101` or `[::1]:2101`."""
        host, _, port = text.strip().rpartition(":")
        if not (port.isascii() and port.isdigit() and int(port) < 65_536):
            raise InputError(f"'{text}' is not a port; write PORT or ADDRESS:PORT, with a port from 0 to 65535")
        if host.lower() in ("", "localhost"):
            return cls(int(port))
        if _ip_address(host.strip("[]")) is None:
            raise InputError(f"'{host}' is not an IP address; give one of this computer's, or 0.0.0.0 for all")
        return cls(int(port), host.strip("[]"))

    @property
    def is_loopback(self) -> bool:
        return ipaddress.ip_address(self.host).is_loopback

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def _ip_address(text: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(text)
    except ValueError:
        return None


def listen(endpoint: Endpoint) -> tuple[socket.socket, Endpoint]:
    """A listening socket, and its address with the port that it got."""
    family = socket.AF_INET6 if ":" in endpoint.host else socket.AF_INET
    try:
        listener = socket.create_server((endpoint.host, endpoint.port), family=family, backlog=128)
    except OSError as error:
        raise InputError(f"cannot listen on {endpoint}: {_BIND_FAULTS.get(error.errno or 0, error.strerror)}") from None
    return listener, Endpoint(listener.getsockname()[1], endpoint.host)


def is_our_host(header: str, names: Collection[str] = ()) -> bool:
    """Whether a Host header is an IP address, `localhost` or one of `names`.

    Any other name may be a web site's that was made to point here (DNS rebinding).
    """
    match = _HOST_HEADER.fullmatch(header.lower())
    if not match:
        return False
    name = (match["bracketed"] or match["plain"]).removesuffix(".")
    return name == "localhost" or name in names or _ip_address(name) is not None


def read_secret(variable: str, file: Path | None) -> str | None:
    """The secret in `file`, or else in the environment. Arguments are no place for one: other users can see them."""
    if file is None:
        return os.environ.get(variable, "").strip() or None
    lines = read_secret_file(file).strip().splitlines()
    if len(lines) != 1:
        raise InputError("this file must hold the secret alone, on one line", file)
    return lines[0]


def presents(authorization: str, secret: str, user: str | None = None) -> bool:
    """Whether an Authorization header holds `secret`. With no `user`, a bearer token or any user's password will do."""
    scheme, _, value = authorization.strip().partition(" ")
    if scheme.lower() == "bearer" and user is None:
        return hmac.compare_digest(value.strip().encode("latin-1", "replace"), secret.encode())
    try:
        name, _, password = b64decode(value.strip(), validate=True).partition(b":")
    except ValueError:
        return False
    matches = hmac.compare_digest(password, secret.encode())
    return scheme.lower() == "basic" and matches and (user is None or name == user.encode())
