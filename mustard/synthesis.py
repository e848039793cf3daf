"""Simulated observations: what a receiver in a scenario would measure, and the errors that were put in.

Modelled are light time, the Earth's rotation, satellite and receiver clocks, group delays, troposphere, ionosphere,
the antenna's gain, thermal noise, multipath and the receiver's smoothing. Phase wind-up and tides are not.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mustard.arrays import Bools, Floats, Ints, Labels
from mustard.atmosphere import ionosphere_l1_m, troposphere_m
from mustard.errors import InputError
from mustard.frames import EARTH_RATE_RAD_S, geodetic_from_ecef
from mustard.gpstime import from_calendar
from mustard.motion.poses import Poses
from mustard.motion.settling import lacks_site
from mustard.observations import Observations, Station
from mustard.orbits.catalogue import Orbits
from mustard.prediction import Prediction, Predictor
from mustard.receiver.smoothing import Smoother
from mustard.scenario.model import Scenario
from mustard.scenario.platform import Site
from mustard.signals import SIGNALS, SPEED_OF_LIGHT_M_S, signal_named
from mustard.sky import Sky, look

PosesAt = Callable[[Floats], Poses]

DEFAULT_START_S = from_calendar(2025, 1, 1, 12)
"""In the past, so that a program that remembers made-up orbits never takes them for today's."""
DEFAULT_SITE = (48.0, 11.0, 550.0)
"""Latitude, longitude and height."""

BORESIGHT_CN0_DBHZ = 49.0

# Thermal noise at 45 dB-Hz. The code's is for 1.023 Mchip/s, and falls with the root of the chip rate.
_NOISE_AT_DBHZ = 45.0
_CODE_NOISE_M, _CARRIER_NOISE_M, _DOPPLER_NOISE_HZ, _CN0_NOISE_DB = 0.15, 0.0007, 0.03, 0.15
_L1 = SIGNALS["G1C"]
_RATE_STEP_S = 0.0625


def stand_in_site(scenario: Scenario) -> Site:
    """Where a simulation puts a platform whose position is left to the receiver. With a map, that is its middle."""
    lat_deg, lon_deg, height_m = DEFAULT_SITE
    if lacks_site(scenario):
        from mustard.maps.plan import plan_of  # shapely is loaded only for a map

        (lat_deg, lon_deg), height_m = plan_of(next(iter(scenario.maps.values()))).middle_deg, 0.0
    return scenario.platform.site or Site(lat_deg=lat_deg, lon_deg=lon_deg, height_m=height_m)


@dataclass(frozen=True)
class Synthesis:
    """Observations and, by row, the truth behind them. Errors are measured minus true."""

    observations: Observations
    sky: Sky
    multipath: Prediction
    """Before the receiver's smoothing."""
    code_multipath_m: Floats
    """After it: what the code holds. The phase holds `multipath.carrier_m`."""
    ionosphere_m: Floats
    """Added to the code and taken from the phase."""
    troposphere_m: Floats


