"""The thread that reads and records the source, so that no byte is lost while the loop compiles or works."""

import threading
import time
from collections import deque
from collections.abc import Callable
from typing import BinaryIO

from drivers.messages.types import Notice
from drivers.transport.supervisor import SourceState, Supervisor

_LIVE_BACKLOG_BYTES = 4 << 20
"""Over a minute of the fastest receiver."""
_LOG_BACKLOG_BYTES = 1 << 14

Item = bytes | SourceState | Exception | None
"""An exception is a fault that ends the source, and None is the end."""
_LONGEST_PAUSE_S = 60.0


class Intake:
    def __init__(
        self,
        supervisor: Supervisor,
        recording: BinaryIO | None,
        say: Callable[[str], None],
        on_item: Callable[[], None] = lambda: None,
    ) -> None:
        self.supervisor = supervisor
        self.subscribers: list[Callable[[bytes], None]] = []
        """They get the source's bytes as they come, in the source's thread."""
        self.received_bytes = 0
        self.recording_problem = ""
        self.is_idle = True
        """All that came has been got, and the getter has come back for more."""
        self._recording, self._say, self._on_item = recording, say, on_item
        self._room_bytes = _LOG_BACKLOG_BYTES if supervisor.source.is_recording else _LIVE_BACKLOG_BYTES
        self._items: deque[tuple[Item, float]] = deque()
        self._changed = threading.Condition()
        self._stopping = self._woken = False
        self._thread = threading.Thread(target=self._run, name="source", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def get(self, timeout_s: float) -> tuple[Item, float]:
        """The next item and when it came by the monotonic clock; no bytes after `timeout_s`, or after `wake`."""
        with self._changed:
            self.is_idle = not self._items
            self._changed.wait_for(lambda: self._items or self._woken, timeout_s)
            self._woken = False
            if not self._items:
                return b"", time.monotonic()
            item, arrived_s = self._items.popleft()
            self._room_bytes += len(item) if isinstance(item, bytes) else 0
            self._changed.notify_all()
            return item, arrived_s

    def wake(self) -> None:
        with self._changed:
            self._woken = True
            self._changed.notify_all()

    def stop(self) -> None:
        """Close the source and the recording. What has arrived can still be got."""
        self.supervisor.stop()
        with self._changed:
            self._stopping = True
            self._changed.notify_all()
        if self._thread.ident:
            self._thread.join()

    def _run(self) -> None:
        try:
            for item in self.supervisor:
                if isinstance(item, Notice):
                    self._say(item.text)
                    continue
                self._put(item)
                if isinstance(item, SourceState):
                    self._say(item.message)
                else:
                    self.received_bytes += len(item)
                    self._record(item)
                    for subscriber in self.subscribers:
                        subscriber(item)
        except Exception as error:
            self._put(error)
        self._put(None)

    def _put(self, item: Item) -> None:
        arrived_s = time.monotonic()
        with self._changed:
            self._changed.wait_for(lambda: self._room_bytes > 0 or self._stopping)
            self._room_bytes -= len(item) if isinstance(item, bytes) else 0
            self._items.append((item, arrived_s))
            self.is_idle = False
            self._changed.notify_all()
        self._on_item()

    def _record(self, data: bytes) -> None:
        if self._recording and not self.recording_problem:
            try:
                self._recording.write(data)
                self._recording.flush()
            except OSError as error:
                self.recording_problem = f"the recording in {self._recording.name} has stopped: {error.strerror}"


class Pacer:
    """Plays a log at a multiple of its own pace. A speed of 0 never waits, and a gap or a jump is skipped."""

    def __init__(self, speed: float, stopping: threading.Event) -> None:
        self._speed, self._stopping = speed, stopping
        self._time_s: float | None = None
        self._due_s = 0.0

    def __call__(self, time_s: float | None) -> None:
        if time_s is None or not self._speed:
            return
        if self._time_s is None or abs(time_s - self._time_s) > _LONGEST_PAUSE_S:
            self._time_s, self._due_s = time_s, time.monotonic()
        elif time_s > self._time_s:  # the messages of one epoch differ a little in time, both ways
            self._time_s, self._due_s = time_s, self._due_s + (time_s - self._time_s) / self._speed
            self._stopping.wait(max(self._due_s - time.monotonic(), 0.0))
