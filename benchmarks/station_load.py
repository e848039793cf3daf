"""A station's daily fit from recordings at 1 Hz, while its feed runs at 20 Hz: memory, and epochs lost.

The recordings are the virtual receiver's at 30 s, with each epoch sent again for the 29 seconds after it. They are as
long to read as real ones, and the epochs that the fit keeps are true.
"""

import socket
import struct
import tempfile
import threading
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.harness import Row
from benchmarks.service import epoch_time_s, peak_mb, repeating, serving
from drivers.framing import UBX_HEADER_BYTES, Framer, ubx_frame
from drivers.transport.ports import TcpPort
from hil.output.files import Outputs
from hil.site.site_file import SiteFile
from hil.station.folder import Folder, occupying
from hil.station.ledger import Day, Ledger
from hil.station.recordings import new_path, packed
from hil.virtual.player import Burst, Playback, Player, Sent
from hil.virtual.receiver import Run, VirtualReceiver
from mustard.correction.storage import load_calibration
from mustard.gpstime import DAY_S, from_calendar
from mustard.scenario.loading import load_scenario

_SIGNALS = "G1C", "G2L", "G5Q", "E1C", "E5Q", "E7Q", "C2I", "C7I", "R1C", "R2C"
_RUN = Run(_SIGNALS, 30.0, from_calendar(2025, 1, 6), most_signals=70)
_DAYS, _RATE_HZ, _LOOPED_S = 2, 20, 60
_MOST_SERVICE_MB, _MOST_FIT_MB = 300.0, 1000.0


def _later(rawx: bytes, by_s: float) -> bytes:
    payload = bytearray(rawx[UBX_HEADER_BYTES:-2])
    struct.pack_into("<d", payload, 0, struct.unpack_from("<d", payload)[0] + by_s)
    return ubx_frame(rawx[2], rawx[3], bytes(payload))


def _bursts(start_s: float, duration_s: float, interval_s: float = _RUN.interval_s) -> Iterator[Burst]:
    run = replace(_RUN, interval_s=interval_s, start_s=start_s, duration_s=duration_s)
    return iter(VirtualReceiver(load_scenario("yard"), run))


def _record(folder: Folder, start_s: float, duration_s: float) -> None:
    folder.recordings.mkdir(exist_ok=True)
    with new_path(folder, "receiver", start_s).open("wb") as file:
        for burst in _bursts(start_s, duration_s):
            rawx = next(filter(epoch_time_s, burst.frames))
            file.write(packed(b"".join([*burst.frames, *(_later(rawx, second) for second in range(1, 30))])))


def _through_the_duties(folder: Folder, start_s: float) -> tuple[float, float, float, list[float]]:
    """Run the service at the real pace until its duties are done.

    Returns its peak memory and its worker's, the worker's processor time, and each epoch's delay (infinite if lost).
    """
    looped = list(_bursts(start_s, _LOOPED_S, 1 / _RATE_HZ))
    done, worker_mb, worker_s = threading.Event(), [0.0], [0.0]
    sent: list[Sent] = []
    arrived_s: dict[int, float] = {}

    def stream() -> Iterator[Burst]:
        for lap in range(10_000):
            for burst in looped:
                frames = [_later(one, lap * _LOOPED_S) if epoch_time_s(one) else one for one in burst.frames]
                yield Burst(burst.time_s + lap * _LOOPED_S, [one for one in frames if not lap or epoch_time_s(one)])
                if done.is_set():
                    return

    def read(client: socket.socket) -> None:
        framer = Framer()
        while data := client.recv(1 << 16):
            for time_s in filter(None, (epoch_time_s(frame.data) for frame in framer.feed(data))):
                arrived_s[round(time_s * _RATE_HZ)] = time.monotonic()

    with TcpPort() as port, serving(port.name, ("--station", folder.path)) as server, server.connect("raw") as client:
        threading.Thread(target=read, args=(client,), daemon=True).start()

        def watch() -> None:
            for worker in server.workers():
                worker_mb.append(peak_mb(worker))
                worker_s.append(sum(worker.cpu_times()[:2]))
            if len(worker_mb) > 1 and not server.workers():
                server.look()
                time.sleep(5.0)  # for the swap
                done.set()

        with repeating(watch, 0.2):
            Player(port, stream(), Playback(), on_sent=sent.append).run()
        time.sleep(1.0)
        service_mb = peak_mb(server.process)
    delays_s = [arrived_s.get(round(one.time_s * _RATE_HZ), np.inf) - one.at_s for one in sent]
    return service_mb, max(worker_mb), max(worker_s), delays_s


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        with occupying(Path(name)) as folder:
            (ledger := Ledger(folder.database)).prepare()
        assert _RUN.start_s
        end_s = _RUN.start_s + _DAYS * DAY_S
        for day in range(_DAYS):
            _record(folder, _RUN.start_s + day * DAY_S, DAY_S)
        ledger.enter(*(Day(f"2025-01-0{6 + day}", 0.0, 0, 0.0, "surveyed before") for day in range(_DAYS - 1)))
        _, fit_mb, fit_s, delays_s = _through_the_duties(folder, end_s)
        (fit,) = ledger.fits()
        assert fit.trained_from_s
        yield Row(
            f"Station, survey and fit from {(end_s - fit.trained_from_s) / DAY_S:.1f} days of 70 signals at 1 Hz",
            f"{fit_mb:.0f} MB and {fit_s:.0f} s of CPU",
            f"{_MOST_FIT_MB:.0f} MB",
            fit_mb < _MOST_FIT_MB,
        )
        lost, (median_ms, p99_ms) = np.isinf(delays_s).sum(), 1e3 * np.percentile(delays_s, (50, 99))
        measured = f"{lost} of {len(delays_s)}; delay {median_ms:.1f} ms, p99 {p99_ms:.1f} ms"
        yield Row(f"  epochs lost meanwhile, at {_RATE_HZ} Hz", measured, "none", lost == 0)

        # In a swap the service holds two calibrations for a moment.
        ledger.enter(fit._replace(until_s=end_s - DAY_S, site=_weaker_twin(folder, fit.site), state="in force"))
        _record(folder, end_s + 600, 2 * 3600)
        service_mb, _, _, delays_s = _through_the_duties(folder, end_s + 2 * 3600 + 600)
        measured = (
            f"{service_mb:.0f} MB; {np.isinf(delays_s).sum()} epochs lost, longest delay {1e3 * max(delays_s):.0f} ms"
        )
        is_met = service_mb < _MOST_SERVICE_MB and ledger.fits()[-1].state == "in force" and np.isfinite(delays_s).all()
        yield Row("  the service, with its dashboard, through a swap", measured, f"{_MOST_SERVICE_MB:.0f} MB", is_met)


def _weaker_twin(folder: Folder, site: str | None) -> str:
    """A calibration as large as that one, which removes less."""
    scenario = load_scenario(folder.calibrations / str(site))
    assert scenario.calibration
    calibration = load_calibration(scenario.calibration)
    weights = calibration.code.weights
    code = replace(calibration.code, weights=replace(weights, scene=weights.scene / 2, cn0=weights.cn0 / 2))
    with Outputs() as outputs:
        SiteFile(outputs, folder.calibrations / "twin.yaml").write(scenario, replace(calibration, code=code))
    return "twin.yaml"
