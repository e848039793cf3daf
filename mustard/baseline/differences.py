"""Single differences between a rover and a base: observed less computed, rover less base."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mustard.analysis.arcs import Arcs, changes
from mustard.analysis.clock import clock_jumps
from mustard.arrays import Bools, Floats, Ints
from mustard.atmosphere import troposphere_m
from mustard.errors import InputError, Remarks
from mustard.frames import ecef_from_local, geodetic_from_ecef, sagnac_m
from mustard.gpstime import span_text
from mustard.links import FIRST_LINK, LINKS, NUMBERS, SIGNAL_NAMES, signal_numbers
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
    toward: Floats
    """(n, 3): unit vectors from the rover to the satellite, Earth-fixed."""
    sine: Floats
    """Of the elevation."""
    cn0_dbhz: Floats
    """The weaker receiver's."""
    position_ecef_m: Floats
    """Where the rover was taken to be."""
    length_m: float

    def __len__(self) -> int:
        return len(self.row)

    @cached_property
    def arcs(self) -> Arcs:
        """One for each link. Their rows are entries here, not the rover's."""
        return Arcs.starting_at(changes(self.link), np.arange(len(self)), self.time_s)

    @cached_property
    def clock(self) -> Ints:
        """A number for each signal at each epoch: the entries that share the receivers' clocks and biases."""
        return np.unique(self.epoch * len(SIGNAL_NAMES) + signal_numbers(self.link), return_inverse=True)[1]

    def from_place(self, position_ecef_m: Floats) -> "Differences":
        """As they would be with the rover there, some metres at most from where it was taken to be."""
        heights_m = geodetic_from_ecef(np.array([self.position_ecef_m, position_ecef_m]))[2]
        before_m, after_m = troposphere_m(heights_m[:, None], np.degrees(np.arcsin(self.sine)))
        shift_m = position_ecef_m - self.position_ecef_m
        change_m = self.toward @ shift_m - (after_m - before_m)
        return replace(
            self, code_m=self.code_m + change_m, phase_m=self.phase_m + change_m, position_ecef_m=position_ecef_m
        )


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
    rows, base_rows = _shared_rows(rover, base.observations, remarks)
    kept = np.broadcast_to(usable, len(rover))[rows]
    rows, base_rows = rows[kept], base_rows[kept]
    # Both are computed from the orbit at the rover's time, so that a change of ephemeris cannot fall between the two.
    sent_s = rover.time_s[rows] - rover.code_m[rows] / SPEED_OF_LIGHT_M_S
    sent_s -= np.nan_to_num(orbits.clocks_s(rover.satellite[rows], sent_s))
    satellite_m = orbits.positions_ecef_m(rover.satellite[rows], sent_s)
    velocity_m_s = (orbits.positions_ecef_m(rover.satellite[rows], sent_s + _RATE_STEP_S) - satellite_m) / _RATE_STEP_S
    later_s = base.observations.time_s[base_rows] - rover.time_s[rows]
    later_s -= (base.observations.code_m[base_rows] - rover.code_m[rows]) / SPEED_OF_LIGHT_M_S
    range_m, toward, sine = _range_m(satellite_m, rover_ecef_m)
    range_m -= _range_m(satellite_m + velocity_m_s * later_s[:, None], base.position_ecef_m)[0]

    seen = np.flatnonzero(sine > _LOWEST_SINE)
    seen = seen[np.isfinite(range_m[seen])]
    if not len(seen):
        raise InputError("the rover and the base share no signal of any satellite that has an orbit")
    rows, base_rows = rows[seen], base_rows[seen]
    (code_m, phase_m, losses), (base_code_m, base_phase_m, base_losses) = (
        _measured(*side) for side in ((rover, rows), (base.observations, base_rows))
    )
    return Differences(
        row=rows,
        epoch=rover.epoch[rows],
        time_s=rover.time_s[rows],
        link=rover.link[rows],
        code_m=code_m - base_code_m - range_m[seen],
        phase_m=phase_m - base_phase_m - range_m[seen],
        wavelength_m=SPEED_OF_LIGHT_M_S / rover.frequency_hz[rows],
        broken=changes(losses) | changes(base_losses),
        toward=toward[seen],
        sine=sine[seen],
        cn0_dbhz=np.fmin(rover.cn0_dbhz[rows], base.observations.cn0_dbhz[base_rows]),
        position_ecef_m=rover_ecef_m,
        length_m=length_m,
    )


def _shared_rows(rover: Observations, base: Observations, remarks: Remarks) -> tuple[Ints, Ints]:
    """The rover's rows in order of link and time, and the base's of the same satellite, band and epoch.

    A signal that the base lacks, or has few of, is paired with the base's fullest on that band, as a solver would.
    """
    counts = dict(zip(base.signals[0], np.bincount(base.signals[1], np.isfinite(base.code_m)).tolist(), strict=True))
    first_link = np.full(len(SIGNAL_NAMES), -LINKS)
    for name, own in zip(rover.signals[0], np.bincount(rover.signals[1]).tolist(), strict=True):
        on_band = {other: count for other, count in counts.items() if other[:2] == name[:2] and count}
        if on_band:
            fullest = max(on_band, key=on_band.__getitem__)
            paired = name if 2 * on_band.get(name, 0) >= min(on_band[fullest], own) else fullest
            first_link[SIGNAL_NAMES.index(name)] = FIRST_LINK[paired]
            remarks.add(f"the rover's {name} was differenced with the base's {paired}", count=paired != name)
    rows = rover.by_link()[0]
    link, epoch = first_link[signal_numbers(rover.link[rows])] + rover.link[rows] % NUMBERS, rover.epoch[rows]
    wanted, keys = common_epochs(rover, base)[epoch] * LINKS + link, base.epoch * LINKS + base.link
    order = np.argsort(keys, kind="stable")
    base_rows = order[np.minimum(np.searchsorted(keys, wanted, sorter=order), len(keys) - 1)]
    shared = (keys[base_rows] == wanted) & (link >= 0) & np.isfinite(rover.code_m[rows] + base.code_m[base_rows])
    shared &= np.isfinite(rover.frequency_hz[rows])
    return rows[shared], base_rows[shared]


def _measured(observations: Observations, rows: Ints) -> tuple[Floats, Floats, Ints]:
    """Those rows' code and phase in metres, and a count of their links' losses of lock."""
    jumps = clock_jumps(observations)
    code_m = observations.code_m - jumps.code_offset_m[observations.epoch] - jumps.drift.by_row(observations)
    phase_cycles = np.where(observations.half_cycle, np.nan, observations.phase_cycles)
    order, losses = observations.by_link()[0], np.empty(len(observations), np.int64)
    losses[order] = np.cumsum(observations.slip[order])
    return code_m[rows], (phase_cycles * SPEED_OF_LIGHT_M_S / observations.frequency_hz)[rows], losses[rows]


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
