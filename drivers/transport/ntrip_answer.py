"""A caster's answer: its status, its headers, and its body without the codings that it was sent in."""

import re
import time
import zlib
from contextlib import suppress
from itertools import islice

from drivers.transport.base import Condition, SourceError
from drivers.transport.tcp import CONNECT_TIMEOUT_S, TcpSource

LONGEST_HEAD_BYTES = 16_384
_MOST_HEADERS = 100
_MOST_INFLATED_BYTES = 1 << 20
_ICY_HEADER_LINE = re.compile(rb"[A-Za-z][\w-]*:[^\r\n]*\r?\n")
_ICY_HEADER_START = re.compile(rb"([A-Za-z][\w-]*(:[^\r\n]*)?)?\r?")
_CHUNK_LINE = re.compile(rb"[0-9A-Fa-f]{1,8}(;[ -~]*)?\r\n")
_CHUNK_LINE_START = re.compile(rb"([0-9A-Fa-f]{1,8}(;[ -~]*)?\r?)?")
_CODING = re.compile(r"^(?:transfer|content)-encoding:(.*)", re.MULTILINE)


class _Chunks:
    """Takes off HTTP's chunk framing (RFC 9112, section 7.1), however the bytes are split."""

    def __init__(self) -> None:
        self._pending = b""
        self._left = 0
        self.ended = False

    def feed(self, data: bytes) -> bytes:
        body, rest = b"", self._pending + data
        while rest and not self.ended:
            if self._left:
                piece, rest = rest[: self._left], rest[self._left :]
                body, self._left = body + piece, self._left - len(piece)
            elif b"\n" in rest:
                line, rest = rest.split(b"\n", 1)
                if size := line.split(b";")[0].strip():
                    if not re.fullmatch(rb"[0-9A-Fa-f]+", size):
                        raise ValueError("not the size of a chunk")
                    self._left = int(size, 16)
                    self.ended = not self._left
            elif len(rest) > LONGEST_HEAD_BYTES:
                raise ValueError("not the size of a chunk")
            else:
                break
        self._pending = rest
        return body


class Answer:
    """Making one reads the status line, and the headers if they are HTTP's."""

    def __init__(self, link: TcpSource) -> None:
        self._link, self._early = link, b""
        self.status = self._line()
        self.code = "".join(re.findall(r"^\S+ +(\d{3})", self.status))
        lines = islice(iter(self._line, ""), _MOST_HEADERS) if self.status.startswith("HTTP/") else ()
        self.headers = "\n".join(lines).lower()
        """In lower case, one to a line."""
        self._in_icy_header, self._has_begun = self.status.startswith("ICY"), False
        self._chunks: _Chunks | None = None
        self._inflater: zlib._Decompress | None = None

    def peek(self, timeout_s: float) -> bytes:
        """The start of the body, as it was sent."""
        self._early = self._early or self._link.read(timeout_s)
        return self._early

    def read(self, timeout_s: float) -> bytes:
        """As `Source.read`."""
        if not (self._has_begun or self._begin()):
            self._early += self._link.read(timeout_s)
            return b""
        try:
            if self._inflater and (rest := self._inflater.unconsumed_tail or self._inflater.unused_data):
                return self._inflated(rest)
            if self._chunks and self._chunks.ended:
                raise SourceError(Condition.DISCONNECTED, f"{self._link.name} ended the stream")
            data, self._early = self._early or self._link.read(timeout_s), b""
            data = self._chunks.feed(data) if self._chunks else data
            return self._inflated(data) if self._inflater else data
        except ValueError:
            raise SourceError(Condition.DISCONNECTED, f"{self._link.name} sent a broken chunk") from None
        except zlib.error:
            raise SourceError(Condition.DISCONNECTED, f"{self._link.name} sent broken compressed data") from None

    def _line(self) -> str:
        """The next line, or what there is of it when the caster closes or stops."""
        deadline = time.monotonic() + CONNECT_TIMEOUT_S
        with suppress(SourceError):
            while b"\n" not in self._early and len(self._early) < LONGEST_HEAD_BYTES and time.monotonic() < deadline:
                self._early += self._link.read(0.5)
        line, _, self._early = self._early.partition(b"\n")
        return line.decode(errors="replace").strip()

    def _begin(self) -> bool:
        """Whether enough has come to tell how the body is coded. Version 1 may have headers, and chunks unannounced."""
        may_wait = len(self._early) < LONGEST_HEAD_BYTES
        if self._in_icy_header:
            while line := _ICY_HEADER_LINE.match(self._early):
                self.headers = (self.headers + line[0].decode(errors="replace").lower())[-LONGEST_HEAD_BYTES:]
                self._early = self._early[line.end() :]
            if may_wait and _ICY_HEADER_START.fullmatch(self._early):
                return False
            self._in_icy_header, self._early = False, self._early.removeprefix(b"\r\n")
        if may_wait and _CHUNK_LINE_START.fullmatch(self._early):
            return False
        codings = set(re.findall(r"[\w-]+", " ".join(_CODING.findall(self.headers)))) - {"chunked", "identity"}
        if not codings <= {"gzip", "x-gzip", "deflate"}:
            text = f"{self._link.name} sends its stream in a coding that is neither chunks, gzip nor deflate"
            raise SourceError(Condition.REFUSED, text)
        self._chunks = _Chunks() if _CHUNK_LINE.match(self._early) else None
        self._inflater, self._has_begun = _new_inflater() if codings else None, True
        return True

    def _inflated(self, data: bytes) -> bytes:
        if not self._inflater or self._inflater.eof:
            self._inflater = _new_inflater()
        return self._inflater.decompress(data, _MOST_INFLATED_BYTES)


def _new_inflater() -> "zlib._Decompress":
    """For gzip or zlib, by the header."""
    return zlib.decompressobj(32 + zlib.MAX_WBITS)
