"""`mustard.trace` against Sionna RT, and how it grows with the directions and the faces."""

import json
import os
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np

import mustard
from benchmarks.harness import ONE_THREAD, SHARED, Row, peer_python, time_call, time_process
from benchmarks.scenes import ANTENNA_M, FREQUENCY_HZ, MATERIAL, YARD, Blocks, city, spiral_deg
from mustard.frames import unit_vectors
from mustard.scenario.model import Tracing
from mustard.tracing.outline import triangles
from mustard.tracing.tracer import Tracer

DIRECTIONS = 32
_LARGE_BATCH = 50_000
# Name, scene, reflections, Sionna's options, and the least ratio of speeds. In the city Sionna must launch more rays to
# find most of the paths. With two reflections it is spared diffraction; Mustard is not.
CONTESTS = [
    ("yard", YARD, 1, {"max_depth": 1, "samples_per_src": 10**4, "diffraction": True}, 100),
    ("city", city(), 1, {"max_depth": 1, "samples_per_src": 10**5, "diffraction": True}, 100),
    ("city, two reflections", city(), 2, {"max_depth": 2, "samples_per_src": 10**5, "diffraction": False}, 40),
]


def measure() -> list[Row]:
    return [*_contests(), *_district(), _two_threads(), *_growth(), _moving()]


def _cpu_s(call: Callable[[], object], repeats: int) -> float:
    return time_call(call, repeats, time.process_time)


def _contests() -> list[Row]:
    rows, sky = [], spiral_deg(DIRECTIONS)
    peers = _sionna([_job(blocks, options) for _, blocks, _, options, _ in CONTESTS])
    for (name, blocks, reflections, _, target), peer in zip(CONTESTS, peers, strict=True):
        scenario = mustard.load_scenario(blocks.scenario(reflections))
        own_s = _cpu_s(lambda scenario=scenario: mustard.trace(scenario, *sky, FREQUENCY_HZ), 101)
        direct, once, twice, edge, corner = np.bincount(
            Tracer(scenario.objects, ANTENNA_M, reflections).paths(unit_vectors(*sky)).mechanism
        )
        ratio = peer["cpu_s"] / own_s
        times = f"{own_s * 1e3:.2f} ms, Sionna RT {peer['cpu_s'] * 1e3:.0f} ms: {ratio:.0f} times"
        counts = "{direct} / {reflected} / {diffracted} / 0".format(**peer)
        rows += [
            Row(f"`trace`, {DIRECTIONS} directions, {name}", times, f"{target} times", ratio >= target),
            Row(
                "its paths: direct / reflected / edge / corner",
                f"{direct} / {once + twice} / {edge} / {corner}; Sionna RT {counts}",
            ),
        ]
    return rows


def _district() -> list[Row]:
    scenario = mustard.load_scenario(SHARED / "data" / "urban" / "district.yaml")
    scenario, sky = scenario.model_copy(update={"tracing": Tracing(reflections=4)}), spiral_deg(DIRECTIONS)
    own_ms = 1e3 * _cpu_s(lambda: mustard.trace(scenario, *sky, FREQUENCY_HZ), 21)
    anew_ms = 1e3 * _cpu_s(lambda: mustard.trace(scenario.model_copy(), *sky, FREQUENCY_HZ), 5)
    return [
        Row(f"`trace`, {DIRECTIONS} directions, district, four reflections", f"{own_ms:.1f} ms", "50 ms", own_ms < 50),
        Row("the same with preparation", f"{anew_ms:.0f} ms"),
    ]


def _job(blocks: Blocks, options: dict[str, Any]) -> dict[str, Any]:
    vertices, faces = [], []
    for corners, indices in map(triangles, mustard.load_scenario(blocks.scenario(1)).objects):
        faces += (indices + len(vertices)).tolist()
        vertices += corners.tolist()
    return MATERIAL | {
        "vertices": vertices,
        "triangles": faces,
        "antenna_m": ANTENNA_M,
        "frequency_hz": FREQUENCY_HZ,
        "directions": unit_vectors(*spiral_deg(DIRECTIONS)).tolist(),
        "options": options,
    }


def _sionna(jobs: list[dict[str, Any]]) -> list[dict[str, float]]:
    llvm = os.environ.get("DRJIT_LIBLLVM_PATH") or next(Path("/usr/lib").glob("*/libLLVM-19.so"), None)
    if llvm is None:
        raise SystemExit("Sionna RT needs LLVM 19: install libllvm19, or set DRJIT_LIBLLVM_PATH")
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "jobs.json")
        file.write_text(json.dumps(jobs))
        command = [peer_python("sionna", "sionna-rt==2.2.0"), "-I", Path(__file__).with_name("sionna_peer.py"), file]
        run = time_process(command, ONE_THREAD | {"DRJIT_LIBLLVM_PATH": str(llvm)})
    return list(json.loads(run.output.splitlines()[-1]))


def _two_threads() -> Row:
    scenario, sky = mustard.load_scenario(YARD.scenario(2)), spiral_deg(_LARGE_BATCH)
    times_s = []
    for threads in (1, 2):
        numba.set_num_threads(threads)
        times_s.append(time_call(lambda: mustard.trace(scenario, *sky, FREQUENCY_HZ)))
    one_s, two_s = times_s
    measured = f"{two_s:.2f} s, one thread {one_s:.2f} s: {one_s / two_s:.2f} times"
    return Row(f"`trace`, {_LARGE_BATCH:,} directions, yard, two threads", measured, "1.7 times", one_s / two_s >= 1.7)


def _growth() -> list[Row]:
    small, large = (mustard.load_scenario(city(side).scenario(2)) for side in (20, 64))

    def from_scratch(scenario: mustard.Scenario, count: int) -> Callable[[], object]:
        return lambda: mustard.trace(scenario.model_copy(), *spiral_deg(count), FREQUENCY_HZ)

    return [
        _grown("city, 200 to 2,000 directions", 10.0, from_scratch(small, 200), from_scratch(small, 2000)),
        _grown("city, 2,401 to 24,577 faces", 24577 / 2401, from_scratch(small, 32), from_scratch(large, 32)),
    ]


def _grown(name: str, factor: float, *calls: Callable[[], object]) -> Row:
    """Time and peak memory, preparation included, before and after the work grows by `factor`."""
    times_ms, peaks_mb = [1e3 * _cpu_s(call, 5) for call in calls], []
    for call in calls:
        tracemalloc.start()
        call()
        peaks_mb.append(tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()
    measured = "{:.0f} to {:.0f} ms, {:.1f} to {:.1f} MB".format(*times_ms, *peaks_mb)
    linear = times_ms[1] <= factor * times_ms[0] and peaks_mb[1] <= factor * peaks_mb[0]
    return Row(f"`trace` with preparation, {name}", measured, "linear", linear)


def _moving() -> Row:
    objects = mustard.load_scenario(YARD.scenario(2)).objects
    tracer, still = Tracer(objects, ANTENNA_M), np.tile(np.eye(3, 4), (len(objects), 1, 1))
    return Row(
        "preparing the yard again after a part moves", f"{_cpu_s(lambda: tracer.moved(still), 101) * 1e3:.2f} ms"
    )
