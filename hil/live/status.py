"""The state of the service, as `/api/status` gives it."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from drivers.transport.supervisor import Supervisor
from hil.feeds.feed import FeedStatus
from hil.feeds.position import PositionStatus
from hil.live.engine import EpochResult
from hil.live.journal import EpochCounts
from mustard.correction.corrector import Corrector
from mustard.correction.guard import SignalStatus
from mustard.gpstime import iso

Stage = Literal["compiling", "running", "ended"]
_PROTOCOLS = "ubx", "rtcm", "nmea"


@dataclass(frozen=True)
class SourceStatus:
    address: str
    state: str
    """`connected`, `receiving`, `ended`, or a fault such as `silent`, `unplugged`, `wrong baud` or `busy`."""
    message: str
    connections: int
    received_bytes: int
    frames: dict[str, int]
    """Valid frames by protocol."""
    bad_checksums: int
    unframed_bytes: int

    @classmethod
    def of(cls, supervisor: Supervisor, received_bytes: int, counts: Mapping[str, int]) -> Self:
        """`counts` are a `Framer`'s."""
        return cls(
            supervisor.source.name,
            supervisor.state.condition,
            supervisor.state.message,
            supervisor.connections,
            received_bytes,
            {protocol: counts[protocol] for protocol in _PROTOCOLS},
            counts["bad_checksums"],
            counts["other_bytes"],
        )


@dataclass(frozen=True)
class GuardStatus:
    enabled: bool
    signals: dict[str, SignalStatus]


@dataclass(frozen=True)
class Latency:
    """From an epoch's arrival until every client has been sent it, over the last 1000 epochs."""

    p50: float | None = None
    p99: float | None = None

    @classmethod
    def of(cls, delays_s: Collection[float]) -> Self:
        return cls(*np.round(1e3 * np.percentile(list(delays_s), (50, 99)), 2).tolist() if delays_s else ())


@dataclass(frozen=True)
class BaseStatus:
    """The stream of `--rtcm-in`. The feed named `receiver` tells how it is written."""

    source: SourceStatus
    time: str | None
    """Of its newest epoch, in GPS time."""
    epoch_age_s: float | None
    """Since that was passed on."""
    reason: str
    """Why that passed unchanged, or empty."""
    epochs_corrected: int
    epochs_passed_through: int
    latency_ms: Latency


@dataclass(frozen=True)
class CalibrationStatus:
    state: str
    """`none` or `fixed`; with `--station`, `recording`, `fitting`, `trial` or `calibrated`."""
    trained_until: str | None = None
    """The GPS time of the last training epoch of the calibration in force."""
    age_s: float | None = None
    """From then to the newest epoch."""

    @classmethod
    def of(cls, corrector: Corrector | None, newest: EpochResult | None, keepers_state: str | None) -> Self:
        if not (corrector and corrector.calibration):
            return cls(keepers_state or "none")
        end_s = corrector.calibration.record.end_s
        return cls(keepers_state or "fixed", iso(end_s), round(newest.time_s - end_s, 1) if newest else None)


@dataclass(frozen=True)
class Status:
    stage: Stage
    uptime_s: float
    scenario: str | None
    source: SourceStatus
    time: str | None
    """Of the newest epoch, in GPS time."""
    epoch_age_s: float | None
    """Since the newest epoch was sent on."""
    reason: str
    """Why the newest epoch passed through unchanged, or empty."""
    epochs: EpochCounts
    latency_ms: Latency
    guard: GuardStatus
    calibration: CalibrationStatus
    feeds: list[FeedStatus]
    awaiting: list[str]
    notices: list[str]
    """The latest lines of the log, each after its date and time in UTC."""
    remarks: list[str]
    """What the decoder skipped or assumed, with counts."""
    base: BaseStatus | None = None
    position: PositionStatus | None = None
    """Null with no RTCM feed and no `--base-position`."""
