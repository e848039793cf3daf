"""Kernels that turn broadcast elements and precise samples into Earth-fixed positions and clock offsets.

Both tables hold one satellite after another: `keys` are the sorted `label_keys` of the satellites, and satellite k
owns the entries `first[k]:first[k + 1]`, in order of time. A result is x, y, z in metres and the clock in seconds.
"""

import math

import numpy as np

from mustard.arrays import Floats, Ints
from mustard.jit.kernel import kernel, subkernel

KEPLER, BEIDOU_GEOSTATIONARY, GLONASS, SBAS = range(4)
"""How an entry of the broadcast table is propagated."""

SLACK_S = 1.0
"""Added to every limit of validity: a signal received at the limit was sent up to 0.15 s before it."""

FEWEST_SAMPLES = 6
_MOST_SAMPLES = 11
_EARTH_RATE_RAD_S = 7.2921151467e-5
_SPEED_OF_LIGHT_M_S = 299_792_458.0

State = tuple[float, float, float, float]
Vector = tuple[float, float, float]


@subkernel
def _kepler(elements: Floats, age_s: float, geostationary: bool) -> State:
    """IS-GPS-200 table 20-IV, with the relativistic clock term. BeiDou's geostationary orbits use tilted axes."""
    gm, earth_rate, toe_in_week_s, toe_after_toc_s = elements[0], elements[1], elements[2], elements[3]
    af0, af1, af2, sqrt_a, e = elements[4], elements[5], elements[6], elements[7], elements[8]
    m0, delta_n, omega0, omega_dot, omega = elements[9], elements[10], elements[11], elements[12], elements[13]
    i0, idot, cuc, cus = elements[14], elements[15], elements[16], elements[17]
    crc, crs, cic, cis = elements[18], elements[19], elements[20], elements[21]

    a = sqrt_a * sqrt_a
    mean = anomaly = m0 + (math.sqrt(gm / (a * a * a)) + delta_n) * age_s
    for _ in range(20):
        step = (anomaly - e * math.sin(anomaly) - mean) / (1.0 - e * math.cos(anomaly))
        anomaly -= step
        if abs(step) < 1e-7:  # Newton's next step would be e/2 times the square of this
            break
    sin_e, cos_e = math.sin(anomaly), math.cos(anomaly)
    latitude = math.atan2(math.sqrt(1.0 - e * e) * sin_e, cos_e - e) + omega
    sin_2, cos_2 = math.sin(2.0 * latitude), math.cos(2.0 * latitude)
    latitude += cus * sin_2 + cuc * cos_2
    radius = a * (1.0 - e * cos_e) + crs * sin_2 + crc * cos_2
    inclination = i0 + idot * age_s + cis * sin_2 + cic * cos_2

    turned = earth_rate * age_s
    node = omega0 + omega_dot * age_s - earth_rate * toe_in_week_s - (0.0 if geostationary else turned)
    along, across = radius * math.cos(latitude), radius * math.sin(latitude)
    level, z = across * math.cos(inclination), across * math.sin(inclination)
    x, y = along * math.cos(node) - level * math.sin(node), along * math.sin(node) + level * math.cos(node)
    if geostationary:
        sin_5, cos_5 = math.sin(math.radians(5.0)), math.cos(math.radians(5.0))
        y, z = y * cos_5 - z * sin_5, y * sin_5 + z * cos_5
        x, y = x * math.cos(turned) + y * math.sin(turned), y * math.cos(turned) - x * math.sin(turned)

    clock_age_s = age_s + toe_after_toc_s
    relativity_s = -2.0 * math.sqrt(gm) * sqrt_a * e * sin_e / _SPEED_OF_LIGHT_M_S**2
    return x, y, z, af0 + (af1 + af2 * clock_age_s) * clock_age_s + relativity_s


@subkernel
def _plus(a: Vector, scale: float, b: Vector) -> Vector:
    return a[0] + scale * b[0], a[1] + scale * b[1], a[2] + scale * b[2]


@subkernel
def _glonass_acceleration(r: Vector, v: Vector, elements: Floats) -> Vector:
    """Gravity with J2, the rotating axes, and the broadcast pull of Sun and Moon (GLONASS ICD 5.1, A.3.1.2)."""
    gm, rate = elements[0], elements[1]
    squared = r[0] * r[0] + r[1] * r[1] + r[2] * r[2]
    cubed = squared * math.sqrt(squared)
    oblate = 1.5 * 1.0826257e-3 * gm * 6_378_136.0**2 / (squared * cubed)
    pull = -gm / cubed - oblate * (1.0 - 5.0 * r[2] * r[2] / squared)
    return (
        (pull + rate * rate) * r[0] + 2.0 * rate * v[1] + elements[8],
        (pull + rate * rate) * r[1] - 2.0 * rate * v[0] + elements[9],
        (pull - 2.0 * oblate) * r[2] + elements[10],
    )


@subkernel
def _state_vector(elements: Floats, age_s: float, integrate: bool) -> State:
    """Runge-Kutta in steps of at most a minute for GLONASS; a parabola for SBAS."""
    r, v = (elements[2], elements[3], elements[4]), (elements[5], elements[6], elements[7])
    if integrate:
        steps = int(abs(age_s) / 60.0) + 1
        h = age_s / steps
        for _ in range(steps):
            a1 = _glonass_acceleration(r, v, elements)
            v2 = _plus(v, h / 2, a1)
            a2 = _glonass_acceleration(_plus(r, h / 2, v), v2, elements)
            v3 = _plus(v, h / 2, a2)
            a3 = _glonass_acceleration(_plus(r, h / 2, v2), v3, elements)
            v4 = _plus(v, h, a3)
            a4 = _glonass_acceleration(_plus(r, h, v3), v4, elements)
            r = _plus(r, h / 6, _plus(_plus(v, 1.0, v4), 2.0, _plus(v2, 1.0, v3)))
            v = _plus(v, h / 6, _plus(_plus(a1, 1.0, a4), 2.0, _plus(a2, 1.0, a3)))
    else:
        r = _plus(_plus(r, age_s, v), age_s * age_s / 2, (elements[8], elements[9], elements[10]))
    return r[0], r[1], r[2], elements[11] + elements[12] * age_s


