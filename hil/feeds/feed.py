"""What every output of a byte stream offers to the live loop."""

from abc import ABC, abstractmethod
from dataclasses import dataclass


@dataclass
class FeedStatus:
    """One output and its counts."""

    name: str
    address: str
    clients: int = 0
    published_bytes: int = 0
    dropped_clients: int = 0
    """Too slow to keep up."""
    refused_clients: int = 0
    """Past the limit, or with a wrong request or password."""
    dropped_bytes: int = 0
    """What a serial port could not take."""
    problem: str = ""


class Feed(ABC):
    """No method that the live loop calls waits for a client."""

    status: FeedStatus

    catch_up = b""
    """What a client gets on joining: the known ephemerides."""

    @abstractmethod
    def publish(self, data: bytes, ends_epoch: bool = False) -> None:
        """Send whole frames to every client."""

    @abstractmethod
    def is_drained(self) -> bool:
        """Whether every client has been sent all that was published."""

    @abstractmethod
    def close(self) -> None: ...
