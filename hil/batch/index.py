"""The ranking of a batch, as `index.html` and `index.csv`."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from hil.batch.history import add_histories
from hil.batch.inventory import Entry
from hil.batch.runner import Outcome
from hil.compare.findings import SHORT_S, shown, worst_sector
from hil.compare.job import Job
from hil.compare.summary import Data
from hil.output.spreadsheet import write_csv
from hil.pages.figures import PREDICTED, Figure, bars, chart
from hil.pages.report import Link, Report
from mustard.analysis.verdicts import verdict
from mustard.signals import SYSTEMS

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
_MOST_BARS = 40


def ranked(outcomes: list[Outcome]) -> list[tuple[Outcome, Data]]:
    """The days that have results, each with its figures, most multipath first."""
    scored = [(outcome, _figures(outcome.summary)) for outcome in outcomes if outcome.summary]
    return sorted(scored, key=lambda pair: -(pair[1]["mp_rms_m"] or 0.0))


def _figures(summary: Data) -> Data:
    overall, signals = summary["all_signals"], summary["signals"]
    figures = dict.fromkeys(_FIGURES) | {name: overall[name] for name in _FIGURES if name in overall}
    measured = {name[0] for name in overall["signals"] if signals[name]["samples"]}
    figures["systems"] = "".join(letter for letter in SYSTEMS if letter in measured)
    figures["lacks_orbits"] = [name for name in summary["systems_without_orbits"] if name != "SBAS"]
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
        [outcome.day.station, outcome.day.date, str(rank), *(_cell(figures, name) for name in given)]
        for rank, (outcome, figures) in enumerate(ranking, 1)
    ]
    return ["Station", "Date", "Rank", *(_FIGURES[name][0] for name in given)], rows


def _cell(figures: Data, name: str) -> str:
    text = shown(figures[name], _FIGURES[name][1])
    return f"{text} of {figures['systems'] or 'none'}" if name == "used_percent" and figures["lacks_orbits"] else text


def tally(outcomes: list[Outcome], entries: list[Entry]) -> str:
    """For the terminal and the page alike."""
    failed, reused = sum(bool(one.fault) for one in outcomes), sum(one.reused for one in outcomes)
    fresh = len(outcomes) - failed - reused
    return (
        f"Station-days: {fresh} analysed, {reused} kept from an earlier run, {failed} failed. "
        f"Files skipped: {sum(bool(entry.fault) for entry in entries)}."
    )


def faults(outcomes: list[Outcome], entries: list[Entry]) -> list[str]:
    failed = [f"{one.day.station} on {one.day.date} failed: {one.fault}" for one in outcomes if one.fault]
    return failed + [f"{entry.path} was skipped: {entry.fault}" for entry in entries if entry.fault]


def write_index(
    staged: Mapping[str, Path], outcomes: list[Outcome], entries: list[Entry], template: Job, remarks: list[str]
) -> None:
    """`staged` has a path for each of `INDEX_FILES`."""
    ranking = ranked(outcomes)
    measured = [(outcome, figures) for outcome, figures in ranking if figures["mp_rms_m"] is not None]
    report = Report("Multipath by station and day", f"Code multipath and noise {template.selection}")
    report.sentences([*_findings(measured), tally(outcomes, entries)])
    if not add_histories(report, [outcome.day for outcome, _ in measured], template.folder) and measured:
        report.figure(_bars(measured[:_MOST_BARS]))
    report.heading(
        "Ranking",
        "By the RMS over all signals. Receivers differ in signals and smoothing, and short files read low; see the "
        "other columns. A station's name leads to its report.",
    )
    header, rows = ranking_table(ranking)
    links = (Link(outcome.day.station, f"{outcome.day.folder}/report.html") for outcome, _ in ranking)
    report.table(header, ([link, *row[1:]] for link, row in zip(links, rows, strict=True)))
    report.notes(faults(outcomes, entries) + remarks, "Not used")
    report.write(staged["index.html"])
    _write_csv(staged["index.csv"], ranking + [(one, dict.fromkeys(_FIGURES)) for one in outcomes if one.fault])


def _findings(measured: list[tuple[Outcome, Data]]) -> Iterator[str]:
    telling = [(one.day, figures["mp_rms_m"]) for one, figures in measured if figures["hours"] * 3600 >= SHORT_S]
    levels = [f"{rms_m:.2f} m RMS, which is {verdict(rms_m).level}" for _, rms_m in telling]
    if len(set(levels)) > 1:
        for word, end in (("most", 0), ("least", -1)):
            day = telling[end][0]
            yield f"{day.station} on {day.date} has the {word} multipath: {levels[end]}."
    elif telling:
        whose = f"each of the {len(telling)} station-days" if len(telling) > 1 else telling[0][0].station
        yield f"The multipath of {whose} is {levels[0]}."
    if short := len(measured) - len(telling):
        yield f"Station-days too short to judge by, with under {SHORT_S / 60:.0f} minutes: {short}."
    if lacking := [figures["lacks_orbits"] for _, figures in measured if figures["lacks_orbits"]]:
        systems = ", ".join(sorted(set().union(*lacking)))
        yield (
            f"Station-days that lack the orbits of an observed system ({systems}): {len(lacking)}. "
            "The column of the share used names the systems that were measured."
        )


def _bars(measured: list[tuple[Outcome, Data]]) -> Figure:
    names = [f"{rank}. {outcome.day.station}" for rank, (outcome, _) in enumerate(measured, 1)]
    trace = bars("MP RMS", names, [figures["mp_rms_m"] for _, figures in measured], PREDICTED)
    return chart([trace], "The stations with the most multipath", "", "MP RMS (m)")


def _write_csv(path: Path, rows: list[tuple[Outcome, Data]]) -> None:
    outcomes = [outcome for outcome, _ in rows]
    columns = {
        "rank": np.array([np.nan if one.fault else rank for rank, one in enumerate(outcomes, 1)], np.float64),
        "station": np.array([one.day.station for one in outcomes]),
        "date": np.array([one.day.date for one in outcomes]),
        **{name: np.array([figures[name] for _, figures in rows], np.float64) for name in _FIGURES},
        "folder": np.array(["" if one.fault else one.day.folder for one in outcomes]),
        "fault": np.array([one.fault for one in outcomes]),
        "systems": np.array([figures.get("systems", "") for _, figures in rows]),
    }
    write_csv(path, columns, {"rank": 0} | {name: decimals for name, (_, decimals) in _FIGURES.items()})
