"""Learning the C/N0 term of each signal.

The taps come from ridge regression. The maps come from ridge regression under a Gaussian-process prior with an
exponential covariance, whose spread is chosen by k-fold cross-validation over satellites. The constants are judgements,
with no data set on record.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from mustard.analysis.arcs import Arcs
from mustard.arrays import Floats, Ints
from mustard.calibration.regression import OUTLIER_SIGMAS, at_elevation, mean_profile, sigma_profile, standardised
from mustard.calibration.targets import Target
from mustard.calibration.training import FOLDS, Samples, Training, layers
from mustard.correction.cn0_model import (
    FACTORS,
    MAPPED_TERMS,
    MOST_INPUTS,
    Cn0Model,
    Factors,
    RippleTable,
    carrier_factors,
    code_factors,
    gathered,
)
from mustard.correction.grids import MAP_AZIMUTHS, MAP_KNOTS_DEG, MAP_NODES, PROFILE_KNOTS_DEG, map_nodes, on_profiles
from mustard.correction.ripple import RIPPLES, RippleFilter, SkyRates
from mustard.signals import SIGNALS

_TAP_SIGMA = 0.15
"""A coefficient's prior spread, with terms and multipath scaled to unit RMS. Wider fits more, noise included."""
_MAP_SIGMAS = (0.03, 0.07, 0.15)
"""Cross-validation chooses the maps' prior spread among these, in the same units."""
_MAP_REACH_DEG, _MAP_REACH_RINGS = 40.0, 3.0
"""The prior's correlation lengths. Longer ones share data between nodes, and blur a reflector's edge."""
_UNSEEN_WEIGHT = 0.3
"""The slow part of a term, which the measurement cannot confirm, counts as an error at this share of its size. At 0 it
grows to five times the part that is confirmed; at 1 the term removes a third less (ALGO)."""
_BACKFITTING_ROUNDS = 4


@dataclass(frozen=True, eq=False)
class Cn0Fit:
    """One signal's coefficients, and its term along the samples."""

    taps: Floats
    maps: Floats
    fitted_m: Floats
    held_out_m: Floats
    """The term as given by coefficients that have not seen the sample's satellite."""


def fit_cn0_model(training: Training, target: Target, delay_m: Floats) -> tuple[Cn0Model, list[Cn0Fit]]:
    """`delay_m` is the scene's excess path by row."""
    names = list(target.samples)
    usual_db, limit_db, table = _ripples(training, names)
    factors = _factors(training, target, delay_m)
    inputs = np.array([_inputs(name, names, usual_db) for name in names])
    stand_in = np.array([_stand_in(row, names) for row in inputs])
    fits = []
    for number, samples in enumerate(target.samples.values()):
        rows = samples.arcs.rows
        ripples, _ = gathered(
            table.at(training.sky.sighting[rows], inputs[number]), np.full(len(rows), stand_in[number])
        )
        fits.append(_fit(samples, ripples, factors.select(rows), target.high_pass))
    taps, maps = np.array([fit.taps for fit in fits]), np.array([fit.maps for fit in fits])
    return Cn0Model(usual_db, limit_db, inputs, stand_in, taps, maps), fits


def _factors(training: Training, target: Target, delay_m: Floats) -> Factors:
    observations, sky = training.observations, training.sky
    if not target.is_carrier:
        return code_factors(sky.scene_el_deg, delay_m)
    rates_deg_s = SkyRates().apply(observations.link, observations.time_s, sky.scene_az_deg, sky.scene_el_deg)
    return carrier_factors(sky.scene_el_deg, np.nan_to_num(rates_deg_s))


