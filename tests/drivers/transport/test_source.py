import bz2
import gzip
import itertools
import random
import socket
import time
import traceback
from dataclasses import replace

import pytest

from drivers.transport.base import Condition, SourceError
from drivers.transport.serial_port import SerialSource
from drivers.transport.source import source_for
from drivers.transport.supervisor import Supervisor
from mustard.errors import InputError
from tests.support.transport import QUICK, conditions, follow, frames, reaches, received, server, states

DATA = b"".join(frames(100))
NOISE = random.Random(1).randbytes(100_000)


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress])
@pytest.mark.parametrize("lead", [b"", NOISE], ids=["clean", "noise first"])
def test_a_log_is_read_whole_whatever_its_name_and_compression(tmp_path, pack, lead):
    (tmp_path / "log.txt").write_bytes(pack(lead + DATA))
    items = follow(Supervisor(source_for(str(tmp_path / "log.txt"))))
    assert received(items) == lead + DATA
    assert conditions(items) == [Condition.CONNECTED, Condition.RECEIVING, Condition.ENDED]


def test_a_compressed_log_that_is_cut_short_says_so(tmp_path):
    (tmp_path / "log.gz").write_bytes(gzip.compress(DATA)[:-100])
    items = follow(Supervisor(source_for(str(tmp_path / "log.gz"))))
    assert DATA.startswith(received(items))
    assert "cut short" in states(items)[-1].message


@pytest.mark.parametrize(
    ("content", "words"),
    [(b"", "empty"), (b"     3.04           OBSERVATION DATA    M".ljust(60) + b"RINEX VERSION / TYPE\n", "RINEX obs")],
)
def test_a_file_that_is_no_log_is_called_what_it_is(tmp_path, content, words):
    (tmp_path / "log.ubx").write_bytes(content)
    with pytest.raises(InputError, match=words):
        source_for(str(tmp_path / "log.ubx"))


@pytest.mark.parametrize("address", ["/dev/ttyNotPluggedIn", "COM12", r"\\.\com3"])
def test_a_device_need_not_be_there_yet(address):
    assert isinstance(source_for(address), SerialSource)


@pytest.mark.parametrize(
    ("address", "name"),
    [
        ("TCP://[::1]:5000/", "tcp://[::1]:5000"),
        ("ntrip://localhost/ROOF", "ntrip://localhost:2101/ROOF"),
        ("ntrip://ann%40work:secret@localhost:443/ROOF", "ntrip://localhost:443/ROOF"),
        ("ntrips://localhost/ROOF", "ntrips://localhost:443/ROOF"),
    ],
)
def test_an_address_is_completed_and_shown_without_its_login(address, name):
    assert source_for(address).name == name


@pytest.mark.parametrize(
    ("address", "options", "words"),
    [
        ("missing.ubx", {}, "no such file"),
        (".", {}, "folder"),
        ("tcp://localhost", {}, "needs a host and a port"),
        ("ntrip://ann:secret@localhost:port/ROOF", {}, "needs a host and a port"),
        ("ntrip://ann:secret/ROOF", {}, "needs a host and a port"),
        ("http://ann:secret@localhost/ROOF", {}, "unknown kind"),
        ("http://ann:secret/ROOF", {}, "unknown kind"),
        ("ann:secret@localhost:2101/ROOF", {}, "no such file"),
        ("ntrip:/ann:secret@localhost/ROOF", {}, "no such file"),
        ("ntrip://ann:secret@localhost/ROOF", {"baud": 9600}, "only for a serial port"),
        ("ntrip://ann:secret@localhost/ROOF", {"gga": "95,10"}, "not a position"),
        ("tcp://localhost:5000", {"gga": "55,10"}, "only for an NTRIP caster"),
    ],
)
def test_a_bad_address_is_explained_without_its_password(address, options, words):
    with pytest.raises(InputError, match=words) as error:
        source_for(address, **options)
    assert "secret" not in "".join(traceback.format_exception(error.value))


def test_configuring_needs_a_way_to_the_receiver():
    with pytest.raises(InputError, match="--configure needs"):
        Supervisor(source_for("ntrip://localhost/ROOF"), configure=True)


def test_a_closed_connection_is_made_again():
    with server(lambda connection: connection.sendall(DATA)) as port:
        items = follow(Supervisor(source_for(f"tcp://127.0.0.1:{port}"), QUICK), reaches(Condition.DISCONNECTED, 2))
    assert received(items) == 2 * DATA


def test_another_protocol_is_named_and_not_passed_on():
    def babble(connection):
        while True:
            connection.sendall(b"#BESTPOSA,COM1,0,83.5\r\n")
            time.sleep(0.02)

    with server(babble) as port:
        items = follow(Supervisor(source_for(f"tcp://127.0.0.1:{port}"), QUICK), reaches(Condition.UNRECOGNISED))
    assert not received(items)


def test_the_delay_between_attempts_doubles_until_it_gives_up(monkeypatch):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        supervisor = Supervisor(source_for(f"tcp://127.0.0.1:{closed.getsockname()[1]}"), replace(QUICK, give_up_s=20))
        delays_s = []
        monkeypatch.setattr(supervisor._stopped, "wait", delays_s.append)
        monkeypatch.setattr(
            "drivers.transport.supervisor.time", type("Clock", (), {"monotonic": lambda: sum(delays_s)})
        )
        with pytest.raises(SourceError, match="cannot connect"):
            list(supervisor)
    assert all(later == min(2 * earlier, 5.0) for earlier, later in itertools.pairwise(delays_s))
    assert 20 < sum(delays_s) <= 25
