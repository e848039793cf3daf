"""`mustard skymap`: the run, its table and its report."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hil.output.console import progress, say, show_table
from hil.output.files import Outputs
from hil.output.spreadsheet import write_csv
from hil.pages.scene import scene_figure
from hil.studies.mapping_figures import maps
from hil.studies.setup import Scene, open_scene
from hil.studies.wording import CARRIER, CODE, CSV_DECIMALS, QUANTITIES, SHARE, rms_column, signal_title
from mustard import gpstime
from mustard.parsing.dates import read_moment
from mustard.studies.campaign import first_time_s
from mustard.studies.fringes import CELLS_IN_A_FRINGE
from mustard.studies.observables import choose_signals
from mustard.studies.polar_map import PolarMap, Scatter, polar_map


def run(
    source: str,
    signals: str | None,
    systems: str | None,
    cell_deg: float,
    mask_deg: float,
    time: str | None,
    folder: Path,
) -> None:
    scene = open_scene(source)
    time_s = first_time_s(scene.predictor.motion) if time is None else read_moment(time)
    names = choose_signals(signals, systems, scene.scenario.receiver.preset)
    with Outputs(scene.inputs) as outputs, progress("Mapping") as advance:
        staged = outputs.claim_in(folder, "report.html", "skymap.csv")
        found = polar_map(scene.predictor, names, time_s, cell_deg, mask_deg, advance)
        scene.warnings.extend(scene.predictor.warnings(scene.predictor.motion.poses(time_s)))
        scene.try_higher_orders(next(iter(found.cells)), mask_deg)
        _write_cells(staged["skymap.csv"], found, scene.predictor.scenery.part_names)
        _write_report(staged["report.html"], scene, found, time_s, cell_deg)
    scene.tell()
    say("\n".join(_sentences(scene, found.whole)))
    show_table(*_table(found.whole))
    say(f"Wrote report.html, skymap.csv in {folder}")


def _write_cells(path: Path, found: PolarMap, part_names: Sequence[str]) -> None:
    az_deg, el_deg = (np.ravel(grid) for grid in np.meshgrid(found.az_deg, found.el_deg))
    decimals = CSV_DECIMALS | {rms_column(column): CSV_DECIMALS[column] for column in QUANTITIES}
    for name, cells in found.cells.items():
        columns = {"signal": np.full(len(az_deg), name), "scene_az_deg": az_deg, "scene_el_deg": el_deg}
        columns |= {column: getattr(cells.centre, column) for column in (*QUANTITIES, "blocked")}
        columns |= {"resolved": cells.resolved} | {rms_column(column): cells.rms[column] for column in QUANTITIES}
        write_csv(path, columns | {"object": np.array([*part_names, ""], object)[cells.blame]}, decimals, append=True)


def _table(whole: Scatter) -> tuple[list[str], list[list[str]]]:
    header = ["Signal", "Sky in view (%)", "Code RMS (m)", "Carrier RMS (mm)", "C/N0 RMS (dB)"]
    return header, [
        [
            signal_title(name),
            SHARE.text(whole.share(cells.centre.in_view)),
            *(quantity.text(whole.rms(name, column)) for column, quantity in QUANTITIES.items()),
        ]
        for name, cells in whole.cells.items()
    ]


def _sentences(scene: Scene, whole: Scatter) -> list[str]:
    signal, cells = next(iter(whole.cells.items()))
    if not cells.centre.in_view.any():
        return [f"No part of the sky is in view on {signal}."]
    code, carrier = CODE.with_unit(whole.rms(signal, "code_m")), CARRIER.with_unit(whole.rms(signal, "carrier_m"))
    above = f"above {whole.lowest_el_deg:g}°"
    said = [f"Over the sky in view {above}, {signal} has {code} RMS on the code and {carrier} on the carrier."]
    if worst := whole.worst_sector(signal):
        where = "elevations {:g}° to {:g}°".format(*worst.el_deg)
        where += " and azimuths {:g}° to {:g}°".format(*worst.az_deg) if worst.az_deg else ""
        cause = f", mostly from '{scene.predictor.scenery.part_names[worst.blame]}'" if worst.blame >= 0 else ""
        said.append(f"The code is worst at {where}. There it has {CODE.with_unit(worst.rms_m)} RMS{cause}.")
        if worst.rivals:
            others = "Another sector is" if worst.rivals == 1 else f"{worst.rivals} other sectors are"
            said[-1] += f" {others} within 10 % of it."
    if cells.centre.blocked.any():
        said.append(f"The scene blocks {SHARE.with_unit(whole.share(cells.centre.blocked))} of the sky {above}.")
    return said


def _write_report(path: Path, scene: Scene, found: PolarMap, time_s: float, cell_deg: float) -> None:
    motion = scene.predictor.motion
    poses = motion.poses(time_s)
    placements = motion.placements(poses)
    moment = "" if placements is None else f", with the scene as it stands at {gpstime.iso(time_s)[:19]} GPS time"
    report = scene.report(
        "Sky map", f"Cells of {cell_deg:g}° in scene axes{moment}; before any smoothing in the receiver."
    )
    report.sentences(_sentences(scene, found.whole))
    scene.caution(report)
    report.chooser(["Signal", "Colour by"], maps(found, scene.predictor.scenery.part_names))
    report.heading(
        "Reading the maps",
        "Seen from above: +z at the centre, +y (forward, or north) at the top. Grey is blocked, or too weak to track. "
        f"Where a fringe spans fewer than {CELLS_IN_A_FRINGE:g} cells, the map shows the RMS over the fringes, in "
        "green; a smaller --cell resolves more of them.",
    )
    report.table(*_table(found.whole))
    report.heading("The scene")
    placed = None if placements is None else placements[0]
    scenery, turn = scene.predictor.scenery, poses.local_from_scene[0]
    report.figure(scene_figure(scene.scenario, "", placements=placed, scenery=scenery, local_from_scene=turn))
    report.notes(scene.notes())
    report.write(path)
