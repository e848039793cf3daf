"""From a command's options to a study that is ready to run."""

from dataclasses import dataclass, field
from pathlib import Path

from hil.output.console import warn
from hil.output.provenance import scenario_files
from hil.pages.report import Report
from mustard import gpstime
from mustard.errors import Remarks
from mustard.orbits.catalogue import Orbits
from mustard.orbits.nominal import nominal_ephemerides
from mustard.parsing.dates import read_moment
from mustard.prediction import Predictor
from mustard.scenario.loading import read_scenario, scenario_path
from mustard.scenario.model import Scenario
from mustard.screening.ephemerides import reject_outvoted
from mustard.signals import SIGNALS, SYSTEMS
from mustard.studies.campaign import View, epochs_s, first_time_s, survey, without_a_receiver
from mustard.studies.observables import Receiver, choose_signals
from mustard.studies.orders import order_warnings


@dataclass(frozen=True)
class Scene:
    """A scenario that can run with no receiver, and what the user must be told about it."""

    path: Path
    named: Scenario
    """As its file has it."""
    predictor: Predictor
    remarks: Remarks
    warnings: list[str] = field(default_factory=list)
    """Where the scene leaves the range of the theory during the study."""

    @property
    def scenario(self) -> Scenario:
        return self.predictor.scenario

    @property
    def inputs(self) -> list[Path]:
        return [self.path, *scenario_files(None, self.named)]

    def report(self, title: str, subtitle: str) -> Report:
        return Report(f"{title}: {self.scenario.name or self.path.stem}", subtitle)

    def notes(self) -> list[str]:
        remarks = Remarks([*self.remarks, *self.predictor.antenna.remarks, *self.predictor.motion.remarks])
        return list(map(str, remarks))

    def try_higher_orders(self, signal: str, mask_deg: float) -> None:
        """A fitted scene is left alone: it holds only at the orders at which it was fitted."""
        if not self.named.calibration:
            self.warnings.extend(order_warnings(self.predictor, signal, mask_deg))

    def caution(self, report: Report) -> None:
        for warning in self.warnings:
            report.banner(f"Beyond the range of the theory: {warning}.")

    def tell(self) -> None:
        warn([*self.notes(), *self.warnings])


def open_scene(source: str) -> Scene:
    remarks = Remarks()
    named = read_scenario(source, remarks)
    return Scene(scenario_path(source), named, Predictor(without_a_receiver(named, remarks)), remarks)


@dataclass(frozen=True)
class Request:
    """The options of a study over time, as typed."""

    scenario: str
    nav: list[Path]
    start: str | None
    hours: float | None
    step_s: float | None
    signals: str | None
    systems: str | None
    mask_deg: float


@dataclass(frozen=True)
class Study:
    request: Request
    scene: Scene
    orbits: Orbits
    receiver: Receiver
    view: View

    @property
    def inputs(self) -> list[Path]:
        return [*self.scene.inputs, *self.request.nav]

    @property
    def description(self) -> str:
        times_s = self.view.sky.poses.times_s
        step = f", every {times_s[1] - times_s[0]:.4g} s" if len(times_s) > 1 else ""
        orbits = ", ".join(path.name for path in self.request.nav) or "the nominal constellation"
        return (
            f"{gpstime.span_text(times_s[0], times_s[-1])} GPS time{step}; orbits from {orbits}; "
            f"{len(self.view) / len(times_s):.1f} satellites above {self.request.mask_deg:g}° on average."
        )


def prepare(request: Request, usual_step_s: float) -> Study:
    scene = open_scene(request.scenario)
    motion = scene.predictor.motion
    signals = choose_signals(request.signals, request.systems, scene.scenario.receiver.preset)
    systems = "".join(dict.fromkeys(name[0] for name in signals))
    orbits = None
    if request.nav:
        from drivers.files import read_orbits

        orbits = read_orbits(request.nav)
        reject_outvoted(orbits)
        scene.remarks.extend(orbits.remarks)
    start_s = first_time_s(motion, orbits) if request.start is None else read_moment(request.start)
    times_s = epochs_s(motion, start_s, request.hours, request.step_s, usual_step_s)
    orbits = orbits or Orbits(nominal_ephemerides(times_s[0], systems, times_s[-1]))
    view = survey(orbits, motion, times_s, systems, request.mask_deg, scene.remarks)
    risen = set(view.satellite.astype("U1").tolist())
    for letter in sorted(set(systems) - risen):
        scene.remarks.add(f"no {SYSTEMS[letter]} satellite rises above the mask, so its signals are left out")
    signals = [name for name in signals if name[0] in risen]
    scene.warnings.extend(scene.predictor.warnings(view.sky.poses))
    scene.try_higher_orders(signals[0], request.mask_deg)
    if "R" in systems and not orbits.glonass_channels:
        scene.remarks.add("the orbit files give no GLONASS channels, so every satellite is on the middle one")
    smoothing_s = max(scene.scenario.receiver.channel(SIGNALS[name]).smoothing_s for name in signals)
    if len(times_s) > 1 and 0.0 < smoothing_s < times_s[1] - times_s[0]:
        scene.remarks.add(
            f"the step is longer than the receiver's smoothing of {smoothing_s:g} s, which then does less than it would"
        )
    return Study(request, scene, orbits, Receiver(signals, orbits.glonass_channels), view)
