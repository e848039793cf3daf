"""Sends a receiver's output down a port at its own pace, with the faults of a real link."""

import random
import threading
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Self

from drivers.transport.ports import Port
from hil.virtual.faults import Fault, Faults, Schedule
from hil.virtual.firmware import Firmware
from mustard.errors import InputError

_POLL_S = 0.1
_DRAIN_S = 30.0
_FALSE_STARTS = (b"\xb5\x62", b"\xb5\x62\x02\x15", b"\xd3\x00", b"$GP")


@dataclass(frozen=True)
class Burst:
    """What a receiver sends for one epoch."""

    time_s: float
    frames: list[bytes]


@dataclass(frozen=True)
class Sent:
    """What became of a burst."""

    time_s: float
    intact: bool
    """Every frame of it went to a reader, whole."""
    at_s: float
    """`time.monotonic()` when its last byte had been written."""


@dataclass(frozen=True)
class Playback:
    speed: float = 1.0
    """Seconds of the receiver's time in each real second; 0 is as fast as the reader takes them."""
    faults: Faults = field(default_factory=dict)
    silence_s: float = 5.0
    unplugged_s: float = 1.0
    """Like `silence_s`, in real seconds."""
    baud: int | None = None
    """A reader that sets a pseudo-terminal to any other rate gets noise."""
    seed: int = 0

    def __post_init__(self) -> None:
        if not self.speed >= 0:
            raise InputError("--speed must be a number, 0 or more")


class Player:
    """Plays bursts on a port. The receiver's time stands still while nobody reads, so no epoch is missed.

    Call `run`, or use it as a context manager to play in a thread. `on_sent` hears of each burst.
    """

    def __init__(
        self,
        port: Port,
        bursts: Iterable[Burst],
        playback: Playback | None = None,
        firmware: Firmware | None = None,
        on_sent: Callable[[Sent], None] = lambda _: None,
    ) -> None:
        self._port, self._bursts, self._on_sent = port, bursts, on_sent
        self._playback, self._firmware = playback or Playback(), firmware or Firmware()
        self._random = random.Random(self._playback.seed)
        self._stopped = threading.Event()
        self._origin: tuple[float, float] | None = None
        """A receiver's time, and the real time at which it was played."""

    def __enter__(self) -> Self:
        self._pool = ThreadPoolExecutor(1, "virtual receiver")
        self.finished = self._pool.submit(self.run)
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
        self._pool.shutdown()
        self.finished.result()

    def stop(self) -> None:
        self._stopped.set()

    def run(self) -> None:
        """Play to the end, let the reader take the last bytes, and hang up."""
        schedule = Schedule(self._playback.faults)
        for burst in self._bursts:
            due = schedule.due(burst.time_s)
            if Fault.SILENCE in due:
                self._pause(self._playback.silence_s)
            self._wait_for_turn(burst.time_s)
            if self._stopped.is_set():
                break
            self._play(burst, due)
        self._port.hang_up(0.0 if self._stopped.is_set() else _DRAIN_S)

    def _play(self, burst: Burst, due: set[Fault]) -> None:
        frames = [frame for frame in burst.frames if self._firmware.sends(frame)]
        data = self._spoiled(frames, due) if frames else b""
        if Fault.GARBAGE in due:
            data = self._noise() + self._random.choice(_FALSE_STARTS) + self._noise() + data
        whole = len(frames) == len(burst.frames) and not due & {Fault.DAMAGE, Fault.DISCONNECT}
        self._on_sent(Sent(burst.time_s, self._send(data) and whole, time.monotonic()))
        if Fault.DISCONNECT in due:
            self._port.hang_up(_DRAIN_S)
            self._pause(self._playback.unplugged_s)
            self._port.plug_in()

    def _spoiled(self, frames: list[bytes], due: set[Fault]) -> bytes:
        data, longest = b"".join(frames), max(frames, key=len)
        middle = data.index(longest) + len(longest) // 2
        if Fault.DAMAGE in due:
            data = data[:middle] + bytes([data[middle] ^ 0x55]) + data[middle + 1 :]
        return data[:middle] if Fault.DISCONNECT in due else data

    def _noise(self) -> bytes:
        return self._random.randbytes(self._random.randint(1, 100))

    def _pause(self, duration_s: float) -> None:
        self._stopped.wait(duration_s)
        self._origin = None

    def _wait_for_turn(self, time_s: float) -> None:
        """Answer the reader until `time_s` is due, and for as long as there is no reader at the right rate."""
        while not self._stopped.is_set():
            if not self._port.wait_for_reader(0.0):
                self._origin = None
                self._port.wait_for_reader(_POLL_S)
            elif self._playback.baud not in (None, self._port.baud):
                self._send(self._noise())
                self._port.read(0.0)
                self._pause(_POLL_S)
            else:
                self._origin = first_s, started_s = self._origin or (time_s, time.monotonic())
                speed = self._playback.speed
                left_s = started_s + (time_s - first_s) / speed - time.monotonic() if speed else 0.0
                self._send(self._firmware.answer(self._port.read(min(max(left_s, 0.0), _POLL_S))))
                if left_s <= 0.0:
                    return

    def _send(self, data: bytes) -> bool:
        with suppress(ConnectionError):
            while data and not self._stopped.is_set():
                data = data[self._port.write(data, _POLL_S) :]
        return not data
