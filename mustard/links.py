"""A link is one signal of one satellite, as a small number, so that what is remembered of it can sit in an array."""

from collections.abc import Mapping

import numpy as np

from mustard.arrays import Bools, Floats, Ints, Labels, label_keys
from mustard.signals import SIGNALS, SPEED_OF_LIGHT_M_S, SYSTEMS

NUMBERS = 100
"""A link is its signal's place in the table times this, plus the satellite's number."""

_SIGNALS = np.array(sorted(SIGNALS), "U3")
_SIGNAL_KEYS = label_keys(_SIGNALS)
_SATELLITES = np.array([[f"{system}{number:02}" for number in range(NUMBERS)] for system in SYSTEMS], "U3")

LINKS = len(_SIGNALS) * NUMBERS
FIRST_LINK = {name: place * NUMBERS for place, name in enumerate(sorted(SIGNALS))}
SIGNAL_NAMES = list(FIRST_LINK)
"""Signal number n has the links from n × `NUMBERS` on."""
_SYSTEM_PLACE: Ints = np.array([list(SYSTEMS).index(name[0]) for name in FIRST_LINK])
SIGNAL_OF: Labels = np.repeat(_SIGNALS, NUMBERS)
SATELLITE_OF: Labels = _SATELLITES[_SYSTEM_PLACE].ravel()

SORTING_PLACE = np.lexsort((SIGNAL_OF, SATELLITE_OF)).argsort().astype(np.uint16)
"""Each link's place in order of satellite, then signal."""
_CENTRE_HZ: Floats = np.repeat([SIGNALS[name].centre_hz for name in FIRST_LINK], NUMBERS)
_SYSTEM_CODE = _SIGNAL_KEYS >> 14
_LARGEST_ERROR_M: Floats = np.array([SIGNALS[name].largest_code_error_m for name in FIRST_LINK])
_STEP_HZ = np.repeat([SIGNALS[name].channel_step_hz for name in FIRST_LINK], NUMBERS)


def links_of(satellite: Labels, signal: Labels) -> Ints:
    keys = label_keys(satellite)
    number = 10 * (keys >> 7 & 15) + (keys & 15)
    links: Ints = np.searchsorted(_SIGNAL_KEYS, label_keys(signal)) * NUMBERS + number
    return links


def signal_numbers(links: Ints) -> Ints:
    """Places in `SIGNAL_NAMES`."""
    return links // NUMBERS


def system_numbers(links: Ints) -> Ints:
    """Places in `SYSTEMS`."""
    return _SYSTEM_PLACE[links // NUMBERS]


def largest_code_errors_m(links: Ints) -> Floats:
    return _LARGEST_ERROR_M[links // NUMBERS]


def satellite_numbers(links: Ints) -> Ints:
    """A number for each satellite that is the same in every recording. Calibration files store it."""
    return _SYSTEM_CODE[links // NUMBERS] * NUMBERS + links % NUMBERS


def wavelengths_m(links: Ints, glonass_channels: Mapping[str, int]) -> Floats:
    """NaN for a GLONASS satellite whose channel is unknown."""
    channel = np.full(NUMBERS, np.nan)
    channel[[int(name[1:]) for name in glonass_channels]] = list(glonass_channels.values())
    step_hz = _STEP_HZ[links]
    offset_hz: Floats = np.where(step_hz > 0, step_hz * channel[links % NUMBERS], 0.0)
    return SPEED_OF_LIGHT_M_S / (_CENTRE_HZ[links] + offset_hz)


def is_glonass(links: Ints) -> Bools:
    """On a band where each satellite has its own frequency."""
    return _STEP_HZ[links] > 0


def band_links(links: Ints) -> Ints:
    """The same number for all signals that a satellite sends on one carrier."""
    return np.searchsorted(_SIGNAL_KEYS, _SIGNAL_KEYS[links // NUMBERS] & ~127) * NUMBERS + links % NUMBERS


def rows_of(wanted: Ints, links: Ints) -> Ints:
    """For each wanted link, its place in `links`; −1 if it is not there, or is itself −1."""
    row = np.full(LINKS + 1, -1)
    row[links] = np.arange(len(links))
    return row[wanted]


def first_of_each(epoch: Ints, links: Ints) -> Bools:
    """False for the rows that repeat a link within their epoch."""
    keys = epoch * (LINKS + 1) + links
    order = keys.argsort(kind="stable")
    keys, keep = keys[order], np.ones(len(links), bool)
    keep[order[1:]] = keys[1:] != keys[:-1]
    return keep
