"""`serve --push`, against a caster that holds requests to what BKG's `ntripserver` sends."""

import base64
import re
import subprocess
import time
from contextlib import contextmanager, nullcontext

import pytest

from drivers.framing import Framer, message_number
from drivers.transport.base import SourceError
from drivers.transport.source import PASSWORD_VARIABLE, PUSH_PASSWORD_VARIABLE, upload_for
from hil.feeds import device
from hil.feeds.device import PushFeed
from mustard.errors import InputError
from tests.support.clients import Collector, wait_for
from tests.support.live import get_json, joined, rtcm_messages, serving, virtual_epochs, wall, wired
from tests.support.transport import request_of, server, tls_context

SECOND = b"HTTP/1.1 %b\r\nNtrip-Version: Ntrip/2.0\r\n\r\n"


class Caster:
    def __init__(self, versions=(1, 2), context=None):
        self.versions, self.context, self.password = versions, context, b"sesame"
        self.streams, self.requests, self.knocks_s, self.connection = {}, [], [], None

    def __call__(self, plain):
        self.knocks_s.append(time.monotonic())
        with self.context.wrap_socket(plain, server_side=True) if self.context else nullcontext(plain) as connection:
            self.requests.append(request := request_of(connection))
            first = re.fullmatch(rb"SOURCE (\S*) /?(\w+)\r\nSource-Agent: NTRIP .*\r\n(STR: .*\r\n)?\r\n", request)
            second = re.match(rb"POST /(\w+) HTTP/1.1\r\n", request)
            if first and 1 in self.versions:
                self._first(connection, *first.group(1, 2))
            elif second and 2 in self.versions:
                self._second(connection, second[1], request.split(b"\r\n"))
            else:
                connection.sendall(b"HTTP/1.0 400 Bad Request\r\n\r\n")

    def _first(self, connection, password, mount):
        if password != self.password:
            connection.sendall(b"ERROR - Bad Password %b\r\n" % password)
            return
        self.connection, self.streams[mount] = connection, (stream := bytearray())
        connection.sendall(b"ICY 200 OK\r\n")
        while block := connection.recv(1 << 16):
            stream += block

    def _second(self, connection, mount, lines):
        assert {b"Ntrip-Version: Ntrip/2.0", b"Transfer-Encoding: chunked"} < set(lines)
        assert all(any(line.startswith(start) for line in lines) for start in (b"Host: 127", b"User-Agent: NTRIP "))
        if b"Authorization: Basic " + base64.b64encode(b"ann:" + self.password) not in lines:
            connection.sendall(SECOND % b"401 Unauthorized")
            return
        self.connection, self.streams[mount] = connection, (stream := bytearray())
        connection.sendall(SECOND % b"200 OK")
        with connection.makefile("rb") as body:
            while size := int(body.readline() or "0", 16):
                stream += body.read(size)
                assert body.read(2) == b"\r\n"


@contextmanager
def pushing(address, version=None):
    feed = PushFeed(upload_for(address, version, None, True), for_log=False)
    try:
        yield feed
    finally:
        feed.close()


def test_the_caster_gets_the_same_stream_from_push_and_from_str2str(program, tmp_path):
    (log := tmp_path / "log.ubx").write_bytes(joined(virtual_epochs(wall(), 15)))
    with server(caster := Caster()) as port:
        options = "--push", f"ntrip://ann@127.0.0.1:{port}/OURS", "--base-position", "48,11,500", "--msm4"
        options += "--rtcm", 0, "--http", 0, "--speed", 5, "--wait", "--rtcm-systems", "g", "--rtcm-interval", 1
        with serving(log, *options, env={PUSH_PASSWORD_VARIABLE: "sesame"}) as process:
            wait_for(lambda: caster.streams.get(b"OURS"))
            # It drops what it reads before the caster has answered, so the feed reaches it only then.
            with server(lambda connection: relay(connection, caster, process)) as gate:
                route = "-in", f"tcpcli://127.0.0.1:{gate}", "-out", f"ntrips://:sesame@127.0.0.1:{port}/THEIRS"
                with subprocess.Popen([program("str2str"), *route], stderr=subprocess.DEVNULL) as theirs:
                    try:
                        wait_for(lambda: get_json(process.ports["http"], "/api/status")["stage"] == "ended")
                        wait_for(lambda: caster.streams.get(b"THEIRS") == caster.streams[b"OURS"], 20)
                    finally:
                        theirs.kill()
            status = get_json(process.ports["http"], "/api/status")
    assert len(rtcm_messages(bytes(caster.streams[b"OURS"]), 1074)) == 15
    assert (status["position"]["source"], status["position"]["height_m"]) == ("--base-position", 500)
    assert "sesame" not in str(status)


