"""The position that the RTCM feed announces, and the reasons to doubt it. Rovers inherit its error in full."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from mustard.arrays import Floats
from mustard.frames import geodetic_from_ecef

GIVEN, SOURCES_OWN, SCENARIO = "--base-position", "station message", "scenario"
"""The origins that count as surveyed, in order of preference. A receiver's fix and a code solution come after them."""

_LEAST_MOVE_M = 10.0
"""A rover takes each change of the base's position into its own, so a receiver's wandering fix is not passed on."""
_SAME_SURVEY_M = 0.05
_DISAGREEMENT_M = {"receiver": 5.0, "code solution": 15.0}
"""A judgement of how far the median of such fixes may lie from the truth."""
_FIX_STEP_S, _FEWEST_FIXES, _KEPT_FIXES = 0.95, 5, 300
_STATED = {GIVEN: GIVEN, SOURCES_OWN: "the source's own position", SCENARIO: "the scenario's antenna"}
_UNSURVEYED = (
    "the announced position is not surveyed and may be metres off, as will every rover's; give --base-position"
)


@dataclass(frozen=True)
class PositionStatus:
    """What the RTCM feed announces. The numbers are null until it announces one."""

    source: str = "none"
    """`--base-position`, `station message`, `scenario`, `receiver`, `code solution` or `none`."""
    lat_deg: float | None = None
    lon_deg: float | None = None
    height_m: float | None = None
    """Above the WGS 84 ellipsoid."""
    ecef_m: list[float] | None = None
    warnings: list[str] = field(default_factory=list)


class BasePosition:
    """The loop's thread calls all of it; `status` may be read from any."""

    def __init__(self, given_ecef_m: Floats | None, say: Callable[[str], None]) -> None:
        self.given_ecef_m, self._say = given_ecef_m, say
        self.status = PositionStatus()
        self.ecef_m: Floats | None = None
        self._origin = "none"
        self._stated: dict[str, Floats] = {} if given_ecef_m is None else {GIVEN: given_ecef_m}
        self._fixes: deque[Floats] = deque(maxlen=_KEPT_FIXES)
        self._fix_origin, self._fix_s, self._count = "none", -math.inf, 0
        self._median_m: Floats | None = None
        self._warnings: dict[str, str] = {}

    def see(self, time_s: float, origin: str, ecef_m: Floats) -> None:
        """The antenna's position by the `scenario`, the `receiver` or a `code solution`."""
        if origin == SCENARIO:
            self._stated[SCENARIO] = ecef_m
        elif origin in _DISAGREEMENT_M and abs(time_s - self._fix_s) >= _FIX_STEP_S:
            if origin != self._fix_origin:
                self._fixes.clear()
                self._count, self._median_m = 0, None
            self._fixes.append(ecef_m)
            self._fix_origin, self._fix_s, self._count = origin, time_s, self._count + 1
            if self._count % _FEWEST_FIXES == 0:
                self._median_m = np.median(self._fixes, axis=0)

    def is_elsewhere(self, ecef_m: Floats) -> bool:
        """Whether the receiver's latest fix shows that this is another antenna's position."""
        return bool(self._fixes) and math.dist(ecef_m, self._fixes[-1]) > 2 * _DISAGREEMENT_M[self._fix_origin]

    def forget_fixes(self) -> None:
        self._fixes.clear()
        self._fix_origin, self._median_m = "none", None

    def choose(self, sources_own_ecef_m: Floats | None, may_still_come: bool) -> bool:
        """Returns whether the position has changed."""
        self._stated.pop(SOURCES_OWN, None)
        if sources_own_ecef_m is not None:
            self._stated[SOURCES_OWN] = sources_own_ecef_m
        origin, ecef_m = self._best(may_still_come)
        least_m = 0.0 if origin in (GIVEN, SOURCES_OWN) else _LEAST_MOVE_M
        is_same_kind = origin == self._origin or {origin, self._origin} <= set(_DISAGREEMENT_M)
        moved_m = 0.0 if ecef_m is None or self.ecef_m is None else math.dist(ecef_m, self.ecef_m)
        changed, is_news = not is_same_kind or moved_m > least_m, origin != self._origin
        if changed:
            self._origin, self.ecef_m = origin, ecef_m
        warnings = {subject: self._warnings.get(subject, text) for subject, text in self._doubts().items()}
        if changed or warnings != self._warnings:
            self._report(warnings, changed and (is_news or (origin == SOURCES_OWN and moved_m > _LEAST_MOVE_M)))
        return changed

    def _best(self, may_still_come: bool) -> tuple[str, Floats | None]:
        for origin in (GIVEN, SOURCES_OWN) if may_still_come else _STATED:
            if origin in self._stated:
                return origin, self._stated[origin]
        if may_still_come or not self._fixes:
            return "none", None
        stands = self._median_m is not None and math.dist(self._median_m, self._fixes[-1]) < _LEAST_MOVE_M
        return self._fix_origin, self._median_m if stands else self._fixes[-1]

    def _doubts(self) -> dict[str, str]:
        """By subject."""
        if self.ecef_m is None or self._origin not in _STATED:
            return {} if self.ecef_m is None else {"unsurveyed": _UNSURVEYED}
        doubts, announced = {}, _STATED[self._origin]
        for origin, other_m in self._stated.items():
            if (apart_m := math.dist(other_m, self.ecef_m)) > _SAME_SURVEY_M:
                text = f"{_STATED[origin]} differs by {apart_m:.2f} m from {announced}, which is announced"
                doubts[f"{origin} {self._origin}"] = text
        if self._median_m is not None:
            subject, apart_m = f"fixes {self._origin}", math.dist(self._median_m, self.ecef_m)
            if apart_m > _DISAGREEMENT_M[self._fix_origin] * (0.8 if subject in self._warnings else 1.0):
                fixes = "the receiver's fixes" if self._fix_origin == "receiver" else "the code solutions"
                doubts[subject] = f"{fixes} disagree with the announced position by {apart_m:.1f} m; " + (
                    "a scenario's position is its origin's, and --base-position takes the antenna's"
                    if self._origin == SCENARIO
                    else "it must be the antenna's, with the height above the ellipsoid"
                )
        return doubts

    def _report(self, warnings: dict[str, str], is_news: bool) -> None:
        if self.ecef_m is None:
            self.status = PositionStatus()
        else:
            lat_deg, lon_deg, height_m = map(float, geodetic_from_ecef(self.ecef_m))
            place = round(lat_deg, 9), round(lon_deg, 9), round(height_m, 4)
            self.status = PositionStatus(self._origin, *place, self.ecef_m.round(4).tolist(), [*warnings.values()])
            if is_news:
                self._say(f"the announced position is {lat_deg:.8f},{lon_deg:.8f},{height_m:.3f} ({self._origin})")
        for subject, text in warnings.items():
            if subject not in self._warnings:
                self._say(f"warning: {text}")
        self._warnings = warnings