def _ripples(training: Training, names: list[str]) -> tuple[Floats, Floats, RippleTable]:
    """The profiles of usual C/N0 and of the largest ripple, and the ripples as the corrector will see them."""
    observations, count, layer = training.observations, len(names), layers(training.observations, names)
    rows = np.flatnonzero((layer >= 0) & np.isfinite(training.sky.scene_el_deg))
    signal, el_deg, cn0_dbhz = layer[rows], training.sky.scene_el_deg[rows], observations.cn0_dbhz[rows]
    link, time_s = observations.link[rows], observations.time_s[rows]
    members = [np.flatnonzero((signal == number) & np.isfinite(cn0_dbhz)) for number in range(count)]
    usual_db = np.array([_usual_db(el_deg[own], cn0_dbhz[own], link[own]) for own in members])
    excess_db = cn0_dbhz - on_profiles(usual_db, signal, el_deg)
    unlimited = RippleFilter().apply(link, time_s, excess_db, np.full(len(rows), np.inf))[:, 0]
    limit_db = np.zeros(usual_db.shape)
    for number in np.flatnonzero(np.isfinite(usual_db[:, 0])):
        limit_db[number] = OUTLIER_SIGMAS * sigma_profile(el_deg[members[number]], unlimited[members[number]])
    ripples = RippleFilter().apply(link, time_s, excess_db, on_profiles(limit_db, signal, el_deg))
    return usual_db, limit_db, RippleTable(ripples, training.sky.sighting[rows], signal, count)


def _usual_db(el_deg: Floats, cn0_dbhz: Floats, link: Ints) -> Floats:
    """C/N0 against elevation, apart from each satellite's own power; NaN if it is missing or never changes."""
    if not len(cn0_dbhz) or not np.ptp(cn0_dbhz):
        return np.full(len(PROFILE_KNOTS_DEG), np.nan)
    profile, residual_db = np.zeros(len(PROFILE_KNOTS_DEG)), cn0_dbhz
    for _ in range(_BACKFITTING_ROUNDS):
        profile += mean_profile(el_deg, residual_db)
        residual_db = cn0_dbhz - at_elevation(profile, el_deg)
        residual_db -= np.bincount(link, residual_db)[link] / np.bincount(link)[link]
    return profile


def _inputs(name: str, names: list[str], usual_db: Floats) -> list[int]:
    """The signal itself, then the others of its system that have C/N0: nearest in frequency, then strongest, first."""
    own = SIGNALS[name]
    others = [
        (abs(SIGNALS[other].centre_hz - own.centre_hz), -usual_db[number].mean(), number)
        for number, other in enumerate(names)
        if other != name and other[0] == own.system and np.isfinite(usual_db[number, 0])
    ]
    return [names.index(name), *(number for *_, number in sorted(others)), *[-1] * MOST_INPUTS][:MOST_INPUTS]


def _stand_in(inputs: Ints, names: list[str]) -> int:
    return int(inputs[1] >= 0 and SIGNALS[names[inputs[1]]].band == SIGNALS[names[inputs[0]]].band)


def _fit(
    samples: Samples, ripples: Floats, factors: Factors, high_pass: Callable[[Arcs, Floats], Floats] | None
) -> Cn0Fit:
    lines = samples.lines
    target, sigma_m = standardised(lines.el_deg, samples.error_m)
    terms = (ripples[:, :, None] * factors.of_taps[:, None, :]).reshape(len(samples), -1)
    if high_pass:
        for column in np.flatnonzero(terms.any(axis=0)):
            quick = np.nan_to_num(high_pass(samples.arcs, terms[:, column]))
            terms[:, column] = quick + _UNSEEN_WEIGHT * (terms[:, column] - quick)
    taps, held_out = _fit_taps(terms / sigma_m[:, None], target, samples.fold)
    mapped = factors.mapped_terms(terms @ taps, ripples) / sigma_m[:, None]
    maps, fitted, held_out_change = _fit_maps(samples, mapped, target - held_out)
    return Cn0Fit(
        taps.reshape((MOST_INPUTS + 1) * RIPPLES, FACTORS),
        maps,
        terms @ taps + fitted * sigma_m,
        (held_out + held_out_change) * sigma_m,
    )


