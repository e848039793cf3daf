"""What the numbers of a navigation record mean, in both directions (RINEX 3.05 and 4.02, the tables of appendix A)."""

import math
from collections.abc import Iterable, Sequence

from mustard.gpstime import BEIDOU_FIRST_WEEK, DAY_S, WEEK_S, from_utc, nearest, to_utc
from mustard.orbits.constants import CONSTANTS
from mustard.orbits.ephemeris import Ephemeris, KeplerEphemeris, StateEphemeris

# A group for each line; "-" is spare or not needed.
_ORBIT = "af0 af1 af2  iode crs delta_n m0  cuc e cus sqrt_a  toe cic omega0 cis  i0 crc omega omega_dot  idot "
_GPS = "sources week -  accuracy_m health delay1 iodc  sent fit - -"
_KEPLER = {
    "G": _GPS,
    "J": _GPS,
    "E": "sources week -  accuracy_m health delay1 delay2  sent - - -",
    "C": "- week -  accuracy_m health delay1 delay2  sent iodc - -",
    "I": "- week -  accuracy_m health delay1 -  sent - - -",
}
# The newer messages of RINEX 4 give the rate of the axis in place of an issue of data, and their toe is the toc.
_GPS_CIVIL = "- - -  - health delay1 -  - - - -"
_BEIDOU_CIVIL = "- - -  - - - -  - - - -  - health - -"
_NEWER = {
    "CNAV": _GPS_CIVIL,
    "CNV2": _GPS_CIVIL,
    "C CNV1": _BEIDOU_CIVIL,
    "C CNV2": _BEIDOU_CIVIL,
    "C CNV3": "- - -  - - - -  - health - -",
    "L1NV": "- - -  - health - -",
}
NEWER_MESSAGES = {key.split()[-1] for key in _NEWER}
_ELEMENTS = tuple(name for name in _ORBIT.split() if name not in ("iode", "toe"))
_REQUIRED = {*_ELEMENTS, "toe"}
_MOST_SPARE_LINES = 3
_STATE_NUMBERS = 15


def ephemeris_from(satellite: str, epoch_s: float, numbers: Sequence[float | None], message: str) -> Ephemeris:
    """`epoch_s` is in the system's own time. A `ValueError` says why the numbers are no ephemeris."""
    system = satellite[0]
    if system not in CONSTANTS:
        raise ValueError(f"the system '{system}' is unknown")
    if system not in _KEPLER:
        return _state_vector(satellite, epoch_s, numbers)
    newer = _NEWER.get(f"{system} {message}") or _NEWER.get(message)
    names = (_ORBIT + (newer or _KEPLER[system])).split()
    given = {name: number for name, number in zip(names, numbers, strict=False) if number is not None}
    _require_sound(number for name, number in given.items() if name not in ("-", "week"))
    if not len(names) <= len(numbers) <= len(names) + (4 * _MOST_SPARE_LINES if newer else 0):
        raise ValueError("it has too few lines" if len(numbers) < len(names) else "it has too many lines")
    if not given.keys() >= _REQUIRED:
        raise ValueError("an element of the orbit is blank")

    lag_s = CONSTANTS[system].lag_s
    # The week comes from the record's date, since the week field may have rolled over or belong to another moment.
    toe_s = epoch_s if newer else nearest(given["toe"], WEEK_S, epoch_s)
    sent = given.get("sent", math.inf)  # 0.9999E9 means unknown
    fit = given.get("fit", 0.0)
    return KeplerEphemeris(
        satellite, toc_s=epoch_s + lag_s, toe_s=toe_s + lag_s,
        iode=0 if newer else int(given.get("iode", 0)),
        iodc=int(given.get("iodc", given.get("iode", 0) if system in "EI" and not newer else 0)),
        health=int(given.get("health", 0)),
        sources=int(given.get("sources", 0)),
        accuracy_m=given.get("accuracy_m", 2.0),
        group_delays_s=(given.get("delay1", 0.0), given.get("delay2", 0.0)),
        fit_interval_h=(4.0 if fit else 2.0) if system == "J" else fit or 4.0,
        sent_s=nearest(sent, WEEK_S, toe_s) + lag_s if abs(sent) < 2 * WEEK_S else None,
        **{name: given[name] for name in _ELEMENTS},
    )  # fmt: skip


