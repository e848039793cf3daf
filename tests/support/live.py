"""Running the live service in tests, in this process or as a command."""

import json
import os
import re
import socket
import struct
import subprocess
import sys
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from http.client import HTTPConnection
from io import BytesIO

import numpy as np
from pyrtcm import RTCMReader
from pyubx2 import ERR_RAISE, UBXReader

from drivers.framing import Framer, message_number
from drivers.streams.logs import read_log
from drivers.transport.source import source_for
from hil.feeds.access import Endpoint
from hil.live.service import Service
from hil.live.settings import Settings
from hil.monitor.survey import Survey
from hil.station.folder import occupying
from hil.station.keeper import Keeper
from hil.virtual.receiver import Run, VirtualReceiver
from hil.web.dashboard import attach_dashboard
from mustard.scenario.loading import load_scenario
from mustard.synthesis import DEFAULT_START_S
from tests.support.clients import Collector, wait_for

RAWX, SFRBX, NAV_PVT, NAV_ATT = (b"\xb5\x62" + bytes(kind) for kind in ((2, 0x15), (2, 0x13), (1, 7), (1, 5)))
ANY = Endpoint(0)
WALL = {
    "format": 1,
    "name": "Wall",
    "antenna": {"position_m": [0, 0, 2], "pattern": "patch"},
    "objects": [
        {"shape": "ground", "material": "concrete"},
        {"name": "wall", "shape": "box", "min_m": [6, -20, 0], "max_m": [7, 20, 8], "material": "concrete"},
    ],
}


def wall(**sections):
    return load_scenario(WALL | sections)


def virtual_epochs(scenario, count, **run):
    """The frames of each epoch of a virtual receiver."""
    run = Run(duration_s=count * run.get("interval_s", 1.0), **run)
    return [burst.frames for burst in VirtualReceiver(scenario, run)]


def joined(epochs, without=()):
    return b"".join(frame for frames in epochs for frame in frames if not frame.startswith(without))


def frames_of(stream):
    """As pyubx2 cuts them, with each UBX checksum checked here."""
    frames = [frame for frame, _ in UBXReader(BytesIO(stream), parsing=False, quitonerror=ERR_RAISE)]
    for frame in frames:
        if frame.startswith(b"\xb5"):
            body = frame[2:-2]
            assert tuple(frame[-2:]) == (sum(body) % 256, sum((len(body) - n) * b for n, b in enumerate(body)) % 256)
    return frames


def rtcm_messages(stream, *numbers):
    """Those with these numbers, as pyrtcm reads them."""
    frames = [frame.data for frame in Framer().feed(stream) if frame.protocol == "rtcm"]
    return [RTCMReader.parse(frame) for frame in frames if message_number(frame) in numbers]


def rawx_rows(frame):
    """Code, phase and the remaining bytes of each signal."""
    return list(struct.iter_unpack("<dd16s", frame[22:-2]))


def carrier_steps_m(given, sent, date_s=DEFAULT_START_S):
    """How fast what is taken off each phase has moved since its link's last, except at the slips that are sent."""
    before, after = (read_log(bytes(stream), date_s).observations for stream in (given, sent))
    keys = [np.rint(10 * one.time_s).astype(int) % 10**8 + 10**8 * one.link for one in (before, after)]
    _, old, new = np.intersect1d(*keys, return_indices=True)
    taken_m = (before.phase_cycles[old] - after.phase_cycles[new]) * 299_792_458 / after.frequency_hz[new]
    taken_m -= 299_792_458 * np.round(before.time_s[old] - after.time_s[new], 3)
    taken_m, new = taken_m[np.isfinite(taken_m)], new[np.isfinite(taken_m)]
    goes_on = (np.diff(after.link[new]) == 0) & ~after.slip[new][1:]
    return np.abs(np.diff(taken_m)[goes_on] / np.diff(after.time_s[new])[goes_on])


@dataclass
class Played:
    raw: bytes
    rtcm: bytes
    results: list
    service: Service
    survey: Survey


def play(log, scenario, prepare=lambda service: None, **settings):
    """A log file through the service, at once."""
    settings = {"guard": False, "speed": 0.0, "wait": True} | settings
    service = Service(Settings(source_for(str(log)), scenario, raw=ANY, rtcm=ANY, **settings))
    results, survey = [], Survey(service)
    service.subscribe(results.append)
    prepare(service)
    raw, rtcm = (Collector(service.endpoints[name].port) for name in ("raw", "rtcm"))
    wait_for(lambda: all(feed.clients for feed in service.status().feeds[:2]))
    with service:
        assert service.wait(200)
    return Played(raw.whole(), rtcm.whole(), results, service, survey)


class Wire:
    """A receiver on a TCP port, whose every byte the test sends itself."""

    def __init__(self):
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.settimeout(200)
        self.address = f"tcp://127.0.0.1:{self._listener.getsockname()[1]}"
        self.connection = None

    def send(self, data):
        self.connection = self.connection or self._listener.accept()[0]
        self.connection.sendall(data)

    def hang_up(self):
        if self.connection:
            self.connection.close()
            self.connection = None

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.hang_up()
        self._listener.close()


@contextmanager
def wired(scenario, wire=None, **settings):
    """A running service, the wire that feeds it, and the list that its results go to."""
    with Wire() as own, occupying(settings["station"]) if "station" in settings else nullcontext() as folder:
        wire, results = wire or own, []
        service = Service(Settings(source_for(wire.address), scenario, **{"guard": False} | settings))
        service.subscribe(results.append)
        attach_dashboard(service, folder and Keeper(service, folder))
        with service:
            yield service, wire, results
        wire.hang_up()


def client_of(service, name):
    """A collector that the feed has admitted."""

    def clients():
        return next(feed.clients for feed in service.status().feeds if feed.name == name)

    before, client = clients(), Collector(service.endpoints[name].port)
    wait_for(lambda: clients() > before)
    return client


def get(port, path, headers=(), method="GET", body=None):
    connection = HTTPConnection("127.0.0.1", port, timeout=200)
    connection.request(method, path, body, dict(headers))
    return connection.getresponse()


def get_json(port, path):
    with get(port, path) as response:
        assert response.status == 200
        return json.load(response)


def next_event(response):
    """Of a stream of server-sent events; None at its end."""
    return next((json.loads(line[5:]) for line in response if line.startswith(b"data:")), None)


@contextmanager
def serving(*arguments, env=None):
    """`mustard serve` as a process, whose `ports` are those that it printed."""
    command = [sys.executable, "-m", "hil", "serve", *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, env=os.environ | (env or {}), **pipes) as process:
        try:
            process.ports = {}
            for _ in {"--http", "--raw", "--rtcm", "--caster"}.intersection(command):
                line = re.fullmatch(r"(\w+) +\w+://127\.0\.0\.1:(\d+).*\n", process.stdout.readline())
                assert line, process.stderr.read()
                process.ports[line[1]] = int(line[2])
            yield process
        finally:
            process.kill()