def _fit_taps(terms: Floats, target: Floats, fold: Ints) -> tuple[Floats, Floats]:
    """Ridge regression: the coefficients, and the prediction for each fold from the others."""
    scale = np.sqrt(np.mean(terms**2, axis=0))
    used = np.flatnonzero(scale > 0)
    design = terms[:, used] / scale[used]
    parts = [design[fold == number] for number in range(FOLDS)]
    normals = np.array([part.T @ part for part in parts])
    rights = np.array([part.T @ target[fold == number] for number, part in enumerate(parts)])
    normal = normals.sum(axis=0) + np.eye(len(used)) / _TAP_SIGMA**2
    held_out = np.empty(len(target))
    for number, part in enumerate(parts):
        held_out[fold == number] = part @ np.linalg.solve(normal - normals[number], rights.sum(axis=0) - rights[number])
    taps = np.zeros(len(scale))
    taps[used] = np.linalg.solve(normal, rights.sum(axis=0)) / scale[used]
    return taps, held_out


def _fit_maps(samples: Samples, terms: Floats, target: Floats) -> tuple[Floats, Floats, Floats]:
    """The maps that best predict held-out satellites, which may be none; their fit; and that held-out prediction."""
    nothing = np.zeros((MAP_NODES, MAPPED_TERMS)), np.zeros(len(target)), np.zeros(len(target))
    if not terms.any():
        return nothing
    scale = np.maximum(np.sqrt(np.mean(terms**2, axis=0)), 1e-12)
    nodes, weights = map_nodes(samples.lines.az_deg, samples.lines.el_deg)
    columns = nodes[:, :, None] * MAPPED_TERMS + np.arange(MAPPED_TERMS)
    values = weights[:, :, None] * (terms / scale)[:, None, :]
    design = sparse.csr_array(
        (values.ravel(), columns.ravel(), np.arange(len(target) + 1) * columns[0].size),
        shape=(len(target), MAP_NODES * MAPPED_TERMS),
    )
    members = [np.flatnonzero(samples.fold == number) for number in range(FOLDS)]
    parts = [design[own] for own in members]
    normals = np.array([(part.T @ part).toarray() for part in parts])
    rights = np.array([part.T @ target[own] for part, own in zip(parts, members, strict=True)])
    whole, right, precision = normals.sum(axis=0), rights.sum(axis=0), _map_precision()

    best, least = nothing, float(target @ target)
    for sigma in _MAP_SIGMAS:
        normal, held_out = whole + precision / sigma**2, np.empty(len(target))
        for number, own in enumerate(members):
            held_out[own] = parts[number] @ _solve(normal - normals[number], right - rights[number])
        if (squares := float(np.sum((target - held_out) ** 2))) >= least:
            break
        maps = _solve(normal, right)
        best, least = (maps.reshape(MAP_NODES, MAPPED_TERMS) / scale, design @ maps, held_out), squares
    return best


def _solve(normal: Floats, right: Floats) -> Floats:
    return np.asarray(linalg.cho_solve(linalg.cho_factor(normal, check_finite=False), right, check_finite=False))


def _map_precision() -> Floats:
    """The inverse of a prior covariance under which nearby nodes are alike, as one reflector covers several."""
    spokes, rings = np.arange(MAP_AZIMUTHS), np.arange(len(MAP_KNOTS_DEG))
    apart_deg = np.abs((np.subtract.outer(spokes, spokes) * 360 / MAP_AZIMUTHS + 180) % 360 - 180)
    around = np.linalg.inv(np.exp(-apart_deg / _MAP_REACH_DEG))
    upward = np.linalg.inv(np.exp(-np.abs(np.subtract.outer(rings, rings)) / _MAP_REACH_RINGS))
    return np.asarray(np.kron(np.kron(upward, around), np.eye(MAPPED_TERMS)))
