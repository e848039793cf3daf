"""`mustard simulate`: the run, and its files."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from hil.output.console import progress, say, show_table
from hil.output.files import Outputs
from hil.output.spreadsheet import write_csv
from hil.studies.navigation import Navigation
from hil.studies.setup import Scene, Study
from hil.studies.simulation_report import Findings, sentences, signal_table, write_report
from hil.studies.wording import CSV_DECIMALS, QUANTITIES, rms_column
from mustard import gpstime
from mustard.signals import SIGNALS
from mustard.studies.baselines import Baseline, baselines
from mustard.studies.campaign import View
from mustard.studies.observables import Errors
from mustard.studies.shares import split, strengths
from mustard.studies.solutions import solutions

USUAL_STEP_S = 30.0
# Splitting settles the tracking loops again for each share, so it takes a sample: for a day, the paper's five minutes.
_MOST_EPOCHS_SPLIT = 288


def run(study: Study, rinex: bool, folder: Path) -> None:
    predictor, receiver = study.scene.predictor, study.receiver
    names = ["report.html", "series.csv", "share_series.csv", "shares.csv", "position.csv"]
    if predictor.scenario.other_antennas:
        names += ["baselines.csv", "attitude.csv"]
    if rinex:
        names += ["simulated.nav", "simulated.obs"] if study.orbits.ephemerides else ["simulated.obs"]
    with Outputs(study.inputs) as outputs:
        staged = outputs.claim_in(folder, *names)
        with progress("Simulating") as advance:
            own = 0.6 / (1 + len(predictor.scenario.other_antennas))
            errors = receiver.errors(predictor, study.view, advance=lambda done: advance(own * done))
            others = baselines(predictor, receiver, study.view, errors, lambda done: advance(own + (0.6 - own) * done))
            _pass_on(others, study.scene)
            navigation = Navigation(study.view, predictor.motion.in_orbit, solutions(study.view, errors), others)
            sample = study.view.thinned(_MOST_EPOCHS_SPLIT)
            rays = strengths(predictor, sample, {SIGNALS[name].centre_hz for name in receiver.signals})
            first_rays = rays[SIGNALS[receiver.signals[0]].centre_hz]
            shares = split(predictor, receiver, sample, first_rays, lambda done: advance(0.6 + 0.3 * done))
            findings = Findings(errors, sample, rays, shares, navigation)
            series = _series(study.view, errors, ("az_deg", "el_deg", "scene_az_deg", "scene_el_deg"))
            write_csv(staged["series.csv"], series, CSV_DECIMALS)
            _write_shares(staged, findings)
            _write_baselines(staged, study.view, others)
            navigation.write_files(staged)
            if rinex:
                _write_rinex(staged, study)
            write_report(staged["report.html"], study, findings)
        written = [name for name, path in staged.items() if path.exists()]
    study.scene.tell()
    say("\n".join(sentences(findings)))
    show_table(*signal_table(errors))
    show_table(*navigation.position_table())
    if others:
        show_table(*navigation.baseline_table())
    say(f"Wrote {', '.join(written)} in {folder}")


def _pass_on(others: Sequence[Baseline], scene: Scene) -> None:
    """What is to be said of the other antennas, beyond what is said of the first."""
    for one in others:
        scene.warnings.extend([f"for '{one.name}', {text}" for text in one.warnings if text not in scene.warnings])
        scene.remarks.add_new(remark for remark in one.remarks if remark not in scene.predictor.antenna.remarks)


def _series(view: View, errors: dict[str, Errors], angles: Sequence[str]) -> dict[str, np.ndarray]:
    """A row for each signal and combination of each satellite, in order of time."""
    rows = np.concatenate([one.rows for one in errors.values()])
    order = np.argsort(rows, kind="stable")
    rows = rows[order]
    columns = {
        "time": gpstime.to_datetime64(view.time_s[rows]),
        "satellite": view.satellite[rows],
        "signal": np.repeat(list(errors), [len(one.rows) for one in errors.values()])[order],
    }
    columns |= {name: getattr(view.sky, name)[rows] for name in angles}
    for name in (*QUANTITIES, "blocked"):
        columns[name] = np.concatenate([getattr(one, name) for one in errors.values()])[order]
    return columns


def _write_shares(staged: Mapping[str, Path], findings: Findings) -> None:
    totals = [(share, name, one) for share in findings.shares for name, one in share.errors.items()]
    columns: dict[str, list[str] | list[float]] = {
        "object": [share.label for share, _, _ in totals],
        "mechanism": [share.mechanism for share, _, _ in totals],
        "signal": [name for _, name, _ in totals],
    }
    columns |= {rms_column(name): [one.rms(name) for _, _, one in totals] for name in QUANTITIES}
    write_csv(staged["shares.csv"], columns, 6)
    for share in findings.shares:
        series = _series(findings.sample, share.errors, ("az_deg", "el_deg"))
        count = len(series["time"])
        labels = {"object": np.full(count, share.label), "mechanism": np.full(count, share.mechanism)}
        write_csv(staged["share_series.csv"], labels | series, CSV_DECIMALS, append=True)


def _write_baselines(staged: Mapping[str, Path], view: View, others: Sequence[Baseline]) -> None:
    for one in others:
        series = _series(view, one.differences, ("scene_az_deg", "scene_el_deg"))
        labels = {"antenna": np.full(len(series["time"]), one.name)}
        write_csv(staged["baselines.csv"], labels | series, CSV_DECIMALS, append=True)


def _write_rinex(staged: Mapping[str, Path], study: Study) -> None:
    from drivers.rinex.write_navigation import write_navigation
    from drivers.rinex.write_observations import write_observations
    from mustard.synthesis import Synthesiser

    scene = study.scene
    synthesiser = Synthesiser(scene.scenario, study.orbits, study.receiver.signals, mask_deg=study.request.mask_deg)
    observations = synthesiser.observe(study.view.sky.poses.times_s).observations
    write_observations(staged["simulated.obs"], observations, ["SIMULATED BY MUSTARD: NOT A RECORDING"])
    if study.orbits.ephemerides:
        write_navigation(staged["simulated.nav"], study.orbits.ephemerides)
    else:
        scene.remarks.add("SP3 files hold no ephemerides, so no navigation file was written; position with the SP3")
