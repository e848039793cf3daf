"""`compare`, `fit` and `correct` as functions. Each does its command's job, and writes the same files."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from drivers.files import FileName, Files
from hil.compare.job import Job, run
from hil.compare.selection import Selection
from hil.site.correct import Extras, correct_base, correct_file
from hil.site.fit import fit_files
from mustard.correction.calibration import SOURCES
from mustard.correction.corrections import Corrections
from mustard.scenario.loading import dump_scenario, load_scenario
from mustard.scenario.model import Scenario

AnyScenario = FileName | Scenario | Mapping[str, Any]


def run_compare(
    observations: Files,
    nav: Files = (),
    scenario: AnyScenario | None = None,
    *,
    output: FileName,
    mask_deg: float = 10.0,
    max_elevation_deg: float = 90.0,
    sector_deg: tuple[float, float] | None = None,
    systems: str | None = None,
    date: str | None = None,
    series: bool = True,
) -> dict[str, Any]:
    """Measure the multipath, write the report into the folder `output`, and return what `summary.json` holds."""
    selection = Selection(mask_deg, max_elevation_deg, sector_deg)
    files = tuple(_paths(observations)), tuple(_paths(nav))
    with _as_file(scenario) as name:
        return run(Job(*files, Path(output), name or None, selection, systems, date, series))


def run_fit(
    observations: Files,
    nav: Files = (),
    scenario: AnyScenario | None = None,
    *,
    output: FileName,
    systems: str | None = None,
    date: str | None = None,
    base: Files = (),
    base_position: str | Iterable[float] | None = None,
) -> Scenario:
    """Learn a site, write it to `output` with its calibration and report beside it, and return it."""
    if base_position is not None and not isinstance(base_position, str):
        base_position = ",".join(f"{value:.10f}" for value in base_position)
    with _as_file(scenario) as name:
        fit_files(_paths(observations), _paths(nav), name, systems, date, Path(output), _paths(base), base_position)
    return load_scenario(Path(output).absolute())


def run_correct(
    observations: FileName,
    nav: Files = (),
    *,
    scenario: AnyScenario,
    output: FileName,
    use: Sequence[str] = SOURCES,
    csv: FileName | None = None,
    positions: FileName | None = None,
    sigma: bool = False,
    drop_blocked: bool = False,
    drop_above_m: float | None = None,
    smooth_s: float | None = None,
    onto_base: Files = (),
    date: str | None = None,
) -> Corrections:
    """Write the corrected RINEX file, or else the file of the base `onto_base`, and return each row's corrections."""
    csv_path, positions_path = (None if name is None else Path(name) for name in (csv, positions))
    extras = Extras(csv_path, sigma, drop_blocked, drop_above_m, smooth_s, positions_path)
    sources = use.replace(",", " ").split() if isinstance(use, str) else list(use)
    with _as_file(scenario) as name:
        if bases := _paths(onto_base):
            return correct_base(Path(observations), bases, _paths(nav), name, sources, date, Path(output), extras)
        return correct_file(Path(observations), _paths(nav), name, sources, date, Path(output), extras)


def _paths(files: Files | None) -> list[Path]:
    return [Path(files)] if isinstance(files, str | os.PathLike) else [Path(name) for name in files or ()]


@contextmanager
def _as_file(scenario: AnyScenario | None) -> Iterator[str]:
    """The jobs take a scenario by name, so one that is in memory is written down for them. None has an empty name."""
    if not isinstance(scenario, Scenario | Mapping):
        yield "" if scenario is None else os.fspath(scenario)
        return
    text = dump_scenario(scenario if isinstance(scenario, Scenario) else load_scenario(scenario), None)
    with TemporaryDirectory() as folder:
        path = Path(folder, "scenario.yaml")
        path.write_text(text, "utf-8")
        yield str(path)
