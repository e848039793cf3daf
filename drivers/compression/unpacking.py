"""Getting at what a file holds, through any nesting of archive, compression and text encoding, told by content."""

import bz2
import codecs
import io
import lzma
import stat
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import IO, Any

from mustard.errors import InputError, Remarks, naming_a_full_disk

MAX_FILE_BYTES = 4 << 30
MAX_UNPACKED_BYTES = 8 << 30
MAX_EXPANSION = 200
"""Times the size on disk, once past 64 MB. Hatanaka and gzip together shrink real files about tenfold."""
MAX_LAYERS = 6
MAX_MEMBERS = 2000
CHUNK_BYTES = 1 << 20
_HEAD_BYTES = 1 << 16
_HELD_BYTES = 64 << 20

Chunks = Iterator[bytes]


class GarbledError(InputError):
    """gzip data lost their step somewhere. All that could be unpacked came first: sound, then plainly garbled."""


@dataclass
class _Allowance:
    """What one file on disk may still unpack to, at each depth of nesting."""

    path: Path
    limit_bytes: int
    used_bytes: dict[int, int] = field(default_factory=dict)

    def spend(self, depth: int, count: int) -> None:
        self.used_bytes[depth] = self.used_bytes.get(depth, 0) + count
        if self.used_bytes[depth] > self.limit_bytes:
            limits = f"{MAX_UNPACKED_BYTES >> 30} GB, and {MAX_EXPANSION} times its own size"
            raise InputError(
                f"this file unpacks to more than {self.limit_bytes >> 20} MB (limits: {limits})", self.path
            )


@dataclass(frozen=True)
class Content:
    """One file, or one member of an archive. It can be read once."""

    name: str
    head: bytes
    """The first 64 kB or more."""
    rest: Chunks
    layers: tuple[str, ...]
    """What was removed, outermost first."""
    remarks: Remarks
    allowance: _Allowance
    size_bytes: int = 0
    """As far as it is known before reading."""

    def chunks(self) -> Chunks:
        return chain((self.head,), self.rest)

    def read(self, limit_bytes: int) -> bytes:
        """All of it, for the kinds of file that are read whole. Much of unknown size waits on disk until it fits."""
        too_large = InputError(f"a file of this kind may hold at most {limit_bytes >> 20} MB; split it", self.name)
        if self.size_bytes > limit_bytes:
            raise too_large
        with temporary_file(max(_HELD_BYTES, self.size_bytes)) as whole:
            for chunk in self.chunks():
                if whole.tell() + len(chunk) > limit_bytes:
                    raise too_large
                whole.write(chunk)
            whole.seek(0)
            return whole.read()

    def through(self, layer: str, chunks: Chunks, size_bytes: int = 0) -> "Content":
        """What is left when a layer has been removed."""
        if len(self.layers) >= MAX_LAYERS:
            raise InputError(f"more than {MAX_LAYERS} layers of compression", self.name)
        head, rest = _head_and_rest(self._counted(chunks))
        return replace(self, head=head, rest=rest, layers=(*self.layers, layer), size_bytes=size_bytes)

    def _counted(self, chunks: Chunks) -> Chunks:
        for chunk in chunks:
            self.allowance.spend(len(self.layers), len(chunk))
            yield chunk


def contents(path: Path, remarks: Remarks) -> Generator[Content, None, None]:
    """The file itself, or each member if it is an archive. Read each before asking for the next."""
    with ExitStack() as stack:
        try:
            status = path.stat()
            if stat.S_ISDIR(status.st_mode):
                raise InputError("this is a folder; give the files in it", path)
            if stat.S_ISCHR(status.st_mode):
                raise InputError("this is a device, not a file; `mustard monitor` and `serve` read receivers", path)
            if status.st_size > MAX_FILE_BYTES:
                raise InputError(f"this file is larger than the limit of {MAX_FILE_BYTES >> 30} GB; split it", path)
            chunks = chunks_of(stack.enter_context(path.open("rb")))
        except OSError as error:
            raise InputError(
                "no such file" if isinstance(error, FileNotFoundError) else str(error.strerror), path
            ) from None
        size = status.st_size if stat.S_ISREG(status.st_mode) else MAX_FILE_BYTES  # a pipe has no size
        allowance = _Allowance(path, min(MAX_UNPACKED_BYTES, max(64 << 20, MAX_EXPANSION * size)))
        yield from _unwrapped(Content(str(path), *_head_and_rest(chunks), (), remarks, allowance, status.st_size))


