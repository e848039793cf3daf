"""A whole batch, from the folders named to the index."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from hil.batch.days import station_days
from hil.batch.index import INDEX_FILES, faults, ranked, ranking_table, tally, write_index
from hil.batch.inventory import find_files, take_inventory
from hil.batch.runner import run_days
from hil.batch.sites import match_sites, site_files
from hil.compare.job import Job
from hil.output import console
from hil.output.files import Outputs
from hil.output.provenance import scenario_files
from hil.workers import ordered_map
from mustard.errors import InputError
from mustard.parsing.dates import optional_moment
from mustard.scenario.loading import load_scenario, scenario_path
from mustard.signals import systems_named

_ROWS_SHOWN = 20


def run_batch(
    sources: Sequence[Path], template: Job, cluster: str | None, jobs: int | None, sites_folder: Path | None = None
) -> None:
    """Compare each station-day found in `sources`, with the options and below the folder of `template`."""
    folder, template = template.folder, _for_workers(template)
    mapper = partial(ordered_map, cluster=cluster, jobs=jobs)
    offered = site_files(sites_folder) if sites_folder else []
    names = filter(None, [template.scenario, *map(str, offered)])
    scenes = {path.resolve() for name in names for path in scenario_files(name, load_scenario(name))}
    paths = [path for path in find_files(sources, folder) if path.resolve() not in scenes]
    with Outputs([*paths, *scenes]) as outputs:
        staged = outputs.claim_in(folder, *INDEX_FILES)
        store = folder / ".files.json"
        outputs.claim(store)  # only to check it: the inventory writes it by itself, so that it outlasts a failure
        with console.progress("Reading files") as advance:
            entries = take_inventory(paths, template.date, store, mapper, advance)
        days = station_days(entries)
        if not days:
            example = next((f"; for one, {fault}" for fault in faults([], entries)), "")
            raise InputError(
                f"none of the {len(paths)} files in {', '.join(map(str, sources))} holds observations{example}"
            )
        stations = sorted({day.station for day in days})
        sites = match_sites(stations, offered)
        unmatched = [f"{station} has no site file" for station in stations if offered and station not in sites]
        unmatched += [f"{path.name} names no station" for path in offered if path not in sites.values()]
        with console.progress("Comparing") as advance:
            outcomes = run_days(days, template, sites, mapper, advance)
        write_index(staged, outcomes, entries, template, unmatched)

    problems = faults(outcomes, entries) + unmatched
    more = [f"the index lists {len(problems) - _ROWS_SHOWN} more"] if len(problems) > _ROWS_SHOWN else []
    console.warn(problems[:_ROWS_SHOWN] + more)
    ranking = ranked(outcomes)
    if not ranking:
        raise InputError(f"none of the {len(days)} station-days could be analysed")
    header, rows = ranking_table(ranking)
    console.show_table(header, rows[:_ROWS_SHOWN])
    console.say(f"\n{tally(outcomes, entries)}")
    console.say(f"Index: {folder / 'index.html'}")


def _for_workers(template: Job) -> Job:
    """Check the options once, not on every day, and make paths absolute: a worker starts in another folder."""
    optional_moment(template.date)
    scenario = None if template.scenario is None else str(scenario_path(template.scenario).absolute())
    systems = None if template.systems is None else systems_named(template.systems)
    return replace(template, folder=template.folder.absolute(), scenario=scenario, systems=systems)
