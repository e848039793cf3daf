"""A stream from an NTRIP caster. The request is of version 2, and answers of version 1 and 2 are understood."""

import base64
import difflib
import re
import time
from contextlib import closing, suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from urllib.parse import quote

from drivers.transport.base import Condition, Source, SourceError
from drivers.transport.ntrip_answer import Answer
from drivers.transport.tcp import CONNECT_TIMEOUT_S, TcpSource, host_and_port

AGENT = "NTRIP Mustard"
"""Casters refuse a name that does not start so."""

_TABLE_START = re.compile(rb"^(STR;|CAS;|NET;|ENDSOURCETABLE)", re.MULTILINE)
_LONGEST_TABLE_BYTES = 8 << 20
_GGA_INTERVAL_S = 10.0
_GGA_PATIENCE_S = 3.0
_MOUNTPOINTS_LISTED = 20


@dataclass(frozen=True)
class Login:
    user: str
    password: str = field(repr=False)

    @property
    def header(self) -> str:
        return f"Authorization: Basic {self._encoded}"

    @property
    def _encoded(self) -> str:
        return base64.b64encode(f"{self.user}:{self.password}".encode(errors="surrogateescape")).decode()

    def hidden_in(self, text: str) -> str:
        """A caster's own words may repeat the password."""
        return text.replace(self._encoded, "***").replace(self.password, "***") if self.password else text


def gga_sentence(lat_deg: float, lon_deg: float, height_m: float) -> bytes:
    """The position report by which a network chooses its station."""
    from pynmeagps import GET, NMEAMessage

    values = {"lat": lat_deg, "lon": lon_deg, "alt": round(height_m, 1), "altUnit": "M", "sep": 0.0, "sepUnit": "M"}
    fix = {"time": datetime.now(UTC).time(), "quality": 1, "numSV": 12, "HDOP": 1.0}
    return bytes(NMEAMessage("GP", "GGA", GET, **values, **fix).serialize())


class NtripSource(Source):
    """`gga` is the latitude, longitude and height to report; without it the caster is never told a position."""

    longest_retry_s = 60.0  # casters ban clients that keep knocking

    def __init__(
        self,
        host: str,
        port: int,
        mountpoint: str,
        login: Login | None = None,
        tls: bool = False,
        gga: tuple[float, float, float] | None = None,
    ) -> None:
        self._server = host_and_port(host, port)
        self.name = f"{'ntrips' if tls else 'ntrip'}://{self._server}/{mountpoint}"
        self._address = host, port, tls
        self._mountpoint, self._login, self._gga = mountpoint, login, gga
        self._link = TcpSource(host, port, tls)
        self._link.name = self.name
        self._answer: Answer | None = None
        self._gga_due_at = 0.0
        self._table_due_at: float | None = None

    def open(self) -> None:
        answer = self._request()
        status, code, headers = self._without_secrets(answer.status)[:80], answer.code, answer.headers
        is_table = status.startswith("SOURCETABLE") or "gnss/sourcetable" in headers
        if code in ("401", "403") or status.startswith("ERROR"):
            raise self._refusal(status)
        if is_table or code == "404":
            raise self._no_mountpoint(self._read_table() if is_table else self._fetch_table())
        if code != "200" or "text/html" in headers:
            raise self._no_caster(status, code, "text/html" in headers)
        if "text/plain" in headers and _TABLE_START.search(answer.peek(1.0)[:64]):
            raise self._no_mountpoint(self._read_table())
        self._gga_due_at = 0.0
        self._table_due_at = None if self._gga else time.monotonic() + _GGA_PATIENCE_S

    def read(self, timeout_s: float) -> bytes:
        if self._gga and time.monotonic() >= self._gga_due_at:
            self._link.write(gga_sentence(*self._gga))
            self._gga_due_at = time.monotonic() + _GGA_INTERVAL_S
        data = self._read_body(timeout_s)
        if data:
            self._table_due_at = None
        elif self._table_due_at and time.monotonic() > self._table_due_at:
            self._table_due_at = None
            self._require_no_gga()
        return data

    def close(self) -> None:
        self._link.close()

    def _request(self) -> Answer:
        lines = [
            f"GET /{quote(self._mountpoint)} HTTP/1.1",
            f"Host: {self._server}",
            "Ntrip-Version: Ntrip/2.0",
            f"User-Agent: {AGENT}",
            "Connection: close",
        ]
        if self._login:
            lines.append(self._login.header)
        if self._gga:
            lines.append(f"Ntrip-GGA: {gga_sentence(*self._gga).decode().strip()}")
        self._link.open()
        self._link.write("\r\n".join([*lines, "", ""]).encode())
        self._answer = Answer(self._link)
        return self._answer

    def _read_body(self, timeout_s: float) -> bytes:
        return (self._answer or self._link).read(timeout_s)

    def _read_table(self) -> dict[str, bool]:
        """Each mountpoint of the source table being sent, and whether it needs a position."""
        table, deadline = bytearray(), time.monotonic() + CONNECT_TIMEOUT_S
        with suppress(SourceError):
            while b"ENDSOURCETABLE" not in table[-64:] and len(table) < _LONGEST_TABLE_BYTES:
                if time.monotonic() > deadline:
                    break
                table += self._read_body(0.5)
        records = (line.split(";") for line in self._without_secrets(table.decode(errors="replace")).splitlines())
        return {record[1]: record[11:12] == ["1"] for record in records if record[0] == "STR" and record[1:]}

    def _fetch_table(self) -> dict[str, bool]:
        host, port, tls = self._address
        with closing(NtripSource(host, port, "", self._login, tls)) as root, suppress(SourceError):
            root._request()
            return root._read_table()
        return {}

    def _require_no_gga(self) -> None:
        if self._fetch_table().get(self._mountpoint):
            text = f"{self.name} sends nothing until it is told a position; allow that with --gga LAT,LON,HEIGHT"
            raise SourceError(Condition.REFUSED, text)

    def _no_mountpoint(self, table: dict[str, bool]) -> SourceError:
        names = [name for name in table if name != self._mountpoint]
        text = f"{self._server} has no stream '{self._mountpoint}' now" if self._mountpoint else "name a mountpoint"
        if names:
            nearest = difflib.get_close_matches(self._mountpoint.upper(), names, _MOUNTPOINTS_LISTED, cutoff=0.0)
            more = f" and {len(names) - len(nearest)} more" if len(names) > len(nearest) else ""
            text += f"; the caster offers {', '.join(nearest)}{more}"
        return SourceError(Condition.NO_MOUNTPOINT, text)

    def _no_caster(self, status: str, code: str, is_page: bool) -> SourceError:
        answer = "a web page" if is_page else f"'{status}'" if status and status.isprintable() else "nothing readable"
        advice = "" if self._address[2] or code not in ("", "400") else "; if it needs TLS, write ntrips://"
        return SourceError(Condition.UNREACHABLE, f"{self._server} sent no NTRIP stream but {answer}{advice}")

    def _refusal(self, status: str) -> SourceError:
        advice = "check the user name and password" if self._login else "it may need a user name and password"
        return SourceError(Condition.REFUSED, f"{self.name} refused access ('{status}'): {advice}")

    def _without_secrets(self, text: str) -> str:
        return self._login.hidden_in(text) if self._login else text