class Synthesiser:
    """A simulated receiver. Successive calls carry on from each other, so chunks equal one batch.

    `poses_at` gives the platform's poses at any times; left out, the scenario must state them.
    `noise` scales the thermal noise, and 0 leaves none. Satellites below `mask_deg` are not tracked.
    """

    def __init__(
        self,
        scenario: Scenario,
        orbits: Orbits,
        signals: Sequence[str] = ("G1C", "G2W"),
        seed: int = 0,
        *,
        poses_at: PosesAt | None = None,
        mask_deg: float = 5.0,
        noise: float = 1.0,
    ) -> None:
        self._predictor, self._orbits = Predictor(scenario), orbits
        if poses_at is None and self._predictor.motion.needs_position:
            raise InputError("the scenario must give platform.position for observations to be simulated")
        self._poses_at: PosesAt = poses_at or self._predictor.motion.poses
        self._mask_deg, self._noise = mask_deg, noise
        names = dict.fromkeys(signal_named(name).name for name in signals)
        channels = [(satellite, name) for satellite in orbits.satellites for name in names if name[0] == satellite[0]]
        if not channels:
            raise InputError(f"the orbits hold no satellite that sends {' or '.join(names)}")
        self._satellite, self._signal = np.array(channels, "U3").T.copy()
        self._frequency_hz = np.array([_frequency_hz(orbits, *channel) for channel in channels])
        self._chip_rate_hz = np.array([SIGNALS[name].chip_rate_hz for _, name in channels])
        self._random = np.random.default_rng(seed)
        self._ambiguity = self._random.integers(-100, 100, len(channels))
        self._last_error_cycles: Floats | None = None
        self._smooth_multipath, self._smooth_the_rest = Smoother(scenario.receiver), Smoother(scenario.receiver)

    def observe(self, times_s: Floats, clock_s: Floats | float = 0.0) -> Synthesis:
        """The epochs at which the receiver's clock, which is `clock_s` ahead of GPS time, reads `times_s`."""
        ahead_s = np.broadcast_to(clock_s, times_s.shape)
        poses = self._poses_at(times_s - ahead_s)
        channel, sky, multipath, cn0_dbhz = self._tracked(poses)
        epoch, frequency_hz = sky.epoch, self._frequency_hz[channel]
        wavelength_m = SPEED_OF_LIGHT_M_S / frequency_hz
        rows = self._rows(times_s, channel, sky, multipath.carrier_m / wavelength_m)

        range_m, rate_m_s = self._ranges(rows.satellite, sky)
        lat_deg, lon_deg, height_m = (value[epoch] for value in geodetic_from_ecef(poses.position_ecef_m))
        neutral_m = troposphere_m(height_m, sky.el_deg)
        ionised_m = ionosphere_l1_m(rows.time_s, lat_deg, lon_deg, height_m, sky.az_deg, sky.el_deg)
        ionised_m *= (_L1.centre_hz / frequency_hz) ** 2
        shared_m = range_m + neutral_m + SPEED_OF_LIGHT_M_S * ahead_s[epoch]
        group_delay_s = self._orbits.group_delays_s(rows.satellite, rows.signal, rows.time_s)

        weakness = self._noise * 10 ** ((_NOISE_AT_DBHZ - cn0_dbhz) / 20)
        code_noise, carrier_noise, doppler_noise, cn0_noise = self._random.normal(size=(len(rows), 4)).T * weakness
        code_error_m = ionised_m + code_noise * _CODE_NOISE_M * np.sqrt(_L1.chip_rate_hz / self._chip_rate_hz[channel])
        carrier_error_m = carrier_noise * _CARRIER_NOISE_M - ionised_m
        code_error_m = self._smooth_the_rest.apply(rows, code_error_m, carrier_error_m)
        code_multipath_m = self._smooth_multipath.apply(rows, multipath.code_m, multipath.carrier_m)
        observations = replace(
            rows,
            code_m=shared_m + SPEED_OF_LIGHT_M_S * group_delay_s + code_error_m + code_multipath_m,
            phase_cycles=(shared_m + carrier_error_m + multipath.carrier_m) / wavelength_m + self._ambiguity[channel],
            doppler_hz=doppler_noise * _DOPPLER_NOISE_HZ - rate_m_s / wavelength_m,
            cn0_dbhz=cn0_dbhz + cn0_noise * _CN0_NOISE_DB,
        )
        return Synthesis(observations, sky, multipath, code_multipath_m, ionised_m, neutral_m)

    def _tracked(self, poses: Poses) -> tuple[Ints, Sky, Prediction, Floats]:
        """The channel, direction, multipath and C/N0 of each signal that is strong enough at each epoch."""
        epoch, channel = np.divmod(np.arange(len(poses) * len(self._signal)), len(self._signal))
        sky = look(self._orbits, poses.times_s, epoch, self._satellite[channel], poses)
        up = np.flatnonzero((sky.el_deg >= self._mask_deg) & ~sky.hidden & np.isfinite(sky.direction[:, 0]))
        up = up[np.isfinite(self._frequency_hz[channel[up]])]
        # A signal left a moment ago, when an orbit that has only just begun was not yet valid.
        earlier_s = poses.times_s[epoch[up]] - 0.2
        up = up[np.isfinite(self._orbits.clocks_s(self._satellite[channel[up]], earlier_s))]
        channel, sky = channel[up], sky.select(up)
        frequency_hz = self._frequency_hz[channel]
        multipath = self._predictor.links(sky, self._signal[channel], frequency_hz)
        gain_db = self._predictor.antenna.gain_db(sky.direction, frequency_hz)
        cn0_dbhz = BORESIGHT_CN0_DBHZ + gain_db + multipath.cn0_db
        heard = np.isfinite(multipath.code_m)
        multipath = Prediction(**{name: column[heard] for name, column in vars(multipath).items()})
        return channel[heard], sky.select(heard), multipath, cn0_dbhz[heard]

    def _rows(self, times_s: Floats, channel: Ints, sky: Sky, error_cycles: Floats) -> Observations:
        """Observations that lack only their numbers."""
        known = sky.poses.position_ecef_m[np.isfinite(sky.poses.position_ecef_m[:, 0])]
        station = Station("SIMULATED", "MUSTARD SIMULATION")
        if len(known):
            station = replace(station, position_ecef_m=tuple(known[0].tolist()), position_source="scenario")
        missing = np.full(len(channel), np.nan)
        return Observations(
            times_s, sky.epoch, self._satellite[channel], self._signal[channel], missing, missing, missing, missing,
            slip=self._slips(len(times_s), sky.epoch, channel, error_cycles),
            half_cycle=np.zeros(len(channel), bool),
            station=station,
            glonass_channels=dict(self._orbits.glonass_channels),
        )  # fmt: skip

    def _slips(self, epochs: int, epoch: Ints, channel: Ints, error_cycles: Floats) -> Bools:
        """Lock is lost over a gap, and where strong indirect rays wind the phase error past half a turn."""
        table = np.full((epochs + 1, len(self._signal)), np.nan)
        table[epoch + 1, channel] = error_cycles
        table[0] = table[min(1, epochs)] if self._last_error_cycles is None else self._last_error_cycles
        self._last_error_cycles = table[-1].copy()
        return np.asarray(~(np.abs(error_cycles - table[epoch, channel]) < 0.5))

    def _ranges(self, satellite: Labels, sky: Sky) -> tuple[Floats, Floats]:
        """By row, the distance travelled less the satellite's clock, and its rate of change."""
        _, row, back = np.unique(sky.sighting, return_index=True, return_inverse=True)
        epoch, times_s = sky.epoch[row], sky.poses.times_s
        ranges_m = []
        for step in (-2, -1, 0, 1, 2):
            moved = self._poses_at(times_s + step * _RATE_STEP_S) if step else sky.poses
            ranges_m.append(_range_m(self._orbits, satellite[row], moved.times_s[epoch], moved.position_ecef_m[epoch]))
        # The median of the rates around the epoch is blind to the step from one ephemeris to the next.
        rates_m_s = np.nanmedian(np.diff(ranges_m, axis=0), axis=0) / _RATE_STEP_S
        return ranges_m[2][back], rates_m_s[back]


