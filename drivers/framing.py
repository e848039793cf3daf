"""The frames of UBX, RTCM 3 and NMEA: making them, and cutting a mixed stream into them by length and checksum.

A UBX frame is two sync bytes, class, id, payload length, payload and a Fletcher checksum. An RTCM 3 frame is a
preamble, a 10-bit length, the payload (which starts with its message number) and a CRC.
"""

import re
from collections import Counter
from collections.abc import Callable
from functools import reduce
from operator import xor
from typing import Literal, NamedTuple

import numpy as np

from drivers.navbits.crc import crc24q

Protocol = Literal["ubx", "rtcm", "nmea", "other"]
RTCM_PREAMBLE = b"\xd3"
RTCM_HEADER_BYTES = 3
RTCM_OVERHEAD_BYTES = 6
UBX_SYNC = b"\xb5\x62"
UBX_HEADER_BYTES = 6
UBX_OVERHEAD_BYTES = 8
UBX_LONGEST_PAYLOAD = 16 + 32 * 255
"""That of a full RXM-RAWX."""

# The two running sums weigh a byte by 1 and by its distance from the end; uint8 arithmetic wraps as they do.
_DISTANCES = np.arange(UBX_LONGEST_PAYLOAD + 4, 0, -1)
_WEIGHTS = np.array([np.ones_like(_DISTANCES), _DISTANCES]).astype(np.uint8)


def ubx_checksum(body: bytes) -> bytes:
    """Of everything from the class to the end of the payload."""
    sums: bytes = _WEIGHTS[:, -len(body) :].dot(np.frombuffer(body, np.uint8)).tobytes()
    return sums


def ubx_frame(class_id: int, message_id: int, payload: bytes = b"") -> bytes:
    body = bytes((class_id, message_id)) + len(payload).to_bytes(2, "little") + payload
    return UBX_SYNC + body + ubx_checksum(body)


def rtcm_frame(payload: bytes) -> bytes:
    body = RTCM_PREAMBLE + len(payload).to_bytes(2) + payload
    return body + crc24q(body).to_bytes(3)


def payload_of(frame: bytes) -> bytes:
    return frame[RTCM_HEADER_BYTES:-3]


def message_number(frame: bytes) -> int:
    """0 for the empty frame that casters send to keep a connection open."""
    return frame[3] << 4 | frame[4] >> 4 if len(frame) >= RTCM_OVERHEAD_BYTES + 2 else 0


class Frame(NamedTuple):
    """A whole message with a valid checksum, or as `other` a run of the bytes between such messages."""

    protocol: Protocol
    data: bytes


# What a matcher returns in place of the frame's end.
_NO_FRAME, _DAMAGED, _UNFINISHED = -1, -2, -3

_START = re.compile(rb"\xb5(?:\x62|\Z)|\xd3(?:[\x00-\x03]|\Z)|\$(?:[A-Z]|\Z)")
# The standard allows 82 characters, but u-blox's PUBX,03 lists every satellite in one sentence.
_TEXT = rb"[\x20-\x23\x25-\x29\x2b-\x7e]{0,2000}"
_SENTENCE = re.compile(rb"\$(\w{4}" + _TEXT + rb")\*([0-9A-Fa-f]{2})(?:\r?\n|\r(?=[^\n])|(?=[^\r\n]))")
_SENTENCE_SO_FAR = re.compile(rb"\$\w{0,4}" + _TEXT + rb"(?:\*[0-9A-Fa-f]{0,2}\r?)?")


def _match_ubx(data: bytes, start: int) -> int:
    if start + UBX_HEADER_BYTES > len(data):
        return _UNFINISHED
    length = data[start + 4] | data[start + 5] << 8
    if length > UBX_LONGEST_PAYLOAD:
        return _NO_FRAME
    end = start + length + UBX_OVERHEAD_BYTES
    if end > len(data):
        return _UNFINISHED
    return end if ubx_checksum(data[start + 2 : end - 2]) == data[end - 2 : end] else _DAMAGED


def _match_rtcm(data: bytes, start: int) -> int:
    if start + RTCM_HEADER_BYTES > len(data):
        return _UNFINISHED
    end = start + (data[start + 1] << 8 | data[start + 2]) + RTCM_OVERHEAD_BYTES
    if end > len(data):
        return _UNFINISHED
    return _DAMAGED if crc24q(data[start:end]) else end


def _match_nmea(data: bytes, start: int) -> int:
    if sentence := _SENTENCE.match(data, start):
        return sentence.end() if reduce(xor, sentence[1], 0) == int(sentence[2], 16) else _DAMAGED
    return _UNFINISHED if _SENTENCE_SO_FAR.fullmatch(data, start) else _NO_FRAME


_MATCHERS: dict[int, tuple[Protocol, Callable[[bytes, int], int]]] = {
    UBX_SYNC[0]: ("ubx", _match_ubx),
    RTCM_PREAMBLE[0]: ("rtcm", _match_rtcm),
    ord("$"): ("nmea", _match_nmea),
}


class Framer:
    """Every byte fed comes out once and in order. No more than one unfinished frame, 8 kB at most, is held back.

    A header may be false, or its frame cut short. It is given up as soon as a whole valid frame has arrived behind it,
    so good frames never wait for the length that it claims.
    """

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        """Frames by protocol, `bad_checksums` and `other_bytes`."""
        self._held = b""

    def feed(self, data: bytes) -> list[Frame]:
        return self._cut(self._held + data, final=False)

    def flush(self) -> list[Frame]:
        """What is held back, at the end of a stream."""
        return self._cut(self._held, final=True)

    def _cut(self, data: bytes, final: bool) -> list[Frame]:
        frames: list[Frame] = []
        damaged: set[int] = set()
        done = place = 0
        hold_from, false_before = len(data), len(data) if final else 0
        while found := _START.search(data, place):
            start = found.start()
            protocol, match = _MATCHERS[data[start]]
            end, place = match(data, start), start + 1
            if end == _UNFINISHED and start >= false_before:
                hold_from = min(hold_from, start)
            elif end == _DAMAGED:
                damaged.add(start)
            elif end > 0 and start < hold_from:
                if start > done:
                    frames.append(self._other(data[done:start]))
                frames.append(Frame(protocol, data[start:end]))
                self.counts[protocol] += 1
                done = place = end
            elif end > 0 and _stands_alone(data, end):
                place, hold_from, false_before = hold_from, len(data), start
        if hold_from > done:
            frames.append(self._other(data[done:hold_from]))
        self.counts["bad_checksums"] += sum(start < hold_from for start in damaged)
        self._held = data[hold_from:]
        return frames

    def _other(self, data: bytes) -> Frame:
        self.counts["other_bytes"] += len(data)
        return Frame("other", data)


def _stands_alone(data: bytes, end: int) -> bool:
    """Whether a frame is followed by nothing or by another, which a chance match inside a long frame seldom is."""
    return end == len(data) or data[end] in _MATCHERS
