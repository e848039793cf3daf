"""The station's history, as `/api/history` gives it."""

from dataclasses import dataclass
from typing import Any

from hil.station.changes import in_words
from hil.station.clock import day_name
from hil.station.ledger import Change, Day, Fit, Ledger, Reflector
from mustard.analysis.tally import SECTOR_DEG
from mustard.gpstime import iso

_POOLED = """
SELECT day, {key}, SUM(samples), SUM(samples * mp_before_m * mp_before_m) / SUM(samples),
    SUM(samples * mp_after_m * mp_after_m) / SUM(samples),
    SUM(samples * cn0_dbhz) / SUM(samples * (cn0_dbhz IS NOT NULL)), SUM(slips)
FROM sectors WHERE day >= ? AND ? IN ('', signal) GROUP BY day, {key} ORDER BY day, {key}
"""


@dataclass(frozen=True)
class Figures:
    """Above 10° of elevation, at one epoch in 30 s."""

    day: str
    samples: int
    mp_before_m: float
    mp_after_m: float
    """Less what the calibration in force predicted, before the guard."""
    variance_removed_percent: float | None
    cn0_dbhz: float | None
    slips: int


@dataclass(frozen=True)
class SignalDay(Figures):
    signal: str


@dataclass(frozen=True)
class SectorDay(Figures):
    az_from_deg: float
    az_to_deg: float
    reflector_height_m: float | None
    """How far below the antenna a level surface lies, by all signals."""


@dataclass(frozen=True)
class RecordedDay:
    day: str
    hours: float
    corrected_share: float
    note: str
    """Why it has no figures, or empty."""


@dataclass(frozen=True)
class SiteChange:
    day: str
    az_from_deg: float
    az_to_deg: float
    what: str
    """`height` (of a reflector, in metres), `multipath` (its RMS, in metres) or `pattern` (a correlation)."""
    before: float
    after: float
    text: str


@dataclass(frozen=True)
class KeptCalibration:
    file: str | None
    """In the folder's `calibrations`; none for one that failed, or came with `--scenario`."""
    state: str
    """`on trial`, `in force`, `retired`, `rejected` or `failed`."""
    trained_from: str | None
    trained_until: str | None
    day: str
    """On which it was made."""
    note: str


@dataclass(frozen=True)
class History:
    """Each list is in order of time."""

    days: list[RecordedDay]
    signals: list[SignalDay]
    sectors: list[SectorDay]
    changes: list[SiteChange]
    calibrations: list[KeptCalibration]


def read_history(ledger: Ledger, day_count: int, signal: str = "") -> History:
    """The latest so many days. With a `signal` the sectors are that signal's; else all signals are pooled."""
    days = ledger.daily(Day)[-day_count:]
    first = days[0].day if days else ""
    heights_m = {(one.day, one.az_from_deg): one.height_m for one in ledger.daily(Reflector, first)}
    return History(
        [RecordedDay(one.day, one.hours, one.corrected_share, one.note) for one in days],
        [SignalDay(**vars(figures), signal=name) for name, figures in _pooled(ledger, "signal", first, "")],
        [
            SectorDay(
                **vars(figures),
                az_from_deg=az_deg,
                az_to_deg=az_deg + SECTOR_DEG,
                reflector_height_m=heights_m.get((figures.day, az_deg)),
            )
            for az_deg, figures in _pooled(ledger, "az_from_deg", first, signal)
        ],
        [_site_change(change) for change in ledger.daily(Change, first)],
        [_kept(fit) for fit in ledger.fits() if day_name(fit.until_s) >= first or fit.state == "in force"],
    )


def _pooled(ledger: Ledger, key: str, first_day: str, signal: str) -> list[tuple[Any, Figures]]:
    found = []
    for day, value, samples, before_m2, after_m2, cn0_dbhz, slips in ledger.query(
        _POOLED.format(key=key), (first_day, signal)
    ):
        removed = round(100 * (1 - after_m2 / before_m2), 1) if before_m2 else None
        rms_m = round(before_m2**0.5, 4), round(after_m2**0.5, 4)
        found.append((value, Figures(day, samples, *rms_m, removed, cn0_dbhz and round(cn0_dbhz, 2), slips)))
    return found


def _site_change(change: Change) -> SiteChange:
    sector_deg = change.az_from_deg, change.az_from_deg + SECTOR_DEG
    return SiteChange(
        change.day, *sector_deg, change.what, round(change.before, 3), round(change.after, 3), in_words(change)
    )


def _kept(fit: Fit) -> KeptCalibration:
    trained_from, trained_until = (iso(at_s) if at_s else None for at_s in (fit.trained_from_s, fit.trained_until_s))
    return KeptCalibration(fit.site, fit.state, trained_from, trained_until, day_name(fit.until_s), fit.note)
