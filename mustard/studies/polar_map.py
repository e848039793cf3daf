"""The error for every direction of the sky (Byun et al. section 4.5)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mustard.arrays import Bools, Floats, Ints
from mustard.errors import InputError
from mustard.frames import angles_deg, unit_vectors
from mustard.gpstime import iso
from mustard.motion.poses import Poses
from mustard.prediction import Predictor, Reception
from mustard.signals import SIGNALS
from mustard.sky import Sightings, Sky
from mustard.studies.campaign import View
from mustard.studies.fringes import Fringes, fringes
from mustard.studies.observables import QUANTITIES, Advance, Errors, Receiver, combination_weight

FINEST_DEG, COARSEST_DEG = 0.2, 30.0
SECTOR_DEG, BAND_DEG = 30, 15

_SCATTERED = 8192
_GOLDEN_DEG = 180.0 * (3.0 - np.sqrt(5.0))
_QUIET_M = 0.001
_MUCH_THE_SAME = 0.8
"""A ratio of powers: 10 % in RMS."""


@dataclass(frozen=True)
class Cells:
    """Of one signal or combination."""

    centre: Errors
    resolved: Bools
    rms: dict[str, Floats]
    """By quantity: over the fringes around the centre, or the size of the centre's error where they are resolved."""
    blame: Ints
    """The part whose rays cause most of the code error, of the first signal in a combination; −1 for none."""


class Sector(NamedTuple):
    el_deg: tuple[float, float]
    az_deg: tuple[float, float] | None
    """None if the whole band is much alike."""
    rms_m: float
    blame: int
    rivals: int
    """How many sectors beyond it have much the same power."""


