"""`mustard serve` as a process, for the benchmarks of its latency and its endurance."""

import json
import re
import socket
import struct
import subprocess
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from http.client import HTTPConnection
from pathlib import Path
from typing import IO, Any

import psutil

from benchmarks.harness import MUSTARD
from mustard.gpstime import WEEK_S

NTRIP_REQUEST = b"GET /MUSTARD HTTP/1.0\r\n\r\n"
_DASHBOARD_ROUTES = "status", "reception", "series?satellite=G04&signal=G1C", "rays?satellite=G04"


@dataclass
class Server:
    process: psutil.Process
    ports: dict[str, int]

    def get(self, route: str) -> Any:
        with closing(HTTPConnection("127.0.0.1", self.ports["http"], timeout=120)) as connection:
            connection.request("GET", f"/api/{route}")
            return json.load(connection.getresponse())

    def look(self) -> dict[str, Any]:
        """What an open dashboard asks for each second."""
        return {route: self.get(route) for route in _DASHBOARD_ROUTES}

    def workers(self) -> list[psutil.Process]:
        """The process in which a station does its duties, while there is one."""
        with suppress(psutil.Error):
            return [child for child in self.process.children() if "hil.station.worker" in child.cmdline()]
        return []

    def connect(self, name: str, request: bytes = b"") -> socket.socket:
        client = socket.create_connection(("127.0.0.1", self.ports[name]))
        client.sendall(request)
        return client


@contextmanager
def serving(
    source: object, options: Sequence[object] = ("--scenario", "yard"), log: IO[str] | int = subprocess.DEVNULL
) -> Iterator[Server]:
    names = "http", "raw", "rtcm", "caster"
    command = [*MUSTARD, "serve", *map(str, (source, *options)), "--no-cache", *(f"--{name}=0" for name in names)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log, text=True) as process:
        try:
            assert process.stdout
            lines = [process.stdout.readline() for _ in names]
            ports = {line.split()[0]: int(re.findall(r":(\d+)", line)[0]) for line in lines}
            server = Server(psutil.Process(process.pid), ports)
            while server.get("status")["stage"] == "compiling":
                time.sleep(0.2)
            yield server
        finally:
            process.terminate()


@contextmanager
def repeating(work: Callable[[], object], pause_s: float) -> Iterator[None]:
    done = threading.Event()

    def repeat() -> None:
        while not done.wait(pause_s):
            work()

    thread = threading.Thread(target=repeat)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def epoch_time_s(frame: bytes) -> float | None:
    if not frame.startswith(b"\xb5\x62\x02\x15"):
        return None
    of_week_s, week = struct.unpack_from("<dH", frame, 6)
    return float(week * WEEK_S + of_week_s)


def peak_mb(process: psutil.Process) -> float:
    """The most that it has held so far, on Linux; 0 once it has ended."""
    with suppress(OSError, IndexError):
        return int(re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())[0]) * 1024 / 1e6
    return 0.0
