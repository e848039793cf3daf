"""What one station's calibration removes of the next day's geometry-free phase, and where it must do no harm."""

import tempfile
from pathlib import Path

from benchmarks.harness import MUSTARD, SHARED, Row, judged, time_process
from benchmarks.rtk import day

_NO_HARM = -1


def _files(station: str, *patterns: str) -> list[Path]:
    """The observations, then the orbits."""
    return [path for pattern in patterns for path in sorted((SHARED / "data/stations" / station).glob(pattern))]


def _pairs() -> dict[str, tuple[list[list[Path]], int]]:
    """By name: the two days, and the least percentage wanted."""
    storms = {
        f"GARL {first} → {first + 1}": (
            [_files("garl", f"garl{n}*", f"brdc{n}*") for n in (first, first + 1)],
            _NO_HARM,
        )
        for first in range(301, 306)
    }
    return {
        "ALGO 1 → 2": ([_files("algo", f"*{n}0.06o", f"*{n}0.06n") for n in (280, 281)], 35),
        "GALB 346 → 347": ([_files("galb", f"galb{n}*", f"brdc{n}*") for n in (346, 347)], 8),
        "NYA1 127 → 128": ([_files("nya1", f"*{n}0*MO*", f"*{n}0*N.rnx*") for n in (127, 128)], _NO_HARM),
        "Rosalia's base 1 → 2": ([day(n)[1:] for n in (1, 2)], _NO_HARM),
        **storms,
    }


def measure() -> list[Row]:
    rows = []
    for name, (((training, *training_orbits), (raw, *orbits)), floor) in _pairs().items():
        with tempfile.TemporaryDirectory() as folder:
            site, out = Path(folder, "site.yaml"), Path(folder, "corrected.rnx")
            time_process([*MUSTARD, "fit", training, *(f"--nav={path}" for path in training_orbits), "-o", site])
            time_process(
                [*MUSTARD, "correct", raw, *(f"--nav={path}" for path in orbits), "--scenario", site, "-o", out]
            )
            removed = judged("score_carrier.py", raw, out, *orbits)["G12"]["removed"]
        rows.append(Row(f"{name}, % of the geometry-free variance removed", str(removed), str(floor), removed >= floor))
    return rows