def relay(connection, caster, process):
    feed = Collector(process.ports["rtcm"])
    wait_for(lambda: b"THEIRS" in caster.streams)
    time.sleep(0.3)
    connection.sendall(feed.whole())
    connection.recv(1)


@pytest.mark.parametrize("tls", [False, True], ids=["plain", "TLS"])
@pytest.mark.parametrize("user", ["", "ann"])
@pytest.mark.parametrize("version", [1, 2])
def test_a_caster_of_either_version_is_found_and_gets_every_byte(version, user, tls, program, tmp_path, monkeypatch):
    context, certificate = tls_context(program, tmp_path) if tls else (None, "")
    monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
    with (
        server(caster := Caster([version], context)) as port,
        pushing(f"ntrip{'s' * tls}://{user}:sesame@127.0.0.1:{port}/ROOF") as feed,
    ):
        if version == 2 and not user:
            assert "400 Bad Request" not in wait_for(lambda: feed.status.problem)
            assert "check the user name" in feed.status.problem
            return
        wait_for(lambda: feed.status.clients)
        feed.publish(data := bytes(range(256)) * 100)
        wait_for(lambda: caster.streams[b"ROOF"] == data)


def test_a_refusal_is_tried_again_ever_more_slowly_and_said_without_the_password(monkeypatch):
    monkeypatch.setattr(device, "_REOPEN_S", 0.1)
    with server(caster := Caster()) as port, pushing(f"ntrip://:wrong@127.0.0.1:{port}/ROOF") as feed:
        wait_for(lambda: len(caster.knocks_s) == 4)
        assert "Bad Password ***" in feed.status.problem
        caster.password = b"wrong"
        wait_for(lambda: feed.status.clients and not feed.status.problem)
    assert caster.knocks_s[4] - caster.knocks_s[3] >= 0.8


def test_after_the_caster_hangs_up_it_gets_the_station_first_and_whole_frames(monkeypatch):
    monkeypatch.setattr(device, "_REOPEN_S", 0.05)
    epochs = virtual_epochs(wall(), 16)
    with server(caster := Caster()) as port:
        push = upload_for(f"ntrip://:sesame@127.0.0.1:{port}/ROOF", None, None, True)
        with wired(None, push=push) as (service, wire, results):
            wire.send(joined(epochs[:14]))
            wait_for(lambda: len(results) == 14 and service.status().feeds[0].clients)
            caster.connection.shutdown(2)
            wait_for(lambda: len(caster.requests) == 2 and service.status().feeds[0].clients)
            wire.send(joined(epochs[14:]))
            wait_for(lambda: len(rtcm_messages(bytes(caster.streams[b"ROOF"]), 1077)) == 2)
    frames = Framer().feed(bytes(caster.streams[b"ROOF"]))
    assert ({frame.protocol for frame in frames}, message_number(frames[0].data)) == ({"rtcm"}, 1005)


def test_an_untrusted_caster_is_not_given_the_password(program, tmp_path):
    with server(caster := Caster(context=tls_context(program, tmp_path)[0])) as port:
        with pytest.raises(SourceError, match="is not trusted"):
            upload_for(f"ntrips://:sesame@127.0.0.1:{port}/ROOF", None, None, True).open()
        assert not caster.requests


@pytest.mark.parametrize("is_only_caster", [False, True])
def test_the_password_for_reading_one_caster_never_goes_to_another(is_only_caster, monkeypatch):
    monkeypatch.setenv(PASSWORD_VARIABLE, "theirs")
    with server(caster := Caster()) as port, pytest.raises(SourceError, match="password"):
        upload_for(f"ntrip://127.0.0.1:{port}/ROOF", None, None, is_only_caster).open()
    assert (b"theirs" in caster.requests[0]) == is_only_caster


@pytest.mark.parametrize(
    ("address", "words"),
    [
        ("ntrip://:sesame@127.0.0.1", "mountpoint"),
        ("ntrip://:sesame@127.0.0.1/A%0D%0AB", "mountpoint"),
        ("ntrip://:sesame%0D%0AX@127.0.0.1/ROOF", "cannot carry"),
        ("tcp://127.0.0.1:2101", "unknown kind of caster"),
        ("ann:sesame@127.0.0.1/ROOF", "unknown kind of caster"),
    ],
)
def test_an_address_that_cannot_work_is_refused_without_its_password(address, words):
    with pytest.raises(InputError, match=words) as refusal:
        upload_for(address, 1, None, True)
    assert "sesame" not in str(refusal.value)
