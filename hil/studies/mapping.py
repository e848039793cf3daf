"""`mustard skymap`: the run, its table and its report."""

from pathlib import Path
from typing import Any

import numpy as np

from hil.output.console import progress, say, show_table
from hil.output.files import Outputs
from hil.output.spreadsheet import write_csv
from hil.pages.figures import DIVERGING, Figure
from hil.pages.scene import scene_figure
from hil.studies.setup import Scene, open_scene
from hil.studies.wording import CARRIER, CODE, CSV_DECIMALS, QUANTITIES, SHARE, Quantity, signal_title
from mustard import gpstime
from mustard.arrays import Floats
from mustard.frames import angles_deg
from mustard.parsing.dates import read_moment
from mustard.studies.campaign import first_time_s
from mustard.studies.observables import Errors, choose_signals, is_combination
from mustard.studies.polar_map import PolarMap, polar_map

_PIXELS_IN_ALL_MAPS = 1_200_000
_SECTOR_DEG, _BAND_DEG = 30, 15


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
    with Outputs(scene.inputs) as outputs, progress("Mapping") as advance:
        staged = outputs.claim_in(folder, "report.html", "skymap.csv")
        found = polar_map(scene.predictor, choose_signals(signals, systems), time_s, cell_deg, mask_deg, advance)
        scene.warnings.extend(scene.predictor.warnings(scene.predictor.motion.poses(time_s)))
        az_deg, el_deg = (np.ravel(grid) for grid in np.meshgrid(found.az_deg, found.el_deg))
        for name, errors in found.errors.items():
            columns = {"signal": np.full(len(az_deg), name), "scene_az_deg": az_deg, "scene_el_deg": el_deg}
            columns |= {column: getattr(errors, column) for column in (*QUANTITIES, "blocked")}
            write_csv(staged["skymap.csv"], columns, CSV_DECIMALS, append=True)
        _write_report(staged["report.html"], scene, found, time_s, cell_deg, mask_deg)
    scene.tell()
    say("\n".join(_sentences(found, mask_deg)))
    show_table(*_table(found))
    say(f"Wrote report.html, skymap.csv in {folder}")


def _rms(found: PolarMap, errors: Errors, quantity: str) -> float:
    """By solid angle, over the cells in view."""
    if not errors.in_view.any():
        return np.nan
    return float(
        np.sqrt(np.average(getattr(errors, quantity)[errors.in_view] ** 2, weights=found.weight[errors.in_view]))
    )


def _table(found: PolarMap) -> tuple[list[str], list[list[str]]]:
    header = ["Signal", "Sky in view (%)", "Code RMS (m)", "Carrier RMS (mm)", "C/N0 RMS (dB)"]
    return header, [
        [
            signal_title(name),
            SHARE.text(float(np.average(errors.in_view, weights=found.weight))),
            *(quantity.text(_rms(found, errors, column)) for column, quantity in QUANTITIES.items()),
        ]
        for name, errors in found.errors.items()
    ]


