"""Measures the reception only when somebody asks, and no more often than the computer can afford."""

import threading
import time
from dataclasses import dataclass, field, replace

import numpy as np

from drivers.messages.types import SatelliteView
from drivers.transport.base import Condition
from hil.live.engine import EpochResult
from hil.live.service import Service
from hil.monitor.reception import LinkRow, Reception, assess, assess_strengths, numbers
from hil.monitor.trends import Trends, trends_of
from hil.monitor.window import MASK_DEG, Measured, Window
from mustard.gpstime import to_datetime64

_PROCESSOR_SHARE = 0.05
_STAGE_S = 0.03
"""The longest stage of measuring 70 signals. It fits between two epochs at 20 Hz, and the whole does not."""
_FORGOTTEN_S = 10.0
_MISSED_EPOCHS = 2.5


class Strengths:
    """The satellites as a receiver with no raw output lists them. One thread adds; any may read."""

    def __init__(self) -> None:
        self._rows: dict[tuple[str, str], tuple[float, LinkRow]] = {}
        self._time_s = 0.0

    def add(self, view: SatelliteView) -> None:
        self._time_s = view.time_s or self._time_s
        columns = (numbers(np.asarray(values), 1) for values in (view.az_deg, view.el_deg, view.cn0_dbhz))
        for satellite, signal, az_deg, el_deg, cn0_dbhz in zip(view.satellite, view.signal, *columns, strict=True):
            self._rows[satellite, signal] = (
                self._time_s,
                LinkRow(str(satellite), str(signal), az_deg, el_deg, cn0_dbhz),
            )

    def links(self) -> list[LinkRow]:
        """Those that are being received."""
        rows = (entry for _, entry in sorted(self._rows.copy().items()))
        return [row for time_s, row in rows if row.cn0_dbhz and abs(self._time_s - time_s) < _FORGOTTEN_S]


@dataclass(frozen=True)
class Series:
    """One link over the window."""

    satellite: str
    signal: str
    note: str = ""
    time: list[str] = field(default_factory=list)
    observed_m: list[float | None] = field(default_factory=list)
    predicted_m: list[float | None] = field(default_factory=list)


class Survey:
    """Listens to a service from the moment that it is made."""

    def __init__(self, service: Service) -> None:
        self._service, self.window = service, Window(service.orbits)
        self._strengths, self._rhythm = Strengths(), service.journal.rhythm
        self._has_moved = False
        service.subscribe(self._note_epoch)
        service.subscribe_to_views(self._strengths.add)
        self._lock = threading.Lock()
        self._revision, self._rested_at = 0, 0.0
        self._measured: Measured | None = None
        self._reception = Reception()

    def reception(self, fresh: bool = False) -> Reception:
        """With `fresh`, up to the newest epoch whatever that costs."""
        self._update(fresh)
        reception = self._reception
        if self._measured is None and (links := self._strengths.links()):
            reception = assess_strengths(links)
        if reception != Reception() and (lapse := self._lapse()):
            return replace(reception, grade="none", verdict=f"{lapse}. The last data gave this: {reception.verdict}")
        return reception

    def _lapse(self) -> str:
        """Why what was measured no longer holds, or empty. A log is judged as it was recorded."""
        if self._service.settings.source.is_recording:
            return ""
        status, measured = self._service.status(), self._measured
        if status.source.state not in (Condition.RECEIVING, Condition.ENDED):
            return f"No data are arriving ({status.source.state})"
        step_s = np.diff(measured.observations.times_s[-2:]).sum() if measured else np.inf
        if (age_s := status.epoch_age_s or 0.0) > max(_FORGOTTEN_S, _MISSED_EPOCHS * step_s):
            return f"No measurement has arrived for {age_s:.0f} s"
        return ""

    def series(self, satellite: str, signal: str) -> Series:
        self._update(fresh=False)
        if (measured := self._measured) is None:
            return Series(satellite, signal)
        observations = measured.observations
        rows = np.flatnonzero((observations.satellite == satellite) & (observations.signal == signal))
        if not np.isfinite(measured.observed_m[rows]).any():
            return Series(satellite, signal, f"needs a minute of carrier phase above {MASK_DEG:.0f}°")
        single_band = measured.single_band[rows].any()
        return Series(
            satellite,
            signal,
            "code minus carrier on one band, detrended" if single_band else "about each arc's mean",
            np.datetime_as_string(to_datetime64(observations.times_s[observations.epoch[rows]]), "ms").tolist(),
            numbers(measured.observed_m[rows], 4),
            numbers(measured.predicted_m[rows], 4),
        )

    def trends(self) -> Trends:
        self._update(fresh=False)
        engine = self._service.engine
        is_vehicle = self._has_moved or engine.motion.follows_course or bool(engine.poses.sources.attitudes)
        return trends_of(measured, is_vehicle) if (measured := self._measured) else Trends(is_vehicle)

    def _note_epoch(self, result: EpochResult) -> None:
        self.window.add(result)
        self._has_moved |= self._service.engine.moves

    def _update(self, fresh: bool) -> None:
        with self._lock:
            if self._revision != self.window.revision and (fresh or time.monotonic() >= self._rested_at):
                self._revision, started_s = self.window.revision, time.thread_time()
                self._measured = self.window.measure(self._give_way)
                self._reception = assess(self._measured) if self._measured else Reception()
                self._rested_at = time.monotonic() + (time.thread_time() - started_s) / _PROCESSOR_SHARE

    def _give_way(self) -> None:
        time.sleep(self._rhythm.pause_s(_STAGE_S))
