"""Telling what a file is from its first bytes."""

import re
from collections.abc import Generator
from contextlib import closing
from enum import StrEnum
from os import PathLike
from pathlib import Path

from drivers.compression.hatanaka import is_compact
from drivers.compression.unpacking import Content, contents
from mustard.errors import InputError, Remarks


class Kind(StrEnum):
    OBSERVATIONS = "RINEX observations"
    NAVIGATION = "RINEX navigation"
    SP3 = "SP3 orbits"
    LOG = "receiver log"
    NETCDF = "NetCDF"
    OTHER = "other"


_WANTED = {
    "observations": (Kind.OBSERVATIONS, Kind.LOG, Kind.NETCDF),
    "orbits": (Kind.NAVIGATION, Kind.SP3, Kind.LOG, Kind.NETCDF),
    "RINEX observations": (Kind.OBSERVATIONS,),
    "observations or orbits": tuple(set(Kind) - {Kind.OTHER}),
}
_SWAPPED = {
    Kind.NAVIGATION: "; orbits go after --nav",
    Kind.SP3: "; orbits go after --nav",
    Kind.OBSERVATIONS: "; --nav takes a navigation or SP3 file",
}

_VERSION_LINE = re.compile(rb"\s*\d\.?\d* +([A-Za-z])[^\n]*RINEX VERSION / TYPE")
_SP3_LINE = re.compile(rb"\s*#[a-d ][PV ][ \d]{4} [ \d]\d [ \d]\d ")

_OTHERS = [
    (rb"\s*\Z", "empty"),
    (rb"(?is).{0,1000}<(!doctype html|html|head|body)\b", "a web page, perhaps a download's login or error page"),
    (rb"\s*<", "an XML document, perhaps an error page saved by a download"),
    (rb"version https://git-lfs", "a Git LFS pointer, not the data; fetch it with `git lfs pull`"),
    (rb".{20}M.*RINEX VERSION", "a RINEX meteorological file"),
    (rb".{20,21}C.*RINEX VERSION", "a RINEX clock file"),
    (rb".*ANTEX VERSION", "an ANTEX antenna file"),
    (rb".*IONEX VERSION", "an IONEX ionosphere map"),
    (rb"%=(SNX|BIA|TRO)", "a SINEX file"),
    (rb"%PDF", "a PDF document"),
    (rb"\x89PNG|\xff\xd8\xff", "an image"),
    (rb"7z\xbc\xaf|Rar!|\x28\xb5\x2f\xfd|(?s:.{257})ustar", "a tar, 7z, rar or zstd archive; unpack it first"),
    (rb"\$@", "a Septentrio SBF log; convert it to RINEX first"),
    (rb"\xaa\x44[\x12\x13]", "a NovAtel log; convert it to RINEX first"),
    (rb"(?s).*END OF HEADER", "RINEX without a readable first line (RINEX VERSION / TYPE)"),
    (rb"(?ms).*^format *: *\d", "a scenario"),
    (rb"\s*[{\[]", "JSON"),
    (rb"[^\x00-\x08\x0e-\x1a]*\Z", "text of no known GNSS format"),
    (rb"", "binary data of no known GNSS format"),
]


def kind_of(head: bytes) -> Kind:
    """The kind of an unpacked file."""
    if is_compact(head):
        return Kind.OBSERVATIONS
    if version_line := _VERSION_LINE.match(head[:1000]):
        letter = version_line[1].upper()
        navigation = letter in b"NGH" or b"NAV" in version_line[0].upper()
        return Kind.OBSERVATIONS if letter == b"O" else Kind.NAVIGATION if navigation else Kind.OTHER
    if _SP3_LINE.match(head[:1000]):
        return Kind.SP3
    if head.startswith((b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")):
        return Kind.NETCDF
    return Kind.LOG if _holds_frames(head) else Kind.OTHER


def identify(path: str | PathLike[str]) -> Kind:
    """What a file is, from its beginning alone. An archive is what its first member of a known kind is."""
    with closing(contents(Path(path), Remarks())) as found:
        return next((kind for content in found if (kind := kind_of(content.head)) is not Kind.OTHER), Kind.OTHER)


def appearance(head: bytes) -> str:
    """What a file seems to be, as the end of the sentence "it appears to be ..."."""
    known = {
        Kind.OBSERVATIONS: "a RINEX observation file",
        Kind.NAVIGATION: "a RINEX navigation file",
        Kind.SP3: "an SP3 orbit file",
        Kind.LOG: "a receiver log",
        Kind.NETCDF: "a NetCDF file",
    }
    return known.get(kind_of(head)) or next(words for start, words in _OTHERS if re.match(start, head[:8192]))


def members(path: Path, wanted: str, remarks: Remarks) -> Generator[tuple[Kind, Content], None, None]:
    """The file, or the members of an archive, that hold what is `wanted`. If there is none, say what there is."""
    others, found = [], False
    for content in contents(path, remarks):
        if (kind := kind_of(content.head)) in _WANTED[wanted]:
            found = True
            yield kind, content
        else:
            others.append((content.name, appearance(content.head), _SWAPPED.get(kind, "")))
    if not found:
        name, seeming, advice = others[0]
        raise InputError(f"expected {wanted}, but this file appears to be {seeming}{advice}", name)
    for name, seeming, _ in others:
        remarks.add(f"not read as {wanted}: it appears to be {seeming}", name)


def _holds_frames(head: bytes) -> bool:
    from drivers.framing import Framer

    framer = Framer()
    frames = [frame for frame in (*framer.feed(head[:65536]), *framer.flush()) if frame.protocol != "other"]
    # One short frame can pass its checksum by chance.
    return len(frames) > 2 or 2 * sum(len(frame.data) for frame in frames) > len(head)
