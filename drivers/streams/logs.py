"""A recorded stream, read whole."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from io import BytesIO
from itertools import groupby, islice, pairwise
from os import PathLike
from typing import BinaryIO

import numpy as np

from drivers.framing import Frame, Framer
from drivers.messages.types import RAWX_LEADS_S, AttitudeReport, Measurements, Notice, PositionReport
from drivers.streams.parser import NO_DATE, StreamParser
from drivers.ubx.rawx import is_empty
from drivers.ubx.signals import NO_L5, lacks_gps_l5
from mustard.errors import InputError, Remarks
from mustard.gpstime import DAY_S, WEEK_S, to_datetime
from mustard.merging import Collector
from mustard.observations import Observations, Station
from mustard.orbits.ephemeris import Ephemeris

_READ_BYTES = 1 << 16
_BATCH_EPOCHS = 500
_FRAMES_TO_CHECK_A_DATE = 20_000
_MOST_NOTICES = 10
_STANDING_WITHIN_M = 10.0


@dataclass(frozen=True)
class Log:
    observations: Observations
    """Its `remarks` are those of the whole log. With no raw measurements it has no epochs."""
    ephemerides: list[Ephemeris]
    positions: list[PositionReport]
    attitudes: list[AttitudeReport]
    """Both in order of time. Two sources may report the same instant."""
    counts: Counter[str]
    """The `Framer`'s."""


def read_log(
    log: str | PathLike[str] | bytes,
    date_s: float | None = None,
    pashr_signs: tuple[int, int] = (1, 1),
    orbits_only: bool = False,
) -> Log:
    """Read UBX, NMEA and RTCM 3, in any mixture.

    RTCM 3 observations give no week. It is taken from any message of the log that has a full date; failing that,
    `date_s` is required, within three days of the log's start. With `orbits_only`, the rest serves just to date them.
    """
    name = None if isinstance(log, bytes) else str(log)
    with _opened(log) as file:
        return _read(file, name, date_s, pashr_signs, orbits_only)


def log_date_s(log: str | PathLike[str] | bytes, date_s: float | None = None) -> float | None:
    """The log's own first date, so that a decoder loses nothing that comes before that message; else `date_s`."""
    with _opened(log) as file:
        return _start_s(file, date_s)


def _opened(log: str | PathLike[str] | bytes) -> BinaryIO:
    try:
        return BytesIO(log) if isinstance(log, bytes) else open(log, "rb")
    except OSError as fault:
        raise InputError(f"cannot be read: {fault.strerror}", fault.filename) from None


def _frames(file: BinaryIO, framer: Framer) -> Iterator[Frame]:
    file.seek(0)
    while data := file.read(_READ_BYTES):
        yield from framer.feed(data)
    yield from framer.flush()


def _start_s(file: BinaryIO, date_s: float | None) -> float | None:
    if date_s is not None and date_s % DAY_S == 0:
        date_s += DAY_S / 2  # a day was given, and GLONASS may give only the time of day
    stream = StreamParser(date_s, views=False)
    for frame in islice(_frames(file, Framer()), None if date_s is None else _FRAMES_TO_CHECK_A_DATE):
        stream.parse(frame)
        if stream.clock.dated:
            return stream.clock.time_s
    return date_s


def _read(
    file: BinaryIO, name: str | None, date_s: float | None, pashr_signs: tuple[int, int], orbits_only: bool
) -> Log:
    remarks, framer, start_s = Remarks(), Framer(), _start_s(file, date_s)
    if date_s is not None and start_s is not None and abs(start_s - date_s) > WEEK_S / 2:
        remarks.add(f"the log's own date, {to_datetime(start_s):%Y-%m-%d}, was used in place of the one given")
    stream = StreamParser(start_s, pashr_signs, views=False, poses=not orbits_only)
    items = [item for frame in _frames(file, framer) for item in stream.parse(frame)] + stream.msm.finish()
    if stream.awaited == NO_DATE:
        raise InputError(f"{NO_DATE}; give the day of the recording with --date YYYY-MM-DD", name)
    _note_losses(stream, framer.counts, [item for item in items if isinstance(item, Notice)], remarks)
    if orbits_only:
        items = [item for item in items if isinstance(item, Ephemeris)]
    epochs = _in_order([item for item in items if isinstance(item, Measurements)], remarks)
    observations = _observations(epochs, stream)
    positions = sorted((item for item in items if isinstance(item, PositionReport)), key=_instant)
    from_msm = any(epoch.protocol == "rtcm" for epoch in epochs)
    if not from_msm and lacks_gps_l5(observations.signals[0]):
        remarks.add(NO_L5)
    named = Remarks(replace(remark, file=name) for remark in [*remarks, *stream.remarks])
    return Log(
        replace(observations, station=_station(stream.station, positions, from_msm), remarks=named),
        [item for item in items if isinstance(item, Ephemeris)],
        positions,
        sorted((item for item in items if isinstance(item, AttitudeReport)), key=_instant),
        framer.counts,
    )


