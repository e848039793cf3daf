"""`mustard place --max-error`: the candidates that meet it, and the largest back lobe that would."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hil.pages.figures import OBSERVED, chart, line
from hil.pages.report import Report
from hil.studies.wording import QUANTITIES, Quantity
from mustard.scenario.antenna import AntennaSetup
from mustard.studies.back_lobe import LEVELS_DB, BackLobe, largest_back_lobe
from mustard.studies.observables import Advance
from mustard.studies.placement import Assessment, Observable


@dataclass(frozen=True)
class Requirement:
    max_error: float
    observable: Observable
    assessments: list[Assessment]
    back_lobes: dict[str, BackLobe]
    """By the words for the antenna."""

    @property
    def quantity(self) -> Quantity:
        return QUANTITIES[self.observable.quantity]

    def sentences(self) -> list[str]:
        count = sum(one.observable_rms <= self.max_error for one in self.assessments)
        stated = f"{self.max_error * self.quantity.scale:g} {self.quantity.unit}"
        said = f"The stated {stated} RMS is met by {count or 'none'} of the {len(self.assessments)} candidates."
        return [said, *(f"For {whom}, {self._verdict(lobe)}." for whom, lobe in self.back_lobes.items())]

    def _verdict(self, lobe: BackLobe) -> str:
        if lobe.largest_db == LEVELS_DB[0]:
            return "any back lobe meets it, even one as strong as the boresight"
        if math.isfinite(lobe.largest_db):
            level_db = math.floor(10.0 * lobe.largest_db) / 10.0
            return f"the largest back lobe that meets it is {level_db:.1f} dB against the boresight"
        if math.isnan(least := lobe.rms[LEVELS_DB[-1]]):
            return "no back lobe meets it: too few satellites are in view"
        return f"no back lobe meets it: at {LEVELS_DB[-1]:g} dB there is still {self.quantity.with_unit(least)}"

    def add_to(self, report: Report) -> None:
        report.heading(
            "The back lobe",
            "The antenna keeps its pattern in front. Beyond 90° from the boresight it has one gain, in both hands of "
            "polarisation; the scenario's antenna.back_lobe_db sets the same.",
        )
        scale = self.quantity.scale
        traces = [
            line(whom, np.array(list(lobe.rms)), scale * np.array(list(lobe.rms.values()))) | {"mode": "lines+markers"}
            for whom, lobe in self.back_lobes.items()
        ]
        stated = line("stated error", [LEVELS_DB[-1], LEVELS_DB[0]], [scale * self.max_error] * 2, OBSERVED)
        stated["line"]["dash"] = "dash"
        title = f"RMS error of the {self.observable.title}"
        figure = chart([*traces, stated], title, "back lobe against the boresight (dB)", self.quantity.unit)
        figure["layout"]["yaxis"] |= {"type": "log", "dtick": "D2", "tickformat": "~g"}
        report.figure(figure)


def require(
    max_error: float,
    observable: Observable,
    assess: Callable[[AntennaSetup], Assessment],
    assessments: list[Assessment],
    present: Assessment,
    advance: Advance,
) -> Requirement:
    """`assessments` are the candidates', best first."""
    antennas = {"the scenario's own antenna": present.antenna}
    if assessments[0] is not present:
        antennas["the best candidate"] = assessments[0].antenna
    back_lobes = {}
    for whom, antenna in antennas.items():
        back_lobes[whom] = largest_back_lobe(assess, antenna, max_error)
        advance(len(back_lobes) / len(antennas))
    return Requirement(max_error, observable, assessments, back_lobes)
