"""The receiver's envelopes and the antenna's pattern, against the figures that Byun et al. state."""

import numpy as np
import pytest

from mustard.antenna.model import Antenna
from mustard.scenario.antenna import AntennaSetup
from mustard.scenario.receiver import ReceiverSetup
from mustard.signals import SIGNALS, SPEED_OF_LIGHT_M_S
from mustard.studies.envelopes import envelope, loop_for

L1_HZ = SIGNALS["G1C"].centre_hz
SPACING_M = 48e-9 * SPEED_OF_LIGHT_M_S


def papers(signal, amplitude):
    return envelope(loop_for(ReceiverSetup(preset="paper"), signal), L1_HZ, amplitude)


def test_the_envelope_of_the_ca_code_is_level_at_the_spacing_times_the_amplitude_and_ends_at_1028_ns():
    found = papers("G1C", 0.1)
    level = (found.excess_m > 20) & (found.excess_m < 270)
    assert found.code_m[2, level] == pytest.approx(0.1 * SPACING_M, rel=1e-3)
    assert found.code_m[0, level] == pytest.approx(-0.1 * SPACING_M, rel=1e-3)
    assert found.excess_m[np.abs(found.code_m[2]) > 1e-3].max() == pytest.approx(
        1028e-9 * SPEED_OF_LIGHT_M_S, rel=0.015
    )


def test_a_short_ray_of_half_the_amplitude_has_the_peaks_and_the_bias_of_equations_23_and_24():
    found = papers("G1W", 0.5)
    short = (found.excess_m > 0.5) & (found.excess_m < 3)
    low, mean, high = found.code_m[:, short] / (0.5 * found.excess_m[short])
    assert (low, high) == (pytest.approx(-2, rel=1e-3), pytest.approx(2 / 3, rel=1e-3))
    assert mean == pytest.approx(2 * (1 - 1 / np.sqrt(0.75)), rel=1e-3)
    assert found.carrier_m[2, 0] == pytest.approx(np.arcsin(0.5) / (2 * np.pi) * SPEED_OF_LIGHT_M_S / L1_HZ, rel=1e-3)


def test_a_turnstiles_cut_is_its_closed_form_and_a_back_lobe_levels_both_hands():
    cos = np.cos(np.radians([30, 120, 150]))
    plain, lobed = (Antenna(AntennaSetup(pattern="turnstile", back_lobe_db=level)) for level in (None, -25))
    assert plain.cut_db(L1_HZ)[:, [60, 240, 300]] == pytest.approx(20 * np.log10([(1 + cos) / 2, (1 - cos) / 2]))
    assert lobed.cut_db(L1_HZ)[:, 181:348] == pytest.approx(-25)
    assert lobed.cut_db(L1_HZ)[:, :181] == pytest.approx(plain.cut_db(L1_HZ)[:, :181])
