"""RTCM 3 gives the time of the week but not the week, so a stream needs a date from outside until it names its own."""

from contextlib import closing, suppress
from datetime import UTC, datetime
from pathlib import Path

from drivers.streams.logs import log_date_s, read_log
from drivers.transport.base import Source, SourceError
from drivers.transport.log_file import FileSource
from mustard import gpstime
from mustard.errors import InputError

_SEARCHED_BYTES = 1 << 20


def now_s() -> float:
    return gpstime.from_datetime(datetime.now(UTC))


def stream_date_s(source: Source, given_s: float | None) -> float | None:
    """For a live source the date given, or now. For a log the first date in it, or the one given."""
    if not source.is_recording:
        return now_s() if given_s is None else given_s
    if not Path(source.name).is_file():  # a pipe can be read only once
        return given_s
    head = _head(Path(source.name))
    date_s = log_date_s(head, given_s)
    if date_s is None:
        try:
            read_log(head)
        except InputError as needs_a_date:
            raise InputError(str(needs_a_date), source.name) from None
    return date_s


def _head(log: Path) -> bytes:
    head = bytearray()
    with closing(FileSource(log)) as source, suppress(SourceError):
        while len(head) < _SEARCHED_BYTES:
            head += source.read(0.0)
    return bytes(head)
