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
    """The scene leaves too little of the signal to be tracked; if it is exact, it predicts nothing of what was."""
    blocked_probability: Floats = field(default_factory=lambda: np.empty(0))
    """That the signal has no direct path; `blocked` is where this is over ½. Left out, it is unknown."""

    def __post_init__(self) -> None:
        for name in ("carrier_sigma_m", "blocked_probability"):
            if not len(getattr(self, name)):
                object.__setattr__(self, name, np.full(len(self.code_m), np.nan))
        if not len(self.lost):
            object.__setattr__(self, "lost", np.zeros(len(self.code_m), bool))

    def scaled(self, weight: Floats | float) -> "Corrections":
        """With only that share subtracted. The rest goes into the sigmas."""
        return replace(
            self,
            code_m=self.code_m * weight + 0.0,  # no negative zero
            carrier_m=self.carrier_m * weight + 0.0,
            code_sigma_m=np.hypot(self.code_sigma_m, np.nan_to_num(self.code_m) * (1 - weight)),
            carrier_sigma_m=np.hypot(self.carrier_sigma_m, np.nan_to_num(self.carrier_m) * (1 - weight)),
        )

    def withheld(self, code: Bools, carrier: Bools) -> "Corrections":
        """With those rows' codes and carriers passed through."""
        return replace(
            self, code_m=np.where(code, np.nan, self.code_m), carrier_m=np.where(carrier, np.nan, self.carrier_m)
        )

    def unfit(self, blocked: bool, above_m: float | None) -> Bools:
        """The rows that a solver is better without: the blocked ones, and those whose correction or sigma is larger."""
        largest_m = np.fmax(np.abs(self.code_m), self.code_sigma_m)
        return np.asarray((self.blocked & blocked) | (largest_m > (np.inf if above_m is None else above_m)))
