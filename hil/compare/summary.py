"""`summary.json`: the figures of a comparison as plain data. What is unknown is null."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np

from hil.compare.caveats import caveats, impossible_samples
from hil.compare.comparison import Comparison
from hil.compare.results import OMISSIONS
from hil.compare.series import CARRIER, CN0, MP, Quantity
from mustard import gpstime
from mustard.analysis.agreement import Agreement
from mustard.analysis.measurement import Group
from mustard.analysis.tally import (
    CELL_DEG,
    ELEVATIONS_DEG,
    SECTOR_DEG,
    SECTORS_DEG,
    by_elevation,
    by_sector,
    relative_rms,
    whole,
)

COMBINATIONS = {Group.TWO_BANDS: "MP", Group.SINGLE_BAND: "detrended code minus carrier"}
_APART = {Group.TWO_BANDS: "two_bands", Group.SINGLE_BAND: "single_band", Group.GEOSTATIONARY: "geostationary"}

Data = dict[str, Any]


def summarise(comparison: Comparison) -> Data:
    observations, selection = comparison.recording.observations, comparison.selection
    return {
        "station": asdict(observations.station),
        "corrected": observations.corrected,
        "start": gpstime.iso(observations.times_s[0]),
        "end": gpstime.iso(observations.times_s[-1]),
        "epochs": len(observations.times_s),
        "duration_s": round(float(np.ptp(observations.times_s)) + comparison.interval_s, 3),
        "interval_s": round(comparison.interval_s, 4),
        "frame": "antenna" if comparison.movement.antenna_frame else "local",
        **asdict(selection),
        "prediction": comparison.prediction,
        "fitted_percent": _fitted_percent(comparison),
        "fitted_against_base": bool(comparison.record.base) if comparison.record else None,
        "antenna_stands": comparison.movement.stands,
        "code_drift_m_s": round(comparison.results.conditions.jumps.drift.rate_m_s, 4),
        "systems_without_orbits": comparison.systems_without_orbits,
        "systems_without_results": comparison.systems_without_results,
        "all_signals": _all_signals(comparison),
        "signals": {name: _signal(comparison, name) for name in comparison.signals},
        "reflectors": [asdict(reflector) for reflector in comparison.reflections.reflectors],
        "reflecting": [asdict(one) for one in comparison.reflecting],
        "clock_jumps": comparison.results.conditions.jumps.counts,
        "faults": [*comparison.recording.faults, *impossible_samples(comparison)],
        "remarks": [*map(str, comparison.remarks), *impossible_samples(comparison), *caveats(comparison)],
    }


def _fitted_percent(comparison: Comparison) -> float | None:
    """The share of the epochs that lie within the time that the site was fitted to."""
    record, times_s = comparison.record, comparison.recording.observations.times_s
    if not record:
        return None
    return round(100 * float(np.mean((times_s >= record.start_s) & (times_s <= record.end_s))), 1)


def _all_signals(comparison: Comparison) -> Data:
    counts = [comparison.results.counts[name] for name in comparison.pooled_signals]
    slips = sum(one["flagged_slips"] + one["detected_slips"] for one in counts)
    return {
        "signals": comparison.pooled_signals,
        "slips": slips,
        "used_percent": round(100 * _used_share(comparison), 1),
        **_quantity(comparison, MP, comparison.pooled_signals),
    }


def _used_share(comparison: Comparison) -> float:
    """Of the codes, in the systems that have orbits: the share with a direction, times the share of those in MP."""
    placed = len(comparison.series.observations) - sum(comparison.unplaced.values())
    unplaced = sum(comparison.unplaced[name] for name in comparison.satellites_without_orbits)
    used = sum(comparison.samples(MP, name, group) for name in comparison.signals for group in Group)
    omitted = sum(counts[key] for counts in comparison.results.counts.values() for key in OMISSIONS.values())
    return placed / (placed + unplaced) * used / max(used + omitted, 1)


def _signal(comparison: Comparison, name: str) -> Data:
    results, tally = comparison.results, comparison.results.tallies[MP]
    partners, main = results.partners[name], tally.main_group(name)
    paired = main == Group.TWO_BANDS or (main == Group.GEOSTATIONARY and set(partners.values()) != {"none"})
    apart = {
        key: _figures(comparison, MP, tally.of_group(name, group))
        for group, key in _APART.items()
        if group != main and comparison.samples(MP, name, group)
    }
    moving, still = (results.plain_mp.of_group(name, group) for group in (Group.TWO_BANDS, Group.GEOSTATIONARY))
    return {
        "combination": COMBINATIONS[Group.TWO_BANDS if paired else Group.SINGLE_BAND] if partners else None,
        "partners": partners,
        **results.counts[name],
        **_quantity(comparison, MP, [name]),
        "plain_mp_rms_m": _number(Agreement(moving.sums + still.sums).rms),
        **({"mp_rms_with_satellite_bias_m": _number(moving.rms)} if name[0] == "C" else {}),
        **apart,
        "cn0": _quantity(comparison, CN0, [name]),
        "carrier": _quantity(comparison, CARRIER, [name]),
    }


def _quantity(comparison: Comparison, quantity: Quantity, signals: list[str]) -> Data:
    sky = comparison.sky(quantity, signals)
    data = _figures(comparison, quantity, whole(sky))
    if comparison.prediction == "calibrated" and quantity != CN0:
        data["scene"] = _figures(comparison, quantity, whole(comparison.sky(quantity, signals, bare_scene=True)))
    bands = {
        "by_sector": ("az", SECTORS_DEG, SECTOR_DEG, by_sector(sky)),
        "by_elevation": ("el", ELEVATIONS_DEG - CELL_DEG[1] / 2, CELL_DEG[1], by_elevation(sky)),
    }
    for key, (angle, starts_deg, width_deg, split) in bands.items():
        columns = _columns(comparison, quantity, split) | ({"relative_rms": relative_rms(sky)} if angle == "az" else {})
        data[key] = [
            {f"{angle}_from_deg": start, f"{angle}_to_deg": start + width_deg}
            | {name: _number(values[n]) for name, values in columns.items()}
            for n, start in enumerate(starts_deg.tolist())
            if split.samples[n]
        ]
    return data


def _figures(comparison: Comparison, quantity: Quantity, agreement: Agreement) -> Data:
    return {name: _number(value) for name, value in _columns(comparison, quantity, agreement).items()}


def _columns(comparison: Comparison, quantity: Quantity, agreement: Agreement) -> Data:
    rms = "mp_rms_m" if quantity == MP else f"rms_{quantity.unit}"
    observed = {"samples": agreement.samples.astype(np.int64), rms: agreement.rms}
    if not comparison.scenario:
        return observed
    return observed | {
        f"predicted_rms_{quantity.unit}": agreement.predicted_rms,
        f"residual_rms_{quantity.unit}": agreement.residual_rms,
        f"corrected_rms_{quantity.unit}": agreement.rms_after_subtracting,
        "correlation": agreement.correlation,
        "best_gain": agreement.best_gain,
        "variance_removed_percent": agreement.variance_removed_percent,
        "variance_removed_at_best_gain_percent": agreement.variance_removed_at_best_gain_percent,
    }


def _number(value: Any) -> float | int | None:
    number = value.item()
    return round(number, 5) if math.isfinite(number) else None
