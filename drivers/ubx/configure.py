"""Switching on a u-blox receiver's raw output, in RAM only: a restart brings back the settings that it had.

Generation 9 and later take CFG-VALSET, generation 8 takes CFG-MSG. pyubx2 gives each key's number.
"""

import struct
from collections.abc import Callable, Generator
from dataclasses import dataclass
from functools import partial

from drivers.framing import Framer, ubx_frame
from drivers.messages.types import Notice

ACK, NAK = b"\x05\x01", b"\x05\x00"
CFG_PRT, CFG_MSG, CFG_VALSET = b"\x06\x00", b"\x06\x01", b"\x06\x8a"
MON_VER, MON_COMMS = b"\x0a\x04", b"\x0a\x36"
RAM_LAYER = 1
PORTS = ("I2C", "UART1", "UART2", "USB", "SPI")
"""In the order of the numbers that the receiver gives them."""

VERSION_POLL = ubx_frame(MON_VER[0], MON_VER[1], b"")
"""A question that changes nothing, to make a receiver speak whose outputs are all off."""

_ANSWER_TIME_S = 1.5
_TRIES = 2


def _key(name: str) -> int:
    from pyubx2 import cfgname2key

    return int(cfgname2key(name)[0])


def protocol_key(port: str) -> int:
    """The key that lets UBX out of `port`."""
    return _key(f"CFG_{port}OUTPROT_UBX")


@dataclass(frozen=True)
class Output:
    name: str
    message: bytes
    """Class and id."""

    def rate_key(self, port: str) -> int:
        return _key(f"CFG_MSGOUT_UBX_{self.name.replace('-', '_')}_{port}")


RAW_OUTPUTS = (Output("RXM-RAWX", b"\x02\x15"), Output("RXM-SFRBX", b"\x02\x13"))
OPTIONAL_OUTPUTS = (
    Output("NAV-PVT", b"\x01\x07"),
    Output("NAV-ATT", b"\x01\x05"),
    Output("NAV-RELPOSNED", b"\x01\x3c"),
)


@dataclass(frozen=True)
class _Request:
    message: bytes
    payload: bytes = b""
    """Empty for a poll."""


@dataclass(frozen=True)
class _Answer:
    accepted: bool = False
    refused: bool = False
    payload: bytes = b""


def _by_key(ports: tuple[str, ...], output: Output) -> _Request:
    keys = [key for port in ports for key in (protocol_key(port), output.rate_key(port))]
    return _Request(CFG_VALSET, bytes((0, RAM_LAYER, 0, 0)) + b"".join(struct.pack("<IB", key, 1) for key in keys))


def _by_id(output: Output) -> _Request:
    """The short form of CFG-MSG sets the rate on the port that it arrives at."""
    return _Request(CFG_MSG, output.message + b"\x01")


def _our_ports() -> Generator[_Request, _Answer, tuple[str, ...]]:
    """The port that we are on, so that another device's link is not flooded; if unknown, the two usual ones."""
    settings = (yield _Request(CFG_PRT)).payload
    if settings and settings[0] < len(PORTS):
        return (PORTS[settings[0]],)
    # Firmware that has dropped CFG-PRT names the port in bits 4 to 2 of txErrors, counting from 1.
    traffic = (yield _Request(MON_COMMS)).payload
    port = (traffic[2] >> 2 & 7) - 1 if len(traffic) > 2 else -1
    return (PORTS[port],) if 0 <= port < len(PORTS) else ("UART1", "USB")


def _dialogue() -> Generator[_Request, _Answer, Notice]:
    rawx, sfrbx = RAW_OUTPUTS
    ports = yield from _our_ports()
    ways: tuple[Callable[[Output], _Request], ...] = (partial(_by_key, ports), _by_id)
    refused = False
    for enable in ways:
        answer = yield enable(rawx)
        if answer.accepted:
            break
        refused |= answer.refused
    else:
        if refused:
            return Notice(f"the receiver refused to send {rawx.name}: this model has no raw output", "error")
        return Notice("no answer to --configure: is this a u-blox receiver, with UBX input and output on?", "error")
    # One unknown key fails a whole CFG-VALSET, so each message is asked for by itself.
    enabled = [rawx]
    for output in (sfrbx, *OPTIONAL_OUTPUTS):
        if (yield enable(output)).accepted:
            enabled.append(output)
    text = f"the receiver acknowledged {', '.join(output.name for output in enabled)}, set in RAM only"
    if sfrbx not in enabled:
        return Notice(f"{text}, but not {sfrbx.name}: give orbits with --nav", "warning")
    return Notice(text, "info")


class Configurator:
    """One attempt at configuring. It never waits, so the stream flows on meanwhile."""

    def __init__(self) -> None:
        self.outcome: Notice | None = None
        self._framer = Framer()
        self._dialogue = _dialogue()
        self._deadline_s, self._tries_left = 0.0, 0
        self._ask(next(self._dialogue))

    def step(self, received: bytes, now_s: float) -> bytes:
        """Take what came from the receiver, and return what to send to it. Call until there is an `outcome`."""
        answers = (self._answer_in(frame.data) for frame in self._framer.feed(received) if frame.protocol == "ubx")
        answer = next(filter(None, answers), None) if self._deadline_s else None
        if answer or (now_s > self._deadline_s and not self._tries_left):
            try:
                self._ask(self._dialogue.send(answer or _Answer()))
            except StopIteration as end:
                self.outcome = end.value
                return b""
        if now_s <= self._deadline_s:
            return b""
        self._tries_left -= 1
        self._deadline_s = now_s + _ANSWER_TIME_S
        return ubx_frame(self._request.message[0], self._request.message[1], self._request.payload)

    def _ask(self, request: _Request) -> None:
        self._request, self._deadline_s = request, 0.0
        self._tries_left = _TRIES if request.payload else 1

    def _answer_in(self, frame: bytes) -> _Answer | None:
        message, payload, is_poll = frame[2:4], frame[6:-2], not self._request.payload
        if message in (ACK, NAK) and payload == self._request.message:
            return _Answer(accepted=message == ACK, refused=message == NAK)
        return _Answer(payload=payload) if is_poll and payload and message == self._request.message else None
