"""What every source of bytes offers, and the ways in which one can fail."""

from abc import ABC, abstractmethod
from enum import StrEnum

from mustard.errors import InputError

READ_BYTES = 65_536


class Condition(StrEnum):
    """What a link is doing, or why it is not."""

    CONNECTED = "connected"
    """Open, with nothing heard yet."""
    RECEIVING = "receiving"
    SILENT = "silent"
    WRONG_BAUD = "wrong baud"
    UNRECOGNISED = "unrecognised"
    """Bytes arrive over a network, but no UBX, RTCM 3 or NMEA."""
    UNPLUGGED = "unplugged"
    BUSY = "busy"
    NO_PERMISSION = "no permission"
    UNREACHABLE = "unreachable"
    DISCONNECTED = "disconnected"
    REFUSED = "refused"
    """A wrong password, say. Trying again can help only if the stream has worked before."""
    NO_MOUNTPOINT = "no mountpoint"
    ENDED = "ended"


class SourceError(InputError):
    """A link failed. The message names the cause and holds no secret."""

    def __init__(self, condition: Condition, text: str) -> None:
        super().__init__(text)
        self.condition = condition


class Source(ABC):
    """Somewhere that bytes come from. It can be opened again after it failed or was closed."""

    name: str
    """For messages; it never holds a password."""
    is_recording = False
    """A file, which has an end and no pace of its own."""
    is_writable = False
    """Whether `write` reaches the receiver."""
    baud: int | None = None
    """The rate in use on a serial port."""
    longest_retry_s = 5.0
    """The delay between attempts to open it doubles up to this."""

    @abstractmethod
    def open(self) -> None:
        """Connect, or raise `SourceError`."""

    @abstractmethod
    def read(self, timeout_s: float) -> bytes:
        """Whatever has arrived, as soon as anything has; empty after `timeout_s`. Raises `SourceError`."""

    @abstractmethod
    def close(self) -> None:
        """Disconnect; harmless when not open."""

    def write(self, data: bytes) -> None:
        raise SourceError(Condition.REFUSED, f"{self.name} cannot be written to; use a serial port or tcp://")

    def try_next_baud(self) -> bool:
        """Move on to another rate, if this is a serial port whose rate was left open."""
        return False
