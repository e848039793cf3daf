"""Numbers and names as the studies' tables and sentences show them."""

import math
from typing import NamedTuple

from mustard.signals import SIGNALS

Table = tuple[list[str], list[list[str]]]


class Quantity(NamedTuple):
    title: str
    unit: str
    scale: float
    decimals: int

    @property
    def label(self) -> str:
        return f"{self.title} ({self.unit})"

    def text(self, value: float) -> str:
        """The number alone, in `unit`."""
        return f"{value * self.scale:z.{self.decimals}f}" if math.isfinite(value) else "–"

    def with_unit(self, value: float) -> str:
        return f"{self.text(value)} {self.unit}"


QUANTITIES = {
    "code_m": Quantity("code", "m", 1.0, 3),
    "carrier_m": Quantity("carrier", "mm", 1000.0, 2),
    "cn0_db": Quantity("C/N0", "dB", 1.0, 2),
}
CODE, CARRIER, CN0 = QUANTITIES.values()
SHARE = Quantity("share", "%", 100.0, 1)
CSV_DECIMALS = {
    "code_m": 4,
    "carrier_m": 6,
    "cn0_db": 2,
    "az_deg": 3,
    "el_deg": 3,
    "scene_az_deg": 3,
    "scene_el_deg": 3,
}


def rms_column(column: str) -> str:
    return column.replace("_", "_rms_")


def signal_title(name: str) -> str:
    return f"{name} ({SIGNALS[name].label if name in SIGNALS else 'ionosphere-free'})"
