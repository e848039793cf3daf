"""`mustard fit` and `mustard correct`: time and memory at 30 s and at 1 Hz, and the cost of a live epoch."""

import re
import tempfile
import time
from pathlib import Path

import hatanaka

from benchmarks.harness import MUSTARD, ONE_THREAD, SHARED, Row, Run, time_process
from benchmarks.reading import write_repeated
from hil.recording.loading import load_recording
from mustard.correction.corrector import Corrector
from mustard.correction.guard import Guard
from mustard.scenario.loading import load_scenario
from mustard.sky import look_at

_DAY = SHARED / "data/stations/esbc/ESBC00DNK_R_20201770000_01D_30S_MO.crx.gz"
_NAV = SHARED / "data/stations/esbc/ESBC00DNK_R_20201770000_01D_MN.rnx.gz"
_LIVE_EPOCHS = 300


def _row(work: str, run: Run, most_s: float | None = None, most_mb: float | None = None) -> Row:
    targets = [f"{limit:.0f} {unit}" for limit, unit in ((most_s, "s"), (most_mb, "MB")) if limit]
    met = run.cpu_s < (most_s or float("inf")) and run.peak_mb < (most_mb or float("inf"))
    return Row(work, f"{run.cpu_s:.0f} s of CPU, {run.peak_mb:.0f} MB", ", ".join(targets), met if targets else None)


def _live(site: Path) -> Row:
    """Epoch by epoch. The guard judges an epoch after the feeds have it, so only its weighing counts."""
    recording = load_recording([_DAY], [_NAV])
    corrector, guard = Corrector(load_scenario(site)), Guard()
    corrector.warm_up()
    scene_s = whole_s = rows = 0.0
    for epoch in range(_LIVE_EPOCHS):
        part = recording.observations.epochs(epoch, epoch + 1)
        sky = look_at(part, recording.orbits, recording.poses.select(slice(epoch, epoch + 1)))
        start_s = time.process_time()
        guard.weigh(part, corrector.correct(part, sky))
        middle_s = time.process_time()
        corrector.predictor.predict(part, sky)
        whole_s, scene_s = whole_s + middle_s - start_s, scene_s + time.process_time() - middle_s
        rows += len(part)
    whole_ms, scene_ms = 1e3 * whole_s / _LIVE_EPOCHS, 1e3 * scene_s / _LIVE_EPOCHS
    return Row(
        f"A live epoch of {rows / _LIVE_EPOCHS:.0f} signals", f"{whole_ms:.1f} ms, {scene_ms:.1f} ms of it tracing"
    )


def measure() -> list[Row]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        site, fast_day = folder / "site.yaml", folder / "1hz.rnx"

        def fit(day: Path, output: Path) -> Run:
            return time_process([*MUSTARD, "fit", day, "--nav", _NAV, "-o", output], ONE_THREAD)

        def correct(day: Path) -> Run:
            options = "--nav", _NAV, "--scenario", site, "-o", folder / "corrected.rnx"
            return time_process([*MUSTARD, "correct", day, *options], ONE_THREAD)

        header, *epochs = re.split(rb"(?m)^(?=> )", hatanaka.decompress(_DAY))
        write_repeated(fast_day, header, epochs[:120], 30)
        fit(fast_day, site)  # compiles what is not yet cached
        write_repeated(fast_day, header, epochs, 1)
        return [
            _row("Fit the ESBC day, 22 signals, no scene given", fit(_DAY, site), 60, 2000),
            _row("Correct it", correct(_DAY)),
            _live(site),
            _row("Fit it at 1 Hz", fit(fast_day, folder / "fast.yaml"), None, 3000),
            _row("Correct it at 1 Hz", correct(fast_day), None, 3000),
        ]
