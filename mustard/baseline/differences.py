"""Single differences between a rover and a base: observed less computed, rover less base."""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from mustard.analysis.arcs import Arcs, changes
from mustard.analysis.clock import clock_jumps
from mustard.arrays import Bools, Floats, Ints
from mustard.atmosphere import troposphere_m
from mustard.errors import InputError, Remarks
from mustard.frames import ecef_from_local, geodetic_from_ecef, sagnac_m
from mustard.gpstime import span_text
from mustard.links import FIRST_LINK, LINKS, NUMBERS, SIGNAL_NAMES, satellite_numbers, signal_numbers
from mustard.observations import Observations
from mustard.orbits.catalogue import Orbits
from mustard.signals import SPEED_OF_LIGHT_M_S

LONGEST_BASELINE_M = 10_000.0
"""Beyond this the ionosphere between the two outweighs the carrier's multipath at every time scale."""
_ROUGH_POSITION_M = 50.0
_SAME_EPOCH_S = 0.021
"""Receivers let their time tags stray by up to 10 ms. Each range is computed for its own tag."""
_LOWEST_SINE = np.sin(np.radians(3.0))
_RATE_STEP_S = 0.5
_L1_M = 0.1903


@dataclass(frozen=True, eq=False)
class Base:
    observations: Observations
    position_ecef_m: Floats
    """Of its antenna."""


@dataclass(frozen=True, eq=False)
class Differences:
    """One entry for each of the rover's rows that the base shares, in order of link and time.

    What remains in them is the clocks, the ambiguities, the two antennas' errors, and the atmosphere between the two.
    """

    row: Ints
    epoch: Ints
    time_s: Floats
    link: Ints
    code_m: Floats
    """Less what the code alone has of the clocks: its jumps and its drift against the phase."""
    phase_m: Floats
    wavelength_m: Floats
    broken: Bools
    """Either receiver lost lock since the entry before."""
    satellite_ecef_m: Floats
    range_m: Floats
    """The rover's, as it was computed."""
    toward: Floats
    """(n, 3): unit vectors from the rover to the satellite, Earth-fixed."""
    sine: Floats
    """Of the elevation."""
    cn0_dbhz: Floats
    """The weaker receiver's."""
    position_ecef_m: Floats
    """Where the rover was taken to be."""
    base_ecef_m: Floats

    def __len__(self) -> int:
        return len(self.row)

    @property
    def length_m(self) -> float:
        return float(np.linalg.norm(self.position_ecef_m - self.base_ecef_m))

    @property
    def dispersion(self) -> Floats:
        """The ionosphere's effect, as a multiple of that on L1."""
        return (self.wavelength_m / _L1_M) ** 2

    @property
    def sighting(self) -> Ints:
        """A number for each satellite at each epoch."""
        return np.unique(self.epoch << 16 | satellite_numbers(self.link), return_inverse=True)[1]

    @cached_property
    def arcs(self) -> Arcs:
        """One for each link. Their rows are entries here, not the rover's."""
        return Arcs.starting_at(changes(self.link), np.arange(len(self)), self.time_s)

    @cached_property
    def clock(self) -> Ints:
        """A number for each signal at each epoch: the entries that share the receivers' clocks and biases."""
        return np.unique(self.epoch * len(SIGNAL_NAMES) + signal_numbers(self.link), return_inverse=True)[1]

    def select(self, entries: Bools | Ints) -> "Differences":
        columns = (one.name for one in fields(self) if one.name not in ("position_ecef_m", "base_ecef_m"))
        return replace(self, **{name: getattr(self, name)[entries] for name in columns})

    def from_place(self, position_ecef_m: Floats) -> "Differences":
        """As they would be with the rover there."""
        range_m, toward, sine = _range_m(self.satellite_ecef_m, position_ecef_m)
        code_m, phase_m = self.code_m + (self.range_m - range_m), self.phase_m + (self.range_m - range_m)
        moved = replace(self, position_ecef_m=position_ecef_m, range_m=range_m, toward=toward, sine=sine)
        return replace(moved, code_m=code_m, phase_m=phase_m)


