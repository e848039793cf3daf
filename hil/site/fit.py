"""The work of `mustard fit`: from recorded files to a site file, its calibration and a report."""

from collections.abc import Sequence
from pathlib import Path

from threadpoolctl import threadpool_limits

from hil.output.console import progress, say, warn
from hil.output.files import Outputs
from hil.output.provenance import scenario_files
from hil.recording.loading import load_base, load_recording
from hil.site.findings import show_findings
from hil.site.report import write_report
from hil.site.site_file import SiteFile
from mustard.calibration.fitting import fit_site
from mustard.errors import InputError, Remarks
from mustard.parsing.positions import read_antenna_position
from mustard.scenario.loading import load_scenario


def fit_files(
    paths: list[Path],
    nav: list[Path],
    scenario_name: str | None,
    systems: str | None,
    date: str | None,
    output: Path | None,
    base_paths: Sequence[Path] = (),
    base_position: str | None = None,
) -> None:
    if base_position is not None and not base_paths:
        raise InputError("--base-position is the place of the station that --base gives")
    base_ecef_m = None if base_position is None else read_antenna_position(base_position, "--base-position")
    given = load_scenario(scenario_name or {"format": 1})
    with Outputs([*paths, *base_paths, *nav, *scenario_files(scenario_name or None, given)]) as outputs:
        site = SiteFile(outputs, output)
        staged_report = site.report_path and outputs.claim(site.report_path)
        recording = load_recording(paths, nav, given, systems, date)
        if recording.away.all():
            raise InputError(
                "this receiver moves, so it is no site; to calibrate a vehicle, give a scenario with its attitude"
            )
        recording = recording.at_the_site()
        warn(recording.remarks)
        base, remarks = load_base(base_paths, recording, base_ecef_m, date) if base_paths else (None, Remarks())
        warn(remarks)
        # The fit's matrices are small, and on a busy machine BLAS threads that wait for each other take far longer.
        with progress("Fitting") as advance, threadpool_limits(1, "blas"):
            fit = fit_site(recording.scenario, recording.observations, recording.orbits, recording.poses, advance, base)
        written = site.write(fit.scenario, fit.calibration)
        if staged_report:
            write_report(staged_report, fit, given, [*recording.remarks, *remarks, *fit.remarks])
            written.append(f"Report: {site.report_path}")
    warn(fit.remarks)
    show_findings(fit, given)
    say("\n".join(["", *written]))
