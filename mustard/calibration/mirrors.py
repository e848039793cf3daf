"""Finding the planes that reflect: each with the part of the sky that it serves, and confirmed on held-out passes.

The search is a matching pursuit, like CLEAN in radio astronomy: take the brightest image, refine it, subtract it, and
look again. The constants are judgements, with no data set on record.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from mustard.arrays import Bools, Complexes, Floats, sums_by
from mustard.calibration.fringes import BANDS, Fringes
from mustard.calibration.imaging import PATCHES, Sector, brightest_image

GRAZING_SINE = 0.04
"""A ray that meets a plane more flatly than this would need it to be 25 times as long as it is far."""
_FORMS = {"level": [2], "wall": [0, 1], "tilted": [0, 1, 2]}
"""The components of the offset that each form of plane may have, simplest first."""
_SIMPLER_IS_ENOUGH = 0.8
"""A simpler form wins if it explains this share of what the best does. Less would flatten real slopes."""
_LEAST_SHARE = 0.03
"""A plane must explain this share of the variance in its own sector. Less keeps fainter and more doubtful ones."""
_FEWEST_FRINGES = 3.0
"""A plane must show this many across its sector. Fewer may be the antenna's pattern, which also repeats."""
_PROMISING = 1.5
"""A patch holds few held-out passes, so these standard errors do until the sector has grown and is tested in full."""
_MOST_MIRRORS = 10
"""This, `_ROUNDS` and `_MOST_TO_FOCUS` trade faint reflectors for time."""
_ROUNDS = 2
_CELL_DEG = 5.0
_SPOKES, _RINGS = 72, 17
_MOST_TO_FOCUS = 6000
_GROWING_ROUNDS, _FOCUSING_STEPS = 4, 8
_LONGEST_STEP_RAD, _CONVERGED_RAD = 0.7, 0.02
"""These bound a step's RMS change of phase. A longer step could leave the peak; a shorter one no longer matters."""
_OVERLAP_SHARE = 0.5
"""A patch is searched again if a found plane serves more than this share of it."""
_CELL_TOLL = 1e-3
"""This share of a cell's mean gain keeps a sector from spreading over sky that no track crosses."""
_PRIOR_SAMPLES = 10
"""Each ring counts this many zeros as well, which shrinks an amplitude that rests on few samples."""


@dataclass(frozen=True, eq=False)
class Mirror:
    form: str
    offset_m: Floats
    """It runs from the antenna's image to the antenna: twice the plane's distance, along its normal."""
    sector: Sector
    score: float = 0.0
    """The sum of squares that it explains."""

    def wave(self, fringes: Fringes) -> Complexes:
        # Single precision is good to a thousandth of a radian here, and ten times quicker.
        phase_rad = (fringes.wavenumber * (fringes.direction @ self.offset_m)).astype(np.float32)
        return (np.cos(phase_rad) + 1j * np.sin(phase_rad)).astype(np.complex128)

    def faces(self, direction: Floats) -> Bools:
        return np.asarray(direction @ self.offset_m > GRAZING_SINE * np.linalg.norm(self.offset_m))

    def serves(self, fringes: Fringes) -> Bools:
        return self.sector.holds(fringes) & self.faces(fringes.direction)


def find_mirrors(fringes: Fringes, progress: Callable[[float], None]) -> list[Mirror]:
    """Take the brightest images in turn, and subtract each that is confirmed so that it is not found twice."""
    found: list[Mirror] = []
    patches = PATCHES
    for round_number in range(_ROUNDS):
        searched, images = fringes.select(~fringes.held_out), []
        for number, patch in enumerate(patches, 1):
            if image := brightest_image(searched, patch):
                images.append(Mirror("tilted", image[0], patch, image[1]))
            progress((round_number + number / len(patches)) / _ROUNDS)
        for image_mirror in sorted(images, key=lambda mirror: -mirror.score):
            mirror = _developed(image_mirror, fringes) if len(found) < _MOST_MIRRORS else None
            if mirror:
                found.append(mirror)
                fringes = fringes.less(_explained(mirror, fringes))
        # A strong reflector hides a weak one in the same patch, so those patches are searched again.
        patches = [image.sector for image in images if any(_overlap(image, mirror, fringes) for mirror in found)]
    return found


def _overlap(image: Mirror, mirror: Mirror, fringes: Fringes) -> bool:
    return bool(mirror.serves(fringes)[image.sector.holds(fringes)].mean() > _OVERLAP_SHARE)


def _developed(image: Mirror, fringes: Fringes) -> Mirror | None:
    """The simplest plane that an image stands for, focused and grown; None unless held-out passes confirm it."""
    patch = fringes.select(image.sector.holds(fringes))
    image = _focused(image, patch.select(~patch.held_out))
    if not patch.confirm(image.wave(patch), _PROMISING):
        return None
    searched = fringes.select(~fringes.held_out)
    forms = [_grown(start, searched) for start in _starts(image)]
    mirror = next(mirror for mirror in forms if mirror.score >= _SIMPLER_IS_ENOUGH * max(form.score for form in forms))
    served = fringes.select(mirror.serves(fringes))
    if not served.confirm(mirror.wave(served)):
        return None
    if np.ptp(served.direction @ mirror.offset_m) * served.wavenumber.max() < 2 * np.pi * _FEWEST_FRINGES:
        return None
    mirror = _grown(mirror, fringes)
    return mirror if mirror.score > _LEAST_SHARE * np.count_nonzero(mirror.serves(fringes)) else None


