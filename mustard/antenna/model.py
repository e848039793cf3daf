"""An antenna as mounted in a scene."""

from typing import Final

import numpy as np

from mustard.antenna.antex import read_offsets_m
from mustard.antenna.measured import read_pattern
from mustard.antenna.pattern import TURNSTILE, for_all_bands, preset_pattern, with_back_lobe
from mustard.antenna.response import voltages
from mustard.arrays import Complexes, Floats
from mustard.errors import Remarks
from mustard.frames import local_from_scene
from mustard.scenario.antenna import AntennaSetup
from mustard.signals import BAND_CENTRES_HZ, SPEED_OF_LIGHT_M_S

_CENTRES_HZ = np.array(list(BAND_CENTRES_HZ.values()))
# The one layout for which the kernel is compiled.
_PLAIN: Final = ("C", "W")
_UNIT_RHCP_WAVES = np.empty((0, 3), np.complex128)


def scene_from_antenna(setup: AntennaSetup) -> Floats:
    """The antenna's axes: those of the scene, turned by `rotation_deg` and then tipped over to the boresight."""
    az_deg, el_deg = setup.boresight.az_deg, setup.boresight.el_deg
    return local_from_scene(az_deg, el_deg - 90.0, 0.0) @ local_from_scene(setup.rotation_deg - az_deg, 0.0, 0.0)


class Antenna:
    """Turns the fields of arriving rays into voltages. All vectors are in scene axes."""

    def __init__(self, setup: AntennaSetup) -> None:
        self.remarks = Remarks()
        source = setup.pattern
        pattern = preset_pattern(source) if isinstance(source, str) else read_pattern(source, self.remarks)
        self._patterns = for_all_bands(pattern)
        if setup.back_lobe_db is not None:
            self._patterns = np.ascontiguousarray(with_back_lobe(self._patterns, setup.back_lobe_db))
        lhcp_phase_rad = np.radians([setup.lhcp_phase_deg.get(band, 0.0) for band in BAND_CENTRES_HZ])
        self._patterns[..., 1] *= np.exp(1j * lhcp_phase_rad)[:, None, None]
        offsets_m = read_offsets_m(setup.antex, self.remarks) if setup.antex else np.zeros((len(BAND_CENTRES_HZ), 3))
        self._antenna_from_scene = np.ascontiguousarray(scene_from_antenna(setup).T)
        self.centre_m: Floats = setup.position_m + offsets_m[0] @ self._antenna_from_scene
        """The phase centre of L1, to which rays are traced."""
        self._lead_s = (offsets_m - offsets_m[0]) / SPEED_OF_LIGHT_M_S
        self.has_one_centre = not self._lead_s.any()

    def lead_m(self, arrival: Floats, frequency_hz: Floats) -> Floats:
        """How much sooner each ray reaches the phase centre of its own band than `centre_m`."""
        band = np.abs(frequency_hz[:, None] - _CENTRES_HZ).argmin(axis=1)
        offsets_m = SPEED_OF_LIGHT_M_S * self._lead_s @ self._antenna_from_scene
        return np.asarray(np.vecdot(offsets_m[band], arrival))

    def voltage(self, arrival: Floats, e: Complexes, frequency_hz: Floats) -> Complexes:
        """The voltage of each ray, from its field `e` (j, 3) and the unit vector (j, 3) to where it comes from."""
        voltage = np.empty(len(arrival), np.complex128)
        if np.shape(frequency_hz) != voltage.shape:
            frequency_hz = np.full(voltage.shape, frequency_hz)
        voltages(
            self._patterns,
            _CENTRES_HZ,
            self._lead_s,
            self._antenna_from_scene,
            np.require(arrival, np.float64, _PLAIN),
            np.require(e, np.complex128, _PLAIN),
            np.require(frequency_hz, np.float64, _PLAIN),
            voltage,
        )
        return voltage

    def direct_voltage(self, direction: Floats, frequency_hz: Floats) -> Complexes:
        """The voltage in empty space of a unit RHCP wave from each direction."""
        return self.voltage(direction, _UNIT_RHCP_WAVES, frequency_hz)

    def cut_db(self, frequency_hz: float) -> Floats:
        """The gains of RHCP and LHCP (2, `ZENITH_GRID_DEG`) against the boresight's, as mean power over azimuth."""
        pattern = self._patterns[np.abs(frequency_hz - _CENTRES_HZ).argmin()]
        power = np.mean(np.abs(pattern * TURNSTILE) ** 2, axis=0).T
        return np.asarray(10.0 * np.log10(np.maximum(power / power[0, 0], np.finfo(float).tiny)))

    def gain_db(self, direction: Floats, frequency_hz: Floats) -> Floats:
        """The level of a direct signal from each direction, against one on the boresight."""
        ahead = np.tile(self._antenna_from_scene[2], (len(direction), 1))
        ratio = np.abs(self.direct_voltage(direction, frequency_hz) / self.direct_voltage(ahead, frequency_hz))
        return np.asarray(20.0 * np.log10(np.maximum(ratio, np.finfo(float).tiny)))
