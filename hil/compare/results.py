"""The second pass over a recording, a few satellites at a time: combinations, ripples and their sums."""

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from hil.compare.directions import Directions
from hil.compare.forecast import Forecast, RangeErrors
from hil.compare.series import CARRIER, CN0, MP, QUANTITIES, ROWS_AT_ONCE, Quantity, Series, unknown_column
from hil.recording.loading import Recording
from mustard.analysis.arcs import intervals_s
from mustard.analysis.combinations import Omission, Restart
from mustard.analysis.measurement import Conditions, Measurement, measure, satellite_batches
from mustard.analysis.reflectors import Sweeps, sweeps
from mustard.analysis.sampling import noise_samples_m
from mustard.analysis.tally import Tally
from mustard.arrays import Bools, Floats, Ints
from mustard.links import system_numbers
from mustard.signals import SPEED_OF_LIGHT_M_S
from mustard.sky import refraction_deg

RESTARTS = {
    Restart.GAP: "gaps",
    Restart.FLAGGED_SLIP: "flagged_slips",
    Restart.DETECTED_SLIP: "detected_slips",
    Restart.FALSE_FLAG: "false_slip_flags",
}
OMISSIONS = {
    Omission.NO_PHASE: "without_phase",
    Omission.HALF_CYCLE: "half_cycle_open",
    Omission.BLUNDER: "blunders",
    Omission.SHORT_ARC: "in_short_arcs",
    Omission.BEYOND_THE_LOOP: "beyond_the_loop",
}


@dataclass(frozen=True, eq=False)
class Results:
    conditions: Conditions
    interval_s: float
    series: Series
    tallies: dict[Quantity, Tally]
    """Observed against `series.predicted`."""
    scene_tallies: dict[Quantity, Tally]
    """Observed against `series.scene`."""
    noise: Tally
    plain_mp: Tally
    """Of two bands, with no satellite's bias removed."""
    counts: dict[str, Counter[str]] = field(default_factory=lambda: defaultdict(Counter))
    """By signal: arcs, the causes of their ends, and samples left out."""
    partners: dict[str, dict[str, str]] = field(default_factory=lambda: defaultdict(dict))
    """By signal and satellite: the phase that its MP was formed with."""
    sweeps: list[Sweeps] = field(default_factory=list)
    biased_satellites: list[str] = field(default_factory=list)


def measure_recording(
    recording: Recording,
    directions: Directions,
    forecast: Forecast | None,
    mask_deg: float,
    advance: Callable[[float], None],
) -> Results:
    observations = recording.observations
    results = _empty_results(recording, directions, forecast)
    done = 0
    for rows in satellite_batches(observations, ROWS_AT_ONCE):
        az_deg, el_deg = directions.az_deg[rows].astype(np.float64), directions.el_deg[rows].astype(np.float64)
        found = measure(observations.select(rows), el_deg, el_deg >= mask_deg, results.conditions)
        selected = directions.selected[rows]
        counted = selected & (np.isfinite(found.code.mp_m) | np.isfinite(found.power.ripple_db))
        part = _Part(rows, found, observations.signals[1][rows], az_deg, el_deg, selected, counted)
        _add_arcs(results, part)
        _add_combinations(results, part, forecast)
        if recording.movement.stands:
            results.sweeps.append(_sweeps(part))
        advance((done := done + len(rows)) / len(observations))
    return results


@dataclass(frozen=True, eq=False)
class _Part:
    """Some satellites, measured. Arrays are by their rows, and `rows` places them in the recording."""

    rows: Ints
    found: Measurement
    signal: Ints
    az_deg: Floats
    el_deg: Floats
    selected: Bools
    counted: Bools


def _empty_results(recording: Recording, directions: Directions, forecast: Forecast | None) -> Results:
    observations, count = recording.observations, len(recording.observations)
    signals = observations.signals[0]
    kinds = QUANTITIES, QUANTITIES if forecast else (), (MP, CARRIER) if forecast and forecast.calibrated else ()
    observed, predicted, scene = ({quantity: unknown_column(count) for quantity in kind} for kind in kinds)
    counted, slipped, geostationary, nowhere = np.zeros((4, count), np.bool_)
    series = Series(
        observations, directions.az_deg, directions.el_deg, observed, predicted, scene,
        directions.selected, counted, slipped, geostationary,
        blocked=forecast.blocked if forecast else nowhere,
        arc=np.full(count, -1, np.int32),
        partner=np.full(count, -1, np.int16),
    )  # fmt: skip
    return Results(
        recording.conditions,
        float(np.median(intervals_s(observations.times_s))),
        series,
        tallies={quantity: Tally(signals) for quantity in observed},
        scene_tallies={quantity: Tally(signals) for quantity in scene},
        noise=Tally(signals),
        plain_mp=Tally(signals),
    )


