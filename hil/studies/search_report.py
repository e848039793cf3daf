"""The report of `mustard place`."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from hil.pages.figures import OBSERVED, PREDICTED, Figure, chart, dots, line
from hil.pages.scene import scene_figure
from hil.studies.requirement import Requirement
from hil.studies.setup import Study
from hil.studies.wording import CARRIER, CODE, QUANTITIES, SHARE, Quantity
from mustard.antenna.measured import pattern_name
from mustard.scenario.antenna import AntennaSetup
from mustard.studies.placement import Assessment, Observable

_TITLES = {
    "x_m": "x (m)",
    "y_m": "y (m)",
    "height_m": "height (m)",
    "tilt_deg": "tilt (°)",
    "tilt_az_deg": "towards (°)",
    "pattern": "pattern",
}
_IN_WORDS = dict(zip(_TITLES, ("x", "y", "the height", "the tilt", "the tilt's azimuth", "the pattern"), strict=True))
_ROWS_SHOWN = 15
_LEAST_GAIN = 0.01
_CLEARLY_QUIETER, _CLEARLY_FEWER_LOST = 0.8, 0.01
_MATTERS = 0.2
"""A setting matters if it moves the best score by this share of what the strongest setting does."""
_LEAST_REACH_M = 10.0
_BEST_TO_WORST = [[0, "#1b7837"], [0.4, "#f2c94c"], [1, "#b3331d"]]


def settings(antenna: AntennaSetup) -> dict[str, float | str]:
    """What the search varies, under the names of the columns."""
    tilt_deg = round(90.0 - antenna.boresight.el_deg, 9)
    values = (
        *antenna.position_m,
        tilt_deg,
        antenna.boresight.az_deg % 360.0 if tilt_deg else 0.0,
        str(antenna.pattern),
    )
    return dict(zip(_TITLES, values, strict=True))


def _shown(value: float | str) -> str:
    return pattern_name(value) if isinstance(value, str) else f"{value:z.6g}"


@dataclass(frozen=True)
class Ranking:
    assessments: list[Assessment]
    """Best first."""
    present: Assessment
    """Of the scenario's own antenna."""
    observable: Observable
    requirement: Requirement | None = None

    @property
    def quantity(self) -> Quantity:
        return QUANTITIES[self.observable.quantity]

    @cached_property
    def varied(self) -> list[str]:
        rows = [settings(one.antenna) for one in (*self.assessments, self.present)]
        return [name for name in _TITLES if len({row[name] for row in rows}) > 1]

    @cached_property
    def scored(self) -> list[Assessment]:
        return [one for one in self.assessments if math.isfinite(one.score)]

    def scores_by(self, name: str) -> list[tuple[float | str, float]]:
        """Each candidate's value of that setting, and its score; best first. An upright antenna leans no way."""
        tilted = [one for one in self.scored if name == "tilt_az_deg" and settings(one.antenna)["tilt_deg"]]
        return [(settings(one.antenna)[name], one.score) for one in tilted or self.scored]

    def best_by(self, name: str) -> dict[float | str, float]:
        return dict(sorted(dict(reversed(self.scores_by(name))).items()))

    @cached_property
    def spans(self) -> dict[str, float]:
        """How far each varied setting moves the best score, the strongest first."""
        found = {name: float(np.ptp(list(self.best_by(name).values()))) for name in self.varied if self.scored}
        return dict(sorted(found.items(), key=lambda pair: -pair[1]))

    def cautions(self) -> list[str]:
        """Where candidates leave the range of the theory, beyond what is said of the scenario itself."""
        counts = Counter(text for one in self.assessments for text in one.warnings if text not in self.present.warnings)
        return [f"for {count} of {len(self.assessments)} candidates, {text}" for text, count in counts.items()]


def sentences(ranking: Ranking) -> list[str]:
    required = ranking.requirement.sentences() if ranking.requirement else []
    return [*_of_the_best(ranking), *_what_matters(ranking), *required]