def common_epochs(rover: Observations, base: Observations) -> Ints:
    """For each of the rover's epochs the base's of the same time, or −1. None in common is an error."""
    after = np.minimum(np.searchsorted(base.times_s, rover.times_s - _SAME_EPOCH_S), len(base.times_s) - 1)
    epochs = np.where(np.abs(base.times_s[after] - rover.times_s) < _SAME_EPOCH_S, after, -1)
    if (epochs < 0).all():
        spans = [f"{span_text(*one.times_s[[0, -1]])}, every {one.interval_s:g} s" for one in (rover, base)]
        raise InputError(f"the rover ({spans[0]}) and the base ({spans[1]}) have no epoch in common")
    return epochs


def single_differences(
    rover: Observations, rover_ecef_m: Floats, base: Base, orbits: Orbits, remarks: Remarks, usable: Bools | bool = True
) -> Differences:
    """Of the rover's `usable` rows."""
    length_m = float(np.linalg.norm(rover_ecef_m - base.position_ecef_m))
    if length_m > LONGEST_BASELINE_M + _ROUGH_POSITION_M:
        raise InputError(
            f"the base is {length_m / 1000:,.1f} km away; beyond {LONGEST_BASELINE_M / 1000:.0f} km the atmosphere "
            "hides the carrier's multipath, so fit with a nearer base or with none"
        )
    rows = rover.by_link()[0]
    rows = rows[(usable & np.isfinite(rover.code_m + rover.frequency_hz))[rows]]
    base_rows, phase_rows = _partners(rover, rows, base.observations, remarks)
    rows, base_rows, phase_rows = (one[base_rows >= 0] for one in (rows, base_rows, phase_rows))
    # Both are computed from the orbit at the rover's time, so that a change of ephemeris cannot fall between the two.
    sent_s = rover.time_s[rows] - rover.code_m[rows] / SPEED_OF_LIGHT_M_S
    sent_s -= np.nan_to_num(orbits.clocks_s(rover.satellite[rows], sent_s))
    satellite_m = orbits.positions_ecef_m(rover.satellite[rows], sent_s)
    velocity_m_s = (orbits.positions_ecef_m(rover.satellite[rows], sent_s + _RATE_STEP_S) - satellite_m) / _RATE_STEP_S
    later_s = base.observations.time_s[base_rows] - rover.time_s[rows]
    later_s -= (base.observations.code_m[base_rows] - rover.code_m[rows]) / SPEED_OF_LIGHT_M_S
    range_m, toward, sine = _range_m(satellite_m, rover_ecef_m)
    computed_m = range_m - _range_m(satellite_m + velocity_m_s * later_s[:, None], base.position_ecef_m)[0]

    seen = (sine > _LOWEST_SINE) & np.isfinite(computed_m)
    if not seen.any():
        raise InputError("the rover and the base share no signal of any satellite that has an orbit")
    rows, base_rows, phase_rows = rows[seen], base_rows[seen], phase_rows[seen]
    (code_m, phase_m, losses), (base_code_m, base_phase_m, base_losses) = map(_measured, (rover, base.observations))
    return Differences(
        row=rows,
        epoch=rover.epoch[rows],
        time_s=rover.time_s[rows],
        link=rover.link[rows],
        code_m=code_m[rows] - base_code_m[base_rows] - computed_m[seen],
        phase_m=np.where(phase_rows >= 0, phase_m[rows] - base_phase_m[phase_rows] - computed_m[seen], np.nan),
        wavelength_m=SPEED_OF_LIGHT_M_S / rover.frequency_hz[rows],
        broken=changes(losses[rows]) | changes(base_losses[phase_rows]),
        satellite_ecef_m=satellite_m[seen],
        range_m=range_m[seen],
        toward=toward[seen],
        sine=sine[seen],
        cn0_dbhz=np.fmin(rover.cn0_dbhz[rows], base.observations.cn0_dbhz[base_rows]),
        position_ecef_m=rover_ecef_m,
        base_ecef_m=base.position_ecef_m,
    )


