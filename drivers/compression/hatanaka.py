"""Hatanaka's compact RINEX, through the programs that the hatanaka package ships.

Its Python functions hold input and output in memory, which a day at 1 Hz does not allow, so they are run on files.
"""

import mmap
import os
import subprocess
import tempfile
from collections.abc import Generator, Iterator
from importlib.util import find_spec
from itertools import pairwise
from pathlib import Path
from typing import IO

from drivers.compression.unpacking import Chunks, Content, chunks_of, spooled
from mustard.errors import InputError

_FIRST_LABEL = b"CRINEX VERS   / TYPE"


def is_compact(head: bytes) -> bool:
    return b"COMPACT RINEX" in head[:200].lstrip().partition(b"\n")[0]


def expanded(content: Content) -> Content:
    """The plain RINEX in a compact file; any other content as it is."""
    return content.through("Hatanaka", _expand(content)) if is_compact(content.head) else content


def compacted(plain: IO[bytes], name: str) -> Chunks:
    """The compact form of a RINEX file."""
    complaint = yield from _run("rnx2crx", plain)
    if complaint:
        raise InputError(f"Hatanaka compression failed; write plain or gzipped RINEX instead ({complaint})", name)


def _expand(content: Content) -> Chunks:
    for compact in _joined_files(content):
        complaint = yield from _run("crx2rnx", compact)
        if "truncated" in complaint:
            content.remarks.add("the compact file ends within an epoch, which was left out", content.name)
        elif complaint:
            raise InputError(f"the Hatanaka-compressed data are damaged ({complaint})", content.name)


def _joined_files(content: Content) -> Iterator[IO[bytes]]:
    """The program takes one file, so several that were joined are parted again."""
    with spooled(content) as whole, mmap.mmap(whole.fileno(), 0) as text:
        starts = [0]
        if text[-1:] != b"\n":
            # Cut short, a difference would give a plausible wrong value. An empty line says that there is none.
            last = text.rfind(b"\n") + 1
            unsure = "the last line has no line end and may be incomplete, so it was left out"
            content.remarks.add(unsure, content.name, count=bool(text[last:].strip(b" \x1a")))
            text[last:] = b"\n".rjust(len(text) - last)
        while (label := text.find(_FIRST_LABEL, starts[-1] + 200)) >= 0:
            starts.append(label - 60)
        if len(starts) == 1:
            yield whole
            return
        for start, stop in pairwise([*starts, len(text)]):
            with tempfile.TemporaryFile() as part:
                part.write(text[start:stop])
                part.seek(0)
                yield part


def _run(program: str, source: IO[bytes]) -> Generator[bytes, None, str]:
    """Yield the program's output, and return its complaint if it has one."""
    package = find_spec("hatanaka")
    if package is None or package.origin is None:
        raise ModuleNotFoundError("hatanaka")
    executable = Path(package.origin).parent / "bin" / (program + (".exe" if os.name == "nt" else ""))
    with (
        tempfile.TemporaryFile() as errors,
        subprocess.Popen([executable, "-"], stdin=source, stdout=subprocess.PIPE, stderr=errors) as process,
    ):
        assert process.stdout
        yield from chunks_of(process.stdout)
        status = process.wait()
        errors.seek(0)
        words = " ".join(errors.read(300).decode("ascii", "replace").split())
        return (words or f"{program} ended with status {status}") if status else ""
