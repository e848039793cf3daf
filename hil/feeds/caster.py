"""An NTRIP caster with one mountpoint, for clients of versions 1 and 2."""

import re
from dataclasses import dataclass, field
from http import HTTPStatus

from hil.feeds.access import is_our_host, presents
from hil.feeds.tcp import Reply
from mustard.errors import InputError

_NAME = re.compile(r"[A-Za-z0-9_.-]{1,100}")
_REQUEST_LINE = re.compile(r"(?P<method>[A-Z]+) (?:https?://[^/ ]+)?/?(?P<path>[^ ?]*)\S* HTTP/1\.[01]")
_END_OF_HEAD = re.compile(rb"\r?\n\r?\n")
_SERVER = "NTRIP Mustard"
_SYSTEM_NAMES = {"G": "GPS", "R": "GLO", "E": "GAL", "C": "BDS", "J": "QZS", "I": "IRS", "S": "SBAS"}


@dataclass
class Mount:
    """The stream on offer. The live loop fills in the last five as it learns them."""

    name: str = "MUSTARD"
    user: str = "mustard"
    password: str | None = field(default=None, repr=False)
    lat_deg: float = 0.0
    lon_deg: float = 0.0
    systems: str = ""
    bands: int = 2
    messages: str = "MSM"

    def __post_init__(self) -> None:
        for what, name in (("mountpoint", self.name), ("user name", self.user)):
            if not _NAME.fullmatch(name):
                raise InputError(f"'{name}' cannot be a {what}; use up to 100 letters, digits, '_', '.' and '-'")

    def answer(self, request: bytes) -> Reply | None:
        """The reply to a client's request, or None while it is incomplete."""
        end = _END_OF_HEAD.search(request)
        if not end:
            return None
        first, *others = re.split(r"\r?\n", request[: end.start()].decode("latin-1"))
        headers = {name.strip().lower(): value.strip() for name, _, value in (line.partition(":") for line in others)}
        line = _REQUEST_LINE.fullmatch(first.strip())
        if not line:
            return _refusal(HTTPStatus.BAD_REQUEST)
        if line["method"] != "GET":
            return _refusal(HTTPStatus.METHOD_NOT_ALLOWED, "Allow: GET")
        # No NTRIP client sends an Origin. A password stops a web page anyway, so then any name for this host will do.
        if "origin" in headers or not (self.password or is_our_host(headers.get("host", "localhost"))):
            return _refusal(HTTPStatus.FORBIDDEN)
        return self._serve(line["path"], headers)

    def _serve(self, path: str, headers: dict[str, str]) -> Reply:
        second_version = "ntrip/2" in headers.get("ntrip-version", "").lower()
        if path and path != self.name and second_version:
            return _refusal(HTTPStatus.NOT_FOUND)
        if path != self.name:
            return self._source_table(second_version)
        if self.password and not presents(headers.get("authorization", ""), self.password, self.user):
            return _refusal(HTTPStatus.UNAUTHORIZED, f'WWW-Authenticate: Basic realm="/{self.name}"')
        if second_version:
            head = _head(
                "HTTP/1.1 200 OK", "Content-Type: gnss/data", "Cache-Control: no-store", "Transfer-Encoding: chunked"
            )
            return Reply(head, streams=True, chunked=True)
        return Reply(b"ICY 200 OK\r\n", streams=True)  # RTKLIB takes all that follows this line for data

    def _source_table(self, second_version: bool) -> Reply:
        systems = "+".join(name for letter, name in _SYSTEM_NAMES.items() if letter in self.systems)
        entry = (
            f"STR;{self.name};{self.name};RTCM 3.3;{self.messages},1005;{min(self.bands, 2)};{systems};;;"
            f"{self.lat_deg:.2f};{self.lon_deg:.2f};0;0;Mustard;none;{'B' if self.password else 'N'};N;0;"
            "multipath corrected"
        )
        body = f"{entry}\r\nENDSOURCETABLE\r\n".encode()
        status, kind = ("HTTP/1.1", "gnss/sourcetable") if second_version else ("SOURCETABLE", "text/plain")
        return Reply(_head(f"{status} 200 OK", f"Content-Type: {kind}", f"Content-Length: {len(body)}") + body)


def _head(status_line: str, *headers: str) -> bytes:
    version = ["Ntrip-Version: Ntrip/2.0"] if status_line.startswith("HTTP") else []
    return "\r\n".join([status_line, *version, f"Server: {_SERVER}", "Connection: close", *headers, "", ""]).encode()


def _refusal(status: HTTPStatus, *headers: str) -> Reply:
    return Reply(_head(f"HTTP/1.1 {status.value} {status.phrase}", "Content-Length: 0", *headers), refuses=True)
