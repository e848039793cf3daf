"""What a receiver measured, as columns. Files, logs and live epochs all arrive in this form."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np

from mustard.arrays import Bools, Floats, Ints, Labels, factorise
from mustard.errors import Remarks
from mustard.links import SORTING_PLACE, links_of
from mustard.signals import SIGNALS

MEASUREMENTS = ("code_m", "phase_cycles", "doppler_hz", "cn0_dbhz")
COLUMN_TYPES = {"epoch": "i8", "satellite": "U3", "signal": "U3", **dict.fromkeys(MEASUREMENTS, "f8")}
COLUMN_TYPES |= {"slip": "?", "half_cycle": "?"}
COLUMNS = tuple(COLUMN_TYPES)


@dataclass(frozen=True)
class Station:
    """Who observed. Text is as the file gave it, and empty if unknown."""

    marker: str = ""
    receiver: str = ""
    antenna: str = ""
    position_ecef_m: tuple[float, float, float] | None = None
    """Of the antenna: the marker's position with the height, east and north offsets added."""
    position_source: str = ""
    """For messages: `header`, `receiver`, `code solution`."""


@dataclass(frozen=True)
class Event:
    """A break in the record that holds from `time_s` on."""

    time_s: float
    kind: Literal["moving", "occupation"]
    """`moving`: the antenna starts to move. `occupation`: it stands still, at the place that `station` gives."""
    station: Station


@dataclass(frozen=True, eq=False)
class Observations:
    """One row for each signal of each satellite at each epoch, in order of epoch. A missing number is NaN.

    Every `signal` is a key of `SIGNALS`. A row may have a code and no phase of its own, as P1 has in RINEX 2.
    """

    times_s: Floats
    """The receiver's time tag of each epoch in GPS time, strictly ascending. An epoch may have no rows."""
    epoch: Ints
    """Each row's index into `times_s`."""
    satellite: Labels
    signal: Labels
    code_m: Floats
    phase_cycles: Floats
    doppler_hz: Floats
    cn0_dbhz: Floats
    slip: Bools
    """The receiver lost lock, or restarted, since this signal's previous phase."""
    half_cycle: Bools
    """The phase may be off by half a cycle."""
    station: Station = Station()
    glonass_channels: Mapping[str, int] = field(default_factory=dict)
    events: tuple[Event, ...] = ()
    remarks: Remarks = field(default_factory=Remarks)
    corrected: bool = False
    """Mustard has subtracted its corrections from these values."""
    strays: "Observations | None" = None
    """The epochs that their file dates far from its others. They are written out again, and otherwise not used."""

    def __len__(self) -> int:
        return len(self.epoch)

    @property
    def time_s(self) -> Floats:
        """Each row's time."""
        return self.times_s[self.epoch]

    @property
    def interval_s(self) -> float:
        """The usual step between epochs; NaN with fewer than two."""
        return float(np.median(np.diff(self.times_s)).round(6)) if len(self.times_s) > 1 else np.nan

    @cached_property
    def satellites(self) -> tuple[list[str], Ints]:
        """The distinct satellites, and each row's place among them."""
        return factorise(self.satellite)

    @cached_property
    def signals(self) -> tuple[list[str], Ints]:
        """The distinct signals, and each row's place among them."""
        return factorise(self.signal)

    @cached_property
    def link(self) -> Ints:
        """Each row's satellite and signal as one number; see `mustard.links`."""
        return links_of(self.satellite, self.signal)

    @cached_property
    def frequency_hz(self) -> Floats:
        """Each row's carrier; NaN for a GLONASS satellite whose channel is unknown."""
        (signals, signal), (satellites, satellite) = self.signals, self.satellites
        centre = np.array([SIGNALS[name].centre_hz for name in signals])[signal]
        step = np.array([SIGNALS[name].channel_step_hz for name in signals])[signal]
        channel = np.array([self.glonass_channels.get(name, np.nan) for name in satellites])[satellite]
        return np.where(step > 0, centre + step * channel, centre)

    def select(self, rows: Bools | Ints | slice) -> "Observations":
        """Those rows, with every epoch kept."""
        return replace(self, **{name: getattr(self, name)[rows] for name in COLUMNS})

    def rows_of(self, start: int, stop: int) -> slice:
        """The rows of the epochs from `start` up to but not including `stop`."""
        first, last = np.searchsorted(self.epoch, (start, stop))
        return slice(int(first), int(last))

    def epochs(self, start: int, stop: int) -> "Observations":
        """The epochs from `start` up to but not including `stop`."""
        part = self.select(self.rows_of(start, stop))
        return replace(part, times_s=self.times_s[start:stop], epoch=part.epoch - start)

    def of_systems(self, systems: str) -> "Observations":
        """The rows of the systems with these letters."""
        return self.select(np.isin(self.satellite.astype("U1"), list(systems)))

    def by_link(self) -> tuple[Ints, Bools]:
        """The rows in order of satellite, signal and time; and in that order, where each link starts."""
        order = np.argsort(SORTING_PLACE[self.link], kind="stable")
        return order, np.diff(self.link[order], prepend=-1) != 0

    def at_epochs(self, kept: Bools) -> "Observations":
        """The epochs for which `kept` is true."""
        part = self.select(kept[self.epoch])
        return replace(part, times_s=self.times_s[kept], epoch=(np.cumsum(kept) - 1)[part.epoch])

    def thinned_to(self, kept: Bools) -> "Observations":
        """As `at_epochs`, with the other epochs' losses of lock carried on."""
        return replace(self, slip=self.slips_carried(kept[self.epoch])).at_epochs(kept)

    def slips_carried(self, kept: Bools) -> Bools:
        """`slip` for a record that is to lose the other rows: their losses of lock go to the next phase kept."""
        order, starts = self.by_link()
        span = np.cumsum(starts | np.roll((kept & ~np.isnan(self.phase_cycles))[order], 1))
        slip = np.empty(len(self), bool)
        slip[order] = (np.bincount(span, self.slip[order]) > 0)[span]
        return slip
