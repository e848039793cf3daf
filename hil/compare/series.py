"""The results for each observation, and `series.csv`."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hil.output.spreadsheet import write_csv
from mustard import gpstime
from mustard.arrays import Bools, Ints
from mustard.observations import Observations

ROWS_AT_ONCE = 250_000
"""Long recordings are worked through in pieces of about this size, which bounds the memory."""


@dataclass(frozen=True)
class Quantity:
    """Something observed that a scenario predicts."""

    name: str
    unit: str
    title: str
    shown_unit: str
    shown_scale: float = 1.0

    @property
    def column(self) -> str:
        return f"{self.name}_{self.unit}"


MP = Quantity("mp", "m", "Code multipath", "m")
CN0 = Quantity("cn0_ripple", "db", "C/N0 ripple", "dB")
CARRIER = Quantity("geometry_free", "m", "Geometry-free phase", "mm", 1000.0)
QUANTITIES = (MP, CN0, CARRIER)


Column = NDArray[np.float32]
"""By row of the observations. Single precision keeps a day at 1 Hz in memory."""
Columns = dict[Quantity, Column]


def unknown_column(count: int) -> Column:
    return np.full(count, np.nan, np.float32)


@dataclass(frozen=True, eq=False)
class Series:
    """The combinations by row. A prediction has been through the same arcs and filters as the data."""

    observations: Observations
    az_deg: Column
    el_deg: Column
    observed: Columns
    predicted: Columns
    """By the scenario, calibrated if it is a site file; empty if it has no scene."""
    scene: Columns
    """By a site file's bare scene; else empty."""
    selected: Bools
    """In the part of the sky that is analysed."""
    counted: Bools
    """Selected, and with MP or a ripple of C/N0."""
    slipped: Bools
    """A flagged or detected slip starts a new arc here."""
    geostationary: Bools
    blocked: Bools
    arc: NDArray[np.int32]
    partner: NDArray[np.int16]
    """The partner phase's place among the observations' signals."""

    def along_tracks(self, signal: str, chosen: Bools) -> Ints:
        """That signal's rows among the chosen, in order of satellite and time."""
        (signals, place), satellite = self.observations.signals, self.observations.satellites[1]
        rows = np.flatnonzero(chosen & (place == signals.index(signal)))
        return rows[np.argsort(satellite[rows].astype(np.uint16), kind="stable")]

    def write(self, path: Path) -> None:
        """One line for each counted observation, in order of time."""
        for start in range(0, len(self.observations), ROWS_AT_ONCE):
            rows = start + np.flatnonzero(self.counted[start : start + ROWS_AT_ONCE])
            columns = dict(self._named(rows))
            decimals = {name: 2 for name in columns if name.endswith(("_deg", "_db", "_dbhz"))}
            write_csv(path, columns, decimals, append=start > 0)

    def _named(self, rows: NDArray[np.int64]) -> Iterator[tuple[str, NDArray[Any]]]:
        observations, arc, partner = self.observations, self.arc[rows], self.partner[rows]
        names = np.array([*observations.signals[0], "none", ""])
        yield "time", gpstime.to_datetime64(observations.times_s[observations.epoch[rows]])
        yield "satellite", observations.satellite[rows]
        yield "signal", observations.signal[rows]
        yield "partner", names[np.where((partner < 0) & (arc >= 0), -2, partner)]
        yield "arc", arc + 1
        yield "geostationary", self.geostationary[rows]
        yield "az_deg", self.az_deg[rows]
        yield "el_deg", self.el_deg[rows]
        yield "cn0_dbhz", observations.cn0_dbhz[rows]
        for prefix, columns in (("", self.observed), ("predicted_", self.predicted), ("scene_", self.scene)):
            yield from ((prefix + quantity.column, values[rows]) for quantity, values in columns.items())
        if self.predicted:
            yield "blocked", self.blocked[rows]
