"""Writing observation files, version 3.04: unscaled, in GPS time and without slip records, as RTKLIB needs them."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import datetime
from itertools import chain, pairwise
from pathlib import Path

import numpy as np

from drivers.compression.packing import write_packed
from drivers.rinex import cells, labels
from drivers.rinex.cells import BLANK, Bytes
from drivers.rinex.codes import CODE, LETTERS, PHASE
from drivers.rinex.labels import header_line
from drivers.rinex.read_observations import WRAP_CYCLES, mark_wraps
from mustard.arrays import Floats, Ints, label_keys
from mustard.errors import InputError, Remarks
from mustard.gpstime import to_datetime
from mustard.merging import merge
from mustard.observations import MEASUREMENTS, Event, Observations, Station
from mustard.signals import SYSTEMS

_ROWS_AT_A_TIME = 40_000
_EPOCH_LINE_WIDTH = 35


def write_observations(
    path: Path,
    observations: Observations,
    comments: Iterable[str] = (),
    code_sigma_m: Floats | None = None,
) -> None:
    """Write a file, compressed as its name says. Corrected observations are marked as such."""
    if not len(observations):
        raise InputError("there are no observations to write")
    whole, code_sigma_m = _with_strays(_wrapped(observations), code_sigma_m)
    types, place = _types(whole)
    header = _header(observations, types, [labels.CORRECTED] * observations.corrected + list(comments))
    write_packed(path, chain([_text(header)], _body(whole, place, code_sigma_m)))


def _with_strays(observations: Observations, code_sigma_m: Floats | None) -> tuple[Observations, Floats | None]:
    """The stray epochs go back in as they came, so that the file loses nothing."""
    if (strays := observations.strays) is None:
        return observations, code_sigma_m
    if code_sigma_m is not None:
        code_sigma_m = np.insert(code_sigma_m, np.searchsorted(observations.time_s, strays.time_s), np.nan)
    return merge([observations, replace(strays, corrected=observations.corrected)]), code_sigma_m


def _text(lines: Iterable[str]) -> bytes:
    return "".join(f"{line}\n" for line in lines).encode()


def _wrapped(observations: Observations) -> Observations:
    """Phases that the field cannot hold lose multiples of 10⁹ cycles, and each step is flagged, as RINEX asks."""
    phase = observations.phase_cycles
    outside = (phase < cells.SMALLEST / 1000) | (phase > cells.LARGEST / 1000)
    if not outside.any():
        return observations
    phase = np.where(outside, np.fmod(phase, WRAP_CYCLES), phase)
    wrapped = replace(observations, phase_cycles=phase, slip=observations.slip.copy(), remarks=Remarks())
    mark_wraps(wrapped)
    return wrapped


def _types(observations: Observations) -> tuple[dict[str, list[str]], Ints]:
    """Each system's types, and by signal and measurement the place among them."""
    signals, signal = observations.signals
    present = [np.bincount(signal, np.isfinite(getattr(observations, name)), len(signals)) > 0 for name in MEASUREMENTS]
    types: dict[str, list[str]] = {}
    place = np.zeros((len(signals), len(MEASUREMENTS)), np.int64)
    for index, name in enumerate(signals):
        listed = types.setdefault(name[0], [])
        for measurement, letter in enumerate(LETTERS):
            if present[measurement][index] or measurement == CODE:
                place[index, measurement] = len(listed)
                listed.append(letter + name[1:])
    return {system: types[system] for system in SYSTEMS if system in types}, place


def _listing(opening: str, items: list[str], per_line: int, label: str) -> Iterator[str]:
    for start in range(0, max(len(items), 1), per_line):
        yield header_line((" " * len(opening) if start else opening) + "".join(items[start : start + per_line]), label)


def _station_lines(station: Station) -> list[str]:
    position = "".join(f"{axis:14.4f}" for axis in station.position_ecef_m or (0, 0, 0))
    return [
        header_line(station.marker, "MARKER NAME"),
        header_line(f"{'':20}{station.receiver:.20}", "REC # / TYPE / VERS"),
        header_line(f"{'':20}{station.antenna:.20}", "ANT # / TYPE"),
        header_line(position, "APPROX POSITION XYZ"),
        header_line(f"{0:14.4f}" * 3, "ANTENNA: DELTA H/E/N"),
    ]


def _header(observations: Observations, types: dict[str, list[str]], comments: list[str]) -> Iterator[str]:
    yield from labels.opening_lines("OBSERVATION DATA")
    yield from (line for comment in comments for line in labels.comment_lines(comment))
    yield header_line("", "OBSERVER / AGENCY")
    yield from _station_lines(observations.station)
    for system, names in types.items():
        yield from _listing(f"{system}  {len(names):3d}", [f" {name}" for name in names], 13, "SYS / # / OBS TYPES")
    yield header_line("DBHZ", "SIGNAL STRENGTH UNIT")
    if len(observations.times_s) > 1:
        yield header_line(f"{observations.interval_s:10.3f}", "INTERVAL")
    for time_s, label in (
        (observations.times_s[0], "TIME OF FIRST OBS"),
        (observations.times_s[-1], "TIME OF LAST OBS"),
    ):
        minute, second = _minute_and_second(time_s)
        date = "".join(f"{part:6d}" for part in minute.timetuple()[:5])
        yield header_line(f"{date}{second:13.7f}     GPS", label)
    yield from (header_line(system, "SYS / PHASE SHIFT") for system in types)
    if "R" in types:
        slots = [f"{name} {channel:2d} " for name, channel in sorted(observations.glonass_channels.items())]
        yield from _listing(f"{len(slots):3d} ", slots, 8, "GLONASS SLOT / FRQ #")
        yield header_line("", "GLONASS COD/PHS/BIS")
    yield header_line("", labels.END)


