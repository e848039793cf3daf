"""The work of `mustard correct`: from a recorded file to a corrected one."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from drivers.kinds import Kind, identify
from drivers.rinex.rewrite import rewrite
from drivers.rinex.write_navigation import write_navigation
from drivers.rinex.write_observations import write_observations
from hil.output.console import progress, say, warn
from hil.output.files import Outputs, has_folder
from hil.output.provenance import scenario_files
from hil.output.spreadsheet import write_csv
from hil.recording.base import read_base
from hil.recording.loading import Recording, load_recording
from hil.site.onto_base import added_errors, show_added
from hil.site.outcome import show_outcome
from hil.site.positions import write_positions
from mustard.arrays import Bools, Floats
from mustard.correction.corrections import Corrections
from mustard.correction.corrector import Corrector
from mustard.delivery.onto_base import Transfer
from mustard.delivery.smoothing import LONGEST_ON_ONE_BAND_S, CarrierSmoother, with_excess
from mustard.errors import InputError
from mustard.gpstime import to_datetime64
from mustard.observations import Observations, Station
from mustard.scenario.loading import load_scenario
from mustard.signals import SPEED_OF_LIGHT_M_S
from mustard.sky import Sky

_ROWS_AT_ONCE = 200_000
_PACKINGS = (".gz", ".bz2", ".zip", ".z")
_ONTO_BASE = "BASE WITH A ROVER'S ERRORS ADDED: USE WITH THAT ROVER ONLY"


@dataclass(frozen=True)
class Extras:
    """What a solver may want beyond the corrected values."""

    csv: Path | None = None
    sigma: bool = False
    drop_blocked: bool = False
    drop_above_m: float | None = None
    smooth_s: float | None = None
    positions: Path | None = None

    def __post_init__(self) -> None:
        if self.drop_above_m is not None and not self.drop_above_m > 0:
            raise InputError(f"--drop-above must be more than 0 metres, not {self.drop_above_m:g}")

    def dropped(self, corrections: Corrections) -> Bools:
        return corrections.unfit(self.drop_blocked, self.drop_above_m)


def correct_file(
    path: Path, nav: list[Path], scenario_name: str, use: list[str], date: str | None, output: Path, extras: Extras
) -> Corrections:
    smoother = None if extras.smooth_s is None else CarrierSmoother(extras.smooth_s)
    scenario = load_scenario(scenario_name)
    corrector = Corrector(scenario, use)
    navigation = _navigation_path(output) if identify(path) is Kind.LOG and has_folder(output) else None
    written = [target for target in (output, navigation, extras.csv, extras.positions) if target]
    with Outputs([path, *nav, *scenario_files(scenario_name, scenario)]) as outputs:
        staged_output = outputs.claim(output, named=True)
        staged_navigation = navigation and outputs.claim(navigation)
        staged_csv = extras.csv and outputs.claim(extras.csv, named=True)
        staged_positions = extras.positions and outputs.claim(extras.positions, named=True)
        recording, corrector = _original(path, nav, corrector, use, date)
        if staged_positions:
            write_positions(staged_positions, recording)
        comments = [_sources(scenario_name, corrector, use)]
        if smoother:
            comments += _declared(smoother.interval_s, recording.observations)
        corrections, drop, el_deg = _corrections(corrector, smoother, recording, extras, staged_csv)
        errors_m = corrections.code_m, corrections.carrier_m
        sigma_m = corrections.code_sigma_m if extras.sigma else None
        _write([path], staged_output, recording.as_read, errors_m, drop, comments, sigma_m)
        if staged_navigation:
            write_navigation(staged_navigation, recording.orbits.ephemerides)
    show_outcome(recording, el_deg, corrections, drop, corrector.mp_gains)
    say(f"Wrote {', '.join(map(str, written))}")
    return corrections


def correct_base(
    rover: Path,
    bases: list[Path],
    nav: list[Path],
    scenario_name: str,
    use: list[str],
    date: str | None,
    output: Path,
    extras: Extras,
) -> Corrections:
    """As `correct_file`, but what is written is the base's file, with the rover's errors added."""
    if extras.sigma or extras.smooth_s is not None:
        option = "--sigma" if extras.sigma else "--smooth"
        raise InputError(f"{option} changes the rover's own file, which --onto-base leaves as it is")
    scenario = load_scenario(scenario_name)
    corrector = Corrector(scenario, use)
    with Outputs([rover, *bases, *nav, *scenario_files(scenario_name, scenario)]) as outputs:
        staged_output = outputs.claim(output, named=True)
        staged_csv = extras.csv and outputs.claim(extras.csv, named=True)
        staged_positions = extras.positions and outputs.claim(extras.positions, named=True)
        recording, corrector = _original(rover, nav, corrector, use, date)
        if staged_positions:
            write_positions(staged_positions, recording)
        base, _ = read_base(bases, recording.observations, date)
        warn([*base.remarks, *corrector.base_warnings(base.station)])
        corrections, drop, _ = _corrections(corrector, None, recording, extras, staged_csv)
        added = added_errors(Transfer(recording.scenario, use, recording.orbits), base, recording, corrections, drop)
        comments = [_sources(scenario_name, corrector, use), _ONTO_BASE, f"rover: {rover.name}"]
        _write(bases, staged_output, base, (-added.code_m, -added.carrier_m), added.dropped, comments)
    show_added(base, added)
    say(f"Wrote {', '.join(map(str, filter(None, (output, extras.csv, extras.positions))))}")
    return corrections


def _original(
    path: Path, nav: list[Path], corrector: Corrector, use: list[str], date: str | None
) -> tuple[Recording, Corrector]:
    """With the corrector for it, which is another if the recording has given the scenario its site."""
    recording = load_recording([path], nav, corrector.predictor.scenario, None, date)
    if recording.observations.corrected:
        raise InputError("this file has been corrected already; correct the original", path)
    if recording.scenario is not corrector.predictor.scenario:
        corrector = Corrector(recording.scenario, use)
    warn([*recording.remarks, *corrector.warnings(_station(recording), recording.observations.times_s[0])])
    return recording, corrector


def _sources(scenario_name: str, corrector: Corrector, use: list[str]) -> str:
    sources = ["scene"] if corrector.subtracts and not corrector.calibration else use
    return f"{Path(scenario_name).name}: {','.join(sources)}"


def _declared(smooth_s: float, observations: Observations) -> list[str]:
    """The header's comments on the smoothing."""
    if smooth_s <= observations.interval_s:
        warn([f"--smooth {smooth_s:g} does nothing to epochs that are {observations.interval_s:g} s apart"])
    on_one_band_s = min(smooth_s, LONGEST_ON_ONE_BAND_S)
    return [
        f"CODE SMOOTHED BY THE CARRIER OVER {smooth_s:g} S",
        f"DIVERGENCE-FREE ON TWO BANDS; OVER {on_one_band_s:g} S ON ONE",
    ]


