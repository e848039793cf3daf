"""How a u-blox receiver answers configuration messages, and which of its outputs are on."""

import struct
from collections.abc import Callable

from drivers.framing import Framer, ubx_frame
from drivers.ubx import configure as ubx

_OWN_PORT = "USB"
_OWN_PORT_NUMBER = ubx.PORTS.index(_OWN_PORT)


def _frame(message: bytes, payload: bytes) -> bytes:
    return ubx_frame(message[0], message[1], payload)


class Firmware:
    """A receiver seen through its USB port. Generation 8 knows no CFG-VALSET; with `raw_off` it starts as shipped.

    It refuses what it cannot do: any setting but the rates of `outputs`, and saving anything.
    """

    def __init__(
        self,
        generation: int = 9,
        raw_off: bool = False,
        outputs: tuple[ubx.Output, ...] = (*ubx.RAW_OUTPUTS, *ubx.OPTIONAL_OUTPUTS),
    ) -> None:
        self._generation = generation
        self._off = {output.message for output in ubx.RAW_OUTPUTS if raw_off}
        self._messages = {output.message for output in outputs}
        self._rate_keys = {output.rate_key(port): (output.message, port) for output in outputs for port in ubx.PORTS}
        self._keys = {*self._rate_keys, *map(ubx.protocol_key, ubx.PORTS)}
        self._framer = Framer()

    def sends(self, frame: bytes) -> bool:
        return not (frame.startswith(b"\xb5\x62") and frame[2:4] in self._off)

    def answer(self, received: bytes) -> bytes:
        frames = (frame.data for frame in self._framer.feed(received) if frame.protocol == "ubx")
        return b"".join(self._answer_to(frame[2:4], frame[6:-2]) for frame in frames)

    def _answer_to(self, message: bytes, payload: bytes) -> bytes:
        if message == ubx.MON_VER:
            return _frame(message, struct.pack("30s10s", b"Mustard virtual receiver", b"%d" % self._generation))
        if message == ubx.CFG_PRT and not payload:
            return _frame(message, struct.pack("<B11xHH4x", _OWN_PORT_NUMBER, 1, 1)) + _frame(ubx.ACK, message)
        if message[0] != ubx.CFG_MSG[0]:
            return b""
        setters: dict[bytes, Callable[[bytes], bool]] = {ubx.CFG_MSG: self._set_by_id, ubx.CFG_VALSET: self._set_by_key}
        return _frame(ubx.ACK if message in setters and setters[message](payload) else ubx.NAK, message)

    def _set_by_id(self, payload: bytes) -> bool:
        """CFG-MSG holds one rate for this port, or one for each of six."""
        if len(payload) not in (3, 8) or payload[:2] not in self._messages:
            return False
        self._switch(payload[:2], payload[2 if len(payload) == 3 else 2 + _OWN_PORT_NUMBER])
        return True

    def _set_by_key(self, payload: bytes) -> bool:
        """CFG-VALSET is applied whole or not at all."""
        if self._generation < 9 or payload[1:2] != bytes([ubx.RAM_LAYER]):
            return False
        rates, rest = {}, payload[4:]
        while rest:
            key = int.from_bytes(rest[:4], "little")
            if len(rest) < 5 or key not in self._keys:
                return False
            rates[key], rest = rest[4], rest[5:]
        for key, (message, port) in self._rate_keys.items():
            if key in rates and port == _OWN_PORT:
                self._switch(message, rates[key])
        return True

    def _switch(self, message: bytes, rate: int) -> None:
        self._off = self._off - {message} if rate else self._off | {message}
