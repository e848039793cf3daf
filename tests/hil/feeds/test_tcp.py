import errno
import io
import math
import random
import socket
import tempfile
from contextlib import closing

import pytest

from hil.feeds import tcp
from hil.feeds.access import Endpoint
from hil.feeds.tcp import TcpFeed
from mustard.errors import InputError
from tests.support.clients import Collector, connect, wait_for


def joined(feed, count=1):
    expected = feed.status.clients + count
    clients = [Collector(feed.endpoint.port) for _ in range(count)]
    wait_for(lambda: feed.status.clients == expected)
    return clients


def test_every_client_gets_every_byte_in_order():
    blocks = [random.Random(seed).randbytes(3000) for seed in range(100)]
    with closing(TcpFeed("raw", Endpoint(0))) as feed:
        clients = joined(feed, 10)
        for block in blocks:
            feed.publish(block)
        wait_for(feed.is_drained)
    assert all(client.whole() == b"".join(blocks) for client in clients)


def test_a_client_that_has_just_connected_misses_nothing(monkeypatch):
    monkeypatch.setattr(TcpFeed, "_run", lambda feed: None)  # the feed's own thread has not had its turn yet
    with closing(TcpFeed("raw", Endpoint(0))) as feed:
        clients = [Collector(feed.endpoint.port) for _ in range(3)]
        feed.publish(b"first")
    assert [client.whole() for client in clients] == [b"first"] * 3


def test_a_new_client_is_greeted_at_once_and_again_after_its_first_epoch():
    with closing(TcpFeed("raw", Endpoint(0))) as feed:
        (early,) = joined(feed)
        feed.catch_up = b"<orbits>"
        (late,) = joined(feed)
        feed.publish(b"other ")
        feed.publish(b"first", ends_epoch=True)
        feed.publish(b"second", ends_epoch=True)
    assert early.whole() == b"other firstsecond"
    assert late.whole() == b"<orbits>other first<orbits>second"


def test_a_client_that_does_not_read_is_dropped_and_the_others_lose_nothing():
    with closing(TcpFeed("raw", Endpoint(0))) as feed, connect(feed.endpoint.port):
        wait_for(lambda: feed.status.clients == 1)
        (good,) = joined(feed)
        while not feed.status.dropped_clients:
            feed.publish(bytes(200_000))
            wait_for(lambda: len(good.data) == feed.status.published_bytes)
        assert feed.status.clients == 1
    assert len(good.whole()) == feed.status.published_bytes


def test_a_late_client_of_a_log_gets_it_from_the_start_and_a_stalled_one_does_not_hold_up_the_end(monkeypatch):
    log = random.Random(1).randbytes(12_000_000)
    with closing(TcpFeed("raw", Endpoint(0), from_start_s=math.inf)) as feed:
        feed.catch_up = b"not needed"
        feed.publish(log[:-10], ends_epoch=True)
        (late,) = joined(feed)
        feed.publish(log[-10:], ends_epoch=True)
        wait_for(lambda: len(late.data) == len(log))
        monkeypatch.setattr(tcp, "STALL_S", 0.1)
        with connect(feed.endpoint.port):
            wait_for(lambda: feed.status.dropped_clients == 1 and feed.is_drained())
    assert late.whole() == log


@pytest.mark.parametrize("room_bytes", [None, 0, 650_000], ids=["no file", "no byte", "full midway"])
def test_a_full_disk_costs_the_clients_of_a_log_nothing(monkeypatch, room_bytes):
    class Filling(io.BytesIO):
        def __init__(self, buffering):
            if room_bytes is None:
                raise OSError(errno.ENOSPC, "No space left on device")

        def write(self, data):
            if self.tell() >= room_bytes:
                raise OSError(errno.ENOSPC, "No space left on device")
            return super().write(data[: room_bytes - self.tell()])

    monkeypatch.setattr(tempfile, "TemporaryFile", Filling)
    blocks = [random.Random(seed).randbytes(100_000) for seed in range(9)]
    with closing(TcpFeed("raw", Endpoint(0), from_start_s=math.inf)) as feed, connect(feed.endpoint.port) as slow:
        wait_for(lambda: feed.status.clients == 1)
        (quick,) = joined(feed)
        for block in blocks:
            feed.publish(block)
        with slow.makefile("rb") as stream:
            assert stream.read(900_000) == b"".join(blocks)
        feed.catch_up = b"<orbits>"
        (late,) = joined(feed)
        feed.publish(b"end")
        wait_for(feed.is_drained)
        assert "No space left" in feed.status.problem
    assert (quick.whole(), late.whole()) == (b"".join(blocks) + b"end", b"<orbits>end")


def test_a_client_that_joins_a_log_too_late_for_its_start_is_greeted_instead():
    with closing(TcpFeed("raw", Endpoint(0), from_start_s=1e-9)) as feed:
        (early,) = joined(feed)
        feed.publish(b"first ")
        feed.catch_up = b"<orbits>"
        (late,) = joined(feed)
        feed.publish(b"second")
    assert (early.whole(), late.whole()) == (b"first second", b"<orbits>second")


def test_clients_past_the_limit_are_refused_and_one_that_left_frees_its_place():
    with closing(TcpFeed("raw", Endpoint(0), most_clients=1)) as feed:
        with connect(feed.endpoint.port):
            wait_for(lambda: feed.status.clients == 1)
            assert Collector(feed.endpoint.port).whole() == b""
            assert feed.status.refused_clients == 1
        feed.catch_up = b"welcome"

        def admitted():
            with connect(feed.endpoint.port) as client:
                return client.recv(10) == b"welcome"

        wait_for(admitted)


def test_a_client_that_talks_and_closes_its_sending_side_still_listens():
    with closing(TcpFeed("raw", Endpoint(0))) as feed, connect(feed.endpoint.port) as client:
        client.sendall(b"$GPGGA,,*7A\r\n")
        client.shutdown(socket.SHUT_WR)
        wait_for(lambda: feed.status.clients == 1)
        for word in (b"one", b"two"):
            feed.publish(word)
            assert client.recv(10) == word


def test_a_port_in_use_is_named():
    with closing(TcpFeed("raw", Endpoint(0))) as feed, pytest.raises(InputError, match=f"{feed.endpoint}.*in use"):
        TcpFeed("rtcm", feed.endpoint)