def _station(recording: Recording) -> Station:
    """With the antenna's first known position, for one that moves has none of its own."""
    positions_m = recording.poses.position_ecef_m
    x, y, z = positions_m[np.isfinite(positions_m[:, 0]).argmax()].tolist()
    return replace(recording.observations.station, position_ecef_m=(x, y, z))


def _navigation_path(output: Path) -> Path:
    return (output.with_suffix("") if output.suffix.lower() in _PACKINGS else output).with_suffix(".nav")


def _corrections(
    corrector: Corrector, smoother: CarrierSmoother | None, recording: Recording, extras: Extras, csv: Path | None
) -> tuple[Corrections, Bools, NDArray[np.float32]]:
    """Run the corrector over the recording in chunks, so that only the results are ever held whole.

    They are the corrections with any smoothing, the rows to drop, and the elevations.
    """
    count = len(recording.observations)
    whole = Corrections(np.empty(count), np.empty(count), np.empty(count), np.empty(count, bool))
    drop, el_deg = np.empty(count, bool), np.empty(count, np.float32)
    with progress("Correcting") as advance:
        for rows, part, sky in recording.parts(_ROWS_AT_ONCE):
            corrections = recording.carriers.spared(part, corrector.correct(part, sky))
            drop[rows], el_deg[rows] = extras.dropped(corrections), sky.el_deg
            excess_m = smoother.excess_m(part, corrections) if smoother else None
            if csv:
                _append_rows(csv, part, sky, corrections, drop[rows], excess_m)
            if excess_m is not None:
                corrections = with_excess(corrections, excess_m)
            for field in fields(Corrections):
                getattr(whole, field.name)[rows] = getattr(corrections, field.name)
            advance(rows.stop / count)
    warn(corrector.remarks)
    if drop.all():
        raise InputError("every observation would be dropped; raise --drop-above, or check the scene")
    return whole, drop, el_deg


def _append_rows(
    path: Path, observations: Observations, sky: Sky, corrections: Corrections, drop: Bools, excess_m: Floats | None
) -> None:
    columns = {
        "time": to_datetime64(observations.time_s),
        "satellite": observations.satellite,
        "signal": observations.signal,
        "az_deg": sky.az_deg,
        "el_deg": sky.el_deg,
        "code_m": corrections.code_m,
        "carrier_m": corrections.carrier_m,
        "code_sigma_m": corrections.code_sigma_m,
        "blocked": corrections.blocked,
        "carrier_sigma_m": corrections.carrier_sigma_m,
        "dropped": drop,
        **({} if excess_m is None else {"smoothing_m": excess_m}),
        "lost": corrections.lost,
        "blocked_probability": corrections.blocked_probability,
    }
    write_csv(path, columns, {"az_deg": 3, "el_deg": 3, "carrier_m": 5, "carrier_sigma_m": 5}, append=True)


def _write(
    sources: Sequence[Path],
    path: Path,
    observations: Observations,
    errors_m: tuple[Floats, Floats],
    drop: Bools,
    comments: list[str],
    sigma_m: Floats | None = None,
) -> None:
    """The observations less their code and carrier errors. One RINEX file keeps its form; all else is written anew."""
    if len(sources) == 1 and identify(sources[0]) is Kind.OBSERVATIONS:
        dropped = drop if drop.any() else None
        warn(rewrite(sources[0], path, observations, *errors_m, comments[0], dropped, sigma_m, comments[1:]))
        return
    code_m, carrier_m = errors_m
    corrected = replace(
        observations,
        code_m=observations.code_m - np.nan_to_num(code_m),
        phase_cycles=observations.phase_cycles
        - np.nan_to_num(carrier_m * observations.frequency_hz / SPEED_OF_LIGHT_M_S),
        slip=observations.slips_carried(~drop),
        corrected=True,
    )
    write_observations(path, corrected.select(~drop), comments, None if sigma_m is None else sigma_m[~drop])