def _add_arcs(results: Results, part: _Part) -> None:
    code, series = part.found.code, results.series
    signals = series.observations.signals[0]

    def count(what: str, signal: Ints) -> None:
        for name, number in zip(signals, np.bincount(signal, minlength=len(signals)), strict=True):
            results.counts[name][what] += int(number)

    for causes, names in ((code.restart, RESTARTS), (code.omission, OMISSIONS)):
        for cause, name in names.items():
            count(name, part.signal[part.selected & (causes == cause)])
    partner = np.where(code.partner_row >= 0, part.signal[code.partner_row], -1)
    seen = code.arcs.keep(part.selected[code.arcs.rows])
    starts = seen.rows[seen.first[:-1]]
    count("arcs", part.signal[starts])
    for row in starts:
        satellite = str(part.found.observations.satellite[row])
        results.partners[signals[part.signal[row]]][satellite] = [*signals, "none"][partner[row]]
    series.partner[part.rows] = partner
    series.slipped[part.rows] = (code.restart == Restart.FLAGGED_SLIP) | (code.restart == Restart.DETECTED_SLIP)
    series.arc[part.rows[code.arcs.rows]] = series.arc.max() + 1 + code.arcs.number
    series.counted[part.rows], series.geostationary[part.rows] = part.counted, part.found.geostationary


def _add_combinations(results: Results, part: _Part, forecast: Forecast | None) -> None:
    found, counted, series = part.found, part.counted, results.series
    code = found.code
    observed = {MP: code.mp_m, CN0: found.power.ripple_db, CARRIER: code.geometry_free_m}
    predicted, scene = {}, {}
    if forecast:
        predicted = _combined(forecast.calibrated or forecast.scene, part)
        predicted[CN0] = found.power.of(forecast.cn0_db[part.rows].astype(np.float64))
        scene = _combined(forecast.scene, part) if forecast.calibrated else {}
    for columns, values in ((series.observed, observed), (series.predicted, predicted), (series.scene, scene)):
        for quantity in columns:
            columns[quantity][part.rows] = values[quantity]

    code_cell, cn0_cell = (
        results.noise.cells(part.signal[counted], group[counted], part.az_deg[counted], part.el_deg[counted])
        for group in (found.code_group, found.power_group)
    )
    for tallies, values in ((results.tallies, predicted), (results.scene_tallies, scene)):
        for quantity, tally in tallies.items():
            cell = cn0_cell if quantity == CN0 else code_cell
            tally.add(cell, observed[quantity][counted], values[quantity][counted] if values else None)
    slower_s = results.conditions.slower_s[system_numbers(found.observations.link[code.arcs.rows])]
    results.noise.add(
        code_cell, noise_samples_m(code.arcs, code.mp_m, np.maximum(slower_s, results.interval_s))[counted]
    )
    biased = counted & (found.bias_m != 0)
    results.biased_satellites.extend(np.unique(found.observations.satellite[biased]).tolist())
    plain_m = code.mp_m + code.of(found.bias_m) if biased.any() else code.mp_m
    results.plain_mp.add(code_cell, np.where(code.partner_row >= 0, plain_m, np.nan)[counted])


def _combined(errors: RangeErrors, part: _Part) -> dict[Quantity, Floats]:
    """Raw errors, put through the same arcs and filters as the data."""
    code_m, carrier_m = errors.code_m[part.rows].astype(np.float64), errors.carrier_m[part.rows].astype(np.float64)
    return {MP: part.found.code.of(code_m, carrier_m), CARRIER: part.found.code.geometry_free_of(carrier_m)}


def _sweeps(part: _Part) -> Sweeps:
    power, wavelength_m = part.found.power, SPEED_OF_LIGHT_M_S / part.found.observations.frequency_hz
    apparent_deg = part.el_deg + refraction_deg(part.el_deg, 0.0)
    usable = (part.counted & np.isfinite(wavelength_m))[power.arcs.rows]
    arcs = power.arcs.cut(~np.roll(usable, 1)).keep(usable)
    found = sweeps(arcs, power.ripple_db, apparent_deg, wavelength_m)
    return replace(found, row=part.rows[found.row])
