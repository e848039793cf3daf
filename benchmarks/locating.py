"""The position found in the scene on the drive among towers: its errors, its sigma and its cost."""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.harness import SHARED, Row, judged
from drivers.transport.source import source_for
from hil import load_recording
from hil.live.engine import Engine
from hil.live.settings import Settings
from hil.recording.loading import Recording
from hil.site.positions import write_positions
from mustard import Corrector, Locator
from mustard.observations import Observations
from tests.support.city import RADIUS_95, district, errors_m

_URBAN = SHARED / "data" / "urban"
_AIMS_M = {"f9p": 2.5, "m8t": 3.5, "pixel4": 8.0}
_VARIANTS = {"": {}, ", no buildings": {"buildings": False}, ", height free": {"on_ground": False}}
_LIMIT_MS = 20.0


def _score(receiver: str, variant: str) -> Row:
    files = _URBAN / f"{receiver}.obs.gz", _URBAN / "orbits.sp3"
    recording = load_recording(files[:1], files[1:], district(_URBAN, **_VARIANTS[variant]))
    with tempfile.TemporaryDirectory() as scratch:
        write_positions(table := Path(scratch, "positions.csv"), recording)
        scores = judged("score_drive.py", *files, _URBAN / "truth.csv", "--positions", table)["positions"]
    found = recording.positions
    within = np.mean(errors_m(_URBAN, found) < RADIUS_95 * found.horizontal_sigma_m)
    work = f"Horizontal error, {receiver}{variant}"
    measured = f"mean {scores['mean']} m, p95 {scores['p95']}; {within:.0%} within the 95 % radius"
    if variant:
        return Row(work, measured)
    aim_m = _AIMS_M[receiver]
    return Row(work, measured, f"mean {aim_m} m; 85 to 99 %", scores["mean"] <= aim_m and 0.85 <= within <= 0.99)


def _timed(work: str, take: Callable[[Observations], object], recording: Recording) -> Row:
    """In the processor's time, summed over all threads."""
    clock_s = [time.process_time()]
    with threadpool_limits(1):
        for n in range(len(recording.poses)):
            take(recording.observations.epochs(n, n + 1))
            clock_s.append(time.process_time())
    costs_ms = 1e3 * np.diff(clock_s)
    measured = f"mean {costs_ms.mean():.1f} ms, p99 {np.percentile(costs_ms, 99):.1f}"
    return Row(work, measured, f"mean under {_LIMIT_MS:.0f} ms", costs_ms.mean() < _LIMIT_MS)


def _cost(recording: Recording, variant: str) -> Row:
    locator = Locator(district(_URBAN, **_VARIANTS[variant]))
    locator.warm_up()
    work = f"Locating an epoch of the f9p on one core{variant}"
    return _timed(work, lambda epoch: locator.fix(epoch, recording.orbits), recording)


def _live_cost(recording: Recording) -> Row:
    scenario = district(_URBAN)
    unread = source_for(str(SHARED / "data" / "logs" / "f9p_hiroshima.ubx"))  # settings must name a source
    engine = Engine(Settings(unread, scenario), recording.orbits)
    engine.install(corrector := Corrector(scenario))
    corrector.warm_up()
    engine.poses.warm_up()
    work = "A whole live epoch of the f9p on one core: locating, correcting and the checks"
    return _timed(work, lambda epoch: engine.follow_up(engine.process(epoch)), recording)


def measure() -> list[Row]:
    scores = [_score(receiver, variant) for variant in _VARIANTS for receiver in _AIMS_M]
    f9p = load_recording([_URBAN / "f9p.obs.gz"], [_URBAN / "orbits.sp3"])
    return [*scores, _cost(f9p, ""), _cost(f9p, ", height free"), _live_cost(f9p)]
