"""A drive seen from above: the objects, the plain track and Mustard's."""

import numpy as np
import shapely

from hil.pages import figures
from hil.pages.figures import Figure
from hil.recording.loading import Recording
from mustard.arrays import Floats
from mustard.locating.positions import PLAIN
from mustard.locating.residuals import Place
from mustard.motion.platform import Motion
from mustard.orbits.positioning import solve_epochs
from mustard.scenario.model import Scenario
from mustard.tracing.outline import triangles

_MOST_POINTS, _MOST_BLOCKS = 5000, 3000
_MARGIN_M = 60.0
_GAP = np.full((1, 2), np.nan)


def plan_figure(recording: Recording, scenario: Scenario) -> Figure:
    """In metres east and north of the site."""
    motion, positions = Motion(scenario), recording.positions
    site = Place.at(np.nanmean(positions.position_ecef_m, axis=0) if motion.site_ecef_m is None else motion.site_ecef_m)
    drawn = np.arange(len(positions)) % (len(positions) // _MOST_POINTS + 1) == 0
    ours_m = site.offset_of(positions.position_ecef_m[drawn])[:, :2]
    plain_m = site.offset_of(solve_epochs(recording.observations.at_epochs(drawn), recording.orbits))[:, :2]
    outside_m = np.where((positions.source[drawn] == PLAIN)[:, None], ours_m, np.nan)
    low_m, high_m = np.nanmin(ours_m, axis=0) - _MARGIN_M, np.nanmax(ours_m, axis=0) + _MARGIN_M
    # Plotly would leave blank whatever two outlines share.
    covered = shapely.union_all([*_footprints(scenario), *_blocks(motion, low_m, high_m)])
    rings_m = map(shapely.get_coordinates, shapely.get_rings(shapely.get_parts(covered)))
    east_m, north_m = np.concatenate([_GAP, *(part for ring_m in rings_m for part in (ring_m, _GAP))]).T
    traces = [
        figures.line("Buildings", east_m, north_m, "#b9b2a3", fill="toself", fillcolor="#e4dfd3", hoverinfo="skip"),
        figures.dots("Plain track: each epoch's codes alone", plain_m[:, 0], plain_m[:, 1], figures.RESIDUAL),
        figures.line("Mustard: found among the objects", *ours_m.T)
        | {"line": {"width": 2.5, "color": figures.PREDICTED}},
    ]
    if np.isfinite(outside_m).any():
        style = {"line": {"width": 2.5, "color": "#b3331d"}}
        traces.append(figures.line("Mustard, outside the model", *outside_m.T) | style)
    figure = figures.chart(
        traces, "The drive from above; drag to zoom", "East of the site, m", "North of the site, m", height=640
    )
    figure["layout"]["legend"] = figures.LEGEND_BELOW | {"y": -0.12}
    figure["layout"]["xaxis"] |= {"range": [low_m[0], high_m[0]], "zeroline": False}
    figure["layout"]["yaxis"] |= {"range": [low_m[1], high_m[1]], "zeroline": False, "scaleanchor": "x"}
    return figure


def _footprints(scenario: Scenario) -> list[shapely.Geometry]:
    """Of the objects that are fixed to the site, maps aside. An upright sheet gets a little width."""
    bodies = [body for body in scenario.objects if body.fixed_to == "site" and body.shape != "ground"]
    corners_m = [vertices_m[corners][..., :2] for vertices_m, corners in map(triangles, bodies) if len(corners)]
    return [shapely.union_all(shapely.convex_hull(shapely.multipoints(one))).buffer(0.05, 1) for one in corners_m]


def _blocks(motion: Motion, low_m: Floats, high_m: Floats) -> list[shapely.Geometry]:
    """The outlines in view; of too many, the tallest."""
    if not (buildings := motion.buildings):
        return []
    blocks = buildings.index.query(shapely.box(*low_m, *high_m))
    return list(buildings.outlines[blocks[np.argsort(-buildings.roof_m[blocks], kind="stable")[:_MOST_BLOCKS]]])
