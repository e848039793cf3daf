"""`serve --station` through a month of a virtual receiver, as fast as it takes it. `$DAYS` sets another length."""

import os
import random
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np

from benchmarks.harness import Row
from benchmarks.service import peak_mb, repeating, serving
from drivers.framing import ubx_frame
from drivers.ubx.sfrbx import SFRBX
from hil.virtual.receiver import Run, VirtualReceiver
from mustard.gpstime import DAY_S, from_calendar
from mustard.scenario.loading import SHIPPED_FOLDER, load_scenario

_INTERVAL_S = 240.0
_EPHEMERIS_EPOCHS = 5
_PADDING_BYTES = 4000
"""A frame of noise with each epoch, so that the recordings outweigh the calibrations, as they do at 1 Hz."""
_BUDGET_MB_A_DAY = 1.5
"""Less than the station writes, so that it has to delete."""
_SETTLED_DAYS, _FLAT_MB, _MOST_MB = 4, 10.0, 300.0


def _size_mb(folder: Path) -> float:
    total_bytes = 0
    for path in folder.rglob("*"):
        with suppress(OSError):
            total_bytes += path.stat().st_size * path.is_file()
    return total_bytes / 1e6


def measure() -> list[Row]:
    days, scene = int(os.environ.get("DAYS", 30)), SHIPPED_FOLDER / "flat-ground.yaml"
    run = Run(interval_s=_INTERVAL_S, start_s=from_calendar(2025, 1, 1), duration_s=days * DAY_S)
    budget_mb, memory_mb, disk_mb = _BUDGET_MB_A_DAY * days, {}, []
    noise = random.Random(0).randbytes
    with tempfile.TemporaryDirectory() as name:
        log, folder = Path(name) / "month.ubx", Path(name) / "base"
        with log.open("wb") as file:
            for number, burst in enumerate(VirtualReceiver(load_scenario(scene), run)):
                file.writelines(
                    one for one in burst.frames if number % _EPHEMERIS_EPOCHS == 0 or tuple(one[2:4]) != SFRBX
                )
                file.write(ubx_frame(0x7F, 0x00, noise(_PADDING_BYTES)))
        options = "--station", folder, "--station-disk", budget_mb / 1e3, "--scenario", scene, "--speed", 0
        with serving(log, options) as server, repeating(lambda: disk_mb.append(_size_mb(folder)), 0.5):
            while (status := server.get("status"))["stage"] != "ended":
                day = int(status["epochs"]["received"] * _INTERVAL_S / DAY_S)
                memory_mb[day] = server.process.memory_info().rss / 1e6
                time.sleep(0.5)
            history, most_mb = server.get("history"), peak_mb(server.process)
        kept = len({path.name[: len("receiver-YYYY-MM-DD")] for path in (folder / "recordings").iterdir()})

    settled_mb = [mb for day, mb in memory_mb.items() if day >= _SETTLED_DAYS]
    quarter = max(len(settled_mb) // 4, 1)
    early_mb, late_mb = np.median(settled_mb[:quarter]), np.median(settled_mb[-quarter:])
    adopted = sum(fit["state"] in ("in force", "retired") for fit in history["calibrations"])
    lost = round(days * DAY_S / _INTERVAL_S) - status["epochs"]["received"] + status["epochs"]["failed"]
    return [
        Row(
            f"Station, {days} days at an epoch in {_INTERVAL_S:.0f} s: epochs lost or failed",
            f"{lost}; {len(history['days'])} days of history, {adopted} calibrations adopted, "
            f"{len(history['changes'])} changes reported",
            "none",
            lost == 0 and len(history["days"]) == days,
        ),
        Row(
            f"  memory in the first and last quarter after day {_SETTLED_DAYS}, and at most",
            f"{early_mb:.0f}, {late_mb:.0f} and {most_mb:.0f} MB",
            f"within {_FLAT_MB:.0f} MB; {_MOST_MB:.0f} MB",
            bool(late_mb - early_mb < _FLAT_MB and most_mb < _MOST_MB),
        ),
        Row(
            "  the folder at its largest",
            f"{max(disk_mb):.1f} MB, with {kept} days of recordings at the end",
            f"{budget_mb:.1f} MB",
            max(disk_mb) <= budget_mb and kept < days,
        ),
    ]
