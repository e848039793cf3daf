"""The one measurement of multipath behind `compare`, `fit`, `monitor` and the dashboard."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property

import numpy as np

from mustard.analysis.arcs import slower_systems_s
from mustard.analysis.clock import ClockJumps, clock_jumps
from mustard.analysis.combinations import Multipath, multipath
from mustard.analysis.satellites import OrbitClass, code_bias_m
from mustard.analysis.strength import CN0_WINDOW_S, Strength, signals_in_other_units, strength
from mustard.arrays import Bools, Floats, Ints
from mustard.observations import Observations


class Group(IntEnum):
    """Samples whose statistics are kept apart."""

    TWO_BANDS = 0
    SINGLE_BAND = 1
    GEOSTATIONARY = 2


@dataclass(frozen=True, eq=False)
class Conditions:
    """What holds for a whole recording, so that its satellites can be measured a few at a time."""

    classes: Mapping[str, OrbitClass]
    """A satellite that is missing counts as a medium Earth orbiter."""
    pace: float
    jumps: ClockJumps
    other_units: list[str]
    """The signals whose strength is not in dB-Hz."""
    slower_s: Floats
    """See `slower_systems_s`."""

    @classmethod
    def of(cls, observations: Observations, classes: Mapping[str, OrbitClass], pace: float) -> "Conditions":
        jumps = clock_jumps(observations, pace)
        return cls(classes, pace, jumps, signals_in_other_units(observations), slower_systems_s(observations))


@dataclass(frozen=True, eq=False)
class Measurement:
    """Arrays are by row of the observations."""

    observations: Observations
    """These have `bias_m` taken off their codes."""
    usable: Bools
    conditions: Conditions
    bias_m: Floats
    """The satellites' own code bias. It is no part of the site, and a solver may apply its own model of it."""
    code: Multipath

    @cached_property
    def power(self) -> Strength:
        names, signal = self.observations.signals
        in_dbhz = np.array([name not in self.conditions.other_units for name in names], np.bool_)[signal]
        window_s = CN0_WINDOW_S / self.conditions.pace
        return strength(self.observations, self.usable & in_dbhz, window_s, self.conditions.slower_s)

    @cached_property
    def geostationary(self) -> Bools:
        names, satellite = self.observations.satellites
        return np.array([self.conditions.classes.get(name) == "GEO" for name in names], np.bool_)[satellite]

    @property
    def code_group(self) -> Ints:
        bands = np.where(self.code.partner_row < 0, Group.SINGLE_BAND, Group.TWO_BANDS)
        return np.where(self.geostationary, Group.GEOSTATIONARY, bands)

    @property
    def power_group(self) -> Ints:
        return np.where(self.geostationary, Group.GEOSTATIONARY, Group.TWO_BANDS)


def measure(observations: Observations, el_deg: Floats, usable: Bools, conditions: Conditions) -> Measurement:
    """`usable` keeps rows out of the arcs and their means, as an elevation mask does."""
    bias_m = code_bias_m(observations, el_deg, conditions.classes)
    unbiased = replace(observations, code_m=observations.code_m - bias_m) if bias_m.any() else observations
    code = multipath(unbiased, usable, conditions.jumps, conditions.pace, conditions.slower_s)
    return Measurement(unbiased, usable, conditions, bias_m, code)


def satellite_batches(observations: Observations, rows_at_once: int) -> Iterator[Ints]:
    """The rows of a few whole satellites at a time, which bounds the memory that measuring takes."""
    satellite = observations.satellites[1]
    sizes = np.bincount(satellite)
    batch = ((np.cumsum(sizes) - sizes) // rows_at_once).astype(np.uint16)
    batch_of_row = batch[satellite]
    return (np.flatnonzero(batch_of_row == number) for number in np.unique(batch))
