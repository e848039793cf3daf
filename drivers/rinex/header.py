"""The header of an observation file, and the header lines that event records bring later."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from drivers.rinex import labels
from drivers.time_systems import OWN_TIME_SYSTEMS, to_gps_time
from mustard.errors import InputError, Remarks
from mustard.frames import ecef_from_local, geodetic_from_ecef
from mustard.observations import Station
from mustard.signals import SYSTEMS

EVERY_SYSTEM = "*"
"""RINEX 2 has one list of types for all systems."""

_JOINTS = b"?\x1a"
"""Before the header of a joined file: what is left of a byte-order mark, or the end mark of DOS."""
_RADII_M = (6.3e6, 4.3e7)
"""From below any land to the geostationary orbit."""


@dataclass(frozen=True)
class Miscount:
    """A list of types that is longer or shorter than its first line says."""

    system: str
    announced: int
    listed: int
    line: int

    def __str__(self) -> str:
        system = "" if self.system == EVERY_SYSTEM else f" for {SYSTEMS.get(self.system, self.system)}"
        return f"the header announces {self.announced} types and lists {self.listed}{system}"


@dataclass
class Header:
    """What the lines taken so far have said."""

    file: str
    remarks: Remarks
    version: float = 0.0
    system: str = "G"
    time_system: str = ""
    marker: str = ""
    receiver: str = ""
    antenna: str = ""
    marker_ecef_m: tuple[float, ...] = (0.0, 0.0, 0.0)
    up_east_north_m: tuple[float, ...] = (0.0, 0.0, 0.0)
    types: dict[str, list[str]] = field(default_factory=dict)
    scales: dict[tuple[str, str], int] = field(default_factory=dict)
    """By system and type; an empty type stands for all."""
    wavelength_factors: dict[str, tuple[int, int]] = field(default_factory=dict)
    """Of GPS L1 and L2, by satellite; an empty name stands for all."""
    glonass_channels: dict[str, int] = field(default_factory=dict)
    corrected: bool = False
    _announced: dict[str, tuple[int, int]] = field(default_factory=dict)
    """By system: the count of types, and its line."""
    _number: int = 0
    _listing: str = ""
    _scaling: tuple[str, int] = ("", 1)

    def take(self, line: bytes, number: int) -> None:
        """Apply one line."""
        label, self._number = line[60:].rstrip().decode("latin-1"), number
        if label not in _KNOWN:
            label, line = self._find_label(line, number)
        try:
            if label in _READERS:
                _READERS[label](self, line[:60])
        except ValueError:
            if label in _ESSENTIAL:
                raise InputError(f"cannot read this {label} line", self.file, number) from None
            self.remarks.add(f"an unreadable {label} line was skipped", self.file, number)

    def check(self, number: int) -> None:
        """Refuse a header by which no record could be read."""
        if not 2 <= self.version < 5:
            raise InputError(f"RINEX version {self.version:g} is not supported; 2.10 to 4.02 are", self.file)
        label = "# / TYPES OF OBSERV" if self.version < 3 else "SYS / # / OBS TYPES"
        if not any(names for system, names in self.types.items() if (system == EVERY_SYSTEM) == (self.version < 3)):
            raise InputError(f"the header lists no observation types ({label})", self.file, number)

    def miscounts(self) -> list[Miscount]:
        return [
            Miscount(system, count, len(self.types[system]), line)
            for system, (count, line) in self._announced.items()
            if count != len(self.types[system])
        ]

    def gps_time(self) -> Callable[[float], float]:
        """The conversion from the file's time tags."""
        return to_gps_time(self.time_system or OWN_TIME_SYSTEMS.get(self.system, "GPS"), self.file)

    def station(self) -> Station:
        if not any(self.marker_ecef_m):
            return Station(self.marker, self.receiver, self.antenna)
        up, east, north = self.up_east_north_m
        marker = np.array(self.marker_ecef_m)
        lat_deg, lon_deg, _ = geodetic_from_ecef(marker)
        x, y, z = (marker + ecef_from_local(lat_deg, lon_deg) @ (east, north, up)).tolist()
        return Station(self.marker, self.receiver, self.antenna, (x, y, z), "header")

    def _find_label(self, line: bytes, number: int) -> tuple[str, bytes]:
        """The label of a line on which it is out of place or followed by more, and the line with its columns mended."""
        upper = line.upper().decode("latin-1")
        label = max(
            (one for one in _KNOWN if upper.rstrip().endswith(one) or upper[60:].startswith(one)), key=len, default=""
        )
        if not label:
            named = re.fullmatch(r"[A-Z#][A-Z #/:.,()-]+", upper[60:80].strip())
            what = f"the unknown label {named[0]}" if named else "no label"
            self.remarks.add(f"a header line with {what} was skipped", self.file, number, count=bool(line.strip()))
            return "", line
        if not upper[60:].startswith(label):
            self.remarks.add("a header label is not at column 61", self.file, number)
        return label, line[: upper.rindex(label)].decode("utf-8", "replace").encode("cp1252", "replace").ljust(60)

    def _read_version(self, content: bytes) -> None:
        self.version = float(b"".join(content.lstrip(_JOINTS).split()[:1]))
        self.system = content[40:41].decode("latin-1").strip().upper() or "G"

    def _read_types(self, content: bytes) -> None:
        text = content.decode("ascii")
        if text[:6].strip():
            self._listing = text[0].strip() or EVERY_SYSTEM
            self._announced[self._listing] = int(text[1:6].strip() or 0), self._number
            self.types[self._listing] = []
        if self._listing not in self.types:
            raise ValueError
        self.types[self._listing] += text[6:].split()

    def _read_scale(self, content: bytes) -> None:
        text = content.decode("ascii")
        if text[:10].strip():
            self._scaling = text[0], int(text[1:6])
        self._set_scale(text[10:].split())

    def _read_old_scale(self, content: bytes) -> None:
        text = content.decode("ascii")
        if text[:12].strip():
            self._scaling = EVERY_SYSTEM, int(text[:6])
        self._set_scale(text[12:].split())

    def _set_scale(self, names: list[str]) -> None:
        system, factor = self._scaling
        if factor < 1:
            raise ValueError
        self.scales.update({(system, name): factor for name in names or [""]})

    def _read_wavelengths(self, content: bytes) -> None:
        factors = int(content[:6]), int(content[6:12].strip() or 0)
        listed = [content[start : start + 2] for start in range(22, 60, 6)]
        for name in [f"G{int(number):02d}" for number in listed if number.strip()] or [""]:
            self.wavelength_factors[name] = factors

    def _read_channels(self, content: bytes) -> None:
        for slot, channel in re.findall(rb"R([ \d]\d) +([-+]?\d+)", content):
            if not -7 <= int(channel) <= 13:  # channels above 6 were in use until 2005
                raise ValueError
            self.glonass_channels[f"R{int(slot):02d}"] = int(channel)

    def _read_position(self, content: bytes) -> None:
        position = _three_numbers(content)
        if any(position) and not _RADII_M[0] < math.hypot(*position) < _RADII_M[1]:
            raise ValueError
        self.marker_ecef_m = position

    def _read_time_system(self, content: bytes) -> None:
        self.time_system = labels.text_of(content[43:].lstrip(b" .0123456789")).upper()

    def _read_comment(self, content: bytes) -> None:
        self.corrected |= content.startswith(labels.CORRECTED.encode())

    def _read_strength_unit(self, content: bytes) -> None:
        if content[:20].strip().upper().replace(b"-", b"") not in (b"DBHZ", b""):
            self.remarks.add(f"signal strength is in '{labels.text_of(content[:20])}', not dB-Hz", self.file)


