"""The weighted sum of the sources, for the code or for the carrier of the signals that were calibrated."""

from collections.abc import Collection

import numpy as np

from mustard.arrays import Floats, Ints
from mustard.correction.calibration import ErrorModel, mix_of
from mustard.correction.cn0_model import RippleTable, carrier_factors, code_factors, gathered
from mustard.correction.grids import PROFILE_KNOTS_DEG, on_profiles
from mustard.correction.neighbours import Sightlines
from mustard.correction.repeat_model import SkyMap
from mustard.correction.ripple import RippleFilter, SkyRates
from mustard.links import SIGNAL_NAMES, satellite_numbers, signal_numbers
from mustard.observations import Observations
from mustard.sky import Sky

_ROWS_AT_ONCE = 16_384


class LearntTerms:
    """It keeps the state of the C/N0 term's filters, so it takes epochs in order."""

    def __init__(self, model: ErrorModel, use: Collection[str], is_carrier: bool) -> None:
        self._model, self._use = model, set(use)
        self._layer = np.full(len(SIGNAL_NAMES), -1)
        self._layer[[SIGNAL_NAMES.index(name) for name in model.signals]] = np.arange(len(model.signals))
        self._ripples, self._rates = RippleFilter(), SkyRates() if is_carrier else None
        if is_carrier and not model.weights.cn0.any():
            self._use.discard("cn0")
        recalls = "repeat" in use and len(model.tracks.signal)
        self._sky_map = SkyMap(model.tracks, model.repeat_model.residual) if recalls else None

    def warm_up(self) -> None:
        whole, real = np.empty(0, np.int64), np.empty(0)
        self._ripples.apply(whole, real, real, real)
        if self._rates:
            self._rates.apply(whole, real, real, real)
        self._weigh(Sightlines(whole, real, real, whole, real), whole, real, real)

    def predict(
        self, observations: Observations, sky: Sky, scene_m: Floats, delay_m: Floats
    ) -> tuple[Ints, Floats, Floats]:
        """The rows that are calibrated, their errors, and the sigmas of what remains."""
        signal = self._layer[signal_numbers(observations.link)]
        rows = np.flatnonzero((signal >= 0) & np.isfinite(sky.scene_el_deg))
        columns = signal, sky.scene_az_deg, sky.scene_el_deg, satellite_numbers(observations.link), observations.time_s
        lines = Sightlines._make(column[rows] for column in columns)
        cn0_term_m = self._cn0_term(observations, rows, sky.sighting[rows], lines, delay_m[rows])
        mix = np.where(np.isnan(cn0_term_m), mix_of(self._use - {"cn0"}), mix_of(self._use))
        return rows, *self._weigh(lines, mix, np.nan_to_num(scene_m[rows]), np.nan_to_num(cn0_term_m))

    def _cn0_term(
        self, observations: Observations, rows: Ints, sighting: Ints, lines: Sightlines, delay_m: Floats
    ) -> Floats:
        """NaN where there is no C/N0, or it is not to be used."""
        cn0_term_m = np.full(len(rows), np.nan)
        if "cn0" not in self._use:
            return cn0_term_m
        cn0_model, signal, link = self._model.cn0_model, lines.layer, observations.link[rows]
        excess_db = observations.cn0_dbhz[rows] - on_profiles(cn0_model.usual_db, signal, lines.el_deg)
        limit_db = on_profiles(cn0_model.limit_db, signal, lines.el_deg)
        ripples = self._ripples.apply(link, lines.time_s, excess_db, limit_db)
        table = RippleTable(ripples, sighting, signal, len(self._model.signals))
        if self._rates:
            factors = carrier_factors(lines.el_deg, self._rates.apply(link, lines.time_s, lines.az_deg, lines.el_deg))
        else:
            factors = code_factors(lines.el_deg, delay_m)
        for start in range(0, len(rows), _ROWS_AT_ONCE):
            part = slice(start, start + _ROWS_AT_ONCE)
            own = signal[part]
            inputs, known = gathered(table.at(sighting[part], cn0_model.inputs[own]), cn0_model.stand_in[own])
            error_m = cn0_model.error_m(own, inputs, lines.az_deg[part], lines.el_deg[part], factors.select(part))
            cn0_term_m[part] = np.where(known, error_m, np.nan)
        return cn0_term_m

    def _weigh(self, lines: Sightlines, mix: Ints, scene_m: Floats, cn0_term_m: Floats) -> tuple[Floats, Floats]:
        weights, repeat_model = self._model.weights, self._model.repeat_model
        at = lines.layer, mix
        cn0_term_m = weights.cn0[at] * cn0_term_m
        error_m = weights.scene[at] * scene_m + cn0_term_m
        profiles = weights.sigma_m.reshape(-1, len(PROFILE_KNOTS_DEG))
        sigma_m = on_profiles(profiles, lines.layer * weights.scene.shape[1] + mix, lines.el_deg)
        if not self._sky_map:
            return error_m, sigma_m
        means = self._sky_map.means(lines, mix[:, None].copy(), repeat_model.sky_weight[at] > 0)[:, 0]
        template_m, cover = repeat_model.retraced(self._model.tracks, lines, mix)
        error_m += sigma_m * np.einsum("nw,nw->n", means, repeat_model.sky_weight[at])
        error_m += template_m - cover * repeat_model.cn0_discount[at] * cn0_term_m
        return error_m, sigma_m * np.sqrt((1 - weights.sky_share[at]) * (1 - cover * repeat_model.template_share[at]))