def _partners(rover: Observations, rows: Ints, base: Observations, remarks: Remarks) -> tuple[Ints, Ints]:
    """For those rows, the base's of the same satellite, band and epoch that have the code, and the phase; or −1.

    The two differ in RINEX 2, where a band has one phase for all its codes.
    """
    keys, epoch = base.epoch * LINKS + base.link, common_epochs(rover, base)[rover.epoch[rows]]
    order, found = np.argsort(keys, kind="stable"), []
    for own, theirs, said in ((rover.code_m, base.code_m, remarks), (rover.phase_cycles, base.phase_cycles, Remarks())):
        first_link = _paired_signals(_counts(rover, own), _counts(base, theirs), said)
        link = first_link[signal_numbers(rover.link[rows])] + rover.link[rows] % NUMBERS
        wanted = epoch * LINKS + link
        at = order[np.minimum(np.searchsorted(keys, wanted, sorter=order), len(keys) - 1)]
        found.append(np.where((keys[at] == wanted) & (link >= 0) & np.isfinite(theirs[at]), at, -1))
    return found[0], found[1]


def _counts(observations: Observations, values: Floats) -> dict[str, float]:
    """By signal that has any: how many of these values an epoch has, on average."""
    names, signal = observations.signals
    counts = np.bincount(signal, np.isfinite(values)) / len(observations.times_s)
    return {name: count for name, count in zip(names, counts.tolist(), strict=True) if count}


def _paired_signals(rover: dict[str, float], base: dict[str, float], remarks: Remarks) -> Ints:
    """By place in `SIGNAL_NAMES`: the first link of the base's signal for each of the rover's; negative for none.

    A signal that the base lacks, or has few of, is paired with the base's fullest on that band, as a solver would.
    """
    first_link = np.full(len(SIGNAL_NAMES), -LINKS)
    for name, own in rover.items():
        if on_band := {other: count for other, count in base.items() if other[:2] == name[:2]}:
            fullest = max(on_band, key=on_band.__getitem__)
            paired = name if 2 * on_band.get(name, 0) >= min(on_band[fullest], own) else fullest
            first_link[SIGNAL_NAMES.index(name)] = FIRST_LINK[paired]
            remarks.add(f"the rover's {name} was differenced with the base's {paired}", count=paired != name)
    return first_link


def _measured(observations: Observations) -> tuple[Floats, Floats, Ints]:
    """By row: the code and the phase in metres, and a count of the link's losses of lock."""
    jumps = clock_jumps(observations)
    code_m = observations.code_m - jumps.code_offset_m[observations.epoch] - jumps.drift.by_row(observations)
    phase_cycles = np.where(observations.half_cycle, np.nan, observations.phase_cycles)
    order, losses = observations.by_link()[0], np.empty(len(observations), np.int64)
    losses[order] = np.cumsum(observations.slip[order])
    return code_m, phase_cycles * SPEED_OF_LIGHT_M_S / observations.frequency_hz, losses


def _range_m(satellite_m: Floats, antenna_m: Floats) -> tuple[Floats, Floats, Floats]:
    """The range through a standard troposphere, the direction, and the sine of the elevation."""
    lat_deg, lon_deg, height_m = geodetic_from_ecef(antenna_m)
    line_m = satellite_m - antenna_m
    range_m = np.linalg.norm(line_m, axis=1)
    toward = line_m / range_m[:, None]
    sine = toward @ ecef_from_local(lat_deg, lon_deg)[:, 2]
    return (
        range_m + sagnac_m(satellite_m, antenna_m) + troposphere_m(height_m, np.degrees(np.arcsin(sine))),
        toward,
        sine,
    )
