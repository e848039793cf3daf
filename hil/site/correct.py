"""The work of `mustard correct`: from a recorded file to a corrected one."""

from collections.abc import Callable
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
from hil.recording.loading import Recording, load_recording
from hil.site.outcome import show_outcome
from mustard.arrays import Bools
from mustard.correction.corrections import Corrections
from mustard.correction.corrector import Corrector
from mustard.errors import InputError
from mustard.gpstime import to_datetime64
from mustard.observations import Observations, Station
from mustard.scenario.loading import load_scenario
from mustard.signals import SPEED_OF_LIGHT_M_S
from mustard.sky import Sky

_ROWS_AT_ONCE = 200_000
_PACKINGS = (".gz", ".bz2", ".zip", ".z")


@dataclass(frozen=True)
class Extras:
    """What a solver may want beyond the corrected values."""

    csv: Path | None = None
    sigma: bool = False
    drop_blocked: bool = False
    drop_above_m: float | None = None

    def __post_init__(self) -> None:
        if self.drop_above_m is not None and not self.drop_above_m > 0:
            raise InputError(f"--drop-above must be more than 0 metres, not {self.drop_above_m:g}")

    def dropped(self, corrections: Corrections) -> Bools:
        return corrections.unfit(self.drop_blocked, self.drop_above_m)


def correct_file(
    path: Path, nav: list[Path], scenario_name: str, use: list[str], date: str | None, output: Path, extras: Extras
) -> None:
    scenario = load_scenario(scenario_name)
    corrector = Corrector(scenario, use)
    kind = identify(path)
    navigation = _navigation_path(output) if kind is Kind.LOG and has_folder(output) else None
    written = [target for target in (output, navigation, extras.csv) if target]
    with Outputs([path, *nav, *scenario_files(scenario_name, scenario)]) as outputs:
        staged_output = outputs.claim(output, named=True)
        staged_navigation = navigation and outputs.claim(navigation)
        staged_csv = extras.csv and outputs.claim(extras.csv, named=True)
        recording = load_recording([path], nav, scenario, None, date)
        observations = recording.observations
        if observations.corrected:
            raise InputError("this file has been corrected already; correct the original", path)
        warn([*recording.remarks, *corrector.warnings(_station(recording), observations.times_s[0])])
        with progress("Correcting") as advance:
            corrections, el_deg = _corrections(corrector, recording, extras, staged_csv, advance)
        warn(corrector.remarks)
        drop = extras.dropped(corrections)
        if drop.all():
            raise InputError("every observation would be dropped; raise --drop-above, or check the scene")
        comment = f"{Path(scenario_name).name}: {','.join(use if corrector.calibration else ['scene'])}"
        if kind is Kind.OBSERVATIONS:
            errors = corrections.code_m, corrections.carrier_m
            sigma_m = corrections.code_sigma_m if extras.sigma else None
            warn(rewrite(path, staged_output, observations, *errors, comment, drop if drop.any() else None, sigma_m))
        else:
            _write_anew(staged_output, recording.as_read, corrections, drop, comment, extras.sigma)
        if staged_navigation:
            write_navigation(staged_navigation, recording.orbits.ephemerides)
    show_outcome(recording, el_deg, corrections, drop)
    say(f"Wrote {', '.join(map(str, written))}")


def _station(recording: Recording) -> Station:
    """With the antenna's first known position, for one that moves has none of its own."""
    positions_m = recording.poses.position_ecef_m
    x, y, z = positions_m[np.isfinite(positions_m[:, 0]).argmax()].tolist()
    return replace(recording.observations.station, position_ecef_m=(x, y, z))


def _navigation_path(output: Path) -> Path:
    return (output.with_suffix("") if output.suffix.lower() in _PACKINGS else output).with_suffix(".nav")


def _corrections(
    corrector: Corrector, recording: Recording, extras: Extras, csv: Path | None, advance: Callable[[float], None]
) -> tuple[Corrections, NDArray[np.float32]]:
    """Run the corrector over the recording in chunks, so that only the results are ever held whole.

    They are the corrections and the elevations.
    """
    count = len(recording.observations)
    whole = Corrections(np.empty(count), np.empty(count), np.empty(count), np.empty(count, bool), np.empty(count))
    el_deg = np.empty(count, np.float32)
    for rows, part, sky in recording.parts(_ROWS_AT_ONCE):
        corrections = recording.carriers.spared(part, corrector.correct(part, sky))
        el_deg[rows] = sky.el_deg
        for field in fields(Corrections):
            getattr(whole, field.name)[rows] = getattr(corrections, field.name)
        if csv:
            _append_rows(csv, part, sky, corrections, extras.dropped(corrections))
        advance(rows.stop / count)
    return whole, el_deg


def _append_rows(path: Path, observations: Observations, sky: Sky, corrections: Corrections, drop: Bools) -> None:
    columns = {
        "time": to_datetime64(observations.time_s),
        "satellite": observations.satellite,
        "signal": observations.signal,
        "az_deg": sky.az_deg,
        "el_deg": sky.el_deg,
        **{field.name: getattr(corrections, field.name) for field in fields(Corrections)},
        "dropped": drop,
    }
    write_csv(path, columns, {"az_deg": 3, "el_deg": 3, "carrier_m": 5, "carrier_sigma_m": 5}, append=True)


def _write_anew(
    path: Path, observations: Observations, corrections: Corrections, drop: Bools, comment: str, with_sigma: bool
) -> None:
    corrected = replace(
        observations,
        code_m=observations.code_m - np.nan_to_num(corrections.code_m),
        phase_cycles=observations.phase_cycles
        - np.nan_to_num(corrections.carrier_m * observations.frequency_hz / SPEED_OF_LIGHT_M_S),
        slip=observations.slips_carried(~drop),
        corrected=True,
    )
    sigma_m = corrections.code_sigma_m[~drop] if with_sigma else None
    write_observations(path, corrected.select(~drop), [comment], code_sigma_m=sigma_m)