def _sentences(found: PolarMap, mask_deg: float) -> list[str]:
    signal, errors = next(iter(found.errors.items()))
    if not errors.in_view.any():
        return [f"No part of the sky is in view on {signal}."]
    code, carrier = CODE.with_unit(_rms(found, errors, "code_m")), CARRIER.with_unit(_rms(found, errors, "carrier_m"))
    said = [
        f"Over the sky in view above {mask_deg:g}°, {signal} has {code} RMS on the code and {carrier} on the carrier."
    ]
    sectors = 360 // _SECTOR_DEG
    patch = (
        (((found.el_deg[:, None] + 90) // _BAND_DEG) * sectors + found.az_deg // _SECTOR_DEG).astype(np.int64).ravel()
    )
    weight = found.weight * errors.in_view
    # A patch's blocked cells count as quiet, or a sliver of sky beside a wall would always be the worst.
    power = np.bincount(patch, weight * np.nan_to_num(errors.code_m) ** 2) / np.maximum(
        np.bincount(patch, found.weight), 1e-12
    )
    band, sector = divmod(int(np.argmax(power)), sectors)
    if power.max() > 1e-6:
        low_deg = band * _BAND_DEG - 90
        where = f"at elevations {max(low_deg, mask_deg):g}° to {low_deg + _BAND_DEG}°"
        if power[band * sectors : (band + 1) * sectors].min() < 0.8 * power.max():
            where += f" and azimuths {sector * _SECTOR_DEG}° to {(sector + 1) * _SECTOR_DEG}°"
        said.append(f"The code is worst {where}.")
    if errors.blocked.any():
        share = SHARE.with_unit(float(np.average(errors.blocked, weights=found.weight)))
        said.append(f"The scene blocks {share} of the sky above {mask_deg:g}°.")
    return said


def _write_report(path: Path, scene: Scene, found: PolarMap, time_s: float, cell_deg: float, mask_deg: float) -> None:
    motion = scene.predictor.motion
    placements = motion.placements(motion.poses(time_s))
    moment = "" if placements is None else f", with the scene as it stands at {gpstime.iso(time_s)[:19]} GPS time"
    report = scene.report(
        "Sky map", f"Cells of {cell_deg:g}° in scene axes{moment}; before any smoothing in the receiver."
    )
    report.sentences(_sentences(found, mask_deg))
    scene.caution(report)
    report.table(*_table(found))
    report.heading(
        "Error by direction",
        "Seen from above: +z at the centre, +y (forward, or north) at the top. Grey is blocked, or too weak to track. "
        "Fringes finer than two cells show as speckle; a smaller --cell resolves them.",
    )
    pixels = min(int(np.sqrt(_PIXELS_IN_ALL_MAPS / (len(QUANTITIES) * len(found.errors)))), 4 * len(found.el_deg) + 200)
    choices: dict[tuple[str, ...], list[Figure]] = {
        (signal_title(name),): [
            _disc(found, np.where(errors.in_view, getattr(errors, column), np.nan), quantity, mask_deg, pixels)
            for column, quantity in QUANTITIES.items()
            if column != "cn0_db" or not is_combination(name)
        ]
        for name, errors in found.errors.items()
    }
    report.chooser(["Signal"], choices)
    report.heading("The scene")
    placed = None if placements is None else placements[0]
    report.figure(scene_figure(scene.scenario, "", placements=placed, scenery=scene.predictor.scenery))
    report.notes(scene.notes())
    report.write(path)


def _disc(found: PolarMap, values: Floats, quantity: Quantity, mask_deg: float, pixels: int) -> Figure:
    """The map as a picture whose radius is the angle from +z. A browser is too slow to draw each cell as a shape."""
    radius_deg = 90.0 - mask_deg
    across = np.linspace(-radius_deg, radius_deg, pixels)
    x, y = np.meshgrid(across, across)
    column = angles_deg(np.dstack([x, y, 0 * x]))[0] / 360.0 * len(found.az_deg)
    row = (1.0 - np.hypot(x, y) / radius_deg) * len(found.el_deg)
    grid = values.reshape(len(found.el_deg), -1) * quantity.scale
    picture = grid[np.clip(row.astype(int), 0, len(grid) - 1), column.astype(int) % grid.shape[1]]
    top = max(float(np.nanpercentile(np.abs(grid), 98)) if np.isfinite(grid).any() else 0.0, 10.0**-quantity.decimals)
    trace = {
        "type": "heatmap",
        "x": across,
        "y": across,
        "z": np.where(row >= 0, picture, np.nan),
        "zmin": -top,
        "zmax": top,
    }
    trace |= {"colorscale": DIVERGING, "hoverongaps": False, "hovertemplate": "%{z:.3g}<extra></extra>"}
    trace["colorbar"] = {"orientation": "h", "y": -0.12, "thickness": 10, "len": 0.8, "outlinewidth": 0}
    axis = {"visible": False, "range": [-1.14 * radius_deg, 1.14 * radius_deg], "constrain": "domain"}
    layout = {"title": {"text": f"Error of the {quantity.label}"}, "xaxis": axis, "yaxis": axis | {"scaleanchor": "x"}}
    return {
        "data": [trace],
        "layout": layout | _graticule(radius_deg) | {"height": 460, "margin": {"l": 4, "r": 4, "t": 40, "b": 50}},
    }


def _graticule(radius_deg: float) -> dict[str, Any]:
    def circle(radius: float, **style: Any) -> dict[str, Any]:
        outline = {"width": 0.7, "color": "rgba(29, 39, 48, 0.45)"}
        return {"type": "circle", "x0": -radius, "x1": radius, "y0": -radius, "y1": radius, "line": outline, **style}

    def label(text: str, radius: float, az_deg: float) -> dict[str, Any]:
        x, y = radius * np.sin(np.radians(az_deg)), radius * np.cos(np.radians(az_deg))
        return {"text": text, "x": x, "y": y, "showarrow": False, "font": {"size": 10}}

    rings = [ring for ring in range(30, 180, 30) if ring < radius_deg]
    return {
        "shapes": [circle(radius_deg, fillcolor="#a9adb2", layer="below"), *map(circle, [*rings, radius_deg])],
        "annotations": [
            *(label(f"{az}°", 1.075 * radius_deg, az) for az in range(0, 360, 45)),
            *(label(f"{90 - ring}°", ring, 22.5) | {"bgcolor": "rgba(255, 255, 255, 0.7)"} for ring in rings),
        ],
    }
