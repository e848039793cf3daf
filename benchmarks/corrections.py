"""What corrections do on a day that the fit has not seen: to the code's multipath, and to RTKLIB's positions."""

import subprocess
import tempfile
from pathlib import Path

import hatanaka
import numpy as np

from benchmarks.harness import MUSTARD, SHARED, Row, judged, time_process
from mustard.arrays import Floats

# folder; for each day, patterns for the observations and the orbits; the least percentages wanted on the second day
_STATIONS = {
    "NYA1": (
        "nya1",
        ("*1270*MO*", "*1270*N.rnx*"),
        ("*1280*MO*", "*1280*N.rnx*"),
        {"G1": 23, "G2": 28, "E1": 12, "E5": 12},
    ),
    "ALGO": ("algo", ("*800.06o", "*800.06n"), ("*810.06o", "*810.06n"), {"G1": 50, "G2": 64}),
}
_USES = ("scene", "cn0", "repeat", "scene,cn0,repeat")
_MODES = {"L1": "brdc", "ionosphere-free": "dual-freq"}
_SLOW_EPOCHS = 31


def _unpacked(path: Path, folder: Path) -> Path:
    copy = folder / (path.name.removesuffix(".gz").replace(".crx", ".rnx"))
    copy.write_bytes(hatanaka.decompress(path))
    return copy


def _positions_m(observations: Path, orbits: list[Path], ionosphere: str) -> dict[float, Floats]:
    """RTKLIB's single-point solutions, GPS and Galileo above 10°, by time of week."""
    options = observations.with_name("rtklib.conf")
    options.write_text(
        f"pos1-posmode=single\npos1-frequency=2\npos1-elmask=10\npos1-ionoopt={ionosphere}\npos1-tropopt=saas\n"
        "pos1-navsys=9\nout-solformat=xyz\nout-timeform=tow\nout-outhead=off\n"
    )
    text = subprocess.run(["rnx2rtkp", "-k", options, observations, *orbits], capture_output=True, check=True).stdout
    rows = np.array([line.split()[1:5] for line in text.decode().splitlines() if not line.startswith("%")], float)
    return {row[0]: row[1:] for row in rows}


def _scatter_m(positions_m: Floats) -> tuple[float, float]:
    """The 3-D RMS about the day's mean, and about a running mean of a quarter of an hour."""
    window = np.ones(_SLOW_EPOCHS) / _SLOW_EPOCHS
    offsets_m = positions_m - positions_m.mean(axis=0)
    slow_m = np.stack([np.convolve(axis, window, "valid") for axis in offsets_m.T], axis=1)
    quick_m = offsets_m[_SLOW_EPOCHS // 2 : -(_SLOW_EPOCHS // 2)] - slow_m
    return float(np.sqrt((offsets_m**2).sum(axis=1).mean())), float(np.sqrt((quick_m**2).sum(axis=1).mean()))


def _position_rows(name: str, raw: Path, corrected: Path, orbits: list[Path]) -> list[Row]:
    rows = []
    for mode, ionosphere in _MODES.items():
        solved = [_positions_m(path, orbits, ionosphere) for path in (raw, corrected)]
        epochs = sorted(solved[0].keys() & solved[1].keys())
        before, after = (_scatter_m(np.array([positions[epoch] for epoch in epochs])) for positions in solved)
        figures = f"day {before[0]:.3f} → {after[0]:.3f} m; 15 min {before[1]:.3f} → {after[1]:.3f} m"
        rows.append(Row(f"{name}, RTKLIB {mode}, {len(epochs)} epochs", figures))
    return rows


def _station_rows(name: str, folder: Path) -> list[Row]:
    source, *days, floors = _STATIONS[name]
    (training, *training_orbits), (raw, *orbits) = (
        [
            _unpacked(path, folder)
            for pattern in day
            for path in sorted((SHARED / "data/stations" / source).glob(pattern))
        ]
        for day in days
    )
    site, corrected, rows = folder / "site.yaml", folder / "corrected.obs", []
    time_process([*MUSTARD, "fit", training, *(f"--nav={path}" for path in training_orbits), "-o", site])
    for use in _USES:
        options = "--scenario", site, "--use", use, "-o", corrected
        time_process([*MUSTARD, "correct", raw, *(f"--nav={path}" for path in orbits), *options])
        removed = judged("score_correction.py", raw, corrected, *orbits)
        work, figures = f"{name}, % removed by {use}", ", ".join(f"{key} {removed[key]}" for key in floors)
        met = all(removed[key] >= floor for key, floor in floors.items())
        target = ", ".join(map(str, floors.values()))
        rows.append(Row(work, figures, target, met) if use == _USES[-1] else Row(work, figures))
    return rows + _position_rows(name, raw, corrected, orbits)


def measure() -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        return [row for name in _STATIONS for row in _station_rows(name, Path(folder))]
