"""What the corrector hands to files and feeds."""

from dataclasses import dataclass, field, replace

import numpy as np

from mustard.arrays import Bools, Floats


@dataclass(frozen=True, eq=False)
class Corrections:
    """One row for each row of the observations. Corrected = measured − error; NaN means pass the value through."""

    code_m: Floats
    carrier_m: Floats
    code_sigma_m: Floats
    """The noise and multipath expected to remain in the corrected code."""
    blocked: Bools
    """The scene hides the satellite, so what was tracked is a reflection or a diffraction."""
    carrier_sigma_m: Floats = field(default_factory=lambda: np.empty(0))
    """The same for the carrier. Left out, it is unknown."""
    lost: Bools = field(default_factory=lambda: np.empty(0, bool))
    """The scene leaves too little of the signal to be tracked, and so predicts nothing of what was."""

    def __post_init__(self) -> None:
        if not len(self.carrier_sigma_m):
            object.__setattr__(self, "carrier_sigma_m", np.full(len(self.code_m), np.nan))
        if not len(self.lost):
            object.__setattr__(self, "lost", np.zeros(len(self.code_m), bool))

    def withheld(self, code: Bools, carrier: Bools) -> "Corrections":
        """With those rows' codes and carriers passed through."""
        return replace(
            self, code_m=np.where(code, np.nan, self.code_m), carrier_m=np.where(carrier, np.nan, self.carrier_m)
        )

    def unfit(self, blocked: bool, above_m: float | None) -> Bools:
        """The rows that a solver is better without: the blocked ones, and those whose correction or sigma is larger."""
        largest_m = np.fmax(np.abs(self.code_m), self.code_sigma_m)
        return np.asarray((self.blocked & blocked) | (largest_m > (np.inf if above_m is None else above_m)))
