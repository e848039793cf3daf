"""The errors of position and attitude in `mustard simulate`: their files, words and part of the report."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from hil.output.spreadsheet import write_csv
from hil.pages.figures import Figure, chart, dots
from hil.pages.report import Report
from hil.studies.simulation_figures import some, time_axis
from hil.studies.wording import CARRIER, CODE, QUANTITIES, SHARE, Quantity, Table
from mustard import gpstime
from mustard.arrays import Floats, Ints
from mustard.studies.baselines import ANGLES, Baseline, attitude_error_deg, stand_in_line
from mustard.studies.campaign import View
from mustard.studies.observables import rms
from mustard.studies.solutions import SOLUTIONS, WORST_PDOP, Fixes, along_the_orbit

_ANGLE = Quantity("angle", "°", 1.0, 3)
_LOCAL_AXES, _ORBIT_AXES = ("east", "north", "up"), ("radial", "along_track", "cross_track")


@dataclass(frozen=True)
class Navigation:
    view: View
    in_orbit: bool
    solutions: dict[str, Fixes]
    baselines: list[Baseline]

    @cached_property
    def epochs(self) -> Ints:
        """Those at which a satellite is up."""
        return np.unique(self.view.sky.epoch)

    @cached_property
    def attitude_deg(self) -> dict[str, Floats]:
        return dict(zip(ANGLES, attitude_error_deg(self.view, self.baselines)[self.epochs].T, strict=True))

    def components_m(self, fixes: Fixes) -> dict[str, Floats]:
        error_m = along_the_orbit(self.view.sky.poses, fixes.error_m) if self.in_orbit else fixes.error_m
        return dict(zip(_ORBIT_AXES if self.in_orbit else _LOCAL_AXES, error_m[self.epochs].T, strict=True))

    def write_files(self, staged: Mapping[str, Path]) -> None:
        time = gpstime.to_datetime64(self.view.sky.poses.times_s[self.epochs])
        for name, fixes in self.solutions.items():
            columns = {"solution": np.full(len(time), name), "time": time}
            columns |= {"satellites": fixes.satellites[self.epochs], "pdop": fixes.pdop[self.epochs]}
            errors = {f"{axis}_m": values for axis, values in self.components_m(fixes).items()}
            write_csv(staged["position.csv"], columns | errors, {"pdop": 2} | dict.fromkeys(errors, 6), append=True)
        if self.baselines:
            angles = {f"{angle}_error_deg": values for angle, values in self.attitude_deg.items()}
            write_csv(staged["attitude.csv"], {"time": time} | angles, 6)

    def sentences(self) -> list[str]:
        return [self._of_the_position(), *([self._of_the_attitude()] if self.baselines else [])]

    def _of_the_position(self) -> str:
        what, code = "orbit" if self.in_orbit else "position", self.solutions["code"]
        if not code.solved.any():
            return f"The satellites in view are never enough for a{'n' * self.in_orbit} {what}."
        carrier = CARRIER.with_unit(self.solutions["carrier"].rms_m)
        said = f"The {what} is off by {CODE.with_unit(code.rms_m)} RMS from the code, and {carrier} from the carrier."
        if every := self.solutions.get("code-with-blocked"):
            said += f" With the blocked satellites that are tracked, the code gives {CODE.with_unit(every.rms_m)}."
        if (unsolved := 1.0 - code.solved[self.epochs].mean()) > 0.0:
            said += f" Those in view give no {what} at {SHARE.with_unit(unsolved)} of the epochs."
        return said

    def _of_the_attitude(self) -> str:
        levels = {angle: _rms(values) for angle, values in self.attitude_deg.items()}
        parts = [f"{_ANGLE.text(level)}° in {angle}" for angle, level in levels.items() if np.isfinite(level)]
        count = len(self.baselines) + 1
        if not parts:
            return f"The {count} antennas never have enough satellites in common for an attitude."
        said = f"The attitude from the {count} antennas is off by {', '.join(parts[:-1])} and {parts[-1]}, RMS."
        return said + " They stand in a line, so the turn about it is not measured." * stand_in_line(self.baselines)

    def position_table(self) -> Table:
        axes = _ORBIT_AXES if self.in_orbit else _LOCAL_AXES
        header = ["Orbit from" if self.in_orbit else "Position from", "Solved (%)"]
        header += [*(f"{_title(axis).capitalize()} RMS" for axis in axes), "3-D RMS", "3-D 95 %", "Error of the mean"]
        rows = []
        for name, fixes in self.solutions.items():
            quantity, solved = QUANTITIES[SOLUTIONS[name].quantity], fixes.solved[self.epochs]
            error_m = np.array(list(self.components_m(fixes).values()))
            error_m = error_m[:, solved] if solved.any() else error_m
            worst_m = np.percentile(np.linalg.norm(error_m, axis=0), 95)
            levels_m = *map(rms, error_m), fixes.rms_m, worst_m, np.linalg.norm(error_m.mean(axis=1))
            rows.append(
                [f"{name} ({quantity.unit})", SHARE.text(solved.mean()), *(quantity.text(float(m)) for m in levels_m)]
            )
        return header, rows

    def baseline_table(self) -> Table:
        signals = list(self.baselines[0].differences)
        header = ["Baseline to", "Length (m)", *(f"{name} carrier RMS (mm)" for name in signals)]
        return [*header, "Solved (%)", "Vector RMS (mm)"], [
            [
                one.name,
                CODE.text(float(np.linalg.norm(one.vector_m))),
                *(CARRIER.text(one.differences[name].rms("carrier_m")) for name in signals),
                SHARE.text(one.fixes.solved[self.epochs].mean()),
                CARRIER.text(one.fixes.rms_m),
            ]
            for one in self.baselines
        ]

    def add_to(self, report: Report) -> None:
        report.heading(
            "The orbit" if self.in_orbit else "The position",
            "The error that multipath alone causes in a least-squares solution at each epoch, from the first signal or "
            "ionosphere-free (if) combination of each system. The carrier's integers are taken as known. Epochs with a "
            f"PDOP above {WORST_PDOP:g} are not solved.",
        )
        report.table(*self.position_table())
        choices: dict[tuple[str, ...], list[Figure]] = {
            (name,): self._over_time(self.components_m(fixes), QUANTITIES[SOLUTIONS[name].quantity])
            for name, fixes in self.solutions.items()
            if fixes.solved.any()
        }
        report.chooser(["From"], choices)
        if not self.baselines:
            return
        report.heading(
            "The attitude",
            "The carrier errors of each other antenna less those of the first, and the error of the vector between "
            "them. The attitude is the turn of the platform that best fits those vectors at each epoch.",
        )
        report.table(*self.baseline_table())
        if figures := self._over_time(self.attitude_deg, _ANGLE):
            report.figure(*figures)

    def _over_time(self, series: Mapping[str, Floats], quantity: Quantity) -> list[Figure]:
        """A chart for each series that has values, all on one scale."""
        elapsed, x_title = time_axis(self.view, self.view.sky.poses.times_s[self.epochs])
        shown = {name: some(np.isfinite(values)) for name, values in series.items() if np.isfinite(values).any()}
        top = max((np.abs(series[name][index]).max() for name, index in shown.items()), default=0.0) * quantity.scale
        top = 1.05 * max(top, 10.0**-quantity.decimals)
        figures = []
        for name, index in shown.items():
            trace = dots(name, elapsed[index], series[name][index] * quantity.scale)
            figures.append(chart([trace], f"{_title(name).capitalize()} error", x_title, quantity.unit, height=300))
            figures[-1]["layout"]["yaxis"]["range"] = [-top, top]
        return figures


def _title(axis: str) -> str:
    return axis.replace("_", "-")


def _rms(values: Floats) -> float:
    return rms(values[np.isfinite(values)])
