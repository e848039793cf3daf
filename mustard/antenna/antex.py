"""Phase-centre offsets from ANTEX 1.4 files."""

import gzip
import zlib
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from mustard.arrays import Floats
from mustard.errors import InputError, Remarks, suggestion
from mustard.scenario.antenna import Antex
from mustard.signals import BAND_CENTRES_HZ, band_of

LIMIT_BYTES = 256 * 2**20

# The calibrations that stand for each band, best first.
_FREQUENCIES = {
    "L1": ("G01", "E01", "J01", "C01", "S01", "C02", "R01"),
    "L2": ("G02", "J02", "R02", "E07", "C07"),
    "L5": ("G05", "E05", "J05", "C05", "I05", "S05", "E08"),
    "L6": ("E06", "J06", "C06"),
}


@dataclass
class _Entry:
    type: str
    serial: str
    offset_lines: dict[str, tuple[int, str]] = field(default_factory=dict)


def read_offsets_m(source: Antex, remarks: Remarks) -> Floats:
    """For each band, the phase centre from the reference point in antenna axes: east, north, up."""
    entry = _chosen(_entries(source.file), source)
    offsets_m = {}
    for band, frequencies in _FREQUENCIES.items():
        if frequency := next((name for name in frequencies if name in entry.offset_lines), None):
            offsets_m[band] = _offset_m(source.file, *entry.offset_lines[frequency])
    if not offsets_m:
        raise InputError(f"has no phase-centre offsets for {entry.type}", source.file)
    nearest = {band: band_of(centre_hz, offsets_m) for band, centre_hz in BAND_CENTRES_HZ.items()}
    if borrowed := [f"{band} that of {other}" for band, other in nearest.items() if band != other]:
        remarks.add(f"bands with no offset for {entry.type} take the nearest: {', '.join(borrowed)}", source.file)
    return np.array([offsets_m[band] for band in nearest.values()])


def _offset_m(path: Path, number: int, line: str) -> list[float]:
    try:
        north, east, up = (float(line[start : start + 10]) / 1000.0 for start in (0, 10, 20))
    except ValueError:
        north = east = up = np.nan
    if not np.isfinite(north + east + up):
        raise InputError("the offsets are not three numbers", path, number)
    return [east, north, up]


def _text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            packed = file.peek(2).startswith(b"\x1f\x8b")
            data = (gzip.GzipFile(fileobj=file) if packed else file).read(LIMIT_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"cannot be read: {error}", path) from None
    if len(data) > LIMIT_BYTES:
        raise InputError(f"is larger than the limit of {LIMIT_BYTES >> 20} MiB for an ANTEX file", path)
    if b"ANTEX VERSION" not in data[:200]:
        raise InputError("is not an ANTEX file", path)
    return data.decode("latin-1")


def _entries(path: Path) -> list[_Entry]:
    """The receiving antennas. A satellite's entry has its SVN in columns 41 to 50."""
    entries: list[_Entry] = []
    entry, frequency = _Entry("", ""), ""
    for number, line in enumerate(_text(path).split("\n"), 1):
        label = line[60:80].rstrip()
        if label == "TYPE / SERIAL NO":
            entry = _Entry(_type_name(line[:20]), line[20:40].strip())
            if not line[40:50].strip():
                entries.append(entry)
        elif label == "START OF FREQUENCY":
            frequency = (line[3].strip() or "G") + line[4:6].replace(" ", "0")
        elif label == "END OF FREQUENCY":
            frequency = ""  # what follows may be the RMS of the offsets, under the same label
        elif label == "NORTH / EAST / UP" and frequency:
            entry.offset_lines[frequency] = number, line
    return entries


def _type_name(text: str) -> str:
    """Antenna and radome in capitals, one space apart. No radome is NONE."""
    words = text.upper().split()
    return " ".join([*words, "NONE"] if len(words) == 1 else words)


def _chosen(entries: list[_Entry], source: Antex) -> _Entry:
    types = list(dict.fromkeys(entry.type for entry in entries))
    wanted = _type_name(source.type)
    if not wanted and len(types) != 1:
        raise InputError(f"holds {len(types)} types of receiving antenna; name one with `type`", source.file)
    matching = [entry for entry in entries if entry.type == wanted or not wanted]
    if not matching:
        hint = suggestion(wanted, types)
        raise InputError(f"has no antenna '{wanted}'" + (f"; {hint}" if len(hint) < 200 else ""), source.file)
    if len(matching) == 1 and not source.serial:
        return matching[0]
    for entry in matching:
        if entry.serial == source.serial:
            return entry
    serials = ", ".join(entry.serial or "none" for entry in matching)
    raise InputError(f"has {matching[0].type} with the serial numbers {serials}; name one with `serial`", source.file)
