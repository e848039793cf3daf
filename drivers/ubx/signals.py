"""u-blox's numbers for systems, satellites and signals."""

from collections.abc import Iterable
from functools import cache

import numpy as np

from drivers.navbits.beidou import GEOSTATIONARY
from mustard.arrays import Ints
from mustard.links import FIRST_LINK, LINKS

# gnssId: system letter, the range of svId, and what svId has more than the satellite's number
SYSTEMS = {
    0: ("G", range(1, 33), 0),
    1: ("S", range(120, 159), 100),
    2: ("E", range(1, 37), 0),
    3: ("C", range(1, 64), 0),
    5: ("J", range(1, 11), 0),
    6: ("R", range(1, 33), 0),
    7: ("I", range(1, 15), 0),
}
# By gnssId and sigId. BeiDou's 1, 3 and 10 are the geostationary satellites' forms of 0, 2 and 4.
SIGNALS = {
    0: {0: "G1C", 3: "G2L", 4: "G2S", 6: "G5I", 7: "G5Q"},
    1: {0: "S1C"},
    2: {0: "E1C", 1: "E1B", 3: "E5I", 4: "E5Q", 5: "E7I", 6: "E7Q", 8: "E6B", 9: "E6C", 10: "E6A"},
    3: {0: "C2I", 1: "C2I", 2: "C7I", 3: "C7I", 4: "C6I", 10: "C6I", 5: "C1P", 6: "C1D", 7: "C5P", 8: "C5D"},
    5: {0: "J1C", 1: "J1Z", 4: "J2S", 5: "J2L", 8: "J5I", 9: "J5Q", 12: "J1E"},
    6: {0: "R1C", 2: "R2C"},
    7: {0: "I5A"},
}
GLONASS, BEIDOU = 6, 3
UNKNOWN_SLOT = 255
BEIDOU_D2_SIGNALS = (1, 3, 10)
RAWX_SIGNALS = frozenset(name for names in SIGNALS.values() for name in names.values())
NO_L5 = (
    "the receiver tracks Galileo or BeiDou on the L5 band but not GPS; by default u-blox ignores GPS L5 "
    "while that signal is flagged unhealthy"
)


def lacks_gps_l5(signals: Iterable[str]) -> bool:
    bands = {name[:2] for name in signals}
    return "G1" in bands and "G5" not in bands and bool(bands & {"E5", "C5"})


def satellite_named(gnss_id: int, sv_id: int) -> str | None:
    letter, numbers, offset = SYSTEMS.get(gnss_id, ("", range(0), 0))
    return f"{letter}{sv_id - offset:02}" if sv_id in numbers else None


@cache
def link_table() -> Ints:
    """The link of each gnssId, sigId and svId, or −1. The last gnssId and sigId stand for all higher ones."""
    table = np.full((9, 17, 256), -1)
    for gnss_id, (_, numbers, offset) in SYSTEMS.items():
        for sig_id, name in SIGNALS[gnss_id].items():
            table[gnss_id, sig_id, numbers] = FIRST_LINK[name] + np.array(numbers) - offset
    return table


@cache
def identifier_table() -> Ints:
    """The gnssId, sigId and svId of each link; −1 if u-blox has none."""
    places = np.argwhere(link_table() >= 0)
    gnss_id, sig_id, sv_id = places.T
    d2 = np.isin(sig_id, BEIDOU_D2_SIGNALS)
    places = places[(gnss_id != BEIDOU) | (d2 == GEOSTATIONARY[sv_id]) | (sig_id >= 5) & ~d2]
    table = np.full((LINKS, 3), -1)
    table[link_table()[tuple(places.T)]] = places
    return table
