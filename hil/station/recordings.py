"""The station's recordings: their names, their form, and reading them back.

A recording is a run of whole gzip members, one for every few seconds, so it is a valid file between any two writes.
Its name holds the stream's time at its start, which gives an RTCM stream its week.
"""

import gzip
import re
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Literal, NamedTuple

from drivers.streams.thinning import TAG_SLACK_S, Thinner
from hil.output.provenance import RECORDING_HEADER, is_from_mustard
from hil.station.folder import Folder
from mustard.gpstime import from_datetime, to_datetime

Stream = Literal["receiver", "base"]

STEP_S = 30.0
"""The duties work on one epoch in so long. The calibration lives in the service's memory, and grows with its epochs."""

_MOMENT = "%Y-%m-%dT%H-%M-%S"
_NAME = re.compile(r"(receiver|base)-(\d{4}-\d\d-\d\dT\d\d-\d\d-\d\d)\.log\.gz")
_PLAIN_HEADER_BYTES = 10
_PIECE_BYTES = 1 << 16


class Recorded(NamedTuple):
    start_s: float
    stream: str
    path: Path


def moment_name(time_s: float) -> str:
    """For a file's name, to the second."""
    return f"{to_datetime(time_s + TAG_SLACK_S):{_MOMENT}}"


def new_path(folder: Folder, stream: Stream, time_s: float) -> Path:
    while (path := folder.recordings / f"{stream}-{moment_name(time_s)}.log.gz").exists() or path.is_symlink():
        time_s += 1.0
    return path


def packed(data: bytes) -> bytes:
    return RECORDING_HEADER + gzip.compress(data, compresslevel=6, mtime=0)[_PLAIN_HEADER_BYTES:]


def recordings(folder: Folder, stream: Stream | None = None) -> list[Recorded]:
    """The station's own, by name and by content, in order of time."""
    found = []
    for path in folder.recordings.glob(f"{stream or '*'}-*"):
        if (name := _NAME.fullmatch(path.name)) and not path.is_symlink() and is_from_mustard(path):
            with suppress(ValueError):
                found.append(Recorded(from_datetime(datetime.strptime(name[2], _MOMENT)), name[1], path))
    return sorted(found)


def write_thinned(files: Iterable[Recorded], start_s: float, end_s: float, target: Path) -> float | None:
    """One log of that time, at `STEP_S`. Returns the time of its first epoch, or None if it has none."""
    thinner = Thinner(start_s, end_s, STEP_S)
    with target.open("wb") as log:
        for recorded in files:
            log.writelines(thinner.thinned(_pieces(recorded.path), recorded.start_s))
    return thinner.first_s


def _pieces(path: Path) -> Iterator[bytes]:
    """As far as the file goes: a power cut may have torn its end, and the recorder may just have deleted it."""
    with suppress(FileNotFoundError, EOFError, gzip.BadGzipFile, zlib.error), gzip.open(path) as file:
        while piece := file.read1(_PIECE_BYTES):
            yield piece
