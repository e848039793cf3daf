"""What a feed has published of a log, in a temporary file, for clients that take it from its start."""

import tempfile
from typing import IO


class Spool:
    """When the disk takes no more, what it holds stays readable, and `problem` says why it has stopped growing."""

    def __init__(self) -> None:
        self.problem = ""
        self._file: IO[bytes] | None = None
        self._size_bytes = 0

    def append(self, data: bytes) -> None:
        """All of it, or nothing."""
        if self.problem:
            return
        try:
            self._file = self._file or tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
            self._file.seek(self._size_bytes)
            done = 0
            while done < len(data):
                done += self._file.write(data[done:])
        except OSError as error:
            self.problem = f"a late client no longer gets the log from its start: no temporary file ({error.strerror})"
        else:
            self._size_bytes += len(data)

    def read(self, start: int, most_bytes: int) -> bytes:
        if not self._file:
            return b""
        self._file.seek(start)
        return self._file.read(min(most_bytes, self._size_bytes - start))

    def close(self) -> None:
        if self._file:
            self._file.close()