def chunks_of(stream: IO[bytes]) -> Chunks:
    return iter(partial(stream.read, CHUNK_BYTES), b"")


@contextmanager
def temporary_file(in_memory_bytes: int = 0) -> Iterator[IO[bytes]]:
    """A write to it that finds no room names the temporary folder, and so does the flush when it is closed."""
    make = partial(tempfile.SpooledTemporaryFile, in_memory_bytes) if in_memory_bytes else tempfile.TemporaryFile
    with naming_a_full_disk(tempfile.gettempdir()), make() as file:
        yield file


@contextmanager
def spooled(content: Content) -> Iterator[IO[bytes]]:
    """The content in a temporary file, for readers that seek or run as another process."""
    with temporary_file() as file:
        file.writelines(content.chunks())
        file.seek(0)
        yield file


def _head_and_rest(chunks: Chunks) -> tuple[bytes, Chunks]:
    head = b""
    try:
        while len(head) < _HEAD_BYTES and (chunk := next(chunks, None)) is not None:
            head += chunk
    except GarbledError as error:
        if b"COMPACT RINEX" not in head[:200]:  # no other format shows where the garbling starts
            raise
        return head, _raising(error)
    return head, chunks


def _raising(error: Exception) -> Chunks:
    yield from ()
    raise error


def _unwrapped(content: Content) -> Iterator[Content]:
    if content.head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        yield from _zip_members(content)
        return
    for starts, layer, remove in _LAYERS:
        if content.head.startswith(starts):
            yield from _unwrapped(content.through(layer, remove(content)))
            return
    head = content.head[:4096]
    if b"\n" not in head and head.count(b"\r") > 1 and head.replace(b"\r", b"").decode("latin-1").isprintable():
        mended = (chunk.replace(b"\r", b"\n") for chunk in content.chunks())
        content = content.through("CR line ends", mended, content.size_bytes)
    yield content


def _zip_members(content: Content) -> Iterator[Content]:
    def read(member: zipfile.ZipInfo) -> Chunks:
        try:
            with archive.open(member) as stream:
                yield from chunks_of(stream)
        except _ZIP_FAULTS as error:
            raise InputError(f"cannot unpack {member.filename} from this zip archive: {error}", content.name) from None

    with spooled(content) as file:
        try:
            archive = zipfile.ZipFile(file)
        except _ZIP_FAULTS:
            raise InputError("this zip archive is damaged or cut short", content.name) from None
        members = [one for one in archive.infolist() if one.file_size and not one.filename.startswith("__MACOSX/")]
        if not 0 < len(members) <= MAX_MEMBERS:
            raise InputError(f"this zip archive holds {len(members)} files; 1 to {MAX_MEMBERS} are read", content.name)
        declared = sum(member.file_size for member in members)
        if declared > content.allowance.limit_bytes:
            content.allowance.spend(len(content.layers), declared)
        for member in sorted(members, key=lambda member: member.filename):
            name = content.name if len(members) == 1 else f"{content.name}:{member.filename}"
            yield from _unwrapped(replace(content, name=name).through("zip", read(member), member.file_size))


