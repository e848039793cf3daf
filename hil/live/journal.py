"""What the service has counted and said."""

import statistics
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from traceback import format_exception

_KEPT_NOTICES = 50
_QUIET_S = 60.0
_REMEMBERED = 256
_MARGIN_S = 0.003


class Rhythm:
    """When the next epoch is due, so that other threads can keep out of its way. The loop's thread notes each epoch.

    Python runs one thread at a time, and a page that is served during an epoch doubles that epoch's delay.
    """

    def __init__(self) -> None:
        self._beats: deque[tuple[float, float]] = deque(maxlen=8)

    def note(self, arrived_s: float, sent_s: float) -> None:
        self._beats.append((arrived_s, sent_s - arrived_s))

    def pause_s(self, work_s: float) -> float:
        """How long to put off work of this length: until the next epoch is through if they would meet, else 0."""
        if len(beats := self._beats.copy()) < 2:
            return 0.0
        step_s = (beats[-1][0] - beats[0][0]) / (len(beats) - 1)
        due_in_s = beats[-1][0] + step_s - time.monotonic()
        if due_in_s > work_s + _MARGIN_S:
            return 0.0
        return max(due_in_s + min(statistics.median(delay_s for _, delay_s in beats), step_s) + _MARGIN_S, 0.0)


@dataclass
class EpochCounts:
    received: int = 0
    corrected: int = 0
    passed_through: int = 0
    """With no correction at all, the failed ones included."""
    failed: int = 0
    """An error was raised while correcting or publishing them."""


class Journal:
    def __init__(self, announce: Callable[[str], None]) -> None:
        self.epochs = EpochCounts()
        self.notices: deque[str] = deque(maxlen=_KEPT_NOTICES)
        self.delays_s: deque[float] = deque(maxlen=1000)
        """From the arrival of an epoch's last byte until the last client has been sent it."""
        self.rhythm = Rhythm()
        self.epoch_at_s: float | None = None
        """When the newest epoch was sent, by the monotonic clock."""
        self._announce = announce
        self._said_at: dict[str, float] = {}
        self._said: set[str] = set()
        self._traced: set[tuple[str, type[Exception]]] = set()

    def note_sent(self, arrived_s: float) -> None:
        self.epoch_at_s = now = time.monotonic()
        self.delays_s.append(now - arrived_s)
        self.rhythm.note(arrived_s, now)

    def say(self, text: str) -> None:
        self.notices.append(f"{datetime.now(UTC):%Y-%m-%d %H:%M:%S} {text}")
        self._announce(text)

    def say_once(self, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            self.say(text)

    def say_seldom(self, text: str, subject: str = "") -> None:
        """For what may recur at each epoch: the same subject, by default the same text, once a minute at most."""
        subject, now = subject or text, time.monotonic()
        if now - self._said_at.get(subject, -_QUIET_S) >= _QUIET_S:
            if len(self._said_at) > _REMEMBERED:
                self._said_at.clear()
            self._said_at[subject] = now
            self.say(text)

    def failure(self, what: str, error: Exception) -> str:
        """The first of each kind goes to the log with its traceback, which the status never shows."""
        text = f"{what} ({type(error).__name__}: {error})"
        self.say_seldom(text, what)
        if (kind := (what, type(error))) not in self._traced:
            self._traced.add(kind)
            self._announce("".join(["the first such failure, for a bug report:\n", *format_exception(error)]).rstrip())
        return text

    @contextmanager
    def surviving(self, what: str) -> Iterator[None]:
        """Nothing that goes wrong with one message, or with the bookkeeping, may stop the feed."""
        try:
            yield
        except Exception as error:
            self.failure(what, error)