def _minute_and_second(time_s: float) -> tuple[datetime, float]:
    """The seventh decimal is beyond a float of GPS time, so it is written only where it makes a difference."""
    minute_s, second = time_s - time_s % 60, float(time_s % 60)
    return to_datetime(minute_s), round(second, 6) if minute_s + round(second, 6) == time_s else second


def _epoch_line(time_s: float, flag: int, count: int) -> str:
    minute, second = _minute_and_second(time_s)
    return f"> {minute:%Y %m %d %H %M} {second:010.7f}  {flag}{count:3d}"


def _event_lines(event: Event) -> list[str]:
    if event.kind == "moving":
        return [_epoch_line(event.time_s, 2, 0)]
    lines = _station_lines(event.station)
    return [_epoch_line(event.time_s, 3, len(lines)), *lines]


def _body(observations: Observations, place: Ints, code_sigma_m: Floats | None) -> Iterator[bytes]:
    events = [(int(np.searchsorted(observations.times_s, event.time_s)), event) for event in observations.events]
    cuts = {0, len(observations.times_s), *observations.epoch[::_ROWS_AT_A_TIME].tolist(), *(at for at, _ in events)}
    for start, stop in pairwise(sorted(cuts)):
        yield _text(line for at, event in events if at == start for line in _event_lines(event))
        rows = observations.rows_of(start, stop)
        sigma_m = None if code_sigma_m is None else code_sigma_m[rows]
        yield _epochs(observations.epochs(start, stop), place[observations.signals[1][rows]], sigma_m)


def _epochs(part: Observations, place: Ints, code_sigma_m: Floats | None) -> bytes:
    """Lay the lines out as the rows of one page of blanks, then cut each after its last character."""
    _, first_row, record = np.unique(
        part.epoch << 21 | label_keys(part.satellite), return_index=True, return_inverse=True
    )
    counts = np.bincount(part.epoch[first_row], minlength=len(part.times_s))
    record_line = np.arange(len(first_row)) + part.epoch[first_row] + 1
    width = max(3 + cells.WIDTH * (int(place.max(initial=0)) + 1), _EPOCH_LINE_WIDTH) + 1
    page = np.full((len(first_row) + len(counts), width), BLANK, np.uint8)

    epoch_lines = "".join(_epoch_line(time_s, 0, count) for time_s, count in zip(part.times_s, counts, strict=True))
    epoch_line = np.arange(len(counts)) + np.cumsum(counts) - counts
    page[epoch_line, :_EPOCH_LINE_WIDTH] = np.frombuffer(epoch_lines.encode(), np.uint8).reshape(len(counts), -1)
    page[record_line, :3] = part.satellite[first_row].view(np.uint32).reshape(-1, 3)
    windows = np.ndarray(page.size - cells.WIDTH + 1, "V16", page, strides=(1,))
    for measurement in range(len(MEASUREMENTS)):
        rows, text = _cells(part, measurement, code_sigma_m)
        windows[record_line[record[rows]] * width + 3 + cells.WIDTH * place[rows, measurement]] = text.view(
            "V16"
        ).ravel()

    length = width - (page[:, ::-1] != BLANK).argmax(axis=1)
    page[np.arange(len(page)), length] = ord("\n")
    return bytes(page[np.arange(width) <= length[:, None]])


def _cells(part: Observations, measurement: int, code_sigma_m: Floats | None) -> tuple[Ints, Bytes]:
    """The rows that have this measurement, and their cells."""
    thousandths = cells.rounded(getattr(part, MEASUREMENTS[measurement]))
    rows = np.flatnonzero(np.isfinite(thousandths))
    text = np.full((len(rows), cells.WIDTH), BLANK, np.uint8)
    bounded = thousandths[rows].clip(cells.SMALLEST, cells.LARGEST)
    text[:, : cells.NUMBER_WIDTH] = cells.formatted(bounded.astype(np.int64))
    text[bounded != thousandths[rows]] = BLANK  # no receiver measures such a range, Doppler or strength
    if measurement == PHASE:
        lock = part.slip[rows] + 2 * part.half_cycle[rows]
        text[:, cells.LOCK_COLUMN] = np.where(lock > 0, cells.ZERO + lock, BLANK)
    if measurement == CODE and code_sigma_m is not None:
        text[:, cells.STRENGTH_COLUMN] = cells.sigma_digits(code_sigma_m[rows])
    return rows, text