def _what_matters(ranking: Ranking) -> list[str]:
    """What the lines of the plots show."""
    spans, widest = ranking.spans, max(ranking.spans.values(), default=0.0)
    if len(spans) < 2 or widest <= _LEAST_GAIN * ranking.scored[0].score + 1e-7:
        return []
    telling = [_IN_WORDS[name] for name, span in spans.items() if span >= _MATTERS * widest]
    opening = f"Only {telling[0]} matters" if len(telling) == 1 else f"What matters most is {', then '.join(telling)}"
    moves = ", ".join(f"{ranking.quantity.with_unit(spans[name])} with {_IN_WORDS[name]}" for name in spans)
    return [f"{opening}: the best score changes by {moves}."]


def _of_the_best(ranking: Ranking) -> list[str]:
    best, present, quantity = ranking.assessments[0], ranking.present, ranking.quantity
    is_position = ranking.observable.of_position
    if math.isinf(best.score):
        return [f"No candidate has {'enough satellites' if is_position else 'any satellite'} in view."]

    def result(one: Assessment) -> str:
        level = quantity.with_unit(one.observable_rms)
        lost = SHARE.with_unit(one.lost_share)
        return f"{level} RMS on the {ranking.observable.title}, with {lost} of the satellites lost"

    x_m, y_m, z_m, tilt_deg, tilt_az_deg, pattern = map(_shown, settings(best.antenna).values())
    stance = "upright" if tilt_deg == "0" else f"tilted {tilt_deg}° towards azimuth {tilt_az_deg}°"
    chosen = f"the {pattern} antenna at [{x_m}, {y_m}, {z_m}], {stance}"
    said = [_verdict(best, present), f"The best of {len(ranking.assessments)} is {chosen}: {result(best)}."]
    if best is present:
        return said
    if beyond := [text for text in best.warnings if text not in present.warnings]:
        said.append(f"Its figures are doubtful: {beyond[0]}.")
    blind = "has too few satellites in view" if is_position else "has no satellite in view"
    own = f"has {result(present)}" if math.isfinite(present.score) else blind
    return [*said, f"The scenario's own antenna (*) {own}."]


def _verdict(best: Assessment, present: Assessment) -> str:
    if math.isinf(present.score):
        return "Another choice would be better."
    if best.score < (1.0 - _LEAST_GAIN) * present.score - 1e-7:
        is_quieter = best.observable_rms < _CLEARLY_QUIETER * present.observable_rms - 1e-7
        if is_quieter and best.lost_share < present.lost_share - _CLEARLY_FEWER_LOST:
            return "Another choice would be better: it has less multipath, and loses fewer satellites."
        mostly_rms = present.observable_rms**2 - best.observable_rms**2 > (present.score**2 - best.score**2) / 2
        cause = "less multipath" if is_quieter or mostly_rms else "losing fewer satellites"
        return f"Another choice would be better, mainly by {cause}."
    return "No candidate is clearly better than the scenario's own antenna."


def ranking_table(ranking: Ranking, most_rows: int) -> tuple[list[str], list[list[str]]]:
    quantity = ranking.quantity
    levels = [
        (name, column, signal)
        for name, column in (("code_m", CODE), ("carrier_m", CARRIER))
        for signal in ranking.present.rms[name]
    ]
    if len(levels) > 6:
        levels = [level for level in levels if level[0] == ranking.observable.quantity]
    header = ["Rank", *(_TITLES[name] for name in ranking.varied), f"Score ({quantity.unit})"]
    header += [f"RMS ({quantity.unit})", "Lost (%)"]
    header += [f"{signal} {column.label}" for _, column, signal in levels]
    ranks = {id(one): str(rank) for rank, one in enumerate(ranking.assessments, 1)}
    listed = ranking.assessments[:most_rows]
    if not any(one is ranking.present for one in listed):
        listed = [*listed, ranking.present]
    return header, [
        [
            ranks.get(id(one), "–") + "*" * (one is ranking.present) + " !" * bool(one.warnings),
            *(_shown(settings(one.antenna)[name]) for name in ranking.varied),
            quantity.text(one.score),
            quantity.text(one.observable_rms),
            SHARE.text(one.lost_share),
            *(column.text(one.rms[name][signal]) for name, column, signal in levels),
        ]
        for one in listed
    ]