def _starts(image: Mirror) -> list[Mirror]:
    """The image in each form. It slides along the line of sight, which a patch resolves least, to get there."""
    offset_m, sight = image.offset_m, image.sector.axes[2]
    level_m = offset_m[2] - sight[2] * (offset_m[:2] @ sight[:2]) / (sight[:2] @ sight[:2])
    wall_m = offset_m - sight * offset_m[2] / sight[2]
    return [
        replace(image, form="level", offset_m=np.array([0.0, 0.0, abs(level_m)])),
        replace(image, form="wall", offset_m=np.copysign(1.0, wall_m @ sight) * wall_m * (1, 1, 0)),
        image,
    ]


def _grown(mirror: Mirror, fringes: Fringes) -> Mirror:
    """Alternately focus on the sector and choose the sector, until it stops growing."""
    for _ in range(_GROWING_ROUNDS):
        mirror = _focused(mirror, fringes.select(mirror.serves(fringes)))
        before, mirror = mirror.sector, _best_sector(mirror, fringes)
        if mirror.sector == before or not mirror.score:
            break
    return mirror


def _focused(mirror: Mirror, fringes: Fringes) -> Mirror:
    """Climb to the nearest peak of the explained sum of squares, each band with its own phase (Gauss–Newton)."""
    fringes, free = fringes.at_most(_MOST_TO_FOCUS), _FORMS[mirror.form]
    slopes = fringes.direction[:, free] * fringes.wavenumber[:, None]
    count = np.maximum(np.bincount(fringes.band, minlength=len(BANDS)), 1)
    slopes -= np.stack([np.bincount(fringes.band, slope, len(BANDS)) / count for slope in slopes.T], 1)[fringes.band]
    for _ in range(_FOCUSING_STEPS):
        wave = mirror.wave(fringes)
        fitted = fringes.amplitudes(wave)[fringes.band] * wave
        jacobian = -fitted.imag[:, None] * slopes
        step_m = np.linalg.lstsq(jacobian, fringes.value - fitted.real, rcond=1e-4)[0]
        turn_rad = np.sqrt(np.sum((slopes @ step_m) ** 2) / count.sum())
        offset_m = mirror.offset_m.copy()
        offset_m[free] += step_m / max(turn_rad / _LONGEST_STEP_RAD, 1.0)
        mirror = replace(mirror, offset_m=offset_m)
        if turn_rad < _CONVERGED_RAD:
            break
    return mirror


def _best_sector(mirror: Mirror, fringes: Fringes) -> Mirror:
    """The sector in which subtracting the wave, at its present amplitudes, gains most."""
    wave, served = mirror.wave(fringes), mirror.serves(fringes)
    fitted = (fringes.amplitudes(wave * served)[fringes.band] * wave).real
    gain = (2 * fringes.value - fitted) * fitted * mirror.faces(fringes.direction)
    ring, spoke = (fringes.el_deg // _CELL_DEG).astype(np.int64), (fringes.az_deg // _CELL_DEG).astype(np.int64)
    inside = (ring >= 0) & (ring < _RINGS)
    cells = np.bincount((ring * _SPOKES + spoke % _SPOKES)[inside], gain[inside], _RINGS * _SPOKES)
    cells = np.tile(cells.reshape(_RINGS, _SPOKES) - _CELL_TOLL * np.abs(cells).mean(), 2)
    totals = np.pad(cells.cumsum(axis=0).cumsum(axis=1), ((1, 0), (1, 0)))
    low, high = np.triu_indices(_RINGS + 1, 2)
    belts, start = totals[high] - totals[low], np.arange(_SPOKES)[:, None]
    widths = np.arange(2, _SPOKES + 1)
    gains = belts[:, start + widths] - belts[:, start]
    belt, first, width = np.unravel_index(gains.argmax(), gains.shape)
    sector = Sector(*(_CELL_DEG * float(cell) for cell in (first, widths[width], low[belt], high[belt])))
    return replace(mirror, sector=sector, score=max(float(gains.max()), 0.0))


def _explained(mirror: Mirror, fringes: Fringes) -> Floats:
    """The mirror's fringes, with an amplitude and phase for each band and ring, and the overtones of a strong ray."""
    served = np.flatnonzero(replace(mirror, sector=replace(mirror.sector, low_deg=-90, high_deg=90)).serves(fringes))
    part = fringes.select(served)
    group = part.band * 2 * _RINGS + np.clip(part.el_deg // _CELL_DEG + _RINGS, 0, 2 * _RINGS - 1).astype(np.int64)
    count, wave = np.bincount(group), mirror.wave(part)
    explained = np.zeros(len(fringes))
    for overtone in (wave, wave**2, wave**3):
        amplitude = 2 * sums_by(group, part.value * overtone.conj(), len(count)) / (count + _PRIOR_SAMPLES)
        explained[served] += (amplitude[group] * overtone).real
    return explained
