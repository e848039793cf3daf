"""A summary in words and as a table, for the terminal and the report alike."""

import math
from collections.abc import Iterator

from hil.compare.selection import Selection
from hil.compare.summary import Data
from mustard.analysis.verdicts import COMPASS, verdict
from mustard.signals import SIGNALS, SYSTEMS

_AROUND = ("front", "front right", "right", "rear right", "rear", "rear left", "left", "front left")
_LEAST_SHARE = 0.02
SHORT_S = 1800.0
_MOST_PERCENT = 50.0
_MANY_SLIPS = 0.01
_MOST_FAULTS = 5
_MATCHES = 0.1
_STANDS_OUT = 1.15
_SAME_SURFACE_M = 0.5
_LEVEL_M = 0.2
_WORTH_NAMING_PERCENT = 1.0


def signal_title(name: str) -> str:
    return f"{SYSTEMS[name[0]]} {SIGNALS[name].label} ({name})"


def shown(value: float | None, decimals: int, scale: float = 1.0) -> str:
    return "–" if value is None else f"{value * scale:z.{decimals}f}"


def sentences(summary: Data) -> list[str]:
    """How bad the multipath is, where it comes from, and how much of it the scenario explains."""
    if not summary["all_signals"]["samples"]:
        lacking = "Code multipath cannot be measured, as no code has an unbroken carrier phase; only C/N0 is analysed."
        return [lacking, *_reflectors(summary), *_cautions(summary)]
    measured = [_how_bad(summary), _from_where(summary), *_reflectors(summary)]
    return [*measured, *_explained(summary), *_not_pooled(summary), *_cautions(summary)]


def worst_sector(figures: Data) -> Data:
    """The one with the most MP for its elevations, of those with enough samples to judge."""
    return max(_well_sampled(figures["by_sector"]), key=lambda sector: sector["relative_rms"] or 0.0)


def _well_sampled(entries: list[Data]) -> list[Data]:
    least = _LEAST_SHARE * sum(entry["samples"] for entry in entries)
    return [entry for entry in entries if entry["samples"] >= min(least, max(e["samples"] for e in entries))]


def pooled_signals(summary: Data) -> list[Data]:
    """The figures, with its `name`, of each signal that counts in the RMS over all."""
    named = (summary["signals"][name] | {"name": name} for name in summary["all_signals"]["signals"])
    return [figures for figures in named if figures["samples"]]


def _selection(summary: Data) -> Selection:
    return Selection(summary["mask_deg"], summary["max_elevation_deg"], summary["sector_deg"])


def _listed(items: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(items[:-1]), items[-1])))


def _how_bad(summary: Data) -> str:
    rms_m = summary["all_signals"]["mp_rms_m"]
    text = f"Code multipath and noise are {verdict(rms_m).level}: {rms_m:.2f} m RMS {_selection(summary)}"
    ranked = sorted(pooled_signals(summary), key=lambda figures: figures["mp_rms_m"])
    ends = [f"{figures['mp_rms_m']:.2f} m on {signal_title(figures['name'])}" for figures in (ranked[0], ranked[-1])]
    return (
        f"{text}, from {ends[0]} to {ends[1]}." if len(ranked) > 1 else f"{text}, on {signal_title(ranked[0]['name'])}."
    )


def _from_where(summary: Data) -> str:
    figures = summary["all_signals"]
    sector, band = worst_sector(figures), max(_well_sampled(figures["by_elevation"]), key=lambda one: one["mp_rms_m"])
    low = f"at {band['el_from_deg']:g}° to {band['el_to_deg']:g}° of elevation ({band['mp_rms_m']:.2f} m)"
    if (sector["relative_rms"] or 0.0) < _STANDS_OUT:
        return f"It is worst {low}; no azimuth stands out."
    usual_m = sector["mp_rms_m"] / sector["relative_rms"]
    eighth = round((sector["az_from_deg"] + sector["az_to_deg"]) / 90) % 8
    side = f"the antenna's {_AROUND[eighth]}" if summary["frame"] == "antenna" else f"the {COMPASS[eighth]}"
    return (
        f"It is worst {low} and towards {side} "
        f"(azimuth {sector['az_from_deg']:g}° to {sector['az_to_deg']:g}°), "
        f"where it is {sector['mp_rms_m']:.2f} m "
        f"against the whole sky's {usual_m:.2f} m at the same elevations."
    )


