"""Each station's days as the history that `serve --station` keeps, with its tests for a change and its figures."""

import json
from collections import defaultdict
from collections.abc import Iterator
from datetime import date, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

from hil.batch.days import StationDay
from hil.compare.summary import Data
from hil.pages.figures import Figure
from hil.pages.report import Report
from hil.station.changes import USUAL_DAYS, find_changes
from hil.station.history import read_history
from hil.station.history_figures import history_figures
from hil.station.ledger import Day, Ledger, Reflector, Sector

# These keep the index to some 30 MB.
_MOST_STATIONS = 12
_MOST_SIGNAL_DAYS = 3000
"""For each station."""


def add_histories(report: Report, days: list[StationDay], folder: Path) -> bool:
    """Whether any station has several days. Of two recordings of one station and day, the first in `days` counts."""
    stations: dict[str, dict[str, StationDay]] = defaultdict(dict)
    for day in days:
        stations[day.station].setdefault(day.date, day)
    several = {station: own for station, own in stations.items() if len(own) > 1}
    choices: dict[tuple[str, ...], list[Figure]] = {}
    changes = []
    for number, (station, own) in enumerate(several.items()):
        with TemporaryDirectory() as scratch:
            ledger = Ledger(Path(scratch) / "history.sqlite")
            ledger.prepare()
            for name in sorted(own):
                _enter(ledger, name, json.loads((folder / own[name].folder / "summary.json").read_text("utf-8")))
            whole = read_history(ledger, len(own))
            changes += [(station, change.day, change.text) for change in whole.changes]
            signals = sorted({row.signal for row in whole.signals}, key=lambda name: (name[0] != "G", name))
            span_days = (date.fromisoformat(max(own)) - date.fromisoformat(min(own))).days + 1
            for signal in ["", *signals[: _MOST_SIGNAL_DAYS // span_days]] if number < _MOST_STATIONS else ():
                for quantity, figures in history_figures(read_history(ledger, len(own), signal), signal).items():
                    choices[station, signal or "all signals", quantity] = figures
    report.chooser(["Station", "Signal", "Quantity"], choices)
    if several:
        unseen = f" The plots above are of the worst {_MOST_STATIONS} stations." * (len(several) > _MOST_STATIONS)
        none = " None has changed." * (not changes)
        report.heading("Changes", f"Each sector is held against up to {USUAL_DAYS} days before.{none}{unseen}")
    if changes:
        report.table(["Station", "Date", "Change"], changes)
    return bool(choices)


def _enter(ledger: Ledger, day: str, summary: Data) -> None:
    sectors = list(_sectors(day, summary))
    reflectors = [
        Reflector(day, one["az_from_deg"], one["distance_m"], one["sweeps_agreeing"], one["sweeps"])
        for one in summary["reflectors"]
    ]
    first_day = (date.fromisoformat(day) - timedelta(USUAL_DAYS)).isoformat()
    changes = find_changes(ledger, first_day, day, sectors, reflectors)
    recorded = Day(day, summary["duration_s"] / 3600, summary["all_signals"]["samples"], 0.0, "")
    ledger.enter(recorded, *sectors, *reflectors, *changes)


def _sectors(day: str, summary: Data) -> Iterator[Sector]:
    """A summary has no C/N0, slips or daily correlation by sector."""
    for signal in summary["all_signals"]["signals"]:
        for one in summary["signals"][signal]["by_sector"]:
            left = max(1.0 - (one.get("variance_removed_percent") or 0.0) / 100.0, 0.0)
            rms_m = one["mp_rms_m"]
            yield Sector(day, signal, one["az_from_deg"], one["samples"], rms_m, rms_m * left**0.5, None, 0, None)
