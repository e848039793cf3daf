"""Keeps the stream's frames in order while an epoch among them waits to be corrected."""

from collections import deque
from collections.abc import Callable, Iterable, Sequence

from drivers.framing import Frame


class FrameQueue:
    def __init__(self, publish: Callable[[bytes, bool], None]) -> None:
        self._publish = publish
        self._frames: deque[Frame] = deque()
        self._rewritten: dict[int, bytes] = {}
        """By the identity of the frame, since two frames may hold the same bytes."""

    def __len__(self) -> int:
        return len(self._frames)

    def add(self, frame: Frame) -> None:
        self._frames.append(frame)

    def rewrite(self, frames: Sequence[Frame], rewritten: Sequence[bytes]) -> None:
        self._rewritten.update(zip(map(id, frames), rewritten, strict=True))

    def release(self, held: Iterable[Frame]) -> list[Frame]:
        """Publish, in one piece, all that comes before the first frame that is `held`. Returns it, as rewritten."""
        stops = set(map(id, held))
        released, waiting = [], len(self._rewritten)
        while self._frames and id(self._frames[0]) not in stops:
            frame = self._frames.popleft()
            released.append(Frame(frame.protocol, self._rewritten.pop(id(frame), frame.data)))
        ends_epoch = len(self._rewritten) < waiting
        if not self._frames:
            self._rewritten.clear()
        if data := b"".join([frame.data for frame in released]):
            self._publish(data, ends_epoch)
        return released