def _reflectors(summary: Data) -> Iterator[str]:
    surfaces: list[list[Data]] = []
    for found in summary["reflectors"]:
        if surfaces and _continues(surfaces[-1][-1], found):
            surfaces[-1].append(found)
        else:
            surfaces.append([found])
    if len(surfaces) > 1 and _continues(surfaces[-1][-1], surfaces[0][0]):
        surfaces[0] = surfaces.pop() + surfaces[0]
    if surfaces:
        counted = "a surface" if len(surfaces) == 1 else f"{len(surfaces)} surfaces"
        yield f"The fringes in C/N0 point to {counted} below the antenna: {_listed([*map(_place, surfaces)])}."


def _continues(last: Data, found: Data) -> bool:
    adjoins = last["az_to_deg"] % 360 == found["az_from_deg"]
    return bool(adjoins and abs(last["distance_m"] - found["distance_m"]) <= _SAME_SURFACE_M)


def _place(sectors: list[Data]) -> str:
    distances_m = sorted(one["distance_m"] for one in sectors)
    nearest_m, farthest_m = distances_m[0], distances_m[-1]
    depth = f"{nearest_m:.1f} to {farthest_m:.1f}"
    if farthest_m - nearest_m < _LEVEL_M:
        depth = f"{(nearest_m + farthest_m) / 2:.1f}"
    return f"{depth} m down at azimuth {sectors[0]['az_from_deg']:g}° to {sectors[-1]['az_to_deg']:g}°"


def _change(before_m: float, after_m: float) -> str:
    before, after = f"{before_m:.3f}", f"{after_m:.3f}"
    if before == after:
        return f"stays at {before} m"
    return f"{'falls' if after_m < before_m else 'rises'} from {before} to {after} m"


def _effect(figures: Data) -> str:
    """In metres. A share of the variance is added only for a gain: one of −400 % tells nobody anything."""
    percent, change = figures["variance_removed_percent"], _change(figures["mp_rms_m"], figures["corrected_rms_m"])
    if abs(percent) < 0.5:
        return f"changes little: the RMS {change}"
    if percent < 0:
        return f"adds multipath: the RMS {change}"
    everywhere = math.isclose(figures["corrected_rms_m"], figures["residual_rms_m"], abs_tol=5e-4)
    return f"removes {percent:.0f} % of the variance{'' if everywhere else ' where it applies'}: the RMS {change}"


def _explained(summary: Data) -> Iterator[str]:
    figures = summary["all_signals"]
    if not summary["prediction"]:
        advice = (
            "; the fit command looks for one" if summary["antenna_stands"] and summary["duration_s"] >= SHORT_S else ""
        )
        yield f"No scene was given, so nothing is predicted{advice}."
        return
    judged = [one for one in _well_sampled(pooled_signals(summary)) if one["correlation"] is not None]
    if not judged or figures["correlation"] is None:
        yield "The scenario predicts no multipath in this part of the sky."
        return
    best = max(judged, key=lambda one: one["correlation"])
    source = "calibrated correction" if summary["prediction"] == "calibrated" else "scene's prediction"
    fit = f"It matches no signal: the best correlation is {best['correlation']:z.2f}."
    if best["correlation"] >= _MATCHES:
        fit = (
            f"It fits {signal_title(best['name'])} best, with a correlation of {best['correlation']:.2f}; "
            f"there the RMS {_change(best['mp_rms_m'], best['corrected_rms_m'])}."
        )
    yield f"Over all signals, subtracting the {source} {_effect(figures)}. {fit}"
    hindsight = figures["variance_removed_at_best_gain_percent"]
    if summary["prediction"] == "calibrated":
        if figures["scene"]["variance_removed_percent"] is not None:
            yield f"The bare scene, without its calibration, {_effect(figures['scene'])}."
        yield from _fairness(summary)
    elif hindsight > max(figures["variance_removed_percent"], 0.0) + _WORTH_NAMING_PERCENT:
        yield (
            f"Scaled by {figures['best_gain']:.2f} it would remove {hindsight:.0f} % of the variance; "
            "the fit command learns such a gain for each signal."
        )


