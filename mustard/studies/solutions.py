"""What range errors do to a position or an orbit that is solved afresh at each epoch (Byun et al. section 5.3)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mustard.arrays import Bools, Floats, Ints
from mustard.frames import EARTH_RATE_RAD_S, unit_vectors
from mustard.motion.poses import Poses
from mustard.studies.campaign import View
from mustard.studies.observables import Errors, is_combination, rms

WORST_PDOP = 10.0
_LOWEST_WEIGHED_DEG = 5.0


class Ranges(NamedTuple):
    """Which errors a position is solved from."""

    quantity: str
    combined: bool
    with_blocked: bool = False


SOLUTIONS = {
    "code": Ranges("code_m", False),
    "if-code": Ranges("code_m", True),
    "carrier": Ranges("carrier_m", False),
    "if-carrier": Ranges("carrier_m", True),
    "code-with-blocked": Ranges("code_m", False, True),
    "if-code-with-blocked": Ranges("code_m", True, True),
}


@dataclass(frozen=True)
class Fixes:
    """By epoch of a view."""

    error_m: Floats
    """(epochs, 3): solved less true, east, north and up. NaN where the satellites are too few or too close together."""
    satellites: Ints
    pdop: Floats

    @property
    def solved(self) -> Bools:
        return np.isfinite(self.error_m[:, 0])

    @property
    def rms_m(self) -> float:
        return rms(np.linalg.norm(self.error_m[self.solved], axis=1))


def ranging(errors: Mapping[str, Errors], combined: bool) -> dict[str, Errors]:
    """The first signal, or the first combination, of each system."""
    firsts: dict[str, str] = {}
    for name in errors:
        if is_combination(name) == combined:
            firsts.setdefault(name[0], name)
    return {name: errors[name] for name in firsts.values()}


def solutions(view: View, errors: Mapping[str, Errors]) -> dict[str, Fixes]:
    """Those of `SOLUTIONS` that the signals allow, and that differ from the others."""
    found = {}
    for name, ranges in SOLUTIONS.items():
        used = ranging(errors, ranges.combined).values()
        if any(not ranges.with_blocked or np.isfinite(one.code_m[one.blocked]).any() for one in used):
            found[name] = solve(view, errors, ranges)
    return found


def solve(view: View, errors: Mapping[str, Errors], ranges: Ranges) -> Fixes:
    """Least squares with a clock for each system, and variances of 1 + 1/sin²(elevation)."""
    systems = list(ranging(errors, ranges.combined).values())
    used = [np.isfinite(one.code_m) if ranges.with_blocked else one.in_view for one in systems]
    rows = np.concatenate([one.rows[chosen] for one, chosen in zip(systems, used, strict=True)])
    error_m = np.concatenate([getattr(one, ranges.quantity)[chosen] for one, chosen in zip(systems, used, strict=True)])
    epochs, epoch, el_deg = len(view.sky.poses), view.sky.epoch[rows], view.sky.el_deg[rows]
    clock = epoch + epochs * np.repeat(np.arange(len(systems)), list(map(np.count_nonzero, used)))
    # A step towards a satellite shortens its range.
    columns = np.column_stack([-unit_vectors(view.sky.az_deg[rows], el_deg), error_m])

    def products(weight: Floats) -> Floats:
        """(epochs, 4, 4), once each clock has taken the mean of its rows."""
        totals = np.bincount(clock, weight)[clock]
        free = np.array([one - np.bincount(clock, weight * one)[clock] / totals for one in columns.T])
        return np.array([[np.bincount(epoch, weight * a * b, epochs) for a in free] for b in free], float).T

    strengths = np.linalg.eigvalsh(products(np.ones(len(rows)))[:, :3, :3])
    pdop = np.sqrt(np.sum(1.0 / np.maximum(strengths, 1e-12), axis=1))
    solved = pdop <= WORST_PDOP
    sin_el = np.sin(np.radians(np.maximum(el_deg, _LOWEST_WEIGHED_DEG)))
    normal, shift_m = products(1.0 / (1.0 + sin_el**-2))[solved], np.full((epochs, 3), np.nan)
    shift_m[solved] = np.linalg.solve(normal[:, :3, :3], normal[:, :3, 3:])[..., 0]
    return Fixes(shift_m, np.bincount(epoch, minlength=epochs), np.where(solved, pdop, np.nan))


def along_the_orbit(poses: Poses, local_m: Floats) -> Floats:
    """East, north and up (epochs, 3) as radial, along-track, and cross-track towards the orbit's angular momentum."""
    at_m = poses.position_ecef_m
    pole = np.cross(at_m, poses.velocity_ecef_m_s + np.cross([0.0, 0.0, EARTH_RATE_RAD_S], at_m))
    axes = np.stack([at_m, np.cross(pole, at_m), pole], axis=1)
    axes /= np.linalg.norm(axes, axis=2, keepdims=True)
    return np.asarray(np.einsum("kij,kj->ki", axes @ poses.ecef_from_local, local_m))
