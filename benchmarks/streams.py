"""The stream drivers alone, in CPU time: one live epoch, and whole logs."""

import time

import numpy as np

from benchmarks.harness import SHARED, Row, time_call
from drivers.framing import Framer
from drivers.messages.types import Epoch
from drivers.rtcm.msm_encoder import Msm7Encoder
from drivers.streams.decoder import StreamDecoder
from drivers.streams.logs import read_log
from drivers.streams.rewriting import corrected_frames

LOGS = SHARED / "data" / "logs"


def _relay(data: bytes) -> list[int]:
    """All that the service asks of the drivers. Returns the number of signals in each epoch."""
    decoder, encoder, sizes = StreamDecoder(), Msm7Encoder(), []
    for frame in Framer().feed(data):
        for message in decoder.decode(frame):
            if isinstance(message, Epoch):
                errors_m = np.full(len(message.links), 0.01)
                corrected_frames(message, errors_m, errors_m)
                encoder.encode(message.observations, errors_m, errors_m)
                sizes.append(len(errors_m))
    return sizes


def _live(name: str, budget_ms: float | None = None) -> Row:
    data = (LOGS / name).read_bytes()
    sizes = _relay(data)
    epoch_ms = 1e3 * time_call(lambda: _relay(data), 3, time.process_time) / len(sizes)
    work = f"Frame, decode, rewrite and MSM7-encode an epoch of {np.mean(sizes):.0f} signals ({name})"
    if budget_ms is None:
        return Row(work, f"{epoch_ms:.2f} ms")
    return Row(work, f"{epoch_ms:.2f} ms", f"under {budget_ms:.0f} ms", epoch_ms < budget_ms)


def _whole(name: str) -> Row:
    rows = len(read_log(LOGS / name).observations)
    cpu_s = time_call(lambda: read_log(LOGS / name), 3, time.process_time)
    megabytes = (LOGS / name).stat().st_size / 1e6
    return Row(f"Read {name}", f"{megabytes / cpu_s:.0f} MB/s, {rows / cpu_s / 1e6:.2f} million observations/s")


def measure() -> list[Row]:
    return [
        _live("x20_walk_4hz.ubx", budget_ms=2.0),  # a fifth of the service's 10 ms for 70 signals
        _live("oem729_msm7_eph.rtcm3"),
        *map(_whole, ("x20_walk_4hz.ubx", "f9_semu_30min_obsonly.ubx", "week_rollover_msm4.rtcm3")),
    ]
