"""When and where the site changed: each sector of a new day, held against the days before it.

Three things tell of a change. A level reflector lies at another height; the multipath is stronger or weaker; or it is
as strong as it was, but the calibration no longer fits it. The limits are judgements, which were checked for false
alarms on GALB, GARL and NYA1.
"""

from collections import defaultdict
from collections.abc import Iterator
from statistics import median
from typing import NamedTuple

from hil.station.ledger import Change, Day, Ledger, Reflector, Sector
from mustard.analysis.tally import SECTOR_DEG, SECTORS_DEG

USUAL_DAYS = 7

_HEIGHT_STEP_M = 0.2
_RMS_FACTOR = 1.4
_LOST_SHARE = 0.4
"""Of the sector's variance: so much less is removed than usual."""
_FEWEST_SAMPLES = 200
_LIKE_COVER = 0.8
"""Two days are compared if the one has this share of the other's samples there, and so much the same tracks."""
_CORRECTED_SHARE = 0.8
_WORDS = {
    "height": "the reflector below the antenna went from {before:.2f} m to {after:.2f} m",
    "multipath": "the multipath went from {before:.2f} m to {after:.2f} m RMS",
    "removed": "the share of the multipath that is removed fell from {before:.0%} to {after:.0%}",
}


class _Power(NamedTuple):
    samples: int
    before_m2: float
    after_m2: float


def find_changes(
    ledger: Ledger, first_day: str, day: Day, sectors: list[Sector], found: list[Reflector]
) -> list[Change]:
    """`day` against those from `first_day` on. After a change a sector starts again, without the day of the change."""
    days = {one.day: one for one in ledger.daily(Day, first_day, day.day) if one.day < day.day}
    changed = {one.az_from_deg: one.day for one in ledger.daily(Change, first_day, day.day) if one.day in days}
    earlier: dict[tuple[str, float], dict[str, Sector]] = defaultdict(dict)
    for sector in ledger.daily(Sector, first_day, day.day):
        earlier[sector.day, sector.az_from_deg][sector.signal] = sector
    heights_m = {(one.day, one.az_from_deg): one.height_m for one in [*ledger.daily(Reflector, first_day), *found]}

    def signs(az_deg: float) -> Iterator[Change]:
        usual = [name for name in days if name > changed.get(az_deg, "")]
        usual_m = [heights_m[name, az_deg] for name in usual if (name, az_deg) in heights_m]
        height_m = heights_m.get((day.day, az_deg))
        if height_m and usual_m and min(abs(height_m - one_m) for one_m in usual_m) > _HEIGHT_STEP_M:
            yield Change(day.day, az_deg, "height", median(usual_m), height_m)
        own = {sector.signal: sector for sector in sectors if sector.az_from_deg == az_deg}
        pairs = {name: pair for name in usual if (pair := _comparable(earlier[name, az_deg], own))}
        if pairs:
            before_m, after_m = (median(pair[side].before_m2 for pair in pairs.values()) ** 0.5 for side in (0, 1))
            if max(before_m, after_m) > _RMS_FACTOR * min(before_m, after_m):
                yield Change(day.day, az_deg, "multipath", before_m, after_m)
        corrected = [
            pair
            for name, pair in pairs.items()
            if min(days[name].corrected_share, day.corrected_share) > _CORRECTED_SHARE
        ]
        if corrected:
            was, now = (median(1 - pair[side].after_m2 / pair[side].before_m2 for pair in corrected) for side in (0, 1))
            if was - now > _LOST_SHARE:
                yield Change(day.day, az_deg, "removed", was, now)

    return [change for az_deg in SECTORS_DEG.tolist() if (change := next(signs(az_deg), None))]


def in_words(change: Change) -> str:
    where = f"at azimuth {change.az_from_deg:.0f}–{change.az_from_deg + SECTOR_DEG:.0f}°"
    return f"{where} {_WORDS[change.what].format(before=change.before, after=change.after)}"


def _comparable(one: dict[str, Sector], other: dict[str, Sector]) -> tuple[_Power, _Power] | None:
    """A sector on two days, over the signals that both have in like measure."""
    counts = {name: (one[name].samples, other[name].samples) for name in one.keys() & other.keys()}
    shared = [name for name, pair in counts.items() if min(pair) >= _LIKE_COVER * max(pair)]
    if not shared:
        return None
    first, second = (_pooled([day[name] for name in shared]) for day in (one, other))
    return (first, second) if first.samples >= _FEWEST_SAMPLES and first.before_m2 and second.before_m2 else None


def _pooled(sectors: list[Sector]) -> _Power:
    samples = sum(sector.samples for sector in sectors)
    return _Power(
        samples,
        sum(sector.samples * sector.mp_before_m**2 for sector in sectors) / samples,
        sum(sector.samples * sector.mp_after_m**2 for sector in sectors) / samples,
    )