def write_report(path: Path, study: Study, ranking: Ranking) -> None:
    scene, observable = study.scene, ranking.observable
    report = scene.report("Antenna placement", study.description)
    charts = [_against(name, ranking) for name in ranking.spans]
    if ranking.scored:
        report.opening(
            sentences(ranking), charts.pop(0) if charts else _in_the_scene(study, ranking.scored, ranking.quantity)
        )
    else:
        report.sentences(sentences(ranking))
    scene.caution(report)
    for caution in ranking.cautions():
        report.banner(f"Beyond the range of the theory: {caution}.")
    if charts:
        report.figure(*charts)
    over, unsolved = (
        ("epochs", ", or if its epoch has no position") if observable.of_position else ("satellites in view", "")
    )
    report.heading(
        "Ranking",
        f"The score is √(RMS² + lost share × ({ranking.quantity.with_unit(observable.lost_cost)})²), with the "
        f"RMS of the {observable.title} over all {over}; the columns by signal are RMS too. "
        f"A satellite is lost if it is blocked or too weak to track{unsolved}. A * marks the scenario's own antenna, "
        "and a ! one beyond the range of the theory. Every candidate is in candidates.csv.",
    )
    report.table(*ranking_table(ranking, _ROWS_SHOWN))
    if ranking.requirement:
        ranking.requirement.add_to(report)
    if ranking.scored and ranking.varied:
        report.heading(
            "The candidates in the scene", "Each position has the colour of its best score. Drag to turn it."
        )
        report.figure(_in_the_scene(study, ranking.scored, ranking.quantity))
    report.notes(scene.notes())
    report.write(path)


def _against(name: str, ranking: Ranking) -> Figure:
    quantity = ranking.quantity

    def columns(pairs: Iterable[tuple[float | str, float]]) -> tuple[np.ndarray, np.ndarray]:
        values, scores = zip(*pairs, strict=True)
        return np.array([_shown(one) if isinstance(one, str) else one for one in values]), np.array(
            scores
        ) * quantity.scale

    marker = {"size": 6, "color": OBSERVED, "opacity": 0.6}
    every = dots("candidate", *columns(ranking.scores_by(name)), marker=marker)
    envelope = line("best", *columns(ranking.best_by(name).items()), PREDICTED, mode="lines+markers")
    return chart(
        [every, envelope],
        "The candidates, and the best at each value",
        _TITLES[name],
        f"score ({quantity.unit})",
        showlegend=False,
        height=320,
    )


def _in_the_scene(study: Study, scored: list[Assessment], quantity: Quantity) -> Figure:
    predictor, poses = study.scene.predictor, study.view.sky.poses.select(study.view.sky.epoch[:1])
    placements = predictor.motion.placements(poses)
    best = {one.antenna.position_m: one.score * quantity.scale for one in reversed(scored)}
    spread_m = np.abs(np.subtract(list(best), study.scene.scenario.antenna.position_m)).max()
    placed = None if placements is None else placements[0]
    reach_m = max(3.0 * spread_m, _LEAST_REACH_M)
    marker = {"size": 5, "color": np.array(list(best.values())), "colorscale": _BEST_TO_WORST}
    marker["colorbar"] = {
        "title": {"text": f"score ({quantity.unit})"},
        "thickness": 10,
        "len": 0.5,
        "y": 0.3,
        "outlinewidth": 0,
    }
    trace = {"type": "scatter3d", "mode": "markers", "name": "candidates", "marker": marker, "showlegend": False}
    trace["hovertemplate"] = "%{x}, %{y}, %{z}: %{marker.color:.3g}<extra></extra>"
    points = [trace | dict(zip("xyz", np.transpose(list(best)), strict=True))]
    turn = poses.local_from_scene[0]
    figure = scene_figure(predictor.scenario, "", None, placed, reach_m, predictor.scenery, turn, points)
    for drawn in figure["data"]:
        if drawn["type"] == "mesh3d" and drawn.get("meta") != "floor":
            drawn["opacity"] = 0.55
    return figure
