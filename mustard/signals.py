"""The table of signals. A signal is a system letter and a RINEX 3 code, such as `G1C` or `E5Q`.

Carriers and codes are those of RINEX 3.05 and 4.02, section 5; chip rates and modulations those of each system's
interface document. A modulation that the tracking loop does not have is replaced by its main component, as noted.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from mustard.errors import InputError, suggestion

SPEED_OF_LIGHT_M_S = 299_792_458.0

SYSTEMS = {"G": "GPS", "R": "GLONASS", "E": "Galileo", "C": "BeiDou", "J": "QZSS", "I": "NavIC", "S": "SBAS"}

LONGEST_DETOUR_M = SPEED_OF_LIGHT_M_S / 1.023e6 / 2
"""With the direct ray lost, a loop follows a reflection, whatever its own chip. Under forest that gave up to 112 m."""

Modulation = Literal["bpsk", "boc11"]
BAND_CENTRES_HZ = {"L1": 1575.42e6, "L2": 1227.60e6, "L5": 1176.45e6, "L6": 1278.75e6}
"""The bands for which an antenna has a pattern. A carrier belongs to the band whose centre is nearest."""


@dataclass(frozen=True)
class Signal:
    name: str
    label: str
    centre_hz: float
    chip_rate_hz: float
    modulation: Modulation
    channel_step_hz: float = 0.0

    @property
    def system(self) -> str:
        return self.name[0]

    @property
    def band(self) -> str:
        """System letter and band digit, such as `G1`: the signals of one satellite that share a carrier."""
        return self.name[:2]

    @property
    def chip_s(self) -> float:
        return 1.0 / self.chip_rate_hz

    @property
    def largest_code_error_m(self) -> float:
        """Half a chip: what the widest correlator makes of a ray as strong as the direct one (Byun et al. 3.2).

        An AltBOC loop may slip to a side peak, so it gets the limit of its 10.23 Mchip/s codes.
        """
        return SPEED_OF_LIGHT_M_S / min(self.chip_rate_hz, 10.23e6) / 2

    def frequency_hz(self, channel: int = 0) -> float:
        """The carrier. `channel` (−7 to +6) counts only on GLONASS bands 1 and 2."""
        return self.centre_hz + channel * self.channel_step_hz


# band, carrier MHz, channel step MHz, then for each group of codes: attribute letters, label, Mchip/s, modulation
_BANDS: list[tuple[str, float, float, list[tuple[str, str, float, Modulation]]]] = [
    ("G1", 1575.42, 0, [("C", "L1 C/A", 1.023, "bpsk"), ("SLX", "L1C", 1.023, "boc11"),  # without its BOC(6,1) part
                        ("PWYN", "L1 P(Y)", 10.23, "bpsk"), ("MR", "L1 M", 5.115, "bpsk")]),  # one side lobe
    ("G2", 1227.60, 0, [("C", "L2 C/A", 1.023, "bpsk"), ("SLX", "L2C", 1.023, "bpsk"),
                        ("PWYDN", "L2 P(Y)", 10.23, "bpsk"), ("MR", "L2 M", 5.115, "bpsk")]),
    ("G5", 1176.45, 0, [("IQX", "L5", 10.23, "bpsk")]),
    ("R1", 1602.0, 0.5625, [("C", "G1 C/A", 0.511, "bpsk"), ("P", "G1 P", 5.11, "bpsk")]),
    ("R2", 1246.0, 0.4375, [("C", "G2 C/A", 0.511, "bpsk"), ("P", "G2 P", 5.11, "bpsk")]),
    ("R3", 1202.025, 0, [("IQX", "G3", 10.23, "bpsk")]),
    ("R4", 1600.995, 0, [("A", "G1a", 1.023, "bpsk"), ("BX", "G1a", 1.023, "boc11")]),
    ("R6", 1248.06, 0, [("A", "G2a", 1.023, "bpsk"), ("BX", "G2a", 1.023, "boc11")]),
    ("E1", 1575.42, 0, [("BCXZ", "E1", 1.023, "boc11"), ("A", "E1 PRS", 2.5575, "bpsk")]),  # CBOC; one side lobe
    ("E5", 1176.45, 0, [("IQX", "E5a", 10.23, "bpsk")]),
    ("E7", 1207.14, 0, [("IQX", "E5b", 10.23, "bpsk")]),
    # The main peak of AltBOC(15,10) falls to zero in 16 ns, like that of a plain code at 61 Mchip/s.
    ("E8", 1191.795, 0, [("IQX", "E5 AltBOC", 61.38, "bpsk")]),
    ("E6", 1278.75, 0, [("ABCXZ", "E6", 5.115, "bpsk")]),
    ("C2", 1561.098, 0, [("IQX", "B1I", 2.046, "bpsk")]),
    ("C1", 1575.42, 0, [("DPX", "B1C", 1.023, "boc11"), ("SLZAN", "B1A", 2.046, "bpsk")]),
    ("C5", 1176.45, 0, [("DPX", "B2a", 10.23, "bpsk")]),
    ("C7", 1207.14, 0, [("IQX", "B2I", 2.046, "bpsk"), ("DPZ", "B2b", 10.23, "bpsk")]),
    ("C8", 1191.795, 0, [("DPX", "B2a+b", 61.38, "bpsk")]),  # as E8
    ("C6", 1268.52, 0, [("IQX", "B3I", 10.23, "bpsk"), ("DPZA", "B3A", 2.5575, "bpsk")]),
    ("J1", 1575.42, 0, [("C", "L1 C/A", 1.023, "bpsk"), ("E", "L1 C/B", 1.023, "boc11"),
                        ("SLX", "L1C", 1.023, "boc11"), ("ZB", "L1S", 1.023, "bpsk")]),
    ("J2", 1227.60, 0, [("SLX", "L2C", 1.023, "bpsk")]),
    ("J5", 1176.45, 0, [("IQX", "L5", 10.23, "bpsk"), ("DPZ", "L5S", 10.23, "bpsk")]),
    ("J6", 1278.75, 0, [("SLXEZ", "L6", 5.115, "bpsk")]),
    ("I1", 1575.42, 0, [("DPX", "L1", 1.023, "boc11")]),
    ("I5", 1176.45, 0, [("ABCX", "L5", 1.023, "bpsk")]),
    ("I9", 2492.028, 0, [("ABCX", "S", 1.023, "bpsk")]),
    ("S1", 1575.42, 0, [("C", "L1 C/A", 1.023, "bpsk")]),
    ("S5", 1176.45, 0, [("IQX", "L5", 10.23, "bpsk")]),
]  # fmt: skip

SIGNALS = {
    band + letter: Signal(band + letter, label, round(carrier * 1e6, 0), rate * 1e6, modulation, step * 1e6)
    for band, carrier, step, codes in _BANDS
    for letters, label, rate, modulation in codes
    for letter in letters
}


def signal_named(name: str) -> Signal:
    """The table's row for `name`, or an error that suggests the nearest."""
    if name.upper() not in SIGNALS:
        raise InputError(f"unknown signal '{name}' (a system letter and a RINEX 3 code); {suggestion(name, SIGNALS)}")
    return SIGNALS[name.upper()]


def systems_named(letters: str) -> str:
    """Check a user's list of system letters, such as `GE` or `g,e`, and return it as plain capitals."""
    chosen = "".join(dict.fromkeys(letters.upper().replace(",", "").replace(" ", "")))
    if not chosen or set(chosen) - set(SYSTEMS):
        known = ", ".join(f"{letter} ({name})" for letter, name in SYSTEMS.items())
        raise InputError(f"'{letters}' is not a list of system letters; choose from {known}")
    return chosen


def band_of(frequency_hz: float, bands: Iterable[str] = BAND_CENTRES_HZ) -> str:
    """The nearest of `bands`. Of all four: E1, B1 and G1 are in L1; G2 and E5b in L2; E5a in L5; E6 and B3 in L6."""
    return min(bands, key=lambda band: abs(BAND_CENTRES_HZ[band] - frequency_hz))
