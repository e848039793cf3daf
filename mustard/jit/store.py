"""Compiled kernels on disk. Damaged machine code would crash the process, so each file carries a checksum."""

import hashlib
import os
import pickle
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core.serialize import dumps

_SUM_BYTES = hashlib.sha256().digest_size


class CheckedFiles:
    """Takes the place of numba's `IndexDataCacheFile`. A file is named for its key, so there is no index to spoil."""

    def __init__(self, folder: Path, stem: str) -> None:
        self._folder, self._stem = folder, stem

    def load(self, key: object) -> Any:
        """None if it is missing or damaged; numba then compiles the kernel and saves it again."""
        try:
            stored = memoryview(self._path(key).read_bytes())
        except OSError:
            return None
        if hashlib.sha256(stored[_SUM_BYTES:]).digest() != stored[:_SUM_BYTES]:
            return None
        stored_key, compiled = pickle.loads(stored[_SUM_BYTES:])
        return compiled if stored_key == key else None

    def save(self, key: object, compiled: object) -> None:
        content, unfinished = dumps((key, compiled)), self._folder / f"{uuid.uuid4().hex}.tmp"
        try:
            unfinished.write_bytes(hashlib.sha256(content).digest() + content)
            os.replace(unfinished, self._path(key))
        finally:
            with suppress(OSError):
                unfinished.unlink()

    def flush(self) -> None:
        for path in self._folder.glob(f"{self._stem}.*.nbc"):
            path.unlink(missing_ok=True)

    def _path(self, key: object) -> Path:
        return self._folder / f"{self._stem}.{hashlib.sha256(repr(key).encode()).hexdigest()[:16]}.nbc"
