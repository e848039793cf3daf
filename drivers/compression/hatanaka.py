"""Hatanaka's compact RINEX, through the programs that the hatanaka package ships.

Its Python functions hold input and output in memory, which a day at 1 Hz does not allow, so they are run on files.
"""

import mmap
import os
import re
import subprocess
from collections.abc import Generator, Iterator
from importlib.util import find_spec
from itertools import pairwise
from pathlib import Path
from typing import IO

from drivers.compression.compact_damage import first_damage
from drivers.compression.unpacking import CHUNK_BYTES, Chunks, Content, GarbledError, chunks_of, temporary_file
from mustard.errors import InputError

_FIRST_LABEL = b"CRINEX VERS   / TYPE"
_GARBLED_UNSEEN_BYTES = 1024
"""Garbled text can pass for compact RINEX for a while: up to 234 bytes in trials on a real file."""
_LAST_EPOCH = re.compile(rb"(?s:.*)\n(?=> \d{4}|(?: [ \d]\d){5} [ \d]{2}\.)")
_LOCAL_FAULT = re.compile("not initialized|should be initialized|skip until|maximum order|null character")
"""The program's complaints that come at the damage. A value that outgrows its field was spoilt at an unknown time."""


def is_compact(head: bytes) -> bool:
    return b"COMPACT RINEX" in head[:200].lstrip().partition(b"\n")[0]


def expanded(content: Content) -> Content:
    """The plain RINEX in a compact file; any other content as it is."""
    return content.through("Hatanaka", _expand(content)) if is_compact(content.head) else content


def compacted(plain: IO[bytes], name: str) -> Chunks:
    """The compact form of a RINEX file."""
    last, complaint = yield from _run("rnx2crx", plain)
    if complaint:
        raise InputError(f"Hatanaka compression failed; write plain or gzipped RINEX instead ({complaint})", name)
    yield last


def _expand(content: Content) -> Chunks:
    with temporary_file() as whole:
        garbled = None
        try:
            whole.writelines(content.chunks())
        except GarbledError as error:
            garbled = error
        whole.seek(0)
        for compact in _joined_files(whole, content):
            line = _cut_at_damage(compact, _GARBLED_UNSEEN_BYTES if garbled else 0)
            yield from _sound_epochs(compact, line, content)
            if garbled and line:
                return
        if garbled:
            raise garbled


def _sound_epochs(compact: IO[bytes], cut_line: int | None, content: Content) -> Chunks:
    last, complaint = yield from _run("crx2rnx", compact)
    if _LOCAL_FAULT.search(complaint) and (named := re.search(r"line (\d+)", complaint)):
        cut_line = int(named[1])
    elif "truncated" in complaint:
        content.remarks.add(
            "the compact file ends within an epoch, which was left out", content.name, count=not cut_line
        )
    elif complaint:
        raise InputError(f"the Hatanaka-compressed data are damaged ({complaint})", content.name)
    if cut_line:
        # A lost or added line shows only in the epoch after its own.
        last = sound[0] if (sound := _LAST_EPOCH.match(last)) else last
        text = "the Hatanaka-compressed data are damaged near here; only the epochs before the damage were read"
        content.remarks.add(text, content.name, cut_line)
    yield last


def _cut_at_damage(compact: IO[bytes], margin_bytes: int) -> int | None:
    """End the file that far before the first epoch that shows damage, and return the number of that epoch's line."""
    with mmap.mmap(compact.fileno(), 0) as text:
        if (damage := first_damage(text)) is None:
            return None
        line = 1 + sum(text[at : min(at + CHUNK_BYTES, damage)].count(b"\n") for at in range(0, damage, CHUNK_BYTES))
        end = text.rfind(b"\n", 0, max(damage - margin_bytes, 0)) + 1
    compact.truncate(end)
    return line


def _joined_files(whole: IO[bytes], content: Content) -> Iterator[IO[bytes]]:
    """The program takes one file, so several that were joined are parted again."""
    with mmap.mmap(whole.fileno(), 0) as text:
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
            text.close()
            yield whole
            return
        for start, stop in pairwise([*starts, len(text)]):
            with temporary_file() as part:
                part.write(text[start:stop])
                part.seek(0)
                yield part


def _run(program: str, source: IO[bytes]) -> Generator[bytes, None, tuple[bytes, str]]:
    """Yield the program's output but for its last megabyte or two. Return that, and its complaint if it has one."""
    package = find_spec("hatanaka")
    if package is None or package.origin is None:
        raise ModuleNotFoundError("hatanaka")
    executable = Path(package.origin).parent / "bin" / (program + (".exe" if os.name == "nt" else ""))
    with (
        temporary_file() as errors,
        subprocess.Popen([executable, "-"], stdin=source, stdout=subprocess.PIPE, stderr=errors) as process,
    ):
        assert process.stdout
        held = [b"", b""]
        for chunk in chunks_of(process.stdout):
            held.append(chunk)
            yield held.pop(0)
        status = process.wait()
        errors.seek(0)
        words = " ".join(errors.read(300).decode("ascii", "replace").split())
        return b"".join(held), (words or f"{program} ended with status {status}") if status else ""
