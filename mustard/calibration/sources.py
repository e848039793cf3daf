"""Weighing the scene, the C/N0 term and the repeat term against each other, for each signal.

This is stacked regression: the MP is regressed on the scene's prediction and the cross-validated C/N0 term, and the
repeat term is fitted to the residual. The constants are judgements, and some may be among those tuned on NYA1 and ALGO
(see the package's docstring).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mustard.arrays import Floats
from mustard.calibration.cn0_fit import Cn0Fit
from mustard.calibration.regression import (
    OUTLIER_SIGMAS,
    at_elevation,
    mean_profile,
    sigma_profile,
    significant_weights,
    standardised,
)
from mustard.calibration.repeatability import Pairs, find_pairs, repeatability, retraced_share
from mustard.calibration.targets import Target
from mustard.calibration.template import (
    cn0_discount,
    persistence,
    quick_part,
    slow_part,
    whole_template,
    wiener_filtered,
)
from mustard.calibration.training import Samples
from mustard.correction.calibration import MIXES, ErrorModel, Weights
from mustard.correction.cn0_model import Cn0Model
from mustard.correction.neighbours import SKY_WINDOWS_DEG, Sightlines
from mustard.correction.repeat_model import RepeatModel, SkyMap, Tracks
from mustard.signals import SIGNALS

_LARGEST_SCENE_GAIN, _LARGEST_CN0_GAIN, _LARGEST_SKY_GAIN = 2.0, 1.2, 3.0
"""Higher caps would make up for a term that is too faint or was shrunk, and magnify one that is wrong."""
_LONGEST_STEP = 2.5
"""A track is not interpolated across a gap of more than this many usual steps, so one sample may be missing."""
_FARTHEST_REACH_DEG = 0.3
"""A longer reach keeps a template in use as its track drifts, at the risk of fringes that are out of step."""
_BORROWED_PERSISTENCE = 0.5
"""Each signal gets at least this share of the signals' mean. More risks a template on one that is only noisy."""
_QUOTED_MASK_DEG = 10.0


@dataclass(frozen=True, eq=False)
class Outlook:
    """What each source should remove of one signal's MP variance above 10°, in percent."""

    rms_m: float
    scene: float
    """This is for the scene alone, and `cn0` for the C/N0 term alone."""
    cn0: float
    sky: float
    """This is for the repeat term alone, on a new track."""
    repeat: float
    """This is for the repeat term alone, on a track that was recorded."""
    new_track: float
    """This and `same_track` are for all sources together."""
    same_track: float
    lines: Sightlines
    observed_m: Floats
    predicted_m: Floats
    """Along the `lines`, by all sources as on a new track: no pass is predicted from itself."""

    def rms_after_m(self, percent: float) -> float:
        """What is left when that share of the variance goes."""
        return float(self.rms_m * np.sqrt(1 - percent / 100))


@dataclass(frozen=True, eq=False)
class _Blend:
    """One mix of the scene and the C/N0 term, along one signal's samples."""

    weights: Floats
    cn0_term_m: Floats
    residual_m: Floats
    held_out_residual_m: Floats
    sigma_profile_m: Floats
    sigma_m: Floats

    @property
    def residual(self) -> Floats:
        return np.clip(self.residual_m / self.sigma_m, -OUTLIER_SIGMAS, OUTLIER_SIGMAS)


@dataclass(frozen=True, eq=False)
class _Repeat:
    """The repeat term on top of one blend."""

    sky_weight: Floats
    sky_term_m: Floats
    sky_share: float
    template_m: Floats
    template_share: float
    cn0_discount: float
    reach_deg: float


