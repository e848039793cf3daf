"""Writing a file compressed as its name says."""

import bz2
import gzip
import lzma
import os
import re
import shutil
import tempfile
import zipfile
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import IO, Any

from drivers.compression.hatanaka import compacted
from mustard.errors import naming_a_full_disk

_COMPACT_NAME = re.compile(r"\.(crx|\d\dd)(\.(gz|bz2|xz|z|zip))?$", re.IGNORECASE)
_OPENERS: dict[str, Callable[..., Any]] = {
    ".gz": partial(gzip.open, compresslevel=4),
    ".bz2": bz2.open,
    ".xz": lzma.open,
}


def write_packed(path: Path, chunks: Iterable[bytes]) -> None:
    """Endings: `.crx` or `.24d` for Hatanaka, then `.gz`, `.bz2`, `.xz`, `.Z` or `.zip`. A failure leaves no file.

    A link is followed, a pipe or device is written to, and a file that is replaced keeps its permissions.
    """
    path = Path(path)
    with naming_a_full_disk(path), ExitStack() as stack:
        if _COMPACT_NAME.search(path.name):
            chunks = compacted(_stored(chunks, stack), path.name)
        if path.exists() and not path.is_file():
            _write(path, chunks, stack)
            return
        target = path.resolve()
        try:
            scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix=".mustard-", dir=target.parent)))
            _write(scratch / path.name, chunks, stack)
            with suppress(OSError):
                shutil.copymode(target, scratch / path.name)
            os.replace(scratch / path.name, target)
        except OSError as error:
            if str(error.filename).startswith(str(target.parent / ".mustard-")):
                raise OSError(error.errno, error.strerror, str(path)) from None
            raise


def _stored(chunks: Iterable[bytes], stack: ExitStack) -> IO[bytes]:
    with naming_a_full_disk(tempfile.gettempdir()), ExitStack() as opened:
        file = opened.enter_context(tempfile.TemporaryFile())
        file.writelines(chunks)
        file.flush()
        stack.push(opened.pop_all())
    file.seek(0)
    return file


def _write(path: Path, chunks: Iterable[bytes], stack: ExitStack) -> None:
    ending = path.suffix.lower()
    if ending == ".z":
        import ncompress

        # Given a file to write, ncompress aborts the process when the disk is full.
        path.write_bytes(ncompress.compress(_stored(chunks, stack)))
    elif ending == ".zip":
        with (
            zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive,
            archive.open(path.stem, "w", force_zip64=True) as member,
        ):
            member.writelines(chunks)
    else:
        with _OPENERS.get(ending, open)(path, "wb") as file:
            file.writelines(chunks)
