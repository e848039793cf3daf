"""The live service through 24 hours of faults, at an epoch every 5 s, played as fast as it takes them."""

import socket
import threading
import time

import numpy as np

from benchmarks.harness import Row
from benchmarks.service import NTRIP_REQUEST, epoch_time_s, repeating, serving
from drivers.framing import Framer
from drivers.transport.ports import TcpPort
from hil.virtual.faults import Fault
from hil.virtual.player import Playback, Player, Sent
from hil.virtual.receiver import Run, VirtualReceiver
from mustard.gpstime import DAY_S
from mustard.scenario.loading import load_scenario

_INTERVAL_S = 5.0
_LEAD_S = 1000.0
"""How far the receiver may run ahead of the feed. A queue of unread input would pass for a leak."""
_FAULTS_EVERY_S = {
    Fault.SLIP: 97.0,
    Fault.GARBAGE: 61.0,
    Fault.DAMAGE: 307.0,
    Fault.CLOCK_JUMP: 911.0,
    Fault.DISCONNECT: 1801.0,
    Fault.SILENCE: 14_407.0,
}
_SETTLED_H, _FLAT_MB = 2, 5.0


class _Tally:
    """Reads a feed to its end, and notes the time of each RAWX."""

    def __init__(self, client: socket.socket) -> None:
        self.times_s: list[float] = []
        self.thread = threading.Thread(target=self._read, args=(client,))
        self.thread.start()

    def catch_up(self, time_s: float) -> None:
        """Wait until the feed has reached this time; for a second at most, since its epochs may have been lost."""
        until = time.monotonic() + 1.0
        while self.times_s and self.times_s[-1] < time_s and time.monotonic() < until:
            time.sleep(0.02)

    def _read(self, client: socket.socket) -> None:
        framer = Framer()
        with client:
            while data := client.recv(1 << 16):
                self.times_s += filter(None, (epoch_time_s(frame.data) for frame in framer.feed(data)))


def measure() -> list[Row]:
    run = Run(("G1C", "G2L", "E1C", "E5Q"), _INTERVAL_S, duration_s=DAY_S, faults=_FAULTS_EVERY_S)
    receiver = VirtualReceiver(load_scenario("yard"), run)
    playback = Playback(0.0, _FAULTS_EVERY_S, silence_s=4.0, unplugged_s=0.2)
    sent: list[Sent] = []
    memory_mb: dict[int, float] = {}
    with TcpPort() as port, serving(port.name) as server:
        raw, others = _Tally(server.connect("raw")), _Tally(server.connect("rtcm"))
        never_reads = server.connect("raw")

        def watch() -> None:
            server.connect("caster", NTRIP_REQUEST).close()
            hour = int(server.look()["status"]["epochs"]["received"] * _INTERVAL_S / 3600)
            memory_mb[hour] = server.process.memory_info().rss / 1e6

        def note(burst: Sent) -> None:
            sent.append(burst)
            raw.catch_up(burst.time_s - _LEAD_S)

        with repeating(watch, 1.0):
            Player(port, receiver, playback, on_sent=note).run()
            seen = -1
            while seen != len(raw.times_s):
                seen = len(raw.times_s)
                time.sleep(2.0)
        status = server.get("status")
    for tally in (raw, others):
        tally.thread.join()
    never_reads.close()

    intact = {round(burst.time_s) for burst in sent if burst.intact}
    lost = len(intact - {round(time_s) for time_s in raw.times_s})
    settled_mb = [mb for hour, mb in memory_mb.items() if hour >= _SETTLED_H]
    quarter = len(settled_mb) // 4
    early_mb, late_mb = np.median(settled_mb[:quarter]), np.median(settled_mb[-quarter:])
    corrected, failed = status["epochs"]["corrected"], status["epochs"]["failed"]
    connections = status["source"]["connections"]
    return [
        Row(
            f"Live, 24 h at {1 / _INTERVAL_S:g} Hz with faults and {connections} connections: intact epochs lost",
            f"{lost} of {len(intact)}; {corrected} corrected, {failed} predictions failed",
            "none",
            lost == 0,
        ),
        Row(
            f"  memory in the first and last quarter after hour {_SETTLED_H}",
            f"{early_mb:.1f} and {late_mb:.1f} MB",
            f"within {_FLAT_MB:.0f} MB",
            bool(late_mb - early_mb < _FLAT_MB),
        ),
    ]