def _inflated(new_decompressor: Callable[[], Any], content: Content) -> Chunks:
    """gzip, bzip2 or xz, of one stream or of several joined. What precedes a cut is kept; damage is an error."""
    chunks, decompressor, data = content.chunks(), new_decompressor(), b""
    length = 0
    while True:
        before = decompressor.copy() if hasattr(decompressor, "copy") else None
        try:
            plain = decompressor.decompress(data, CHUNK_BYTES)
        except (zlib.error, lzma.LZMAError, OSError) as error:
            plain, following = _up_to_the_fault(before, data) if before else (b"", b"")
            # After its checksum gzip states the length. If that fits, single characters changed, which nothing shows.
            garbled = (
                plain and len(following) >= 4 and following[:4] != ((length + len(plain)) % 2**32).to_bytes(4, "little")
            )
            yield plain if garbled else b""
            text = f"the compressed data are damaged ({error}); fetch the file again"
            raise (GarbledError if garbled else InputError)(text, content.name) from None
        yield plain
        length += len(plain)
        data = getattr(decompressor, "unconsumed_tail", b"")
        if decompressor.eof:
            data = decompressor.unused_data + (next(chunks, b"") if len(decompressor.unused_data) < 2 else b"")
            if not data.startswith(content.head[:2]):
                content.remarks.add("bytes after the compressed data were ignored", content.name, count=any(data))
                return
            decompressor, length = new_decompressor(), 0
        elif not plain and not data and not (data := next(filter(None, chunks), b"")):
            content.remarks.add("the compressed file is cut short; what precedes the cut was read", content.name)
            return


def _up_to_the_fault(decompressor: Any, data: bytes) -> tuple[bytes, bytes]:
    """What zlib withholds when it meets a fault in `data`, and the data after the fault."""
    plain = bytearray()
    for at in range(len(data)):
        try:
            plain += decompressor.decompress(data[at : at + 1])
        except zlib.error:
            return bytes(plain), data[at + 1 :]
    return b"", b""


def _uncompressed(content: Content) -> Chunks:
    """Unix compress (.Z). Its library pushes what it unpacks, so that goes through a temporary file.

    It aborts the process if its last write raises. So a fault is kept for later, and ends the input instead.
    """
    import ncompress

    faults: list[Exception] = []

    class Ends(io.RawIOBase):
        def read(self, size: int = -1) -> bytes:
            return b"" if faults else packed.read(size)

        def write(self, data: Any) -> int:
            try:
                content.allowance.spend(-1 - len(content.layers), len(data))
                plain.write(data)
            except (InputError, OSError) as fault:
                faults.append(fault)
            return len(data)

    with spooled(content) as packed, temporary_file() as plain:
        try:
            ncompress.decompress(Ends(), Ends())
        except (ValueError, RuntimeError) as error:
            faults.append(InputError(f"the compressed data are damaged ({error}); fetch the file again", content.name))
        if faults:
            raise faults[0]
        plain.seek(0)
        yield from chunks_of(plain)


def _without_mark(content: Content) -> Chunks:
    content.remarks.add("a byte-order mark was ignored", content.name, 1)
    return chain((content.head.removeprefix(codecs.BOM_UTF8),), content.rest)


def _from_utf16(content: Content) -> Chunks:
    content.remarks.add("the text was converted from UTF-16", content.name)
    for text in codecs.iterdecode(content.chunks(), "utf-16", "replace"):
        yield text.encode("latin-1", "replace")  # a byte for each column


# The first character too, since a binary log may begin with any two bytes.
_UTF16_STARTS = tuple(f"\ufeff{first}".encode(order) for first in " #1234\r\n" for order in ("utf-16-le", "utf-16-be"))
_ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, RuntimeError, ValueError)
_LAYERS: list[tuple[bytes | tuple[bytes, ...], str, Callable[[Content], Chunks]]] = [
    (b"\x1f\x8b", "gzip", partial(_inflated, partial(zlib.decompressobj, wbits=31))),
    (b"BZh", "bzip2", partial(_inflated, bz2.BZ2Decompressor)),
    (b"\xfd7zXZ\0", "xz", partial(_inflated, lzma.LZMADecompressor)),
    (b"\x1f\x9d", "compress", _uncompressed),
    (codecs.BOM_UTF8, "byte-order mark", _without_mark),
    (_UTF16_STARTS, "UTF-16", _from_utf16),
]
