"""A log as the bursts in which its receiver sent it."""

from collections.abc import Iterator
from datetime import UTC, datetime

from drivers.framing import Frame, Framer
from drivers.streams.decoder import StreamDecoder
from drivers.transport.log_file import FileSource
from drivers.transport.supervisor import Supervisor
from hil.virtual.player import Burst
from mustard.gpstime import from_datetime
from mustard.motion.rates import SAME_EPOCH_S

_LONGEST_GAP_S = 120.0
_JUMP_S = 1.0
"""The pause played for a longer gap, or for a step back in time."""
_LONGEST_BURST_FRAMES = 1000


def played_step_s(step_s: float) -> float:
    return step_s if abs(step_s) <= _LONGEST_GAP_S else _JUMP_S


def _frames(log: FileSource) -> Iterator[Frame]:
    framer = Framer()
    for item in Supervisor(log):
        if isinstance(item, bytes):
            yield from framer.feed(item)
    yield from framer.flush()


def recorded_bursts(log: FileSource) -> Iterator[Burst]:
    """Every byte of the log, in order. Times are seconds from its start."""
    # Only differences of time count, so any week will do for a log that names none.
    decoder = StreamDecoder(from_datetime(datetime.now(UTC)))
    burst, latest_s = Burst(0.0, []), None
    for frame in _frames(log):
        decoder.decode(frame)
        latest_s = latest_s or decoder.time_s
        step_s = decoder.time_s - latest_s if decoder.time_s and latest_s else 0.0
        if step_s > SAME_EPOCH_S or step_s < -_LONGEST_GAP_S:
            yield burst
            burst = Burst(burst.time_s + played_step_s(step_s), [])
            latest_s = decoder.time_s
        elif len(burst.frames) >= _LONGEST_BURST_FRAMES:
            yield burst
            burst = Burst(burst.time_s, [])
        burst.frames.append(frame.data)
    yield burst
