"""The work of `mustard fit`: from recorded files to a site file and its calibration."""

from pathlib import Path

from drivers.rinex.rewrite import is_corrected
from hil.output.console import progress, say, warn
from hil.output.files import output_file
from hil.recording.loading import load_recording
from hil.site.findings import show_findings
from mustard.calibration.fitting import fit_site
from mustard.correction.storage import save_calibration
from mustard.errors import InputError
from mustard.scenario.loading import dump_scenario, load_scenario, scenario_path


def fit_files(
    paths: list[Path], nav: list[Path], scenario_name: str | None, systems: str | None, date: str | None, output: Path
) -> None:
    given = load_scenario(scenario_name or {"format": 1})
    inputs = [*paths, *nav, *([scenario_path(scenario_name)] if scenario_name else [])]
    calibration_path = output.parent / f"{output.stem}.calibration.npz"
    with output_file(output, inputs) as staged:
        for path in paths:
            if is_corrected(path):
                raise InputError("this file has been corrected, so its multipath is gone; fit the original", path)
        recording = load_recording(paths, nav, given, systems, date)
        warn(recording.remarks)
        with progress("Fitting") as advance:
            fit = fit_site(given, recording.observations, recording.orbits, recording.poses, advance)
        save_calibration(staged.with_name(calibration_path.name), fit.calibration)
        site = fit.scenario.model_copy(update={"calibration": calibration_path.absolute()})
        staged.write_text(dump_scenario(site, output.parent), encoding="utf-8")
    warn(fit.remarks)
    show_findings(fit, given)
    say(f"\nWrote {output} and {calibration_path}; keep them together.")