def weigh_sources(
    target: Target, scene_m: Floats, cn0_model: Cn0Model, cn0_fits: list[Cn0Fit], progress: Callable[[float], None]
) -> tuple[ErrorModel, dict[str, Outlook]]:
    """`scene_m` is the error that the scene predicts, by row."""
    signals, tracks, scene_m = (
        list(target.samples.values()),
        _tracks(target),
        target.as_measured(np.nan_to_num(scene_m)),
    )
    blends = [
        [_blend(samples, scene_m[samples.arcs.rows], cn0, mix) for mix in MIXES]
        for samples, cn0 in zip(signals, cn0_fits, strict=True)
    ]
    residual = np.concatenate([np.stack([blend.residual for blend in own], axis=1) for own in blends])
    sky_map = SkyMap(tracks, residual)
    repeats = []
    for number, (samples, own, lasting) in enumerate(zip(signals, blends, _persistences(target), strict=True)):
        members = np.flatnonzero(tracks.signal == number)
        pairs = find_pairs(tracks, members)
        every_mix = np.tile(np.arange(len(MIXES)), (len(samples), 1))
        every_window = np.ones((len(samples), len(SKY_WINDOWS_DEG)), bool)
        sky = sky_map.means(samples.lines, every_mix, every_window).swapaxes(0, 1)
        repeats.append([_repeat(samples, *both, tracks, pairs, lasting, target) for both in zip(own, sky, strict=True)])
        progress((number + 1) / len(signals))

    def table(rows: list[list[_Blend]] | list[list[_Repeat]], field: str) -> Floats:
        return np.array([[getattr(cell, field) for cell in row] for row in rows])

    gains = table(blends, "weights")
    weights = Weights(gains[..., 0], gains[..., 1], table(blends, "sigma_profile_m"), table(repeats, "sky_share"))
    repeat_model = RepeatModel(
        residual,
        table(repeats, "sky_weight"),
        np.concatenate([np.stack([repeat.template_m for repeat in own], axis=1) for own in repeats]),
        table(repeats, "cn0_discount"),
        table(repeats, "reach_deg"),
        table(repeats, "template_share"),
    )
    outlooks = dict(zip(target.samples, map(_outlook, signals, blends, repeats), strict=True))
    return ErrorModel(tuple(target.samples), weights, cn0_model, tracks, repeat_model), outlooks


def _tracks(target: Target) -> Tracks:
    signals = target.samples.values()
    carrier = np.unique([SIGNALS[name].centre_hz for name in target.samples], return_inverse=True)[1]
    signal, az_deg, el_deg, satellite, time_s = map(np.concatenate, zip(*(own.lines for own in signals), strict=True))
    step_s = np.diff(time_s, append=np.inf)
    joined = np.roll(~np.concatenate([own.arcs.starts for own in signals]), -1)
    if not target.is_whole:
        joined &= step_s <= _LONGEST_STEP * np.array([own.arcs.step_s for own in signals])[signal]
    return Tracks(carrier, signal, satellite, time_s, az_deg, el_deg, joined)


def _persistences(target: Target) -> Floats:
    """The persistence of each signal's whole multipath.

    The residual would not do: C/N0 explains the slow part, and what it leaves looks like noise, yet repeats.
    All signals meet the same reflectors, so one whose fringes are too quick to persist borrows from the others.
    """
    signals = target.samples.values()
    if target.is_disturbed:  # only the pairs may speak
        return np.zeros(len(signals))
    quick = (quick_part(own.arcs, standardised(own.lines.el_deg, own.error_m)[0]) for own in signals)
    found = np.array([persistence(own.arcs, along) for own, along in zip(signals, quick, strict=True)])
    return np.asarray(np.maximum(found, _BORROWED_PERSISTENCE * found.mean()))


def _blend(samples: Samples, scene_m: Floats, cn0: Cn0Fit, mix: tuple[str, ...]) -> _Blend:
    el_deg = samples.lines.el_deg
    target, sigma_m = standardised(el_deg, samples.error_m)
    terms_m = np.stack([np.nan_to_num(scene_m) * ("scene" in mix), cn0.held_out_m * ("cn0" in mix)], axis=1)
    weights = significant_weights(terms_m / sigma_m[:, None], target, samples.stretch, _LARGEST_SCENE_GAIN)
    weights[1] = min(weights[1], _LARGEST_CN0_GAIN)
    held_out_residual_m = samples.error_m - terms_m @ weights
    profile_m = np.sqrt(sigma_profile(el_deg, held_out_residual_m) ** 2 + mean_profile(el_deg, samples.scatter_m2))
    cn0_term_m = weights[1] * cn0.fitted_m
    residual_m = samples.error_m - weights[0] * terms_m[:, 0] - cn0_term_m
    return _Blend(weights, cn0_term_m, residual_m, held_out_residual_m, profile_m, at_elevation(profile_m, el_deg))


