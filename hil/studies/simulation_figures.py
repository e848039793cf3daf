"""The figures of `mustard simulate`."""

from collections.abc import Sequence

import numpy as np

from hil.pages import scene
from hil.pages.figures import OBSERVED, PREDICTED, RESIDUAL, Figure, chart, dots, line
from hil.studies.wording import CODE, QUANTITIES
from mustard import gpstime
from mustard.arrays import Bools, Floats, Ints, groups
from mustard.frames import unit_vectors
from mustard.prediction import Predictor
from mustard.scenario.base import Direction
from mustard.signals import SIGNALS
from mustard.studies.campaign import View
from mustard.studies.observables import Errors, is_combination, rms
from mustard.studies.shares import BOTH, MECHANISMS, Share, Strengths, meets, ray_gains_db
from mustard.tracing.paths import Mechanism

Choices = dict[tuple[str, ...], Sequence[Figure]]

# These keep a report of any study to some 15 MB, and quick to draw.
MOST_SIGNALS_SPLIT = 4
_MOST_DOTS = 2000
_MOST_POINTS_IN_LINES = 120_000
_MOMENTS, _MOST_TRIANGLES_REPEATED = 6, 5000
_MOST_INDIRECT_RAYS = 30

_BIN_DEG = 5.0
_TIME_UNITS_S = {"hours": 3600.0, "minutes": 60.0, "seconds": 1.0}
_FAINTEST_DB = -60.0
LEGEND_BELOW = {"orientation": "h", "y": -0.22, "itemsizing": "constant"}


def some(chosen: Bools) -> Ints:
    index = np.flatnonzero(chosen)
    return index if len(index) <= _MOST_DOTS else np.sort(np.random.default_rng(0).choice(index, _MOST_DOTS, False))


def against_elevation(view: View, errors: dict[str, Errors]) -> list[Figure]:
    charts = []
    for name, quantity in QUANTITIES.items():
        traces = []
        for signal, one in errors.items():
            bins = np.minimum(view.sky.el_deg[one.rows[one.in_view]], 89.9) // _BIN_DEG
            values = getattr(one, name)[one.in_view] * quantity.scale
            levels = np.array([rms(values[bins == number]) for number in np.unique(bins)])
            if np.isfinite(levels).any():
                traces.append(line(signal, (np.unique(bins) + 0.5) * _BIN_DEG, levels))
        figure = chart(
            traces, f"RMS of the {quantity.title} error", "elevation (°)", quantity.unit, legend=LEGEND_BELOW
        )
        figure["layout"]["yaxis"]["rangemode"] = "tozero"
        charts.append(figure)
    return charts


