"""The live service's delay with many clients. It takes about two minutes, and needs two quiet cores."""

import gc
import selectors
import socket
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks.harness import Row
from benchmarks.service import NTRIP_REQUEST, Server, epoch_time_s, repeating, serving
from drivers.framing import Framer
from drivers.transport.ports import TcpPort
from hil.monitor.window import WINDOW_S
from hil.virtual.receiver import Run, VirtualReceiver
from mustard.scenario.loading import load_scenario
from mustard.synthesis import DEFAULT_START_S

_SIGNALS = "G1C", "G2L", "G5Q", "E1C", "E5Q", "E7Q", "E6C", "C2I", "C7I", "C5P", "C6I", "R1C", "R2C"
_RATE_HZ, _SIGNAL_COUNT, _SECONDS = 20, 70, 40
_CLIENTS = {"raw": 30, "rtcm": 10, "caster": 10}
_STREAM_REQUEST = b"GET /api/stream HTTP/1.1\r\nHost: localhost\r\n\r\n"
_FILLING_STEP = 75
_THINNED_S = 4.0
"""The step of the epochs that a service keeps for its dashboard, once it has run for a while."""
_MEDIAN_LIMIT_MS, _P99_LIMIT_MS = 3.0, 10.0


def _starts_epoch(frame: bytes, protocol: str) -> bool:
    """RAWX, or GPS's MSM7, which comes first."""
    return epoch_time_s(frame) is not None if protocol == "ubx" else int.from_bytes(frame[3:5]) >> 4 == 1077


def _epoch_arrivals_s(reads: list[tuple[float, bytes]], protocol: str) -> list[float]:
    """When each epoch reached a client."""
    framer = Framer()
    return [
        at_s
        for at_s, data in reads
        for frame in framer.feed(data)
        if frame.protocol == protocol and _starts_epoch(frame.data, protocol)
    ]


def _send(port: TcpPort, data: bytes) -> None:
    while data:
        data = data[port.write(data, 1.0) :]


def _exchange(port: TcpPort, bursts: list[bytes], clients: list[socket.socket]) -> tuple[list[float], dict[Any, Any]]:
    """Send on time and read all clients, in one thread. Returns the times of sending, and each client's timed reads."""
    reads: dict[Any, list[tuple[float, bytes]]] = {client: [] for client in clients}
    sent_s, start_s = [], time.monotonic()
    with selectors.DefaultSelector() as selector:
        for client in clients:
            selector.register(client, selectors.EVENT_READ)
        for number, data in enumerate([*bursts, *[b""] * _RATE_HZ]):
            while (left_s := start_s + (number + 1) / _RATE_HZ - time.monotonic()) > 0:
                for key, _ in selector.select(left_s):
                    block = key.fileobj.recv(1 << 16)  # type: ignore[union-attr]
                    reads[key.fileobj].append((time.monotonic(), block))
            sent_s.append(time.monotonic())
            _send(port, data)
    return sent_s[: len(bursts)], reads


@contextmanager
def _attentive() -> Iterator[None]:
    """Keep this process's own pauses, for collecting garbage and for its other thread, out of the service's delay."""
    interval_s = sys.getswitchinterval()
    sys.setswitchinterval(2e-4)
    gc.disable()
    try:
        yield
    finally:
        gc.enable()
        sys.setswitchinterval(interval_s)


def _fill_window(port: TcpPort, server: Server, history: list[bytes]) -> int:
    """The dashboard costs most once the service has run for a quarter of an hour. Returns how many were corrected."""
    for start in range(0, len(history), _FILLING_STEP):  # in steps, or the service would hang up on the silence
        _send(port, b"".join(step := history[start : start + _FILLING_STEP]))
        while (epochs := server.get("status")["epochs"])["received"] < start + len(step):
            time.sleep(0.1)
    return int(epochs["corrected"])


def measure() -> list[Row]:
    run = Run(_SIGNALS, 1 / _RATE_HZ, duration_s=_SECONDS, most_signals=_SIGNAL_COUNT)
    epochs = [burst.frames for burst in VirtualReceiver(load_scenario("yard"), run)]
    before = replace(run, interval_s=_THINNED_S, start_s=DEFAULT_START_S - WINDOW_S, duration_s=WINDOW_S)
    history = [b"".join(burst.frames) for burst in VirtualReceiver(load_scenario("yard"), before)]
    return [*_delay(epochs, history, watched=False), *_delay(epochs, history, watched=True)]


def _delay(epochs: list[list[bytes]], history: list[bytes], watched: bool) -> list[Row]:
    """`watched` adds what an open dashboard asks for."""
    fewest = min(frame[17] for frames in epochs for frame in frames if epoch_time_s(frame))
    with TcpPort() as port, serving(port.name) as server:
        port.wait_for_reader(30.0)
        earlier = _fill_window(port, server, history)
        feeds = {
            server.connect(name, NTRIP_REQUEST * (name == "caster")): "ubx" if name == "raw" else "rtcm"
            for name, count in _CLIENTS.items()
            for _ in range(count)
        }
        clients = [*feeds, server.connect("http", _STREAM_REQUEST)] if watched else [*feeds]
        time.sleep(1.0)
        with _attentive(), repeating(server.look, 1.0) if watched else nullcontext():
            cpu_s = sum(server.process.cpu_times()[:2])
            sent_s, reads = _exchange(port, [b"".join(frames) for frames in epochs], clients)
            load = (sum(server.process.cpu_times()[:2]) - cpu_s) / _SECONDS
        corrected = server.get("status")["epochs"]["corrected"] - earlier
    for client in clients:
        client.close()

    arrivals_s = [_epoch_arrivals_s(reads[client], protocol) for client, protocol in feeds.items()]
    lost = sum(len(epochs) - len(times_s) for times_s in arrivals_s)
    work = f"Live, {_RATE_HZ} Hz, {fewest} signals, yard, {len(feeds)} clients" + " and a dashboard" * watched
    counted = f"{lost} of {len(epochs) * len(feeds)}; {corrected} of {len(epochs)} epochs corrected"
    rows = [Row(f"{work}: epochs lost", counted, "none", lost == 0)]
    if not lost:
        delays_ms = 1e3 * (np.array(arrivals_s) - sent_s)
        first, last = (np.percentile(ms, (50, 99)) for ms in (delays_ms.min(axis=0), delays_ms.max(axis=0)))
        target = f"median under {_MEDIAN_LIMIT_MS:.0f} ms, p99 under {_P99_LIMIT_MS:.0f}"
        rows += [
            Row(
                "  last byte in to first byte out",
                f"p99 {first[1]:.1f} ms, median {first[0]:.1f}",
                target,
                bool(first[0] < _MEDIAN_LIMIT_MS and first[1] < _P99_LIMIT_MS),
            ),
            Row("  until the last client has the epoch", f"p99 {last[1]:.1f} ms, median {last[0]:.1f}"),
        ]
    return [*rows, Row("  processor", f"{100 * load:.0f} % of one core")]