def _three_numbers(content: bytes) -> tuple[float, ...]:
    words = content.split()
    fields = words if len(words) == 3 else [content[start : start + 14].strip() or b"0" for start in (0, 14, 28)]
    numbers = tuple(map(float, fields))
    if not math.hypot(*numbers) < _RADII_M[1]:
        raise ValueError
    return numbers


def _name(attribute: str, start: int, stop: int) -> Callable[[Header, bytes], None]:
    return lambda header, content: setattr(header, attribute, labels.text_of(content[start:stop]))


_ESSENTIAL: dict[str, Callable[[Header, bytes], None]] = {
    labels.VERSION: Header._read_version,
    "# / TYPES OF OBSERV": Header._read_types,
    "SYS / # / OBS TYPES": Header._read_types,
    "SYS / SCALE FACTOR": Header._read_scale,
    "OBS SCALE FACTOR": Header._read_old_scale,
}
_READERS = _ESSENTIAL | {
    "COMMENT": Header._read_comment,
    "MARKER NAME": _name("marker", 0, 60),
    "REC # / TYPE / VERS": _name("receiver", 20, 40),
    "ANT # / TYPE": _name("antenna", 20, 40),
    "TIME OF FIRST OBS": Header._read_time_system,
    "APPROX POSITION XYZ": Header._read_position,
    "ANTENNA: DELTA H/E/N": lambda header, content: setattr(header, "up_east_north_m", _three_numbers(content)),
    "WAVELENGTH FACT L1/2": Header._read_wavelengths,
    "GLONASS SLOT / FRQ #": Header._read_channels,
    "SIGNAL STRENGTH UNIT": Header._read_strength_unit,
}
_KNOWN = {*_READERS, *labels.UNUSED}
