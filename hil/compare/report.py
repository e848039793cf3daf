"""`report.html`."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from hil.compare import plots, reception
from hil.compare.comparison import Comparison
from hil.compare.findings import pooled_signals, prediction_table, sentences, shown, signal_table, signal_title
from hil.compare.passes import pass_figures
from hil.compare.series import CN0, MP, QUANTITIES
from hil.compare.summary import Data
from hil.pages.figures import Figure
from hil.pages.report import Report
from mustard import gpstime

_ALL = "All signals"
_MOST_MAPPED_CELLS = 100_000
"""At about 27 bytes each in the page."""
_PREDICTIONS = {
    "scene": "Predicted means the scene as written, at full strength, after the receiver's smoothing.",
    "calibrated": "Predicted means what the correct command would subtract with this site file; C/N0 is predicted by "
    "the scene alone.",
}


def write_report(path: Path, comparison: Comparison, summary: Data, source: str) -> None:
    """`source` names the files, and is the title if the station has no name."""
    observations = comparison.recording.observations
    station = observations.station
    span = gpstime.span_text(observations.times_s[0], observations.times_s[-1])
    facts = (f"{span} GPS time, every {comparison.interval_s:.3g} s", station.receiver, station.antenna, source)
    report = Report(
        f"Multipath at {station.marker}" if station.marker else f"Multipath in {source}",
        " · ".join(filter(None, facts)),
    )
    report.opening(sentences(summary), _first_picture(comparison))
    if pooled_signals(summary):
        report.figure(plots.signal_bars(summary))
    _add_signals(report, summary)
    _add_reception(report, comparison)
    _add_sky(report, comparison)
    _add_passes(report, comparison)
    _add_reflectors(report, comparison)
    if comparison.reflecting:
        text = "By the scene: each one's share of the indirect power at L1. A ray that meets two counts for both."
        report.heading("Which buildings reflect", text)
        report.table(("Name", "Power (%)"), ((one.name, f"{one.power_percent:.1f}") for one in comparison.reflecting))
    if comparison.prediction:
        _add_agreement(report, summary)
    report.notes(summary["remarks"])
    report.write(path)


def _first_picture(comparison: Comparison) -> Figure:
    if comparison.scenario and comparison.recording.is_located:
        from hil.compare.plan import plan_figure

        return plan_figure(comparison.recording, comparison.scenario)
    quantity, sky = MP, comparison.sky(MP, comparison.pooled_signals)
    if not sky.samples.any():
        quantity, sky = CN0, comparison.sky(CN0, comparison.signals)
    figure = plots.sky_maps(comparison, quantity, sky)[0]
    up = "the antenna's front" if comparison.movement.antenna_frame else "north"
    figure["layout"]["title"] = {"text": f"{quantity.title} on the sky: RMS, {up} up"}
    return figure


def _add_signals(report: Report, summary: Data) -> None:
    report.heading(
        "By signal",
        "MP is the code minus the carriers of its own band and of the partner's, with each arc's mean removed: "
        "multipath and noise. The ripple is C/N0 minus its trend. The carrier's figure is the detrended difference of "
        "the two phases, which also holds what is quick in the ionosphere. Each slip or gap starts a new arc.",
    )
    header, rows = signal_table(summary)
    report.table(header, ([signal_title(name), *cells] for name, *cells in rows))
    kinds = {"two_bands": "with two bands", "single_band": "with one band", "geostationary": "geostationary"}
    apart = [
        (signal_title(name), kind, figures[key]["samples"], shown(figures[key]["mp_rms_m"], 3))
        for name, figures in summary["signals"].items()
        for key, kind in kinds.items()
        if key in figures
    ]
    if apart:
        report.table(("Reported apart", "Satellites", "Samples", "RMS m"), apart)
    if summary["prediction"]:
        report.heading(
            "Before and after", f"MP RMS, with the prediction subtracted. {_PREDICTIONS[summary['prediction']]}"
        )
        report.table(*prediction_table(summary))


def _add_reception(report: Report, comparison: Comparison) -> None:
    report.heading(
        "What was tracked",
        "A clear site shows C/N0 that rises smoothly with elevation, in a narrow band. Obstacles show as dark or "
        "missing stretches of track, and as slips in the middle of a pass.",
    )
    choices: dict[tuple[str, ...], list[Figure]] = {
        (signal_title(name),): reception.figures_of(comparison, name) for name in comparison.signals
    }
    report.chooser(("Signal",), choices)


def _add_sky(report: Report, comparison: Comparison) -> None:
    maps: dict[tuple[str, ...], list[Figure]] = defaultdict(list)
    profiles: dict[tuple[str, ...], list[Figure]] = {}
    choices = {_ALL: comparison.pooled_signals} | {signal_title(name): [name] for name in comparison.signals}
    cells = 0
    for quantity in QUANTITIES:
        for title, signals in choices.items():
            sky = comparison.sky(quantity, signals)
            if not sky.samples.any():
                continue
            profiles[quantity.title, title] = plots.profiles(comparison, quantity, sky)
            cells += int(np.count_nonzero(sky.samples)) * (3 if comparison.prediction else 1)
            if cells <= _MOST_MAPPED_CELLS or title == _ALL:
                # With nothing predicted, a row has room for all three quantities.
                key = (quantity.title, title) if comparison.prediction else (title,)
                maps[key] += plots.sky_maps(comparison, quantity, sky)
    frame = "North is up and the zenith in the middle."
    if comparison.movement.antenna_frame:
        frame = "The antenna moved, so this is its own frame: its forward mark is up and its boresight in the middle."
    report.heading("Where in the sky", f"RMS in each cell. {frame}")
    report.chooser(("Quantity", "Signal") if comparison.prediction else ("Signal",), maps)
    report.heading(
        "By elevation and azimuth",
        "A sector that sees only low satellites has a high RMS for that reason alone. It stands out only where it is "
        "above the dashed line.",
    )
    report.chooser(("Quantity", "Signal"), profiles)


def _add_passes(report: Report, comparison: Comparison) -> None:
    figures, count = pass_figures(comparison)
    text = "Drag to zoom. Regular fringes that show in all panels are a reflection."
    if len(figures) < count:
        text += f" These are the {len(figures)} of {count} passes with the most multipath."
    report.heading("Passes", text)
    report.chooser(("Signal", "Satellite", "From"), figures)


def _add_reflectors(report: Report, comparison: Comparison) -> None:
    reflections, title = comparison.reflections, "Reflector distance by azimuth"
    if not np.isfinite(reflections.sweeps.amplitude).any():
        report.heading(
            title, "This needs a standing antenna, and C/N0 of satellites that rise or set by 10° below 30°."
        )
        return
    report.heading(
        title,
        "Periodograms of C/N0 while satellites rise and set below 30°. A level band is a level surface that far below "
        "the antenna; a sloping one is a tilted surface or a wall. Dots are the clear peaks of single sweeps, "
        "and black bars the sectors in which enough of them agree to name a reflector.",
    )
    report.figure(plots.reflector_map(reflections))
    if found := reflections.reflectors:
        rows = (
            (
                f"{one.az_from_deg:g}° to {one.az_to_deg:g}°",
                f"{one.distance_m:.2f}",
                f"{one.sweeps_agreeing} of {one.sweeps}",
            )
            for one in found
        )
        report.table(("Azimuth", "Distance m", "Sweeps that agree"), rows)


def _add_agreement(report: Report, summary: Data) -> None:
    report.heading(
        "Prediction against observation",
        "The best gain is the factor on the prediction that would leave the least. Removed is the share of the "
        "variance that subtracting the prediction as it is takes away; below zero it does harm.",
    )
    parts = {"C/N0": "cn0", "Carrier": "carrier"}
    if summary["prediction"] == "calibrated":
        parts["Code by the bare scene"] = "scene"
    header = [f"{part}: {figure}" for part in ("Code", *parts) for figure in ("correlation", "best gain", "removed %")]
    rows = (
        [name, *_agreement_cells(figures), *(cell for key in parts.values() for cell in _agreement_cells(figures[key]))]
        for name, figures in summary["signals"].items()
    )
    report.table(["Signal", *header], rows)
    for key, angle, title in (("by_sector", "az", "Azimuth"), ("by_elevation", "el", "Elevation")):
        rows = (
            [
                f"{one[angle + '_from_deg']:g}° to {one[angle + '_to_deg']:g}°",
                shown(one["mp_rms_m"], 3),
                *_agreement_cells(one),
            ]
            for one in summary["all_signals"][key]
        )
        report.table((f"{title}, all codes", f"{MP.title} RMS m", "Correlation", "Best gain", "Removed %"), rows)


def _agreement_cells(figures: Data) -> list[str]:
    return [
        shown(figures["correlation"], 2),
        shown(figures["best_gain"], 2),
        shown(figures["variance_removed_percent"], 1),
    ]
