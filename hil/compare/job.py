"""One comparison, from the files named to the folder of results."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from hil.compare.comparison import analyse
from hil.compare.report import write_report
from hil.compare.selection import Selection
from hil.compare.summary import Data, summarise
from hil.output.files import Outputs
from hil.output.provenance import scenario_files
from hil.recording.loading import load_recording
from mustard.scenario.loading import load_scenario

_MOST_NAMED_FILES = 3


@dataclass(frozen=True)
class Job:
    observations: tuple[Path, ...]
    nav: tuple[Path, ...]
    folder: Path
    scenario: str | None = None
    selection: Selection = field(default_factory=Selection)
    systems: str | None = None
    date: str | None = None
    series: bool = True


def run(job: Job, advance: Callable[[float], None] = lambda done: None) -> Data:
    """Write `report.html`, `series.csv` and `summary.json`, all or none, and return the summary."""
    scenario = load_scenario(job.scenario) if job.scenario is not None else None
    with Outputs([*job.observations, *job.nav, *scenario_files(job.scenario, scenario)]) as outputs:
        staged = outputs.claim_in(job.folder, "summary.json", "report.html", *["series.csv"] * job.series)
        recording = load_recording(job.observations, job.nav, scenario, job.systems, job.date)
        comparison = analyse(
            recording, scenario and recording.scenario, job.selection, lambda done: advance(0.2 + 0.6 * done)
        )
        summary = summarise(comparison)
        text = json.dumps(summary, indent=1, allow_nan=False)
        staged["summary.json"].write_text(text + "\n", "utf-8")
        write_report(staged["report.html"], comparison, summary, _source(job.observations))
        if job.series:
            comparison.series.write(staged["series.csv"])
        else:
            outputs.discard(job.folder / "series.csv")
    return summary


def _source(paths: tuple[Path, ...]) -> str:
    more = f" and {len(paths) - 1} more files"
    return paths[0].name + more if len(paths) > _MOST_NAMED_FILES else ", ".join(path.name for path in paths)
