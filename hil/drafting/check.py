"""The work of `mustard check`, and of `mustard info` on a scenario. Nothing is traced, so nothing is compiled."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hil.output.console import say, show_table, warn
from hil.output.files import Outputs
from hil.output.provenance import scenario_files
from hil.pages.report import Report
from hil.pages.scene import scene_figure
from mustard.antenna.measured import pattern_name
from mustard.antenna.model import Antenna
from mustard.correction.storage import load_calibration
from mustard.errors import Remarks
from mustard.prediction import Predictor
from mustard.scenario.loading import read_scenario, scenario_path
from mustard.scenario.materials import Dielectric
from mustard.scenario.objects import Mesh, SceneObject

Facts = dict[str, Any]

_MOST_ROWS = 40


@dataclass(frozen=True)
class Checked:
    """A scenario that has been read, with the files that it names."""

    path: Path
    predictor: Predictor
    remarks: Remarks

    @classmethod
    def of(cls, source: str) -> "Checked":
        remarks = Remarks()
        scenario = read_scenario(source, remarks)
        predictor = Predictor(scenario)
        for antenna in (predictor.antenna, *map(Antenna, scenario.other_antenna_setups.values())):
            remarks.add_new(antenna.remarks)
        remarks.extend(predictor.motion.remarks)
        if scenario.calibration:
            load_calibration(scenario.calibration)
        if scenario.maps and not predictor.motion.buildings:
            remarks.add("a map is read and drawn only once its site is known; give platform.site to see it here")
        return cls(scenario_path(source), predictor, remarks)

    def facts(self) -> Facts:
        """Plain data, ready for JSON."""
        scenario = self.predictor.scenario
        return {
            "file": str(self.path),
            "kind": "scenario",
            "name": scenario.name,
            "antenna": pattern_name(str(scenario.antenna.pattern)),
            "antenna_position_m": list(scenario.antenna.position_m),
            "receiver": scenario.receiver.preset,
            "calibration": scenario.calibration and str(scenario.calibration),
            "objects": [
                {"name": name, "shape": body.shape, "materials": _materials(body)}
                for name, body in zip(scenario.object_names, scenario.objects, strict=True)
            ],
            "warnings": self.predictor.warnings(),
            "remarks": [str(remark) for remark in self.remarks],
        }


def check(source: str, folder: Path) -> None:
    checked = Checked.of(source)
    predictor, facts = checked.predictor, checked.facts()
    with Outputs(scenario_files(source, predictor.scenario)) as outputs:
        staged = outputs.claim(folder / "report.html")
        report = Report(f"Scenario: {facts['name'] or checked.path.stem}", "In scene axes, with moving parts at rest.")
        placements = predictor.motion.rest_placements()
        picture = scene_figure(predictor.scenario, "", placements=placements, scenery=predictor.scenery)
        report.opening(_sentences(facts), picture)
        for warning in facts["warnings"]:
            report.banner(f"Beyond the range of the theory: {warning}.")
        report.notes(facts["remarks"])
        if facts["objects"]:
            report.heading("Objects")
            report.table(*_table(facts))
        report.write(staged)
    show(facts)
    say(f"\nDrawing: {folder / 'report.html'}")


def show(facts: Facts) -> None:
    say("\n".join(_sentences(facts)))
    if facts["objects"]:
        say("")
        show_table(*_table(facts))
    warn([*facts["remarks"], *facts["warnings"]])


def _materials(body: SceneObject) -> list[str]:
    each = body.label_materials() if isinstance(body, Mesh) else [body.material]
    names = (f"ε' {one.eps_r:g} with {one.sigma_s_per_m:g} S/m" if isinstance(one, Dielectric) else one for one in each)
    return list(dict.fromkeys(names))


def _sentences(facts: Facts) -> list[str]:
    doubt = ", but its scene is beyond the range of the theory" if facts["warnings"] else ""
    place = ", ".join(f"{axis_m:g}" for axis_m in facts["antenna_position_m"])
    shapes = ", ".join(f"{shape} ({count})" for shape, count in Counter(o["shape"] for o in facts["objects"]).items())
    return [
        f"{Path(facts['file']).name} is a valid scenario{doubt}.",
        f"The antenna is at [{place}] m with the {facts['antenna']} pattern, and the receiver is {facts['receiver']}.",
        f"Its objects are: {shapes}." if shapes else "It has no objects, so the antenna is in empty space.",
        *([f"Its calibration is {Path(facts['calibration']).name}."] if facts["calibration"] else []),
    ]


def _table(facts: Facts) -> tuple[list[str], list[list[str]]]:
    rows = [[one["name"], one["shape"], ", ".join(one["materials"])] for one in facts["objects"]]
    more = [[f"and {len(rows) - _MOST_ROWS} more", "", ""]] if len(rows) > _MOST_ROWS else []
    return ["Object", "Shape", "Material"], rows[:_MOST_ROWS] + more
