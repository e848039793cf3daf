import errno
import grp
import os
from dataclasses import replace

import pytest
import serial

from drivers.transport import serial_port
from drivers.transport.base import Condition, SourceError
from drivers.transport.ports import PseudoTerminal
from drivers.transport.source import source_for
from drivers.transport.supervisor import Supervisor
from hil.virtual.faults import Fault
from hil.virtual.player import Burst, Playback, Player
from mustard.errors import InputError
from tests.support.transport import QUICK, conditions, follow, frames, reaches, received, states

FRAMES = frames(200)
BURSTS = [Burst(float(number), [frame]) for number, frame in enumerate(FRAMES)]


@pytest.fixture
def terminal(tmp_path):
    with PseudoTerminal(tmp_path / "receiver") as port:
        yield port


def test_every_byte_arrives_and_then_unplugging_is_named(terminal):
    with Player(terminal, BURSTS, Playback(speed=0)):
        items = follow(Supervisor(source_for(terminal.name)), reaches(Condition.UNPLUGGED))
    assert received(items) == b"".join(FRAMES)
    assert states(items)[-1].message.startswith(f"{terminal.name} was unplugged")


def test_bytes_from_before_the_opening_and_before_the_first_frame_are_kept(terminal):
    sent = FRAMES[0][100:] + FRAMES[1]
    with open(terminal.name, "rb", opener=lambda path, flags: os.open(path, flags | os.O_NOCTTY)):
        terminal.write(sent, 1.0)
        assert received(follow(Supervisor(source_for(terminal.name)), received)) == sent


def test_nothing_is_written_to_the_receiver(terminal):
    supervisor, written = Supervisor(source_for(terminal.name), QUICK), []

    def speak_when_silent(items):
        if conditions(items)[-1] == Condition.SILENT:
            terminal.write(FRAMES[0], 1.0)
        written.append(terminal.read(0.1))
        return received(items)

    follow(supervisor, speak_when_silent)
    assert not any(written)


def test_the_baud_rate_is_found_and_no_noise_passes_from_the_wrong_ones(terminal):
    supervisor = Supervisor(source_for(terminal.name), QUICK)
    with Player(terminal, BURSTS, Playback(speed=0, baud=115_200)):
        items = follow(supervisor, reaches(Condition.UNPLUGGED))
    assert supervisor.source.baud == 115_200
    assert "at 38400 baud: the baud rate is wrong; trying 115200" in " ".join(s.message for s in states(items))
    assert received(items) == b"".join(FRAMES)


def test_a_fixed_wrong_rate_is_kept_and_others_are_suggested(terminal):
    supervisor = Supervisor(source_for(terminal.name, baud=460_800), QUICK)
    with Player(terminal, BURSTS, Playback(baud=115_200)):
        items = follow(supervisor, reaches(Condition.WRONG_BAUD))
    assert "try 9600, 38400, 115200" in states(items)[-1].message
    assert (supervisor.source.baud, received(items)) == (460_800, b"")


def test_silence_is_reported_and_then_the_port_is_reopened(terminal):
    patience = replace(QUICK, stall_s=0.5)
    items = follow(Supervisor(source_for(terminal.name), patience), reaches(Condition.CONNECTED, 2))
    assert conditions(items) == [Condition.CONNECTED, Condition.SILENT, Condition.CONNECTED]
    assert "open but sends nothing" in states(items)[1].message


def test_it_reconnects_after_unplugging_and_loses_only_the_cut_epoch(terminal):
    sent = []
    playback = Playback(speed=0, faults={Fault.DISCONNECT: 80}, unplugged_s=0.1)
    with Player(terminal, BURSTS, playback, on_sent=sent.append):
        items = follow(Supervisor(source_for(terminal.name), QUICK), lambda items: FRAMES[-1] in received(items))
    assert conditions(items).count(Condition.CONNECTED) == 3
    assert [one.time_s for one in sent if not one.intact] == [80, 160]
    assert [number for number, frame in enumerate(FRAMES) if frame not in received(items)] == [80, 160]


def test_a_device_that_returns_under_another_name_is_found_by_its_stable_one(tmp_path, monkeypatch):
    monkeypatch.setattr(serial_port, "STABLE_NAMES", tmp_path)
    with PseudoTerminal(tmp_path / "usb-u-blox_GNSS_receiver-if00") as terminal:
        first_name, source = terminal.device, source_for(terminal.device)
        source.open()
        terminal.hang_up()
        terminal.plug_in()  # the open source still holds the old number
        source.close()
        source.open()
        assert terminal.device != first_name
        assert terminal.wait_for_reader(10)
        source.close()


def test_a_busy_port_is_named_and_taken_when_it_comes_free(terminal):
    other = serial.Serial(terminal.name, exclusive=True)

    def free_it(items):
        other.close()
        return Condition.CONNECTED in conditions(items)

    items = follow(Supervisor(source_for(terminal.name), QUICK), free_it)
    assert conditions(items) == [Condition.BUSY, Condition.CONNECTED]
    assert "another program" in states(items)[0].message


@pytest.mark.parametrize(("mode", "advice"), [(0o660, "usermod -aG {}"), (0o600, "group '{}' may not read")])
def test_no_permission_names_the_group_of_the_device(terminal, monkeypatch, mode, advice):
    def deny(_):
        raise serial.SerialException(errno.EACCES, "could not open port")

    os.chmod(terminal.device, mode)
    monkeypatch.setattr(serial.Serial, "open", deny)  # modes do not stop the owner, nor root
    (state,) = follow(Supervisor(source_for(terminal.name)), states)
    assert state.condition == Condition.NO_PERMISSION
    assert advice.format(grp.getgrgid(os.stat(terminal.device).st_gid).gr_name) in state.message


def test_a_missing_device_is_awaited_until_patience_ends(terminal):
    source = source_for(terminal.name)
    terminal.hang_up()
    with pytest.raises(SourceError, match="is not there: is the receiver plugged in"):
        follow(Supervisor(source, replace(QUICK, give_up_s=0.3)))


def test_a_device_that_is_no_serial_port_is_refused():
    with pytest.raises(SourceError, match="not a serial port"):
        follow(Supervisor(source_for(os.devnull)))


def test_a_link_is_taken_over_only_when_its_terminal_has_gone(tmp_path):
    (link := tmp_path / "receiver").symlink_to("/dev/pts/999999")
    with PseudoTerminal(link) as first:
        with pytest.raises(InputError, match="exists already"):
            PseudoTerminal(link)
        assert str(link.readlink()) == first.device
        first.hang_up()
        link.write_text("somebody's")
        with pytest.raises(InputError, match="exists already"):
            first.plug_in()
    assert link.read_text() == "somebody's"
