"""A live stream: frames in, messages out."""

import math

import numpy as np

from drivers.framing import Frame
from drivers.messages.types import RAWX_LEADS_S, Epoch, Measurements, Message, Notice
from drivers.streams.parser import StreamParser
from drivers.ubx.rawx import is_empty
from drivers.ubx.signals import NO_L5, lacks_gps_l5
from mustard.links import LINKS, SIGNAL_OF

# u-blox rounds an MSM's tag, and leaves that of RAWX some milliseconds off.
_SAME_INSTANT_S = 0.02
_ACQUISITION_S = 120.0


class StreamDecoder:
    """`date_s` dates RTCM 3 until the stream gives its own week: pass the present time for a live source.

    `pashr_signs` multiply the pitch and the roll of PASHR, whose signs differ between makers.
    """

    def __init__(self, date_s: float | None = None, pashr_signs: tuple[int, int] = (1, 1)) -> None:
        self._parser = StreamParser(date_s, pashr_signs)
        self.remarks = self._parser.remarks
        """What was skipped, with counts. The texts are few, so this does not grow with time."""
        self.glonass_channels = self._parser.glonass_channels
        """Those learnt so far. MSM4 and MSM6 give none, so a caller may add what it knows."""
        self._rawx_s = -math.inf
        self._leader: Measurements | None = None
        self._rawx_links = np.zeros(LINKS, bool)
        self._l5_check_s: float | None = None

    @property
    def time_s(self) -> float | None:
        """The latest time that a message gave."""
        return self._parser.clock.time_s

    @property
    def held(self) -> tuple[Frame, ...]:
        """The frames of an MSM epoch that is not yet complete."""
        return self._parser.msm.held

    @property
    def awaited(self) -> str:
        """Why the raw messages that arrive give no measurements; empty if they do."""
        return self._parser.awaited

    def decode(self, frame: Frame) -> list[Message]:
        messages: list[Message] = []
        for item in self._parser.parse(frame):
            messages += self._unpack(item) if isinstance(item, Measurements) else [item]
        return messages

    def finish(self) -> list[Message]:
        """Give up waiting for the rest of the held epoch."""
        return [message for held in self._parser.msm.finish() for message in self._unpack(held)]

    def reset(self, date_s: float | None = None) -> None:
        """After a break in the stream. A live source passes the present time, as the break may have lasted days."""
        self._parser.restart(date_s)
        self._leader = None

    def ephemeris_frames(self) -> bytes:
        """The frames that carried the current ephemerides and ionosphere model. RTKLIB wants them after an epoch."""
        if self.time_s is None:
            return b""
        return self._parser.broadcasts.frames(self.time_s) + b"".join(self._parser.pages.ionosphere_frames.values())

    def _unpack(self, measurements: Measurements) -> list[Message]:
        epoch = Epoch(self._parser.unpack([measurements]), measurements.frames, self._is_duplicate(measurements))
        if not epoch.duplicate:
            self._leader = measurements
        if epoch.protocol != "ubx" or is_empty(epoch.frames[0].data):
            return [epoch]
        self._rawx_s = epoch.time_s
        return [epoch, *self._l5_notice(epoch)]

    def _is_duplicate(self, measurements: Measurements) -> bool:
        if measurements.protocol == "rtcm" and abs(measurements.time_s - self._rawx_s) < RAWX_LEADS_S:
            return True
        if self._leader is None:
            return False
        apart_s = abs(measurements.time_s - self._leader.time_s)
        if self._leader.protocol != measurements.protocol:
            return apart_s < _SAME_INSTANT_S
        return apart_s < 1e-4 and self._leader.station == measurements.station

    def _l5_notice(self, epoch: Epoch) -> list[Message]:
        """Looked into once, when the receiver has had time to acquire."""
        self._rawx_links[epoch.links] = True
        if self._l5_check_s is None:
            self._l5_check_s = epoch.time_s + _ACQUISITION_S
        if epoch.time_s < self._l5_check_s:
            return []
        self._l5_check_s = math.inf
        return [Notice(NO_L5)] if lacks_gps_l5(SIGNAL_OF[self._rawx_links].tolist()) else []
