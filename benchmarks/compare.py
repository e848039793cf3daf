"""`mustard compare` on a real multi-GNSS day beside gnssmultipath, and its growth up to a day at 1 Hz."""

import json
import tempfile
from dataclasses import replace
from pathlib import Path

import hatanaka
import numpy as np

from benchmarks.harness import MUSTARD, SHARED, Row, Run, peer_python, time_process
from drivers.files import read_observations
from drivers.rinex.write_observations import write_observations
from mustard.observations import Observations

_ESBC = SHARED / "data" / "stations" / "esbc"
# The peer at its quickest: no plots, and no files but its text report.
_PEER = """
import json, sys
from gnssmultipath import GNSS_MultipathAnalysis
results = GNSS_MultipathAnalysis(
    sys.argv[1], sys.argv[2], outputDir=sys.argv[3], cutoff_elevation_angle=10, use_LaTex=False,
    plotEstimates=False, plot_polarplot=False, save_results_as_pickle=False, write_results_to_csv=False)
print(json.dumps({
    letter + code[1:]: float(found["rms_multipath_range1_averaged"])
    for system, letter in (("GPS", "G"), ("GLONASS", "R"), ("Galileo", "E"), ("BeiDou", "C"))
    for band in results[system]["Bands"] for code, found in results[system][band].items()
    if isinstance(found, dict) and "rms_multipath_range1_averaged" in found}))
"""


def measure() -> list[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        day, nav = folder / "day.rnx", folder / "nav.rnx"
        for path, pattern in ((day, "*_MO.crx.gz"), (nav, "*_MN.rnx.gz")):
            path.write_bytes(hatanaka.decompress(next(_ESBC.glob(pattern))))
        _compare(day, nav, "--scenario", "yard")  # compiles the kernels
        yard = _compare(day, nav, "--scenario", "yard")
        plain = min((_compare(day, nav) for _ in range(3)), key=lambda run: run.wall_s)
        return [
            *_against_peer(day, nav, plain),
            Row("compare, ESBC day, yard scene", _text(yard), "under 15 s", yard.wall_s < 15),
            *_growth(day, nav, plain),
        ]


def _compare(day: Path, nav: Path, *options: str) -> Run:
    return time_process([*MUSTARD, "compare", day, "--nav", nav, "-o", day.parent / "out", *options])


def _text(run: Run) -> str:
    return f"{run.wall_s:.1f} s ({run.cpu_s:.1f} s CPU), {run.peak_mb:.0f} MB"


def _against_peer(day: Path, nav: Path, plain: Run) -> list[Row]:
    python = peer_python("gnssmultipath", "gnssmultipath==2.2.0")
    peer = time_process([python, "-c", _PEER, day, nav, day.parent / "peer"])
    ours = json.loads((day.parent / "out" / "summary.json").read_text())["signals"]
    ratios = {name: ours[name]["mp_rms_m"] / rms_m for name, rms_m in json.loads(peer.output.splitlines()[-1]).items()}
    apart = [f"{name} {100 * (ratio - 1):+.0f} %" for name, ratio in ratios.items() if abs(ratio - 1) > 0.05]
    speed = peer.wall_s / plain.wall_s
    return [
        Row("gnssmultipath, ESBC day", _text(peer)),
        Row("compare, ESBC day, no scene", _text(plain), "under 600 MB", plain.peak_mb < 600),
        Row(
            "  against gnssmultipath",
            f"{speed:.1f} times ({peer.cpu_s / plain.cpu_s:.1f} in CPU)",
            "3 times",
            speed >= 3,
        ),
        Row("  MP RMS within 5 % of its", f"{len(ratios) - len(apart)} of {len(ratios)}; {', '.join(apart)}"),
    ]


def _growth(day: Path, nav: Path, plain: Run) -> list[Row]:
    observations, dense = read_observations([day]), day.with_name("dense.rnx")
    write_observations(dense, _upsampled(observations, 10), [])
    tenfold = _compare(dense, nav)
    growth = max(tenfold.cpu_s / plain.cpu_s, tenfold.peak_mb / plain.peak_mb)
    write_observations(dense, every_second := _upsampled(observations, 30), [])
    full = _compare(dense, nav, "--scenario", "esbc")
    report_mb = (day.parent / "out" / "report.html").stat().st_size / 1e6
    return [
        Row("compare, ten times the epochs", _text(tenfold), "at most 10 times", growth <= 10),
        Row(
            f"compare, 1 Hz day ({len(every_second) / 1e6:.0f} M rows), a scene",
            _text(full),
            "3 GB",
            full.peak_mb < 3000,
        ),
        Row("  its report", f"{report_mb:.1f} MB", "under 15 MB", report_mb < 15),
    ]


def _upsampled(observations: Observations, factor: int) -> Observations:
    """The same signals at `factor` times the rate, by straight lines between neighbouring epochs."""
    order, starts = observations.by_link()
    followed = ~starts[1:] & (np.diff(observations.epoch[order]) == 1)
    before, after = np.repeat(order[:-1][followed], factor), np.repeat(order[1:][followed], factor)
    step = np.arange(len(before)) % factor
    in_time = np.lexsort((before, step, observations.epoch[before]))
    before, after, step = before[in_time], after[in_time], step[in_time]
    dense = observations.select(before)
    for name in ("code_m", "phase_cycles", "cn0_dbhz"):
        column = getattr(dense, name)
        column += step / factor * (getattr(observations, name)[after] - column)
    times_s = observations.times_s[0] + np.arange(len(observations.times_s) * factor) * observations.interval_s / factor
    return replace(dense, times_s=times_s, epoch=dense.epoch * factor + step, slip=dense.slip & (step == 0))