@subkernel
def _first_not_below(values: Floats | Ints, low: int, high: int, wanted: float) -> int:
    while low < high:
        middle = (low + high) // 2
        if values[middle] < wanted:
            low = middle + 1
        else:
            high = middle
    return low


@subkernel
def _entries_of(keys: Ints, first: Ints, key: int) -> tuple[int, int]:
    place = _first_not_below(keys, 0, len(keys), key)
    return (first[place], first[place + 1]) if place < len(keys) and keys[place] == key else (0, 0)


@kernel
def choose_entries(keys: Ints, first: Ints, toe_s: Floats, max_age_s: Floats, key: Ints, time_s: Floats) -> Ints:
    """Each row's entry in the broadcast table, or -1: the nearest in time that is not too old.

    Galileo fits each ephemeris to the hours after its reference time, so there an earlier one comes first.
    """
    chosen = np.empty(len(key), np.int64)
    for row in range(len(key)):
        start, stop = _entries_of(keys, first, key[row])
        time = time_s[row]
        later = _first_not_below(toe_s, start, stop, time)
        since = time - toe_s[later - 1] if later > start else np.inf
        until = toe_s[later] - time if later < stop else np.inf
        limit = max_age_s[start] + SLACK_S if stop > start else 0.0
        galileo = key[row] >> 14 == 69
        if since <= limit and (since < until or galileo):
            chosen[row] = later - 1
        else:
            chosen[row] = later if until <= limit else -1
    return chosen


@kernel
def propagate(model: Ints, toe_s: Floats, elements: Floats, entry: Ints, time_s: Floats, states: Floats) -> None:
    """Fill the rows of `states` (n, 4) that have an entry and are still NaN."""
    last, last_time, state = -1, 0.0, (0.0, 0.0, 0.0, 0.0)
    for row in range(len(entry)):
        k = entry[row]
        if k < 0 or not math.isnan(states[row, 3]):
            continue
        if k != last or time_s[row] != last_time:  # a satellite's signals follow one another
            last, last_time = k, time_s[row]
            if model[k] < GLONASS:
                state = _kepler(elements[k], last_time - toe_s[k], model[k] == BEIDOU_GEOSTATIONARY)
            else:
                state = _state_vector(elements[k], last_time - toe_s[k], model[k] == GLONASS)
        if math.isnan(states[row, 0]):
            states[row, 0], states[row, 1], states[row, 2] = state[0], state[1], state[2]
        states[row, 3] = state[3]


@subkernel
def _through_samples(times_s: Floats, samples: Floats, start: int, stop: int, time: float) -> tuple[Vector, float]:
    """Lagrange's polynomial in axes that do not turn, where an orbit is smoother; and position times velocity."""
    r, v = (0.0, 0.0, 0.0), (0.0, 0.0, 0.0)
    for j in range(start, stop):
        product, slope, scale = 1.0, 0.0, 1.0
        for k in range(start, stop):
            if k != j:
                slope = slope * (time - times_s[k]) + product
                product *= time - times_s[k]
                scale *= times_s[j] - times_s[k]
        turn = _EARTH_RATE_RAD_S * (times_s[j] - time)
        sin, cos, x, y = math.sin(turn), math.cos(turn), samples[j, 0], samples[j, 1]
        sample = (cos * x - sin * y, sin * x + cos * y, samples[j, 2])
        r, v = _plus(r, product / scale, sample), _plus(v, slope / scale, sample)
    return r, r[0] * v[0] + r[1] * v[1] + r[2] * v[2]


@kernel
def interpolate(
    keys: Ints, first: Ints, times_s: Floats, samples: Floats, stretch: Ints, key: Ints, time_s: Floats, states: Floats
) -> None:
    """Fill the rows of `states` (n, 4) that fall within an unbroken stretch of samples.

    `stretch` (m, 2) holds the start and stop of each sample's stretch. Precise clocks leave out the periodic
    relativistic term, so it is added here.
    """
    for row in range(len(key)):
        time = time_s[row]
        if row and key[row] == key[row - 1] and time == time_s[row - 1]:
            for axis in range(4):
                states[row, axis] = states[row - 1, axis]
            continue
        start, stop = _entries_of(keys, first, key[row])
        near = _first_not_below(times_s, start, stop, time - SLACK_S)
        if near == stop:
            continue
        start, stop = stretch[near, 0], stretch[near, 1]
        if stop - start < FEWEST_SAMPLES or not time >= times_s[start] - SLACK_S:
            continue
        before = min(max(_first_not_below(times_s, start, stop, time) - 1, start), stop - 2)
        count = min(_MOST_SAMPLES, stop - start)
        low = min(max(before - count // 2, start), stop - count)
        r, r_dot_v = _through_samples(times_s, samples, low, low + count, time)
        share = (time - times_s[before]) / (times_s[before + 1] - times_s[before])
        clock_s = samples[before, 3] + share * (samples[before + 1, 3] - samples[before, 3])
        states[row, 0], states[row, 1], states[row, 2] = r
        states[row, 3] = clock_s - 2.0 * r_dot_v / _SPEED_OF_LIGHT_M_S**2
