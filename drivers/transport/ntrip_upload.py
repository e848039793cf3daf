"""A stream sent to a caster, as an NTRIP server of version 1 or 2. The requests are those of BKG's `ntripserver`."""

import re
from contextlib import suppress

from drivers.transport.base import Condition, SourceError
from drivers.transport.ntrip import AGENT, Login
from drivers.transport.ntrip_answer import Answer
from drivers.transport.tcp import TcpSource, host_and_port
from mustard.errors import InputError

_MOUNTPOINT = re.compile(r"[A-Za-z0-9_.-]{1,100}")
_ACCEPTANCE = re.compile(r"(ICY|HTTP/\S+) +200\b|OK\b")
_GLANCE_S = 0.001


class NtripUpload:
    """With no `version` both are tried: first 2 if there is a user name, which only that has, and else 1."""

    def __init__(self, host: str, port: int, mountpoint: str, login: Login, tls: bool, version: int | None) -> None:
        if not _MOUNTPOINT.fullmatch(mountpoint):
            raise InputError("the caster's address must end in a mountpoint of letters, digits, '_', '.' and '-'")
        self._server, self._mountpoint, self._login = host_and_port(host, port), mountpoint, login
        self._link = TcpSource(host, port, tls)
        self.name = self._link.name = f"{'ntrips' if tls else 'ntrip'}://{self._server}/{mountpoint}"
        self._versions = [version] if version else [2, 1] if login.user else [1, 2]
        if " " in login.password or not login.password.isprintable():
            self._versions = [one for one in self._versions if one == 2]
        if not self._versions:
            raise InputError("NTRIP 1 cannot carry a password with spaces or control characters")
        self._in_chunks = False

    def open(self) -> None:
        """Connect and log in, or raise `SourceError`."""
        for version in self._versions:
            self._link.open()
            self._link.write("\r\n".join([*self._request(version), "", ""]).encode())
            answer = Answer(self._link)
            if _ACCEPTANCE.match(answer.status) and not re.search("text/html|sourcetable", answer.headers):
                self._versions.sort(key=lambda one: one != version)
                self._in_chunks = version == 2 and answer.status.startswith("HTTP")
                return
            self._link.close()
            is_understood = "ntrip/2" in answer.headers if version == 2 else answer.status.startswith("ERROR")
            if is_understood or version == self._versions[0]:
                refusal = self._refusal(answer)
            if is_understood:
                break
        raise refusal

    def write(self, data: bytes) -> None:
        self._link.write(b"%x\r\n%b\r\n" % (len(data), data) if self._in_chunks else data)

    def check(self) -> None:
        """Raises `SourceError` if the caster has hung up. Whatever it says is thrown away."""
        self._link.read(_GLANCE_S)

    def close(self, in_good_order: bool = False) -> None:
        if in_good_order:
            with suppress(SourceError):
                self.write(b"")  # in chunks, that is the end
                self.check()  # closing with something unread would reset the connection, and lose what is on its way
        self._link.close()

    def _request(self, version: int) -> list[str]:
        if version == 1:
            return [f"SOURCE {self._login.password} /{self._mountpoint}", f"Source-Agent: {AGENT}"]
        return [
            f"POST /{self._mountpoint} HTTP/1.1",
            f"Host: {self._server}",
            "Ntrip-Version: Ntrip/2.0",
            f"User-Agent: {AGENT}",
            self._login.header,
            "Connection: close",
            "Transfer-Encoding: chunked",
        ]

    def _refusal(self, answer: Answer) -> SourceError:
        status = self._login.hidden_in(answer.status)[:80]
        if not (status and status.isprintable()):
            advice = "" if self.name.startswith("ntrips") else "; if it needs TLS, write ntrips://"
            return SourceError(Condition.UNREACHABLE, f"{self._server} does not answer as a caster{advice}")
        advice = "check the mountpoint, and that nothing else sends to it"
        if answer.code in ("401", "403") or "password" in status.lower():
            advice = "check the user name and password" if self._login.password else "it needs a password"
        return SourceError(Condition.REFUSED, f"{self.name} refused the stream ('{status}'): {advice}")
