"""The messages that configure a receiver are judged by their bytes, with the keys' numbers written out."""

import itertools
import struct

import pytest
from pyubx2 import GET, SET, UBXMessage, UBXReader

from drivers.framing import ubx_frame
from drivers.messages.types import Notice
from drivers.transport.ports import PseudoTerminal
from drivers.transport.source import source_for
from drivers.transport.supervisor import Supervisor
from drivers.ubx.configure import OPTIONAL_OUTPUTS, RAW_OUTPUTS, Configurator
from hil.virtual.firmware import Firmware
from hil.virtual.player import Burst, Playback, Player
from tests.support.transport import QUICK, follow, received

RAWX = ubx_frame(0x02, 0x15, bytes(16))
# By port: CFG-*OUTPROT-UBX, then CFG-MSGOUT-UBX_ of RXM_RAWX, RXM_SFRBX, NAV_PVT, NAV_ATT and NAV_RELPOSNED.
KEYS = {
    "UART1": (0x10740001, 0x209102A5, 0x20910232, 0x20910007, 0x20910020, 0x2091008E),
    "UART2": (0x10760001, 0x209102A6, 0x20910233, 0x20910008, 0x20910021, 0x2091008F),
    "USB": (0x10780001, 0x209102A7, 0x20910234, 0x20910009, 0x20910022, 0x20910090),
}


def converse(answer):
    """The outcome, and the settings sent as pyubx2 reads them."""
    configurator, reply, sent = Configurator(), b"", []
    for step in itertools.count(1):
        request = configurator.step(reply, step / 10)
        if configurator.outcome:
            return configurator.outcome, [UBXReader.parse(one, msgmode=SET) for one in sent if len(one) > 8]
        sent.append(request)
        reply = answer(request) if request else b""
    raise AssertionError


def acknowledging(polled):
    def answer(request):
        if len(request) == 8:
            return polled.serialize() if polled and polled.serialize()[2:4] == request[2:4] else b""
        return UBXMessage("ACK", "ACK-ACK", GET, clsID=request[2], msgID=request[3]).serialize()

    return answer


@pytest.mark.parametrize(
    ("polled", "ports"),
    [
        (UBXMessage("CFG", "CFG-PRT", GET, portID=2), ["UART2"]),
        (UBXMessage("MON", "MON-COMMS", GET, outputPort=4), ["USB"]),
        (None, ["UART1", "USB"]),
    ],
)
def test_generation_9_is_set_in_ram_on_the_port_in_use(polled, ports):
    outcome, sent = converse(acknowledging(polled))
    assert outcome.level == "info"
    assert {(one.identity, one.ram, one.bbr, one.flash) for one in sent} == {("CFG-VALSET", 1, 0, 0)}
    assert [dict(struct.iter_unpack("<IB", one.payload[4:])) for one in sent] == [
        {key: 1 for port in ports for key in (KEYS[port][0], KEYS[port][message])} for message in range(1, 6)
    ]


def test_generation_8_is_set_by_message_id():
    firmware = Firmware(generation=8, raw_off=True)
    assert not firmware.sends(RAWX)
    outcome, sent = converse(firmware.answer)
    assert firmware.sends(RAWX)
    assert outcome.level == "info"
    assert [one.payload.hex() for one in sent[1:]] == ["021501", "021301", "010701", "010501", "013c01"]
    assert {one.identity for one in sent[1:]} == {"CFG-MSG"}


def test_a_refused_optional_message_spoils_nothing():
    outcome, _ = converse(Firmware(outputs=(*RAW_OUTPUTS, OPTIONAL_OUTPUTS[0])).answer)
    assert outcome == Notice("the receiver acknowledged RXM-RAWX, RXM-SFRBX, NAV-PVT, set in RAM only")


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (Firmware(outputs=OPTIONAL_OUTPUTS).answer, "no raw output"),
        (lambda _: b"", "no answer"),
        (lambda _: ubx_frame(0x05, 0x01, b"\x06\x08"), "no answer"),
    ],
    ids=["refused", "silent", "acknowledges something else"],
)
def test_a_failure_is_an_error_that_says_which(answer, words):
    outcome, _ = converse(answer)
    assert outcome.level == "error"
    assert words in outcome.text


@pytest.mark.parametrize("others", [[], [ubx_frame(0x01, 0x61, bytes(4))]], ids=["mute", "talking"])
def test_a_receiver_with_raw_output_off_starts_to_send_it(others):
    bursts = (Burst(number / 20, [*others, RAWX]) for number in itertools.count())
    with PseudoTerminal() as port, Player(port, bursts, Playback(), Firmware(raw_off=True)):
        supervisor = Supervisor(source_for(port.name), QUICK, configure=True)
        items = follow(supervisor, lambda items: RAWX in received(items) and Notice in map(type, items))
    assert received(items).index(b"\xb5\x62\x05\x01\x02\x00\x06\x8a") < received(items).index(RAWX)
