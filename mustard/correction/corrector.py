"""The one corrector behind `mustard correct` and the live service.

The code's correction is a weighted sum of the scene's term (after the receiver's Hatch filter), the C/N0 term and the
repeat term. The constants are judgements, with no data set on record.
"""

from collections.abc import Collection

import numpy as np

from mustard.arrays import Floats, Ints, groups
from mustard.correction.calibration import SOURCES, Calibration, mix_of, trusted_carrier_m
from mustard.correction.cn0_model import RippleTable, gathered
from mustard.correction.corrections import Corrections
from mustard.correction.grids import PROFILE_KNOTS_DEG, on_profiles
from mustard.correction.neighbours import Sightlines
from mustard.correction.prefetch import Prefetch
from mustard.correction.repeat_model import SkyMap
from mustard.correction.ripple import RippleFilter
from mustard.correction.storage import load_calibration
from mustard.errors import InputError, Remarks, suggestion
from mustard.links import SIGNAL_NAMES, largest_code_errors_m, satellite_numbers, signal_numbers
from mustard.observations import Observations, Station
from mustard.prediction import Prediction, Predictor
from mustard.receiver.smoothing import Smoother
from mustard.scenario.model import Scenario
from mustard.sky import Sky

_ASSUMED_NOISE_M = 0.15
"""Where nothing was measured, the variance is the usual elevation model: this squared, times 1 + 1 / sin²."""
_CARRIER_PER_CODE_NOISE = 0.01
"""The customary ratio, as in RTKLIB's defaults."""
_LOWEST_EL_DEG = 5.0
"""Below this elevation the assumed sigma stops growing."""
_UNCONFIRMED_SHARE = 0.5
"""This share of an uncalibrated prediction goes into the sigma. More makes a solver trust such signals less."""
_ROWS_AT_ONCE = 16_384


class Corrector:
    """Predicts each observation's error from directions and C/N0, never from the code or the carrier.

    It is causal and keeps its filters' state, so epoch by epoch gives the same numbers as one batch.
    A scenario with no calibration gives its prediction in full.
    """

    def __init__(self, scenario: Scenario, use: Collection[str] = SOURCES) -> None:
        if not use:
            raise InputError(f"at least one source of corrections is needed; choose from {', '.join(SOURCES)}")
        for source in use:
            if source not in SOURCES:
                raise InputError(f"'{source}' is not a source of corrections; {suggestion(source, SOURCES)}")
        self.predictor = Predictor(scenario)
        self.prefetch = Prefetch(self.predictor)
        self.calibration = load_calibration(scenario.calibration) if scenario.calibration else None
        if not self.calibration and "scene" not in use:
            raise InputError("only the scene can be used, as the scenario has no calibration; `mustard fit` makes one")
        self._smoother = Smoother(scenario.receiver)
        self._learnt = _LearntTerms(self.calibration, use) if self.calibration else None
        self.remarks = Remarks()
        """What has been withheld so far."""
        self._is_spoilt = np.isin(SIGNAL_NAMES, self.calibration.spoilt_signals if self.calibration else [])
        self._gain = (self.calibration.record.cautious_gain if self.calibration else 1.0) * ("scene" in use)

    def warm_up(self) -> None:
        """Compile or load the kernels and sort the tracks now, so that the first epoch does not wait."""
        self.predictor.warm_up()
        if self._learnt:
            self._learnt.warm_up()

    def warnings(self, station: Station, time_s: float) -> list[str]:
        """Reasons to doubt these corrections for that station at that time."""
        if self.calibration:
            return self.calibration.record.doubts(self.predictor.scenario, station, time_s)
        if not self.predictor.scenario.objects:
            return []
        return ["the scenario is not calibrated, so its prediction is subtracted in full; `mustard fit` calibrates it"]

    def base_warnings(self, base: Station) -> list[str]:
        """Reasons to doubt these corrections in differences against that base."""
        return self.calibration.record.base_doubts(base) if self.calibration else []

    def correct(self, observations: Observations, sky: Sky) -> Corrections:
        """Corrections for these epochs, which follow those of the previous call."""
        return self.correct_traced(observations, sky, self.prefetch.predict(observations, sky))

    def correct_traced(self, observations: Observations, sky: Sky, scene: Prediction) -> Corrections:
        """As `correct`, for a caller that has had `predictor` trace these rows."""
        if observations.corrected:
            raise InputError("these observations have been corrected already; correct the originals")
        scene_m = self._smoother.apply(observations, scene.code_m, scene.carrier_m)
        code_m = self._gain * scene_m
        noise_m = _ASSUMED_NOISE_M * np.sqrt(1 + np.sin(np.radians(np.maximum(sky.el_deg, _LOWEST_EL_DEG))) ** -2)
        # No data have confirmed the carrier of a signal that was not calibrated.
        carrier_m = scene.carrier_m * (self._learnt is None)
        code_sigma_m = np.hypot(noise_m, _UNCONFIRMED_SHARE * scene_m)
        carrier_sigma_m = np.hypot(_CARRIER_PER_CODE_NOISE * noise_m, _UNCONFIRMED_SHARE * scene.carrier_m)
        corrections = Corrections(code_m, carrier_m, code_sigma_m, scene.blocked, carrier_sigma_m)
        if self._learnt:
            self._learnt.fill_in(corrections, observations, sky, scene_m, scene.carrier_m, scene.excess_path_m)
            return self._within_the_loop(observations, corrections, scene_m)
        return corrections

    def _within_the_loop(self, observations: Observations, corrections: Corrections, scene_m: Floats) -> Corrections:
        """A last net. What the scene itself predicts has been through the loop, as a blocked signal's long path has."""
        largest_m = np.fmax(largest_code_errors_m(observations.link), 2 * np.abs(scene_m))
        beyond = (np.abs(corrections.code_m) > largest_m) | self._is_spoilt[signal_numbers(observations.link)]
        if not beyond.any():
            return corrections
        for name, rows in groups(observations.signal[beyond]):
            text = f"a correction of {name} was withheld as more than a tracking loop can err by; fit the site again"
            self.remarks.add(text, count=len(rows))
        return corrections.withheld(beyond, beyond)


