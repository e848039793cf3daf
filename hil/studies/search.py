"""`mustard place`: the bounds as typed, the run, and its table."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from hil.output.console import progress, say, show_table, warn
from hil.output.files import Outputs
from hil.output.provenance import scenario_files
from hil.output.spreadsheet import write_csv
from hil.studies.requirement import require
from hil.studies.search_report import Ranking, ranking_table, sentences, settings, write_report
from hil.studies.setup import Study
from hil.studies.wording import rms_column
from hil.workers import ordered_map
from mustard.antenna.model import Antenna
from mustard.errors import InputError
from mustard.studies.observables import is_combination
from mustard.studies.placement import (
    MOST_CANDIDATES,
    Assessment,
    Bounds,
    around,
    assess,
    candidates,
    observable_named,
    ranked,
)

USUAL_STEP_S = 300.0

_USUAL_COUNT = 5
_ROWS_PRINTED = 10
# Starting a process costs as much as this many satellites and epochs do, so a smaller search stays in this one.
_ROWS_WORTH_A_PROCESS = 50_000


def _values(option: str, text: str | None) -> list[float]:
    if text is None:
        return []
    try:
        numbers = [float(part) for part in text.replace("−", "-").split(":" if ":" in text else ",")]
        if not all(map(math.isfinite, numbers)):
            raise ValueError
        if ":" not in text:
            return list(dict.fromkeys(numbers))
        low, high, count = [*numbers, _USUAL_COUNT] if len(numbers) == 2 else numbers
        if count != int(count) or not 2 <= count <= MOST_CANDIDATES:
            raise ValueError
    except ValueError:
        raise InputError(f"{option} takes a list such as 0.2,1,2, or FROM:TO, or FROM:TO:COUNT; not '{text}'") from None
    return list(dict.fromkeys(np.linspace(low, high, int(count)).round(9).tolist()))


def read_bounds(options: Mapping[str, str | None], patterns: str | None) -> Bounds:
    """`options` has the text for x, y, z, tilt and its azimuth, in that order, under the names that the user types."""
    x_m, y_m, z_m, tilt_deg, tilt_az_deg = (_values(option, text) for option, text in options.items())
    names = [name.strip() for name in (patterns or "").split(",") if name.strip()]
    return Bounds(x_m, y_m, z_m, tilt_deg, tilt_az_deg, list(dict.fromkeys(names)))


def run(
    study: Study,
    bounds: Bounds,
    observable: str,
    lost_cost: float | None,
    max_error: float | None,
    jobs: int | None,
    cluster: str | None,
    folder: Path,
) -> None:
    scene, present = study.scene, study.scene.scenario.antenna
    chosen = observable_named(observable, study.receiver, lost_cost)
    if max_error is not None and not 0.0 < max_error < math.inf:
        raise InputError(f"--max-error is an RMS in {chosen.unit}, more than 0")
    tried = candidates(present, bounds if any(vars(bounds).values()) else around(present))
    for antenna in {antenna.pattern: antenna for antenna in tried if antenna.pattern != present.pattern}.values():
        scene.remarks.extend(Antenna(antenna).remarks)
    # The scenario's own antenna is the yardstick, whether or not the bounds include it.
    known = [settings(antenna) for antenna in tried]
    antennas = tried if settings(present) in known else [*tried, present]
    if jobs is None and len(antennas) * len(study.view) < _ROWS_WORTH_A_PROCESS:
        jobs = 1
    with Outputs([*study.inputs, *scenario_files(None, antennas)]) as outputs:
        staged = outputs.claim_in(folder, "candidates.csv", "report.html")
        results: list[Assessment] = []
        with progress(f"Trying {len(tried)} candidates") as advance:
            work = partial(assess, scene.scenario, study.view, study.receiver, chosen)
            for result in ordered_map(work, antennas, cluster, jobs):
                results.append(result)
                advance(len(results) / len(antennas))
        yardstick = next(result for result in results if settings(result.antenna) == settings(present))
        ranking = Ranking(ranked(results[: len(tried)], present), yardstick, chosen)
        if max_error is not None:
            with progress("Trying back lobes") as advance:
                requirement = require(max_error, chosen, work, ranking.assessments, yardstick, advance)
            ranking = replace(ranking, requirement=requirement)
        _write_candidates(staged["candidates.csv"], ranking.assessments)
        write_report(staged["report.html"], study, ranking)
    scene.tell()
    warn(ranking.cautions())
    say("\n".join(sentences(ranking)))
    show_table(*ranking_table(ranking, _ROWS_PRINTED))
    say(f"Wrote candidates.csv, report.html in {folder}")


def _write_candidates(path: Path, assessments: Sequence[Assessment]) -> None:
    rows = [
        {
            "rank": rank,
            **settings(one.antenna),
            "score": one.score,
            "rms": one.observable_rms,
            "lost_percent": 100.0 * one.lost_share,
            **{
                f"{signal}_{rms_column(quantity)}": value
                for quantity, by_signal in one.rms.items()
                for signal, value in by_signal.items()
                if quantity != "cn0_db" or not is_combination(signal)
            },
            "warnings": "; ".join(one.warnings),
        }
        for rank, one in enumerate(assessments, 1)
    ]
    write_csv(path, {name: np.array([row[name] for row in rows]) for name in rows[0]}, 6)
