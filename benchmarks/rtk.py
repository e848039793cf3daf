"""What a fit against a base does to RTKLIB's kinematic positions on the other day, and what the fit costs."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.harness import MUSTARD, ONE_THREAD, SHARED, Row, judged, time_process
from drivers.files import read_observations
from drivers.rinex.write_observations import write_observations

_BASE_ECEF_M = "4127831.9065,1207193.2303,4695247.5167"


def day(number: int) -> list[Path]:
    """The rover's file, the base's and the orbits."""
    names = "rover_{}.crx.gz", "base_{}.crx.gz", "{}.nav.gz"
    return [SHARED / "data/baseline" / name.format(2025000 + number) for name in names]


def _positions(work: str, *files: Path, has_target: bool = True) -> Row:
    score = judged("score_rtk.py", *files)
    right, wrong, median_m = (score[key] for key in ("right_fixes", "wrong_fixes", "median_m"))
    figures = f"{right} right fixes, {wrong} wrong; median error {median_m} m"
    met = right >= 350 and wrong < 0.05 * right and median_m <= 2.5
    return Row(work, figures, "350, under 5 %; 2.5 m", met) if has_target else Row(work, figures)


def _fit(work: str, *arguments: object) -> Row:
    fit = time_process([*MUSTARD, "fit", *arguments], ONE_THREAD)
    met = fit.cpu_s < 90 and fit.peak_mb < 2000
    return Row(work, f"{fit.cpu_s:.0f} s of CPU, {fit.peak_mb:.0f} MB", "90 s, 2000 MB", met)


def _all_systems(folder: Path) -> Row:
    """For the cost alone: the base is the ESBC day itself, with noise added."""
    rover, nav = (next((SHARED / "data/stations/esbc").glob(pattern)) for pattern in ("*MO.crx.gz", "*MN.rnx.gz"))
    observations, base = read_observations(rover), folder / "base.rnx"
    noise = np.random.default_rng(0).normal(size=(2, len(observations)))
    code_m, phase_cycles = observations.code_m + 0.3 * noise[0], observations.phase_cycles + 0.02 * noise[1]
    write_observations(base, replace(observations, code_m=code_m, phase_cycles=phase_cycles))
    options = "--base", base, "--nav", nav, "-o", folder / "esbc.yaml"
    return _fit("Fit the ESBC day, 22 signals, against a base", rover, *options)


def _rows(fitted: int, scored: int, folder: Path) -> list[Row]:
    site, out = folder / f"day{fitted}.yaml", folder / "corrected.rnx"
    rover, base, nav = day(fitted)
    options = "--base", base, "--base-position", _BASE_ECEF_M, "--nav", nav, "-o", site
    rows = [_fit(f"Fit day {fitted} against the base, GPS and Galileo", rover, *options)]

    rover, base, nav = day(scored)
    rows.append(_positions(f"Day {scored}, raw", rover, base, nav, has_target=False))
    correct = *MUSTARD, "correct", rover, "--nav", nav, "--scenario", site, "-o", out
    time_process(correct)
    rows.append(_positions(f"Day {scored}, the rover corrected", out, base, nav))
    time_process([*correct, "--base", base, "--onto-base"])
    return [*rows, _positions(f"Day {scored}, onto the base", rover, out, nav)]


def measure() -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        return [*_rows(1, 2, Path(folder)), *_rows(2, 1, Path(folder)), _all_systems(Path(folder))]