class _LearntTerms:
    """The weighted sum of the sources, for the signals that were calibrated."""

    def __init__(self, calibration: Calibration, use: Collection[str]) -> None:
        self._calibration = calibration
        self._use = set(use)
        self._signals = {name: number for number, name in enumerate(calibration.record.signals)}
        self._ripples = RippleFilter()
        self._sky_map = SkyMap(calibration.tracks, calibration.repeat_model.residual) if "repeat" in use else None

    def warm_up(self) -> None:
        whole, real = np.empty(0, np.int64), np.empty(0)
        self._ripples.apply(whole, real, real, real)
        self._weigh(Sightlines(whole, real, real, whole, real), whole, real, real)

    def fill_in(
        self,
        corrections: Corrections,
        observations: Observations,
        sky: Sky,
        scene_m: Floats,
        carrier_m: Floats,
        delay_m: Floats,
    ) -> None:
        """Overwrite the corrections of the calibrated signals."""
        names, place = observations.signals
        signal = np.array([self._signals.get(name, -1) for name in names], np.int64)[place]
        rows = np.flatnonzero((signal >= 0) & np.isfinite(sky.scene_el_deg))
        columns = signal, sky.scene_az_deg, sky.scene_el_deg, satellite_numbers(observations.link), observations.time_s
        lines = Sightlines._make(column[rows] for column in columns)
        cn0_term_m = self._cn0_term(observations, rows, sky.sighting[rows], lines, delay_m[rows])
        mix = np.where(np.isnan(cn0_term_m), mix_of(self._use - {"cn0"}), mix_of(self._use))
        code_m, sigma_m = self._weigh(lines, mix, np.nan_to_num(scene_m[rows]), np.nan_to_num(cn0_term_m))
        corrections.code_m[rows], corrections.code_sigma_m[rows] = code_m, sigma_m
        gain = self._calibration.weights.carrier[lines.layer] * ("scene" in self._use)
        corrections.carrier_m[rows] = gain * trusted_carrier_m(carrier_m, corrections.blocked)[rows]

    def _cn0_term(
        self, observations: Observations, rows: Ints, sighting: Ints, lines: Sightlines, delay_m: Floats
    ) -> Floats:
        """The C/N0 term; NaN where there is no C/N0, or it is not to be used."""
        cn0_term_m = np.full(len(rows), np.nan)
        if "cn0" not in self._use:
            return cn0_term_m
        cn0_model, signal = self._calibration.cn0_model, lines.layer
        excess_db = observations.cn0_dbhz[rows] - on_profiles(cn0_model.usual_db, signal, lines.el_deg)
        limit_db = on_profiles(cn0_model.limit_db, signal, lines.el_deg)
        ripples = self._ripples.apply(observations.link[rows], lines.time_s, excess_db, limit_db)
        table = RippleTable(ripples, sighting, signal, len(self._signals))
        for start in range(0, len(rows), _ROWS_AT_ONCE):
            part = slice(start, start + _ROWS_AT_ONCE)
            inputs, known = gathered(
                table.at(sighting[part], cn0_model.inputs[signal[part]]), cn0_model.stand_in[signal[part]]
            )
            code_m = cn0_model.code_m(signal[part], inputs, lines.az_deg[part], lines.el_deg[part], delay_m[part])
            cn0_term_m[part] = np.where(known, code_m, np.nan)
        return cn0_term_m

    def _weigh(self, lines: Sightlines, mix: Ints, scene_m: Floats, cn0_term_m: Floats) -> tuple[Floats, Floats]:
        """The code's error, and the sigma of what remains."""
        weights, repeat_model = self._calibration.weights, self._calibration.repeat_model
        at = lines.layer, mix
        cn0_term_m = weights.cn0[at] * cn0_term_m
        code_m = weights.scene[at] * scene_m + cn0_term_m
        profiles = weights.sigma_m.reshape(-1, len(PROFILE_KNOTS_DEG))
        sigma_m = on_profiles(profiles, np.ravel_multi_index(at, weights.scene.shape), lines.el_deg)
        if not self._sky_map:
            return code_m, sigma_m
        means = self._sky_map.means(lines, mix[:, None].copy(), repeat_model.sky_weight[at] > 0)[:, 0]
        template_m, cover = repeat_model.retraced(self._calibration.tracks, lines, mix)
        code_m += sigma_m * np.einsum("nw,nw->n", means, repeat_model.sky_weight[at])
        code_m += template_m - cover * repeat_model.cn0_discount[at] * cn0_term_m
        return code_m, sigma_m * np.sqrt((1 - weights.sky_share[at]) * (1 - cover * repeat_model.template_share[at]))
