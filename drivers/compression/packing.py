"""Writing a file compressed as its name says."""

import bz2
import gzip
import lzma
import os
import re
import tempfile
import zipfile
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import IO, Any

from drivers.compression.hatanaka import compacted

_COMPACT_NAME = re.compile(r"\.(crx|\d\dd)(\.(gz|bz2|xz|z|zip))?$", re.IGNORECASE)
_OPENERS: dict[str, Callable[..., Any]] = {
    ".gz": partial(gzip.open, compresslevel=4),
    ".bz2": bz2.open,
    ".xz": lzma.open,
}


def write_packed(path: Path, chunks: Iterable[bytes]) -> None:
    """Endings: `.crx` or `.24d` for Hatanaka, then `.gz`, `.bz2`, `.xz`, `.Z` or `.zip`. A failure leaves no file."""
    path = Path(path)
    with ExitStack() as stack:
        if _COMPACT_NAME.search(path.name):
            chunks = compacted(_stored(chunks, stack), path.name)
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix=".mustard-", dir=path.parent)))
        _write(scratch / path.name, chunks, stack)
        os.replace(scratch / path.name, path)


def _stored(chunks: Iterable[bytes], stack: ExitStack) -> IO[bytes]:
    file = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    file.writelines(chunks)
    file.seek(0)
    return file


def _write(path: Path, chunks: Iterable[bytes], stack: ExitStack) -> None:
    ending = path.suffix.lower()
    if ending == ".z":
        import ncompress

        with path.open("wb") as packed:
            ncompress.compress(_stored(chunks, stack), packed)
    elif ending == ".zip":
        with (
            zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive,
            archive.open(path.stem, "w", force_zip64=True) as member,
        ):
            member.writelines(chunks)
    else:
        with _OPENERS.get(ending, open)(path, "wb") as file:
            file.writelines(chunks)