def scenes(predictor: Predictor, view: View, signal: str) -> Choices:
    scenario, choices = predictor.scenario, Choices()
    epochs = view.by_epoch()
    for rows in epochs[:: -(-len(epochs) // _MOMENTS)]:
        sky = view.sky.select(rows)
        poses = sky.poses.select(sky.epoch[:1])
        placements = predictor.motion.placements(poses)
        placed = None if placements is None else placements[0]
        reach_m = scene.view_reach_m(scenario, placed)
        objects = scene.object_traces(scenario, reach_m, placed, predictor.scenery)
        paths = predictor.paths(sky)
        keep = paths.mechanism == Mechanism.DIRECT
        level_db = np.where(keep, -np.inf, ray_gains_db(predictor, paths, SIGNALS[signal].centre_hz)[1])
        strongest = np.argsort(-level_db)[:_MOST_INDIRECT_RAYS]
        keep[strongest[level_db[strongest] > _FAINTEST_DB]] = True
        figure = scene.scene_view(scenario, reach_m, objects, poses.local_from_scene[0])
        figure["data"] += scene.ray_traces(scenario, paths, reach_m, keep)
        choices[(gpstime.iso(poses.times_s[0]).removesuffix(".000").replace("T", " "),)] = [figure]
        if sum(len(trace.get("i", ())) for trace in objects) > _MOST_TRIANGLES_REPEATED:
            break
    return choices


def of_object(
    view: View, shares: Sequence[Share], signal: str, rays: dict[float, Strengths], boresight: Direction
) -> list[Figure]:
    """The rays' strengths as in the paper's figure 15, and the code error as in its figures 16 to 19."""
    by_mechanism = {share.mechanism: share.errors[signal] for share in shares}
    charts = (
        []
        if is_combination(signal)
        else [_strengths(view, rays[SIGNALS[signal].centre_hz], shares[0].objects, boresight)]
    )
    for mechanism, title, colour in (
        ("reflection", "Reflection alone", PREDICTED),
        (BOTH, "Reflection and diffraction", RESIDUAL),
    ):
        errors = by_mechanism[mechanism]
        shown = some(errors.in_view)
        trace = dots(signal, view.sky.el_deg[errors.rows[shown]], errors.code_m[shown], colour)
        charts.append(chart([trace], title, "elevation (°)", "code error (m)"))
    top_m = max(np.abs(figure["data"][0]["y"]).max(initial=10.0**-CODE.decimals) for figure in charts[-2:])
    for figure in charts[-2:]:
        figure["layout"]["yaxis"]["range"] = [-1.05 * top_m, 1.05 * top_m]
    return charts


def _strengths(view: View, rays: Strengths, objects: Sequence[int], boresight: Direction) -> Figure:
    cosine = view.sky.direction @ unit_vectors(boresight.az_deg, boresight.el_deg)
    off_boresight_deg = np.degrees(np.arccos(np.clip(cosine, -1.0, 1.0)))
    kinds = [
        ("diffracted", meets(objects, MECHANISMS["diffraction"], rays), RESIDUAL),
        ("reflected", meets(objects, MECHANISMS["reflection"], rays), PREDICTED),
        ("direct", rays.mechanism == Mechanism.DIRECT, OBSERVED),
    ]
    traces = []
    for name, chosen, colour in kinds:
        strongest_db = np.full(len(view), _FAINTEST_DB)
        np.maximum.at(strongest_db, rays.row[chosen], rays.gain_db[chosen])
        shown = some(strongest_db > _FAINTEST_DB)
        traces.append(dots(name, off_boresight_deg[shown], strongest_db[shown], colour))
    return chart(
        traces, "The strongest ray of each kind", "satellite from the boresight (°)", "dB", legend=LEGEND_BELOW
    )


def time_axis(view: View, times_s: Floats) -> tuple[Floats, str]:
    """The time from the study's start in a unit that suits its length, and the axis's title."""
    start_s, end_s = view.sky.poses.times_s[[0, -1]]
    unit = next((name for name, unit_s in _TIME_UNITS_S.items() if end_s - start_s > 3.0 * unit_s), "seconds")
    return (times_s - start_s) / _TIME_UNITS_S[unit], f"{unit} from {gpstime.to_datetime(start_s):%Y-%m-%d %H:%M:%S}"


def over_time(view: View, errors: dict[str, Errors]) -> Choices:
    elapsed, x_title = time_axis(view, view.time_s)
    choices = Choices()
    for signal, one in errors.items():
        quantities = {
            name: quantity for name, quantity in QUANTITIES.items() if name != "cn0_db" or not is_combination(signal)
        }
        values = {
            name: np.where(one.in_view, getattr(one, name) * quantity.scale, np.nan)
            for name, quantity in quantities.items()
        }
        shown = some(one.in_view)
        traces = {"all": {name: dots(signal, elapsed[one.rows[shown]], values[name][shown]) for name in quantities}}
        room = _MOST_POINTS_IN_LINES // len(errors)
        for satellite, index in groups(view.satellite[one.rows]):
            if room <= 0 or not len(index):
                break
            index, room = index[:room], room - len(index)
            breaks = np.flatnonzero(np.diff(view.sky.epoch[one.rows[index]]) > 1) + 1
            x = _broken(elapsed[one.rows[index]], breaks)
            traces[satellite] = {name: line(satellite, x, _broken(values[name][index], breaks)) for name in quantities}
        for satellite, by_name in traces.items():
            choices[signal, satellite] = [
                chart([by_name[name]], f"Error of the {quantity.title}", x_title, quantity.unit)
                for name, quantity in quantities.items()
            ]
    return choices


def _broken(values: Floats, breaks: Ints) -> Floats:
    """With NaN between passes, where a line must not join them."""
    return np.insert(values, breaks, np.nan)