def _frequency_hz(orbits: Orbits, satellite: str, name: str) -> float:
    """NaN for a GLONASS satellite whose channel is unknown."""
    signal = SIGNALS[name]
    if signal.channel_step_hz and satellite not in orbits.glonass_channels:
        return np.nan
    return signal.frequency_hz(orbits.glonass_channels.get(satellite, 0))


def _range_m(orbits: Orbits, satellite: Labels, time_s: Floats, receiver_ecef_m: Floats) -> Floats:
    """Solve for the light time. Each round gains five digits."""
    travel_s = np.full(len(time_s), 0.075)
    for _ in range(3):
        x, y, z, clock_s = orbits.states(satellite, time_s - travel_s).T
        cos, sin = np.cos(EARTH_RATE_RAD_S * travel_s), np.sin(EARTH_RATE_RAD_S * travel_s)
        line_m = np.stack([cos * x + sin * y, cos * y - sin * x, z], axis=-1) - receiver_ecef_m
        travel_s = np.linalg.norm(line_m, axis=-1) / SPEED_OF_LIGHT_M_S
    return np.asarray(SPEED_OF_LIGHT_M_S * (travel_s - clock_s))


def synthesise(
    scenario: Scenario, orbits: Orbits, times_s: Floats, signals: Sequence[str] = ("G1C", "G2W"), seed: int = 0
) -> Synthesis:
    """One batch from a `Synthesiser` with its usual settings."""
    return Synthesiser(scenario, orbits, signals, seed).observe(np.asarray(times_s, np.float64))