def _repeat(
    samples: Samples, blend: _Blend, sky: Floats, tracks: Tracks, pairs: Pairs, lasting: float, target: Target
) -> _Repeat:
    residual = blend.residual
    variance = np.mean(residual**2)
    sky_weight = significant_weights(sky, residual, samples.stretch, _LARGEST_SKY_GAIN)
    unmapped = residual - sky @ sky_weight

    # The pairs index all signals' samples, of which this signal's are one run.
    quick, values = quick_part(samples.arcs, residual), np.zeros((len(tracks.signal), 2))
    own = tracks.signal == samples.lines.layer[0]
    values[own] = np.stack([quick, blend.cn0_term_m / blend.sigma_m], axis=1)
    here, cn0_here = values[pairs.sample].T
    there, cn0_there = (tracks.interpolate(values, pairs.other, column) for column in range(2))
    repeats = repeatability(here, there, pairs.apart_deg, lasting, not (target.is_whole or target.is_carrier))
    if target.is_whole:
        unclipped = blend.residual_m / blend.sigma_m - sky @ sky_weight
        values[own, 0] = slow_part(samples.arcs, unclipped)
        slow = values[pairs.sample, 0], tracks.interpolate(values, pairs.other, 0)
        slow_share = retraced_share(*slow, pairs.apart_deg)
        filtered = whole_template(samples.arcs, unclipped, repeats.share, slow_share, pairs.passes)
    else:
        noise = (1 - repeats.share) * np.mean(quick**2) if repeats.share else np.inf
        filtered = wiener_filtered(samples.arcs, unmapped, noise, pairs.passes)
    retraced = pairs.apart_deg == 0
    discount = cn0_discount((here - repeats.share * there)[retraced], (cn0_here - cn0_there)[retraced], repeats.share)
    # Sigmas are those of single epochs, so the shares count the scatter within a sample too.
    scatter = np.mean(samples.scatter_m2 / blend.sigma_m**2)
    remaining, has_no_fringes = np.mean(unmapped**2), target.is_whole and not repeats.share
    return _Repeat(
        sky_weight,
        sky @ sky_weight * blend.sigma_m,
        float(np.clip((variance - remaining) / (variance + scatter), 0.0, 1.0)),
        filtered.values * blend.sigma_m + discount * blend.cn0_term_m,
        float(filtered.share * remaining / (remaining + scatter)),
        discount,
        _FARTHEST_REACH_DEG if has_no_fringes else min(repeats.reach_deg, _FARTHEST_REACH_DEG),
    )


def _outlook(samples: Samples, blends: list[_Blend], repeats: list[_Repeat]) -> Outlook:
    high = samples.lines.el_deg >= min(_QUOTED_MASK_DEG, np.median(samples.lines.el_deg))
    before, scene, cn0, both = (np.mean((blend.held_out_residual_m**2 + samples.scatter_m2)[high]) for blend in blends)
    alone, joined = repeats[0], repeats[-1]
    sky, new_track = before * (1 - alone.sky_share), both * (1 - joined.sky_share)
    remaining = {"scene": scene, "cn0": cn0, "sky": sky, "repeat": sky * (1 - alone.template_share)}
    remaining |= {"new_track": new_track, "same_track": new_track * (1 - joined.template_share)}
    shares = {name: float(100 * (1 - variance / before)) for name, variance in remaining.items()}
    predicted_m = samples.error_m - blends[-1].held_out_residual_m + joined.sky_term_m
    return Outlook(
        float(np.sqrt(before)), **shares, lines=samples.lines, observed_m=samples.error_m, predicted_m=predicted_m
    )
