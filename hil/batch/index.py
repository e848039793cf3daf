"""The ranking of a batch, as `index.html` and `index.csv`."""

from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from hil.batch.inventory import Entry
from hil.batch.runner import Outcome
from hil.compare.findings import SHORT_S, shown, worst_sector
from hil.compare.summary import Data
from hil.output.spreadsheet import write_csv
from hil.pages.figures import chart, line
from hil.pages.report import Link, Report
from mustard.analysis.verdicts import verdict

INDEX_FILES = "index.html", "index.csv"

# name in index.csv: title on the page, decimals
_FIGURES = {
    "mp_rms_m": ("MP RMS m", 3),
    "gps_l1_rms_m": ("GPS L1 m", 3),
    "gps_l2_rms_m": ("GPS L2 m", 3),
    "worst_az_deg": ("Worst azimuth °", 0),
    "slips_per_1000": ("Slips per 1000", 2),
    "hours": ("Hours", 2),
    "samples": ("Samples", 0),
    "used_percent": ("Used %", 0),
    "variance_removed_percent": ("Removed %", 1),
}
_MOST_PLOTTED_STATIONS = 12
_MOST_DATES_MARKED = 8


def ranked(outcomes: list[Outcome]) -> list[tuple[Outcome, Data]]:
    """The days that have results, each with its figures, most multipath first."""
    scored = [(outcome, _figures(outcome.summary)) for outcome in outcomes if outcome.summary]
    return sorted(scored, key=lambda pair: -(pair[1]["mp_rms_m"] or 0.0))


def _figures(summary: Data) -> Data:
    overall, signals = summary["all_signals"], summary["signals"]
    figures = dict.fromkeys(_FIGURES) | {name: overall[name] for name in _FIGURES if name in overall}
    figures["hours"] = summary["duration_s"] / 3600
    for column, customary in (("gps_l1_rms_m", "G1C"), ("gps_l2_rms_m", "G2W")):
        codes = [name for name in (customary, *signals) if name[:2] == customary[:2] and name in signals]
        figures[column] = signals[codes[0]]["mp_rms_m"] if codes else None
    if overall["samples"]:
        sector = worst_sector(overall)
        figures["worst_az_deg"] = (sector["az_from_deg"] + sector["az_to_deg"]) / 2
        figures["slips_per_1000"] = 1000 * overall["slips"] / overall["samples"]
    return figures


def ranking_table(ranking: list[tuple[Outcome, Data]]) -> tuple[list[str], list[list[str]]]:
    given = [name for name in _FIGURES if any(figures[name] is not None for _, figures in ranking)]
    rows = [
        [outcome.day.station, outcome.day.date, str(rank), *(shown(figures[name], _FIGURES[name][1]) for name in given)]
        for rank, (outcome, figures) in enumerate(ranking, 1)
    ]
    return ["Station", "Date", "Rank", *(_FIGURES[name][0] for name in given)], rows


def faults(outcomes: list[Outcome], entries: list[Entry]) -> list[str]:
    failed = [f"{one.day.station} on {one.day.date} failed: {one.fault}" for one in outcomes if one.fault]
    return failed + [f"{entry.path} was skipped: {entry.fault}" for entry in entries if entry.fault]


def write_index(staged: Mapping[str, Path], outcomes: list[Outcome], entries: list[Entry], subtitle: str) -> None:
    """`staged` has a path for each of `INDEX_FILES`."""
    ranking = ranked(outcomes)
    _write_page(staged["index.html"], ranking, faults(outcomes, entries), subtitle)
    _write_csv(staged["index.csv"], ranking + [(one, dict.fromkeys(_FIGURES)) for one in outcomes if one.fault])


def _write_page(path: Path, ranking: list[tuple[Outcome, Data]], problems: list[str], subtitle: str) -> None:
    report = Report("Multipath by station and day", subtitle)
    measured = [(outcome.day, figures["mp_rms_m"]) for outcome, figures in ranking if figures["mp_rms_m"] is not None]
    short = {outcome.day for outcome, figures in ranking if figures["hours"] * 3600 < SHORT_S}
    telling = [(day, rms_m) for day, rms_m in measured if day not in short]
    ends = (("most", telling[0]), ("least", telling[-1])) if len(telling) > 1 else ()
    caution = [f"Too short to judge by, with under {SHORT_S / 60:.0f} minutes: {len(short)}."] if short else []
    report.sentences(
        [
            f"Station-days ranked: {len(ranking)}. Files or days that could not be used: {len(problems)}.",
            *(
                f"{day.station} on {day.date} has the {word} multipath: {rms_m:.2f} m RMS, "
                f"which is {verdict(rms_m).level}."
                for word, (day, rms_m) in ends
            ),
            *caution,
        ]
    )
    report.heading(
        "Ranking",
        "By the RMS over all signals. Receivers differ in signals and smoothing, and short files read low; see the "
        "other columns. A station's name leads to its report.",
    )
    header, rows = ranking_table(ranking)
    links = (Link(outcome.day.station, f"{outcome.day.folder}/report.html") for outcome, _ in ranking)
    report.table(header, ([link, *row[1:]] for link, row in zip(links, rows, strict=True)))

    history: dict[str, dict[str, float]] = defaultdict(dict)
    for day, rms_m in measured:
        history[day.station][day.date] = rms_m
    traces = [
        line(station, sorted(days), [days[date] for date in sorted(days)], mode="lines+markers")
        for station, days in history.items()
        if len(days) > 1
    ]
    if traces:
        report.heading("Day by day", f"Up to {_MOST_PLOTTED_STATIONS} stations, the worst first.")
        figure = chart(traces[:_MOST_PLOTTED_STATIONS], "", "Date", "MP RMS (m)", showlegend=True)
        figure["layout"]["yaxis"]["rangemode"] = "tozero"
        dates = {date for trace in traces for date in trace["x"]}
        figure["layout"]["xaxis"] |= {"tickformat": "%Y-%m-%d", "nticks": min(len(dates), _MOST_DATES_MARKED)}
        report.figure(figure)
    report.notes(problems, "Not used")
    report.write(path)


def _write_csv(path: Path, rows: list[tuple[Outcome, Data]]) -> None:
    outcomes = [outcome for outcome, _ in rows]
    columns = {
        "rank": np.array([np.nan if one.fault else rank for rank, one in enumerate(outcomes, 1)], np.float64),
        "station": np.array([one.day.station for one in outcomes]),
        "date": np.array([one.day.date for one in outcomes]),
        **{name: np.array([figures[name] for _, figures in rows], np.float64) for name in _FIGURES},
        "folder": np.array(["" if one.fault else one.day.folder for one in outcomes]),
        "fault": np.array([one.fault for one in outcomes]),
    }
    write_csv(path, columns, {"rank": 0} | {name: decimals for name, (_, decimals) in _FIGURES.items()})
