"""The fringes that geometry is fitted to: the ripple of C/N0, or the code's multipath on a band that has none.

C/N0 is detrended as in SNR interferometric reflectometry, and a fixed set of satellites is held out for validation. The
constants are judgements, with no data set on record.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from mustard.analysis.arcs import Arcs
from mustard.analysis.strength import signals_in_other_units, strength
from mustard.analysis.trends import without_trend
from mustard.arrays import Bools, Complexes, Floats, Ints, Labels, sums_by
from mustard.calibration.regression import SIGNIFICANT, significant_weights, standardised
from mustard.calibration.training import MASK_DEG, Training, stretches
from mustard.signals import BAND_CENTRES_HZ, SIGNALS, SPEED_OF_LIGHT_M_S, band_of

BANDS = list(BAND_CENTRES_HZ)
_PATTERN_TERMS, _TREND_S = 5, 4800.0
"""More terms or a shorter window remove more of the antenna's pattern, and more of a near reflector's fringes."""
_MOST_FRINGES = 90_000
"""More samples show fainter reflectors, and take longer."""
_HELD_OUT_ONE_IN = 3
"""Holding out more satellites makes the test surer, and leaves the search fewer."""
_SEMI_CODELESS = {f"G{band}{code}" for band in "12" for code in "PWYND"}
"""Tracking P(Y) without its key mixes L1 into L2, whose C/N0 shows a ghost at 1.28 times a reflector's distance."""


@dataclass(frozen=True, eq=False)
class Fringes:
    """A table of samples, in no order."""

    row: Ints
    signal: Labels
    frequency_hz: Floats
    band: Ints
    """The band's place in `BANDS`."""
    direction: Floats
    az_deg: Floats
    el_deg: Floats
    value: Floats
    """The ripple, in units of `sigma`."""
    sigma: Floats
    is_code: Bools
    held_out: Bools
    """This marks a third of the satellites, which no search may see."""
    stretch: Ints

    def __len__(self) -> int:
        return len(self.row)

    @cached_property
    def wavenumber(self) -> Floats:
        return 2 * np.pi * self.frequency_hz / SPEED_OF_LIGHT_M_S

    def select(self, chosen: Bools | Ints) -> "Fringes":
        return Fringes(*(getattr(self, field.name)[chosen] for field in fields(self)))

    def at_most(self, count: int) -> "Fringes":
        """A fixed random choice; a regular one would beat with the fringes."""
        if len(self) <= count:
            return self
        return self.select(np.sort(np.random.default_rng(0).choice(len(self), count, replace=False)))

    def less(self, explained: Floats) -> "Fringes":
        return replace(self, value=self.value - explained)

    def amplitudes(self, wave: Complexes) -> Complexes:
        """By band: the factor A for which Re(A × wave) fits best."""
        power = np.bincount(self.band, np.abs(wave) ** 2, len(BANDS))
        return 2 * sums_by(self.band, self.value * wave.conj(), len(BANDS)) / np.maximum(power, 1e-30)

    def confirm(self, wave: Complexes, needed: float = SIGNIFICANT) -> bool:
        """Whether a wave, with its phases taken from the other satellites, predicts the held-out ones."""
        amplitudes = self.amplitudes(wave * ~self.held_out)
        predicted = (amplitudes[self.band] * wave).real[self.held_out]
        weight = significant_weights(
            predicted[:, None], self.value[self.held_out], self.stretch[self.held_out], np.inf, needed
        )
        return bool(weight[0] > 0)


def find_fringes(training: Training, expected_db: Floats | None = None) -> Fringes:
    """The trend filter takes a tenth or so of the fringes with it, but spares those that are `expected_db`, by row."""
    observations, sky = training.observations, training.sky
    names, place = observations.signals
    unfit = _SEMI_CODELESS.union(signals_in_other_units(observations))
    usable = np.array([name not in unfit for name in names])[place] & np.isfinite(observations.frequency_hz)
    usable &= (sky.el_deg >= MASK_DEG) & np.isfinite(sky.scene_el_deg)
    cn0_arcs = strength(observations, usable).arcs
    signal_of_arc = training.signal[cn0_arcs.rows[cn0_arcs.first[:-1]]]
    series: dict[str, tuple[Arcs, Floats, bool]] = {}
    for number, name in enumerate(training.samples):
        arcs = cn0_arcs.select(signal_of_arc == number)
        cn0_dbhz = observations.cn0_dbhz[arcs.rows]
        if len(arcs) and np.ptp(cn0_dbhz):
            spared_db = 0.0 if expected_db is None else expected_db[arcs.rows]
            series[name] = arcs, spared_db + _ripple_db(arcs, cn0_dbhz - spared_db, sky.direction[arcs.rows, 2]), False
    with_cn0 = {_band(name) for name in series}
    for name, samples in training.samples.items():
        if _band(name) not in with_cn0:
            series[name] = samples.arcs, samples.error_m, True
    parts = [_fringes_of(training, name, *found) for name, found in series.items()]
    whole = Fringes(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(Fringes)))
    return whole.at_most(_MOST_FRINGES)


def _ripple_db(arcs: Arcs, cn0_dbhz: Floats, height: Floats) -> Floats:
    """The antenna's pattern goes first, so that each pass needs only a long filter, which slow fringes survive."""
    powers = np.vander(height, _PATTERN_TERMS)
    pattern_db = powers @ np.linalg.lstsq(powers, cn0_dbhz, rcond=1e-6)[0]
    return without_trend(arcs, cn0_dbhz - pattern_db, _TREND_S)


def _band(name: str) -> int:
    return BANDS.index(band_of(SIGNALS[name].centre_hz))


def _fringes_of(training: Training, name: str, arcs: Arcs, along: Floats, is_code: bool) -> Fringes:
    rows, sky = arcs.rows, training.sky
    _, satellite = training.observations.satellites
    value, sigma = standardised(sky.scene_el_deg[rows], along)
    return Fringes(
        rows,
        np.full(len(rows), name),
        training.observations.frequency_hz[rows],
        np.full(len(rows), _band(name)),
        sky.direction[rows],
        sky.scene_az_deg[rows],
        sky.scene_el_deg[rows],
        value,
        sigma,
        np.full(len(rows), is_code),
        satellite[rows] % _HELD_OUT_ONE_IN == _HELD_OUT_ONE_IN - 1,
        stretches(arcs.time_s, satellite[rows]),
    )
