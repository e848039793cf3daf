"""When and where the site changed: each sector of a new day, held against the days before it.

Three things tell of a change. A level reflector lies at another height; the multipath is stronger or weaker; or it is
as strong as it was, but no longer repeats that of the days before. The limits are judgements, which give no
alarm on the days of GALB, GARL and NYA1.
"""

from collections import defaultdict
from collections.abc import Iterator
from statistics import fmean, median
from typing import NamedTuple

from hil.station.ledger import Change, Day, Ledger, Reflector, Sector
from mustard.analysis.tally import SECTOR_DEG, SECTORS_DEG

USUAL_DAYS = 7

_HEIGHT_STEP_M = 0.2
_RMS_FACTOR = 1.4
_KEPT_CORRELATION, _LOST_CORRELATION = 0.5, 0.25
"""The pattern is another if the correlation falls to this share of the usual, and by this much."""
_FEWEST_SAMPLES = 200
_LIKE_COVER = 0.8
"""Two days are compared if the one has this share of the other's samples there, and so much the same tracks."""
_WORDS = {
    "height": "the reflector below the antenna went from {before:.2f} m to {after:.2f} m",
    "multipath": "the multipath went from {before:.2f} m to {after:.2f} m RMS",
    "pattern": "the multipath has another pattern: its daily correlation fell from {before:.2f} to {after:.2f}",
}


class _Pooled(NamedTuple):
    samples: int
    rms_m: float
    correlation: float | None


def find_changes(
    ledger: Ledger, first_day: str, day: str, sectors: list[Sector], found: list[Reflector]
) -> list[Change]:
    """`day` against those from `first_day` on. After a change a sector starts again, without the day of the change."""
    days = [one.day for one in ledger.daily(Day, first_day, day) if one.day < day]
    changed = {one.az_from_deg: one.day for one in ledger.daily(Change, first_day, day) if one.day in days}
    by_signal: dict[tuple[str, float], dict[str, Sector]] = defaultdict(dict)
    for sector in [*ledger.daily(Sector, first_day, day), *sectors]:
        by_signal[sector.day, sector.az_from_deg][sector.signal] = sector
    # Where no height has most of the sweeps, two reflectors may take turns in the lead.
    clear = [one for one in [*ledger.daily(Reflector, first_day), *found] if 2 * one.agreeing > one.sweeps]
    heights_m = {(one.day, one.az_from_deg): one.height_m for one in clear}

    def signs(az_deg: float) -> Iterator[Change]:
        usual = [name for name in days if name > changed.get(az_deg, "")]
        usual_m = [heights_m[name, az_deg] for name in usual if (name, az_deg) in heights_m]
        height_m = heights_m.get((day, az_deg))
        if height_m and usual_m and min(abs(height_m - one_m) for one_m in usual_m) > _HEIGHT_STEP_M:
            yield Change(day, az_deg, "height", median(usual_m), height_m)
        if pairs := [pair for name in usual if (pair := _comparable(by_signal[name, az_deg], by_signal[day, az_deg]))]:
            before_m, after_m = (median(one.rms_m for one in side) for side in zip(*pairs, strict=True))
            if max(before_m, after_m) > _RMS_FACTOR * min(before_m, after_m):
                yield Change(day, az_deg, "multipath", before_m, after_m)
        if known := [(a.correlation, b.correlation) for a, b in pairs if None not in (a.correlation, b.correlation)]:
            before, after = map(median, zip(*known, strict=True))
            if after < min(_KEPT_CORRELATION * before, before - _LOST_CORRELATION):
                yield Change(day, az_deg, "pattern", before, after)

    return [change for az_deg in SECTORS_DEG.tolist() if (change := next(signs(az_deg), None))]


def in_words(change: Change) -> str:
    where = f"at azimuth {change.az_from_deg:.0f}–{change.az_from_deg + SECTOR_DEG:.0f}°"
    return f"{where} {_WORDS[change.what].format(before=change.before, after=change.after)}"


def _comparable(one: dict[str, Sector], other: dict[str, Sector]) -> tuple[_Pooled, _Pooled] | None:
    """A sector on two days, over the signals that both have in like measure."""
    counts = {name: (one[name].samples, other[name].samples) for name in one.keys() & other.keys()}
    shared = [name for name, pair in counts.items() if min(pair) >= _LIKE_COVER * max(pair)]
    if not shared:
        return None
    first, second = (_pooled([day[name] for name in shared]) for day in (one, other))
    return (first, second) if first.samples >= _FEWEST_SAMPLES else None


def _pooled(sectors: list[Sector]) -> _Pooled:
    samples = [sector.samples for sector in sectors]
    rms_m = fmean([sector.mp_before_m**2 for sector in sectors], samples) ** 0.5
    known = [(sector.correlation, sector.samples) for sector in sectors if sector.correlation is not None]
    return _Pooled(sum(samples), rms_m, fmean(*zip(*known, strict=True)) if known else None)
