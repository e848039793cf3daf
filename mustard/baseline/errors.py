"""Each signal's code and carrier error, rover less base: the single differences less the receivers' clocks.

The carrier is handled as a phasor, exp(2πi error / λ), so that no ambiguity has to be fixed and slips do not matter.
A clock is the weighted mean over a signal's satellites, so an error common to them all is not seen, and harms no one.
"""

import numpy as np

from mustard.arrays import Complexes, Floats, Ints, medians_by, sums_by
from mustard.baseline.differences import Differences
from mustard.links import SIGNAL_NAMES, is_glonass, signal_numbers

_ROUNDS = 4
_CODE_SCALE_M = 1.0
_BIAS_S = 3600.0
_BIAS_STEPS = 1024
"""Half a step is 0.7 mm on the outermost channels."""


def strength_weights(differences: Differences) -> Floats:
    """In proportion to C/N0, as the thermal noise asks; with none, to the squared sine of the elevation."""
    signal, known = signal_numbers(differences.link), np.isfinite(differences.cn0_dbhz)
    usual_dbhz = medians_by(signal[known], differences.cn0_dbhz[known], signal.max() + 1)[signal]
    return np.where(known, 10 ** (np.clip(differences.cn0_dbhz - usual_dbhz, -20, 10) / 10), 3 * differences.sine**2)


def code_errors_m(differences: Differences) -> Floats:
    return differences.code_m - _code_clock_m(differences)


def _code_clock_m(differences: Differences) -> Floats:
    """One clock for all signals at each epoch, and a bias for each signal and hour, by robust least squares.

    Where most signals come through foliage, one signal's few satellites would not hold a clock of their own.
    """
    code_m, weight = differences.code_m, strength_weights(differences)
    groups = np.unique(differences.epoch, return_inverse=True)[1], _signal_hours(differences)
    clock_m = np.zeros(len(code_m))
    for group in groups * 2:
        clock_m += medians_by(group, code_m - clock_m, group.max() + 1)[group]
    for group in groups * _ROUNDS:
        left_m = code_m - clock_m
        robust = weight / (1 + (left_m / _CODE_SCALE_M) ** 2)
        clock_m += (np.bincount(group, robust * left_m) / np.bincount(group, robust))[group]
    return clock_m


def _signal_hours(differences: Differences) -> Ints:
    hours = (differences.time_s // _BIAS_S).astype(np.int64)
    return np.unique(hours * len(SIGNAL_NAMES) + signal_numbers(differences.link), return_inverse=True)[1]


def carrier_phasors(differences: Differences) -> Complexes:
    """NaN where there is no phase."""
    known, clock = np.isfinite(differences.phase_m), differences.clock
    weight = strength_weights(differences) * known
    phase_m = np.nan_to_num(differences.phase_m)
    if (channels := is_glonass(differences.link) & known).any():
        # On one wavelength the clock is one angle. On many it must first come off in metres.
        phase_m = np.where(channels, phase_m - _code_clock_m(differences), phase_m)
    phasor = np.exp(2j * np.pi * (phase_m / differences.wavelength_m % 1.0))
    if channels.any():
        phasor[channels] *= _channel_biases(differences, np.flatnonzero(channels), phasor, weight).conj()
    robust = weight
    for _ in range(_ROUNDS):
        mean = sums_by(clock, robust * phasor, clock.max() + 1)[clock]
        phasor = phasor * np.exp(-1j * np.angle(mean))
        robust = weight * (1 + phasor.real) / 2
    return np.where(known, phasor, np.nan)


def _channel_biases(differences: Differences, entries: Ints, phasor: Complexes, weight: Floats) -> Complexes:
    """Two receivers differ on GLONASS by an angle in proportion to the channel. It is found by signal and hour."""
    biases = np.ones(len(entries), complex)
    group = _signal_hours(differences)[entries]
    for number in np.unique(group):
        own = entries[group == number]
        cycles_per_m = 1 / differences.wavelength_m[own]
        channel = np.round((cycles_per_m - cycles_per_m.min()) / cycles_per_m.mean() * 2848).astype(np.int64)
        _, clock = np.unique(differences.clock[own], return_inverse=True)
        grid = np.zeros((clock.max() + 1, _BIAS_STEPS), complex)
        np.add.at(grid, (clock, channel), weight[own] * phasor[own])
        turns = (np.abs(np.fft.fft(grid)) ** 2).sum(axis=0).argmax() / _BIAS_STEPS
        biases[group == number] = np.exp(2j * np.pi * turns * channel)
    return biases