def _note_losses(stream: StreamParser, counts: Counter[str], notices: list[Notice], remarks: Remarks) -> None:
    remarks.add("skipped a frame whose checksum is wrong", count=counts["bad_checksums"])
    if counts["other_bytes"]:
        remarks.add(f"skipped {counts['other_bytes']} bytes that are in no whole UBX, NMEA or RTCM 3 frame")
    remarks.add("skipped an ephemeris: the log gives no time to date it by", count=len(stream.broadcasts.waiting))
    for text, count in Counter(notice.text for notice in notices if notice.level == "error").most_common(_MOST_NOTICES):
        remarks.add(text, count=count)


def _in_order(epochs: list[Measurements], remarks: Remarks) -> list[Measurements]:
    """Each instant once, and from RAWX wherever that has it."""
    rawx = [epoch for epoch in epochs if epoch.protocol == "ubx"]
    msm = [epoch for epoch in epochs if epoch.protocol == "rtcm"]
    backwards = sum(after.time_s < before.time_s for run in (rawx, msm) for before, after in pairwise(run))
    remarks.add("time ran backwards; sorted the epochs", count=backwards)
    measured = [epoch for epoch in rawx if not is_empty(epoch.frames[0].data)]
    # A receiver that has yet to track anything may count from any date.
    strays = set(_away_from(rawx, measured, DAY_S)) if measured else set()
    remarks.add("skipped an empty epoch dated far from every measurement", count=len(strays))
    rawx, alone = [epoch for epoch in rawx if epoch not in strays], _away_from(msm, measured)
    remarks.add("skipped an MSM epoch, as RAWX covers the same time", count=len(msm) - len(alone))
    ordered = []
    for _, group in groupby(sorted(_away_from(rawx, alone) + alone, key=_instant), _instant):
        first, *others = group
        if first.protocol == "rtcm":
            parts = [part for part in (first, *others) if part.station == (others or [first])[-1].station]
            first = parts[0]._replace(frames=tuple(frame for part in parts for frame in part.frames))
        else:
            remarks.add("an epoch came twice; kept the first", count=len(others))
        ordered.append(first)
    return ordered


def _instant(item: Measurements | PositionReport | AttitudeReport) -> int:
    return round(item.time_s * 1e4)


def _away_from(
    epochs: list[Measurements], others: list[Measurements], by_s: float = RAWX_LEADS_S
) -> list[Measurements]:
    others_s = np.sort([other.time_s for other in others])
    times_s = np.array([epoch.time_s for epoch in epochs])
    clear = np.searchsorted(others_s, times_s - by_s) == np.searchsorted(others_s, times_s + by_s)
    return [epoch for epoch, keep in zip(epochs, clear.tolist(), strict=True) if keep]


def _observations(epochs: list[Measurements], stream: StreamParser) -> Observations:
    collector = Collector()
    for _, run in groupby(epochs, lambda epoch: epoch.station):
        while batch := list(islice(run, _BATCH_EPOCHS)):
            collector.add(stream.unpack(batch))
    return collector.finish()


def _station(told: Station, positions: list[PositionReport], from_msm: bool) -> Station:
    """The station messages if they go with the observations; else the receiver's median fix, if it stood still."""
    station = told if from_msm else Station()
    fixes = np.array([report.position_ecef_m for report in positions if not report.is_station])
    if station.position_ecef_m or not len(fixes):
        return station
    x, y, z = median = np.median(fixes, axis=0).tolist()
    if np.percentile(np.linalg.norm(fixes - median, axis=1), 80) > _STANDING_WITHIN_M:
        return station
    return replace(station, position_ecef_m=(x, y, z), position_source="receiver")
