"""A header's lists of types as lookup tables, by which whole blocks of cells are sorted at once."""

import string

import numpy as np

from drivers.rinex import codes
from drivers.rinex.cells import SHAPES
from drivers.rinex.header import EVERY_SYSTEM, Header
from mustard.signals import SYSTEMS


class Layout:
    """A *type* is one column of one system's records; the types of all systems are numbered in one sequence."""

    def __init__(self, header: Header) -> None:
        self.old = header.version < 3
        self.wavelength_factors = dict(header.wavelength_factors) if self.old else {}
        self.miscounts = header.miscounts()
        every = header.types.get(EVERY_SYSTEM, [])
        self.lines_per_record = (len(every) + 4) // 5 if self.old else 1
        lists = dict.fromkeys(string.ascii_uppercase, every) if self.old else header.types

        self.first_type, self.type_count = np.zeros((2, 256), np.int64)
        """By the byte of a system's letter."""
        self.names: list[str] = []
        """By type, such as `GPS C1C`."""
        meanings, slots, scales = [], [], []
        for system, names in lists.items():
            self.first_type[ord(system)], self.type_count[ord(system)] = len(self.names), len(names)
            self.names += [f"{SYSTEMS.get(system, system)} {name}" for name in names]
            found = [codes.meaning(system, name, names, header.version) or ("", -1) for name in names]
            signals = list(dict.fromkeys(signal for signal, _ in found))
            meanings += found
            slots += [signals.index(signal) for signal, _ in found]
            scaled = EVERY_SYSTEM if self.old else system
            scales += [header.scales.get((scaled, name)) or header.scales.get((scaled, ""), 1) for name in names]

        self.signal = np.array([signal for signal, _ in meanings], "U3")
        self.measurement = np.array([measurement for _, measurement in meanings], np.int64)
        """-1 for an unknown type."""
        self.slot = np.array(slots, np.int64)
        """The place of the type's signal among those of its system."""
        self.scale = np.array(scales, np.int64)
        self.shapes = np.zeros((len(self.names) + 1, SHAPES), np.int64)
        """By type, for `cells.parse_odd`; the last row is for what lies beyond the last type."""
        self.shared = len({one for one in meanings if one[0]}) < sum(bool(signal) for signal, _ in meanings)
        """Two types mean the same."""
