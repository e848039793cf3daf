"""A recorded stream, plain or compressed."""

from collections.abc import Generator
from pathlib import Path

from drivers.compression.unpacking import contents
from drivers.kinds import Kind, appearance, kind_of
from drivers.transport.base import Condition, Source, SourceError
from mustard.errors import InputError, Remarks

_PIECE_BYTES = 4096
_SEARCH_STEP_BYTES = 1 << 16


def _is_log(head: bytes) -> bool:
    """A log may begin with a stretch of noise, recorded at the wrong baud rate."""
    kinds = (kind_of(head[start:]) for start in range(0, len(head), _SEARCH_STEP_BYTES))
    return next((kind for kind in kinds if kind != Kind.OTHER), None) == Kind.LOG


class FileSource(Source):
    """Making one checks that the file is a receiver's log."""

    is_recording = True

    def __init__(self, path: Path) -> None:
        self.name = str(path)
        self._path, self._remarks = path, Remarks()
        self._pieces: Generator[bytes, None, None] | None = None
        self.open()

    def open(self) -> None:
        if self._pieces is None:
            self._pieces = self._unpacked()
            next(self._pieces)

    def read(self, timeout_s: float) -> bytes:
        if self._pieces and (piece := next(self._pieces, None)) is not None:
            return piece
        remarks = "".join(f"; {remark.text}" for remark in self._remarks)
        raise SourceError(Condition.ENDED, f"reached the end of {self.name}{remarks}")

    def close(self) -> None:
        if self._pieces:
            self._pieces.close()
        self._pieces = None

    def _unpacked(self) -> Generator[bytes, None, None]:
        """An empty piece comes first, once the file is known to be good."""
        for content in contents(self._path, self._remarks):
            if not _is_log(content.head):
                text = "this is no receiver log: it holds no UBX, RTCM 3 or NMEA, and appears to be "
                raise InputError(text + appearance(content.head), content.name)
            yield b""
            for chunk in content.chunks():
                yield from (chunk[start : start + _PIECE_BYTES] for start in range(0, len(chunk), _PIECE_BYTES))
