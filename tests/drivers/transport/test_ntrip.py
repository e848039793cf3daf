import base64
import gzip
import time
import traceback
import zlib
from dataclasses import replace

import pytest
from pynmeagps import NMEAReader

from drivers.framing import Framer
from drivers.transport import ntrip
from drivers.transport.base import Condition, SourceError
from drivers.transport.source import PASSWORD_VARIABLE, USER_VARIABLE, source_for
from drivers.transport.supervisor import Supervisor
from tests.support.transport import (
    QUICK,
    conditions,
    follow,
    frames,
    reaches,
    received,
    request_of,
    server,
    tls_context,
)

DATA = b"".join(frames(3))
PASSWORD = "p@ss:w/o#rd?"
TABLE = (
    b"CAS;localhost;2101;Test;Test;0;DEU;48;11;\r\n"
    b"STR;ROOF;M\xfcnchen;RTCM 3.3;1077(1);2;GPS;NET;DEU;48.1;11.5;0;0;F9P;none;B;N;9600;\r\n"
    b"STR;NEAREST;Network;RTCM 3.3;1077(1);2;GPS;NET;DEU;48.1;11.5;1;1;F9P;none;B;N;9600;\r\n"
    b"ENDSOURCETABLE\r\n"
)
CHUNKED = b"HTTP/1.1 200 OK\r\nContent-Type: gnss/data\r\nTransfer-Encoding: Chunked\r\n\r\n"


def chunks(data, size):
    pieces = [data[start : start + size] for start in range(0, len(data), size)]
    return b"".join(b"%X;note=1\r\n%s\r\n" % (len(piece), piece) for piece in pieces) + b"0\r\n\r\n"


def caster(answer, requests=None, piece=1 << 20):
    def handle(connection):
        request = request_of(connection)
        if requests is not None:
            requests.append(request)
        reply = b"SOURCETABLE 200 OK\r\n\r\n" + TABLE if request.startswith(b"GET / ") else answer
        for start in range(0, len(reply), piece):
            connection.sendall(reply[start : start + piece])
            time.sleep(0.001)

    return server(handle)


def read(address, **options):
    return received(follow(Supervisor(source_for(address, **options)), reaches(Condition.DISCONNECTED)))


@pytest.mark.parametrize("piece", [3, 1 << 20], ids=["in pieces", "at once"])
@pytest.mark.parametrize(
    "answer",
    [
        b"ICY 200 OK\r\n" + DATA,
        b"ICY 200 OK\r\n\r\n" + DATA,
        b"ICY 200 OK\r\nServer: Caster 1.0\r\nDate: today\r\n\r\n" + DATA,
        b"HTTP/1.1 200 OK\r\nServer: M\xfcnchen\r\n\r\n" + DATA,
        b"HTTP/1.0 200 OK\nContent-Type: text/plain\n\n" + DATA,
        CHUNKED + chunks(DATA, 100),
        b"ICY 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n" + chunks(DATA, 100),
        b"ICY 200 OK\r\n" + chunks(DATA, 0xAB),
        CHUNKED.replace(b"Chunked", b"gzip, chunked") + chunks(gzip.compress(DATA[:99]) + gzip.compress(DATA[99:]), 70),
        b"HTTP/1.1 200 OK\r\nContent-Encoding: deflate\r\n\r\n" + zlib.compress(DATA),
    ],
    ids=lambda answer: repr(answer[:90]),
)
def test_each_form_of_answer_gives_the_same_bytes(answer, piece):
    with caster(answer, piece=piece) as port:
        assert read(f"ntrip://127.0.0.1:{port}/ROOF") == DATA


@pytest.mark.parametrize("given_by", ["address", "environment", "file"])
def test_the_password_reaches_the_caster_and_not_the_name(given_by, monkeypatch, tmp_path):
    login, options, requests = "ann@", {}, []
    if given_by == "address":
        login = f"ann:{PASSWORD}@"
    elif given_by == "environment":
        login = ""
        monkeypatch.setenv(USER_VARIABLE, "ann")
        monkeypatch.setenv(PASSWORD_VARIABLE, PASSWORD)
    else:
        options["password_file"] = tmp_path / "password.txt"
        options["password_file"].write_text(PASSWORD + "\r\n", "utf-8-sig")
    with caster(b"ICY 200 OK\r\n" + DATA, requests) as port:
        address = f"ntrip://{login}127.0.0.1:{port}/ROOF"
        read(address, **options)
    assert requests[0].startswith(b"GET /ROOF HTTP/1.1\r\n")
    assert b"Authorization: Basic " + base64.b64encode(f"ann:{PASSWORD}".encode()) + b"\r\n" in requests[0]
    assert source_for(address, **options).name == f"ntrip://127.0.0.1:{port}/ROOF"


@pytest.mark.parametrize(
    "answer",
    [
        b"HTTP/1.1 401 Unauthorized\r\n\r\n",
        b"HTTP/1.0 403 Forbidden\r\n",
        b"ERROR - Bad Password",
        f"ERROR - Bad Password {PASSWORD}\r\n".encode(),
    ],
)
def test_a_refusal_stops_with_the_reason_and_without_the_password(answer):
    with caster(answer) as port, pytest.raises(SourceError, match=r"Unauthorized|Forbidden|Bad Password") as refusal:
        read(f"ntrip://ann:{PASSWORD}@127.0.0.1:{port}/ROOF")
    assert PASSWORD not in "".join(traceback.format_exception(refusal.value))