def _require_sound(used: Iterable[float | None]) -> None:
    """Writers leave anything in the fields that are not used."""
    size = math.hypot(*filter(None, used))
    if math.isnan(size):
        raise ValueError("a number is damaged, cut short or off its columns")
    if size >= 1e15:
        raise ValueError("a number is out of all range")


def _state_vector(satellite: str, epoch_s: float, numbers: Sequence[float | None]) -> StateEphemeris:
    glonass = satellite[0] == "R"
    _require_sound((*numbers[:_STATE_NUMBERS], *numbers[16:17]))
    if not _STATE_NUMBERS <= len(numbers) <= _STATE_NUMBERS + 4 * glonass:  # a fifth line came with 3.05
        raise ValueError("it has too few lines" if len(numbers) < _STATE_NUMBERS else "it has too many lines")
    if None in (*numbers[3:6], *numbers[7:10], *numbers[11:14]) or (glonass and numbers[10] is None):
        raise ValueError("a part of the state vector is blank")
    bias_s, rate, sent, x, vx, ax, health, y, vy, ay, channel, z, vz, az, age = (one or 0.0 for one in numbers[:15])
    channel = channel - 256 if channel > 128 else channel
    if glonass and not -7 <= channel <= 13:
        raise ValueError("its frequency channel does not exist")
    band_delay_s = sum(filter(None, numbers[16:17]), 0.0)  # 0.9999E9 means unknown
    sent_s = nearest(sent, DAY_S, epoch_s)  # of the day in RINEX 2, of the week later
    return StateEphemeris(
        satellite, toe_s=from_utc(epoch_s) if glonass else epoch_s,
        position_m=(x * 1e3, y * 1e3, z * 1e3), velocity_m_s=(vx * 1e3, vy * 1e3, vz * 1e3),
        acceleration_m_s2=(ax * 1e3, ay * 1e3, az * 1e3), clock_bias_s=bias_s, clock_rate=rate,
        channel=int(channel) * glonass, health=int(health), age_days=int(age) * glonass,
        sent_s=from_utc(sent_s) if glonass else sent_s, band_delay_s=band_delay_s if abs(band_delay_s) < 1 else 0.0,
    )  # fmt: skip


def numbers_of(ephemeris: Ephemeris) -> tuple[float, list[float]]:
    """The date of the RINEX 3.04 record in the system's own time, and its numbers."""
    system = ephemeris.satellite[0]
    if isinstance(ephemeris, StateEphemeris):
        own_time = to_utc if system == "R" else float
        sent = own_time(ephemeris.sent_s or ephemeris.toe_s) % WEEK_S
        numbers = [ephemeris.clock_bias_s, ephemeris.clock_rate, sent]
        for axis, last in enumerate((ephemeris.health, ephemeris.channel, ephemeris.age_days)):
            motion = ephemeris.position_m, ephemeris.velocity_m_s, ephemeris.acceleration_m_s2
            numbers += [*(vector[axis] / 1e3 for vector in motion), last]
        return own_time(ephemeris.toe_s), numbers
    lag_s = CONSTANTS[system].lag_s
    week, toe = divmod(ephemeris.toe_s - lag_s, WEEK_S)
    derived = {
        "-": 0.0,
        "toe": toe,
        "week": week - (BEIDOU_FIRST_WEEK if system == "C" else 0),
        "delay1": ephemeris.group_delays_s[0],
        "delay2": ephemeris.group_delays_s[1],
        "sent": 0.9999e9 if ephemeris.sent_s is None else ephemeris.sent_s - lag_s - week * WEEK_S,
        "fit": float(ephemeris.fit_interval_h > 2) if system == "J" else ephemeris.fit_interval_h,
    }
    fields = vars(ephemeris) | derived
    return ephemeris.toc_s - lag_s, [fields[name] for name in (_ORBIT + _KEPLER[system]).split()]
