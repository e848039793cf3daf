import time

import pytest

from drivers.framing import Framer
from drivers.transport.base import Condition
from drivers.transport.ports import open_port
from drivers.transport.source import source_for
from drivers.transport.supervisor import Supervisor
from hil.virtual.faults import Fault
from hil.virtual.player import Burst, Playback, Player
from tests.support.transport import QUICK, conditions, follow, frames, received

FRAMES = frames(100)
BURSTS = [Burst(number / 10, [frame]) for number, frame in enumerate(FRAMES)]


def played(playback, **where):
    sent = []
    with open_port(**where) as port, Player(port, BURSTS, playback, on_sent=sent.append):
        items = follow(Supervisor(source_for(port.name), QUICK), lambda items: FRAMES[-1] in received(items))
    return sent, items


@pytest.mark.parametrize("kind", ["tcp_port", "link"])
def test_the_record_of_intact_epochs_is_what_a_reader_can_recover(tmp_path, kind):
    faults = {Fault.GARBAGE: 0.3, Fault.DAMAGE: 1.7, Fault.DISCONNECT: 4.0}
    where = {"tcp_port": 0, "link": tmp_path / "port"}[kind]
    sent, items = played(Playback(0, faults, unplugged_s=0.05), **{kind: where})
    framer = Framer()
    recovered = [frame.data for frame in framer.feed(received(items)) + framer.flush() if frame.protocol == "ubx"]
    assert [number for number, one in enumerate(sent) if not one.intact] == [17, 34, 40, 51, 68, 80, 85]
    assert recovered == [frame for frame, one in zip(FRAMES, sent, strict=True) if one.intact]
    assert framer.counts["other_bytes"] > 7 * len(FRAMES[0]) + 33 * 2


def test_no_epoch_goes_out_before_its_time():
    started_s = time.monotonic()
    sent, _ = played(Playback(speed=20), tcp_port=0)
    assert all(one.at_s - started_s >= one.time_s / 20 for one in sent)


def test_a_silence_keeps_the_port_open_and_loses_nothing():
    sent, items = played(Playback(0, {Fault.SILENCE: 5.0}, silence_s=0.5), tcp_port=0)
    assert sent[50].at_s - sent[49].at_s >= 0.49
    assert conditions(items).count(Condition.CONNECTED) == 1
    assert received(items) == b"".join(FRAMES)


def test_tcp_stands_in_where_there_is_no_pseudo_terminal(monkeypatch):
    monkeypatch.delattr("os.openpty")
    with open_port() as port:
        assert port.name.startswith("tcp://127.0.0.1:")
