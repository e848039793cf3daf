"""What a fit against a base does to RTKLIB's kinematic positions on the other day, and what the fit costs."""

import tempfile
from pathlib import Path

from benchmarks.harness import MUSTARD, ONE_THREAD, SHARED, Row, judged, time_process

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


def _rows(fitted: int, scored: int, folder: Path) -> list[Row]:
    site, out = folder / f"day{fitted}.yaml", folder / "corrected.rnx"
    rover, base, nav = day(fitted)
    options = "--base", base, "--base-position", _BASE_ECEF_M, "--nav", nav, "-o", site
    fit = time_process([*MUSTARD, "fit", rover, *options], ONE_THREAD)
    cost, met = f"{fit.cpu_s:.0f} s of CPU, {fit.peak_mb:.0f} MB", fit.cpu_s < 90 and fit.peak_mb < 2000
    rows = [Row(f"Fit day {fitted} against the base, all systems", cost, "90 s, 2000 MB", met)]

    rover, base, nav = day(scored)
    rows.append(_positions(f"Day {scored}, raw", rover, base, nav, has_target=False))
    correct = *MUSTARD, "correct", rover, "--nav", nav, "--scenario", site, "-o", out
    time_process(correct)
    rows.append(_positions(f"Day {scored}, the rover corrected", out, base, nav))
    time_process([*correct, "--base", base, "--onto-base"])
    return [*rows, _positions(f"Day {scored}, onto the base", rover, out, nav)]


def measure() -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        return [*_rows(1, 2, Path(folder)), *_rows(2, 1, Path(folder))]
