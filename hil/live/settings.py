"""What the live service is asked to do."""

import math
import os
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypedDict

from drivers.rtcm.selection import Selection
from drivers.transport.base import Source
from drivers.transport.ntrip_upload import NtripUpload
from drivers.transport.source import source_for
from hil.feeds.access import Endpoint
from hil.feeds.caster import Mount
from hil.feeds.tcp import MOST_CLIENTS
from mustard.arrays import Floats
from mustard.correction.calibration import SOURCES
from mustard.errors import InputError
from mustard.gpstime import DAY_S
from mustard.parsing.dates import optional_moment
from mustard.scenario.loading import load_scenario
from mustard.scenario.model import Scenario

TOKEN_VARIABLE = "MUSTARD_TOKEN"
CASTER_PASSWORD_VARIABLE = "MUSTARD_CASTER_PASSWORD"
STATION_DISK_GB = 10.0
_LEAST_STATION_DISK_GB = 0.001


@dataclass(frozen=True)
class Settings:
    """Making one checks it, so no port opens beyond this computer without its protection."""

    source: Source
    scenario: Scenario | None = None
    """With none, everything passes through and is only watched."""
    nav: tuple[Path, ...] = ()
    date_s: float | None = None
    """Near the time of an RTCM stream, which holds no week. A live source defaults to now."""
    cache: bool = False
    """Keep the ephemerides for the next start."""
    configure: bool = False
    give_up_s: float | None = None
    record: Path | None = None
    station: Path | None = None
    """The folder in which a keeper records and calibrates. The scenario is then only the fits' starting point."""
    station_disk_gb: float = STATION_DISK_GB
    speed: float = 1.0
    """Of a log, in times the real pace; 0 is as fast as it can go."""
    wait: bool = False
    """Hold a log until a feed has a client."""
    pashr_signs: tuple[int, int] = (1, 1)
    """Of pitch and roll in the PASHR sentence, on which makers differ."""

    use: Collection[str] = SOURCES
    guard: bool = True
    drop_blocked: bool = False
    drop_above_m: float | None = None
    smooth_s: float | None = None
    rtcm_in: Source | None = None
    """A base, whose stream goes to the receiver. It then gets the errors, and the feeds do not."""

    http: Endpoint | None = None
    raw: Endpoint | None = None
    rtcm: Endpoint | None = None
    caster: Endpoint | None = None
    nmea: Endpoint | None = None
    serial_out: str | None = None
    serial_out_baud: int = 460_800
    pty: Path | None = None
    push: NtripUpload | None = None
    rtcm_serial: str | None = None
    rtcm_serial_baud: int = 57_600
    selection: Selection = field(default_factory=Selection)
    """What every RTCM feed is cut down to."""
    base_position_ecef_m: Floats | None = None
    """The antenna's, for the RTCM feeds to announce."""

    token: str | None = field(default=None, repr=False)
    host_names: tuple[str, ...] = ()
    mount: Mount = field(default_factory=Mount)
    open_feeds: bool = False
    most_clients: int = MOST_CLIENTS

    def __post_init__(self) -> None:
        plain = self.open_feeds, "--allow-open-feeds, as anyone who can reach the port can read the stream"
        protections = {
            "--http": (self.http, self.token, f"a token, in ${TOKEN_VARIABLE} or --token-file"),
            "--caster": (
                self.caster,
                self.mount.password,
                f"a password, in ${CASTER_PASSWORD_VARIABLE} or --caster-password-file",
            ),
            "--raw": (self.raw, *plain),
            "--rtcm": (self.rtcm, *plain),
            "--nmea": (self.nmea, *plain),
        }
        for option, (endpoint, protection, needed) in protections.items():
            if endpoint and not endpoint.is_loopback and not protection:
                raise InputError(f"{option} {endpoint} can be reached from other computers, so it needs {needed}")
        if not self.source.is_recording and (self.wait or self.speed != 1.0):
            raise InputError(f"--speed and --wait are for a log file, and {self.source.name} is a live source")
        if not self.speed >= 0:
            raise InputError("--speed must be a number, 0 or more")
        if self.wait and not (self.raw or self.rtcm or self.caster or self.push or self.nmea or self.pty):
            raise InputError("--wait needs a feed to wait on: --raw, --rtcm, --caster, --push, --nmea or --pty")
        if (self.drop_blocked or self.drop_above_m) and not (self.scenario or self.station):
            raise InputError("--drop-blocked and --drop-above need a --scenario to tell what is affected")
        if self.drop_above_m is not None and not self.drop_above_m > 0:
            raise InputError(f"--drop-above must be more than 0 metres, not {self.drop_above_m:g}")
        self._check_rtcm_feeds()
        if self.rtcm_in:
            self._check_base(self.rtcm_in)
        if self.station:
            self._check_station()

    @property
    def why_uncorrected(self) -> str:
        """While there is no corrector."""
        if self.station:
            return "there is no calibration yet"
        return "the map has no site yet: that needs a position" if self.scenario else "there is no scenario"

    def _check_rtcm_feeds(self) -> None:
        if self.selection != Selection() and not (self.rtcm or self.caster or self.push or self.rtcm_serial):
            raise InputError("there is no RTCM feed to cut down; add --rtcm, --caster, --push or --rtcm-serial")
        step_s = self.selection.interval_s
        if step_s is not None and not (0 < step_s <= 60 and abs(math.remainder(DAY_S, step_s)) < 1e-6):
            raise InputError(
                f"--rtcm-interval takes up to 60 seconds that divide a day, such as 1 or 5; not {step_s:g}"
            )
        taken = [self.source.name, self.serial_out, self.rtcm_in.name if self.rtcm_in else None]
        if self.rtcm_serial and os.path.realpath(self.rtcm_serial) in [os.path.realpath(one) for one in taken if one]:
            raise InputError(f"--rtcm-serial needs a port of its own, and {self.rtcm_serial} is in use here already")

    def _check_station(self) -> None:
        if not _LEAST_STATION_DISK_GB <= self.station_disk_gb < math.inf:
            raise InputError(f"--station-disk takes gigabytes, {_LEAST_STATION_DISK_GB} or more")
        if not self.use or not set(self.use) <= set(SOURCES):  # or it would be found out a day later
            raise InputError(f"--use takes any of {', '.join(SOURCES)}, not '{','.join(self.use)}'")

    def _check_base(self, base: Source) -> None:
        if not self.source.is_writable:
            raise InputError(
                f"--rtcm-in writes to a receiver on a serial port or tcp://, and {self.source.name} is not one; "
                "for recordings use `mustard correct --onto-base`"
            )
        if os.path.realpath(base.name) == os.path.realpath(self.source.name):
            raise InputError(f"--rtcm-in takes the base's stream, and {base.name} is the receiver itself")
        if self.smooth_s is not None:
            raise InputError("--smooth changes the rover's own observations, which --rtcm-in leaves as they are")


class Input(TypedDict):
    source: Source
    scenario: Scenario | None
    nav: tuple[Path, ...]
    date_s: float | None
    pashr_signs: tuple[int, int]


def of_input(
    address: str,
    scenario: str | None,
    nav: list[Path] | None,
    date: str | None,
    baud: int | None,
    gga: str | None,
    password_file: Path | None,
    pashr_flip: str | None,
) -> Input:
    """The settings that come from what a user types about the input."""
    flipped = set((pashr_flip or "").lower().replace(",", " ").split())
    if not flipped <= {"pitch", "roll"}:
        raise InputError(f"--pashr-flip takes pitch, roll or pitch,roll, not '{pashr_flip}'")
    return Input(
        source=source_for(address, baud, gga, password_file),
        scenario=None if scenario is None else load_scenario(scenario),
        nav=tuple(nav or ()),
        date_s=optional_moment(date),
        pashr_signs=(-1 if "pitch" in flipped else 1, -1 if "roll" in flipped else 1),
    )
