"""One epoch's measurements, less what they would be at an assumed place."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mustard import frames
from mustard.arrays import Bools, Floats, Ints
from mustard.atmosphere import ionosphere_l1_m, troposphere_m
from mustard.links import SIGNAL_NAMES, satellite_numbers, signal_numbers
from mustard.observations import Observations
from mustard.orbits.catalogue import Orbits
from mustard.signals import BAND_CENTRES_HZ, SIGNALS, SPEED_OF_LIGHT_M_S

LOWEST_SINE = float(np.sin(np.radians(8.0)))
_NUDGE_S = 0.05
_CENTRE_HZ = np.array([SIGNALS[name].centre_hz for name in SIGNAL_NAMES])


@dataclass(frozen=True, eq=False)
class Place:
    """A point, with the east, north and up axes in which offsets from it are given."""

    ecef_m: Floats
    lat_deg: float
    lon_deg: float
    height_m: float
    ecef_from_local: Floats

    @classmethod
    def at(cls, ecef_m: Floats, height_m: float | None = None) -> "Place":
        """With `height_m`, the point above or below that has this height."""
        lat_deg, lon_deg, own_m = map(float, frames.geodetic_from_ecef(ecef_m))
        return cls(ecef_m, lat_deg, lon_deg, own_m, frames.ecef_from_local(lat_deg, lon_deg)).lifted_to(height_m)

    def lifted_to(self, height_m: float | None) -> "Place":
        if height_m is None:
            return self
        return replace(
            self, ecef_m=self.ecef_m + (height_m - self.height_m) * self.ecef_from_local[:, 2], height_m=height_m
        )

    def offset_of(self, ecef_m: Floats) -> Floats:
        return np.asarray((ecef_m - self.ecef_m) @ self.ecef_from_local)


@dataclass(frozen=True, eq=False)
class Residuals:
    """By row, for the signals that have a code and a usable orbit. The receiver's clock is still in them."""

    place: Place
    link: Ints
    toward: Floats
    """Unit vectors in the place's axes."""
    code_m: Floats
    phase_m: Floats
    """NaN where there is none, or it may be half a cycle off."""
    slip: Bools
    rate_m_s: Floats
    """From the Doppler."""
    cn0_dbhz: Floats
    dispersion: Floats
    """How many times the delay at L1 a dispersive delay is on this band."""
    ionosphere_m: Floats
    """The typical delay that was taken off the code."""
    has_group_delay: Bools
    """The orbits gave the satellite's own delay, which an SP3 file does not."""

    def __len__(self) -> int:
        return len(self.link)

    @cached_property
    def design(self) -> Floats:
        """(n, 4): how a residual grows with the antenna's offset east, north and up, and with the clock."""
        return np.column_stack([-self.toward, np.ones(len(self))])

    @cached_property
    def satellites(self) -> tuple[Floats, Ints]:
        """The direction of each distinct satellite, and each row's place among them."""
        _, first, place = np.unique(satellite_numbers(self.link), return_index=True, return_inverse=True)
        return self.toward[first], place

    @property
    def hdop(self) -> float:
        toward = self.satellites[0]
        design = np.column_stack([toward, np.ones(len(toward))])
        return min(float(np.sqrt(np.linalg.inv(design.T @ design + 1e-6 * np.eye(4))[:2, :2].trace())), 99.0)


def _outer_bands(link: Ints) -> Ints:
    """The places of each satellite's highest and lowest signal. More would cost time and tell little that is new."""
    satellite = satellite_numbers(link)
    order = np.lexsort((link, _CENTRE_HZ[signal_numbers(link)], satellite))
    starts = np.diff(satellite[order], prepend=-1) != 0
    return np.asarray(order[starts | np.roll(starts, -1)])


def residuals_at(place: Place, epoch: Observations, orbits: Orbits) -> Residuals:
    time_s = epoch.time_s
    usable = (epoch.code_m > 0) & (epoch.frequency_hz > 0) & (epoch.satellite.astype("U1") != "S")
    rows = np.flatnonzero(usable & orbits.fit_for_ranging(epoch.satellite, time_s))
    rows = rows[_outer_bands(epoch.link[rows])]
    satellite, sent_s = epoch.satellite[rows], time_s[rows] - epoch.code_m[rows] / SPEED_OF_LIGHT_M_S
    sent_s -= np.nan_to_num(orbits.clocks_s(satellite, sent_s))
    # GPS seconds have a grain of 0.2 µs, so the step that was really taken is measured.
    moments_s = np.stack([sent_s - _NUDGE_S, sent_s + _NUDGE_S])
    states = orbits.states(np.tile(satellite, 2), moments_s.ravel()).reshape(2, len(rows), 4)
    line_m = states[..., :3] - place.ecef_m
    distance_m = np.linalg.norm(line_m, axis=2)
    range_m = distance_m + frames.sagnac_m(states[..., :3], place.ecef_m) - SPEED_OF_LIGHT_M_S * states[..., 3]
    toward = line_m[0] @ place.ecef_from_local / distance_m[0, :, None]
    rate_m_s = (range_m[1] - range_m[0]) / (moments_s[1] - moments_s[0])

    seen = (toward[:, 2] > LOWEST_SINE) & np.isfinite(rate_m_s)
    rows, toward, rate_m_s = rows[seen], toward[seen], rate_m_s[seen]
    az_deg, el_deg = frames.angles_deg(toward)
    lat_deg, lon_deg, height_m = np.array([[place.lat_deg], [place.lon_deg], [max(place.height_m, -500.0)]])
    range_m = range_m.mean(axis=0)[seen] + troposphere_m(height_m, el_deg)
    dispersion = (BAND_CENTRES_HZ["L1"] / _CENTRE_HZ[signal_numbers(epoch.link[rows])]) ** 2
    ionosphere_m = dispersion * ionosphere_l1_m(time_s[rows], lat_deg, lon_deg, height_m, az_deg, el_deg)
    delay_m = SPEED_OF_LIGHT_M_S * orbits.group_delays_s(epoch.satellite[rows], epoch.signal[rows], time_s[rows])
    wavelength_m = SPEED_OF_LIGHT_M_S / epoch.frequency_hz[rows]
    phase_m = np.where(epoch.half_cycle[rows], np.nan, epoch.phase_cycles[rows] * wavelength_m)
    return Residuals(
        place,
        epoch.link[rows],
        toward,
        epoch.code_m[rows] - range_m - ionosphere_m - delay_m,
        phase_m - range_m + ionosphere_m,
        epoch.slip[rows],
        -epoch.doppler_hz[rows] * wavelength_m - rate_m_s,
        epoch.cn0_dbhz[rows],
        dispersion,
        ionosphere_m,
        delay_m != 0,
    )
