"""Judging a live stream by what it carries and when: are there frames in it, and is a pause a fault?"""

from drivers.framing import Framer

_TWO_LONG_FRAMES_BITS = 60_000
_LONGEST_FRAMES_S = 3.0
_KEPT_BYTES = 1 << 14
_LONGEST_PERIOD_S = 60.0


class FrameWatch:
    """Tells whether one connection's bytes hold valid frames, and holds them back until the first is seen.

    Having found a frame it rests for `patience_s`, which spares framing everything twice.
    """

    def __init__(self, patience_s: float) -> None:
        self.has_seen_frame = False
        self._patience_s = patience_s
        self._framer = Framer()
        self._held = bytearray()
        self._held_is_noise = False
        self._resume_at = 0.0
        self._fed_at: float | None = None
        self._frameless_s = 0.0

    def finds_frame(self, data: bytes, now: float) -> bool:
        if now < self._resume_at:
            return False
        if not self.has_seen_frame:
            self._held += data
        first = next((frame.data for frame in self._framer.feed(data) if frame.protocol != "other"), None)
        if first is None:
            # A pause counts for little, or the end of one epoch and the start of the next would pass for noise.
            self._frameless_s += min(now - (self._fed_at or now), self._patience_s / 2)
            self._fed_at = now
            return False
        if self._held_is_noise:
            del self._held[: max(self._held.find(first), 0)]
        self.has_seen_frame, self._framer, self._resume_at = True, Framer(), now + self._patience_s
        self._fed_at, self._frameless_s = None, 0.0
        return True

    def release(self) -> bytes:
        """What was held back: all of it, or from the first frame on if the start had been judged noise."""
        held, self._held = bytes(self._held), bytearray()
        return held

    def finds_noise(self, baud: int | None) -> bool:
        """Whether too long has gone by without a frame. The count then starts again."""
        allowed_s = self._patience_s + (min(_TWO_LONG_FRAMES_BITS / baud, _LONGEST_FRAMES_S) if baud else 0.0)
        if self._frameless_s <= allowed_s:
            return False
        self._frameless_s, self._held_is_noise = 0.0, True
        del self._held[:-_KEPT_BYTES]
        return True


class Rhythm:
    """Learns the period of a source that sends only every half minute or so, whose pauses are no fault.

    That takes two pauses with one short burst between them, so an outage teaches it nothing.
    """

    def __init__(self, pause_s: float, now: float) -> None:
        self.period_s = 0.0
        self._pause_s = pause_s
        self._last_pause_s = 0.0
        self._burst_began_at = self._heard_at = now

    def hear(self, now: float) -> None:
        gap_s, self._heard_at = now - self._heard_at, now
        if gap_s > self._pause_s:
            self.period_s = min(gap_s, self._last_pause_s, _LONGEST_PERIOD_S)
            self._last_pause_s, self._burst_began_at = gap_s, now
        elif now - self._burst_began_at > self._pause_s:
            self.period_s = self._last_pause_s = 0.0
