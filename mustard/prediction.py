"""From directions to range errors: rays, then the antenna, then the tracking loop."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mustard.antenna.model import Antenna
from mustard.arrays import Bools, Complexes, Floats, Ints, Labels, factorise
from mustard.jit.kernel import kernel
from mustard.jit.threads import in_chunks
from mustard.maps.scenery import Scenery
from mustard.motion import clearance
from mustard.motion.doppler import excess_rates_m_s
from mustard.motion.platform import Motion
from mustard.motion.poses import Poses
from mustard.observations import Observations
from mustard.receiver.tracking import Loop, make_loop, settle
from mustard.scenario.model import Scenario
from mustard.signals import SPEED_OF_LIGHT_M_S, signal_named
from mustard.sky import Sky
from mustard.tracing.paths import Mechanism, Paths
from mustard.tracing.tracer import Tracer

Keep = Callable[[Paths], Bools]
"""Chooses the indirect paths that count, for splitting an error by object or mechanism."""

MARGIN_DB = 25.0
"""A signal is tracked down to this far below its level on the boresight in empty space. It is a judgement."""

_EPOCHS_PLACED_AT_ONCE = 256
_MOST_EPOCHS_CHECKED = 2000


@dataclass(frozen=True)
class Prediction:
    """Errors, measured minus true, before any smoothing in the receiver. NaN where there is no prediction."""

    code_m: Floats
    carrier_m: Floats
    cn0_db: Floats
    """The change in C/N0 from its value in empty space."""
    blocked: Bools
    """The direct ray does not arrive; the errors come from the paths that do."""
    lost: Bools
    """Nothing arrives, or too little to be tracked. The three errors are then NaN."""
    excess_path_m: Floats
    """Mean extra length of the indirect rays, weighted by power; NaN if there are none."""


@dataclass(frozen=True)
class _Links:
    """A batch of work: for each row a signal, and for each choice of rays, room for its result."""

    loops: list[Loop]
    loop: Ints
    frequency_hz: Floats
    keeps: Sequence[Keep | None]
    results: list[Prediction]
    listen: Callable[["Reception"], None] | None = None


class Arrivals(NamedTuple):
    """The rays of some links, the direct one too. Those of a link start at `first`."""

    first: Ints
    excess_m: Floats
    ratio: Complexes
    """The ray's voltage over that of the direct signal in empty space."""
    indirect: Bools
    doppler_hz: Floats
    """Against the direct ray; empty if nothing moves."""

    def select(self, chosen: Bools) -> "Arrivals":
        rays = np.flatnonzero(chosen)
        first = np.searchsorted(rays, self.first)
        doppler_hz = self.doppler_hz[rays] if len(self.doppler_hz) else self.doppler_hz
        return Arrivals(first, self.excess_m[rays], self.ratio[rays], self.indirect[rays], doppler_hz)


class Reception(NamedTuple):
    """What arrived for some rows, which saw the scene standing the same."""

    rows: Ints
    tracer: Tracer
    paths: Paths
    direction: Ints
    """Each row's place among the directions of `paths`."""
    rays: Arrivals
    path: Ints
    """Each ray's place in `paths`."""
    loops: list[Loop]
    loop: Ints


class _Stage(NamedTuple):
    """Rows for which the scene stands the same, and how it moves at their epochs."""

    tracer: Tracer
    rows: Ints
    velocities: Floats | None = None
    epoch: Ints | None = None
    """Each row's place in `velocities`."""


