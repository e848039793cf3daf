"""Recorded data made ready to learn from.

The samples are block means of a measured error. They carry the groups for k-fold cross-validation (satellites) and the
clusters for robust standard errors (stretches). The constants are judgements, with no data set on record.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mustard.analysis.arcs import Arcs, changes, slower_systems_s
from mustard.analysis.combinations import Multipath
from mustard.analysis.measurement import Conditions, measure
from mustard.analysis.satellites import orbit_classes
from mustard.arrays import Floats, Ints, factorise
from mustard.correction.neighbours import Sightlines
from mustard.errors import InputError
from mustard.links import satellite_numbers, system_numbers
from mustard.motion.movement import Movement
from mustard.motion.poses import Poses
from mustard.observations import Observations
from mustard.orbits.catalogue import Orbits
from mustard.sky import Sky, look_at

MASK_DEG = 5.0
"""A lower mask adds the strongest multipath, but also the most slips and refraction."""
FOLDS = 5
"""With more folds each fit sees more of the data, and there are more fits to make."""
_MOST_ROWS = 1_500_000
"""Beyond this, epochs are skipped, which saves memory and loses the quickest fringes."""
_COARSEST_THINNING_S = 30.0
_SAMPLE_S = 10.0
"""Faster data are averaged to about this step, which keeps the fringes of a reflector 100 m away."""
_FEWEST_STEPS = 1000
"""A short recording is averaged less, so that about this many steps remain."""
_FEWEST_SAMPLES = 200
_FEWEST_SATELLITES = 3
_STRETCH_S = 1200.0
"""Longer stretches are more nearly independent, but fewer, which makes a standard error less sure."""
_TOO_LITTLE = (
    f"too little data to fit: a signal needs {_FEWEST_SAMPLES} samples of code and carrier, from "
    f"{_FEWEST_SATELLITES} satellites above {MASK_DEG:.0f}°; a whole day is best"
)


@dataclass(frozen=True, eq=False)
class Samples:
    """A measured error of one signal, along its arcs."""

    arcs: Arcs
    lines: Sightlines
    error_m: Floats
    scatter_m2: Floats
    """The variance that averaging to the samples' step took out of each."""

    def __len__(self) -> int:
        return len(self.error_m)

    @cached_property
    def fold(self) -> Ints:
        """Whole satellites are held out together, so that a pass is never predicted from itself."""
        return np.unique(self.lines.satellite, return_inverse=True)[1] % FOLDS

    @cached_property
    def stretch(self) -> Ints:
        return stretches(self.lines.time_s, self.lines.satellite)


@dataclass(frozen=True, eq=False)
class Training:
    observations: Observations
    sky: Sky
    multipath: Multipath
    samples: dict[str, Samples]
    """These are of MP, by signal."""

    @cached_property
    def signal(self) -> Ints:
        return layers(self.observations, self.samples)


def layers(observations: Observations, signals: Iterable[str]) -> Ints:
    """Each row's place among those signals, or −1."""
    names, place = observations.signals
    numbers = {name: number for number, name in enumerate(signals)}
    return np.array([numbers.get(name, -1) for name in names], np.int64)[place]


def stretches(time_s: Floats, satellite: Ints) -> Ints:
    """A number for each piece of a pass that is long enough for its errors to be taken as independent of the rest."""
    return (time_s // _STRETCH_S).astype(np.int64) << 16 | satellite


def prepare(observations: Observations, orbits: Orbits, poses: Poses) -> Training:
    if len(observations.times_s) < 2:
        raise InputError(_TOO_LITTLE)
    observations, poses = thinned(observations, poses)
    sky = look_at(observations, orbits, poses)
    conditions = Conditions.of(observations, orbit_classes(observations, orbits), Movement.of(poses).pace)
    usable = (sky.el_deg >= MASK_DEG) & np.isfinite(sky.scene_el_deg)
    combination = measure(observations, sky.el_deg, usable, conditions).code
    samples = samples_by_signal(observations, sky, combination.arcs, combination.mp_m)
    if not samples:
        raise InputError(_TOO_LITTLE)
    return Training(observations, sky, combination, samples)


def thinned(observations: Observations, poses: Poses) -> tuple[Observations, Poses]:
    """Every n-th epoch of a recording that would otherwise take too much memory; more of a system that is slower."""
    interval_s = observations.interval_s
    stride = min(len(observations) // _MOST_ROWS + 1, max(round(_COARSEST_THINNING_S / interval_s), 1))
    if stride == 1:
        return observations, poses
    rows, system = observations.epoch % stride == 0, system_numbers(observations.link)
    for number, slower_s in enumerate(slower_systems_s(observations)):
        if slower_s:
            own = system == number
            place = np.cumsum(changes(observations.epoch[own])) - 1
            rows[own] = place % max(int(stride * interval_s / slower_s), 1) == 0
    epochs = np.bincount(observations.epoch[rows], minlength=len(observations.times_s)) > 0
    observations = replace(observations, slip=observations.slips_carried(rows))
    return observations.select(rows).at_epochs(epochs), poses.select(epochs)


def samples_by_signal(observations: Observations, sky: Sky, arcs: Arcs, error_m: Floats) -> dict[str, Samples]:
    """For the signals with enough data. `error_m` is by row, and known all along the arcs."""
    times_s = observations.times_s
    sample_s = min(_SAMPLE_S, len(times_s) * observations.interval_s / _FEWEST_STEPS)
    satellite = satellite_numbers(observations.link)
    names, signal_of_arc = factorise(observations.signal[arcs.rows[arcs.first[:-1]]])
    found: dict[str, Samples] = {}
    for number, name in enumerate(names):
        own = arcs.select(signal_of_arc == number)
        # An odd number of epochs, so that a mean belongs to the middle one.
        width = int(np.nan_to_num(sample_s / round(own.step_s, 6))) | 1
        own, mean_m, scatter_m2 = _averaged(own, error_m[own.rows], width)
        rows = own.rows
        if len(rows) >= _FEWEST_SAMPLES and len(np.unique(satellite[rows])) >= _FEWEST_SATELLITES and mean_m.any():
            layer = np.full(len(rows), len(found))
            lines = Sightlines(layer, sky.scene_az_deg[rows], sky.scene_el_deg[rows], satellite[rows], own.time_s)
            found[name] = Samples(own, lines, mean_m, scatter_m2)
    return found


def _averaged(arcs: Arcs, along: Floats, width: int) -> tuple[Arcs, Floats, Floats]:
    """The arcs with only the middle element of each block of `width`, and each block's mean and variance."""
    place = (np.arange(len(along)) - arcs.first[arcs.number]) % width
    blocks = arcs.cut(place == 0)
    middle = place == (blocks.lengths // 2)[blocks.number]
    return arcs.keep(middle), blocks.means(along), blocks.means(blocks.without_mean(along) ** 2)
