"""Broadcast ephemerides laid out as the arrays that the kernels search and propagate."""

import math
from collections.abc import Iterable, Sequence
from operator import attrgetter

import numpy as np

from mustard.arrays import Floats, Ints, label_keys
from mustard.gpstime import WEEK_S
from mustard.orbits import propagation
from mustard.orbits.constants import CONSTANTS
from mustard.orbits.ephemeris import Ephemeris, KeplerEphemeris
from mustard.signals import SIGNALS

_ELEMENT_COUNT = 22
_kepler_fields = attrgetter(
    "af0", "af1", "af2", "sqrt_a", "e", "m0", "delta_n", "omega0", "omega_dot", "omega", "i0", "idot",
    "cuc", "cus", "crc", "crs", "cic", "cis",
)  # fmt: skip
_RADII_M = (1.5e7, 5.0e7)
_GALILEO_FNAV = 0b10
_CARRIERS_HZ = {signal.band: signal.centre_hz for signal in SIGNALS.values()}
_REFERENCE_BANDS = {"G": "G1", "J": "J1", "E": "E1", "I": "I9"}


def _elements(ephemeris: Ephemeris) -> tuple[float, ...]:
    """The numbers in the order in which the kernels unpack them."""
    gm, earth_rate, _, lag_s = CONSTANTS[ephemeris.satellite[0]]
    if isinstance(ephemeris, KeplerEphemeris):
        toe_s = ephemeris.toe_s
        return gm, earth_rate, (toe_s - lag_s) % WEEK_S, toe_s - ephemeris.toc_s, *_kepler_fields(ephemeris)
    motion = *ephemeris.position_m, *ephemeris.velocity_m_s, *ephemeris.acceleration_m_s2
    given = gm, earth_rate, *motion, ephemeris.clock_bias_s, ephemeris.clock_rate
    return given + (0.0,) * (_ELEMENT_COUNT - len(given))


def _model(ephemeris: Ephemeris) -> int:
    system = ephemeris.satellite[0]
    if not isinstance(ephemeris, KeplerEphemeris):
        return propagation.GLONASS if system == "R" else propagation.SBAS
    # Told by the elements, since satellite numbers are reassigned. BeiDou's other orbits are inclined by 55°.
    geostationary = system == "C" and abs(ephemeris.i0) < math.radians(20)
    return propagation.BEIDOU_GEOSTATIONARY if geostationary else propagation.KEPLER


def is_plausible(ephemeris: Ephemeris) -> bool:
    """Whether the numbers describe an orbit of the size and shape in which navigation satellites fly."""
    if ephemeris.satellite[0] not in CONSTANTS or not math.isfinite(ephemeris.toe_s + sum(_elements(ephemeris))):
        return False
    if isinstance(ephemeris, KeplerEphemeris):
        sized = _RADII_M[0] < ephemeris.sqrt_a * abs(ephemeris.sqrt_a) < _RADII_M[1]
        return sized and 0 <= ephemeris.e < 0.3 and abs(ephemeris.delta_n) + abs(ephemeris.omega_dot) < 1e-5
    return _RADII_M[0] < math.hypot(*ephemeris.position_m) < _RADII_M[1] and math.hypot(*ephemeris.velocity_m_s) < 6e3


def is_fnav(ephemeris: Ephemeris) -> bool:
    """Whether this is Galileo's F/NAV, whose clock holds for E1 with E5a; that of I/NAV holds for E1 with E5b."""
    galileo = ephemeris.satellite[0] == "E"
    return galileo and isinstance(ephemeris, KeplerEphemeris) and bool(ephemeris.sources & _GALILEO_FNAV)


def is_healthy(ephemeris: Ephemeris) -> bool:
    # The lowest bit of QZSS's word concerns only L6 or whichever of L1 C/A and C/B is not being sent.
    return not ephemeris.health & (~1 if ephemeris.satellite[0] == "J" else ~0)


def ranging_from_s(ephemeris: Ephemeris) -> float:
    """From when the ephemeris is good to metres. Galileo's is fitted forwards, and is far worse before."""
    if not is_healthy(ephemeris):
        return math.inf
    return ephemeris.toe_s - 1800.0 if ephemeris.satellite[0] == "E" else -math.inf


class BroadcastTable:
    """One ephemeris for each satellite and reference time: I/NAV before F/NAV, else the last one given."""

    def __init__(self, ephemerides: Iterable[Ephemeris]) -> None:
        best = {(one.satellite, one.toe_s): one for one in sorted(ephemerides, key=is_fnav, reverse=True)}
        self.entries = [best[key] for key in sorted(best)]
        keys = label_keys(np.array([one.satellite for one in self.entries], "U3"))
        self._keys, first = np.unique(keys, return_index=True)
        self._first = np.append(first, len(keys))
        self._model, self._toe_s, self._elements = _arrays(self.entries)
        self._max_age_s = np.array([CONSTANTS[one.satellite[0]].max_age_s for one in self.entries], float)

    def choose(self, key: Ints, time_s: Floats) -> Ints:
        """Each row's index into `entries`, or -1."""
        return propagation.choose_entries(self._keys, self._first, self._toe_s, self._max_age_s, key, time_s)

    def fill(self, key: Ints, time_s: Floats, states: Floats) -> None:
        """Fill in the positions and clocks that `states` (n, 4) still lacks."""
        if self.entries:
            propagation.propagate(self._model, self._toe_s, self._elements, self.choose(key, time_s), time_s, states)


def positions_by(ephemerides: Sequence[Ephemeris], entry: Ints, time_s: Floats) -> Floats:
    """(n, 3): where ephemeris number `entry` puts its satellite, however far from its reference time."""
    states = np.full((len(entry), 4), np.nan)
    propagation.propagate(*_arrays(ephemerides), entry, time_s, states)
    return states[:, :3]


def _arrays(ephemerides: Sequence[Ephemeris]) -> tuple[Ints, Floats, Floats]:
    """The model, the reference time and the elements of each."""
    return (
        np.array([_model(one) for one in ephemerides], np.int64),
        np.array([one.toe_s for one in ephemerides], float),
        np.array([_elements(one) for one in ephemerides], float).reshape(-1, _ELEMENT_COUNT),
    )


def group_delay_s(ephemeris: Ephemeris, band: str) -> float:
    """The delay on a band such as `G2`. Like the ionosphere's, it goes with the inverse square of the carrier."""
    if not isinstance(ephemeris, KeplerEphemeris):
        return ephemeris.band_delay_s if band == "R2" else 0.0
    first, second = ephemeris.group_delays_s
    if band[0] == "C":  # the clock is that of B3I
        return {"C2": first, "C7": second}.get(band, 0.0)
    scale = (_CARRIERS_HZ[_REFERENCE_BANDS[band[0]]] / _CARRIERS_HZ[band]) ** 2
    if band[0] != "E":
        return scale * first
    on_e1 = first if is_fnav(ephemeris) else second
    return on_e1 + (scale - 1) * (second if band == "E7" else first)