@dataclass(frozen=True)
class Scatter:
    """Errors in directions that follow no grid, so that no fringe beats with them. They stand for the whole sky."""

    az_deg: Floats
    el_deg: Floats
    lowest_el_deg: float
    cells: dict[str, Cells]

    @property
    def weight(self) -> Floats:
        """Each direction's solid angle, to a common factor."""
        return np.asarray(np.cos(np.radians(self.el_deg)))

    def share(self, chosen: Bools) -> float:
        return float(np.average(chosen, weights=self.weight))

    def rms(self, signal: str, quantity: str) -> float:
        """By solid angle, over the sky in view."""
        errors = self.cells[signal].centre
        if not (seen := errors.in_view).any():
            return np.nan
        return float(np.sqrt(np.average(getattr(errors, quantity)[seen] ** 2, weights=self.weight[seen])))

    def worst_sector(self, signal: str) -> Sector | None:
        """For the code. Blocked sky counts as quiet, or a sliver beside a wall would always be the worst."""
        cells, sectors = self.cells[signal], 360 // SECTOR_DEG
        patch = ((self.el_deg + 90) // BAND_DEG * sectors + self.az_deg // SECTOR_DEG).astype(np.int64)
        seen = self.weight * cells.centre.in_view
        harm = seen * np.nan_to_num(cells.centre.code_m) ** 2
        power = np.bincount(patch, harm) / np.maximum(np.bincount(patch, self.weight), 1e-12)
        if power.max() < _QUIET_M**2:
            return None
        band, sector = divmod(int(np.argmax(power)), sectors)
        is_close = power >= _MUCH_THE_SAME * power.max()
        is_even = is_close[band * sectors : (band + 1) * sectors].all()
        inside = patch // sectors == band if is_even else patch == np.argmax(power)
        low_deg = band * BAND_DEG - 90
        return Sector(
            (max(low_deg, self.lowest_el_deg), low_deg + BAND_DEG),
            None if is_even else (sector * SECTOR_DEG, (sector + 1) * SECTOR_DEG),
            float(np.sqrt(harm[inside].sum() / seen[inside].sum())),
            int(np.argmax(np.bincount(cells.blame[inside] + 1, harm[inside]))) - 1,
            int(is_close.sum()) - (sectors if is_even else 1),
        )


@dataclass(frozen=True)
class PolarMap:
    """Cells in scene axes; each column runs through `az_deg` for each `el_deg` in turn."""

    az_deg: Floats
    el_deg: Floats
    cells: dict[str, Cells]
    whole: Scatter


def polar_map(
    predictor: Predictor,
    signals: Sequence[str],
    time_s: float,
    cell_deg: float,
    lowest_el_deg: float,
    advance: Advance,
) -> PolarMap:
    """With the platform and its parts as they stand at `time_s`. The Earth hides nothing, and nothing is refracted."""
    if not (FINEST_DEG <= cell_deg <= COARSEST_DEG and -90.0 <= lowest_el_deg < 90.0):
        raise InputError(f"cells are from {FINEST_DEG}° to {COARSEST_DEG:g}°, and the mask is below 90°")
    poses = predictor.motion.poses(time_s)
    predictor.motion.require_cover(poses.times_s)
    if not predictor.motion.covers(poses.times_s)[0] or np.isnan(poses.ecef_from_scene).any():
        raise InputError(f"the scenario's motion is unknown at {iso(time_s)}")
    az_deg, el_deg = _centres(0.0, 360.0, cell_deg), _centres(lowest_el_deg, 90.0, cell_deg)
    size_deg = 360.0 / len(az_deg), (90.0 - lowest_el_deg) / len(el_deg)
    grid_deg = [np.ravel(angles) for angles in np.meshgrid(az_deg, el_deg)]
    part = _SCATTERED / (_SCATTERED + len(grid_deg[0]))

    # A golden spiral: no two directions share an elevation, as the fringes of level ground need.
    spiral_el_deg = _centres(lowest_el_deg, 90.0, (90.0 - lowest_el_deg) / _SCATTERED)
    spiral_deg = np.arange(_SCATTERED) * _GOLDEN_DEG % 360.0, spiral_el_deg
    points = _cells(predictor, signals, poses, spiral_deg, (0.0, 0.0), lambda done: advance(part * done))
    cells = _cells(predictor, signals, poses, grid_deg, size_deg, lambda done: advance(part + (1.0 - part) * done))
    return PolarMap(az_deg, el_deg, cells, Scatter(*spiral_deg, lowest_el_deg, points))


def _centres(low_deg: float, high_deg: float, cell_deg: float) -> Floats:
    count = max(round((high_deg - low_deg) / cell_deg), 1)
    return low_deg + (np.arange(count) + 0.5) * (high_deg - low_deg) / count


def _cells(
    predictor: Predictor,
    signals: Sequence[str],
    poses: Poses,
    centres_deg: Sequence[Floats],
    size_deg: tuple[float, float],
    advance: Advance,
) -> dict[str, Cells]:
    """Angles are azimuth and then elevation."""
    az_deg, el_deg = centres_deg
    direction = unit_vectors(az_deg, el_deg)
    along_az = unit_vectors(az_deg + 90.0, 0.0) * np.cos(np.radians(el_deg))[:, None]
    sides = np.stack([along_az, unit_vectors(az_deg, el_deg + 90.0)], axis=1) * np.radians(size_deg)[:, None]
    epoch = np.zeros(len(direction), np.int64)
    sightings = Sightings(epoch, *angles_deg(direction @ poses.local_from_scene[0].T), direction, epoch.astype(bool))
    receiver = Receiver(signals, {}, smooths=False)
    # Each direction is seen once for each system.
    sighting = np.repeat(np.arange(len(direction)), len(receiver.systems))
    satellite = np.tile(np.array(list(receiver.systems), "U3"), len(direction))
    carriers_hz = np.array([SIGNALS[name].centre_hz for name in signals])
    shape = len(signals), len(direction)
    found = Fringes(
        np.ones(shape, bool), np.full((3, *shape), np.nan), np.full((3, *shape), np.nan), np.full(shape, -1)
    )

    def listen(heard: Reception, row: Ints, signal: Ints) -> None:
        cell = sighting[row]
        for column, values in zip(found, fringes(predictor, heard, carriers_hz[signal], sides[cell]), strict=True):
            column[..., signal, cell] = values

    errors = receiver.errors(predictor, View(Sky(poses, sightings, sighting), satellite), advance, listen)
    each = {name: _around(errors[name], found, number) for number, name in enumerate(signals)}
    for first, second in receiver.pairs():
        weight = combination_weight(SIGNALS[second].centre_hz / SIGNALS[first].centre_hz)
        each[f"{first}+{second}"] = _combined(each[first], each[second], weight)
    return {name: _as_cells(errors[name], one) for name, one in each.items()}


def _around(centre: Errors, found: Fringes, signal: int) -> Fringes:
    resolved, mean, variance = found.resolved[signal], found.mean[:, signal], found.variance[:, signal]
    at_centre = np.array([getattr(centre, quantity) for quantity in QUANTITIES])
    return Fringes(
        resolved, np.where(resolved, at_centre, mean), np.where(resolved, 0.0, variance), found.blame[signal]
    )


def _combined(first: Fringes, second: Fringes, weight: float) -> Fringes:
    """The fringes of two carriers drift through each other, so their powers add."""
    mean = weight * first.mean + (1.0 - weight) * second.mean
    variance = weight**2 * first.variance + (1.0 - weight) ** 2 * second.variance
    return Fringes(first.resolved & second.resolved, mean, variance, first.blame)


def _as_cells(centre: Errors, found: Fringes) -> Cells:
    rms = {
        quantity: np.where(np.isnan(getattr(centre, quantity)), np.nan, level)
        for quantity, level in zip(QUANTITIES, np.sqrt(found.mean**2 + found.variance), strict=True)
    }
    return Cells(centre, found.resolved, rms, found.blame)