class Predictor:
    """A scenario made ready to predict. It keeps no state from call to call.

    A signal that is more than `margin_db` below its level on the boresight in empty space is lost.
    Without `bounces`, no ray is both reflected and scattered.
    """

    def __init__(self, scenario: Scenario, margin_db: float = MARGIN_DB, bounces: bool = True) -> None:
        self.scenario, self._margin_db = scenario, margin_db
        self.antenna = Antenna(scenario.antenna)
        self.motion = Motion(scenario)
        self.scenery = Scenery(scenario, self.antenna.centre_m, self.motion.buildings, bounces)
        self._loops: dict[str, Loop] = {}

    @cached_property
    def tracer(self) -> Tracer:
        """The scene at rest: hinges at angle 0, and the ground level under a fixed attitude."""
        return self.scenery.tracer(self.motion.rest_placements())

    @property
    def remarks(self) -> list[str]:
        """What was assumed in reading the scenario's tables, and where the scene leaves the theory's range."""
        return [*map(str, (*self.antenna.remarks, *self.motion.remarks)), *self.warnings()]

    def warnings(self, poses: Poses | None = None) -> list[str]:
        """Where the scene leaves the theory's range as it goes through `poses`, or else at rest."""
        if poses is None:
            at_rest = self.motion.rest_placements()
            placements = None if at_rest is None else at_rest[None]
        else:
            placements = self.motion.placements(poses.select(slice(None, None, len(poses) // _MOST_EPOCHS_CHECKED + 1)))
        return clearance.warnings(self.scenario, self.antenna.centre_m, placements, self.motion.buildings)

    def stands_still(self, poses: Poses) -> bool:
        """Whether the errors at these poses depend on the directions alone."""
        motion = self.motion
        return motion.placements(poses) is None and motion.velocities(poses, None, self.antenna.centre_m) is None

    def warm_up(self) -> None:
        """Compile or load the kernels now, so that the first epoch does not wait for them."""
        direction = np.array([[0.0, 0.6, 0.8]])
        self.errors(direction, "G1C")
        objects = self.scenario.objects
        excess_rates_m_s(self.tracer.paths(direction), objects, np.zeros((1, len(objects), 3, 4)), np.zeros(1, int))

    def predict(
        self, observations: Observations, sky: Sky, listen: Callable[[Reception], None] | None = None
    ) -> Prediction:
        """The error of each row, with the scene as it stands at that row's epoch. Any thread may call `listen`."""
        links = self._links(observations.signals, observations.frequency_hz, [None])
        return self._follow(sky, replace(links, listen=listen))[0]

    def links(
        self, sky: Sky, signal: Labels | str, frequency_hz: Floats | None = None, keep: Keep | None = None
    ) -> Prediction:
        """As `predict`, for signals that nobody observed."""
        return self.shares(sky, signal, frequency_hz, [keep])[0]

    def shares(
        self,
        sky: Sky,
        signal: Labels | str,
        frequency_hz: Floats | None,
        keeps: Sequence[Keep | None],
        listen: Callable[[Reception], None] | None = None,
    ) -> list[Prediction]:
        """As `links` for each choice of rays, with the scene traced once."""
        return self._follow(sky, replace(self._links(_each(signal, len(sky)), frequency_hz, keeps), listen=listen))

    def errors(
        self,
        direction: Floats,
        signal: Labels | str,
        frequency_hz: Floats | None = None,
        keep: Keep | None = None,
        listen: Callable[[Reception], None] | None = None,
    ) -> Prediction:
        """The errors for unit vectors (n, 3) in scene axes, with the scene at rest."""
        links = replace(self._links(_each(signal, len(direction)), frequency_hz, [keep]), listen=listen)
        rows = np.flatnonzero(np.isfinite(direction[:, 0] + links.frequency_hz))
        self._solve(_Stage(self.tracer, rows), direction, np.arange(len(direction)), links)
        return links.results[0]

    def paths(self, sky: Sky) -> Paths:
        """The paths of each row of one epoch; all rows must have a direction."""
        stage = next(self._stages(sky, np.arange(len(sky))), None)
        return (stage.tracer if stage else self.tracer).paths(sky.direction)

    def _links(
        self, signals: tuple[list[str], Ints], frequency_hz: Floats | None, keeps: Sequence[Keep | None]
    ) -> _Links:
        names, signal = signals
        if frequency_hz is None:
            frequency_hz = np.array([signal_named(name).centre_hz for name in names])[signal]
        results = [_unknown(len(signal)) for _ in keeps]
        # Many signals are tracked alike, and `make_loop` gives those the same loop.
        loops = list({id(loop): loop for loop in map(self._loop, names)}.values())
        number = {id(loop): number for number, loop in enumerate(loops)}
        loop_of_signal = np.array([number[id(self._loop(name))] for name in names], np.int64)
        return _Links(loops, loop_of_signal[signal], frequency_hz, keeps, results)

    def _loop(self, name: str) -> Loop:
        if name not in self._loops:
            signal = signal_named(name)
            self._loops[name] = make_loop(signal.chip_s, signal.modulation, self.scenario.receiver.channel(signal))
        return self._loops[name]

    def _follow(self, sky: Sky, links: _Links) -> list[Prediction]:
        direction, hidden = sky.sightings.direction, sky.hidden
        for result in links.results:
            result.blocked[hidden] = result.lost[hidden] = True
        usable = np.flatnonzero(np.isfinite(direction[sky.sighting, 0] + links.frequency_hz) & ~hidden)
        for stage in self._stages(sky, usable):
            self._solve(stage, direction, sky.sighting, links)
        return links.results

    def _stages(self, sky: Sky, rows: Ints) -> Iterator[_Stage]:
        if not len(rows):
            return
        epoch = sky.sightings.epoch[sky.sighting[rows]]
        if (np.diff(epoch) < 0).any():
            order = np.argsort(epoch, kind="stable")
            rows, epoch = rows[order], epoch[order]
        first = np.concatenate(([0], np.flatnonzero(np.diff(epoch)) + 1, [len(rows)]))
        for start in range(0, len(first) - 1, _EPOCHS_PLACED_AT_ONCE):
            bounds = first[start : start + _EPOCHS_PLACED_AT_ONCE + 1]
            poses = sky.poses.select(epoch[bounds[:-1]])
            placements = self.motion.placements(poses)
            velocities = self.motion.velocities(poses, placements, self.antenna.centre_m)
            block, place = rows[bounds[0] : bounds[-1]], np.arange(len(poses)).repeat(np.diff(bounds))
            if placements is None:
                yield _Stage(self.scenery.tracer(None), block, velocities, place)
                continue
            changes = [0, *np.flatnonzero((placements[1:] != placements[:-1]).any(axis=(1, 2, 3))) + 1, len(placements)]
            for since, until in pairwise(changes):
                if np.isfinite(placements[since]).all():
                    own = slice(bounds[since] - bounds[0], bounds[until] - bounds[0])
                    yield _Stage(self.scenery.tracer(placements[since]), block[own], velocities, place[own])

    def _solve(self, stage: _Stage, directions: Floats, direction_of_row: Ints, links: _Links) -> None:
        def work(chunk: slice) -> None:
            rows, rates_m_s = stage.rows[chunk], None
            distinct, one_row, index = np.unique(direction_of_row[rows], return_index=True, return_inverse=True)
            paths = stage.tracer.paths(directions[distinct])
            if stage.velocities is not None and stage.epoch is not None:
                rates_m_s = excess_rates_m_s(
                    paths, self.scenario.objects, stage.velocities, stage.epoch[chunk][one_row]
                )
            rays, path = self._receive(paths, rates_m_s, index, rows, links)
            if links.listen:
                links.listen(Reception(rows, stage.tracer, paths, index, rays, path, links.loops, links.loop[rows]))

        in_chunks(work, len(stage.rows), stage.tracer.batch_size)

    def _receive(
        self, paths: Paths, rates_m_s: Floats | None, index: Ints, rows: Ints, links: _Links
    ) -> tuple[Arrivals, Ints]:
        """Fill in the results for `rows`, whose directions are number `index` in `paths`. Returns what arrived."""
        direction = paths.direction[index]
        antenna, frequency_hz, blocked = self.antenna, links.frequency_hz[rows], paths.blocked[index]
        rays = paths.rays(index, frequency_hz)
        count = np.diff(rays.first)
        arrival, excess_m = paths.arrival.take(rays.path, axis=0), paths.excess_m[rays.path]
        ray_hz = frequency_hz.repeat(count)
        ratio = antenna.voltage(arrival, rays.e, ray_hz)
        with np.errstate(divide="ignore", invalid="ignore"):  # in a null of the pattern the signal is lost
            ratio *= (1 / antenna.direct_voltage(direction, frequency_hz)).repeat(count)
        if not antenna.has_one_centre:
            excess_m += np.repeat(antenna.lead_m(direction, frequency_hz), count) - antenna.lead_m(arrival, ray_hz)
        indirect = (paths.mechanism != Mechanism.DIRECT)[rays.path]
        doppler_hz = np.empty(0) if rates_m_s is None else rates_m_s[rays.path] * ray_hz / -SPEED_OF_LIGHT_M_S
        arrivals = Arrivals(rays.first, excess_m, ratio, indirect, doppler_hz)
        weakest_db = -self._margin_db - antenna.gain_db(direction, frequency_hz)
        for keep, result in zip(links.keeps, links.results, strict=True):
            kept = arrivals.select(~indirect | keep(paths)[rays.path]) if keep else arrivals
            _track(kept, blocked, weakest_db, links, rows, result)
        return arrivals, rays.path


def settled(rays: Arrivals, blocked: Bools, loops: list[Loop], loop_of_link: Ints) -> tuple[Floats, Complexes]:
    """Each link's code error and prompt."""
    code_m, prompt = np.empty(len(blocked)), np.empty(len(blocked), complex)
    for number, loop in enumerate(loops):
        chosen = loop_of_link == number
        settle(loop, chosen, rays.first, rays.excess_m, rays.ratio, rays.doppler_hz, blocked, code_m, prompt)
    return code_m, prompt


def tracked(rays: Arrivals, blocked: Bools, loops: list[Loop], loop_of_link: Ints, frequency_hz: Floats) -> Floats:
    """The errors of code, carrier and C/N0 (3, links), however weak the signal."""
    code_m, prompt = settled(rays, blocked, loops, loop_of_link)
    alone = np.array([loop.shape.samples[0] for loop in loops])[loop_of_link]
    carrier_m = -np.angle(prompt) * SPEED_OF_LIGHT_M_S / (2 * np.pi * frequency_hz)
    return np.array([code_m, carrier_m, 20 * np.log10(np.maximum(np.abs(prompt) / alone, np.finfo(float).tiny))])


def _track(rays: Arrivals, blocked: Bools, weakest_db: Floats, links: _Links, rows: Ints, result: Prediction) -> None:
    errors = tracked(rays, blocked, links.loops, links.loop[rows], links.frequency_hz[rows])
    lost = np.isnan(errors[0]) | (errors[2] < weakest_db)
    result.code_m[rows], result.carrier_m[rows], result.cn0_db[rows] = np.where(lost, np.nan, errors)
    result.blocked[rows] = blocked
    result.lost[rows] = lost
    result.excess_path_m[rows] = _mean_excess_m(rays.first, rays.excess_m, rays.ratio, rays.indirect)


def _unknown(count: int) -> Prediction:
    code_m, carrier_m, cn0_db, excess_path_m = np.full((4, count), np.nan)
    blocked, lost = np.zeros((2, count), bool)
    return Prediction(code_m, carrier_m, cn0_db, blocked, lost, excess_path_m)


def _each(signal: Labels | str, count: int) -> tuple[list[str], Ints]:
    return ([signal], np.zeros(count, np.int64)) if isinstance(signal, str) else factorise(signal)


@kernel
def _mean_excess_m(first: Ints, excess_m: Floats, ratio: Complexes, indirect: Bools) -> Floats:
    mean_m = np.empty(len(first) - 1)
    for link in range(len(mean_m)):
        weighted, total = 0.0, 0.0
        for ray in range(first[link], first[link + 1]):
            power = (ratio[ray].real ** 2 + ratio[ray].imag ** 2) * indirect[ray]
            weighted += power * excess_m[ray]
            total += power
        mean_m[link] = weighted / total
    return mean_m
