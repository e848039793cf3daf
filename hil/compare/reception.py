"""What the receiver tracked of one signal: its tracks on the sky, C/N0 against elevation, and a timeline."""

import numpy as np

from hil.compare.comparison import Comparison
from hil.pages.figures import LEGEND_ABOVE, RESIDUAL, Figure, chart, line, sky_dots
from mustard import gpstime
from mustard.arrays import Floats, Ints
from mustard.links import system_numbers

_MOST_SKY_POINTS = 2000
_BAND_DEG = 2.0
_QUANTILES = (0.05, 0.5, 0.95)
_MOST_STEPS = 720
"""Of the timeline, which bounds its size however ragged the data are."""


def figures_of(comparison: Comparison, signal: str) -> list[Figure]:
    series = comparison.series
    rows = series.along_tracks(signal, series.selected)
    cn0_dbhz = series.observations.cn0_dbhz[rows]
    if signal in comparison.results.conditions.other_units:
        cn0_dbhz = np.full(len(rows), np.nan)
    known = np.isfinite(cn0_dbhz)
    strength = [_strength(series.el_deg[rows[known]].astype(np.float64), cn0_dbhz[known])] if known.any() else []
    return [_tracks(comparison, rows, cn0_dbhz), *strength, _timeline(comparison, rows)]


def _tracks(comparison: Comparison, rows: Ints, cn0_dbhz: Floats) -> Figure:
    """Each satellite's name stands a third of the way through its samples, since tracks crowd at their ends."""
    series, (names, satellite) = comparison.series, comparison.series.observations.satellites
    drawn = slice(None, None, len(rows) // _MOST_SKY_POINTS + 1)
    az_deg, el_deg = (angle[rows[drawn]].astype(np.float64) for angle in (series.az_deg, series.el_deg))
    figure = sky_dots(az_deg, el_deg, cn0_dbhz[drawn], "Tracks on the sky", "C/N0 (dB-Hz)")
    first = np.flatnonzero(np.diff(satellite[rows], prepend=-1))
    named = rows[first + np.diff(first, append=len(rows)) // 3]
    labels = {
        "theta": series.az_deg[named],
        "r": 90 - series.el_deg[named],
        "text": [names[n] for n in satellite[named]],
    }
    figure["data"].append(
        {"type": "scatterpolar", "mode": "text", "textfont": {"size": 10}, "hoverinfo": "text"} | labels
    )
    return figure


def _strength(el_deg: Floats, cn0_dbhz: Floats) -> Figure:
    # One sort serves all bands: they lie apart by more than the range of C/N0.
    band, apart = np.floor(el_deg / _BAND_DEG), 2 * np.abs(cn0_dbhz).max() + 1
    bands, counts = np.unique(band, return_counts=True)
    places = np.cumsum(counts) - counts + np.round(np.outer(_QUANTILES, counts - 1)).astype(np.int64)
    low, median, high = np.sort(band * apart + cn0_dbhz)[places] - bands * apart
    centres_deg = (bands + 0.5) * _BAND_DEG
    shade = {"fill": "toself", "fillcolor": "rgba(31, 111, 139, 0.2)", "hoverinfo": "skip", "line": {"width": 0}}
    traces = [
        line("5 to 95 % of the samples", np.r_[centres_deg, centres_deg[::-1]], np.r_[low, high[::-1]]) | shade,
        line("median", centres_deg, median, RESIDUAL, mode="lines+markers"),
    ]
    return chart(traces, "C/N0 against elevation", "Elevation (°)", "C/N0 (dB-Hz)", height=560, legend=LEGEND_ABOVE)


def _timeline(comparison: Comparison, rows: Ints) -> Figure:
    observations = comparison.series.observations
    (names, satellite), times_s = observations.satellites, observations.times_s
    is_new = np.diff(satellite[rows], prepend=-1) != 0
    lane, time_s = np.cumsum(is_new) - 1, times_s[observations.epoch[rows]]
    slower_s = comparison.results.conditions.slower_s[system_numbers(observations.link[rows[:1]])[0]]
    interval_s, resolution_s = max(comparison.interval_s, slower_s), np.ptp(times_s) / _MOST_STEPS
    starts = is_new | (np.diff(time_s, prepend=-np.inf) > max(1.5 * interval_s, resolution_s))
    ends_s = time_s[np.roll(starts, -1)] + interval_s
    # Each stretch is its start, its end, and a point with no lane that lifts the pen.
    stretches_s = np.column_stack([time_s[starts], ends_s, ends_s]).ravel()
    tracked = line("tracked", gpstime.to_datetime64(stretches_s), np.outer(lane[starts], (1, 1, np.nan)).ravel())

    slipped = np.flatnonzero(comparison.series.slipped[rows])
    step = ((time_s[slipped] - times_s[0]) / resolution_s).astype(np.int64)
    marked = slipped[np.unique(lane[slipped] * (_MOST_STEPS + 1) + step, return_index=True)[1]]
    slips = {
        "type": "scatter",
        "mode": "markers",
        "name": f"slips: {len(slipped)}",
        "x": gpstime.to_datetime64(time_s[marked]),
        "y": lane[marked],
        "marker": {"symbol": "line-ns-open", "size": 10, "color": "#b3331d", "line": {"width": 2}},
    }
    shown = [names[number] for number in satellite[rows[is_new]]]
    traces = [tracked | {"line": {"width": 6, "color": "#8fb7c5"}}, slips]
    figure = chart(traces, "Availability and slips", "GPS time", "", height=150 + 14 * len(shown), legend=LEGEND_ABOVE)
    lanes = {"tickvals": list(range(len(shown))), "ticktext": shown, "range": [len(shown), -1], "zeroline": False}
    figure["layout"]["yaxis"] |= lanes | {"tickfont": {"size": 10}}
    figure["layout"]["showlegend"] = True
    return figure | {"wide": True}