def _fairness(summary: Data) -> Iterator[str]:
    if percent := summary["fitted_percent"]:
        share = "These data lie" if percent == 100 else f"Of these data, {percent:g} % lie"
        yield f"{share} within the time that the site was fitted to, which flatters it; judge it on another day."
    elif not summary["fitted_against_base"]:
        yield "The site was fitted to other data than these, so this is a fair test of it."
    if summary["fitted_against_base"]:
        yield (
            "This site was learnt against a base. MP sees neither the base's share of a correction nor an arc's mean, "
            "so judge the site by the positions that it gives."
        )


def _not_pooled(summary: Data) -> Iterator[str]:
    apart = [
        f"{signal_title(name)} at {figures['mp_rms_m']:.2f} m"
        for name, figures in summary["signals"].items()
        if figures["samples"] and name not in summary["all_signals"]["signals"]
    ]
    if apart:
        yield f"Signals from geostationary satellites alone are not counted above: {_listed(apart)}."
    if unused := summary["systems_without_results"]:
        verb = "was" if len(unused) == 1 else "were"
        yield f"{_listed(unused)} {verb} observed, but gave no arc {_selection(summary)}."


def _cautions(summary: Data) -> Iterator[str]:
    if summary["corrected"]:
        yield "This recording has been corrected by Mustard, so the figures are of what the correction left."
    figures = summary["all_signals"]
    samples, slips = figures["samples"], figures["slips"]
    if samples and all(summary["signals"][name]["combination"] != "MP" for name in figures["signals"]):
        yield "With one band, this is detrended code minus carrier: it lacks slow multipath and holds some ionosphere."
    faults = summary["faults"]
    yield from (f"{text[0].upper()}{text[1:]}." for text in faults[:_MOST_FAULTS])
    if len(faults) > _MOST_FAULTS:
        yield f"The report's notes name {len(faults) - _MOST_FAULTS} more faults in the data."
    if samples and figures["used_percent"] < _MOST_PERCENT:
        yield f"These figures rest on only {figures['used_percent']:.0f} % of the data; the notes say why."
    if slips > _MANY_SLIPS * samples > 0:
        yield f"Slips cut the arcs {slips} times over all signals; short arcs hide slow multipath and lower the RMS."
    if summary["duration_s"] < SHORT_S:
        yield f"With only {summary['duration_s']:.0f} s of data, slow multipath and much of the sky are missed."
    if missing := [name for name in summary["systems_without_orbits"] if name != "SBAS"]:
        yield f"{', '.join(missing)}: observed, but left out because no orbits were given."


def signal_table(summary: Data) -> tuple[list[str], list[list[str]]]:
    """The header and rows of the table by signal."""
    header = ["Signal", "Partner", "Samples", "MP RMS m", "C/N0 ripple dB", "Carrier mm", "Slips", "Gaps"]
    rows = []
    for name, one in summary["signals"].items():
        row = [name, _partners(one), str(one["samples"]), shown(one["mp_rms_m"], 3), shown(one["cn0"]["rms_db"], 2)]
        row += [shown(one["carrier"]["rms_m"], 1, 1000), str(one["flagged_slips"] + one["detected_slips"])]
        rows.append([*row, str(one["gaps"])])
    return header, rows


def prediction_table(summary: Data) -> tuple[list[str], list[list[str]]]:
    """By signal, and over all: MP before and after the prediction is subtracted."""
    columns = {
        "Before m": ("mp_rms_m", 3),
        "After m": ("corrected_rms_m", 3),
        "Variance removed %": ("variance_removed_percent", 1),
        "Correlation": ("correlation", 2),
        "Best gain": ("best_gain", 2),
    }
    named = summary["signals"] | {"All": summary["all_signals"]}
    rows = [[name, *(shown(one[key], decimals) for key, decimals in columns.values())] for name, one in named.items()]
    return ["Signal", *columns], rows


def _partners(figures: Data) -> str:
    used = [partner for partner in figures["partners"].values() if partner != "none"]
    if not used or figures["combination"] != "MP":
        return "one band" if figures["partners"] else "–"
    return " ".join(sorted(set(used), key=lambda partner: (-used.count(partner), partner)))
