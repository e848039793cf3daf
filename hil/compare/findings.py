"""A summary in words and as a table, for the terminal and the report alike."""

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
    return [_how_bad(summary), _from_where(summary), *_reflectors(summary), *_explained(summary), *_cautions(summary)]


def worst_sector(figures: Data) -> Data:
    """The one with the most MP for its elevations, of those with enough samples to judge."""
    return max(_well_sampled(figures["by_sector"]), key=lambda sector: sector["relative_rms"] or 0.0)


def _well_sampled(entries: list[Data]) -> list[Data]:
    least = _LEAST_SHARE * sum(entry["samples"] for entry in entries)
    return [entry for entry in entries if entry["samples"] >= min(least, max(e["samples"] for e in entries))]


def _main_signals(summary: Data) -> list[Data]:
    return _well_sampled([summary["signals"][name] | {"name": name} for name in summary["all_signals"]["signals"]])


def _how_bad(summary: Data) -> str:
    selection = Selection(summary["mask_deg"], summary["max_elevation_deg"], summary["sector_deg"])
    rms_m = summary["all_signals"]["mp_rms_m"]
    text = f"Code multipath and noise are {verdict(rms_m).level}: {rms_m:.2f} m RMS {selection}"
    ranked = sorted(_main_signals(summary), key=lambda figures: figures["mp_rms_m"])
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
    eighth = round((sector["az_from_deg"] + sector["az_to_deg"]) / 90) % 8
    side = f"the antenna's {_AROUND[eighth]}" if summary["frame"] == "antenna" else f"the {COMPASS[eighth]}"
    return (
        f"It is worst {low} and towards {side} "
        f"(azimuth {sector['az_from_deg']:g}° to {sector['az_to_deg']:g}°), "
        f"where it is {sector['relative_rms']:.1f} times the whole sky's at the same elevations."
    )


def _reflectors(summary: Data) -> Iterator[str]:
    surfaces: list[list[Data]] = []
    for found in summary["reflectors"]:
        last = surfaces[-1][-1] if surfaces else None
        adjoins = last and last["az_to_deg"] == found["az_from_deg"]
        if last and adjoins and abs(last["distance_m"] - found["distance_m"]) <= _SAME_SURFACE_M:
            surfaces[-1].append(found)
        else:
            surfaces.append([found])
    surfaces.sort(key=lambda sectors: -sum(one["sweeps_agreeing"] for one in sectors))
    if surfaces:
        yield f"The fringes in C/N0 point to a surface {', and to one '.join(map(_place, surfaces[:2]))}."


def _place(sectors: list[Data]) -> str:
    distances_m = sorted(one["distance_m"] for one in sectors)
    nearest_m, farthest_m = distances_m[0], distances_m[-1]
    depth = f"{nearest_m:.1f} to {farthest_m:.1f}"
    if farthest_m - nearest_m < _LEVEL_M:
        depth = f"{(nearest_m + farthest_m) / 2:.1f}"
    return f"{depth} m below the antenna at azimuth {sectors[0]['az_from_deg']:g}° to {sectors[-1]['az_to_deg']:g}°"


def _effect(percent: float) -> str:
    if percent < -200:
        return f"multiplies the variance by {1 - percent / 100:.0f}"
    return f"removes {percent:z.0f} % of the variance" if percent > -0.5 else f"adds {-percent:.0f} % to the variance"


def _explained(summary: Data) -> Iterator[str]:
    figures = summary["all_signals"]
    if not summary["prediction"]:
        advice = (
            "; the fit command looks for one" if summary["antenna_stands"] and summary["duration_s"] >= SHORT_S else ""
        )
        yield f"No scene was given, so nothing is predicted{advice}."
        return
    judged = [one for one in _main_signals(summary) if one["correlation"] is not None]
    if not judged or figures["correlation"] is None:
        yield "The scenario predicts no multipath in this part of the sky."
        return
    best = max(judged, key=lambda one: one["correlation"])
    source = "calibrated correction" if summary["prediction"] == "calibrated" else "scene's prediction"
    fit = f"It matches no signal: the best correlation is {best['correlation']:z.2f}."
    if best["correlation"] >= _MATCHES:
        fit = (
            f"It fits {signal_title(best['name'])} best, with a correlation of {best['correlation']:.2f}; "
            f"there it {_effect(best['variance_removed_percent'])}."
        )
    yield f"Over all signals, subtracting the {source} {_effect(figures['variance_removed_percent'])}. {fit}"
    hindsight = figures["variance_removed_at_best_gain_percent"]
    if summary["prediction"] == "calibrated":
        if (bare := figures["scene"]["variance_removed_percent"]) is not None:
            yield f"The bare scene, without its calibration, {_effect(bare)} over all signals."
    elif hindsight > max(figures["variance_removed_percent"], 0.0) + _WORTH_NAMING_PERCENT:
        yield (
            f"Scaled by {figures['best_gain']:.2f} it would remove {hindsight:.0f} %; "
            "the fit command learns such a gain for each signal."
        )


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
    compared = {"Correlation": "correlation", "Best gain": "best_gain", "Removed %": "variance_removed_percent"}
    rows = []
    for name, one in summary["signals"].items():
        row = [name, _partners(one), str(one["samples"]), shown(one["mp_rms_m"], 3), shown(one["cn0"]["rms_db"], 2)]
        row += [shown(one["carrier"]["rms_m"], 1, 1000), str(one["flagged_slips"] + one["detected_slips"])]
        row += [str(one["gaps"])]
        if summary["prediction"]:
            row += [shown(one[key], 1 if key.endswith("percent") else 2) for key in compared.values()]
        rows.append(row)
    return header + (list(compared) if summary["prediction"] else []), rows


def _partners(figures: Data) -> str:
    used = [partner for partner in figures["partners"].values() if partner != "none"]
    if not used or figures["combination"] != "MP":
        return "one band" if figures["partners"] else "–"
    return " ".join(sorted(set(used), key=lambda partner: (-used.count(partner), partner)))
