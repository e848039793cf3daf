"""The antenna's pattern and the receiver's error envelopes, as a part of a report."""

from collections.abc import Sequence

import numpy as np

from hil.pages.figures import OBSERVED, PREDICTED, RESIDUAL, Figure, chart, line
from hil.pages.report import Report
from hil.studies.simulation_figures import LEGEND_BELOW
from hil.studies.wording import CARRIER, CODE, Quantity, signal_title
from mustard.antenna.measured import pattern_name
from mustard.antenna.model import Antenna
from mustard.antenna.pattern import ZENITH_GRID_DEG
from mustard.arrays import Floats
from mustard.prediction import Predictor
from mustard.receiver.tracking import Loop
from mustard.signals import SIGNALS, SPEED_OF_LIGHT_M_S
from mustard.studies.envelopes import envelope, loop_for, one_ray

# Those of the paper's figures.
_AMPLITUDES = {0.5: PREDICTED, 0.1: RESIDUAL}
_DETAIL_M = np.linspace(0.0, 1.0, 400)
_FAINTEST_DB = -60.0


def add_equipment(report: Report, predictor: Predictor, signals: Sequence[str]) -> None:
    scenario, carriers_hz = predictor.scenario, {name: SIGNALS[name].centre_hz for name in signals}
    report.heading(
        "The antenna",
        f"The {pattern_name(str(scenario.antenna.pattern))} pattern against its boresight, averaged over azimuth. "
        "A metal plane under the antenna turns the right-handed signal into a left-handed one from as far below.",
    )
    report.chooser(
        ["Signal"], {(signal_title(name),): _pattern(predictor.antenna, hz) for name, hz in carriers_hz.items()}
    )
    report.heading(
        "The receiver",
        "The error with one steady ray of 0.5 or 0.1 times the direct signal's amplitude, before any smoothing. "
        "The envelopes are its extremes over the ray's phase, and the dashed line is its mean: a bias that no "
        "averaging removes.",
    )
    report.chooser(
        ["Signal"],
        {(signal_title(name),): _envelopes(loop_for(scenario.receiver, name), hz) for name, hz in carriers_hz.items()},
    )


def _pattern(antenna: Antenna, frequency_hz: float) -> list[Figure]:
    right_db, left_db = np.maximum(antenna.cut_db(frequency_hz), _FAINTEST_DB - 20.0)
    hands = [line("RHCP", ZENITH_GRID_DEG, right_db, RESIDUAL), line("LHCP", ZENITH_GRID_DEG, left_db, PREDICTED)]
    gains = chart(hands, "Gain", "angle from the boresight (°)", "dB", legend=LEGEND_BELOW)
    gains["layout"]["xaxis"]["dtick"] = 30
    gains["layout"]["yaxis"]["range"] = [_FAINTEST_DB, max(right_db.max(), left_db.max()) + 3.0]
    front = ZENITH_GRID_DEG <= 90.0
    trace = line("rejection", 90.0 - ZENITH_GRID_DEG[front], (right_db - left_db[::-1])[front], OBSERVED)
    rejection = chart([trace], "Rejection of that plane's reflection", "satellite above the plane (°)", "dB")
    rejection["layout"]["yaxis"]["rangemode"] = "tozero"
    return [gains, rejection]


def _envelopes(loop: Loop, frequency_hz: float) -> list[Figure]:
    code, carrier, detail = [], [], []
    for amplitude, colour in _AMPLITUDES.items():
        name, found = f"amplitude {amplitude:g}", envelope(loop, frequency_hz, amplitude)
        mean = line(name, found.excess_m, found.code_m[1], colour, showlegend=False, legendgroup=name)
        mean["line"]["dash"] = "dash"
        code += [_outline(name, found.excess_m, found.code_m, CODE, colour), mean]
        carrier.append(_outline(name, found.excess_m, found.carrier_m, CARRIER, colour))
        ratio = amplitude * np.exp(-2j * np.pi * _DETAIL_M * frequency_hz / SPEED_OF_LIGHT_M_S)
        detail.append(line(name, _DETAIL_M, one_ray(loop, frequency_hz, _DETAIL_M, ratio)[0], colour))
    charts = (
        (code, "Envelope of the code error", CODE),
        (detail, "The code error over the first metre", CODE),
        (carrier, "Envelope of the carrier error", CARRIER),
    )
    return [chart(traces, title, "extra path (m)", of.unit, legend=LEGEND_BELOW) for traces, title, of in charts]


def _outline(name: str, excess_m: Floats, errors: Floats, quantity: Quantity, colour: str) -> dict[str, object]:
    """Out along the upper envelope and back along the lower."""
    x, y = np.r_[excess_m, excess_m[::-1]], np.r_[errors[2], errors[0, ::-1]] * quantity.scale
    return line(name, x, y, colour, legendgroup=name)
