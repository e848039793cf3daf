"""`SITE.report.html`: what a fit found."""

from collections.abc import Iterable
from pathlib import Path

from hil.pages.figures import Figure
from hil.pages.report import Report
from hil.site import plots
from hil.site.findings import LEGEND, RETURNS, learnt, place_findings, scene_findings, training_text
from mustard.calibration.fitting import SiteFit
from mustard.scenario.model import Scenario

_ESTIMATES = "These figures are estimates from the data that were fitted. To test the site, "
_TEST_ALONE = "run compare on another day with this site file as the scenario."
_TEST_WITH_BASE = "solve another day against the same base, with and without the correction."
_SOURCES = (
    "The scene is the traced reflectors, cn0 follows the ripple of the signal's strength, and repeat is the error "
    "that was seen before in the same direction. The estimate for all together is cautious, and can be below repeat's."
)
_PASSES = (
    "Each signal's passes with the most multipath. They are predicted as new tracks would be, from the scene, "
    "C/N0 and the other passes. On a recorded track the correction also has that track's template. Drag to zoom."
)


def write_report(path: Path, fit: SiteFit, given: Scenario, remarks: Iterable[object]) -> None:
    record, kinds = fit.calibration.record, learnt(fit)
    report = Report(
        f"Site calibration of {record.marker}" if record.marker else "Site calibration", training_text(record)
    )
    found, (header, rows) = scene_findings(fit, given)
    distance, coordinates = place_findings(fit.place, record.base) if fit.place and record.base else ("", [])
    caution = _ESTIMATES + (_TEST_WITH_BASE if fit.place else _TEST_ALONE)
    sentences = filter(None, (*(kind.sentence() for kind in kinds), found, distance, RETURNS, caution))
    plan, sizes = plots.plan(fit.scenario), [plots.rms_bars(kind) for kind in kinds]
    report.opening(sentences, plan or sizes.pop(0))
    if sizes:
        report.figure(*sizes)
    if rows and fit.is_found:
        report.heading(
            "Reflectors", "Each is an equivalent mirror: a wall and the ground together can appear as one slope."
        )
    elif rows:
        report.heading("What was refined")
    if rows:
        report.table(header, rows)
    if coordinates:
        report.heading("Where the antenna stands")
        report.table(("Coordinates", "Antenna"), coordinates)
    report.heading("What each source removes", " ".join([_SOURCES, *LEGEND]))
    for kind in kinds:
        report.figure(plots.source_bars(kind))
        report.table(*kind.table())
    report.heading("Predicted over observed", _PASSES)
    passes: dict[tuple[str, ...], list[Figure]] = {
        (kind.title, *key): [figure] for kind in kinds for key, figure in plots.passes(kind)
    }
    report.chooser(("Error", "Signal", "Pass"), passes)
    report.notes(remarks)
    report.write(path)
