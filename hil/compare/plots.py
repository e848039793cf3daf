"""The report's figures of the whole sky."""

import numpy as np

from hil.compare.comparison import Comparison
from hil.compare.findings import pooled_signals
from hil.compare.reflections import Reflections
from hil.compare.series import Quantity
from hil.compare.summary import Data
from hil.pages.figures import (
    LEGEND_ABOVE,
    LEGEND_BELOW,
    OBSERVED,
    PREDICTED,
    RESIDUAL,
    SEQUENTIAL,
    Figure,
    bars,
    chart,
    dots,
    line,
    sky_map,
)
from mustard.analysis.agreement import Agreement
from mustard.analysis.reflectors import DISTANCES_M
from mustard.analysis.tally import (
    AZIMUTHS_DEG,
    CELL_DEG,
    ELEVATIONS_DEG,
    SECTOR_DEG,
    SECTORS_DEG,
    by_elevation,
    by_sector,
    relative_rms,
)
from mustard.arrays import Floats

_FEWEST_IN_CELL = 3


def _layers(comparison: Comparison, quantity: Quantity, agreement: Agreement) -> list[tuple[str, Floats, str]]:
    layers = [("Observed", agreement.rms, OBSERVED if comparison.prediction else RESIDUAL)]
    if comparison.prediction:
        layers += [("Predicted", agreement.predicted_rms, PREDICTED), ("Residual", agreement.residual_rms, RESIDUAL)]
    enough = agreement.samples >= min(_FEWEST_IN_CELL, agreement.samples.max())
    return [(name, np.where(enough, rms * quantity.shown_scale, np.nan), colour) for name, rms, colour in layers]


def signal_bars(summary: Data) -> Figure:
    """MP of the signals that the verdict counts, and what subtracting the prediction leaves of it."""
    signals = pooled_signals(summary)
    layers = [("observed", "mp_rms_m", RESIDUAL)]
    if summary["prediction"]:
        layers = [("before", "mp_rms_m", OBSERVED), ("after subtracting the prediction", "corrected_rms_m", RESIDUAL)]
    names = [one["name"] for one in signals]
    traces = [bars(name, names, [one[key] for one in signals], colour) for name, key, colour in layers]
    return chart(traces, "Code multipath and noise by signal", "", "RMS (m)", height=260, legend=LEGEND_ABOVE)


def sky_maps(comparison: Comparison, quantity: Quantity, sky: Agreement) -> list[Figure]:
    """Observed, predicted and residual RMS, on one scale of colour."""
    layers = _layers(comparison, quantity, sky)
    titles = [f"{name} RMS" for name, _, _ in layers] if comparison.prediction else [quantity.title]
    limits = (0.0, float(np.nanpercentile(layers[0][1], 98)))
    return [
        sky_map(AZIMUTHS_DEG[:, None], ELEVATIONS_DEG, rms, CELL_DEG, title, quantity.shown_unit, limits)
        for title, (_, rms, _) in zip(titles, layers, strict=True)
    ]


def profiles(comparison: Comparison, quantity: Quantity, sky: Agreement) -> list[Figure]:
    """RMS against elevation and against azimuth, in the steps of the summary."""
    figures = []
    splits = (
        ("elevation", ELEVATIONS_DEG, by_elevation(sky)),
        ("azimuth", SECTORS_DEG + SECTOR_DEG / 2, by_sector(sky)),
    )
    for angle, centres_deg, split in splits:
        filled = np.flatnonzero(split.samples)
        span = slice(filled[0], filled[-1] + 1)
        traces = [
            line(name.lower(), centres_deg[span], rms[span], colour, mode="lines+markers")
            for name, rms, colour in _layers(comparison, quantity, split)
        ]
        if angle == "azimuth":
            relative = relative_rms(sky)
            usual = quantity.shown_scale * split.rms / np.where(relative > 0, relative, np.nan)
            dashed = {"line": {"width": 1.5, "color": OBSERVED, "dash": "dash"}}
            traces.append(line("whole sky at the same elevations", centres_deg[span], usual[span]) | dashed)
        y_title = f"RMS ({quantity.shown_unit})"
        figure = chart(traces, f"RMS against {angle}", f"{angle.capitalize()} (°)", y_title, legend=LEGEND_BELOW)
        figure["layout"]["yaxis"]["rangemode"] = "tozero"
        if np.ptp(centres_deg[span]) > 180:
            figure["layout"]["xaxis"] |= {"range": [0, 360], "dtick": 30}
        figures.append(figure)
    return figures


def reflector_map(reflections: Reflections) -> Figure:
    amplitude = 100 * reflections.mean_amplitude
    told = np.flatnonzero(np.isfinite(amplitude).any(axis=0))
    reach = slice(0, told.max(initial=0) + 1)
    heat = {
        "type": "heatmap",
        "x": AZIMUTHS_DEG,
        "y": DISTANCES_M[reach],
        "z": amplitude.T[reach],
        "zmin": 0,
        "colorscale": SEQUENTIAL,
        "colorbar": {"title": {"text": "% of direct"}, "thickness": 10, "outlinewidth": 0},
        "hoverongaps": False,
        "hovertemplate": "azimuth %{x}°<br>%{y:.2f} m<br>%{z:.1f} %<extra></extra>",
    }
    peaks = dots("clear peak", reflections.az_deg, reflections.sweeps.distance_m, RESIDUAL, showlegend=False)
    found = np.array(
        [(one.az_from_deg, one.az_to_deg, np.nan, *[one.distance_m] * 3) for one in reflections.reflectors]
    )
    az_deg, distance_m = found.reshape(-1, 2, 3).swapaxes(0, 1).reshape(2, -1)
    named = line("reflector", az_deg, distance_m, showlegend=False) | {"line": {"width": 3, "color": "#1d2730"}}
    figure = chart(
        [heat, peaks, named], "Amplitude of the fringes", "Azimuth (°)", "Distance below the antenna (m)", height=460
    )
    figure["layout"]["xaxis"] |= {"range": [0, 360], "dtick": 30}
    figure["layout"]["yaxis"]["range"] = [DISTANCES_M[reach][-1], 0]
    return figure
