"""Running the station-days that have no results yet, or whose inputs have changed."""

import hashlib
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from hil.batch.days import StationDay
from hil.batch.inventory import Mapper, fault_text, release, stamp_of
from hil.compare.job import Job, run
from hil.compare.summary import Data
from hil.output.files import Outputs
from hil.output.provenance import scenario_files
from mustard.scenario.loading import load_scenario

_STAMP = ".inputs"


@dataclass(frozen=True)
class Outcome:
    day: StationDay
    summary: Data | None
    fault: str = ""
    reused: bool = False


def run_days(
    days: list[StationDay], template: Job, sites: Mapping[str, Path], mapper: Mapper, advance: Callable[[float], None]
) -> list[Outcome]:
    """An outcome for each day. `template` gives the options, and the folder below which the days' folders lie.

    A station's file among `sites` takes the place of the template's scenario.
    """
    bases = {name: _basis(name) for name in (template.scenario, *map(str, sites.values()))}
    outcomes, pending = {}, {}
    for day in days:
        job = replace(template, observations=day.observations, nav=day.nav, folder=template.folder / day.folder)
        if day.station in sites:
            job = replace(job, scenario=str(sites[day.station]))
        inputs = (
            bases[job.scenario],
            replace(job, folder=Path()),
            [stamp_of(path) for path in (*job.observations, *job.nav)],
        )
        stamp = hashlib.sha256(ascii(inputs).encode()).hexdigest()
        if summary := _finished(job, stamp):
            outcomes[day] = Outcome(day, summary, reused=True)
        else:
            pending[day] = job, stamp
    faults = mapper(_attempt, list(pending.values()), lost=lambda _: "it ended its process, perhaps for lack of memory")
    for done, ((day, work), fault) in enumerate(zip(pending.items(), faults, strict=True), 1):
        summary = None if fault else _finished(*work)
        unseen = "its results are not here; a cluster's workers must share this file system"
        outcomes[day] = Outcome(day, summary, fault or ("" if summary else unseen))
        advance(done / len(pending))
    return [outcomes[day] for day in days]


def _basis(name: str | None) -> list[object]:
    """What a day's results rest on, beside its files and options."""
    scenario = load_scenario(name) if name else None
    return [release(), scenario.model_dump() if scenario else {}, list(map(stamp_of, scenario_files(None, scenario)))]


def _finished(job: Job, stamp: str) -> Data | None:
    """What the index needs of the summary, if this very job's results are all there."""
    outputs = ("report.html", "series.csv") if job.series else ("report.html",)
    try:
        if (job.folder / _STAMP).read_text() != stamp or not all((job.folder / name).is_file() for name in outputs):
            return None
        summary: Data = json.loads((job.folder / "summary.json").read_text("utf-8"))
    except (OSError, ValueError):
        return None
    # Thousands of whole summaries would fill the memory.
    summary["signals"] = {
        name: {key: value for key, value in figures.items() if not isinstance(value, dict | list)}
        for name, figures in summary["signals"].items()
    }
    return summary


def _attempt(work: tuple[Job, str]) -> str:
    """Run one job and return what went wrong, if anything. The stamp goes last, so a cut-off run is redone."""
    job, stamp = work
    try:
        with Outputs() as outputs:
            outputs.discard(job.folder / _STAMP)
        with Outputs() as outputs:
            outputs.claim(job.folder / _STAMP).write_text(stamp)
            run(job)
    except Exception as error:  # whatever is wrong with one day must not stop the rest
        return fault_text(error)
    return ""
