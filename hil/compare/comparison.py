"""A recording analysed: everything that the summary, the series and the report are made from."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from hil.compare.buildings import Reflecting, reflecting
from hil.compare.directions import follow_sky
from hil.compare.forecast import Forecaster, prediction_kind
from hil.compare.reflections import Reflections
from hil.compare.results import Results, measure_recording
from hil.compare.selection import Selection
from hil.compare.series import CN0, MP, Quantity, Series
from hil.recording.loading import Recording
from mustard.analysis.agreement import Agreement
from mustard.analysis.measurement import Group
from mustard.analysis.tally import whole
from mustard.errors import InputError, Remarks
from mustard.motion.movement import Movement
from mustard.scenario.antenna import AntennaSetup
from mustard.scenario.model import Scenario
from mustard.signals import SYSTEMS

if TYPE_CHECKING:
    from mustard.correction.calibration import Record


@dataclass(frozen=True, eq=False)
class Comparison:
    recording: Recording
    selection: Selection
    scenario: Scenario | None
    movement: Movement
    results: Results
    reflections: Reflections
    remarks: Remarks
    """On the files and the scenario."""
    record: "Record | None"
    """What a site file was fitted to."""

    @property
    def prediction(self) -> str | None:
        return prediction_kind(self.scenario)

    @cached_property
    def reflecting(self) -> list[Reflecting]:
        """Empty unless the scenario has a map."""
        if not (self.scenario and self.scenario.maps):
            return []
        return reflecting(self.scenario, self.recording, self.selection.mask_deg)

    @property
    def series(self) -> Series:
        return self.results.series

    @property
    def interval_s(self) -> float:
        return self.results.interval_s

    @cached_property
    def signals(self) -> list[str]:
        """The signals that have results, in the customary order of the systems."""
        measured = [
            name for name in self.series.observations.signals[0] if self.samples(MP, name) + self.samples(CN0, name)
        ]
        return sorted(measured, key=lambda name: (list(SYSTEMS).index(name[0]), name))

    @cached_property
    def pooled_signals(self) -> list[str]:
        return self.results.tallies[MP].pooled(self.signals)

    @cached_property
    def unplaced(self) -> dict[str, int]:
        """By satellite, the observations that have no direction."""
        names, satellite = self.series.observations.satellites
        counts = np.bincount(satellite[np.isnan(self.series.el_deg)], minlength=len(names))
        return {name: count for name, count in zip(names, counts.tolist(), strict=True) if count}

    @property
    def systems_without_orbits(self) -> list[str]:
        known = {name[0] for name in self.recording.orbits.satellites}
        return [name for letter, name in SYSTEMS.items() if letter in {one[0] for one in self.unplaced} - known]

    @property
    def systems_without_results(self) -> list[str]:
        """Those that were observed and have orbits, but gave no arc in the selection."""
        letters = {name[0] for name in self.series.observations.signals[0]} - {name[0] for name in self.signals}
        absent = self.systems_without_orbits
        return [name for letter, name in SYSTEMS.items() if letter in letters and name not in absent]

    @property
    def satellites_without_orbits(self) -> list[str]:
        """Those that lack an orbit or a pose at some time, though their system has orbits."""
        absent = self.systems_without_orbits
        return [name for name in self.unplaced if SYSTEMS[name[0]] not in absent]

    def sky(self, quantity: Quantity, signals: list[str], bare_scene: bool = False) -> Agreement:
        """Over each signal's main group. The carrier is grouped as the code is."""
        tallies = self.results.scene_tallies if bare_scene else self.results.tallies
        return tallies[quantity].sky(signals, self.results.tallies[CN0 if quantity == CN0 else MP].main_group)

    def samples(self, quantity: Quantity, signal: str, group: Group | None = None) -> int:
        if group is None:
            return int(whole(self.sky(quantity, [signal])).samples)
        return int(self.results.tallies[quantity].of_group(signal, group).samples)


def analyse(
    recording: Recording, scenario: Scenario | None, selection: Selection, advance: Callable[[float], None]
) -> Comparison:
    """Measure the recording's multipath, and predict it if the scenario has a scene. `advance` hears the progress."""
    remarks, movement = Remarks(recording.remarks), recording.movement
    antenna = scenario.antenna if scenario else AntennaSetup()
    if recording.observations.corrected and prediction_kind(scenario):
        remarks.add("the recording has been corrected already, so nothing is predicted; compare the original for that")
        scenario = None
    forecaster = Forecaster(scenario, recording, remarks) if scenario and prediction_kind(scenario) else None
    directions = follow_sky(recording, antenna, movement, selection, forecaster, lambda done: advance(done / 2))
    if not directions.selected.any():
        raise InputError(f"nothing is left to analyse: no satellite with an orbit was observed {selection}")
    forecast = forecaster.finish() if forecaster else None
    results = measure_recording(
        recording, directions, forecast, selection.mask_deg, lambda done: advance(0.5 + done / 2)
    )
    reflections = Reflections.of(results.series, results.sweeps)
    record = forecast.record if forecast else None
    comparison = Comparison(recording, selection, scenario, movement, results, reflections, remarks, record)
    if not comparison.signals:
        raise InputError(
            f"nothing is left to analyse: {selection}, no signal has an unbroken arc of code and carrier phase, or of "
            f"C/N0, in these {len(recording.observations.times_s)} epochs"
        )
    return comparison
