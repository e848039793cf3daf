"""From what a user types as SOURCE to something that can be read, and likewise for a caster to write to."""

import os
import re
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote, urlsplit

from drivers.transport.base import Source
from drivers.transport.log_file import FileSource
from drivers.transport.ntrip import Login, NtripSource
from drivers.transport.ntrip_upload import NtripUpload
from drivers.transport.serial_port import SerialSource
from drivers.transport.tcp import TcpSource
from mustard.errors import InputError
from mustard.parsing.text import read_text

USER_VARIABLE = "MUSTARD_NTRIP_USER"
PASSWORD_VARIABLE = "MUSTARD_NTRIP_PASSWORD"
PUSH_USER_VARIABLE = "MUSTARD_PUSH_USER"
PUSH_PASSWORD_VARIABLE = "MUSTARD_PUSH_PASSWORD"

_FORMS = "a serial device, tcp://HOST:PORT, ntrip://[USER@]HOST[:PORT]/MOUNTPOINT, ntrips://… or a log file"
_LARGEST_SECRET_BYTES = 4096
_NTRIP_PORTS = {"ntrip": 2101, "ntrips": 443}
_DEVICE = re.compile(r"/dev/(?!shm/|fd/|stdin).+|(\\\\\.\\)?COM\d+", re.IGNORECASE)


def source_for(
    address: str, baud: int | None = None, gga: str | None = None, password_file: Path | None = None
) -> Source:
    """The source at `address`, not yet open. An address that can never work raises `InputError`.

    `baud` fixes a serial port's rate. `ntrips://` is NTRIP over TLS. `gga` is `LAT,LON[,HEIGHT]`, to be reported to
    a caster. Its password comes from `password_file`, the address or the environment, in that order.
    """
    source = _network_source(address, gga, password_file) if "://" in address else _local_source(address, baud)
    if baud is not None and not isinstance(source, SerialSource):
        raise InputError(f"a baud rate is only for a serial port, and {source.name} is not one")
    if (gga or password_file) and not isinstance(source, NtripSource):
        raise InputError(f"a GGA position or password file is only for an NTRIP caster, and {source.name} is not one")
    return source


def _local_source(address: str, baud: int | None) -> Source:
    path = Path(address)
    if baud is not None and baud <= 0:
        raise InputError(f"{baud} is not a baud rate")
    if path.is_dir():
        raise InputError(f"this is a folder; a source is {_FORMS}", path)
    if path.is_file() or path.is_fifo():
        return FileSource(path)
    if path.is_char_device() or _DEVICE.fullmatch(os.readlink(path) if path.is_symlink() else address):
        return SerialSource(address, baud)
    # An address typed without its scheme may hold a password.
    raise InputError(f"no such file or device; a source is {_FORMS}", re.sub(r":.*@", ":***@", address))


class _Address(NamedTuple):
    scheme: str
    host: str
    port: int
    mountpoint: str
    login: str
    """As typed."""


def _network_address(address: str, schemes: Collection[str], forms: str) -> _Address:
    scheme, _, rest = address.partition("://")
    # The login is cut off by hand, as a password may hold any character and must reach no message.
    login, _, place = rest.rpartition("@")
    scheme = scheme.lower()
    if scheme not in schemes:
        shown = f"{scheme}://" if rest and scheme.isalnum() else "this"  # with no scheme, it may be part of a password
        raise InputError(f"{shown} is an unknown kind of {forms}")
    try:
        url = urlsplit(f"//{place}")
        host, port = url.hostname, url.port or _NTRIP_PORTS.get(scheme)
    except ValueError:
        host = port = None
    if not host or not port:
        raise InputError(
            f"this {scheme}:// address needs a host and a port from 1 to 65535, as in {scheme}://localhost:2101"
        )
    return _Address(scheme, host, port, unquote(url.path.strip("/")), login)


def _network_source(address: str, gga: str | None, password_file: Path | None) -> Source:
    scheme, host, port, mountpoint, typed = _network_address(address, ("tcp", *_NTRIP_PORTS), f"source; give {_FORMS}")
    if scheme == "tcp":
        return TcpSource(host, port)
    position = _position(gga) if gga else None
    login = _login(typed, password_file, [USER_VARIABLE], [PASSWORD_VARIABLE])
    if password_file and not login.user:
        raise InputError(f"the password needs a user name: write ntrip://USER@HOST/…, or set {USER_VARIABLE}")
    return NtripSource(host, port, mountpoint, login if login.user else None, scheme == "ntrips", position)


def upload_for(address: str, version: int | None, password_file: Path | None, is_only_caster: bool) -> NtripUpload:
    """The caster to send to, not yet open. The login for reading serves too if there is no other caster."""
    forms = "caster; give ntrip://[USER@]HOST[:PORT]/MOUNTPOINT or ntrips://…"
    scheme, host, port, mountpoint, typed = _network_address(address, _NTRIP_PORTS, forms)
    users = [PUSH_USER_VARIABLE, *[USER_VARIABLE] * is_only_caster]
    passwords = [PUSH_PASSWORD_VARIABLE, *[PASSWORD_VARIABLE] * is_only_caster]
    login = _login(typed, password_file, users, passwords)
    return NtripUpload(host, port, mountpoint, login, scheme == "ntrips", version)


def _login(typed: str, password_file: Path | None, user_variables: list[str], password_variables: list[str]) -> Login:
    def first_set(variables: list[str]) -> str:
        return next(filter(None, map(os.environ.get, variables)), "")

    user, _, password = map(unquote, typed.partition(":"))
    if password_file:
        password = read_secret_file(password_file).strip("\r\n")
    return Login(user or first_set(user_variables), password or first_set(password_variables))


def read_secret_file(path: Path) -> str:
    """No message names a file that is not there: the secret itself may have been typed in place of its name."""
    if not os.path.exists(path):
        raise InputError("the file for the password or token does not exist; the option takes a file that holds it")
    return read_text(path, _LARGEST_SECRET_BYTES)


def _position(text: str) -> tuple[float, float, float]:
    try:
        numbers = [float(part) for part in text.split(",")]
        lat_deg, lon_deg, height_m = [*numbers, 0.0] if len(numbers) == 2 else numbers
        if abs(lat_deg) <= 90 and abs(lon_deg) <= 180 and abs(height_m) < 1e5:
            return lat_deg, lon_deg, height_m
    except ValueError:
        pass
    raise InputError(f"'{text}' is not a position; give degrees and metres as LAT,LON,HEIGHT, such as 55.49,8.46,60")
