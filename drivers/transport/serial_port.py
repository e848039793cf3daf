"""A receiver on a serial port."""

import errno
import os
import sys
from contextlib import suppress
from pathlib import Path

import serial

from drivers.transport.base import Condition, Source, SourceError

BAUD_RATES = (38_400, 115_200, 460_800, 9_600, 230_400, 921_600, 57_600, 19_200, 4_800)
"""In the order tried, the likeliest first."""

STABLE_NAMES = Path("/dev/serial/by-id")
PSEUDO_TERMINALS = "/dev/pts/"
_WRITE_TIMEOUT_S = 5.0

if sys.platform == "win32":
    _PORT_ERRORS: tuple[type[Exception], ...] = (OSError,)
else:
    import fcntl
    import grp
    import termios

    _PORT_ERRORS = (OSError, termios.error)


class _Serial(serial.Serial):
    def _reset_input_buffer(self) -> None:
        """pyserial empties the input on opening, which would lose what a pseudo-terminal already holds."""


def stable_name(device: str) -> str:
    """The name under which a USB device returns when it is plugged in again, if it has one."""
    if not os.path.islink(device) and STABLE_NAMES.is_dir():
        for link in sorted(STABLE_NAMES.iterdir()):
            if link.resolve() == Path(device).resolve():
                return str(link)
    return device


def _group_of(device: str) -> str:
    number = os.stat(device).st_gid
    try:
        return grp.getgrgid(number).gr_name
    except KeyError:
        return str(number)


def _permission_advice(device: str) -> str:
    try:
        group, mode = _group_of(device), os.stat(device).st_mode
    except OSError:
        return "its folder cannot be read"
    if mode & 0o060 != 0o060:
        return f"its group '{group}' may not read and write it (mode {mode & 0o777:o}); change that with a udev rule"
    return f"it belongs to the group '{group}'; run 'sudo usermod -aG {group} $USER' and log in again"


def _opening_error(device: str, error: Exception) -> SourceError:
    number = getattr(error, "errno", None)
    # Windows reports a port in use as access denied, and pyserial keeps only the words.
    if number in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in str(error):
        return SourceError(
            Condition.BUSY, f"{device} is busy: another program probably holds it (gpsd, ModemManager, a terminal)"
        )
    if number in (errno.EACCES, errno.EPERM):
        return SourceError(Condition.NO_PERMISSION, f"no permission to open {device}: {_permission_advice(device)}")
    if number in (errno.ENOENT, errno.ENODEV, errno.ENXIO, errno.EIO) or "FileNotFoundError" in str(error):
        return SourceError(Condition.UNPLUGGED, f"{device} is not there: is the receiver plugged in?")
    if os.strerror(errno.ENOTTY) in str(error):
        return SourceError(Condition.REFUSED, f"{device} is not a serial port")
    return SourceError(Condition.UNREACHABLE, f"cannot open {device} as a serial port: {error}")


def open_serial(device: str, baud: int) -> serial.Serial:
    """Open a port for this process alone, as 8N1, or raise a `SourceError` that says why not."""
    try:
        port = _Serial(device, baud, exclusive=True, write_timeout=_WRITE_TIMEOUT_S)
    except ValueError:
        raise SourceError(Condition.REFUSED, f"{device} cannot run at {baud} baud") from None
    except _PORT_ERRORS as error:
        raise _opening_error(device, error) from None
    # pyserial's lock stops only programs that ask for it. The kernel's stops all, but outlives us on a pseudo-terminal.
    if sys.platform != "win32" and not os.path.realpath(device).startswith(PSEUDO_TERMINALS):
        with suppress(OSError):
            fcntl.ioctl(port.fileno(), termios.TIOCEXCL)
    return port


class SerialSource(Source):
    """With no `baud`, the rates are tried in turn, starting from the last one used."""

    is_writable = True
    longest_retry_s = 2.0
    baud: int

    def __init__(self, device: str, baud: int | None = None) -> None:
        self.name = self._device = device
        self.baud = baud or BAUD_RATES[0]
        self._rate_is_fixed = baud is not None
        self._port = serial.Serial()

    def open(self) -> None:
        self._port = open_serial(self._device, self.baud)
        self._device = stable_name(self._device)

    def read(self, timeout_s: float) -> bytes:
        try:
            if self._port.timeout != timeout_s:
                self._port.timeout = timeout_s
            first = self._port.read(1)
            return first and first + self._port.read(self._port.in_waiting)
        except _PORT_ERRORS:
            raise self._lost() from None

    def write(self, data: bytes) -> None:
        try:
            self._port.write(data)
        except _PORT_ERRORS:
            raise self._lost() from None

    def try_next_baud(self) -> bool:
        if self._rate_is_fixed:
            return False
        self.baud = BAUD_RATES[(BAUD_RATES.index(self.baud) + 1) % len(BAUD_RATES)]
        # An adapter may refuse a rate; it then stays at the old one until the next is tried.
        with suppress(ValueError, *_PORT_ERRORS):
            self._port.baudrate = self.baud
        return True

    def close(self) -> None:
        with suppress(*_PORT_ERRORS):
            self._port.close()

    def _lost(self) -> SourceError:
        return SourceError(Condition.UNPLUGGED, f"{self.name} was unplugged, or another program is reading from it")
