from base64 import b64encode
from http.client import HTTPConnection

import pytest

from hil.feeds import tcp
from hil.feeds.access import Endpoint
from hil.feeds.caster import Mount
from hil.feeds.tcp import TcpFeed
from mustard.errors import InputError
from tests.support.clients import Collector, ask, wait_for

VERSION_2 = "Ntrip-Version: Ntrip/2.0"
LOGIN = "Authorization: Basic " + b64encode("rover:pä:ss".encode()).decode()


def request(path, *headers, method="GET"):
    return "\r\n".join([f"{method} {path} HTTP/1.0", "User-Agent: NTRIP test", *headers, "", ""]).encode()


@pytest.fixture
def caster():
    mount = Mount("ROOF", "rover", "pä:ss", lat_deg=55.49, lon_deg=8.46, systems="EG")
    feed = TcpFeed("caster", Endpoint(0), mount.answer)
    feed.catch_up = b"orbits;"
    yield feed
    feed.close()


def test_version_1_gets_icy_and_then_at_once_the_data(caster):
    client = Collector(caster.endpoint.port, request("/ROOF", LOGIN))
    wait_for(lambda: caster.status.clients)
    caster.publish(b"epoch")
    wait_for(lambda: client.data.endswith(b"epoch"))
    assert client.data == b"ICY 200 OK\r\norbits;epoch"


def test_version_2_is_chunked_http_that_the_standard_library_reads(caster):
    client = HTTPConnection("127.0.0.1", caster.endpoint.port, timeout=60)
    client.request("GET", "/ROOF", headers=dict(header.split(": ") for header in (VERSION_2, LOGIN)))
    response = client.getresponse()
    caster.publish(b"")  # an empty chunk would end the stream
    caster.publish(b"epoch")
    assert (response.chunked, response.getheader("Content-Type")) == (True, "gnss/data")
    assert response.read(12) == b"orbits;epoch"
    response.close()


@pytest.mark.parametrize(
    ("sent", "status"),
    [
        (request("/"), b"SOURCETABLE 200"),
        (request("/OTHER"), b"SOURCETABLE 200"),
        (request("/", VERSION_2), b"HTTP/1.1 200"),
    ],
)
def test_the_source_table_describes_the_stream(caster, sent, status):
    head, body = ask(caster.endpoint.port, sent).split(b"\r\n\r\n")
    entry, end = body.decode().splitlines()
    fields = entry.split(";")
    assert head.startswith(status)
    assert f"Content-Length: {len(body)}".encode() in head
    assert (len(fields), end) == (19, "ENDSOURCETABLE")
    assert [fields[n] for n in (0, 1, 6, 9, 10, 11, 15)] == ["STR", "ROOF", "GPS+GAL", "55.49", "8.46", "0", "B"]


@pytest.mark.parametrize(
    ("sent", "status"),
    [
        (request("/ROOF"), 401),
        (request("/ROOF", "Authorization: Basic " + b64encode(b"rover:wrong").decode()), 401),
        (request("/ROOF", "Authorization: Basic " + b64encode("other:pä:ss".encode()).decode()), 401),
        (request("/ROOF", "Authorization: Basic é"), 401),
        (request("/ROOF", LOGIN, "Origin: http://example.org"), 403),
        (request("/OTHER", VERSION_2), 404),
        (request("/ROOF", LOGIN, method="POST"), 405),
        (b"SOURCE letmein /ROOF\r\n\r\n", 400),
        (b"GET /" + b"x" * 20_000, 400),
    ],
    ids=range(9),
)
def test_a_wrong_request_gets_its_status_and_no_data(caster, sent, status):
    answer = ask(caster.endpoint.port, sent)
    assert answer.startswith(b"HTTP/1.1 %d" % status)
    assert b"orbits" not in answer
    assert caster.status.refused_clients == 1


def test_an_unfinished_request_times_out(caster, monkeypatch):
    monkeypatch.setattr(tcp, "REQUEST_PATIENCE_S", 0.1)
    assert ask(caster.endpoint.port, b"GET /ROOF HTTP/1.0\r\n") == b""


def test_without_a_password_only_names_of_this_host_are_answered():
    assert Mount().answer(request("/MUSTARD", "Host: localhost:2101")).streams
    assert Mount().answer(request("/MUSTARD", "Host: example.org:2101")).head.startswith(b"HTTP/1.1 403")


def test_a_mountpoint_cannot_break_the_source_table():
    with pytest.raises(InputError, match="cannot be a mountpoint"):
        Mount("A;B\r\n")
