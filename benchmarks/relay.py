"""How long `serve --rtcm-in` keeps a base's epoch from the receiver, on a calibrated site."""

import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.harness import MUSTARD, SHARED, Row
from drivers.transport.ports import TcpPort
from hil.virtual.rinex_stream import RinexStream

_EPOCHS, _SETTLING_EPOCHS = 300, 20
_PAUSE_S = 0.05
_LIMIT_MS = 10.0


def _send(port: TcpPort, data: bytes) -> None:
    while data:
        data = data[port.write(data, 1.0) :]


def _delays_ms(site: Path, rover: RinexStream, base: RinexStream) -> list[float]:
    """The base's epoch follows the rover's, as it does over a radio or a network."""
    delays_ms = []
    with TcpPort() as receiver, TcpPort() as station:
        command = [*MUSTARD, "serve", receiver.name, "--rtcm-in", station.name, "--scenario", str(site), "--raw=0"]
        with subprocess.Popen([*command, "--no-cache"], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as serve:
            try:
                if not (receiver.wait_for_reader(300.0) and station.wait_for_reader(300.0)):
                    raise RuntimeError("the service did not connect")
                for _, own, other in zip(range(_EPOCHS), rover, base, strict=False):
                    _send(receiver, b"".join(own.frames))
                    time.sleep(_PAUSE_S)
                    data, sent_s = b"".join(other.frames), time.monotonic()
                    _send(station, data)
                    due = len(data)
                    while due:
                        if not (piece := receiver.read(30.0)):
                            raise RuntimeError("a base epoch did not reach the receiver")
                        due -= len(piece)
                    delays_ms.append(1e3 * (time.monotonic() - sent_s))
            finally:
                serve.terminate()
    return delays_ms[_SETTLING_EPOCHS:]


def measure() -> list[Row]:
    folder = SHARED / "data" / "baseline"
    rover, base = (
        RinexStream([folder / f"{name}_2025002.crx.gz"], [folder / "2025002.nav.gz"]) for name in ("rover", "base")
    )
    with tempfile.TemporaryDirectory() as scratch:
        site = Path(scratch, "site.yaml")
        training = [folder / "rover_2025001.crx.gz", "--nav", folder / "2025001.nav.gz"]
        subprocess.run([*MUSTARD, "fit", *map(str, training), "-o", str(site)], check=True, capture_output=True)
        median, slow = np.percentile(_delays_ms(site, rover, base), (50, 99))
    work = "A base's epoch through --rtcm-in, GPS and Galileo, first byte in to last byte out"
    return [
        Row(work, f"median {median:.1f} ms, p99 {slow:.1f}", f"median under {_LIMIT_MS:.0f} ms", median < _LIMIT_MS)
    ]