@pytest.mark.parametrize(
    "answer",
    [
        b"SOURCETABLE 200 OK\r\nContent-Type: text/plain\r\n\r\n" + TABLE,
        b"SOURCETABLE 200 OK\r\n" + TABLE,
        CHUNKED.replace(b"gnss/data", b"gnss/sourcetable") + chunks(TABLE, 50),
        b"HTTP/1.1 200 OK\r\nContent-Type: text/plain\r\n\r\n" + TABLE,
        b"HTTP/1.1 404 Not Found\r\n\r\n",
    ],
    ids=["version 1", "no headers", "version 2", "plain text", "404"],
)
def test_an_unknown_mountpoint_lists_the_choices_nearest_first(answer):
    with caster(answer) as port, pytest.raises(SourceError, match=r"no stream 'roof' now; .* offers ROOF, NEAREST"):
        read(f"ntrip://127.0.0.1:{port}/roof")


def test_a_mountpoint_that_has_worked_is_awaited():
    answers = iter([b"ICY 200 OK\r\n" + DATA, b"SOURCETABLE 200 OK\r\n\r\n" + TABLE, b"ICY 200 OK\r\n" + DATA])
    with server(lambda connection: request_of(connection) and connection.sendall(next(answers))) as port:
        supervisor = Supervisor(source_for(f"ntrip://127.0.0.1:{port}/GONE"), QUICK)
        items = follow(supervisor, lambda items: received(items) == 2 * DATA)
    assert Condition.NO_MOUNTPOINT in conditions(items)


def test_a_real_answer_in_gzip_and_chunks_gives_every_frame(shared):
    with caster((shared / "cases/streams/ntrip-encoding/answer.bin").read_bytes()) as port:
        assert [frame.protocol for frame in Framer().feed(read(f"ntrip://127.0.0.1:{port}/ROOF"))].count("rtcm") == 769


def test_an_unknown_coding_is_named_as_the_cause():
    answer = b"HTTP/1.1 200 OK\r\nContent-Encoding: br\r\n\r\n" + DATA
    with caster(answer) as port, pytest.raises(SourceError, match="in a coding that"):
        read(f"ntrip://127.0.0.1:{port}/ROOF")


def test_one_refusal_does_not_end_a_stream_that_has_worked():
    answers = iter([b"ICY 200 OK\r\n" + DATA, b"HTTP/1.1 401 Unauthorized\r\n\r\n", b"ICY 200 OK\r\n" + DATA])
    with server(lambda connection: request_of(connection) and connection.sendall(next(answers))) as port:
        supervisor = Supervisor(source_for(f"ntrip://127.0.0.1:{port}/ROOF"), QUICK)
        assert Condition.REFUSED in conditions(follow(supervisor, lambda items: received(items) == 2 * DATA))


def test_the_position_goes_with_the_request_too():
    requests = []
    with caster(b"ICY 200 OK\r\n", requests) as port:
        read(f"ntrip://127.0.0.1:{port}/NEAREST", gga="-33.5,-70.25,520")
    assert NMEAReader.parse(requests[0].split(b"\r\nNtrip-GGA: ")[1][:-2]).lat == -33.5


def network(heard):
    """A caster that waits for a position."""

    def handle(connection):
        if request_of(connection).startswith(b"GET / "):
            connection.sendall(b"SOURCETABLE 200 OK\r\n\r\n" + TABLE)
            return
        connection.sendall(b"ICY 200 OK\r\n")
        heard.append(connection.recv(200))
        connection.sendall(DATA)

    return server(handle)


def test_a_position_is_sent_when_one_is_given():
    heard = []
    with network(heard) as port:
        assert read(f"ntrip://127.0.0.1:{port}/NEAREST", gga="-33.5, -70.25, 520") == DATA
    sentence = NMEAReader.parse(heard[0])
    assert (sentence.msgID, sentence.lat, sentence.lon, sentence.alt) == ("GGA", -33.5, -70.25, 520)


def test_a_caster_that_waits_for_a_position_is_not_sent_one_unasked(monkeypatch):
    monkeypatch.setattr(ntrip, "_GGA_PATIENCE_S", 0.2)
    heard = []
    with network(heard) as port, pytest.raises(SourceError, match="--gga"):
        read(f"ntrip://127.0.0.1:{port}/NEAREST")
    assert not any(heard)


def test_a_stalled_connection_is_dropped_and_made_again():
    with network([]) as port:
        supervisor = Supervisor(source_for(f"ntrip://127.0.0.1:{port}/ROOF"), replace(QUICK, stall_s=0.4))
        items = follow(supervisor, reaches(Condition.CONNECTED, 2))
    assert conditions(items) == [Condition.CONNECTED, Condition.SILENT, Condition.CONNECTED]


def test_tls_is_used_when_asked_for_and_the_certificate_is_checked(program, tmp_path, monkeypatch):
    context, certificate = tls_context(program, tmp_path)

    def handle(plain):
        with context.wrap_socket(plain, server_side=True) as connection:
            request_of(connection)
            connection.sendall(CHUNKED + chunks(DATA, 500))

    with server(handle) as port:
        with pytest.raises(SourceError, match="is not trusted"):
            read(f"ntrips://127.0.0.1:{port}/ROOF")
        monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
        assert read(f"ntrips://127.0.0.1:{port}/ROOF") == DATA
        (state,) = follow(Supervisor(source_for(f"ntrip://127.0.0.1:{port}/ROOF")), bool)
        assert "ntrips://" in state.message
