"""The report of `mustard simulate`."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hil.pages.report import Report
from hil.studies import simulation_figures as figures
from hil.studies.equipment import add_equipment
from hil.studies.navigation import Navigation
from hil.studies.setup import Study
from hil.studies.wording import CARRIER, CN0, CODE, SHARE, Quantity, Table, signal_title
from mustard.prediction import MARGIN_DB
from mustard.studies.campaign import View
from mustard.studies.observables import Errors, is_combination, rms
from mustard.studies.shares import BOTH, EVERYTHING, MECHANISMS, Share, Strengths

_NO_ERROR_M = 0.0005
_SOURCES_NAMED = 3
_PART = Quantity("part", "%", 1.0, 0)


@dataclass(frozen=True)
class Findings:
    errors: dict[str, Errors]
    sample: View
    """The epochs that `rays` and `shares` are of."""
    rays: dict[float, Strengths]
    shares: list[Share]
    navigation: Navigation

    def share_rms_m(self, label: str, mechanism: str, signal: str) -> float:
        share = next(share for share in self.shares if (share.label, share.mechanism) == (label, mechanism))
        return share.errors[signal].rms("code_m")

    def share_percent(self, label: str, mechanism: str, signal: str) -> float:
        """Of the code's RMS with all objects. In metres it would not go with the totals, which are of every epoch."""
        whole_m = self.share_rms_m(EVERYTHING, BOTH, signal)
        return 100.0 * self.share_rms_m(label, mechanism, signal) / whole_m if whole_m >= _NO_ERROR_M else np.nan

    @property
    def labels(self) -> list[str]:
        """All objects, and then each by the code error that it causes on the first signal."""
        signal = next(iter(self.errors))
        apart = dict.fromkeys(share.label for share in self.shares if share.label != EVERYTHING)
        return [EVERYTHING, *sorted(apart, key=lambda label: -self.share_rms_m(label, BOTH, signal))]


def sentences(findings: Findings) -> list[str]:
    signal, errors = next(iter(findings.errors.items()))
    if not errors.in_view.any():
        return [f"No satellite is ever in view on {signal}: every one is blocked or too weak to track."]
    code, carrier = _levels(errors)
    said = [f"In all, {signal} has {code} RMS of multipath on the code and {carrier} on the carrier."]
    if combination := next(filter(is_combination, findings.errors), None):
        said[-1] += " The ionosphere-free combination has {} and {}.".format(*_levels(findings.errors[combination]))
    said += _largest_sources(findings, signal)
    if errors.blocked.any():
        said.append(f"The scene blocks {SHARE.with_unit(errors.blocked.mean())} of the satellites above the mask.")
        if len(heard_m := _blocked_but_tracked_m(errors)):
            share = SHARE.with_unit(len(heard_m) / errors.blocked.sum())
            said[-1] += f" Of those, {share} could still be tracked, with {rms(heard_m):.2f} m of code error."
    return [*said, *findings.navigation.sentences()]


def _largest_sources(findings: Findings, signal: str) -> list[str]:
    parts = {label: findings.share_percent(label, BOTH, signal) for label in findings.labels[1:]}
    labels = [label for label, percent in parts.items() if percent >= 1.0]
    if not labels:
        return []
    largest, *others = labels[:_SOURCES_NAMED]
    mechanism = max(MECHANISMS, key=lambda name: findings.share_rms_m(largest, name, signal))
    said = f"The largest source is '{largest}', mainly by {mechanism}: "
    said += f"alone it would cause {_PART.with_unit(parts[largest])} of the code error of {signal}"
    said += ", as the other objects' rays partly cancel its own." if round(parts[largest]) > 100 else "."
    if others:
        said += " Next: " + " and ".join(f"'{label}' ({_PART.with_unit(parts[label])})" for label in others) + "."
    return [said]


def _levels(errors: Errors) -> tuple[str, str]:
    return CODE.with_unit(errors.rms("code_m")), CARRIER.with_unit(errors.rms("carrier_m"))


def _blocked_but_tracked_m(errors: Errors) -> np.ndarray:
    return errors.code_m[errors.blocked & np.isfinite(errors.code_m)]


def signal_table(errors: dict[str, Errors]) -> Table:
    header = ["Signal", "In view (%)", "Code RMS (m)", "Code mean (m)", "Code 95 % (m)"]
    header += ["Carrier RMS (mm)", "C/N0 RMS (dB)", "Blocked: code RMS (m)"]
    rows = []
    for name, one in errors.items():
        seen_m = one.code_m[one.in_view] if one.in_view.any() else np.array([np.nan])
        rows.append(
            [
                signal_title(name),
                SHARE.text(one.in_view.sum() / max(len(one.rows), 1)),
                *(CODE.text(float(value)) for value in (rms(seen_m), seen_m.mean(), np.percentile(np.abs(seen_m), 95))),
                CARRIER.text(one.rms("carrier_m")),
                CN0.text(one.rms("cn0_db")),
                CODE.text(rms(_blocked_but_tracked_m(one))),
            ]
        )
    return header, rows


def _share_table(findings: Findings) -> Table:
    first, *others = findings.errors
    columns = [*((mechanism, first) for mechanism in (*MECHANISMS, BOTH)), *((BOTH, name) for name in others)]
    header = ["Part of the code RMS (%)", *(f"{name}, {mechanism}" for mechanism, name in columns)]
    return header, [
        [label, *(_PART.text(findings.share_percent(label, *column)) for column in columns)]
        for label in findings.labels
    ]


def write_report(path: Path, study: Study, findings: Findings) -> None:
    report = study.scene.report("Simulation", study.description)
    of_code, *others = figures.against_elevation(study.view, findings.errors)
    report.opening(sentences(findings), of_code)
    study.scene.caution(report)
    report.heading(
        "By signal",
        f"A satellite is in view if its direct ray arrives and it is within {MARGIN_DB:g} dB of the boresight's level. "
        "The last column is of satellites that are tracked though blocked.",
    )
    report.table(*signal_table(findings.errors))
    report.figure(*others)
    findings.navigation.add_to(report)
    report.heading("The scene", "The strongest rays of all satellites at one moment, in scene axes. Drag to turn it.")
    report.chooser(["Time"], figures.scenes(study.scene.predictor, findings.sample, next(iter(findings.errors))))
    _add_shares(report, study, findings)
    report.heading("Over time", "Satellites in view. Every epoch of every satellite is in series.csv.")
    report.chooser(["Signal", "Satellite"], figures.over_time(study.view, findings.errors))
    add_equipment(report, study.scene.predictor, study.receiver.signals)
    report.notes(study.scene.notes())
    report.write(path)


def _add_shares(report: Report, study: Study, findings: Findings) -> None:
    epochs = len(np.unique(findings.sample.sky.epoch))
    report.heading(
        "By object and mechanism",
        "The error with only those rays and the direct one, against that with all rays. "
        f"Both are taken at {epochs} evenly spaced epochs, before any smoothing; shares.csv has them in metres. "
        "Rays interfere, so the parts do not add up to the whole; a ray that two objects reflect counts for both.",
    )
    report.table(*_share_table(findings))
    boresight = study.scene.scenario.antenna.boresight
    choices: figures.Choices = {
        (label, name): figures.of_object(
            findings.sample, [s for s in findings.shares if s.label == label], name, findings.rays, boresight
        )
        for label in findings.labels
        for name in list(findings.errors)[: figures.MOST_SIGNALS_SPLIT]
    }
    report.chooser(["Object", "Signal"], choices)
